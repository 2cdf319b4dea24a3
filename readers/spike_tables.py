"""Spike trains from a grid: a row for each spike or bin, or a column or a line for each train.

A table that lost its header looks much like a line for each train. So whatever could be another
layout is refused, until `input.layout` says which it is.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..core.units import scaled
from ..errors import WARNING, InputError
from .cells import MISSING, group_numbers, natural_order, tidy, usual_marks
from .grid import TOP_LINES, Grid, Header, TextGrid, at_lines, is_comment, shortened
from .headers import SHEET, Column, Naming, entry_for, ignored, match, sibling, words
from .layout import UNKNOWN, Layout, classify, text_columns, top_columns
from .plausibility import counts_up, ticks_like_a_clock
from .recorded import AREA, IDENTITIES, RecordedTrains, trains_of_rows
from .tables import TextTable, numbers_under, table_of
from .units import title_unit, unit_size
from .unused import refuse_mixed_kinds

COUNT = Column("count", ("spike", "spikes", "spike_count", "n_spikes", "fired"), required=False)
_SONATA = {"timestamps", "node_ids"}  # whose times are in ms by that standard
_TIME_UNITS = {"s", "sec", "seconds", "ms", "msec", "us", "μs", "samples"}
_FRACTION = re.compile(r"\d[.,]\d*[1-9]")
_NO_UNITS = {"noise", "artifact", "artefact", "unsorted"}
_NUMBER = re.compile(r"[-+−]?[.,]?\d[-+\d.,eE '’]*")
_SEVERAL = re.compile(r"[\d.][\s;,]*[\s;][\s;,]*[-\d.]|,.*\d.*,.*\d|\..*,.*\d|,.*\.")


def trains_in_grid(grid: Grid, time: Column, stated: str, naming: Naming) -> RecordedTrains:
    """The trains, in the layout that is `stated` or that leaves no doubt."""
    names_columns, is_open = bool(set(naming.given) - {SHEET}), stated == "auto"
    if stated == "line_per_train" and names_columns:
        raise InputError(f"{grid.path}: a line for each train has no columns. Remove {naming.key}.")
    lines = cache(partial(split_lines, grid))

    def has_a_time_a_row(header: Header) -> bool:
        is_alone = is_open and not names_columns and len(header.cells) == 1
        below = map(grid.text, grid.top(header.line + 1, len(grid.lines)))
        return not (is_alone and any(map(has_several_numbers, below)))

    def has_a_train_a_line(header: Header) -> bool:
        all_text = len(grid.lines) > TOP_LINES and not any(map(grid.has_number, grid.top()))
        widths = set() if names_columns or all_text else set(map(len, lines().rows.values()))
        return len(widths) > 1 or bool(widths) and not header.partly_named

    by_row = Layout(_columns(time, naming), has_a_time_a_row)
    by_column = Layout((), partial(_has_a_train_a_column, grid, time, naming))
    by_line = Layout((), has_a_train_a_line)
    if stated == "column_per_train" or len(naming.entries(time)) > 1:
        layouts = [by_column := Layout()]
    elif stated == "line_per_train":
        layouts = [by_line := Layout()]
    else:
        layouts = [by_row, by_column, by_line] if is_open else [by_row]
    layout, header = classify(grid, naming, layouts)
    if layout is by_line:
        return line_per_train(grid, lines(), time, not is_open, _offer(grid, header, naming))
    if layout is by_column:
        return _column_per_train(grid, header, time, naming)
    if {"_".join(words(cell)) for cell in header.cells} >= _SONATA:
        time = replace(time, usual_unit="ms")
    return _row_per_spike(table_of(grid, header, _columns(time, naming), naming), time)


def _columns(time: Column, naming: Naming) -> list[Column]:
    """Once the user has said what a train is, no other heading is taken for a part of that."""
    named = [column for column in IDENTITIES if naming.entries(column)]
    count = replace(COUNT, numbered=".*") if len(naming.entries(COUNT)) > 1 else COUNT
    return [time, *(named if "train" in naming.given else IDENTITIES), AREA, count]


def _offer(grid: Grid, header: Header, naming: Naming) -> str:
    """The block that reads lines as a table. Of two columns, the one with fractions has times."""
    if len(header.cells) < 2:
        return "."
    tops = top_columns(grid, header)
    is_time = [any(map(_FRACTION.search, cells)) for cells in tops]
    train, time = (
        entry_for(is_time.index(kind), header) if sorted(is_time) == [False, True] else UNKNOWN
        for kind in (False, True)
    )
    return f", or say which column is what:{naming.block(train=train, time=time)}"


def _matrix(grid: Grid, header: Header, time: Column, naming: Naming) -> TextTable:
    """Every column that is not ignored, as times."""
    if not header.cells:
        raise InputError(f"{grid.path}: no line holds spike times.")
    if not naming.entries(time):
        others = ignored(grid.path, header, naming)
        others += text_columns(grid, header) if header.written else []
        named = [place for place, name in enumerate(header.names) if name and place not in others]
        named.sort(key=lambda place: natural_order(header.cells[place]))
        naming = naming.adding(time=[place + 1 for place in named] or [1])
    unit = title_unit(str(grid.path), list(map(grid.text, grid.top(1, header.line))), time)
    time = replace(time, usual_unit=unit or time.usual_unit, numbered=".*")
    return table_of(grid, header, [time], naming, ragged=True)


def _has_a_train_a_column(grid: Grid, time: Column, naming: Naming, header: Header) -> bool:
    """Whether each column has a name and rising times, and the lines cannot be trains as well."""
    if header.partly_named or naming.entries(time) or not header.written or len(header.cells) < 2:
        return False
    unnumbered = [cell for cell in header.cells if not re.search(r"\d", cell)]
    names_trains = any(match(cell, column) for cell in unnumbered for column in IDENTITIES)
    if names_trains or grid.text(header.line).startswith(("#", "%")):
        return False
    try:
        table = _matrix(grid, header, replace(time, usual_unit="ms"), naming)
    except InputError:  # they are not even numbers
        return False
    times = table[time.name]
    empty, rows_rise = np.isnan(times), not (np.diff(times, axis=1) <= 0).any()
    has_gaps = (empty[:-1] & ~empty[1:]).any()
    kinds = {re.sub(r"\d+\w?", "", cell).strip() for cell in table.headings[time.name].split(",")}
    signs = [not rows_rise, len(kinds) == 1, bool(empty.any())]
    columns_rise = not (np.diff(times, axis=0) <= 0).any() and not any(map(counts_up, times.T))
    return times.shape[1] > 1 and columns_rise and not has_gaps and sum(signs) >= 2


def _column_per_train(grid: Grid, header: Header, time: Column, naming: Naming) -> RecordedTrains:
    table = _matrix(grid, header, time, naming)
    times_ms, headings, name = table[time.name], table.parts[time.name], grid.path.name
    refuse_mixed_kinds(table, np.zeros(len(table), int), "train", None)
    for heading, column in zip(headings, times_ms.T, strict=True):
        if counts_up(column):
            raise InputError(
                f"{grid.path}: the column {heading!r} numbers the rows, and is no train. Paste "
                f"this:{naming.block(ignore=[heading])}"
            )
    notes = [*table.notes, f"{name}: each of {len(headings):,} columns was read as a train."]
    if (np.diff(times_ms, axis=0) < 0).any():
        notes.append(
            f"{WARNING}{name}: the times in a column do not increase. Check that each column is a "
            "train, and that the first row holds no numbers of units."
        )
    return RecordedTrains(tuple(times_ms.T), notes=tuple(notes), names=tuple(map(str, headings)))


def _row_per_spike(table: TextTable, time: Column) -> RecordedTrains:
    rows, notes, times_ms = len(table), list(table.notes), table[time.name]
    names = [column.name for column in IDENTITIES if column.name in table]
    if "id" in names and rows > 2 and group_numbers(table.present(*names), rows).max() == rows - 1:
        names.remove("id")
        table = replace(table, unused={**table.unused, table.parts["id"][0]: table["id"].tolist()})
        notes.append(f"{table.path.name}: {table.headings['id']!r} numbers the rows, not trains.")
    if not names and table.unused and table.columns.get(COUNT.name, times_ms).ndim == 1:
        raise _which_train(table, time)
    identities, areas = table.present(*names), table.columns.get(AREA.name)
    headings = [heading for name in names for heading in table.parts[name]]
    notes += _doubtful_labels(table, names)
    if len(headings) > 1:
        notes.append(
            f"{table.path.name}: a train's rows agree in {', '.join(map(repr, headings))}."
        )
    pooled = group_numbers([*identities, *table.present(AREA.name)], rows)
    refuse_mixed_kinds(replace(table, parts={"train": headings}), pooled, "train", "train")
    notes += _doubtful_units(table)
    if COUNT.name in table and _is_binned(table):
        fired = table[COUNT.name].reshape(rows, -1)
        times_ms = np.where(fired == 1, times_ms[:, None], np.nan).ravel()
        identities = [np.repeat(column, fired.shape[1]) for column in identities]
        identities.append(np.tile(np.arange(fired.shape[1]), rows))
        areas = None if areas is None else np.repeat(areas, fired.shape[1])
        notes.append(f"{table.path.name}: its rows are bins, and a 1 is a spike at the bin's time.")
    recorded = trains_of_rows(times_ms, identities, areas, notes, names)
    return replace(recorded, headings={name: table.parts[name] for name in names})


def _which_train(table: TextTable, time: Column) -> InputError:
    """Only what the values allow is offered: a clock is no train, and a measurement no label."""
    naming, levels = table.naming, {key: set(cells) for key, cells in table.unused.items()}
    bins = [key for key, cells in levels.items() if cells <= {"0", "1", "0.0", "1.0"}]
    labels = [key for key, cells in levels.items() if not _FRACTION.search(" ".join(cells))]
    offers = []
    if COUNT.name not in table and ticks_like_a_clock(np.sort(table[time.name])):
        cause = (
            f"{table.headings[time.name]!r} ticks like the clock of a sampled signal, and no "
            "column says when the spikes are. If it is a regular train, delete the other columns."
        )
    else:
        cause = "no column says which train a spike belongs to."
        offers += [f"If {key!r} does:{naming.block(train=key)}" for key in labels[:5]]
        offers.append(f"If all are one train:{naming.block(ignore=list(levels))}")
    if bins:
        offers.append(f"If these are trains, with a 1 for a spike:{naming.block(count=bins[:200])}")
    return InputError("\n".join([f"{table.path}: {cause}", *offers]))


def _doubtful_labels(table: TextTable, names: list[str]) -> Iterator[str]:
    for name in names:
        labels, heading = table[name][:200].tolist(), table.headings[name]
        if words(heading)[:1] in (["unit"], ["units"]) and set(labels) <= _TIME_UNITS:
            raise InputError(
                f"{table.path}: the column {heading!r} holds a unit of time. Put that in the "
                f"times' heading, and paste this:{table.naming.block(ignore=table.parts[name])}"
            )
        are_fractions = all(re.fullmatch(r"\d+\.\d+", label) for label in labels)
        if are_fractions and len(set(labels)) == len(labels) > 1:
            yield (
                f"{WARNING}{table.path.name}: {heading!r} was taken to name the trains, but holds "
                f"numbers such as {labels[0]}. Check the header and the layout."
            )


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


class Lines(NamedTuple):
    """A grid's lines by their kind, each under its number."""

    separator: str
    rows: dict[int, list[Any]]  # the cells that should be times
    names: dict[int, str]  # what stands before them
    titles: dict[int, int]  # titles and comments, with the number of their cells


