"""Labels, which say what rows belong together: a train, a sweep, a cell."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

MAX_LABEL_LENGTH = 100
JOINT = " / "  # between the parts of a label that spans several columns
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average", "median", "sd", "sem")
_NO_VALUE = re.compile(r"nan|n/a|<na>|inf(inity)?|#[A-Z/0]+[!?]|#N/?[AV]", re.IGNORECASE)


class BadLabel(Exception):
    """A cell that names no group of rows, or not beyond doubt."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


def tidy_label(cell: str) -> str:
    label = " ".join(unicodedata.normalize("NFKC", cell).replace("\u200b", "").split())
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", label)  # a spreadsheet's 3.0 is 3


def is_summary(label: str) -> bool:
    return label.casefold().rstrip(":") in _SUMMARIES


def joined_labels(parts: Sequence[tuple[str, list[str]]]) -> np.ndarray:
    """One label for each row, from the heading and the cells of one column or several.

    >>> joined_labels([("Channel", ["1", "2.0"]), ("Unit", ["a", " a"])]).tolist()
    ['1 / a', '2 / a']
    """
    columns = [_labels(heading, cells) for heading, cells in parts]
    if len(columns) == 1:
        return np.array(columns[0])
    return np.array([JOINT.join(labels) for labels in zip(*columns, strict=True)])


def _labels(heading: str, cells: list[str]) -> list[str]:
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
            raise BadLabel(cells.index(cell), f"{heading!r} {problem}.")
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
