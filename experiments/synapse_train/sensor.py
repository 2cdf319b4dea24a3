"""`synapse_train` for the models that calcium drives."""

from typing import Any

import numpy as np

from ...analysis.counting import intervals_of
from ...analysis.recordings import RecordedTrain
from ...analysis.statistics import Estimate, clipped, mean_estimate, ratio_estimate
from ...errors import InputError
from ...protocols.experiment import Inspection
from ...readers.amplitudes import read_amplitudes
from ...report.study import Metric, Metrics
from ...results import Arrays, Field, StoredCondition
from ...streams import neuron_ids
from ...synapses.calcium.trace import CalciumTrace
from ...synapses.calcium.transient import transient
from ...synapses.sensor_response import Fusions, SensorResponse
from ..shared.calcium import calcium_notes, sensor_calcium
from .settings import SynapseTrainSettings

SITE_SPIKES_PER_BLOCK = {"fast": 10_000_000, "neuron": 75_000}
MOST_SITE_SPIKES = 2e9  # over all trials, whose fusion times are summarised in memory
MOST_NEURON_STEPS = 1e8
VESICLES_AT_ONCE = 500_000

# Stored name -> the array of a `Transient`, its unit and its meaning.
_BOX = {
    "box_time_ms": ("time_ms", "ms", "The calcium solver's steps."),
    "box_calcium_micromolar": ("mean_micromolar", "uM", "Free calcium, mean over the box."),
    "box_total_micromolar": ("total_micromolar", "uM", "Free and bound calcium, likewise."),
    "buffer_names": ("buffer_names", "", "The columns of buffer_saturation."),
    "buffer_saturation": ("saturation", "1", "The share of each buffer's sites that are filled."),
    "grid_x_um": ("x_um", "um", "Nodes across the cluster, from its centre."),
    "grid_y_um": ("y_um", "um", "Nodes towards the sensor, from the cluster's centre."),
    "grid_z_um": ("z_um", "um", "Nodes up from the membrane."),
    "section_micromolar": (
        "sections_micromolar",
        "uM",
        "Free calcium at x = 0, near its peak after each stimulus: stimulus, z, y.",
    ),
    "floor_calmodulin_micromolar": (
        "floor_calmodulin_micromolar",
        "uM",
        "Bound and mobile calmodulin at the membrane, at the same moments: stimulus, y, x.",
    ),
}
FIELDS = {
    "release_times_ms": Field("ms", "When each vesicle fused."),
    "vesicle_sizes": Field("1", "The size of each of those vesicles, with quantal_cv."),
    "sensor_time_ms": Field("ms", "The times of the next four traces.", "condition"),
    "calcium_micromolar": Field("uM", "Free calcium at the sensor.", "condition"),
    "exact_released": Field("1", "Mean vesicles released so far.", "condition"),
    "exact_occupancy": Field("1", "The chance that a site holds a vesicle.", "condition"),
    "exact_current_pa": Field("pA", "The mean EPSC; inward is positive.", "condition"),
    "exact_epsc_pa": Field("pA", "Each mean EPSC's own amplitude.", "condition"),
    "recorded_epsc": Field("1", "Mean and standard error of this train's amplitudes.", "condition"),
} | {name: Field(unit, meaning, "condition") for name, (_, unit, meaning) in _BOX.items()}
METRICS = {
    "relative_epsc": Metric(
        "Relative EPSC", "This spike's mean EPSC amplitude divided by that of the first."
    ),
    "peak_calcium_micromolar": Metric(
        "Peak calcium (µM)", "The highest free calcium at the sensor after this spike."
    ),
    "residual_calcium_micromolar": Metric(
        "Residual calcium (µM)", "The free calcium that remains at the next spike, or at the end."
    ),
    "epsc_pa": Metric(
        "EPSC (pA)", "The mean amplitude of this spike's EPSC, without the tails of earlier ones."
    ),
    "synchronous_release": Metric(
        "Synchronous release (vesicles)", "Released within `release.synchronous_ms` of this spike."
    ),
    "asynchronous_release": Metric(
        "Asynchronous release (vesicles)", "Released after that, until the next spike or the end."
    ),
    "occupancy": Metric(
        "Occupancy", "The fraction of release sites that hold a vesicle when this spike arrives."
    ),
    "exact_relative_epsc": Metric(
        "Analytic relative EPSC", "The relative EPSC that endless trials would give."
    ),
}