def has_several_numbers(line: str) -> bool:
    """Whether a line is more than one number, be it written with a decimal comma."""
    return not line.lstrip().startswith("#") and bool(_SEVERAL.search(line[:200]))


def split_lines(grid: Grid) -> Lines:
    lines = Lines(_separator(grid.lines) if isinstance(grid, TextGrid) else ",", {}, {}, {})
    for number, cells in _filled_rows(grid, lines.separator):
        if is_comment(str(cells[0])) or not (lines.rows or _is_train(cells)):
            lines.titles[number] = len(cells) - (cells[0] == "#")
            continue
        if not _is_time(cells[0]):
            lines.names[number] = cells.pop(0)
        lines.rows[number] = cells
    return lines


def _filled_rows(grid: Grid, separator: str) -> Iterator[tuple[int, list[Any]]]:
    for number, line in enumerate(grid.lines, 1):
        if isinstance(grid, TextGrid):
            _, line = next(grid.split([line.strip().strip("[]")], separator, number))
        tidied = (tidy(cell) if type(cell) is str else cell for cell in line)
        if cells := [cell for cell in tidied if cell != ""]:
            yield number, cells


def line_per_train(
    grid: Grid, lines: Lines, time: Column, certain: bool, offer: str
) -> RecordedTrains:
    """Trains from lines of times, each perhaps after a name.

    Unless the user is `certain`, a file that may be a table is refused with the `offer` to read it.
    """
    path, key, trains = grid.path, sibling(time.unit_key, "layout"), _times(grid, lines)
    notes = [
        *grid.notes,
        f"{path.name} was read as a line for each train.",
        *_left_out(grid, lines),
    ]
    above = [number for number in lines.titles if number < min(lines.rows)]
    widths = {len(train) + bool(lines.names) for train in (trains[0], max(trains, key=len))}
    is_headed = bool(above) and widths == {lines.titles[above[-1]]} != {1}
    if not certain and (doubt := _other_layout(lines, trains, is_headed)):
        raise InputError(
            f"{path}: the layout is ambiguous: {doubt}. If each line holds one train's times, and "
            f"no number but those, set {key}: line_per_train. If each column does, set {key}: "
            f"column_per_train. For a row for each spike, add the header train,time_ms{offer}"
        )
    firsts = np.array([train[0] for train in trains if len(train)])
    if not lines.names and (counts_up(firsts) or counts_up(trains[0], fewest=5)):
        notes.append(
            f"{WARNING}{path.name}: its first column or row counts 1, 2, 3, and was read as "
            "spikes. If that numbers the trains or the columns, delete it."
        )
    if is_headed and not lines.names and not grid.text(above[0]).lstrip().startswith("#"):
        notes.append(
            f"{WARNING}{path.name} has a heading for each column, but its lines were read as "
            f"trains. If each column is a train, set {key}: column_per_train."
        )
    unit = title_unit(str(path), list(map(grid.text, lines.titles)), time)
    if not (unit or time.stated_unit or time.sampling_rate_hz):
        raise InputError(
            f"{path}: the file names no unit of time, and none is guessed from the numbers. "
            f"Set {time.unit_key} to ms or s, or start the file with a line such as '# time_s'."
        )
    size = unit_size(str(path), "the text above the times", unit, time)
    trains_ms = tuple(scaled(train, size) for train in trains)
    return RecordedTrains(trains_ms, notes=tuple(notes), names=tuple(lines.names.values()))


