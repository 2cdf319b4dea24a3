"""A cell's rate, reliability and precision across input patterns and other conditions."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import combinations
from string import ascii_uppercase

import numpy as np
from matplotlib.figure import Figure

from ...analysis.spikes.remapping import shared_events
from ...analysis.statistics import Estimate
from ...report.contrast_figures import MOST_BRACKETS, draw_bars, draw_brackets
from ...report.study import Picture
from ...report.style import BLACK, BLUE, COLOURS, GREY, new_figure, panel_grid, plain
from ..shared.raster_figures import draw_raster, mark_events
from .findings import pair_tests
from .groups import REPEAT_KEYS, Group, PlaceFieldOutcome, events, names_of

DRAWN = ("timing_correlation", "reliability", "precision_hz", "rate_hz", "bits_per_s")
LONGEST_TICK = 20


def remapping_picture(outcomes: Sequence[PlaceFieldOutcome]) -> Picture:
    """The rate under each input pattern, and the rasters of the first two."""
    keys = [key for key in REPEAT_KEYS if key in outcomes[0].swept]
    names = ["/".join(str(outcome.swept[key]) for key in keys) for outcome in outcomes]
    key, event_lists = "/".join(keys), [events(outcome) for outcome in outcomes[:2]]
    figure, (rates, *rasters) = new_figure(3, 1, (9, 2.2))
    draw_bars(
        rates, [Estimate(o.metrics["rate_hz"], *o.intervals["rate_hz"]) for o in outcomes], BLUE
    )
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
    """Each group's release probabilities, then a panel for each metric, with pairs tested."""
    names = names_of(groups, 70)
    ticks = [textwrap.fill(plain(name.replace(" = ", " ")), 10) for name in names]
    if is_lettered := max(map(len, names)) > LONGEST_TICK:
        ticks = list(ascii_uppercase[: len(names)])
        names = [f"{letter}: {name}" for letter, name in zip(ticks, names, strict=True)]
    figure, (first, *panels) = panel_grid(len(DRAWN) + 1, (3.3, 2.9), 3)
    colours = [COLOURS[index % len(COLOURS)] for index in range(len(names))]
    for name, group, colour in zip(names, groups, colours, strict=True):
        values = group.repeats[0].stored["synapse_parameters"][:, 0]
        label = plain(name, 120)
        first.hist(values, np.linspace(0, 1, 21), histtype="step", color=colour, label=label)
    first.set(xlabel="Probability at rest", ylabel="Synapses")
    if is_lettered:
        figure.legend(loc="outside upper left", frameon=False, fontsize=9)
    else:
        first.margins(y=0.35)
        first.legend(frameon=False, fontsize=8)
    for panel, metric in zip(panels, DRAWN, strict=True):
        draw_bars(panel, [group.estimate(metric) for group in groups], colours)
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
        tests = pair_tests(groups, metric)
        marks = {
            pair: "**" if p < 0.01 else "*" if p < 0.05 else "n.s."
            for pair in _bracketed(groups)
            if np.isfinite(p := tests[pair]["p_holm"])
        }
        draw_brackets(panel, marks)
    caption = "The conditions compared, with 95% intervals."
    if any(np.isfinite(group.estimate("chance_reliability").value) for group in groups):
        caption += " Dashed lines are chance levels."
    if any(len(group.repeats) > 1 for group in groups):
        caption += (
            " Dots are input patterns. Paired t-tests, with Holm's correction for all pairs of "
            "conditions in a panel: * p < 0.05, ** p < 0.01."
        )
    return Picture("comparison", caption, figure)


def _bracketed(groups: Sequence[Group]) -> list[tuple[int, int]]:
    """The pairs that differ in one swept key; of many, only those with the first group."""
    pairs = [
        (first, second)
        for first, second in combinations(range(len(groups)), 2)
        if sum(value != groups[second].swept[key] for key, value in groups[first].swept.items())
        == 1
    ]
    return pairs if len(pairs) <= MOST_BRACKETS else [pair for pair in pairs if pair[0] == 0]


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
