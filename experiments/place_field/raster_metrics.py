"""What can be measured on spikes alone, be they simulated or recorded, and when to doubt it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.spikes import direct_method
from ...analysis.spikes.direct_method import DirectInformation, direct_information
from ...analysis.spikes.field import FieldMeasures, field_bins, field_measures
from ...analysis.spikes.firing import firing_statistics
from ...analysis.spikes.raster import TooManyBins
from ...analysis.spikes.reliability import (
    ReliabilityPrecision,
    event_histogram,
    reliability_precision,
)
from ...analysis.spikes.schreiber import schreiber_correlation
from ...analysis.spikes.theta import ThetaMeasures, theta_measures
from ...analysis.spikes.timing import timing_bins, timing_correlation
from ...analysis.statistics import UNDEFINED, Estimate, clipped, mean_estimate
from ...report.sentences import format_estimate, in_named_conditions
from ...report.study import Metrics, Outcome
from .settings import Analysis, PlaceFieldSettings

RELIABILITY = "Reliability, the fraction of spikes in events that recur across trials,"
ENOUGH_TRIALS = 20
WIDEST_RELIABILITY_INTERVAL = 0.3
LEAST_OWN_FRACTION = 0.4  # of the spikes in the events' windows
WIDEST_PRECISION_RATIO = 3.0  # of its interval's two ends
LEAST_WIDTH_IN_SMOOTHINGS = 2.5  # spikes all at one time give 2


class Rhythm(NamedTuple):
    frequency_hz: float
    start_deg: ArrayLike = 0.0  # its phase at the start of every trial, or of each


def events_of(
    trains: Sequence[np.ndarray], duration_ms: float, analysis: Analysis, with_errors: bool = False
) -> ReliabilityPrecision:
    """The event method. Its errors, the chance level and the intervals, take most of the time.

    It takes no seed from the run, so that the same spikes give the same numbers from Python.
    """
    try:
        return reliability_precision(
            trains,
            duration_ms,
            threshold=analysis.event_threshold,
            envelope_ms=analysis.envelope_ms,
            surrogates=analysis.surrogates if with_errors else 0,
            intervals=with_errors,
        )
    except TooManyBins:
        return ReliabilityPrecision()


def raster_metrics(
    trains: Sequence[np.ndarray],
    duration_ms: float,
    analysis: Analysis,
    seed: int = 0,
    theta: Rhythm | None = None,
) -> Metrics:
    """Every metric that needs only the spikes. One that would take too many bins is undefined."""
    timing = events_of(trains, duration_ms, analysis, with_errors=True)
    try:
        information = direct_information(
            trains,
            duration_ms,
            bin_ms=analysis.information_bin_ms,
            word_bins=analysis.information_word_bins,
            seed=seed,
        )
    except TooManyBins:
        information = DirectInformation()
    try:
        correlation = timing_correlation(trains, duration_ms)
    except TooManyBins:
        correlation = UNDEFINED
    sought = not np.isnan(timing.reliability) or (len(trains) > 1 and not any(map(len, trains)))
    return {
        "rate_hz": clipped(mean_estimate([1000 * len(train) / duration_ms for train in trains])),
        "timing_correlation": correlation,
        "reliability": Estimate(timing.reliability, *timing.reliability_interval),
        "chance_reliability": Estimate(timing.chance_reliability, *timing.chance_interval),
        "precision_hz": Estimate(timing.precision_hz, *timing.precision_interval_hz),
        "chance_precision_hz": timing.chance_precision_hz,
        "jitter_ms": Estimate(timing.jitter_ms, *timing.jitter_interval_ms),
        "events": len(timing.events) if sought else np.nan,
        "share_in_windows": timing.share_in_windows,
        **_field_metrics(trains, duration_ms, analysis.field_smoothing_ms, theta),
        **firing_statistics(trains)._asdict(),
        "schreiber_correlation": schreiber_correlation(trains, analysis.schreiber_sigma_ms),
        "bits_per_s": Estimate(information.bits_per_s, *information.interval_bits_per_s),
        "chance_bits_per_s": information.chance_bits_per_s,
    }


def _field_metrics(
    trains: Sequence[np.ndarray], duration_ms: float, smoothing_ms: float, theta: Rhythm | None
) -> Metrics:
    field, rhythm = FieldMeasures(), ThetaMeasures()
    with suppress(TooManyBins):
        field = field_measures(trains, duration_ms, smoothing_ms=smoothing_ms)
        if theta:
            frequency_hz, start_deg = theta
            rhythm = theta_measures(
                trains, duration_ms, frequency_hz, start_deg=start_deg, smoothing_ms=smoothing_ms
            )
    return field._asdict() | (rhythm._asdict() if theta else {})


def size_warnings(trials: int, duration_ms: float, analysis: Analysis) -> Iterator[str]:
    """The metrics that these trials are too long for. It needs no spikes, so `check` can tell."""
    if trials * int(duration_ms / analysis.information_bin_ms + 1e-9) > direct_method.MAX_BINS:
        yield (
            f"The information is undefined, because the trials hold more than "
            f"{direct_method.MAX_BINS:,} bins. Raise analysis.information_bin_ms."
        )
    try:
        event_histogram(duration_ms, analysis.envelope_ms)
    except TooManyBins as error:
        advice = str(error).replace("envelope_ms", "analysis.envelope_ms")
        yield f"Reliability and precision are undefined. {advice}"
    try:
        timing_bins(trials, duration_ms)
    except TooManyBins as error:
        yield f"The timing correlation is undefined. {error}"
    try:
        field_bins(trials, duration_ms, analysis.field_smoothing_ms)
    except TooManyBins as error:
        advice = str(error).replace("smoothing_ms", "analysis.field_smoothing_ms")
        yield f"The measures of the field and of theta are undefined. {advice}"


class Measured(NamedTuple):
    """One raster's metrics, with their intervals apart."""

    metrics: Mapping[str, Any]
    intervals: Mapping[str, Any]
    trials: int
    duration_ms: float
    analysis: Analysis
    trains_vary: bool = False
    outcome: Outcome[PlaceFieldSettings] | None = None  # none for a recording

    @property
    def sentences(self) -> list[str]:
        """The reliability and the jitter with their chance levels, and the rate, in words."""
        if not self.metrics["rate_hz"]:
            return ["The cell never fired, so it has no reliability or precision."]
        rate = format_estimate(self.metrics["rate_hz"], self.intervals["rate_hz"], "Hz")
        rate = f"The cell fires at {rate}"
        if np.isnan(self.metrics["reliability"]):
            return [f"{rate}.", "Its reliability cannot be measured on these trials."]
        if self.is_at_chance or not self.metrics["events"]:
            rate += ", and these trials show no timing beyond the slow changes of rate"
        else:
            jitter = format_estimate(self.metrics["jitter_ms"], self.intervals["jitter_ms"], "ms")
            rate += f", and the jitter of its events is {jitter}"
            if (chance_hz := self.metrics["chance_precision_hz"]) > 0:
                chance_ms = format_estimate(1000 / chance_hz, unit="ms", digits=2)
                rate += f"; the clusters that arise by chance have {chance_ms}"
        reliability = format_estimate(self.metrics["reliability"], self.intervals["reliability"])
        if (chance := self.metrics["chance_reliability"]) >= 0:
            reliability += f", against {format_estimate(chance, digits=2)} by chance"
        if self.is_at_chance:
            reliability += f" on average and up to {self.highest_chance}"
        if np.isfinite(value := self.metrics["timing_correlation"]):
            correlation = format_estimate(value, self.intervals["timing_correlation"])
            reliability += f", and the timing correlation is {correlation}, against 0"
        return [f"{RELIABILITY} is {reliability}.", f"{rate}."]

    @property
    def field_reasons(self) -> Iterator[str]:
        """Why measures of the field are undefined, unless that is for want of spikes or bins."""
        with suppress(TooManyBins):
            field_bins(self.trials, self.duration_ms, self.analysis.field_smoothing_ms)
            for kind in (FieldMeasures, ThetaMeasures) if self.metrics["rate_hz"] else ():
                if kind._fields[0] in self.metrics:
                    values = (Estimate(self.metrics[name], np.nan, np.nan) for name in kind._fields)
                    yield from filter(None, [kind(*values).reason])

    @property
    def has_narrow_field(self) -> bool:
        narrowest_ms = LEAST_WIDTH_IN_SMOOTHINGS * self.analysis.field_smoothing_ms
        return bool(self.metrics["field_width_ms"] < narrowest_ms)

    @property
    def has_unsteady_width(self) -> bool:
        return bool(np.ptp(self.intervals["field_width_ms"]) > 2 * self.metrics["field_width_ms"])

    @property
    def field_sentence(self) -> str:
        """Empty where there is no whole field."""
        if np.isnan(self.metrics["field_width_ms"]):
            return ""
        peak, width = (
            format_estimate(self.metrics[name], self.intervals[name], unit)
            for name, unit in (("peak_rate_hz", "Hz"), ("field_width_ms", "ms"))
        )
        sentence = f"The field peaks at {peak} and is {width} wide"
        if np.isfinite(advance_deg := self.metrics.get("precession_deg", np.nan)):
            advance = format_estimate(advance_deg, self.intervals["precession_deg"], "°")
            sentence += f", and across it the phase advances by {advance}"
        return f"{sentence}."

    @property
    def highest_chance(self) -> str:
        return format_estimate(self.intervals["chance_reliability"][1], digits=2)

    @property
    def is_at_chance(self) -> bool:
        return bool(0 < self.metrics["reliability"] <= self.intervals["chance_reliability"][1])

    @property
    def is_mostly_background(self) -> bool:
        reliability, inside = self.metrics["reliability"], self.metrics["share_in_windows"]
        return bool(reliability < LEAST_OWN_FRACTION * inside) and not self.is_at_chance

    @property
    def has_wide_reliability(self) -> bool:
        return bool(np.ptp(self.intervals["reliability"]) > WIDEST_RELIABILITY_INTERVAL)

    @property
    def has_wide_precision(self) -> bool:
        low, high = self.intervals["precision_hz"]
        return bool(high > WIDEST_PRECISION_RATIO * low)


