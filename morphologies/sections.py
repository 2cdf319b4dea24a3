"""Cut a tracing into unbranched sections, by rules that do not depend on the order of its rows.

Areas agree with NEURON's Import3d: a one-point soma is a cylinder with the sphere's area, and a
neurite that leaves the inside of the soma starts at its own first point.
"""

from collections.abc import Iterator

import numpy as np

from .morphology import Floats, Section
from .tracing import Tracing, check_and_repair, walk

# NEURON keeps points in single precision, so a shorter section may have no length there.
MIN_LENGTH_UM = 1e-3


def cut_into_sections(tracing: Tracing) -> tuple[Section, ...]:
    """The checked and repaired cell, parents first. Repairs are added to the tracing's."""
    check_and_repair(tracing)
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
        came_from, distance = walk(start, in_soma), {start: 0.0}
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
