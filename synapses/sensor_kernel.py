"""The allosteric sensor over a calcium trace: its master equation, and Monte Carlo.

Both start from each interval's propagator: the 6 x 6 matrix that carries a docked vesicle's
chances of holding 0 to 5 ions across the interval. What its columns lack has fused.
"""

import numpy as np

from ..compiled import kernel
from ..streams_kernel import subkey, uniform

STATES = 6
TAYLOR_TERMS = 12  # exact to rounding, for a matrix whose diagonal is within LARGEST_RATE_STEP
LARGEST_RATE_STEP = 0.125


@kernel
def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for row in range(STATES):
        for column in range(STATES):
            total = 0.0
            for inner in range(STATES):
                total += left[row, inner] * right[inner, column]
            out[row, column] = total


@kernel
def _carry(matrix: np.ndarray, chances: np.ndarray, out: np.ndarray) -> float:
    """Put `matrix @ chances` into `out`, and return its sum."""
    docked = 0.0
    for row in range(STATES):
        total = 0.0
        for column in range(STATES):
            total += matrix[row, column] * chances[column]
        out[row] = total
        docked += total
    return docked


@kernel
def propagators(
    steps_ms: np.ndarray, calcium: np.ndarray, plain: np.ndarray, binding: np.ndarray
) -> np.ndarray:
    """exp(step (plain + calcium binding)) for each interval, by scaling and squaring."""
    out = np.zeros((len(steps_ms), STATES, STATES))
    rates, product = np.empty((STATES, STATES)), np.empty((STATES, STATES))
    for index in range(len(steps_ms)):
        fastest, matrix = 0.0, out[index]
        for row in range(STATES):
            for column in range(STATES):
                rates[row, column] = plain[row, column] + calcium[index] * binding[row, column]
            fastest = max(fastest, -rates[row, row])
            matrix[row, row] = 1.0
        step_ms, squarings = steps_ms[index], 0
        while fastest * step_ms > LARGEST_RATE_STEP:
            step_ms, squarings = step_ms / 2, squarings + 1
        for term in range(TAYLOR_TERMS, -squarings, -1):
            _multiply(rates if term > 0 else matrix, matrix, product)
            factor = step_ms / term if term > 0 else 1.0
            for row in range(STATES):
                for column in range(STATES):
                    matrix[row, column] = factor * product[row, column]
                if term > 0:
                    matrix[row, row] += 1.0
    return out


@kernel
def master_equation(
    time_ms: np.ndarray,
    matrices: np.ndarray,
    start: np.ndarray,
    refractory_ms: float,
    refill_per_ms: float,
) -> tuple[np.ndarray, np.ndarray]:
    """One site's mean number of fusions so far, and its chance of holding a vesicle."""
    fusions, occupancy = np.zeros(len(time_ms)), np.ones(len(time_ms))
    chances, carried = start.copy(), np.empty(STATES)
    waiting = recovered = 0.0  # empty and able to refill; has ever left the refractory state
    lagging = 0
    for index in range(len(matrices)):
        # Half an interval of refilling stands on either side of the sensor's own step.
        refilling = -np.expm1(-refill_per_ms * (time_ms[index + 1] - time_ms[index]) / 2)
        refilled = waiting * refilling
        chances[0] += refilled
        docked = _carry(matrices[index], chances, carried)
        fusions[index + 1] = fusions[index] + max(occupancy[index] + refilled - docked, 0.0)
        waiting -= refilled
        fresh = 0.0
        then_ms = time_ms[index + 1] - refractory_ms
        if then_ms > time_ms[0]:
            while time_ms[lagging + 1] < then_ms:
                lagging += 1
            share = (then_ms - time_ms[lagging]) / (time_ms[lagging + 1] - time_ms[lagging])
            fresh = fusions[lagging] + share * (fusions[lagging + 1] - fusions[lagging]) - recovered
        recovered += fresh
        refilled = (waiting + fresh) * refilling
        waiting += fresh - refilled
        chances, carried = carried, chances
        chances[0] += refilled
        occupancy[index + 1] = docked + refilled
    return fusions, occupancy


