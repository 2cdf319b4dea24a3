"""How reliably and how precisely a cell repeats its spikes from trial to trial."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..streams import generator
from .events import EXTENT_SD, EventFinder, Peaks
from .intervals import percentile_estimate
from .raster import (
    Floats,
    Raster,
    jackknife_groups,
    jackknife_margin,
    pool_trials,
    require_positive,
)

Interval = tuple[float, float]
UNDEFINED = (np.nan, np.nan)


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


def reliability_precision(
    trains: Iterable[ArrayLike],
    duration_ms: float,
    *,
    threshold: float = 2.0,
    envelope_ms: float = 150.0,
    surrogates: int = 20,
    seed: int = 0,
) -> ReliabilityPrecision:
    """Reliability and precision by the event method, from one list of times (ms) for each trial.

    An event must be significant and reach `threshold` times the mean rate. Changes of rate that
    are slower than `envelope_ms` are background, as is a peak with an SD above a third of it.
    `seed` moves only the chance level. See docs/analysis.md.

    >>> trains = [[100 + shift, 700 - shift] for shift in (-2, -1, 0, 1, 2) * 4]
    >>> result = reliability_precision(trains, duration_ms=1000)
    >>> round(result.reliability, 2), round(result.jitter_ms, 2), len(result.events)
    (1.0, 1.45, 2)
    """
    require_positive(threshold=threshold, envelope_ms=envelope_ms)
    raster = pool_trials(trains, duration_ms)
    count = len(raster.times_ms)
    if raster.trials < 2 or count == 0:
        return ReliabilityPrecision()

    finder = EventFinder(raster, duration_ms, envelope_ms)
    peaks = finder.find(threshold)
    reliability, jitter_ms = _measures(peaks, count)
    chance = []
    for number in range(surrogates):
        moved = _dithered(raster, duration_ms, envelope_ms, generator(seed, "surrogate", number))
        chance.append(EventFinder(moved, duration_ms, envelope_ms).find(threshold).spikes.sum())
    shares = np.array(chance) / count
    _, low, high = percentile_estimate(0, shares) if chance else (0, *UNDEFINED)
    return ReliabilityPrecision(
        reliability,
        jitter_ms,
        _events(peaks, duration_ms),
        *_intervals(finder, reliability, jitter_ms),
        chance_reliability=float(shares.mean()) if chance else np.nan,
        chance_interval=(float(low), float(high)),
        share_in_windows=float(finder.in_windows().mean()),
    )


def _measures(peaks: Peaks, spikes: float) -> tuple[float, float]:
    """Reliability and jitter, rounded clear of floating-point noise."""
    jitter_ms = peaks.sd_ms.mean() if len(peaks.sd_ms) else np.nan
    return round(float(peaks.spikes.sum() / max(spikes, 1)), 4), round(float(jitter_ms), 9)


def _events(peaks: Peaks, duration_ms: float) -> tuple[Event, ...]:
    return tuple(
        Event(
            time, sd, max(time - EXTENT_SD * sd, 0), min(time + EXTENT_SD * sd, duration_ms), size
        )
        for time, sd, size in sorted(np.column_stack(peaks).round(9).tolist())
    )


def _intervals(
    finder: EventFinder, reliability: float, jitter_ms: float
) -> tuple[Interval, Interval]:
    """Refit the same events without each group of trials in turn."""
    if not len(finder.peaks.time_ms):
        return UNDEFINED, UNDEFINED
    group = jackknife_groups(finder.raster.trials)
    refits = []
    for left_out in range(group.max() + 1):
        kept: Floats = 1.0 * (group[finder.raster.trial] != left_out)
        refits.append(_measures(finder.fit(finder.peaks, kept)[0], kept.sum()))
    margin, margin_ms = jackknife_margin(np.array(refits)).tolist()
    factor = float(np.exp(margin_ms / jitter_ms)) if jitter_ms else 1.0
    return (
        (max(reliability - margin, 0.0), min(reliability + margin, 1.0)),
        (jitter_ms / factor, jitter_ms * factor),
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
