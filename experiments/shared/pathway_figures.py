"""The pathways on their cell, what they received, and what they conducted."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ...report.labels import spread_over, swept_label
from ...report.study import Outcome, Picture, Study
from ...report.style import BLACK, COLOURS, GREY, new_figure, plain
from ...results import StoredCondition
from .pathway_settings import PathwaySettings
from .train_figures import shown_note

MOST_SHOWN = 6
MOST_SPIKES = 20_000  # of one pathway
MOST_SAMPLES = 5000
MARKERS = "o^sD"


def draw_cell(tree: Any, stored: StoredCondition) -> np.ndarray:
    """The cell with its apical axis upwards. Returns where each synapse lies in the panel."""
    centre, axis = stored["soma_centre_um"], stored["apical_axis"]
    points = stored["cell_points_um"] - centre
    across = points - np.outer(points @ axis, axis)
    widest = np.linalg.eigh(across.T @ across)[1][:, -1]  # look at the cell's broad side
    view = np.column_stack([widest, axis])

    flat, section = points @ view, stored["cell_point_section"]
    joined = section[1:] == section[:-1]
    steps = np.stack([flat[:-1], flat[1:]], axis=1)[joined]
    widths = np.clip(0.45 * stored["cell_diameters_um"][1:][joined], 0.35, 5)
    in_soma = stored["section_kind"][section[1:][joined]] == "soma"
    colours = [BLACK if soma else GREY for soma in in_soma]
    tree.add_collection(LineCollection(list(steps), linewidths=widths, colors=colours))
    tree.autoscale_view()
    tree.set_aspect("equal", adjustable="datalim")
    tree.set(xlabel="Across (µm)", ylabel="Along the apical axis (µm)")
    return (stored["synapse_position_um"] - centre) @ view


def pathway_pictures(study: Study[PathwaySettings]) -> Iterator[Picture]:
    names = [o.stored["population_names"] for o in study.outcomes if "population_names" in o.stored]
    styles = {name: at for at, name in enumerate(dict.fromkeys(np.concatenate([[], *names])))}
    fullest = max(study.outcomes, key=lambda outcome: len(outcome.settings.pathways))
    if fullest.settings.pathways:
        yield _places_and_inputs(fullest, styles)
    if recorded := [o for o in study.outcomes if "pathway_conductance_ns" in o.stored]:
        yield _conductances(recorded, styles)


def _colour(style: int) -> str:
    return COLOURS[style % len(COLOURS)]


def _first_trials_spikes(stored: StoredCondition) -> tuple[np.ndarray, np.ndarray]:
    """The time and the synapse of each presynaptic spike."""
    parts = [(np.empty(0), np.empty(0, int))]
    if "input_times_ms" in stored:
        parts.append((stored["input_times_ms"], stored["input_synapse"]))
    elif "stimulus_train" in stored:
        parts.append((stored["stimulus_times_ms"], stored["stimulus_train"]))
    if "varying_input_times_ms" in stored:
        varying = (stored.each(f"varying_input_{name}")[0] for name in ("times_ms", "synapse"))
        parts.append((next(varying), next(varying).astype(int)))
    times_ms, synapses = map(np.concatenate, zip(*parts, strict=True))
    return times_ms, synapses


def _places_and_inputs(outcome: Outcome[PathwaySettings], styles: dict[str, int]) -> Picture:
    stored, names = outcome.stored, outcome.stored["population_names"]
    population, has_shape = stored["synapse_population"], "cell_points_um" in stored
    figure, _ = new_figure(1, 1, (10, max(5.0, 0.7 * len(names))))
    figure.clear()
    grid = figure.add_gridspec(len(names), 2, width_ratios=(2 if has_shape else 0.01, 3))
    tree = figure.add_subplot(grid[:, 0]) if has_shape else None
    sites = draw_cell(tree, stored) if tree else None
    times_ms, synapses = _first_trials_spikes(stored)
    for at, name in enumerate(names):
        style, chosen = styles[name], np.flatnonzero(population == at)
        if tree and sites is not None:
            size = float(np.clip(3000 / max(len(chosen), 1), 3, 25))
            marker = MARKERS[style // len(COLOURS) % len(MARKERS)]
            tree.plot(
                *sites[chosen].T, marker, c=_colour(style), ms=size**0.5, mew=0, zorder=3 + at
            )
        raster = figure.add_subplot(grid[at, 1])
        shown = np.flatnonzero(population[synapses] == at)[:MOST_SPIKES]
        rows = synapses[shown] - np.searchsorted(population, at)
        block = outcome.settings.inputs.get(name)
        if block and block.place_fields:  # in the order of their fields
            spikes = np.bincount(rows)
            rows = np.argsort(
                np.argsort(np.bincount(rows, times_ms[shown]) / np.maximum(spikes, 1))
            )[rows]
            rows -= np.count_nonzero(spikes == 0)
        raster.plot(
            times_ms[shown], rows, ".", color=_colour(style), ms=1 if len(shown) > 500 else 4
        )
        raster.set(xlim=(0, outcome.settings.stored_duration_ms(stored)), yticks=[])
        label = f"{plain(name, 18)}\n({len(chosen):,})"
        raster.set_ylabel(label, color=_colour(style), rotation=0, ha="right", va="center")
        raster.tick_params(labelbottom=at == len(names) - 1)
    raster.set_xlabel("Time (ms)")
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
    where = f" ({outcome.label})" if outcome.swept else ""
    caption = (
        f"Each pathway's synapses, with their number, and their presynaptic spikes on the first "
        f"trial{where}. Of a large pathway, the spikes of the first synapses are drawn. "
        "Fields that tile the track are sorted."
    )
    return Picture("pathways", caption, figure)


def _conductances(outcomes: Sequence[Outcome[PathwaySettings]], styles: dict[str, int]) -> Picture:
    shown = spread_over(outcomes, MOST_SHOWN)
    figure, axes = new_figure(len(shown), 1, (9, 2.6), sharey=True)
    for outcome, panel in zip(shown, axes, strict=True):
        stored = outcome.stored
        rows_ns = stored.each("pathway_conductance_ns")[0]
        step = -(-rows_ns.shape[1] // MOST_SAMPLES)
        time_ms = np.arange(0, rows_ns.shape[1], step) * outcome.settings.dt_ms
        for name, row_ns in zip(stored["population_names"], rows_ns, strict=True):
            panel.plot(time_ms, row_ns[::step], color=_colour(styles[name]), lw=0.7, label=name)
        panel.set(xlabel="Time (ms)", ylabel="Conductance (nS)", xlim=(0, time_ms[-1]))
        panel.set_title(plain(swept_label(outcome.swept), 45), loc="left")
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    caption = "Each pathway's total AMPA or GABA-A conductance on the first trial."
    return Picture("conductances", caption + shown_note(shown, outcomes), figure)
