"""Storage in discrete states that are never confused (section III). Volumes are in V_N."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...errors import InputError
from ..ranges import in_range
from .unit_cost import capacity_per_cost

STATE_SPACING = 2.0  # equation 3.5
LISTED_STATES = 1000  # the most of the endless equidistant states that a result lists


@dataclass(frozen=True)
class StateStorage:
    """The use of a set of states that stores the most for its volume.

    A state of volume 0 is an absent synapse. Endless states are listed until 1e-12 of the
    probability remains, or up to `LISTED_STATES`; the other fields count them all.

    Attributes
    ----------
    accessory_volume : float
        The volume of the wiring that goes with each synapse, in V_N.
    volumes, probabilities : arrays
        Each state's own volume, in V_N, and the fraction of synapses in it.
    nats_per_volume : float
        The information stored per V_N, which is the paper's beta.
    filling_fraction : float
        The fraction of potential synapses that are present.
    mean_volume : float
        The mean volume of those, in V_N, without the accessory volume.
    gap_nats_per_volume : float
        The most that further iteration could add to `nats_per_volume`.
    """

    accessory_volume: float
    volumes: np.ndarray
    probabilities: np.ndarray
    nats_per_volume: float
    filling_fraction: float
    mean_volume: float
    gap_nats_per_volume: float = 0.0

    @property
    def total_volume(self) -> float:
        """The mean for each potential synapse, with the accessory volume (equation 3.2)."""
        present = self.filling_fraction * self.mean_volume if self.filling_fraction else 0.0
        return self.accessory_volume + present

    @property
    def nats_per_synapse(self) -> float:
        """For each potential synapse."""
        return self.nats_per_volume * self.total_volume


def discrete_storage(
    accessory_volume: float, volumes: ArrayLike | None = None, transitions: ArrayLike | None = None
) -> StateStorage:
    """The use of discrete synaptic states that stores the most for its volume.

    Parameters
    ----------
    accessory_volume : float
        The volume of wiring and glia that goes with each synapse. Its unit, V_N, is the volume of a
        synapse whose signal-to-noise ratio is 1.
    volumes : array, optional
        The volume of each state, in V_N. By default they are 0, 2, 4 and so on without end.
    transitions : array of shape (states, states), optional
        The probability that state i is read as state j. By default none are confused.

    Returns
    -------
    StateStorage
        How often each state is used, and the information stored.

    Examples
    --------
    >>> states = discrete_storage(accessory_volume=1)
    >>> print(f"{states.nats_per_volume:.6f} {states.filling_fraction:.6f}")
    0.481212 0.381966
    """
    accessory = float(in_range("accessory_volume", accessory_volume))
    if volumes is None and transitions is not None:
        raise InputError("transitions needs the volume of each state as well.")
    state_volumes = (
        np.array([0, STATE_SPACING]) if volumes is None else in_range("volumes", volumes)
    )
    if state_volumes.ndim != 1 or len(state_volumes) < 2:
        raise InputError("volumes must list at least two states.")
    costs = accessory + state_volumes
    if costs.min() == 0:
        raise InputError(
            "accessory_volume must be above 0 with discrete states: an absent synapse that "
            "takes no volume makes the capacity of a volume unlimited."
        )
    if volumes is None:
        return _equidistant(accessory, _beta(np.array([accessory, STATE_SPACING])))  # EP.15
    if transitions is None:
        beta, gap = _beta(costs), 0.0
        probabilities = np.exp(-beta * costs)
    else:
        best = capacity_per_cost(transitions, costs)
        beta, gap, probabilities = best.nats_per_cost, best.gap_nats_per_cost, best.probabilities
    filled = float(probabilities[state_volumes > 0].sum())
    mean_volume = float(probabilities @ state_volumes) / filled if filled else np.nan
    return StateStorage(accessory, state_volumes, probabilities, beta, filled, mean_volume, gap)


def storage_from_filling(filling_fraction: float) -> StateStorage:
    """The equidistant states for which a measured filling fraction is the best one.

    With a measured mean volume of actual synapses, beta in its units is
    `nats_per_volume * mean_volume / measured`; likewise with a measured accessory volume.

    Parameters
    ----------
    filling_fraction : float
        The fraction of potential synapses that are present, between 0 and 1.

    Returns
    -------
    StateStorage
        Its `accessory_volume`, in V_N, is the one that makes this fraction the best.

    Examples
    --------
    >>> states = storage_from_filling(0.3)
    >>> beta = states.nats_per_volume
    >>> print(f"{2 * beta:.2f} {beta * states.accessory_volume:.2f}")
    1.20 0.36
    """
    filled = float(in_range("filling_fraction", filling_fraction, 0, 1, strictly=True))
    beta = float(-np.log(filled) / STATE_SPACING)
    return _equidistant(float(-np.log1p(-filled) / beta), beta)


def _beta(costs: np.ndarray) -> float:
    """The root of sum(exp(-beta * costs)) = 1 (equation EP.9)."""
    cheapest, *others = np.sort(costs)

    def excess(log_beta: float) -> float:
        # Set against 1 - p of the likeliest state, which stays accurate when that is tiny.
        beta = np.exp(log_beta)
        return np.exp(-beta * np.array(others)).sum() + np.expm1(-beta * cheapest)

    middle = np.log(np.log(len(costs)))
    ends = middle - np.log(costs.max()) - 1, min(middle - np.log(cheapest) + 1, 100)
    return float(np.exp(scipy.optimize.brentq(excess, *ends, xtol=1e-15)))


def _equidistant(accessory: float, beta: float) -> StateStorage:
    decay = beta * STATE_SPACING
    volumes = STATE_SPACING * np.arange(min(int(-np.log(1e-12) / decay) + 2, LISTED_STATES))
    return StateStorage(
        accessory,
        volumes,
        np.exp(-beta * (accessory + volumes)),
        nats_per_volume=beta,
        filling_fraction=float(np.exp(-decay)),
        mean_volume=float(STATE_SPACING * np.exp(beta * accessory)),
    )
