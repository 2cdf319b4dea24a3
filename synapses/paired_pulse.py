"""Paired pulses at Schaffer collateral synapses: the measured curve, and the pool's closed form."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

# Dobrunz & Stevens 1997, as quoted by Mahajan & Nadkarni 2019: P2 = 1 - (1 - p)^(a p^b).
INTERVAL_MS = 40.0
A, A_ERROR = 1.24, 0.15
B, B_ERROR = -0.41, 0.05
LOWEST_MEASURED = 0.05


def measured_ratio(probability: ArrayLike, errors: float = 0) -> np.ndarray:
    """The paired-pulse ratio at 40 ms that Dobrunz & Stevens 1997 measured in CA1.

    Parameters
    ----------
    probability : float or array
        The release probability on the first pulse.
    errors : float
        Moves the curve up by this many of its standard errors.

    Returns
    -------
    array
        The second pulse's release probability over the first's.

    Examples
    --------
    >>> measured_ratio([0.1, 0.5]).round(2).tolist()
    [2.85, 1.36]
    """
    p = np.asarray(probability, dtype=float)
    relative_error = np.hypot(A_ERROR / A, B_ERROR * np.log(p))
    return (1 - (1 - p) ** (A * p**B * (1 + errors * relative_error))) / p


def measured_band() -> tuple[np.ndarray, ...]:
    """Release probabilities over the measured range, and the ratio minus, at and plus its error."""
    probability = np.geomspace(LOWEST_MEASURED, 1, 60)
    return probability, *(measured_ratio(probability, errors) for errors in (-1, 0, 1))


def pool_population() -> tuple[np.ndarray, ...]:
    """The paper's synapses: pv0 from 0.0001 to 1, evenly in the logarithm, by pools of 1 to 15."""
    return np.meshgrid(np.geomspace(1e-4, 1, 201), np.arange(1, 16))


def resting_probability(pv0: ArrayLike, pool_size: ArrayLike) -> np.ndarray:
    """The chance that a full pool releases on a lone spike."""
    return 1 - (1 - np.asarray(pv0, dtype=float)) ** np.asarray(pool_size)


def pool_ratio(
    pv0: ArrayLike,
    gain: float,
    pool_size: ArrayLike,
    tau_f_ms: float,
    tau_refill_ms: float,
    interval_ms: float = INTERVAL_MS,
) -> np.ndarray:
    """The vesicle pool's paired-pulse ratio."""
    pv0, pool_size = np.asarray(pv0, dtype=float), np.asarray(pool_size)
    first = resting_probability(pv0, pool_size)
    pv = pv0 + gain * (1 - pv0) * np.exp(-interval_ms / tau_f_ms)
    one_short = first * np.exp(-interval_ms / tau_refill_ms)
    second = (1 - one_short) * resting_probability(pv, pool_size)
    second += one_short * resting_probability(pv, pool_size - 1)
    return second / first


def fit_gain(tau_f_ms: float, tau_refill_ms: float, lowest: float = LOWEST_MEASURED) -> float:
    """The gain whose ratios are nearest to the measured curve, by least squares.

    It is fitted over `pool_population`, less those whose release probability is under `lowest`.
    """
    pv0, pool_size = pool_population()
    in_range = resting_probability(pv0, pool_size) >= lowest
    pv0, pool_size = pv0[in_range], pool_size[in_range]
    measured = measured_ratio(resting_probability(pv0, pool_size))

    def squared_error(gain: float) -> float:
        ratios = pool_ratio(pv0, gain, pool_size, tau_f_ms, tau_refill_ms)
        return float(np.mean((ratios - measured) ** 2))

    fit = scipy.optimize.minimize_scalar(squared_error, bounds=(0, 1), options={"xatol": 1e-8})
    return float(fit.x)
