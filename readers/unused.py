"""The columns that a reader did not use. One that could change the result stops the reading.

A measurement beside the data, such as a spike's height, changes nothing. A column that sorts the
rows into kinds does, if the reader would pool rows of different kinds.
"""

import re
from collections.abc import Collection, Sequence

import numpy as np

from ..core.columns import Entry
from ..errors import InputError
from .cells import MISSING, group_numbers, is_summary, tidy_label
from .grid import shortened
from .headers import FREE_UNIT, words
from .tables import TextTable

MOST_LEVELS = 20  # a column with more fractional numbers than this is a measurement
MOST_GROUPS = 0.8  # for each row: past this, a column numbers the rows and does not group them
_NUMBER = re.compile(r"[-+−]?[.,]?\d[-+\d.,eE ]*")
_WHOLE = re.compile(r"[-+−]?\d+")
_UNIT_HEADINGS = (["unit"], ["units"])


def refuse_mixed_kinds(
    table: TextTable,
    pooled: np.ndarray,
    what: str,
    identity: str | None,
    *,
    repeats: np.ndarray | None = None,
    known: Sequence[np.ndarray] = (),
    harmless: Collection[str] = (),
) -> None:
    """Stop at an unused column that tells rows apart which have one number in `pooled`.

    `what` is such a group in words, and `identity` the column that the unused one could join.
    `repeats` numbers the sweeps, if rows come in those. A column that merely renames one of
    `known` passes, and so does one whose heading has a `harmless` word.
    """
    for heading, cells in table.unused.items():
        tidied = {cell: tidy_label(cell) for cell in dict.fromkeys(cells)}
        for cell in (cell for cell, label in tidied.items() if is_summary(label)):
            if len(tidied) > 1:
                problem = f"{cell.strip()!r} looks like a summary of other rows. Delete the row."
                raise table.error(cells.index(cell), problem)
        places = {label: place for place, label in enumerate(dict.fromkeys(tidied.values()))}
        if len(places) == 1 or not set(harmless).isdisjoint(words(str(heading))):
            continue
        kinds = np.array([places[tidied[cell]] for cell in cells])
        if words(str(heading)) in _UNIT_HEADINGS and identity in ("protocol", "synapse", None):
            if all(FREE_UNIT.fullmatch("".join(words(label))) for label in places):
                raise InputError(
                    f"{table.path}: its column {heading!r} names {' and '.join(places)}. Give all "
                    "rows in one unit."
                )
            raise _refusal(table, heading, list(places), "table", None)
        is_name = len(places) > 2 and all(any(map(str.isdigit, label)) for label in places)
        if is_name and any(
            _count(kinds, other) == _count(kinds) == _count(other) for other in known
        ):
            continue
        if _sorts_rows(list(places), kinds, pooled, repeats):
            raise _refusal(table, heading, list(places), what, identity)


def stated_unit(table: TextTable, name: str) -> str:
    """The unit of a column whose scale is free: its own, or that in a column `unit`."""
    columns = (cells for key, cells in table.unused.items() if words(str(key)) in _UNIT_HEADINGS)
    return table.units[name] or "".join(words(next(columns, [""])[0]))


def _count(*columns: np.ndarray) -> int:
    return int(group_numbers(columns, len(columns[0])).max()) + 1


def _sorts_rows(
    labels: list[str], kinds: np.ndarray, pooled: np.ndarray, repeats: np.ndarray | None
) -> bool:
    groups = _count(pooled, kinds)
    if groups == _count(pooled):
        return False
    filled = [label for label in labels if label.casefold() not in MISSING]
    if not all(map(_NUMBER.fullmatch, filled)):
        return groups < len(kinds) or len(labels) <= 2 < len(kinds)
    if groups > MOST_GROUPS * len(kinds):
        return False
    whole = all(map(_WHOLE.fullmatch, filled))
    if repeats is not None:  # a condition holds for a whole sweep, and a flag has few values
        return _count(repeats, kinds) == _count(repeats) or (whole and len(labels) <= 3)
    return whole or len(labels) <= min(MOST_LEVELS, len(kinds) / 10)


def _refusal(
    table: TextTable, heading: Entry, labels: list[str], what: str, identity: str | None
) -> InputError:
    naming = table.naming
    name = repr(heading) if isinstance(heading, str) else f"number {heading}"
    choices = []
    if identity:
        parts = [*table.parts.get(identity, ()), heading]
        choices.append(f"To keep them apart:{naming.block(**{identity: parts})}")
    if isinstance(heading, str):
        only = naming.given.plain().get("only", {}) | {heading: labels[0]}
        choices.append(f"To keep one kind:{naming.block(only=only)}")
    choices.append(f"If it has no bearing:{naming.block(ignore=[heading])}")
    return InputError(
        f"{table.path}: the column {name} is not used, but it differs within one {what} "
        f"({shortened(', '.join(map(repr, labels[:6])), 60)}), so it could change the result. "
        "Paste one of these.\n" + "\n".join(choices)
    )