def _left_out(grid: Grid, lines: Lines) -> Iterator[str]:
    if lines.titles:
        yield f"{grid.path.name}: left out titles and comments ({at_lines(list(lines.titles))})."
    if empty := set(range(min(lines.rows), max(lines.rows))).difference(lines.rows, lines.titles):
        yield (
            f"{grid.path.name}: empty lines, such as line {min(empty)}, are not trains. "
            "Write nan for a train without spikes."
        )


def _is_time(cell: Any) -> bool:
    return type(cell) is not str or bool(_NUMBER.fullmatch(cell)) or cell.casefold() in MISSING


def _is_train(cells: Sequence[str]) -> bool:
    """Times, or a name and times. A damaged line of times must not pass for a title."""
    times = sum(map(_is_time, cells))
    return times > len(cells) / 2 or (len(cells) == 2 and _is_time(cells[1]))


def _separator(lines: Sequence[str]) -> str:
    data = "\n".join(
        line for line in lines if re.search(r"\d[\s\"]*[,;\s][\s\"]*[-\d]", line[:200])
    )
    data = re.sub(r"(?m)^\s*(#|[^\W\d]+ [^\W\d]).*$", "", data)  # comments and titles have no say
    for mark in ";\t":
        if re.search(rf'\d"? *{mark}', data):
            return mark
    return " " if re.search(r"\d +[-\d]", data) and ", " not in data else ","


