"""How much each of several inputs moves an output, from draws spread over their ranges."""

from typing import NamedTuple

import numpy as np
import scipy

from .statistics import CONFIDENCE, UNDEFINED, Estimate, student_factor

HIGHEST_DEGREE = 3
DRAWS_PER_TERM = 3


class Effect(NamedTuple):
    """What one input does to the output."""

    share: Estimate  # of the variance of the output's rank
    correlation: float  # Spearman's, with the other inputs' effects taken out


def fewest_draws(inputs: int) -> int:
    """The draws that `main_effects` needs for this many inputs."""
    return 2 * inputs + 4


def main_effects(inputs: np.ndarray, output: np.ndarray) -> list[Effect] | None:
    """The share of the output's variance that each input explains alone.

    This is Sobol's first-order index of the output's rank, so that neither a few extreme draws
    nor the output's scale decides it. One regression has a polynomial in the rank of each input,
    of degree 3 where the draws allow. The share that noise alone would give is subtracted.

    `inputs` has a row for each draw, and columns drawn independently. Draws whose output is NaN are
    left out. The result is None if the output is constant, or the draws are too few.

    >>> inputs = np.random.default_rng(1).random((200, 2))
    >>> [round(effect.share.value, 1) for effect in main_effects(inputs, -inputs[:, 1] ** 3)]
    [0.0, 1.0]
    """
    defined = np.isfinite(output)
    inputs, output = inputs[defined], output[defined]
    draws, count = inputs.shape
    if draws < fewest_draws(count) or np.ptp(output) == 0:
        return None
    degree = int(np.clip(draws // (DRAWS_PER_TERM * count), 1, HIGHEST_DEGREE))
    bases = [_polynomials(column, degree) for column in inputs.T]
    design, ranks = np.hstack(bases), _centred_ranks(output)
    ranks /= np.linalg.norm(ranks)
    inverse = np.linalg.pinv(design.T @ design, hermitian=True)
    weights = inverse @ (design.T @ ranks)
    residuals, freedom = ranks - design @ weights, draws - 1 - design.shape[1]
    variances = np.diag(inverse) * (residuals @ residuals) / freedom
    ends = np.cumsum([basis.shape[1] for basis in bases])[:-1]
    pairs = zip(np.split(weights, ends), np.split(variances, ends), strict=True)
    return [_effect(*pair, freedom, draws) for pair in pairs]


def _effect(weights: np.ndarray, variances: np.ndarray, freedom: int, draws: int) -> Effect:
    if not len(weights):  # the input is constant among these draws
        return Effect(UNDEFINED, np.nan)
    share = float(np.clip(weights @ weights - variances.sum(), 0, 1))
    size, terms = np.linalg.norm(weights), len(weights)
    # Scheffé's factor, because noise adds to the size in whichever direction it points.
    factor = np.sqrt(terms * scipy.special.fdtri(terms, freedom, CONFIDENCE))
    # The draws' own variance, which the share is measured against, is uncertain too.
    drift = student_factor(draws) * np.sqrt(share * (1 - share) / draws / 2)
    margin = np.hypot(factor * np.sqrt(variances.mean()), drift)
    low, high = np.clip([size - margin, size + margin], 0, 1) ** 2
    return Effect(
        Estimate(share, min(float(low), share), float(high)), float(np.clip(weights[0], -1, 1))
    )


def _centred_ranks(values: np.ndarray) -> np.ndarray:
    return scipy.stats.rankdata(values) / (len(values) + 1) - 0.5


def _polynomials(values: np.ndarray, degree: int) -> np.ndarray:
    """Orthonormal polynomials of the rank, without the constant. The first one rises."""
    degree = min(degree, len(np.unique(values)) - 1)
    basis, triangle = np.linalg.qr(np.vander(_centred_ranks(values), degree + 1, increasing=True))
    return (basis * np.sign(np.diag(triangle)))[:, 1:]
