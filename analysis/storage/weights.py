"""The stretched-exponential distribution of weights, and its fit (equation 3.10, section VI)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..ranges import in_range
from .fits import PowerLaw, fit_power_law

MAX_BINS = 2000


def weight_density(
    weight: ArrayLike,
    beta: float,
    accessory_volume: float,
    alpha: float,
    noise_scale: float = 1.0,
    noise_exponent: float = 0.0,
) -> Any:
    """The distribution of weights that stores the most for its volume (equation 3.10).

    Parameters
    ----------
    weight : float or array
        Synaptic weights of 0 or more, in any unit, such as mV.
    beta : float
        The information stored, in nats per V_N.
    accessory_volume : float
        The volume of wiring and glia that goes with each synapse. Its unit, V_N, is the volume of a
        synapse whose signal-to-noise ratio is 1.
    alpha : float
        A synapse's volume, in V_N, is its weight over its noise, to this power.
    noise_scale, noise_exponent : float
        The noise amplitude is `noise_scale * weight^noise_exponent`, in the weight's unit.

    Returns
    -------
    float or array
        The probability density, per unit of weight. Two noise amplitudes times this is the
        probability of the state at that weight (equation 3.9).

    Examples
    --------
    >>> print(f"{2 * weight_density(2, beta=0.481212, accessory_volume=1, alpha=1):.4f}")
    0.2361
    """
    weights = in_range("weight", weight)
    in_range("accessory_volume", accessory_volume)
    in_range("noise_exponent", noise_exponent, -np.inf, 1, strictly=True)
    for name, value in (("beta", beta), ("alpha", alpha), ("noise_scale", noise_scale)):
        in_range(name, value, strictly=True)
    volume = accessory_volume + (weights ** (1 - noise_exponent) / noise_scale) ** alpha
    with np.errstate(divide="ignore"):
        return np.exp(-beta * volume) / (2 * noise_scale * weights**noise_exponent)


@dataclass(frozen=True)
class WeightFit:
    """A histogram of weights with a bin for each state, and the stretched exponential fitted to it.

    Attributes
    ----------
    centres, shares : arrays
        Each bin's weight, in the unit given, and the fraction of the synapses in it.
    log_share : PowerLaw
        The logarithm of that fraction against the weight.
    noise_exponent : float
        The exponent of noise against weight, which set the bins.
    """

    centres: np.ndarray
    shares: np.ndarray
    log_share: PowerLaw
    noise_exponent: float

    @property
    def alpha(self) -> float:
        """The exponent of volume against weight over noise (equation 1.1)."""
        return volume_exponent(self.log_share.exponent, self.noise_exponent)


def volume_exponent(weight_exponent: float, noise_exponent: float) -> float:
    """Alpha, from the exponent of a cost against the weight.

    >>> round(volume_exponent(0.49, noise_exponent=0.38), 2)
    0.79
    """
    return weight_exponent / (1 - noise_exponent) if noise_exponent < 1 else np.nan


def fit_weights(weights: ArrayLike, noise_scale: float, noise_exponent: float) -> WeightFit:
    """Fit a stretched exponential to the distribution of synaptic weights.

    Each bin of the histogram reaches one noise amplitude to each side of a state.

    Parameters
    ----------
    weights : array
        The mean amplitude of each synapse, in any unit, such as mV.
    noise_scale, noise_exponent : float
        The noise amplitude is `noise_scale * weight^noise_exponent`, in the same unit.

    Returns
    -------
    WeightFit
        The fit is NaN if fewer than four bins hold a synapse, or if the histogram does not fall.

    Examples
    --------
    >>> weights_mv = np.repeat([0.5, 1.5, 2.5, 3.5, 4.5], [16, 8, 4, 2, 1])  # an exponential
    >>> round(fit_weights(weights_mv, noise_scale=0.5, noise_exponent=0).alpha, 2)
    1.0
    """
    sizes = np.abs(in_range("weights", weights, -np.inf))
    centres, edges = _state_bins(sizes.max(initial=0), noise_scale, noise_exponent)
    shares = np.histogram(sizes, edges)[0] / len(sizes) if len(centres) else np.empty(0)
    law = fit_power_law(centres[shares > 0], np.log(shares[shares > 0]), with_offset=True)
    falls = law.exponent > 0 and law.scale < 0
    return WeightFit(centres, shares, law if falls else PowerLaw(), noise_exponent)


def _state_bins(largest: float, scale: float, exponent: float) -> tuple[np.ndarray, np.ndarray]:
    """Bins that touch, from 0 to past `largest`. None if the noise allows no such bins."""
    none = np.empty(0), np.zeros(1)
    if not (scale > 0 and exponent < 0.99):
        return none

    def overhang(centre: float, edge: float) -> float:
        return centre - scale * centre**exponent - edge

    first = scale ** (1 / (1 - exponent))  # the weight that equals its noise
    if not 1e-100 < first < 1e100:
        return none
    centres, edges = [first], [0.0, 2 * first]
    while edges[-1] <= largest:
        if len(centres) == MAX_BINS:
            return none
        beyond = 2 * edges[-1]
        while overhang(beyond, edges[-1]) < 0:
            beyond *= 2
        centres.append(
            scipy.optimize.brentq(overhang, edges[-1], beyond, (edges[-1],), xtol=1e-12 * first)
        )
        edges.append(2 * centres[-1] - edges[-1])
    return np.array(centres), np.array(edges)
