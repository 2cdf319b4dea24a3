"""The `place_field` model: what its workers run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...cells.ca1 import CA1Cell
from ...cells.cell import Cell
from ...cells.electrodes import Electrodes
from ...cells.fast.cell import FastCell
from ...cells.measurements import unitary_epsps_mv
from ...cells.own.cell import OwnCA1Cell
from ...cells.placement import place_by_length
from ...cells.settings import Receptors
from ...cells.simulation import kept
from ...errors import InputError
from ...morphologies import Morphology
from ...results import Field
from ...stimuli.ca3_input import InputTrains, input_trains
from ..shared import own_cell, recording
from ..shared.cell_settings import MAX_CONDUCTANCE_NS
from ..shared.own_cell import conditions_of, shape_of, with_its_cell
from ..shared.preparation import FIELDS as CELL_FIELDS
from ..shared.preparation import Preparation, receptor_keys
from .settings import PlaceFieldSettings

EPSP_SITES = 32  # the unitary EPSP is the mean over the first sites, whatever the synapse count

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
FIELDS = CELL_FIELDS | _WIRING_FIELDS | own_cell.FIELDS | recording.FIELDS


def morphology_of(settings: PlaceFieldSettings) -> Morphology:
    return shape_of(settings.cell)


def trains_of(settings: PlaceFieldSettings) -> InputTrains:
    return input_trains(
        settings.input, settings.seed, settings.synapses.count, settings.duration_ms
    )


class PlaceFieldPreparation(Preparation):
    """A CA1 cell with synapses in stratum radiatum."""

    cell: CA1Cell

    def __init__(self, settings: PlaceFieldSettings) -> None:
        keys = settings.cell
        cell = OwnCA1Cell(keys) if keys.has_own_biophysics else CA1Cell(**dict(keys))
        super().__init__(cell, settings)
        self._epsps_mv: dict[tuple[Any, ...], float] = {}

    @staticmethod
    def of(settings: PlaceFieldSettings) -> "PlaceFieldPreparation":
        """This worker's cell, built again only if its own settings have changed."""
        key = ("place_field", settings.cell, settings.inhibition, morphology_of(settings).checksum)
        return kept(key, lambda: PlaceFieldPreparation(settings))

    def wired(self, settings: PlaceFieldSettings) -> "PlaceFieldPreparation":
        synapses, receptors = settings.synapses, receptor_keys(settings)
        trains = trains_of(settings).trains
        self.cell.seed = settings.seed

        def add_synapses(cell: Cell | FastCell) -> None:
            self.electrodes = Electrodes(self.cell, settings.record, settings.clamp)
            segments = self.cell.radiatum_segments(synapses.count, synapses.layer_um)
            cell.add_synapses(segments, trains, settings.release, **receptors)

        spikes = tuple(train.tobytes() for train in trains)
        key = (settings.seed, synapses.layer_um, settings.release, *receptors.values(), spikes)
        self.wire(settings, (*key, settings.record, settings.clamp), add_synapses)
        return self

    def unitary_epsp_mv(self, settings: PlaceFieldSettings, conductance_ns: float) -> float:
        layer_um, receptors = settings.synapses.layer_um, Receptors(**receptor_keys(settings))
        key = (settings.seed, layer_um, receptors, settings.dt_ms, conductance_ns)
        if key not in self._epsps_mv:
            self.unwire()
            self.cell.seed = settings.seed
            segments = self.cell.radiatum_segments(EPSP_SITES, layer_um)
            peaks = unitary_epsps_mv(self.cell, segments, conductance_ns, receptors, settings.dt_ms)
            self._epsps_mv[key] = float(peaks.mean())
        return self._epsps_mv[key]


@with_its_cell
def run_trials(
    settings: PlaceFieldSettings, conductance_ns: float, trials: range
) -> dict[str, Any]:
    """The arrays of `FIELDS` for a block of trials."""
    preparation = PlaceFieldPreparation.of(settings)
    constants: dict[str, Any] = {}
    if 0 in trials:
        constants["unitary_epsp_mv"] = preparation.unitary_epsp_mv(settings, conductance_ns)
        constants["compartments"] = preparation.cell.compartments
        constants |= preparation.wired(settings).constants(conductance_ns)
        constants |= _geometry(preparation.cell.morphology) | _wiring(settings)
        constants |= conditions_of(preparation.cell)
        constants |= preparation.electrodes.constants if preparation.electrodes else {}
    return constants | preparation.wired(settings).run(settings, conductance_ns, trials)


@with_its_cell
def calibration_trial(
    settings: PlaceFieldSettings, conductance_ns: float, numbers: range
) -> dict[str, np.ndarray]:
    preparation = PlaceFieldPreparation.of(settings).wired(settings)
    return {"rate_hz": preparation.calibration_rates_hz(settings, conductance_ns, numbers)}


@with_its_cell
def _unitary_epsp_mv(settings: PlaceFieldSettings, conductance_ns: float) -> float:
    return PlaceFieldPreparation.of(settings).unitary_epsp_mv(settings, conductance_ns)


def conductance_for_epsp(models: Sequence[PlaceFieldSettings]) -> dict[str, float]:
    """The conductance at which these models' mean unitary EPSP is the one that they ask for."""
    target_mv, conductance_ns = models[0].synapses.unitary_epsp_mv or 0, 1.0
    for _ in range(40):
        epsp_mv = float(np.mean([_unitary_epsp_mv(each, conductance_ns) for each in models]))
        if abs(epsp_mv / target_mv - 1) < 0.005:
            return {"conductance_ns": conductance_ns}
        if not epsp_mv > 0 or conductance_ns >= MAX_CONDUCTANCE_NS:
            break
        # The EPSP grows a little less than in proportion, so these steps close in from one side.
        scaled = float(f"{conductance_ns * target_mv / epsp_mv:.4g}")
        conductance_ns = min(scaled, MAX_CONDUCTANCE_NS)
    raise InputError(
        f"synapses.unitary_epsp_mv: {target_mv:g} mV cannot be reached: {conductance_ns:.3g} nS "
        f"gives {epsp_mv:.3g} mV. Lower it, or give synapses.conductance_ns."
    )


def _geometry(morphology: Morphology) -> dict[str, Any]:
    sections = morphology.sections
    sizes = [len(section.points_um) for section in sections]
    return {
        "morphology_name": morphology.name,
        "morphology_checksum": morphology.checksum,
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


def _wiring(settings: PlaceFieldSettings) -> dict[str, Any]:
    synapses, seed = settings.synapses, settings.seed
    sites = place_by_length(morphology_of(settings), synapses.layer_um, synapses.count, seed)
    parameters = settings.release.parameters(seed, synapses.count)
    return {
        "synapse_section": sites.section,
        "synapse_x": sites.x,
        "synapse_position_um": sites.position_um,
        "synapse_train": trains_of(settings).sources,
        "synapse_parameters": np.column_stack(list(parameters.values())),
        "synapse_parameter_names": np.array(list(parameters)),
    }
