"""When a burst in one mossy fibre makes a CA3 pyramidal cell fire."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...analysis.counting import firing_by_stimulus, median_first_stimulus
from ...analysis.statistics import mean_estimate, proportion_estimate
from ...cells.ca3_contact import find_contact
from ...morphologies import Morphology
from ...protocols.experiment import Condition, Experiment, Inspection
from ...report.study import Metrics, Picture, Study
from ...results import Arrays, Field, StoredCondition
from ...synapses.sensor import CalciumDrivenModel
from ...synapses.sensor_response import Fusions
from ..shared.calcium import calcium_notes, sensor_calcium
from .settings import DetonationSettings

STEPS_PER_BLOCK = 30_000


def _morphology(settings: DetonationSettings) -> tuple[Morphology, list[str]]:
    return settings.cell.resolve("ca3")


def _build(settings: DetonationSettings, morphology: Morphology) -> tuple[Any, Any]:
    """The cell with its terminal, and its properties at rest."""
    from ...cells.ca3 import CA3Cell
    from ...cells.measurements import resting_properties

    membrane = {key: value for key, value in settings.cell if key != "morphology"}
    cell = CA3Cell(morphology, **membrane)
    cell.seed = settings.seed
    return cell, resting_properties(cell)


class Detonation(Experiment[DetonationSettings]):
    """The chance that a CA3 cell fires at each spike of a mossy fibre's burst."""

    settings = DetonationSettings
    fields = {
        "spike_times_ms": Field("ms", "The CA3 cell's spikes."),
        "voltage_mv": Field("mV", "Its somatic voltage every dt_ms, in the first voltage_trials."),
        "vesicles": Field("1", "Vesicles released from each stimulus to the next, or to the end."),
        "stimulus_times_ms": Field("ms", "The mossy fibre's spikes.", "condition"),
        "rest_mv": Field("mV", "The resting potential.", "condition"),
        "input_resistance_mohm": Field("MOhm", "The input resistance at rest.", "condition"),
        "time_constant_ms": Field("ms", "The membrane time constant at rest.", "condition"),
    }
    metrics = {
        "first_spike_stimulus": "Stimulus of the first spike (median)",
        "firing_probability": "Probability of any spike",
        "spike_probability": "Probability of a spike",
        "first_spike_probability": "Probability of the first spike",
        "release_per_spike": "Release (vesicles a spike)",
        "time_constant_ms": "Membrane time constant (ms)",
        "input_resistance_mohm": "Input resistance (MΩ)",
        "rest_mv": "Resting potential (mV)",
    }

    def inspect(self, settings: DetonationSettings) -> Inspection:
        morphology, notes = _morphology(settings)
        site = find_contact(morphology, settings.synapses.distance_um)
        notes = [*settings.stimulus_notes, *notes, *site.notes]
        if isinstance(settings.release, CalciumDrivenModel):
            notes += calcium_notes(settings.release, settings.spike_times_ms, settings.end_ms)
        else:
            notes.append(
                f"The terminal is {settings.synapses.active_zones} independent synapses of the "
                f"model {settings.release.model} (synapses.active_zones). That model's defaults "
                "are not a mossy fibre's."
            )
        return Inspection(notes, {"morphology": morphology.checksum})

    def uses_neuron(self, settings: DetonationSettings) -> bool:
        return True

    def trials_per_block(self, settings: DetonationSettings) -> int:
        return max(1, int(STEPS_PER_BLOCK * settings.dt_ms / settings.end_ms))

    def run(self, condition: Condition[DetonationSettings], trials: range) -> Arrays:
        from ...cells.simulation import kept

        settings, (morphology, _) = condition.settings, _morphology(condition.settings)
        release, times_ms, end_ms = settings.release, settings.spike_times_ms, settings.end_ms
        key = ("detonation", settings.cell, morphology.checksum, settings.seed)
        cell, resting = kept(key, lambda: _build(settings, morphology))
        trace = None
        if isinstance(release, CalciumDrivenModel):
            trace = sensor_calcium(release, times_ms, end_ms)
        spikes_ms, voltages_mv, fusions_ms = [], [], []
        try:
            fibre = cell.add_mossy_fibre(
                times_ms, release, settings.inhibition, trace, end_ms, **dict(settings.synapses)
            )
            for trial in trials:
                recording = cell.run(end_ms, settings.dt_ms, trial)
                spikes_ms.append(recording.spike_times_ms)
                voltages_mv.append(
                    recording.voltage_mv[: None if trial < settings.voltage_trials else 0]
                )
                fusions_ms.append(fibre.release_times_ms)
        finally:
            cell.remove_synapses()
        return {
            "spike_times_ms": spikes_ms,
            "voltage_mv": voltages_mv,
            "vesicles": Fusions.of(fusions_ms).counts(np.append(times_ms, end_ms)),
            "stimulus_times_ms": times_ms,
            **vars(resting),
        }

    def summarise(self, settings: DetonationSettings, stored: StoredCondition) -> Metrics:
        fired, first = firing_by_stimulus(stored.each("spike_times_ms"), settings.spike_times_ms)
        resting = ("time_constant_ms", "input_resistance_mohm", "rest_mv")
        return {
            "first_spike_stimulus": median_first_stimulus(first),
            "firing_probability": proportion_estimate(first.sum(), len(first)),
            "spike_probability": proportion_estimate(fired.sum(axis=0), len(fired)),
            "first_spike_probability": proportion_estimate(first.sum(axis=0), len(first)),
            "release_per_spike": mean_estimate(stored["vesicles"]),
        } | {name: float(stored[name]) for name in resting}

    def figures(self, study: Study[DetonationSettings]) -> Iterator[Picture]:
        from .figures import detonation_pictures

        return detonation_pictures(study)


EXPERIMENT = Detonation()
