"""The presynaptic spikes of many synapses, in two flat arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

# The numbers that choose a trial's random streams. A stored trial has one, its own.
TrialId = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Trains:
    """The presynaptic spikes of several synapses."""

    times_ms: np.ndarray  # by synapse, and then by time
    counts: np.ndarray  # of each synapse

    @classmethod
    def of(cls, trains_ms: Sequence[ArrayLike]) -> Self:
        """From one list of times for each synapse."""
        trains = [np.sort(np.array(train, dtype=float, ndmin=1)) for train in trains_ms]
        return cls(np.concatenate([np.empty(0), *trains]), np.array([*map(len, trains)], int))

    @property
    def synapses(self) -> np.ndarray:
        """That of each spike."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @property
    def bounds(self) -> np.ndarray:
        """The index of each synapse's first spike, and then the number of spikes."""
        return np.append(0, np.cumsum(self.counts))

    @property
    def intervals_ms(self) -> np.ndarray:
        """Since the synapse's last spike, or since time 0."""
        intervals_ms, firsts = np.diff(self.times_ms, prepend=0), self.bounds[:-1][self.counts > 0]
        intervals_ms[firsts] = self.times_ms[firsts]
        return intervals_ms

    def spikes_of(self, synapses: np.ndarray) -> np.ndarray:
        """The indices of these synapses' spikes, one synapse after another."""
        counts = self.counts[synapses]
        shifts = self.bounds[synapses] - (np.cumsum(counts) - counts)
        return np.arange(counts.sum()) + np.repeat(shifts, counts)

    def select(self, synapses: np.ndarray) -> Self:
        """The trains of these synapses, which may repeat."""
        return type(self)(self.times_ms[self.spikes_of(synapses)], self.counts[synapses])

    def where(self, chosen: np.ndarray) -> Self:
        """Only the spikes that are marked."""
        return type(self)(
            self.times_ms[chosen], np.bincount(self.synapses[chosen], minlength=len(self))
        )

    def __len__(self) -> int:
        return len(self.counts)

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter(np.split(self.times_ms, np.cumsum(self.counts))[:-1])

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Trains)
            and np.array_equal(self.counts, other.counts)
            and np.array_equal(self.times_ms, other.times_ms)
        )
