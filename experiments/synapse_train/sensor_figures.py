"""The figures of the mossy-fibre terminal on a train (Chamberland et al. 2018, Figures 2 and 4)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...analysis.bursts import BURST_GAP_MS, LAST_PLACE, RATE_CLASSES, pattern_classes
from ...report.labels import spread_over
from ...report.study import Picture
from ...report.style import BLACK, COLOURS, GREY, new_figure, ordered_colours, plain
from ...stimuli.stimulus import condition_label
from ..shared.train_figures import (
    CLOSE_UP_MS,
    LEGEND,
    LONGEST_SHORT_MS,
    busiest_stretch,
    by_stimulus,
    envelope,
    is_long,
    legend_below,
    panel_title,
    shown_note,
    small_multiples,
)
from .findings import by_terminal
from .settings import TrainOutcome, TrainStudy
from .terminal_figures import box_pictures


def sensor_pictures(study: TrainStudy) -> Iterator[Picture]:
    """Every figure that the study's stored arrays allow."""
    if shown := spread_over([each for each in study.outcomes if is_long(each)], 3):
        note = shown_note(shown, study.outcomes)
        yield _by_place(shown, note)
        yield _long_traces(shown, note)
    if short := [each for each in study.outcomes if not is_long(each)]:
        yield from _short_pictures(study, spread_over(short, len(COLOURS)))
    firsts = [group[0] for group in by_terminal(study)]
    yield from box_pictures(
        spread_over([each for each in firsts if "box_time_ms" in each.stored], 3)
    )


def _short_pictures(study: TrainStudy, shown: Sequence[TrainOutcome]) -> Iterator[Picture]:
    note = shown_note(shown, study.outcomes)
    yield _amplitudes(shown, note)
    yield _traces(shown, "epsc", "exact_current_pa", -1, "EPSC (pA)", f"The mean EPSC.{note}")
    rows = study.rows("counting")
    if rows := [row for row in rows if np.isfinite([row["by_last"], row["by_earlier"]]).all()]:
        yield _counting(rows)
    caption = f"Free calcium at the sensor.{note}"
    yield _traces(shown, "calcium", "calcium_micromolar", 1, "Calcium (µM)", caption)
    yield _calcium_by_stimulus(shown, note)
    yield _release(shown, note)


def _long_traces(shown: Sequence[TrainOutcome], note: str) -> Picture:
    rows = {
        "calcium_micromolar": (1, "Calcium (µM)"),
        "exact_occupancy": (1, "Occupancy"),
        "exact_current_pa": (-1, "EPSC (pA)"),
    }
    figure, axes = new_figure(3 * len(shown), 2, (4.8, 1.5), width_ratios=(2, 1))
    for index, outcome in enumerate(shown):
        stored, panels = outcome.stored, axes[6 * index : 6 * index + 6]
        time_ms = stored["sensor_time_ms"]
        spans_ms = (0, time_ms[-1]), busiest_stretch(stored["stimulus_times_ms"], time_ms[-1])
        for row, (field, (sign, label)) in enumerate(rows.items()):
            for panel, span_ms in zip(panels[2 * row :], spans_ms, strict=False):
                drawn_ms, values = envelope(time_ms, stored[field], span_ms)
                panel.plot(drawn_ms / 1000, sign * values, linewidth=0.7)
                panel.set(xlim=np.divide(span_ms, 1000), xlabel="Time (s)" if row == 2 else "")
                panel.ticklabel_format(axis="x", useOffset=False)
            panels[2 * row].set_ylabel(label)
        panels[0].axvspan(*np.divide(spans_ms[1], 1000), color=GREY, alpha=0.3, linewidth=1)
        panel_title(panels[0], outcome)
    caption = (
        "Free calcium at the sensor, the fraction of sites with a vesicle, and the mean EPSC. On "
        f"the right are the busiest {CLOSE_UP_MS:g} ms."
    )
    return Picture("long_train", caption + note, figure)


def _by_place(shown: Sequence[TrainOutcome], note: str) -> Picture:
    figure, axes = new_figure(1, len(shown), (max(3.6, 7.0 / len(shown)), 3.8))
    colours = [GREY, *ordered_colours(len(RATE_CLASSES) - 1)]
    for panel, outcome in zip(axes, shown, strict=True):
        times_ms, epscs = (
            outcome.stored["stimulus_times_ms"],
            outcome.metrics["exact_relative_epsc"],
        )
        places, classes = pattern_classes(times_ms, np.zeros(len(times_ms)), BURST_GAP_MS)
        for index, (label, colour) in enumerate(zip(RATE_CLASSES, colours, strict=True)):
            x = places[classes == index] + 0.14 * (index - 2)
            panel.plot(x, epscs[classes == index], ".", color=colour, markersize=3, label=label)
        by_stimulus(panel, "EPSC relative to the first")
        panel.set_xlabel("Place in the burst")
        panel_title(panel, outcome)
    legend_below(figure, axes[0])
    caption = (
        f"Each spike's analytic mean EPSC, coloured by its burst's mean rate. An interval over "
        f"{BURST_GAP_MS:g} ms ends a burst, and place {LAST_PLACE} includes the later ones."
    )
    return Picture("epsc_by_place", caption + note, figure)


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
    longest_ms = max(each.stored["stimulus_times_ms"][-1] for each in shown)
    unit, unit_ms = ("s", 1000) if longest_ms > LONGEST_SHORT_MS else ("ms", 1)
    for outcome, colour in zip(shown, COLOURS, strict=False):
        times_ms, metrics = outcome.stored["stimulus_times_ms"], outcome.metrics
        label = plain(condition_label(outcome))
        for panel, x in (
            (by_time, times_ms / unit_ms),
            (by_count, np.arange(1, len(times_ms) + 1)),
        ):
            panel.plot(x, metrics["exact_relative_epsc"], color=colour, label=label)
            panel.plot(x, metrics["relative_epsc"], "o", color=colour, markersize=3)
            panel.vlines(x, *outcome.intervals["relative_epsc"], color=colour, linewidth=0.8)
            if "recorded_epsc" in outcome.stored:
                mean, error = outcome.stored["recorded_epsc"]
                panel.errorbar(x, mean, error, fmt="s", color=colour, mfc="white", ms=5, lw=0.8)
    by_time.set(xlabel=f"Time ({unit})", ylabel="EPSC relative to the first")
    by_stimulus(by_count, "")
    if by_count.get_ylim()[1] > 15:
        by_count.set(ylim=(0.7, None), yscale="log")
        by_count.yaxis.set_major_formatter("{x:g}")
    legend_below(figure, by_time)
    caption = (
        "The amplitude of each EPSC. Lines are analytic means, and points are simulated, with 95% "
        "intervals."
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
        "occupancy": "Occupancy (fraction of sites)",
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
