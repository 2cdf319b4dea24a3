"""Who causes an event: the input just before it, against each synapse's release probability."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...streams import generator

PROBABILITY_EDGES = np.linspace(0, 1, 41)
RANDOM_TIMES = 50
NEARBY_TIMES = 8  # for each event


@dataclass(frozen=True)
class InputState:
    """The synapses at some moments. Each array has a row a moment, and is a mean over trials."""

    probability: np.ndarray  # by rank: on each trial, synapses are sorted by their probability
    spikes: np.ndarray  # by rank: those received in the window before the moment
    histogram: np.ndarray  # the share of synapses between each pair of PROBABILITY_EDGES


@dataclass(frozen=True)
class EventCauses:
    """The synapses at events, and at two kinds of control times."""

    at_rest: np.ndarray  # each synapse's probability before any spike
    at_events: InputState
    at_random: InputState  # anywhere in the trial, its quiet ends included
    at_nearby: InputState  # a row for each event: the mean over times around it

    @property
    def excess_spikes(self) -> np.ndarray:
        """For each event and rank, the spikes before it beyond those before nearby times."""
        return self.at_events.spikes - self.at_nearby.spikes

    @property
    def excess_over_uniform(self) -> np.ndarray:
        """The same beyond random times, which credits events with the field's envelope."""
        return self.at_events.spikes - self.at_random.spikes.mean(axis=0)


def event_causes(
    event_times_ms: ArrayLike,
    input_times_ms: np.ndarray,
    input_synapse: np.ndarray,
    probability_at: Callable[[float], np.ndarray],
    duration_ms: float,
    *,
    window_ms: float = 50.0,
    seed: int = 0,
    nearby_sd_ms: float = 100.0,
) -> EventCauses:
    """The analysis of Figure 5 of Fellous & Corral-Frias 2015, for one event or more.

    `probability_at(time_ms)` gives each synapse's release probability, a row for each trial.
    Nearby times are the events' times moved by a Gaussian of SD `nearby_sd_ms`, and by at least
    `window_ms`, so that the control holds none of the event's own input.
    """
    rng = generator(seed, "event causes")
    at_rest = probability_at(0)[0]
    synapses = len(at_rest)
    shuffled = rng.permutation(synapses)  # so that equal probabilities sort in no set order

    def state(times_ms: ArrayLike) -> InputState:
        rows = []
        for time_ms in np.asarray(times_ms, dtype=float):
            recent = (input_times_ms >= time_ms - window_ms) & (input_times_ms < time_ms)
            spikes = np.bincount(input_synapse[recent], minlength=synapses)[shuffled]
            probability = probability_at(time_ms)[:, shuffled]
            order = np.argsort(probability, axis=1)
            ranked = np.take_along_axis(probability, order, axis=1)
            histogram = np.histogram(ranked, PROBABILITY_EDGES)[0] / ranked.size
            rows.append((ranked.mean(axis=0), spikes[order].mean(axis=0), histogram))
        return InputState(*map(np.array, zip(*rows, strict=True)))

    # One random time in each equal part of the trial samples it more evenly than free draws.
    random_ms = (np.arange(RANDOM_TIMES) + rng.random(RANDOM_TIMES)) * duration_ms / RANDOM_TIMES
    events_ms = np.asarray(event_times_ms, dtype=float)
    shape = (len(events_ms), NEARBY_TIMES)
    quantiles = (np.arange(NEARBY_TIMES) + rng.random(shape)) / NEARBY_TIMES
    shifts_ms = nearby_sd_ms * scipy.special.ndtri(quantiles)
    shifts_ms = np.copysign(np.maximum(np.abs(shifts_ms), window_ms), shifts_ms)
    moved_ms = (events_ms[:, None] + shifts_ms).ravel()
    nearby = state(duration_ms - np.abs(moved_ms % (2 * duration_ms) - duration_ms))
    by_event = (rows.reshape(*shape, -1).mean(axis=1) for rows in vars(nearby).values())
    return EventCauses(at_rest, state(events_ms), state(random_ms), InputState(*by_event))


def commonest_probability(causes: Sequence[EventCauses]) -> float:
    """The middle of the fullest bin of the probabilities at events."""
    histogram = np.concatenate([cause.at_events.histogram for cause in causes]).mean(axis=0)
    return float(PROBABILITY_EDGES[histogram.argmax() :][:2].mean())
