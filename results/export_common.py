"""What the export formats share: optional libraries, the length of a trial, and flat tables."""

from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from ..errors import InputError
from .reader import Results
from .stored import StoredCondition

SPIKES, VOLTAGE = "spike_times_ms", "voltage_mv"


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
    return stored_values(next(one for one in conditions if name in one), name)[0].ndim == 0


def condition_columns(conditions: list[StoredCondition]) -> dict[str, list[Any]]:
    """Each condition's number, finished trials, swept settings and calibrated values."""
    manifest = conditions[0].results.manifest
    rows = [
        {"condition": stored.index, "finished_trials": len(stored.trials)}
        | manifest.swept[stored.index]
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
