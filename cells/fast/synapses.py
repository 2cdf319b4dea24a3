"""The release sites of a cell, as arrays, and what they release on a trial."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...streams import neuron_ids, site_ids, size_ids
from ...synapses.history import SiteTrains
from ...synapses.quantal_size import NEGLIGIBLE_CV
from ..populations import Population, TrialId, first_numbers, release_parameters


class Releases(NamedTuple):
    """One trial: what each spike did, as `ReleaseLog.read` gives it, and then each vesicle."""

    probability: np.ndarray
    released: np.ndarray
    times_ms: np.ndarray
    sites: np.ndarray
    sizes: np.ndarray


class _Sites:
    """Those of one population. Its arrays have an entry for each site, or each spike at a site."""

    def __init__(self, population: Population, first: int) -> None:
        self.model, self.seed = population.release, population.seed
        lengths = population.trains.counts
        synapse, self.site = np.divmod(np.arange(len(lengths) * self.model.sites), self.model.sites)
        self.synapse = first + synapse
        columns = release_parameters(population, first)
        self.parameters = {name: values[synapse] for name, values in columns.items()}
        self.spikes, starts = int(lengths.sum()), np.cumsum(lengths) - lengths
        self.bounds = np.append(0, np.cumsum(lengths[synapse]))
        self.spike = np.arange(self.bounds[-1])
        self.spike += np.repeat(starts[synapse] - self.bounds[:-1], lengths[synapse])
        self.times_ms = population.trains.times_ms[self.spike]
        self.intervals_ms = np.diff(self.times_ms, prepend=0)
        firsts = self.bounds[:-1][lengths[synapse] > 0]
        self.intervals_ms[firsts] = self.times_ms[firsts]

    def release(self, trial: TrialId, end_ms: float, first_site: int) -> Releases:
        from .trial_kernel import vesicle_sizes

        model, stream = self.model, neuron_ids(self.seed, "release", *trial)
        assert model.fast_form is not None
        ids = np.column_stack(np.broadcast_arrays(*site_ids(*stream, self.synapse, self.site)))
        trains = SiteTrains(self.intervals_ms, self.bounds, ids)
        probability, released = model.fast_form(self.parameters, trains)
        arrives = self.times_ms <= end_ms
        fused = np.flatnonzero(released & arrives)
        counts = np.bincount(self.spike[fused], minlength=self.spikes)
        sites = np.searchsorted(self.bounds, fused, side="right") - 1
        sizes = np.ones(len(fused))
        if model.quantal_cv > NEGLIGIBLE_CV:
            sizes = vesicle_sizes(np.column_stack(size_ids(*ids.T)), sites, model.quantal_cv)
        return Releases(
            np.bincount(self.spike, probability * arrives, self.spikes) / model.sites,
            counts > 0 if model.sites == 1 else counts.astype(np.int32),
            self.times_ms[fused],
            first_site + sites,
            sizes,
        )


class Synapses:
    """All populations, numbered as in NEURON, so that each site has the same random streams."""

    def __init__(self, populations: Sequence[Population]) -> None:
        self._groups = list(map(_Sites, populations, first_numbers(populations)))
        counts = [np.diff(group.bounds) for group in self._groups]
        self.site_spikes = np.concatenate([np.empty(0, int), *counts])  # how many reach each site

    def release(self, trial: TrialId, end_ms: float) -> Releases:
        first_site = 0
        parts = [Releases(*(np.empty(0, kind) for kind in (float, bool, float, int, float)))]
        for group in self._groups:
            parts.append(group.release(trial, end_ms, first_site))
            first_site += len(group.site)
        return Releases(*map(np.concatenate, zip(*parts, strict=True)))
