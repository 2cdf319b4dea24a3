"""The one table reader, for spikes, amplitudes and traces. It drops no row in silence."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..core.columns import ONLY, Entry
from ..core.in_memory import SIGNAL
from ..core.units import scaled
from ..errors import InputError, suggest
from .cells import (
    BadNumber,
    Cells,
    as_texts,
    joined_labels,
    label_places,
    parse_numbers,
    tidy_label,
    usual_marks,
)
from .grid import ArrayGrid, Body, Grid, Header, at_lines, shortened
from .headers import (
    FREE_UNIT,
    UNIT_SIZES,
    Column,
    Found,
    Naming,
    choose,
    entry_for,
    ignored,
    listed,
)
from .layout import Layout, classify
from .sources import as_path, read_grid
from .units import as_shown, cell_unit, column_unit, says_percent, spelt

Chosen = dict[str, list[Found]]


@dataclass(frozen=True)
class TextTable:
    """What `read_table` found. `table[name]` is a column, with its rows in the file's order.

    Attributes
    ----------
    path : Path
        The file.
    columns : dict of arrays
        The columns that were asked for and found, each in the unit of its name.
    headings, units, parts : dict
        Each column's heading, its unit in lower case, and its separate headings, as in the file.
    lines : array
        The file's line for each row.
    notes : tuple of str
        How the file was understood.
    unused : dict
        The cells of the other columns.
    naming : Naming
        The `columns:` block that was given.

    Examples
    --------
    >>> from hippsyn.protocols.inputs.tables import Column, read_table
    >>> data = {"cell": ["b", "a"], "time_s": [0.5, 2]}
    >>> table = read_table(data, [Column("cell", label=True), Column("time_ms")])
    >>> table["time_ms"].tolist()
    [500.0, 2000.0]
    """

    path: Path
    columns: Mapping[str, np.ndarray]
    headings: Mapping[str, str]
    lines: np.ndarray
    notes: tuple[str, ...]
    units: Mapping[str, str] = field(default_factory=dict)
    parts: Mapping[str, Sequence[Entry]] = field(default_factory=dict)
    unused: Mapping[Entry, Sequence[str]] = field(default_factory=dict)
    naming: Naming = Naming()

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int, message: str) -> InputError:
        """An error to raise, which names the file and the line of a row, counted from 0."""
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def groups(self, name: str) -> tuple[list[str], np.ndarray]:
        """A column's distinct labels in natural order, and each row's index among them."""
        return label_places(self.columns[name])

    def present(self, *names: str) -> list[np.ndarray]:
        """Those of these columns that the table has."""
        return [self.columns[name] for name in names if name in self.columns]


def read_table(
    path: str | os.PathLike[str] | Any,
    columns: Sequence[Column],
    headings: Mapping[str, Any] | None = None,
    key: str = "columns",
) -> TextTable:
    """Read some columns of a table.

    Parameters
    ----------
    path : path, DataFrame or mapping of arrays
        A text table, an Excel workbook, or arrays in `.npz`, `.npy` or `.mat`.
    columns : sequence of Column
        What to read. A column whose name ends in a unit is converted to it.
    headings : mapping, optional
        A `columns:` block, which says which heading is what.
    key : str
        The key of that block, for messages.

    Returns
    -------
    TextTable
        Its `unused` has the cells of the other columns, for the caller to judge.

    Examples
    --------
    >>> from hippsyn.protocols.inputs.tables import Column
    >>> table = read_table({"Onset": [0.5, 2]}, [Column("time_ms")], {"time_s": "Onset"})
    >>> table["time_ms"].tolist()
    [500.0, 2000.0]
    """
    naming = Naming.of(headings, key)
    with as_path(path) as file:
        grid = read_grid(file, naming)
    naming = _in_order(grid, columns, naming)
    return table_of(grid, classify(grid, naming, [Layout(columns)])[1], columns, naming)


def _in_order(grid: Grid, columns: Sequence[Column], naming: Naming) -> Naming:
    """The columns of a bare array or a Neo signal from Python stand in the documented order."""
    header = grid.header if grid.from_python else None
    if naming.given or not header or header.written and not header.cells[-1].startswith(SIGNAL):
        return naming
    required = [column for column in columns if column.required]
    order = required if len(header.cells) == len(required) else columns
    places = {column.name: place for place, column in enumerate(order, 1)}
    return naming.adding(**places) if len(header.cells) == len(order) else naming


def table_of(
    grid: Grid, header: Header, columns: Sequence[Column], naming: Naming, ragged: bool = False
) -> TextTable:
    """The columns below a header. `ragged` rows may stop after their last value."""
    path, notes = grid.path, list(grid.notes)
    naming.check_keys(columns)
    chosen = choose(path, header, columns, naming)
    wanted = {hit.position: column for column in columns for hit in chosen.get(column.name, ())}
    units = {hit.position: hit.unit for hit in chain(*chosen.values())}
    body = grid.body(header, 0 if ragged else max(wanted) + 1, notes)
    lines, cells = below_units(grid, header, body, wanted, units, notes)
    if not header.written and not grid.from_python:
        first = [str(cells[place][0]) for place, column in wanted.items() if not column.label]
        _refuse_numbers_as_headings(f"{path}, line {lines[0]}", first, naming)
    lines, cells = _kept_rows(path, header, naming, (lines, cells), notes)
    for column in columns:
        if column.label and column.name in chosen and not naming.entries(column):
            chosen[column.name] = _without_row_numbers(chosen[column.name], cells)
    table = _described(path, header, chosen, (lines, cells), naming)
    if grid.from_python and isinstance(grid, ArrayGrid):
        columns = [replace(column, usual_unit=column.unit) for column in columns]
    return _filled(table, header, columns, chosen, cells, units, notes)


def below_units(
    grid: Grid,
    header: Header,
    body: Body,
    wanted: Mapping[int, Column],
    units: dict[int, str],
    notes: list[str],
) -> Body:
    """The body without a first row such as `, ms, pA`, which goes to the `units` of its places."""
    lines, cells = body
    first = {place: spelt(str(cells[place][0])) for place in wanted if len(lines)}
    stated = {place: word for place, word in first.items() if word and not wanted[place].label}
    if stated and not any(word[:1].isdigit() for word in first.values()):
        is_sure = any(wanted[place].unit for place in stated) or (
            len(stated) == sum(map(bool, first.values()))
            and all(map(FREE_UNIT.fullmatch, stated.values()))
        )
        if is_sure and all(_may_be_unit(first[key], units[key], wanted[key]) for key in stated):
            units.update(stated)
            notes.append(f"{grid.path.name}: line {lines[0]} was read as the columns' units.")
            lines, cells = lines[1:], [column[1:] for column in cells]
    if not len(lines):
        raise InputError(f"{grid.path}: there are no rows below the header on line {header.line}.")
    return lines, cells


def _may_be_unit(word: str, in_heading: str, column: Column) -> bool:
    if sizes := UNIT_SIZES.get(column.unit):
        return word in sizes and sizes.get(in_heading or word) == sizes[word]
    return in_heading == word or not FREE_UNIT.fullmatch(in_heading)


def _refuse_numbers_as_headings(where: str, first: list[str], naming: Naming) -> None:
    """A first row of 1, 2, 3, or of the stimulus times that were given, is hardly data."""
    counts = [range(start, start + len(first)) for start in (0, 1) if len(first) > 2]
    written = list(map(tidy_label, first))
    for series in (*counts, *map(naming.given.entries, naming.own_keys)):
        if written == [tidy_label(str(number)) for number in series]:
            raise InputError(
                f"{where}: {shortened(', '.join(written))} may be headings or data. If they are "
                "headings, delete the line. If not, add a line of headings above it."
            )


def _kept_rows(path: Path, header: Header, naming: Naming, body: Body, notes: list[str]) -> Body:
    """The rows that `only` keeps."""
    (lines, columns), only = body, naming.given.get(ONLY, {})
    for heading, place in zip(only, listed(path, header, only, naming), strict=True):
        wanted = {tidy_label(str(value)).casefold() for value in only.entries(heading)}
        cells = as_texts(columns[place])
        labels = {cell: tidy_label(cell).casefold() for cell in dict.fromkeys(cells)}
        for absent in wanted - set(labels.values()):
            known = [tidy_label(cell) for cell in labels][:20]
            raise InputError(f"{path}: no row has {heading} {absent!r}. {suggest(absent, known)}")
        rows = [row for row, cell in enumerate(cells) if labels[cell] in wanted]
        notes.append(f"{path.name}: kept {len(rows):,} of {len(lines):,} rows by {heading!r}.")
        lines, columns = lines[rows], [[column[row] for row in rows] for column in columns]
    return lines, columns


def _without_row_numbers(hits: list[Found], cells: list[Cells]) -> list[Found]:
    """A label's second heading, such as `trial` beside `sweep`, may only number the rows."""
    rows = len(cells[0])
    return hits[:1] + [hit for hit in hits[1:] if rows <= 2 or len(set(cells[hit.position])) < rows]


