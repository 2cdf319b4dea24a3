"""The one table reader, for spikes, amplitudes and traces. It drops no row in silence."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.columns import Columns, Entry
from ..core.in_memory import ARRAYS_PREFIX, SIGNAL, TABLE_PREFIX
from ..core.units import scaled
from ..errors import InputError
from .choice import IGNORE, Found, Naming, choose, entry_for, find_header, listed
from .column_units import column_unit
from .headers import Column
from .labels import BadLabel, joined_labels, label_places
from .numerals import BadNumber, parse_numbers, usual_marks
from .rows import columns_of_cells, kept_rows, refuse_numbers_as_headings, take_row_of_units
from .sources import as_path, read_lines
from .table_layout import Header, at_lines, header_by_shape, shortened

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
        """An error to raise, which names the file and the line of a row.

        Parameters
        ----------
        row : int
            The row, counted from 0.
        message : str
            What is wrong, and how to mend it.

        Returns
        -------
        InputError
            It is not raised yet.

        Examples
        --------
        >>> from hippsyn.protocols.inputs.tables import Column, read_table
        >>> data = {"cell": ["b", "a"], "time_s": [0.5, 2]}
        >>> table = read_table(data, [Column("cell", label=True), Column("time_ms")])
        >>> str(table.error(1, "too late.")).endswith("line 3: too late.")
        True
        """
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def groups(self, name: str) -> tuple[list[str], np.ndarray]:
        """Group the rows by a column of labels.

        Parameters
        ----------
        name : str
            The column.

        Returns
        -------
        labels : list of str
            The distinct labels, in an order that does not depend on that of the rows.
        places : array of int
            Each row's index among them.

        Examples
        --------
        >>> from hippsyn.protocols.inputs.tables import Column, read_table
        >>> data = {"cell": ["b", "a"], "time_s": [0.5, 2]}
        >>> table = read_table(data, [Column("cell", label=True), Column("time_ms")])
        >>> labels, places = table.groups("cell")
        >>> labels, places.tolist()
        (['a', 'b'], [1, 0])
        """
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
        lines, notes = read_lines(file, naming)
        return parse_table(file, lines, columns, notes, _in_order(file, lines, columns, naming))


def _in_order(path: Path, lines: list[str], columns: Sequence[Column], naming: Naming) -> Naming:
    """The columns of a bare array or a Neo signal from Python stand in the documented order."""
    header = header_by_shape(path, lines) if path.name.startswith(ARRAYS_PREFIX) else None
    if naming.given or not header or header.written and not header.cells[-1].startswith(SIGNAL):
        return naming
    required = [column for column in columns if column.required]
    order = required if len(header.cells) == len(required) else columns
    if len(header.cells) != len(order):
        return naming
    return replace(naming, given=Columns({each.name: at for at, each in enumerate(order, 1)}))


def parse_table(
    path: Path,
    lines: Sequence[str],
    columns: Sequence[Column],
    notes: Sequence[str],
    naming: Naming,
    header: Header | None = None,
) -> TextTable:
    """As `read_table`, for lines that are already decoded."""
    notes = list(notes)
    naming.check_keys(columns)
    header = header or find_header(path, lines, columns, naming)
    chosen = choose(path, header, columns, naming)
    found = [(column, each) for column in columns for each in chosen.get(column.name, ())]
    used = [each.position for _, each in found]
    numbers, cells = columns_of_cells(path, lines, header, max(used) + 1, notes)
    units = {each.position: each.unit for _, each in found}
    if numbers and take_row_of_units(found, cells, units):
        notes.append(f"{path.name}: line {numbers.pop(0)} was read as the columns' units.")
    if not numbers:
        raise InputError(f"{path}: there are no rows below the header on line {header.line}.")
    if not header.written and not path.name.startswith((ARRAYS_PREFIX, TABLE_PREFIX)):
        first = [cells[each.position][0] for column, each in found if not column.label]
        refuse_numbers_as_headings(path, numbers[0], first, naming)
    numbers, cells = kept_rows(path, header, naming, numbers, cells, notes)

    if len(numbers) > 2:
        chosen |= _without_row_numbers(chosen, columns, cells, naming)
    used = [each.position for found in chosen.values() for each in found]
    names = [" ".join(cell.split()) for cell in header.cells]
    ignored = listed(path, header, [*naming.given.entries(IGNORE)], naming)
    others = [at for at in range(len(names)) if at not in used + ignored and "".join(cells[at])]
    table = TextTable(
        path,
        columns={},
        headings={
            name: ", ".join(names[it.position] for it in all) for name, all in chosen.items()
        },
        lines=np.array(numbers),
        notes=(),
        parts={
            name: [entry_for(it.position, header) for it in all] for name, all in chosen.items()
        },
        unused={entry_for(at, header): cells[at] for at in others},
        naming=naming,
    )
    return _filled(
        table, header, [it for it in columns if it.name in chosen], chosen, cells, units, notes
    )


def _without_row_numbers(
    chosen: Chosen, columns: Sequence[Column], cells: list[list[str]], naming: Naming
) -> Chosen:
    """A label's second heading, such as `trial` beside `sweep`, may only number the rows."""
    kept = {}
    for column in columns:
        if column.label and column.name in chosen and not naming.entries(column):
            first, *more = chosen[column.name]
            grouping = [it for it in more if len(set(cells[it.position])) < len(cells[0])]
            kept[column.name] = [first, *grouping]
    return kept


