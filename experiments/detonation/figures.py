"""The figures of a CA3 cell under mossy fibres' bursts (Chamberland et al. 2018, Figure 1)."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...analysis.statistics import proportion_estimate
from ...report.labels import spread_over
from ...report.study import Outcome, Picture, Study
from ...report.style import BLACK, COLOURS, GREY, new_figure, plain
from ...stimuli.stimulus import condition_label
from ..shared.train_figures import (
    by_stimulus,
    envelope,
    is_long,
    legend_below,
    shown_note,
    small_multiples,
)
from .findings import Patterns, train_of_each_stimulus
from .pattern_figures import activity_picture, pattern_picture
from .settings import DetonationSettings

MOST_TRACES = 5


def detonation_pictures(study: Study[DetonationSettings]) -> Iterator[Picture]:
    """For a few conditions: each stimulus of a short train, and the patterns in a long one."""
    natural = [each for each in study.outcomes if _is_natural(each)]
    short = [each for each in study.outcomes if not _is_natural(each)]
    if shown := spread_over(short, len(COLOURS)):
        note = shown_note(shown, study.outcomes)
        yield _probabilities(shown, note)
        if recorded := [each for each in shown if any(map(len, each.stored.each("voltage_mv")))]:
            yield _voltages(recorded, note)
    if shown := spread_over(natural, 3):
        patterns = [Patterns.of(each.settings, each.stored) for each in shown]
        yield pattern_picture(shown, patterns, shown_note(shown, study.outcomes))
        yield activity_picture(shown, shown_note(shown, study.outcomes))


def _is_natural(outcome: Outcome[DetonationSettings]) -> bool:
    return is_long(outcome) or bool(train_of_each_stimulus(outcome.stored).any())


def _voltages(shown: Sequence[Outcome[DetonationSettings]], note: str) -> Picture:
    figure, axes = small_multiples(shown)
    for panel, outcome, colour in zip(axes, shown, COLOURS, strict=False):
        traces = [each for each in outcome.stored.each("voltage_mv") if len(each)][:MOST_TRACES]
        time_ms = np.arange(len(traces[0])) * outcome.settings.dt_ms
        first, *others = (envelope(time_ms, each, (0, np.inf)) for each in traces)
        for other in others:
            panel.plot(*other, color=GREY, linewidth=0.5, alpha=0.6)
        panel.plot(*first, color=colour, linewidth=1)
        times_ms = outcome.stored["stimulus_times_ms"]
        below_mv = np.full(len(times_ms), np.min(traces) - 0.06 * np.ptp(traces))
        panel.plot(times_ms, below_mv, "^", color=BLACK, markersize=3)
        panel.set(xlabel="Time (ms)", ylabel="Voltage (mV)")
    caption = "The soma's voltage in the first few trials. Triangles mark the stimuli."
    return Picture("voltage", caption + note, figure)


def _probabilities(shown: Sequence[Outcome[DetonationSettings]], note: str) -> Picture:
    figure, (at_each, so_far) = new_figure(1, 2, (4.8, 3.8), sharey=True)
    for outcome, colour in zip(shown, COLOURS, strict=False):
        metrics, trials = outcome.metrics, len(outcome.stored.trials)
        fired = np.cumsum(np.round(metrics["first_spike_probability"] * trials))
        x, label = np.arange(1, len(fired) + 1), plain(condition_label(outcome))
        for panel, (values, *ends) in (
            (at_each, (metrics["spike_probability"], *outcome.intervals["spike_probability"])),
            (so_far, proportion_estimate(fired, trials)),
        ):
            panel.plot(x, values, "o-", color=colour, markersize=3, label=label)
            panel.vlines(x, *ends, color=colour, linewidth=0.8)
    so_far.axhline(0.5, color=GREY, linewidth=0.8, zorder=0)
    by_stimulus(at_each, "Probability of a CA3 spike")
    by_stimulus(so_far, "Fraction that have fired so far")
    at_each.set_ylim(-0.02, 1.02)
    legend_below(figure, at_each)
    caption = (
        "The fraction of trials in which each stimulus fires the cell (left), and in which the "
        "cell has fired at least once by then (right), with 95% intervals."
    )
    return Picture("spike_probability", caption + note, figure)
