"""How often a signal's level and a number of releases fell in one step, for many synapses."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ...protocols.inputs.pass_signal import PassTrain
from ...streams import stream_key
from ...synapses.history import spike_intervals_ms
from ...synapses.model import SpikeTriggeredModel
from ...synapses.pool import LARGEST_MASKED_POOL, Pool

LANES = 128  # that go through the train together, so that their state stays in the nearest cache


class _Steps(NamedTuple):
    """The steps that hold spikes."""

    bounds: np.ndarray  # the index of each one's first spike, and then the number of spikes
    levels: np.ndarray


def _small_pool(synapse: SpikeTriggeredModel) -> Pool | None:
    pool = synapse.pool
    return pool if pool and pool.pool_size <= LARGEST_MASKED_POOL else None


def company(synapse: SpikeTriggeredModel) -> Hashable:
    """Synapses for which this is equal can be tabulated together."""
    return (pool.tau_f_ms, pool.tau_refill_ms) if (pool := _small_pool(synapse)) else synapse


class Tabulator:
    """Runs trains through synapses of one `company`."""

    def __init__(self, synapses: Sequence[SpikeTriggeredModel]) -> None:
        self._synapses = synapses
        self._pools = pools = [pool for pool in map(_small_pool, synapses) if pool]
        if pools:
            constants = np.array([(pool.pv0, pool.gain) for pool in pools], float)
            self._lanes, self._lane_of = np.unique(constants, axis=0, return_inverse=True)
            sizes = [pool.pool_size for pool in pools]
            self._sizes, self._size_of = np.unique(sizes, return_inverse=True)

    def tables(self, train: PassTrain, seed: int, trial: int) -> np.ndarray:
        """The number of steps, by level, number of releases and synapse."""
        bounds = np.flatnonzero(np.diff(train.spike_steps, prepend=-1, append=len(train.levels)))
        steps = _Steps(bounds, train.levels[train.spike_steps[bounds[:-1]]])
        steps_at_level = np.bincount(train.levels)
        most_spikes = np.diff(bounds).max(initial=0)
        tables = np.zeros((len(steps_at_level), most_spikes + 1, len(self._synapses)), np.int32)
        fill = self._side_by_side if self._pools else self._one_by_one
        fill(tables, train.times_ms, steps, seed, trial)
        tables[:, 0] = steps_at_level[:, None] - tables[:, 1:].sum(axis=1, dtype=np.int32)
        return tables

    def _side_by_side(
        self, tables: np.ndarray, times_ms: np.ndarray, steps: _Steps, seed: int, trial: int
    ) -> None:
        from ...synapses.many_pools_kernel import shared_draws, tabulate

        time_constants = self._pools[0].tau_f_ms, self._pools[0].tau_refill_ms
        key = np.uint64(stream_key(seed, "release", trial))
        shared = shared_draws(spike_intervals_ms(times_ms), *time_constants, self._sizes[-1], key)
        for first in range(0, len(self._lanes), LANES):
            lanes = self._lanes[first : first + LANES]
            counts = tabulate(
                shared, steps.bounds[1:], steps.levels, lanes, self._sizes, tables.shape[:2]
            )
            own = np.flatnonzero(self._lane_of // LANES == first // LANES)
            used = slice(1, 1 + np.flatnonzero(counts.any(axis=(0, 2, 3))).max(initial=0))
            tables[:, used, own] = counts[:, used, self._size_of[own], self._lane_of[own] - first]

    def _one_by_one(
        self, tables: np.ndarray, times_ms: np.ndarray, steps: _Steps, seed: int, trial: int
    ) -> None:
        for index, synapse in enumerate(self._synapses):
            released = synapse.sample_release(times_ms, np.inf, seed, range(trial, trial + 1))[0]
            so_far = np.append(0, np.cumsum(released, dtype=int))
            np.add.at(tables[:, :, index], (steps.levels, np.diff(so_far[steps.bounds])), 1)
