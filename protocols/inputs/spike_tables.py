"""Spike trains from a table: a row for each spike or each bin, or a column for each train."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...columns import Columns
from ...errors import WARNING, InputError
from .choice import IGNORE, Naming, NoHeader, find_header, listed
from .headers import Column, match, words
from .labels import group_numbers, natural_order
from .recorded import AREA, IDENTITIES, RecordedTrains, trains_of_rows
from .spike_lines import has_several_numbers, parse_lines, stated_unit
from .table_layout import MAX_LINES_ABOVE_HEADER, Header, has_number, header_by_shape
from .tables import TextTable, parse_table
from .unused import refuse_mixed_kinds

COUNT = Column("count", ("spike", "spikes", "spike_count", "n_spikes", "fired"), required=False)
_SONATA = {"timestamps", "node_ids"}  # whose times are in ms by that standard
_NO_UNITS = {"noise", "artifact", "artefact", "unsorted"}


def parse_spikes(
    path: Path, lines: list[str], notes: list[str], time: Column, layout: str, naming: Naming
) -> RecordedTrains:
    """The trains in a file's lines, in the layout that is stated or that leaves no doubt."""
    names_columns = bool(set(naming.given) - {"sheet"})
    if layout == "line_per_train":
        if names_columns:
            raise InputError(f"{path}: a line for each train has no columns. Remove {naming.key}.")
        return parse_lines(path, lines, time, notes, certain=True)
    if layout == "column_per_train" or len(naming.entries(time)) > 1:
        return _column_per_train(path, lines, notes, time, naming)
    columns = _columns(time, naming)
    try:
        header = find_header(path, lines, columns, naming)
    except NoHeader as refusal:
        open_to_doubt = layout == "auto" and not refusal.found and not naming.entries(time)
        if open_to_doubt and _columns_are_trains(path, lines, time, naming):
            return _column_per_train(path, lines, notes, time, naming)
        all_text = not any(map(has_number, lines[:MAX_LINES_ABOVE_HEADER]))
        if layout != "auto" or names_columns or all_text and len(lines) > MAX_LINES_ABOVE_HEADER:
            raise
        return parse_lines(path, lines, time, notes, certain=False, refusal=refusal)
    alone = len(header.cells) == 1
    if alone and layout == "auto" and any(map(has_several_numbers, lines[header.line :])):
        return parse_lines(path, lines, time, notes, certain=False)
    if {"_".join(words(cell)) for cell in header.cells} >= _SONATA:
        columns[0] = replace(time, usual_unit="ms")
    return _row_per_spike(parse_table(path, lines, columns, notes, naming, header), time)


def _columns(time: Column, naming: Naming) -> list[Column]:
    """Once the user has said what a train is, no other heading is taken for a part of that."""
    named = [column for column in IDENTITIES if naming.entries(column)]
    count = replace(COUNT, numbered=".*") if len(naming.entries(COUNT)) > 1 else COUNT
    return [time, *(named if "train" in naming.given else IDENTITIES), AREA, count]


def _row_per_spike(table: TextTable, time: Column) -> RecordedTrains:
    rows, notes, times_ms = len(table), list(table.notes), table[time.name]
    names = [column.name for column in IDENTITIES if column.name in table]
    if "id" in names and rows > 2 and group_numbers(table.present(*names), rows).max() == rows - 1:
        names.remove("id")
        table = replace(table, unused={**table.unused, table.parts["id"][0]: table["id"].tolist()})
        notes.append(f"{table.path.name}: {table.headings['id']!r} numbers the rows, not trains.")
    several = table.columns.get(COUNT.name, times_ms).ndim == 2
    if not names and table.unused and not several:
        heading = next(iter(table.unused))
        raise InputError(
            f"{table.path}: no column says which train a spike belongs to. Name it, in a block "
            f"like this:{table.naming.block(train=heading)}\nIf all are one train:"
            f"{table.naming.block(ignore=list(table.unused))}\nIf each column is a train's 0 or "
            f"1 in each bin:{table.naming.block(count=list(table.unused)[:50])}"
        )
    for name in names:
        labels = table[name][:200].tolist()
        if len(set(labels)) == len(labels) > 1 and all(
            re.fullmatch(r"\d+\.\d+", it) for it in labels
        ):
            notes.append(
                f"{WARNING}{table.path.name}: {table.headings[name]!r} was taken to name the "
                f"trains, but holds numbers such as {labels[0]}. Check the header and the layout."
            )
    identities = table.present(*names)
    headings = [heading for name in names for heading in table.parts[name]]
    if len(headings) > 1:
        notes.append(
            f"{table.path.name}: a train's rows agree in {', '.join(map(repr, headings))}."
        )
    pooled = group_numbers([*identities, *table.present(AREA.name)], rows)
    refuse_mixed_kinds(replace(table, parts={"train": headings}), pooled, "train", "train")
    notes += _doubtful_units(table)

    areas = table.columns.get(AREA.name)
    if COUNT.name in table and _is_binned(table):
        fired = table[COUNT.name].reshape(rows, -1)
        times_ms = np.where(fired == 1, times_ms[:, None], np.nan).ravel()
        identities = [np.repeat(column, fired.shape[1]) for column in identities]
        identities.append(np.tile(np.arange(fired.shape[1]), rows))
        areas = None if areas is None else np.repeat(areas, fired.shape[1])
        notes.append(f"{table.path.name}: its rows are bins, and a 1 is a spike at the bin's time.")
    return trains_of_rows(times_ms, identities, areas, notes)


def _is_binned(table: TextTable) -> bool:
    """Whether the column `count` says if a row has a spike. It may only number the spikes."""
    counts = table[COUNT.name]
    other = np.flatnonzero(((counts != 0) & (counts != 1)).reshape(len(table), -1).any(axis=1))
    if not other.size:
        return not counts.all()
    if table.naming.entries(COUNT) or np.mean(counts == 0) > 0.2 or len(np.unique(counts)) <= 5:
        raise table.error(
            other[0],
            f"{table.headings[COUNT.name]!r} is neither 0 nor 1, and the spikes of a bin have no "
            "times of their own. Give each spike a row, or use finer bins. If each row is one "
            f"spike:{table.naming.block(ignore=table.parts[COUNT.name])}",
        )
    return False


def _doubtful_units(table: TextTable) -> list[str]:
    notes = []
    for heading, cells in table.unused.items():
        labels = sorted({cell.strip() for cell in set(cells)})
        if bad := [label for label in labels if label.casefold() in _NO_UNITS]:
            only = {str(heading): [label for label in labels if label not in bad][:10]}
            notes.append(
                f"{WARNING}{table.path.name}: rows whose {heading!r} is {bad[0]!r} count as "
                f"spikes. To leave them out: {table.naming.block(only=only).strip()}"
            )
    return notes


def _column_per_train(
    path: Path, lines: list[str], notes: list[str], time: Column, naming: Naming
) -> RecordedTrains:
    times_ms, table = _matrix(path, lines, notes, time, naming)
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


def _columns_are_trains(path: Path, lines: list[str], time: Column, naming: Naming) -> bool:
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
