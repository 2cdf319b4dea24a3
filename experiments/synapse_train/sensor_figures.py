"""The figures of the mossy-fibre terminal on a train (Chamberland et al. 2018, Figures 2 and 4)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from ...analysis.bursts import BURST_GAP_MS, LAST_PLACE, RATE_CLASSES, pattern_classes
from ...report.labels import spread_over
from ...report.study import Picture
from ...report.style import (
    BLACK,
    COLOUR_MAP,
    COLOURS,
    GREY,
    LEGEND,
    RED,
    draw_estimate,
    new_figure,
    ordered_colours,
    plain,
)
from ...stimuli.stimulus import condition_label
from ..shared.train_figures import (
    CLOSE_UP_MS,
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


def sensor_pictures(study: TrainStudy) -> Iterator[Picture]:
    """Every figure that the study's stored arrays allow."""
    if shown := spread_over([outcome for outcome in study.outcomes if is_long(outcome)], 3):
        note = shown_note(shown, study.outcomes)
        yield _by_place(shown, note)
        yield _long_traces(shown, note)
    if short := [outcome for outcome in study.outcomes if not is_long(outcome)]:
        yield from _short_pictures(study, spread_over(short, len(COLOURS)))
    firsts = [group[0] for group in by_terminal(study)]
    yield from _box_pictures(
        spread_over([outcome for outcome in firsts if "box_time_ms" in outcome.stored], 3)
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
        times_ms = outcome.stored["stimulus_times_ms"]
        epscs = outcome.metrics["exact_relative_epsc"]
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
    longest_ms = max(outcome.stored["stimulus_times_ms"][-1] for outcome in shown)
    unit, unit_ms = ("s", 1000) if longest_ms > LONGEST_SHORT_MS else ("ms", 1)
    for outcome, colour in zip(shown, COLOURS, strict=False):
        times_ms, metrics = outcome.stored["stimulus_times_ms"], outcome.metrics
        label = plain(condition_label(outcome))
        simulated = metrics["relative_epsc"], *outcome.intervals["relative_epsc"]
        numbers = np.arange(1, len(times_ms) + 1)
        for panel, x in ((by_time, times_ms / unit_ms), (by_count, numbers)):
            panel.plot(x, metrics["exact_relative_epsc"], color=colour, label=label)
            draw_estimate(panel, x, simulated, colour)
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
    if any("recorded_epsc" in outcome.stored for outcome in shown):
        caption += " Open squares are recorded means, with their standard error."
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


def _box_pictures(shown: Sequence[TrainOutcome]) -> Iterator[Picture]:
    """The figures of a few conditions that were solved in three dimensions."""
    if not shown:
        return
    if any(len(outcome.stored["buffer_names"]) for outcome in shown):
        yield _saturation(shown)
    yield _sections(shown)
    bound = [
        outcome
        for outcome in shown
        if outcome.settings.terminal.constant("membrane_share")
        and outcome.stored["floor_calmodulin_micromolar"].any()
    ]
    if bound:
        yield _dislocation(bound)


def _saturation(shown: Sequence[TrainOutcome]) -> Picture:
    figure, axes = new_figure(1, len(shown), (max(3.6, 7.5 / len(shown)), 3.8), sharey=True)
    names = list(
        dict.fromkeys(name for outcome in shown for name in outcome.stored["buffer_names"])
    )
    for panel, outcome in zip(axes, shown, strict=True):
        stored = outcome.stored
        filled = dict(zip(stored["buffer_names"], stored["buffer_saturation"].T, strict=True))
        for name in names:  # every panel draws every name, which keeps the colours alike
            absent = np.full(len(stored["box_time_ms"]), np.nan)
            panel.plot(stored["box_time_ms"], filled.get(name, absent), label=name)
        end_ms = outcome.settings.end_after(stored["stimulus_times_ms"])
        panel.set(xlabel="Time (ms)", xlim=(0, end_ms), ylim=(0, 1))
        panel_title(panel, outcome)
    axes[0].set_ylabel("Fraction of sites filled")
    legend_below(figure, axes[0])
    return Picture("buffer_saturation", "Saturation of each buffer, over the whole box.", figure)


def _mirrored(nodes_um: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions on both sides of the centre, and the node that stands for each."""
    index = np.arange(1 - len(nodes_um), len(nodes_um))
    return np.sign(index) * nodes_um[np.abs(index)], np.abs(index)


def _snapshot_panels(
    shown: Sequence[TrainOutcome], inches: tuple[float, float]
) -> tuple[Any, list[tuple[Any, TrainOutcome, int]]]:
    """A row for each condition, with panels for its first, middle and last stimulus."""
    stimuli = [spread_over(range(len(outcome.stored["stimulus_times_ms"])), 3) for outcome in shown]
    columns = max(map(len, stimuli))
    figure, axes = new_figure(len(shown), columns, (inches[0] + 1 / columns, inches[1]))
    panels = []
    for row, (outcome, numbers) in enumerate(zip(shown, stimuli, strict=True)):
        for column, panel in enumerate(axes[row * columns : (row + 1) * columns]):
            if column >= len(numbers):
                panel.remove()
                continue
            label = plain(condition_label(outcome), 40)
            panel.set_title(f"{label}\nstimulus {numbers[column] + 1}", fontsize="small")
            panel.set_aspect("equal")
            panels.append((panel, outcome, numbers[column]))
    return figure, panels


def _sections(shown: Sequence[TrainOutcome]) -> Picture:
    figure, panels = _snapshot_panels(shown, (2.6, 3.6))
    norm = LogNorm(0.1, 100)
    for panel, outcome, stimulus in panels:
        stored, release = outcome.stored, outcome.settings.terminal
        y_um, index = _mirrored(stored["grid_y_um"])
        calcium = np.clip(stored["section_micromolar"][stimulus][:, index], norm.vmin, norm.vmax)
        image = panel.pcolormesh(
            y_um, stored["grid_z_um"], calcium, norm=norm, cmap=COLOUR_MAP, shading="gouraud"
        )
        panel.plot(release.sensor_um, release.sensor_height_nm / 1000, "o", c=RED, clip_on=False)
        panel.set(xlabel="Along the membrane (µm)", ylabel="Height (µm)")
    figure.colorbar(image, ax=figure.axes, label="Free calcium (µM)", extend="both", aspect=40)
    caption = (
        "Sections through the middle of the box, near the peak of calcium. The channels are at the "
        "bottom centre, and the dot is the sensor."
    )
    return Picture("sections", caption, figure)


def _dislocation(shown: Sequence[TrainOutcome]) -> Picture:
    figure, panels = _snapshot_panels(shown, (2.6, 2.8))
    for panel, outcome, stimulus in panels:
        stored = outcome.stored
        (x_um, columns), (y_um, rows) = map(_mirrored, (stored["grid_x_um"], stored["grid_y_um"]))
        calmodulin = stored["floor_calmodulin_micromolar"]
        share = calmodulin[stimulus][np.ix_(rows, columns)] / calmodulin[0].max()
        image = panel.pcolormesh(
            x_um, y_um, share, norm=Normalize(0, 1), cmap=COLOUR_MAP, shading="gouraud"
        )
        panel.set(xlabel="x (µm)", ylabel="y (µm)")
    figure.colorbar(image, ax=figure.axes, label="Calmodulin, fraction of its start", aspect=30)
    caption = "Calmodulin in the plane of the membrane, which it leaves around the channels."
    return Picture("dislocation", caption, figure)
