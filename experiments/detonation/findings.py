"""Which presynaptic patterns fire the CA3 cell."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...analysis.bursts import LAST_PLACE, RATE_CLASSES, pattern_classes
from ...analysis.counting import firing_by_stimulus
from ...analysis.statistics import Estimate, proportion_estimate
from ...report.study import Findings, Study, Table
from ...results import StoredCondition
from .settings import DetonationSettings


def train_of_each_stimulus(stored: StoredCondition) -> np.ndarray:
    """Which train each of the stored stimuli belongs to."""
    if "stimulus_train" in stored:
        return stored["stimulus_train"]
    return np.zeros(len(stored["stimulus_times_ms"]), int)


def fired_by(stored: StoredCondition) -> np.ndarray:
    """Trials by stimuli: whether a spike of the cell is put down to that stimulus."""
    times_ms = stored["stimulus_times_ms"]
    if "spike_stimulus" not in stored:
        return firing_by_stimulus(stored.each("spike_times_ms"), times_ms)[0]
    fired = np.zeros((len(stored.trials), len(times_ms)), bool)
    for row, stimuli in zip(fired, stored.each("spike_stimulus"), strict=True):
        row[stimuli[stimuli >= 0].astype(int)] = True
    return fired


@dataclass(frozen=True)
class Patterns:
    """Totals by the class of a burst's rate (row) and the place in the burst (column)."""

    stimuli: np.ndarray  # in one trial
    fired: np.ndarray  # over all trials
    vesicles: np.ndarray
    trials: int

    @classmethod
    def of(cls, settings: DetonationSettings, stored: StoredCondition) -> Self:
        places, classes = pattern_classes(
            stored["stimulus_times_ms"],
            train_of_each_stimulus(stored),
            settings.analysis.burst_gap_ms,
        )
        cells = classes * LAST_PLACE + places - 1
        stimuli, fired, vesicles = (
            np.bincount(cells, weights, len(RATE_CLASSES) * LAST_PLACE).reshape(-1, LAST_PLACE)
            for weights in (None, fired_by(stored).sum(axis=0), stored["vesicles"].sum(axis=0))
        )
        return cls(stimuli, fired, vesicles, len(stored.trials))

    @property
    def bursts(self) -> int:
        """How many bursts a trial has, lone spikes included."""
        return int(self.stimuli[:, 0].sum())

    def probability(self, summed_axes: tuple[int, ...] = ()) -> Estimate:
        """The chance that a stimulus fires the cell; NaN for a pattern that never came."""
        tries: Any = self.trials * self.stimuli.sum(axis=summed_axes)
        tries = np.where(tries, tries, np.nan)
        return proportion_estimate(self.fired.sum(axis=summed_axes), tries)


def pattern_findings(study: Study[DetonationSettings]) -> Findings:
    """The table of patterns, for the conditions that have more than one burst."""
    rows = []
    for outcome in study.outcomes:
        patterns = Patterns.of(outcome.settings, outcome.stored)
        if patterns.bursts < 2:
            continue
        probability = patterns.probability()
        for at in zip(*np.nonzero(patterns.stimuli), strict=True):
            row: dict[str, Any] = {"condition": outcome.label} if outcome.label else {}
            row |= {
                "burst_rate": RATE_CLASSES[at[0]],
                "place": int(at[1]) + 1,
                "stimuli": int(patterns.stimuli[at]),
                "vesicles": patterns.vesicles[at] / patterns.stimuli[at] / patterns.trials,
                "spike_probability": Estimate(*np.array(probability)[:, *at]),
            }
            rows.append(row)
    caption = (
        "The chance that a presynaptic spike fires the cell, by its burst's mean rate and its "
        f"place in that burst. Place {LAST_PLACE} includes the later ones. Stimuli are those of "
        "one trial, and vesicles their mean release. The intervals hold for these trains."
    )
    return Findings([Table("firing_patterns", caption, rows)] if rows else [])
