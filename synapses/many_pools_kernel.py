"""Many vesicle pools side by side in vector lanes, on one spike train and one set of draws.

A lane is a pair of pv0 and gain. For each spike it works out how many docked vesicles the spike's
draw would need for a release, and that number serves pools of every size. A pool is a bit mask with
a bit for each docked vesicle. A site's draws depend on the spike and on the site's number alone,
and lanes never mix, so a pool's result does not depend on the other pools.
"""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from ..core.kernels import kernel
from ..core.streams_kernel import subkey, uniform

VECTOR_LANES = 16
FEW_SPIKES = 4
ONE = np.float32(1)


def _population_count(_context: Any, mask: Any) -> Any:
    return mask(mask), lambda _target, builder, _signature, values: builder.ctpop(values[0])


_count_bits: Any = intrinsic(_population_count)


@kernel
def shared_draws(
    intervals_ms: np.ndarray, tau_f_ms: float, tau_refill_ms: float, sites: int, key: np.uint64
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each spike: the share of facilitation that is left, the mask of the sites that would
    have refilled if they were empty, and the uniform number that decides on a release.
    """
    decay = np.exp(-np.minimum(intervals_ms / tau_f_ms, 46.0))  # no slow, denormal numbers
    chance = -np.expm1(-intervals_ms / tau_refill_ms)
    refills, draws = np.zeros(len(chance), np.uint32), np.empty(len(chance), np.float32)
    for site in range(sites):
        stream = subkey(key, site + 1)
        for spike in range(len(chance)):
            refills[spike] |= np.uint32(uniform(stream, spike) < chance[spike]) << site
    stream = subkey(key, 0)
    for spike in range(len(chance)):
        draws[spike] = uniform(stream, spike)
    return decay.astype(np.float32), refills, draws


@kernel
def tabulate(
    shared: tuple[np.ndarray, np.ndarray, np.ndarray],
    step_ends: np.ndarray,
    step_levels: np.ndarray,
    lane_constants: np.ndarray,
    sizes: np.ndarray,
    shape: tuple[int, int],
) -> np.ndarray:
    """The number of steps, by level, releases, pool size and lane. `shape` is of the first two.

    Only steps with spikes are given: their levels, and the number of spikes up to their ends. So
    the counts of steps with no release mean nothing. `lane_constants` has a row of pv0 and gain
    for each lane.
    """
    # Whole vectors, because a remainder would run one lane at a time.
    lanes = -(-len(lane_constants) // VECTOR_LANES) * VECTOR_LANES
    pv0, gain = np.zeros(lanes, np.float32), np.zeros(lanes, np.float32)
    for lane in range(len(lane_constants)):
        pv0[lane], gain[lane] = lane_constants[lane, 0], lane_constants[lane, 1]
    pv, too_few = pv0.copy(), np.empty(lanes, np.uint32)
    docked = np.full((len(sizes), lanes), 0xFFFFFFFF, np.uint32)
    releases = np.zeros((len(sizes), lanes), np.uint32)
    tables = np.zeros((shape[0], shape[1], releases.size), np.int32)
    flat_releases = releases.reshape(-1)

    start = 0
    for step, end in enumerate(step_ends):
        for spike in range(start, end):
            decay, refill, draw = shared[0][spike], shared[1][spike], shared[2][spike]
            for lane in range(lanes):
                p = pv0[lane] + (pv[lane] - pv0[lane]) * decay
                pv[lane] = p + gain[lane] * (ONE - p)
                too_few[lane] = _most_that_fail(p, draw)
            for row in range(len(sizes)):
                full = np.uint32((1 << sizes[row]) - 1)
                for lane in range(lanes):
                    mask = np.uint32((docked[row, lane] | refill) & full)
                    released = np.uint32(_count_bits(mask) > too_few[lane])
                    docked[row, lane] = mask & (mask - released)  # clears the lowest bit, or none
                    releases[row, lane] += released
        _tally(flat_releases, end - start, tables, step_levels[step])
        start = end
    return tables.reshape(shape[0], shape[1], len(sizes), lanes)


@kernel(inline="always")
def _most_that_fail(p1: np.float32, draw: np.float32) -> np.uint32:
    """The largest n, up to 31, for which 1 - (1 - p1)^n is below the draw, by bisection.

    pn is the chance that any of n vesicles fuses, and qn that none does. Both are kept, because
    1 - qn would lose the digits of a small pn.
    """
    q1 = ONE - p1
    p2, q2 = p1 * (ONE + q1), q1 * q1
    p4, q4 = p2 * (ONE + q2), q2 * q2
    p8, q8 = p4 * (ONE + q4), q4 * q4
    p16 = p8 * (ONE + q8)
    state = (p16, np.uint32(16)) if p16 < draw else (np.float32(0), np.uint32(0))
    state = _add_if_failing(state, 8, p8, q8, draw)
    state = _add_if_failing(state, 4, p4, q4, draw)
    state = _add_if_failing(state, 2, p2, q2, draw)
    return _add_if_failing(state, 1, p1, q1, draw)[1]


@kernel(inline="always")
def _add_if_failing(
    state: tuple[np.float32, np.uint32], more: int, p: np.float32, q: np.float32, draw: np.float32
) -> tuple[np.float32, np.uint32]:
    together = p + q * state[0]
    return (together, np.uint32(state[1] + more)) if together < draw else state


@kernel(inline="always")
def _tally(releases: np.ndarray, spikes: int, tables: np.ndarray, level: int) -> None:
    """Count one step of every pool, and clear its releases."""
    if spikes <= FEW_SPIKES:  # comparing whole vectors is then quicker than scattering
        for count in range(1, spikes + 1):
            for pool in range(len(releases)):
                tables[level, count, pool] += releases[pool] == np.uint32(count)
    else:
        for pool in range(len(releases)):
            tables[level, releases[pool], pool] += 1
    for pool in range(len(releases)):
        releases[pool] = 0
