"""A block of `detonation` trials: the arrays that come out."""

from typing import Any

import numpy as np

from ...analysis.bursts import leading_stimuli
from ...cells.placement import contact_positions
from ...cells.populations import Population, spike_driven
from ...cells.simulation import FusedVesicles
from ...morphologies import Morphology
from ...results import Arrays
from ...synapses.sensor_response import Fusions
from ..shared import pathways
from .settings import DetonationSettings

USUAL_TIME_CONSTANT_MS = 50.0  # for a cell that fires by itself, so that its own is not measured


def run_trials(settings: DetonationSettings, trials: range) -> Arrays:
    """The arrays of `Detonation.fields`."""
    preparation, trains_ms = settings.preparation, settings.trains_ms
    cell = preparation.properties()
    memory_ms = np.nan_to_num(cell.resting.time_constant_ms, nan=USUAL_TIME_CONSTANT_MS)
    times_ms = np.concatenate(trains_ms)
    order = np.argsort(times_ms, kind="stable")
    places = np.append(np.argsort(order), -1)  # of each stimulus, once all are in order of time
    ids = [(trial,) for trial in trials]
    traced = [(trial,) for trial in trials if trial < settings.voltage_trials]
    fibres = settings.fibre_trains
    populations = settings.populations(trials)
    others, results = spike_driven(populations), preparation.run(populations, ids, traced)
    rows: list[dict[str, Any]] = []
    for trial_id, trial in zip(ids, results, strict=True):
        fusions = trial.fusions if len(trains_ms) > 1 else [FusedVesicles.pooled(trial.fusions)]
        counts = [
            Fusions.of([fused.times_ms]).counts(np.append(train_ms, settings.end_ms), fused.counts)[
                0
            ]
            for train_ms, fused in zip(trains_ms, fusions, strict=True)
        ]
        vesicles = np.concatenate(counts)[order].astype(fusions[0].counts.dtype)
        fusions_ms, sizes = zip(*fusions, strict=True)
        leading = leading_stimuli(trial.spike_times_ms, trains_ms, fusions_ms, memory_ms, sizes)
        row = pathways.trial_arrays(settings, others, settings.fibres, trial_id, trial)
        if others:
            row["population_spikes"] = np.append(len(fibres.times_ms), row["population_spikes"])
            row["population_vesicles"] = np.append(vesicles.sum(), row["population_vesicles"])
        rows.append(
            {
                **row,
                **trial.recorded,
                "spike_times_ms": trial.spike_times_ms,
                "spike_stimulus": places[leading],
                "vesicles": vesicles,
                "voltage_mv": trial.voltage_mv,
            }
        )
    return {
        **{name: [row[name] for row in rows] for name in rows[0]},
        "vesicles": np.array([row["vesicles"] for row in rows]),
        "stimulus_times_ms": times_ms[order],
        "stimulus_train": np.repeat(range(len(trains_ms)), [*map(len, trains_ms)])[order],
        **vars(cell.resting),
        **cell.conditions,
        **_wiring(settings, cell.morphology, others),
    }


def _wiring(
    settings: DetonationSettings, morphology: Morphology, others: list[Population]
) -> dict[str, Any]:
    """Each terminal counts as one synapse. The cell is stored only to draw the pathways on."""
    columns = [("mossy_fibre", settings.fibres, settings.synapses.conductance_ns)]
    columns += [(group.name, group.count, group.conductance_ns) for group in others]
    arrays = pathways.population_arrays(*zip(*columns, strict=True))
    if not others:
        return arrays
    sites = [contact_positions(morphology, settings.contact_sites(morphology))]
    return arrays | pathways.geometry_arrays(
        morphology, sites + pathways.sites_of(morphology, others)
    )
