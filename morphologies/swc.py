"""Read SWC: a row of id, type, x, y, z, radius and parent for each point."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .morphology import Kind
from .tracing import Tracing

STANDARD_TYPES: dict[int, Kind] = {1: "soma", 2: "axon", 3: "basal", 4: "apical"}
COLUMN_NAMES = ("id", "type", "x", "y", "z", "radius", "parent")
COLUMNS = len(COLUMN_NAMES)
_EMPTY_CELL = re.compile(r"[^\t;,]+([\t;,])(?:[^\t;,]+\1){0,5} *\1")
_HEADER = re.compile(r"\S+ \S+ x y z r\S* p\S*", re.IGNORECASE)


class _Row(NamedTuple):
    line: int
    id: int
    type: int
    position_um: list[float]
    radius_um: float
    parent_id: int


def parse_swc(text: str, source: str, swc_types: Mapping[int, Kind]) -> Tracing:
    rows, repairs = _rows(text, source)
    tracing = Tracing(
        source,
        kinds=[],
        points_um=np.array([row.position_um for row in rows]),
        diameters_um=2 * np.array([row.radius_um for row in rows]),
        parents=[],
        lines=[row.line for row in rows],
        repairs=repairs,
    )
    _link_parents(tracing, rows)
    _assign_kinds(tracing, [row.type for row in rows], {**STANDARD_TYPES, **swc_types})
    return tracing


def _rows(text: str, source: str) -> tuple[list[_Row], list[str]]:
    rows: list[_Row] = []
    repairs: dict[str, int] = {}  # with the first line of each
    width = COLUMNS
    for number, line in enumerate(text.split("\n"), start=1):
        content = line.partition("#")[0].replace('"', "")  # spreadsheets quote cells and comments
        cells, has_decimal_commas = _cells(content, number, source)
        if has_decimal_commas:
            repairs.setdefault("Read commas within numbers as decimal points", number)
        if not rows and _HEADER.match(" ".join(cells)):
            repairs.setdefault("Skipped a row of column names", number)
        elif cells:
            if len(cells) < width and (gap := _EMPTY_CELL.match(content.strip(" "))):
                column = COLUMN_NAMES[len(re.findall("[\t;,]", gap[0])) - 1]
                raise InputError(
                    f"{source}, line {number}: the cell for {column} is empty. Fill it in."
                )
            width = width if rows else len(cells)
            rows.append(_row(cells, number, source))
            if len(cells) > COLUMNS:
                repairs.setdefault("Ignored the columns after the seventh", number)
    if not rows:
        raise InputError(f"{source}: no points. An SWC file has a row of 7 numbers for each.")
    return rows, [f"{repair} (first on line {line})." for repair, line in repairs.items()]


def _cells(content: str, line: int, source: str) -> tuple[list[str], bool]:
    """A row's cells, and whether commas within them were read as decimal points."""
    # Spreadsheets part columns with commas, or with semicolons where the comma is decimal.
    cells = content.replace(";", " ").replace(", ", " ").split()
    if len(cells) == 1:
        cells = cells[0].replace(",", " ").split()
        if len(cells) > COLUMNS and "." not in content and cells[-1] == "-1" != cells[6]:
            raise InputError(
                f"{source}, line {line}: commas part both the columns and the decimals, so "
                f"the row has {len(cells)} numbers and not 7. Save it with decimal points."
            )
    elif "," in content:
        cells = [cell.rstrip(",") for cell in cells]
        has_decimal_commas = any("," in cell for cell in cells[:COLUMNS])
        return [cell.replace(",", ".") for cell in cells], has_decimal_commas
    return cells, False


def _row(cells: list[str], line: int, source: str) -> _Row:
    try:
        point_id, kind, x, y, z, radius, parent_id = map(float, cells[:COLUMNS])
        if point_id.is_integer() and kind.is_integer() and parent_id.is_integer():
            return _Row(line, int(point_id), int(kind), [x, y, z], radius, int(parent_id))
    except ValueError:
        pass
    raise InputError(
        f"{source}, line {line}: expected 7 numbers (id, type, x, y, z, radius, parent) but found "
        f"{' '.join(cells)[:80]!r}. Correct the row, or start it with # if it is a comment."
    )


def _link_parents(tracing: Tracing, rows: list[_Row]) -> None:
    index: dict[int, int] = {}
    for point, row in enumerate(rows):
        if index.setdefault(row.id, point) != point:
            raise tracing.refusal(
                point,
                f"id {row.id} is already used on line {rows[index[row.id]].line}. Give each point "
                "its own id; if the file holds two cells, give each a file of its own.",
            )
    for point, row in enumerate(rows):
        if row.parent_id > 0 and row.parent_id not in index:
            raise tracing.refusal(
                point,
                f"the parent, {row.parent_id}, is missing from the file. Restore its row, or name "
                "the point that this one joins.",
            )
        tracing.parents.append(index.get(row.parent_id, -1) if row.parent_id >= 0 else -1)
    early = [point for point, parent in enumerate(tracing.parents) if parent > point]
    tracing.report(early, "Reordered rows that came before their parent")
    if max(index) - min(index) >= len(index):
        tracing.repairs.append("Renumbered the points, whose ids have gaps.")


def _assign_kinds(tracing: Tracing, types: list[int], known: Mapping[int, Kind]) -> None:
    tracing.kinds = [known.get(code, "other") for code in types]
    neighbours = tracing.neighbours()
    lone, unmapped = [], []
    for point, code in enumerate(types):
        if code in known:
            continue
        around = {known.get(types[other], "other") for other in neighbours[point]}
        if len(around) == 1 and not around & {"soma", "other"}:
            tracing.kinds[point] = around.pop()
            lone.append(point)
        else:
            unmapped.append(point)
    tracing.report(lone, "Gave a lone point of a custom type the type of its neighbours")
    codes = sorted({types[point] for point in unmapped})
    if codes:
        tracing.report(
            unmapped,
            f"Kept custom types ({', '.join(map(str, codes[:20]))}) as dendrite that is neither "
            "basal nor apical; swc_types can map each to soma, axon, basal or apical",
        )
