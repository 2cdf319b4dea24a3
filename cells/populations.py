"""A cell's synapses as plain data, from which each engine builds. No NEURON is needed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..synapses.calcium.trace import CalciumTrace
from ..synapses.model import ReleaseModel, SpikeTriggeredModel
from .mossy_fibre_settings import Contact, FeedForward
from .placement import ContactSite
from .settings import Receptors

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


@dataclass(frozen=True)
class Population:
    """Synapses that share a place, a release model, receptors and a strength.

    Populations that are equal need no rebuilding, so the strength is left out of that comparison.
    """

    name: str
    layer_um: tuple[float, float] | None  # None is the middle of the soma
    trains: Trains
    release: SpikeTriggeredModel
    receptors: Receptors
    seed: int  # of its sites and release. Those with one seed number their synapses in turn.
    conductance_ns: float = field(compare=False)


class PlayedFusions(NamedTuple):
    """A terminal's vesicles on one trial, drawn beforehand."""

    times_ms: np.ndarray
    sites: np.ndarray


@dataclass(frozen=True, eq=False)
class MossyTerminal:
    """One mossy fibre's terminal, with the inhibition that follows it."""

    site: ContactSite
    times_ms: np.ndarray
    release: ReleaseModel
    contact: Contact
    inhibition: FeedForward
    seed: int
    # A calcium sensor has one of these: the calcium that drives it, or each trial's vesicles.
    calcium: CalciumTrace | None = None
    fusions: dict[TrialId, PlayedFusions] | None = None


Populations = Sequence[Population | MossyTerminal]


def first_numbers(populations: Sequence[Population]) -> list[int]:
    """The number of each population's first synapse, in the random streams of its seed."""
    taken: Counter[int] = Counter()
    firsts = []
    for population in populations:
        firsts.append(taken[population.seed])
        taken[population.seed] += len(population.trains)
    return firsts


def release_parameters(population: Population, first: int) -> dict[str, np.ndarray]:
    """Each synapse's parameters, if the first has this number."""
    columns = population.release.parameters(population.seed, first + len(population.trains))
    return {name: values[first:] for name, values in columns.items()}
