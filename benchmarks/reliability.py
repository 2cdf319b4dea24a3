"""How steady reliability and precision are between blocks of trials: the table of docs/analysis.md.

    python -m hippsyn.benchmarks.reliability [RUN_FOLDER | RASTER.csv:DURATION_MS]...

Give runs of `place_field` with 320 trials. With no argument it simulates one for each regime.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import hippsyn
from hippsyn.analysis import reliability_precision
from hippsyn.readers.spikes import read_spikes

BLOCK, DIVISIONS = 40, 2
Trains = list[np.ndarray]


def steadiness(trains: Trains, duration_ms: float) -> dict[str, float]:
    """Blocks of 40 trials, or halves of a smaller raster, against the value of all trials."""
    size = min(BLOCK, len(trains) // 2)
    whole, rng = reliability_precision(trains, duration_ms), np.random.default_rng(1)
    blocks = [
        reliability_precision([trains[at] for at in block], duration_ms, surrogates=4)
        for _ in range(DIVISIONS)
        for block in rng.permutation(len(trains))[: len(trains) // size * size].reshape(-1, size)
    ]
    values = np.array([block.reliability for block in blocks])
    precisions = np.array([block.precision_hz for block in blocks])
    low, high = np.transpose([block.reliability_interval for block in blocks])
    slow, fast = np.transpose([block.precision_interval_hz for block in blocks])
    return {
        "all": whole.reliability,
        "all_chance": whole.chance_reliability,
        "all_width": np.ptp(whole.reliability_interval),
        "mean": values.mean(),
        "chance": np.mean([block.chance_reliability for block in blocks]),
        "sd": values.std(ddof=1),
        "width": np.mean(high - low),
        "too_wide": np.mean(high - low > 0.3),
        "covers": np.mean((low <= whole.reliability) & (whole.reliability <= high)),
        "all_hz": whole.precision_hz,
        "mean_hz": np.nanmean(precisions),
        "cv_hz": np.nanstd(precisions, ddof=1) / np.nanmean(precisions),
        "covers_hz": np.mean((slow <= whole.precision_hz) & (whole.precision_hz <= fast)),
    }


def rasters(source: str) -> Iterator[tuple[str, Trains, float]]:
    if Path(source).is_dir():
        results = hippsyn.load(source)
        for index, settings in enumerate(results.manifest.settings):
            trains = list(results.condition(index).each("spike_times_ms"))
            yield f"{Path(source).name} {index}", trains, settings["duration_ms"]
    else:
        path, _, duration_ms = source.rpartition(":")
        yield Path(path).stem, list(read_spikes(Path(path)).trains), float(duration_ms)


def print_table(sources: list[str]) -> None:
    for source in sources:
        for name, trains, duration_ms in rasters(source):
            found = steadiness(trains, duration_ms).items()
            print(f"{name[:12]:12}", *(f"{key} {value:.3f}" for key, value in found), flush=True)


if __name__ == "__main__":
    print_table(sys.argv[1:])
    # One run each, because a sweep would give both regimes the same synaptic conductance.
    for regime in [] if sys.argv[1:] else ["regular", "in_vivo"]:
        with tempfile.TemporaryDirectory(prefix=f"{regime} ") as folder:
            protocol = {"experiment": "place_field", "engine": "fast", "trials": 8 * BLOCK}
            hippsyn.simulate(protocol | {"regime": regime}, folder, report=False, quiet=True)
            print_table([folder])
