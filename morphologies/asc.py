"""Read Neurolucida's text format: contours and trees in nested brackets."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from .morphology import Floats, Kind
from .tracing import MAX_COORDINATE_UM, MAX_SOMA_GAP_UM, Tracing

TREE_KINDS: dict[str, Kind] = {"axon": "axon", "dendrite": "basal", "apical": "apical"}
SOMA_POINTS = 21
# A tree that starts further than this beyond the soma's ends is worth a note.
LOOSE_TREE_UM = 2.0
# A fork nests one level, and a long axon has some hundreds in a row.
MAX_NESTING = 10_000
MAX_BRACKETS = 1_000_000

_TOKEN = re.compile(r'"[^"]*"|;[^\n]*|\n|[()<>|]|[^\s()<>|;,]+')
_NUMBER = re.compile(r"[-+.]*\d|[-+]?(nan|inf)$", re.IGNORECASE)
_CLOSER = {"(": ")", "<": ">"}


@dataclass(slots=True)
class _Bracket:
    """What stands between two brackets."""

    line: int
    bracket: str = "("
    items: list["_Bracket | str"] = field(default_factory=list)

    @property
    def head(self) -> str:
        """The first word, number or quoted name; empty for a tree or a fork."""
        first = self.items[0] if self.items else ""
        return first.lower() if isinstance(first, str) and first != "|" else ""

    @property
    def is_point(self) -> bool:
        return bool(_NUMBER.match(self.head))

    def groups(self) -> list["_Bracket"]:
        return [item for item in self.items if isinstance(item, _Bracket) and item.bracket == "("]

    def tags(self) -> set[str]:
        return {group.head for group in self.groups()}


def parse_asc(text: str, source: str) -> Tracing:
    """The soma's outline and the trees. Markers, spines and other contours are left out."""
    blocks = _bracketed(text, source).groups()
    outlines = [block for block in blocks if _is_soma(block)]
    trees = [block for block in blocks if _is_tree(block)]
    if not outlines:
        raise InputError(
            f"{source}: no soma. Trace the cell body's outline and mark that contour (CellBody)."
        )
    repairs: list[str] = []
    line, outline = _widest_outline(outlines, source, repairs)
    soma = _soma_of_revolution(outline)
    rows: list[tuple[Kind, list[float], int, int]] = [
        ("soma", point, number - 1, line) for number, point in enumerate(soma.tolist())
    ]
    roots = []
    for tree in _without_copies(trees, repairs):
        kinds_named = [TREE_KINDS[tag] for tag in sorted(tree.tags() & TREE_KINDS.keys())]
        kind: Kind = kinds_named[0] if kinds_named else "other"
        if kind == "other":
            repairs.append(f"Kept a tree that is not Axon, Dendrite or Apical (line {tree.line}).")
        for point, parent in _tree_points(tree, len(rows)):
            if parent < SOMA_POINTS:
                roots.append(len(rows))
            rows.append((kind, _numbers(point, source), parent, point.line))

    kinds, numbers, parents, lines = map(list, zip(*rows, strict=True))
    table = np.array(numbers)
    tracing = Tracing(source, kinds, table[:, :3], table[:, 3], parents, lines, repairs)
    distances = np.linalg.norm(table[:, :3] - soma[SOMA_POINTS // 2, :3], axis=1)
    loose = [root for root in roots if distances[root] > distances[0] + LOOSE_TREE_UM]
    tracing.report(loose, "Joined to the soma a tree that starts away from it")
    return tracing


def _without_copies(trees: list[_Bracket], repairs: list[str]) -> list[_Bracket]:
    """A tree that was pasted twice would double its membrane."""
    distinct: dict[tuple[object, ...], _Bracket] = {}
    copies = []
    for tree in trees:
        points = tuple(str(point.items[:3]) for point, _ in _tree_points(tree, 0))
        if distinct.setdefault(points, tree) is not tree and points:
            copies.append(tree.line)
    if copies:
        repairs.append(
            f"Left out trees that repeat an earlier one point for point ({len(copies)}, the first "
            f"on line {copies[0]})."
        )
    return list(distinct.values())


def _bracketed(text: str, source: str) -> _Bracket:
    line, brackets, open_groups = 1, 0, [_Bracket(1, bracket="")]
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token in _CLOSER:
            open_groups[-1].items.append(group := _Bracket(line, token))
            open_groups.append(group)
            brackets += 1
            if len(open_groups) > MAX_NESTING or brackets > MAX_BRACKETS:
                raise InputError(
                    f"{source}, line {line}: brackets are nested more than {MAX_NESTING:,} deep, "
                    f"or number more than {MAX_BRACKETS:,}. Check that it is a Neurolucida file."
                )
        elif token in (")", ">"):
            if token != _CLOSER.get(open_groups.pop().bracket):
                raise InputError(f"{source}, line {line}: this {token} closes nothing. Remove it.")
        elif token != "\n" and token[0] != ";":
            open_groups[-1].items.append(token)
        line += token.count("\n")
    if len(open_groups) > 1:
        raise InputError(
            f"{source}, line {open_groups[-1].line}: the bracket that opens here is never closed. "
            "The file may be cut short: export it again."
        )
    top = open_groups[0]
    if stray := next((group for group in top.groups() if group.is_point), None):
        raise InputError(
            f"{source}, line {stray.line}: this point is in no tree or contour. Check the "
            "brackets above it."
        )
    return top


def _is_soma(block: _Bracket) -> bool:
    return "cellbody" in block.tags() or block.head in ('"cellbody"', '"cell body"', '"soma"')


def _is_tree(block: _Bracket) -> bool:
    unnamed = not block.head and any(group.is_point for group in block.groups())
    return not _is_soma(block) and (unnamed or bool(block.tags() & TREE_KINDS.keys()))


def _numbers(point: _Bracket, source: str) -> list[float]:
    """x, y, z and diameter. A section's label, such as S1, may follow them."""
    words = [item for item in point.items if isinstance(item, str) and _NUMBER.match(item)]
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = []
    if len(numbers) != 4 or not all(abs(number) <= MAX_COORDINATE_UM for number in numbers):
        raise InputError(
            f"{source}, line {point.line}: expected a point as (x y z diameter), in µm and with "
            "decimal points. Correct it, or export the file again."
        )
    return numbers


def _tree_points(tree: _Bracket, first_index: int) -> Iterator[tuple[_Bracket, int]]:
    """Each point with its parent's index. A stack, because an axon can outnest Python."""
    index, last = first_index, SOMA_POINTS // 2
    stack = [(iter(tree.items), last)]
    while stack:
        items, fork = stack[-1]
        item = next(items, None)
        if item is None or item == "|":
            last = fork
            if item is None:
                stack.pop()
        elif isinstance(item, _Bracket) and item.bracket == "(":
            if item.is_point:
                yield item, last
                index, last = index + 1, index
            elif not item.head:
                stack.append((iter(item.items), last))


def _widest_outline(blocks: list[_Bracket], source: str, repairs: list[str]) -> tuple[int, Floats]:
    outlines = []
    for block in blocks:
        points = [_numbers(group, source)[:3] for group in block.groups() if group.is_point]
        outline = np.reshape(points, (-1, 3))
        x, y = outline[:, 0], outline[:, 1]
        outlines.append((abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2, block.line, outline))
    area_um2, line, widest = max(outlines, key=lambda entry: entry[0])
    if area_um2 < 0.01:
        raise InputError(
            f"{source}, line {line}: the soma's contour encloses no area in x and y. Trace its "
            "outline with three points or more."
        )
    for _, other_line, other in outlines:
        if len(other) and np.linalg.norm(other.mean(0) - widest.mean(0)) > MAX_SOMA_GAP_UM:
            raise InputError(
                f"{source}, line {max(line, other_line)}: a second soma, so the file holds two "
                "cells. Give each a file of its own."
            )
    if len(outlines) > 1:
        repairs.append(f"Built the soma from the widest of {len(outlines)} contours (line {line}).")
    return line, widest


def _soma_of_revolution(outline: Floats) -> Floats:
    """Rows of x, y, z and diameter along the outline's long axis, as wide as the outline there."""
    closed = np.vstack([outline, outline[:1]])
    arc = np.concatenate([[0], np.linalg.norm(np.diff(closed[:, :2], axis=0), axis=1).cumsum()])
    evenly = np.linspace(0, arc[-1], 1000, endpoint=False)
    rim = np.column_stack([np.interp(evenly, arc, column) for column in closed.T])
    centre = rim.mean(axis=0)
    axes = np.linalg.svd(rim[:, :2] - centre[:2], full_matrices=False).Vh
    along, across = axes @ (rim[:, :2] - centre[:2]).T
    stations = np.linspace(along.min(), along.max(), SOMA_POINTS)
    # Over a slice of some thickness, so that the two ends have a width too.
    slices = np.abs(along - stations[:, None]) <= max(np.ptp(along) / 160, evenly[1])
    widths = [max(np.ptp(across[inside]), 0.1) for inside in slices]
    return np.column_stack([centre + np.outer(stations, [*axes[0], 0]), widths])
