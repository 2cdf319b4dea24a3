"""The input before events, with synapses sorted by their release probability."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ...analysis.spikes.event_causes import PROBABILITY_EDGES, EventCauses
from ...report.style import BLACK, BLUE, GREY, RED, new_figure, plain

AROUND_MS = 100.0
RANK_BINS = 25
_RANK_LABEL = "Synapse, by release probability"


class OneEvent(NamedTuple):
    """An event on one trial."""

    name: str
    time_ms: float
    window_ms: float
    input_times_ms: np.ndarray
    input_synapse: np.ndarray
    released: np.ndarray
    probability: np.ndarray  # of each synapse, at the event


def one_event_figure(examples: Sequence[OneEvent]) -> Figure:
    """A row for each example: the input around the event, and the sorted probabilities."""
    figure, axes = new_figure(len(examples), 2, (4.3, 3.0), width_ratios=(3, 1), sharey="row")
    for example, raster, curve in zip(examples, axes[::2], axes[1::2], strict=True):
        order = np.argsort(example.probability, kind="stable")
        rank = np.argsort(order)[example.input_synapse]
        lag_ms = example.input_times_ms - example.time_ms
        reach_ms = max(AROUND_MS, 2 * example.window_ms)
        near = np.abs(lag_ms) <= reach_ms
        for chosen, colour in ((near & ~example.released, GREY), (near & example.released, BLUE)):
            raster.plot(lag_ms[chosen], rank[chosen], ".", color=colour, markersize=3)
        raster.axvspan(-example.window_ms, 0, color=GREY, alpha=0.15, linewidth=0)
        raster.axvline(0, color=RED)
        raster.set(
            xlim=(-reach_ms, reach_ms), xlabel="Time from the event (ms)", ylabel=_RANK_LABEL
        )
        where = f"event at {example.time_ms:.0f} ms"
        raster.set_title(plain(f"{example.name}: {where}" if example.name else where), loc="left")
        curve.plot(example.probability[order], np.arange(len(order)), color=BLACK)
        curve.set(xlim=(0, 1), xlabel="Release probability")
    return figure


def causes_figure(names: Sequence[str], groups: Sequence[Sequence[EventCauses]]) -> Figure:
    """A row for each group: the extra spikes before events by rank, and the probabilities."""
    figure, axes = new_figure(len(groups), 2, (4.3, 2.7))
    for name, causes, ranks, shares in zip(names, groups, axes[::2], axes[1::2], strict=True):
        excess = np.concatenate([cause.excess_spikes for cause in causes])
        parts = np.array_split(excess.mean(axis=0), min(RANK_BINS, excess.shape[1]))
        edges = np.cumsum([0, *map(len, parts)])
        ranks.stairs([part.mean() for part in parts], edges, fill=True, color=BLUE)
        ranks.axhline(0, color=BLACK, linewidth=0.6)
        ranks.set(xlabel=_RANK_LABEL, ylabel="Extra spikes a synapse")
        count = f"{len(excess)} event{'s' * (len(excess) > 1)}"
        ranks.set_title(plain(f"{name}: {count}" if name else count, 45), loc="left")

        at_events = np.concatenate([cause.at_events.histogram for cause in causes]).mean(axis=0)
        at_random = np.concatenate([cause.at_random.histogram for cause in causes]).mean(axis=0)
        resting = np.concatenate([cause.at_rest for cause in causes])
        at_rest = np.histogram(resting, PROBABILITY_EDGES)[0] / len(resting)
        shares.stairs(at_events, PROBABILITY_EDGES, fill=True, color=BLUE, label="at events")
        shares.stairs(at_random, PROBABILITY_EDGES, color=RED, label="at random times")
        shares.stairs(at_rest, PROBABILITY_EDGES, color=BLACK, linestyle=":", label="at rest")
        shares.set(xlim=(0, 1), xlabel="Release probability", ylabel="Share of synapses")
    axes[1].legend(frameon=False, fontsize=9)
    return figure
