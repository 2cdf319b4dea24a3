"""When bursts in mossy fibres make a CA3 pyramidal cell fire."""

from collections.abc import Iterator

import numpy as np

from ...analysis.bursts import RATE_CLASSES
from ...analysis.counting import firing_by_stimulus, median_first_stimulus
from ...analysis.statistics import Estimate, clipped, mean_estimate, proportion_estimate
from ...protocols.experiment import Condition, Cost, Inspection
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Arrays, Field, StoredCondition
from ...synapses.model import SpikeTriggeredModel
from ...synapses.sensor import CalciumDrivenModel
from ..shared import pathways, recording
from ..shared.calcium import calcium_notes
from ..shared.cell_inspection import inspect_cell, stepping_s
from ..shared.stimulated_cell import FIELDS, StimulatedCell
from .findings import (
    METRICS,
    Patterns,
    fired_by,
    pattern_findings,
    sentences,
    train_of_each_stimulus,
)
from .settings import DetonationSettings
from .trials import run_trials

STEPS_PER_BLOCK = 30_000
MANY_STEPS = 50_000_000  # over all trials


class Detonation(StimulatedCell[DetonationSettings]):
    """The chance that a CA3 cell fires at each spike of a mossy fibre's burst."""

    settings = DetonationSettings
    main_keys = (
        *("trials", "stimulus.count", "stimulus.rate_hz", "release.potentiation"),
        *("synapses.fibres", "clamp.voltage_mv", "cell.morphology"),
    )
    fields = {
        **FIELDS,
        "spike_stimulus": Field("1", "The index of the stimulus that led to each spike, or -1."),
        "stimulus_train": Field("1", "The train of each stimulus, from 0.", "condition"),
    }
    metrics = METRICS | recording.METRICS

    def inspect(self, settings: DetonationSettings) -> Inspection:
        of_stimulus = settings.stimulus_notes  # first, since a trial's length needs a spike
        clamped = settings.clamp.voltage_mv is not None
        advice = "" if clamped else "set clamp.voltage_mv to record its EPSCs"
        cell = inspect_cell(settings.preparation, advice)
        morphology, notes = cell.morphology, [*cell.notes, *recording.clamp_notes(settings.clamp)]
        recording.check_sites(settings.record, morphology)
        sites, fibres = settings.contact_sites(morphology), settings.fibres
        notes = [*of_stimulus, *notes, *sites[0].notes]
        if fibres > 1 and not settings.stimulus.has_many_trains:
            notes.append(
                f"All {fibres} fibres fire the same train, and their vesicles are added up. For a "
                "train each, use stimulus.spikes or stimulus.granule_cell."
            )
        if (steps := settings.end_ms / settings.dt_ms) * settings.trials > MANY_STEPS:
            notes.append(
                f"NEURON takes {steps:,.0f} steps in each of {settings.trials:,} trials, and each "
                f"of the voltage_trials stores {8 * steps / 1e6:,.0f} MB. A long train needs few "
                "trials, because it repeats each pattern many times."
            )
        if isinstance(settings.release, CalciumDrivenModel):
            notes += calcium_notes(settings.release, settings.trains_ms, settings.end_ms)
        else:
            zones = settings.synapses.active_zones
            if isinstance(settings.release, SpikeTriggeredModel) and settings.release.sites > 1:
                spikes = zones * fibres * max(map(len, settings.trains_ms))
                pathways.refuse_too_many_spikes(spikes, zones * fibres, settings.release.sites)
                notes.append(f"Each active zone has release.sites = {settings.release.sites}.")
            if zones > 1:  # a file or a named connection has one, with all the sites
                notes.append(
                    f"The terminal is {zones} independent synapses of the "
                    f"model {settings.release.model} (synapses.active_zones). That model's "
                    "defaults are not a mossy fibre's."
                )
        spikes_by_name = {"mossy_fibre": len(settings.fibre_trains.times_ms)}
        notes += pathways.inspect_pathways(settings, morphology, spikes_by_name).notes
        return Inspection(notes, cell.checksums)

    def cost(self, settings: DetonationSettings) -> Cost:
        steps, traces = settings.end_ms / settings.dt_ms, settings.voltage_trials
        compartments = inspect_cell(settings.preparation).load
        voltage_bytes = 8 * steps * min(traces, settings.trials)
        share = min(traces / settings.trials, 1)
        recorded = recording.recorded_bytes(settings.record, settings.clamp, steps, share)
        return Cost(stepping_s(steps, compartments), 300 + recorded, once_bytes=voltage_bytes)

    def trials_per_block(self, settings: DetonationSettings) -> int:
        return max(1, int(STEPS_PER_BLOCK * settings.dt_ms / settings.end_ms))

    def run(self, condition: Condition[DetonationSettings], trials: range) -> Arrays:
        return run_trials(condition.settings.with_conductances(condition.calibrated), trials)

    def summarise(self, settings: DetonationSettings, stored: StoredCondition) -> Metrics:
        times_ms, spikes_ms = stored["stimulus_times_ms"], stored.each("spike_times_ms")
        fired, first = firing_by_stimulus(spikes_ms, times_ms)
        any_spike = proportion_estimate(first.sum(), len(first))
        if train_of_each_stimulus(stored).any():  # the latest stimulus may be another fibre's
            fired = fired_by(stored)
            first = fired & (np.cumsum(fired, axis=1) == 1)
        rates_hz = [1000 * len(train) / settings.end_after(times_ms) for train in spikes_ms]
        resting = ("time_constant_ms", "input_resistance_mohm", "rest_mv")
        metrics = {
            "first_spike_stimulus": median_first_stimulus(first),
            "firing_probability": any_spike,
            "spike_probability": proportion_estimate(fired.sum(axis=0), len(fired)),
            "first_spike_probability": proportion_estimate(first.sum(axis=0), len(first)),
            "output_rate_hz": clipped(mean_estimate(rates_hz)),
            "release_per_spike": clipped(mean_estimate(stored["vesicles"])),
        } | {name: float(stored[name]) for name in resting}
        metrics = {**recording.clamp_metrics(stored), **metrics}
        if settings.synapses.target_response_mv is not None:
            metrics["conductance_ns"] = float(stored["population_conductance_ns"][0])
        if (patterns := Patterns.of(settings, stored)).bursts < 2:
            return metrics
        by_rate = zip(RATE_CLASSES, np.transpose(patterns.probability((1,))), strict=True)
        return metrics | {
            "probability_by_place": patterns.probability((0,)),
            "probability_by_rate": {name.replace(" ", "_"): Estimate(*p) for name, p in by_rate},
        }

    def compare(self, study: Study[DetonationSettings]) -> Findings:
        return pathways.with_pathway_table(pattern_findings(study), study)

    def leading_metrics(self, study: Study[DetonationSettings]) -> tuple[str, ...]:
        if study.outcomes[0].settings.clamp.voltage_mv is not None:
            return ("synaptic_current_pa",)
        return ("firing_probability", "first_spike_stimulus", "output_rate_hz")

    def finding(self, study: Study[DetonationSettings]) -> str:
        return recording.with_clamp_finding(study, sentences)

    def figures(self, study: Study[DetonationSettings]) -> Iterator[Picture]:
        from ..shared.pathway_figures import pathway_pictures
        from ..shared.recording_figures import with_recordings
        from .figures import detonation_pictures

        yield from with_recordings(study, detonation_pictures(study))
        yield from pathway_pictures(study)


EXPERIMENT = Detonation()
