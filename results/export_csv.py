"""Results as tidy CSV tables: a row for each value, keyed by condition and trial."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.files import written_whole
from .csv_text import csv_cell, write_csv
from .export import (
    SPIKES,
    VOLTAGE,
    column_name,
    condition_columns,
    exported_fields,
    finished_conditions,
    is_scalar,
    step_ms,
    stored_values,
)
from .reader import Results
from .stored import StoredCondition

CsvTable = tuple[Sequence[str], Iterable[Iterable[Any]]]  # a header and its rows
TABLE_NAMES = {SPIKES: "spikes", VOLTAGE: "voltage"}


def export_csv(
    results: Results, folder: str | PathLike[str], summary: Mapping[str, Any] | None = None
) -> list[Path]:
    """Write conditions, trials and a table for each array; with a `summary`, its metrics too."""
    conditions = finished_conditions(results)
    condition, trial = results.finished()
    columns: dict[str, dict[str, Any]] = {
        "condition": condition_columns(conditions),
        "trial": {"condition": condition, "trial": trial},
    }
    arrays, glossary = {}, []
    for name in exported_fields(conditions):
        field = results.manifest.fields[name]
        if is_scalar(conditions, name):
            table, column = f"{field.per}s", column_name(name, columns[field.per])
            columns[field.per][column] = [
                _cells(value)[0] if value.size else None
                for stored in conditions
                for value in stored_values(stored, name)
            ]
        else:
            table = TABLE_NAMES.get(name, name)
            arrays[table] = _array_table([stored for stored in conditions if name in stored], name)
            column = arrays[table][0][-1]
        glossary.append([f"{table}.csv", column, field.units, field.description])

    tables: dict[str, CsvTable] = {
        f"{per}s": (list(table), zip(*table.values(), strict=True))
        for per, table in columns.items()
    }
    tables["columns"] = (["file", "column", "units", "description"], glossary)
    if summary:
        header = ["condition", "metric", "index", "value", "low", "high"]
        tables["metrics"] = (header, _metric_rows(summary["conditions"]))
    Path(folder).mkdir(parents=True, exist_ok=True)
    return [
        _write(Path(folder, f"{name}.csv"), table, already_safe=name in arrays)
        for name, table in (tables | arrays).items()
    ]


def _write(path: Path, table: CsvTable, already_safe: bool) -> Path:
    """An array's cells are made safe all at once: one at a time takes four times as long."""
    header, rows = table
    with (
        written_whole(path) as aside,
        open(aside, "w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        write_csv(file, header, () if already_safe else rows)
        if already_safe:
            csv.writer(file).writerows(rows)
    return path


def _array_table(conditions: list[StoredCondition], name: str) -> CsvTable:
    per_trial = conditions[0].results.manifest.fields[name].per == "trial"
    axes = max(array.ndim for array in conditions[0].each(name))
    positions = ["index"] if axes == 1 else [f"index_{axis}" for axis in range(axes)]
    header = {SPIKES: ["time_ms"], VOLTAGE: ["time_ms", name]}.get(name, [*positions, name])

    def rows() -> Iterator[tuple[Any, ...]]:
        for stored in conditions:
            for trial, array in zip(stored.trials.tolist(), stored.each(name), strict=False):
                key = (stored.index, trial) if per_trial else (stored.index,)
                where: np.ndarray = np.indices(array.shape).reshape(array.ndim, array.size)
                if name == VOLTAGE:
                    where = (where * step_ms(stored)).round(9)
                columns = [] if name == SPIKES else where.tolist()
                cells = _cells(array)
                if array.dtype.kind == "U" or np.isnan(array).any():
                    cells = list(map(csv_cell, cells))
                yield from zip(*map(repeat, key), *columns, cells, strict=False)

    return [*(["condition", "trial"] if per_trial else ["condition"]), *header], rows()


def _cells(array: np.ndarray) -> list[Any]:
    """Plain values. Single precision goes through text, or 0.1 would be written 0.10000000149."""
    flat = np.ravel(array)
    return (flat.astype(str).astype(float) if flat.dtype == np.float32 else flat).tolist()


def _metric_rows(conditions: Sequence[Mapping[str, Any]]) -> Iterator[list[Any]]:
    def rows(name: str, value: Any, interval: Any) -> Iterator[list[Any]]:
        if isinstance(value, dict):
            for key, item in value.items():
                yield from rows(f"{name}.{key}".lstrip("."), item, (interval or {}).get(key))
        elif isinstance(value, list):
            ends = interval or [[None] * len(value)] * 2
            yield from ([name, *row] for row in zip(range(len(value)), value, *ends, strict=True))
        else:
            yield [name, None, value, *(interval or (None, None))]

    for index, condition in enumerate(conditions):
        yield from ([index, *row] for row in rows("", condition["metrics"], condition["intervals"]))
