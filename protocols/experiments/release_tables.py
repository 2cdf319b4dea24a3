"""How often a signal's level and a number of releases fell in one step, for many synapses."""

from collections.abc import Hashable, Sequence

import numpy as np

from ...streams import stream_key
from ...synapses.model import SpikeTriggeredModel, spike_intervals_ms
from ...synapses.vesicle_pool import LARGEST_MASKED_POOL, VesiclePool
from ..inputs.pass_signal import PassTrain


def _fits_a_mask(synapse: SpikeTriggeredModel) -> bool:
    return isinstance(synapse, VesiclePool) and synapse.pool_size <= LARGEST_MASKED_POOL


def company(synapse: SpikeTriggeredModel) -> Hashable:
    """Synapses for which this is equal can be tabulated in one call."""
    if isinstance(synapse, VesiclePool) and _fits_a_mask(synapse):
        return synapse.tau_f_ms, synapse.tau_refill_ms
    return synapse


class Tabulator:
    """Runs trains through synapses of one `company`."""

    def __init__(self, synapses: Sequence[SpikeTriggeredModel]) -> None:
        self.synapses = synapses
        self.pools = [s for s in synapses if isinstance(s, VesiclePool) and _fits_a_mask(s)]
        self.pv0 = np.array([pool.pv0 for pool in self.pools], float)
        self.gain = np.array([pool.gain for pool in self.pools], float)
        self.pool_size = np.array([pool.pool_size for pool in self.pools], int)

    def tables(self, train: PassTrain, seed: int, trial: int) -> np.ndarray:
        """The number of steps, by level, number of releases and synapse."""
        bounds = np.flatnonzero(np.diff(train.spike_steps, prepend=-1, append=len(train.levels)))
        step_levels = train.levels[train.spike_steps[bounds[:-1]]]  # of the steps with spikes
        steps_at_level = np.bincount(train.levels)
        most_spikes = np.diff(bounds).max(initial=0)
        tables = np.zeros((len(steps_at_level), most_spikes + 1, len(self.synapses)), np.int32)

        if self.pools:
            from ...synapses.many_pools_kernel import tabulate

            tabulate(
                spike_intervals_ms(train.times_ms),
                bounds[1:],
                step_levels,
                self.pv0,
                self.gain,
                self.pool_size,
                self.pools[0].tau_f_ms,
                self.pools[0].tau_refill_ms,
                np.uint64(stream_key(seed, "release", trial)),
                tables,
            )
        else:
            for index, synapse in enumerate(self.synapses):
                one = range(trial, trial + 1)
                released = synapse.sample_release(train.times_ms, np.inf, seed, one)[0]
                so_far = np.append(0, np.cumsum(released, dtype=int))
                np.add.at(tables[:, :, index], (step_levels, np.diff(so_far[bounds])), 1)
        tables[:, 0] = steps_at_level[:, None] - tables[:, 1:].sum(axis=1)
        return tables
