"""Quantities sampled in time: calcium, fluorescence, an animal's position."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.units import scaled
from ..errors import InputError
from .grid import at_lines
from .headers import Column, words
from .plausibility import calcium_warnings, fluorescence_warnings
from .sources import reader
from .tables import TextTable, read_table
from .units import says_percent
from .unused import refuse_mixed_kinds

TIME = Column("time_ms")
CALCIUM = Column(
    "calcium_micromolar",
    aliases=("ca", "ca_sensor", "concentration", "ca2", "ca2_i", "ca_i", "free_ca", "free_calcium"),
)
_RELATIVE = ("dff", "df_f0", "df_over_f", "df_over_f0", "delta_f_f", "delta_f_over_f", "ΔFF")
FLUORESCENCE = Column(
    "fluorescence",
    (*_RELATIVE, "ΔFF0", "delta_f_f0", "fluorescence_dff", "f_f0", "f_over_f0"),
    may_be_empty=True,
)
_CHANGE = re.compile(r"(d|δ|delta)f(over)?f|ff0f0")  # ΔF/F, or (F - F0) / F0
_RATIO = re.compile(r"f(over)?f0|ratio")


@dataclass(frozen=True)
class Trace:
    """Samples at strictly increasing times. The arrays are read-only."""

    time_ms: np.ndarray
    values: np.ndarray
    notes: tuple[str, ...]


@reader
def read_trace(
    path: Path, column: Column, *, columns: Mapping[str, Any] | None = None, key: str = "columns"
) -> Trace:
    """One column of a table against its `time_ms`, in order of time."""
    return _one_trace(read_table(path, [TIME, column], columns, key), column)


def _one_trace(table: TextTable, column: Column) -> Trace:
    refuse_mixed_kinds(table, np.zeros(len(table), int), "trace", None)
    trace = in_time_order(table, [column.name])
    return replace(trace, values=trace.values[:, 0])


def read_calcium(path: Path, columns: Mapping[str, Any] | None = None) -> Trace:
    """Free calcium in µM at a release site."""
    trace = read_trace(path, CALCIUM, columns=columns, key="release.columns")
    doubts = calcium_warnings(path.name, trace.time_ms, trace.values)
    return replace(trace, notes=(*trace.notes, *doubts))


@reader
def read_fluorescence(path: Path, *, columns: Mapping[str, Any] | None = None) -> Trace:
    """ΔF/F. A heading that says percent or F/F0 is converted, and one in another unit refused."""
    table = read_table(path, [TIME, FLUORESCENCE], columns)
    trace, heading = _one_trace(table, FLUORESCENCE), table.headings[FLUORESCENCE.name]
    unit = table.units[FLUORESCENCE.name]
    said = "".join(words(heading)) + " " + unit
    values, notes = trace.values, list(trace.notes)
    if percent := says_percent(said):
        values = scaled(values, 0.01)
        notes.append(f"{path.name}: {heading!r} is in percent, and was divided by 100.")
    if _RATIO.search(said) and not _CHANGE.search(said):
        values = values - 1
        notes.append(f"{path.name}: {heading!r} is F/F0, and 1 was subtracted to give ΔF/F.")
    elif unit and not (percent or _CHANGE.search(said) or table.naming.entries(FLUORESCENCE)):
        raise InputError(
            f"{path}: {heading!r} is in {unit!r}, and the fit needs ΔF/F. Give (F - F0) / F0. "
            f"If it is that already:{table.naming.block(fluorescence=heading)}"
        )
    values.flags.writeable = False
    notes += fluorescence_warnings(path.name, trace.time_ms, values)
    return Trace(trace.time_ms, values, tuple(notes))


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
