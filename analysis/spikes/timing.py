"""How alike trials are in their timing, once the slow changes of rate are filtered out."""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...core.units import takes_quantities
from ...errors import InputError
from ..ranges import in_range
from ..statistics import UNDEFINED, Estimate, clipped, jackknife_estimate
from .raster import Floats, TooManyBins, pool_trials

SIGMA_MS, SLOW_SIGMA_MS = 10.0, 100.0
BINS_PER_SD = 8  # binning then moves the correlation by about a thousandth
MAX_BINS, MAX_BINS_IN_ALL = 10_000_000, 500_000_000  # for memory, and for time


@takes_quantities
def timing_correlation(
    trains: Iterable[ArrayLike],
    duration_ms: float,
    *,
    sigma_ms: float = SIGMA_MS,
    slow_sigma_ms: float = SLOW_SIGMA_MS,
) -> Estimate:
    """The correlation between trials, each filtered by a narrow Gaussian minus a wide one.

    It is the mean product of two different trials over the mean product of a trial with itself.
    It has no threshold, and does not drift with the number of trials.

    Parameters
    ----------
    trains : list of arrays
        The spike times of each trial, in ms, silent trials included.
    duration_ms : float
        The length of a trial, in ms.
    sigma_ms, slow_sigma_ms : float
        The SDs of the two Gaussians, in ms. Timing finer than the first does not count, nor do
        changes of rate much slower than the second.

    Returns
    -------
    Estimate
        1 for identical trials and 0 by chance, with its 95% interval from the jackknife. NaN with
        one trial or no spikes; the interval needs three trials, and spikes on two.

    Examples
    --------
    >>> round(timing_correlation([[500, 1200], [500, 1900]], duration_ms=2500).value, 2)
    0.5
    """
    in_range("sigma_ms", sigma_ms, strictly=True)
    in_range("slow_sigma_ms", slow_sigma_ms, strictly=True)
    if slow_sigma_ms <= sigma_ms:
        raise InputError(f"slow_sigma_ms must exceed sigma_ms, which is {sigma_ms:g}.")
    raster = pool_trials(trains, duration_ms)
    trials, bins = raster.trials, timing_bins(raster.trials, duration_ms, sigma_ms)
    if trials < 2:
        return UNDEFINED
    # A series of cosines mirrors a trial at its ends, which would else be steps that trials share.
    per_ms = np.pi * np.arange(bins) / duration_ms
    gain = np.exp(-((per_ms * sigma_ms) ** 2) / 2) - np.exp(-((per_ms * slow_sigma_ms) ** 2) / 2)

    def filtered() -> Iterator[Floats]:
        for counts in raster.counts(duration_ms, bins):
            yield gain * scipy.fft.dct(counts)

    total = sum(filtered())
    with_self, with_all = np.transpose([(trial @ trial, trial @ total) for trial in filtered()])
    with_others = with_all - with_self
    with np.errstate(invalid="ignore", divide="ignore"):
        value = min(float(with_others.sum() / with_self.sum() / (trials - 1)), 1.0)
        if trials < 3 or np.count_nonzero(with_self) < 2:
            return Estimate(value, np.nan, np.nan)
        left_out = (with_others.sum() - 2 * with_others) / (with_self.sum() - with_self)
    return clipped(jackknife_estimate(value, left_out / (trials - 2)), -1, 1)


def timing_bins(trials: int, duration_ms: float, sigma_ms: float = SIGMA_MS) -> int:
    """The bins of one trial. Raises TooManyBins."""
    bins = np.ceil(BINS_PER_SD * duration_ms / sigma_ms)
    if bins > MAX_BINS or trials * bins > MAX_BINS_IN_ALL:
        raise TooManyBins(
            f"{trials:,} trial(s) of {duration_ms:g} ms hold too many bins of "
            f"{sigma_ms / BINS_PER_SD:g} ms. Analyse fewer trials, or a part of each."
        )
    return int(scipy.fft.next_fast_len(int(bins), real=True))