def _described(path: Path, header: Header, chosen: Chosen, body: Body, naming: Naming) -> TextTable:
    """A table that says which heading is what, and has no values yet."""
    lines, cells = body
    taken = {hit.position for hit in chain(*chosen.values())}.union(ignored(path, header, naming))
    others = {place: as_texts(column) for place, column in enumerate(cells) if place not in taken}
    headings, parts = {}, {}
    for name, hits in chosen.items():
        headings[name] = ", ".join(header.names[hit.position] for hit in hits)
        parts[name] = [entry_for(hit.position, header) for hit in hits]
    unused = {entry_for(place, header): texts for place, texts in others.items() if any(texts)}
    return TextTable(path, {}, headings, lines, (), {}, parts, unused, naming)


def _filled(
    table: TextTable,
    header: Header,
    columns: Sequence[Column],
    chosen: Chosen,
    cells: list[Cells],
    units: dict[int, str],
    notes: list[str],
) -> TextTable:
    """The table with its cells as labels and numbers."""
    path, where, names = table.path, f"{table.path}, line {header.line}", header.names
    places = {
        column: [hit.position for hit in chosen[column.name]]
        for column in columns
        if column.name in chosen
    }
    numeric = [place for column in places if not column.label for place in places[column]]
    marks = usual_marks([cells[place] for place in numeric], header.separator)
    arrays, free_units = {}, dict[str, str]()
    for column in places:
        if column.label:
            parts = [(names[place], as_texts(cells[place])) for place in places[column]]
            arrays[column.name] = joined_labels(parts, table.error)
            continue
        matrix, stated = [], set()
        for place, entry in zip(places[column], table.parts[column.name], strict=True):
            heading = names[place]
            bare, unit = cell_unit(where, heading, units[place], column, cells[place])
            unit, size = column_unit(where, heading, unit, column, table.naming, entry)
            bare = as_shown(bare) if says_percent(f"{heading} {unit}") else bare
            matrix.append(scaled(numbers_under(path, table.lines, heading, bare, marks), size))
            notes += _check_gaps(table, column, heading, matrix[-1])
            stated |= {unit} - {""}
            if len(stated) > 1 and not column.unit:
                raise InputError(f"{table.path}: {heading!r} is in another unit than the others.")
        arrays[column.name] = np.column_stack(matrix) if column.numbered else matrix[0]
        free_units |= {} if column.unit else {column.name: "".join(stated)}
    for array in arrays.values():
        array.flags.writeable = False
    return replace(table, columns=arrays, units=free_units, notes=(*notes, *_column_notes(table)))


