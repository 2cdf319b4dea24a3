"""The capacity per unit cost of a discrete memoryless channel."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...errors import InputError
from ..ranges import in_range

TOLERANCE = 1e-9  # of the gap, as a share of the capacity
MAX_ITERATIONS = 50_000


@dataclass(frozen=True)
class CostCapacity:
    """What `capacity_per_cost` finds.

    Attributes
    ----------
    nats_per_cost : float
        The capacity is at least this, in nats per unit of cost.
    gap_nats_per_cost : float
        It is higher by this much at most.
    probabilities : array
        How often each input is used.
    """

    nats_per_cost: float
    gap_nats_per_cost: float
    probabilities: np.ndarray


def checked_transitions(transitions: ArrayLike, inputs: int) -> np.ndarray:
    """A matrix with one row of output probabilities for each input."""
    matrix = in_range("transitions", transitions, 0, 1)
    if matrix.ndim != 2 or len(matrix) != inputs:
        raise InputError(f"transitions must have {inputs} rows of probabilities, one a state.")
    totals = matrix.sum(axis=1)
    for row in np.flatnonzero(abs(totals - 1) > 1e-6):
        raise InputError(f"row {row + 1} of transitions must sum to 1, not {totals[row]:.7g}.")
    return matrix / totals[:, None]


def capacity_per_cost(transitions: ArrayLike, costs: ArrayLike) -> CostCapacity:
    """The most information for each unit of mean cost, by the Blahut-Arimoto iteration.

    Parameters
    ----------
    transitions : array of shape (inputs, outputs)
        The probability that input i gives output j.
    costs : array
        The cost of each input, in any unit. Equal costs of 1 give the ordinary capacity. With a
        free input the answer is a limit, in which only that input is used (Verdú 1990), and it may
        be infinite.

    Returns
    -------
    CostCapacity
        The capacity in nats per unit of cost, and how often each input is used.

    Examples
    --------
    >>> print(f"{capacity_per_cost([[0.9, 0.1], [0.1, 0.9]], [1, 1]).nats_per_cost:.6f}")
    0.368064
    """
    prices = in_range("costs", costs)
    if prices.ndim != 1 or not prices.any():
        raise InputError("costs must list one cost for each input, at least one of them above 0.")
    matrix = checked_transitions(transitions, len(prices))
    if not prices.all():
        return _with_free_input(matrix, prices)
    negentropy = -scipy.special.entr(matrix).sum(axis=1)

    def assess(logits: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        weights = np.exp(logits - logits.max())
        chances = weights / weights.sum()
        divergences = negentropy - matrix @ np.log(np.maximum(chances @ matrix, 1e-300))
        return chances @ divergences / (chances @ prices), divergences, chances

    logits, stride, ceiling = np.zeros(len(prices)), 1.0, np.inf
    rate, divergences, chances = assess(logits)
    for _ in range(MAX_ITERATIONS):
        ceiling = min(ceiling, np.max(divergences / prices))
        if ceiling - rate <= TOLERANCE * rate + 1e-15 / prices.min():
            break
        # A stride of 1 is the plain iteration, which never loses. Longer ones are tried for speed.
        moved = logits + stride * (divergences - rate * prices)
        moved = np.maximum(moved - moved.max(), -100)  # so that an input can come back into use
        attempt = assess(moved)
        if attempt[0] > rate or stride == 1:
            logits, (rate, divergences, chances) = moved, attempt
            stride *= 1.5
        else:
            stride = max(1.0, stride / 4)
    return CostCapacity(max(float(rate), 0.0), max(float(ceiling - rate), 0.0), chances)


def _with_free_input(matrix: np.ndarray, prices: np.ndarray) -> CostCapacity:
    free = prices == 0
    divergences = scipy.special.rel_entr(matrix, matrix[free][0]).sum(axis=1)
    unlimited = np.any(matrix[free] != matrix[free][0])
    rate = np.inf if unlimited else np.max(divergences[~free] / prices[~free])
    return CostCapacity(float(rate), 0.0, free / free.sum())
