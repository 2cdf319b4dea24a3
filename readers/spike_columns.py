"""Spike files with a column for each train."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.columns import Columns
from ..errors import WARNING, InputError
from .choice import IGNORE, Naming, listed
from .headers import Column, match
from .labels import natural_order
from .recorded import IDENTITIES, RecordedTrains
from .spike_lines import stated_unit
from .table_layout import Header, header_by_shape, text_columns
from .tables import TextTable, parse_table
from .unused import refuse_mixed_kinds


def column_per_train(
    path: Path, lines: list[str], notes: list[str], time: Column, naming: Naming
) -> RecordedTrains:
    times_ms, table = _matrix(path, lines, notes, time, naming)
    refuse_mixed_kinds(table, np.zeros(len(table), int), "train", None)
    note = f"{path.name}: each of {times_ms.shape[1]:,} columns was read as a train."
    for heading, column in zip(table.parts[time.name], times_ms.T, strict=True):
        if _counts_up(column):
            raise InputError(
                f"{path}: the column {heading!r} numbers the rows, and is no train. Paste this:"
                f"{naming.block(ignore=[heading])}"
            )
    recorded = RecordedTrains(tuple(times_ms.T), notes=(*table.notes, note))
    if (np.diff(times_ms, axis=0) < 0).any():
        return recorded.noted(
            f"{WARNING}{path.name}: the times in a column do not increase. Check that each column "
            "is a train, and that the first row holds no numbers of units."
        )
    return recorded


def _matrix(
    path: Path, lines: Sequence[str], notes: list[str], time: Column, naming: Naming
) -> tuple[np.ndarray, TextTable]:
    """Every column that is not ignored, as times."""
    header = header_by_shape(path, lines)
    if header is None:
        raise InputError(f"{path}: no line holds spike times.")
    if header.separator != " ":  # a row may stop after its last spike
        lines = _padded(lines, header)
    if not naming.entries(time):
        ignored = listed(path, header, naming.given.entries(IGNORE), naming)
        ignored += text_columns(path, lines, header) if header.written else []
        named = [at for at, cell in enumerate(header.cells) if cell.strip() and at not in ignored]
        places = [at + 1 for at in sorted(named, key=lambda at: natural_order(header.cells[at]))]
        naming = replace(naming, given=Columns({**naming.given, time.stem: places or [1]}))
    if title := [line for line in lines[: header.line] if line.strip()]:
        unit = stated_unit(path, title, replace(time, stated_unit="ms"))
        time = replace(time, usual_unit=unit or time.usual_unit)
    table = parse_table(path, lines, [replace(time, numbered=".*")], notes, naming, header)
    return table[time.name], table


def _padded(lines: Sequence[str], header: Header) -> list[str]:
    mark, marks = header.separator, len(header.cells) - 1
    rows = (line + mark * (marks - line.count(mark)) for line in lines[header.line :])
    return [*lines[: header.line], *rows]


def _counts_up(column: np.ndarray) -> bool:
    return len(column) > 2 and column[0] in (0, 1) and bool(np.all(np.diff(column) == 1))


def columns_are_trains(path: Path, lines: list[str], time: Column, naming: Naming) -> bool:
    """Whether each column has a name and rising times, and the lines cannot be trains as well."""
    header = header_by_shape(path, lines)
    if not header or not header.written or len(header.cells) < 2:
        return False
    if lines[header.line - 1].startswith(("#", "%")) or any(
        match(cell, column) and not any(map(str.isdigit, cell))
        for cell in header.cells
        for column in IDENTITIES
    ):
        return False
    try:
        unitless = replace(time, usual_unit="ms")
        times, table = _matrix(path, lines, [], unitless, naming)
    except InputError:
        return False
    if times.shape[1] < 2:
        return False
    empty = np.isnan(times)
    gaps = (empty[:-1] & ~empty[1:]).any()
    if gaps or (np.diff(times, axis=0) <= 0).any() or any(map(_counts_up, times.T)):
        return False
    alike = (
        len({re.sub(r"\d+\w?", "", cell).strip() for cell in table.headings[time.name].split(",")})
        == 1
    )
    rows_rise = not (np.diff(times, axis=1) <= 0).any()
    return bool(not rows_rise and (alike or empty.any()) or alike and empty.any())
