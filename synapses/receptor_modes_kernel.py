"""How a site's receptors change between its spikes, for `release.stochastic: false`.

Each column of `modes` belongs to one state of the site. It holds the mean of the receptors' modes
on the trials that are in that state, times the chance of that state.
"""

import math

import numpy as np

from ..core.kernels import kernel
from .history import ReceptorModes


@kernel
def relax(receptors: ReceptorModes, modes: np.ndarray, interval_ms: float) -> None:
    for mode, rate in enumerate(receptors.rates_per_ms):
        factor = math.exp(rate * max(interval_ms, receptors.pulse_ms))
        for state in range(modes.shape[1]):
            modes[mode, state] *= factor


@kernel
def release(
    receptors: ReceptorModes,
    modes: np.ndarray,
    state: int,
    new_state: int,
    probability: float,
    total: np.ndarray,
) -> None:
    """Move the share of a state that releases to its new state, and add that share to `total`."""
    for mode in range(len(modes)):
        share = probability * modes[mode, state]
        modes[mode, state] -= share
        total[mode] += share
        for other in range(len(modes)):
            modes[other, new_state] += receptors.jump[other, mode] * share


@kernel
def modes_of_independent_releases(
    intervals_ms: np.ndarray, probabilities: np.ndarray, receptors: ReceptorModes
) -> np.ndarray:
    """`modes_at_release` of a site whose releases do not depend on its earlier ones."""
    totals = np.zeros((len(intervals_ms), len(receptors.at_rest)))
    modes = np.zeros((len(receptors.at_rest), 2))
    for mode, value in enumerate(receptors.at_rest):
        modes[mode, 0] = value
    for spike, interval_ms in enumerate(intervals_ms):
        relax(receptors, modes, interval_ms)
        release(receptors, modes, 0, 1, probabilities[spike], totals[spike])
        for mode in range(len(modes)):
            modes[mode, 0], modes[mode, 1] = modes[mode, 0] + modes[mode, 1], 0.0
    return totals
