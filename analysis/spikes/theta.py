"""How spikes lie in the cycles of a known theta rhythm, and how that changes across the field."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.units import takes_quantities
from ...errors import InputError
from ..profiles import FIELD_SIGNIFICANCE, chance_of_mean, has_shape, without_each_trial
from ..ranges import in_range
from ..statistics import UNDEFINED, Estimate, TrialEstimate, jackknife_estimate
from .field import SMOOTHING_MS, in_field, rate_maps_hz, width_bins
from .raster import Floats, Integers, Raster, pool_trials

FEWEST_CYCLES = 2
MOST_PRECESSION_DEG, SLOPES = 720.0, 145
INDEPENDENT_SLOPES = 12  # about as many chances as the search gives to noise


class ThetaMeasures(NamedTuple):
    """What `theta_measures` finds. Each has a 95% interval, from the jackknife over trials.

    Attributes
    ----------
    theta_locking : Estimate
        The vector strength, from 0 to 1, without the bias of few spikes. Noise can take it below 0.
    theta_phase_deg : Estimate
        The mean phase of the spikes, from 0 to 360. Its interval may pass either end.
    precession_deg : Estimate
        How much earlier in the cycle the spikes come at the field's end than at its start.
    """

    theta_locking: Estimate = UNDEFINED
    theta_phase_deg: Estimate = UNDEFINED
    precession_deg: Estimate = UNDEFINED

    @property
    def reason(self) -> str:
        """Why a measure is undefined. Empty if none is."""
        if np.isnan(self.theta_locking.value):
            return "The measures of theta are undefined: they need spikes on three trials."
        reasons = []
        if np.isnan(self.theta_phase_deg.value):
            reasons.append("The phase of theta is undefined: the spikes prefer none beyond chance.")
        if np.isnan(self.precession_deg.value):
            reasons.append(
                "Precession is undefined: these trials show no single, whole field of at least "
                f"{FEWEST_CYCLES} cycles, across which the spikes' phase follows a line."
            )
        return " ".join(reasons)


class PhaseLine(NamedTuple):
    """The phase of the spikes in a field, as a line in time."""

    times_ms: Floats  # the field's start and end
    phases_deg: Floats  # at those times
    precession_deg: Estimate


@takes_quantities
def theta_measures(
    trains: Iterable[ArrayLike],
    duration_ms: float,
    theta_hz: float,
    *,
    start_deg: ArrayLike = 0.0,
    smoothing_ms: float = SMOOTHING_MS,
) -> ThetaMeasures:
    """The locking, phase and precession of spikes under a steady theta rhythm.

    The phase at a time t, in ms, is 360 theta_hz t / 1000 + start_deg.

    Parameters
    ----------
    trains : list of arrays
        The spike times of each trial, in ms, silent trials included.
    duration_ms : float
        The length of a trial, in ms.
    theta_hz : float
        The rhythm's frequency, in Hz.
    start_deg : float or array
        Its phase at the start of a trial, in degrees: one for all, or one for each.
    smoothing_ms : float
        As in `field_measures`, which finds the same field, in ms.

    Returns
    -------
    ThetaMeasures
        The phase and precession are in degrees. Where one is NaN, `reason` says why.

    Examples
    --------
    >>> trains = [[31, 156], [155, 406], [32, 282], [281, 407]]  # a quarter into each cycle
    >>> round(theta_measures(trains, duration_ms=500, theta_hz=8).theta_phase_deg.value, -1)
    90.0
    """
    raster = pool_trials(trains, duration_ms)
    phases_deg = spike_phases_deg(raster, theta_hz, start_deg)
    counts = np.bincount(raster.trial, minlength=raster.trials)
    if np.count_nonzero(counts) < 3:
        return ThetaMeasures()
    sums = _resultants(phases_deg, raster.trial, raster.trials)
    line = phase_line(raster, phases_deg, duration_ms, theta_hz, smoothing_ms)
    return ThetaMeasures(
        _locking(sums, counts), _mean_phase(sums), line.precession_deg if line else UNDEFINED
    )


def spike_phases_deg(raster: Raster, theta_hz: float, start_deg: ArrayLike) -> Floats:
    in_range("theta_hz", theta_hz, strictly=True)
    starts_deg = np.asarray(start_deg, dtype=float)
    if starts_deg.shape not in ((), (raster.trials,)) or not np.isfinite(starts_deg).all():
        raise InputError(f"start_deg must be one finite number, or {raster.trials}: one a trial.")
    starts_deg = np.broadcast_to(starts_deg, raster.trials)
    return (360 * theta_hz * raster.times_ms / 1000 + starts_deg[raster.trial]) % 360


def phase_line(
    raster: Raster, phases_deg: Floats, duration_ms: float, theta_hz: float, smoothing_ms: float
) -> PhaseLine | None:
    """The slope that gathers the phases most closely (Kempter et al. 2012), if one clearly does."""
    maps_hz = rate_maps_hz(raster, duration_ms, smoothing_ms)
    rate_hz, bin_ms = maps_hz.mean(axis=0), duration_ms / maps_hz.shape[1]
    inside, width_ms = in_field(rate_hz), float(bin_ms * width_bins(rate_hz))
    if not has_shape(maps_hz) or inside[[0, -1]].any():
        return None
    ends_ms = bin_ms * (np.flatnonzero(inside)[[0, -1]] + [0, 1])
    cycles = width_ms * theta_hz / 1000
    if cycles < FEWEST_CYCLES or np.ptp(ends_ms) > 2 * width_ms:
        return None

    # A spike counts by the share of its cycle that is in the field. A sharp edge would cut a cycle,
    # and tilt the line.
    edges_ms, elapsed_ms = bin_ms * np.arange(len(inside) + 1), bin_ms * np.cumsum([0, *inside])
    before, after = (
        np.interp(raster.times_ms + side * 500 / theta_hz, edges_ms, elapsed_ms) for side in (-1, 1)
    )
    chosen = after > before
    times_ms, trial = raster.times_ms[chosen], raster.trial[chosen]
    resultants = partial(
        _resultants, trial=trial, trials=raster.trials, weights=(after - before)[chosen]
    )
    # Theta's own slope would gather any phases, so the search stops at half of that.
    most_deg = min(MOST_PRECESSION_DEG, 180 * cycles)
    advances_deg_per_ms = np.linspace(-most_deg, most_deg, SLOPES) / width_ms
    sums = np.column_stack(
        [resultants(phases_deg[chosen] + advance * times_ms) for advance in advances_deg_per_ms]
    )
    lengths = np.abs(sums.sum(axis=0))
    best = int(lengths.argmax())
    if best in (0, SLOPES - 1) or not _is_directed(sums[:, best], INDEPENDENT_SLOPES):
        return None
    (advance,) = _at_peaks(advances_deg_per_ms, lengths[None])
    others = _at_peaks(advances_deg_per_ms, np.abs(without_each_trial(sums)))
    other_widths_ms = bin_ms * width_bins(without_each_trial(maps_hz))
    start = resultants(phases_deg[chosen] + advance * times_ms).sum()
    return PhaseLine(
        ends_ms,
        np.angle(start, deg=True) - advance * ends_ms,
        jackknife_estimate(float(advance * width_ms), others * other_widths_ms),
    )


def _resultants(
    phases_deg: Floats, trial: Integers, trials: int, weights: Floats | float = 1.0
) -> np.ndarray:
    """The sum of each trial's spikes, as complex unit vectors."""
    radians = np.radians(phases_deg)
    cosines, sines = (
        np.bincount(trial, weights * part(radians), trials) for part in (np.cos, np.sin)
    )
    return cosines + 1j * sines


