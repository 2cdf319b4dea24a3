"""The figures of a CA3 cell under long trains, or under several fibres."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...analysis.bursts import LAST_PLACE, RATE_CLASSES
from ...report.study import Outcome, Picture
from ...report.style import BLACK, BLUE, GREY, RED, new_figure, ordered_colours
from ..shared.train_figures import CLOSE_UP_MS, busiest_stretch, envelope, legend_below, panel_title
from .findings import Patterns, train_of_each_stimulus
from .settings import DetonationSettings

MOST_TRIALS = 30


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
        leading = [int(each) for each in stored.each("spike_stimulus")[0] if each >= 0]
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
    for row, (outcome, own) in enumerate(zip(shown, patterns, strict=True)):
        firing, release = axes[2 * row : 2 * row + 2]
        value, low, high = np.array(own.probability())
        vesicles = own.vesicles / np.where(own.stimuli, own.trials * own.stimuli, np.nan)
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