@kernel
def products(matrices: np.ndarray) -> np.ndarray:
    """The propagators, then those of pairs of intervals, of pairs of pairs, and so on."""
    tree = np.empty((2 * len(matrices), STATES, STATES))
    flat = tree.reshape(-1)
    for index, value in enumerate(matrices.reshape(-1)):
        flat[index] = value
    first, count = 0, len(matrices)
    while count > 1:
        for pair in range(count // 2):
            earlier = first + 2 * pair
            _multiply(tree[earlier + 1], tree[earlier], tree[first + count + pair])
        first, count = first + count, count // 2
    return tree


@kernel
def _last_at_most(values: np.ndarray, limit: float) -> int:
    low, high = 0, len(values)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if values[middle] <= limit else (low, middle)
    return low


@kernel
def _fusion_after_refill(
    time_ms: np.ndarray, tree: np.ndarray, refill_ms: float, luck: float, work: np.ndarray
) -> float:
    """When the chance that a fresh vesicle is still docked falls to `luck`; infinite if never."""
    intervals = len(time_ms) - 1
    if refill_ms >= time_ms[-1]:
        return np.inf
    knot = _last_at_most(time_ms, refill_ms)
    knot += refill_ms > (time_ms[knot] + time_ms[knot + 1]) / 2
    chances, tried = work[0], work[1]
    for state in range(STATES):
        chances[state] = state == 0
    docked, level, first, growing = 1.0, 0, 0, True
    # Leaps double until one goes too far, and then halve.
    while knot < intervals:
        left = -1.0
        if knot + (1 << level) <= intervals:
            left = _carry(tree[first + (knot >> level)], chances, tried)
        if left > luck:
            chances, tried, docked = tried, chances, left
            knot += 1 << level
            if growing and knot % (2 << level) == 0:
                first += intervals >> level
                level += 1
        elif level:
            level -= 1
            first -= intervals >> level
            growing = False
        else:
            share = (docked - luck) / (docked - left)
            return max(refill_ms, time_ms[knot] + share * (time_ms[knot + 1] - time_ms[knot]))
    return np.inf


@kernel
def sample(
    time_ms: np.ndarray,
    first_fused: np.ndarray,
    tree: np.ndarray,
    ends_ms: np.ndarray,
    refractory_ms: float,
    refill_per_ms: float,
    key: np.uint64,
    trials: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """How many vesicles fuse in each trial, and when: trial after trial, site after site.

    Each fusion time is one draw from its exact distribution. `first_fused` is that distribution
    for the vesicle that a site starts with, and a site works until its time in `ends_ms`.
    """
    counts = np.zeros(len(trials), np.int64)
    times_ms = [0.0][:0]
    work = np.empty((2, STATES))
    for row, trial in enumerate(trials):
        trial_key = subkey(key, trial)
        for site, end_ms in enumerate(ends_ms):
            stream = subkey(trial_key, site)
            luck, draw = uniform(stream, 0), 1
            if luck >= first_fused[-1]:
                continue
            knot = _last_at_most(first_fused, luck)
            share = (luck - first_fused[knot]) / (first_fused[knot + 1] - first_fused[knot])
            now_ms = time_ms[knot] + share * (time_ms[knot + 1] - time_ms[knot])
            while now_ms < end_ms:
                times_ms.append(now_ms)
                counts[row] += 1
                if refill_per_ms == 0:
                    break
                now_ms += refractory_ms - np.log(uniform(stream, draw)) / refill_per_ms
                now_ms = _fusion_after_refill(
                    time_ms, tree, now_ms, uniform(stream, draw + 1), work
                )
                draw += 2
    return counts, np.array(times_ms)
