"""What a change of input does to a cell's events and to its rate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..statistics import SIGNIFICANCE, Estimate, student_factor, welch_p
from .reliability import Event


def shared_events(first: Sequence[Event], second: Sequence[Event]) -> list[tuple[int, int]]:
    """Pairs of events that lie closer than the sum of their jitters, nearest first, none twice.

    >>> at = lambda time_ms: Event(time_ms, 5.0, time_ms - 12, time_ms + 12, 30)
    >>> shared_events([at(100), at(300)], [at(200), at(304)])
    [(1, 1)]
    """
    candidates = sorted(
        (abs(one.time_ms - other.time_ms), i, j)
        for i, one in enumerate(first)
        for j, other in enumerate(second)
        if abs(one.time_ms - other.time_ms) <= one.jitter_ms + other.jitter_ms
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
    inputs: ArrayLike, rates_hz: Sequence[ArrayLike], baseline: int
) -> RateThreshold:
    """From a sample of rates at each of three or more inputs, tested against the baseline's."""
    values = np.asarray(inputs, dtype=float)
    samples = [np.asarray(sample, dtype=float) for sample in rates_hz]
    means, offsets = np.array([sample.mean() for sample in samples]), values - values.mean()
    slope = offsets @ means / (offsets @ offsets)
    residuals = means - means.mean() - slope * offsets
    error = np.sqrt(residuals @ residuals / (len(values) - 2) / (offsets @ offsets))
    margin = student_factor(len(values) - 1) * error

    count = len(samples[baseline])
    sd = np.sqrt(np.mean([sample.var(ddof=1) for sample in samples]))
    detectable_hz = student_factor(2 * count - 1) * sd * np.sqrt(2 / count)
    slopes = np.abs(slope) + np.array([0, margin, -margin])
    threshold = np.divide(detectable_hz, slopes, out=np.full(3, np.nan), where=slopes > 0)

    changes = values - values[baseline]
    differs = np.array([welch_p(sample, samples[baseline]) < SIGNIFICANCE for sample in samples])
    return RateThreshold(
        Estimate(slope, slope - margin, slope + margin),
        Estimate(*threshold),
        _smallest_lasting(-changes, differs),
        _smallest_lasting(changes, differs),
    )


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
