"""The `place_field` experiment: CA3 spike trains drive a reconstructed CA1 cell."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...cells.placement import place_by_length
from ...cells.populations import Population, release_parameters
from ...cells.preparation import CellProperties
from ...errors import InputError
from ...morphologies import Morphology
from ...protocols.experiment import Cost, Inspection
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Field, StoredCondition
from ...stimuli.ca3_input import inspect_input
from ..shared import recording
from ..shared.ca1_experiment import FIELDS, CA1Experiment, cell_cost
from ..shared.cell_inspection import inspect_cell, stepping_s
from ..shared.cell_settings import EPSP_SITES, refuse_too_many_spikes
from .metrics import METRICS, summarise
from .raster_metrics import size_warnings
from .settings import PlaceFieldSettings

_WIRING_FIELDS = {
    name: Field(units, description, "condition")
    for name, (units, description) in {
        "compartments": ("1", "How many compartments the cell has."),
        "unitary_epsp_mv": ("mV", f"Somatic peak of one release, the mean of {EPSP_SITES} sites."),
        "cell_points_um": ("um", "The traced points, a row of x, y, z each, section by section."),
        "cell_diameters_um": ("um", "The diameter at each point."),
        "cell_point_section": ("1", "The section of each point."),
        "section_kind": ("", "Each section's kind: soma, axon, basal, apical or other."),
        "section_parent": ("1", "The section that each one leaves; -1 for the root."),
        "section_parent_x": ("1", "Where on that section, from 0 to 1."),
        "soma_centre_um": ("um", "The centre of the soma."),
        "apical_axis": ("1", "The unit vector along which layers are measured."),
        "layers_by_path": ("1", "Whether layers are measured by path distance instead."),
        "synapse_section": ("1", "The section of each synapse."),
        "synapse_x": ("1", "Where on that section, from 0 to 1."),
        "synapse_position_um": ("um", "Where in space."),
        "synapse_train": ("1", "Which train of the file, or of the generator, each synapse has."),
        "synapse_parameters": ("1", "Release parameters, a row a synapse; names carry any unit."),
        "synapse_parameter_names": ("", "The columns of synapse_parameters, p0 or pv0 first."),
    }.items()
}


class PlaceField(CA1Experiment[PlaceFieldSettings]):
    """CA3 spike trains drive a CA1 cell through stochastic synapses: how reliably does it fire?"""

    settings = PlaceFieldSettings
    fields = FIELDS | _WIRING_FIELDS | recording.FIELDS
    metrics = METRICS | recording.METRICS

    def inspect(self, settings: PlaceFieldSettings) -> Inspection:
        synapses, must_fire = settings.synapses, ""
        if synapses.rate_to_reach_hz is not None:
            must_fire = "give synapses.conductance_ns in place of a target rate"
        cell = inspect_cell(settings.preparation, must_fire)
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
        compartments = inspect_cell(settings.preparation).load
        drive = (settings.input, settings.seed, settings.synapses.count, settings.duration_ms)
        cost = cell_cost(settings, compartments, input_spikes=inspect_input(*drive)[0])
        epsp_steps = EPSP_SITES * 40 / settings.dt_ms  # 40 ms for each unitary EPSP
        share = 1 if settings.record_voltage == "all" else 1 / settings.trials
        steps = settings.duration_ms / settings.dt_ms
        recorded = recording.recorded_bytes(settings.record, settings.clamp, steps, share)
        once_s = stepping_s(epsp_steps, compartments)
        return replace(cost, trial_bytes=cost.trial_bytes + recorded, once_s=once_s)

    def trials_per_block(self, settings: PlaceFieldSettings) -> int:
        return settings.trials_at_once

    def constants(
        self, settings: PlaceFieldSettings, populations: Sequence[Population], cell: CellProperties
    ) -> dict[str, Any]:
        synapses, seed = settings.synapses, settings.seed
        sites = place_by_length(cell.morphology, synapses.layer_um, synapses.count, seed)
        parameters = release_parameters(populations[0], first=0)
        return {
            **super().constants(settings, populations, cell),
            **_geometry(cell.morphology),
            **cell.conditions,
            "compartments": cell.compartments,
            "unitary_epsp_mv": settings.unitary_epsp_mv(populations[0].conductance_ns),
            "synapse_section": sites.section,
            "synapse_x": sites.x,
            "synapse_position_um": sites.position_um,
            "synapse_train": settings.input_trains.sources,
            "synapse_parameters": np.column_stack(list(parameters.values())),
            "synapse_parameter_names": np.array(list(parameters)),
        }

    def summarise(self, settings: PlaceFieldSettings, stored: StoredCondition) -> Metrics:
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
        from ..shared.recording_figures import with_recordings
        from .figures import pictures

        return with_recordings(study, pictures(study, self.metrics))


@lru_cache(maxsize=64)
def _check_layer(morphology: Morphology, layer_um: tuple[float, float]) -> None:
    """Raises InputError if the cell has no dendrite in the layer."""
    place_by_length(morphology, layer_um, count=0, seed=0)


def _geometry(morphology: Morphology) -> dict[str, Any]:
    sections = morphology.sections
    sizes = [len(section.points_um) for section in sections]
    return {
        "cell_points_um": np.concatenate([section.points_um for section in sections]),
        "cell_diameters_um": np.concatenate([section.diameters_um for section in sections]),
        "cell_point_section": np.repeat(np.arange(len(sections), dtype=np.int32), sizes),
        "section_kind": np.array([section.kind for section in sections]),
        "section_parent": np.array([section.parent for section in sections]),
        "section_parent_x": np.array([section.parent_x for section in sections], dtype=float),
        "soma_centre_um": morphology.soma_centre_um,
        "apical_axis": morphology.apical_axis,
        "layers_by_path": morphology.layers_by_path,
    }


EXPERIMENT = PlaceField()
