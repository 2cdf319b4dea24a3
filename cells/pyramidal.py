"""A reconstruction as NEURON sections: passive dendrites and an active soma."""

import math
from collections import Counter
from os import PathLike
from typing import Any, ClassVar

from ..errors import InputError
from ..mechanisms import load_mechanisms
from ..morphologies import Morphology, Section
from ..morphologies.generated import Region
from .any_section import Seed
from .cell import Cell, insert_channels
from .placement import RADIATUM_UM, Place, find_sites
from .regimes import Regime, with_regime
from .settings import PyramidalSettings

_SECTION_NAMES = {"soma": "soma", "axon": "axon", "basal": "dend", "apical": "apic"}
_MOST_SEGMENTS = 32_767  # NEURON's limit for one section


def segment_count(section: Section, max_compartment_um: float) -> int:
    """The fewest segments that are short enough. Odd, so that one lies at the middle."""
    return min(math.ceil(section.length_um / max_compartment_um) | 1, _MOST_SEGMENTS)


class PyramidalCell(Cell):
    """What `CA1Cell` and `CA3Cell` share. Make one of those.

    Parameters
    ----------
    morphology : str, Path or Morphology
        An SWC, ASC or HOC file, a fetched cell's name, "standin" for a generated cell, or "auto".
    seed : int or tuple of int, optional
        The root of the cell's random numbers: in a network, give its gid. By default it is 1 for
        the first cell made, 2 for the second and so on, and differs between ranks.
    **settings
        The keys of a protocol's `cell:` block, each with its unit in its name.

    Attributes
    ----------
    morphology : Morphology
        The cell's shape. `sections[i]` is built from `morphology.sections[i]`.
    settings : PyramidalSettings
        Every key in force.
    notes : list of str
        Which shape was taken, and what was repaired in it.

    Examples
    --------
    >>> from hippsyn.cells import CA1Cell
    >>> CA1Cell("standin").morphology.is_standin
    True
    """

    region: ClassVar[Region]
    settings_type: ClassVar[type[PyramidalSettings]] = PyramidalSettings

    def __init__(
        self,
        morphology: str | PathLike[str] | Morphology = "auto",
        *,
        seed: Seed | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(seed)
        if isinstance(morphology, Morphology):
            self.settings = self.settings_type(**settings)
            self.morphology, self.notes = morphology, list(morphology.repairs)
        else:
            settings["morphology"] = morphology
            self.settings = self.settings_type(**settings)
            self.morphology, self.notes = self.settings.resolve(self.region)
        if self.settings.has_own_biophysics:
            raise InputError(
                "builder and `biophysics: file` are for protocols. In Python, build your cell "
                "yourself and call hippsyn.cells.add_synapse on its segments."
            )
        self.sections = self._build_sections()
        self.soma = self.sections[0]
        self._initial_mv = self.settings.leak_reversal_mv
        if self.settings.initial_mv is not None:
            self.initial_mv = self.settings.initial_mv
        self._insert_leak()
        insert_channels(self.of_kind("soma"), self.settings.channels)

    def __repr__(self) -> str:
        return f"<{self.name}: {self.morphology.name}, {self.compartments} compartments>"

    def of_kind(self, *kinds: str) -> list[Any]:
        """The cell's sections of these kinds: soma, axon, basal, apical or other."""
        pairs = zip(self.sections, self.morphology.sections, strict=True)
        return [section for section, shape in pairs if shape.kind in kinds]

    def _build_sections(self) -> list[Any]:
        h = load_mechanisms()
        sections: list[Any] = []
        made: Counter[str] = Counter()
        for shape in self.morphology.sections:
            label = _SECTION_NAMES.get(shape.kind, shape.kind)
            section = h.Section(name=f"{self.name}.{label}[{made[label]}]")
            made[label] += 1
            columns = (*shape.points_um.T, shape.diameters_um)
            h.pt3dadd(*(h.Vector(column.tolist()) for column in columns), sec=section)
            section.nseg = segment_count(shape, self.settings.max_compartment_um)
            section.Ra = self.settings.axial_resistivity_ohm_cm
            if shape.parent >= 0:
                section.connect(sections[shape.parent](shape.parent_x), 0)
            sections.append(section)
        return sections

    def _insert_leak(self) -> None:
        h, settings = load_mechanisms(), self.settings
        near, far = settings.near_resistivity_ohm_cm2, settings.far_resistivity_ohm_cm2
        for section, shape in zip(self.sections, self.morphology.sections, strict=True):
            section.insert("pas")
            section.e_pas = settings.leak_reversal_mv
            length_um = section.L / section.nseg
            for segment in section:
                distance_um = h.distance(self.soma(0.5), segment)
                # The share of the segment that lies beyond the start of the spines.
                spiny = min(max((distance_um - settings.spines_from_um) / length_um + 0.5, 0), 1)
                if shape.kind in ("soma", "axon"):
                    spiny = 0
                factor = 1 + (settings.spine_factor - 1) * spiny
                beyond = (distance_um - settings.leak_midpoint_um) / settings.leak_width_um
                resistivity = far + (near - far) * (1 - math.tanh(beyond / 2)) / 2
                segment.g_pas = factor / resistivity
                segment.cm = factor * settings.capacitance_uf_per_cm2


class CA1Cell(PyramidalCell):
    """The CA1 cell of Fellous & Corral-Frías (2015), with passive dendrites and an active soma.

    It has all that `PyramidalCell` and `Cell` have.

    Parameters
    ----------
    morphology : str, Path or Morphology
        An SWC, ASC or HOC file, a fetched cell's name, "standin" for a generated cell, or "auto".
    regime : {"regular", "in_vivo", "bursting"}
        The defaults for its channels and for `set_inhibition`. The last two fire in bursts; an
        in_vivo cell is driven by its inhibition's noise, and a bursting cell by its synapses.
    **settings
        `seed`, and the keys of a protocol's `cell:` block, such as `max_compartment_um`. Each has
        its unit in its name; docs/settings.md lists them under `place_field`.

    Examples
    --------
    >>> cell = CA1Cell("standin")
    >>> site = cell.radiatum_segments(1)[0]
    >>> synapse = cell.add_synapse(site, times_ms=[20, 60], release={"p0": 1})
    >>> len(cell.run(duration_ms=100).voltage_mv), synapse.released.tolist()
    (1001, [True, True])
    """

    region = "ca1"

    def __init__(
        self,
        morphology: str | PathLike[str] | Morphology = "auto",
        *,
        regime: Regime = "regular",
        **settings: Any,
    ) -> None:
        super().__init__(morphology, **with_regime(regime, {"cell": settings})["cell"])
        self.regime = regime

    def set_inhibition(self, **settings: float) -> None:
        """As `Cell.set_inhibition`, with the defaults of the cell's regime."""
        super().set_inhibition(**with_regime(self.regime, {"inhibition": settings})["inhibition"])

    def radiatum_segments(
        self, count: int, layer_um: tuple[float, float] = RADIATUM_UM
    ) -> list[Any]:
        """Random places in stratum radiatum, uniform by length, chosen by the cell's seed.

        Parameters
        ----------
        count : int
            How many places.
        layer_um : pair of float
            The layer's bounds along the apical axis, in µm from the soma.

        Returns
        -------
        list of NEURON segments
            Ready for `add_synapses`.
        """
        sites = find_sites(self.morphology, Place(layer_um=layer_um), count, self.seed)
        return [self.sections[index](x) for index, x in zip(sites.section, sites.x, strict=True)]
