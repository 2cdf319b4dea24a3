"""Quantities sampled in time: calcium, fluorescence, an animal's position."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files import cached_until_changed
from .table_layout import at_lines
from .tables import Column, TextTable, read_table

TIME = Column("time_ms")


@dataclass(frozen=True)
class Trace:
    """Samples at strictly increasing times. The arrays are read-only."""

    time_ms: np.ndarray
    values: np.ndarray
    notes: tuple[str, ...]


@cached_until_changed
def read_trace(path: Path, column: Column) -> Trace:
    """One column of a table against its `time_ms`, in order of time."""
    trace = in_time_order(read_table(path, [TIME, column]), [column.name])
    return Trace(trace.time_ms, trace.values[:, 0], trace.notes)


def in_time_order(table: TextTable, names: list[str]) -> Trace:
    """A table's samples, with a column of `values` for each name. Rows with gaps are left out."""
    values = np.column_stack([table[name] for name in names])
    rows = np.flatnonzero(~np.isnan(values).any(axis=1))
    rows = rows[np.argsort(table["time_ms"][rows], kind="stable")]
    notes = list(table.notes)

    repeats = np.flatnonzero(np.diff(table["time_ms"][rows]) == 0) + 1
    if repeats.size:
        earlier, later = rows[repeats - 1], rows[repeats]
        if (clashes := np.flatnonzero((values[earlier] != values[later]).any(axis=1))).size:
            raise table.error(
                later[clashes[0]],
                f"this time is also on line {table.lines[earlier[clashes[0]]]}, with another "
                "value. Keep one trace in a file, and save its times with enough digits.",
            )
        where = at_lines(table.lines[later].tolist())
        notes.append(f"{table.path.name}: left out exact copies of other rows ({where}).")
        rows = np.delete(rows, repeats)
    if len(rows) < 2:
        raise InputError(f"{table.path}: a trace needs values at two times or more.")

    time_ms, values = table["time_ms"][rows], values[rows]
    time_ms.flags.writeable = values.flags.writeable = False
    return Trace(time_ms, values, tuple(notes))