def _is_directed(sums: np.ndarray, chances: int = 1) -> bool:
    return chance_of_mean(np.column_stack([sums.real, sums.imag])) < FIELD_SIGNIFICANCE / chances


def _locking(sums: np.ndarray, counts: Integers) -> Estimate:
    """The root of the mean cosine between spikes of different trials (Vinck et al. 2012)."""
    cosines = (sums * np.conj(sums.sum() - sums)).real
    pairs = counts * (counts.sum() - counts)
    left_out = (cosines.sum() - 2 * cosines) / (pairs.sum() - 2 * pairs)
    square = jackknife_estimate(cosines.sum() / pairs.sum(), left_out)
    value, low, high = (np.sign(square) * np.sqrt(np.abs(square))).clip(-1, 1).tolist()
    # The root is infinitely steep at 0, so its slope is taken across the interval.
    slope = (high - low) / max(square.high - square.low, 1e-12)
    return TrialEstimate(value, low, high, value + slope * (square.pseudovalues - square.value))


def _mean_phase(sums: np.ndarray) -> Estimate:
    if not _is_directed(sums):
        return UNDEFINED
    phase_deg = float(np.angle(sums.sum(), deg=True) % 360)
    turns_deg = np.angle(without_each_trial(sums) / sums.sum(), deg=True)
    return jackknife_estimate(phase_deg, phase_deg + turns_deg)


def _at_peaks(grid: Floats, rows: Floats) -> Floats:
    """Where each row is highest, by a parabola through three points of an even grid."""
    best = rows[:, 1:-1].argmax(axis=1) + 1
    before, top, after = (rows[np.arange(len(rows)), best + step] for step in (-1, 0, 1))
    steps = (after - before) / (2 * np.maximum(2 * top - before - after, 1e-12))
    return grid[best] + (grid[1] - grid[0]) * steps.clip(-1, 1)
