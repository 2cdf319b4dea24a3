"""Where a table's header is, what separates its cells, and which lines are its rows."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

from ..errors import InputError
from .numerals import MISSING

MAX_LINES_ABOVE_HEADER = 200
MAX_HEADER_LENGTH = 10_000
SPACES = " "  # as a separator: any run of white space
SEPARATORS = ("\t", ";", ",", "|", SPACES)
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\s)\]]*[)\]])?)')  # `Time (ms)` is one cell
_HAS_NUMBER = re.compile(r"(^|[,;\t|])[ \"]*[-+]?[.\d]+\"?($|[,;\t|])|^\s*\d|^\S+ +\d\S*$")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/?[AV]")
_NUMBER = re.compile(r"\s*[+-]?[.,]?\d[-+\d.,eE]*\s*")
_STARTS_AS_NUMBER = re.compile(r"\s*[+-]?[.,]?\d")


@dataclass(frozen=True)
class Header:
    """The line that names the columns."""

    line: int  # from 1
    separator: str
    cells: list[str]
    written: bool = True  # if not, the cells are "column 1" and so on, and `line` is above the rows


def split_lines(
    path: Path, lines: Sequence[str], separator: str, first: int = 1
) -> Iterator[tuple[int, list[str]]]:
    """Each row from line `first` on, with the line that it starts on."""
    rest = islice(lines, first - 1, None)
    if separator == SPACES:
        for number, line in enumerate(rest, first):
            yield number, [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
        return
    reader = csv.reader((line + "\n" for line in rest), delimiter=separator, skipinitialspace=True)
    number = first
    try:
        for cells in reader:
            yield number, cells
            number = first + reader.line_num
    except csv.Error:
        raise InputError(
            f"{path}, line {number}: a cell is far too long. Look for a quotation mark that is "
            "never closed."
        ) from None


def possible_headers(path: Path, lines: Sequence[str], several: bool) -> Iterator[list[Header]]:
    """Each line of text near the top, split in each way. `several` columns are looked for."""
    for number, line in enumerate(lines[:MAX_LINES_ABOVE_HEADER], 1):
        if len(line) <= MAX_HEADER_LENGTH and re.search(r"[^\W\d_eE]", line):
            yield [_as_header(path, lines, number, mark, several) for mark in SEPARATORS]
        else:
            yield []


def _as_header(
    path: Path, lines: Sequence[str], number: int, separator: str, several: bool = False
) -> Header:
    wrapped = [lines[number - 1].lstrip("#% "), *lines[number : number + 8]]  # quoted line breaks
    if re.match(r"#[,;\t|]", lines[number - 1]):  # a column called #, and no comment mark
        wrapped[0] = lines[number - 1]
    _, cells = next(split_lines(path, [line[:MAX_HEADER_LENGTH] for line in wrapped], separator))
    if separator != SPACES and len(cells) == 1 and several:
        cells = [] if re.search(r"[,;\t|]", cells[0]) else cells
    while cells and not cells[-1].strip():
        cells.pop()
    return Header(number, separator, cells)


def has_number(line: str) -> bool:
    return bool(_HAS_NUMBER.search(line[:MAX_HEADER_LENGTH]))


def heads_rows(path: Path, lines: Sequence[str], header: Header) -> bool:
    """Whether the first numbers below a line stand in as many cells as it has, unlike a title's."""
    below = lines[header.line : header.line + MAX_LINES_ABOVE_HEADER]
    rows = list(islice((line for line in below if has_number(line) and line[0] != "#"), 5))
    if header.separator == SPACES:  # any sentence splits at spaces, so its rows must fit exactly
        marked = any(re.search(r"[,;]\s|;", row) for row in rows)
        widths = {len(_cells(path, row, SPACES)) for row in rows}
        return widths == {len(header.cells)} and not marked
    for cells in (_cells(path, row, header.separator) for row in rows):
        numbers_beyond = any(map(_STARTS_AS_NUMBER.match, cells[len(header.cells) :]))
        if len(cells) >= len(header.cells) and not numbers_beyond:
            return True
    return False


def header_by_shape(path: Path, lines: Sequence[str]) -> Header | None:
    """The line above the first rows of numbers, whatever it says; or numbers for their columns."""
    top = [
        (number, line)
        for number, line in enumerate(lines[: MAX_LINES_ABOVE_HEADER + 1], 1)
        if line.strip(' ,;\t|"')
    ]
    rows = [line for _, line in top if has_number(line) and not line.startswith("#")]
    if not rows:
        return None
    separator = next(
        (mark for row in rows[::-1] for mark in SEPARATORS if len(_cells(path, row, mark)) > 1), ","
    )
    split = [(number, line, _cells(path, line, separator)) for number, line in top]
    width = _filled_width(_cells(path, rows[-1], separator))
    for at, (number, line, cells) in enumerate(split):
        if any(map(_NUMBER.fullmatch, cells)) and len(cells) >= width and line[0] != "#":
            if _is_numbered_header(cells, [row for _, _, row in split[at + 1 : at + 6]]):
                return _as_header(path, lines, number, separator)
            above = _as_header(path, lines, split[at - 1][0], separator) if at else None
            if above and _filled_width(cells) <= len(above.cells) <= len(cells):
                return above
            names = [f"column {place}" for place in range(1, _filled_width(cells) + 1)]
            return Header(number - 1, separator, names, written=False)
    return None


