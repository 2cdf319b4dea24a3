"""The Tsodyks-Markram model, the usual description of short-term plasticity: a baseline for fits.

A spike releases u R. Then R loses what was released, and u gains `facilitation` (1 - u). Between
spikes R recovers to 1 and u decays to `utilisation`. This is the four-parameter form, in which
facilitation is free of the resting utilisation.
"""

from math import exp

import numpy as np
from numpy.typing import ArrayLike

from .model import spike_intervals_ms


def tsodyks_markram(
    times_ms: ArrayLike,
    utilisation: float,
    facilitation: float,
    tau_f_ms: float,
    tau_recovery_ms: float,
) -> np.ndarray:
    """The share of the resources that each spike releases.

    >>> tsodyks_markram([0, 0, 0], 0.5, 0, 100, 100).tolist()
    [0.5, 0.25, 0.125]
    """
    released = []
    used, resources = utilisation, 1.0
    for interval_ms in spike_intervals_ms(times_ms).tolist():
        used = utilisation + (used - utilisation) * exp(-interval_ms / tau_f_ms)
        resources = 1 - (1 - resources) * exp(-interval_ms / tau_recovery_ms)
        released.append(used * resources)
        resources -= used * resources
        used += facilitation * (1 - used)
    return np.array(released)
