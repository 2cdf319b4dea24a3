"""The spike histogram of a raster: smoothed finely for events, and slowly for the envelope."""

from dataclasses import dataclass

import numpy as np
import scipy

from .raster import Floats, Integers, Raster

BINS_PER_SD = 4
REACH_SDS = 6  # smoothed spikes further apart hardly overlap


@dataclass(frozen=True)
class Histogram:
    """The bins and the two smoothings. A density is in spikes per ms, summed over the trials."""

    duration_ms: float
    smoothing_ms: float
    envelope_ms: float

    @property
    def bins(self) -> int:
        return int(np.ceil(BINS_PER_SD * self.duration_ms / self.smoothing_ms))

    @property
    def bin_ms(self) -> float:
        return self.duration_ms / self.bins

    @property
    def kernel_ms(self) -> float:
        """The width of a plain window whose count is as noisy as the smoothed histogram."""
        return 2 * np.sqrt(np.pi) * self.smoothing_ms

    def bin_of(self, times_ms: Floats) -> Integers:
        return np.minimum(times_ms / self.bin_ms, self.bins - 1).astype(int)

    def counts(self, times_ms: Floats) -> Integers:
        return np.bincount(self.bin_of(times_ms), minlength=self.bins)

    def density(self, times_ms: Floats) -> Floats:
        per_ms = self.counts(times_ms) / self.bin_ms
        return scipy.ndimage.gaussian_filter1d(per_ms, self.smoothing_ms / self.bin_ms)

    def envelope(self, density: Floats) -> Floats:
        """The slow part of a density.

        Smoothing flattens the top of a place field, which would then pass for events. So what it
        took away is smoothed too, and put back.
        """
        slow = self._slow(density)
        return np.maximum(2 * slow - self._slow(slow), slow / 2)

    def _slow(self, density: Floats) -> Floats:
        """Three running means make nearly a Gaussian, at a cost that its width does not raise."""
        width = int(2 * self.envelope_ms / self.bin_ms) | 1
        for _ in range(3):
            density = scipy.ndimage.uniform_filter1d(density, width)
        return density.clip(0)

    def errors(self, density: Floats, burstiness: float) -> Floats:
        """A density on a scale on which its standard error is 1 at any rate."""
        return 2 * np.sqrt(density * self.kernel_ms / burstiness)

    def burstiness(self, raster: Raster) -> float:
        """The factor by which bursts raise the variance of the smoothed histogram."""
        times_ms, overlap = raster.times_ms, 0.0
        later, earlier = np.arange(len(times_ms)), raster.previous
        while len(later):
            lag = (times_ms[later] - times_ms[earlier]) / self.smoothing_ms
            near = (earlier >= 0) & (lag < REACH_SDS)
            overlap += np.exp(-(lag[near] ** 2) / 4).sum()
            later, earlier = later[near], raster.previous[earlier[near]]
        return 1 + 2 * overlap / len(times_ms)

    def shared_fraction(self, raster: Raster, density: Floats, burstiness: float) -> float:
        """The fraction of the histogram's variance on which different trials agree, from 0 to 1."""
        spikes, counts = len(raster.times_ms), np.bincount(raster.trial)
        mean, across_trials = spikes / self.duration_ms, 1 - (counts @ counts) / spikes**2
        if not across_trials or not density.var():
            return 0.0
        products = np.mean(density**2) - burstiness * mean / self.kernel_ms
        shared = (products / across_trials - mean**2) / density.var()
        # Independent trials reach about this much: two standard errors.
        by_chance = min(2 * np.sqrt(self.kernel_ms / self.duration_ms), 0.5)
        return float(np.clip((shared - by_chance) / (1 - by_chance), 0, 1))