def _site_spikes(settings: SynapseTrainSettings) -> int:
    return len(settings.terminal.site_lifetimes_ms()) * len(settings.spike_times_ms)


def inspect(settings: SynapseTrainSettings) -> Inspection:
    notes = calcium_notes(settings.terminal, settings.trains_ms, settings.end_ms)
    if settings.trials * _site_spikes(settings) > MOST_SITE_SPIKES:
        raise InputError(
            f"trials times release.sites times the spikes of the stimulus may be "
            f"{MOST_SITE_SPIKES:,.0f} at most. Lower one; the exact_ metrics need no trials."
        )
    if settings.engine == "neuron" and settings.end_ms / settings.dt_ms > MOST_NEURON_STEPS:
        raise InputError("a trial has too many steps. Raise dt_ms, or lower duration_ms.")
    if settings.amplitudes is not None:
        recordings = read_amplitudes(settings.amplitudes, columns=settings.columns)
        notes += [*recordings.notes, *recordings.block_warnings]
        if _recorded(settings) is None:
            notes.append(f"A train that {settings.amplitudes.name} lacks is not compared with it.")
    return Inspection(notes)


def _recorded(settings: SynapseTrainSettings) -> RecordedTrain | None:
    """The recorded sweeps of this train. Failing those, of the trains that start with it."""
    if settings.amplitudes is None:
        return None
    intervals = intervals_of(settings.spike_times_ms)
    trains = read_amplitudes(settings.amplitudes, columns=settings.columns).trains
    longer = [
        train for train in trains if intervals_of(train.times_ms)[: len(intervals)] == intervals
    ]
    same = [train for train in longer if len(train.times_ms) == len(intervals) + 1] or longer
    if not same:
        return None
    sweeps = np.concatenate([train.amplitudes[:, : len(intervals) + 1] for train in same])
    cells = tuple(cell for train in same for cell in train.cells)
    return RecordedTrain("", settings.spike_times_ms, sweeps, cells)


