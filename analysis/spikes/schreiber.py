"""The correlation measure of reliability of Schreiber et al. (2003)."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ...core.units import takes_quantities
from ..ranges import in_range
from ..statistics import UNDEFINED, Estimate
from .raster import Floats, Integers, Raster, jackknife_margin, pool_trials

REACH_SIGMAS = 10  # spikes further apart overlap by less than 1e-10


@takes_quantities
def schreiber_correlation(trains: Iterable[ArrayLike], sigma_ms: float = 10.0) -> Estimate:
    """The mean cosine between pairs of trials, each smoothed by a Gaussian of SD `sigma_ms`.

    A silent trial scores 0 against any other, and a pair of silent trials is left out.

    Parameters
    ----------
    trains : list of arrays
        The spike times of each trial, in ms, silent trials included.
    sigma_ms : float
        The standard deviation of the Gaussian, in ms.

    Returns
    -------
    Estimate
        From 0 to 1 for identical trials, with its 95% interval. NaN if all are silent.

    Examples
    --------
    >>> round(schreiber_correlation([[100], [120]], sigma_ms=10).value, 3)  # exp(-1)
    0.368
    """
    in_range("sigma_ms", sigma_ms, strictly=True)
    raster = pool_trials(trains)
    trials = raster.trials
    squared_norm = np.bincount(raster.trial, minlength=trials).astype(float)
    silent = squared_norm == 0
    partners = np.where(silent, (~silent).sum(), trials - 1)
    if not partners.any():
        return UNDEFINED

    for trial, partner, overlap in _overlaps(raster, sigma_ms):
        squared_norm += 2 * np.bincount(trial, overlap * (trial == partner), trials)
    cosines = np.zeros(trials)  # of each trial, summed over its partners
    for trial, partner, overlap in _overlaps(raster, sigma_ms):
        cosine = overlap * (trial != partner) / np.sqrt(squared_norm[trial] * squared_norm[partner])
        cosines += np.bincount(trial, cosine, trials) + np.bincount(partner, cosine, trials)

    value = min(float(cosines.sum() / partners.sum()), 1.0)
    pairs_left = partners.sum() - 2 * partners
    if not pairs_left.all():
        return Estimate(value, np.nan, np.nan)
    margin = float(jackknife_margin((cosines.sum() - 2 * cosines) / pairs_left))
    return Estimate(value, max(value - margin, 0.0), min(value + margin, 1.0))


def _overlaps(raster: Raster, sigma_ms: float) -> Iterator[tuple[Integers, Integers, Floats]]:
    """The trials and the overlap of near pairs of spikes, a batch at a time to bound memory."""
    times, first = raster.times_ms, np.arange(len(raster.times_ms))
    stop = np.searchsorted(times, times + REACH_SIGMAS * sigma_ms, "right")
    for offset in range(1, (stop - first).max()):
        first = first[first + offset < stop[first]]
        lag = (times[first + offset] - times[first]) / (2 * sigma_ms)
        yield raster.trial[first], raster.trial[first + offset], np.exp(-(lag**2))
