"""How reliably and how precisely a cell repeats its spikes from trial to trial."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.units import takes_quantities
from ...streams import generator
from ..ranges import in_range
from ..statistics import percentile_estimate, student_factor
from .events import EXTENT_SD, Peaks, find_peaks, spikes_inside
from .histogram import Histogram
from .raster import Floats, Raster, TooManyBins, pool_trials

Interval = tuple[float, float]
UNDEFINED = (np.nan, np.nan)
SMOOTHING_MS = 10.0
LISTED_WEIGHT = 0.5  # a peak that counts for less is not listed as an event
SPLITS = 24  # of the trials into two halves, for the intervals
FEWEST_TRIALS_FOR_INTERVALS = 4
MAX_BINS = 5_000_000


class Event(NamedTuple):
    """An alignment of spikes across trials. Its window is about 2.5 SD either side of its mean.

    Attributes
    ----------
    time_ms, jitter_ms : float
        The mean and the standard deviation of its spikes' times, in ms.
    start_ms, stop_ms : float
        The ends of its window, in ms.
    spikes : float
        Its spikes over all trials, without those that the background would give.
    """

    time_ms: float
    jitter_ms: float
    start_ms: float
    stop_ms: float
    spikes: float


@dataclass(frozen=True)
class ReliabilityPrecision:
    """What `reliability_precision` finds. Intervals are 95%; what is undefined is NaN.

    Attributes
    ----------
    reliability : float
        The fraction of spikes that belong to events, which are times at which trials agree.
    jitter_ms : float
        The standard deviation within an event, in ms, averaged with their heights as weights.
    events : tuple of Event
        The events, in order of time.
    reliability_interval, jitter_interval_ms : pair of float
        The intervals of those two values.
    chance_reliability, chance_precision_hz : float
        The means over surrogate rasters, which keep only the slow changes of rate.
    chance_interval : pair of float
        The range that holds the reliability of 95% of the surrogates.
    share_in_windows : float
        The fraction of spikes within the events' windows, background included.
    """

    reliability: float = np.nan
    jitter_ms: float = np.nan
    events: tuple[Event, ...] = ()
    reliability_interval: Interval = UNDEFINED
    jitter_interval_ms: Interval = UNDEFINED
    chance_reliability: float = np.nan
    chance_interval: Interval = UNDEFINED
    share_in_windows: float = np.nan
    chance_precision_hz: float = np.nan

    @property
    def precision_hz(self) -> float:
        """1/jitter: infinite if the trials are identical."""
        return _inverse_hz(self.jitter_ms)

    @property
    def precision_interval_hz(self) -> Interval:
        """The interval of `precision_hz`."""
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
    """Reliability and precision, from the peaks of the smoothed spike histogram.

    Parameters
    ----------
    trains : list of arrays
        The spike times (ms) of each trial, silent ones included.
    duration_ms : float
        The length of a trial.
    threshold : float
        An event's peak reaches this multiple of the mean rate.
    envelope_ms : float
        Changes of rate that are slower than this SD are background. The histogram is smoothed with
        an SD of 10 ms, or a fifteenth of `envelope_ms` if that is less.
    surrogates : int
        How many rasters, with their trials shifted out of register, give the chance level.
    intervals : bool
        Whether to compute the 95% intervals. They and the surrogates take most of the time.
    seed : int
        Seeds the surrogates. The values and their intervals do not depend on it.

    Returns
    -------
    ReliabilityPrecision
        The values, their intervals and chance levels, and the events. See docs/analysis.md.

    Examples
    --------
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
    histogram = event_histogram(duration_ms, envelope_ms)

    def measure(other: Raster) -> tuple[float, float]:
        if not len(other.times_ms):
            return 0.0, np.nan
        return _measures(find_peaks(other, histogram, threshold), other, histogram)

    peaks = find_peaks(raster, histogram, threshold)
    events = _events(peaks, duration_ms)
    start_ms, stop_ms = np.reshape([(event.start_ms, event.stop_ms) for event in events], (-1, 2)).T
    inside, _ = spikes_inside(raster.times_ms, start_ms, stop_ms)
    result = ReliabilityPrecision(
        *_measures(peaks, raster, histogram),
        events=events,
        share_in_windows=len(np.unique(inside)) / len(raster.times_ms),
    )
    if surrogates > 0:
        rng = generator(seed, "surrogate rasters")
        shifted = (_shifted(raster, histogram, rng) for _ in range(surrogates))
        result = _with_chance(result, *np.transpose([measure(surrogate) for surrogate in shifted]))
    if intervals and raster.trials >= FEWEST_TRIALS_FOR_INTERVALS:
        halves = np.reshape([measure(half) for half in _halves(raster)], (SPLITS, 2, 2))
        result = _with_intervals(result, halves[..., 0], halves[..., 1], raster)
    return result


def event_histogram(duration_ms: float, envelope_ms: float) -> Histogram:
    """The histogram in which events are sought. Raises TooManyBins."""
    histogram = Histogram(duration_ms, min(SMOOTHING_MS, envelope_ms / 15), envelope_ms)
    if histogram.bins > MAX_BINS:
        raise TooManyBins(
            f"The spike histogram would have more than {MAX_BINS:,} bins. Shorten the trials, or "
            "raise envelope_ms if it is under 150."
        )
    return histogram