def _filled(
    table: TextTable,
    header: Header,
    columns: Sequence[Column],
    chosen: Chosen,
    cells: list[list[str]],
    units: dict[int, str],
    notes: list[str],
) -> TextTable:
    """The table with its cells as labels and numbers."""
    path, naming, names = table.path, table.naming, [" ".join(it.split()) for it in header.cells]
    marks = usual_marks(
        [cells[it.position] for one in columns if not one.label for it in chosen[one.name]],
        header.separator,
    )
    arrays, written = {}, dict[str, str]()
    for column in columns:
        places = [each.position for each in chosen[column.name]]
        if column.label:
            arrays[column.name] = _labels(table, [(names[at], cells[at]) for at in places])
            continue
        matrix = []
        for at in places:
            if column.unit == "hz" and all(
                it.strip()[-2:].lower() == "hz" for it in set(cells[at])
            ):
                cells[at], units[at] = [cell.strip()[:-2] for cell in cells[at]], "hz"  # `20 Hz`
            unit, size = column_unit(path, header, naming, at, units[at], column)
            if not column.unit and written.setdefault(column.name, unit) not in (unit, "") and unit:
                raise InputError(f"{path}: {names[at]!r} is in another unit than the others.")
            matrix.append(_numbers(table, column, names[at], cells[at], marks, size, notes))
        arrays[column.name] = np.column_stack(matrix) if column.numbered else matrix[0]
    for array in arrays.values():
        array.flags.writeable = False
    return replace(table, columns=arrays, units=written, notes=(*notes, *_column_notes(table)))


def _numbers(
    table: TextTable,
    column: Column,
    heading: str,
    cells: list[str],
    marks: set[str],
    size: float,
    notes: list[str],
) -> np.ndarray:
    try:
        values = scaled(parse_numbers(cells, marks), size)
    except BadNumber as bad:
        cell = shortened(cells[bad.index].strip())
        raise table.error(bad.index, f"{cell!r} under {heading!r} {bad}.") from None
    if (huge := np.flatnonzero(np.abs(values) > 1e30)).size:
        raise table.error(huge[0], f"the number under {heading!r} is too large to be measured.")
    if (empty := np.flatnonzero(np.isnan(values))).size:
        if not column.may_be_empty:
            raise table.error(empty[0], f"{heading!r} has no value. Fill it in, or delete the row.")
        if not column.numbered:
            where = at_lines(table.lines[empty].tolist())
            notes.append(f"{table.path.name}: {heading!r} has no value on {where}.")
    return values


def _labels(table: TextTable, parts: Sequence[tuple[str, list[str]]]) -> np.ndarray:
    try:
        return joined_labels(parts)
    except BadLabel as bad:
        raise table.error(bad.index, str(bad)) from None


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
