"""The inverse problem (section IV): the cost for which measured synapses would be optimal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...errors import InputError
from ...streams import generator
from ..ranges import in_range
from ..statistics import Estimate, student_factor
from .fits import PowerLaw, fit_power_law
from .weights import WeightFit, fit_weights, volume_exponent

# The paper's choices.
FILLING_FRACTION = 0.116
ABSENT_NOISE_MV = 0.1
BINS = 10
RESAMPLES = 50
MIN_TRIALS = 10

MIN_SYNAPSES = 4  # a power law with a constant has three parameters
MOST_NAMED = 20


@dataclass(frozen=True)
class CostFits:
    """The fits against each synapse's mean amplitude.

    Attributes
    ----------
    cost, offset_cost : PowerLaw
        The cost in nats, without and with a constant term.
    noise : PowerLaw
        The standard deviation from trial to trial, in the amplitudes' unit.
    weights : WeightFit
        The distribution of the mean amplitudes.
    """

    cost: PowerLaw
    offset_cost: PowerLaw
    noise: PowerLaw
    weights: WeightFit

    @property
    def exponents(self) -> dict[str, float]:
        """The exponent of each fit, and the alpha that follows from it, by name."""
        return {
            "cost_exponent": self.cost.exponent,
            "noise_exponent": self.noise.exponent,
            "alpha": volume_exponent(self.cost.exponent, self.noise.exponent),
            "offset_cost_exponent": self.offset_cost.exponent,
            "weight_exponent": self.weights.log_share.exponent,
            "weight_alpha": self.weights.alpha,
        }


def fit_costs(means: np.ndarray, noises: np.ndarray, costs: np.ndarray) -> CostFits:
    """Every fit, from each synapse's mean amplitude, its standard deviation and its cost."""
    noise = fit_power_law(means, noises)
    return CostFits(
        cost=fit_power_law(means, costs),
        offset_cost=fit_power_law(means, costs, with_offset=True),
        noise=noise,
        weights=fit_weights(means, noise.scale, noise.exponent),
    )


@dataclass(frozen=True)
class CostFunction:
    """What `cost_function` finds. The arrays have a value for each synapse, in the order given.

    Attributes
    ----------
    means, mean_errors, noises : arrays
        The mean amplitude, its standard error, and the standard deviation from trial to trial, in
        the amplitudes' unit.
    costs_nats : array
        The cost for which the measured synapses would be optimal, in nats.
    cost_errors_below, cost_errors_above : arrays
        Its standard error to each side. The upper one is infinite where a resampled pool missed the
        synapse.
    fits : CostFits
        Power laws against the mean amplitude.
    exponents : dict of Estimate
        Their exponents with 95% intervals, named as in `CostFits.exponents`.
    """

    means: np.ndarray
    mean_errors: np.ndarray
    noises: np.ndarray
    costs_nats: np.ndarray
    cost_errors_below: np.ndarray
    cost_errors_above: np.ndarray
    fits: CostFits
    exponents: Mapping[str, Estimate]


def cost_function(
    amplitudes: Mapping[str, ArrayLike] | Sequence[ArrayLike] | np.ndarray,
    filling_fraction: float = FILLING_FRACTION,
    absent_noise: float = ABSENT_NOISE_MV,
    bins: int = BINS,
    resamples: int = RESAMPLES,
    min_trials: int = MIN_TRIALS,
    seed: int = 1,
) -> CostFunction:
    """Each synapse's cost, from the single-trial amplitudes of many synapses.

    Parameters
    ----------
    amplitudes : list or dict of arrays
        The amplitudes of each synapse on single trials. The defaults suit mV.
    filling_fraction : float
        The fraction of potential synapses that are present.
    absent_noise : float
        The standard deviation of the Gaussian noise at an absent synapse, in the amplitudes' unit.
    bins : int
        The number of bins in each synapse's histogram.
    resamples : int
        The number of bootstrap resamples behind the errors.
    min_trials : int
        The fewest trials that a synapse may have.
    seed : int
        Seeds the resamples.

    Returns
    -------
    CostFunction
        Each synapse's cost in nats, and power laws of cost and noise against mean amplitude.

    Examples
    --------
    >>> far_apart = [np.arange(10) + 100 * k for k in range(1, 5)]
    >>> cost_function(far_apart, 1, resamples=2).costs_nats.round(4).tolist()  # ln 4
    [1.3863, 1.3863, 1.3863, 1.3863]
    """
    in_range("filling_fraction", filling_fraction, strictly=True)
    in_range("filling_fraction", filling_fraction, 0, 1)
    in_range("absent_noise", absent_noise, strictly=True)
    in_range("bins", bins, 1)
    in_range("resamples", resamples, 2)
    if not isinstance(amplitudes, Mapping):
        amplitudes = {str(index): values for index, values in enumerate(amplitudes)}
    trials = checked_amplitudes(amplitudes, min_trials)
    histograms = SynapseHistograms(trials, bins, filling_fraction, absent_noise)
    count = len(trials)
    means = np.array([values.mean() for values in trials])
    noises = np.array([values.std(ddof=1) for values in trials])
    costs = divergences(histograms.shares, histograms.pooled(np.ones(count)))
    fits = fit_costs(means, noises, costs)

    resampled_costs, resampled_exponents = [], []
    for number in range(resamples):
        random = generator(seed, "cost bootstrap", number)
        chosen = random.integers(count, size=count)
        pooled = histograms.pooled(np.bincount(chosen, minlength=count))
        redrawn = random.multinomial(histograms.sizes, histograms.shares)
        resampled_costs.append(divergences(redrawn / histograms.sizes[:, None], pooled))
        # The scatter between synapses already holds their trial noise: it is not added twice.
        chosen_costs = divergences(histograms.shares[chosen], pooled[chosen])
        resampled_exponents.append(fit_costs(means[chosen], noises[chosen], chosen_costs).exponents)

    random = generator(seed, "mean bootstrap")
    mean_errors = [
        random.choice(values, (resamples, len(values))).mean(axis=1).std(ddof=1)
        for values in trials
    ]
    exponents = {
        name: _with_interval(value, np.array([resample[name] for resample in resampled_exponents]))
        for name, value in fits.exponents.items()
    }
    below, above = np.array([_cost_errors(column) for column in np.transpose(resampled_costs)]).T
    return CostFunction(means, np.array(mean_errors), noises, costs, below, above, fits, exponents)


