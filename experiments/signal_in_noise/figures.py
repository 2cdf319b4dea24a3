"""The ball neuron's responses to a signal in noise."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from ...report.labels import spread_over
from ...report.study import Outcome, Picture, Study
from ...report.style import GREY, panel_grid, plain
from ..shared.raster_figures import draw_raster, trial_figure
from .settings import SignalInNoiseSettings

MOST_PANELS = 6


def pictures(study: Study[SignalInNoiseSettings]) -> Iterator[Picture]:
    shown = spread_over(study.outcomes, MOST_PANELS)
    yield Picture(
        "responses",
        "The ball neuron's spikes on each trial. The response window is grey, and the SNR is "
        "the share of all spikes that fall in it.",
        _response_figure(shown),
    )
    last = shown[-1]
    duration_ms, dt_ms = last.settings.duration_ms, last.settings.dt_ms
    yield Picture(
        "rasters",
        "The input, with its outcome on the first trial, and the response. The lowest "
        "synapses carry the signal.",
        trial_figure(last.stored, (), duration_ms, dt_ms, plain(last.label, 55)),
    )


def _response_figure(outcomes: Sequence[Outcome[SignalInNoiseSettings]]) -> Figure:
    """A raster for each condition, with its response window and its SNR."""
    columns = min(len(outcomes), 2)
    figure, axes = panel_grid(len(outcomes), (9 / columns, 3.0), columns)
    for panel, outcome in zip(axes, outcomes, strict=False):
        trains, trials = outcome.stored.each("spike_times_ms"), outcome.stored.trials
        draw_raster(panel, trains, outcome.settings.duration_ms, trials)
        panel.axvspan(*outcome.settings.window_ms, color=GREY, alpha=0.3, linewidth=0)
        snr = outcome.metrics["snr"]
        lines = [plain(outcome.label, 50), f"SNR = {snr:.2f}" if np.isfinite(snr) else "No spikes"]
        panel.set_title("\n".join(lines).strip(), fontsize=10)
        panel.set_xlabel("Time (ms)")
    return figure
