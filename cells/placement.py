"""Where synapses go: along the cable of a region, or at a distance. No NEURON is needed."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from ..errors import InputError
from ..morphologies import Morphology
from ..morphologies.morphology import path_starts_um
from ..settings import ASSUMED, LITERATURE, Settings, setting
from ..streams import generator

# From the middle of the cell layer, along the apical axis (rat; Blue Brain hippocampus portal).
RADIATUM_UM = (30.0, 310.0)


Layer = Literal["soma", "oriens", "radiatum", "lacunosum_moleculare"]
Bounds = tuple[float, float]

_LAYERS_UM = {"radiatum": RADIATUM_UM, "lacunosum_moleculare": (RADIATUM_UM[1], np.inf)}


class Clusters(Settings):
    """Stretches of single branches, which take the synapses in turn."""

    count: int = setting(1, "How many clusters.", ge=1, le=100_000)
    length_um: float = setting(20.0, "The length of each.", ASSUMED, gt=0, le=10_000)


class Place(Settings):
    """Where synapses go, uniformly by length. With none of the first three keys: radiatum."""

    layer: Layer | None = setting(
        None,
        "soma is its middle, and oriens the basal dendrites. radiatum is the apical dendrites from "
        "30 to 310 µm above the soma, and lacunosum_moleculare those beyond.",
        f"{LITERATURE}: layer thicknesses in rat CA1",
    )
    layer_um: Bounds | None = setting(
        None, "The apical dendrites between two distances from the soma along the apical axis."
    )
    path_um: Bounds | None = setting(
        None, "The dendrites between two path distances from the middle of the soma."
    )
    dendrites: Literal["all", "apical", "basal", "trunk"] = setting(
        "all", "Which of them path_um takes. The trunk is where record.dendrite_um records."
    )
    clusters: Clusters | None = setting(None, "Gather the synapses, in place of dispersing them.")

    @model_validator(mode="after")
    def _names_one_region(self) -> Self:
        if len(keys := self.region_keys) > 1:
            raise ValueError(f"{' and '.join(keys)} each say where the synapses go. Keep one")
        if (bounds := self.layer_um or self.path_um) and bounds[0] >= bounds[1]:
            raise ValueError(f"{keys[0]} must be a lower bound and then a higher, as in [30, 310]")
        if self.dendrites != "all" and not self.path_um:
            raise ValueError("dendrites belongs to path_um. Give that too, or remove it")
        if self.clusters and self.layer == "soma":
            raise ValueError("clusters lie on dendrites. Remove them, or choose another layer")
        if self.clusters and self.dendrites == "trunk":
            raise ValueError("the trunk takes no clusters. Remove them, and narrow path_um")
        return self

    @property
    def region_keys(self) -> list[str]:
        return [key for key in ("layer", "layer_um", "path_um") if getattr(self, key)]

    @property
    def heights_um(self) -> Bounds | None:
        """Its bounds along the apical axis, if it has them."""
        if self.path_um:
            return None
        return self.layer_um or _LAYERS_UM.get(self.layer or "radiatum")

    @property
    def in_words(self) -> str:
        if self.path_um:
            kind = "" if self.dendrites == "all" else f"{self.dendrites} "
            words = "on {}dendrites from {:g} to {:g} µm of path".format(kind, *self.path_um)
        elif self.layer_um:
            words = "on apical dendrites from {:g} to {:g} µm above the soma".format(*self.layer_um)
        elif self.layer == "soma":
            words = "on the soma"
        else:
            words = f"in stratum {(self.layer or 'radiatum').replace('_', '-')}"
        if self.clusters:
            words += f", in {self.clusters.count} cluster(s) of {self.clusters.length_um:g} µm"
        return words


@dataclass(frozen=True)
class Sites:
    """Places on a morphology, which do not depend on how it is cut into compartments."""

    section: np.ndarray  # an index into the sections
    x: np.ndarray  # from 0 to 1 along that section
    position_um: np.ndarray  # a row of x, y, z for each


def find_sites(morphology: Morphology, place: Place, count: int, seed: int) -> Sites:
    """Random sites. Site k is the same whatever the count.

    Where the morphology's points are only a drawing, heights are path distances.
    """
    if place.layer == "soma":
        centres_um = np.tile(morphology.soma_centre_um, (count, 1))
        return Sites(np.zeros(count, int), np.full(count, 0.5), centres_um)
    if place.dendrites == "trunk" and place.path_um:
        distances_um = [
            *place.path_um,
            *generator(seed, "placement").uniform(*place.path_um, count),
        ]
        on_trunk = [ContactSite(*trunk_site(morphology, um, "path_um"), ()) for um in distances_um]
        # The two bounds are there only to be checked.
        return Sites(*(values[2:] for values in astuple(contact_positions(morphology, on_trunk))))
    axis = morphology.apical_axis if place.heights_um else None  # refuses if there is none
    kinds = ["apical"] if place.heights_um else ["apical", "basal"]
    if place.layer == "oriens" or place.dendrites != "all":
        kinds = ["basal" if place.layer else place.dendrites]
    shapes = [(i, shape) for i, shape in enumerate(morphology.sections) if shape.kind in kinds]
    if not shapes:
        raise InputError(
            f"{morphology.name} has no {' or '.join(kinds)} dendrite, so no synapse can go "
            f"{place.in_words}. Choose another place."
        )
    starts = np.concatenate([shape.points_um[:-1] for _, shape in shapes])
    ends = np.concatenate([shape.points_um[1:] for _, shape in shapes])
    steps_um = np.concatenate([shape.steps_um for _, shape in shapes])
    section = np.concatenate([np.full(len(shape.steps_um), i) for i, shape in shapes])
    before_um = np.concatenate([np.cumsum(shape.steps_um) - shape.steps_um for _, shape in shapes])

    if axis is None or morphology.layers_by_path:
        near_um = path_starts_um(morphology.sections)[section] + before_um
        far_um = near_um + steps_um
    else:
        near_um, far_um = ((points - morphology.soma_centre_um) @ axis for points in (starts, ends))
    enters, leaves = _within(near_um, far_um, place.heights_um or place.path_um or (0, np.inf))
    inside_um = (leaves - enters) * steps_um
    if not inside_um.any():
        raise InputError(
            f"{morphology.name} has no dendrite for synapses {place.in_words}: its "
            f"{' and '.join(kinds)} tree reaches {far_um.max():.0f} um. Move the layer's bounds, "
            "or check that the file is in micrometres."
        )
    total_um, shares = np.cumsum(inside_um), generator(seed, "placement").random(count)
    along_um = shares * total_um[-1]
    if clusters := place.clusters:
        firsts_um = _cluster_starts_um(section, inside_um, clusters, seed)
        along_um = firsts_um[np.arange(count) % clusters.count] + shares * clusters.length_um
    step = np.searchsorted(total_um, along_um, side="right")
    fraction = leaves[step] - (total_um[step] - along_um) / steps_um[step]
    lengths_um = np.array([shape.length_um for shape in morphology.sections])
    x = (before_um[step] + fraction * steps_um[step]) / lengths_um[section[step]]
    positions = starts[step] + fraction[:, None] * (ends[step] - starts[step])
    return Sites(section[step], np.clip(x, 0, 1), positions)


def trunk_site(
    morphology: Morphology, distance_um: float, key: str = "record.dendrite_um"
) -> tuple[int, float]:
    """The section and x, at this path distance, of the apical branch that carries most cable."""
    sections, starts_um = morphology.sections, path_starts_um(morphology.sections)
    ends_um = starts_um + [section.length_um for section in sections]
    carried_um = ends_um - starts_um
    for index in range(len(sections) - 1, 0, -1):
        carried_um[sections[index].parent] += carried_um[index]
    apical = np.array([section.kind == "apical" for section in sections])
    crossing = np.flatnonzero(apical & (starts_um < distance_um) & (distance_um <= ends_um))
    if not len(crossing):
        has = "has no apical tree"
        if apical.any():
            has = f"has apical dendrite from {starts_um[apical].min():.0f} to "
            has += f"{ends_um[apical].max():.0f} µm of path"
        raise InputError(
            f"{key}: {morphology.name} {has}, and none at {distance_um:g} µm. "
            "Choose another distance."
        )
    index = int(crossing[np.argmax((carried_um + starts_um)[crossing])])
    along = (distance_um - starts_um[index]) / sections[index].length_um
    return index, float(np.clip(along, 1e-9, 1 - 1e-9))


def _cluster_starts_um(
    section: np.ndarray, inside_um: np.ndarray, clusters: Clusters, seed: int
) -> np.ndarray:
    """Along the region's cable laid end to end. Branches are taken in turn, the longer likelier."""
    lengths_um = np.bincount(section, inside_um)
    spare_um = lengths_um - clusters.length_um
    if not len(branches := np.flatnonzero(spare_um > 0)):
        raise InputError(
            f"no branch has more than {lengths_um.max():.0f} µm in that place, and "
            f"clusters.length_um is {clusters.length_um:g}. Lower it."
        )
    random = generator(seed, "clusters")
    order = np.argsort(random.exponential(1 / lengths_um[branches]))
    chosen = np.resize(branches[order], clusters.count)
    return (np.cumsum(lengths_um) - lengths_um)[chosen] + random.random(len(chosen)) * spare_um[
        chosen
    ]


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


def contact_positions(morphology: Morphology, contacts: Sequence[ContactSite]) -> Sites:
    positions_um = []
    for section, x, _ in contacts:
        shape = morphology.sections[section]
        arc_um = np.append(0, np.cumsum(shape.steps_um))
        positions_um.append([np.interp(x * shape.length_um, arc_um, c) for c in shape.points_um.T])
    sections, xs, _ = zip(*contacts, strict=True)
    return Sites(np.array(sections), np.array(xs), np.array(positions_um))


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
