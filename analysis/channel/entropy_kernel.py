"""Converging bounds on the entropy rate of the two-state channel's releases.

The releases are a hidden Markov process whose state is the last input. The entropy of the next
release given a stretch of past releases bounds the rate from above; given also the state before
that stretch, from below (Birch 1962). The stretch may have a different length for each past, so
it is lengthened only where the two bounds still disagree.
"""

import math

import numpy as np

from ...core.kernels import kernel

MAX_DEPTH = 2000
MAX_NODES = 4_000_000  # in one pass over the tree: a fraction of a second


@kernel(inline="always")
def _weighted_entropy(first: float, second: float) -> float:
    """The entropy in bits of two outcomes, times the sum of their weights."""
    small, total = min(first, second), first + second
    if small < 1e-300:
        return 0.0
    share = small / total
    return -(small * math.log(share) + (total - small) * math.log1p(-share)) / math.log(2.0)


@kernel
def _bounds(
    alpha: float, release: np.ndarray, cut: float, stack: np.ndarray
) -> tuple[float, float, int]:
    """Both bounds over the pasts that add at most `cut` to their gap, and the nodes visited.

    `release[state, input]` is the chance of a release. A row of the stack is one past: the
    chance of it and then a release from each starting state, the same for a failure, its length.
    """
    rest = 1.0 - alpha
    for state in range(2):
        chance = rest * release[state, 0] + alpha * release[state, 1]
        stack[0, state], stack[0, 2 + state] = chance, max(1.0 - chance, 0.0)
    stack[0, 4] = 0
    low = gap = 0.0
    waiting, nodes = 1, 0
    while waiting:
        waiting -= 1
        nodes += 1
        yes0, yes1, no0, no1 = (
            stack[waiting, 0],
            stack[waiting, 1],
            stack[waiting, 2],
            stack[waiting, 3],
        )
        depth = stack[waiting, 4]
        known = rest * _weighted_entropy(yes0, no0) + alpha * _weighted_entropy(yes1, no1)
        hidden = _weighted_entropy(rest * yes0 + alpha * yes1, rest * no0 + alpha * no1)
        if hidden - known <= cut or depth >= MAX_DEPTH or nodes >= MAX_NODES:
            low += known
            gap += max(hidden - known, 0.0)
            continue
        for released in range(2):
            for state in range(2):
                quiet = rest * (release[state, 0] if released else 1.0 - release[state, 0])
                spike = alpha * (release[state, 1] if released else 1.0 - release[state, 1])
                stack[waiting, state] = quiet * yes0 + spike * yes1
                stack[waiting, 2 + state] = quiet * no0 + spike * no1
            stack[waiting, 4] = depth + 1
            waiting += 1
    return low, low + gap, nodes


@kernel
def release_entropy_bounds(
    alpha: np.ndarray, release: np.ndarray, tolerance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's bounds in bits a step: `tolerance` apart, or as near as `MAX_NODES` allows."""
    lows, highs = np.zeros(len(alpha)), np.ones(len(alpha))
    stack = np.empty((MAX_DEPTH + 2, 5))
    for i in range(len(alpha)):
        cut = tolerance[i] / 64
        for _ in range(20):
            low, high, nodes = _bounds(alpha[i], release[i], cut, stack)
            lows[i], highs[i] = max(lows[i], low), min(highs[i], high)
            if highs[i] - lows[i] <= tolerance[i] or nodes >= MAX_NODES:
                break
            # The gap falls more slowly than the cut does.
            cut *= max(0.01, 0.3 * tolerance[i] / (high - low))
    return lows, highs
