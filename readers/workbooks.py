"""A sheet of an Excel workbook, with what its cells' formats say of their units."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import repeat
from pathlib import Path
from typing import Any

from ..core.text_files import check_size, read_by_library
from ..errors import InputError, suggest
from .cells import Percent, WithUnit
from .grid import Grid, TextGrid
from .headers import SHEET, Naming

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 20_000_000
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')  # in a number format


def read_sheet(path: Path, naming: Naming) -> Grid:
    """The sheet that `sheet` names, or the only one with numbers. Formulas give their values."""
    named = [str(entry) for entry in naming.given.entries(SHEET)]
    if len(named) > 1:
        raise InputError(f"{naming.key}.{SHEET} takes one sheet. Sweep it to read several in turn.")
    chosen: tuple[str, Grid, bool] | None = None
    with _opened(path) as sheets:
        if named and named[0] not in sheets:
            raise InputError(f"{path}: it has no sheet {named[0]!r}. {suggest(named[0], sheets)}")
        for name in named or sheets:
            grid = _grid(path, sheets[name])
            has_numbers = any(map(grid.has_number, grid.top(1, len(grid.lines))))
            if has_numbers and chosen and chosen[2]:
                raise InputError(
                    f"{path}: several of its sheets, such as {chosen[0]!r} and {name!r}, hold "
                    f"numbers. {naming.choices(SHEET, list(sheets))}"
                )
            if has_numbers or not chosen and any(grid.lines):
                chosen = name, grid, has_numbers
    if not chosen:
        raise InputError(f"{path}: the {'sheet' if named else 'workbook'} is empty.")
    name, grid, _ = chosen
    grid.notes = (f"{path.name}: read the sheet {name!r}.",) if len(sheets) > 1 else ()
    return grid


@contextmanager
def _opened(path: Path) -> Iterator[dict[str, Iterable[list[Any]]]]:
    """Each sheet's rows, which are read only when they are asked for."""
    cause = "not a whole Excel workbook, or one with a password"
    with read_by_library(path, cause, "Save it again as .xlsx or CSV."), open(path, "rb") as file:
        yield _new_sheets(path, file) if zipfile.is_zipfile(path) else _old_sheets(path)


def _new_sheets(path: Path, file: Any) -> dict[str, Iterable[list[Any]]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()), MAX_UNPACKED_BYTES)
        about = b"".join(archive.read(name) for name in archive.namelist() if "workbook.x" in name)
    # A program that computes nothing stores 0 for each formula, and asks Excel to compute it.
    uncomputed = (None, 0) if re.search(rb'fullCalcOnLoad="(1|true)"', about) else (None,)

    def value_of(cell: Any, formula: Any) -> Any:
        is_bare = formula and cell.data_type == "n" and cell.value in uncomputed
        return str(formula) if is_bare else _cell(cell.value, cell.number_format)

    def rows(sheet: Any) -> Iterator[list[Any]]:
        formulas: Any = repeat(repeat(None))
        if _has_formulas(path, sheet):
            written = openpyxl.load_workbook(file, read_only=True)[sheet.title]
            written.reset_dimensions()
            formulas = written.iter_rows(values_only=True)
        sheet.reset_dimensions()  # some programs state a sheet's size wrongly
        for row, sources in zip(sheet.iter_rows(), formulas, strict=False):
            yield list(map(value_of, row, sources))

    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    return {sheet.title: rows(sheet) for sheet in book.worksheets}


def _has_formulas(path: Path, sheet: Any) -> bool:
    """This glance at its bytes also counts its cells, a hundred times quicker than reading them."""
    count, has_formulas, end = 0, False, b""
    with sheet._get_source() as source:
        while chunk := source.read(1 << 22):
            _check_cells(path, count := count + chunk.count(b"</c>"))
            has_formulas = has_formulas or bool(re.search(rb"f>|f [^>]*/>", end + chunk))
            end = chunk[-200:]
    return has_formulas


def _old_sheets(path: Path) -> dict[str, Iterable[list[Any]]]:
    import xlrd

    book = xlrd.open_workbook(path, io.StringIO(), formatting_info=True)
    not_numbers = {xlrd.XL_CELL_ERROR: "#VALUE!", xlrd.XL_CELL_DATE: "a date"}
    formats = [getattr(book.format_map.get(xf.format_key), "format_str", "") for xf in book.xf_list]

    def value_of(cell: Any) -> Any:
        return _cell(not_numbers.get(cell.ctype, cell.value), formats[cell.xf_index])

    return {sheet.name: ([*map(value_of, row)] for row in sheet) for sheet in book.sheets()}


def _cell(value: Any, number_format: str | None) -> Any:
    if type(value) not in (int, float):
        return "" if value is None else " ".join(str(value).split())
    is_percent, unit = _shown_as(number_format or "")
    if is_percent or not unit:
        return Percent(value) if is_percent else value
    number = WithUnit(value)
    number.unit = unit
    return number


@lru_cache
def _shown_as(number_format: str) -> tuple[bool, str]:
    """Whether a format shows percent, and the text that it adds. `0,,"M"` only shortens."""
    positive = number_format.partition(";")[0]
    bare = _LITERAL.sub("", positive).strip()
    text = "".join(map("".join, _LITERAL.findall(positive))).strip()
    return "%" in bare, "" if bare.endswith(",") else text


def _check_cells(path: Path, count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{path}: a sheet may have {MAX_CELLS:,} cells. Keep the part you need.")


def _grid(path: Path, rows: Iterable[list[Any]]) -> Grid:
    table, count = [], 0
    for cells in rows:
        _check_cells(path, count := count + len(cells) + 1)
        while cells and cells[-1] == "":
            cells.pop()
        table.append(cells)
    width = max(map(len, table), default=0)
    _check_cells(path, width * sum(map(bool, table)))
    if width == 1 and all(type(cells[0]) is str for cells in table if cells):
        return TextGrid(path, ["".join(cells) for cells in table])  # pasted text, never split
    return Grid(path, [cells and cells + [""] * (width - len(cells)) for cells in table])