def numbers_under(
    path: Path, lines: np.ndarray, heading: str, cells: Cells, marks: set[str]
) -> np.ndarray:
    """A column's numbers, NaN where one is missing."""
    try:
        values = parse_numbers(cells, marks)
        for row in np.flatnonzero(np.abs(values) > 1e30)[:1].tolist():
            raise BadNumber(row, "is too large. Give finite numbers that could be measured")
    except BadNumber as bad:
        cell = shortened(str(cells[bad.index]).strip())
        cause = "is a formula that was never computed. Open and save the workbook in Excel"
        cause = cause if re.match(r'=[^"]', cell) else str(bad)
        under = f" under {heading!r}" if heading else ""
        raise InputError(f"{path}, line {lines[bad.index]}: {cell!r}{under} {cause}.") from None
    return values


def _check_gaps(table: TextTable, column: Column, heading: str, values: np.ndarray) -> list[str]:
    """Refuse a missing value, or note it where one is allowed."""
    if (empty := np.flatnonzero(np.isnan(values))).size and not column.may_be_empty:
        raise table.error(empty[0], f"{heading!r} has no value. Fill it in, or delete the row.")
    if not empty.size or column.numbered:
        return []
    where = at_lines(table.lines[empty].tolist())
    return [f"{table.path.name}: {heading!r} has no value on {where}."]


def _column_notes(table: TextTable) -> list[str]:
    told = [
        f"read {shortened(text)!r} as {name}"
        for name, text in table.headings.items()
        if text != name
    ]
    if unused := ", ".join(
        repr(it) if isinstance(it, str) else f"column {it}" for it in table.unused
    ):
        told.append(f"did not use {shortened(unused)}")
    return [f"{table.path.name}: {'; '.join(told)}."] if told else []
