"""Which rows of a table are data: not a row of units or of headings, nor one that `only` drops."""

from collections.abc import Sequence
from pathlib import Path

from ..core.columns import ONLY
from ..errors import InputError, suggest
from .choice import Found, Naming, listed
from .headers import FREE_UNIT, UNIT_SIZES, Column, words
from .labels import tidy_label
from .table_layout import Header, data_rows, shortened


def columns_of_cells(
    path: Path, lines: Sequence[str], header: Header, needed: int, notes: list[str]
) -> tuple[list[int], list[list[str]]]:
    """The line of each row, and the cells of each column."""
    numbers, flat, width = [], list[str](), len(header.cells)
    for number, row in data_rows(path, lines, header, needed, notes):
        numbers.append(number)
        flat += row if len(row) == width else (row + [""] * width)[:width]
    return numbers, [flat[at::width] for at in range(width)]


def refuse_numbers_as_headings(path: Path, line: int, first: list[str], naming: Naming) -> None:
    """A first row of 1, 2, 3, or of the stimulus times that were given, is hardly data."""
    series = [range(start, start + len(first)) for start in (0, 1) if len(first) > 2]
    stated = [naming.given.entries(key) for key in naming.own_keys]
    written = [tidy_label(cell) for cell in first]
    if any(written == [tidy_label(str(it)) for it in each] for each in (*series, *stated)):
        raise InputError(
            f"{path}, line {line}: {shortened(', '.join(written))} may be headings or data. If "
            "they are headings, delete the line. If not, add a line of headings above it."
        )


def kept_rows(
    path: Path,
    header: Header,
    naming: Naming,
    numbers: list[int],
    cells: list[list[str]],
    notes: list[str],
) -> tuple[list[int], list[list[str]]]:
    """The rows that `only` keeps."""
    only = naming.given.get(ONLY, {})
    for heading, at in zip(only, listed(path, header, only, naming), strict=True):
        wanted = {tidy_label(str(value)).casefold() for value in only.entries(heading)}
        labels = {cell: tidy_label(cell).casefold() for cell in dict.fromkeys(cells[at])}
        for absent in wanted - set(labels.values()):
            known = [tidy_label(cell) for cell in labels][:20]
            raise InputError(f"{path}: no row has {heading} {absent!r}. {suggest(absent, known)}")
        rows = [row for row, cell in enumerate(cells[at]) if labels[cell] in wanted]
        notes.append(f"{path.name}: kept {len(rows):,} of {len(numbers):,} rows by {heading!r}.")
        numbers, cells = [numbers[row] for row in rows], [[c[row] for row in rows] for c in cells]
    return numbers, cells


def take_row_of_units(
    found: Sequence[tuple[Column, Found]], cells: list[list[str]], units: dict[int, str]
) -> bool:
    """Move a first row such as `, ms, pA` from the cells to the units."""
    columns = {each.position: column for column, each in found}
    first = {at: "".join(words(cells[at][0])) for at in columns}
    stated = {at: word for at, word in first.items() if word and not columns[at].label}
    if not stated or any(word[:1].isdigit() for word in first.values()):
        return False
    for at, word in stated.items():
        sizes = UNIT_SIZES.get(columns[at].unit)
        if sizes and (word not in sizes or sizes.get(units[at] or word) != sizes[word]):
            return False
    if not any(columns[at].unit for at in stated):
        labelled = any(word for at, word in first.items() if columns[at].label)
        if labelled or not all(FREE_UNIT.fullmatch(word) for word in stated.values()):
            return False
    for at, word in stated.items():
        if not columns[at].unit and FREE_UNIT.fullmatch(units[at]) and units[at] != word:
            return False
    units.update(stated)
    for column in cells:
        del column[0]
    return True