def _cost_errors(resampled: np.ndarray) -> tuple[float, float]:
    """The standard error to each side. With an infinite resample, only the lower half counts."""
    finite = resampled[np.isfinite(resampled)]
    if len(finite) == len(resampled):
        return finite.std(ddof=1), finite.std(ddof=1)
    if len(finite) < 2:
        return np.nan, np.inf
    return np.sqrt(2 * np.mean(np.minimum(finite - finite.mean(), 0) ** 2)), np.inf


def _with_interval(value: float, resampled: np.ndarray) -> Estimate:
    """From the standard error: 50 resamples are too few for percentiles."""
    fitted = resampled[np.isfinite(resampled)]
    if len(fitted) < max(2, 0.9 * len(resampled)):
        return Estimate(value, np.nan, np.nan)
    margin = student_factor(len(fitted)) * float(fitted.std(ddof=1))
    return Estimate(value, value - margin, value + margin)


def checked_amplitudes(amplitudes: Mapping[str, ArrayLike], min_trials: int) -> list[np.ndarray]:
    """Each synapse's amplitudes in order of size. Synapses that cannot be used are named."""
    trials = {
        name: np.sort(in_range(f"each amplitude of synapse {name}", values, -np.inf), axis=None)
        for name, values in amplitudes.items()
    }
    needed = max(min_trials, 2)
    _refuse(
        [f"{name} ({len(values)})" for name, values in trials.items() if len(values) < needed],
        f"too few trials, of the {needed} needed, in",
        "Remove each one's amplitudes, or lower min_trials.",
    )
    _refuse(
        [str(name) for name, values in trials.items() if values[0] == values[-1]],
        "the amplitude never varies, so that there is no histogram, in",
        "Give single trials with their noise, or remove each one's amplitudes.",
    )
    if len(trials) < MIN_SYNAPSES:
        raise InputError(
            f"the fits need the amplitudes of at least {MIN_SYNAPSES} synapses, not {len(trials)}."
        )
    return list(trials.values())


def _refuse(names: list[str], fault: str, fix: str) -> None:
    if names:
        more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
        noun = "synapses" if len(names) > 1 else "synapse"
        raise InputError(f"{fault} {noun} {', '.join(names[:MOST_NAMED])}{more}. {fix}")


class SynapseHistograms:
    """Each synapse's histogram, and where its bins fall among the amplitudes of all synapses.

    Sorting once makes a resample of the pool one cumulative sum.
    """

    def __init__(
        self, trials: list[np.ndarray], bins: int, filling_fraction: float, absent_noise: float
    ) -> None:
        self.sizes = np.array([len(values) for values in trials])
        self.filling_fraction = filling_fraction
        edges = np.array([np.linspace(values[0], values[-1], bins + 1) for values in trials])
        # Rounded amplitudes fall on edges. This puts them in the upper bin in any unit.
        edges[:, 1:-1] -= 1e-9 * (edges[:, 1:2] - edges[:, :1])
        counts = [np.histogram(values, row)[0] for values, row in zip(trials, edges, strict=True)]
        self.shares = np.array(counts) / self.sizes[:, None]

        pooled = np.concatenate(trials)
        order = np.argsort(pooled, kind="stable")
        self._owners = np.repeat(np.arange(len(trials)), self.sizes)[order]
        self._places = np.searchsorted(pooled[order], edges)
        self._places[:, -1] = np.searchsorted(pooled[order], edges[:, -1], side="right")

        scores = edges / absent_noise
        below, above = np.diff(scipy.special.ndtr(scores)), -np.diff(scipy.special.ndtr(-scores))
        absent = np.where(scores[:, 1:] <= 0, below, above)
        # Tails that vanish beside 1 count as empty, as in the paper's difference of distributions.
        self._absent = (1 - filling_fraction) * np.where(absent > np.finfo(float).eps, absent, 0)

    def pooled(self, copies: np.ndarray) -> np.ndarray:
        """Each bin's mass in a pool of `copies` of each synapse, all of one weight."""
        steps = (copies / self.sizes / copies.sum())[self._owners]
        present = np.diff(np.r_[0, np.cumsum(steps)][self._places])
        return self.filling_fraction * present + self._absent


def divergences(shares: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    """Each synapse's cost in nats (EP.20). It is infinite where the pool misses one of its bins."""
    return scipy.special.rel_entr(shares, pooled).sum(axis=1)
