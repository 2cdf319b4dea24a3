"""A cell's synapses as plain data, from which each engine builds. No NEURON is needed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..synapses.calcium.trace import CalciumTrace
from ..synapses.model import ReleaseModel, SpikeTriggeredModel
from ..synapses.trains import Trains, TrialId
from .mossy_fibre_settings import Contact, FeedForward
from .placement import ContactSite, Place
from .settings import Receptors


@dataclass(frozen=True)
class Population:
    """Synapses that share a place, a release model, receptors and a strength.

    Equal populations need no rebuilding, so what changes between runs is left out of comparisons.
    """

    name: str
    count: int
    place: Place
    release: SpikeTriggeredModel
    receptors: Receptors
    seed: int  # of its sites and release. Those with one seed number their synapses in turn.
    trains: Trains | None  # None if they differ between trials
    conductance_ns: float = field(compare=False)
    trains_by_trial: Mapping[TrialId, Trains] = field(default_factory=dict, compare=False)
    weights: np.ndarray | float = field(default=1.0, compare=False)  # a factor for each synapse

    def trains_on(self, trial: TrialId) -> Trains:
        return self.trains_by_trial[trial] if self.trains is None else self.trains

    @property
    def conductances_ns(self) -> np.ndarray:
        """Each synapse's."""
        return np.full(self.count, self.conductance_ns) * self.weights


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


def spike_driven(populations: Populations) -> list[Population]:
    """All but the mossy-fibre terminals."""
    return [population for population in populations if isinstance(population, Population)]


def first_numbers(populations: Sequence[Population]) -> list[int]:
    """The number of each population's first synapse, in the random streams of its seed."""
    taken: Counter[int] = Counter()
    firsts = []
    for population in populations:
        firsts.append(taken[population.seed])
        taken[population.seed] += population.count
    return firsts


def release_parameters(population: Population, first: int) -> dict[str, np.ndarray]:
    """Each synapse's parameters, if the first has this number."""
    columns = population.release.parameters(population.seed, first + population.count)
    return {name: values[first:] for name, values in columns.items()}
