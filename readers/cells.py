"""Cells as people and spreadsheets write them: numbers in any notation, gaps, and labels."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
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
MAX_LABEL_LENGTH = 100
JOINT = " / "  # between the parts of a label that spans several columns
_SUMMARY = re.compile(
    r"((grand ?)?(totals?|sum|means?|averages?|avg)|median|sd|sem?|std|st ?dev|"
    r"(standard|std) ?(error|err|deviation|dev))( ?(±|\+/?-) ?\w+)?"
)
_NO_VALUE = re.compile(r"nan|n/a|<na>|inf(inity)?|#[A-Z/0]+[!?]|#N/?[AV]", re.IGNORECASE)

Refusal = Callable[[int, str], Exception]  # of a row, for a reason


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
    places = [place for place, cell in enumerate(cells) if type(cell) is not str]
    values[places] = [cells[place] for place in places]
    return values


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


def tidy_label(cell: str) -> str:
    label = " ".join(unicodedata.normalize("NFKC", cell).replace("\u200b", "").split())
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", label)  # a spreadsheet's 3.0 is 3


def is_summary(label: str) -> bool:
    """Whether a label is that of a statistic of other rows or columns.

    >>> [is_summary(label) for label in ("Avg.", "S.E.M.", "Mean (pA)", "Sum 2")]
    [True, True, True, False]
    """
    bare = re.sub(r"[.:]|\s*[(\[][^()]*[)\]]$", "", label.casefold())
    return bool(_SUMMARY.fullmatch(bare))


def joined_labels(parts: Sequence[tuple[str, list[str]]], error: Refusal) -> np.ndarray:
    """One label for each row, from the heading and the cells of one column or several.

    >>> joined_labels([("Channel", ["1", "2.0"]), ("Unit", ["a", " a"])], ValueError).tolist()
    ['1 / a', '2 / a']
    """
    columns = [_labels(heading, cells, error) for heading, cells in parts]
    if len(columns) == 1:
        return np.array(columns[0])
    return np.array([JOINT.join(labels) for labels in zip(*columns, strict=True)])


def _labels(heading: str, cells: list[str], error: Refusal) -> list[str]:
    labels: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for cell in dict.fromkeys(cells):
        label = tidy_label(cell)
        folded = label.casefold().replace(" ", "").lstrip("0").rstrip(".")
        problem = None
        if not label:
            problem = "is empty. Fill it in on every row: merged cells are saved empty"
        elif _NO_VALUE.fullmatch(label):
            problem = f"is {label!r}, which stands for no value. Fill it in, or delete the row"
        elif len(label) > MAX_LABEL_LENGTH:
            problem = f"is longer than {MAX_LABEL_LENGTH} characters. Shorten it"
        elif is_summary(label):
            problem = f"is {label!r}, which looks like a summary of other rows. Delete the row"
        elif spellings.setdefault(folded, label) != label:
            problem = (
                f"is {label!r} here and {spellings[folded]!r} above. Spell them alike if they "
                "are the same, or more differently if not"
            )
        if problem:
            raise error(cells.index(cell), f"{heading!r} {problem}.")
        labels[cell] = label
    return [labels[cell] for cell in cells]


def label_places(column: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The distinct labels in natural order, and the place of each entry among them."""
    entries = column.tolist()
    labels = sorted(set(entries), key=natural_order)
    places = {label: place for place, label in enumerate(labels)}
    return labels, np.array([places[label] for label in entries])


def group_numbers(columns: Sequence[np.ndarray], rows: int) -> np.ndarray:
    """Each row's group, from 0 in the labels' order. A group's rows agree in all the columns."""
    groups = np.zeros(rows, int)
    for column in columns:
        if column.dtype.kind == "U":
            places = label_places(column)[1]
        else:
            places = np.unique(column, return_inverse=True)[1]
        groups = np.unique(groups * (places.max() + 1) + places, return_inverse=True)[1]
    return groups


def rows_by_label(columns: Sequence[np.ndarray], rows: int) -> list[np.ndarray]:
    """The rows that agree in all of these columns, group by group in the labels' order."""
    groups = group_numbers(columns, rows)
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])


def natural_order(label: str) -> tuple[list[str | int], str]:
    """A sort key that puts 2 before 10.

    >>> sorted(["t10", "t2", "3"], key=natural_order)
    ['3', 't2', 't10']
    """
    parts = re.split(r"([0-9]+)", label.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], label
