"""The random numbers of NMODL's `RANDOM`, for kernels that must draw what a mechanism draws.

A stream is a row of three ids. Its number at any position comes from Philox4x32-10 (Salmon et al.
2011) with a key of 0, which is NEURON's unless a user changes `Random123_globalindex`.
"""

import math

import numpy as np

from .kernels import kernel

_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)


@kernel(inline="always")
def _words(ids: np.ndarray, stream: int, block: int) -> tuple[np.uint64, ...]:
    a, b = np.uint64(block), np.uint64(ids[stream, 2])
    c, d = np.uint64(ids[stream, 0]), np.uint64(ids[stream, 1])
    for turn in range(10):
        first, second = np.uint64(0xD2511F53) * a, np.uint64(0xCD9E8D57) * c
        a = (second >> _HALF) ^ b ^ (np.uint64(turn * 0x9E3779B9) & _LOW)
        c = (first >> _HALF) ^ d ^ (np.uint64(turn * 0xBB67AE85) & _LOW)
        b, d = second & _LOW, first & _LOW
    return a, b, c, d


@kernel(inline="always")
def _fraction(word: np.uint64) -> float:
    return (float(np.int64(word)) + 1.0) * (1.0 / 4294967297.0)


@kernel
def random_uniform(ids: np.ndarray, stream: int, position: int) -> float:
    """The number at this position, strictly between 0 and 1."""
    return _fraction(_words(ids, stream, position >> 2)[position & 3])


@kernel
def random_normal(ids: np.ndarray, stream: int, position: int) -> tuple[float, int]:
    """A normal deviate by the polar method, and the position after the numbers that it used."""
    x, square = 0.0, 2.0
    while square > 1.0:
        x = 2.0 * random_uniform(ids, stream, position) - 1.0
        y = 2.0 * random_uniform(ids, stream, position + 1) - 1.0
        square = x * x + y * y
        position += 2
    return x * math.sqrt(-2.0 * math.log(square) / square), position


@kernel
def random_normals(ids: np.ndarray, stream: int, count: int) -> np.ndarray:
    """What `count` calls of `random_normal` give from position 0, at a third of their cost."""
    xs, squares = np.empty(count + 2), np.empty(count + 2)
    accepted = block = 0
    while accepted < count:
        words = _words(ids, stream, block)
        block += 1
        for first in (0, 2):
            x, y = 2.0 * _fraction(words[first]) - 1.0, 2.0 * _fraction(words[first + 1]) - 1.0
            xs[accepted], squares[accepted] = x, x * x + y * y
            accepted += squares[accepted] <= 1.0
    for draw in range(count):
        xs[draw] *= math.sqrt(-2.0 * math.log(squares[draw]) / squares[draw])
    return xs[:count]