def _events(peaks: Peaks, duration_ms: float) -> tuple[Event, ...]:
    events = []
    for time_ms, sd_ms, spikes, _ in np.transpose(peaks)[_listed(peaks)].round(9).tolist():
        reach_ms = EXTENT_SD * sd_ms + 1e-9
        window_ms = max(time_ms - reach_ms, 0), min(time_ms + reach_ms, duration_ms)
        events.append(Event(time_ms, sd_ms, *window_ms, spikes))
    return tuple(sorted(events))


def _listed(peaks: Peaks) -> np.ndarray:
    return (peaks.weight >= LISTED_WEIGHT) & (peaks.spikes >= 1)


def _measures(peaks: Peaks, raster: Raster, histogram: Histogram) -> tuple[float, float]:
    """Reliability and jitter."""
    if not _listed(peaks).any():
        return 0.0, np.nan
    sd_ms = peaks.sd_ms
    # Low, wide humps are the least certain, and would otherwise rule the mean.
    heights = peaks.spikes / np.hypot(sd_ms, histogram.smoothing_ms)
    reliability = min(peaks.spikes.sum() / len(raster.times_ms), 1)
    return round(float(reliability), 4), round(float(np.average(sd_ms, weights=heights)), 9)


def _shifted(raster: Raster, histogram: Histogram, rng: np.random.Generator) -> Raster:
    """Each trial moved as a whole, which keeps its bursts. Spikes reflect at the trial's ends."""
    duration_ms = histogram.duration_ms
    shifts_ms = rng.normal(0, 2 / 3 * histogram.envelope_ms, raster.trials)
    moved = (raster.times_ms + shifts_ms[raster.trial]) % (2 * duration_ms)
    return Raster.sorted(duration_ms - np.abs(moved - duration_ms), raster.trial, raster.trials)


def _with_chance(
    result: ReliabilityPrecision, reliabilities: Floats, jitters_ms: Floats
) -> ReliabilityPrecision:
    mean, low, high = map(float, percentile_estimate(reliabilities.mean(), reliabilities))
    jitters_ms = jitters_ms[~np.isnan(jitters_ms)]
    return replace(
        result,
        chance_reliability=mean,
        chance_interval=(low, high),
        chance_precision_hz=_inverse_hz(float(jitters_ms.mean())) if len(jitters_ms) else np.nan,
    )


def _halves(raster: Raster) -> Iterator[Raster]:
    """Both halves of each split. A bootstrap would repeat trials, which then look reliable."""
    rng = generator(0, "halves of the trials")
    for _ in range(SPLITS):
        first = rng.permutation(raster.trials) % 2 == 0
        for half in (first, ~first):
            held = half[raster.trial]
            yield Raster(raster.times_ms[held], raster.trial[held], int(half.sum()))


def _with_intervals(
    result: ReliabilityPrecision, reliabilities: Floats, jitters_ms: Floats, raster: Raster
) -> ReliabilityPrecision:
    """From the measures of half the trials: a row for each split, and a column for each half.

    Noise adds peaks, so halves score higher than the whole, and the whole higher than endless
    trials would, by about the same gap. More trials also change which peaks count, however many
    spikes each has, and that sets the least margins. benchmarks/reliability.py checks the factors.
    """
    reliability, jitter_ms = result.reliability, result.jitter_ms
    gap, per_trial = max(float(reliabilities.mean()) - reliability, 0), raster.trials**-0.5
    # The halves' own error is uncertain by a fifth, so it is averaged with that of a count.
    of_count = student_factor(SPLITS) / len(raster.times_ms) ** 0.5
    if margin := (_margin(reliabilities) * of_count) ** 0.5:
        margin = max(margin, 0.4 * per_trial)
        limits = max(reliability - margin - gap, 0.0), min(reliability + margin, 1.0)
        result = replace(result, reliability_interval=limits)
    if not jitter_ms > 0:
        return result
    # On a log scale, so that neither jitter nor precision can go below zero.
    log_ratios = np.log(np.where(jitters_ms > 0, jitters_ms / jitter_ms, np.nan))
    if not (spread := _margin(log_ratios)) > 0:
        return result
    spread = max(1.2 * spread, 0.7 * per_trial)
    # With few trials close columns merge, and noise cuts wide events into narrow ones.
    merged, cut = max(float(np.nanmean(log_ratios)), 0.0), 1.5 * min(gap / reliability, 1)
    limits_ms = jitter_ms * np.exp([-spread - merged, spread + cut])
    return replace(result, jitter_interval_ms=tuple(limits_ms.tolist()))


def _margin(halves: Floats) -> float:
    """Two halves are independent, so half of their difference has the error of the whole."""
    errors = (halves[:, 0] - halves[:, 1]) / 2
    errors = errors[~np.isnan(errors)]
    if len(errors) < SPLITS / 4:
        return np.nan
    return student_factor(len(errors) + 1) * float(np.sqrt(np.mean(errors**2)))


def _inverse_hz(jitter_ms: float) -> float:
    return 1000 / jitter_ms if jitter_ms else np.inf
