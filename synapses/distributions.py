"""The release probability of a population of synapses: one number, or a distribution."""

import warnings
from typing import Annotated, Any, Literal, Self

import numpy as np
import scipy
from pydantic import (
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from ..settings import ASSUMED, PAPER, Settings, setting
from ..streams import generator

# The density p^2 exp(-10.7 p) of Fellous & Corral-Frias 2015, equation 2.
GAMMA_SHAPE = 3
GAMMA_RATE = 10.7
TYPICAL_PROBABILITY = 0.28


class Gaussian(Settings):
    """A Gaussian, cut to (0, 1)."""

    mean: float = setting(
        TYPICAL_PROBABILITY,
        "Mean of the Gaussian, before it is cut to lie between 0 and 1.",
        PAPER,
        ge=0,
        le=1,
    )
    sd: float = setting(
        0.08, "SD of the Gaussian, before it is cut to lie between 0 and 1.", ASSUMED, ge=0, le=100
    )


NAMED_GAUSSIANS = {"low": 0.28, "high": 0.65}


class Factor(Settings):
    """A multiple of a default that differs between synapses."""

    times: float = setting(1.0, "Multiplies each synapse's value.", ASSUMED, ge=0, le=1e6)


class ScaledProbability(Factor):
    """A distribution whose every draw is multiplied, and then held at 1."""

    of: Literal["gamma", "low", "high"] | Gaussian = setting(
        "gamma", "The distribution that `times` multiplies.", PAPER
    )

    @model_validator(mode="after")
    def _tells_of_capping(self, info: ValidationInfo) -> Self:
        if self.times > 1 and not info.context:  # a protocol has it among its notes
            warnings.warn(f"The release probability {self.capping_note}", stacklevel=1)
        return self

    @property
    def share_above_one(self) -> float:
        """The fraction of synapses whose product exceeds 1."""
        limit = 1 / max(self.times, 1)
        if self.of == "gamma":
            below = scipy.special.gammainc(GAMMA_SHAPE, GAMMA_RATE * np.array([0, limit, 1]))
        elif (gaussian := _as_gaussian(self.of)).sd == 0:
            return float(gaussian.mean > limit)
        else:
            below = scipy.special.ndtr((np.array([0, limit, 1]) - gaussian.mean) / gaussian.sd)
        return float((below[2] - below[1]) / (below[2] - below[0]))

    @property
    def capping_note(self) -> str:
        return (
            f"times {self.times:g} is above 1 for {100 * self.share_above_one:.3g}% of the "
            "synapses, which get 1."
        )


def _as_gaussian(distribution: str | Gaussian) -> Gaussian:
    if isinstance(distribution, str):
        return Gaussian(mean=NAMED_GAUSSIANS[distribution])
    return distribution


def _refuse_in_one_sentence(
    value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
) -> Any:
    """Pydantic would give a complaint for each of the forms."""
    if isinstance(value, dict) and "times" in value:
        if "of" not in value:
            raise ValueError("name the distribution that is scaled, as in {times: 0.6, of: gamma}")
        return ScaledProbability.model_validate(value, context=info.context)
    if isinstance(value, dict):
        return Gaussian.model_validate(value)
    try:
        probability = None if isinstance(value, bool) else validate(value)
    except ValidationError:
        probability = None
    if probability is None or (isinstance(probability, float) and not 0 <= probability <= 1):
        raise ValueError(
            f"{value!r} is no probability. Give a number from 0 to 1, or one of gamma, low, high "
            "and {mean: 0.4, sd: 0.1}"
        )
    return probability


Probability = Annotated[
    float | Literal["gamma", "low", "high"] | Gaussian | ScaledProbability,
    WrapValidator(_refuse_in_one_sentence),
]


def draw_probabilities(
    probability: Probability, seed: int, count: int, group: int = 0
) -> np.ndarray:
    """One value for each synapse, the same on every trial.

    Synapse k takes the same quantile whatever the count and the distribution. Populations with
    another `group` number are drawn independently.

    >>> bool(draw_probabilities("gamma", 1, 5)[2] == draw_probabilities("gamma", 1, 500)[2])
    True
    """
    if isinstance(probability, int | float):
        return np.full(count, float(probability))
    if isinstance(probability, ScaledProbability):
        drawn = draw_probabilities(probability.of, seed, count, group)
        return np.minimum(probability.times * drawn, 1)
    quantiles = generator(seed, "release probability", group).random(count)
    if probability == "gamma":
        below_one = scipy.special.gammainc(GAMMA_SHAPE, GAMMA_RATE)
        return scipy.special.gammaincinv(GAMMA_SHAPE, quantiles * below_one) / GAMMA_RATE
    gaussian = _as_gaussian(probability)
    mean, sd = gaussian.mean, gaussian.sd
    if sd == 0:
        return np.full(count, mean)
    below_zero, below_one = scipy.special.ndtr([-mean / sd, (1 - mean) / sd])
    scores = scipy.special.ndtri(below_zero + quantiles * (below_one - below_zero))
    return np.clip(mean + sd * scores, 0, 1)
