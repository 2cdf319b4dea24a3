"""What a change of input does to a cell's events and to its rate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..statistics import (
    CONFIDENCE,
    SIGNIFICANCE,
    UNDEFINED,
    Estimate,
    paired_test,
    student_factor,
    welch_p,
)
from .reliability import Event


def shared_events(first: Sequence[Event], second: Sequence[Event]) -> list[tuple[int, int]]:
    """Pairs of events that lie closer than the sum of their jitters, nearest first, none twice.

    >>> event = lambda time_ms: Event(time_ms, 5.0, time_ms - 12, time_ms + 12, 30)
    >>> shared_events([event(100), event(300)], [event(200), event(304)])
    [(1, 1)]
    """
    candidates = sorted(
        (abs(event.time_ms - other.time_ms), i, j)
        for i, event in enumerate(first)
        for j, other in enumerate(second)
        if abs(event.time_ms - other.time_ms) <= event.jitter_ms + other.jitter_ms
    )
    pairs: list[tuple[int, int]] = []
    for _, i, j in candidates:
        if all(i != taken and j != other for taken, other in pairs):
            pairs.append((i, j))
    return pairs


class RateThreshold(NamedTuple):
    """How far an input must change before the cell's rate differs at p < 0.05."""

    slope: Estimate  # of the rate against the input, in Hz for each unit
    threshold: Estimate  # the change at which that slope gives a just significant difference
    smallest_decrease: float  # of those tried, with all larger ones significant too; NaN if none
    smallest_increase: float


def rate_threshold(
    inputs: ArrayLike, rates_hz: Sequence[ArrayLike], baseline: int, paired: bool = False
) -> RateThreshold:
    """From a sample of rates at each of three or more inputs, tested against the baseline's.

    The samples are `paired` if their entries match, as trials with the same random numbers do.
    """
    values = np.asarray(inputs, dtype=float)
    samples = [np.asarray(sample, dtype=float) for sample in rates_hz]
    means, offsets = np.array([sample.mean() for sample in samples]), values - values.mean()
    slope = offsets @ means / (offsets @ offsets)
    residuals = means - means.mean() - slope * offsets
    error = np.sqrt(residuals @ residuals / (len(values) - 2) / (offsets @ offsets))
    margin, count = student_factor(len(values) - 1) * error, len(samples[baseline])

    if paired:
        # Each pair has a slope of its own, whose spread the line through the means cannot show.
        slopes = offsets @ np.array(samples) / (offsets @ offsets)
        margin = max(margin, student_factor(count) * slopes.std(ddof=1) / np.sqrt(count))
        covariance = np.cov(samples - np.mean(samples, axis=0))
        variance = np.trace(covariance) / (len(values) - 1)
        freedom = (count - 1) * np.trace(covariance) ** 2 / ((covariance**2).sum() or np.nan)  # Box
        p_values = [paired_test(sample, samples[baseline])[1] for sample in samples]
    else:
        variance = np.mean([sample.var(ddof=1) for sample in samples])
        freedom = sum(len(sample) - 1 for sample in samples)
        p_values = [welch_p(sample, samples[baseline]) for sample in samples]
    detectable_hz = student_factor(count if paired else 2 * count - 1) * np.sqrt(
        2 * variance / count
    )

    changes, differs = values - values[baseline], np.array(p_values) < SIGNIFICANCE
    return RateThreshold(
        Estimate(slope, slope - margin, slope + margin),
        _threshold(detectable_hz, freedom, abs(slope), margin),
        _smallest_lasting(-changes, differs),
        _smallest_lasting(changes, differs),
    )


def _threshold(detectable_hz: float, freedom: float, slope: float, margin: float) -> Estimate:
    """The ratio of the two. The errors of the SD and of the slope add on a log scale."""
    if not (detectable_hz > 1e-12 and slope > 0):
        return UNDEFINED
    tails = np.array([1 - CONFIDENCE, 1 + CONFIDENCE]) / 2
    by_sd = np.log(scipy.special.chdtri(freedom, tails) / freedom) / 2
    by_slope = [np.log1p(margin / slope), np.log1p(-margin / slope) if margin < slope else np.inf]
    below, above = np.exp(np.hypot(by_sd, by_slope))
    value = detectable_hz / slope
    return Estimate(value, value / below, value * above)


def _smallest_lasting(changes: np.ndarray, differs: np.ndarray) -> float:
    beyond = changes[changes > changes[~differs].max(initial=0)]
    return float(beyond.min()) if len(beyond) else np.nan


def input_for_rate(inputs: ArrayLike, rates_hz: ArrayLike, target_hz: float) -> float:
    """Where the rate first rises through a target, by interpolation. NaN if it never does.

    >>> input_for_rate([100, 200, 300], [0, 3, 4], target_hz=3.5)
    250.0
    """
    order = np.argsort(inputs)
    values, rates = np.asarray(inputs, dtype=float)[order], np.asarray(rates_hz)[order]
    rising = np.flatnonzero((rates[:-1] < target_hz) & (rates[1:] >= target_hz))
    if not len(rising):
        return np.nan
    pair = slice(rising[0], rising[0] + 2)
    return float(np.interp(target_hz, rates[pair], values[pair]))
