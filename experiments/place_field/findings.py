"""The tables of a `place_field` report: tests between conditions, and what causes events."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from ...analysis.spikes.event_causes import PROBABILITY_EDGES, commonest_probability
from ...analysis.spikes.reliability import Event
from ...analysis.spikes.remapping import input_for_rate, rate_threshold, shared_events
from ...analysis.statistics import (
    SIGNIFICANCE,
    Estimate,
    clipped,
    holm,
    mean_estimate,
    paired_test,
    welch_p,
)
from ...report.sentences import in_named_conditions
from ...report.study import Findings, Table
from ...results.csv_text import as_csv
from ..shared.calibration import missed_targets
from ..shared.cell_settings import IN_FIELD_RATE_HZ, rates_hz
from .groups import (
    REPEAT_KEYS,
    Group,
    PlaceFieldOutcome,
    PlaceFieldStudy,
    events,
    groups_of,
    probability_at,
    threshold_keys,
)
from .metrics import field_warnings
from .raster_metrics import Measured, raster_warnings

Rows = Iterator[dict[str, Any]]

HIGHEST_LIKELY_RATE_HZ = 100
COMPARED = (
    "rate_hz",
    "reliability",
    "precision_hz",
    "schreiber_correlation",
    "bits_per_s",
    "bits_per_vesicle",
    "timing_correlation",
    "peak_rate_hz",
    "field_width_ms",
    "spatial_bits_per_spike",
)
MOST_GROUPS = 8  # beyond this, tests between all pairs say little and take long
MOST_REPEATS = 30
MOST_CONDITIONS_WITH_EVENTS = 200
LOW_PROBABILITY = 0.4

_UNIFORM = {"": "", "_uniform": ", uniform control"}
HEADINGS = {
    "first": "First condition",
    "second": "Second condition",
    "difference": "First less second",
    "p_holm": "p, Holm-corrected",
    "differing": "Pairs that differ",
    "differing_holm": "Pairs that differ, Holm-corrected",
    "at_rest": "Release probability at rest",
    "at_nearby": "At nearby times",
    "at_random": "At random times",
    "commonest": "Commonest at events",
    "share_below_0.4": "Fraction below 0.4 at events",
    **{
        name + ending: words + control
        for ending, control in _UNIFORM.items()
        for name, words in (
            ("extra_spikes", "Extra spikes"),
            ("in_lowest_fifth", "Extra in the lowest fifth"),
            ("in_highest_fifth", "Extra in the highest fifth"),
        )
    },
    "changed": "Swept key",
    "slope": "Slope (Hz per unit)",
}


def compare(study: PlaceFieldStudy) -> Findings:
    groups = groups_of(study)
    repeated = [group for group in groups if len(group.repeats) > 1]
    few = len(groups) <= MOST_GROUPS and not threshold_keys(study)
    tables = [
        (
            "means",
            "Means over input patterns, with 95% intervals.",
            ({**g.swept, "patterns": len(g.repeats), **_means(g)} for g in repeated),
        ),
        (
            "tests",
            "Student's t-tests, paired by input pattern. Holm's correction is over all pairs.",
            _tests(repeated if few and not study.names else []),
        ),
        (
            "remapping",
            "All pairs of input patterns: in how many the rate differs (p < 0.05, before and after "
            "Holm's correction), and the mean number of a pattern's events that the other shares. "
            "The t-test is paired by trial where the seed is the same, and Welch's otherwise.",
            map(_remapping, repeated if few else []),
        ),
        (
            "event_causes",
            "The synapses' release probability at rest, at events, at nearby times and at random "
            "times. Extra spikes are those before an event less those before nearby times, in all "
            "and with synapses sorted by that probability. The uniform control takes random times "
            "instead, as the paper does, and so includes the place field's envelope.",
            (_causes(group) for group in groups if few and group.causes),
        ),
        (
            "thresholds",
            "The change of input at which the rate differs from the baseline's (p < 0.05): from "
            "the slope, and among the values swept. The samples are trials of one input pattern, "
            "or the means of several patterns, and the tests are paired.",
            (row for key in threshold_keys(study) for row in _thresholds(study, key)),
        ),
        (
            "inputs_needed",
            f"The number of synapses at which the cell reaches {IN_FIELD_RATE_HZ} Hz.",
            _inputs_needed(study),
        ),
    ]
    made = [
        Table(name, caption, list(rows), HEADINGS, diagnostic=name == "event_causes")
        for name, caption, rows in tables
    ]
    warnings = missed_targets(study)
    return Findings(
        [table for table in made if table.rows],
        [*warnings, *_warnings(study, groups if few else [])],
        _events_file(study),
    )


def _means(group: Group) -> dict[str, Any]:
    return {name: group.estimate(name) for name in (*COMPARED, "chance_reliability")}


def difference(first: Group, second: Group, metric: str) -> tuple[Estimate, float]:
    """A paired test over the input patterns that both groups have."""
    firsts, seconds = first.by_repeat(metric), second.by_repeat(metric)
    both = [repeat for repeat in firsts if repeat in seconds]
    return paired_test([firsts[at] for at in both], [seconds[at] for at in both])


def pair_tests(groups: Sequence[Group], metric: str) -> dict[tuple[int, int], dict[str, Any]]:
    """For each pair of groups, by their places: the difference, and p before and after Holm."""
    pairs = list(combinations(range(len(groups)), 2))
    tests = [difference(groups[first], groups[second], metric) for first, second in pairs]
    corrected = holm([p for _, p in tests])
    return {
        pair: {"difference": estimate, "p": p, "p_holm": p_holm}
        for pair, (estimate, p), p_holm in zip(pairs, tests, corrected, strict=True)
    }


def _tests(groups: Sequence[Group]) -> Rows:
    for metric in COMPARED:
        for (first, second), test in pair_tests(groups, metric).items():
            names = {"first": groups[first].label, "second": groups[second].label}
            yield {"metric": metric} | names | test


def _common_rates_hz(outcomes: Sequence[PlaceFieldOutcome]) -> list[np.ndarray]:
    """The rates on the trials that all have finished, so that they can be paired."""
    common = reduce(np.intersect1d, [outcome.stored.trials for outcome in outcomes])
    return [rates_hz(o.settings, o.stored)[np.isin(o.stored.trials, common)] for o in outcomes]


def _rates_differ_p(first: PlaceFieldOutcome, second: PlaceFieldOutcome) -> float:
    """Under one seed, a trial has the same inhibition and release draws in both conditions."""
    if first.settings.seed == second.settings.seed:
        return paired_test(*_common_rates_hz([first, second]))[1]
    return welch_p(*(rates_hz(outcome.settings, outcome.stored) for outcome in (first, second)))


def _remapping(group: Group) -> dict[str, Any]:
    repeats = group.repeats[:MOST_REPEATS]
    p_values = np.array([_rates_differ_p(*pair) for pair in combinations(repeats, 2)])
    event_lists = [events(outcome) for outcome in repeats]
    shared = np.mean([len(shared_events(*pair)) for pair in combinations(event_lists, 2)])
    means_hz = [outcome.metrics["rate_hz"] for outcome in repeats]
    return group.swept | {
        "lowest_rate_hz": min(means_hz),
        "highest_rate_hz": max(means_hz),
        "pairs": int(np.isfinite(p_values).sum()),
        "differing": int((p_values < SIGNIFICANCE).sum()),
        "differing_holm": int((holm(p_values) < SIGNIFICANCE).sum()),
        "shared_events": shared,
        "own_events": np.mean(list(map(len, event_lists))) - shared,
    }


def _causes(group: Group) -> dict[str, Any]:
    causes = group.causes

    def over_events(values: list[np.ndarray]) -> Any:
        """Events of one pattern share their synapses, so patterns are the samples if possible."""
        return mean_estimate(
            [pattern.mean() for pattern in values] if len(values) > 1 else values[0]
        )

    def extra(excess: list[np.ndarray], control: str = "") -> dict[str, Any]:
        fifths = [np.array_split(pattern, 5, axis=1) for pattern in excess]
        return {
            f"extra_spikes{control}": over_events([pattern.sum(axis=1) for pattern in excess]),
            f"in_lowest_fifth{control}": over_events([parts[0].sum(axis=1) for parts in fifths]),
            f"in_highest_fifth{control}": over_events([parts[-1].sum(axis=1) for parts in fifths]),
        }

    low = PROBABILITY_EDGES[1:] < LOW_PROBABILITY + 1e-9
    at_events = over_events([cause.at_events.probability.mean(axis=1) for cause in causes])
    below = over_events([cause.at_events.histogram[:, low].sum(axis=1) for cause in causes])
    return group.swept | {
        "events": sum(len(cause.excess_spikes) for cause in causes),
        "at_rest": np.mean([cause.at_rest.mean() for cause in causes]),
        "at_events": clipped(at_events, 0, 1),
        "at_nearby": np.mean([cause.at_nearby.probability.mean() for cause in causes]),
        "at_random": np.mean([cause.at_random.probability.mean() for cause in causes]),
        "commonest": commonest_probability(causes),
        "share_below_0.4": clipped(below, 0, 1),
        **extra([cause.excess_spikes for cause in causes]),
        **extra([cause.excess_over_uniform for cause in causes], "_uniform"),
    }


def threshold_lines(study: PlaceFieldStudy, key: str) -> list[list[PlaceFieldOutcome]]:
    """Series along a key with three values or more, in rising order, at one conductance."""
    lines = [sorted(line, key=lambda outcome: outcome.swept[key]) for line in study.along(key)]
    return [
        line
        for line in lines
        if len({outcome.swept[key] for outcome in line}) >= 3
        and len({outcome.metrics["conductance_ns"] for outcome in line}) == 1
    ]


def _thresholds(study: PlaceFieldStudy, key: str) -> Rows:
    def row(swept: dict[str, Any], over: str, values: list[Any], rates: list[Any]) -> Rows:
        if min(map(len, rates)) > 1:
            at = values.index(0) if key != "synapses.count" and 0 in values else len(values) // 2
            threshold = rate_threshold(values, rates, at, paired=True)._asdict()
            others = {name: value for name, value in swept.items() if name != key}
            yield {"changed": key, **others, "samples": over, "baseline": values[at], **threshold}

    for group in _repeated_lines(study, key):
        values = [outcome.swept[key] for outcome in group[0]]
        for line in group[:MOST_REPEATS]:
            yield from row(dict(line[0].swept), "trials", values, _common_rates_hz(line))
        means = np.array([[outcome.metrics["rate_hz"] for outcome in line] for line in group])
        yield from row(Group(group[0]).swept, "patterns", values, list(means.T))


def _repeated_lines(study: PlaceFieldStudy, key: str) -> list[list[list[PlaceFieldOutcome]]]:
    """Lines, grouped with those that repeat them at the same values on other input patterns."""
    groups: dict[str, list[list[PlaceFieldOutcome]]] = {}
    for line in threshold_lines(study, key):
        rest = [value for name, value in line[0].swept.items() if name not in REPEAT_KEYS]
        groups.setdefault(repr([rest, [outcome.swept[key] for outcome in line]]), []).append(line)
    return list(groups.values())[:MOST_GROUPS]


def _inputs_needed(study: PlaceFieldStudy) -> Rows:
    key = "synapses.count"
    for lines in _repeated_lines(study, key) if key in threshold_keys(study) else []:
        first = lines[0][0]
        if first.settings.synapses.rate_to_reach_hz is None:  # else calibration made the answer
            counts = [outcome.swept[key] for outcome in lines[0]]
            rates = [[outcome.metrics["rate_hz"] for outcome in line] for line in lines]
            needed = [input_for_rate(counts, line_hz, IN_FIELD_RATE_HZ) for line_hz in rates]
            others = {name: value for name, value in Group([first]).swept.items() if name != key}
            epsp_mv = first.metrics["unitary_epsp_mv"]
            yield others | {"unitary_epsp_mv": epsp_mv, "synapses": clipped(mean_estimate(needed))}


def measured_raster(outcome: PlaceFieldOutcome) -> Measured:
    settings, trials = outcome.settings, len(outcome.stored.trials)
    return Measured(
        outcome.metrics,
        outcome.intervals,
        trials,
        settings.duration_ms,
        settings.analysis,
        settings.input.varies,
        outcome,
    )


def _undefined_epsps(study: PlaceFieldStudy) -> Iterator[str]:
    by_cause: dict[str, list[PlaceFieldOutcome]] = {}
    for outcome in study.outcomes:
        if outcome.settings.synapses.count and np.isnan(outcome.metrics["unitary_epsp_mv"]):
            cause = "at one or more of the sites tried, a single release fires the cell"
            if np.isnan(outcome.metrics["rest_mv"]):
                cause = "the cell fires with no input"
            by_cause.setdefault(cause, []).append(outcome)
    for cause, chosen in by_cause.items():
        where = in_named_conditions(chosen, study.outcomes)
        yield f"The unitary EPSP is undefined{where}: {cause}."


def _warnings(study: PlaceFieldStudy, groups: Sequence[Group]) -> Iterator[str]:
    unclamped = [o for o in study.outcomes if o.settings.clamp.voltage_mv is None]
    if unclamped:
        yield from raster_warnings(list(map(measured_raster, unclamped)), study.outcomes)
    if too_fast := [o for o in unclamped if o.metrics["rate_hz"] > HIGHEST_LIKELY_RATE_HZ]:
        where = in_named_conditions(too_fast, study.outcomes)
        yield (
            f"The cell fires at over {HIGHEST_LIKELY_RATE_HZ} Hz{where}, which no pyramidal cell "
            "keeps up. Lower the synapses' number or strength."
        )
    yield from field_warnings(study)
    yield from _undefined_epsps(study)
    for group in groups:
        first = group.repeats[0]
        could_tell = not (first.settings.release.gives_mean or first.settings.input.varies)
        if (
            could_tell
            and first.settings.synapses.count
            and events(first)
            and probability_at(first) is None
        ):
            yield (
                "The causes of events are left out: the release model cannot tell its probability "
                "between spikes. A built-in model cannot with release.sites above 1, or where "
                "release is all but certain."
            )
            return


def _events_file(study: PlaceFieldStudy) -> dict[str, str]:
    if len(study.outcomes) > MOST_CONDITIONS_WITH_EVENTS:
        return {}
    rows = ((o.stored.index, *event) for o in study.outcomes for event in events(o))
    return {"events.csv": as_csv(["condition", *Event._fields], rows)}
