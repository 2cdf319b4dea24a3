"""One release site fed by a pool of vesicles: the dynamics that several models share."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..streams import stream_key
from .history import ProbabilityAt, ReleaseHistory, spike_intervals_ms

LARGEST_MASKED_POOL = 31  # pools up to this size can run side by side in `many_pools_kernel`
_SATURATED = 1 - 1e-5  # a stored probability above this no longer tells how full the pool was


class PoolConstants(NamedTuple):
    """The constants of one synapse, with the meanings that they have in `vesicle_pool`."""

    pv0: float
    gain: float
    pool_size: int
    tau_f_ms: float
    tau_refill_ms: float

    def sample(
        self, times_ms: ArrayLike, seed: int, trials: range
    ) -> tuple[np.ndarray, np.ndarray]:
        """Whether each spike of each trial released, and the vesicles that it left docked."""
        from .vesicle_pool_kernel import sample

        key = np.uint64(stream_key(seed, "release"))
        return sample(spike_intervals_ms(times_ms), *self, key, np.array(trials, int))

    def mean(self, times_ms: ArrayLike) -> np.ndarray:
        """Each spike's exact release probability."""
        from .vesicle_pool_kernel import mean

        return mean(spike_intervals_ms(times_ms), *self)


def pool_between_spikes(
    parameters: Mapping[str, np.ndarray], history: ReleaseHistory
) -> ProbabilityAt | None:
    """The mean over the refills since the latest spike, which no record holds."""
    if (history.probability > _SATURATED).any():
        return None
    pv0, gain, size = parameters["pv0"], parameters["gain"], parameters["pool_size"]

    def pv_after(pv: np.ndarray, synapses: np.ndarray, since_ms: np.ndarray) -> np.ndarray:
        raised = pv + gain[synapses] * (1 - pv)
        return pv0[synapses] + (raised - pv0[synapses]) * np.exp(
            -since_ms / parameters["tau_f_ms"][synapses]
        )

    pv_at_spike = pv0[history.synapse]
    for spikes, synapses, interval_ms in history.later_spikes():
        pv_at_spike[spikes] = pv_after(pv_at_spike[spikes - 1], synapses, interval_ms)
    # Pr = 1 - (1 - pv)^docked gives the pool back. While pv is 0, nothing has left it.
    with np.errstate(divide="ignore", invalid="ignore"):
        docked = np.round(np.log1p(-history.probability.astype(float)) / np.log1p(-pv_at_spike))
    left = np.where(pv_at_spike > 0, docked, size[history.synapse]) - history.released

    def probability_at(time_ms: float) -> np.ndarray:
        spikes, synapses, since_ms = history.latest_before(time_ms)
        probability = np.tile(1 - (1 - pv0) ** size, (len(history.released), 1))
        pv, occupied = pv_after(pv_at_spike[spikes], synapses, since_ms), left[:, spikes]
        refilled = -np.expm1(-since_ms / parameters["tau_refill_ms"][synapses])
        probability[:, synapses] = 1 - (1 - pv) ** occupied * (1 - pv * refilled) ** (
            size[synapses] - occupied
        )
        return probability

    return probability_at
