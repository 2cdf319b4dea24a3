"""Past spikes and releases, from which a model finds its release probability at any time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

# A time in ms -> the probability at each synapse on each trial (trials x synapses).
ProbabilityAt = Callable[[float], np.ndarray]


class SiteTrains(NamedTuple):
    """The spikes of many release sites, one site after another, and each site's NMODL stream."""

    intervals_ms: np.ndarray  # since the site's last spike, or since time 0
    bounds: np.ndarray  # the index of each site's first spike, and then the number of spikes
    ids: np.ndarray  # a row of three for each site


class ReceptorModes(NamedTuple):
    """A site's receptors, which remember its releases, as eigenmodes. Mode 0 is always 1."""

    at_rest: np.ndarray
    rates_per_ms: np.ndarray  # at which each mode changes between releases
    jump: np.ndarray  # the matrix that a release applies, as if its transmitter acted at once
    pulse_ms: float  # a shorter interval counts as this long


@dataclass(frozen=True)
class ReleaseHistory:
    """The presynaptic spikes of some synapses, by synapse and then time, and their outcomes."""

    synapses: int
    times_ms: np.ndarray
    synapse: np.ndarray  # of each spike
    probability: np.ndarray  # trials x spikes
    released: np.ndarray  # trials x spikes

    def later_spikes(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Every synapse's second spike, then its third, ...: (spikes, synapses, intervals)."""
        place = np.arange(len(self.synapse)) - np.searchsorted(self.synapse, self.synapse)
        order = np.argsort(place, kind="stable")
        for spikes in np.split(order, np.cumsum(np.bincount(place)))[1:-1]:
            yield spikes, self.synapse[spikes], self.times_ms[spikes] - self.times_ms[spikes - 1]

    def latest_before(self, time_ms: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the synapses that have had a spike: (their latest, the synapses, time since)."""
        counts = np.bincount(self.synapse[self.times_ms < time_ms], minlength=self.synapses)
        active = np.flatnonzero(counts)
        spikes = np.searchsorted(self.synapse, active) + counts[active] - 1
        return spikes, active, time_ms - self.times_ms[spikes]


def spike_intervals_ms(times_ms: ArrayLike) -> np.ndarray:
    """The time since the spike before, which is 0 for the first.

    >>> spike_intervals_ms([5, 15, 45]).tolist()
    [0.0, 10.0, 30.0]
    """
    times = np.asarray(times_ms, dtype=float)
    if times.ndim == 1:
        intervals = np.zeros(len(times))
        intervals[1:] = times[1:] - times[:-1]
        if np.isfinite(times).all() and (intervals >= 0).all():
            return intervals
    raise InputError("times_ms must be one list of finite spike times, in increasing order.")
