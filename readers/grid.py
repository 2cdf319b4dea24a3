"""The one form in which a table reaches the readers: rows of cells that keep their types.

A number of a workbook or of an array stays a number. Only text is ever split or parsed.
"""

import csv
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..core.in_memory import ARRAYS_PREFIX, TABLE_PREFIX
from ..errors import InputError
from .cells import Cells, is_number

TOP_LINES = 200  # the header is among these
MAX_HEADER_LENGTH = 10_000
SPACES = " "  # as a separator: any run of white space
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\s)\]]*[)\]])?)')  # `Time (ms)` is one cell
_HAS_NUMBER = re.compile(
    r'(^|[,;\t|])[ "]*[-+]?[.\d]+([eE][-+]?\d+)?"?($|[,;\t|])|^\s*(\d|-\d\S* +-?\d)|^\S+ +\d\S*$'
)
SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/?[AV]")
STARTS_AS_NUMBER = re.compile(r"\s*[+-]?[.,]?\d")

Body = tuple[np.ndarray, list[Cells]]  # the line of each row, and the cells of each column


@dataclass(frozen=True)
class Header:
    """The line that names the columns."""

    line: int  # from 1
    separator: str
    cells: list[str]
    written: bool = True  # if not, the cells are "column 1" and so on, and `line` is above the rows
    partly_named: bool = False  # some line names some of the required columns, but not all

    @cached_property
    def names(self) -> list[str]:
        """The headings, each on one line."""
        return [" ".join(cell.split()) for cell in self.cells]

    @cached_property
    def places(self) -> dict[str, list[int]]:
        places = defaultdict(list)
        for place, name in enumerate(self.names):
            places[name].append(place)
        return dict(places)

    @classmethod
    def numbered(cls, line: int, separator: str, width: int) -> "Header":
        return cls(line, separator, [f"column {place + 1}" for place in range(width)], False)


class Grid:
    """Rows that come in cells, as a sheet's do. Lines count from 1, and an empty cell is ""."""

    separators: Sequence[str] = (",",)  # the ways in which a line may be split
    header: Header | None = None  # where the format leaves no doubt

    def __init__(self, path: Path, lines: Sequence[Any], notes: Sequence[str] = ()) -> None:
        self.path, self.lines, self.notes = path, lines, tuple(notes)
        self.from_python = path.name.startswith((ARRAYS_PREFIX, TABLE_PREFIX))

    def top(self, first: int = 1, count: int = TOP_LINES) -> range:
        """The numbers of some lines."""
        return range(first, min(first + count, len(self.lines) + 1))

    def rows(self, separator: str, first: int = 1) -> Iterator[tuple[int, list[Any]]]:
        """Each row from line `first` on, with the line that it starts on."""
        return enumerate(islice(self.lines, first - 1, None), first)

    def shown(self, cells: list[Any]) -> list[str]:
        return list(map(str, cells))

    def cells(self, number: int, separator: str) -> list[str]:
        """One line's cells as text, by which to tell the layout."""
        return self.shown(self.lines[number - 1])

    def text(self, number: int) -> str:
        """A line as it reads, if it is a title or a comment."""
        return ",".join(self.cells(number, ","))

    def has_number(self, number: int) -> bool:
        return any(map(is_number, self.lines[number - 1]))

    def as_header(self, number: int, separator: str) -> Header:
        cells = self._headings(number, separator)
        return Header(number, separator, cells[: filled_width(cells)])

    def _headings(self, number: int, separator: str) -> list[str]:
        cells = self.cells(number, separator)
        return [cell.lstrip("#% ") or cell for cell in cells[:1]] + cells[1:]

    def numeric_body(self, header: Header, notes: list[str]) -> Body:
        """As `body`, for a table that is likely to hold numbers alone."""
        return self.body(header, len(header.cells), notes)

    def body(self, header: Header, needed: int, notes: list[str]) -> Body:
        """The rows below the header, which must have `needed` cells. What is left out is noted."""
        left_out = defaultdict(list, {"the text above the header": self._title(header)})
        start = header.line + 1 + sum(cell.count("\n") for cell in header.cells)
        # Where every row starts with #, that is part of a label such as #1.
        firsts = (self.text(number).lstrip()[:1] for number in self.top(start, len(self.lines)))
        has_comments = any(first not in "#" for first in firsts)
        numbers, flat, width = [], [], len(header.cells)
        for number, row in self.rows(header.separator, start):
            cells = self.shown(row)
            if not (joined := "".join(cells).strip()):
                continue
            if not joined.strip("-–—=` "):
                left_out["rules and rows of dashes"].append(number)
            elif has_comments and is_comment(cells[0]) and "\n" not in joined:
                left_out["comments, which start with #"].append(number)
            elif cells[0] == header.cells[0] and cells[:width] == header.cells:
                left_out["repeats of the header"].append(number)
            else:
                is_odd = len(cells) != width or "\n" in joined
                if is_odd and self._has_remarks(number, cells, header, needed):
                    left_out["remarks to the right of the table"].append(number)
                numbers.append(number)
                flat += (row + [""] * width)[:width] if is_odd else row
        for what, lines in left_out.items():
            notes += [f"{self.path.name}: left out {what} ({at_lines(lines)})."] if lines else []
        return np.array(numbers, int), [flat[place::width] for place in range(width)]

    def _has_remarks(self, number: int, cells: list[str], header: Header, needed: int) -> bool:
        """Whether an odd row has text past its end. Refuse it if cells may have moved."""
        width, mark, where = len(header.cells), header.separator, f"{self.path}, line {number}"
        broken = [part for cell in cells for part in cell.strip().split("\n")[1:] if part]
        if any(part.count(mark) >= width - 1 for part in broken):
            raise InputError(
                f"{where}: a quotation mark opens a cell that runs over the next rows. Close it "
                "or remove it."
            )
        extra = [cell for cell in cells[width:] if cell.strip()]
        if mark == SPACES or len(cells) < needed or any(map(STARTS_AS_NUMBER.match, extra)):
            fix = "Give every row a cell for each column, or delete the line."
            if mark == "," and extra and isinstance(self, TextGrid):
                fix = "If its numbers have commas in them, separate the cells with semicolons."
            raise InputError(
                f"{where}: {shortened(mark.join(cells))!r} has {len(cells)} cell(s), and the "
                f"header on line {header.line} has {width}. {fix}"
            )
        return bool(extra)

    def _title(self, header: Header) -> list[int]:
        title = []
        for number in self.top(1, header.line - header.written):
            filled = [cell.strip() for cell in self.cells(number, header.separator) if cell.strip()]
            numbers = sum(bool(re.fullmatch(r"[-+.,\deE]+", cell)) for cell in filled)
            is_row = len(filled) == len(header.cells) and numbers >= max(2, len(filled) - 1)
            if is_row and not self.text(number).startswith("#"):
                raise InputError(
                    f"{self.path}, line {number}: this looks like a row of data, but the header is "
                    f"below it, on line {header.line}. Move the header up, or delete the row."
                )
            title += [number] if filled else []
        return title


