"""The subthreshold voltage of a trial, small enough to store for every one."""

import numpy as np

SLOW_BIN_MS = 25.0
BEFORE_SPIKE_MS, AFTER_SPIKE_MS = 3.0, 10.0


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
