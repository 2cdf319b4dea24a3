"""Currents that a change of the voltage drives, which are no synaptic responses."""

from collections.abc import Sequence

import numpy as np
import scipy

from .artefacts import robust_sd

STEADY_MS = 10.0  # about a stimulus; a step's action currents come within it
SMALLEST_CHANGE_MV = 0.2
SHORTEST_MS, STEP_MS, RAMP_MS = 15.0, 40.0, 150.0  # for how long the current is followed
PLATEAU = 0.8  # of the current at half the time


def at_steady_voltage(
    times_ms: Sequence[float], command_mv: np.ndarray, dt_ms: float, before_ms: float = STEADY_MS
) -> tuple[float, ...]:
    """Those of the times about which the command neither steps nor ramps.

    >>> at_steady_voltage([30, 80], np.repeat([-70, -80], [300, 700]), dt_ms=0.1)
    (80,)
    """
    noise_mv = robust_sd(np.diff(command_mv[:5000]))  # some files record the command

    def is_steady(time_ms: float) -> bool:
        first, last = (max(round((time_ms + ms) / dt_ms), 0) for ms in (-before_ms, STEADY_MS))
        if not len(near_mv := command_mv[first:last]):
            return True
        return bool(np.ptp(np.percentile(near_mv, [2, 98])) <= SMALLEST_CHANGE_MV + 8 * noise_mv)

    return tuple(filter(is_steady, times_ms))


def looks_like_a_step(mean_pa: np.ndarray, dt_ms: float, stimuli_ms: np.ndarray) -> bool:
    """Whether the current jumps at the first stimulus, and relaxes to a new level and stays there.

    A synaptic current, however slow, rises after a latency.
    """
    levels_pa, noise_pa = _levels_pa(mean_pa, dt_ms, stimuli_ms, STEP_MS)
    if len(levels_pa) < SHORTEST_MS:
        return False
    plateau_pa = levels_pa[-5:].mean()
    rise_pa = np.max(levels_pa - np.minimum.accumulate(levels_pa))
    is_flat = plateau_pa > PLATEAU * levels_pa[len(levels_pa) // 2]
    is_clear = plateau_pa > 3 * noise_pa and levels_pa[0] > plateau_pa / 2
    return bool(is_flat and is_clear and rise_pa < 0.1 * plateau_pa + 4 * noise_pa)


def looks_like_a_ramp(mean_pa: np.ndarray, dt_ms: float, stimuli_ms: np.ndarray) -> bool:
    """Whether the current grows along a straight line from the last stimulus on."""
    levels_pa, noise_pa = _levels_pa(mean_pa, dt_ms, stimuli_ms[-1:], RAMP_MS)
    if len(levels_pa) < STEP_MS:
        return False
    growth_pa, bend_pa = levels_pa[-1] - levels_pa[0], np.abs(scipy.signal.detrend(levels_pa)).max()
    return bool(growth_pa > 20 * noise_pa and bend_pa < 0.02 * growth_pa + 2 * noise_pa)


def _levels_pa(
    mean_pa: np.ndarray, dt_ms: float, stimuli_ms: np.ndarray, longest_ms: float
) -> tuple[np.ndarray, float]:
    """The change in each ms after the first stimulus's artefact, ending positive; and the noise."""
    width, start = max(round(1 / dt_ms), 1), round(stimuli_ms[0] / dt_ms)
    followed_ms = np.diff(stimuli_ms[:2]).min(initial=longest_ms + 1) - 1
    after_pa = mean_pa[start + width : start + round(followed_ms / dt_ms)]
    before_pa = mean_pa[max(start - 10 * width, 0) : start - width // 2]
    levels_pa = after_pa[: len(after_pa) // width * width].reshape(-1, width).mean(axis=1)
    levels_pa -= np.median(before_pa)
    return levels_pa * np.sign(levels_pa[-1:]), robust_sd(before_pa)
