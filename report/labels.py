"""Choosing and naming the few conditions that a figure has room for."""

from collections.abc import Collection, Sequence
from typing import Any, TypeVar

import numpy as np

from .study import Outcome
from .style import plain
from .tables import as_written

T = TypeVar("T")


def spread_over(items: Sequence[T], most: int) -> list[T]:
    """All the items, or `most` of them evenly spaced from the first to the last.

    >>> spread_over(range(11), 3)
    [0, 5, 10]
    """
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round()
    return [items[int(place)] for place in places]


def swept_label(outcome: Outcome[Any], only: Collection[str]) -> str:
    """The values of some swept keys, each under the last part of its name."""
    return plain(
        ", ".join(
            f"{key.rpartition('.')[2]} = {as_written(value)}"
            for key, value in outcome.swept.items()
            if key in only
        ),
        45,
    )
