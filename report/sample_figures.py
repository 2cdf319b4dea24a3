"""The figures of a sampled study."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

from .labels import as_written, spread_over, swept_label
from .sample_tables import Draws
from .study import Picture, Study
from .style import BLUE, COLOURS, GREY, new_figure, panel_grid, plain
from .tables import metric_label, results_in_order

MOST_METRICS = 24
MOST_PANELS = 6
MOST_KEYS = 3
MOST_DOTS = 2000

Rows = Sequence[Mapping[str, Any]]


def sample_pictures(study: Study[Any], labels: Mapping[str, str]) -> Iterator[Picture]:
    """Which swept value is ahead, and what each sampled key does."""
    draws = Draws.of(study)
    ahead = _results_in_order(study.rows("sample_ahead"), labels)
    for key in draws.compared_keys:
        if rows := [row for row in ahead if row["key"] == key]:
            yield _ahead(draws, key, rows, labels)
    if effects := _results_in_order(study.rows("sample_effects"), labels):
        yield _effects(draws, effects, labels)
        yield _against_keys(study, draws, effects, labels)


def _results_in_order(rows: Rows, labels: Mapping[str, str]) -> Rows:
    """The rows of the main metric first, and none of the diagnostics."""
    metrics = results_in_order(dict.fromkeys(row["metric"] for row in rows), labels)
    return [row for metric in metrics for row in rows if row["metric"] == metric]


def _metrics_in(rows: Rows, most: int) -> list[str]:
    return list(dict.fromkeys(row["metric"] for row in rows))[:most]


def _label(metric: str, labels: Mapping[str, str], width: int = 26) -> str:
    return textwrap.fill(plain(metric_label(metric, labels)), width)


def _ahead(draws: Draws, key: str, rows: Rows, labels: Mapping[str, str]) -> Picture:
    metrics, swept = _metrics_in(rows, MOST_PANELS), draws.sweep[key]
    shown = spread_over(range(len(swept)), MOST_PANELS)
    figure, axes = panel_grid(len(metrics), (3.8, 3.1))
    for panel, metric in zip(axes, metrics, strict=True):
        values = draws.paired(metric, key)[:MOST_DOTS]
        panel.plot(values.T, "o-", color=GREY, alpha=0.45, linewidth=0.6, markersize=2)
        panel.plot(np.nanmedian(values, axis=0), "o-", color=BLUE, linewidth=2)
        fractions = [row["fraction_ahead"] for row in rows if row["metric"] == metric]
        names = [plain(as_written(swept[index]), 48 // len(shown)) for index in shown]
        panel.set_xticks(shown, names)
        panel.set(xlim=(-0.4, len(swept) - 0.6), xlabel=plain(key), ylabel=_label(metric, labels))
        top = panel.secondary_xaxis("top")
        texts = ["{:.0%}\n{:.0%}–{:.0%}".format(*fractions[index]) for index in shown]
        top.set_xticks(shown, texts, fontsize=9 if len(shown) < 5 else 6.5)
        top.spines["top"].set_visible(False)
        top.tick_params(length=0)
    caption = (
        f"The values of {key}, compared within each draw. A grey line is a draw, and the blue "
        "line their median. Above each value stands the fraction of the draws in which it is "
        "highest, with its 95% interval."
    )
    return Picture("sample_ahead_" + re.sub(r"\W", "_", key), caption, figure)


def _effects(draws: Draws, rows: Rows, labels: Mapping[str, str]) -> Picture:
    metrics = _metrics_in(rows, MOST_METRICS)
    by_pair = {(row["metric"], row["key"]): row for row in rows}
    shares = np.array([[by_pair[m, key]["effect"].value for key in draws.keys] for m in metrics])
    order = np.argsort(-np.nansum(shares, axis=0), kind="stable")[:MOST_METRICS]
    keys = [draws.keys[index] for index in order]
    inches = (5 + 0.6 * len(keys), 2 + 0.32 * len(metrics))
    figure, (panel,) = new_figure(1, 1, inches)
    image = panel.imshow(shares[:, order], cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for y, x in np.ndindex(len(metrics), len(keys)):
        row = by_pair[metrics[y], keys[x]]
        if (effect := row["effect"]).low > 0:
            steady = row["correlation"] ** 2 > effect.value / 2
            arrow = ("↑" if row["correlation"] > 0 else "↓") if steady else ""
            colour = "white" if effect.value > 0.55 else "black"
            panel.text(x, y, f"{effect.value:.2f}{arrow}", ha="center", va="center", color=colour)
    panel.set_xticks(range(len(keys)), [plain(key, 40) for key in keys], rotation=35, ha="right")
    panel.set_yticks(range(len(metrics)), [plain(metric_label(m, labels), 45) for m in metrics])
    figure.colorbar(image, ax=panel, label="Fraction of variance")
    caption = (
        "The effect of each sampled key on each metric. A number is written where its 95% "
        "interval excludes 0. An arrow says that the metric mostly rises or falls with the key."
    )
    return Picture("sample_effects", caption, figure)


def _against_keys(
    study: Study[Any], draws: Draws, rows: Rows, labels: Mapping[str, str]
) -> Picture:
    metrics, columns = _metrics_in(rows, MOST_PANELS), min(MOST_KEYS, len(draws.keys))
    figure, axes = new_figure(len(metrics), columns, (3.6, 2.2), sharey="row")
    coloured = 1 < study.conditions_per_draw <= len(COLOURS)
    shown = slice(max(1, MOST_DOTS // study.conditions_per_draw))
    for number, metric in enumerate(metrics):
        values = draws.metrics[metric].reshape(len(draws.inputs), -1)
        keys = [row["key"] for row in rows if row["metric"] == metric][:columns]
        for panel, key in zip(axes[number * columns :], keys, strict=False):
            x = draws.inputs[shown, draws.keys.index(key)]
            panel.plot(x, values[shown], "o", ms=3, alpha=0.7, color=None if coloured else BLUE)
            if "log" in study.sampled[key]:
                _log_axis(panel, *study.sampled[key]["log"])
            elif all(isinstance(outcome.swept[key], int) for outcome in study.outcomes):
                panel.xaxis.get_major_locator().set_params(integer=True)
            panel.set_xlabel(plain(key, 40))
        axes[number * columns].set_ylabel(_label(metric, labels, 22))
    if coloured:
        swept = (dict(zip(study.sweep, row, strict=True)) for row in product(*study.sweep.values()))
        names = [plain(swept_label(values), 45) for values in swept]
        figure.legend(
            axes[0].lines, names, loc="outside upper center", ncols=columns, frameon=False
        )
    caption = "Metrics against the keys that move them most. Each dot is one condition."
    return Picture("sample_metrics", caption, figure)


def _log_axis(panel: Any, low: float, high: float) -> None:
    panel.set_xscale("log")
    steps = (1,) if high / low > 200 else (1, 2, 5) if high / low > 5 else range(1, 10)
    panel.xaxis.set_major_locator(LogLocator(subs=steps))
    panel.xaxis.set_major_formatter("{x:g}")
    panel.xaxis.set_minor_formatter(NullFormatter())
