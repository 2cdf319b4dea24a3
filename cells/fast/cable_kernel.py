"""One implicit Euler step of the cable, by Hines's elimination, for all lanes at once.

A node's equation is  shunt v + the axial currents that leave it = drive.  Its shunt and drive are
those of its own membrane, and then take in the subtrees below it. Along a branch they pass from
node to node in registers; `joined` has a row of each for a junction. Unsigned indices spare numba
its test for negative ones.
"""

from typing import Any

import numpy as np

from ...core.kernels import kernel
from .cable import NONE, Cable
from .lanes_kernel import everywhere, load, store
from .receptors_kernel import has_left_block, receptor_terms


@kernel(inline="always")
def eliminate(
    cable: Cable,
    joined: np.ndarray,
    modes: np.ndarray,
    receptors: np.ndarray,
    factors: Any,
    reversal_mv: float,
    voltage: np.ndarray,
    coupling: np.ndarray,
) -> None:
    """From the tips to the root. Leaves each node's voltage if its parent's were 0, and the
    fraction of its parent's that adds to that.
    """
    parent, axial_us, storage_us, shunt_us, source_na = cable[:5]
    target, junction, bounds, decay, gain_us = cable[6:11]
    passed_shunt = passed_drive = everywhere(0.0)
    for node in range(len(parent) - 1, -1, -1):
        at = np.uintp(node)
        v = load(voltage, at)
        shunt, drive = everywhere(shunt_us[at]), storage_us[at] * v + source_na[at]
        if target[at] != NONE:
            slope, current = receptor_terms(receptors, target[at], factors, reversal_mv, v)
            shunt, drive = shunt + slope, drive + current
        for mode in range(bounds[at], bounds[np.uintp(node + 1)]):
            current = load(modes, mode) + gain_us[np.uintp(mode)] * v
            store(modes, mode, decay[np.uintp(mode)] * current)
            drive = drive + current
        if junction[at] != NONE:
            row = 2 * junction[at]
            shunt, drive = shunt + load(joined, row), drive + load(joined, row + 1)
            store(joined, row, 0.0)
            store(joined, row + 1, 0.0)

        resistance = 1.0 / ((shunt + axial_us[at]) + passed_shunt)
        alone = (drive + passed_drive) * resistance
        store(coupling, at, axial_us[at] * resistance)
        store(voltage, at, alone)
        passed_shunt = (axial_us[at] * (shunt + passed_shunt)) * resistance
        passed_drive = axial_us[at] * alone
        if parent[at] != node - 1:
            row = 2 * junction[np.uintp(parent[at])]
            store(joined, row, load(joined, row) + passed_shunt)
            store(joined, row + 1, load(joined, row + 1) + passed_drive)
            passed_shunt = passed_drive = everywhere(0.0)


@kernel(inline="always")
def substitute(
    cable: Cable,
    receptors: np.ndarray,
    voltage: np.ndarray,
    coupling: np.ndarray,
    stale: np.ndarray,
) -> int:
    """From the root to the tips. Lists in `stale`, and counts, the nodes whose block is stale."""
    v, count = everywhere(0.0), 0
    for node in range(len(cable.parent)):
        at = np.uintp(node)
        if cable.parent[at] != node - 1:
            v = load(voltage, cable.parent[at])
        v = load(voltage, at) + load(coupling, at) * v
        store(voltage, at, v)
        if cable.target[at] != NONE:
            stale[np.uintp(count)] = node
            count += has_left_block(receptors, cable.target[at], v)
    return count
