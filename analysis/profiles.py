"""Slow time courses that trials share, of rate or of voltage. Each array has a row a trial."""

import numpy as np
import scipy

BINS_PER_SD = 5
FIELD_SIGNIFICANCE = 0.01


def smoothed(rows: np.ndarray, sd_bins: float) -> np.ndarray:
    """By a Gaussian, mirrored at the ends.

    Smoothing lowers and widens a peak. So what it took away is smoothed too, and put back (Tukey's
    twicing).
    """
    sd_bins = min(sd_bins, 2 * rows.shape[-1])  # already flat, and a wider kernel only takes long
    once = scipy.ndimage.gaussian_filter1d(rows, sd_bins)
    return 2 * once - scipy.ndimage.gaussian_filter1d(once, sd_bins)


def without_each_trial(rows: np.ndarray) -> np.ndarray:
    """The mean of the other rows, for each row."""
    return (rows.sum(axis=0) - rows) / (len(rows) - 1)


def has_shape(rows: np.ndarray) -> bool:
    """Whether the mean row changes along its length more than chance would make it."""
    changes = rows - rows.mean(axis=1, keepdims=True)
    return np.abs(changes).max() > 1e-6 and chance_of_mean(changes) < FIELD_SIGNIFICANCE


def chance_of_mean(rows: np.ndarray) -> float:
    """The p of a mean row this far from 0, by an F-test.

    Columns may be correlated, which lowers the degrees of freedom (Greenhouse & Geisser 1959).
    """
    trials, mean = len(rows), rows.mean(axis=0)
    residuals = rows - mean
    products = residuals @ residuals.T if trials < len(mean) else residuals.T @ residuals
    if not (scatter := np.trace(products)) > 0:
        return 0.0 if trials > 1 and mean.any() else 1.0
    freedom = 1 / np.sum((products / scatter) ** 2)
    ratio = trials * (trials - 1) * (mean @ mean) / scatter
    return float(scipy.special.fdtrc(freedom, freedom * (trials - 1), ratio))
