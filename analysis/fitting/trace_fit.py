"""Least-squares fit of a few positive constants to a noisy trace."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ...fit_range import FitRange
from ..statistics import student_factor

PROBE = 1e-4  # relative change for derivatives


class TraceFit(NamedTuple):
    estimates: dict[str, np.ndarray]  # name -> value, and the ends of its 95% interval
    residuals: np.ndarray


def fit_trace(
    model: Callable[[dict[str, float]], np.ndarray],
    observed: np.ndarray,
    ranges: Sequence[FitRange],
) -> TraceFit:
    """Fit each constant within its range, starting from the middle on a logarithmic scale.

    The intervals take the noise as independent between samples, and the model as right.

    >>> time = np.arange(5.0)
    >>> ranges = [FitRange("k", 0.01, 100)]
    >>> fit = fit_trace(lambda c: np.exp(-c["k"] * time), np.exp(-0.3 * time), ranges)
    >>> round(float(fit.estimates["k"][0]), 4)
    0.3
    """
    if not ranges:
        return TraceFit({}, model({}) - observed)

    names = [constant.name for constant in ranges]

    def misfit(logs: np.ndarray) -> np.ndarray:
        return model(dict(zip(names, (units * np.exp(logs)).tolist(), strict=True))) - observed

    # Derivatives take relative steps, so these units keep every logarithm away from 0.
    limits = np.transpose([(constant.low, constant.high) for constant in ranges])
    units = limits[0] / np.e
    bounds = np.log(limits / units)
    solution = scipy.optimize.least_squares(
        misfit,
        bounds.mean(axis=0),
        bounds=bounds,
        diff_step=PROBE,
        ftol=1e-6,
        xtol=1e-6,
        max_nfev=60,
    )
    freedom = len(observed) - len(ranges)
    # A direction that the trace does not constrain gets a vast variance, where a pseudo-inverse
    # would give it none.
    _, singular, directions = np.linalg.svd(solution.jac, full_matrices=False)
    spread = np.linalg.norm(directions.T / np.maximum(singular, 1e-30), axis=1)
    margins = student_factor(freedom + 1) * spread * np.sqrt(2 * solution.cost / freedom)
    ends = units[:, None] * np.exp(
        solution.x[:, None] + np.outer(np.minimum(margins, 50), [0, -1, 1])
    )
    return TraceFit(dict(zip(names, ends, strict=True)), solution.fun)


def sample_noise(residuals: np.ndarray) -> float:
    """The SD of noise that is independent between samples, from their differences.

    Slow misfit adds almost nothing to it, so residuals well above it have structure.
    """
    typical_step = np.median(np.abs(np.diff(residuals)))
    return float(typical_step / (np.sqrt(2) * scipy.special.ndtri(0.75)))
