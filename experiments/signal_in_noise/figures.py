"""The ball neuron's responses to a signal in noise."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from ...report.labels import spread_over
from ...report.study import Outcome, Picture, Study
from ...report.style import BLACK, GREY, new_figure, panel_grid, plain
from ..shared.raster_figures import draw_input, draw_raster
from .settings import SignalInNoiseSettings

MOST_PANELS = 6


def pictures(study: Study[SignalInNoiseSettings]) -> Iterator[Picture]:
    shown = spread_over(study.outcomes, MOST_PANELS)
    yield Picture(
        "responses",
        "The ball neuron's spikes on each trial. The response window is grey, and the SNR is "
        "the fraction of all spikes that fall in it.",
        _response_figure(shown),
    )
    yield _first_trial(shown[-1])


def _first_trial(outcome: Outcome[SignalInNoiseSettings]) -> Picture:
    settings, voltage_mv = outcome.settings, outcome.stored.each("voltage_mv")[0]
    figure, axes = new_figure(2 if len(voltage_mv) else 1, 1, (9, 2.5), sharex=True)
    draw_input(axes[0], outcome.stored, len(settings.built_in_pathways))
    axes[0].set_title(plain(outcome.label, 55), loc="left")
    axes[-1].set(xlabel="Time (ms)", xlim=(0, settings.duration_ms))
    caption = (
        "The presynaptic spikes, and which of them released on the first trial. The lowest "
        "synapses carry the signal."
    )
    if len(voltage_mv):
        time_ms = np.arange(len(voltage_mv)) * settings.dt_ms
        axes[1].plot(time_ms, voltage_mv, color=BLACK, linewidth=0.7)
        axes[1].set_ylabel("Voltage (mV)")
        caption += " Below is the cell's voltage on that trial."
    return Picture("rasters", caption, figure)


def _response_figure(outcomes: Sequence[Outcome[SignalInNoiseSettings]]) -> Figure:
    """A raster for each condition, with its response window and its SNR."""
    columns = min(len(outcomes), 2)
    figure, axes = panel_grid(
        len(outcomes), (10 / columns, 3.6 if len(outcomes) < 3 else 2.7), columns
    )
    for panel, outcome in zip(axes, outcomes, strict=False):
        trains, trials = outcome.stored.each("spike_times_ms"), outcome.stored.trials
        draw_raster(panel, trains, outcome.settings.duration_ms, trials)
        panel.axvspan(*outcome.settings.window_ms, color=GREY, alpha=0.3, linewidth=0)
        snr = outcome.metrics["snr"]
        lines = [plain(outcome.label, 50), f"SNR = {snr:.2f}" if np.isfinite(snr) else "No spikes"]
        panel.set_title("\n".join(lines).strip(), fontsize=10)
        panel.set_xlabel("Time (ms)")
    return figure