def _is_numbered_header(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a line such as `sweep,1,2,3` has a word above numbers, or numbers the columns."""
    numbers = [cell.strip() for cell in cells if _NUMBER.fullmatch(cell)]
    counts = [[str(start + at) for at in range(len(numbers))] for start in (0, 1)]
    if 2 < len(numbers) < _filled_width(cells) and numbers in counts:
        return True
    words = [at for at, cell in enumerate(cells) if re.fullmatch(r"\D{4,}", cell.strip())]
    return bool(below) and any(
        cells[at].strip().casefold() not in MISSING
        and all(at < len(row) and _NUMBER.fullmatch(row[at]) for row in below)
        for at in words
    )


def text_columns(path: Path, lines: Sequence[str], header: Header) -> list[int]:
    """The places of the columns whose first rows hold words and no digit, as remarks do."""
    rows = [_cells(path, line, header.separator) for line in lines[header.line : header.line + 20]]
    columns = [{cell.strip().casefold() for cell in it} for it in zip_longest(*rows, fillvalue="")]
    return [
        at
        for at, cells in enumerate(columns)
        if cells - MISSING and not re.search(r"\d", "".join(cells))
    ]


def _filled_width(cells: list[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _cells(path: Path, line: str, separator: str) -> list[str]:
    return next(split_lines(path, [line[:MAX_HEADER_LENGTH]], separator))[1]


def data_rows(
    path: Path, lines: Sequence[str], header: Header, needed: int, notes: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """The rows below the header, each with at least `needed` cells. What is left out is noted."""
    _check_title(path, lines, header, notes)
    width, separator = len(header.cells), header.separator
    start = header.line + 1 + sum(cell.count("\n") for cell in header.cells)
    # Where every row starts with #, that is part of a label such as #1.
    comments = any(line.strip() and line.lstrip()[0] != "#" for line in lines[start - 1 :])
    left_out: dict[str, list[int]] = {}
    for number, cells in split_lines(path, lines, separator, start):
        joined = "".join(cells).strip()
        if not joined:
            continue
        if not joined.strip("-–—=` "):
            left_out.setdefault("rules and rows of dashes", []).append(number)
            continue
        if comments and is_comment(cells[0]) and "\n" not in joined:
            left_out.setdefault("comments, which start with #", []).append(number)
            continue
        if cells[0] == header.cells[0] and cells[:width] == header.cells:
            left_out.setdefault("repeats of the header", []).append(number)
            continue
        if "\n" in joined and any(part.count(separator) >= width - 1 for part in _broken(cells)):
            raise InputError(
                f"{path}, line {number}: a quotation mark opens a cell that runs over the next "
                "rows. Close it or remove it."
            )
        if len(cells) != width and _remarks(path, number, cells, header, needed):
            left_out.setdefault("remarks to the right of the table", []).append(number)
        yield number, cells
    notes += [f"{path.name}: left out {what} ({at_lines(at)})." for what, at in left_out.items()]


def is_comment(cell: str) -> bool:
    """Whether a row's first cell starts a comment, which a spreadsheet's `#DIV/0!` does not."""
    return (
        "#" in cell and cell.lstrip()[0] == "#" and not _SPREADSHEET_ERROR.fullmatch(cell.strip())
    )


def _broken(cells: Sequence[str]) -> list[str]:
    return [part for cell in cells for part in cell.split("\n")[1:] if part]


def _remarks(path: Path, number: int, cells: list[str], header: Header, needed: int) -> bool:
    """Whether a row of the wrong width has text past its end. Refuse it if cells may have moved."""
    extra = [cell for cell in cells[len(header.cells) :] if cell.strip()]
    spaced = header.separator == SPACES
    if spaced or len(cells) < needed or any(map(_STARTS_AS_NUMBER.match, extra)):
        commas = header.separator == "," and extra
        fix = (
            "If its numbers have commas in them, separate the cells with semicolons or tabs."
            if commas
            else "Give every row a cell for each column, or delete the line."
        )
        raise InputError(
            f"{path}, line {number}: {shortened(header.separator.join(cells))!r} has {len(cells)} "
            f"cell(s), and the header on line {header.line} has {len(header.cells)}. {fix}"
        )
    return bool(extra)


def _check_title(path: Path, lines: Sequence[str], header: Header, notes: list[str]) -> None:
    title = []
    for number, line in enumerate(lines[: header.line - header.written], 1):
        filled = [cell for cell in _cells(path, line, header.separator) if cell.strip()]
        if len(filled) == len(header.cells) > 1 and not line.startswith("#"):
            numbers = [bool(re.fullmatch(r"[-+.,\deE]+", cell.strip())) for cell in filled]
            if sum(numbers) >= max(2, len(filled) - 1):
                raise InputError(
                    f"{path}, line {number}: this looks like a row of data, but the header is "
                    f"below it, on line {header.line}. Move the header up, or delete the row."
                )
        if filled:
            title.append(number)
    if title:
        notes.append(f"{path.name}: left out the text above the header ({at_lines(title)}).")


def at_lines(numbers: Sequence[int]) -> str:
    """Line numbers in a few words.

    >>> at_lines([4]), at_lines([4, 5, 6, 9, 12])
    ('line 4', 'lines 4, 5, 6 and 2 more')
    """
    more = f" and {len(numbers) - 3:,} more" if len(numbers) > 3 else ""
    return f"line{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:3]))}{more}"


def shortened(text: str, longest: int = 80) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"
