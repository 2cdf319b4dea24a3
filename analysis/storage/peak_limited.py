"""The Gaussian channel whose weights have a peak limit, by the search of Smith 1971 (section V).

The best input is symmetric and has finitely many points. The search optimises two points, then
three, and so on, until the Karush-Kuhn-Tucker conditions show that no input does better.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..ranges import in_range
from .gaussian import NOISE, NOISE_WEIGHTS, Storage, binary_storage, gaussian_storage

MIN_PEAK, MAX_PEAK = 0.01, 10.0
TOLERANCE = 1e-6  # of the optimality test, as a share of the information
TEST_POINTS = 401


@dataclass(frozen=True)
class PeakLimitedStorage(Storage):
    """The best distribution of weights that was found. It also has all that `Storage` has.

    Attributes
    ----------
    peak : float
        The largest weight allowed, in standard deviations of the noise.
    points, probabilities : arrays
        The weights that are used, in the same unit, and the fraction of synapses with each.
    optimal : bool
        Whether the distribution passed the optimality test of Smith 1971.
    gap_nats : float
        No distribution of this mean volume or less stores this many nats more.
    """

    peak: float
    points: np.ndarray
    probabilities: np.ndarray
    optimal: bool
    gap_nats: float

    @property
    def settled(self) -> bool:
        """Whether the points mean anything. Far below the peak, many inputs do equally well."""
        return self.optimal and bool(self.points[-1] > 0.999 * self.peak)

    @property
    def filling_fraction(self) -> float:
        """The share of weights that are not 0. NaN unless the points are `settled`."""
        return float(self.probabilities[self.points != 0].sum()) if self.settled else np.nan


def peak_limited_storage(
    accessory_volume: float, peak: float, mean_volume: float | None = None
) -> PeakLimitedStorage:
    """The distribution of weights that stores the most when no weight may exceed a peak.

    Parameters
    ----------
    accessory_volume : float
        The volume of wiring and glia that goes with each synapse. Its unit, V_N, is the volume of a
        synapse whose signal-to-noise ratio is 1.
    peak : float
        The largest size of a weight, in standard deviations of the noise, from 0.01 to 10.
    mean_volume : float, optional
        The most that the mean squared weight may be, in V_N. By default the weights are those that
        store the most for their volume.

    Returns
    -------
    PeakLimitedStorage
        The few weights that are used, their probabilities, and the information stored.

    Examples
    --------
    >>> best = peak_limited_storage(0, peak=1.5, mean_volume=1.125)
    >>> best.points.tolist(), best.probabilities.round(6).tolist(), best.optimal
    ([-1.5, 0.0, 1.5], [0.25, 0.5, 0.25], True)
    """
    accessory = float(in_range("accessory_volume", accessory_volume))
    peak = float(in_range("peak", peak, MIN_PEAK, MAX_PEAK))
    power = float(gaussian_storage(accessory, mean_volume).mean_volume)
    if power < MIN_PEAK**2:
        # Two points then meet Shannon's bound to twelve digits, and a search sees only rounding.
        nats = float(binary_storage(accessory, power).nats_per_synapse)
        points, chances = _mirrored(np.sqrt([power]), [1.0])
        return PeakLimitedStorage(power, accessory, nats, peak, points, chances, True, power**4)
    candidates = []
    for count in range(2, 6 + int(1.5 * peak)):
        points, chances = _best_of(count, peak, power, accessory if mean_volume is None else None)
        used = float(chances @ points**2)
        nats = float(chances @ _divergences(points, points, chances))
        limit = used if mean_volume is None else power
        gap = float(optimality_test(points, chances, peak, limit)[1].max())
        # Far below the peak the test hangs on tails too rare to matter: Shannon's bound is nearer.
        nearest = max(min(gap, float(np.log1p(limit)) / 2 - nats), 0.0)
        optimal = gap <= TOLERANCE * nats + 1e-15
        candidates.append(
            PeakLimitedStorage(used, accessory, nats, peak, points, chances, optimal, nearest)
        )
        if optimal:
            return candidates[-1]
    if mean_volume is None:
        return max(candidates, key=lambda storage: storage.nats_per_volume)
    return max(candidates, key=lambda storage: storage.nats_per_synapse)


def optimality_test(
    points: np.ndarray, chances: np.ndarray, peak: float, power: float
) -> tuple[np.ndarray, np.ndarray]:
    """Weights from 0 to `peak`, and what each would add in nats, net of the price of its power.

    A symmetric input is optimal if none adds anything. The largest bounds its shortfall.
    """
    weights = np.union1d(np.linspace(0, peak, TEST_POINTS), abs(points))
    gains = _divergences(weights, points, chances) - chances @ _divergences(points, points, chances)
    extra_power = weights**2 - power
    # The price that makes the largest gain least. No channel gives over 1/2 nat for unit power.
    low, high = 0.0, 0.5
    for _ in range(60):
        price = (low + high) / 2
        dearer = extra_power[np.argmax(gains - price * extra_power)] > 0
        low, high = (price, high) if dearer else (low, price)
    return weights, gains - price * extra_power


def _log_output(outputs: np.ndarray, points: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The log of the output's density, over that of the noise at 0."""
    return np.log(np.exp(-((outputs[..., None] - points) ** 2) / 2) @ chances)


