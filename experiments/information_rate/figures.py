"""From bursts to releases (Mahajan & Nadkarni 2019, Figures 2A and 2C)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...report.study import Picture
from ...report.style import BLACK, BLUE, GREEN, RED, new_figure
from ...stimuli.pass_signal import PassTrain


def trace_picture(
    train: PassTrain, edges_ms: np.ndarray, means: np.ndarray, vesicles_ms: np.ndarray, synapse: str
) -> Picture:
    """A stretch of signal, its spikes, and what the synapse made of them."""
    figure, (signal, spikes, chance, counts) = new_figure(4, 1, (8.4, 1.25), sharex=True)
    edges_s, times_s, vesicles_s = edges_ms / 1000, train.times_ms / 1000, vesicles_ms / 1000
    signal.stairs(train.levels, edges_s, color=GREEN, fill=True)
    signal.set(ylabel="Level", ylim=(0, len(train.lengths_ms)))
    spikes.vlines(times_s, 1.1, 1.9, color=BLACK, linewidth=0.5)
    spikes.vlines(np.unique(vesicles_s), 0.1, 0.9, color=RED, linewidth=0.5)
    spikes.set_yticks([0.5, 1.5], ["Releases", "Spikes"])
    chance.plot(times_s, means, ".", color=BLUE, markersize=3)
    chance.set(ylabel="Mean vesicles\nper spike", ylim=(0, None))
    counts.stairs(np.histogram(vesicles_s, edges_s)[0], edges_s, color=RED, fill=True)
    counts.set(ylabel="Vesicles\nin a step", xlabel="Time (s)", xlim=(0, edges_s[-1]))
    counts.yaxis.get_major_locator().set_params(integer=True)
    caption = (
        "An example of the signal and its transmission. The information is that between a step's "
        f"level (top) and its releases (bottom). The synapse: {synapse}."
    )
    return Picture("signal_to_releases", caption, figure, one_condition=True)


def burst_picture(bursts: Mapping[str, Any], rate_hz: float, synapse: str) -> Picture:
    """The response by burst size, for each `synapses.responses.BurstResponse` by label."""
    has_pool = all(burst.docked is not None for burst in bursts.values())
    figure, axes = new_figure(2, 2) if has_pool else new_figure(1, 3, (3.6, 3.0))
    total, *pool, variation, separability = axes
    for label, burst in bursts.items():
        colour = RED if label == "static" else BLUE
        sizes = np.arange(1, burst.releases.shape[1] + 1)
        for panel, samples in zip([total, *pool], [burst.releases, burst.docked], strict=False):
            mean, spread = samples.mean(axis=0), samples.std(axis=0)
            panel.plot(sizes, mean, color=colour, label=label)
            panel.fill_between(sizes, mean - spread, mean + spread, color=colour, alpha=0.2, lw=0)
        variation.plot(sizes, burst.variation, "o-", color=colour, markersize=3)
        separability.plot(sizes[:-1], burst.separability, "o-", color=colour, markersize=3)
    labels = ["Vesicles released", *["Vesicles left"] * has_pool, "CV of releases", "Separability"]
    for panel, label in zip(axes, labels, strict=True):
        panel.set(xlabel="Spikes in the burst", ylabel=label, ylim=(0, None))
    total.legend(frameon=False)
    caption = (
        f"Responses to Poisson bursts at {rate_hz:g} Hz, as mean and SD. Separability is how far "
        "one more spike moves the mean, over the sum of the two SDs. "
        f"The synapse: {synapse}."
    )
    return Picture("burst_response", caption, figure)
