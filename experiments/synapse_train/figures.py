"""The figures of one synapse on a train (Mahajan & Nadkarni 2019, Figure 1)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...report.labels import spread_over
from ...report.study import Picture
from ...report.style import BLACK, COLOURS, GREY, new_figure, ordered_colours, plain
from ..shared.train_figures import is_long
from .settings import TrainOutcome

MOST_POINTS = 400  # past this a train is drawn without its bars
LEGEND = {"frameon": False, "fontsize": "small"}


class Response(NamedTuple):
    """One synapse's analytic frequency response, and the simulated trains of that synapse."""

    label: str
    rates_hz: np.ndarray
    release: np.ndarray
    outcomes: Sequence[TrainOutcome]


def release_picture(outcomes: Mapping[str, TrainOutcome], name: str, total: int) -> Picture:
    """The release on each spike, for a few outcomes by label, out of `total` in the study."""
    labels = list(outcomes)
    shown = spread_over(labels, len(COLOURS))
    trains_ms = [outcomes[label].stored["stimulus_times_ms"] for label in shown]
    by_time = all(np.array_equal(times_ms, trains_ms[0]) for times_ms in trains_ms)

    figure, (panel,) = new_figure(panel_inches=(7.5, 3.4 + 0.15 * len(shown)))
    for label, times_ms, colour in zip(shown, trains_ms, COLOURS, strict=False):
        outcome = outcomes[label]
        x = times_ms if by_time else np.arange(1, len(times_ms) + 1)
        line = "-" if getattr(outcome.settings.release, "facilitates", True) else "--"
        exact = outcome.metrics["exact_release_per_spike"]
        if is_long(outcome):  # a line across each silence would hide the bursts
            line = "_"
        panel.plot(x, exact, line, color=colour, linewidth=1.2, label=plain(label))
        size = 4 if len(x) < 40 else 1.5
        panel.plot(x, outcome.metrics["release_per_spike"], "o", color=colour, markersize=size)
        if len(x) <= MOST_POINTS:
            panel.vlines(x, *outcome.intervals["release_per_spike"], color=colour, linewidth=0.8)
    panel.set(xlabel="Time (ms)" if by_time else "Spike", ylabel="Vesicles per spike")
    panel.set_ylim(bottom=0)
    if not by_time:
        panel.xaxis.get_major_locator().set_params(integer=True)
    if any(shown):
        columns = 2 if max(map(len, shown)) < 50 else 1
        figure.legend(loc="outside lower center", ncols=columns, **LEGEND)
    bars = ", with 95% intervals" if min(map(len, trains_ms)) <= MOST_POINTS else ""
    caption = f"Release on each spike. Points are simulated{bars}, and lines are analytic means."
    if any(line.get_linestyle() == "--" for line in panel.lines):
        caption += " A dashed line is a synapse without facilitation."
    if any(label.startswith("P ") for label in shown):
        caption += " P is the release probability at rest."
    if len(shown) < total:
        caption += f" {len(shown)} of {total:,} conditions are shown."
    return Picture(name, caption, figure)


def paired_pulse_picture(
    measured: Sequence[np.ndarray], models: Mapping[str, tuple[np.ndarray, np.ndarray]]
) -> Picture:
    """Ratios against the release probability at rest. A model's arrays have a row for each line."""
    figure, (panel,) = new_figure(panel_inches=(6.0, 3.8))
    for (label, (probability, ratio)), colour in zip(models.items(), COLOURS, strict=False):
        width = 0.6 if probability.ndim > 1 else 1.8
        panel.plot(probability.T, ratio.T, color=colour, linewidth=width)
        panel.plot([], [], color=colour, label=label)
    probability, low, ratio, high = measured
    panel.fill_between(probability, low, high, color=GREY, alpha=0.35, linewidth=0)
    panel.plot(probability, ratio, "--", color=BLACK, label="measured")
    panel.axhline(1, color=BLACK, linewidth=0.8)
    panel.set(xscale="log", yscale="log", xlim=(0.01, 1), ylim=(0.3, 40))
    panel.set(xlabel="Release probability at rest", ylabel="Paired-pulse ratio at 40 ms")
    for axis, ticks in (
        (panel.xaxis, [0.01, 0.03, 0.1, 0.3, 1]),
        (panel.yaxis, [0.5, 1, 3, 10, 30]),
    ):
        axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    panel.legend(loc="upper right", **LEGEND)
    caption = (
        "The model's analytic paired-pulse ratio as its release probability varies, beside the "
        "curve measured by Dobrunz & Stevens (1997) and its error."
    )
    if any(probability.ndim > 1 for probability, _ in models.values()):
        caption += " A vesicle pool has a line for each size from 1 to 15."
    return Picture("paired_pulse", caption, figure)


def frequency_picture(families: Mapping[str, Sequence[Response]]) -> Picture:
    """A panel for each family of synapses, by title. With several, curves are scaled to peak 1."""
    scaled = len(families) > 1
    figure, axes = new_figure(1, len(families), (5.2, 4.6) if scaled else (7.5, 3.8))
    for panel, (title, responses) in zip(axes, families.items(), strict=True):
        for response, colour in zip(responses, ordered_colours(len(responses)), strict=True):
            peak = (scaled and response.release.max()) or 1
            panel.plot(response.rates_hz, response.release / peak, c=colour, label=response.label)
            points = [
                (rate_hz, outcome.metrics["late_release"], *outcome.intervals["late_release"])
                for outcome in response.outcomes
                if (rate_hz := outcome.settings.stimulus.regular_rate_hz)
            ]
            if len({point[0] for point in points}) > 1:
                rate_hz, *release = np.transpose(points)
                mean, low, high = np.divide(release, peak)
                panel.plot(rate_hz, mean, "o", color=colour, markersize=3.5)
                panel.vlines(rate_hz, low, high, color=colour, linewidth=0.8)
        panel.set(xscale="log", xlabel="Stimulus rate (Hz)", title=title)
        panel.set_ylabel("Release, fraction of its peak" if scaled else "Vesicles per spike")
        panel.set_ylim(bottom=0)
        if scaled:
            panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, **LEGEND)
        else:
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), **LEGEND)
    caption = "Frequency response. Lines are analytic means, for a train that has settled."
    if any(panel.collections for panel in axes):
        caption += (
            " Points are the last quarter of the simulated trains, with 95% intervals: they leave "
            "the line if those trains are too short to settle."
        )
    return Picture("frequency_response", caption, figure)
