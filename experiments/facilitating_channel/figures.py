"""The facilitating channel's curves, and its maps of regimes (Salmasi et al. 2019)."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from ...analysis.channel.regimes import Regime, regime_of_gains
from ...analysis.channel.simulation import sinusoidal_rate
from ...analysis.channel.two_state import TwoStateChannel
from ...report.labels import spread_over, swept_label
from ...report.study import Outcome, Picture, Study
from ...report.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    LEGEND,
    ORANGE,
    SKY,
    new_figure,
    ordered_colours,
    panel_grid,
    plain,
)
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
MOST_MAPS = 9
LEAST_SWEPT_SIDE = 5
REGIME_STYLES = {
    Regime.RAISES_BOTH: (BLUE, "raises bits/step and bits/release"),
    Regime.RAISES_RATE_ONLY: (SKY, "raises bits/step only"),
    Regime.LOWERS_BOTH: (ORANGE, "lowers both"),
    Regime.NO_CHANGE: (GREY, "changes nothing"),
    Regime.UNDECIDED: (BLACK, "undecided"),
}
AXES = {
    "spike_probability": ALPHA_LABEL,
    "p1": "Evoked release probability $p_1$",
    "q1": "Asynchronous release probability $q_1$",
    "u": "Facilitation of evoked release $u$",
    "v": "Facilitation of asynchronous release $v$",
}
MAP_CAPTIONS = {
    "published_regime": "What facilitation does, as far as the paper's bounds can decide it.",
    "regime": "What facilitation does on uncorrelated spikes, decided by the exact rate.",
    "estimated": "What facilitation does on the simulated spikes, by the sign of the mean "
    "context-tree estimate. Cells on a border may fall on either side by chance.",
}
MAP_NAMES = {"regime": "regimes_decided", "published_regime": "regimes_by_bounds"}

ChannelStudy = Study[FacilitatingChannelSettings]
ChannelOutcome = Outcome[FacilitatingChannelSettings]
Series = list[ChannelOutcome]


def channel_pictures(study: ChannelStudy) -> Iterator[Picture]:
    """The maps, or without any the curves against α; and then the correlated input."""
    yield from list(_map_pictures(study)) or _rate_pictures(study)
    yield from _input_pictures(study)


def _rate_pictures(study: ChannelStudy) -> Iterator[Picture]:
    """Figures 2, 3 and 7. If two keys are swept besides α, the first one gives the rows."""
    outcomes = [outcome for outcome in study.outcomes if not outcome.settings.records]
    if not outcomes:
        return
    keys = [key for key, values in study.sweep.items() if key != ALPHA and len(values) > 1]
    row_keys = keys[:1] if len(keys) > 1 else []
    rows: dict[str, list[Series]] = {}
    for series in Study(outcomes, study.sweep).along(ALPHA):
        rows.setdefault(_label(series, row_keys), []).append(series)
    shown = {title: spread_over(rows[title], MOST_CURVES) for title in spread_over(list(rows), 3)}
    curve_keys = keys[len(row_keys) :]
    if any(outcome.settings.simulates for outcome in outcomes):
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
            handles_and_labels = panels[0].get_legend_handles_labels()
            panels[-1].legend(
                *handles_and_labels, loc="upper left", bbox_to_anchor=(1, 1), **LEGEND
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
        alpha = [outcome.settings.channel.spike_probability for outcome in series]
        for panel, (name, (exact, at_rest)) in zip(panels, curves.items(), strict=True):
            panel.plot(channel.spike_probability, exact, color=colour)
            panel.plot(channel.spike_probability, at_rest, "--", color=colour, linewidth=1)
            panel.plot(
                alpha, [outcome.metrics[name] for outcome in series], "o", c=colour, markersize=4
            )
    _label_columns(axes, "Information rate (bits/step)", "Information per release (bits)")
    caption = (
        "The exact information of the two-state model with facilitation (solid) and without it "
        "(dashed), on uncorrelated spikes. Dots mark this run's spike probability."
    )
    return Picture("information_rate", caption, figure)


def _bounds(rows: dict[str, list[Series]], keys: list[str]) -> Picture:
    figure, axes = new_figure(len(rows), 3)
    for (rate, lower, upper), series, channel, colour in _curves(rows, keys, axes):
        alpha = channel.spike_probability
        low, high = channel.lower_bound_bits, channel.upper_bound_bits
        rate.fill_between(alpha, low, high, color=colour, alpha=0.2, linewidth=0)
        rate.plot(alpha, low, "--", alpha, high, "-", color=colour, linewidth=1.2)
        rate.plot(alpha, channel.exact_bits, ":", color=BLACK, linewidth=1)
        lower.plot(alpha, channel.per_release(low), "--", color=colour)
        upper.plot(alpha, channel.per_release(high), color=colour)
        if len(series) == 1:
            marked = series[0].settings.channel.spike_probability
            rate.plot(marked, series[0].metrics["exact_bits"], "o", color=colour)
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
        rest, rest_per_release = channel.baseline_bits, channel.baseline_bits_per_release
        gains = (
            channel.lower_bound_bits - rest,
            channel.upper_bound_bits - rest,
            channel.per_release(channel.upper_bound_bits) - rest_per_release,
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
        series = sorted(series, key=lambda outcome: outcome.settings.channel.spike_probability)
        alpha = [outcome.settings.channel.spike_probability for outcome in series]
        for panel, (unit, curve) in zip(panels, exact.items(), strict=True):
            panel.plot(channel.spike_probability, curve, color=colour)
            for source, (_, line, marker) in ESTIMATES.items():
                name = f"{source}_{unit}"
                if name in series[0].metrics:
                    drawn.add(source)
                    values = [outcome.metrics[name] for outcome in series]
                    panel.plot(alpha, values, color=colour, ls=line, marker=marker, markersize=3)
                    ends = np.transpose([outcome.intervals[name] for outcome in series])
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


def _input_pictures(study: ChannelStudy) -> Iterator[Picture]:
    """Examples of the correlated input (Figure 6B to D), drawn afresh."""
    inputs = {
        (settings.channel.spike_probability, settings.modulation, settings.bin_ms): settings.seed
        for settings in (outcome.settings for outcome in study.outcomes)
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


class RegimeMap(NamedTuple):
    title: str
    keys: tuple[str, str]
    x: np.ndarray
    y: np.ndarray
    regimes: np.ndarray  # NaN where a condition is unfinished


def _map_pictures(study: ChannelStudy) -> Iterator[Picture]:
    """Figures 4, 5 and 6E: the maps that conditions hold, or else those of a sweep of two keys."""
    if maps := _swept_maps(study, _estimated_regime):
        yield Picture("regimes_estimated", MAP_CAPTIONS["estimated"], _draw_maps(maps))
    for field, name in MAP_NAMES.items():
        maps = _stored_maps(study, field) or _swept_maps(study, _stored_regime(field))
        if maps:
            yield Picture(name, MAP_CAPTIONS[field], _draw_maps(maps))


def _stored_regime(field: str) -> Callable[[ChannelOutcome], float]:
    return lambda outcome: float(outcome.stored[field])


def _estimated_regime(outcome: ChannelOutcome) -> float:
    if "estimated_gain_bits" not in outcome.metrics:
        return np.nan
    rate, per_release = (
        outcome.metrics[f"estimated_gain_bits{unit}"] for unit in ("", "_per_release")
    )
    return float(regime_of_gains((rate, rate), (per_release, per_release)))


def _stored_maps(study: ChannelStudy, field: str) -> list[RegimeMap]:
    distinct: dict[Any, tuple[tuple[str, str], ChannelOutcome]] = {}
    for outcome in study.outcomes:
        if axes := outcome.settings.map:  # a map does not depend on the keys that it varies
            fixed = outcome.settings.channel.model_copy(update={axes.x: 0, axes.y: 0})
            distinct.setdefault((axes, fixed), ((axes.x, axes.y), outcome))
    maps = []
    for keys, outcome in spread_over(list(distinct.values()), MOST_MAPS):
        hidden = {"map", "map.x", "map.y", *(f"channel.{key}" for key in keys)}
        title = plain(swept_label(outcome.swept, without=hidden), 45)
        maps.append(
            RegimeMap(title, keys, *(outcome.stored[f"map_{n}"] for n in ("x", "y", field)))
        )
    return maps


def _swept_maps(study: ChannelStudy, regime: Callable[[ChannelOutcome], float]) -> list[RegimeMap]:
    keys = [
        key
        for key in AXES
        if key != "spike_probability"
        and len(values := study.sweep.get(f"channel.{key}", ())) >= LEAST_SWEPT_SIDE
        and "u" not in values
    ]
    if len(keys) < 2:
        return []
    across, up = (f"channel.{key}" for key in keys[:2])
    x, y = (np.unique(np.array(study.sweep[key], dtype=float)) for key in (across, up))
    maps: list[RegimeMap] = []
    for group in spread_over(study.along(across, up), MOST_MAPS):
        grid = np.full((len(y), len(x)), np.nan)
        for outcome in group:
            row, column = y.searchsorted(outcome.swept[up]), x.searchsorted(outcome.swept[across])
            grid[row, column] = regime(outcome)
        title = plain(swept_label(group[0].swept, without=(across, up)), 45)
        if not np.isnan(grid).all():
            maps.append(RegimeMap(title, (keys[0], keys[1]), x, y, grid))
    if len(maps) > 1 and regime is not _estimated_regime:
        same = all(np.array_equal(other.regimes, maps[0].regimes) for other in maps)
        return [maps[0]._replace(title="")] if same else maps
    return maps


def _draw_maps(maps: list[RegimeMap]) -> Any:
    columns = 2 if len(maps) == 4 else min(3, len(maps))
    size = (5.4, 4.8) if len(maps) == 1 else (3.8, 3.6)
    figure, axes = panel_grid(len(maps), size, columns)
    colours = ListedColormap([REGIME_STYLES[regime][0] for regime in Regime])
    for panel, regime_map in zip(axes, maps, strict=False):
        panel.pcolormesh(
            regime_map.x,
            regime_map.y,
            regime_map.regimes,
            cmap=colours,
            vmin=0,
            vmax=len(Regime) - 1,
        )
        panel.set(xlabel=AXES[regime_map.keys[0]], ylabel=AXES[regime_map.keys[1]])
        panel.set(xlim=np.clip(panel.get_xlim(), 0, 1), ylim=np.clip(panel.get_ylim(), 0, 1))
        panel.set_title(regime_map.title, fontsize="medium")
    handles = [
        Patch(color=colour, label=label)
        for regime, (colour, label) in REGIME_STYLES.items()
        if any((regime_map.regimes == regime).any() for regime_map in maps)
    ]
    figure.legend(
        handles=handles, loc="outside upper center", ncols=5 if columns == 3 else 2, frameon=False
    )
    return figure
