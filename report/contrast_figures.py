"""Conditions as bars, with brackets over the pairs that are compared."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..analysis.statistics import UNDEFINED, Estimate
from .contrasts import Contrast, format_difference
from .labels import contrast_label, readable, spread_over
from .study import Picture
from .style import BLACK, COLOURS, panel_grid, plain
from .tables import metric_label

MOST_ROWS = 4
MOST_BRACKETS = 8
BRACKET_STEP = 0.11  # of the panel's height


def draw_bars(panel: Any, estimates: Sequence[Estimate], colours: Any) -> None:
    values, low, high = np.array(estimates, dtype=float).T
    places = np.arange(len(values))
    panel.bar(places, np.where(np.isfinite(values), values, np.nan), color=colours, alpha=0.6)
    panel.vlines(places, low, high, color=BLACK, linewidth=1.6, zorder=4)


def draw_brackets(panel: Any, texts: Mapping[tuple[int, int], str]) -> None:
    """Join pairs of bars, the shortest spans lowest, in room that is made above the bars."""
    levels: list[list[tuple[int, int, str]]] = []
    for pair in sorted(list(texts)[:MOST_BRACKETS], key=lambda pair: abs(pair[0] - pair[1])):
        left, right = sorted(pair)
        free = (row for row in levels if all(right < a or left > b for a, b, _ in row))
        if (level := next(free, None)) is None:
            levels.append(level := [])
        level.append((left, right, texts[pair]))
    step = min(BRACKET_STEP, 0.5 / max(len(levels), 1))
    bottom, top = panel.get_ylim()
    panel.set_ylim(bottom, bottom + (top - bottom) / (1 - step * len(levels)))
    where = panel.get_xaxis_transform()
    for number, level in enumerate(levels):
        height = 1 - step * (len(levels) - number) + 0.025
        for left, right, text in level:
            heights = [height - 0.02, height, height, height - 0.02]
            panel.plot([left, left, right, right], heights, c=BLACK, lw=0.8, transform=where)
            panel.text(
                (left + right) / 2, height + 0.01, text, ha="center", size=8, transform=where
            )


def contrast_picture(
    contrasts: Sequence[Contrast],
    names: Sequence[str],
    metrics: Sequence[str],
    labels: Mapping[str, str],
) -> Picture:
    """A panel for each leading metric, and a row of them for each of a few other swept values."""
    points = list({repr(contrast.swept): contrast.swept for contrast in contrasts}.values())
    shown = spread_over(points, MOST_ROWS)
    size = (min(max(2.9, 0.75 * len(names) + 0.9), 9), 3.1)
    columns = len(metrics) if len(shown) > 1 else min(len(metrics), max(int(12 // size[0]), 1))
    figure, panels = panel_grid(len(shown) * len(metrics), size, columns)
    colours = [COLOURS[place % len(COLOURS)] for place in range(len(names))]
    ticks = [
        textwrap.fill(plain(name.replace("_", " ")), 11, break_long_words=False) for name in names
    ]
    cells = [(swept, metric) for swept in shown for metric in metrics]
    for panel, (swept, metric) in zip(panels, cells, strict=True):
        here = [c for c in contrasts if c.metric == metric and c.swept == swept]
        bars = {
            name: value
            for contrast in here
            for name, value in zip((contrast.first, contrast.second), contrast.values, strict=True)
        }
        draw_bars(panel, [bars.get(name, UNDEFINED) for name in names], colours)
        panel.set_xticks(range(len(names)), ticks, fontsize=9)
        panel.set(
            xlim=(-0.7, len(names) - 0.3),
            ylabel=textwrap.fill(plain(metric_label(metric, labels)), 30),
        )
        draw_brackets(
            panel, {(names.index(c.first), names.index(c.second)): _text(c) for c in here}
        )
        if len(points) > 1:
            panel.set_title(textwrap.fill(plain(contrast_label(swept, points)), 34), size=9)
    caption = (
        "The conditions, with 95% intervals. A bracket joins the two of a contrast, and gives "
        "their difference with its 95% interval."
    )
    if len(shown) < len(points):
        caption += f" These are {len(shown)} of the {len(points):,} combinations of swept values."
    return Picture("contrasts", caption, figure)


def _text(contrast: Contrast) -> str:
    if np.isnan(contrast.difference).any():
        return readable(float(contrast.difference.value), 3)
    return "{} [{}, {}]".format(*format_difference(contrast.difference))
