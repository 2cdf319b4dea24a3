"""The size of one vesicle's effect: a gamma variate with mean 1 and the CV `quantal_cv`.

`mechanisms/receptors.mod` draws from the same distribution in NEURON.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..settings import ASSUMED, setting

LARGEST_CV = 3.0
NEGLIGIBLE_CV = 1e-6  # up to this, every vesicle has size 1


def quantal_cv_setting() -> Any:
    """The key `quantal_cv` of a release model."""
    return setting(
        0.0,
        "Coefficient of variation of one vesicle's effect, which is gamma distributed.",
        ASSUMED,
        ge=0,
        le=LARGEST_CV,
    )


def summed_sizes(vesicles: ArrayLike, quantal_cv: float, random: np.random.Generator) -> np.ndarray:
    """The total size of so many vesicles, in units of the mean vesicle.

    Parameters
    ----------
    vesicles : array of counts
        Give ones for the sizes of single vesicles.
    quantal_cv : float
        The standard deviation of one vesicle's size, over its mean.
    random : numpy.random.Generator
        The source of the random draws.

    Returns
    -------
    array of the shape of `vesicles`
        For n vesicles the mean is n, and the variance is n times `quantal_cv` squared.

    Examples
    --------
    >>> summed_sizes([0, 10_000], 0.3, np.random.default_rng(1)).round(-3).tolist()
    [0.0, 10000.0]
    """
    counts = np.asarray(vesicles, dtype=float)
    if quantal_cv <= NEGLIGIBLE_CV:
        return counts
    return random.gamma(counts / quantal_cv**2, quantal_cv**2)
