"""The parameters and the initial state of every compartment that has channels, read from NEURON."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...mechanisms import load_mechanisms
from .mod_file import ModFile, mod_file

_FOLLOWS_NERNST = 64  # the bit of an ion's style


class Compartments(NamedTuple):
    """Those that have the same mechanisms. Names are NEURON's, such as `gnabar_hh` and `ena`."""

    nodes: list[int]
    mechanisms: list[str]  # in the order in which NEURON calls them
    nernst_mv: dict[str, float]  # RT/zF of each ion whose reversal follows its concentrations
    values: dict[str, np.ndarray]
    globals: dict[str, float]
    uniform: list[str]  # the values that are the same in all the cell


class _Makeup(NamedTuple):
    mods: tuple[ModFile, ...]  # without the leak, which is the cable's
    nernst_ions: tuple[str, ...]
    names: tuple[str, ...]  # of what its segments show


def read_compartments(segments: Mapping[int, Any]) -> list[Compartments]:
    """From the segment of each node. NEURON must just have been initialised."""
    h, makeup_of = load_mechanisms(), cache(_makeup)
    groups: dict[tuple[_Makeup, tuple[bool, ...]], dict[int, list[float]]] = {}
    for node, segment in segments.items():
        if 0 < segment.x < 1 and (makeup := makeup_of(segment.sec)).mods:
            row = [segment.area(), *(getattr(segment, name) for name in makeup.names)]
            # Where a density is 0, the channel's gates drop out of the formulas.
            groups.setdefault((makeup, tuple(value == 0 for value in row)), {})[node] = row
    compartments, seen = [], dict[str, set[float]]()
    for (makeup, _), rows in groups.items():
        values = dict(zip(("area", *makeup.names), np.transpose([*rows.values()]), strict=True))
        for name, column in values.items():
            seen.setdefault(name, set()).update(column)
        names = [f"{key}_{mod.name}" for mod in makeup.mods for key in (*mod.variables, "usetable")]
        names = ["celsius", "dt", *(name for name in names if name not in values)]
        shared = {name: getattr(h, name) for name in names if hasattr(h, name)}
        nernst = {
            ion: h.nernst(1, math.e, h.ion_charge(f"{ion}_ion")) for ion in makeup.nernst_ions
        }
        mechanisms = [mod.name for mod in makeup.mods]
        compartments.append(Compartments(list(rows), mechanisms, nernst, values, shared, []))
    uniform = [name for name, numbers in seen.items() if len(numbers) == 1]
    return [group._replace(uniform=uniform) for group in compartments]


def _makeup(section: Any) -> _Makeup:
    """NEURON calls the mechanisms that write a concentration first, and in reverse."""
    h, mods, names, nernst_ions = load_mechanisms(), [], ["v", "diam"], []
    for mechanism in section(0.5):
        if mechanism.is_ion():
            ion = mechanism.name().removesuffix("_ion")
            names += f"e{ion}", f"i{ion}", f"{ion}i", f"{ion}o"
            if int(h.ion_style(mechanism.name(), sec=section)) & _FOLLOWS_NERNST:
                nernst_ions.append(ion)
        elif mechanism.name() != "pas":
            mods.append(mod_file(mechanism.name()))
            names += (variable.name() for variable in mechanism)
    mods.sort(key=lambda mod: -mod.number if mod.writes_concentration else mod.number)
    return _Makeup(tuple(mods), tuple(sorted(nernst_ions)), tuple(sorted(names)))
