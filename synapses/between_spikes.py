"""The release probability that a spike would have met at any time, from what past spikes did."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

# A time in ms -> the probability at each synapse on each trial (trials x synapses).
ProbabilityAt = Callable[[float], np.ndarray]

_SATURATED = 1 - 1e-5  # a stored probability above this no longer tells how full the pool was


@dataclass(frozen=True)
class ReleaseHistory:
    """The presynaptic spikes of some synapses, by synapse and then time, and what they did."""

    synapses: int
    times_ms: np.ndarray
    synapse: np.ndarray  # of each spike
    probability: np.ndarray  # trials x spikes
    released: np.ndarray  # trials x spikes

    def later_spikes(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Every synapse's second spike, then its third, ...: (spikes, synapses, intervals)."""
        place = np.arange(len(self.synapse)) - np.searchsorted(self.synapse, self.synapse)
        order = np.argsort(place, kind="stable")
        for spikes in np.split(order, np.cumsum(np.bincount(place)))[1:-1]:
            yield spikes, self.synapse[spikes], self.times_ms[spikes] - self.times_ms[spikes - 1]

    def latest_before(self, time_ms: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the synapses that have had a spike: (their latest, the synapses, time since)."""
        counts = np.bincount(self.synapse[self.times_ms < time_ms], minlength=self.synapses)
        active = np.flatnonzero(counts)
        spikes = np.searchsorted(self.synapse, active) + counts[active] - 1
        return spikes, active, time_ms - self.times_ms[spikes]


def probability_between_spikes(
    model: str, parameters: Mapping[str, np.ndarray], history: ReleaseHistory
) -> ProbabilityAt | None:
    """For synapses of this model. None if the history does not determine it."""
    reconstruct = {"facilitation_depression": _facilitation_depression, "vesicle_pool": _pool}
    return reconstruct[model](parameters, history) if model in reconstruct else None


def _facilitation_depression(
    parameters: Mapping[str, np.ndarray], history: ReleaseHistory
) -> ProbabilityAt:
    tau_f_ms, tau_d_ms = parameters["tau_f_ms"], parameters["tau_d_ms"]
    # What F and D stand above rest just after each spike.
    facilitation = parameters["f_mag"][history.synapse]
    depression = parameters["d_mag"][history.synapse] * history.released
    for spikes, at, interval_ms in history.later_spikes():
        facilitation[spikes] += facilitation[spikes - 1] * np.exp(-interval_ms / tau_f_ms[at])
        depression[:, spikes] += depression[:, spikes - 1] * np.exp(-interval_ms / tau_d_ms[at])

    def probability_at(time_ms: float) -> np.ndarray:
        spikes, at, since_ms = history.latest_before(time_ms)
        probability = np.tile(parameters["p0"], (len(history.released), 1))
        failure = (1 - parameters["p0"][at]) * np.exp(
            -facilitation[spikes] * np.exp(-since_ms / tau_f_ms[at])
        )
        d = 1 + depression[:, spikes] * np.exp(-since_ms / tau_d_ms[at])
        probability[:, at] = 1 - failure ** (1 / d)
        return probability

    return probability_at


def _pool(parameters: Mapping[str, np.ndarray], history: ReleaseHistory) -> ProbabilityAt | None:
    """The mean over the refills since the latest spike, which no record holds."""
    if (history.probability > _SATURATED).any():
        return None
    pv0, gain, size = parameters["pv0"], parameters["gain"], parameters["pool_size"]

    def pv_after(pv: np.ndarray, at: np.ndarray, since_ms: np.ndarray) -> np.ndarray:
        raised = pv + gain[at] * (1 - pv)
        return pv0[at] + (raised - pv0[at]) * np.exp(-since_ms / parameters["tau_f_ms"][at])

    met = pv0[history.synapse]
    for spikes, at, interval_ms in history.later_spikes():
        met[spikes] = pv_after(met[spikes - 1], at, interval_ms)
    # Pr = 1 - (1 - pv)^docked gives the pool back. While pv is 0, nothing has left it.
    with np.errstate(divide="ignore", invalid="ignore"):
        docked = np.round(np.log1p(-history.probability.astype(float)) / np.log1p(-met))
    left = np.where(met > 0, docked, size[history.synapse]) - history.released

    def probability_at(time_ms: float) -> np.ndarray:
        spikes, at, since_ms = history.latest_before(time_ms)
        probability = np.tile(1 - (1 - pv0) ** size, (len(history.released), 1))
        pv, full = pv_after(met[spikes], at, since_ms), left[:, spikes]
        refilled = -np.expm1(-since_ms / parameters["tau_refill_ms"][at])
        probability[:, at] = 1 - (1 - pv) ** full * (1 - pv * refilled) ** (size[at] - full)
        return probability

    return probability_at
