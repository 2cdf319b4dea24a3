"""A cell's rate, reliability and precision across input patterns and other conditions."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...analysis.spikes.remapping import shared_events
from ...analysis.statistics import Estimate
from ...report.study import Picture
from ...report.style import BLACK, BLUE, COLOURS, GREY, new_figure, panel_grid, plain
from ..shared.raster_figures import draw_raster, mark_events
from .findings import pair_tests
from .groups import REPEAT_KEYS, Group, PlaceFieldOutcome, events

DRAWN = ("reliability", "precision_hz", "rate_hz", "bits_per_s", "bits_per_vesicle")


def _bars(panel: Any, estimates: Sequence[Estimate], colours: Any) -> None:
    values, low, high = np.array(estimates, dtype=float).T
    values = np.where(np.isfinite(values), values, np.nan)
    places = np.arange(len(values))
    panel.bar(places, values, color=colours, alpha=0.6)
    panel.vlines(places, low, high, color=BLACK, linewidth=1.6, zorder=4)


def remapping_picture(outcomes: Sequence[PlaceFieldOutcome]) -> Picture:
    """The rate under each input pattern, and the rasters of the first two."""
    keys = [key for key in REPEAT_KEYS if key in outcomes[0].swept]
    names = ["/".join(str(outcome.swept[key]) for key in keys) for outcome in outcomes]
    key, event_lists = "/".join(keys), [events(outcome) for outcome in outcomes[:2]]
    figure, (rates, *rasters) = new_figure(3, 1, (9, 2.2))
    _bars(rates, [Estimate(o.metrics["rate_hz"], *o.intervals["rate_hz"]) for o in outcomes], BLUE)
    rates.set_xticks(range(len(names)), [plain(name, 12) for name in names])
    rates.set(xlabel=key, ylabel="Firing rate (Hz)")
    pairs = shared_events(*event_lists)
    for index, panel in enumerate(rasters):
        outcome = outcomes[index]
        stored = outcome.stored
        draw_raster(
            panel, stored.each("spike_times_ms"), outcome.settings.duration_ms, stored.trials
        )
        mark_events(panel, event_lists[index], filled=[pair[index] for pair in pairs])
        reliability, precision_hz = outcome.metrics["reliability"], outcome.metrics["precision_hz"]
        title = (
            f"{key} = {plain(names[index], 12)}: R = {reliability:.2f} (chance "
            f"{outcome.metrics['chance_reliability']:.2f}), P = {precision_hz:.0f} Hz"
        )
        panel.set_title(title.replace("nan", "undefined"), loc="left", pad=12, fontsize=10)
    rasters[-1].set_xlabel("Time (ms)")
    caption = (
        "The rate under each input pattern, with 95% intervals, and the spikes under the first "
        "two, with their reliability R and precision P. Filled arrows mark events that the two "
        "share, and open arrows events of their own."
    )
    return Picture("remapping", caption, figure)


def comparison_picture(groups: Sequence[Group], labels: Mapping[str, str]) -> Picture:
    """Each group's release probabilities, then a panel for each metric, with neighbours tested."""
    names = [group.label for group in groups]
    figure, (first, *panels) = panel_grid(len(DRAWN) + 1, (3.3, 2.9), 3)
    colours = [COLOURS[index % len(COLOURS)] for index in range(len(names))]
    for name, group, colour in zip(names, groups, colours, strict=True):
        values = group.repeats[0].stored["synapse_parameters"][:, 0]
        first.hist(
            values, np.linspace(0, 1, 21), histtype="step", color=colour, label=plain(name, 24)
        )
    first.set(xlabel="Probability at rest", ylabel="Synapses")
    first.margins(y=0.35)
    first.legend(frameon=False, fontsize=8)
    ticks = [textwrap.fill(plain(name.replace(" = ", " "), 30), 10) for name in names]
    for panel, metric in zip(panels, DRAWN, strict=True):
        _bars(panel, [group.estimate(metric) for group in groups], colours)
        for place, group in enumerate(groups):
            sample = list(group.by_repeat(metric).values())
            spread = np.linspace(-0.25, 0.25, len(sample) + 2)[1:-1]
            panel.plot(place + spread, sample, ".", color=GREY, markersize=4)
        if f"chance_{metric}" in labels:
            chance = [group.estimate(f"chance_{metric}").value for group in groups]
            places = np.arange(len(groups))
            panel.hlines(chance, places - 0.4, places + 0.4, color=BLACK, ls="--", lw=1)
        panel.set_xticks(range(len(names)), ticks, fontsize=9 if len(names) <= 4 else 6)
        panel.set_ylabel(labels[metric])
        panel.margins(y=0.15)
        for (place, other), test in pair_tests(groups, metric).items():
            if other == place + 1 and np.isfinite(p := test["p_holm"]):
                mark = "**" if p < 0.01 else "*" if p < 0.05 else "n.s."
                where = panel.get_xaxis_transform()
                panel.plot([place + 0.1, place + 0.9], [0.93] * 2, c=BLACK, lw=0.8, transform=where)
                panel.text(place + 0.5, 0.94, mark, ha="center", transform=where)
    caption = "The conditions compared, with 95% intervals."
    if any(np.isfinite(group.estimate("chance_reliability").value) for group in groups):
        caption += " Dashed lines are chance levels."
    if any(len(group.repeats) > 1 for group in groups):
        caption += (
            " Dots are input patterns. Paired t-tests, with Holm's correction for all pairs of "
            "conditions in a panel: * p < 0.05, ** p < 0.01."
        )
    return Picture("comparison", caption, figure)


def threshold_figure(lines: Sequence[Sequence[PlaceFieldOutcome]], key: str, label: str) -> Figure:
    """The rate against the size of the input, a line for each series."""
    figure, (panel,) = new_figure(1, 1, (6, 3.6))
    for line in lines:
        values = [outcome.swept[key] for outcome in line]
        (drawn,) = panel.plot(values, [outcome.metrics["rate_hz"] for outcome in line], "o-", ms=4)
        low, high = np.array([outcome.intervals["rate_hz"] for outcome in line], dtype=float).T
        panel.vlines(values, low, high, color=drawn.get_color())
    panel.set(xlabel=label, ylabel="Firing rate (Hz)")
    return figure
