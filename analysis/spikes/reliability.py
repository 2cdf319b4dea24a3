"""How reliably and how precisely a cell repeats its spikes from trial to trial."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...streams import generator
from ...times import takes_quantities
from ..ranges import in_range
from ..statistics import percentile_estimate, student_factor
from .events import EXTENT_SD, EventFinder, Peaks
from .raster import Floats, Raster, pool_trials

Interval = tuple[float, float]
UNDEFINED = (np.nan, np.nan)
PARTS, PARTITIONS = 4, 3  # intervals leave out each quarter of the trials, in three divisions


class Event(NamedTuple):
    """An alignment of spikes across trials. Its window is 2.5 SD either side of its mean."""

    time_ms: float
    jitter_ms: float  # the SD of its spikes
    start_ms: float
    stop_ms: float
    spikes: float  # over all trials, without the background's expected share


@dataclass(frozen=True)
class ReliabilityPrecision:
    """What `reliability_precision` finds. Intervals are 95%; what is undefined is NaN."""

    reliability: float = np.nan  # the share of spikes that belong to events
    jitter_ms: float = np.nan  # the mean, over events, of the SD within one
    events: tuple[Event, ...] = ()
    reliability_interval: Interval = UNDEFINED
    jitter_interval_ms: Interval = UNDEFINED
    chance_reliability: float = np.nan  # the mean of surrogates that keep only the slow envelope
    chance_interval: Interval = UNDEFINED  # holds 95% of those surrogates
    share_in_windows: float = np.nan  # like reliability, but with the background under events

    @property
    def precision_hz(self) -> float:
        """1/jitter: infinite if the trials are identical."""
        return _inverse_hz(self.jitter_ms)

    @property
    def precision_interval_hz(self) -> Interval:
        return _inverse_hz(self.jitter_interval_ms[1]), _inverse_hz(self.jitter_interval_ms[0])


@takes_quantities
def reliability_precision(
    trains: Iterable[ArrayLike],
    duration_ms: float,
    *,
    threshold: float = 2.0,
    envelope_ms: float = 150.0,
    surrogates: int = 20,
    intervals: bool = True,
    seed: int = 0,
) -> ReliabilityPrecision:
    """Reliability and precision by the event method, from one list of times (ms) for each trial.

    An event must be significant and reach `threshold` times the mean rate. Changes of rate that
    are slower than `envelope_ms` are background, as is a peak with an SD above a third of it.
    `seed` moves only the chance level and the intervals, which take most of the time.
    See docs/analysis.md.

    >>> trains = [[100 + shift, 700 - shift] for shift in (-2, -1, 0, 1, 2) * 4]
    >>> result = reliability_precision(trains, duration_ms=1000)
    >>> round(result.reliability, 2), round(result.jitter_ms, 2), len(result.events)
    (1.0, 1.45, 2)
    """
    in_range("threshold", threshold, strictly=True)
    in_range("envelope_ms", envelope_ms, strictly=True)
    raster = pool_trials(trains, duration_ms)
    if raster.trials < 2 or not len(raster.times_ms):
        return ReliabilityPrecision()

    def measure(other: Raster) -> tuple[float, float]:
        return _measures(EventFinder(other, duration_ms, envelope_ms).find(threshold), other)

    finder = EventFinder(raster, duration_ms, envelope_ms)
    peaks = finder.find(threshold)
    result = ReliabilityPrecision(
        *_measures(peaks, raster),
        events=_events(peaks, duration_ms),
        share_in_windows=float(finder.in_windows().mean()),
    )
    if surrogates > 0:
        rng = generator(seed, "surrogate rasters")
        chance = [
            measure(_dithered(raster, duration_ms, envelope_ms, rng))[0] for _ in range(surrogates)
        ]
        mean, low, high = map(float, percentile_estimate(np.mean(chance), chance))
        result = replace(result, chance_reliability=mean, chance_interval=(low, high))
    if intervals and raster.trials >= PARTS:
        subsets = _without_each_part(raster, generator(seed, "subsets of trials"))
        result = _with_intervals(result, np.array([measure(subset) for subset in subsets]))
    return result


def _measures(peaks: Peaks, raster: Raster) -> tuple[float, float]:
    """Reliability and jitter, rounded to the fit's accuracy."""
    jitter_ms = peaks.sd_ms.mean() if len(peaks.sd_ms) else np.nan
    reliability = peaks.spikes.sum() / max(len(raster.times_ms), 1)
    return round(float(reliability), 4), round(float(jitter_ms), 9)


def _events(peaks: Peaks, duration_ms: float) -> tuple[Event, ...]:
    return tuple(
        Event(
            time, sd, max(time - EXTENT_SD * sd, 0), min(time + EXTENT_SD * sd, duration_ms), size
        )
        for time, sd, size in sorted(np.column_stack(peaks).round(9).tolist())
    )


def _without_each_part(raster: Raster, rng: np.random.Generator) -> Iterator[Raster]:
    for _ in range(PARTITIONS):
        part = rng.permutation(raster.trials) % PARTS
        for left_out in range(PARTS):
            kept = part[raster.trial] != left_out
            yield Raster(raster.times_ms[kept], raster.trial[kept], int((part != left_out).sum()))


def _with_intervals(result: ReliabilityPrecision, subsets: Floats) -> ReliabilityPrecision:
    """A jackknife that finds the events afresh, since weak ones come and go with the trials."""

    def margin(values: Floats) -> float:
        values = values[~np.isnan(values)]
        if len(values) < PARTS:
            return np.nan
        freedom = len(values) * (PARTS - 1) // PARTS
        return student_factor(freedom + 1) * float(np.sqrt((PARTS - 1) * values.var()))

    reliability, jitter_ms = result.reliability, result.jitter_ms
    spread, spread_ms = map(margin, subsets.T)
    # On a log scale, so that neither jitter nor precision can go below zero.
    factor = float(np.exp(min(spread_ms / jitter_ms, 20))) if jitter_ms else 1.0
    return replace(
        result,
        reliability_interval=(max(reliability - spread, 0.0), min(reliability + spread, 1.0)),
        jitter_interval_ms=(jitter_ms / factor, jitter_ms * factor),
    )


def _dithered(
    raster: Raster, duration_ms: float, envelope_ms: float, rng: np.random.Generator
) -> Raster:
    """Every spike moved by twice the widest event's SD, reflecting at the trial's ends."""
    moved = raster.times_ms + rng.normal(0, 2 / 3 * envelope_ms, len(raster.times_ms))
    folded = duration_ms - np.abs(moved % (2 * duration_ms) - duration_ms)
    return Raster.sorted(folded, raster.trial, raster.trials)


def _inverse_hz(jitter_ms: float) -> float:
    return 1000 / jitter_ms if jitter_ms else np.inf
