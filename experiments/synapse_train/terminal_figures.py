"""The terminal's buffers, and sections through its box (Chamberland et al. 2018, Fig. 4)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from ...report.labels import spread_over
from ...report.study import Picture
from ...report.style import COLOUR_MAP, RED, new_figure, plain
from ...stimuli.stimulus import condition_label
from ..shared.train_figures import legend_below, panel_title
from .settings import TrainOutcome


def box_pictures(shown: Sequence[TrainOutcome]) -> Iterator[Picture]:
    """The figures of a few conditions that were solved in three dimensions."""
    if not shown:
        return
    if any(len(each.stored["buffer_names"]) for each in shown):
        yield _saturation(shown)
    yield _sections(shown)
    bound = [
        each
        for each in shown
        if each.settings.terminal.constant("membrane_share")
        and each.stored["floor_calmodulin_micromolar"].any()
    ]
    if bound:
        yield _dislocation(bound)


def _saturation(shown: Sequence[TrainOutcome]) -> Picture:
    figure, axes = new_figure(1, len(shown), (max(3.6, 7.5 / len(shown)), 3.8), sharey=True)
    names = list(dict.fromkeys(name for each in shown for name in each.stored["buffer_names"]))
    for panel, outcome in zip(axes, shown, strict=True):
        stored = outcome.stored
        filled = dict(zip(stored["buffer_names"], stored["buffer_saturation"].T, strict=True))
        for name in names:  # every panel draws every name, which keeps the colours alike
            absent = np.full(len(stored["box_time_ms"]), np.nan)
            panel.plot(stored["box_time_ms"], filled.get(name, absent), label=name)
        end_ms = outcome.settings.end_after(stored["stimulus_times_ms"])
        panel.set(xlabel="Time (ms)", xlim=(0, end_ms), ylim=(0, 1))
        panel_title(panel, outcome)
    axes[0].set_ylabel("Fraction of sites filled")
    legend_below(figure, axes[0])
    return Picture("buffer_saturation", "Saturation of each buffer, over the whole box.", figure)


def _mirrored(nodes_um: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions on both sides of the centre, and the node that stands for each."""
    index = np.arange(1 - len(nodes_um), len(nodes_um))
    return np.sign(index) * nodes_um[np.abs(index)], np.abs(index)


def _snapshot_panels(
    shown: Sequence[TrainOutcome], inches: tuple[float, float]
) -> tuple[Any, list[tuple[Any, TrainOutcome, int]]]:
    """A row for each condition, with panels for its first, middle and last stimulus."""
    stimuli = [spread_over(range(len(each.stored["stimulus_times_ms"])), 3) for each in shown]
    columns = max(map(len, stimuli))
    figure, axes = new_figure(len(shown), columns, (inches[0] + 1 / columns, inches[1]))
    panels = []
    for row, (outcome, own) in enumerate(zip(shown, stimuli, strict=True)):
        for column, panel in enumerate(axes[row * columns : (row + 1) * columns]):
            if column >= len(own):
                panel.remove()
                continue
            label = plain(condition_label(outcome), 40)
            panel.set_title(f"{label}\nstimulus {own[column] + 1}", fontsize="small")
            panel.set_aspect("equal")
            panels.append((panel, outcome, own[column]))
    return figure, panels


def _sections(shown: Sequence[TrainOutcome]) -> Picture:
    figure, panels = _snapshot_panels(shown, (2.6, 3.6))
    norm = LogNorm(0.1, 100)
    for panel, outcome, stimulus in panels:
        stored, release = outcome.stored, outcome.settings.terminal
        y_um, index = _mirrored(stored["grid_y_um"])
        calcium = np.clip(stored["section_micromolar"][stimulus][:, index], norm.vmin, norm.vmax)
        image = panel.pcolormesh(
            y_um, stored["grid_z_um"], calcium, norm=norm, cmap=COLOUR_MAP, shading="gouraud"
        )
        panel.plot(release.sensor_um, release.sensor_height_nm / 1000, "o", c=RED, clip_on=False)
        panel.set(xlabel="Along the membrane (µm)", ylabel="Height (µm)")
    figure.colorbar(image, ax=figure.axes, label="Free calcium (µM)", extend="both", aspect=40)
    caption = (
        "Sections through the middle of the box, near the peak of calcium. The channels are at the "
        "bottom centre, and the dot is the sensor."
    )
    return Picture("sections", caption, figure)


def _dislocation(shown: Sequence[TrainOutcome]) -> Picture:
    figure, panels = _snapshot_panels(shown, (2.6, 2.8))
    for panel, outcome, stimulus in panels:
        stored = outcome.stored
        (x_um, columns), (y_um, rows) = map(_mirrored, (stored["grid_x_um"], stored["grid_y_um"]))
        calmodulin = stored["floor_calmodulin_micromolar"]
        share = calmodulin[stimulus][np.ix_(rows, columns)] / calmodulin[0].max()
        image = panel.pcolormesh(
            x_um, y_um, share, norm=Normalize(0, 1), cmap=COLOUR_MAP, shading="gouraud"
        )
        panel.set(xlabel="x (µm)", ylabel="y (µm)")
    figure.colorbar(image, ax=figure.axes, label="Calmodulin, fraction of its start", aspect=30)
    caption = "Calmodulin in the plane of the membrane, which it leaves around the channels."
    return Picture("dislocation", caption, figure)
