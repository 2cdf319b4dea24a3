"""Each metric against each swept key."""

import math
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .labels import as_written, swept_label
from .study import Picture, Study
from .style import BLUE, COLOURS, panel_grid, plain
from .summary import flat_metrics
from .tables import metric_label

MOST_LINES = len(COLOURS)
MOST_TICKS = 12
LOG_AXIS_FROM_RATIO = 50


def sweep_pictures(study: Study[Any], labels: Mapping[str, str]) -> Iterator[Picture]:
    """A figure for each swept key, with a panel for each metric that varies."""
    keys = [key for key, values in study.sweep.items() if len(values) > 1]
    metrics = _numeric_metrics(study, labels)
    if not metrics:
        return
    rows = {outcome.stored.index: row for row, outcome in enumerate(study.outcomes)}
    places = np.unravel_index(list(rows), [len(values) for values in study.sweep.values()])
    for key in keys:
        place = places[list(study.sweep).index(key)]
        others = [other for other in keys if other != key]
        lines = {
            swept_label({other: group[0].swept[other] for other in others}, "full"): [
                rows[outcome.stored.index] for outcome in group
            ]
            for group in study.along(key)
        }
        figure, axes = panel_grid(len(metrics), (3.8, 2.7))
        for panel, (label, values) in zip(axes, metrics.items(), strict=False):
            positions, joined = _set_axis(panel, key, study.sweep[key])
            if len(lines) <= MOST_LINES:
                _draw_lines(panel, positions[place], values, lines, joined)
            else:
                _draw_spread(panel, positions[place], values[:, 0], joined)
            panel.set_ylabel(textwrap.fill(plain(label), 30))
        if 1 < len(lines) <= MOST_LINES:
            handles = axes[0].get_legend_handles_labels()
            figure.legend(
                *handles, loc="outside upper center", ncols=min(len(axes), 2), frameon=False
            )
        detail = "Bars are 95% confidence intervals."
        if len(lines) > MOST_LINES:
            detail = "Points are medians over the other swept keys, and bars their quartiles."
        name = "sweep_" + re.sub(r"\W", "_", key)
        yield Picture(name, f"The metrics that vary, against {key}. {detail}", figure)


def _numeric_metrics(study: Study[Any], labels: Mapping[str, str]) -> dict[str, np.ndarray]:
    """Label -> (value, low, high) for each outcome. An array stands as its last value."""
    metrics: dict[str, np.ndarray] = {}
    for row, outcome in enumerate(study.outcomes):
        for name, value, interval in flat_metrics(outcome.metrics, outcome.intervals):
            triple = (value, *(interval or (np.nan, np.nan)))
            label = metric_label(name, labels)
            if not isinstance(value, float | int):
                if np.asarray(value).dtype.kind not in "biuf" or not np.size(value):
                    continue
                label += ", last" if np.ndim(value) else ""
                triple = tuple(np.ravel(part)[-1] for part in triple)
            if label not in metrics:
                metrics[label] = np.full((len(study.outcomes), 3), np.nan)
            metrics[label][row] = triple
    for values in metrics.values():
        values[~np.isfinite(values)] = np.nan
    return {label: values for label, values in metrics.items() if len(np.unique(values[:, 0])) > 1}


def _set_axis(panel: Any, key: str, values: Any) -> tuple[np.ndarray, bool]:
    """Where each swept value stands, and whether the values are numbers that a line may join."""
    panel.set_xlabel(plain(key))
    if not all(type(value) in (int, float) for value in values):
        step = math.ceil(len(values) / MOST_TICKS)
        names = [plain(as_written(value), 28) for value in values[::step]]
        slant = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 32 else {}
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
        at = x[rows] + (0 if joined else 0.08 * (number - (len(lines) - 1) / 2))
        style = {"marker": "osD^vPX"[number], "markersize": 4 if len(rows) < 40 else 1}
        colour = COLOURS[number]
        panel.plot(
            at, values[rows, 0], ls="-" if joined else "", c=colour, label=plain(label), **style
        )
        panel.vlines(at, values[rows, 1], values[rows, 2], color=colour, linewidth=1)


def _draw_spread(panel: Any, x: np.ndarray, values: np.ndarray, joined: bool) -> None:
    defined = ~np.isnan(values)
    at = np.unique(x[defined])
    quartiles = [np.percentile(values[defined & (x == each)], [25, 50, 75]) for each in at]
    low, median, high = np.transpose(quartiles)
    panel.plot(at, median, "o-" if joined else "o", color=BLUE, markersize=4)
    panel.vlines(at, low, high, color=BLUE, linewidth=1)
