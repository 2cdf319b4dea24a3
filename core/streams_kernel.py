"""Counter-based random numbers for numba kernels, so that a trial costs no generator set-up.

Pass a key as `np.uint64(stream_key(...))`. The mixing function is SplitMix64 (Steele, Lea &
Flood 2014).
"""

import numpy as np

from .kernels import kernel


@kernel(inline="always")
def subkey(key: np.uint64, index: int) -> np.uint64:
    """The key of one trial, site or draw under `key`."""
    mixed = key + (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@kernel(inline="always")
def uniform(key: np.uint64, draw: int) -> float:
    """Draw number `draw` of the stream `key`, strictly between 0 and 1."""
    return (float(subkey(key, draw) >> np.uint64(12)) + 0.5) * 2.0**-52
