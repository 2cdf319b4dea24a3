"""The metrics of one `place_field` condition: their names, meanings and values."""

import numpy as np

from ...analysis.statistics import Estimate, clipped, mean_estimate
from ...report.study import Metric, Metrics
from ...results import StoredCondition
from ..shared.cell_metrics import CONDUCTANCE, RATE, RESTING
from .raster_metrics import raster_metrics
from .settings import PlaceFieldSettings

METRICS = {
    **RATE,
    "timing_correlation": Metric(
        "Timing correlation",
        "How alike two trials' spike times are within about 10 ms, less the slow changes of rate: "
        "1 if the same, and 0 by chance.",
    ),
    "reliability": Metric(
        "Reliability",
        "The fraction of spikes that belong to events, the moments when the cell fires on many "
        "trials.",
    ),
    "chance_reliability": Metric(
        "Reliability by chance",
        "The reliability once each trial is shifted at random. Brackets hold 95% of such rasters.",
    ),
    "precision_hz": Metric("Precision (Hz)", "One over the jitter: 40 Hz is a jitter of 25 ms."),
    "chance_precision_hz": Metric(
        "Precision by chance (Hz)",
        "That of the clusters left when each trial is shifted at random. They are narrow, so it "
        "can exceed the precision of real events.",
        diagnostic=True,
    ),
    "jitter_ms": Metric("Jitter (ms)", "The SD of the spike times within an event."),
    "events": Metric("Events", "How many events were found."),
    "isi_cv2": Metric(
        "Irregularity of intervals (CV2)",
        "How much adjacent intervals differ: 0 for a regular train, and 1 for a Poisson train.",
    ),
    "burst_share": Metric(
        "Fraction of intervals under 10 ms", "How much of the firing comes in bursts."
    ),
    "fano_factor": Metric(
        "Fano factor", "The variance of a trial's spike count over its mean: 1 for a Poisson train."
    ),
    "schreiber_correlation": Metric(
        "Schreiber correlation",
        "How alike two trials' smoothed spike trains are, from 0 to 1. It needs no events.",
    ),
    "bits_per_s": Metric(
        "Information (bit/s)",
        "What the spikes tell about the repeated input, by the direct method.",
    ),
    "chance_bits_per_s": Metric(
        "Information by chance (bit/s)",
        "The same estimate once the trials are shifted against each other, which shows its bias.",
    ),
    "bits_per_vesicle": Metric(
        "Information per vesicle (bit)", "The information divided by the vesicles released."
    ),
    "releases_per_s": Metric("Release rate (vesicles/s)", "Summed over all synapses."),
    "share_in_windows": Metric(
        "Fraction of spikes in event windows",
        "Reliability with the background spikes left in.",
        diagnostic=True,
    ),
    "conductance_ns": Metric(CONDUCTANCE["conductance_ns"], CONDUCTANCE["conductance_ns"].meaning),
    "unitary_epsp_mv": Metric("Unitary EPSP (mV)", "The mean EPSP of one vesicle, at the soma."),
    "input_rate_hz": Metric(
        "Input rate (Hz)",
        "The mean rate of presynaptic spikes at a Schaffer synapse.",
        diagnostic=True,
    ),
    **RESTING,
    "compartments": Metric(
        "Compartments", "How many pieces the cell is simulated in.", diagnostic=True
    ),
}


def summarise(settings: PlaceFieldSettings, stored: StoredCondition) -> Metrics:
    seconds, trains = settings.duration_ms / 1000, stored.each("spike_times_ms")
    of_raster = raster_metrics(trains, settings.duration_ms, settings.analysis, settings.seed)
    if "population_spikes" in stored:
        vesicles, spikes = (
            stored["population_vesicles"].sum(axis=1),
            stored["population_spikes"][:, 0].mean(),
        )
    else:
        vesicles = np.array([released.sum(dtype=float) for released in stored.each("released")])
        spikes = len(stored["input_times_ms"])
    releases_per_s = clipped(mean_estimate(vesicles / seconds))
    return {
        **of_raster,
        "conductance_ns": stored["conductance_ns"].item(),
        "compartments": stored["compartments"].item(),
        # The release count is known some ten times better than the information.
        "bits_per_vesicle": Estimate(
            *np.divide(of_raster["bits_per_s"], releases_per_s.value or np.nan)
        ),
        "releases_per_s": releases_per_s,
        "input_rate_hz": spikes / seconds / (settings.synapses.count or np.nan),
        **{
            name: stored[name].item()
            for name in ("unitary_epsp_mv", "rest_mv", "input_resistance_mohm", "time_constant_ms")
        },
    }
