"""A sheet of an Excel workbook, as the lines of a CSV file: a row's number is its line's."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from .choice import SHEET, Naming
from .table_layout import has_number

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 20_000_000

Sheets = dict[str, Iterable[Iterable[Any]]]


def workbook_lines(path: Path, naming: Naming) -> tuple[list[str], list[str]]:
    """The sheet that `sheet` names, or the only one with numbers. Formulas give their values."""
    named = [str(entry) for entry in naming.given.entries(SHEET)]
    if len(named) > 1:
        raise InputError(f"{naming.key}.{SHEET} takes one sheet. Sweep it to read several in turn.")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            names, filled = _filled_sheets(path, named)
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever their parsers do
        raise InputError(
            f"{path}: not a whole Excel workbook, or one with a password ({error!s:.80}). "
            "Save it again as .xlsx or CSV."
        ) from None
    if named and named[0] not in names:
        raise InputError(f"{path}: it has no sheet {named[0]!r}. {suggest(named[0], names)}")
    if not filled:
        raise InputError(f"{path}: the {'sheet' if named else 'workbook'} is empty.")
    name, *others = filled
    if others:
        raise InputError(
            f"{path}: several of its sheets ({', '.join(map(repr, names))}) hold numbers. Say "
            f"which to read, in a block like this:{naming.block(sheet=name)}"
        )
    return filled[name], [f"{path.name}: read the sheet {name!r}."] if len(names) > 1 else []


def _filled_sheets(path: Path, named: list[str]) -> tuple[list[str], dict[str, list[str]]]:
    """All the sheets' names, and the lines of the first two that may be the table."""
    filled: dict[str, list[str]] = {}
    remarks: dict[str, list[str]] = {}
    with closing(_opened(path)) as opened:
        sheets = next(opened)
        for name in (name for name in sheets if name in named or not named):
            if len(filled) < 2 and any(lines := _lines(path, sheets[name])):
                (filled if any(map(has_number, lines)) else remarks)[name] = lines
    return list(sheets), filled or dict(list(remarks.items())[:1])


def _opened(path: Path) -> Any:
    """Yields the sheets once, and closes the workbook when it is closed itself."""
    if not zipfile.is_zipfile(path):
        import xlrd

        with xlrd.open_workbook(path, logfile=io.StringIO()) as old:
            yield {sheet.name: _old_rows(sheet) for sheet in old.sheets()}
        return
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: it unpacks to over {MAX_UNPACKED_BYTES:,} bytes. Use CSV.")
    with open(path, "rb") as file:
        books = [openpyxl.load_workbook(file, read_only=True, data_only=it) for it in (True, False)]
        pairs = zip(*(book.worksheets for book in books), strict=True)
        yield {values.title: _rows(values, formulas) for values, formulas in pairs}


def _rows(values: Any, formulas: Any) -> Iterator[list[Any]]:
    """A formula that was never computed stays as its text, so that it is no empty cell."""
    values.reset_dimensions()  # some programs state a sheet's size wrongly
    formulas.reset_dimensions()
    for row, written in zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True):
        yield [
            formula if cell.value is None and cell.data_type == "n" else cell.value
            for cell, formula in zip(row, written, strict=True)
        ]


def _old_rows(sheet: Any) -> Iterator[list[Any]]:
    import xlrd

    not_numbers = {xlrd.XL_CELL_ERROR: "#VALUE!", xlrd.XL_CELL_DATE: "a date"}
    for row in sheet.get_rows():
        yield [not_numbers.get(cell.ctype, cell.value) for cell in row]


def _lines(path: Path, rows: Iterable[Iterable[Any]]) -> list[str]:
    table, count = [], 0
    for row in rows:
        cells = ["" if value is None else " ".join(str(value).split()) for value in row]
        if (count := count + len(cells) + 1) > MAX_CELLS:
            break
        while cells and not cells[-1]:
            cells.pop()
        table.append(cells)
    width = max(map(len, table), default=0)
    if max(count, width * sum(map(bool, table))) > MAX_CELLS:
        raise InputError(f"{path}: a sheet may have {MAX_CELLS:,} cells. Keep the part you need.")
    text = io.StringIO()
    padded = (cells and cells + [""] * (width - len(cells)) for cells in table)
    csv.writer(text, lineterminator="\n").writerows(padded)
    return text.getvalue().split("\n")
