"""The allosteric sensor over a calcium trace: its master equation, and Monte Carlo.

Both start from each interval's propagator: the 6 x 6 matrix that carries a docked vesicle's
chances of holding 0 to 5 ions across the interval. What its columns lack has fused.
"""

import numpy as np

from ..core.kernels import kernel
from ..core.streams_kernel import subkey, uniform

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
    steps_ms: np.ndarray, calcium: np.ndarray, first_order: np.ndarray, binding: np.ndarray
) -> np.ndarray:
    """exp(step (first_order + calcium binding)) for each interval, by scaling and squaring."""
    out = np.zeros((len(steps_ms), STATES, STATES))
    rates, product = np.empty((STATES, STATES)), np.empty((STATES, STATES))
    for index in range(len(steps_ms)):
        fastest, matrix = 0.0, out[index]
        for row in range(STATES):
            for column in range(STATES):
                rates[row, column] = (
                    first_order[row, column] + calcium[index] * binding[row, column]
                )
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
    first: int,
    matrices: np.ndarray,
    refractory_ms: float,
    refill_per_ms: float,
    state: np.ndarray,
    fusions: np.ndarray,
    occupancy: np.ndarray,
) -> None:
    """Fill in one site's mean number of fusions so far, and its chance of holding a vesicle.

    `matrices` are those of the intervals from `first` on. `state` carries over to the next piece:
    the chances of 0 to 5 ions, of being empty and able to refill, and how often the site has left
    the refractory state.
    """
    chances, carried = state[:STATES].copy(), np.empty(STATES)
    waiting, recovered = state[STATES], state[STATES + 1]
    lagging = _last_at_most(time_ms, time_ms[first] - refractory_ms)
    for index in range(first, first + len(matrices)):
        # Half an interval of refilling stands on either side of the sensor's own step.
        refilling = -np.expm1(-refill_per_ms * (time_ms[index + 1] - time_ms[index]) / 2)
        refilled = waiting * refilling
        chances[0] += refilled
        docked = _carry(matrices[index - first], chances, carried)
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
    for ions in range(STATES):
        state[ions] = chances[ions]
    state[STATES], state[STATES + 1] = waiting, recovered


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
def _fusion_time(
    time_ms: np.ndarray,
    tree: np.ndarray,
    refill_ms: float,
    survival_threshold: float,
    state: np.ndarray,
    tried: np.ndarray,
) -> float:
    """When the chance that a vesicle is still docked falls to `survival_threshold`.

    Its chances are `state` at `refill_ms`. If it outlasts `time_ms` the result is infinite, and
    `state` holds its chances at the end.
    """
    intervals = len(time_ms) - 1
    if refill_ms >= time_ms[-1]:
        return np.inf
    knot = _last_at_most(time_ms, refill_ms)
    knot += refill_ms > (time_ms[knot] + time_ms[knot + 1]) / 2
    chances, docked = state, state.sum()
    level, first, growing = 0, 0, True
    # Leaps double until one goes too far, and then halve.
    while knot < intervals:
        left = -1.0
        if knot + (1 << level) <= intervals:
            left = _carry(tree[first + (knot >> level)], chances, tried)
        if left > survival_threshold:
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
            share = (docked - survival_threshold) / (docked - left)
            return max(refill_ms, time_ms[knot] + share * (time_ms[knot + 1] - time_ms[knot]))
    for ions in range(STATES):
        state[ions] = chances[ions]
    return np.inf


@kernel
def _refill(chances: np.ndarray) -> None:
    for ions in range(STATES):
        chances[ions] = ions == 0


@kernel
def sample_fusions(
    time_ms: np.ndarray,
    first_fused: np.ndarray,
    tree: np.ndarray,
    ends_ms: np.ndarray,
    refractory_ms: float,
    refill_per_ms: float,
    key: np.uint64,
    trials: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How many vesicles fuse in each trial, when, and where: trial after trial, site after site.

    Each fusion time is one draw from its exact distribution. `first_fused` is that distribution
    for the vesicle that a site starts with, and a site works until its time in `ends_ms`.
    """
    counts = np.zeros(len(trials), np.int64)
    times_ms, sites = [0.0][:0], [np.int16(0)][:0]
    chances, tried = np.empty(STATES), np.empty(STATES)
    for row, trial in enumerate(trials):
        trial_key = subkey(key, trial)
        for site, end_ms in enumerate(ends_ms):
            stream = subkey(trial_key, site)
            quantile, draw = uniform(stream, 0), 1
            if quantile >= first_fused[-1]:
                continue
            knot = _last_at_most(first_fused, quantile)
            share = (quantile - first_fused[knot]) / (first_fused[knot + 1] - first_fused[knot])
            now_ms = time_ms[knot] + share * (time_ms[knot + 1] - time_ms[knot])
            while now_ms < end_ms:
                times_ms.append(now_ms)
                sites.append(np.int16(site))
                counts[row] += 1
                if refill_per_ms == 0:
                    break
                now_ms += refractory_ms - np.log(uniform(stream, draw)) / refill_per_ms
                _refill(chances)
                quantile = uniform(stream, draw + 1)
                now_ms = _fusion_time(time_ms, tree, now_ms, quantile, chances, tried)
                draw += 2
    return counts, np.array(times_ms), np.array(sites)


@kernel
def sample_piece(
    time_ms: np.ndarray,
    tree: np.ndarray,
    chances: np.ndarray,
    docked_ms: np.ndarray,
    draws: np.ndarray,
    ends_ms: np.ndarray,
    refractory_ms: float,
    refill_per_ms: float,
    key: np.uint64,
    trials: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`sample_fusions`, with its random numbers, for one piece of a trace too long to hold whole.

    By trial and site, these carry over: the `chances` of the present vesicle, when it docks, and
    the number of its draw.
    """
    counts = np.zeros(len(trials), np.int64)
    times_ms, sites = [0.0][:0], [np.int16(0)][:0]
    tried = np.empty(STATES)
    for row, trial in enumerate(trials):
        trial_key = subkey(key, trial)
        for site, end_ms in enumerate(ends_ms):
            stream, state = subkey(trial_key, site), chances[row, site]
            while end_ms > time_ms[0]:
                draw, from_ms = draws[row, site], max(docked_ms[row, site], time_ms[0])
                survival_threshold = uniform(stream, draw) if draw else 1 - uniform(stream, 0)
                now_ms = _fusion_time(time_ms, tree, from_ms, survival_threshold, state, tried)
                if now_ms >= end_ms:
                    break
                times_ms.append(now_ms)
                sites.append(np.int16(site))
                counts[row] += 1
                wait = -np.log(uniform(stream, draw + 1))
                wait_ms = wait / refill_per_ms if refill_per_ms else np.inf
                docked_ms[row, site], draws[row, site] = now_ms + refractory_ms + wait_ms, draw + 2
                _refill(state)
    return counts, np.array(times_ms), np.array(sites)
