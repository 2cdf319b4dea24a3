"""The tables of a study of the calcium sensor: spike counting, and the model against recordings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...analysis.counting import (
    counting_effects,
    intervals_of,
    last_epscs,
    train_label,
)
from ...report.study import Findings, Table
from ...stimuli.stimulus import condition_label
from .settings import TrainOutcome, TrainStudy

COMPARED_STIMULI = 6
FEWEST_FIRST_VESICLES = 100  # below this the first EPSC is uncertain by more than a tenth


def by_terminal(study: TrainStudy) -> list[list[TrainOutcome]]:
    """Groups of outcomes that differ only in their train."""
    return study.along(*(key for key in study.sweep if key.split(".")[0] == "stimulus"))


def sensor_findings(study: TrainStudy) -> Findings:
    """The tables that this study's trains allow, and a warning if its trials are too few."""
    counting = [row for group in by_terminal(study) for row in _counting_rows(group)]
    recorded = [_recorded_row(each) for each in study.outcomes if "recorded_epsc" in each.stored]
    tables = [
        Table(
            "counting",
            "The analytic last EPSC of each train, relative to the first, and how much larger it "
            "is than in two control trains. To show the effect of the last interval, the control's "
            "last interval is the mean of the earlier ones; for a pair it is the slowest pair. To "
            "show that of the earlier intervals, the control is regular at the last interval's "
            "rate. In a synapse that only counts spikes, the earlier intervals have no effect.",
            counting,
            {
                "epsc": "Last EPSC",
                "by_last": "Effect of the last interval",
                "by_earlier": "Effect of the earlier intervals",
                "recorded_epsc": "Recorded last EPSC",
                "recorded_by_last": "Recorded effect of the last",
                "recorded_by_earlier": "Recorded effect of the earlier",
            },
        ),
        Table(
            "recordings",
            f"The RMS error of the analytic relative EPSC on the first {COMPARED_STIMULI} spikes, "
            "against the recorded means as they are, and divided by their first.",
            recorded,
            {"rms_error_over_first": "RMS error, recordings divided by their first"},
        ),
    ]
    noisy = sum(
        each.metrics["release_per_spike"][0] * len(each.stored.trials) < FEWEST_FIRST_VESICLES
        for each in study.outcomes
    )
    warning = (
        f"In {noisy} condition(s) the first stimulus released fewer than {FEWEST_FIRST_VESICLES} "
        "vesicles over all trials, so the relative EPSC is noisy. Raise trials, or use its "
        "analytic value."
    )
    return Findings([table for table in tables if table.rows], [warning] if noisy else [])


def _counting_rows(group: Sequence[TrainOutcome]) -> list[dict[str, Any]]:
    trains_ms = [each.stored["stimulus_times_ms"] for each in group]
    amplitudes = [each.metrics["exact_relative_epsc"] for each in group]
    model = last_epscs(zip(trains_ms, amplitudes, strict=True))
    recorded = last_epscs(
        (each.stored["stimulus_times_ms"], each.stored["recorded_epsc"][0])
        for each in group
        if "recorded_epsc" in each.stored
    )
    pairs = sorted(key for key in model if len(key) == 1)[:-1]
    irregular = [key for key in map(intervals_of, trains_ms) if len(set(key)) > 1]
    terminal, rows = condition_label(group[0], with_train=False), []
    for intervals in dict.fromkeys([*pairs, *irregular] if irregular else []):
        epsc, by_last, by_earlier = counting_effects(intervals, model)
        if np.isnan([by_last, by_earlier]).all():
            continue
        row: dict[str, Any] = {"terminal": terminal} if terminal else {}
        row |= {
            "train": train_label(intervals),
            "spikes": len(intervals) + 1,
            "epsc": epsc,
            "by_last": by_last,
            "by_earlier": by_earlier,
        }
        if recorded:
            names = "recorded_epsc", "recorded_by_last", "recorded_by_earlier"
            row |= dict(zip(names, counting_effects(intervals, recorded), strict=True))
        rows.append(row)
    return rows


def _recorded_row(outcome: TrainOutcome) -> dict[str, Any]:
    recorded = outcome.stored["recorded_epsc"][0][:COMPARED_STIMULI]
    model = outcome.metrics["exact_relative_epsc"][:COMPARED_STIMULI]

    def rms(means: np.ndarray) -> float:
        errors = (model - means)[np.isfinite(means)]
        return float(np.sqrt(np.mean(errors**2))) if errors.size else np.nan

    return {
        "condition": condition_label(outcome),
        "rms_error": rms(recorded),
        "rms_error_over_first": rms(recorded / (recorded[0] or np.nan)),
    }
