"""How a grid is laid out: which line is its header, and which of a reader's layouts it has."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import islice, zip_longest
from typing import NamedTuple

from ..errors import InputError
from .cells import MISSING, is_number
from .grid import (
    MAX_HEADER_LENGTH,
    SPACES,
    SPREADSHEET_ERROR,
    STARTS_AS_NUMBER,
    TOP_LINES,
    Grid,
    Header,
    filled_width,
    shortened,
)
from .headers import SPREADS, Column, Naming, candidates, unit_in, words

UNKNOWN = "WHICH COLUMN"  # in a block, where to propose one would be a guess


class Layout(NamedTuple):
    """One way in which a reader's data may be laid out."""

    columns: Sequence[Column] = ()  # that its header must name. With none, any header will do.
    fits: Callable[[Header], bool] = lambda header: True  # what else must hold


class _Search(NamedTuple):
    header: Header | None
    nearest: Header | None = None  # a line that names only some of the required columns


def classify(
    grid: Grid, naming: Naming, layouts: Sequence[Layout], advice: str = ""
) -> tuple[Layout, Header]:
    """The first layout that a grid has, and its header. No cell is read until this is settled.

    If it has none, the refusal says what the first one lacks, and ends with `advice`.
    """
    failed: list[tuple[Layout, _Search]] = []
    for layout in layouts:
        if layout.columns:
            header, _ = search = _named_header(grid, layout.columns, naming)
            failed += [] if header else [(layout, search)]
        else:
            header = header_by_shape(grid) or Header.numbered(0, ",", 0)
            header = replace(header, partly_named=any(search.nearest for _, search in failed))
        if header and layout.fits(header):
            return layout, header
    if not failed:
        raise InputError(f"{grid.path}: its columns fit no layout that is known.{advice}")
    layout, search = failed[0]
    raise InputError(_what_is_lacking(grid, layout.columns, naming, search.nearest) + advice)


def _named_header(grid: Grid, columns: Sequence[Column], naming: Naming) -> _Search:
    """The line above the data that names the required columns, and most of the others."""
    entries = [naming.entries(column) for column in columns if column.required]
    by_number = all(set(map(type, of_column)) == {int} for of_column in entries)
    if by_number and (header := header_by_shape(grid)):
        return _Search(header)
    nearest, best = None, (False, False, 0, 0)
    for number in grid.top():
        if best[1] and grid.has_number(number):
            break
        for header in _readings(grid, number, len(columns) > 1):
            if (merit := _merit(grid, header, columns, naming)) > best:
                nearest, best = header, merit
    is_whole, heads_rows, _, _ = best
    if not nearest or not is_whole:
        return _Search(None, nearest)
    # Words of a comment that happen to name the columns are no header unless the rows fit them.
    return _Search(nearest if heads_rows or not _is_remark(grid, nearest) else None)


def _readings(grid: Grid, number: int, several: bool) -> list[Header]:
    """A line of words, split in each way. `several` columns are looked for."""
    if grid.header:
        return [grid.header] if number == grid.header.line else []
    if not re.search(r"[^\W\d_eE]", grid.text(number)[:MAX_HEADER_LENGTH]):
        return []
    headers = [grid.as_header(number, separator) for separator in grid.separators]
    return [
        header
        for header in headers
        if header.separator == SPACES
        or not (several and len(header.cells) == 1 and re.search(r"[,;\t|]", header.cells[0]))
    ]


def _merit(
    grid: Grid, header: Header, columns: Sequence[Column], naming: Naming
) -> tuple[bool, bool, int, int]:
    """Whether it names all that is required and heads rows; how much it names; how low it is."""
    hits = [(column, candidates(header, column, naming)) for column in columns]
    places = {of_column[0].position for _, of_column in hits if of_column}
    is_whole = bool(places) and all(of_column for column, of_column in hits if column.required)
    fits = is_whole and _heads_rows(grid, header)
    return is_whole, fits, len(places), header.line if fits and not _is_remark(grid, header) else 0


def _is_remark(grid: Grid, header: Header) -> bool:
    is_sentence = len(header.cells) > 1 and header.separator == SPACES
    return is_sentence and grid.text(header.line)[0] in "#%"


def _numeric_lines(grid: Grid, numbers: Sequence[int]) -> list[int]:
    return [line for line in numbers if grid.has_number(line) and not _is_commented(grid, line)]


def _is_commented(grid: Grid, number: int) -> bool:
    return grid.text(number)[0] == "#" and not SPREADSHEET_ERROR.match(grid.text(number))


