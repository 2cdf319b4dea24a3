"""Spike files with a line for each train.

Such a file has no header to vouch for it, and a table that lost its header looks much the same.
So whatever could be another layout is refused, until `input.layout` says which it is.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..core.units import scaled
from ..errors import WARNING, InputError
from .grid import Grid, TextGrid, at_lines, is_comment, shortened
from .headers import Column, sibling
from .numerals import MISSING, tidy, usual_marks
from .plausibility import counts_up
from .recorded import RecordedTrains
from .tables import numbers_under
from .units import title_unit, unit_size

_NUMBER = re.compile(r"[-+−]?[.,]?\d[-+\d.,eE '’]*")
_SEVERAL = re.compile(r"[\d.][\s;,]*[\s;][\s;,]*[-\d.]|,.*\d.*,.*\d|\..*,.*\d|,.*\.")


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
