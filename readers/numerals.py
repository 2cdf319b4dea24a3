"""Numbers as people and spreadsheets write them: decimal commas, grouped digits, gaps."""

import re
import unicodedata
from collections.abc import Collection, Sequence

import numpy as np

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "-", "--", "–", "—"]
)
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_HUNDREDS = re.compile(r"\s*[+-]?[1-9]\d\d\s*")
_NAMES = {".": "point", ",": "comma"}


class BadNumber(Exception):
    """A cell that is no number, or that could be either of two."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


def tidy(cell: str) -> str:
    """A cell without the padding, quoting and typography that spreadsheets add."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u200b", "")
    text = text.strip().removeprefix('="').strip("\"'")
    return re.sub(r"[−–](?=[\d.,])", "-", text) if not text.isascii() else text


def usual_marks(columns: Collection[Sequence[str]], separator: str) -> set[str]:
    """The decimal marks of a file: those that its cells show, or else those of its separator."""
    if shown := set().union(*map(_decimal_marks, columns)):
        return shown
    # A spreadsheet's 950, 1.020, 1.300 may be whole numbers with their thousands set apart.
    if separator in ";\t" and any(_HUNDREDS.fullmatch(cell) for one in columns for cell in one):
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


def parse_numbers(cells: Sequence[str], usual: Collection[str] = ".") -> np.ndarray:
    """A column of cells as floats, NaN where one is missing. Raises BadNumber.

    `1,234` is read as the column's other cells show, or else as a decimal if its mark is among
    the `usual` ones. Otherwise it is refused.

    >>> parse_numbers(["0,5", "1,234", "1.234,5", "NA"]).tolist()
    [0.5, 1.234, 1234.5, nan]
    """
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
