"""Pieces that the figures of stimulus trains share."""

import textwrap
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure

from ...report.sentences import condition_names
from ...report.study import Outcome
from ...report.style import LEGEND, panel_grid, plain
from ...stimuli.stimulus import StimulatedSettings, condition_label

S = TypeVar("S")

MOST_SINGLE_STIMULI, LONGEST_SHORT_MS = 60, 3000.0  # beyond these, stimuli cannot be told apart
CLOSE_UP_MS = 500.0
ENVELOPE_BINS = 2000


def is_long(outcome: Outcome[StimulatedSettings]) -> bool:
    """Whether a train is drawn as a whole and in close-up, and not stimulus by stimulus."""
    times_ms = outcome.stored["stimulus_times_ms"]
    irregular = outcome.settings.stimulus.regular_rate_hz is None
    spread_out = times_ms[-1] > LONGEST_SHORT_MS and len(times_ms) > 10
    return irregular and (len(times_ms) > MOST_SINGLE_STIMULI or spread_out)


def busiest_stretch(times_ms: np.ndarray, end_ms: float) -> tuple[float, float]:
    """The start and end of a close-up that holds as many of these times as any."""
    ends = np.searchsorted(times_ms, times_ms + CLOSE_UP_MS / 2)
    first = np.argmax(ends - np.arange(len(times_ms)))
    start_ms = max((times_ms[first] + times_ms[ends[first] - 1] - CLOSE_UP_MS) / 2, 0)
    return start_ms, min(start_ms + CLOSE_UP_MS, end_ms)


def envelope(
    time_ms: np.ndarray, values: np.ndarray, span_ms: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """A stretch of a trace in few enough points to draw, which keep every peak and trough."""
    first, last = np.searchsorted(time_ms, span_ms)
    time_ms, values = (samples[max(first - 1, 0) : last + 1] for samples in (time_ms, values))
    if len(time_ms) <= 10 * ENVELOPE_BINS:
        return time_ms, values
    edges_ms = np.linspace(time_ms[0], time_ms[-1], ENVELOPE_BINS, endpoint=False)
    starts = np.unique(np.searchsorted(time_ms, edges_ms))
    ends = np.append(starts[1:], len(time_ms)) - 1
    extremes = [pick.reduceat(values, starts) for pick in (np.minimum, np.maximum)]
    drawn = np.column_stack([values[starts], *extremes, values[ends]])
    return time_ms[np.column_stack([starts, starts, starts, ends])].ravel(), drawn.ravel()


def shown_note(shown: Sequence[Outcome[S]], outcomes: Sequence[Outcome[S]]) -> str:
    """The end of a caption, if conditions were left out."""
    drawn = {outcome.stored.index for outcome in shown}
    if not (left_out := [outcome for outcome in outcomes if outcome.stored.index not in drawn]):
        return ""
    names = condition_names(left_out, outcomes)
    return f" {len(shown)} of {len(outcomes):,} conditions are shown. Left out: {names}."


def panel_title(panel: Any, outcome: Outcome[StimulatedSettings]) -> None:
    """Name a panel's condition."""
    panel.set_title(textwrap.fill(plain(condition_label(outcome), 100), 36), fontsize="medium")


def small_multiples(shown: Sequence[Outcome[StimulatedSettings]]) -> tuple[Figure, list[Any]]:
    """A titled panel for each condition, two in a row."""
    columns = min(len(shown), 2)
    figure, axes = panel_grid(len(shown), (8.8 / columns, 2.4), columns)
    for panel, outcome in zip(axes, shown, strict=False):
        panel_title(panel, outcome)
    return figure, axes


def by_stimulus(panel: Any, label: str) -> None:
    """Finish a panel of values against the number of the stimulus."""
    panel.set(xlabel="Stimulus", ylabel=label)
    panel.set_ylim(bottom=0)
    panel.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def legend_below(figure: Figure, panel: Any) -> None:
    """One legend for the figure, from the lines of one panel."""
    handles, labels = panel.get_legend_handles_labels()
    columns = 3 if max(map(len, labels), default=0) < 35 else 2
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, **LEGEND)
