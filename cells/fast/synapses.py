"""The release sites of a cell, as arrays, and what they release on a trial."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...streams import neuron_ids, site_ids, size_ids
from ...synapses.history import SiteTrains
from ...synapses.model import SpikeTriggeredModel

SMALLEST_CV = 1e-6  # at or below this, `receptors.mod` draws no sizes


class Releases(NamedTuple):
    """One trial: what each spike did, as `ReleaseLog.read` gives it, and then each vesicle."""

    probability: np.ndarray
    released: np.ndarray
    times_ms: np.ndarray
    sites: np.ndarray
    sizes: np.ndarray


class _Group:
    """Synapses of one release model. Its arrays have an entry for each site, or for each spike at
    each site.
    """

    def __init__(
        self, model: SpikeTriggeredModel, trains_ms: Sequence[np.ndarray], seed: int, first: int
    ) -> None:
        self.model = model
        own, self.site = np.divmod(np.arange(len(trains_ms) * model.sites), model.sites)
        self.synapse = first + own
        columns = model.parameters(seed, first + len(trains_ms))
        self.parameters = {name: values[self.synapse] for name, values in columns.items()}
        lengths = np.array([len(train) for train in trains_ms], int)
        self.spikes, starts = int(lengths.sum()), np.cumsum(lengths) - lengths
        self.bounds = np.append(0, np.cumsum(lengths[own]))
        self.spike = np.arange(self.bounds[-1])
        self.spike += np.repeat(starts[own] - self.bounds[:-1], lengths[own])
        self.times_ms = np.concatenate([np.empty(0), *trains_ms])[self.spike]
        self.intervals_ms = np.diff(self.times_ms, prepend=0)
        firsts = self.bounds[:-1][lengths[own] > 0]
        self.intervals_ms[firsts] = self.times_ms[firsts]

    def release(self, stream: tuple[int, int], end_ms: float, first_site: int) -> Releases:
        from .trial_kernel import vesicle_sizes

        model = self.model
        assert model.fast_form is not None
        ids = np.column_stack(np.broadcast_arrays(*site_ids(*stream, self.synapse, self.site)))
        trains = SiteTrains(self.intervals_ms, self.bounds, ids)
        probability, released = model.fast_form(self.parameters, trains)
        arrives = self.times_ms <= end_ms
        fused = np.flatnonzero(released & arrives)
        counts = np.bincount(self.spike[fused], minlength=self.spikes)
        sites = np.searchsorted(self.bounds, fused, side="right") - 1
        sizes = np.ones(len(fused))
        if model.quantal_cv > SMALLEST_CV:
            sizes = vesicle_sizes(np.column_stack(size_ids(*ids.T)), sites, model.quantal_cv)
        return Releases(
            np.bincount(self.spike, probability * arrives, self.spikes) / model.sites,
            counts > 0 if model.sites == 1 else counts.astype(np.int32),
            self.times_ms[fused],
            first_site + sites,
            sizes,
        )


class Synapses:
    """Numbered as `Cell.add_synapses` numbers them, so that each has the same random streams."""

    def __init__(self) -> None:
        self.trains_ms: list[np.ndarray] = []
        self.site_nodes = np.empty(0, int)
        self.site_spikes = np.empty(0, int)  # how many reach each site
        self._groups: list[_Group] = []

    def add(
        self,
        nodes: list[int],
        trains_ms: Sequence[ArrayLike],
        model: SpikeTriggeredModel,
        seed: int,
    ) -> None:
        trains = [np.sort(np.array(train, dtype=float, ndmin=1)) for train in trains_ms]
        self._groups.append(group := _Group(model, trains, seed, len(self.trains_ms)))
        self.trains_ms += trains
        self.site_nodes = np.append(self.site_nodes, np.array(nodes, int).repeat(model.sites))
        self.site_spikes = np.append(self.site_spikes, np.diff(group.bounds))

    def release(self, seed: int, trial: tuple[int, ...], end_ms: float) -> Releases:
        stream, first_site = neuron_ids(seed, "release", *trial), 0
        parts = [Releases(*(np.empty(0, kind) for kind in (float, bool, float, int, float)))]
        for group in self._groups:
            parts.append(group.release(stream, end_ms, first_site))
            first_site += len(group.site)
        return Releases(*map(np.concatenate, zip(*parts, strict=True)))
