"""The facilitating channel against its spike probability (Salmasi et al. 2019, Figures 2, 3, 7)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...analysis.channel.simulation import sinusoidal_rate
from ...analysis.channel.two_state import TwoStateChannel
from ...report.labels import spread_over, swept_label
from ...report.study import Outcome, Picture, Study
from ...report.style import BLACK, COLOURS, GREY, new_figure, ordered_colours, plain
from ...streams import generator
from .settings import FacilitatingChannelSettings

ALPHA = "channel.spike_probability"
ALPHA_LABEL = "Spike probability α (spikes/step)"
MOST_CURVES = 6
ESTIMATES = {
    "general": ("general model", "--", "o"),
    "estimated": ("two-state model, estimated", ":", "s"),
    "release_model": ("release model", "-.", "^"),
}
SHOWN_TRIALS, AVERAGED_TRIALS, SHOWN_PERIODS, MOST_SHOWN_STEPS = 5, 1000, 3, 2000

Series = list[Outcome[FacilitatingChannelSettings]]


def rate_figures(study: Study[FacilitatingChannelSettings]) -> Iterator[Picture]:
    """A row of panels for each value of the first key, if two are swept besides α."""
    outcomes = [each for each in study.outcomes if not each.settings.records]
    if not outcomes:
        return
    keys = [key for key, values in study.sweep.items() if key != ALPHA and len(values) > 1]
    row_keys = keys[:1] if len(keys) > 1 else []
    rows: dict[str, list[Series]] = {}
    for series in Study(outcomes, study.sweep).along(ALPHA):
        rows.setdefault(_label(series, row_keys), []).append(series)
    shown = {title: spread_over(rows[title], MOST_CURVES) for title in spread_over(list(rows), 3)}
    curve_keys = keys[len(row_keys) :]
    if any(each.settings.simulates for each in outcomes):
        yield _estimates(shown, curve_keys)
    yield _with_and_without(shown, curve_keys)
    yield _bounds(shown, curve_keys)
    yield _gains(shown, curve_keys)


def _curves(
    rows: dict[str, list[Series]], keys: list[str], axes: list[Any]
) -> Iterator[tuple[list[Any], Series, TwoStateChannel, Any]]:
    """Each series with its row of panels, its channel over every α, and its colour."""
    columns = len(axes) // len(rows)
    for number, (title, row) in enumerate(rows.items()):
        panels = axes[number * columns : (number + 1) * columns]
        for series, colour in zip(row, ordered_colours(len(row)), strict=True):
            numbers = series[0].settings.channel.numbers(spike_probability=np.linspace(0, 1, 201))
            panels[0].plot([], [], color=colour, label=_label(series, keys) or None)
            yield panels, series, TwoStateChannel(**numbers), colour
        for panel in panels:
            panel.set(xlabel=ALPHA_LABEL, xlim=(0, 1))
            panel.set_title(title, fontsize="medium")
        if keys:
            panels[-1].legend(
                *panels[0].get_legend_handles_labels(),
                loc="upper left",
                bbox_to_anchor=(1, 1),
                fontsize="small",
                frameon=False,
            )


def _label(series: Series, keys: list[str]) -> str:
    swept = series[0].swept
    return plain(swept_label(swept, without=swept.keys() - keys), 45)


def _label_columns(axes: list[Any], *labels: str) -> None:
    for index, panel in enumerate(axes):
        panel.set_ylabel(labels[index % len(labels)])


def _with_and_without(rows: dict[str, list[Series]], keys: list[str]) -> Picture:
    figure, axes = new_figure(len(rows), 2, (5.2, 3.6 if len(rows) == 1 else 2.6))
    for panels, series, channel, colour in _curves(rows, keys, axes):
        curves = {
            "exact_bits": (channel.exact_bits, channel.baseline_bits),
            "exact_bits_per_release": (
                channel.per_release(channel.exact_bits),
                channel.baseline_bits_per_release,
            ),
        }
        alpha = [each.settings.channel.spike_probability for each in series]
        for panel, (name, (exact, at_rest)) in zip(panels, curves.items(), strict=True):
            panel.plot(channel.spike_probability, exact, color=colour)
            panel.plot(channel.spike_probability, at_rest, "--", color=colour, linewidth=1)
            panel.plot(alpha, [each.metrics[name] for each in series], "o", c=colour, markersize=4)
    _label_columns(axes, "Information rate (bits/step)", "Information per release (bits)")
    caption = (
        "The exact information of the two-state model with facilitation (solid) and without it "
        "(dashed), on uncorrelated spikes. Dots mark this run's spike probability."
    )
    return Picture("information_rate", caption, figure)


def _bounds(rows: dict[str, list[Series]], keys: list[str]) -> Picture:
    figure, axes = new_figure(len(rows), 3)
    for (rate, lower, upper), series, channel, colour in _curves(rows, keys, axes):
        alpha, low, high = (
            channel.spike_probability,
            channel.lower_bound_bits,
            channel.upper_bound_bits,
        )
        rate.fill_between(alpha, low, high, color=colour, alpha=0.2, linewidth=0)
        rate.plot(alpha, low, "--", alpha, high, "-", color=colour, linewidth=1.2)
        rate.plot(alpha, channel.exact_bits, ":", color=BLACK, linewidth=1)
        lower.plot(alpha, channel.per_release(low), "--", color=colour)
        upper.plot(alpha, channel.per_release(high), color=colour)
        if len(series) == 1:
            own = series[0].settings.channel.spike_probability
            rate.plot(own, series[0].metrics["exact_bits"], "o", color=colour)
    _label_columns(
        axes,
        "Information rate (bits/step)",
        "Lower bound (bits/release)",
        "Upper bound (bits/release)",
    )
    caption = (
        "The two-state channel on uncorrelated spikes: the lower bound (dashed), the upper bound "
        "(solid) and the exact rate (dotted), and then each bound per release."
    )
    return Picture("bounds", caption, figure)


def _gains(rows: dict[str, list[Series]], keys: list[str]) -> Picture:
    figure, axes = new_figure(len(rows), 3)
    for panels, _, channel, colour in _curves(rows, keys, axes):
        rest, rest_each = channel.baseline_bits, channel.baseline_bits_per_release
        gains = (
            channel.lower_bound_bits - rest,
            channel.upper_bound_bits - rest,
            channel.per_release(channel.upper_bound_bits) - rest_each,
        )
        for panel, gain in zip(panels, gains, strict=True):
            panel.plot(channel.spike_probability, gain, color=colour)
    for panel in axes:
        panel.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    _label_columns(
        axes,
        "Lower bound − $R_1$ (bits/step)",
        "Upper bound − $R_1$ (bits/step)",
        "Upper bound − $R_1$ (bits/release)",
    )
    caption = (
        "Each bound less R₁, the rate without facilitation. Facilitation surely helps where the "
        "lower bound is above 0, and surely harms where the upper bound is below it."
    )
    return Picture("gain_from_facilitation", caption, figure)


def _estimates(rows: dict[str, list[Series]], keys: list[str]) -> Picture:
    figure, axes = new_figure(len(rows), 2, (5.0, 3.4))
    drawn = set()
    for panels, series, channel, colour in _curves(rows, keys, axes):
        exact = {
            "bits": channel.exact_bits,
            "bits_per_release": channel.per_release(channel.exact_bits),
        }
        series = sorted(series, key=lambda each: each.settings.channel.spike_probability)
        alpha = [each.settings.channel.spike_probability for each in series]
        for panel, (unit, curve) in zip(panels, exact.items(), strict=True):
            panel.plot(channel.spike_probability, curve, color=colour)
            for source, (_, line, marker) in ESTIMATES.items():
                name = f"{source}_{unit}"
                if name in series[0].metrics:
                    drawn.add(source)
                    values = [each.metrics[name] for each in series]
                    panel.plot(alpha, values, color=colour, ls=line, marker=marker, markersize=3)
                    ends = np.transpose([each.intervals[name] for each in series])
                    panel.vlines(alpha, *ends, color=colour, linewidth=1)
    kinds = [("two-state model, exact", "-", ""), *(ESTIMATES[source] for source in sorted(drawn))]
    handles = [
        axes[0].plot([], [], color=BLACK, ls=line, marker=marker, markersize=3, label=label)[0]
        for label, line, marker in kinds
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False)
    _label_columns(axes, "Information rate (bits/step)", "Information (bits/release)")
    caption = (
        "Context-tree estimates with their 95% intervals, beside the exact rate of the two-state "
        "channel on uncorrelated spikes."
    )
    return Picture("simulated_rates", caption, figure)


def input_figures(study: Study[FacilitatingChannelSettings]) -> Iterator[Picture]:
    """Examples of the correlated input (Figure 6B to D), drawn afresh."""
    inputs = {
        (settings.channel.spike_probability, settings.modulation, settings.bin_ms): settings.seed
        for settings in (each.settings for each in study.outcomes)
        if settings.modulation
    }
    if not any(modulation.amplitude for _, modulation, _ in inputs):
        return
    shown = spread_over(list(inputs), 3)
    figure, axes = new_figure(3, len(shown), (4.2, 1.7), sharex="col", sharey="row")
    for column, (mean, modulation, bin_ms) in enumerate(shown):
        signal, raster, average = axes[column :: len(shown)]
        period_steps = 1000 / (modulation.frequency_hz or 1) / bin_ms
        steps = int(np.clip(SHOWN_PERIODS * period_steps, 10, MOST_SHOWN_STEPS))
        rate = sinusoidal_rate(steps, mean, modulation.amplitude, modulation.frequency_hz, bin_ms)
        random = generator(inputs[mean, modulation, bin_ms], "shown spikes")
        spikes = random.random((AVERAGED_TRIALS, steps)) < rate
        time_s, colour = np.arange(steps) * bin_ms / 1000, COLOURS[column]
        signal.plot(time_s, rate, color=colour)
        signal.set_title(f"mean {mean:g}, amplitude {modulation.amplitude:g}", fontsize="medium")
        trains = [time_s[train] for train in spikes[:SHOWN_TRIALS]]
        raster.eventplot(trains, colors=colour, linelengths=0.8, linewidths=0.6)
        raster.set_yticks(range(SHOWN_TRIALS), range(1, SHOWN_TRIALS + 1))
        average.plot(time_s, spikes.mean(axis=0), color=colour, linewidth=0.8)
        average.set_xlabel("Time (s)")
    labels = ("α (spikes/step)", "Trial", "Mean (spikes/step)")
    for panel, label in zip(axes[:: len(shown)], labels, strict=True):
        panel.set_ylabel(label)
    caption = f"The spike probability, example trains, and the mean of {AVERAGED_TRIALS} trains."
    yield Picture("correlated_input", caption, figure)
