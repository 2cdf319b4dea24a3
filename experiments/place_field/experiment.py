"""The `place_field` experiment: CA3 spike trains drive a reconstructed CA1 cell."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...cells.populations import Population, release_parameters
from ...cells.preparation import CellProperties
from ...errors import WARNING, InputError
from ...protocols.experiment import Cost, Inspection
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Field, StoredCondition
from ..shared import pathways, recording
from ..shared.ca1_experiment import FIELDS, CA1Experiment, cell_cost
from ..shared.cell_inspection import inspect_cell
from ..shared.pathway_settings import PSP_SITES
from ..shared.psp_calibration import unitary_psp_s
from .groups import REPEAT_KEYS
from .metrics import METRICS, summarise
from .raster_metrics import size_warnings
from .settings import PlaceFieldSettings

_WIRING_FIELDS = {
    name: Field(units, description, "condition")
    for name, (units, description) in {
        "compartments": ("1", "How many compartments the cell has."),
        "unitary_epsp_mv": ("mV", f"Somatic peak of one release, the mean of {PSP_SITES} sites."),
        "synapse_train": (
            "1",
            "Which train of the file, or of the generator, each Schaffer synapse has.",
        ),
        "synapse_parameters": ("1", "Their release parameters, a row each; names carry any unit."),
        "synapse_parameter_names": ("", "The columns of synapse_parameters, p0 or pv0 first."),
    }.items()
}


class PlaceField(CA1Experiment[PlaceFieldSettings]):
    """CA3 spike trains drive a CA1 cell through stochastic synapses: how reliably does it fire?"""

    settings = PlaceFieldSettings
    main_keys = (
        *("trials", "regime", "engine", "release.p0", "release.stochastic", "synapses.count"),
        *("synapses.target_rate_hz", "cell.morphology", "input.spikes"),
    )
    fields = FIELDS | _WIRING_FIELDS | pathways.GEOMETRY_FIELDS | recording.FIELDS
    metrics = METRICS | recording.METRICS
    repeat_keys = REPEAT_KEYS

    def inspect(self, settings: PlaceFieldSettings) -> Inspection:
        synapses, must_fire = settings.synapses, ""
        if synapses.rate_to_reach_hz is not None:
            must_fire = "give synapses.conductance_ns in place of a target rate"
        cell = inspect_cell(settings.preparation, must_fire)
        pathways.check_place(shape := cell.morphology, synapses.region)
        recording.check_sites(settings.record, shape)
        summary = f"{shape.name}: {shape.area_um2:,.0f} µm² in {cell.compartments:,} compartments."
        notes = [*cell.notes, summary, *recording.clamp_notes(settings.clamp)]
        spikes, input_notes = settings.drive.inspect()
        pathways.refuse_too_many_spikes(spikes, synapses.count, settings.release.sites)
        input_notes += pathways.inspect_pathways(settings, shape, {"schaffer": spikes}).notes
        if not spikes and synapses.rate_to_reach_hz is not None:
            raise InputError(
                "no synapse receives a spike, so no conductance can reach synapses.target_rate_hz. "
                "Raise synapses.count or duration_ms, or give synapses.conductance_ns."
            )
        notes += [*input_notes, *settings.regime_notes, *settings.step_notes]
        sizes = size_warnings(settings.trials, settings.duration_ms, settings.analysis)
        return Inspection([*notes, *(WARNING + size for size in sizes)], cell.checksums)

    def cost(self, settings: PlaceFieldSettings) -> Cost:
        cell, spikes = inspect_cell(settings.preparation), settings.drive.inspect()[0]
        others = pathways.inspect_pathways(settings, cell.morphology, {"schaffer": spikes})
        cost = cell_cost(settings, cell.load, spikes, others)
        share = 1 if settings.record_voltage == "all" else 1 / settings.trials
        steps = settings.duration_ms / settings.dt_ms
        recorded = recording.recorded_bytes(settings.record, settings.clamp, steps, share)
        return replace(
            cost, trial_bytes=cost.trial_bytes + recorded, once_s=unitary_psp_s(settings)
        )

    def trials_per_block(self, settings: PlaceFieldSettings) -> int:
        return settings.trials_at_once

    def constants(
        self, settings: PlaceFieldSettings, populations: Sequence[Population], cell: CellProperties
    ) -> dict[str, Any]:
        parameters = release_parameters(populations[0], first=0)
        return {
            **super().constants(settings, populations, cell),
            **pathways.geometry_arrays(
                cell.morphology, pathways.sites_of(cell.morphology, populations)
            ),
            **cell.conditions,
            "compartments": cell.compartments,
            "unitary_epsp_mv": settings.unitary_epsp_mv(populations[0].conductance_ns),
            "synapse_train": settings.drive.sources,
            "synapse_parameters": np.column_stack(list(parameters.values())),
            "synapse_parameter_names": np.array(list(parameters)),
        }

    def summarise(self, settings: PlaceFieldSettings, stored: StoredCondition) -> Metrics:
        return {**recording.clamp_metrics(stored), **summarise(settings, stored)}

    def compare(self, study: Study[PlaceFieldSettings]) -> Findings:
        from .findings import compare

        return pathways.with_pathway_table(compare(study), study)

    def matched_metrics(self, settings: PlaceFieldSettings) -> tuple[str, ...]:
        return () if settings.synapses.rate_to_reach_hz is None else ("rate_hz",)

    def leading_metrics(self, study: Study[PlaceFieldSettings]) -> Sequence[str]:
        """The field's measures once the input has structure, and else the spikes' timing."""
        conditions = [outcome.settings for outcome in study.outcomes]
        if conditions[0].clamp.voltage_mv is not None:
            return ("synaptic_current_pa",)
        if any(keys.pathways or keys.has_theta or keys.input.varies for keys in conditions):
            of_field = ("peak_rate_hz", "field_width_ms", "spatial_bits_per_spike")
            precessions = [o.metrics.get("precession_deg", np.nan) for o in study.outcomes]
            return (*of_field, "precession_deg") if np.isfinite(precessions).all() else of_field
        return ("timing_correlation", "jitter_ms", "rate_hz")

    def finding(self, study: Study[PlaceFieldSettings]) -> str:
        from .sentences import sentences

        return recording.with_clamp_finding(study, sentences)

    def figures(self, study: Study[PlaceFieldSettings]) -> Iterator[Picture]:
        from ..shared.pathway_figures import pathway_pictures
        from ..shared.recording_figures import with_recordings
        from .figures import pictures

        yield from with_recordings(study, pictures(study, self.metrics))
        yield from pathway_pictures(study)


EXPERIMENT = PlaceField()
