"""Many vesicle pools side by side in vector lanes, on one spike train and one set of draws.

A pool is a bit mask with a bit for each docked vesicle. A site's draws depend on the spike and on
the site's number alone, and lanes never mix, so a pool's result is the same in any company.
"""

from typing import Any

import numpy as np
from numba import njit
from numba.extending import intrinsic

from ..streams_kernel import subkey, uniform

COUNT_BITS = 5  # enough to count the vesicles of `vesicle_pool.LARGEST_MASKED_POOL`
LANES = 128  # pools that go through the train together: their state stays in the nearest cache
FEW_SPIKES = 4
ONE = np.float32(1)


@intrinsic
def _count_bits(_context: Any, mask: Any) -> Any:
    return mask(mask), lambda _target, builder, _signature, values: builder.ctpop(values[0])


@njit(cache=True)
def tabulate(
    intervals_ms: np.ndarray,
    step_ends: np.ndarray,
    step_levels: np.ndarray,
    pv0: np.ndarray,
    gain: np.ndarray,
    pool_size: np.ndarray,
    tau_f_ms: float,
    tau_refill_ms: float,
    key: np.uint64,
    tables: np.ndarray,
) -> None:
    """Add 1 to `tables[level, releases, pool]` for each step in which a pool released.

    Only steps with spikes are given: their levels, and the number of spikes up to their ends.
    """
    decay = np.exp(-np.minimum(intervals_ms / tau_f_ms, 46.0)).astype(np.float32)  # no denormals
    refills = _refill_masks(intervals_ms, tau_refill_ms, pool_size.max(), subkey(key, 0))
    draws = np.empty(len(intervals_ms), np.float32)
    for spike in range(len(draws)):
        draws[spike] = uniform(subkey(key, 1), spike)
    for first in range(0, len(pv0), LANES):
        some = slice(first, first + LANES)
        constants = pv0[some], gain[some], pool_size[some]
        _run_lanes(decay, refills, draws, step_ends, step_levels, constants, tables, first)


@njit(cache=True)
def _refill_masks(
    intervals_ms: np.ndarray, tau_refill_ms: float, sites: int, key: np.uint64
) -> np.ndarray:
    """For each spike, the sites that would have refilled since the spike before, if empty."""
    chance = -np.expm1(-intervals_ms / tau_refill_ms)
    masks = np.zeros(len(chance), np.uint32)
    for site in range(sites):
        stream = subkey(key, site)
        for spike in range(len(chance)):
            masks[spike] |= np.uint32(uniform(stream, spike) < chance[spike]) << site
    return masks


@njit(cache=True)
def _run_lanes(
    decay: np.ndarray,
    refills: np.ndarray,
    draws: np.ndarray,
    step_ends: np.ndarray,
    step_levels: np.ndarray,
    constants: tuple[np.ndarray, np.ndarray, np.ndarray],
    tables: np.ndarray,
    first: int,
) -> None:
    pools = len(constants[0])
    lanes = -(-pools // 32) * 32  # whole vectors: a remainder would run one lane at a time
    pv0, gain = np.zeros(lanes, np.float32), np.zeros(lanes, np.float32)
    full, releases = np.zeros(lanes, np.uint32), np.zeros(lanes, np.uint32)
    for pool in range(pools):
        pv0[pool], gain[pool] = constants[0][pool], constants[1][pool]
        full[pool] = (1 << constants[2][pool]) - 1
    pv, docked = pv0.copy(), full.copy()

    start = 0
    for step, end in enumerate(step_ends):
        for spike in range(start, end):
            kept, refill, draw = decay[spike], refills[spike], draws[spike]
            for lane in range(lanes):
                p = pv0[lane] + (pv[lane] - pv0[lane]) * kept
                pv[lane] = p + gain[lane] * (ONE - p)
                mask = np.uint32(docked[lane] | (refill & full[lane]))
                released = np.uint32(draw <= _any_fuses(p, _count_bits(mask)))
                docked[lane] = mask & (mask - released)  # clears the lowest bit, or none
                releases[lane] += released
        _tally(releases[:pools], end - start, tables[step_levels[step]], first)
        releases[:] = 0
        start = end


@njit(cache=True, inline="always")
def _any_fuses(p: np.float32, vesicles: np.uint32) -> np.float32:
    """1 - (1 - p)^vesicles by repeated squaring, in a form that keeps the digits of a small p."""
    total, q = p if np.uint32(vesicles & 1) else np.float32(0), ONE - p
    for bit in range(1, COUNT_BITS):
        p, q = p * (ONE + q), q * q
        total = p + q * total if np.uint32(vesicles & (1 << bit)) else total
    return total


@njit(cache=True, inline="always")
def _tally(releases: np.ndarray, spikes: int, table: np.ndarray, first: int) -> None:
    if spikes <= FEW_SPIKES:  # comparing whole vectors is then quicker than scattering
        for count in range(1, spikes + 1):
            row = table[count, first : first + len(releases)]
            for pool in range(len(releases)):
                row[pool] += releases[pool] == count
    else:
        for pool in range(len(releases)):
            table[releases[pool], first + pool] += releases[pool] > 0
