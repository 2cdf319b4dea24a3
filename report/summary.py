"""`summary.json` and `summary.csv`."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.statistics import Estimate, TrialEstimate, with_width
from ..errors import split_notes
from ..results.csv_text import as_csv
from ..results.export import numbered
from ..results.revisions import named_versions
from .study import Metrics, Outcome, Study

if TYPE_CHECKING:
    from ..results.reader import Results

LAST = "[-1]"  # after the name of an array, its last value
INDENT_UP_TO_CONDITIONS = 50  # past this a condition takes one line, which is far quicker to write


def split_estimates(metrics: Metrics) -> tuple[dict[str, Any], dict[str, Any]]:
    """The metrics' values, and the intervals of those that have one.

    >>> split_estimates({"rate_hz": Estimate(3.5, 3.2, 3.8), "compartments": 600})
    ({'rate_hz': 3.5, 'compartments': 600}, {'rate_hz': (3.2, 3.8)})
    """
    values, intervals = dict(metrics), dict[str, Any]()
    for name, metric in metrics.items():
        if isinstance(metric, Estimate):
            values[name], intervals[name] = metric.value, with_width(metric)[1:]
        elif isinstance(metric, dict):
            values[name], inner = split_estimates(metric)
            if inner:
                intervals[name] = inner
    return values, intervals


def pseudovalues_of(metrics: Metrics) -> dict[str, np.ndarray]:
    """For each trial, its part in those of `scalar_metrics` that keep one."""
    parts = {}
    for name, metric, _ in flat_metrics(metrics, {}):
        if isinstance(metric, TrialEstimate) and metric.pseudovalues.size:
            by_trial = metric.pseudovalues.reshape(len(metric.pseudovalues), -1)
            parts[name + LAST if np.ndim(metric.value) else name] = by_trial[:, -1].copy()
    return parts


def strict(value: Any) -> Any:
    """A value as strict JSON holds it: what is undefined or infinite is None.

    >>> strict({"jitter_ms": np.array([2.0, np.nan])})
    {'jitter_ms': [2.0, None]}
    """
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Estimate):
        return {"value": strict(value.value), "interval": strict(with_width(value)[1:])}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return strict(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    return value


def summary_of(
    results: "Results", study: Study[Any], finding: str, can_go_on: bool = True
) -> dict[str, Any]:
    """The content of `summary.json`. It holds no time, so that equal runs give equal files."""
    manifest = results.manifest
    conditions = [
        {
            "settings": swept,
            "trials": len(results.finished_trials(index)),
            "metrics": {},
            "intervals": {},
        }
        | ({"draw": index // study.conditions_per_draw} if study.sampled else {})
        for index, swept in enumerate(manifest.swept)
    ]
    for outcome in study.outcomes:
        conditions[outcome.stored.index].update(
            metrics=strict(outcome.metrics), intervals=strict(outcome.intervals)
        )
    notes, doubts = split_notes(manifest.notes)
    warnings = list(dict.fromkeys([*doubts, *study.findings.warnings]))
    versions = named_versions(manifest)
    if mixed := [f"{name} ({used})" for name, used in versions.items() if ", " in used]:
        warnings.append(
            f"This run was resumed under other versions of {', '.join(mixed)}, so its trials may "
            "not repeat bit for bit. A fresh run does them all under one."
        )
    analysed = sum(len(outcome.stored.trials) for outcome in study.outcomes)
    if waiting := results.trial_total - analysed:
        warnings.insert(
            0, f"{waiting:,} finished trial(s) are left out until their condition has its trial 0."
        )
    if results.partial:
        advice = " Run its protocol again to finish it." if can_go_on else ""
        warnings.insert(
            0,
            f"This run is partial: {results.trial_total:,} of {sum(manifest.trial_counts):,} "
            f"trials have finished.{advice}",
        )
    return {
        "experiment": manifest.experiment,
        "finding": finding,
        "partial": results.partial,
        "notes": notes,
        "warnings": warnings,
        "tables": {
            table.name: {"caption": table.caption, "rows": strict(list(table.rows))}
            for table in study.findings.tables
        },
        "conditions": conditions,
    }


def flat_metrics(
    metrics: Mapping[str, Any], intervals: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, Any, Any]]:
    """Each metric's dotted name, its value, and its interval or None."""
    for name, value in metrics.items():
        if isinstance(value, dict):
            yield from flat_metrics(value, intervals.get(name, {}), f"{prefix}{name}.")
        else:
            yield prefix + name, value, intervals.get(name)


def scalar_metrics(outcome: Outcome[Any]) -> dict[str, tuple[Any, ...]]:
    """Of each metric that is a number, (value, low, high). An array gives its last."""
    numbers = {}
    for name, value, interval in flat_metrics(outcome.metrics, outcome.intervals):
        triple = (value, *(interval or (np.nan, np.nan)))
        if isinstance(value, float | int):
            numbers[name] = triple
        elif np.asarray(value).dtype.kind in "biuf" and np.size(value):
            last = tuple(np.ravel(part)[-1] for part in triple)
            numbers[name + LAST if np.ndim(value) else name] = last
    return numbers


def numeric_metrics(study: Study[Any]) -> dict[str, np.ndarray]:
    """Of each metric that varies, (value, low, high) for each outcome."""
    metrics: dict[str, np.ndarray] = {}
    for row, outcome in enumerate(study.outcomes):
        for name, triple in scalar_metrics(outcome).items():
            if name not in metrics:
                metrics[name] = np.full((len(study.outcomes), 3), np.nan)
            metrics[name][row] = triple
    for values in metrics.values():
        values[~np.isfinite(values)] = np.nan
    return {name: values for name, values in metrics.items() if len(np.unique(values[:, 0])) > 1}


def summary_files(summary: dict[str, Any]) -> dict[str, str]:
    """The text of `summary.json`, and for a sweep of `summary.csv`."""
    conditions = summary["conditions"]
    if len(conditions) <= INDENT_UP_TO_CONDITIONS:
        text = json.dumps(summary, indent=2, allow_nan=False)
    else:
        head = json.dumps(summary | {"conditions": []}, indent=2, allow_nan=False)
        lines = ",\n    ".join(map(json.JSONEncoder(allow_nan=False).encode, conditions))
        text = head.removesuffix("[]\n}") + f"[\n    {lines}\n  ]\n}}"
    files = {"summary.json": text + "\n"}
    if conditions[0]["settings"]:
        files["summary.csv"] = _summary_csv(conditions)
    return files


def condition_rows(conditions: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each condition's swept keys and metrics, with the ends of their intervals."""
    rows = []
    for index, condition in enumerate(conditions):
        row = numbered(index, condition["settings"]) | {"finished_trials": condition["trials"]}
        for name, value, interval in flat_metrics(condition["metrics"], condition["intervals"]):
            column = f"measured.{name}" if name in condition["settings"] else name
            row[column] = value
            if interval is not None:
                row[f"{column}_low"], row[f"{column}_high"] = interval
        rows.append(row)
    return rows


def _summary_csv(conditions: list[dict[str, Any]]) -> str:
    rows = condition_rows(conditions)
    header = list(dict.fromkeys(name for row in rows for name in row))
    return as_csv(header, (map(row.get, header) for row in rows))
