"""A run as tidy pandas tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, suggest
from ..results import StoredCondition
from ..results.reader import Results
from .summary import condition_rows


def condition_frame(summary: Mapping[str, Any]) -> pd.DataFrame:
    return _numeric(pd.DataFrame(condition_rows(summary["conditions"])))


def spike_frame(summary: Mapping[str, Any]) -> pd.DataFrame:
    """The metrics that are lists, with a row for each entry."""
    rows = []
    for condition, row in zip(
        summary["conditions"], condition_rows(summary["conditions"]), strict=True
    ):
        naming = {"condition": row["condition"], **condition["settings"]}
        lists = {k: v for k, v in row.items() if isinstance(v, list) and k not in naming}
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
            for place, (key, value) in enumerate({"condition": index, **swept}.items()):
                frame.insert(place, key, [value] * len(frame), allow_duplicates=True)
            frames.append(frame)
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _wide(stored: StoredCondition, names: list[str]) -> Iterator[tuple[str, Any]]:
    yield "trial", stored.trials
    for name in filter(stored.__contains__, names):
        yield name, pd.Series([values[()] for values in stored.each(name)])


def _long(stored: StoredCondition, name: str) -> Iterator[tuple[str, Any]]:
    arrays = [values.ravel() for values in stored.each(name)]
    yield "trial", np.repeat(stored.trials, [len(values) for values in arrays])
    yield "entry", np.concatenate([np.arange(1, len(values) + 1) for values in arrays])
    yield name, np.concatenate(arrays)


def _numeric(frame: pd.DataFrame) -> pd.DataFrame:
    """A metric that is undefined throughout is a column of NaN, like any other."""
    return frame.astype(dict.fromkeys(frame.columns[frame.isna().all()], float))
