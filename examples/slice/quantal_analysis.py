"""Simulate a slice, measure and fit it as a recording, and print the fits beside the truth.

python quantal_analysis.py [OUTPUT_FOLDER] [--noise-pa SD]
"""

import argparse
import subprocess
import sys
from pathlib import Path

import hippsyn
from hippsyn.report.sentences import format_estimate

PARAMETERS = ("sites", "quantum", "u", "quantal_cv")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", nargs="?", type=Path, default=Path("output/quantal_analysis"))
    parser.add_argument("--noise-pa", default="2")
    options = parser.parse_args()
    study = hippsyn.simulate(Path(__file__).with_suffix(".yaml"), options.out, quiet=True).study
    settings = study.outcomes[0].settings
    quantum_pa = -settings.clamp.voltage_mv * settings.synapses.conductance_ns
    truth = settings.synapses.count, quantum_pa, settings.release.u, settings.release.quantal_cv
    rows = [["", *PARAMETERS], ["truth", *(f"{value:g}" for value in truth)]]
    for name in study.names:
        measured = options.out / f"measured_{name}"
        flags = ["--condition", name, "--noise-pa", options.noise_pa]
        command = [sys.executable, "-m", "hippsyn.run", "measure", str(options.out), *flags]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        (fit,) = hippsyn.simulate(
            measured / "fit.yaml", measured / "fit", quiet=True
        ).study.outcomes
        values, intervals = fit.metrics["parameters"], fit.intervals["parameters"]
        rows.append(
            [name, *(format_estimate(values[key], intervals.get(key)) for key in PARAMETERS)]
        )
    for row in rows:
        print("".join(f"{text.replace('95% CI ', ''):24}" for text in row).rstrip())


if __name__ == "__main__":
    main()
