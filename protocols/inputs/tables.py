"""The one table reader, for spikes, amplitudes and traces. It drops no row in silence."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...text_files import read_text
from .headers import UNIT_SIZES, Column, converted, unit_size, words
from .numerals import BadNumber, parse_numbers, usual_marks
from .table_layout import Header, at_lines, data_rows, find_header, shortened

__all__ = ["Column", "TextTable", "read_table"]

MAX_TABLE_BYTES = 100_000_000
MAX_LINES = 5_000_000
MAX_LABEL_LENGTH = 100
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average", "median", "sd", "sem")


@dataclass(frozen=True)
class TextTable:
    """The columns that were asked for and found, with rows in the file's order."""

    path: Path
    columns: Mapping[str, np.ndarray]
    headings: Mapping[str, str]  # as the file has them
    lines: np.ndarray  # the line of each row
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int, message: str) -> InputError:
        """An error to raise, which names the file and the line of a row."""
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def groups(self, name: str) -> tuple[list[str], np.ndarray]:
        """A column's labels, in an order that is not the rows', and each row's place among them."""
        return label_places(self.columns[name])


def label_places(column: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The distinct labels in natural order, and the place of each entry among them."""
    entries = column.tolist()
    labels = sorted(set(entries), key=natural_order)
    places = {label: place for place, label in enumerate(labels)}
    return labels, np.array([places[label] for label in entries])


def rows_by_label(columns: Sequence[np.ndarray], rows: int) -> list[np.ndarray]:
    """The rows that agree in all of these columns, group by group in the labels' order."""
    if not columns:
        return [np.arange(rows)]
    places = np.array([label_places(column)[1] for column in columns])
    order = np.lexsort(places[::-1])
    return np.split(order, np.flatnonzero(np.diff(places[:, order]).any(axis=0)) + 1)


def natural_order(label: str) -> tuple[list[str | int], str]:
    """A sort key that puts 2 before 10.

    >>> sorted(["t10", "t2", "3"], key=natural_order)
    ['3', 't2', 't10']
    """
    parts = re.split(r"([0-9]+)", label.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], label


def read_table(path: Path, columns: Sequence[Column]) -> TextTable:
    """Read these columns of a CSV, TSV or space-separated file. Raises InputError."""
    lines, notes = read_lines(path)
    return parse_table(Path(path), lines, columns, notes)


def read_lines(path: Path) -> tuple[list[str], list[str]]:
    """A table's lines, and notes on their decoding."""
    text, notes = read_text(path, MAX_TABLE_BYTES)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: a table may have {MAX_LINES:,} lines. Keep the part you need.")
    return text.split("\n"), notes


def parse_table(
    path: Path, lines: Sequence[str], columns: Sequence[Column], notes: Sequence[str] = ()
) -> TextTable:
    """As `read_table`, for lines that are already decoded."""
    notes = list(notes)
    header = find_header(path, lines, columns)
    found = [column for column in columns if column.name in header.matches]
    chosen = {column.name: _choose(path, header, column) for column in found}
    positions = [position for position, _ in chosen.values()]
    cells: dict[str, list[str]] = {name: [] for name in chosen}
    collectors = list(zip(positions, cells.values(), strict=True))
    numbers = []
    for number, row in data_rows(path, lines, header, max(positions) + 1, notes):
        numbers.append(number)
        for position, collected in collectors:
            collected.append(row[position])

    units = {name: unit for name, (_, unit) in chosen.items()}
    if numbers and _take_row_of_units(found, cells, units):
        notes.append(f"{path.name}: line {numbers.pop(0)} was read as the columns' units.")
    if not numbers:
        raise InputError(f"{path}: there are no rows below the header on line {header.line}.")

    headings = {name: " ".join(header.cells[at].split()) for name, (at, _) in chosen.items()}
    arrays: dict[str, np.ndarray] = {}
    table = TextTable(path, arrays, headings, np.array(numbers), ())
    marks = usual_marks([cells[one.name] for one in found if not one.label], header.separator)
    for column in found:
        name = column.name
        if column.label:
            arrays[name] = _labels(table, column, cells.pop(name))
        else:
            size = unit_size(f"{path}, line {header.line}", headings[name], units[name], column)
            arrays[name] = _numbers(table, column, cells.pop(name), marks, size, notes)
        arrays[name].flags.writeable = False
    notes += _column_notes(path, header, headings, positions)
    return TextTable(path, arrays, headings, table.lines, tuple(notes))


def _choose(path: Path, header: Header, column: Column) -> tuple[int, str]:
    """The position of a column and its unit as written."""
    hits = header.matches[column.name]
    best = [(position, unit) for rank, position, unit in hits if rank == hits[0][0]]
    exact = [hit for hit in best if words(header.cells[hit[0]]) == words(column.name)]
    if len(best) > 1 and len(exact) != 1:
        first, second = (header.cells[position].strip() for position, _ in best[:2])
        raise InputError(
            f"{path}, line {header.line}: both {first!r} and {second!r} could be {column.name}. "
            "Rename or delete one of them."
        )
    return (exact or best)[0]


def _take_row_of_units(
    columns: Sequence[Column], cells: dict[str, list[str]], units: dict[str, str]
) -> bool:
    """Move a first row such as `, ms, pA` from the cells to the units."""
    first = {column.name: "".join(words(cells[column.name][0])) for column in columns}
    measured = [column for column in columns if column.unit and first[column.name]]
    if not measured or any(word[:1].isdigit() for word in first.values()):
        return False
    for column in measured:
        sizes, unit = UNIT_SIZES[column.unit], first[column.name]
        if unit not in sizes or sizes.get(units[column.name] or unit) != sizes[unit]:
            return False
    units.update({column.name: first[column.name] for column in measured})
    for collected in cells.values():
        del collected[0]
    return True


def _numbers(
    table: TextTable,
    column: Column,
    cells: list[str],
    marks: set[str],
    size: float,
    notes: list[str],
) -> np.ndarray:
    heading = table.headings[column.name]
    try:
        values = converted(parse_numbers(cells, marks), size)
    except BadNumber as bad:
        cell = shortened(cells[bad.index].strip())
        raise table.error(bad.index, f"{cell!r} under {heading!r} {bad}.") from None
    if (huge := np.flatnonzero(np.abs(values) > 1e30)).size:
        raise table.error(huge[0], f"the number under {heading!r} is too large to be measured.")
    if (empty := np.flatnonzero(np.isnan(values))).size:
        if not column.may_be_empty:
            raise table.error(empty[0], f"{heading!r} has no value. Fill it in, or delete the row.")
        where = at_lines(table.lines[empty].tolist())
        notes.append(f"{table.path.name}: {heading!r} has no value on {where}.")
    return values


def _labels(table: TextTable, column: Column, cells: list[str]) -> np.ndarray:
    heading = table.headings[column.name]
    labels: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for cell in dict.fromkeys(cells):
        label = " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())
        label = re.sub(r"^(\d+)[.,]0+$", r"\1", label)  # a spreadsheet's 3.0 is 3
        folded = label.casefold().replace(" ", "").lstrip("0")
        problem = None
        if not label:
            problem = "is empty. Fill it in on every row: merged cells are saved empty"
        elif len(label) > MAX_LABEL_LENGTH:
            problem = f"is longer than {MAX_LABEL_LENGTH} characters. Shorten it"
        elif label.casefold().rstrip(":") in _SUMMARIES:
            problem = f"is {label!r}, which looks like a summary of other rows. Delete the row"
        elif spellings.setdefault(folded, label) != label:
            problem = (
                f"is {label!r} here and {spellings[folded]!r} above. Spell them alike if they "
                "are the same, or more differently if not"
            )
        if problem:
            raise table.error(cells.index(cell), f"{heading!r} {problem}.")
        labels[cell] = label
    return np.array([labels[cell] for cell in cells])


def _column_notes(
    path: Path, header: Header, headings: Mapping[str, str], positions: Sequence[int]
) -> list[str]:
    told = [f"read {text!r} as {name}" for name, text in headings.items() if text != name]
    others = [cell.strip() for at, cell in enumerate(header.cells) if at not in positions]
    if unused := ", ".join(repr(cell) for cell in others if cell):
        told.append(f"did not use {shortened(unused)}")
    return [f"{path.name}: {'; '.join(told)}."] if told else []
