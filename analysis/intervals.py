"""95% confidence intervals."""

from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .study import Estimate

CONFIDENCE = 0.95


@lru_cache
def student_factor(samples: int) -> float:
    """Standard errors from a mean to the end of its interval. NaN for a single sample."""
    return float(scipy.special.stdtrit(samples - 1, (1 + CONFIDENCE) / 2))


def mean_estimate(samples: ArrayLike) -> Estimate:
    """The mean over the first axis, with Student's interval.

    >>> [round(float(value), 2) for value in mean_estimate([1, 2, 3])]
    [2.0, -0.48, 4.48]
    """
    values = np.asarray(samples, dtype=float)
    count = len(values)
    mean = values.mean(axis=0) if count else np.full(values.shape[1:], np.nan)[()]
    if count < 2:
        return Estimate(mean, mean * np.nan, mean * np.nan)
    margin = student_factor(count) * values.std(axis=0, ddof=1) / np.sqrt(count)
    return Estimate(mean, mean - margin, mean + margin)


def proportion_estimate(successes: ArrayLike, trials: int) -> Estimate:
    """A probability with Wilson's interval, which stays within 0 and 1.

    >>> [round(float(value), 3) for value in proportion_estimate(0, 10)]
    [0.0, 0.0, 0.278]
    """
    share = np.asarray(successes, dtype=float)[()] / trials
    weight = scipy.special.ndtri((1 + CONFIDENCE) / 2) ** 2 / trials
    centre = (share + weight / 2) / (1 + weight)
    margin = np.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return Estimate(share, np.clip(centre - margin, 0, share), np.clip(centre + margin, share, 1))


def percentile_estimate(value: ArrayLike, resamples: ArrayLike) -> Estimate:
    """A value with the percentile interval of its bootstrap resamples (first axis)."""
    tail = 50 * (1 - CONFIDENCE)
    low, high = np.nanpercentile(np.asarray(resamples, dtype=float), [tail, 100 - tail], axis=0)
    return Estimate(value, low, high)
