"""The metrics of one `place_field` condition."""

import numpy as np

from ...analysis.statistics import Estimate, clipped, mean_estimate
from ...report.study import Metrics
from ...results import StoredCondition
from .raster_metrics import raster_metrics
from .settings import PlaceFieldSettings


def summarise(settings: PlaceFieldSettings, stored: StoredCondition) -> Metrics:
    seconds, trains = settings.duration_ms / 1000, stored.each("spike_times_ms")
    of_raster = raster_metrics(trains, settings.duration_ms, settings.analysis, settings.seed)
    outcomes = stored.each("released")
    releases_per_s = clipped(mean_estimate([released.sum() / seconds for released in outcomes]))
    return {
        **of_raster,
        "conductance_ns": stored["conductance_ns"].item(),
        "compartments": stored["compartments"].item(),
        # The release count is known some ten times better than the information.
        "bits_per_vesicle": Estimate(
            *np.divide(of_raster["bits_per_s"], releases_per_s.value or np.nan)
        ),
        "releases_per_s": releases_per_s,
        "input_rate_hz": len(outcomes[0]) / seconds / (settings.synapses.count or np.nan),
        **{
            name: stored[name].item()
            for name in ("unitary_epsp_mv", "rest_mv", "input_resistance_mohm", "time_constant_ms")
        },
    }
