"""Shocks to the Schaffer fibres of a CA1 cell at rest, as in a slice."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...cells.fast import LANES
from ...protocols.experiment import Condition, Cost, Inspection
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Arrays, Field, StoredCondition
from ...results.manifest import CONDITION
from ..shared import pathways, recording
from ..shared.cell_inspection import inspect_cell, stepping_s
from ..shared.stimulated_cell import FIELDS, PEAK_WINDOW_MS, StimulatedCell
from . import findings
from .settings import SliceSettings
from .trials import clamp_notes, run_trials

FEWEST_IN_A_BLOCK = 4
STEPS_PER_BLOCK = {"neuron": 20_000, "fast": 80_000}  # for each of its fewest trials


def _steps(settings: SliceSettings) -> float:
    """Those of all the runs that make one trial."""
    ends_ms = np.append(settings.spike_times_ms + PEAK_WINDOW_MS, settings.end_ms)
    return float((ends_ms / settings.dt_ms + settings.settle_steps).sum())


class Slice(StimulatedCell[SliceSettings]):
    """The EPSPs or EPSCs of a CA1 cell at rest, when some of its Schaffer fibres are shocked."""

    settings = SliceSettings
    main_keys = (
        *("trials", "engine", "stimulus.count", "stimulus.rate_hz", "release.p0", "synapses.count"),
        *("synapses.target_response_mv", "clamp.voltage_mv", "cell.morphology"),
    )
    fields = {
        "response_mv": Field("mV", "The size of each stimulus's own PSP; NaN if the cell fires."),
        "response_pa": Field("pA", "The same of its PSC, under voltage clamp."),
        "opposite_pa": Field("pA", "That current's peak in the other direction."),
        "dendrite_response_mv": Field("mV", "The PSP, in a row for each of record.dendrite_um."),
        "summed_response_mv": Field("mV", "The peak of the whole sweep; NaN if the cell fires."),
        "response_sign": Field("1", "1 if responses go upwards in the traces, or -1.", "condition"),
        "failed": Field("1", "Whether the measured pathway released nothing at each stimulus."),
        "clamp_error_mv": Field("mV", "The soma's greatest distance from clamp.voltage_mv."),
        "drift_mv": Field("mV", "How far the soma moves with no stimulus.", "condition"),
        **FIELDS,
        **pathways.INPUT_FIELDS,
    }
    metrics = findings.METRICS

    def inspect(self, settings: SliceSettings) -> Inspection:
        notes = settings.stimulus_notes  # first, since a trial's length needs a spike
        cell, synapses = inspect_cell(settings.preparation), settings.synapses
        pathways.check_place(cell.morphology, synapses.place)
        recording.check_sites(settings.record, cell.morphology)
        spikes = synapses.count * len(settings.spike_times_ms)
        pathways.refuse_too_many_spikes(spikes, synapses.count, settings.release.sites)
        notes += [
            *cell.notes,
            f"Each shock fires {synapses.count:,} fibre(s), which end {synapses.place.in_words}.",
        ]
        is_stand_in = cell.morphology.name == "CA1 stand-in"
        if is_stand_in and synapses.place.layer != "soma":
            notes.append(
                "With its default membrane, the stand-in's trunk attenuates an EPSP two to four "
                "times more than a recorded cell's (Magee & Cook 2000)."
            )
        if settings.is_clamped and synapses.target_response_mv is not None:
            notes.append("synapses.target_response_mv is met in the unclamped cell.")
        notes += clamp_notes(settings)
        notes += pathways.inspect_pathways(settings, cell.morphology, {"schaffer": spikes}).notes
        return Inspection(notes, cell.checksums)

    def cost(self, settings: SliceSettings) -> Cost:
        cell, steps = inspect_cell(settings.preparation), settings.end_ms / settings.dt_ms
        share = min(settings.voltage_trials / settings.trials, 1)
        recorded = recording.recorded_bytes(settings.record, settings.clamp, steps, share)
        trial_s = stepping_s(_steps(settings), cell.load, settings.engine)
        return Cost(trial_s, 8 * steps * share + recorded, once_bytes=300 * cell.compartments)

    def trials_per_block(self, settings: SliceSettings) -> int:
        """Each shock rebuilds the synapses once for a block, so a block has several trials."""
        fewest = LANES if settings.engine == "fast" else FEWEST_IN_A_BLOCK
        return fewest * max(1, int(STEPS_PER_BLOCK[settings.engine] / _steps(settings)))

    def run(self, condition: Condition[SliceSettings], trials: range) -> Arrays:
        return run_trials(condition.settings.with_conductances(condition.calibrated), trials)

    def summarise(self, settings: SliceSettings, stored: StoredCondition) -> Metrics:
        return findings.summarise(settings, stored)

    def compare(self, study: Study[SliceSettings]) -> Findings:
        warnings = list(findings.warnings(study))
        return pathways.with_pathway_table(Findings(warnings=warnings), study)

    def leading_metrics(self, study: Study[SliceSettings]) -> tuple[str, ...]:
        """Those that both conditions of some contrast have. A clamp changes which there are."""
        names = "first_response_mv", "first_response_pa", "paired_pulse_ratio", "last_pulse_ratio"
        has = {(o.swept.get(CONDITION), name) for o in study.outcomes for name in o.metrics}
        shared = (n for n in names if any({(a, n), (b, n)} <= has for a, b in study.contrasts))
        return tuple(shared) or ("response_cv", "failure_rate")

    def finding(self, study: Study[SliceSettings]) -> str:
        return findings.finding(study)

    def figures(self, study: Study[SliceSettings]) -> Iterator[Picture]:
        from ..shared.pathway_figures import pathway_pictures
        from .figures import slice_pictures

        yield from slice_pictures(study)
        yield from (replace(picture, diagnostic=True) for picture in pathway_pictures(study))


EXPERIMENT = Slice()
