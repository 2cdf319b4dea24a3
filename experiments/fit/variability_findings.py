"""The fitted synapse's variability beside the recorded one: a table, and what to warn of."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ...analysis.fitting.variability import FEWEST_SWEEPS, Comparison, compare
from ...analysis.statistics import SIGNIFICANCE
from ...report.study import Outcome
from ...results import StoredCondition
from .settings import FitSettings
from .single_sweeps import stored_quanta

ALL_FIRST = -1  # stands for the first stimuli of all trains together
MOST_COMPARED = 150
TOLERATED_SHARE = 0.1  # of the stimuli may differ before the estimates are in doubt
USUAL_CONDUCTANCE_NS = (0.005, 20.0)
_WORDS = {"mean": "mean", "cv": "CV", "failure_rate": "failure rate"}


def amplitudes_at(stored: StoredCondition, stimulus: int) -> np.ndarray:
    own = np.flatnonzero(stored["stimulus_times_ms"] == 0) if stimulus == ALL_FIRST else stimulus
    return stored["single_amplitudes"][np.isin(stored["single_stimulus"], own)]


@lru_cache(maxsize=16)
def comparisons(stored: StoredCondition) -> dict[int, Comparison]:
    """For the first responses together, and for each stimulus that has enough sweeps."""
    quanta, probability = stored_quanta(stored), stored["synapse_probability"]
    stimuli = np.flatnonzero(stored["recorded_count"] >= FEWEST_SWEEPS)[:MOST_COMPARED].tolist()
    level = SIGNIFICANCE / max(len(stimuli), 1)
    return {ALL_FIRST: compare(amplitudes_at(stored, ALL_FIRST), probability[0], quanta)} | {
        at: compare(amplitudes_at(stored, at), probability[at], quanta, level) for at in stimuli
    }


def is_described(stored: StoredCondition) -> bool:
    """Whether independent sites account for the variability, so that their number is real."""
    differing = [
        bool({"cv", "failure_rate"} & {*one.differs}) for one in comparisons(stored).values()
    ]
    return bool(np.mean(differing) <= TOLERATED_SHARE and not stored["sweep_correlation"])


def stimulus_name(stored: StoredCondition, stimulus: int) -> tuple[str, int]:
    """Its protocol, and its number in its train."""
    if stimulus == ALL_FIRST:
        return "all", 1
    number = 1 + stimulus - int(np.searchsorted(stored["train"], stored["train"][stimulus]))
    return str(stored["protocol_names"][stored["protocol"][stimulus]]), number


def rows(outcome: Outcome[FitSettings]) -> Iterator[dict[str, Any]]:
    if "synapse_values" not in outcome.stored:
        return
    for stimulus, (recorded, fitted, differs) in comparisons(outcome.stored).items():
        protocol, number = stimulus_name(outcome.stored, stimulus)
        row: dict[str, Any] = {"protocol": protocol, "stimulus": number}
        for name, ours, theirs in zip(recorded._fields, recorded, fitted, strict=True):
            row |= {f"recorded_{name}": ours, f"fitted_{name}": theirs}
        yield row | {"differs": ", ".join(_WORDS[name] for name in differs)}


def usable_conductance_ns(outcome: Outcome[FitSettings]) -> float | None:
    """The conductance of one vesicle, unless it is unknown or shows that the unit is wrong."""
    conductance_ns = outcome.metrics.get("conductance_ns", np.nan)
    low, high = USUAL_CONDUCTANCE_NS
    return conductance_ns if low <= conductance_ns <= high else None


def warnings(outcome: Outcome[FitSettings]) -> Iterator[str]:
    settings, stored = outcome.settings, outcome.stored
    if "synapse_values" in stored:
        yield from _disagreements(stored)
    elif settings.amplitudes is not None:
        why = f"because {stored['why_means_only']}" if "why_means_only" in stored else "in this run"
        yield (
            f"The variability was not fitted, {why}. Means cannot determine sites, quantum or "
            "quantal_cv, so the synapse in fitted.yaml need not fail or vary as yours does."
        )
    conductance_ns = outcome.metrics.get("conductance_ns", np.nan)
    if conductance_ns > 0 and not usable_conductance_ns(outcome):
        yield (
            f"One vesicle would have {conductance_ns:.3g} nS, which is implausible, so fitted.yaml "
            f"has no conductance. Are the amplitudes in {settings.amplitude_unit} (amplitude_unit)?"
        )


def _disagreements(stored: StoredCondition) -> Iterator[str]:
    first, *each = comparisons(stored).values()
    if not stored["synapse_by_likelihood"]:
        yield (
            "No number of independent sites gives both the first response and the rest of these "
            "recordings. The dynamics are therefore fitted to the means, and sites, quantum and "
            "quantal_cv are matched to the first response's CV and failures. They are no "
            "measurements of the connection."
        )
    for name in first.differs:
        fitted, recorded = getattr(first.fitted, name), getattr(first.recorded, name)
        yield (
            f"The fitted synapse's first response has a {_WORDS[name]} of {fitted:.3g}, and the "
            f"recorded one {recorded:.3g}. Another model may fit better."
        )
    counts = {word: sum(name in one.differs for one in each) for name, word in _WORDS.items()}
    if told := [f"its {word} at {count}" for word, count in counts.items() if count]:
        yield (
            f"The fitted synapse disagrees with the recordings in {' and '.join(told)} of "
            f"{len(each)} stimuli. The table of variability shows where."
        )
    if correlation := float(stored["sweep_correlation"]):
        yield (
            f"Neighbouring responses rise and fall together (correlation {correlation:.2f}), "
            "as with rundown or pooled cells. That inflates the quantum and lowers the sites. Name "
            "the cells in a column `cell`, or keep a steady stretch of sweeps."
        )
