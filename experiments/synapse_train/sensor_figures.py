"""The figures of the mossy-fibre terminal on a train (Chamberland et al. 2018, Figures 2 and 4)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...protocols.stimulus import condition_label
from ...report.labels import spread_over
from ...report.study import Picture
from ...report.style import BLACK, COLOURS, GREY, new_figure, plain
from ..shared.train_figures import LEGEND, by_stimulus, legend_below, shown_note, small_multiples
from .findings import by_terminal
from .settings import TrainOutcome, TrainStudy
from .terminal_figures import box_pictures


def sensor_pictures(study: TrainStudy) -> Iterator[Picture]:
    """Every figure that the study's stored arrays allow."""
    shown = spread_over(study.outcomes, len(COLOURS))
    note = shown_note(shown, study.outcomes)
    yield _traces(shown, "epsc", "exact_current_pa", -1, "EPSC (pA)", f"The mean EPSC.{note}")
    yield _amplitudes(shown, note)
    rows = [
        row for table in study.findings.tables if table.name == "counting" for row in table.rows
    ]
    if rows := [row for row in rows if np.isfinite([row["by_last"], row["by_earlier"]]).all()]:
        yield _counting(rows)
    caption = f"Free calcium at the sensor.{note}"
    yield _traces(shown, "calcium", "calcium_micromolar", 1, "Calcium (µM)", caption)
    yield _calcium_by_stimulus(shown, note)
    yield _release(shown, note)
    firsts = [group[0] for group in by_terminal(study)]
    yield from box_pictures(
        spread_over([each for each in firsts if "box_time_ms" in each.stored], 3)
    )


def _traces(
    shown: Sequence[TrainOutcome], name: str, field: str, sign: int, label: str, caption: str
) -> Picture:
    figure, axes = small_multiples(shown)
    for panel, outcome, colour in zip(axes, shown, COLOURS, strict=False):
        time_ms, values = outcome.stored["sensor_time_ms"], outcome.stored[field]
        panel.plot(time_ms, sign * values, color=colour, linewidth=1)
        panel.set(xlabel="Time (ms)", ylabel=label)
    return Picture(name, caption, figure)


def _amplitudes(shown: Sequence[TrainOutcome], note: str) -> Picture:
    figure, (by_time, by_count) = new_figure(1, 2, (4.6, 3.8), sharey=True)
    for outcome, colour in zip(shown, COLOURS, strict=False):
        times_ms, metrics = outcome.stored["stimulus_times_ms"], outcome.metrics
        label = plain(condition_label(outcome))
        for panel, x in ((by_time, times_ms), (by_count, np.arange(1, len(times_ms) + 1))):
            panel.plot(x, metrics["exact_relative_epsc"], color=colour, label=label)
            panel.plot(x, metrics["relative_epsc"], "o", color=colour, markersize=3)
            panel.vlines(x, *outcome.intervals["relative_epsc"], color=colour, linewidth=0.8)
            if "recorded_epsc" in outcome.stored:
                mean, error = outcome.stored["recorded_epsc"]
                panel.errorbar(x, mean, error, fmt="s", color=colour, mfc="white", ms=5, lw=0.8)
    by_time.set(xlabel="Time (ms)", ylabel="EPSC over the first")
    by_stimulus(by_count, "")
    if by_count.get_ylim()[1] > 15:
        by_count.set(ylim=(0.7, None), yscale="log")
        by_count.yaxis.set_major_formatter("{x:g}")
    legend_below(figure, by_time)
    caption = (
        "Each EPSC's own amplitude. Lines are exact, and points are simulated, with 95% intervals."
    )
    if any("recorded_epsc" in each.stored for each in shown):
        caption += " Open squares are recorded means, with their standard error over sweeps."
    return Picture("relative_epsc", caption + note, figure)


def _counting(rows: Sequence[Any]) -> Picture:
    figure, (panel,) = new_figure(panel_inches=(5.5, 4.2))

    def sizes(prefix: str) -> list[np.ndarray]:
        keys = f"{prefix}by_last", f"{prefix}by_earlier"
        return [np.abs([row.get(key, np.nan) for row in rows]) for key in keys]

    points = panel.scatter(*sizes(""), c=[row["spikes"] for row in rows], label="model", zorder=2)
    if len({row["spikes"] for row in rows}) > 1:
        figure.colorbar(points, label="Spikes in the train")
    if np.isfinite(sizes("recorded_")).all(axis=0).any():
        panel.plot(*sizes("recorded_"), "s", color=BLACK, mfc="white", label="recorded")
    panel.axline((0, 0), slope=1, color=GREY, linewidth=0.8, linestyle="--", label="equal effects")
    top = 1.1 * np.nanmax(np.concatenate([[0.1], *sizes(""), *sizes("recorded_")]))
    panel.set(xlim=(0, top), ylim=(0, top))
    panel.set_xlabel("Moved by the last interval (first EPSCs)")
    panel.set_ylabel("Moved by the earlier intervals (first EPSCs)")
    panel.legend(**LEGEND)
    caption = (
        "How far the last EPSC of each train is from its two controls. If only the count and the "
        "last interval mattered, all points would lie on the horizontal axis."
    )
    return Picture("counting", caption, figure)


def _calcium_by_stimulus(shown: Sequence[TrainOutcome], note: str) -> Picture:
    figure, axes = new_figure(1, 3, (3.4, 3.6))
    for outcome, colour in zip(shown, COLOURS, strict=False):
        peak = outcome.metrics["peak_calcium_micromolar"]
        trace = outcome.stored["sensor_time_ms"], outcome.stored["calcium_micromolar"]
        before = np.interp(outcome.stored["stimulus_times_ms"], *trace)
        for panel, values in zip(axes, (peak, before, peak - before), strict=True):
            _plot(panel, values, colour, outcome)
    for panel, label in zip(axes, ("Peak", "Residual before it", "Amplitude"), strict=True):
        by_stimulus(panel, f"{label} (µM)")
    legend_below(figure, axes[0])
    caption = "Calcium at the sensor: each peak is the residual before it plus an amplitude."
    return Picture("calcium_by_stimulus", caption + note, figure)


def _release(shown: Sequence[TrainOutcome], note: str) -> Picture:
    panels = {
        "synchronous_release": "Synchronous release (vesicles)",
        "asynchronous_release": "Asynchronous release (vesicles)",
        "occupancy": "Occupancy (share of sites)",
    }
    figure, axes = new_figure(1, 3, (3.4, 3.8))
    for panel, (metric, label) in zip(axes, panels.items(), strict=True):
        for outcome, colour in zip(shown, COLOURS, strict=False):
            _plot(panel, outcome.metrics[metric], colour, outcome)
        by_stimulus(panel, label)
    legend_below(figure, axes[0])
    caption = (
        f"Release within {shown[0].settings.terminal.synchronous_ms:g} ms of each stimulus, "
        "release from then to the next stimulus or the end, and the sites with a vesicle at each."
    )
    return Picture("release_phases", caption + note, figure)


def _plot(panel: Any, values: np.ndarray, colour: str, outcome: TrainOutcome) -> None:
    x = np.arange(1, len(values) + 1)
    panel.plot(x, values, "o-", color=colour, markersize=3, label=plain(condition_label(outcome)))
