"""Fit the defaults of `calmodulin: mixed` to the mossy-fibre EPSCs of Chamberland et al. 2018.

    python fit_terminal.py amplitudes.csv [--peaks]

It fits two constants to the mean EPSCs of the regular 20 Hz and 100 Hz trains by least squares,
and reports the error on the other protocols, which it has not seen. It takes a few minutes.

With --peaks it asks another question, and sets no default: can the unconfirmed constants give
both the recorded facilitation and the paper's calcium peaks of 10 to 15 µM?
"""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from hippsyn.analysis.recordings import RecordedTrain
from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.synapses.sensor import CalciumSensor

FITTED_PROTOCOLS = ("20Hz", "100Hz")
# Key -> start, lowest, highest.
CONSTANTS = {"membrane_share": (0.5, 0.01, 1.0), "calmodulin_micromolar": (100.0, 10.0, 300.0)}
PEAK_CONSTANTS = {
    "membrane_share": (0.7, 0.01, 1.0),
    "calmodulin_micromolar": (60.0, 10.0, 300.0),
    "resting_micromolar": (0.1, 0.05, 0.2),
    "removal_rate_per_ms": (0.4, 0.2, 0.7),
    "dislocation_rate_per_ms": (2.0, 0.1, 20.0),
    "membrane_c2_off_per_ms": (0.03, 0.0065, 1.0),
    "influx_sd_ms": (0.05, 0.02, 0.35),
}
PEAK_RANGE_MICROMOLAR = (10, 15)
PEAK_WEIGHT = 3.0  # first EPSCs for each µM outside that range
SIX_AT_100_HZ = np.arange(6) * 10.0
PROBE = 0.03  # relative change for derivatives: well above the noise of adaptive steps


def errors(release: CalciumSensor, train: RecordedTrain) -> np.ndarray:
    """Model minus recorded mean. The recordings come normalised, and are taken as they are."""
    epsc_pa = release.mean_epsc(train.times_ms)
    return epsc_pa / epsc_pa[0] - train.means


def peaks_micromolar(release: CalciumSensor) -> np.ndarray:
    """The first six peaks at 100 Hz, from the solve of the recorded ten."""
    trace = release.calcium(np.arange(10) * 10.0)
    return trace.peaks_and_residuals(np.append(SIX_AT_100_HZ, 60))[0]


def fit(
    trains: Sequence[RecordedTrain],
    constants: Mapping[str, tuple[float, float, float]],
    with_peaks: bool = False,
) -> dict[str, Any]:
    """The best constants, found on a coarse grid. Those for defaults are polished on the usual."""

    def values(logs: np.ndarray) -> dict[str, Any]:
        return dict(zip(constants, np.exp(logs).tolist(), strict=True))

    def misfit(logs: np.ndarray, refinement: float) -> np.ndarray:
        release = CalciumSensor(refinement=refinement, **values(logs))
        parts = [errors(release, train) for train in trains]
        if with_peaks:
            peaks = peaks_micromolar(release)[[0, -1]]
            parts.append(PEAK_WEIGHT * (peaks - np.clip(peaks, *PEAK_RANGE_MICROMOLAR)))
        return np.concatenate(parts)

    def slopes(logs: np.ndarray, refinement: float) -> np.ndarray:
        steps = np.where(logs - PROBE > lowest, -PROBE, PROBE)
        moved = [misfit(logs + step, refinement) for step in np.diag(steps)]
        return (np.array(moved) - misfit(logs, refinement)).T / steps

    best, lowest, highest = np.log(list(constants.values())).T
    refinements, gain = ((0.5,), 1e-2) if with_peaks else ((0.6, 1.0), 3e-3)
    for refinement in refinements:
        best = least_squares(
            misfit, best, slopes, (lowest, highest), ftol=gain, xtol=1e-3, args=(refinement,)
        ).x
    return {key: float(f"{value:.3g}") for key, value in values(best).items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("amplitudes", type=Path, help="the recordings, as `fit` takes them")
    parser.add_argument("--peaks", action="store_true", help="also ask for peaks of 10 to 15 µM")
    arguments = parser.parse_args()
    trains = read_amplitudes(arguments.amplitudes).trains
    seen = [train for train in trains if train.protocol in FITTED_PROTOCOLS]
    if len(seen) != len(FITTED_PROTOCOLS):
        parser.error(f"the recordings must have one train for each of {FITTED_PROTOCOLS}")

    best = fit(seen, PEAK_CONSTANTS if arguments.peaks else CONSTANTS, arguments.peaks)
    release = CalciumSensor(**best)
    print(best)
    print(f"First EPSC: {release.mean_epsc(seen[0].times_ms)[0]:.0f} pA")
    print(f"Calcium peaks at 100 Hz: {peaks_micromolar(release).round(1)} µM")
    print("RMS error over the first six stimuli:")
    for train in trains:
        role = "fitted" if train.protocol in FITTED_PROTOCOLS else "held out"
        rms = np.sqrt(np.mean(errors(release, train)[:6] ** 2))
        print(f"  {train.protocol:14} {rms:.2f}  {role}")


if __name__ == "__main__":
    main()