def trials_per_block(settings: SynapseTrainSettings) -> int:
    return min(max(1, SITE_SPIKES_PER_BLOCK[settings.engine] // _site_spikes(settings)), 20_000)


def run(settings: SynapseTrainSettings, trials: range) -> Arrays:
    release, times_ms, end_ms = settings.terminal, settings.spike_times_ms, settings.end_ms
    response = release.response(times_ms, end_ms, sensor_calcium(release, times_ms, end_ms))
    if settings.engine == "neuron":
        fusions = _run_in_neuron(settings, response, trials)
    else:
        fusions = response.sample(settings.seed, trials)
    arrays = {"vesicles": fusions.counts(response.edges_ms), "release_times_ms": fusions.each()}
    if release.quantal_cv:
        arrays["vesicle_sizes"] = response.vesicle_sizes(fusions, settings.seed, trials)
    return arrays | (_deterministic(settings, response) if 0 in trials else {})


def _run_in_neuron(
    settings: SynapseTrainSettings, response: SensorResponse, trials: range
) -> Fusions:
    from ...cells.mossy_fibre import MossyFibre, sensor_sites
    from ...cells.preparation import discard_rig
    from ...cells.simulation import simulate

    discard_rig()
    sites = sensor_sites(settings.terminal, response.trace, settings.end_ms)
    terminal = MossyFibre(sites, settings.spike_times_ms)
    fusions = []
    for trial in trials:
        stream = neuron_ids(settings.seed, "release", trial)
        for number, site in enumerate(sites):
            site.set_stream(*stream, number)
        simulate(settings.end_ms + settings.dt_ms, settings.dt_ms)  # a step delivers to its middle
        times_ms = terminal.release_times_ms
        fusions.append(times_ms[times_ms < settings.end_ms])
    return Fusions.of(fusions)


def _deterministic(settings: SynapseTrainSettings, response: SensorResponse) -> dict[str, Any]:
    arrays = {
        "sensor_time_ms": response.time_ms,
        "calcium_micromolar": response.trace.calcium_micromolar,
        "exact_release": response.mean_vesicles,
        "exact_released": response.released_by(response.time_ms),
        "exact_occupancy": response.occupancy,
        "exact_current_pa": response.mean_current_pa(response.time_ms),
        "exact_epsc_pa": response.mean_epsc_pa,
    }
    if settings.terminal.calcium_trace is None and settings.terminal.calcium_model == "full":
        box = transient(settings.terminal, settings.spike_times_ms, settings.end_ms)
        arrays |= {name: getattr(box, source) for name, (source, _, _) in _BOX.items()}
    if (train := _recorded(settings)) is not None:
        arrays["recorded_epsc"] = np.array([train.means, train.standard_errors])
    return arrays


def summarise(settings: SynapseTrainSettings, stored: StoredCondition) -> Metrics:
    release, times_ms = settings.terminal, stored["stimulus_times_ms"]
    edges_ms = np.append(times_ms, settings.end_after(times_ms))
    trials_ms = stored.each("release_times_ms")
    sizes = stored.each("vesicle_sizes") if "vesicle_sizes" in stored else None
    splits_ms = np.minimum(times_ms + release.synchronous_ms, edges_ms[1:])
    phase_edges_ms = np.sort(np.append(edges_ms, splits_ms))

    # Each trial's current at the peak of the mean EPSC, so that the trials' mean is that peak.
    in_order_ms = np.concatenate(trials_ms)
    in_order_ms.sort()
    ones = np.broadcast_to(1.0, len(in_order_ms))
    _, peaks_ms = release.quantum.isolated_peaks(in_order_ms, ones, edges_ms)
    phases = np.empty((len(trials_ms), len(phase_edges_ms) - 1), np.int32)
    epscs_pa = np.empty((len(trials_ms), len(times_ms)))
    at_once = max(1, VESICLES_AT_ONCE * len(trials_ms) // (len(in_order_ms) + 1))
    for first in range(0, len(trials_ms), at_once):
        rows = slice(first, first + at_once)
        fusions = Fusions.of(trials_ms[rows])
        window = np.searchsorted(times_ms, fusions.times_ms, side="right") - 1
        currents_pa = release.quantum.waveform_pa(peaks_ms[window] - fusions.times_ms)
        if sizes:
            currents_pa *= np.concatenate(sizes[rows])
        phases[rows] = fusions.counts(phase_edges_ms)
        epscs_pa[rows] = fusions.counts(edges_ms, currents_pa)
    ratios = [clipped(ratio_estimate(column, epscs_pa[:, 0])) for column in epscs_pa.T]
    metrics = {
        "relative_epsc": Estimate(*np.transpose(ratios)),
        "epsc_pa": mean_estimate(epscs_pa),
        "synchronous_release": clipped(mean_estimate(phases[:, 0::2])),
        "asynchronous_release": clipped(mean_estimate(phases[:, 1::2])),
    }
    trace = CalciumTrace(stored["sensor_time_ms"], stored["calcium_micromolar"])
    peaks, residuals = trace.peaks_and_residuals(edges_ms)
    exact_pa = stored["exact_epsc_pa"]
    return metrics | {
        "peak_calcium_micromolar": peaks,
        "residual_calcium_micromolar": residuals,
        "occupancy": np.interp(times_ms, trace.time_ms, stored["exact_occupancy"]),
        "exact_relative_epsc": exact_pa / (exact_pa[0] or np.nan),
    }
