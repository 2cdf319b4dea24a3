"""Each metric against each swept key."""

import math
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..results.manifest import CONDITION
from .labels import as_written, differ_in_model, swept_label, told_apart
from .study import Picture, Study
from .style import BLUE, COLOURS, panel_grid, plain
from .summary import numeric_metrics
from .tables import metric_label, results_in_order

MOST_LINES = len(COLOURS)
MOST_TICKS = 12
LONGEST_TICK, LONGEST_LEGEND = 28, 55
LOG_AXIS_FROM_RATIO = 50


def sweep_pictures(study: Study[Any], labels: Mapping[str, str]) -> Iterator[Picture]:
    """A figure for each swept key, with a panel for each result that varies."""
    keys = [key for key, values in study.sweep.items() if len(values) > 1]
    varying = numeric_metrics(study)
    metrics = {
        metric_label(name, labels): varying[name] for name in results_in_order(varying, labels)
    }
    if not metrics:
        return
    rows = {outcome.stored.index: row for row, outcome in enumerate(study.outcomes)}
    shape = [len(values) for values in study.sweep.values()]
    places = np.unravel_index(np.array(list(rows)) % study.conditions_per_draw, shape)
    for key in keys:
        if key == CONDITION and study.contrasts:  # they have a figure of their own
            continue
        place = places[list(study.sweep).index(key)]
        others = [other for other in keys if other != key]
        groups = study.along(key)
        rest = [{other: group[0].swept[other] for other in others} for group in groups]
        names = [swept_label(swept, "full") for swept in rest]
        if len(names) <= MOST_LINES and max(map(len, names)) > LONGEST_LEGEND:
            names = told_apart(rest, LONGEST_LEGEND)
        lines = {
            line: [rows[outcome.stored.index] for outcome in group]
            for line, group in zip(names, groups, strict=True)
        }
        as_lines = len(lines) <= MOST_LINES and not study.sampled
        figure, axes = panel_grid(len(metrics), (3.8, 3.6 if _slants(study.sweep[key]) else 2.7))
        for panel, (label, values) in zip(axes, metrics.items(), strict=False):
            positions, joined = _set_axis(panel, key, study.sweep[key])
            if as_lines:
                _draw_lines(panel, positions[place], values, lines, joined)
            else:
                _draw_spread(panel, positions[place], values[:, 0], joined)
            panel.set_ylabel(textwrap.fill(plain(label), 30))
        if as_lines and len(lines) > 1:
            handles = axes[0].get_legend_handles_labels()
            figure.legend(
                *handles, loc="outside upper center", ncols=min(len(axes), 2), frameon=False
            )
        has_bars = any(np.isfinite(values[:, 1]).any() for values in metrics.values())
        detail = "Bars are 95% confidence intervals." if has_bars else ""
        if not as_lines:
            over = "the draws and any other swept keys" if study.sampled else "the other swept keys"
            detail = f"Points are medians over {over}, and bars their quartiles."
        name = "sweep_" + re.sub(r"\W", "_", key)
        yield Picture(name, f"The results that vary, against {key}. {detail}".strip(), figure)


def _tick_names(values: Any) -> list[str]:
    if differ_in_model(values):
        return [plain(value["model"], LONGEST_TICK) for value in values]
    names = [as_written(value).removeprefix("{").removesuffix("}") for value in values]
    if len(values) <= MOST_TICKS and max(map(len, names)) > LONGEST_TICK:
        if all(isinstance(value, dict) for value in values):
            names = told_apart(values, LONGEST_TICK)
        elif len({name[: LONGEST_TICK - 1] for name in names}) < len(set(names)):
            names = ["…" + name[1 - LONGEST_TICK :] for name in names]  # such as paths
    return [plain(name, LONGEST_TICK) for name in names]


def _are_numbers(values: Any) -> bool:
    return all(type(value) in (int, float) for value in values)


def _slants(values: Any) -> bool:
    return not _are_numbers(values) and sum(map(len, _tick_names(values))) > 36


def _set_axis(panel: Any, key: str, values: Any) -> tuple[np.ndarray, bool]:
    """Where each swept value stands, and whether the values are numbers that a line may join."""
    panel.set_xlabel(plain(key))
    if not _are_numbers(values):
        step = math.ceil(len(values) / MOST_TICKS)
        names = _tick_names(values)[::step]
        slant = {"rotation": 30, "ha": "right"} if _slants(values) else {}
        panel.set_xticks(range(0, len(values), step), names, **slant)
        panel.set_xlim(-0.5, len(values) - 0.5)
        return np.arange(len(values), dtype=float), False
    positions = np.array(values, dtype=float)
    positive = np.sort(positions[positions > 0])
    wide = len(positive) > 2 and positive[-1] / positive[0] >= LOG_AXIS_FROM_RATIO
    if wide and np.median(positive) < positive[-1] / 4 and positions.min() >= 0:
        if positions.min() > 0:
            panel.set_xscale("log")
        else:
            panel.set_xscale("symlog", linthresh=positive[0], linscale=0.5)
    elif all(isinstance(value, int) for value in values):
        panel.xaxis.get_major_locator().set_params(integer=True)
    return positions, True


def _draw_lines(
    panel: Any, x: np.ndarray, values: np.ndarray, lines: Mapping[str, list[int]], joined: bool
) -> None:
    for number, (label, members) in enumerate(lines.items()):
        rows = sorted(members, key=lambda row: x[row])
        positions = x[rows] + (0 if joined else 0.08 * (number - (len(lines) - 1) / 2))
        style = {"marker": "osD^vPX"[number], "markersize": 4 if len(rows) < 40 else 1}
        colour = COLOURS[number]
        panel.plot(
            positions,
            values[rows, 0],
            ls="-" if joined else "",
            c=colour,
            label=plain(label),
            **style,
        )
        panel.vlines(positions, values[rows, 1], values[rows, 2], color=colour, linewidth=1)


def _draw_spread(panel: Any, x: np.ndarray, values: np.ndarray, joined: bool) -> None:
    defined = ~np.isnan(values)
    positions = np.unique(x[defined])
    quartiles = [
        np.percentile(values[defined & (x == position)], [25, 50, 75]) for position in positions
    ]
    low, median, high = np.transpose(quartiles)
    panel.plot(positions, median, "o-" if joined else "o", color=BLUE, markersize=4)
    panel.vlines(positions, low, high, color=BLUE, linewidth=1)
