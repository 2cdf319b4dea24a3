"""Numbers in sentences, for the finding with which a report opens."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from ..analysis.statistics import Estimate
from .labels import as_written, contrast_label, format_interval, readable
from .study import Outcome, Study
from .summary import LAST, numeric_metrics
from .tables import described, metric_label, results_in_order

S = TypeVar("S")
# A metric's name, or a function that computes a number or an Estimate from a condition.
Quantity = str | Callable[[Outcome[Any]], Any]

UNDEFINED = "undefined"
MOST_SENTENCES = 3
MOST_NAMED, LONGEST_NAME = 3, 70  # of the conditions that a warning or a caption lists


def format_estimate(
    value: Any, interval: Sequence[Any] | None = None, unit: str = "", digits: int = 3
) -> str:
    """A number with its unit, and its interval if it has one. With the unit %, it is a fraction.

    `digits` are those of a number without an interval.

    >>> format_estimate(60.23, (51.1, 69.8), "Hz"), format_estimate(0.25, unit="%")
    ('60 Hz (95% CI 51 to 70)', '25%')
    >>> format_estimate(32, (12, math.inf))
    '32 (95% CI from 12, with no upper limit)'
    """
    if value is None or math.isnan(value):
        return UNDEFINED
    if math.isinf(value):
        return "infinite"
    scale, suffix = (100, unit) if unit == "%" else (1, f" {unit}".rstrip())
    value, *ends = scale * np.array([value, *(interval or (None, None))], float)
    if np.isfinite(ends).all() and np.ptp(ends):
        text, low, high = format_interval(value, *ends)
        return f"{text}{suffix} (95% CI {low} to {high})"
    if math.isfinite(ends[0]) and ends[1] == math.inf:
        text, low, _ = format_interval(value, ends[0], value)
        return f"{text}{suffix} (95% CI from {low}, with no upper limit)"
    return readable(float(value), digits) + suffix


def estimate_of(outcome: Outcome[Any], quantity: Quantity, at: int | None = None) -> Estimate:
    """One number of a condition, and NaN for what it lacks. `at` picks an entry of a list."""
    if callable(quantity):
        computed = quantity(outcome)
        parts = computed if isinstance(computed, Estimate) else (computed, math.nan, math.nan)
    else:
        interval = outcome.intervals.get(quantity) or (math.nan, math.nan)
        parts = (outcome.metrics.get(quantity, math.nan), *interval)

    def entry(part: Any) -> float:
        if at is None or not np.ndim(part):
            return float(part)
        return float(part[at]) if -len(part) <= at < len(part) else math.nan

    return Estimate(*map(entry, parts))


def format_metric(
    outcome: Outcome[Any], quantity: Quantity, unit: str = "", at: int | None = None
) -> str:
    """One number of a condition, with its unit and interval."""
    value, *interval = estimate_of(outcome, quantity, at)
    return format_estimate(value, interval, unit)


def lowest_and_highest(
    outcomes: Sequence[Outcome[S]], quantity: Quantity, at: int | None = None
) -> list[Outcome[S]]:
    """The two conditions at the ends; one if all are alike, and none if it is never defined."""
    values = np.array([estimate_of(outcome, quantity, at).value for outcome in outcomes])
    values[np.isinf(values)] = np.nan
    if np.isnan(values).all():
        return []
    low, high = int(np.nanargmin(values)), int(np.nanargmax(values))
    alike = math.isclose(values[low], values[high], rel_tol=1e-6)
    return [outcomes[low]] if alike else [outcomes[low], outcomes[high]]


def extremes(
    outcomes: Sequence[Outcome[S]],
    quantity: Quantity,
    unit: str = "",
    at: int | None = None,
    name: Callable[[Outcome[S]], str] | None = None,
) -> str:
    """The value or the range over conditions, as the end of a sentence that starts with its name.

    `name` words a condition, in place of its swept values.
    """
    ends, several = lowest_and_highest(outcomes, quantity, at), len(outcomes) > 1
    if not ends:
        return f"is {UNDEFINED}" + (" in every condition" if several else "")
    lacking = sum(
        not math.isfinite(estimate_of(outcome, quantity, at).value) for outcome in outcomes
    )
    gaps = f", and is {UNDEFINED}{in_conditions(lacking, len(outcomes))}" if lacking else ""
    texts = [format_metric(outcome, quantity, unit, at) for outcome in ends]
    if len(set(texts)) == 1:
        return f"is {texts[0]}" + (gaps or (" in every condition" if several else ""))
    low, high = (name(outcome) if name else condition_name(outcome, outcomes) for outcome in ends)
    return f"ranges from {texts[0]} with {low}, to {texts[1]} with {high}{gaps}"


def span(
    outcomes: Sequence[Outcome[S]], quantity: Quantity, unit: str = "", digits: int = 3
) -> str:
    """The range over conditions in a few words, for a number that is not the main one."""
    values = [
        estimate_of(outcome, quantity).value for outcome in lowest_and_highest(outcomes, quantity)
    ]
    if not values:
        return UNDEFINED
    low, high = (format_estimate(values[end], unit=unit, digits=digits) for end in (0, -1))
    return high if low == high else f"{low.removesuffix(f' {unit}')} to {high}"


def condition_name(outcome: Outcome[Any], among: Sequence[Outcome[Any]]) -> str:
    """The swept values that tell a condition from the others."""
    return contrast_label(outcome.swept, [other.swept for other in among])


def in_conditions(count: int, total: int) -> str:
    """Where something holds, with a space before it. It is empty for a single condition.

    >>> in_conditions(1, 1), in_conditions(2, 6), in_conditions(6, 6)
    ('', ' in 2 of 6 conditions', ' in every condition')
    """
    if total == 1:
        return ""
    return " in every condition" if count == total else f" in {count:,} of {total:,} conditions"


def condition_names(chosen: Sequence[Outcome[Any]], among: Sequence[Outcome[Any]]) -> str:
    """The first few by name. One whose name is long, as in a sample, stands as its number."""
    names = [condition_name(outcome, among) for outcome in chosen[:MOST_NAMED]]
    if max(map(len, names)) > LONGEST_NAME:
        names = [f"condition {outcome.stored.index}" for outcome in chosen[:MOST_NAMED]]
    more = [f"and {len(chosen) - len(names):,} more"] if len(chosen) > len(names) else []
    return "; ".join([*names, *more])


def in_named_conditions(chosen: Sequence[Outcome[Any]], among: Sequence[Outcome[Any]]) -> str:
    """As `in_conditions`, and which they are: " in 2 of 6 conditions (disease; treated)"."""
    where = in_conditions(len(chosen), len(among))
    return f"{where} ({condition_names(chosen, among)})" if len(chosen) < len(among) else where


def first_sentences(*sentences: str) -> str:
    """A finding, from the first three of these sentences that are not empty."""
    return " ".join([sentence for sentence in sentences if sentence][:MOST_SENTENCES])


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


def sampled_finding(study: Study[Any], labels: Mapping[str, str], left_out: Collection[str]) -> str:
    """How far the main metric moves, which swept value leads, and which key matters most.

    It is empty if no result varies, the metrics that are `left_out` aside.
    """
    ahead, effects = study.rows("sample_ahead"), study.rows("sample_effects")
    varying = numeric_metrics(study)
    names = (name for name in results_in_order(varying, labels) if name not in left_out)
    if (metric := next(names, None)) is None:
        return ""
    low, median, high = map(format_estimate, np.nanpercentile(varying[metric][:, 0], [0, 50, 100]))
    label = metric_label(metric.removesuffix(LAST), labels)
    if metric.endswith(LAST):
        label += f" at the last {described(metric, labels).per}"
    draws = len({outcome.stored.index // study.conditions_per_draw for outcome in study.outcomes})
    sentences = [f"{label} ranges from {low} to {high} over {draws:,} draws, with median {median}."]
    if rows := [row for row in ahead if row["metric"] == metric]:
        best = max(rows, key=lambda row: row["fraction_ahead"].value)
        value, *interval = best["fraction_ahead"]
        sentences.append(
            f"It is highest with {best['key']} = {as_written(best['value'])} in "
            f"{format_estimate(value, interval, '%')} of the draws."
        )
    if top := next((row for row in effects if row["metric"] == metric), None):
        value, *interval = top["effect"]
        sentences.append(
            f"The sampled key that moves it most is {top['key']}, which alone explains "
            f"{format_estimate(value, interval, '%')} of the variance of its rank."
            if interval[0] > 0
            else "No single sampled key clearly moves it."
        )
    return first_sentences(*sentences)
