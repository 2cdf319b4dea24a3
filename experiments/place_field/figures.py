"""The figures of a `place_field` report: the cell, and those that its sweep calls for."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...report.labels import spread_over, swept_label, told_apart
from ...report.study import Picture
from ...report.style import BLACK, BLUE, COLOUR_MAP, new_figure, plain
from ...results.manifest import CONDITION
from ..shared.pathway_figures import draw_cell
from ..shared.raster_figures import MOST_TRIALS, draw_raster, mark_events, trial_figure
from .cause_figures import cause_pictures
from .field_figures import MOST_FIELDS, Passes, field_pictures
from .findings import MOST_GROUPS, MOST_REPEATS, threshold_lines
from .groups import Group, PlaceFieldOutcome, PlaceFieldStudy, events, groups_of, threshold_keys
from .metrics import slow_voltages_mv, theta_of
from .remapping_figures import comparison_picture, remapping_picture, threshold_figure

MOST_SHOWN = 3
MOST_SIDE_BY_SIDE = 6
HISTOGRAM_BIN_MS = 10
_INPUT_LABELS = {"synapses.count": "Synapses", "input.rate_change_hz": "Change of input rate (Hz)"}


def pictures(study: PlaceFieldStudy, labels: Mapping[str, str]) -> Iterator[Picture]:
    groups = groups_of(study)
    shown = spread_over(groups, MOST_SHOWN)
    if study.names:
        yield _side_by_side(study.along(CONDITION)[0])
    for key in threshold_keys(study):
        if lines := threshold_lines(study, key):
            caption = "The firing rate at one conductance, with 95% intervals."
            if len(lines) > 1:
                caption += " Each line is one combination of the other swept values."
            figure = threshold_figure(spread_over(lines, 7), key, _INPUT_LABELS[key])
            yield Picture(f"threshold_{key.rpartition('.')[2]}", caption, figure)
    if 1 < len(groups) <= MOST_GROUPS and not threshold_keys(study) and not study.names:
        yield comparison_picture(groups, labels)
    if len(groups) == 1 and len(groups[0].repeats) > 1:
        yield remapping_picture(groups[0].repeats[:MOST_REPEATS])
    if not study.names:
        yield from _trial_pictures(shown, numbered=len(shown) > 1)
    fielded = [group.repeats[0] for group in spread_over(groups, MOST_FIELDS)]
    labelled = zip(fielded, told_apart([outcome.swept for outcome in fielded], 55), strict=True)
    yield from field_pictures([_passes(outcome, label) for outcome, label in labelled])
    yield _cell(shown[0 if study.names else len(shown) // 2].repeats[0])
    if study.names:  # their rasters have been shown
        yield from _trial_pictures(shown, numbered=True)
    if explained := [group for group in shown if group.causes]:
        yield from cause_pictures(explained)


def _trial_pictures(groups: Sequence[Group], numbered: bool) -> Iterator[Picture]:
    firsts = [group.repeats[0] for group in groups]
    titles = told_apart([outcome.swept for outcome in firsts], 55)
    for number, (outcome, title) in enumerate(zip(firsts, titles, strict=True), 1):
        yield _trials(outcome, title, f"rasters_{number}" if numbered else "rasters")


def _side_by_side(named: Sequence[PlaceFieldOutcome]) -> Picture:
    """The spikes of each named condition, above their histogram, on shared axes."""
    outcomes = named[:MOST_SIDE_BY_SIDE]
    columns = 2 if len(outcomes) == 4 else min(len(outcomes), 3)
    rows = -(-len(outcomes) // columns)
    size = (min(5, 11 / columns), 2.0 if rows == 1 else 1.5)
    figure, axes = new_figure(2 * rows, columns, size, sharex=True, height_ratios=(3, 1) * rows)
    grid = np.reshape(np.array(axes, object), (rows, 2, columns))
    pairs = grid.transpose(0, 2, 1).reshape(-1, 2)
    for outcome, (raster, rate) in zip(outcomes, pairs, strict=False):
        trains, duration_ms = outcome.stored.each("spike_times_ms"), outcome.settings.duration_ms
        draw_raster(raster, trains, duration_ms, outcome.stored.trials)
        mark_events(raster, events(outcome))
        raster.set_title(textwrap.fill(plain(outcome.swept[CONDITION]), 30), loc="left", pad=12)
        bins = int(np.clip(duration_ms // HISTOGRAM_BIN_MS, 1, 1000))
        counts, edges = np.histogram(np.concatenate(trains), bins, (0, duration_ms))
        rate.stairs(1000 * counts / len(trains) / edges[1], edges, fill=True, color=BLUE)
        rate.set(xlabel="Time (ms)", ylabel="Rate (Hz)")
        rate.tick_params(labelbottom=True)
    highest_hz = max(rate.get_ylim()[1] for _, rate in pairs[: len(outcomes)])
    for _, rate in pairs:
        rate.set(xlim=(0, max(o.settings.duration_ms for o in outcomes)), ylim=(0, highest_hz))
    for spare in pairs[len(outcomes) :].flat:
        spare.remove()
    rest = swept_label(outcomes[0].swept, "full", without=[CONDITION])
    caption = (
        f"The CA1 cell's spikes on each trial{f', with {rest}' if rest else ''}, and their mean "
        "rate. Events are shaded and marked by arrows."
    )
    if len(named) > len(outcomes):
        caption += f" These are the first {len(outcomes)} of {len(named)} conditions."
    return Picture("rasters", caption, figure)


def _passes(outcome: PlaceFieldOutcome, label: str) -> Passes:
    settings, stored = outcome.settings, outcome.stored
    return Passes(
        label,
        stored.each("spike_times_ms"),
        settings.duration_ms,
        settings.analysis.field_smoothing_ms,
        theta_of(settings, stored),
        slow_voltages_mv(settings, stored),
    )


def _trials(outcome: PlaceFieldOutcome, title: str, name: str) -> Picture:
    settings, title = outcome.settings, plain(title, 55)
    shaded = events(outcome)
    figure = trial_figure(outcome.stored, shaded, settings.duration_ms, settings.dt_ms, title)
    many = len(outcome.stored.trials) > MOST_TRIALS
    caption = (
        "The CA3 spikes, with their outcome on the first trial, and the CA1 cell's spikes on "
        + (f"the first {MOST_TRIALS} trials." if many else "each trial.")
    )
    if shaded:
        caption += " Events are shaded and marked by arrows."
    return Picture(name, caption, figure, one_condition=True)


def _cell(outcome: PlaceFieldOutcome) -> Picture:
    """The cell with its apical axis upwards, and the distribution of its synapses' probability."""
    stored, cell = outcome.stored, np.asarray(outcome.stored["morphology_name"]).item()
    figure, (tree, histogram) = new_figure(1, 2, (4.4, 4.8), width_ratios=(3, 2))
    sites = draw_cell(tree, stored)[: outcome.settings.synapses.count]
    name, values = str(stored["synapse_parameter_names"][0]), stored["synapse_parameters"][:, 0]
    dots = tree.scatter(*sites.T, c=values, s=7, cmap=COLOUR_MAP, vmin=0, vmax=1, zorder=3)
    figure.colorbar(dots, ax=tree, label=name, shrink=0.5)
    by_path = "layers_by_path" in stored and stored["layers_by_path"]
    bounds_um = () if by_path else outcome.settings.synapses.region.heights_um or ()
    for bound_um in bounds_um:
        if tree.dataLim.y0 < bound_um < tree.dataLim.y1:
            tree.axhline(bound_um, c=BLACK, ls="--", lw=0.7)
    tree.set_title(plain(cell, 40))

    histogram.hist(values, np.linspace(0, 1, 26), color=BLUE)
    histogram.set(xlabel=f"Probability at rest, {name}", ylabel="Synapses", xlim=(0, 1))
    where = f" ({outcome.label})" if outcome.swept else ""
    caption = (
        f"The cell, {cell}, with its Schaffer synapses{where}. At {stored['conductance_ns']:g} nS, "
        f"one vesicle gives a mean EPSP of {stored['unitary_epsp_mv']:.2g} mV at the soma."
    )
    if by_path or bounds_um:
        caption += (
            " Its shape is only a drawing." if by_path else " Dashed lines bound their layer."
        )
    return Picture("cell", caption, figure)
