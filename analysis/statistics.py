"""Estimates with 95% intervals, and two-sided t-tests. What cannot be computed is NaN."""

import math
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

CONFIDENCE = 0.95
SIGNIFICANCE = 0.05


class Estimate(NamedTuple):
    """A number, or an array of them, with its 95% confidence interval.

    Attributes
    ----------
    value : float or array
        The estimate, in the unit of what was measured.
    low, high : float or array
        The ends of its interval, in the same unit. NaN if there are too few samples.
    """

    value: Any
    low: Any
    high: Any

    @property
    def interval(self) -> tuple[Any, Any]:
        """`low` and `high`, as a pair."""
        return self.low, self.high


UNDEFINED = Estimate(math.nan, math.nan, math.nan)


class TrialEstimate(Estimate):
    """An `Estimate` that keeps each trial's part in it, so that two can be paired by trial.

    Attributes
    ----------
    pseudovalues : array
        One for each trial, along the first axis, in the order of the stored trials. They scatter
        as independent samples would whose mean is the estimate. Of a mean, they are the samples.
    """

    pseudovalues: np.ndarray = np.empty(0)

    def __new__(cls, value: Any, low: Any, high: Any, pseudovalues: ArrayLike = ()) -> Self:
        estimate = super().__new__(cls, value, low, high)
        estimate.pseudovalues = np.asarray(pseudovalues, dtype=float)
        return estimate


@lru_cache
def student_factor(samples: int) -> float:
    """Standard errors from a mean to the end of its interval. NaN for a single sample."""
    return float(scipy.special.stdtrit(samples - 1, (1 + CONFIDENCE) / 2))


def mean_estimate(samples: ArrayLike) -> Estimate:
    """The mean over the first axis, with Student's interval.

    Parameters
    ----------
    samples : array
        Independent samples along the first axis, in any unit.

    Returns
    -------
    Estimate
        The mean and its 95% interval, in the samples' unit. One sample gives an interval of NaN.
        It keeps the samples as `pseudovalues`, by which a contrast pairs the trials.

    Examples
    --------
    >>> [round(float(value), 2) for value in mean_estimate([1, 2, 3])]
    [2.0, -0.48, 4.48]
    """
    values = np.asarray(samples, dtype=float)
    count = len(values)
    mean = values.mean(axis=0) if count else np.full(values.shape[1:], np.nan)[()]
    if count < 2:
        return TrialEstimate(mean, mean * np.nan, mean * np.nan, values)
    margin = student_factor(count) * values.std(axis=0, ddof=1) / np.sqrt(count)
    return TrialEstimate(mean, mean - margin, mean + margin, values)


def jackknife_estimate(value: Any, leave_one_out: ArrayLike) -> TrialEstimate:
    """A value with Student's interval from the jackknife (Tukey 1958), centred on the value.

    `leave_one_out` has the value without each trial in turn, along its first axis.

    >>> [round(float(value), 2) for value in jackknife_estimate(2.0, [2.5, 2.0, 1.5])]
    [2.0, -0.48, 4.48]
    """
    others = np.asarray(leave_one_out, dtype=float)
    pseudovalues = len(others) * np.asarray(value) - (len(others) - 1) * others
    mean, _, high = mean_estimate(pseudovalues)
    return TrialEstimate(value, value - (high - mean), value + (high - mean), pseudovalues)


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


def clipped(estimate: Estimate, lowest: float = 0, highest: float = math.inf) -> Estimate:
    """An estimate whose interval stays within what is possible.

    >>> [float(value) for value in clipped(Estimate(0.1, -0.2, 0.4), 0, 1)]
    [0.1, 0.0, 0.4]
    """
    value, low, high = estimate
    low, high = np.clip(low, lowest, highest), np.clip(high, lowest, highest)
    if isinstance(estimate, TrialEstimate):
        return TrialEstimate(value, low, high, estimate.pseudovalues)
    return Estimate(value, low, high)


def with_width(estimate: Estimate) -> Estimate:
    """An estimate whose interval is undefined where it has no width: equal samples prove nothing.

    >>> [float(value) for value in with_width(Estimate(0.0, 0.0, 0.0))]
    [0.0, nan, nan]
    """
    value, low, high = estimate
    empty = np.abs(np.subtract(high, low)) <= 1e-12 * np.abs(np.nan_to_num(low))
    if not empty.any():
        return estimate
    return Estimate(value, np.where(empty, np.nan, low)[()], np.where(empty, np.nan, high)[()])


def on_log_scale(estimate: Estimate) -> Estimate:
    """A positive estimate with its margin as a factor, which suits a skewed error.

    >>> [round(value, 2) for value in on_log_scale(Estimate(2.0, 1.0, 3.0))]
    [2.0, 1.21, 3.3]
    """
    value, low, high = map(float, estimate)
    factor = math.exp(min((high - low) / (2 * value), 20)) if value > 0 else math.nan
    return Estimate(value, value / factor, value * factor)


def difference_estimate(first: Estimate, second: Estimate) -> Estimate:
    """First less second, if they are independent, from their intervals (Zou & Donner 2008).

    >>> [float(value) for value in difference_estimate(Estimate(9, 6, 10), Estimate(2, 2, 6))]
    [7.0, 2.0, 8.0]
    """
    with np.errstate(invalid="ignore"):
        value = np.subtract(first.value, second.value)
        below = np.hypot(first.value - first.low, second.high - second.value)
        above = np.hypot(first.high - first.value, second.value - second.low)
        return Estimate(value, value - below, value + above)


def paired_test(first: ArrayLike, second: ArrayLike) -> tuple[Estimate, float]:
    """The mean of first - second, and Student's p. Pairs with an undefined member are left out.

    >>> difference, p = paired_test([2, 4, 6, float("nan")], [1, 2, 3, 4])
    >>> float(difference.value), round(p, 3)
    (2.0, 0.074)
    """
    with np.errstate(invalid="ignore"):
        differences = np.subtract(first, second, dtype=float)
    differences = differences[np.isfinite(differences)]
    # Against a constant, Welch's test is Student's test of one sample.
    return mean_estimate(differences), welch_p(differences, np.zeros(len(differences)))


def welch_p(first: ArrayLike, second: ArrayLike) -> float:
    """Welch's test of two independent samples' means.

    Two constant samples say nothing of their spread, so if they differ p is undefined.

    >>> welch_p([3, 3], [4, 4]), welch_p([3, 3], [3, 3])
    (nan, 1.0)
    """
    sample_a, sample_b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if min(len(sample_a), len(sample_b)) < 2:
        return np.nan
    moments = [(sample.mean(), sample.std(ddof=1), len(sample)) for sample in (sample_a, sample_b)]
    if sum(sd**2 / count for _, sd, count in moments) < 1e-24:  # every trial may count the same
        return 1.0 if abs(sample_a.mean() - sample_b.mean()) < 1e-12 else np.nan
    return float(scipy.stats.ttest_ind_from_stats(*moments[0], *moments[1], equal_var=False).pvalue)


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
