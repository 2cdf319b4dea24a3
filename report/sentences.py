"""Numbers in sentences, for the finding with which a report opens."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .labels import as_written, readable, rounded, swept_label
from .study import Outcome, Study
from .summary import LAST
from .tables import described, metric_label

UNDEFINED = "undefined"


def stated(value: Any, interval: Sequence[Any] | None = None, unit: str = "") -> str:
    """A number with its unit, and its interval if it has one. With the unit %, it is a fraction.

    >>> stated(60.23, (51.1, 69.8), "Hz"), stated(0.25, unit="%")
    ('60 Hz (95% CI 51 to 70)', '25%')
    """
    if value is None or math.isnan(value):
        return UNDEFINED
    scale, suffix = (100, unit) if unit == "%" else (1, f" {unit}".rstrip())
    if interval is None or not np.isfinite(np.array(interval, float)).all() or not np.ptp(interval):
        return readable(scale * float(value), digits=3) + suffix
    text, low, high = rounded(scale * value, scale * interval[0], scale * interval[1])
    return f"{text}{suffix} (95% CI {low} to {high})"


def measured(outcome: Outcome[Any], metric: str, unit: str = "", at: int | None = None) -> str:
    """One condition's metric, `stated`. `at` picks an entry of a list."""
    value, interval = outcome.metrics[metric], outcome.intervals.get(metric)
    if at is not None:
        value, interval = value[at], interval and [end[at] for end in interval]
    return stated(value, interval, unit)


def extremes(
    outcomes: Sequence[Outcome[Any]], metric: str, unit: str = "", at: int | None = None
) -> str:
    """How a metric ranges over conditions, as the end of a sentence that starts with its name."""
    values = [each.metrics.get(metric, math.nan) for each in outcomes]
    values = [value if at is None or not np.ndim(value) else value[at] for value in values]
    if np.isnan(values).all():
        return f"is {UNDEFINED}" + " in every condition" * (len(outcomes) > 1)
    lowest, highest = (outcomes[int(pick(values))] for pick in (np.nanargmin, np.nanargmax))
    low, high = (measured(each, metric, unit, at) for each in (lowest, highest))
    if lowest is highest:
        where = "in every condition" if np.isfinite(values).all() else "wherever it is defined"
        return f"is {low}" + f" {where}" * (len(outcomes) > 1)
    return (
        f"ranges from {low} with {swept_label(lowest.swept)} "
        f"to {high} with {swept_label(highest.swept)}"
    )


def first_metric_finding(study: Study[Any], labels: Mapping[str, str]) -> str:
    """What can be said of any experiment: the value or the range of its first metric."""
    for name, label in labels.items():
        value = np.asarray(study.outcomes[0].metrics.get(name, ""))
        if value.dtype.kind in "iuf" and value.size and value.ndim < 2:
            at, last = (
                (-1, f", at the last {described(name, labels).per},") if value.ndim else (None, "")
            )
            return f"{label}{last} {extremes(study.outcomes, name, at=at)}."
    return "The run has finished trials, and no metric that is a number."


def sampled_finding(study: Study[Any], labels: Mapping[str, str]) -> str:
    """Which swept value leads across the draws, and which sampled key matters most."""
    tables = {table.name: table.rows for table in study.findings.tables}
    ahead, effects = tables.get("sample_ahead", ()), tables.get("sample_effects", ())
    varying = {row["metric"] for row in (*ahead, *effects)}
    names = (name for first in labels for name in sorted(varying) if _is_of(name, first))
    if (metric := next(names, None)) is None:
        return first_metric_finding(study, labels)
    words = re.sub(r" \([^)]*\)", "", metric_label(metric, labels))
    sentences = []
    if rows := [row for row in ahead if row["metric"] == metric]:
        best = max(rows, key=lambda row: row["fraction_ahead"].value)
        value, *interval = best["fraction_ahead"]
        sentences.append(
            f"{words} is highest with {best['key']} = {as_written(best['value'])} in "
            f"{stated(value, interval, '%')} of {best['draws']:,} draws."
        )
    if top := next((row for row in effects if row["metric"] == metric), None):
        value, *interval = top["effect"]
        subject = "it" if sentences else words[0].lower() + words[1:]
        sentences.append(
            f"Of the sampled keys, {top['key']} moves {subject} most, and alone explains "
            f"{stated(value, interval, '%')} of the variance of its rank."
            if interval[0] > 0
            else f"No one sampled key clearly moves {subject}."
        )
    return " ".join(sentences)


def _is_of(name: str, metric: str) -> bool:
    return name.removesuffix(LAST).partition(".")[0] == metric
