"""Traced points, each naming its parent: checked, repaired and cut into unbranched sections.

No rule depends on the order of the rows. Areas agree with NEURON's Import3d: a one-point soma is a
cylinder with the sphere's area, and a neurite that leaves the inside of the soma starts at its own
first point.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from .morphology import Floats, Kind, Section

MAX_COORDINATE_UM = 1e6
MAX_DIAMETER_UM = 1e3
MAX_SHARE_WITHOUT_DIAMETER = 0.2
# Soma points that lie apart from the rest by more than this are another cell's.
MAX_SOMA_GAP_UM = 50.0
# Soma points are an outline if they wind, and are thin beside their distance from the middle.
LEAST_OUTLINE_WINDING = 1.8
MOST_OUTLINE_THICKNESS = 0.3

# NEURON keeps points in single precision, so a shorter section may have no length there.
MIN_LENGTH_UM = 1e-3


@dataclass
class Tracing:
    """One entry for each point, in the file's order."""

    source: str  # the file, for messages
    kinds: list[Kind]
    points_um: Floats
    diameters_um: Floats
    parents: list[int]  # an index; -1 for a root
    lines: list[int]
    repairs: list[str] = field(default_factory=list)

    def refusal(self, point: int, problem: str) -> InputError:
        return InputError(f"{self.source}, line {self.lines[point]}: {problem}")

    def report(self, points: list[int], repair: str) -> None:
        """Note a repair with how many points it touched and the first one's line."""
        if len(points) == 1:
            self.repairs.append(f"{repair} (line {self.lines[points[0]]}).")
        elif points:
            first = min(self.lines[point] for point in points)
            self.repairs.append(f"{repair} ({len(points)} points, the first on line {first}).")

    def remove(self, points: Collection[int], new_parent: int = -1) -> None:
        """Take points out. Their children pass to `new_parent`."""
        remaining = [point for point in range(len(self.parents)) if point not in points]
        index = {-1: -1} | {point: place for place, point in enumerate(remaining)}
        self.parents = [index.get(self.parents[point], index[new_parent]) for point in remaining]
        self.kinds = [self.kinds[point] for point in remaining]
        self.lines = [self.lines[point] for point in remaining]
        self.points_um, self.diameters_um = self.points_um[remaining], self.diameters_um[remaining]

    def neighbours(self) -> list[list[int]]:
        """For each point, its parent and its children."""
        joined: list[list[int]] = [[] for _ in self.parents]
        for point, parent in enumerate(self.parents):
            if parent >= 0:
                joined[point].append(parent)
                joined[parent].append(point)
        return joined


def _walk(start: int, neighbours: list[list[int]]) -> dict[int, int]:
    """Each point that can be reached, with the point it was reached from, parents first."""
    came_from, queue = {start: -1}, [start]
    for point in queue:
        for neighbour in neighbours[point]:
            if neighbour not in came_from:
                came_from[neighbour] = point
                queue.append(neighbour)
    return came_from


def _check_and_repair(tracing: Tracing) -> None:
    """Refuse what is not one cell; otherwise leave every point with a positive diameter."""
    _check_sizes(tracing)
    _check_no_cycle(tracing)
    if "soma" not in tracing.kinds:
        raise InputError(
            f"{tracing.source}: no soma. Label the cell body (type 1 in SWC, a (CellBody) contour "
            "in ASC), or map the file's own SWC type to it, as in `swc_types: {10: soma}`."
        )
    _check_one_tree(tracing)
    _check_one_soma(tracing)
    _fill_soma_outline(tracing)
    _fill_diameters(tracing)


def _check_sizes(tracing: Tracing) -> None:
    diameters = tracing.diameters_um
    too_far = ~(np.abs(tracing.points_um) <= MAX_COORDINATE_UM).all(axis=1)
    for faulty, problem in [
        (too_far, f"a coordinate is not a number within ±{MAX_COORDINATE_UM:,.0f} µm"),
        (~(diameters <= MAX_DIAMETER_UM), f"the diameter is not below {MAX_DIAMETER_UM:,.0f} µm"),
    ]:
        if faulty.any():
            advice = "Correct it; if the file is in other units, convert it to µm."
            raise tracing.refusal(int(faulty.argmax()), f"{problem}. {advice}")


def _check_no_cycle(tracing: Tracing) -> None:
    climbed_from = [-1] * len(tracing.parents)
    for start in range(len(tracing.parents)):
        point = start
        while point >= 0 and climbed_from[point] < 0:
            climbed_from[point] = start
            point = tracing.parents[point]
        if point >= 0 and climbed_from[point] == start:
            raise tracing.refusal(
                point,
                "this point is its own ancestor, so the tree has a cycle. Correct its parent.",
            )


