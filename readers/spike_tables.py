"""Spike trains from a table: a row for each spike or each bin with a 0 or 1."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import WARNING, InputError
from .choice import Naming, NoHeader, entry_for, find_header
from .headers import Column, words
from .labels import group_numbers
from .recorded import AREA, IDENTITIES, RecordedTrains, trains_of_rows
from .spike_columns import column_per_train, columns_are_trains
from .spike_lines import has_several_numbers, parse_lines
from .table_layout import MAX_LINES_ABOVE_HEADER, has_number, header_by_shape
from .tables import TextTable, parse_table
from .unused import refuse_mixed_kinds

COUNT = Column("count", ("spike", "spikes", "spike_count", "n_spikes", "fired"), required=False)
_SONATA = {"timestamps", "node_ids"}  # whose times are in ms by that standard
_TIME_UNITS = {"s", "sec", "seconds", "ms", "msec", "us", "μs", "samples"}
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
        return column_per_train(path, lines, notes, time, naming)
    columns = _columns(time, naming)
    try:
        header = find_header(path, lines, columns, naming)
    except NoHeader as refusal:
        open_to_doubt = layout == "auto" and not refusal.found and not naming.entries(time)
        if open_to_doubt and columns_are_trains(path, lines, time, naming):
            return column_per_train(path, lines, notes, time, naming)
        all_text = not any(map(has_number, lines[:MAX_LINES_ABOVE_HEADER]))
        if layout != "auto" or names_columns or all_text and len(lines) > MAX_LINES_ABOVE_HEADER:
            raise
        return parse_lines(path, lines, time, notes, False, refusal, _offer(path, lines, naming))
    alone = len(header.cells) == 1
    if alone and layout == "auto" and any(map(has_several_numbers, lines[header.line :])):
        return parse_lines(path, lines, time, notes, certain=False)
    if {"_".join(words(cell)) for cell in header.cells} >= _SONATA:
        columns[0] = replace(time, usual_unit="ms")
    return _row_per_spike(parse_table(path, lines, columns, notes, naming, header), time)


def _offer(path: Path, lines: list[str], naming: Naming) -> str:
    header = header_by_shape(path, lines)
    if header is None or len(header.cells) < 2:
        return ""
    block = naming.block(train=entry_for(0, header), time_ms=entry_for(1, header))
    return f", or say which column is what (time_s for seconds), in a block like this:{block}"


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
        if words(table.headings[name])[:1] in (["unit"], ["units"]) and set(labels) <= _TIME_UNITS:
            raise InputError(
                f"{table.path}: the column {table.headings[name]!r} holds a unit of time. Put that "
                f"in the heading of the times, and paste this:"
                f"{table.naming.block(ignore=table.parts[name])}"
            )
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
    return trains_of_rows(times_ms, identities, areas, notes, names)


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
