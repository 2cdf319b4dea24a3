"""The input before events, with synapses sorted by their release probability."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from ...analysis.spikes.event_causes import PROBABILITY_EDGES
from ...report.study import Picture
from ...report.style import BLACK, BLUE, GREY, RED, new_figure, plain
from .groups import Group, events, names_of, probability_at, schaffer_spikes

AROUND_MS = 100.0
RANK_BINS = 25
_RANK_LABEL = "Synapse, by release probability"


def cause_pictures(groups: Sequence[Group]) -> Iterator[Picture]:
    window_ms = groups[0].repeats[0].settings.analysis.cause_window_ms
    yield Picture(
        "one_event",
        "The input around the clearest event, on the first trial, with synapses sorted by their "
        "release probability at that moment. Blue spikes released, and grey ones failed.",
        _one_event_figure(groups),
        diagnostic=True,
    )
    yield Picture(
        "event_causes",
        f"Left: the spikes in the {window_ms:g} ms before an event, less those before nearby "
        "times, with synapses sorted by their release probability at that moment. Right: the "
        "distribution of those probabilities.",
        _causes_figure(groups),
        diagnostic=True,
    )


def _one_event_figure(groups: Sequence[Group]) -> Figure:
    """A row for each group: the clearest event of its first repeat that can be explained."""
    figure, axes = new_figure(len(groups), 2, (4.3, 3.0), width_ratios=(3, 1), sharey="row")
    names = names_of(groups, 30)
    for name, group, raster, curve in zip(names, groups, axes[::2], axes[1::2], strict=True):
        outcome, at = next((o, p) for o in group.repeats if events(o) and (p := probability_at(o)))
        time_ms = max(
            events(outcome), key=lambda event: event.spikes / (1 + event.jitter_ms)
        ).time_ms
        stored, window_ms = outcome.stored, outcome.settings.analysis.cause_window_ms
        spikes_ms, synapses = schaffer_spikes(outcome)
        probability, released = at(time_ms)[0], stored.each("released")[0][: len(spikes_ms)] > 0
        order = np.argsort(probability, kind="stable")
        rank = np.argsort(order)[synapses]
        lag_ms = spikes_ms - time_ms
        reach_ms = max(AROUND_MS, 2 * window_ms)
        near = np.abs(lag_ms) <= reach_ms
        for chosen, colour in ((near & ~released, GREY), (near & released, BLUE)):
            raster.plot(lag_ms[chosen], rank[chosen], ".", color=colour, markersize=3)
        raster.axvspan(-window_ms, 0, color=GREY, alpha=0.15, linewidth=0)
        raster.axvline(0, color=RED)
        raster.set(
            xlim=(-reach_ms, reach_ms), xlabel="Time from the event (ms)", ylabel=_RANK_LABEL
        )
        where = f"event at {time_ms:.0f} ms"
        raster.set_title(plain(f"{name}: {where}" if name else where), loc="left")
        curve.plot(probability[order], np.arange(len(order)), color=BLACK)
        curve.set(xlim=(0, 1), xlabel="Release probability")
    return figure


def _causes_figure(groups: Sequence[Group]) -> Figure:
    """A row for each group: the extra spikes before events by rank, and the probabilities."""
    figure, axes = new_figure(len(groups), 2, (4.3, 2.7))
    names = names_of(groups, 30)
    for name, group, ranks, shares in zip(names, groups, axes[::2], axes[1::2], strict=True):
        causes = group.causes
        excess = np.concatenate([cause.excess_spikes for cause in causes])
        parts = np.array_split(excess.mean(axis=0), min(RANK_BINS, excess.shape[1]))
        edges = np.cumsum([0, *map(len, parts)])
        ranks.stairs([part.mean() for part in parts], edges, fill=True, color=BLUE)
        ranks.axhline(0, color=BLACK, linewidth=0.6)
        ranks.set(xlabel=_RANK_LABEL, ylabel="Extra spikes a synapse")
        count = f"{len(excess)} events" if len(excess) > 1 else "1 event"
        ranks.set_title(plain(f"{name}: {count}" if name else count, 45), loc="left")

        at_events = np.concatenate([cause.at_events.histogram for cause in causes]).mean(axis=0)
        at_nearby = np.concatenate([cause.at_nearby.histogram for cause in causes]).mean(axis=0)
        resting = np.concatenate([cause.at_rest for cause in causes])
        at_rest = np.histogram(resting, PROBABILITY_EDGES)[0] / len(resting)
        shares.stairs(at_events, PROBABILITY_EDGES, fill=True, color=BLUE, label="at events")
        shares.stairs(at_nearby, PROBABILITY_EDGES, color=RED, label="at nearby times")
        shares.stairs(at_rest, PROBABILITY_EDGES, color=BLACK, linestyle=":", label="at rest")
        shares.set(xlim=(0, 1), xlabel="Release probability", ylabel="Share of synapses")
    axes[1].legend(frameon=False, fontsize=9)
    return figure
