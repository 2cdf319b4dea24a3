"""Fit the constants of `regime: in_vivo` to how CA1 cells behave in a living animal.

    python -m hippsyn.examples.fellous_2015.fit_regime [--check] [CELL.swc ...]

One set of constants must serve the stand-in and every cell that you name. hippsyn's values are the
result for n120, n123 and n143 of NeuroMorpho.Org, rounded. `--check` measures those values on
input patterns that the fit has not seen, and fits nothing. Each cell gets the default input and a
conductance of its own for 3.5 Hz. No outcome of Fellous & Corral-Frias 2015 enters the fit.

The targets do not fix all the constants. So the fit is local, and stays near `START`, which comes
from a random search on cells reduced to eleven compartments.
"""

import argparse
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.ndimage import binary_dilation, uniform_filter1d

from hippsyn.analysis.spikes.firing import firing_statistics
from hippsyn.cells.simulation import SPIKE_LEVEL_MV
from hippsyn.experiments.shared.cell_settings import IN_FIELD_RATE_HZ
from hippsyn.protocols.protocol import read_protocol

# Name -> the value to aim at, and how far from it a cell may lie.
TARGETS = {
    # 275 passes of six CA1 place cells (Karlsson & Frank 2009). The cells span these burst shares.
    "isi_cv2": (1.1, 0.3),
    "burst_share": (0.255, 0.135),
    "share_under_3_ms": (0.0, 0.1),
    # Whole-cell recordings give -60.5 mV and 77 MOhm (Kowalski et al. 2016) and -56 mV (Cohen et
    # al. 2017); sharp electrodes about -65 mV and from 25 MOhm.
    "rest_mv": (-60.5, 4.5),
    "input_resistance_mohm": (51.0, 26.0),
    # Cohen et al. 2017 give 1.2 and 1.3 mV. The tolerance, and that the field's slow ramp is no
    # part of this SD, are assumed.
    "subthreshold_sd_mv": (1.25, 0.5),
}
# Key -> where the fit starts, and the step that counts as a moderate change.
START = {
    "cell.leak_reversal_mv": (-55.0, 1.0),
    "cell.channels.potassium_ns": (10_000.0, 2000.0),
    "cell.channels.ahp_ns": (180.0, 40.0),
    "cell.channels.ahp_tau_ms": (7.0, 1.0),
    "cell.channels.calcium_ns": (130.0, 15.0),
    "cell.channels.calcium_inactivation_per_ms": (0.7, 0.1),
    "cell.channels.calcium_recovery_ms": (300.0, 80.0),
    "inhibition.sd_ns": (2.5, 0.5),
}
STEP_COST = 0.5  # a step away from the start costs as much as this share of a tolerance
FITTED_PATTERNS, CHECKED_PATTERNS = range(8), range(8, 24)
TRIALS = [(trial,) for trial in range(1, 9)]
RAMP_MS, AROUND_SPIKE_MS = 250.0, 10.0
ELASTICITY = 4.5  # about d ln(rate) / d ln(conductance)
Values = Mapping[str, Any]


def subthreshold_sds_mv(voltage_mv: np.ndarray, dt_ms: float) -> tuple[float, float]:
    """The SD of rows of voltage away from spikes: about its running mean, and in all."""
    stride = max(1, round(0.5 / dt_ms))  # still within a spike's width
    voltage_mv, dt_ms = voltage_mv[:, ::stride], dt_ms * stride
    around = np.ones((1, 2 * round(AROUND_SPIKE_MS / dt_ms) + 1), dtype=bool)
    quiet = ~binary_dilation(voltage_mv > SPIKE_LEVEL_MV, around)
    sums, counts = (
        uniform_filter1d(samples, round(RAMP_MS / dt_ms))
        for samples in (voltage_mv * quiet, 1.0 * quiet)
    )
    ramp_mv = sums[quiet] / counts[quiet]
    return float(np.std(voltage_mv[quiet] - ramp_mv)), float(np.std(voltage_mv[quiet]))


