"""What `place_field` and `signal_in_noise` share: calibration, and the arrays of their trials."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...cells.populations import Population
from ...cells.preparation import CellProperties
from ...cells.simulation import SpikeOutcomes
from ...cells.slow_voltage import SLOW_BIN_MS
from ...protocols.experiment import Condition, Cost, Experiment, Spread
from ...report.study import Study
from ...results import Arrays, Field
from . import pathways
from .calibration import (
    S,
    calibrate_epsps,
    calibrate_rates,
    calibrated_on,
    epsp_groups,
    rate_groups,
    rate_search_trials,
    representatives,
)
from .cell_inspection import stepping_s
from .cell_settings import CellExperimentSettings
from .conductance_words import conductance_sentence, pathway_conductance_sentence
from .psp_calibration import (
    USUAL_PROBES,
    calibrate_pathways,
    pathway_calibration_s,
    pathway_groups,
    unitary_psp_s,
)

INPUT_SPIKE_S = 2e-6

FIELDS = {
    "spike_times_ms": Field("ms", "The cell's spikes: upward crossings of -20 mV at the soma."),
    "voltage_mv": Field("mV", "Somatic voltage, every dt_ms from 0; empty if not recorded."),
    "slow_voltage_mv": Field(
        "mV", f"Somatic voltage without its spikes, in equal bins of about {SLOW_BIN_MS:g} ms."
    ),
    "release_probability": Field(
        "1", "Release probability at each of input_times_ms, averaged over sites."
    ),
    "released": Field("1", "Whether each of input_times_ms released; with sites, how many."),
    **pathways.INPUT_FIELDS,
    **pathways.FIELDS,
    "conductance_ns": Field("nS", "The peak AMPA conductance of one release.", "condition"),
    "rest_mv": Field("mV", "Resting potential, with inhibition at its mean.", "condition"),
    "input_resistance_mohm": Field("MOhm", "Input resistance, likewise.", "condition"),
    "time_constant_ms": Field("ms", "Membrane time constant, likewise.", "condition"),
    "morphology_name": Field("", "The CA1 cell's morphology.", "condition"),
    "morphology_checksum": Field("", "Its SHA-256.", "condition"),
}


class CA1Experiment(Experiment[S]):
    """Its settings describe the cell and the populations of synapses on it."""

    def uses_neuron(self, settings: S) -> bool:
        return True

    def calibrate(
        self, conditions: Sequence[Condition[S]], spread: Spread
    ) -> Sequence[Mapping[str, float]]:
        calibrated = calibrate_pathways(conditions, spread)
        sources = calibrated_on(conditions)
        conditions = [
            replace(condition, settings=condition.settings.with_conductances(values))
            for condition, values in zip(conditions, calibrated, strict=True)
        ]
        conditions = [conditions[source] for source in sources]
        by_index = calibrate_rates(conditions, spread) | calibrate_epsps(conditions, spread)
        for index, conductance_ns in by_index.items():
            calibrated[index]["conductance_ns"] = conductance_ns
        return calibrated

    def calibration_groups(self, conditions: Sequence[Condition[S]]) -> Sequence[Sequence[int]]:
        of_pathways = [group for _, group in pathway_groups(conditions)]
        conditions = [conditions[source] for source in calibrated_on(conditions)]
        return [*rate_groups(conditions), *epsp_groups(conditions), *of_pathways]

    def calibration_s(self, conditions: Sequence[Condition[S]]) -> float:
        seconds = pathway_calibration_s(conditions)
        conditions = [conditions[source] for source in calibrated_on(conditions)]
        for model, trials in rate_search_trials(conditions):
            seconds += trials * (self.cost(model) or Cost()).trial_s
        for group in epsp_groups(conditions):
            seconds += USUAL_PROBES * sum(map(unitary_psp_s, representatives(conditions, group)))
        return seconds

    def calibration_finding(self, study: Study[S]) -> str:
        return f"{conductance_sentence(study)} {pathway_conductance_sentence(study)}".strip()

    def run(self, condition: Condition[S], trials: range) -> Arrays:
        settings = condition.settings.with_conductances(condition.calibrated)
        conductance_ns = settings.given_conductance_ns
        if conductance_ns is None:
            conductance_ns = condition.calibrated["conductance_ns"]
        populations, constants = settings.populations(conductance_ns, [(t,) for t in trials]), {}
        if 0 in trials:
            constants = self.constants(settings, populations, settings.preparation.properties())
        return constants | _trial_arrays(settings, populations, trials)

    def constants(
        self, settings: S, populations: Sequence[Population], cell: CellProperties
    ) -> dict[str, Any]:
        """The arrays that do not change from trial to trial. A subclass adds its own."""
        return vars(cell.resting) | {
            **pathways.input_arrays(populations),
            "conductance_ns": populations[0].conductance_ns,
            "morphology_name": cell.morphology.name,
            "morphology_checksum": cell.morphology.checksum,
        }


def _trial_arrays(
    settings: CellExperimentSettings, populations: Sequence[Population], trials: range
) -> dict[str, Any]:
    ids = [(trial,) for trial in trials]
    traced = {"all": ids, "first": [(0,)], "none": []}[settings.record_voltage]
    rows = []
    for trial_id, trial in zip(
        ids, settings.preparation.run(populations, ids, traced), strict=True
    ):
        pairs = zip(populations, trial.outcomes, strict=True)
        repeating = [outcomes for population, outcomes in pairs if population.trains is not None]
        none = SpikeOutcomes(np.empty(0), np.empty(0, bool))
        probability, released = map(np.concatenate, zip(none, *repeating, strict=True))
        rows.append(
            {
                "spike_times_ms": trial.spike_times_ms[
                    trial.spike_times_ms <= settings.duration_ms
                ],
                "voltage_mv": trial.voltage_mv,
                "slow_voltage_mv": trial.slow_voltage_mv,
                "release_probability": probability.astype(np.float32),
                "released": released.astype(np.float32) if released.dtype == float else released,
                **trial.recorded,
                **pathways.trial_arrays(settings, populations, 0, trial_id, trial),
            }
        )
    return {name: [row[name] for row in rows] for name in rows[0]}


def cell_cost(
    settings: CellExperimentSettings,
    compartments: int,
    input_spikes: float,
    others: pathways.InspectedPathways,
) -> Cost:
    steps = settings.duration_ms / settings.dt_ms
    traces = {"all": settings.trials, "first": 1, "none": 0}[settings.record_voltage]
    slow_bytes = 4 * settings.duration_ms / SLOW_BIN_MS
    return Cost(
        trial_s=stepping_s(steps, compartments, settings.engine)
        + (input_spikes + others.site_spikes) * INPUT_SPIKE_S,
        trial_bytes=5 * (input_spikes + others.repeating_spikes)
        + 8 * steps * traces / settings.trials
        + slow_bytes,
        once_bytes=12 * (input_spikes + others.site_spikes) + 300 * compartments,
    )
