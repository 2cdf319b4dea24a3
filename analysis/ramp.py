"""The slow depolarisation under a place field."""

import numpy as np

from .profiles import has_shape, smoothed, without_each_trial
from .statistics import UNDEFINED, Estimate, clipped, jackknife_estimate

SLOW_BIN_MS = 25.0
BEFORE_SPIKE_MS, AFTER_SPIKE_MS = 3.0, 10.0
SETTLING_MS = 200.0  # a trial starts at rest, which is no baseline under steady input
BASELINE_SHARE = 0.1


def slow_voltage_mv(voltage_mv: np.ndarray, spike_times_ms: np.ndarray, dt_ms: float) -> np.ndarray:
    """A trial's means over equal bins of about 25 ms, with a line drawn across each spike."""
    samples, bridged_mv = len(voltage_mv), voltage_mv.copy()
    firsts = np.maximum((spike_times_ms - BEFORE_SPIKE_MS) // dt_ms, 0).astype(int)
    lasts = ((spike_times_ms + AFTER_SPIKE_MS) // dt_ms).astype(int)
    opens = firsts > np.r_[-1, lasts[:-1]]  # one line crosses a burst
    for first, last in zip(firsts[opens], lasts[np.roll(opens, -1)], strict=True):
        gap_mv = bridged_mv[first : last + 1]
        gap_mv[:] = np.linspace(gap_mv[0], gap_mv[-1 if last < samples else 0], len(gap_mv))
    bins = max(1, round((samples - 1) * dt_ms / SLOW_BIN_MS))
    edges = np.arange(bins + 1) * samples // bins
    return (np.add.reduceat(bridged_mv, edges[:-1]) / np.diff(edges)).astype(np.float32)


def ramps_mv(
    slow_mv: np.ndarray, duration_ms: float, smoothing_ms: float
) -> tuple[np.ndarray, np.ndarray]:
    """The times of the bins after the cell has settled, and each trial's smoothed voltage there."""
    bin_ms = duration_ms / slow_mv.shape[1]
    times_ms = (np.arange(slow_mv.shape[1]) + 0.5) * bin_ms
    settled = times_ms > SETTLING_MS
    return times_ms[settled], smoothed(slow_mv[:, settled].astype(float), smoothing_ms / bin_ms)


def voltage_ramp(slow_mv: np.ndarray, duration_ms: float, smoothing_ms: float) -> Estimate:
    """The peak of the trials' mean voltage above its lowest tenth. Undefined if that is flat."""
    if len(slow_mv) < 2 or duration_ms < 2 * SETTLING_MS:
        return UNDEFINED
    _, rows_mv = ramps_mv(slow_mv, duration_ms, smoothing_ms)
    if not has_shape(rows_mv):
        return UNDEFINED
    height_mv = float(_height_mv(rows_mv.mean(axis=0)))
    return clipped(jackknife_estimate(height_mv, _height_mv(without_each_trial(rows_mv))))


def _height_mv(rows_mv: np.ndarray) -> np.ndarray:
    rising_mv, lowest = np.sort(rows_mv), max(1, round(BASELINE_SHARE * rows_mv.shape[-1]))
    return rising_mv[..., -1] - rising_mv[..., :lowest].mean(axis=-1)