def measure(changes: Values, conductance_ns: float, patterns: Sequence[int]) -> dict[str, float]:
    """The measures of `TARGETS`, and the rate, pooled over input patterns."""
    protocol = {"experiment": "place_field", "regime": "in_vivo", "engine": "fast"}
    trains, sds_mv = [], []
    for pattern in patterns:
        (condition,) = read_protocol(protocol, {**changes, "input.pattern": pattern}).conditions
        settings = condition.settings
        trials = settings.preparation.run(
            settings.populations(conductance_ns, TRIALS), TRIALS, TRIALS
        )
        trains += [trial.spike_times_ms for trial in trials]
        voltages_mv = np.array([trial.voltage_mv for trial in trials])
        sds_mv.append(subthreshold_sds_mv(voltages_mv, settings.dt_ms))
    firing, resting = firing_statistics(trains), settings.preparation.properties().resting
    return {
        "conductance_ns": conductance_ns,
        "rate_hz": 1000 * sum(map(len, trains)) / len(trains) / settings.duration_ms,
        "isi_cv2": firing.isi_cv2.value,
        "burst_share": firing.burst_share.value,
        "share_under_3_ms": firing_statistics(trains, burst_interval_ms=3).burst_share.value,
        "rest_mv": resting.rest_mv,
        "input_resistance_mohm": resting.input_resistance_mohm,
        **dict(zip(("subthreshold_sd_mv", "with_ramp_mv"), np.mean(sds_mv, axis=0), strict=True)),
    }


def at_field_rate(changes: Values, patterns: Sequence[int]) -> dict[str, float]:
    """`measure`, at a conductance that gives 3.5 Hz within 5%."""
    conductance_ns = 0.45
    for some in (patterns[:2], patterns):  # first roughly
        for _ in range(20):
            measures = measure(changes, conductance_ns, some)
            ratio = IN_FIELD_RATE_HZ / max(measures["rate_hz"], 0.3)
            if abs(ratio - 1) < 0.05:
                break
            conductance_ns *= ratio ** (1 / ELASTICITY)
        else:
            raise RuntimeError(f"{changes}: no conductance gives {IN_FIELD_RATE_HZ} Hz.")
    return measures


def misses(measures: Mapping[str, float]) -> np.ndarray:
    """In tolerances: a target is met from -1 to 1."""
    return np.array([(measures[name] - aim) / within for name, (aim, within) in TARGETS.items()])


def linearised(cell: str) -> tuple[np.ndarray, np.ndarray]:
    """A cell's misses at the start, and their change with each step, at a constant rate."""
    start: dict[str, Any] = {key: value for key, (value, _) in START.items()}
    start["cell.morphology"] = cell
    first = at_field_rate(start, FITTED_PATTERNS)

    def change(moved: Values, factor: float = 1) -> tuple[np.ndarray, float]:
        measures = measure({**start, **moved}, factor * first["conductance_ns"], FITTED_PATTERNS)
        return misses(measures) - misses(first), np.log(measures["rate_hz"] / first["rate_hz"])

    with_rate = np.divide(*change({}, 1.1))
    changes = [change({key: value + step}) for key, (value, step) in START.items()]
    return misses(first), np.transpose([moved - with_rate * rate for moved, rate in changes])


def fit(cells: Sequence[str]) -> dict[str, float]:
    """One damped Gauss-Newton step."""
    at_start, slopes = map(np.concatenate, zip(*map(linearised, cells), strict=True))
    damping = STEP_COST**2 * np.eye(len(START))
    steps = np.linalg.solve(slopes.T @ slopes + damping, -slopes.T @ at_start)
    values, sizes = np.transpose(list(START.values()))
    return dict(zip(START, (values + sizes * steps).tolist(), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit the constants of regime: in_vivo.")
    parser.add_argument("cells", nargs="*", help="morphology files, beside the stand-in")
    parser.add_argument("--check", action="store_true", help="measure hippsyn's values")
    options = parser.parse_args()
    cells = ["standin", *options.cells]
    if not options.check:
        for key, value in fit(cells).items():
            print(f"{key}: {value:.3g}")
        return
    for cell in cells:
        measures = at_field_rate({"cell.morphology": cell}, CHECKED_PATTERNS)
        missed = [
            name for name, miss in zip(TARGETS, misses(measures), strict=True) if abs(miss) > 1
        ]
        print(cell, f"misses {', '.join(missed)}" if missed else "meets every target")
        print(" ", ", ".join(f"{name} {value:.3g}" for name, value in measures.items()), flush=True)


if __name__ == "__main__":
    main()
