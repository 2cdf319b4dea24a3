"""A cell's shape as plain data, from which NEURON sections are built with `pt3dadd`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

# "other" is a neurite that the file does not class as any of the rest.
Kind = Literal["soma", "axon", "basal", "apical", "other"]
Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Section:
    """An unbranched cable of two or more points.

    Parameters
    ----------
    kind : {"soma", "axon", "basal", "apical", "other"}
        What part of the cell it is.
    points_um : array of shape (points, 3)
        The x, y and z of each point, in µm.
    diameters_um : array
        The diameter at each point, in µm.
    parent : int
        The index in `Morphology.sections` of the section that its start joins; -1 for the root.
    parent_x : float
        Where it joins, from 0 at the parent's first point to 1 at its last.
    name : str
        Its name in NEURON, if it came from there.

    Examples
    --------
    >>> Section("basal", np.array([[0.0, 0, 0], [30, 40, 0]]), np.array([2.0, 1])).length_um
    50.0
    """

    kind: Kind
    points_um: Floats = field(repr=False)
    diameters_um: Floats = field(repr=False)
    parent: int = -1
    parent_x: float = 1.0
    name: str = ""

    def __post_init__(self) -> None:
        # Morphologies are cached, so an edit would reach every later cell.
        self.points_um.flags.writeable = self.diameters_um.flags.writeable = False

    @cached_property
    def steps_um(self) -> Floats:
        """The distance from each point to the next."""
        return np.linalg.norm(np.diff(self.points_um, axis=0), axis=1)

    @property
    def midpoints_um(self) -> Floats:
        """The middle of each step."""
        return (self.points_um[1:] + self.points_um[:-1]) / 2

    @cached_property
    def length_um(self) -> float:
        """The length along its points."""
        return float(self.steps_um.sum())

    @cached_property
    def area_um2(self) -> float:
        """The lateral area of the truncated cones between points, as NEURON counts it."""
        radii = self.diameters_um / 2
        slant = np.hypot(self.steps_um, np.diff(radii))
        return float(np.pi * slant @ (radii[1:] + radii[:-1]))


@dataclass(frozen=True, eq=False)
class Morphology:
    """The shape of one cell. `read_morphology` and `standin` make one.

    Parameters
    ----------
    name : str
        What reports call it.
    checksum : str
        The SHA-256 of its file, or of a generated cell's geometry.
    sections : tuple of Section
        Parents come before their children, and the first is of the soma.
    repairs : tuple of str
        What the reader changed, assumed or doubts, in a sentence each.
    is_standin : bool
        Whether it is generated, and no reconstruction.
    layers_by_path : bool
        Whether its points are only a drawing, so that layers are measured along the dendrites.

    Examples
    --------
    >>> from hippsyn.morphologies import standin
    >>> shape = standin("ca1")
    >>> shape.name, shape.sections[0].kind
    ('CA1 stand-in', 'soma')
    >>> (shape.sholl_profile([100, 5000], "apical") > 0).tolist()
    [True, False]
    """

    name: str
    checksum: str
    sections: tuple[Section, ...] = field(repr=False)
    repairs: tuple[str, ...] = ()
    is_standin: bool = False
    layers_by_path: bool = False

    @property
    def area_um2(self) -> float:
        """Membrane area, soma and axon included, with nothing added for spines."""
        return sum(section.area_um2 for section in self.sections)

    @property
    def length_um(self) -> float:
        """Total length, soma and axon included."""
        return sum(section.length_um for section in self.sections)

    def of_kind(self, *kinds: Kind) -> list[Section]:
        """The sections of these kinds (soma, axon, basal, apical, other), parents first."""
        return [section for section in self.sections if section.kind in kinds]

    @property
    def soma_centre_um(self) -> Floats:
        """The x, y and z of the soma's centre."""
        return centroid(self.of_kind("soma"))

    @property
    def apical_axis(self) -> Floats:
        """The unit vector from the soma to the centroid of the apical cable.

        Raises `InputError` for a cell with no apical tree.
        """
        apical = self.of_kind("apical")
        offset = centroid(apical) - self.soma_centre_um if apical else np.zeros(3)
        if not offset.any():
            raise InputError(
                f"{self.name}: no apical tree, so there is no stratum radiatum or lucidum to put "
                "synapses in. Label it (type 4 in SWC, (Apical) in ASC), name its sections with "
                "cell.section_kinds, or map the file's own SWC types, as in "
                "`swc_types: {41: apical}`."
                + "".join(f" {note}" for note in self.repairs if "neither" in note.lower())
            )
        return offset / np.linalg.norm(offset)

    def height_um(self, points_um: Floats) -> Floats:
        """How far points (rows of x, y and z) lie from the soma's centre along the apical axis.

        Heights on the basal side are negative.
        """
        return (points_um - self.soma_centre_um) @ self.apical_axis

    def sholl_profile(self, radii_um: Floats, *kinds: Kind) -> NDArray[np.int64]:
        """How often the dendrites cross spheres around the soma.

        Parameters
        ----------
        radii_um : array
            The spheres' radii, in µm.
        *kinds : {"soma", "axon", "basal", "apical", "other"}
            The sections to count. By default these are basal, apical and other.

        Returns
        -------
        array of int
            The crossings at each radius.
        """
        centre, radii = self.soma_centre_um, np.asarray(radii_um)
        crossings = np.zeros(len(radii), dtype=np.int64)
        for section in self.of_kind(*(kinds or ("basal", "apical", "other"))):
            outside = np.linalg.norm(section.points_um - centre, axis=1)[:, None] > radii
            crossings += (outside[1:] != outside[:-1]).sum(axis=0)
        return crossings


def path_starts_um(sections: Sequence[Section]) -> Floats:
    """The path distance from the middle of the first section to the start of each other one."""
    starts_um = np.zeros(len(sections))
    for index, section in enumerate(sections[1:], 1):
        along = section.parent_x if section.parent else abs(section.parent_x - 0.5)
        starts_um[index] = starts_um[section.parent] + along * sections[section.parent].length_um
    return starts_um


def centroid(sections: Sequence[Section]) -> Floats:
    """The centre of these sections' cable."""
    midpoints = np.concatenate([section.midpoints_um for section in sections])
    steps = np.concatenate([section.steps_um for section in sections])
    return np.average(midpoints, axis=0, weights=steps)
