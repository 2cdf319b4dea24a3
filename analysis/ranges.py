"""Refusing an impossible argument by its name."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError


def in_range(
    name: str, value: ArrayLike, low: float = 0, high: float = np.inf, *, strictly: bool = False
) -> np.ndarray:
    """`value` as an array of finite floats from `low` to `high`, ends excluded if `strictly`.

    >>> in_range("u", [0, 1], 0, 1).tolist()
    [0.0, 1.0]
    """
    try:
        values = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a regular array of numbers.") from None
    inside = (low < values) & (values < high) if strictly else (low <= values) & (values <= high)
    wrong = values[~(inside & np.isfinite(values))]
    if wrong.size:
        words = ("above", "below") if strictly else ("at least", "at most")
        ends = [
            f"{word} {end:g}"
            for word, end in zip(words, (low, high), strict=True)
            if np.isfinite(end)
        ]
        wanted = ", ".join(filter(None, ["a finite number", " and ".join(ends)]))
        raise InputError(f"{name} must be {wanted}, not {wrong[0]:g}.")
    return values
