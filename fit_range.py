"""What a fit may vary. Release models declare these, and the fits in `analysis` search them."""

import math
from dataclasses import dataclass
from typing import Literal, Self

FAR_FACTOR = 3.0  # a parameter is undetermined if a value this far away fits as well
SIGNED_STEP = 0.02  # of its upper end: below this a signed range is linear


@dataclass(frozen=True)
class FitRange:
    """A key that a fit may vary, and its range. The search sees it as a number from 0 to 1.

    Parameters
    ----------
    name : str
        The key.
    low, high : float
        The ends of its range, in the key's unit.
    spacing : {"log", "odds", "linear", "logit", "signed"}
        The scale on which the search is even.
    whole : bool
        Whether the key is a whole number.
    example : float, optional
        Its value in simulated recordings. By default that is the middle of the range.
    nodes : int
        For a costly model, at how many values to solve it and interpolate between.
    item_of : str
        The key, if this is one item of a list.

    Examples
    --------
    >>> round(FitRange("dead_ms", 1, 100).example_value)
    10
    """

    name: str
    low: float
    high: float
    spacing: Literal["log", "odds", "linear", "logit", "signed"] = "log"
    whole: bool = False
    example: float | None = None
    nodes: int = 0
    item_of: str = ""

    @property
    def key(self) -> str:
        return self.item_of or self.name

    @classmethod
    def probability(cls, name: str, low: float = 1e-5, example: float | None = None) -> Self:
        """The range of a probability, which is searched by its odds from `low` up to 0.999."""
        return cls(name, low, 0.999, "odds", example=example)

    @classmethod
    def time_constant(cls, name: str, example: float | None = None) -> Self:
        """The range of a time constant, from 1 ms to 20 s."""
        return cls(name, 1.0, 20_000.0, example=example)

    @property
    def example_value(self) -> float:
        value = self.value(0.5) if self.example is None else self.example
        return round(value) if self.whole else value

    def stretched(self, value: float) -> float:
        if self.spacing == "linear":  # a third of the range counts as far
            return 3 * math.log(FAR_FACTOR) * value / (self.high - self.low)
        if self.spacing == "logit":  # the value is the logarithm of odds
            return value
        if self.spacing == "signed":  # logarithmic on each side of 0, and linear near it
            return math.asinh(value / (SIGNED_STEP * self.high))
        return math.log(value / (1 - value) if self.spacing == "odds" else value)

    @property
    def far(self) -> float:
        """How far apart the places of two values are that differ by `FAR_FACTOR`."""
        return math.log(FAR_FACTOR) / (self.stretched(self.high) - self.stretched(self.low))

    def place(self, value: float) -> float:
        low, high = self.stretched(self.low), self.stretched(self.high)
        return (self.stretched(value) - low) / (high - low)

    def value(self, place: float) -> float:
        if self.spacing in ("linear", "logit"):
            return self.low + place * (self.high - self.low)
        stretched = (1 - place) * self.stretched(self.low) + place * self.stretched(self.high)
        if self.spacing == "signed":
            return SIGNED_STEP * self.high * math.sinh(stretched)
        ratio = math.exp(stretched)
        value = ratio / (1 + ratio) if self.spacing == "odds" else ratio
        return min(max(value, self.low), self.high)

    def at_edge(self, value: float) -> bool:
        """Whether the range, and not the data, stopped the fit. A count of 1 is no such edge."""
        place = self.place(value)
        return place > 0.995 or (place < 0.005 and not self.whole)
