"""The metrics of one `place_field` condition: their names, meanings and values."""

from collections.abc import Iterator

import numpy as np

from ...analysis.ramp import SETTLING_MS, voltage_ramp
from ...analysis.statistics import Estimate, clipped, mean_estimate
from ...report.sentences import in_named_conditions
from ...report.study import Metric, Metrics, Outcome, Study
from ...results import StoredCondition
from ..shared.cell_metrics import CONDUCTANCE, RATE, RESTING
from .raster_metrics import Rhythm, raster_metrics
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
    "peak_rate_hz": Metric(
        "Peak rate (Hz)", "The top of the rate map: the mean rate over trials, smoothed in time."
    ),
    "field_width_ms": Metric(
        "Width of the field (ms)", "The time for which the rate is above half of its peak."
    ),
    "spatial_bits_per_spike": Metric(
        "Spatial information (bit/spike)",
        "What a spike tells of the time along the pass, which stands for position; 0 by chance.",
    ),
    "ramp_mv": Metric(
        "Voltage ramp (mV)",
        "How far the slow voltage at the soma, without its spikes, rises in the field.",
    ),
    "theta_locking": Metric(
        "Locking to theta",
        "The vector strength of the spikes' phases: 1 if all are the same, and 0 by chance.",
    ),
    "theta_phase_deg": Metric("Phase of theta (°)", "The mean phase of the spikes."),
    "precession_deg": Metric(
        "Phase precession (°)",
        "How far the spikes advance to earlier phases of theta, across the field's width.",
    ),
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


def theta_of(settings: PlaceFieldSettings, stored: StoredCondition) -> Rhythm | None:
    return Rhythm(settings.theta_hz, stored["theta_start_deg"]) if settings.has_theta else None


def slow_voltages_mv(settings: PlaceFieldSettings, stored: StoredCondition) -> np.ndarray:
    """A row a trial. There are none under a clamp, or if an earlier version stored some trials."""
    is_stored = settings.clamp.voltage_mv is None and "slow_voltage_mv" in stored
    if is_stored and all(map(len, rows := stored.each("slow_voltage_mv"))):
        return np.array(rows)
    return np.empty((0, 0))


def field_warnings(study: Study[PlaceFieldSettings]) -> Iterator[str]:
    """Where a field cannot be one of place, and why the ramp is undefined."""
    if steady := [
        o
        for o in study.outcomes
        if all(block.rate_hz is not None or block.follows for block in o.settings.inputs.values())
        and any(np.isfinite([o.metrics["peak_rate_hz"], o.metrics["ramp_mv"]]))
    ]:
        where = in_named_conditions(steady, study.outcomes)
        yield (
            f"Every input is steady, so the field or ramp{where} is not of place. It comes "
            "from the start at rest, or from repeated trains."
        )
    by_reason: dict[str, list[Outcome[PlaceFieldSettings]]] = {}
    for outcome in study.outcomes:
        settings = outcome.settings
        if settings.clamp.voltage_mv is not None or np.isfinite(outcome.metrics["ramp_mv"]):
            continue
        if not (trials := len(slow_voltages_mv(settings, outcome.stored))):
            reason = "an earlier version stored trials without their slow voltage"
        elif trials < 2 or settings.duration_ms < 2 * SETTLING_MS:
            reason = f"it needs two trials of {2 * SETTLING_MS:g} ms"
        else:
            reason = "the slow voltage changes no more than by chance"
        by_reason.setdefault(reason, []).append(outcome)
    for reason, chosen in by_reason.items():
        where = in_named_conditions(chosen, study.outcomes)
        yield f"The voltage ramp is undefined{where}: {reason}."


def summarise(settings: PlaceFieldSettings, stored: StoredCondition) -> Metrics:
    seconds, trains = settings.duration_ms / 1000, stored.each("spike_times_ms")
    of_raster = raster_metrics(
        trains, settings.duration_ms, settings.analysis, settings.seed, theta_of(settings, stored)
    )
    slow_mv = slow_voltages_mv(settings, stored)
    if "population_spikes" in stored:
        vesicles = stored["population_vesicles"].sum(axis=1)
        spikes = stored["population_spikes"][:, 0].mean()
    else:
        vesicles = np.array([released.sum(dtype=float) for released in stored.each("released")])
        spikes = len(stored["input_times_ms"])
    releases_per_s = clipped(mean_estimate(vesicles / seconds))
    return {
        **of_raster,
        "ramp_mv": voltage_ramp(
            slow_mv, settings.duration_ms, settings.analysis.field_smoothing_ms
        ),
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
