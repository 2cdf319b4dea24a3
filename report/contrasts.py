"""Differences between named conditions: their table, and the sentences that state them."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..analysis.statistics import Estimate, difference_estimate, mean_estimate, with_width
from ..results.manifest import CONDITION
from .labels import contrast_label, counted, format_interval, listed, readable
from .sentences import extremes, format_estimate
from .study import Outcome, Study, Table
from .summary import LAST, scalar_metrics
from .tables import described, metric_label, results_in_order

TABLE = "contrasts"
MOST_LEADING = 3
MOST_STATED = 6  # contrasts in the finding
BY_TRIAL, UNPAIRED, NO_INTERVAL = "by trial", "unpaired", "no interval"
CAPTION = (
    "Contrasts: the first condition less the second, with a 95% interval that is not corrected for "
    "the number of comparisons. It is paired by trial where the conditions share random numbers "
    "and the metric has a value for each trial, and by repeat or draw where the study has several. "
    "Otherwise it combines the two conditions' own intervals."
)
PROPER_NAMES = ("Fano", "Gaussian", "Schreiber", "Tsodyks")


@dataclass(frozen=True)
class Contrast:
    """One metric in two conditions, at one combination of the other swept values."""

    metric: str
    first: str
    second: str
    swept: Mapping[str, Any]
    values: tuple[Estimate, Estimate]
    difference: Estimate
    pairing: str


def contrasts_of(
    study: Study[Any], labels: Mapping[str, str], repeat_keys: Collection[str]
) -> list[Contrast]:
    """Every result for each of the study's pairs. Conditions without trials yet are left out."""
    repeats = [key for key in repeat_keys if len(study.sweep.get(key, ())) > 1]
    averaged = (CONDITION, *repeats, *study.sampled)
    numbers, present = _scalars(study)
    results = [name for name in results_in_order(present, labels) if not name.startswith("chance_")]
    names = dict.fromkeys([*_among(study.compared, present), *results])
    groups, contrasts = study.along(*averaged), []
    for first, second in study.contrasts:
        for group in groups:
            swept = {key: value for key, value in group[0].swept.items() if key not in averaged}
            pairs = list(_matched(group, first, second, study.conditions_per_draw))
            for name in names if pairs else ():
                sides = [
                    [numbers[o.stored.index].get(name, (np.nan,) * 3) for o in p] for p in pairs
                ]
                if name.endswith("_phase_deg"):
                    sides = _within_half_a_cycle(sides)
                if study.sampled or repeats:
                    draws = [pair[0].stored.index // study.conditions_per_draw for pair in pairs]
                    by = "draw" if study.sampled else listed(repeats)
                    compared = _over_repeats(
                        np.array(sides)[..., 0], draws if study.sampled else None, by
                    )
                else:
                    compared = _over_trials(pairs[0], sides[0], name)
                contrasts.append(Contrast(name, first, second, swept, *compared))
    return contrasts


def _scalars(study: Study[Any]) -> tuple[dict[int, dict[str, Any]], list[str]]:
    """Each condition's `scalar_metrics` by its index, and the names that any of them has."""
    numbers = {outcome.stored.index: scalar_metrics(outcome) for outcome in study.outcomes}
    return numbers, list(dict.fromkeys(name for values in numbers.values() for name in values))


def _within_half_a_cycle(sides: Sequence[Sequence[Sequence[float]]]) -> Any:
    """Phases with their intervals, turned towards the control's so that 10° is 20° after 350°.

    >>> _within_half_a_cycle([[(10, 5, 15), (350, 345, 355)]])[0, 0].tolist()
    [370.0, 365.0, 375.0]
    """
    phases_deg = np.array(sides, dtype=float)
    control_deg = next(filter(np.isfinite, phases_deg[:, 1, 0]), 180)
    return phases_deg - 360 * np.round((phases_deg[..., :1] - control_deg) / 360)


def _among(names: Sequence[str], present: Collection[str]) -> list[str]:
    """The numbers that these metrics have: of a list the last entry, and of a block each."""
    return [
        other
        for name in names
        for other in present
        if name in (other, other.removesuffix(LAST), other.partition(".")[0])
    ]


def _matched(
    group: Sequence[Outcome[Any]], first: str, second: str, per_draw: int
) -> Iterator[list[Outcome[Any]]]:
    """The pairs of outcomes that differ in nothing but the named condition."""
    by_repeat: dict[str, dict[str, Outcome[Any]]] = {}
    for outcome in group:
        rest = [value for key, value in outcome.swept.items() if key != CONDITION]
        repeat = repr([outcome.stored.index // per_draw, rest])
        by_repeat.setdefault(repeat, {})[outcome.swept[CONDITION]] = outcome
    for named in by_repeat.values():
        if first in named and second in named:
            yield [named[first], named[second]]


def _over_repeats(
    values: np.ndarray, draws: Sequence[int] | None, by: str
) -> tuple[tuple[Estimate, Estimate], Estimate, str]:
    """`values` has a row for each pair. The repeats within one draw count as one sample."""
    defined = np.isfinite(values).all(axis=1)
    values = values[defined]
    if draws is not None:
        draw = np.array(draws)[defined]
        values = np.reshape([values[draw == at].mean(axis=0) for at in np.unique(draw)], (-1, 2))
    first, second = values.T
    means = mean_estimate(first), mean_estimate(second)
    return means, with_width(mean_estimate(first - second)), f"by {by} (n = {len(first)})"


def _over_trials(
    pair: Sequence[Outcome[Any]], sides: Sequence[Sequence[float]], name: str
) -> tuple[tuple[Estimate, Estimate], Estimate, str]:
    first, second = (Estimate(*map(float, side)) for side in sides)
    parts = [outcome.pseudovalues.get(name, np.empty(0)) for outcome in pair]
    trials = [outcome.stored.trials for outcome in pair]
    by_trial = all(
        len(part) == len(numbers) and np.isfinite(part).all()
        for part, numbers in zip(parts, trials, strict=True)
    )
    is_shared = pair[0].settings.seed == pair[1].settings.seed
    if by_trial and is_shared and np.array_equal(trials[0], trials[1]):
        mean, _, high = mean_estimate(parts[0] - parts[1])
        gap, pairing = first.value - second.value, BY_TRIAL
        difference = Estimate(gap, gap - (high - mean), gap + (high - mean))
    elif by_trial:  # unlike the metric's own, this interval is not cut at what is possible
        margins = [np.ptp(mean_estimate(part)[1:]) / 2 for part in parts]
        gap, pairing = first.value - second.value, UNPAIRED
        difference = Estimate(gap, gap - np.hypot(*margins), gap + np.hypot(*margins))
    else:
        difference, pairing = difference_estimate(first, second), UNPAIRED
    difference = with_width(difference)
    return (first, second), difference, NO_INTERVAL if np.isnan(difference.low) else pairing


def contrast_table(contrasts: Sequence[Contrast]) -> Table:
    rows = [
        {"first": contrast.first, "second": contrast.second, **contrast.swept}
        | {"metric": contrast.metric}
        | {"first_value": contrast.values[0].value, "second_value": contrast.values[1].value}
        | {"difference": contrast.difference, "pairing": contrast.pairing}
        for contrast in contrasts
    ]
    headings = {"first_value": "In the first", "second_value": "In the second"}
    return Table(TABLE, CAPTION, rows, headings)


def leading_metrics(
    study: Study[Any], contrasts: Sequence[Contrast], usual: Sequence[str]
) -> list[str]:
    """Those that the protocol's `compare` names, else the experiment's, else the first few."""
    present = dict.fromkeys(contrast.metric for contrast in contrasts)
    if study.compared:
        return _among(study.compared, present)
    defined = dict.fromkeys(
        contrast.metric
        for contrast in contrasts
        if any(np.isfinite(side.value) for side in contrast.values)
    )
    comparable = dict.fromkeys(c.metric for c in contrasts if np.isfinite(c.difference.value))
    return _among(usual, defined) or list(comparable or defined)[:MOST_LEADING]


def contrast_sentences(
    contrasts: Sequence[Contrast], metrics: Sequence[str], labels: Mapping[str, str]
) -> Iterator[str]:
    """A sentence for each pair of conditions."""
    by_pair: dict[tuple[str, str], dict[str, list[Contrast]]] = {}
    for contrast in contrasts:
        if contrast.metric in metrics:
            by_metric = by_pair.setdefault((contrast.first, contrast.second), {})
            by_metric.setdefault(contrast.metric, []).append(contrast)
    for (first, second), by_metric in list(by_pair.items())[:MOST_STATED]:
        clauses, unclear, undefined = [], [], {}
        for rows in (by_metric[metric] for metric in metrics if metric in by_metric):
            name, unit = _in_words(rows[0].metric, labels)
            gap = rows[0].difference
            if not any(np.isfinite(row.difference.value) for row in rows):
                undefined[name] = any(np.isfinite(v.value) for row in rows for v in row.values)
            elif len(rows) == 1 and gap.low <= 0 <= gap.high:
                unclear.append(f"{name} ({_values_text(rows[0], unit)}; {_difference_text(gap)})")
            elif all(row.difference.low <= 0 <= row.difference.high for row in rows):
                unclear.append(name)
            else:
                clauses.append(_clause(rows, name, unit))
        if unclear:
            clauses.append(f"does not clearly change {' or '.join(unclear)}")
        # What neither condition has is worth a word only if there is nothing else to say.
        if names := [name for name, one_has in undefined.items() if one_has or not clauses]:
            which = f"{' or '.join(names)}, which {'is' if len(names) == 1 else 'are'}"
            clauses.append(f"cannot be compared in {which} undefined in one or both")
        *others, last = clauses
        effects = f"{', '.join(others)}, and {last}" if others else last
        pairings = {row.pairing for rows in by_metric.values() for row in rows}
        repeats = sorted(pairings - {BY_TRIAL, UNPAIRED, NO_INTERVAL}, key=lambda by: (len(by), by))
        fewer = ", or fewer where a metric is undefined" if len(repeats) > 1 else ""
        over = f", paired {repeats[-1].removesuffix(')')}{fewer})" if repeats else ""
        yield f"Compared with `{second}`{over}, `{first}` {effects}."
    if len(by_pair) > MOST_STATED:
        yield f"The table has {counted(len(by_pair) - MOST_STATED, 'more contrast')}."


def format_difference(difference: Estimate) -> tuple[str, str, str]:
    """The value and its interval. No end is rounded to 0, since its sign decides the verdict.

    >>> format_difference(Estimate(-0.12, -0.236, -0.004))
    ('-0.12', '-0.24', '-0.004')
    """
    gap, *ends = format_interval(*difference)
    pairs = zip(ends, difference[1:], strict=True)
    low, high = (text if float(text) else f"{end:.1g}" for text, end in pairs)
    return gap, low, high


def _difference_text(difference: Estimate) -> str:
    return "difference {}, 95% CI {} to {}".format(*format_difference(difference))


def _values_text(contrast: Contrast, unit: str) -> str:
    """The second condition's value and then the first's, with the digits of their difference."""
    values = [float(estimate.value) for estimate in reversed(contrast.values)]
    gap = format_interval(*contrast.difference)[0]
    if np.isfinite(contrast.difference).all() and "e" not in gap:
        before, after = (f"{value:.{len(gap.partition('.')[2])}f}" for value in values)
    else:
        before, after = (readable(value, 3) for value in values)
    return f"{before} to {after} {unit}".rstrip()


def _clause(contrasts: Sequence[Contrast], name: str, unit: str) -> str:
    """What the first condition does to a metric, over any other swept values."""
    defined = [contrast for contrast in contrasts if np.isfinite(contrast.difference.value)]
    if len(contrasts) > 1:
        ordered = sorted(defined, key=lambda contrast: contrast.difference.value)
        among = [contrast.swept for contrast in contrasts]
        ends = (
            f"{format_estimate(end.difference.value, end.difference[1:], unit)} with "
            + contrast_label(end.swept, among)
            for end in (ordered[0], ordered[-1])
        )
        between = "between " if len(texts := list(dict.fromkeys(ends))) > 1 else ""
        return f"changes {name} by {between}{' and '.join(texts)}"
    difference, moved = contrasts[0].difference, _values_text(contrasts[0], unit)
    if difference.low > 0 or difference.high < 0:
        verb = "raises" if difference.low > 0 else "lowers"
        return f"{verb} {name} from {moved} ({_difference_text(difference)})"
    if difference.value == 0:
        return f"leaves {name} at {moved.partition(' to ')[2]}"
    return f"takes {name} from {moved} (no interval)"


def _in_words(metric: str, labels: Mapping[str, str]) -> tuple[str, str]:
    """A metric as a sentence names it, and its unit.

    >>> _in_words("rate_hz", {"rate_hz": "Firing rate (Hz)"}), _in_words("a", {"a": "Noise (CV)"})
    (('the firing rate', 'Hz'), ('the noise (CV)', ''))
    """
    label, unit = metric_label(metric.removesuffix(LAST), labels), ""
    if (bracket := re.search(r" \(([^()]+)\)$", label)) and not re.fullmatch(
        r"[A-Z\d]{2,}", bracket[1]
    ):
        label, unit = label[: bracket.start()], bracket[1]
    if label[1:2].islower() and not label.startswith(PROPER_NAMES):
        label = label[0].lower() + label[1:]
    last = f" at the last {described(metric, labels).per}" if metric.endswith(LAST) else ""
    return f"the {label}{last}", unit


def compared_sentences(study: Study[Any], labels: Mapping[str, str]) -> Iterator[str]:
    """For a study without contrasts, the value or range of each metric that `compare` names."""
    numbers, present = _scalars(study)
    for metric in _among(study.compared, present):

        def estimate(outcome: Outcome[Any], metric: str = metric) -> Estimate:
            return Estimate(*numbers[outcome.stored.index].get(metric, (np.nan,) * 3))

        name, unit = _in_words(metric, labels)
        yield f"T{name[1:]} {extremes(study.outcomes, estimate, unit)}."


def left_out(study: Study[Any]) -> list[str]:
    """Warnings of each condition that is in no contrast, and of each metric that none has."""
    paired = {name for pair in study.contrasts for name in pair}
    unpaired = [
        f"The condition {name} is in none of `contrasts`, so the finding leaves it out."
        for name in study.names
        if paired and name not in paired
    ]
    present = _scalars(study)[1] if study.compared else []
    return unpaired + [
        f"compare names {name}, which no condition of this run has as a number."
        for name in study.compared
        if not _among([name], present)
    ]
