"""The ratio of two means that were measured on the same trials."""

import math

import numpy as np

from .intervals import student_factor
from .study import Estimate


def ratio_estimate(numerators: np.ndarray, denominators: np.ndarray) -> Estimate:
    """The ratio of the means, with its 95% interval by the delta method. NaN over a mean of 0.

    >>> [round(value, 2) for value in ratio_estimate(np.array([1.0, 2, 3]), np.ones(3))]
    [2.0, -0.48, 4.48]
    """
    count, total = len(denominators), float(denominators.sum())
    if not total > 0:
        return Estimate(math.nan, math.nan, math.nan)
    ratio = float(numerators.sum()) / total
    if count < 2:
        return Estimate(ratio, math.nan, math.nan)
    residuals = numerators - ratio * denominators
    margin = student_factor(count) * math.sqrt(residuals @ residuals * count / (count - 1)) / total
    return Estimate(ratio, ratio - margin, ratio + margin)
