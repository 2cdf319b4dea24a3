"""The metrics of one `place_field` condition."""

import numpy as np

from ...analysis.spikes.direct_method import direct_information
from ...analysis.spikes.firing import firing_statistics
from ...analysis.spikes.reliability import ReliabilityPrecision, reliability_precision
from ...analysis.spikes.schreiber import schreiber_correlation
from ...analysis.statistics import Estimate, mean_estimate
from ...report.study import Metrics
from ...results import StoredCondition
from ..shared.cell_settings import rates_hz
from .settings import PlaceFieldSettings


def events_of(
    settings: PlaceFieldSettings, stored: StoredCondition, with_errors: bool = False
) -> ReliabilityPrecision:
    """The event method. Its errors, the chance level and the intervals, take most of the time."""
    return reliability_precision(
        stored.each("spike_times_ms"),
        settings.duration_ms,
        threshold=settings.analysis.event_threshold,
        envelope_ms=settings.analysis.envelope_ms,
        surrogates=settings.analysis.surrogates if with_errors else 0,
        intervals=with_errors,
        seed=settings.seed,
    )


def summarise(settings: PlaceFieldSettings, stored: StoredCondition) -> Metrics:
    analysis, seconds = settings.analysis, settings.duration_ms / 1000
    trains = stored.each("spike_times_ms")
    found = events_of(settings, stored, with_errors=True)
    information = direct_information(
        trains,
        settings.duration_ms,
        bin_ms=analysis.information_bin_ms,
        word_bins=analysis.information_word_bins,
        seed=settings.seed,
    )
    bits_per_s = Estimate(information.bits_per_s, *information.interval_bits_per_s)
    outcomes = stored.each("released")
    releases_per_s = mean_estimate([released.sum() / seconds for released in outcomes])
    return {
        "rate_hz": mean_estimate(rates_hz(settings, stored)),
        "reliability": Estimate(found.reliability, *found.reliability_interval),
        "chance_reliability": Estimate(found.chance_reliability, *found.chance_interval),
        "precision_hz": Estimate(found.precision_hz, *found.precision_interval_hz),
        "conductance_ns": stored["conductance_ns"].item(),
        "compartments": stored["compartments"].item(),
        "jitter_ms": Estimate(found.jitter_ms, *found.jitter_interval_ms),
        "events": len(found.events) if len(trains) > 1 else np.nan,
        "share_in_windows": found.share_in_windows,
        **firing_statistics(trains)._asdict(),
        "schreiber_correlation": schreiber_correlation(trains, analysis.schreiber_sigma_ms),
        "bits_per_s": bits_per_s,
        "chance_bits_per_s": information.chance_bits_per_s,
        # The release count is known some ten times better than the information.
        "bits_per_vesicle": Estimate(*np.divide(bits_per_s, releases_per_s.value or np.nan)),
        "releases_per_s": releases_per_s,
        "input_rate_hz": len(outcomes[0]) / seconds / (settings.synapses.count or np.nan),
        **{
            name: stored[name].item()
            for name in ("unitary_epsp_mv", "rest_mv", "input_resistance_mohm", "time_constant_ms")
        },
    }