def _heads_rows(grid: Grid, header: Header) -> bool:
    """Whether the first numbers below a line stand in as many cells as it has, unlike a title's."""
    numbers, width = _numeric_lines(grid, grid.top(header.line + 1))[:5], len(header.cells)
    rows = [grid.cells(number, header.separator) for number in numbers]
    if header.separator == SPACES:  # any sentence splits at spaces, so its rows must fit exactly
        marked = any(re.search(r"[,;]\s|;", grid.text(number)) for number in numbers)
        return set(map(len, rows)) == {width} and not marked
    return any(
        len(cells) >= width and not any(map(STARTS_AS_NUMBER.match, cells[width:]))
        for cells in rows
    )


def header_by_shape(grid: Grid) -> Header | None:
    """The line above the first rows of numbers, whatever it says; or numbers for their columns."""
    top = [number for number in grid.top(1, TOP_LINES + 1) if grid.text(number).strip(' ,;\t|"')]
    if grid.header or not (numeric := _numeric_lines(grid, top)):
        return grid.header
    ways = ((number, mark) for number in numeric[::-1] for mark in grid.separators)
    separator = next((mark for number, mark in ways if len(grid.cells(number, mark)) > 1), ",")
    width = filled_width(grid.cells(numeric[-1], separator))
    for place, number in enumerate(top):
        cells = grid.cells(number, separator)
        if any(map(is_number, cells)) and len(cells) >= width and not _is_commented(grid, number):
            below = [grid.cells(lower, separator) for lower in top[place + 1 : place + 6]]
            if _is_numbered_header(cells, below):
                return grid.as_header(number, separator)
            above = grid.as_header(top[place - 1], separator) if place else None
            if above and filled_width(cells) <= len(above.cells) <= len(cells):
                return above
            return Header.numbered(number - 1, separator, filled_width(cells))
    return None


def _is_numbered_header(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a line such as `sweep,1,2,3` has a word above numbers, or numbers the columns."""
    numbers = [cell.strip().removesuffix(".0") for cell in cells if is_number(cell)]
    counts = [list(map(str, range(start, start + len(numbers)))) for start in (0, 1)]
    if 2 < len(numbers) < filled_width(cells) and numbers in counts:
        return True
    return bool(below) and any(
        re.fullmatch(r"\D{4,}", cell.strip())
        and cell.strip().casefold() not in MISSING
        and not SPREADSHEET_ERROR.match(cell.strip())
        and all(place < len(row) and is_number(row[place]) for row in below)
        for place, cell in enumerate(cells)
    )


def top_columns(grid: Grid, header: Header) -> list[set[str]]:
    """What the first rows hold in each column."""
    rows = (grid.shown(row) for _, row in islice(grid.rows(header.separator, header.line + 1), 20))
    columns = zip_longest(*rows, fillvalue="")
    return [{cell.strip().casefold() for cell in cells} - MISSING for cells in columns]


def text_columns(grid: Grid, header: Header) -> list[int]:
    """The places of the columns whose first rows hold words and no digit, as remarks do."""
    columns = enumerate(map("".join, top_columns(grid, header)))
    return [place for place, text in columns if text and not re.search(r"\d", text)]


def _what_is_lacking(
    grid: Grid, columns: Sequence[Column], naming: Naming, nearest: Header | None
) -> str:
    required = [column for column in columns if column.required]
    wanted, header = ", ".join(column.name for column in required), header_by_shape(grid)
    header = header if header and header.written else nearest or header
    if header is None:
        limit = f" It is looked for in the first {TOP_LINES} lines, so shorten a longer title."
        limit = limit if len(grid.lines) > TOP_LINES else ""
        return f"{grid.path}: no header was found that names {wanted}.{limit}"
    if not header.written:
        block = naming.block(**dict.fromkeys((column.stem for column in required), UNKNOWN))
        return (
            f"{grid.path}: no header was found. Add a first line that names {wanted}, or number "
            f"its {len(header.cells)} column(s) from 1, in a block like this:{block}"
        )
    lacking = [column for column in required if not candidates(header, column, naming)]
    names = [str([*naming.entries(column), column.name][0]) for column in lacking]
    likely = {
        [*naming.keys_for(column), column.stem][0]: _likely(column, name, header.names)
        for column, name in zip(lacking, names, strict=True)
    }
    return (
        f"{grid.path}, line {header.line}: no column is called {' or '.join(names) or wanted}. "
        f"The headings are {shortened(', '.join(map(repr, header.names)), 300)}. Say which is "
        f"what, in a block like this:{naming.block(**likely)}"
    )


def _likely(column: Column, name: str, headings: Sequence[str]) -> str:
    """A heading to propose, if only one resembles the column."""
    headings = [heading for heading in headings if SPREADS.isdisjoint(words(heading))]
    alike = get_close_matches(name, headings, 2) or [
        heading for heading in headings if column.stem in words(heading) or unit_in(heading, column)
    ]
    return alike[0] if len(alike) == 1 else UNKNOWN
