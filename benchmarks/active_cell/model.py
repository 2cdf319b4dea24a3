"""A pyramidal cell with nine gates and a calcium pool in each compartment."""

from types import SimpleNamespace
from typing import Any, NamedTuple

CELSIUS, REST_MV, LEAK_S_PER_CM2, AXIAL_OHM_CM, COMPARTMENT_UM = 35, -68, 4e-5, 150, 20
CHANNELS = ("spike", "dendritic", "calcium", "pool")


class Branch(NamedTuple):
    parent: int
    length_um: float
    diameter_um: float
    is_apical: bool = True

    @property
    def compartments(self) -> int:
        return round(self.length_um / COMPARTMENT_UM)


def branches() -> list[Branch]:
    """The soma, a trunk with two obliques every 40 µm, and forked basal dendrites."""
    tree, trunk = [Branch(-1, 20, 20, False)], 0
    for step in range(14):
        tree.append(Branch(trunk, 40, 3 - step / 7))
        trunk = len(tree) - 1
        tree += [Branch(trunk, 160, 0.7)] * 2
    for _ in range(8):
        tree.append(Branch(0, 60, 1.2, False))
        tree += [Branch(len(tree) - 1, 140, 0.7, False)] * 2
    return tree


def make() -> SimpleNamespace:
    from neuron import h

    h.celsius, sections, apical = CELSIUS, list[Any](), []
    for number, branch in enumerate(branches()):
        section = h.Section(f"dend{number}" if number else "soma")
        section.L, section.diam = branch.length_um, branch.diameter_um
        section.nseg, section.Ra = branch.compartments, AXIAL_OHM_CM
        for name in ("pas", *CHANNELS):
            section.insert(name)
        section.g_pas, section.e_pas = LEAK_S_PER_CM2, REST_MV
        if number:
            section.connect(sections[branch.parent])
        sections.append(section)
        apical += [section] if branch.is_apical else []
    return SimpleNamespace(soma=sections[0], apical=apical, sections=sections)
