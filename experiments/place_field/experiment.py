"""The `place_field` experiment: CA3 spike trains drive a reconstructed CA1 cell."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from ...cells.placement import place_by_length
from ...errors import InputError
from ...morphologies import Morphology
from ...protocols.experiment import Condition, Cost, Experiment, Inspection, Spread
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Arrays, StoredCondition
from ...stimuli.ca3_input import inspect_input
from ..shared import recording
from ..shared.calibration import calibrate_rates, representatives, sharing_groups
from ..shared.cell_settings import refuse_too_many_spikes
from ..shared.costs import cell_cost, stepping_s
from ..shared.own_cell import inspect_cell
from . import model as model
from .labels import METRICS
from .raster_metrics import size_warnings
from .settings import PlaceFieldSettings

# Conductance times input spikes a second, for the paper's rate: where calibration starts.
USUAL_DRIVE_NS_PER_S = {"regular": 2500.0, "in_vivo": 1100.0}


class PlaceField(Experiment[PlaceFieldSettings]):
    """CA3 spike trains drive a CA1 cell through stochastic synapses: how reliably does it fire?"""

    settings = PlaceFieldSettings
    fields = model.FIELDS
    metrics = METRICS | recording.METRICS

    def inspect(self, settings: PlaceFieldSettings) -> Inspection:
        synapses, must_fire = settings.synapses, ""
        if synapses.rate_to_reach_hz is not None:
            must_fire = "give synapses.conductance_ns in place of a target rate"
        cell = inspect_cell(settings, "ca1", must_fire)
        _check_layer(shape := cell.morphology, synapses.layer_um)
        recording.check_sites(settings.record, shape)
        summary = f"{shape.name}: {shape.area_um2:,.0f} µm² in {cell.compartments:,} compartments."
        notes = [*cell.notes, summary, *recording.clamp_notes(settings.clamp)]
        drive = (settings.input, settings.seed, synapses.count, settings.duration_ms)
        spikes, input_notes = inspect_input(*drive)
        refuse_too_many_spikes(spikes, synapses.count, settings.release.sites)
        if not spikes and synapses.rate_to_reach_hz is not None:
            raise InputError(
                "no synapse receives a spike, so no conductance can reach synapses.target_rate_hz. "
                "Raise synapses.count or duration_ms, or give synapses.conductance_ns."
            )
        notes += [*input_notes, *settings.regime_notes, *settings.step_notes]
        sizes = size_warnings(settings.trials, settings.duration_ms, settings.analysis)
        return Inspection([*notes, *sizes], cell.checksums)

    def cost(self, settings: PlaceFieldSettings) -> Cost:
        compartments = inspect_cell(settings, "ca1").load
        drive = (settings.input, settings.seed, settings.synapses.count, settings.duration_ms)
        cost = cell_cost(settings, compartments, input_spikes=inspect_input(*drive)[0])
        epsp_steps = model.EPSP_SITES * 40 / settings.dt_ms  # 40 ms for each unitary EPSP
        share = 1 if settings.record_voltage == "all" else 1 / settings.trials
        steps = settings.duration_ms / settings.dt_ms
        recorded = recording.recorded_bytes(settings.record, settings.clamp, steps, share)
        once_s = stepping_s(epsp_steps, compartments)
        return replace(cost, trial_bytes=cost.trial_bytes + recorded, once_s=once_s)

    def uses_neuron(self, settings: PlaceFieldSettings) -> bool:
        return True

    def trials_per_block(self, settings: PlaceFieldSettings) -> int:
        return settings.trials_at_once

    def calibrate(
        self, conditions: Sequence[Condition[PlaceFieldSettings]], spread: Spread
    ) -> Sequence[Mapping[str, float]]:
        found = calibrate_rates(
            conditions,
            spread,
            target_hz=lambda settings: settings.synapses.rate_to_reach_hz,
            first_guess_ns=_first_guess_ns,
            rate_of_trial=model.calibration_trial,
        )
        if groups := sharing_groups(conditions, lambda s: s.synapses.unitary_epsp_mv):
            jobs = [(tuple(representatives(conditions, group)),) for group in groups]
            for group, result in zip(groups, spread(model.conductance_for_epsp, jobs), strict=True):
                found |= dict.fromkeys(group, float(result["conductance_ns"]))
        return [
            {"conductance_ns": found[at]} if at in found else {} for at in range(len(conditions))
        ]

    def calibration_groups(
        self, conditions: Sequence[Condition[PlaceFieldSettings]]
    ) -> Sequence[Sequence[int]]:
        by_rate = sharing_groups(conditions, lambda settings: settings.synapses.rate_to_reach_hz)
        return [*by_rate, *sharing_groups(conditions, lambda s: s.synapses.unitary_epsp_mv)]

    def run(self, condition: Condition[PlaceFieldSettings], trials: range) -> Arrays:
        conductance_ns = condition.settings.synapses.conductance_ns
        if conductance_ns is None:
            conductance_ns = condition.calibrated["conductance_ns"]
        return model.run_trials(condition.settings, conductance_ns, trials)

    def summarise(self, settings: PlaceFieldSettings, stored: StoredCondition) -> Metrics:
        from .metrics import summarise

        return {**recording.clamp_metrics(stored), **summarise(settings, stored)}

    def compare(self, study: Study[PlaceFieldSettings]) -> Findings:
        from .findings import compare

        return compare(study)

    def matched_metrics(self, settings: PlaceFieldSettings) -> tuple[str, ...]:
        return () if settings.synapses.rate_to_reach_hz is None else ("rate_hz",)

    def finding(self, study: Study[PlaceFieldSettings]) -> str:
        from .sentences import sentences

        return recording.with_clamp_finding(study, sentences)

    def figures(self, study: Study[PlaceFieldSettings]) -> Iterator[Picture]:
        from ..shared.recording_figures import Recorded, with_recordings
        from .figures import pictures

        recorded = [
            Recorded(each.stored, each.swept, each.settings.dt_ms) for each in study.outcomes
        ]
        return with_recordings(recorded, pictures(study, self.metrics))


@lru_cache(maxsize=64)
def _check_layer(morphology: Morphology, layer_um: tuple[float, float]) -> None:
    """Raises InputError if the cell has no dendrite in the layer."""
    place_by_length(morphology, layer_um, count=0, seed=0)


def _first_guess_ns(settings: PlaceFieldSettings) -> float:
    sites = settings.synapses.count * settings.release.sites
    return USUAL_DRIVE_NS_PER_S[settings.regime] / (sites * model.trains_of(settings).mean_rate_hz)


EXPERIMENT = PlaceField()
