"""Storage in weights with Gaussian noise (sections II and V).

Volumes are in units of V_N, the volume of a synapse whose signal-to-noise ratio is 1, so a mean
volume is also the mean signal-to-noise ratio.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..ranges import in_range

# For the trapezoid rule over standard normal noise, which converges geometrically in the step.
NOISE = np.linspace(-10, 10, 401)
NOISE_WEIGHTS = np.exp(-(NOISE**2) / 2) / np.exp(-(NOISE**2) / 2).sum()


@dataclass(frozen=True)
class Storage:
    """What synapses of some mean volume store. The fields are numbers or arrays.

    Attributes
    ----------
    mean_volume, accessory_volume : float or array
        The volume of a synapse, and of the wiring that goes with it, in V_N.
    nats_per_synapse : float or array
        The information stored. One nat is 1.44 bits.
    """

    mean_volume: Any
    accessory_volume: Any
    nats_per_synapse: Any

    @property
    def total_volume(self) -> Any:
        """The mean volume plus the accessory volume, in V_N."""
        return self.mean_volume + self.accessory_volume

    @property
    def nats_per_volume(self) -> Any:
        """Nats per V_N of total volume (equation 2.3). With no volume it is the limit, 1/2."""
        total = np.asarray(self.total_volume)
        limit = np.full(total.shape, 0.5)
        return np.divide(self.nats_per_synapse, total, out=limit, where=total > 0)[()]


def gaussian_storage(accessory_volume: ArrayLike, mean_volume: ArrayLike | None = None) -> Storage:
    """The information that noisy synapses store if their weights are Gaussian.

    Parameters
    ----------
    accessory_volume : float or array
        The volume of wiring and glia that goes with each synapse. Its unit, V_N, is the volume of a
        synapse whose signal-to-noise ratio is 1.
    mean_volume : float or array, optional
        The mean volume of a synapse, in V_N. By default it is the one that stores the most for its
        volume.

    Returns
    -------
    Storage
        The mean volume, and the nats stored per synapse and per volume.

    Examples
    --------
    >>> best = gaussian_storage(accessory_volume=1)
    >>> print(f"{best.mean_volume:.6f} {best.nats_per_volume:.6f}")
    1.718282 0.183940
    """
    accessory = in_range("accessory_volume", accessory_volume)[()]
    if mean_volume is None:
        volume = _best_gaussian_volume(accessory)
    else:
        volume = in_range("mean_volume", mean_volume)[()]
    return Storage(volume, accessory, np.log1p(volume) / 2)


def binary_storage(accessory_volume: ArrayLike, mean_volume: ArrayLike | None = None) -> Storage:
    """The information that noisy synapses store with two equally likely weights of opposite sign.

    Parameters
    ----------
    accessory_volume : float or array
        The volume of wiring and glia that goes with each synapse. Its unit, V_N, is the volume of a
        synapse whose signal-to-noise ratio is 1.
    mean_volume : float or array, optional
        The mean volume of a synapse, in V_N. By default it is the one that stores the most for its
        volume.

    Returns
    -------
    Storage
        The mean volume, and the nats stored per synapse and per volume.

    Examples
    --------
    >>> print(f"{binary_storage(0, mean_volume=1).nats_per_synapse:.6f}")
    0.336831
    """
    accessory = in_range("accessory_volume", accessory_volume)[()]
    if mean_volume is None:
        volume = np.vectorize(_best_binary_volume, otypes=[float])(accessory)[()]
    else:
        volume = in_range("mean_volume", mean_volume)[()]
    return Storage(volume, accessory, np.vectorize(_binary_nats, otypes=[float])(volume)[()])


def _best_gaussian_volume(accessory: Any) -> Any:
    """The root of equation EP.2, by Lambert's W; next to its branch point, by its series."""
    root = np.sqrt(2 * np.minimum(accessory, 1))
    series = root + root**2 / 6 - root**3 / 72 + root**4 / 270
    closed = np.expm1(1 + scipy.special.lambertw((np.maximum(accessory, 1e-5) - 1) / np.e).real)
    return np.where(accessory < 1e-5, series, closed)[()]


def _binary_nats(snr: float) -> float:
    if snr < 1e-4:
        return snr / 2 - snr**2 / 4 + snr**3 / 6
    doubt = np.logaddexp(0, -2 * (snr + np.sqrt(snr) * NOISE))
    return float(np.log(2) - np.sum(NOISE_WEIGHTS * doubt))


def _best_binary_volume(accessory: float) -> float:
    """Where a line from minus the accessory volume touches the curve of information."""
    if accessory < 1e-7:  # the two inputs differ only in the fourth power of the volume
        return float(_best_gaussian_volume(accessory))

    def excess(snr: float) -> float:
        # The slope is half the least mean square error of the weight (Guo, Shamai & Verdú 2005).
        slope = np.sum(NOISE_WEIGHTS * scipy.special.expit(-2 * (snr + np.sqrt(snr) * NOISE)))
        return slope * (snr + accessory) - _binary_nats(snr)

    return scipy.optimize.brentq(excess, 0, 10 + 4 * np.log1p(accessory), xtol=1e-14)