def _check_one_tree(tracing: Tracing) -> None:
    roots = [point for point, parent in enumerate(tracing.parents) if parent < 0]
    if len(roots) == 1:
        return
    neighbours = tracing.neighbours()
    cell = _walk(tracing.kinds.index("soma"), neighbours)
    for point, kind in enumerate(tracing.kinds):
        if kind == "soma" and point not in cell:
            raise tracing.refusal(
                point, "a second soma, so the file holds two cells. Give each a file of its own."
            )
    loose = {root: _walk(root, neighbours) for root in roots if root not in cell}
    for root, tree in loose.items():
        if any(tracing.kinds[point] != "axon" for point in tree):
            raise tracing.refusal(
                root,
                f"the file holds {len(roots)} separate trees, and the one that starts here is not "
                "joined to the soma. Give each loose tree's first point a parent, or remove it.",
            )
    pieces = [point for tree in loose.values() for point in tree]
    tracing.report(pieces, "Left out pieces of axon that are not joined to the cell")
    tracing.remove(set(pieces))


def _fill_soma_outline(tracing: Tracing) -> None:
    """Soma points that trace its outline become a sphere, as NeuroMorpho.Org makes them."""
    soma = [point for point, kind in enumerate(tracing.kinds) if kind == "soma"]
    members = set(soma)
    joined = [point for point in soma if tracing.parents[point] in members]
    if len(soma) < 4 or len(joined) != len(soma) - 1:
        return
    points_um = tracing.points_um
    steps = points_um[joined] - points_um[[tracing.parents[point] for point in joined]]
    centre = np.sort(points_um[soma], axis=0).mean(axis=0)  # whatever the order of the rows
    distances_um = np.linalg.norm(points_um[soma] - centre, axis=1)
    winds = np.linalg.norm(steps, axis=1).sum() > LEAST_OUTLINE_WINDING * 2 * distances_um.max()
    radius_um = np.sort(distances_um).mean()
    if winds and np.median(tracing.diameters_um[soma]) / 2 < MOST_OUTLINE_THICKNESS * radius_um:
        repair = f"Read the soma's points as its outline: a sphere of radius {radius_um:.3g} µm"
        tracing.report(soma, repair)
        root = (members - set(joined)).pop()
        points_um[root], tracing.diameters_um[root] = centre, 2 * radius_um
        tracing.remove(set(joined), new_parent=root)


def _check_one_soma(tracing: Tracing) -> None:
    soma = [point for point, kind in enumerate(tracing.kinds) if kind == "soma"]
    joined = [
        [other for other in others if tracing.kinds[other] == "soma"]
        for others in tracing.neighbours()
    ]
    body = _walk(soma[0], joined)
    centre = tracing.points_um[list(body)].mean(axis=0)
    for point in soma:
        gap_um = 0 if point in body else np.linalg.norm(tracing.points_um[point] - centre)
        if gap_um > MAX_SOMA_GAP_UM:
            raise tracing.refusal(
                point,
                f"a second soma, {gap_um:.0f} µm from the first. If the file holds two cells, give "
                "each a file of its own; otherwise correct this point's type.",
            )


def _fill_diameters(tracing: Tracing) -> None:
    """Give a point with no diameter that of the nearest point along its neurite, or its soma."""
    diameters, is_soma = tracing.diameters_um, np.array(tracing.kinds) == "soma"
    missing = diameters <= 0
    if not missing.any():
        return
    if missing[~is_soma].sum() > max(1, MAX_SHARE_WITHOUT_DIAMETER * (~is_soma).sum()):
        raise tracing.refusal(
            int((missing & ~is_soma).argmax()),
            f"no radius here, nor at {missing.sum() - 1} more of the {len(missing)} points. "
            "A skeleton has no membrane area: export the tracing with its radii.",
        )
    tracing.report(np.flatnonzero(missing).tolist(), "Gave a neighbour's radius where it was 0")
    neighbours, queue = tracing.neighbours(), np.flatnonzero(~missing).tolist()
    for point in queue:
        for other in neighbours[point]:
            if missing[other] and is_soma[other] == is_soma[point]:
                diameters[other], missing[other] = diameters[point], False
                queue.append(other)
    if missing.any():
        point = int(missing.argmax())
        part = "soma" if is_soma[point] else "neurite"
        raise tracing.refusal(point, f"this {part} has no radius at any point. Give it one.")


