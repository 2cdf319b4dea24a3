"""The compiled forms of the spike-response plasticity model."""

import math

import numpy as np

from ..core.kernels import kernel
from ..core.philox_kernel import random_uniform
from ..core.streams_kernel import subkey, uniform
from .history import SiteTrains


@kernel
def probabilities(
    intervals_ms: np.ndarray, p0: float, areas_ms: np.ndarray, taus_ms: np.ndarray
) -> np.ndarray:
    """Each spike's release probability, which depends on the earlier spikes alone."""
    values, terms = np.empty(len(intervals_ms)), np.zeros(len(taus_ms))
    for spike, interval_ms in enumerate(intervals_ms):
        drive = 0.0
        for term, tau_ms in enumerate(taus_ms):
            terms[term] *= math.exp(-interval_ms / tau_ms)
            drive += terms[term]
            terms[term] += areas_ms[term] / tau_ms
        values[spike] = p0 / (p0 + (1 - p0) * math.exp(-min(max(drive, -500), 500)))
    return values


@kernel
def sample(probability: np.ndarray, key: np.uint64, trials: np.ndarray) -> np.ndarray:
    """Whether each spike (column) of each trial (row) released."""
    released = np.zeros((len(trials), len(probability)), np.uint8)
    for row, trial in enumerate(trials):
        stream = subkey(key, trial)
        for spike in range(len(probability)):
            released[row, spike] = uniform(stream, spike) < probability[spike]
    return released


@kernel
def as_mechanism(
    trains: SiteTrains, p0: np.ndarray, areas_ms: np.ndarray, taus_ms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each spike's release probability and outcome, with the draws of the NMODL mechanism."""
    intervals_ms, bounds, ids = trains
    probability, released = np.empty(len(intervals_ms)), np.zeros(len(intervals_ms), np.bool_)
    for site in range(len(ids)):
        first = bounds[site]
        site_ms = intervals_ms[first : bounds[site + 1]]
        for spike, p in enumerate(probabilities(site_ms, p0[site], areas_ms[site], taus_ms[site])):
            probability[first + spike] = p
            released[first + spike] = random_uniform(ids, site, spike) < p
    return probability, released
