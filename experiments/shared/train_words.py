"""Stimulus trains in the sentences of a finding."""

import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...analysis.counting import intervals_of, train_label
from ...report.sentences import condition_name
from ...report.study import Outcome, Study
from ...stimuli.stimulus import StimulatedSettings, condition_label

S = TypeVar("S", bound=StimulatedSettings)

MOST_SPIKES_IN_A_BURST = 10


def train_in_words(times_ms: np.ndarray) -> str:
    """A train's label that says what it counts.

    >>> train_in_words(np.array([0, 40, 80]))
    '3 spikes at 25 Hz'
    """
    return _with_spikes(train_label(intervals_of(times_ms)))


def _with_spikes(label: str) -> str:
    return re.sub(r"^(\d+) (at|in) ", r"\1 spikes \2 ", label)


def is_natural(outcome: Outcome[S]) -> bool:
    """Whether the train is long and irregular, so that its last spike tells little."""
    irregular = outcome.settings.stimulus.regular_rate_hz is None
    return irregular and len(outcome.stored["stimulus_times_ms"]) > MOST_SPIKES_IN_A_BURST


def train_namer(study: Study[S]) -> Callable[[Outcome[S]], str]:
    """How to name this study's conditions. A swept list of times is named as a train."""
    if any(key in ("stimulus", "stimulus.times_ms") for key in study.sweep):
        return lambda outcome: _with_spikes(condition_label(outcome))
    return lambda outcome: condition_name(outcome, study.outcomes)
