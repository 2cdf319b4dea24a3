"""Where facilitation helps and where it harms (Salmasi et al. 2019, Figures 4, 5 and 6E)."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from ...analysis.channel.regimes import Regime, regime_of_gains
from ...report.labels import spread_over, swept_label
from ...report.study import Outcome, Picture, Study
from ...report.style import BLACK, BLUE, GREY, ORANGE, SKY, panel_grid, plain
from .settings import FacilitatingChannelSettings

ChannelStudy = Study[FacilitatingChannelSettings]
ChannelOutcome = Outcome[FacilitatingChannelSettings]

MOST_MAPS = 9
LEAST_SWEPT_SIDE = 5
LOOKS = {
    Regime.RAISES_BOTH: (BLUE, "raises bits/step and bits/release"),
    Regime.RAISES_RATE_ONLY: (SKY, "raises bits/step only"),
    Regime.LOWERS_BOTH: (ORANGE, "lowers both"),
    Regime.NO_CHANGE: (GREY, "changes nothing"),
    Regime.UNDECIDED: (BLACK, "undecided"),
}
AXES = {
    "spike_probability": "Spike probability α (spikes/step)",
    "p1": "Evoked release probability $p_1$",
    "q1": "Asynchronous release probability $q_1$",
    "u": "Facilitation of evoked release $u$",
    "v": "Facilitation of asynchronous release $v$",
}
CAPTIONS = {
    "published_regime": "What facilitation does, as far as the paper's bounds can decide it.",
    "regime": "What facilitation does on uncorrelated spikes, decided by the exact rate.",
    "estimated": "What facilitation does on the simulated spikes, by the sign of the mean "
    "context-tree estimate. Cells on a border may fall on either side by chance.",
}
NAMES = {"regime": "regimes_decided", "published_regime": "regimes_by_bounds"}


class Map(NamedTuple):
    title: str
    keys: tuple[str, str]
    x: np.ndarray
    y: np.ndarray
    regimes: np.ndarray  # NaN where a condition is unfinished


def figures(study: ChannelStudy) -> Iterator[Picture]:
    """The maps that conditions hold, or else those that a sweep of two keys makes."""
    if maps := _swept_maps(study, _estimated_regime):
        yield Picture("regimes_estimated", CAPTIONS["estimated"], _draw(maps))
    for field, name in NAMES.items():
        maps = _stored_maps(study, field) or _swept_maps(study, _stored_regime(field))
        if maps:
            yield Picture(name, CAPTIONS[field], _draw(maps))


def _stored_regime(field: str) -> Callable[[ChannelOutcome], float]:
    return lambda outcome: float(outcome.stored[field])


def _estimated_regime(outcome: ChannelOutcome) -> float:
    if "estimated_gain_bits" not in outcome.metrics:
        return np.nan
    rate, each = (outcome.metrics[f"estimated_gain_bits{unit}"] for unit in ("", "_per_release"))
    return float(regime_of_gains((rate, rate), (each, each)))


def _stored_maps(study: ChannelStudy, field: str) -> list[Map]:
    distinct: dict[Any, tuple[tuple[str, str], ChannelOutcome]] = {}
    for outcome in study.outcomes:
        if axes := outcome.settings.map:  # a map does not depend on the keys that it varies
            fixed = outcome.settings.channel.model_copy(update={axes.x: 0, axes.y: 0})
            distinct.setdefault((axes, fixed), ((axes.x, axes.y), outcome))
    maps = []
    for keys, outcome in spread_over(list(distinct.values()), MOST_MAPS):
        hidden = {"map", "map.x", "map.y", *(f"channel.{key}" for key in keys)}
        title = plain(swept_label(outcome.swept, without=hidden), 45)
        maps.append(Map(title, keys, *(outcome.stored[f"map_{n}"] for n in ("x", "y", field))))
    return maps


def _swept_maps(study: ChannelStudy, regime: Callable[[ChannelOutcome], float]) -> list[Map]:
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
    maps: list[Map] = []
    for group in spread_over(study.along(across, up), MOST_MAPS):
        grid = np.full((len(y), len(x)), np.nan)
        for outcome in group:
            row, column = y.searchsorted(outcome.swept[up]), x.searchsorted(outcome.swept[across])
            grid[row, column] = regime(outcome)
        title = plain(swept_label(group[0].swept, without=(across, up)), 45)
        if not np.isnan(grid).all():
            maps.append(Map(title, (keys[0], keys[1]), x, y, grid))
    if len(maps) > 1 and regime is not _estimated_regime:
        same = all(np.array_equal(each.regimes, maps[0].regimes) for each in maps)
        return [maps[0]._replace(title="")] if same else maps
    return maps


def _draw(maps: list[Map]) -> Any:
    columns = 2 if len(maps) == 4 else min(3, len(maps))
    size = (5.4, 4.8) if len(maps) == 1 else (3.8, 3.6)
    figure, axes = panel_grid(len(maps), size, columns)
    colours = ListedColormap([LOOKS[regime][0] for regime in Regime])
    for panel, each in zip(axes, maps, strict=False):
        panel.pcolormesh(each.x, each.y, each.regimes, cmap=colours, vmin=0, vmax=len(Regime) - 1)
        panel.set(xlabel=AXES[each.keys[0]], ylabel=AXES[each.keys[1]])
        panel.set(xlim=np.clip(panel.get_xlim(), 0, 1), ylim=np.clip(panel.get_ylim(), 0, 1))
        panel.set_title(each.title, fontsize="medium")
    handles = [
        Patch(color=colour, label=label)
        for regime, (colour, label) in LOOKS.items()
        if any((each.regimes == regime).any() for each in maps)
    ]
    figure.legend(
        handles=handles, loc="outside upper center", ncols=5 if columns == 3 else 2, frameon=False
    )
    return figure
