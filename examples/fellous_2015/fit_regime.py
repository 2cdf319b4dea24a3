"""Fit the constants of a regime to how CA1 cells behave in a living animal.

    python -m hippsyn.examples.fellous_2015.fit_regime [--regime bursting] [--check] [CELL.swc ...]

One set of constants must serve the stand-in and every cell that you name. hippsyn's values are the
result for n120, n123 and n143 of NeuroMorpho.Org, rounded. `--check` measures those values on
input patterns that the fit has not seen, and fits nothing. Each cell gets the default input and a
conductance of its own for 3.5 Hz. No measure of reliability or precision enters the fit.

The targets do not fix all the constants. So the fit is local, and stays near its start, which comes
from a random search on cells reduced to about a dozen compartments.
"""

import argparse
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, uniform_filter1d

from hippsyn.analysis.spikes.firing import firing_statistics
from hippsyn.cells.simulation import SPIKE_LEVEL_MV
from hippsyn.experiments.shared.cell_settings import IN_FIELD_RATE_HZ
from hippsyn.protocols.protocol import read_protocol

Values = Mapping[str, Any]


class RegimeFit(NamedTuple):
    targets: dict[str, tuple[float, float]]  # the value to aim at, and how far off a cell may lie
    start: dict[str, tuple[float, float]]  # a key's first value, and a moderate change of it
    conductance_ns: float  # where the search for 3.5 Hz starts


