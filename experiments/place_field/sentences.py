"""What `place_field` found, in words."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.statistics import SIGNIFICANCE
from ...report.labels import counted
from ...report.sentences import (
    extremes,
    format_estimate,
    format_metric,
    in_conditions,
    lowest_and_highest,
    span,
)
from ...report.summary import split_estimates
from ...results.manifest import CONDITION
from ..shared.cell_settings import IN_FIELD_RATE_HZ
from .findings import MOST_GROUPS, measured_raster, pair_tests
from .groups import Group, PlaceFieldOutcome, PlaceFieldStudy, groups_of, threshold_keys
from .raster_metrics import RELIABILITY
from .settings import PlaceFieldSettings

PAPER = "Fellous & Corral-Frías (2015)"
AVERAGED = ("rate_hz", "reliability", "chance_reliability", "jitter_ms", "unitary_epsp_mv")
THRESHOLD_UNITS = {"synapses.count": "synapses", "input.rate_change_hz": "Hz"}


def sentences(study: PlaceFieldStudy) -> Sequence[str]:
    """The firing rate where the size of the input is swept, and otherwise the spikes' timing."""
    groups = groups_of(study)
    means = [_mean(group) for group in groups]
    if len(study.outcomes) == 1:
        return [*measured_raster(means[0]).sentences, _strength(means[0])]
    if not any(mean.metrics["rate_hz"] for mean in means):
        return [f"The cell never fired{in_conditions(*[len(study.outcomes)] * 2)}."]
    if study.names:
        return [_control(means)]
    rate = f"The firing rate {extremes(means, 'rate_hz', 'Hz')}."
    if keys := threshold_keys(study):
        return [rate, *_thresholds(study, keys[0])]
    if not (ends := lowest_and_highest(means, "reliability")):
        return [rate, "There are too few trials or spikes to measure reliability."]
    if len(groups) == 1:
        return _over_patterns(study, means[0], len(groups[0].repeats))
    return [
        f"{RELIABILITY} {extremes(means, 'reliability')}{_chance(ends)}.",
        _difference(groups, means, ends),
        f"Across the conditions, the firing rate is {span(means, 'rate_hz', 'Hz')} and the "
        f"jitter of events is {span(means, 'jitter_ms', 'ms')}.",
    ]


def _mean(group: Group) -> PlaceFieldOutcome:
    """A group's repeats as one condition, whose intervals are over its input patterns."""
    if len(group.repeats) == 1:
        return group.repeats[0]
    metrics, intervals = split_estimates({name: group.estimate(name) for name in AVERAGED})
    return replace(group.repeats[0], swept=group.swept, metrics=metrics, intervals=intervals)


def _chance(outcomes: Sequence[PlaceFieldOutcome]) -> str:
    if not lowest_and_highest(outcomes, "chance_reliability"):
        return ""
    chance = f"; chance gives {span(outcomes, 'chance_reliability', digits=2)}"
    if len(outcomes) == 1 and (raster := measured_raster(outcomes[0])).is_at_chance:
        chance += f" on average and up to {raster.highest_chance}"
    return chance


def _unitary_epsp(outcomes: Sequence[PlaceFieldOutcome]) -> str:
    if not lowest_and_highest(outcomes, "unitary_epsp_mv"):
        return "the EPSP of one vesicle is undefined"
    return f"one vesicle gives an EPSP of {span(outcomes, 'unitary_epsp_mv', 'mV', 2)}"


def _control(means: Sequence[PlaceFieldOutcome]) -> str:
    """The contrasts have been stated, and this is what they start from."""
    name = means[0].swept[CONDITION]
    controls = [mean for mean in means if mean.swept[CONDITION] == name]
    sentence = f"In `{name}`, {_unitary_epsp(controls)}"
    if lowest_and_highest(controls, "reliability"):
        sentence += (
            f", and r{RELIABILITY[1:]} {extremes(controls, 'reliability')}{_chance(controls)}"
        )
    return f"{sentence}."


def _is_the_papers(settings: PlaceFieldSettings) -> bool:
    """Whether the synapses are as many as the paper's, and drive the cell at its rate."""
    usual = PlaceFieldSettings()
    drive = settings.synapses.count, settings.synapses.rate_to_reach_hz
    return drive == (usual.synapses.count, IN_FIELD_RATE_HZ)


def _strength(outcome: PlaceFieldOutcome) -> str:
    if not (count := outcome.settings.synapses.count):
        return ""
    return (
        f"The cell has {counted(count, 'Schaffer synapse')} of "
        f"{outcome.metrics['conductance_ns']:g} nS, and {_unitary_epsp([outcome])}."
    )


def _over_patterns(study: PlaceFieldStudy, mean: PlaceFieldOutcome, patterns: int) -> list[str]:
    timing = (
        f"Over {patterns} input patterns, the mean reliability is "
        f"{format_metric(mean, 'reliability')} "
        f"and the mean jitter is {format_metric(mean, 'jitter_ms', 'ms')}"
    )
    if np.isfinite(chance := mean.metrics["chance_reliability"]):
        timing += f"; chance gives a reliability of {format_estimate(chance, digits=2)}"
    rate = f"The firing rate is {span(study.outcomes, 'rate_hz', 'Hz')}"
    for row in study.rows("remapping"):
        if row["pairs"]:
            rate += (
                f" and differs in {row['differing_holm']} of {row['pairs']} pairs of patterns, "
                "after Holm's correction"
            )
    return [f"{timing}.", f"{rate}."]


def _difference(
    groups: Sequence[Group], means: Sequence[PlaceFieldOutcome], ends: Sequence[PlaceFieldOutcome]
) -> str:
    """Whether the least and the most reliable condition can be told apart."""
    if len(ends) < 2:
        return ""
    first, second = sorted(at for at, mean in enumerate(means) if any(mean is end for end in ends))
    few = len(groups) <= MOST_GROUPS
    p = pair_tests(groups, "reliability")[first, second]["p_holm"] if few else np.nan
    gap = ends[1].intervals["reliability"][0] - ends[0].intervals["reliability"][1]
    if np.isfinite(p):
        verdict = "significant" if p < SIGNIFICANCE else "not significant"
        words = (
            f"The difference is {verdict} (p = {p:.2g}, paired by input pattern, Holm-corrected)"
        )
    elif gap <= 0:
        words = "These intervals overlap, so the difference may be noise"
    else:
        words = "These intervals do not overlap" if gap > 0 else "The difference is not tested"
    swept = {str(mean.swept.get("release.p0")) for mean in means}
    if {"low", "high"} <= swept and all(_is_the_papers(mean.settings) for mean in means):
        words += f"; {PAPER} found p0 = low the most reliable"
    return f"{words}."


def _thresholds(study: PlaceFieldStudy, key: str) -> list[str]:
    """Each is stated if the study has just one; the tables have them all."""
    rows = [row for row in study.rows("thresholds") if row["changed"] == key]
    rows = [row for row in rows if row["samples"] == "patterns"] or rows
    texts = []
    if len(rows) == 1 and np.isfinite((threshold := rows[0]["threshold"]).value):
        texts.append(
            "With this many samples, the smallest change that alters it at p < 0.05 is "
            f"{format_estimate(threshold.value, threshold[1:], THRESHOLD_UNITS[key])}."
        )
    if len(counts := study.rows("inputs_needed")) == 1:
        value, *interval = counts[0]["synapses"]
        if np.isfinite(value):
            needed = format_estimate(value, interval, "synapses")
            texts.append(f"The cell reaches {IN_FIELD_RATE_HZ} Hz with {needed}.")
    return texts
