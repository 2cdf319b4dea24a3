"""Rasters of a cell's input and output, with its events."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...analysis.spikes.histogram import Histogram
from ...analysis.spikes.reliability import Event
from ...report.style import BLACK, BLUE, GREY, ORANGE, RED, new_figure
from ...results import StoredCondition

MOST_TRIALS = 200
MOST_INPUT_SPIKES = 100_000


def draw_raster(
    panel: Any, trains: Sequence[np.ndarray], duration_ms: float, trials: np.ndarray
) -> None:
    """The cell's spikes, a row for each trial, at the height of its number in `trials`."""
    trains, trials = trains[:MOST_TRIALS], trials[:MOST_TRIALS]
    rows = np.repeat(trials, [len(train) for train in trains])
    panel.vlines(np.concatenate(trains), rows - 0.45, rows + 0.45, color=BLACK, linewidth=1)
    panel.set(xlim=(0, duration_ms), ylim=(trials[0] - 0.6, trials[-1] + 0.6), ylabel="Trial")
    panel.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def mark_events(panel: Any, events: Sequence[Event], filled: Collection[int] | None = None) -> None:
    """Shade each event's window and point at its time; with an open arrow if it is not `filled`."""
    for index, event in enumerate(events):
        panel.axvspan(event.start_ms, event.stop_ms, color=ORANGE, alpha=0.22, linewidth=0)
        panel.plot(
            event.time_ms,
            1.02,
            marker="v",
            color=RED,
            markerfacecolor=RED if filled is None or index in filled else "white",
            transform=panel.get_xaxis_transform(),
            clip_on=False,
        )


def histogram_figure(
    trains: Sequence[np.ndarray], events: Sequence[Event], histogram: Histogram
) -> Figure:
    """A raster with its events, above the smoothed histogram in which they were found."""
    figure, (raster, rate) = new_figure(2, 1, (9, 2.4), sharex=True)
    draw_raster(raster, trains, histogram.duration_ms, np.arange(len(trains)))
    mark_events(raster, events)
    rate_hz = 1000 * histogram.density(np.concatenate(trains)) / len(trains)
    times_ms = (np.arange(histogram.bins) + 0.5) * histogram.bin_ms
    rate.plot(times_ms, rate_hz, color=BLACK, linewidth=0.9, label="smoothed histogram")
    rate.plot(times_ms, histogram.envelope(rate_hz), color=BLUE, label="envelope")
    rate.set(xlabel="Time (ms)", ylabel="Firing rate (Hz)")
    rate.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)
    return figure


def draw_input(panel: Any, stored: StoredCondition, populations: int = 1) -> None:
    """The spikes of the first few populations, and which of them released on the first trial."""
    columns = [stored["input_times_ms"], stored["input_synapse"], stored.each("released")[0]]
    if "varying_released" in stored:
        names = ("varying_input_times_ms", "varying_input_synapse", "varying_released")
        columns = [
            np.append(column, stored.each(name)[0])
            for column, name in zip(columns, names, strict=True)
        ]
    synapses: Any = np.inf
    if "population_spikes" in stored:  # the other pathways have a figure of their own
        synapses = np.count_nonzero(stored["synapse_population"] < populations)
    shown = np.flatnonzero(columns[1] < synapses)[:MOST_INPUT_SPIKES]
    times_ms, synapse, released = columns[0][shown], columns[1][shown], columns[2][shown] > 0
    kinds = [(~released, GREY, "failed"), (released, BLUE, "released")]
    if (columns[2][shown] % 1).any():  # fractions of a vesicle, from `stochastic: false`
        kinds = [(np.ones_like(released), BLUE, "gives its mean response")]
    for chosen, colour, label in kinds:
        panel.plot(times_ms[chosen], synapse[chosen], ".", color=colour, ms=1.5, label=label)
    panel.set_ylabel("Synapse")
    panel.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False, markerscale=6)


def trial_figure(
    stored: StoredCondition, events: Sequence[Event], duration_ms: float, dt_ms: float, title: str
) -> Figure:
    """Input, output and, if it was kept, the first trial's voltage, on one time axis."""
    voltage_mv = stored.each("voltage_mv")[0]
    rows = 3 if len(voltage_mv) else 2
    figure, axes = new_figure(rows, 1, (9, 2.3), sharex=True)
    draw_input(axes[0], stored)
    axes[0].set_title(title, loc="left")
    draw_raster(axes[1], stored.each("spike_times_ms"), duration_ms, stored.trials)
    mark_events(axes[1], events)
    if len(voltage_mv):
        axes[2].plot(np.arange(len(voltage_mv)) * dt_ms, voltage_mv, color=BLACK, linewidth=0.7)
        axes[2].set_ylabel("Soma, first trial (mV)")
    axes[-1].set_xlabel("Time (ms)")
    return figure
