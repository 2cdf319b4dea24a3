"""The release sites of a population, as arrays, and what they release on a trial."""

from typing import NamedTuple

import numpy as np

from ...streams import neuron_ids, site_ids, size_ids
from ...synapses.history import SiteTrains
from ...synapses.quantal_size import NEGLIGIBLE_CV
from ...synapses.trains import Trains, TrialId
from ..populations import Population, release_parameters
from ..receptor_scheme import AT_REST, STATES, Scheme
from ..simulation import SpikeOutcomes


class Releases(NamedTuple):
    """One population on one trial. Releases in one slot act on the same receptors."""

    outcomes: SpikeOutcomes
    times_ms: np.ndarray
    sizes: np.ndarray  # in mean vesicles
    slots: np.ndarray
    slot_synapse: np.ndarray
    slot_states: np.ndarray  # of the receptors at the slot's first release; one row serves all


class StochasticSites:
    """Its arrays have an entry for each site, or for each spike at each site."""

    def __init__(self, population: Population, first: int, trains: Trains) -> None:
        self._model, self._seed, self._first = population.release, population.seed, first
        sites = self._model.sites
        self._synapse, self._site = np.divmod(np.arange(len(trains) * sites), sites)
        columns = release_parameters(population, first)
        self._parameters = {name: values[self._synapse] for name, values in columns.items()}
        self._spikes, self._spike = len(trains.times_ms), trains.spikes_of(self._synapse)
        at_sites = trains.select(self._synapse)
        self._times_ms, self._bounds = at_sites.times_ms, at_sites.bounds
        self._intervals_ms = at_sites.intervals_ms

    def release(self, trial: TrialId, end_ms: float) -> Releases:
        """With the random numbers that each site has in NEURON."""
        model, stream = self._model, neuron_ids(self._seed, "release", *trial)
        assert model.fast_form is not None
        ids = site_ids(*stream, self._first + self._synapse, self._site)
        trains = SiteTrains(
            self._intervals_ms, self._bounds, np.column_stack(np.broadcast_arrays(*ids))
        )
        probability, released = model.fast_form(self._parameters, trains)
        arrives = self._times_ms <= end_ms
        fused = np.flatnonzero(released & arrives)
        counts = np.bincount(self._spike[fused], minlength=self._spikes)
        sites = np.searchsorted(self._bounds, fused, side="right") - 1
        sizes = np.ones(len(fused))
        if model.quantal_cv > NEGLIGIBLE_CV:
            from .trial_kernel import vesicle_sizes

            sizes = vesicle_sizes(np.column_stack(size_ids(*trains.ids.T)), sites, model.quantal_cv)
        outcomes = SpikeOutcomes(
            np.bincount(self._spike, probability * arrives, self._spikes) / model.sites,
            counts > 0 if model.sites == 1 else counts.astype(np.int32),
        )
        return Releases(outcomes, self._times_ms[fused], sizes, sites, self._synapse, AT_REST[None])


class MeanSites:
    """For `stochastic: false`. Each spike is one release, in a slot of its own."""

    def __init__(self, population: Population, first: int, trains: Trains, scheme: Scheme) -> None:
        model, columns = population.release, release_parameters(population, first)
        means = [
            scheme.mean_release(model, {key: column[row] for key, column in columns.items()}, train)
            for row, train in enumerate(trains)
        ]
        self._trains, self._sites = trains, model.sites
        self._vesicles = np.concatenate([np.empty(0), *(mean.vesicles for mean in means)])
        self._states = np.concatenate([np.empty((0, STATES)), *(mean.states for mean in means)])

    def release(self, trial: TrialId, end_ms: float) -> Releases:
        times_ms = self._trains.times_ms
        vesicles = self._vesicles * (times_ms <= end_ms)
        outcomes, slots = SpikeOutcomes(vesicles / self._sites, vesicles), np.arange(len(times_ms))
        return Releases(outcomes, times_ms, vesicles, slots, self._trains.synapses, self._states)