def _divergences(weights: np.ndarray, points: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The divergence of each weight's output from that of the whole input."""
    return -0.5 - _log_output(weights[:, None] + NOISE, points, chances) @ NOISE_WEIGHTS


def _mirrored(sizes: np.ndarray, shares: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    return np.r_[-sizes, sizes], np.r_[shares, shares] / 2


def _best_of(
    count: int, peak: float, power: float, accessory: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The best symmetric input of `count` points: within `power`, or else for its volume.

    The unknowns are the size and the log share of each pair. An odd count has a pair at 0.
    """
    pairs = (count + 1) // 2
    power = min(power, peak**2)
    scale = np.log1p(power) / 2

    def unpack(unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return unknowns[:pairs], scipy.special.softmax(unknowns[pairs:])

    def mean(
        values: np.ndarray, slopes: np.ndarray, shares: np.ndarray
    ) -> tuple[float, np.ndarray]:
        average = shares @ values
        return average, np.r_[shares * slopes, shares * (values - average)]

    def used_power(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        sizes, shares = unpack(unknowns)
        return mean(sizes**2, 2 * sizes, shares)

    def loss(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        sizes, shares = unpack(unknowns)
        logs = _log_output(sizes[:, None] + NOISE, *_mirrored(sizes, shares))
        nats, slope = mean(-0.5 - logs @ NOISE_WEIGHTS, -logs @ (NOISE * NOISE_WEIGHTS), shares)
        if accessory is None:
            return -nats / scale, -slope / scale
        used, used_slope = used_power(unknowns)
        factor = (power + accessory) / (used + accessory) / scale
        return -nats * factor, -(slope - nats * used_slope / (used + accessory)) * factor

    within_power = {
        "type": "ineq",
        "fun": lambda unknowns: 1 - used_power(unknowns)[0] / power,
        "jac": lambda unknowns: -used_power(unknowns)[1] / power,
    }
    # Start from the points that best mimic a Gaussian input, squeezed within the peak.
    nodes, masses = (part[-pairs:] for part in scipy.special.roots_hermitenorm(count))
    sizes = abs(nodes) * min(np.sqrt(power), peak / nodes[-1])
    shares = masses ** (sizes[-1] ** 2 / nodes[-1] ** 2 / power)
    bounds = [(0.0, peak)] * pairs + [(-60.0, 20.0)] * pairs
    if count % 2:
        sizes[0], shares[0], bounds[0] = 0, shares[0] / 2, (0.0, 0.0)
    best = scipy.optimize.minimize(
        loss,
        np.r_[np.minimum(sizes, peak), np.log(shares)],
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=[within_power] if accessory is None else [],
        options={"ftol": 1e-16, "maxiter": 500},
    )
    sizes, shares = _merged(*unpack(best.x))
    sizes = np.where(sizes > peak * (1 - 1e-9), peak, sizes)
    if accessory is None and shares @ sizes**2 > power * (1 + 1e-9):  # the optimiser gave up
        sizes = sizes * np.sqrt(power / (shares @ sizes**2))
    both, halves = _mirrored(sizes, shares)
    points, index = np.unique(both + 0.0, return_inverse=True)
    return points, np.bincount(index, halves)


def _merged(sizes: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Spare pairs settle on top of others, or at 0. Make one of each such group."""
    near = 1e-3 * sizes.max()
    order = np.argsort(sizes)
    sizes, shares = np.where(sizes < near, 0, sizes)[order], shares[order]
    group = np.cumsum(np.r_[0, np.diff(sizes) > near])
    totals = np.bincount(group, shares)
    return np.sqrt(np.bincount(group, shares * sizes**2) / totals), totals
