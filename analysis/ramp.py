"""The slow depolarisation under a place field."""

import numpy as np

from .profiles import has_shape, smoothed, without_each_trial
from .statistics import UNDEFINED, Estimate, clipped, jackknife_estimate

SETTLING_MS = 400.0  # cell and synapses start at rest, which is no baseline under steady input
BASELINE_SHARE = 0.1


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
