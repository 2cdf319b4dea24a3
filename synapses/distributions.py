"""The release probability of a population of synapses: one number, or a distribution."""

from typing import Annotated, Any, Literal

import numpy as np
import scipy
from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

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


def _refuse_in_one_sentence(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Pydantic would give a complaint for each of the three forms."""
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
    float | Literal["gamma", "low", "high"] | Gaussian, WrapValidator(_refuse_in_one_sentence)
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
    quantiles = generator(seed, "release probability", group).random(count)
    if probability == "gamma":
        below_one = scipy.special.gammainc(GAMMA_SHAPE, GAMMA_RATE)
        return scipy.special.gammaincinv(GAMMA_SHAPE, quantiles * below_one) / GAMMA_RATE
    if isinstance(probability, str):
        probability = Gaussian(mean=NAMED_GAUSSIANS[probability])
    mean, sd = probability.mean, probability.sd
    if sd == 0:
        return np.full(count, mean)
    below_zero, below_one = scipy.special.ndtr([-mean / sd, (1 - mean) / sd])
    scores = scipy.special.ndtri(below_zero + quantiles * (below_one - below_zero))
    return np.clip(mean + sd * scores, 0, 1)