IN_VIVO_TARGETS = {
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
BURSTING_TARGETS = IN_VIVO_TARGETS | {
    "isi_cv2": (1.15, 0.15),
    "share_under_3_ms": (0.0, 0.01),
    "unitary_epsp_mv": (0.195, 0.055),  # from 0.14 mV (Sayer et al. 1990)
    "rate_change_at_fine_step": (0.0, 0.07),
    # Kowalski et al. 2016, and Fellous & Corral-Frias 2015. Both tolerances are assumed.
    "threshold_mv": (-48.4, 3.0),
    "time_constant_ms": (24.0, 4.0),
}
FITS = {
    "in_vivo": RegimeFit(
        IN_VIVO_TARGETS,
        {
            "cell.leak_reversal_mv": (-55.0, 1.0),
            "cell.channels.potassium_ns": (10_000.0, 2000.0),
            "cell.channels.ahp_ns": (180.0, 40.0),
            "cell.channels.ahp_tau_ms": (7.0, 1.0),
            "cell.channels.calcium_ns": (130.0, 15.0),
            "cell.channels.calcium_inactivation_per_ms": (0.7, 0.1),
            "cell.channels.calcium_recovery_ms": (300.0, 80.0),
            "inhibition.sd_ns": (2.5, 0.5),
        },
        conductance_ns=0.45,
    ),
    # Its inhibition is chosen and not fitted, because that noise decides the reliability.
    "bursting": RegimeFit(
        BURSTING_TARGETS,
        {
            "cell.leak_reversal_mv": (-63.0, 1.0),
            "cell.channels.sodium_ns": (3200.0, 500.0),
            "cell.channels.potassium_ns": (4000.0, 600.0),
            "cell.channels.shift_mv": (-59.0, 0.5),
            "cell.channels.m_current_ns": (20.0, 5.0),
            "cell.channels.ahp_ns": (10.5, 2.0),
            "cell.channels.calcium_ns": (65.0, 8.0),
        },
        conductance_ns=1.1,
    ),
}
STEP_COST = 0.5  # a step away from the start costs as much as this share of a tolerance
FITTED_PATTERNS, CHECKED_PATTERNS = range(8), range(8, 24)
TRIALS = [(trial,) for trial in range(1, 9)]
FINE_DT_MS = 0.025
RAMP_MS, AROUND_SPIKE_MS = 250.0, 10.0
UPSTROKE_MV_PER_MS, BEFORE_SPIKE_MS = 10.0, 50.0
ELASTICITY = 4.5  # about d ln(rate) / d ln(conductance)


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


def thresholds_mv(voltage_mv: np.ndarray, spike_times_ms: np.ndarray, dt_ms: float) -> list[float]:
    """Where the upstroke reaches 10 V/s, for each spike that follows a silence."""
    slopes, midpoints_mv = np.diff(voltage_mv) / dt_ms, (voltage_mv[1:] + voltage_mv[:-1]) / 2
    leading_ms = spike_times_ms[np.diff(spike_times_ms, prepend=0) > BEFORE_SPIKE_MS]
    slow = np.flatnonzero(slopes < UPSTROKE_MV_PER_MS)
    return [
        float(np.interp(UPSTROKE_MV_PER_MS, slopes[at : at + 2], midpoints_mv[at : at + 2]))
        for at in slow[np.searchsorted(slow, leading_ms // dt_ms) - 1]
    ]


def measure(changes: Values, conductance_ns: float, patterns: Sequence[int]) -> dict[str, float]:
    """The rate, and the measures that need one time step, pooled over input patterns."""
    protocol = {"experiment": "place_field", "engine": "fast"}
    trains, sds_mv, onsets_mv = [], [], []
    for pattern in patterns:
        (condition,) = read_protocol(protocol, {**changes, "input.pattern": pattern}).conditions
        settings = condition.settings
        trials = settings.preparation.run(
            settings.populations(conductance_ns, TRIALS), TRIALS, TRIALS
        )
        for trial in trials:
            trains.append(trial.spike_times_ms)
            onsets_mv += thresholds_mv(trial.voltage_mv, trial.spike_times_ms, settings.dt_ms)
        voltages_mv = np.array([trial.voltage_mv for trial in trials])
        sds_mv.append(subthreshold_sds_mv(voltages_mv, settings.dt_ms))
    firing = firing_statistics(trains)
    return {
        "conductance_ns": conductance_ns,
        "rate_hz": 1000 * sum(map(len, trains)) / len(trains) / settings.duration_ms,
        "isi_cv2": firing.isi_cv2.value,
        "burst_share": firing.burst_share.value,
        "share_under_3_ms": firing_statistics(trains, burst_interval_ms=3).burst_share.value,
        "unitary_epsp_mv": settings.unitary_epsp_mv(conductance_ns),
        "threshold_mv": float(np.mean(onsets_mv)) if onsets_mv else np.nan,
        **vars(settings.preparation.properties().resting),
        **dict(zip(("subthreshold_sd_mv", "with_ramp_mv"), np.mean(sds_mv, axis=0), strict=True)),
    }


def at_field_rate(changes: Values, patterns: Sequence[int]) -> dict[str, float]:
    """`measure`, at a conductance that gives 3.5 Hz within 5%."""
    conductance_ns = FITS[changes["regime"]].conductance_ns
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


def with_fine_step(
    changes: Values, coarse: dict[str, float], patterns: Sequence[int]
) -> list[dict[str, float]]:
    """These measures and, if the regime is held to a finer step, those at the same conductance."""
    if "rate_change_at_fine_step" not in FITS[changes["regime"]].targets:
        return [coarse]
    fine = measure({**changes, "dt_ms": FINE_DT_MS}, coarse["conductance_ns"], patterns)
    change = {"rate_change_at_fine_step": fine["rate_hz"] / coarse["rate_hz"] - 1}
    return [coarse | change, fine | change]


def misses(regime: str, by_step: Sequence[Mapping[str, float]]) -> np.ndarray:
    """A row for each time step, in tolerances: a target is met from -1 to 1."""
    targets = FITS[regime].targets.items()
    return np.array(
        [[(row[name] - aim) / within for name, (aim, within) in targets] for row in by_step]
    )


def linearised(regime: str, cell: str) -> tuple[np.ndarray, np.ndarray]:
    """A cell's misses at the start, and their change with each step, at a constant rate."""
    keys = FITS[regime].start
    start: dict[str, Any] = {key: value for key, (value, _) in keys.items()}
    start |= {"regime": regime, "cell.morphology": cell}
    first = at_field_rate(start, FITTED_PATTERNS)
    by_step = with_fine_step(start, first, FITTED_PATTERNS)

    def change(moved: Values, factor: float = 1) -> tuple[np.ndarray, float]:
        """The finer step is taken to follow: its own change would be lost in the noise."""
        measures = measure({**start, **moved}, factor * first["conductance_ns"], FITTED_PATTERNS)
        before, after = misses(regime, [by_step[0], by_step[0] | measures])
        return np.tile(after - before, len(by_step)), np.log(measures["rate_hz"] / first["rate_hz"])

    with_rate = np.divide(*change({}, 1.1))
    changes = [change({key: value + step}) for key, (value, step) in keys.items()]
    slopes = np.transpose([moved - with_rate * rate for moved, rate in changes])
    return misses(regime, by_step).ravel(), slopes


def fit(regime: str, cells: Sequence[str]) -> dict[str, float]:
    """One damped Gauss-Newton step."""
    keys = FITS[regime].start
    by_cell = [linearised(regime, cell) for cell in cells]
    at_start, slopes = map(np.concatenate, zip(*by_cell, strict=True))
    damping = STEP_COST**2 * np.eye(len(keys))
    steps = np.linalg.solve(slopes.T @ slopes + damping, -slopes.T @ at_start)
    values, sizes = np.transpose(list(keys.values()))
    return dict(zip(keys, (values + sizes * steps).tolist(), strict=True))


def check(changes: Values) -> None:
    regime, coarse = changes["regime"], at_field_rate(changes, CHECKED_PATTERNS)
    by_step = with_fine_step(changes, coarse, CHECKED_PATTERNS)
    worst = abs(misses(regime, by_step)).max(axis=0)
    missed = [name for name, miss in zip(FITS[regime].targets, worst, strict=True) if not miss <= 1]
    verdict = f"misses {', '.join(missed)}" if missed else "meets every target"
    print(changes["cell.morphology"], verdict)
    for step, measures in zip(("", f" at {FINE_DT_MS} ms:"), by_step, strict=False):
        listed = ", ".join(f"{name} {value:.3g}" for name, value in measures.items())
        print(f" {step}", listed, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit the constants of a regime.")
    parser.add_argument("cells", nargs="*", help="morphology files, beside the stand-in")
    parser.add_argument("--regime", choices=FITS, default="in_vivo")
    parser.add_argument("--check", action="store_true", help="measure hippsyn's values")
    options = parser.parse_args()
    cells = ["standin", *options.cells]
    if options.check:
        for cell in cells:
            check({"regime": options.regime, "cell.morphology": cell})
    else:
        for key, value in fit(options.regime, cells).items():
            print(f"{key}: {value:.3g}")


if __name__ == "__main__":
    main()