def _times(grid: Grid, lines: Lines) -> list[np.ndarray]:
    if not lines.rows:
        raise InputError(f"{grid.path}: no line holds spike times.")
    if 0 < len(lines.names) < len(lines.rows):
        number, name = next(iter(lines.names.items()))
        raise InputError(
            f"{grid.path}, line {number}: {shortened(name)!r} is no time. Correct it, or start "
            "every line with a name."
        )
    cells, counts = list(chain(*lines.rows.values())), list(map(len, lines.rows.values()))
    numbers, marks = np.repeat(list(lines.rows), counts), usual_marks([cells], lines.separator)
    values = numbers_under(grid.path, numbers, "", cells, marks)
    return [train[~np.isnan(train)] for train in np.split(values, np.cumsum(counts)[:-1])]


def _other_layout(lines: Lines, trains: list[np.ndarray], is_headed: bool) -> str:
    """Why the lines may be something other than trains, if they may."""
    shortest, longest = min(map(len, trains)), max(map(len, trains))
    firsts = np.array([train[0] for train in trains if len(train)])
    if shortest == longest <= 3:
        return f"every line has {longest} number(s), like a table without its header"
    if counts_up(firsts, fewest=2) and not lines.names:
        return "the lines start with 0, 1, 2 or 1, 2, 3, which may be numbers of trains"
    for number, train in zip(lines.rows, trains, strict=True):
        if (np.diff(train) < 0).any():
            return f"the times on line {number} do not increase"
    if is_headed:
        return "there is a heading for each column, as if each column were a train"
    if len(trains) > longest > 1 and not lines.names and np.all(np.diff(firsts) > 0):
        return "the times increase down the first column, as if each column were a train"
    return ""
