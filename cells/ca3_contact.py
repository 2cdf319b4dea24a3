"""Where a mossy fibre contacts a CA3 cell. No NEURON is needed."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..morphologies import Morphology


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
    if not (usable := [each[1:] for each in candidates if each[0] == kind]):
        raise InputError(
            f"{morphology.name} has no {kind} dendrite {distance_um:g} um from the soma. Lower "
            "synapses.distance_um (and spread_um, for several fibres), or check the file's units "
            "and types."
        )
    _, section, x = sorted(usable, reverse=True)[branch % len(usable)]
    return ContactSite(section, min(x, 1 - 1e-9), tuple(notes))
