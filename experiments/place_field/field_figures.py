"""The place field: its rate map, the voltage ramp under it, and the spikes' phase of theta."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...analysis.profiles import has_shape
from ...analysis.ramp import SETTLING_MS, ramps_mv
from ...analysis.spikes.field import in_field, rate_maps_hz
from ...analysis.spikes.raster import TooManyBins, pool_trials
from ...analysis.spikes.theta import phase_line, spike_phases_deg
from ...analysis.statistics import mean_estimate
from ...report.study import Picture
from ...report.style import BLACK, COLOURS, LEGEND, new_figure, plain
from .raster_metrics import Rhythm

MOST_FIELDS = 4
MOST_SPIKES = 3000


class Passes(NamedTuple):
    """One condition's trials."""

    label: str
    trains: Sequence[np.ndarray]
    duration_ms: float
    smoothing_ms: float
    theta: Rhythm | None = None
    slow_mv: np.ndarray = np.empty((0, 0))


def field_pictures(conditions: Sequence[Passes]) -> Iterator[Picture]:
    """One figure, or none if there is nothing to draw."""
    ramped = [len(c.slow_mv) > 0 and c.duration_ms >= 2 * SETTLING_MS for c in conditions]
    phased = [c.theta is not None and any(map(len, c.trains)) for c in conditions]
    figure, axes = new_figure(1 + any(ramped) + sum(phased), 1, (9, 2.2), sharex=True)
    phase_panels = iter(axes[1 + any(ramped) :])
    caption = "The field: the mean firing rate, with its 95% interval. A bar marks where it is "
    caption += "above half of its peak."
    with suppress(TooManyBins):
        for place, passes in enumerate(conditions):
            _draw_rate(axes[0], passes, place)
            if ramped[place]:
                times_ms, rows_mv = ramps_mv(
                    passes.slow_mv, passes.duration_ms, passes.smoothing_ms
                )
                _draw_mean(axes[1], times_ms, rows_mv, COLOURS[place])
                axes[1].set_ylabel("Slow voltage (mV)")
            if phased[place]:
                _draw_phases(next(phase_panels), passes, COLOURS[place])
        if any(ramped):
            caption += " Below is the voltage at the soma without its spikes, once it has settled."
        if any(phased):
            caption += (
                " Each spike's phase of theta is drawn in two cycles, with the line of precession "
                "where there is one."
            )
        if any(passes.label for passes in conditions):
            figure.legend(loc="outside upper right", ncols=2, **LEGEND)
        axes[0].set(ylabel="Firing rate (Hz)", ylim=(0, None))
        axes[-1].set(xlabel="Time (ms)", xlim=(0, max(c.duration_ms for c in conditions)))
        yield Picture("field", caption, figure, one_condition=len(conditions) == 1)


def _draw_mean(
    panel: Any, times_ms: np.ndarray, rows: np.ndarray, colour: str, label: str = ""
) -> None:
    mean, low, high = mean_estimate(rows)
    panel.plot(times_ms, mean, color=colour, label=label)
    panel.fill_between(times_ms, low, high, color=colour, alpha=0.2, linewidth=0)


def _draw_rate(panel: Any, passes: Passes, place: int) -> None:
    maps_hz = rate_maps_hz(pool_trials(passes.trains), passes.duration_ms, passes.smoothing_ms)
    times_ms = (np.arange(maps_hz.shape[1]) + 0.5) * passes.duration_ms / maps_hz.shape[1]
    _draw_mean(panel, times_ms, maps_hz, COLOURS[place], plain(passes.label, 55))
    if has_shape(maps_hz):
        bar = np.where(in_field(maps_hz.mean(axis=0)), 1.02 + 0.04 * place, np.nan)
        above = {"transform": panel.get_xaxis_transform(), "clip_on": False}
        panel.plot(times_ms, bar, color=COLOURS[place], linewidth=3, **above)


def _draw_phases(panel: Any, passes: Passes, colour: str) -> None:
    assert passes.theta is not None
    raster = pool_trials(passes.trains)
    phases_deg = spike_phases_deg(raster, *passes.theta)
    shown = slice(None, None, 1 + len(phases_deg) // MOST_SPIKES)
    for turn_deg in (0, 360):
        panel.plot(raster.times_ms[shown], phases_deg[shown] + turn_deg, ".", color=colour, ms=2)
    smoothing = passes.theta.frequency_hz, passes.smoothing_ms
    if len(passes.trains) > 2 and (
        line := phase_line(raster, phases_deg, passes.duration_ms, *smoothing)
    ):
        lowest_deg = line.phases_deg - 360 * (line.phases_deg.mean() // 360)
        for turn_deg in (0, 360):
            panel.plot(line.times_ms, lowest_deg + turn_deg, color=BLACK, linewidth=1)
    panel.set(ylabel="Phase of theta (°)", ylim=(0, 720), yticks=range(0, 721, 180))
