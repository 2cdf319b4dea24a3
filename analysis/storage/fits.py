"""Unweighted least-squares fits of a power law, with or without a constant."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

EXPONENTS = np.arange(-3.1, 8, 0.25)  # where the search starts; it skips 0, which is a constant


@dataclass(frozen=True)
class PowerLaw:
    """The curve `scale * |x|^exponent + offset`. Call it to evaluate it.

    Attributes
    ----------
    exponent, scale, offset : float
        Its constants, in the units of the points. NaN if the points did not determine them.

    Examples
    --------
    >>> float(PowerLaw(exponent=2, scale=3, offset=1)(2))
    13.0
    """

    exponent: float = np.nan
    scale: float = np.nan
    offset: float = np.nan

    def __call__(self, x: ArrayLike) -> Any:
        with np.errstate(divide="ignore"):
            return self.scale * np.abs(x) ** self.exponent + self.offset


def fit_power_law(x: ArrayLike, y: ArrayLike, with_offset: bool = False) -> PowerLaw:
    """The best fit to y itself, not to its logarithm. Points at x = 0 are left out.

    >>> round(fit_power_law([1, 2, 3, 4], [6, 9, 14, 21], with_offset=True).exponent, 4)
    2.0
    """
    sizes, values = np.abs(np.asarray(x, dtype=float)), np.asarray(y, dtype=float)
    sizes, values = sizes[sizes > 0], values[sizes > 0]
    if len(np.unique(sizes)) < 3 + with_offset:
        return PowerLaw()
    largest = sizes.max()
    logs = np.log(sizes / largest)

    def solve(exponent: float) -> tuple[float, float, float]:
        """For a given exponent the fit is linear: its squared error, scale and offset."""
        powers = np.exp(exponent * logs)
        centre, level = (powers.mean(), values.mean()) if with_offset else (0.0, 0.0)
        spread = np.sum((powers - centre) ** 2)
        scale = np.sum((powers - centre) * (values - level)) / spread if spread else 0.0
        offset = level - scale * centre
        return np.sum((scale * powers + offset - values) ** 2), scale, offset

    nearest = int(np.argmin([solve(exponent)[0] for exponent in EXPONENTS]))
    if nearest in (0, len(EXPONENTS) - 1):
        return PowerLaw()
    exponent = scipy.optimize.minimize_scalar(
        lambda exponent: solve(exponent)[0],
        bounds=(EXPONENTS[nearest - 1], EXPONENTS[nearest + 1]),
        method="bounded",
        options={"xatol": 1e-9},
    ).x
    _, scale, offset = solve(exponent)
    return PowerLaw(float(exponent), float(scale / largest**exponent), float(offset))
