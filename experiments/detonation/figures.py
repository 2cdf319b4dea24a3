"""The figures of a CA3 cell under a mossy fibre's burst (Chamberland et al. 2018, Figure 1)."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...protocols.stimulus import condition_label
from ...report.labels import spread_over
from ...report.study import Outcome, Picture, Study
from ...report.style import BLACK, COLOURS, GREY, new_figure, plain
from ..shared.train_figures import by_stimulus, legend_below, shown_note, small_multiples
from .settings import DetonationSettings

MOST_TRACES = 5


def detonation_pictures(study: Study[DetonationSettings]) -> Iterator[Picture]:
    """Voltage traces and firing probabilities, for a few conditions."""
    shown = spread_over(study.outcomes, len(COLOURS))
    note = shown_note(shown, study.outcomes)
    if recorded := [each for each in shown if any(map(len, each.stored.each("voltage_mv")))]:
        yield _voltages(recorded, note)
    yield _probabilities(shown, note)


def _voltages(shown: Sequence[Outcome[DetonationSettings]], note: str) -> Picture:
    figure, axes = small_multiples(shown)
    for panel, outcome, colour in zip(axes, shown, COLOURS, strict=False):
        traces = [each for each in outcome.stored.each("voltage_mv") if len(each)][:MOST_TRACES]
        time_ms = np.arange(len(traces[0])) * outcome.settings.dt_ms
        for voltage_mv in traces[1:]:
            panel.plot(time_ms, voltage_mv, color=GREY, linewidth=0.5, alpha=0.6)
        panel.plot(time_ms, traces[0], color=colour, linewidth=1)
        times_ms = outcome.settings.spike_times_ms
        below_mv = np.full(len(times_ms), np.min(traces) - 0.06 * np.ptp(traces))
        panel.plot(times_ms, below_mv, "^", color=BLACK, markersize=3)
        panel.set(xlabel="Time (ms)", ylabel="Voltage (mV)")
    caption = "The soma's voltage in the first few trials. Triangles mark the stimuli."
    return Picture("voltage", caption + note, figure)


def _probabilities(shown: Sequence[Outcome[DetonationSettings]], note: str) -> Picture:
    figure, (by_time, any_spike, first_spike) = new_figure(1, 3, (3.5, 3.8), sharey=True)
    for outcome, colour in zip(shown, COLOURS, strict=False):
        times_ms, label = outcome.settings.spike_times_ms, plain(condition_label(outcome))
        numbers = np.arange(1, len(times_ms) + 1)
        for panel, x, metric in (
            (by_time, times_ms, "spike_probability"),
            (any_spike, numbers, "spike_probability"),
            (first_spike, numbers, "first_spike_probability"),
        ):
            panel.plot(x, outcome.metrics[metric], "o-", color=colour, markersize=3, label=label)
            panel.vlines(x, *outcome.intervals[metric], color=colour, linewidth=0.8)
    by_stimulus(any_spike, "Probability of a spike")
    by_stimulus(first_spike, "Probability of the first spike")
    by_time.set(xlabel="Time (ms)", ylabel="Probability of a spike", ylim=(-0.02, 1.02))
    legend_below(figure, by_time)
    caption = (
        "The share of trials in which the cell fires between a stimulus and the next, and in which "
        "it does so for the first time, with 95% intervals."
    )
    return Picture("spike_probability", caption + note, figure)
