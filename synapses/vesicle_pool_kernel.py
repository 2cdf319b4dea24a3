"""The compiled forms of the vesicle pool, for one synapse."""

import math

import numpy as np

from ..core.kernels import kernel
from ..core.philox_kernel import random_uniform
from ..core.streams_kernel import subkey, uniform
from .history import ReceptorModes, SiteTrains
from .receptor_modes_kernel import relax, release

NEGLIGIBLE = 1e-30


@kernel
def fusion_hazards(
    intervals_ms: np.ndarray, pv0: float, gain: float, tau_f_ms: float
) -> np.ndarray:
    """-ln(1 - p_v) at each spike: with N vesicles it releases with probability 1 - exp(-N h)."""
    hazards = np.empty(len(intervals_ms))
    pv = pv0
    for spike, interval_ms in enumerate(intervals_ms):
        pv = pv0 + (pv - pv0) * math.exp(-interval_ms / tau_f_ms)
        hazards[spike] = -math.log1p(-pv) if pv < 1 else 1e3  # finite, since N may be 0
        pv += gain * (1 - pv)
    return hazards


@kernel
def sample(
    intervals_ms: np.ndarray,
    pv0: float,
    gain: float,
    pool_size: int,
    tau_f_ms: float,
    tau_refill_ms: float,
    key: np.uint64,
    trials: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each spike (column) of each trial (row) released, and the vesicles that it left."""
    hazards = fusion_hazards(intervals_ms, pv0, gain, tau_f_ms)
    refill = -np.expm1(-intervals_ms / tau_refill_ms)
    released = np.zeros((len(trials), len(hazards)), np.uint8)
    left = np.empty(released.shape, np.int16)
    for row, trial in enumerate(trials):
        stream = subkey(key, trial)
        docked, draw = pool_size, 0
        for spike in range(len(hazards)):
            for _ in range(pool_size - docked):
                docked += uniform(stream, draw) < refill[spike]
                draw += 1
            if uniform(stream, draw) < -math.expm1(-docked * hazards[spike]):
                released[row, spike] = 1
                docked -= 1
            draw += 1
            left[row, spike] = docked
    return released, left


@kernel
def as_mechanism(
    trains: SiteTrains,
    pv0: np.ndarray,
    gain: np.ndarray,
    pool_size: np.ndarray,
    tau_f_ms: np.ndarray,
    tau_refill_ms: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each spike's release probability and outcome, with the draws of the NMODL mechanism."""
    intervals_ms, bounds, ids = trains
    probability, released = np.empty(len(intervals_ms)), np.zeros(len(intervals_ms), np.bool_)
    for site in range(len(ids)):
        first, size = bounds[site], int(pool_size[site])
        site_ms, docked, draw = intervals_ms[first : bounds[site + 1]], size, 0
        hazards = fusion_hazards(site_ms, pv0[site], gain[site], tau_f_ms[site])
        for spike, hazard in enumerate(hazards):
            refill = -math.expm1(-site_ms[spike] / tau_refill_ms[site])
            for _ in range(size - docked):
                docked += random_uniform(ids, site, draw) < refill
                draw += 1
            probability[first + spike] = -math.expm1(-docked * hazard)
            if random_uniform(ids, site, draw) < probability[first + spike]:
                released[first + spike] = True
                docked -= 1
            draw += 1
    return probability, released


@kernel
def mean(
    intervals_ms: np.ndarray,
    pv0: float,
    gain: float,
    pool_size: int,
    tau_f_ms: float,
    tau_refill_ms: float,
) -> np.ndarray:
    """Each spike's exact release probability, from the distribution of the empty sites."""
    hazards = fusion_hazards(intervals_ms, pv0, gain, tau_f_ms)
    means = np.zeros(len(hazards))
    chance = np.zeros(pool_size + 2)  # of 0, 1, 2, ... empty sites
    chance[0], most_empty = 1.0, 0
    for spike, hazard in enumerate(hazards):
        _refill(chance[: most_empty + 1], math.exp(-intervals_ms[spike] / tau_refill_ms))
        for empty in range(most_empty, -1, -1):
            releasing = -math.expm1(-(pool_size - empty) * hazard) * chance[empty]
            chance[empty] -= releasing
            chance[empty + 1] += releasing
            means[spike] += releasing
        most_empty += 1
        while chance[most_empty] < NEGLIGIBLE:
            chance[most_empty] = 0.0
            most_empty -= 1
    return np.minimum(means, 1.0)  # rounding can pass it


@kernel
def modes_at_release(
    intervals_ms: np.ndarray,
    pv0: float,
    gain: float,
    pool_size: float,
    tau_f_ms: float,
    tau_refill_ms: float,
    receptors: ReceptorModes,
) -> np.ndarray:
    """As `mean`, with each of the receptors' modes for each number of empty sites."""
    totals = np.zeros((len(intervals_ms), len(receptors.at_rest)))
    modes, most_empty = np.zeros((len(receptors.at_rest), int(pool_size) + 2)), 0
    for mode, value in enumerate(receptors.at_rest):
        modes[mode, 0] = value
    for spike, hazard in enumerate(fusion_hazards(intervals_ms, pv0, gain, tau_f_ms)):
        relax(receptors, modes, intervals_ms[spike])
        for weights in modes:
            _refill(weights[: most_empty + 1], math.exp(-intervals_ms[spike] / tau_refill_ms))
        for empty in range(most_empty, -1, -1):
            probability = -math.expm1(-(pool_size - empty) * hazard)
            release(receptors, modes, empty, empty + 1, probability, totals[spike])
        most_empty += modes[0, most_empty + 1] > NEGLIGIBLE
    return totals


@kernel
def _refill(chance: np.ndarray, stays_empty: float) -> None:
    """Binomial thinning in place: Horner's rule puts 1 - s + s z into the generating function."""
    for start in range(len(chance) - 2, -1, -1):
        for empty in range(start, len(chance) - 1):
            chance[empty] += (1 - stays_empty) * chance[empty + 1]
            chance[empty + 1] *= stays_empty
