"""Stand-in pyramidal cells, grown from a seed: a basal tree, a trunk, obliques and a tuft.

The numbers are set so that the Sholl profile and the input resistance lie among those of
reconstructed rat cells. See docs/morphologies.md.
"""

import hashlib
from dataclasses import replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ..errors import InputError, suggest
from ..streams import generator
from .morphology import Floats, Kind, Morphology, Section

Region = Literal["ca1", "ca3"]

UP = np.array([0.0, 1.0, 0.0])
STEP_UM = 8.0
FORK_DEGREES = 24.0
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))  # spreads successive branches evenly round the axis


class _Arbor(NamedTuple):
    """A family of alike subtrees."""

    tips: tuple[int, ...]  # of each subtree
    degrees: tuple[float, float]  # from the apical axis: the first subtree's and the last's
    inner_um: float  # mean length between forks
    terminal_um: float  # mean length from the last fork to a tip
    tip_diameter_um: float


class _Build(NamedTuple):
    area_um2: float
    soma_um: tuple[float, float]  # length and greatest diameter
    shaft_um: float  # the bare start of the apical dendrite
    trunk_degrees: tuple[float, ...]  # one trunk for each, from the end of the shaft
    trunk_um: float
    trunk_diameters_um: tuple[float, float]  # at the soma and at the tuft
    wander: float  # how far a thin dendrite's steps stray from its course
    basal: _Arbor
    obliques: _Arbor  # on each trunk
    tuft: _Arbor  # on each trunk


_BUILDS = {
    "ca1": _Build(
        area_um2=74_686,  # that of n180, the cell of Fellous & Corral-Frias (2015)
        soma_um=(26, 19),
        shaft_um=50,
        trunk_degrees=(0,),
        trunk_um=390,
        trunk_diameters_um=(2.3, 1.9),
        wander=1.7,
        basal=_Arbor((6, 6, 5, 5), (165, 115), 24, 165, 0.9),
        obliques=_Arbor((4, 4, 5, 4, 4, 3, 4, 3, 3, 3, 2, 3, 2, 2, 2, 2), (62, 42), 36, 178, 1.0),
        tuft=_Arbor((8, 7), (28, 34), 70, 150, 1.0),
    ),
    "ca3": _Build(
        area_um2=32_000,
        soma_um=(28, 17),
        shaft_um=45,
        trunk_degrees=(14, 14),
        trunk_um=270,
        trunk_diameters_um=(3.7, 1.2),
        wander=1.3,
        basal=_Arbor((8, 7, 7, 7), (168, 135), 35, 140, 0.48),
        obliques=_Arbor((3, 3, 3, 2, 2, 1), (50, 35), 30, 155, 0.5),
        tuft=_Arbor((3, 3), (18, 24), 85, 170, 0.5),
    ),
}


@lru_cache(maxsize=16)
def standin(region: Region = "ca1", seed: int = 0) -> Morphology:
    """A generated CA1 or CA3 pyramidal cell, with its apical tree along +y and no axon.

    Parameters
    ----------
    region : {"ca1", "ca3"}
        The kind of cell.
    seed : int
        Another seed gives another tree with the same membrane area.

    Returns
    -------
    Morphology
        Its shape, in µm.

    Examples
    --------
    >>> round(standin("ca1").area_um2)
    74686
    """
    if region not in _BUILDS:
        raise InputError(f"There is no stand-in for {region!r}. {suggest(region, _BUILDS)}")
    build = _BUILDS[region]
    grown = _Growth(build, generator(seed, f"{region} stand-in")).cell()
    sections = _with_area(grown, build.area_um2)
    digest = hashlib.sha256()
    for section in sections:
        digest.update(f"{section.kind} {section.parent} {section.parent_x}".encode())
        digest.update(section.points_um.tobytes() + section.diameters_um.tobytes())
    name = f"{region.upper()} stand-in" + (f" (seed {seed})" if seed else "")
    return Morphology(name, digest.hexdigest(), sections, is_standin=True)