def raster_warnings(
    rasters: Sequence[Measured], among: Sequence[Outcome[PlaceFieldSettings]] = ()
) -> Iterator[str]:
    """What a reader must know before using their metrics. `among` has a run's conditions."""

    def where(chosen: Sequence[Measured]) -> str:
        outcomes = [raster.outcome for raster in chosen if raster.outcome]
        return in_named_conditions(outcomes, among) if among else ""

    if chosen := [raster for raster in rasters if raster.metrics["rate_hz"] == 0]:
        yield f"The cell never fired{where(chosen)}, so its timing and field are undefined."
    if (fewest := min(raster.trials for raster in rasters)) < ENOUGH_TRIALS:
        yield (
            f"With only {fewest} trial(s), reliability, precision and information are rough, and "
            f"their intervals may be too narrow. Use at least {ENOUGH_TRIALS}."
        )
    timed = [raster for raster in rasters if not (raster.trains_vary and raster.is_at_chance)]
    if chosen := [raster for raster in rasters if raster.trains_vary and raster.is_at_chance]:
        yield (
            "The trains are drawn anew on each trial, so spike times cannot repeat, and "
            f"reliability is at chance{where(chosen)}. Use the measures of the field."
        )
    if chosen := [raster for raster in timed if raster.is_at_chance]:
        highest = max(chosen, key=lambda raster: raster.intervals["chance_reliability"][1])
        yield (
            f"Reliability is within the range of chance{where(chosen)}: with trials shifted at "
            f"random it reaches {highest.highest_chance}. The events may then be noise on the "
            "slow changes of rate, and so may their precision. More trials lower the chance level."
        )
    if chosen := [raster for raster in rasters if raster.is_mostly_background]:
        yield (
            f"Most spikes in the events' windows are background{where(chosen)}, so the events may "
            "be more precise than measured."
        )
    if chosen := [raster for raster in timed if raster.has_wide_reliability]:
        yield (
            f"The interval of reliability is too wide to use{where(chosen)}: it spans more than "
            f"{WIDEST_RELIABILITY_INTERVAL}. Four times as many trials halve it."
        )
    if chosen := [raster for raster in timed if raster.has_wide_precision]:
        yield (
            f"The interval of precision is too wide to use{where(chosen)}: its ends differ by more "
            f"than a factor of {WIDEST_PRECISION_RATIO:g}. More trials narrow it."
        )
    if chosen := [raster for raster in rasters if raster.has_unsteady_width]:
        yield (
            f"The field's width is ill defined{where(chosen)}, as when much of the rate map lies "
            "near half of its peak. Look at the map, and compare the peak and the information."
        )
    if chosen := [raster for raster in rasters if raster.has_narrow_field]:
        yield (
            f"The field is so narrow{where(chosen)} that smoothing sets much of its width and its "
            "peak. Lower analysis.field_smoothing_ms."
        )
    by_reason: dict[str, list[Measured]] = {}
    for raster in rasters:
        for reason in raster.field_reasons:
            by_reason.setdefault(reason, []).append(raster)
    for reason, chosen in by_reason.items():
        yield reason.replace(" undefined", f" undefined{where(chosen)}")
    yield from dict.fromkeys(
        text
        for raster in rasters
        for text in size_warnings(raster.trials, raster.duration_ms, raster.analysis)
    )
