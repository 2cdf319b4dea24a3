"""Information and vesicle use over gain and pv0 (Mahajan & Nadkarni 2019, Figures 2B, 3 and 4)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...report.labels import spread_over
from ...report.study import Picture
from ...report.style import BLACK, BLUE, GREEN, GREY, ORANGE, RED, new_figure, ordered_colours
from .grid import FALSE_DISCOVERY_RATE, TYPICAL, PoolGrid, nearest, quartiles

PANEL_INCHES = (4.8, 3.3)
LEGEND = {"frameon": False, "fontsize": "small"}
MOST_LINES = 8
INFORMATION = "Relative information"
SCALED = "Information / its maximum over pv0"
OF_CAPACITY = "Information / capacity"


def grid_pictures(grid: PoolGrid) -> Iterator[Picture]:
    """The figures that the swept gains allow. All need a sweep of pv0."""
    if len(grid.pv0) < 2:
        return
    if grid.has_static_twins:
        yield _facilitation_picture(grid)
    yield _invariance_picture(grid)
    if grid.neighbours and len(grid.gains) > 2:
        yield _trade_off_picture(grid)


def _log_axis(panel: Any, values: np.ndarray, label: str) -> None:
    if values[0] > 0:
        panel.set_xscale("log")
        panel.xaxis.set_minor_formatter("")
    else:
        panel.set_xscale("symlog", linthresh=values[1], linscale=0.7)
        panel.set_xlim(-0.2 * values[1], 1.3 * values[-1])
    panel.set_xlabel(label)


def _against_pv0(panel: Any, grid: PoolGrid, label: str) -> None:
    _log_axis(panel, grid.pv0, "Fusion probability at rest, pv0")
    panel.set_ylabel(label)


def _gain_styles(grid: PoolGrid) -> dict[int, dict[str, Any]]:
    shown = sorted({*spread_over(range(len(grid.gains)), MOST_LINES), grid.reference})
    return {
        index: {
            "color": colour if grid.gains[index] else BLACK,
            "label": f"gain {grid.gains[index]:g}" if grid.gains[index] else "static",
            "linewidth": 2.6 if index == grid.reference else 1.1,
            "linestyle": "-" if grid.gains[index] else "--",
        }
        for index, colour in zip(shown, ordered_colours(len(shown)), strict=True)
    }


def _quartile_line(panel: Any, x: np.ndarray, values: np.ndarray, **style: Any) -> None:
    low, median, high = quartiles(values)
    panel.plot(x, median, **style)
    panel.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)


def _quartiles_by_gain(panel: Any, grid: PoolGrid, values: np.ndarray, label: str) -> None:
    for gain, style in _gain_styles(grid).items():
        _quartile_line(panel, grid.pv0, values[:, gain], **style)
    _against_pv0(panel, grid, label)


def _example_by_gain(panel: Any, grid: PoolGrid, metric: str, label: str) -> None:
    values, margins = grid.metric(metric)[grid.typical], grid.margin(metric)[grid.typical]
    for gain, style in _gain_styles(grid).items():
        panel.errorbar(grid.pv0, values[gain], margins[gain], elinewidth=0.8, **style)
    _against_pv0(panel, grid, label)


def _cloud(grid: PoolGrid) -> np.ndarray:
    """pv0 by context, spread a little so that points do not hide each other."""
    return np.outer(np.geomspace(0.87, 1.15, len(grid.contexts)), grid.pv0)


def _lettered(axes: Sequence[Any]) -> None:
    for letter, panel in zip("abcdefgh", axes, strict=False):
        panel.set_title(letter, loc="left", fontweight="bold")


def _example(grid: PoolGrid) -> str:
    context = grid.contexts[grid.typical]
    return (
        f"{context.pool_size} vesicles, {context.pass_rate_hz:g} passes/s and noise at "
        f"{context.noise_rate_hz:g} Hz"
    )


def _facilitation_picture(grid: PoolGrid) -> Picture:
    figure, axes = new_figure(2, 2, PANEL_INCHES)
    by_noise, by_size, change_panel, close_up = axes
    margins = grid.margin("relative_information")
    for panel, key, name in (
        (by_noise, "noise_rate_hz", "noise {:g} Hz"),
        (by_size, "pool_size", "pool of {:g}"),
    ):
        contexts = spread_over(list(grid.varying(key).values()), 5)
        for context, colour in zip(contexts, ordered_colours(len(contexts)), strict=True):
            label = name.format(getattr(grid.contexts[context], key))
            for gain, style in ((grid.reference, {"label": label}), (0, {"linestyle": "--"})):
                mean, margin = grid.information[context, gain], margins[context, gain]
                panel.errorbar(grid.pv0, mean, margin, color=colour, linewidth=1.2, **style)
        _against_pv0(panel, grid, INFORMATION)
        panel.legend(loc="lower right", **LEGEND)

    change = grid.percent_change(grid.information, 0)[:, grid.reference]
    significant = grid.rank_sum_tests(grid.reference)[1] < FALSE_DISCOVERY_RATE
    upper = grid.pv0 >= min(0.01, grid.pv0[-2])
    for panel, columns in ((change_panel, np.ones_like(upper)), (close_up, upper)):
        for chosen, colour, label in (
            (significant & columns, BLUE, "significant"),
            (~significant & columns, RED, "not significant"),
        ):
            panel.plot(_cloud(grid)[chosen], change[chosen], ".", c=colour, ms=2.5, label=label)
        panel.axhline(0, color=GREY, linewidth=0.8)
        _against_pv0(panel, grid, "Change with facilitation (%)")
    change_panel.set_yscale("symlog", linthresh=10)
    change_panel.autoscale_view()
    change_panel.legend(markerscale=4, **LEGEND)
    _lettered(axes)
    caption = (
        f"Facilitating (gain {grid.gains[grid.reference]:g}, solid) against static synapses "
        f"(dashed). a, b: means with 95% intervals, around {_example(grid)}. c: the change in "
        f"information for each of {len(grid.contexts):,} combinations of the other settings, with "
        f"rank-sum tests at a false discovery rate of {FALSE_DISCOVERY_RATE:g}. d: the upper range "
        "of pv0 on a linear scale."
    )
    return Picture("facilitation_against_static", caption, figure)


def _invariance_picture(grid: PoolGrid) -> Picture:
    figure, axes = new_figure(2, 2, PANEL_INCHES)
    cloud, histogram, example, by_gain = axes
    styles, population = _gain_styles(grid), grid.population()
    twins = {0: BLACK} if grid.has_static_twins else {}
    for gain, colour in (twins | {grid.reference: GREEN}).items():
        style = {"color": colour, "label": styles[gain]["label"]}
        cloud.plot(_cloud(grid).flat, grid.scaled[:, gain].flat, ".", c=colour, ms=2, alpha=0.3)
        cloud.plot(grid.pv0, quartiles(grid.scaled)[1, gain], **style)
        counts, edges = np.histogram(population[gain], np.linspace(0, 1, 41))
        histogram.stairs(counts, edges, fill=True, alpha=0.6, **style)
    _against_pv0(cloud, grid, SCALED)
    cloud.legend(**LEGEND)
    histogram.set(xlabel=SCALED, ylabel="Synapses")
    histogram.legend(loc="upper left", **LEGEND)
    _example_by_gain(example, grid, "relative_information", INFORMATION)
    _quartiles_by_gain(by_gain, grid, grid.scaled, SCALED)
    by_gain.legend(**LEGEND)
    _lettered(axes)
    caption = (
        f"How information depends on pv0. a: each of {len(grid.contexts):,} combinations of the "
        "other settings, and their median. b: synapses with release probabilities spread from "
        f"0.05 to 0.6, interpolated between the swept pv0. c: means with 95% intervals for "
        f"{_example(grid)}. d: medians and quartiles, with the colours of c."
    )
    return Picture("independence_of_pv0", caption, figure)


def _trade_off_picture(grid: PoolGrid) -> Picture:
    figure, axes = new_figure(4, 2, PANEL_INCHES)
    capacity, boxes, releases, cost, gained, spent, capacity_by_gain, releases_by_gain = axes
    _quartiles_by_gain(capacity, grid, grid.of_capacity, OF_CAPACITY)
    capacity.legend(**LEGEND)
    _example_by_gain(releases, grid, "releases_per_s", "Release rate (vesicles/s)")
    _example_by_gain(cost, grid, "cost", "Cost E (vesicles/s)")

    reference, pv0 = grid.gains[grid.reference], nearest(grid.pv0, TYPICAL["pv0"])
    samples = {}
    for panel, name, values in (
        (gained, "information", grid.information),
        (spent, "releases", grid.releases),
    ):
        change = grid.percent_change(values, grid.reference)
        for gain in grid.neighbours:
            label = f"gain {grid.gains[gain]:g}"
            colour = ORANGE if gain > grid.reference else BLUE
            _quartile_line(panel, grid.pv0, change[:, gain], color=colour, label=label)
            sample = change[:, gain, pv0]
            samples[f"{name}\n{label}"] = sample[np.isfinite(sample)]
        _against_pv0(panel, grid, f"Change in {name} (%)")
    gained.legend(**LEGEND)
    boxes.boxplot(list(samples.values()), tick_labels=list(samples), flierprops={"markersize": 2})
    boxes.set_ylabel(f"Change at pv0 {grid.pv0[pv0]:g} (%)")
    for panel in (boxes, gained, spent):
        panel.axhline(0, color=GREY, linewidth=0.8)

    decades = sorted({nearest(grid.pv0, target) for target in (1e-4, 1e-3, 0.01, 0.03, 0.1, 1)})
    for panel, values, label in (
        (capacity_by_gain, grid.of_capacity, OF_CAPACITY),
        (releases_by_gain, grid.of_most_releases, "Releases / their maximum"),
    ):
        for index, colour in zip(decades, ordered_colours(len(decades)), strict=True):
            name = f"pv0 {grid.pv0[index]:g}"
            _quartile_line(panel, grid.gains, values[:, :, index], color=colour, label=name)
        panel.axvline(reference, color=GREY, linestyle=":")
        _log_axis(panel, grid.gains, "Gain")
        panel.set_ylabel(label)
    capacity_by_gain.legend(loc="lower right", **LEGEND)
    _lettered(axes)
    caption = (
        "Information against vesicle use. Capacity is the most information over the swept gains "
        f"and pv0. Bands and boxes are quartiles over {len(grid.contexts):,} combinations of the "
        f"other settings. b, e, f: the change when the gain moves from {reference:g}. c, d: means "
        f"with 95% intervals for {_example(grid)}, with the colours of a."
    )
    return Picture("information_against_cost", caption, figure)
