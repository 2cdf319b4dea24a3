"""A run as tidy pandas tables."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, suggest
from ..results import StoredCondition
from ..results.export import VOLTAGE, numbered, step_ms, trial_length_ms
from ..results.reader import Results
from .summary import condition_rows
from .tables import described

# Arrays with a sample every step, and if they have rows, a column and the array that labels those.
_PATHWAY_ROWS = ("pathway", "population_names")
TRACES = {
    **dict.fromkeys((VOLTAGE, "clamp_current_pa")),
    **dict.fromkeys(("pathway_conductance_ns", "pathway_nmda_ns"), _PATHWAY_ROWS),
    "dendrite_voltage_mv": ("distance_um", "dendrite_distance_um"),
}
# For arrays with an entry for each presynaptic spike: column -> the array that labels the entries.
_OF_INPUTS = {"synapse": "input_synapse", "time_ms": "input_times_ms"}
_OF_STIMULI = {"train": "stimulus_train", "time_ms": "stimulus_times_ms"}
ENTRY_LABELS = {
    **dict.fromkeys(("released", "release_probability"), _OF_INPUTS),
    **dict.fromkeys(("population_spikes", "population_vesicles"), dict([_PATHWAY_ROWS])),
    "varying_released": {column: f"varying_{source}" for column, source in _OF_INPUTS.items()},
    "vesicles": _OF_STIMULI,
}


def condition_frame(summary: Mapping[str, Any]) -> pd.DataFrame:
    return _numeric(pd.DataFrame(condition_rows(_conditions(summary))))


def _conditions(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [row | {"settings": _groupable(row["settings"])} for row in summary["conditions"]]


def _groupable(swept: Mapping[str, Any]) -> dict[str, Any]:
    """A swept block or list as JSON text, by which pandas can group and plot."""
    return {
        key: json.dumps(value) if isinstance(value, dict | list) else value
        for key, value in swept.items()
    }


def spike_frame(summary: Mapping[str, Any], labels: Mapping[str, str]) -> pd.DataFrame:
    """The metrics that have an entry for each spike, with a row for each."""
    conditions = [
        row
        | {
            "metrics": {
                k: v for k, v in row["metrics"].items() if described(k, labels).per == "spike"
            }
        }
        for row in _conditions(summary)
    ]
    rows = []
    for condition, row in zip(conditions, condition_rows(conditions), strict=True):
        naming = numbered(row["condition"], condition["settings"])
        lists = {name: values for name, values in row.items() if isinstance(values, list)}
        for spike in range(max(map(len, lists.values()), default=0)):
            entries = {name: values[spike] for name, values in lists.items() if spike < len(values)}
            rows.append(naming | {"spike": spike + 1} | entries)
    if not rows:
        raise InputError(
            f"{summary['experiment']} has no metric for each spike. For the times of a cell's "
            'spikes, use to_dataframe("trial", "spike_times_ms").'
        )
    return _numeric(pd.DataFrame(rows))


def trial_frame(results: Results, field: str | None) -> pd.DataFrame:
    fields = results.manifest.fields
    names = [name for name in results.stored_fields if fields[name].per == "trial"]
    if field is not None and field not in names:
        raise InputError(f"no array {field!r} is stored for each trial. {suggest(field, names)}")
    frames = []
    for index, swept in enumerate(results.manifest.swept):
        stored = results.condition(index)
        if len(stored.trials) and (field is None or field in stored):
            frame = pd.DataFrame(dict(_long(stored, field) if field else _wide(stored, names)))
            for place, (key, value) in enumerate(numbered(index, _groupable(swept)).items()):
                frame.insert(place, key, [value] * len(frame), allow_duplicates=True)
            frames.append(frame)
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _wide(stored: StoredCondition, names: list[str]) -> Iterator[tuple[str, Any]]:
    yield "trial", stored.trials
    for name in filter(stored.__contains__, names):
        yield name, pd.Series([values[()] for values in stored.each(name)])


def _long(stored: StoredCondition, name: str) -> Iterator[tuple[str, Any]]:
    arrays = stored.each(name)
    yield "trial", np.repeat(stored.trials, [values.size for values in arrays])
    yield "entry", np.concatenate([np.arange(1, values.size + 1) for values in arrays])
    yield from _entry_labels(stored, name, arrays)
    yield name, np.concatenate([values.ravel() for values in arrays])


def _entry_labels(
    stored: StoredCondition, name: str, arrays: list[np.ndarray]
) -> Iterator[tuple[str, np.ndarray]]:
    """Where and when each entry is. A plug-in's array of the same name may not fit the labels."""
    manifest = stored.results.manifest
    if name in TRACES and "dt_ms" in manifest.settings[stored.index]:
        places = [np.divmod(np.arange(trace.size), max(trace.shape[-1], 1)) for trace in arrays]
        rows, steps = np.concatenate(places, axis=1)
        if (label := TRACES[name]) and label[1] in stored:
            yield label[0], stored[label[1]][rows]
        yield "time_ms", (steps * step_ms(stored)).round(9)
    if name == "slow_voltage_mv":  # equal bins, each at its middle
        middles = [(np.arange(len(bins)) + 0.5) / max(len(bins), 1) for bins in arrays]
        yield "time_ms", np.concatenate(middles) * trial_length_ms(stored)
    for column, source in ENTRY_LABELS.get(name, {}).items():
        if source in stored:
            labels = stored.each(source) * (
                1 if manifest.fields[source].per == "trial" else len(arrays)
            )
            if [label.shape for label in labels] == [values.shape for values in arrays]:
                yield column, np.concatenate(labels)


def _numeric(frame: pd.DataFrame) -> pd.DataFrame:
    """A metric that is undefined throughout is a column of NaN, like any other."""
    return frame.astype(dict.fromkeys(frame.columns[frame.isna().all()], float))
