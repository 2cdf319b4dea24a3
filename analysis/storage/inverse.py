"""The inverse problem (section IV): the cost for which measured synapses would be optimal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...streams import generator
from ..ranges import in_range
from ..statistics import Estimate, student_factor
from .divergence import Histograms, checked_amplitudes, divergences
from .fits import PowerLaw, fit_power_law
from .weights import WeightFit, fit_weights, volume_exponent

# The paper's choices.
FILLING_FRACTION = 0.116
ABSENT_NOISE_MV = 0.1
BINS = 10
RESAMPLES = 50
MIN_TRIALS = 10


@dataclass(frozen=True)
class CostFits:
    """The fits against each synapse's mean amplitude."""

    cost: PowerLaw
    offset_cost: PowerLaw
    noise: PowerLaw
    weights: WeightFit

    @property
    def exponents(self) -> dict[str, float]:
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
    """The arrays have a value for each synapse, in the order given. Errors are standard errors."""

    means: np.ndarray
    mean_errors: np.ndarray
    noises: np.ndarray  # the standard deviation from trial to trial
    costs_nats: np.ndarray
    cost_errors_below: np.ndarray
    cost_errors_above: np.ndarray  # infinite where a resampled pool missed the synapse
    fits: CostFits
    exponents: Mapping[str, Estimate]  # named as in `CostFits.exponents`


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

    `amplitudes` has one array a synapse, by name or in a list. Absent synapses are the share
    `1 - filling_fraction` of the pool, with Gaussian noise of standard deviation `absent_noise`
    in the unit of the amplitudes.

    >>> far_apart = [np.arange(10) + 100 * k for k in range(1, 5)]
    >>> cost_function(far_apart, filling_fraction=1).costs_nats.round(4).tolist()  # ln 4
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
    histograms = Histograms(trials, bins, filling_fraction, absent_noise)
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
        name: _with_interval(value, np.array([each[name] for each in resampled_exponents]))
        for name, value in fits.exponents.items()
    }
    below, above = np.array([_cost_errors(own) for own in np.transpose(resampled_costs)]).T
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
