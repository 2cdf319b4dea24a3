"""What the exports share, the record of which trials each was made from, and Neo's trains."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..core.files import write_text_whole
from ..errors import InputError
from .manifest import CONDITION
from .reader import Results
from .stored import StoredCondition

SPIKES, VOLTAGE = "spike_times_ms", "voltage_mv"
RECORD_FILE = ".hippsyn-exports.json"
UNRECORDED = ("results.nwb", "csv/conditions.csv")  # 0.1.0 kept no record, so their age tells
MOST_NAMED = 4


def optional_library(name: str, extra: str) -> ModuleType:
    """Import the library of one of the package's extras, or say how to get it."""
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f"This export needs {name}, which did not load ({error}). Install hippsyn[{extra}], "
            f"or run `pip install {name}`."
        ) from None


def finished_conditions(results: Results) -> list[StoredCondition]:
    """The conditions with a finished trial. A run with none is refused."""
    if not results.trial_total:
        raise InputError(f"{results.path} has no finished trial to export. Run its protocol again.")
    return [results.condition(int(index)) for index in np.unique(results.finished()[0])]


def exported_fields(conditions: list[StoredCondition]) -> list[str]:
    """An extended run may have an array on its later trials alone. No condition has that whole."""
    names = conditions[0].results.stored_fields
    return [name for name in names if any(name in stored for stored in conditions)]


def stored_values(stored: StoredCondition, name: str) -> list[np.ndarray]:
    """A field's array for each trial, or the condition's one. Where it is absent it is empty."""
    if name in stored:
        return stored.each(name)
    per_trial = stored.results.manifest.fields[name].per == "trial"
    return [np.empty(0)] * (len(stored.trials) if per_trial else 1)


def is_scalar(conditions: list[StoredCondition], name: str) -> bool:
    """Whether a field is a single value, and so a column and not a table."""
    return stored_values(next(stored for stored in conditions if name in stored), name)[0].ndim == 0


def numbered(index: int, swept: Mapping[str, Any]) -> dict[str, Any]:
    """The columns that say which condition a row belongs to. Tables join on its number.

    >>> numbered(1, {"condition": "disease", "seed": 2})
    {'condition': 1, 'condition_name': 'disease', 'seed': 2}
    """
    columns = {f"{key}_name" if key == CONDITION else key: value for key, value in swept.items()}
    return {CONDITION: index} | columns


def condition_columns(conditions: list[StoredCondition]) -> dict[str, list[Any]]:
    """Each condition's number, finished trials, swept settings and calibrated values."""
    manifest = conditions[0].results.manifest
    rows = [
        {"condition": stored.index, "finished_trials": len(stored.trials)}
        | numbered(stored.index, manifest.swept[stored.index])
        | {
            f"calibrated.{name}": value
            for name, value in (
                manifest.calibrated[stored.index] if manifest.calibrated else {}
            ).items()
        }
        for stored in conditions
    ]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def column_name(field: str, taken: dict[str, Any]) -> str:
    """A field's own name, unless a swept setting has it."""
    return f"measured.{field}" if field in taken else field


def step_ms(stored: StoredCondition) -> float:
    """The time between samples of the voltage."""
    return stored.results.manifest.settings[stored.index]["dt_ms"]


def trial_length_ms(stored: StoredCondition) -> float:
    """The protocol's duration, else the last stored time. 0 for an experiment without time."""
    settings = stored.results.manifest.settings[stored.index]
    ends = [settings.get("duration_ms") or 1000 * (settings.get("duration_s") or 0)]
    if not ends[0]:
        if VOLTAGE in stored:
            ends += [(len(trace) - 1) * step_ms(stored) for trace in stored.each(VOLTAGE)]
        if "stimulus_times_ms" in stored:
            ends.append(stored["stimulus_times_ms"].max(initial=0))
    if SPIKES in stored:  # the last step can end a rounding error past the duration
        ends += [times.max(initial=0) for times in stored.each(SPIKES)]
    return float(max(ends))


def record_exports(results: Results, folder: Path, written: Iterable[Path]) -> None:
    names = (path.relative_to(folder).as_posix() for path in written)
    record = _record(folder) | dict.fromkeys(names, _fingerprint(results))
    write_text_whole(folder / RECORD_FILE, json.dumps(record))


def outdated_exports(results: Results, folder: Path) -> list[str]:
    """A warning, if the folder holds exports of other trials than these."""
    record = _record(folder)
    current = _fingerprint(results) if record else ""
    names = [name for name in record if record[name] != current and (folder / name).is_file()]
    written_ns = results.stamp[2] if results.stamp else 0
    for name in UNRECORDED:
        path = folder / name
        if name not in record and path.is_file() and path.stat().st_mtime_ns < written_ns:
            names.append(name.replace("conditions.csv", ""))
    if not names:
        return []
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return [
        f"Out of date in {folder}: {', '.join(names[:MOST_NAMED])}{more}. They were exported from "
        "an earlier or unfinished run. Export again, or delete them."
    ]


def _fingerprint(results: Results) -> str:
    manifest = results.manifest
    described = [manifest.settings, manifest.inputs, manifest.mechanisms, manifest.versions]
    trials = b"".join(column.tobytes() for column in results.finished())
    return hashlib.sha256(json.dumps(described).encode() + trials).hexdigest()[:16]


def _record(folder: Path) -> dict[str, str]:
    try:
        return {**json.loads((folder / RECORD_FILE).read_text(encoding="utf-8"))}
    except (OSError, ValueError, TypeError):
        return {}


def to_neo(results: Results, condition: int = 0) -> list[Any]:
    """A `neo.SpikeTrain` in ms for each finished trial of a condition, silent ones included.

    Each is annotated with its `condition`, its `trial` and the swept `settings`.
    """
    neo = optional_library("neo", extra="neo")
    stored = results.condition(condition)
    if not len(stored.trials):
        return []
    if SPIKES not in stored:
        raise InputError(
            f"{results.manifest.experiment} simulates no spiking cell, so it has no spike trains. "
            "Read its arrays with `results.condition()`, or export them as CSV or NWB."
        )
    stop_ms = trial_length_ms(stored)
    return [
        neo.SpikeTrain(
            times.astype(float),
            units="ms",
            t_stop=stop_ms,
            name=f"condition {condition}, trial {trial}",
            condition=condition,
            trial=trial,
            settings=dict(results.manifest.swept[condition]),
        )
        for trial, times in zip(stored.trials.tolist(), stored.each(SPIKES), strict=True)
    ]
