"""Numbers as people and spreadsheets write them: decimal commas, grouped digits, gaps."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any

import numpy as np

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "-", "--", "–", "—"]
)
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_HUNDREDS = re.compile(r"\s*[+-]?[1-9]\d\d\s*")
_NAMES = {".": "point", ",": "comma"}
_NUMBER = re.compile(r"\s*[+-]?[.,]?\d[-+\d.,eE]*\s*")

Cells = list[Any] | np.ndarray  # a column: text and numbers, or an array of numbers


class Percent(float):
    """A sheet's number that is formatted as a percentage: 0.33 is shown as 33%."""


class WithUnit(float):
    """A sheet's number whose format puts a word after it, as in 0.33 nA."""

    unit: str


class BadNumber(Exception):
    """A cell that is no number, or that could be either of two."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


def is_number(cell: Any) -> bool:
    """Whether a cell is a number, or text that looks like one."""
    return not isinstance(cell, str) or bool(_NUMBER.fullmatch(cell))


def as_texts(cells: Cells) -> list[str]:
    """A column as labels."""
    if not isinstance(cells, np.ndarray):
        return list(map(str, cells))
    values, places = np.unique(cells, return_inverse=True)
    return np.array(list(map(str, values.tolist())), object)[places].tolist()


def _text_cells(cells: Cells) -> list[str]:
    return [] if isinstance(cells, np.ndarray) else [cell for cell in cells if type(cell) is str]


def tidy(cell: str) -> str:
    """A cell without the padding, quoting and typography that spreadsheets add."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u200b", "")
    text = text.strip().removeprefix('="').strip("\"'")
    return re.sub(r"[−–](?=[\d.,])", "-", text) if not text.isascii() else text


def usual_marks(columns: Collection[Cells], separator: str) -> set[str]:
    """The decimal marks of a file: those that its cells show, or else those of its separator."""
    texts = list(map(_text_cells, columns))
    if shown := set().union(*map(_decimal_marks, texts)):
        return shown
    # A spreadsheet's 950, 1.020, 1.300 may be whole numbers with their thousands set apart.
    if separator in ";\t" and any(map(_HUNDREDS.fullmatch, chain(*texts))):
        return set()
    return {"," if separator == ";" else "."}


def _decimal_marks(cells: Sequence[str]) -> set[str]:
    """The marks that some cell shows to be decimal: `0,5` does, and `1,234` does not."""
    marks = set()
    joined = "".join(cells)
    for mark in (mark for mark in ".," if mark in joined):
        texts = (tidy(cell) for cell in cells if mark in cell)
        if any(_decimal_mark(text) == mark for text in texts):
            marks.add(mark)
    return marks


def _decimal_mark(text: str) -> str | None:
    if _EITHER_WAY.fullmatch(text):
        return None
    if grouped := _GROUPED.fullmatch(text):
        return grouped[2]
    if _PLAIN.fullmatch(text.replace(",", ".")):
        return "," if "," in text else "." if "." in text else None
    return None


def parse_numbers(cells: Cells, usual: Collection[str] = ".") -> np.ndarray:
    """A column of cells as floats, NaN where one is missing. Raises BadNumber.

    `1,234` is read as the column's other cells show, or else as a decimal if its mark is among
    the `usual` ones. Otherwise it is refused.

    >>> parse_numbers(["0,5", "1,234", "1.234,5", "NA", 1.234]).tolist()
    [0.5, 1.234, 1234.5, nan, 1.234]
    """
    if len(texts := _text_cells(cells)) == len(cells):
        return _parse_texts(texts, usual)
    if not texts:
        return np.asarray(cells, dtype=float)
    values = _parse_texts([cell if type(cell) is str else "" for cell in cells], usual)
    return np.where(
        [type(cell) is str for cell in cells],
        values,
        [0 if type(cell) is str else float(cell) for cell in cells],
    )


def _parse_texts(cells: list[str], usual: Collection[str]) -> np.ndarray:
    decimal = _decimal_marks(cells) or set(usual)
    joined = "".join(cells)
    if len(decimal) <= 1 and not any(mark in joined for mark in {".", ",", "_"} - decimal):
        try:
            plain = [cell.replace(",", ".") for cell in cells] if "," in decimal else cells
            values = np.array(plain, dtype=float)
            if not np.isinf(values).any():
                return values
        except ValueError:
            pass  # the slow way finds the cell, or a way to read it

    texts = [tidy(cell) for cell in cells]
    grouped = (_GROUPED.fullmatch(text) for text in texts if not _EITHER_WAY.fullmatch(text))
    grouping = {found[1] for found in grouped if found}
    values = np.empty(len(texts))
    for index, text in enumerate(texts):
        try:
            values[index] = _parse(text, decimal, grouping)
        except ValueError as error:
            raise BadNumber(index, str(error)) from None
    return values


def _parse(text: str, decimal: set[str], grouping: set[str]) -> float:
    if text.casefold() in MISSING:
        return np.nan
    if either := _EITHER_WAY.fullmatch(text):
        mark = either[1]
        if (mark in decimal) == (mark in grouping):
            raise ValueError(
                f"is ambiguous: its {_NAMES[mark]} may mark decimals or thousands. Save the "
                "numbers without thousands separators, and with decimal points between commas"
            )
        plain = text.replace(mark, "." if mark in decimal else "")
    elif grouped := _GROUPED.fullmatch(text):
        plain = text.replace(grouped[1], "").replace(",", ".")
    else:
        plain = text.replace(",", ".")
    if not _PLAIN.fullmatch(plain) or np.isinf(float(plain)):
        raise ValueError("is not a finite number. Give a number alone, with no unit or remark")
    return float(plain)
