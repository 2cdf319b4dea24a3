"""A cell's passive tree as arrays, read from its NEURON sections so that nothing stands twice.

Units are NEURON's: mV, ms, nA, µS and nF. Voltages count from a rest, the root's `e_pas`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

NANOFARAD_PER_UF_PER_CM2_UM2 = 1e-5
MICROSIEMENS_PER_S_PER_CM2_UM2 = 1e-2
LARGEST_LINEAR_SUBTREE = 200  # nodes; finding the modes takes the cube of this
NONE = -1


class Tree:
    """The nodes of NEURON's cable: each segment's middle, and the ends where sections meet."""

    def __init__(self, sections: Sequence[Any]) -> None:
        """`sections` has parents before their children."""
        self._first: dict[Any, int] = {}
        self._start: dict[Any, int] = {}
        self.segments = {0: sections[0](0)}
        rows = [(0, 0.0, 0.0, 0.0, 0.0)]  # the root section's 0 end, which is its own parent
        for section in sections:
            joint = section.parentseg()
            parent = self._start[section] = 0 if joint is None else self.node_at(joint)
            self._first[section], has_leak = len(rows), section.has_membrane("pas")
            for segment in list(section.allseg())[:: -1 if section.orientation() else 1][1:]:
                area_um2 = segment.area()  # 0 at an end
                leak, reversal_mv = (segment.g_pas, segment.e_pas) if has_leak else (0.0, 0.0)
                rows.append(
                    (parent, segment.ri(), segment.cm * area_um2, leak * area_um2, reversal_mv)
                )
                parent = len(rows) - 1
                self.segments[parent] = segment
        parents, resistances_mohm, capacitances, leaks, reversals_mv = np.transpose(rows)
        self.parent = parents.astype(np.intp)
        self.axial_us = np.append(0, 1 / resistances_mohm[1:])
        self.capacitance_nf = capacitances * NANOFARAD_PER_UF_PER_CM2_UM2
        self.leak_us = leaks * MICROSIEMENS_PER_S_PER_CM2_UM2
        self.rest_mv = float(reversals_mv[1])
        self.source_na = self.leak_us * (reversals_mv - self.rest_mv)  # the leak's inflow at rest

    def node_at(self, segment: Any) -> int:
        """The node of `section(x)`, as NEURON finds it."""
        section = segment.sec
        if segment.x == section.orientation():
            return self._start[section]
        place = int(segment.x * section.nseg)
        if section.orientation():
            place = section.nseg - 1 - place if segment.x else section.nseg
        return self._first[section] + place

    def add_conductance(self, node: int, conductance_us: float, reversal_mv: float) -> None:
        self.leak_us[node] += conductance_us
        self.source_na[node] += conductance_us * (reversal_mv - self.rest_mv)


class Cable(NamedTuple):
    """One implicit step of a tree, with a row for each node that must be eliminated on every step.

    Those are the nodes whose conductance varies, and the nodes between them and the root. They are
    in depth-first order. The subtrees that hang from them are linear, and stand here as their
    eigenmodes, which is exact: each mode is a current into its node that decays on its own.
    """

    parent: np.ndarray
    axial_us: np.ndarray  # to the parent
    storage_us: np.ndarray  # capacitance over the time step
    shunt_us: np.ndarray  # storage, leak, and the linear subtrees
    source_na: np.ndarray  # the steady inflow from the same
    initial_mv: np.ndarray
    target: np.ndarray  # its place among the nodes that have receptors of the first kind, or NONE
    junction: np.ndarray  # its place among those that collect branches or channels, or NONE
    mode_bounds: np.ndarray  # each node's first mode, and then the number of modes
    mode_decay: np.ndarray  # the factor on a mode in one step
    mode_gain_us: np.ndarray  # what its node's voltage adds to it
    mode_initial_na: np.ndarray  # without what its node's initial voltage adds


def factorised(
    tree: Tree, initial_mv: np.ndarray, driven: np.ndarray, collecting: Sequence[int], dt_ms: float
) -> tuple[Cable, np.ndarray]:
    """The cable, and the row of each of the tree's nodes.

    The first kind of receptor is at the `driven` nodes, and other currents at the `collecting`.
    """
    parents, axial_us = tree.parent.tolist(), tree.axial_us.tolist()
    storage_us = tree.capacitance_nf / dt_ms
    shunt_us, source_na = storage_us + tree.leak_us, tree.source_na.copy()
    explicit = np.isin(np.arange(len(parents)), [0, *driven, *collecting])
    linear = [[node] for node in range(len(parents))]  # the subtree of each node, itself first
    modes: list[list[np.ndarray]] = [[] for _ in parents]
    children: list[list[int]] = [[] for _ in parents]
    for node in range(len(parents) - 1, 0, -1):
        explicit[node] |= len(linear[node]) > LARGEST_LINEAR_SUBTREE
        if explicit[node]:
            explicit[parents[node]] = True
            children[parents[node]].append(node)
        else:
            linear[parents[node]] += linear[node]
            series_us = shunt_us[node] * axial_us[node] / (shunt_us[node] + axial_us[node])
            shunt_us[parents[node]] += series_us
    for node in np.flatnonzero(~explicit & explicit[tree.parent]).tolist():
        columns, steady_na = _modes(tree, linear[node], storage_us, initial_mv)
        modes[parents[node]].append(columns)
        source_na[parents[node]] += steady_na

    order, waiting = [], [0]
    while waiting:
        order.append(waiting.pop())
        waiting += children[order[-1]]
    rows = np.full(len(parents), NONE)
    rows[order] = np.arange(len(order))
    node_modes = [np.hstack([np.empty((3, 0)), *modes[node]]) for node in order]
    junctions = {0, *collecting}
    branches = [len(children[node]) > 1 or node in junctions for node in order]
    cable = Cable(
        rows[tree.parent[order]],
        tree.axial_us[order],
        storage_us[order],
        shunt_us[order],
        source_na[order],
        initial_mv[order],
        _places(np.isin(order, driven)),
        _places(np.array(branches)),
        np.cumsum([0, *(columns.shape[1] for columns in node_modes)]),
        *np.ascontiguousarray(np.hstack(node_modes)),
    )
    return cable, rows


def _places(chosen: np.ndarray) -> np.ndarray:
    return np.where(chosen, np.cumsum(chosen) - 1, NONE)


def _modes(
    tree: Tree, nodes: list[int], storage_us: np.ndarray, initial_mv: np.ndarray
) -> tuple[np.ndarray, float]:
    """The decay, gain and initial current of each mode of a subtree, whose root comes first, and
    the steady current that its leaks send to where it hangs. The modes add to that.

    A step solves (S + G) v' = S v + b u', with storage S, conductances G, and the link b to the
    voltage u where it hangs. In terms of sqrt(S) v that step is a symmetric matrix.
    """
    places = {node: place for place, node in enumerate(nodes)}
    matrix = np.diag((storage_us + tree.leak_us + tree.axial_us)[nodes])
    for place, node in enumerate(nodes[1:], 1):
        above = places[tree.parent[node]]
        matrix[above, above] += tree.axial_us[node]
        matrix[above, place] = matrix[place, above] = -tree.axial_us[node]
    membrane = storage_us[nodes] > 0
    roots, inverse = np.sqrt(storage_us[nodes][membrane]), np.linalg.inv(matrix)[membrane]
    decays, shapes = np.linalg.eigh(roots[:, None] * inverse[:, membrane] * roots)
    links = (roots * inverse[:, 0] * tree.axial_us[nodes[0]]) @ shapes
    steady_mv = np.zeros(len(nodes))
    if tree.source_na[nodes].any():
        steady_mv = np.linalg.solve(matrix - np.diag(storage_us[nodes]), tree.source_na[nodes])
    start = (roots * (initial_mv[nodes] - steady_mv)[membrane]) @ shapes
    initial_na = links * (start - links * initial_mv[tree.parent[nodes[0]]])
    return np.array([decays, links**2, initial_na]), tree.axial_us[nodes[0]] * steady_mv[0]
