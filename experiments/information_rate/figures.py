"""From bursts to releases, and information against cost (Mahajan & Nadkarni 2019, Figures 2-4)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...report.labels import spread_over
from ...report.study import Picture, Study
from ...report.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    LEGEND,
    ORANGE,
    RED,
    new_figure,
    ordered_colours,
)
from ...stimuli.pass_signal import PassTrain, draw_train
from ...streams import generator
from ...synapses.sensor import CalciumDrivenModel
from .findings import (
    burst_condition,
    burst_responses,
    describe_site,
    describe_synapse,
    typical_of_each_model,
)
from .grid import FALSE_DISCOVERY_RATE, TYPICAL, PoolGrid, nearest, quartiles
from .model import step_edges_ms
from .settings import InformationRateSettings

EXAMPLE_PASSES = 5
PANEL_INCHES = (4.8, 3.3)
MOST_LINES = 8
INFORMATION = "Relative information"
SCALED = "Information / its maximum over pv0"
OF_CAPACITY = "Information / capacity"


def information_pictures(study: Study[InformationRateSettings]) -> Iterator[Picture]:
    """The sweep over gain and pv0, if there is one, and then the examples."""
    if grid := PoolGrid.of(study):
        yield from _grid_pictures(grid)
    yield from _example_pictures(study)


def _example_pictures(study: Study[InformationRateSettings]) -> Iterator[Picture]:
    """The signal's transmission by each release model, and the bursts of one."""
    for index, outcome in enumerate(typical_of_each_model(study)):
        yield _example_picture(
            outcome.settings, f"_{outcome.settings.release.model}" if index else ""
        )
    if condition := burst_condition(study):
        rate_hz = condition[0].signal.field_rate_hz or 30
        yield _burst_picture(burst_responses(*condition), rate_hz, describe_site(condition[1]))


def _example_picture(settings: InformationRateSettings, suffix: str) -> Picture:
    signal, synapse = settings.signal, settings.synapse
    wanted_s = EXAMPLE_PASSES / (signal.pass_rate_hz or 0.1)
    length_s = max(min(wanted_s, settings.duration_s, 600), signal.step_s)
    train = draw_train(signal, length_s, generator(settings.seed, "example"))
    edges_ms, times_ms = step_edges_ms(train), train.times_ms
    if isinstance(synapse, CalciumDrivenModel):
        response = synapse.response(times_ms, edges_ms[-1])
        means, vesicles_ms = response.mean_vesicles, response.sample(settings.seed, range(1))[1]
    else:
        means = synapse.mean_release(times_ms, math.inf)
        released = synapse.sample_release(times_ms, math.inf, settings.seed, range(1))[0]
        vesicles_ms = times_ms.repeat(released.astype(int))
    picture = _trace_picture(train, edges_ms, means, vesicles_ms, describe_synapse(synapse))
    return replace(picture, name=picture.name + suffix)


def _trace_picture(
    train: PassTrain, edges_ms: np.ndarray, means: np.ndarray, vesicles_ms: np.ndarray, synapse: str
) -> Picture:
    """A stretch of signal, its spikes, and what the synapse made of them."""
    figure, (signal, spikes, chance, counts) = new_figure(4, 1, (8.4, 1.25), sharex=True)
    edges_s, times_s, vesicles_s = edges_ms / 1000, train.times_ms / 1000, vesicles_ms / 1000
    signal.stairs(train.levels, edges_s, color=GREEN, fill=True)
    signal.set(ylabel="Level", ylim=(0, len(train.lengths_ms)))
    spikes.vlines(times_s, 1.1, 1.9, color=BLACK, linewidth=0.5)
    spikes.vlines(np.unique(vesicles_s), 0.1, 0.9, color=RED, linewidth=0.5)
    spikes.set_yticks([0.5, 1.5], ["Releases", "Spikes"])
    chance.plot(times_s, means, ".", color=BLUE, markersize=3)
    chance.set(ylabel="Mean vesicles\nper spike", ylim=(0, None))
    counts.stairs(np.histogram(vesicles_s, edges_s)[0], edges_s, color=RED, fill=True)
    counts.set(ylabel="Vesicles\nin a step", xlabel="Time (s)", xlim=(0, edges_s[-1]))
    counts.yaxis.get_major_locator().set_params(integer=True)
    caption = (
        "An example of the signal and its transmission. The information is that between a step's "
        f"level (top) and its releases (bottom). The synapse: {synapse}."
    )
    return Picture("signal_to_releases", caption, figure, one_condition=True)


def _burst_picture(bursts: Mapping[str, Any], rate_hz: float, synapse: str) -> Picture:
    """The response by burst size, for each `synapses.responses.BurstResponse` by label."""
    has_pool = all(burst.docked is not None for burst in bursts.values())
    figure, axes = new_figure(2, 2) if has_pool else new_figure(1, 3, (3.6, 3.0))
    total, *pool, variation, separability = axes
    for label, burst in bursts.items():
        colour = RED if label == "static" else BLUE
        sizes = np.arange(1, burst.releases.shape[1] + 1)
        for panel, samples in zip([total, *pool], [burst.releases, burst.docked], strict=False):
            mean, spread = samples.mean(axis=0), samples.std(axis=0)
            panel.plot(sizes, mean, color=colour, label=label)
            panel.fill_between(sizes, mean - spread, mean + spread, color=colour, alpha=0.2, lw=0)
        variation.plot(sizes, burst.variation, "o-", color=colour, markersize=3)
        separability.plot(sizes[:-1], burst.separability, "o-", color=colour, markersize=3)
    labels = ["Vesicles released", "CV of releases", "Separability"]
    if has_pool:
        labels.insert(1, "Vesicles left")
    for panel, label in zip(axes, labels, strict=True):
        panel.set(xlabel="Spikes in the burst", ylabel=label, ylim=(0, None))
    total.legend(frameon=False)
    caption = (
        f"Responses to Poisson bursts at {rate_hz:g} Hz, as mean and SD. Separability is how far "
        "one more spike moves the mean, over the sum of the two SDs. "
        f"The synapse: {synapse}."
    )
    return Picture("burst_response", caption, figure)


def _grid_pictures(grid: PoolGrid) -> Iterator[Picture]:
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


def _typical_label(grid: PoolGrid) -> str:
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
        f"(dashed). a, b: means with 95% intervals, around {_typical_label(grid)}. c: the change "
        f"in information for each of {len(grid.contexts):,} combinations of the other settings, "
        f"with rank-sum tests at a false discovery rate of {FALSE_DISCOVERY_RATE:g}. d: the upper "
        "range of pv0 on a linear scale."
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
        f"{_typical_label(grid)}. d: medians and quartiles, with the colours of c."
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
        f"with 95% intervals for {_typical_label(grid)}, with the colours of a."
    )
    return Picture("information_against_cost", caption, figure)
