"""Spike files with a line for each train.

Such a file has no header to vouch for it, and a table that lost its header looks much the same.
So whatever could be another layout is refused, until `input.layout` says which it is.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.units import scaled
from ..errors import WARNING, InputError
from .choice import NoHeader
from .column_units import unit_size
from .headers import UNIT_SIZES, Column, sibling, words
from .numerals import MISSING, BadNumber, parse_numbers, tidy, usual_marks
from .recorded import RecordedTrains
from .table_layout import at_lines, is_comment, shortened, split_lines

_NUMBER = re.compile(r"[-+−]?[.,]?\d[-+\d.,eE '’]*")
_SEVERAL = re.compile(r"[\d.][\s;,]*[\s;][\s;,]*[-\d.]|,.*\d.*,.*\d|\..*,.*\d|,.*\.")
# A unit counts where it is set apart, as in `times (ms)`, `time_ms`, `in seconds` or `unit: s`.
_STATED_UNIT = re.compile(r"[(\[]\s*(\w+)\s*[)\]]|(?:times?_|\bin |\bunits?\s*[:=]\s*)(\w+)", re.I)


def has_several_numbers(line: str) -> bool:
    """Whether a line is more than one number, be it written with a decimal comma."""
    return not line.lstrip().startswith("#") and bool(_SEVERAL.search(line[:200]))


def parse_lines(
    path: Path,
    lines: Sequence[str],
    time: Column,
    notes: list[str],
    certain: bool,
    refusal: NoHeader | None = None,
    offer: str = "",
) -> RecordedTrains:
    """Trains from lines of times, each perhaps after a name. `certain`: the user said so.

    `refusal` and `offer` are for a file that is a table after all: why it was not read as one,
    and the `columns` block that would read it.
    """
    separator = _separator(lines)
    rows: dict[int, list[str]] = {}
    text_lines, empty_lines, names, headings = [], [], {}, 0
    for number, line in enumerate(lines, 1):
        _, cells = next(split_lines(path, [line.strip().strip("[]")], separator), (0, []))
        cells = [text for text in map(tidy, cells) if text]
        if not cells:
            empty_lines.append(number)
        elif is_comment(cells[0]) or not (rows or _is_train(cells)):
            text_lines.append(number)
            headings = headings if rows else len(cells) - (cells[0] == "#")
        else:
            if not _is_time(cells[0]):
                names[number] = cells.pop(0)
            rows[number] = cells
    if refusal and (not rows or refusal.found and len({len(row) for row in rows.values()}) == 1):
        raise refusal
    if not rows:
        raise InputError(f"{path}: no line holds spike times.")
    if 0 < len(names) < len(rows):
        number, name = next(iter(names.items()))
        raise InputError(
            f"{path}, line {number}: {shortened(name)!r} is no time. Correct it, or start every "
            "line with a name."
        )

    trains = _numbers(path, rows, separator)
    layout_key = sibling(time.unit_key, "layout")
    by_heading = headings == len(trains[0]) + bool(names) == max(map(len, trains)) + bool(names) > 1
    if not certain:
        _refuse_other_layouts(path, list(rows), trains, bool(names), by_heading, layout_key, offer)
    elif by_heading and not names and not lines[text_lines[0] - 1].lstrip().startswith("#"):
        notes = [
            *notes,
            f"{WARNING}{path.name} has a heading for each column, but its lines were read as "
            f"trains. If each column is a train, set {layout_key}: column_per_train.",
        ]
    unit = stated_unit(path, [lines[number - 1] for number in text_lines], time)
    size = unit_size(str(path), "the text above the times", unit, time)

    notes = [*notes, f"{path.name} was read as a line for each train."]
    if text_lines:
        notes.append(f"{path.name}: left out titles and comments ({at_lines(text_lines)}).")
    if between := [number for number in empty_lines if min(rows) < number < max(rows)][:1]:
        notes.append(
            f"{path.name}: empty lines, such as line {between[0]}, are not trains. "
            "Write nan for a train without spikes."
        )
    return RecordedTrains(tuple(scaled(train, size) for train in trains), notes=tuple(notes))


def _is_time(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) or cell.casefold() in MISSING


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


def _numbers(path: Path, rows: dict[int, list[str]], separator: str) -> list[np.ndarray]:
    cells = [cell for row in rows.values() for cell in row]
    ends = np.cumsum([len(row) for row in rows.values()])
    try:
        values = parse_numbers(cells, usual_marks([cells], separator))
    except BadNumber as bad:
        line = list(rows)[np.searchsorted(ends, bad.index, side="right")]
        raise InputError(f"{path}, line {line}: {shortened(cells[bad.index])!r} {bad}.") from None
    return [train[~np.isnan(train)] for train in np.split(values, ends[:-1])]


def _refuse_other_layouts(
    path: Path,
    numbers: list[int],
    trains: list[np.ndarray],
    named: bool,
    headed: bool,
    key: str,
    offer: str,
) -> None:
    lengths = {len(train) for train in trains}
    firsts = np.array([train[0] for train in trains if len(train)])
    counts_up = len(firsts) > 1 and firsts[0] in (0, 1) and bool(np.all(np.diff(firsts) == 1))
    unsorted = [n for n, train in zip(numbers, trains, strict=True) if (np.diff(train) < 0).any()]
    by_columns = len(trains) > 2 and max(lengths) > 1 and bool(np.all(np.diff(firsts) > 0))
    if len(lengths) == 1 and max(lengths) <= 3:
        doubt = f"every line has {max(lengths)} number(s), like a table without its header"
    elif counts_up and not named:
        doubt = "the lines start with 0, 1, 2 or 1, 2, 3, which may be numbers of trains"
    elif unsorted:
        doubt = f"the times on line {unsorted[0]} do not increase"
    elif headed:
        doubt = "there is a heading for each column, as if each column were a train"
    elif by_columns and not named and len(trains) > max(lengths):
        doubt = "the times increase down the first column, as if each column were a train"
    else:
        return
    raise InputError(
        f"{path}: the layout is ambiguous: {doubt}. If each line holds one train's times, and no "
        f"number but those, set {key}: line_per_train. If each column does, set {key}: "
        f"column_per_train. For a row for each spike, add the header train,time_ms{offer or '.'}"
    )


def stated_unit(path: Path, text: Sequence[str], time: Column) -> str:
    """The unit that a file's title or comments state, if they do."""
    stated = (found[1] or found[2] for line in text for found in _STATED_UNIT.finditer(line))
    sizes = UNIT_SIZES[time.unit]
    units = {sizes[unit]: unit for unit in ("".join(words(one)) for one in stated) if unit in sizes}
    if len(units) > 1:
        raise InputError(
            f"{path}: its comments name both {' and '.join(units.values())}. Keep one."
        )
    if not units and not (time.stated_unit or time.sampling_rate_hz):
        raise InputError(
            f"{path}: the file names no unit of time, and none is guessed from the numbers. "
            f"Set {time.unit_key} to ms or s, or start the file with the line '# time_ms'."
        )
    return next(iter(units.values()), "")
