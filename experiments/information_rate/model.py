"""How often a signal's level and a number of releases fell in one step, for many synapses."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ...stimuli.pass_signal import PassTrain
from ...streams import stream_key
from ...synapses.history import spike_intervals_ms
from ...synapses.model import ReleaseModel
from ...synapses.pool import LARGEST_MASKED_POOL, PoolConstants
from ...synapses.sensor import CalciumDrivenModel

LANES = 128  # that go through the train together, so that their state stays in the nearest cache


class _Steps(NamedTuple):
    """The steps that hold spikes."""

    bounds: np.ndarray  # the index of each one's first spike, and then the number of spikes
    levels: np.ndarray


def _small_pool(synapse: ReleaseModel) -> PoolConstants | None:
    pool = synapse.pool
    return pool if pool and pool.pool_size <= LARGEST_MASKED_POOL else None


def batch_key(synapse: ReleaseModel) -> Hashable:
    """Synapses with equal keys can be tabulated together."""
    return (pool.tau_f_ms, pool.tau_refill_ms) if (pool := _small_pool(synapse)) else synapse


def step_edges_ms(train: PassTrain) -> np.ndarray:
    """When each step starts on the synapse's clock, and when the last one ends."""
    return np.append(0, np.cumsum(train.lengths_ms[train.levels]))


def vesicles_by_step(synapse: ReleaseModel, train: PassTrain, seed: int, trial: int) -> np.ndarray:
    """One run's vesicles. Those that fuse between spikes count in the step in which they do."""
    trials = range(trial, trial + 1)
    if isinstance(synapse, CalciumDrivenModel):
        edges_ms = step_edges_ms(train)
        response = synapse.response(train.times_ms, edges_ms[-1])
        return response.sample(seed, trials).counts(edges_ms)[0]
    released = synapse.sample_release(train.times_ms, np.inf, seed, trials)[0]
    return np.bincount(train.spike_steps, released, len(train.levels)).astype(int)


def pooled(tables: np.ndarray, resolution: float) -> np.ndarray:
    """Tables in which the counts within a factor of 1 + `resolution` share a column.

    >>> pooled(np.ones((1, 9, 1), int), 0.5).ravel().tolist()
    [1, 1, 1, 2, 2, 2]
    """
    starts = [0]
    while (start := starts[-1] + max(1, round(resolution * starts[-1]))) < tables.shape[1]:
        starts.append(start)
    return np.add.reduceat(tables, starts, axis=1, dtype=tables.dtype)


class Tabulator:
    """Runs trains through synapses of one `batch_key`."""

    def __init__(self, synapses: Sequence[ReleaseModel]) -> None:
        self._synapses = synapses
        self._pools = pools = [pool for pool in map(_small_pool, synapses) if pool]
        if pools:
            constants = np.array([(pool.pv0, pool.gain) for pool in pools], float)
            self._lanes, self._lane_of = np.unique(constants, axis=0, return_inverse=True)
            sizes = [pool.pool_size for pool in pools]
            self._sizes, self._size_of = np.unique(sizes, return_inverse=True)

    def tables(self, train: PassTrain, seed: int, trial: int) -> np.ndarray:
        """The number of steps, by level, number of releases and synapse."""
        if not self._pools:  # then they are all one synapse
            vesicles = vesicles_by_step(self._synapses[0], train, seed, trial)
            shape = int(train.levels.max()) + 1, vesicles.max() + 1, len(self._synapses)
            tables = np.zeros(shape, np.int32)
            np.add.at(tables, (train.levels, vesicles), 1)
            return tables
        bounds = np.flatnonzero(np.diff(train.spike_steps, prepend=-1, append=len(train.levels)))
        steps = _Steps(bounds, train.levels[train.spike_steps[bounds[:-1]]])
        steps_at_level = np.bincount(train.levels)
        most_spikes = np.diff(bounds).max(initial=0)
        tables = np.zeros((len(steps_at_level), most_spikes + 1, len(self._synapses)), np.int32)
        self._side_by_side(tables, train.times_ms, steps, seed, trial)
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
            in_batch = np.flatnonzero(self._lane_of // LANES == first // LANES)
            used = slice(1, 1 + np.flatnonzero(counts.any(axis=(0, 2, 3))).max(initial=0))
            tables[:, used, in_batch] = counts[
                :, used, self._size_of[in_batch], self._lane_of[in_batch] - first
            ]