class _Growth:
    def __init__(self, build: _Build, rng: np.random.Generator) -> None:
        self.build, self.rng = build, rng
        self.azimuth = rng.uniform(0, 2 * np.pi)
        length, diameter = build.soma_um
        outline = diameter * np.array([0.45, 0.9, 1, 0.75, 0.35])
        self.sections = [Section("soma", np.outer(np.linspace(-0.5, 0.5, 5) * length, UP), outline)]

    def cell(self) -> list[Section]:
        build = self.build
        self.arbor("basal", build.basal, [0] * len(build.basal.tips))
        stretches = len(build.obliques.tips) + 1
        taper = np.linspace(*build.trunk_diameters_um, stretches + 2)
        shaft = self.cable("apical", 0, UP, build.shaft_um, taper[:2], build.wander * 0.7)
        # Rall's 3/2 rule shares the shaft's diameter among the trunks.
        taper[:-1] /= np.linspace(len(build.trunk_degrees) ** (2 / 3), 1, stretches + 1)
        for degrees in build.trunk_degrees:
            course, trunk = self.course(degrees), [shaft]
            for stretch in range(1, stretches + 1):
                length = build.trunk_um / stretches * self.rng.uniform(0.7, 1.3)
                ends = taper[stretch : stretch + 2]
                trunk.append(
                    self.cable("apical", trunk[-1], course, length, ends, build.wander * 0.7)
                )
            self.arbor("apical", build.obliques, trunk[1:-1])
            self.arbor("apical", build.tuft, [trunk[-1]] * len(build.tuft.tips))
        return self.sections

    def course(self, degrees: float) -> Floats:
        """A direction at this angle to the apical axis, further round it than the last."""
        self.azimuth += GOLDEN_ANGLE
        tilt = np.radians(degrees)
        around = np.array([np.cos(self.azimuth), 0, np.sin(self.azimuth)])
        return np.cos(tilt) * UP + np.sin(tilt) * around

    def arbor(self, kind: Kind, arbor: _Arbor, parents: list[int]) -> None:
        angles = np.linspace(*arbor.degrees, len(parents))
        for parent, tips, degrees in zip(parents, arbor.tips, angles, strict=True):
            self.subtree(kind, arbor, parent, self.course(degrees), tips)

    def subtree(self, kind: Kind, arbor: _Arbor, parent: int, course: Floats, tips: int) -> None:
        length = (arbor.inner_um if tips > 1 else arbor.terminal_um) * self.rng.uniform(0.5, 1.5)
        diameters = arbor.tip_diameter_um * tips**0.4 * np.array([1.1, 0.95])
        branch = self.cable(kind, parent, course, length, diameters, self.build.wander)
        if tips == 1:
            return
        sideways = _unit(np.cross(course, self.rng.uniform(-1, 1, 3)))
        sideways *= np.tan(np.radians(FORK_DEGREES))
        left = round(tips * self.rng.uniform(0.3, 0.7))
        self.subtree(kind, arbor, branch, _unit(course + sideways), left)
        self.subtree(kind, arbor, branch, _unit(course - sideways), tips - left)

    def cable(
        self, kind: Kind, parent: int, course: Floats, length_um: float, ends: Floats, wander: float
    ) -> int:
        """Add a section that tapers between the diameters `ends`, and return its index."""
        count = int(np.ceil(length_um / STEP_UM))
        steps = _unit(course + wander * self.rng.uniform(-0.6, 0.6, (count, 3))) * length_um / count
        parent_x = 0.0 if parent == 0 and kind == "basal" else 1.0
        start = self.sections[parent].points_um[-1 if parent_x else 0]
        # Rounded, so that the checksum does not depend on a processor's last bit.
        points = np.vstack([start, start + np.cumsum(steps, axis=0)]).round(3) + 0.0
        diameters = np.linspace(ends[0], ends[1], count + 1)
        self.sections.append(Section(kind, points, diameters, parent, parent_x))
        return len(self.sections) - 1


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _with_area(sections: list[Section], area_um2: float) -> tuple[Section, ...]:
    """Scale the dendrites' diameters, by a few percent, to give the cell this area."""
    soma, *dendrites = sections
    scale = (area_um2 - soma.area_um2) / sum(section.area_um2 for section in dendrites)
    return soma, *(replace(s, diameters_um=(s.diameters_um * scale).round(5)) for s in dendrites)
