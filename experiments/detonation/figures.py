"""The figures of a CA3 cell under mossy fibres' bursts (Chamberland et al. 2018, Figure 1)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...analysis.bursts import LAST_PLACE, RATE_CLASSES
from ...analysis.statistics import proportion_estimate
from ...report.labels import spread_over
from ...report.study import Outcome, Picture, Study
from ...report.style import BLACK, BLUE, COLOURS, GREY, RED, new_figure, ordered_colours, plain
from ...stimuli.stimulus import condition_label
from ..shared.train_figures import (
    CLOSE_UP_MS,
    busiest_stretch,
    by_stimulus,
    envelope,
    is_long,
    legend_below,
    panel_title,
    shown_note,
    small_multiples,
)
from .findings import Patterns, train_of_each_stimulus
from .settings import DetonationSettings

MOST_TRACES = 5
MOST_TRIALS = 30


def detonation_pictures(study: Study[DetonationSettings]) -> Iterator[Picture]:
    """For a few conditions: each stimulus of a short train, and the patterns in a long one."""
    natural = [outcome for outcome in study.outcomes if _is_natural(outcome)]
    short = [outcome for outcome in study.outcomes if not _is_natural(outcome)]
    if shown := spread_over(short, len(COLOURS)):
        note = shown_note(shown, study.outcomes)
        yield _probabilities(shown, note)
        if recorded := [
            outcome for outcome in shown if any(map(len, outcome.stored.each("voltage_mv")))
        ]:
            yield _voltages(recorded, note)
    if shown := spread_over(natural, 3):
        patterns = [Patterns.of(outcome.settings, outcome.stored) for outcome in shown]
        yield pattern_picture(shown, patterns, shown_note(shown, study.outcomes))
        yield activity_picture(shown, shown_note(shown, study.outcomes))


def _is_natural(outcome: Outcome[DetonationSettings]) -> bool:
    return is_long(outcome) or bool(train_of_each_stimulus(outcome.stored).any())


def _voltages(shown: Sequence[Outcome[DetonationSettings]], note: str) -> Picture:
    figure, axes = small_multiples(shown)
    for panel, outcome, colour in zip(axes, shown, COLOURS, strict=False):
        traces = [trace for trace in outcome.stored.each("voltage_mv") if len(trace)][:MOST_TRACES]
        time_ms = np.arange(len(traces[0])) * outcome.settings.dt_ms
        first, *others = (envelope(time_ms, trace, (0, np.inf)) for trace in traces)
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


def activity_picture(shown: Sequence[Outcome[DetonationSettings]], note: str) -> Picture:
    """The stimuli, the cell's spikes and its voltage: over the whole trial, and close up."""
    figure, axes = new_figure(3 * len(shown), 2, (4.8, 1.5), sharex=False, width_ratios=(2, 1))
    for index, outcome in enumerate(shown):
        stored, panels = outcome.stored, axes[6 * index : 6 * index + 6]
        times_ms, spikes_ms = stored["stimulus_times_ms"], stored.each("spike_times_ms")[0]
        end_ms = outcome.settings.end_after(times_ms)
        close_ms = busiest_stretch(spikes_ms if len(spikes_ms) else times_ms, end_ms)
        _activity(panels[0::2], outcome, (0, end_ms))
        _activity(panels[1::2], outcome, close_ms)
        panels[0].axvspan(*np.divide(close_ms, 1000), color=GREY, alpha=0.3, linewidth=1)
        for panel, label in zip(panels[0::2], ("Train", "Trial", "Voltage (mV)"), strict=True):
            panel.set_ylabel(label)
        panel_title(panels[0], outcome)
    caption = (
        "From the top: the presynaptic spikes, with those that fired the cell in the first trial "
        "in red; the cell's spikes in each trial; and its voltage in the first. On the right are "
        f"the busiest {CLOSE_UP_MS:g} ms."
    )
    return Picture("activity", caption + note, figure)


def _activity(
    panels: Sequence[Any], outcome: Outcome[DetonationSettings], span_ms: tuple[float, float]
) -> None:
    (inputs, outputs, voltage), stored = panels, outcome.stored
    times_s, trains = stored["stimulus_times_ms"] / 1000, train_of_each_stimulus(stored)
    inputs.vlines(times_s, trains - 0.4, trains + 0.4, color=BLACK, linewidth=0.6)
    if "spike_stimulus" in stored:
        leading = [int(stimulus) for stimulus in stored.each("spike_stimulus")[0] if stimulus >= 0]
        inputs.plot(times_s[leading], trains[leading], ".", color=RED, markersize=4)
    trials_ms = stored.each("spike_times_ms")[:MOST_TRIALS]
    for row, spikes_ms in enumerate(trials_ms):
        outputs.vlines(spikes_ms / 1000, row - 0.4, row + 0.4, color=BLUE, linewidth=0.7)
    voltage_mv = stored.each("voltage_mv")[0]
    time_ms = np.arange(len(voltage_mv)) * outcome.settings.dt_ms
    time_ms, voltage_mv = envelope(time_ms, voltage_mv, span_ms)
    voltage.plot(time_ms / 1000, voltage_mv, color=BLUE, linewidth=0.6)
    voltage.set_xlabel("Time (s)")
    for panel, rows in ((inputs, trains.max() + 1), (outputs, len(trials_ms))):
        panel.set_ylim(-0.7, rows - 0.3)
        panel.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        panel.tick_params(labelbottom=False)
    for panel in panels:
        panel.set_xlim(np.divide(span_ms, 1000))
        panel.ticklabel_format(axis="x", useOffset=False)


def pattern_picture(
    shown: Sequence[Outcome[DetonationSettings]], patterns: Sequence[Patterns], note: str
) -> Picture:
    """Release, and the chance of a spike, against the place in the burst."""
    figure, axes = new_figure(len(shown), 2, (4.6, 3.0 + 0.6 / len(shown)))
    colours = [GREY, *ordered_colours(len(RATE_CLASSES) - 1)]
    places = np.arange(1, LAST_PLACE + 1)
    for row, (outcome, totals) in enumerate(zip(shown, patterns, strict=True)):
        firing, release = axes[2 * row : 2 * row + 2]
        value, low, high = np.array(totals.probability())
        vesicles = totals.vesicles / np.where(
            totals.stimuli, totals.trials * totals.stimuli, np.nan
        )
        for index, (label, colour) in enumerate(zip(RATE_CLASSES, colours, strict=True)):
            x = places + 0.06 * (index - 2)
            firing.plot(x, value[index], "o-", color=colour, markersize=3, label=label)
            firing.vlines(x, low[index], high[index], color=colour, linewidth=0.8)
            release.plot(x, vesicles[index], "o-", color=colour, markersize=3)
        firing.set(ylabel="Probability of a CA3 spike", ylim=(-0.02, 1.02))
        release.set(ylabel="Vesicles per spike", ylim=(0, None))
        for panel in (firing, release):
            panel.set_xticks(places, [*map(str, places[:-1]), f"{LAST_PLACE}+"])
            panel.set_xlabel("Place in the burst")
        panel_title(firing, outcome)
    legend_below(figure, axes[0])
    caption = (
        "The chance that a presynaptic spike fires the cell, with 95% intervals, and its release. "
        "Colours are the burst's mean rate. If the cell only counted spikes, they would coincide."
    )
    return Picture("firing_patterns", caption + note, figure)