class TextGrid(Grid):
    """Lines of text. What separates their cells is settled with the header."""

    separators = ("\t", ";", ",", "|", SPACES)

    def rows(self, separator: str, first: int = 1) -> Iterator[tuple[int, list[Any]]]:
        return self.split(islice(self.lines, first - 1, None), separator, first)

    def split(self, lines: Any, separator: str, first: int) -> Iterator[tuple[int, list[str]]]:
        if separator == SPACES:
            for number, line in enumerate(lines, first):
                yield number, [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
            return
        ended = (line + "\n" for line in lines)
        reader, number = csv.reader(ended, delimiter=separator, skipinitialspace=True), first
        try:
            for cells in reader:
                yield number, cells
                number = first + reader.line_num
        except csv.Error:
            raise InputError(
                f"{self.path}, line {number}: a cell is far too long. Look for a quotation mark "
                "that is never closed."
            ) from None

    def shown(self, cells: list[Any]) -> list[str]:
        return cells

    def cells(self, number: int, separator: str) -> list[str]:
        return next(self.split([self.lines[number - 1]], separator, number))[1]

    def text(self, number: int) -> str:
        return self.lines[number - 1]

    def has_number(self, number: int) -> bool:
        return bool(_HAS_NUMBER.search(self.text(number)[:MAX_HEADER_LENGTH]))

    def _headings(self, number: int, separator: str) -> list[str]:
        line = self.text(number)  # `#,` starts with a column called #, and no comment mark
        line = line if re.match(r"#[,;\t|]", line) else line.lstrip("#% ")
        below = [more[:MAX_HEADER_LENGTH] for more in self.lines[number : number + 8]]
        return next(self.split([line, *below], separator, number))[1]  # quotes may span lines

    def numeric_body(self, header: Header, notes: list[str]) -> Body:
        """A plain table takes NumPy's reader, which is many times quicker."""
        with suppress(ValueError, UserWarning), warnings.catch_warnings(action="error"):
            mark = header.separator.strip(" ") or None
            values = np.loadtxt(self.lines[header.line :], delimiter=mark, comments=None, ndmin=2)
            if values.shape[1] == len(header.cells):
                return header.line + 1 + np.arange(len(values)), list(values.T)
        return super().numeric_body(header, notes)


class ArrayGrid(Grid):
    """Columns of one length, with or without names. Only the top is ever laid out in rows."""

    header: Header

    def __init__(
        self, path: Path, names: list[str], columns: list[np.ndarray], notes: Sequence[str] = ()
    ) -> None:
        self.columns: list[Cells] = [
            column if column.dtype.kind in "fiu" else _as_cells(column) for column in columns
        ]
        top = [list(row) for row in zip(*(cells[:20] for cells in self.columns), strict=True)]
        super().__init__(path, [names, *top] if names else top, notes)
        self.header = Header(1, ",", names) if names else Header.numbered(0, ",", len(columns))

    def body(self, header: Header, needed: int, notes: list[str]) -> Body:
        return header.line + 1 + np.arange(len(self.columns[0])), list(self.columns)


def _as_cells(column: np.ndarray) -> Cells:
    if column.dtype.kind == "b":
        return column.astype(int)
    return [
        cell.decode("latin-1") if type(cell) is bytes else str(cell) for cell in column.tolist()
    ]


def filled_width(cells: Sequence[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell.strip()), default=0)


def is_comment(cell: str) -> bool:
    """Whether a row's first cell starts a comment, which a spreadsheet's `#DIV/0!` does not."""
    return "#" in cell and cell.lstrip()[0] == "#" and not SPREADSHEET_ERROR.fullmatch(cell.strip())


def at_lines(numbers: Sequence[int]) -> str:
    """Line numbers in a few words.

    >>> at_lines([4]), at_lines([4, 5, 6, 9, 12])
    ('line 4', 'lines 4, 5, 6 and 2 more')
    """
    more = f" and {len(numbers) - 3:,} more" if len(numbers) > 3 else ""
    return f"line{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:3]))}{more}"


def shortened(text: str, longest: int = 80) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"
