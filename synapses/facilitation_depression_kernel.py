"""The compiled forms of the facilitation and depression model."""

import math

import numpy as np

from ..core.kernels import kernel
from ..core.philox_kernel import random_uniform
from ..core.streams_kernel import subkey, uniform
from .history import ReceptorModes, SiteTrains
from .receptor_modes_kernel import relax, release


@kernel
def facilitation(intervals_ms: np.ndarray, p0: float, f_mag: float, tau_f_ms: float) -> np.ndarray:
    """F at each spike. It is infinite where p0 is 1, so that every spike releases."""
    at_rest = -math.log1p(-p0) if p0 < 1 else math.inf
    values = np.empty(len(intervals_ms))
    added = 0.0
    for spike, interval_ms in enumerate(intervals_ms):
        added *= math.exp(-interval_ms / tau_f_ms)
        values[spike] = at_rest + added
        added += f_mag
    return values


@kernel
def sample(
    intervals_ms: np.ndarray,
    p0: float,
    f_mag: float,
    d_mag: float,
    tau_f_ms: float,
    tau_d_ms: float,
    key: np.uint64,
    trials: np.ndarray,
) -> np.ndarray:
    """Whether each spike (column) of each trial (row) released."""
    f = facilitation(intervals_ms, p0, f_mag, tau_f_ms)
    decay = np.exp(-intervals_ms / tau_d_ms)
    released = np.zeros((len(trials), len(f)), np.uint8)
    for row, trial in enumerate(trials):
        stream = subkey(key, trial)
        depression = 0.0
        for spike in range(len(f)):
            depression *= decay[spike]
            if uniform(stream, spike) < -math.expm1(-f[spike] / (1 + depression)):
                released[row, spike] = 1
                depression += d_mag
    return released


@kernel
def as_mechanism(
    trains: SiteTrains,
    p0: np.ndarray,
    f_mag: np.ndarray,
    d_mag: np.ndarray,
    tau_f_ms: np.ndarray,
    tau_d_ms: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each spike's release probability and outcome, with the draws of the NMODL mechanism."""
    intervals_ms, bounds, ids = trains
    probability, released = np.empty(len(intervals_ms)), np.zeros(len(intervals_ms), np.bool_)
    for site in range(len(ids)):
        first, depression = bounds[site], 0.0
        site_ms = intervals_ms[first : bounds[site + 1]]
        for spike, f in enumerate(facilitation(site_ms, p0[site], f_mag[site], tau_f_ms[site])):
            depression *= math.exp(-site_ms[spike] / tau_d_ms[site])
            probability[first + spike] = 1 - math.exp(-f / (1 + depression))
            if random_uniform(ids, site, spike) < probability[first + spike]:
                released[first + spike] = True
                depression += d_mag[site]
    return probability, released


@kernel
def mean(
    intervals_ms: np.ndarray,
    p0: float,
    f_mag: float,
    d_mag: float,
    tau_f_ms: float,
    tau_d_ms: float,
) -> np.ndarray:
    """Each spike's release probability, averaged over all release histories, to within 1e-9.

    The number of histories doubles with each spike. But all that follows is a smooth function of
    ln D, so the distribution of ln D can be replaced by weights at Chebyshev nodes that give the
    same mean to every polynomial of lower degree than their number.
    """
    f = facilitation(intervals_ms, p0, f_mag, tau_f_ms)
    decay = np.exp(-intervals_ms / tau_d_ms)
    means = np.empty(len(f))
    if not len(f):
        return means
    spans = _largest_log_depression(decay, d_mag)
    count, nodes, polynomials = _chebyshev(spans.max())

    # The first half of these follows a failure at each node, and the second half a release.
    depression, weights = np.zeros(2 * count), np.zeros(2 * count)
    weights[0] = 1.0
    for spike, span in enumerate(spans):
        points = np.log1p(depression * decay[spike]) * (2 / span) - 1
        node_weights = _move_to_nodes(points, weights, polynomials)
        for node in range(count):
            d = math.exp((nodes[node] + 1) * span / 2)
            releasing = -math.expm1(-f[spike] / d) * node_weights[node]
            depression[node], weights[node] = d - 1, node_weights[node] - releasing
            depression[count + node], weights[count + node] = d - 1 + d_mag, releasing
        means[spike] = min(max(weights[count:].sum(), 0.0), 1.0)
    return means


@kernel
def modes_at_release(
    intervals_ms: np.ndarray,
    p0: float,
    f_mag: float,
    d_mag: float,
    tau_f_ms: float,
    tau_d_ms: float,
    receptors: ReceptorModes,
) -> np.ndarray:
    """As `mean`, with a weight at each node for each of the receptors' modes."""
    f = facilitation(intervals_ms, p0, f_mag, tau_f_ms)
    decay = np.exp(-intervals_ms / tau_d_ms)
    spans = _largest_log_depression(decay, d_mag)
    count, nodes, polynomials = _chebyshev(spans.max())
    totals = np.zeros((len(f), len(receptors.at_rest)))
    depression, modes = np.zeros(2 * count), np.zeros((len(receptors.at_rest), 2 * count))
    for mode, value in enumerate(receptors.at_rest):
        modes[mode, 0] = value
    for spike, span in enumerate(spans):
        relax(receptors, modes, intervals_ms[spike])
        points = np.log1p(depression * decay[spike]) * (2 / span) - 1
        for weights in modes:
            for node, weight in enumerate(_move_to_nodes(points, weights, polynomials)):
                weights[node], weights[count + node] = weight, 0.0
        for node in range(count):
            d = math.exp((nodes[node] + 1) * span / 2)
            depression[node], depression[count + node] = d - 1, d - 1 + d_mag
            release(receptors, modes, node, count + node, -math.expm1(-f[spike] / d), totals[spike])
    return totals


@kernel
def _chebyshev(span: float) -> tuple[int, np.ndarray, np.ndarray]:
    """How many nodes this range of ln D takes, the nodes, and each polynomial's values there."""
    count = 9 + int(6 * span)
    angles = np.pi * (np.arange(count) + 0.5) / count
    return count, np.cos(angles), np.cos(np.outer(np.arange(count), angles))


@kernel
def _largest_log_depression(decay: np.ndarray, d_mag: float) -> np.ndarray:
    """A bound on ln D at each spike, kept above 0 so that the nodes stay apart."""
    spans = np.empty(len(decay))
    depression = 0.0
    for spike in range(len(decay)):
        depression = max(depression * decay[spike], 1e-3)
        spans[spike] = math.log1p(depression)
        depression += d_mag
    return spans


@kernel(fastmath={"reassoc", "contract"})
def _move_to_nodes(points: np.ndarray, weights: np.ndarray, polynomials: np.ndarray) -> np.ndarray:
    """Weights at the nodes with the same Chebyshev moments as `weights` at `points`."""
    count = len(polynomials)
    node_weights = np.full(count, weights.sum() / count)
    before, term = weights.copy(), weights * points
    for degree in range(1, count):
        moment = 0.0
        for point in range(len(points)):
            current = term[point]
            moment += current
            term[point] = 2 * points[point] * current - before[point]
            before[point] = current
        for node in range(count):
            node_weights[node] += 2 * moment / count * polynomials[degree, node]
    return node_weights