def cut_into_sections(tracing: Tracing) -> tuple[Section, ...]:
    """The checked and repaired cell, parents first. Repairs are added to the tracing's."""
    _check_and_repair(tracing)
    neighbours = _neighbours_by_position(tracing)
    in_soma = [
        [other for other in others if tracing.kinds[other] == "soma"] for others in neighbours
    ]
    axis = _soma_axis(tracing, in_soma)
    sections = [_soma_section(tracing, axis)]
    place = {point: (0, x) for point, x in zip(axis, _positions(tracing, axis), strict=True)}
    _report_coincident_points(tracing)

    for parent, run in _unbranched_runs(tracing, axis, neighbours):
        kind = tracing.kinds[run[0]]
        path = [parent, *run]
        leaves_soma = tracing.kinds[parent] == "soma" and kind != "soma"
        if leaves_soma and len(in_soma[parent]) != 1:  # not from a tip, so from within
            path = run
        points, diameters = tracing.points_um[path], tracing.diameters_um[path]
        if leaves_soma:
            diameters[0] = tracing.diameters_um[run[0]]
        section = Section(kind, *_without_repeats(points, diameters), *place[parent])
        if section.length_um < MIN_LENGTH_UM:
            place[run[-1]] = place[parent]
        else:
            place[run[-1]] = (len(sections), 1.0)
            sections.append(section)
    return tuple(sections)


def _neighbours_by_position(tracing: Tracing) -> list[list[int]]:
    """Sorted by where they lie, so that renumbering a file cannot move a seed's synapses."""
    keys = np.column_stack([tracing.points_um, tracing.diameters_um]).tolist()
    return [sorted(others, key=keys.__getitem__) for others in tracing.neighbours()]


def _soma_axis(tracing: Tracing, in_soma: list[list[int]]) -> list[int]:
    """The longest path through the soma's points."""

    def longest_path_from(start: int) -> list[int]:
        came_from, distance = _walk(start, in_soma), {start: 0.0}
        for point, parent in list(came_from.items())[1:]:
            step = np.linalg.norm(tracing.points_um[point] - tracing.points_um[parent])
            distance[point] = distance[parent] + float(step)
        path = [max(distance, key=distance.__getitem__)]
        while path[-1] != start:
            path.append(came_from[path[-1]])
        return path

    soma = [point for point, kind in enumerate(tracing.kinds) if kind == "soma"]
    widest = max(soma, key=lambda point: (tracing.diameters_um[point], *tracing.points_um[point]))
    return longest_path_from(longest_path_from(widest)[0])


def _soma_section(tracing: Tracing, axis: list[int]) -> Section:
    points, diameters = tracing.points_um[axis], tracing.diameters_um[axis]
    section = Section("soma", *_without_repeats(points, diameters))
    if section.length_um >= MIN_LENGTH_UM:
        return section
    diameter = diameters.max()
    ends = points[0] + np.outer([-0.5, 0.5], [diameter, 0, 0])
    return Section("soma", ends, np.full(2, diameter))


def _positions(tracing: Tracing, path: list[int]) -> list[float]:
    """Where each point lies along a path, from 0 to 1."""
    steps = np.linalg.norm(np.diff(tracing.points_um[path], axis=0), axis=1)
    if steps.sum() < MIN_LENGTH_UM:
        return [0.5] * len(path)
    along = np.concatenate([[0], np.cumsum(steps)])
    return (along / along[-1]).tolist()


def _unbranched_runs(
    tracing: Tracing, axis: list[int], neighbours: list[list[int]]
) -> Iterator[tuple[int, list[int]]]:
    """Depth first from the soma: each run of points of one kind, with the point it leaves."""
    on_axis = set(axis)
    stack = [
        (point, other) for point in axis for other in neighbours[point] if other not in on_axis
    ]
    while stack:
        parent, first = stack.pop()
        run, previous = [first], parent
        while True:
            children = [other for other in neighbours[run[-1]] if other != previous]
            if len(children) != 1 or tracing.kinds[children[0]] != tracing.kinds[first]:
                break
            previous = run[-1]
            run.append(children[0])
        yield parent, run
        stack.extend((run[-1], child) for child in children)


def _without_repeats(points: Floats, diameters: Floats) -> tuple[Floats, Floats]:
    """A point that repeats the last with another diameter stays: it is a step in diameter."""
    keep = np.concatenate([[True], np.diff(points, axis=0).any(axis=1) | (np.diff(diameters) != 0)])
    return points[keep], diameters[keep]


def _report_coincident_points(tracing: Tracing) -> None:
    parents = np.array(tracing.parents)
    steps = np.linalg.norm(tracing.points_um - tracing.points_um[parents], axis=1)
    tracing.report(
        np.flatnonzero((parents >= 0) & (steps < MIN_LENGTH_UM)).tolist(),
        "Merged zero-length segments, keeping any step in diameter",
    )
