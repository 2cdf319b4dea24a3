"""Two-sided tests between samples. A test that cannot be made gives NaN."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .intervals import mean_estimate
from .study import Estimate

SIGNIFICANCE = 0.05


def paired_test(first: ArrayLike, second: ArrayLike) -> tuple[Estimate, float]:
    """The mean of first - second, and Student's p. Pairs with an undefined member are left out.

    >>> difference, p = paired_test([2, 4, 6, float("nan")], [1, 2, 3, 4])
    >>> float(difference.value), round(p, 3)
    (2.0, 0.074)
    """
    with np.errstate(invalid="ignore"):
        differences = np.subtract(first, second, dtype=float)
    differences = differences[np.isfinite(differences)]
    count = len(differences)
    if count < 2:
        return mean_estimate(differences), np.nan
    variance = differences.var(ddof=1) / count
    return mean_estimate(differences), _student_p(differences.mean(), variance, count - 1)


def welch_p(first: ArrayLike, second: ArrayLike) -> float:
    """Welch's test of two independent samples' means."""
    samples = [np.asarray(sample, dtype=float) for sample in (first, second)]
    counts = np.array([len(sample) for sample in samples])
    if counts.min() < 2:
        return np.nan
    variances = np.array([sample.var(ddof=1) for sample in samples]) / counts
    freedom = variances.sum() ** 2 / ((variances**2 / (counts - 1)).sum() or np.nan)
    return _student_p(samples[0].mean() - samples[1].mean(), variances.sum(), freedom)


def holm(p_values: ArrayLike) -> np.ndarray:
    """Holm's correction for many tests.

    >>> holm([0.01, 0.04, 0.03]).round(2).tolist()
    [0.03, 0.06, 0.06]
    """
    corrected = np.array(p_values, dtype=float)
    order = np.argsort(corrected)[: np.isfinite(corrected).sum()]
    scaled = corrected[order] * np.arange(len(order), 0, -1)
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return corrected


def _student_p(difference: float, variance: float, freedom: float) -> float:
    if variance < 1e-24:  # spike counts can be the same on every trial
        return 1.0 if abs(difference) < 1e-12 else 0.0
    return float(2 * scipy.special.stdtr(freedom, -abs(difference) / np.sqrt(variance)))
