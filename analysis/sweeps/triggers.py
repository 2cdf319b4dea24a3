"""When the stimuli were given, from the pulses on a light or trigger channel."""

from collections.abc import Sequence

import numpy as np

from .artefacts import SAME_TIME_MS, robust_sd

CLEAR_PULSE = 15.0  # noise SDs
SHORTEST_GAP_MS = 1.0


def find_pulses(
    signals: Sequence[np.ndarray], dt_ms: float, may_fall: bool = True
) -> list[tuple[float, ...]]:
    """When each sweep's pulses reach half their height, in ms, the same for sweeps that agree.

    >>> find_pulses([np.repeat([0, 5, 0, 5, 0], [100, 20, 180, 20, 80])], dt_ms=0.1)
    [(10.0, 30.0)]
    """
    trains: list[tuple[float, ...]] = []
    gap, tolerance_ms = max(round(SHORTEST_GAP_MS / dt_ms), 1), max(SAME_TIME_MS, 1.01 * dt_ms)
    for signal in signals:
        change = signal.astype(float) - np.median(signal[:gap].astype(float))
        height = change[np.nanargmax(np.abs(change))]
        noise = robust_sd(np.diff(change[:5000]))
        if abs(height) <= CLEAR_PULSE * noise or (height < 0 and not may_fall):
            trains.append(())
            continue
        high = np.flatnonzero(change / height >= 0.5)
        times_ms = np.round(high[np.diff(high, prepend=-np.inf) > gap] * dt_ms, 4)
        alike = (
            train
            for train in dict.fromkeys(trains)
            if len(train) == len(times_ms) and np.abs(times_ms - train).max() <= tolerance_ms
        )
        trains.append(next(alike, tuple(times_ms.tolist())))
    return trains


def lined_up(
    sweeps_pa: Sequence[np.ndarray], stimuli_ms: list[tuple[float, ...]], dt_ms: float
) -> tuple[Sequence[np.ndarray], list[tuple[float, ...]], float]:
    """Sweeps that have one train at different delays, cut so that they share its times.

    Returns them with those times, and with what was cut from the median sweep, in ms.
    """
    trains = [np.array(times_ms) for times_ms in stimuli_ms if times_ms]
    if len(set(map(len, trains))) != 1:
        return sweeps_pa, stimuli_ms, 0.0
    since_ms, firsts_ms = np.array(trains) - np.array(trains)[:, :1], np.array(trains)[:, 0]
    if not np.ptp(firsts_ms) or np.ptp(since_ms, axis=0).max() > max(SAME_TIME_MS, 2.01 * dt_ms):
        return sweeps_pa, stimuli_ms, 0.0
    shared_ms = tuple(np.round(firsts_ms.min() + np.median(since_ms, axis=0), 4).tolist())
    cut_pa = [
        sweep[round((times_ms[0] - shared_ms[0]) / dt_ms) :] if times_ms else sweep
        for sweep, times_ms in zip(sweeps_pa, stimuli_ms, strict=True)
    ]
    lined_ms = [shared_ms if times_ms else () for times_ms in stimuli_ms]
    return cut_pa, lined_ms, float(np.median(firsts_ms) - shared_ms[0])
