"""Which presynaptic patterns fire the CA3 cell, as a table and in words."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...analysis.bursts import LAST_PLACE, RATE_CLASSES, pattern_classes
from ...analysis.counting import firing_by_stimulus
from ...analysis.statistics import Estimate, proportion_estimate
from ...report.sentences import extremes, format_estimate
from ...report.study import Findings, Metric, Study, Table
from ...results import StoredCondition
from ..shared.cell_metrics import CONDUCTANCE, RESTING
from ..shared.stimulated_cell import strength_key
from ..shared.train_words import train_in_words, train_namer
from .settings import DetonationSettings

METRICS = {
    "first_spike_stimulus": Metric(
        "Presynaptic spikes needed (median)",
        "The spike of the train by which half of the trials have fired the CA3 cell.",
    ),
    "firing_probability": Metric(
        "Probability of firing", "The fraction of trials in which the cell fires at least once."
    ),
    "spike_probability": Metric(
        "Probability of a CA3 spike", "The fraction of trials in which this spike fires the cell."
    ),
    "first_spike_probability": Metric(
        "Probability of the first CA3 spike",
        "The fraction of trials in which this spike is the first to fire the cell.",
    ),
    "probability_by_place": Metric(
        "Probability of a CA3 spike, by place",
        f"The chance that a spike at this place in its burst fires the cell. Place {LAST_PLACE} "
        "includes the later ones.",
        per="place in the burst",
    ),
    "probability_by_rate": Metric(
        "Probability of a CA3 spike, by burst rate",
        "The chance that a spike in a burst of this mean rate fires the cell.",
        entries={name.replace(" ", "_"): name for name in RATE_CLASSES},
    ),
    "output_rate_hz": Metric("Firing rate (Hz)", "The CA3 cell's spikes per second."),
    "release_per_spike": Metric(
        "Release (vesicles)", "The mean number of vesicles that this spike released."
    ),
    **CONDUCTANCE,
    **RESTING,
}
PAPER = (
    "At 100 Hz, Chamberland et al. (2018) found 6, and the default conductance was fitted to that."
)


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
        f"place in that burst. Place {LAST_PLACE} includes the later ones. The intervals hold "
        "for these trains."
    )
    headings = {"place": "Place in the burst", "stimuli": "Spikes per trial"}
    headings["vesicles"] = "Vesicles per spike"
    return Findings([Table("firing_patterns", caption, rows, headings)] if rows else [])


def sentences(study: Study[DetonationSettings]) -> list[str]:
    """Whether the cell fires, and at which presynaptic spike."""
    outcomes, name = study.outcomes, train_namer(study)
    if not any(outcome.metrics["firing_probability"] for outcome in outcomes):
        advice = (
            f"To fire it, raise synapses.{strength_key(outcomes[0].settings)}, synapses.fibres, or "
            "the stimulus's count or rate."
        )
        if len(outcomes) > 1:
            return ["The CA3 cell never fired, in any condition.", advice]
        upper = format_estimate(outcomes[0].intervals["firing_probability"][1], unit="%")
        never = f"The CA3 cell never fired, so its chance of firing is under {upper} (95% CI)."
        return [never, advice]
    if all("probability_by_place" in outcome.metrics for outcome in outcomes):
        first = extremes(outcomes, "probability_by_place", at=0, name=name)
        by_place = np.array([outcome.metrics["probability_by_place"] for outcome in outcomes])
        best = int(np.nan_to_num(by_place).sum(axis=0).argmax())
        peak = extremes(outcomes, "probability_by_place", at=best, name=name)
        place = f"from spike {best + 1} on" if best + 1 == LAST_PLACE else f"at spike {best + 1}"
        return [
            f"The probability that the first spike of a burst fires the CA3 cell {first}.",
            f"It is highest {place}, where it {peak}." if best else "Later spikes do no better.",
            f"The cell's firing rate {extremes(outcomes, 'output_rate_hz', 'Hz', name=name)}.",
        ]
    fires = extremes(outcomes, "firing_probability", "%", name=name)
    if len(outcomes) == 1:
        train = train_in_words(outcomes[0].stored["stimulus_times_ms"])
        fires = f"The chance that the CA3 cell fires during {train} {fires}."
    else:
        fires = f"The chance that the CA3 cell fires during the train {fires}."
    if not (
        firing := [outcome for outcome in outcomes if outcome.metrics["first_spike_stimulus"] > 0]
    ):
        return [fires]
    median = extremes(firing, "first_spike_stimulus", name=name)
    where = "The" if len(firing) == len(outcomes) else "Where half of the trials fire, the"
    return [
        fires,
        f"{where} median number of presynaptic spikes that it takes {median}.",
        PAPER if any(_is_the_papers(outcome.settings) for outcome in outcomes) else "",
    ]


def _is_the_papers(settings: DetonationSettings) -> bool:
    """One default terminal, on a train at 100 Hz."""
    ours, usual = (
        block.release.model_dump(exclude={"calcium_model"})
        for block in (settings, DetonationSettings())
    )
    return ours == usual and settings.fibres == 1 and settings.stimulus.regular_rate_hz == 100
