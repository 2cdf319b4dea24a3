"""A train at another rate, with whole bursts added or removed so that its intervals stay."""

import numpy as np

from .generated_passes import SHORTEST_INTERVAL_MS, THETA_MS

BURST_GAP_MS = 40.0  # a longer interval ends a burst
_SHIFTS_MS = THETA_MS * np.array([-1, 1])
_CLEARANCES_MS = [BURST_GAP_MS / 2] * 5 + [BURST_GAP_MS / 4] * 5 + [SHORTEST_INTERVAL_MS] * 10


def with_scaled_rate(
    times_ms: np.ndarray, factor: float, duration_ms: float, rng: np.random.Generator
) -> np.ndarray:
    """A train with `factor` times the spikes, on average.

    Below 1, bursts are removed. Above 1, copies of its own bursts are added about a theta cycle
    from one of its spikes. With one stream, a larger change contains a smaller one.
    """
    if factor == 1 or not len(times_ms):
        return times_ms
    bursts = np.split(times_ms, np.flatnonzero(np.diff(times_ms) > BURST_GAP_MS) + 1)
    if factor < 1:
        # Bursts lie end to end on a circle, in random order, and an arc of it is kept.
        order = rng.permutation(len(bursts))
        places = np.cumsum([len(bursts[index]) for index in order]) / len(times_ms)
        kept = np.sort(order[(places + rng.random()) % 1 < factor])
        return np.concatenate([times_ms[:0], *(bursts[index] for index in kept)])

    wanted, rounding = (factor - 1) * len(times_ms), rng.random()
    train = times_ms
    while True:
        for index in rng.permutation(len(bursts)):
            burst = bursts[index]
            if wanted <= rounding * len(burst):
                return train
            wanted -= len(burst)
            train = _with_copy(train, burst, times_ms, duration_ms, rng)


def _with_copy(
    train: np.ndarray,
    burst: np.ndarray,
    anchors_ms: np.ndarray,
    duration_ms: float,
    rng: np.random.Generator,
) -> np.ndarray:
    # A copy keeps clear of other bursts where it can, since merged bursts have shorter intervals.
    for clearance_ms in _CLEARANCES_MS:
        anchor_ms = anchors_ms[rng.integers(len(anchors_ms))] + _SHIFTS_MS[rng.integers(2)]
        copy = burst - burst.mean() + rng.normal(anchor_ms, THETA_MS / 4)
        after = np.searchsorted(train, copy)
        neighbours = train[np.clip([after - 1, after], 0, len(train) - 1)]
        inside = copy[0] >= 0 and copy[-1] < duration_ms
        if inside and np.abs(neighbours - copy).min() >= clearance_ms:
            return np.sort(np.concatenate([train, copy]))
    return train  # too dense to take another burst
