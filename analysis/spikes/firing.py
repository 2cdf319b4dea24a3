"""How irregularly a cell fires: within a trial, and from one trial to the next."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.units import takes_quantities
from ..ranges import in_range
from ..statistics import UNDEFINED, Estimate, clipped, on_log_scale, ratio_estimate
from .raster import pool_trials

BURST_INTERVAL_MS = 10.0


class FiringStatistics(NamedTuple):
    """What `firing_statistics` finds. Each has a 95% interval, with trials as the samples.

    Attributes
    ----------
    isi_cv2 : Estimate
        The mean of 2|a - b|/(a + b) over adjacent intervals a and b (Holt et al. 1996): 0 for a
        clock and 1 for a Poisson train.
    burst_share : Estimate
        The fraction of intervals that lie in bursts.
    fano_factor : Estimate
        The variance of the spike count over its mean.
    """

    isi_cv2: Estimate
    burst_share: Estimate
    fano_factor: Estimate


@takes_quantities
def firing_statistics(
    trains: Iterable[ArrayLike], burst_interval_ms: float = BURST_INTERVAL_MS
) -> FiringStatistics:
    """The irregularity of the intervals between spikes, and of the spike count.

    Parameters
    ----------
    trains : list of arrays
        The spike times (ms) of each trial, silent ones included. No interval spans two trials.
    burst_interval_ms : float
        An interval shorter than this belongs to a burst.

    Returns
    -------
    FiringStatistics
        CV2, the share of intervals in bursts, and the Fano factor. NaN if the data are too few.

    Examples
    --------
    >>> [estimate.value for estimate in firing_statistics([[0, 5, 20], [40]])]
    [1.0, 0.5, 1.0]
    """
    in_range("burst_interval_ms", burst_interval_ms, strictly=True)
    raster = pool_trials(trains)
    follows = raster.previous >= 0
    before_ms = np.where(follows, raster.times_ms - raster.times_ms[raster.previous], np.nan)
    earlier_ms = before_ms[raster.previous]
    paired = before_ms + earlier_ms > 0
    cv2 = 2 * np.abs(before_ms - earlier_ms) / np.where(paired, before_ms + earlier_ms, 1)

    def per_trial(values: np.ndarray) -> np.ndarray:
        return np.bincount(raster.trial, values, raster.trials)

    # The margin keeps an interval of exactly 10 ms on a clock's grid out, however it was rounded.
    in_burst = before_ms < burst_interval_ms - 1e-6
    return FiringStatistics(
        clipped(ratio_estimate(per_trial(np.where(paired, cv2, 0)), per_trial(paired)), 0, 2),
        clipped(ratio_estimate(per_trial(in_burst), per_trial(follows)), 0, 1),
        _fano_factor(per_trial(np.ones(len(follows)))),
    )


def _fano_factor(counts: np.ndarray) -> Estimate:
    trials = len(counts)
    if trials < 2:
        return UNDEFINED
    squares = (counts - counts.mean()) ** 2 * trials / (trials - 1)
    return on_log_scale(ratio_estimate(squares, counts))
