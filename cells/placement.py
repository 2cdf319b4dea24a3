"""Where synapses go: along the cable of one layer, or at a distance. No NEURON is needed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..morphologies import Morphology
from ..morphologies.morphology import path_starts_um
from ..streams import generator

# From the middle of the cell layer, along the apical axis (rat; Blue Brain hippocampus portal).
RADIATUM_UM = (30.0, 310.0)


@dataclass(frozen=True)
class Sites:
    """Places on a morphology, which do not depend on how it is cut into compartments."""

    section: np.ndarray  # an index into the sections
    x: np.ndarray  # from 0 to 1 along that section
    position_um: np.ndarray  # a row of x, y, z for each


def place_by_length(
    morphology: Morphology, layer_um: tuple[float, float], count: int, seed: int
) -> Sites:
    """Random sites on the apical cable between two heights above the soma.

    Where the morphology's points are only a drawing, the heights are path distances. Site k is
    the same whatever the count.
    """
    origin, axis = morphology.soma_centre_um, morphology.apical_axis  # refuses if there is none
    apical = [(i, shape) for i, shape in enumerate(morphology.sections) if shape.kind == "apical"]
    starts = np.concatenate([shape.points_um[:-1] for _, shape in apical])
    ends = np.concatenate([shape.points_um[1:] for _, shape in apical])
    steps_um = np.concatenate([shape.steps_um for _, shape in apical])
    section = np.concatenate([np.full(len(shape.steps_um), i) for i, shape in apical])
    before_um = np.concatenate([np.cumsum(shape.steps_um) - shape.steps_um for _, shape in apical])

    start_heights_um, end_heights_um = (starts - origin) @ axis, (ends - origin) @ axis
    if morphology.layers_by_path:
        start_heights_um = path_starts_um(morphology.sections)[section] + before_um
        end_heights_um = start_heights_um + steps_um
    enters, leaves = _within(start_heights_um, end_heights_um, layer_um)
    inside_um = (leaves - enters) * steps_um
    if not inside_um.any():
        raise InputError(
            f"{morphology.name} has no apical dendrite from {layer_um[0]:g} to {layer_um[1]:g} um "
            f"above the soma: its apical tree reaches {end_heights_um.max():.0f} um. "
            "Move the layer's bounds, or check that the file is in micrometres."
        )
    total_um = np.cumsum(inside_um)
    along_um = generator(seed, "placement").random(count) * total_um[-1]
    step = np.searchsorted(total_um, along_um, side="right")
    fraction = leaves[step] - (total_um[step] - along_um) / steps_um[step]
    lengths_um = np.array([shape.length_um for shape in morphology.sections])
    x = (before_um[step] + fraction * steps_um[step]) / lengths_um[section[step]]
    positions = starts[step] + fraction[:, None] * (ends[step] - starts[step])
    return Sites(section[step], np.clip(x, 0, 1), positions)


def _within(
    start: np.ndarray, end: np.ndarray, bounds: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The fractions of each straight step at which it enters the bounds and leaves them."""
    rise = np.where(end == start, 1e-12, end - start)  # a level step is all in or all out
    crossings = np.clip([(bound - start) / rise for bound in bounds], 0, 1)
    return crossings.min(axis=0), crossings.max(axis=0)


class ContactSite(NamedTuple):
    section: int  # an index into the sections
    x: float
    notes: tuple[str, ...]


def find_contacts(
    morphology: Morphology, distance_um: float, spread_um: float, fibres: int
) -> list[ContactSite]:
    """Sites evenly spaced within `spread_um` of a distance, which take the branches in turn."""
    half_um = min(spread_um, distance_um)
    offsets_um = half_um * ((2 * np.arange(fibres) + 1) / fibres - 1)
    return [find_contact(morphology, distance_um + um, turn) for turn, um in enumerate(offsets_um)]


def find_contact(morphology: Morphology, distance_um: float, branch: int = 0) -> ContactSite:
    """An apical branch at this path distance from the soma's surface; 0 is the thickest."""
    starts_um: list[float] = []
    candidates = []
    for index, shape in enumerate(morphology.sections):
        parent = morphology.sections[shape.parent]
        on_soma = shape.parent < 0 or parent.kind == "soma"
        starts_um.append(
            0 if on_soma else starts_um[shape.parent] + shape.parent_x * parent.length_um
        )
        along_um = distance_um - starts_um[-1]
        if shape.kind in ("apical", "basal") and 0 < along_um <= shape.length_um:
            arc_um = np.append(0, np.cumsum(shape.steps_um))
            diameter_um = np.interp(along_um, arc_um, shape.diameters_um)
            candidates.append((shape.kind, diameter_um, index, along_um / shape.length_um))

    kind, notes = "apical", []
    if not morphology.of_kind("apical"):
        kind = "basal"
        notes.append(
            f"{morphology.name} marks no dendrite as apical, so the terminal is on the thickest "
            "other one."
        )
    if not (usable := [option[1:] for option in candidates if option[0] == kind]):
        raise InputError(
            f"{morphology.name} has no {kind} dendrite {distance_um:g} um from the soma. Lower "
            "synapses.distance_um (and spread_um, for several fibres), or check the file's units "
            "and types."
        )
    _, section, x = sorted(usable, reverse=True)[branch % len(usable)]
    return ContactSite(section, min(x, 1 - 1e-9), tuple(notes))
