"""The general model's recursion."""

import numpy as np

from ...core.kernels import kernel


@kernel
def follow_spikes(
    spikes: np.ndarray, rest: float, step: float, most: float, limit_decay: float, lag_decay: float
) -> np.ndarray:
    """One mode's release probability in each bin, before that bin's spike acts on it.

    Over a bin, the limit keeps `limit_decay` of its distance from rest, and the probability
    `lag_decay` of its distance from the limit.
    """
    chances = np.empty(len(spikes))
    chance = limit = rest
    for i in range(len(spikes)):
        chances[i] = chance
        limit = rest + (limit - rest) * limit_decay
        if spikes[i]:
            limit += step * (most - limit)
        chance = min(limit + (chance - limit) * lag_decay, most)
    return chances
