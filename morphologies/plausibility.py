"""Whether a cell that was read without a fault has the size of a neuron."""

from collections.abc import Sequence

import numpy as np

from ..errors import WARNING, InputError
from .morphology import Section

LEAST_EXTENT_UM = 2.0
# Wide bounds around mammalian neurons, from granule cells to human pyramidal cells.
SOMA_AREA_UM2 = (50.0, 10_000.0)
DENDRITIC_EXTENT_UM = (30.0, 3000.0)
DENDRITIC_DIAMETER_UM = (0.15, 8.0)


def doubts_about(sections: Sequence[Section], source: str) -> list[str]:
    """A warning for each measure that no neuron has. A cell too small to be one is refused."""
    extent_um = max(_extent_um(sections), *(section.diameters_um.max() for section in sections))
    if extent_um < LEAST_EXTENT_UM and len(sections) > 1:
        raise InputError(
            f"{source}: the whole cell is {extent_um:.2g} µm across, so it has no apical dendrite "
            "in any layer. Check that the file is in micrometres; if it is in mm, multiply its "
            "coordinates and radii by 1,000."
        )
    soma_um2 = sum(section.area_um2 for section in sections if section.kind == "soma")
    measures = [("the soma's area", soma_um2, SOMA_AREA_UM2, "µm²")]
    dendrites = [section for section in sections if section.kind not in ("soma", "axon")]
    if dendrites:
        area_um2 = sum(section.area_um2 for section in dendrites)
        diameter_um = area_um2 / np.pi / sum(section.length_um for section in dendrites)
        extent_um = _extent_um([sections[0], *dendrites])
        measures += [
            ("the dendrites' extent", extent_um, DENDRITIC_EXTENT_UM, "µm"),
            ("the dendrites' mean diameter", diameter_um, DENDRITIC_DIAMETER_UM, "µm"),
        ]
    doubts = [
        f"{name} is {value:.4g} {unit}, and a neuron's is from {low:g} to {high:,g} {unit}. Check "
        "that the file's coordinates and radii are in µm"
        for name, value, (low, high), unit in measures
        if not low <= value <= high
    ]
    diameters_um = np.unique(np.concatenate([[], *(section.diameters_um for section in dendrites)]))
    if len(dendrites) > 1 and len(diameters_um) == 1:
        doubts.append(
            f"every dendrite has a radius of {diameters_um[0] / 2:g} µm, which looks like a "
            "placeholder. Input resistance and EPSPs depend on the radii: use a tracing that has "
            "measured ones"
        )
    # NEURON lays sections that have no 3D points over each other, but those have names.
    traced = [section for section in dendrites if not section.name]
    distinct = {section.points_um.tobytes(): section.length_um for section in traced}
    if (twice_um := sum(section.length_um for section in traced) - sum(distinct.values())) > 10:
        doubts.append(f"{twice_um:,.0f} µm of dendrite is traced twice. Remove the copies")
    return [f"{WARNING}{doubt}." for doubt in doubts]


def _extent_um(sections: Sequence[Section]) -> float:
    return float(np.ptp(np.concatenate([section.points_um for section in sections]), axis=0).max())
