"""The shape of a cell's evoked current, fitted to the mean of its sweeps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

BASELINE_MS = 30.0  # before the first stimulus
LONGEST_TAIL_MS = 150.0
MOST_STIMULI = 10  # the first ones show the shape
LATEST_ONSET_MS = 15.0
SHIFT_SD_MS, LARGEST_SHIFT_MS = 1.0, 2.0  # of a later response's latency from the first's


@dataclass(frozen=True)
class Waveform:
    """A sigmoid rise and a decay with a fast and a slow part, scaled to a peak of 1."""

    latency_ms: float
    rise_ms: float
    power: float
    decay_ms: float
    slow_ratio: float = 4.0  # the slow time constant over decay_ms
    slow_share: float = 0.0

    def unscaled(self, since_stimulus_ms: np.ndarray) -> np.ndarray:
        age_ms = np.maximum(since_stimulus_ms - self.latency_ms, 0)
        fast = np.exp(-age_ms / self.decay_ms)
        slow = np.exp(-age_ms / (self.decay_ms * self.slow_ratio))
        rise = (-np.expm1(-age_ms / self.rise_ms)) ** self.power
        return rise * (fast + self.slow_share * (slow - fast))

    @cached_property
    def _sampled(self) -> tuple[np.ndarray, np.ndarray]:
        times_ms = self.latency_ms + np.geomspace(0.01, 1000, 4000)
        return times_ms, self.unscaled(times_ms)

    def __call__(self, since_stimulus_ms: np.ndarray) -> np.ndarray:
        return self.unscaled(since_stimulus_ms) / self._sampled[1].max()

    def above_ms(self, share: float) -> tuple[float, float]:
        """From when until when, after the stimulus, it is at least this share of its peak."""
        times_ms, values = self._sampled
        first, last = times_ms[values >= share * values.max()][[0, -1]]
        return float(first), float(last)


def outside_artefacts(
    time_ms: np.ndarray, stimuli_ms: np.ndarray, blank_ms: float, before_ms: float = 0.3
) -> np.ndarray:
    """A mask of the samples that no artefact touches."""
    latest = np.searchsorted(stimuli_ms - before_ms, time_ms, side="right") - 1
    return (latest < 0) | (time_ms >= stimuli_ms[latest] + blank_ms)


def artefact_tail(time_ms: np.ndarray, stimuli_ms: np.ndarray, tau_ms: float) -> np.ndarray:
    """The exponential tail that the latest artefact leaves."""
    latest = np.searchsorted(stimuli_ms, time_ms, side="right") - 1
    return np.exp(-np.abs(time_ms - stimuli_ms[latest]) / tau_ms) * (latest >= 0)


def fit_waveform(
    time_ms: np.ndarray, mean_pa: np.ndarray, stimuli_ms: np.ndarray, blank_ms: float
) -> tuple[Waveform, float]:
    """The waveform whose copies, one a stimulus, add up to the mean sweep most nearly.

    Returns it with the time constant of the artefact's tail in ms. The sizes of the copies and
    the baseline are solved for at each step, and later copies may shift a little in time.
    """
    ends_ms = [*stimuli_ms[MOST_STIMULI:][:1], np.inf]
    stimuli_ms = stimuli_ms[:MOST_STIMULI]
    since_ms = time_ms - stimuli_ms[np.maximum(np.searchsorted(stimuli_ms, time_ms) - 1, 0)]
    used = outside_artefacts(time_ms, stimuli_ms, blank_ms) & (time_ms < ends_ms[0] - 0.3)
    rows = np.flatnonzero(used & (since_ms > -BASELINE_MS) & (since_ms < LONGEST_TAIL_MS))
    time_ms, mean_pa, weights = _thinned(rows, time_ms, mean_pa, since_ms)
    ages_ms = time_ms[:, None] - stimuli_ms
    knots_ms = np.linspace(time_ms[0], time_ms[-1], 2 + int(np.ptp(time_ms) / 400))
    baseline = [np.interp(time_ms, knots_ms, knot) for knot in np.eye(len(knots_ms))]
    target = weights * (mean_pa - np.median(mean_pa))
    target /= np.linalg.norm(target) or 1

    def shape(values: np.ndarray) -> Waveform:
        rise_ms, power, decay_ms, slow_ratio = np.exp(values[1:5])
        return Waveform(values[0], rise_ms, power, decay_ms, slow_ratio, values[5])

    def misfit(values: np.ndarray) -> np.ndarray:
        shifts_ms = np.append(0, values[7:]) if len(values) > 7 else 0
        copies = shape(values).unscaled(ages_ms - shifts_ms)
        tail = artefact_tail(time_ms, stimuli_ms, np.exp(values[6]))
        design = weights[:, None] * np.column_stack([copies, tail, *baseline])
        design /= np.linalg.norm(design, axis=0) + 1e-300
        gram = design.T @ design + 1e-10 * np.eye(design.shape[1])
        return design @ np.linalg.solve(gram, design.T @ target) - target

    # A response that starts later than the next stimulus could not be told from that one's.
    latest_ms = min(LATEST_ONSET_MS, 0.9 * np.diff(stimuli_ms).min(initial=np.inf))
    low = np.array([0, *np.log([0.05, 1, 0.5, 1.5]), 0, np.log(0.05)])
    high = np.array([latest_ms, *np.log([10, 4, 100, 15]), 0.9, np.log(2)])
    starts = [
        np.array([latency_ms, *np.log([decay_ms / 6, 1.5, decay_ms, 4]), 0.05, np.log(0.4)])
        for latency_ms in np.linspace(0.05, 0.95, 14) * latest_ms
        for decay_ms in (2, 6, 20)
    ]
    start = min(starts, key=lambda values: float(np.sum(misfit(values) ** 2)))
    options = {"ftol": 1e-6, "gtol": 1e-12, "max_nfev": 60}
    unshifted = scipy.optimize.least_squares(misfit, start, bounds=(low, high), **options)
    # The shifts are drawn towards 0, so that a response too small to time keeps the latency.
    pull = 3 * np.sqrt(np.mean(unshifted.fun**2)) / SHIFT_SD_MS
    limits = np.full(len(stimuli_ms) - 1, LARGEST_SHIFT_MS)
    shifted = scipy.optimize.least_squares(
        lambda values: np.append(misfit(values), pull * values[7:]),
        np.append(unshifted.x, 0 * limits),
        bounds=(np.append(low, -limits), np.append(high, limits)),
        **options,
    )
    values = shifted.x if shifts_help(unshifted.fun, shifted.fun, len(limits)) else unshifted.x
    return shape(values), float(np.exp(values[6]))


def shifts_help(without: np.ndarray, shifted: np.ndarray, shifts: int) -> bool:
    """Whether these errors fall by more than filtered noise would let them."""
    return bool(without @ without - shifted @ shifted > 10 * shifts * np.mean(shifted**2))


def _thinned(
    rows: np.ndarray, time_ms: np.ndarray, mean_pa: np.ndarray, since_ms: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Means over bins that are wide where the current is slow: their times, values and weights."""
    width_ms = np.where((since_ms[rows] > 0) & (since_ms[rows] < 20), 0.1, 1.0)
    bins = np.floor(time_ms[rows] / width_ms + 1e-6)
    starts = np.flatnonzero(np.append(True, (np.diff(bins) != 0) | (np.diff(rows) > 1)))
    counts = np.diff(starts, append=len(rows))
    times, means = (
        np.add.reduceat(samples[rows], starts) / counts for samples in (time_ms, mean_pa)
    )
    return times, means, np.sqrt(counts)
