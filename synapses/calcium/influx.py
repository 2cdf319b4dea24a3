"""The time course of calcium entry: a Gaussian pulse after each stimulus."""

import math
from bisect import bisect

import numpy as np

REACH_SD = 6.0  # beyond this, a pulse holds a billionth of its calcium


class Pulses:
    """Pulses of unit area. Solvers ask for one time after another, so this avoids arrays."""

    def __init__(self, peaks_ms: np.ndarray, sd_ms: float) -> None:
        self.peaks_ms, self.sd_ms = peaks_ms, sd_ms
        self._peaks_ms: list[float] = peaks_ms.tolist()

    def _near(self, time_ms: float) -> tuple[int, list[float]]:
        """How many pulses are over, and how many SD the time is past each of those under way."""
        past = bisect(self._peaks_ms, time_ms - REACH_SD * self.sd_ms)
        begun = bisect(self._peaks_ms, time_ms + REACH_SD * self.sd_ms)
        return past, [(time_ms - peak_ms) / self.sd_ms for peak_ms in self._peaks_ms[past:begun]]

    def rate_per_ms(self, time_ms: float) -> float:
        """The sum of the pulses at one time."""
        heights = [math.exp(-score * score / 2) for score in self._near(time_ms)[1]]
        return sum(heights) / (self.sd_ms * math.sqrt(math.tau))

    def entered(self, time_ms: float) -> float:
        """The integral of `rate_per_ms` so far.

        >>> Pulses(np.array([1.0, 9.0]), sd_ms=0.2).entered(9.0)
        1.5
        """
        past, scores = self._near(time_ms)
        return past + sum(math.erfc(-score / math.sqrt(2)) / 2 for score in scores)

    def longest_step_ms(self, time_ms: float) -> float:
        """The longest step from here that cannot jump over a pulse."""
        reach_ms = 4 * self.sd_ms
        coming = bisect(self._peaks_ms, time_ms - reach_ms)
        if coming == len(self._peaks_ms):
            return math.inf
        return max(self._peaks_ms[coming] - reach_ms - time_ms, self.sd_ms / 2)
