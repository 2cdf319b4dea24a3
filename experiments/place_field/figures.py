"""The figures of a `place_field` report: the cell, and those that its sweep calls for."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...report.labels import spread_over, swept_label
from ...report.study import Picture
from ...report.style import BLACK, BLUE, COLOUR_MAP, GREY, new_figure, plain
from ...results import StoredCondition
from ..shared.raster_figures import trial_figure
from .cause_figures import OneEvent, causes_figure, one_event_figure
from .findings import MOST_GROUPS, MOST_REPEATS, difference, threshold_lines
from .groups import (
    REPEAT_KEYS,
    Group,
    PlaceFieldOutcome,
    PlaceFieldStudy,
    events,
    groups_of,
    probability_at,
    threshold_keys,
)
from .remapping_figures import comparison_figure, remapping_figure, threshold_figure

MOST_SHOWN = 3
DRAWN = ("reliability", "precision_hz", "rate_hz", "bits_per_s", "bits_per_vesicle")
_INPUT_LABELS = {"synapses.count": "Synapses", "input.rate_change_hz": "Change of input rate (Hz)"}


def pictures(study: PlaceFieldStudy, labels: Mapping[str, str]) -> Iterator[Picture]:
    groups = groups_of(study)
    shown = spread_over(groups, MOST_SHOWN)
    yield _cell(shown[len(shown) // 2].repeats[0])
    for key in threshold_keys(study):
        if lines := threshold_lines(study, key):
            caption = "The rate at one conductance, with 95% intervals. Each line is one series."
            figure = threshold_figure(spread_over(lines, 7), key, _INPUT_LABELS[key])
            yield Picture(f"threshold_{key.rpartition('.')[2]}", caption, figure)
    if 1 < len(groups) <= MOST_GROUPS and not threshold_keys(study):
        yield _comparison(groups, labels)
    if len(groups) == 1 and len(groups[0].repeats) > 1:
        yield _remapping(groups[0].repeats[:MOST_REPEATS])
    for number, group in enumerate(shown, 1):
        yield _trials(group.repeats[0], "rasters" if len(shown) == 1 else f"rasters_{number}")
    if explained := [group for group in shown if group.causes]:
        yield from _causes(explained)


def _cell(outcome: PlaceFieldOutcome) -> Picture:
    name = np.asarray(outcome.stored["morphology_name"]).item()
    where = f" ({outcome.label})" if outcome.swept else ""
    return Picture(
        "cell",
        f"The cell, {name}, with its synapses{where}. Dashed lines bound stratum radiatum.",
        _cell_figure(outcome.stored, outcome.settings.synapses.layer_um),
    )


def _trials(outcome: PlaceFieldOutcome, name: str) -> Picture:
    settings, title = outcome.settings, plain(swept_label(outcome.swept), 55)
    return Picture(
        name,
        "The CA3 spikes, with their outcome on the first trial, and the CA1 cell's spikes on each "
        "trial. Events are shaded and marked by arrows.",
        trial_figure(outcome.stored, events(outcome), settings.duration_ms, settings.dt_ms, title),
    )


def _remapping(repeats: Sequence[PlaceFieldOutcome]) -> Picture:
    keys = [key for key in REPEAT_KEYS if key in repeats[0].swept]
    names = ["/".join(str(outcome.swept[key]) for key in keys) for outcome in repeats]
    return Picture(
        "remapping",
        "The rate under each input pattern, with 95% intervals, and the spikes under the first "
        "two, with their reliability R and precision P. Filled arrows mark events that the two "
        "share, and open arrows events of their own.",
        remapping_figure(repeats, names, [events(each) for each in repeats[:2]], "/".join(keys)),
    )


def _comparison(groups: Sequence[Group], labels: Mapping[str, str]) -> Picture:
    metrics = {labels[metric]: metric for metric in DRAWN}
    caption = "The conditions compared, with 95% intervals."
    if any(len(group.repeats) > 1 for group in groups):
        caption += " Dots are input patterns. Paired t-tests: * p < 0.05, ** p < 0.01."
    figure = comparison_figure(
        [group.label for group in groups],
        [group.repeats[0].stored["synapse_parameters"][:, 0] for group in groups],
        {label: [group.estimate(name) for group in groups] for label, name in metrics.items()},
        {
            label: [list(group.by_repeat(name).values()) for group in groups]
            for label, name in metrics.items()
        },
        {
            label: [difference(*pair, name)[1] for pair in pairwise(groups)]
            for label, name in metrics.items()
        },
    )
    return Picture("comparison", caption, figure)


def _causes(groups: Sequence[Group]) -> Iterator[Picture]:
    window_ms = groups[0].repeats[0].settings.analysis.cause_window_ms
    yield Picture(
        "one_event",
        "The input around the clearest event, on the first trial, with synapses sorted by their "
        "release probability at that moment. Blue spikes released, and grey ones failed.",
        one_event_figure([example for group in groups if (example := _clearest_event(group))]),
    )
    yield Picture(
        "event_causes",
        f"Left: the spikes in the {window_ms:g} ms before an event, less those before a random "
        "time, with synapses sorted by their release probability at that moment. Right: the "
        "distribution of those probabilities.",
        causes_figure([group.label for group in groups], [group.causes for group in groups]),
    )


def _clearest_event(group: Group) -> OneEvent | None:
    """That of the first repeat whose events can be explained."""
    for outcome in group.repeats:
        if events(outcome) and (probability := probability_at(outcome)) is not None:
            tallest = max(events(outcome), key=lambda event: event.spikes / (1 + event.jitter_ms))
            time_ms, stored = tallest.time_ms, outcome.stored
            return OneEvent(
                group.label,
                time_ms,
                outcome.settings.analysis.cause_window_ms,
                stored["input_times_ms"],
                stored["input_synapse"],
                stored.each("released")[0],
                probability(time_ms)[0],
            )
    return None


def _cell_figure(stored: StoredCondition, layer_um: tuple[float, float]) -> Figure:
    """The cell with its apical axis upwards, and the distribution of its synapses' probability."""
    figure, (tree, histogram) = new_figure(1, 2, (4.4, 4.8), width_ratios=(3, 2))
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

    name, values = str(stored["synapse_parameter_names"][0]), stored["synapse_parameters"][:, 0]
    sites = (stored["synapse_position_um"] - centre) @ view
    dots = tree.scatter(*sites.T, c=values, s=7, cmap=COLOUR_MAP, vmin=0, vmax=1, zorder=3)
    figure.colorbar(dots, ax=tree, label=name, shrink=0.5)
    for bound_um in layer_um:
        tree.axhline(np.clip(bound_um, *np.sort(flat[:, 1])[[0, -1]]), c=BLACK, ls="--", lw=0.7)
    tree.autoscale_view()
    tree.set_aspect("equal", adjustable="datalim")
    tree.set(xlabel="Across (µm)", ylabel="Along the apical axis (µm)")
    tree.set_title(plain(np.asarray(stored["morphology_name"]).item(), 40))

    histogram.hist(values, np.linspace(0, 1, 26), color=BLUE)
    histogram.set(xlabel=f"Probability at rest, {name}", ylabel="Synapses", xlim=(0, 1))
    return figure
