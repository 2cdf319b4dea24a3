"""The time course of calcium entry: a Gaussian pulse after each stimulus."""

from dataclasses import dataclass

import numpy as np
import scipy

REACH_SD = 6.0  # beyond this, a pulse holds a billionth of its calcium


@dataclass(frozen=True)
class Pulses:
    """Pulses of unit area."""

    peaks_ms: np.ndarray  # in increasing order
    sd_ms: float

    def _near(self, time_ms: float) -> tuple[int, np.ndarray]:
        reach_ms = REACH_SD * self.sd_ms
        past, begun = np.searchsorted(self.peaks_ms, [time_ms - reach_ms, time_ms + reach_ms])
        return int(past), (time_ms - self.peaks_ms[past:begun]) / self.sd_ms

    def rate_per_ms(self, time_ms: float) -> float:
        """The sum of the pulses at one time."""
        _, scores = self._near(time_ms)
        return float(np.exp(-(scores**2) / 2).sum() / (self.sd_ms * np.sqrt(2 * np.pi)))

    def entered(self, time_ms: float) -> float:
        """The integral of `rate_per_ms` so far."""
        past, scores = self._near(time_ms)
        return past + float(scipy.special.ndtr(scores).sum())

    def longest_step_ms(self, time_ms: float) -> float:
        """The longest step from here that cannot jump over a pulse."""
        reach_ms = 4 * self.sd_ms
        coming = np.searchsorted(self.peaks_ms, time_ms - reach_ms)
        if coming == len(self.peaks_ms):
            return np.inf
        return max(float(self.peaks_ms[coming]) - reach_ms - time_ms, self.sd_ms / 2)
