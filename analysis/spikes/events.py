"""Find events: peaks of the smoothed spike histogram, and columns too tight for it to resolve.

At 40 trials many peaks are doubtful. If each were either an event or not, reliability would jump
from one block of trials to the next, so a doubtful peak counts in part. The peaks are then fitted
on top of a slow background, so that they keep their flanks and leave out the spikes under them.
"""

from typing import NamedTuple

import numpy as np
import scipy

from .histogram import BINS_PER_SD, Histogram
from .raster import Floats, Integers, Raster, spans

EXTENT_SD = 2.5  # an event's window, which holds 99% of a Gaussian's spikes
# A peak's weight rises from 0 to 1 over each of these ranges.
HEIGHT_OVER_THRESHOLD = (0.7, 1.0)
FRACTION_OF_TRIALS = (0.1, 0.25)  # stray spikes in a silent stretch make a peak, but no column
# A peak's rise is its height above the envelope, in standard errors. The rise at which it counts
# for half follows that of the clearest peak: beside clear events, a slight rise is likely noise.
CLEAREST_RISE, HALF_RISE = (4.0, 8.0), (0.7, 2.0)
FITTED_RISE = (2.5, 4.0)  # over this range, the fitted SD takes over from that of the stretch
HIGHEST_DIP = 1.35  # over the envelope: a higher one is only noise on top of a clear event
FIT_ROUNDS, REACH_SD, NARROWEST_MS = 20, 7.0, 0.1
BACKGROUND_ROUNDS = 4  # more would follow the noise down into the dips
SCALE_PER_SD = 0.535  # of the logistic curve, at which a Gaussian event's SD comes out right
FEWEST_TRIALS = 4
ISOLATED_ERRORS, ISOLATED_BINS = 5.0, 12 * BINS_PER_SD + 1  # its rise, and within how many bins
# A tight column has as many spikes as a third of the trials, at three times the smoothed density.
TIGHT_TRIAL_FRACTION, FEWEST_TIGHT_SPIKES, TIGHT_RATIO = 1 / 3, 6, 3.0
TIGHT_ROUNDS, TIGHT_EXTENT_SD = 10, 3.2  # its window grows from the core, to take in the flanks
TIGHT_P = 0.005  # so that chance clusters do not cut up a wide event


class Windows(NamedTuple):
    """Stretches of time, with the number, the mean and the SD of the spikes in each."""

    start_ms: Floats
    stop_ms: Floats
    spikes: Floats
    time_ms: Floats
    sd_ms: Floats

    @classmethod
    def over(cls, times_ms: Floats, start_ms: Floats, stop_ms: Floats) -> "Windows":
        spike, window = spikes_inside(times_ms, start_ms, stop_ms)
        count, lag_ms = len(start_ms), times_ms[spike] - start_ms[window]
        spikes = np.bincount(window, minlength=count).astype(float)
        mean_ms = np.bincount(window, lag_ms, count) / np.maximum(spikes, 1)
        squares = np.bincount(window, (lag_ms - mean_ms[window]) ** 2, count)
        sd_ms = np.sqrt(squares / np.maximum(spikes - 1, 1))
        return cls(start_ms, stop_ms, spikes, start_ms + mean_ms, sd_ms)

    def refitted(self, times_ms: Floats) -> "Windows":
        """Windows of some SDs either side of each mean, but at most halfway to a neighbour."""
        halfway_ms = (self.stop_ms[:-1] + self.start_ms[1:]) / 2
        reach_ms = TIGHT_EXTENT_SD * self.sd_ms + 1e-9
        start_ms = np.maximum(self.time_ms - reach_ms, np.append(0, halfway_ms + 1e-9))
        stop_ms = np.minimum(self.time_ms + reach_ms, np.append(halfway_ms, np.inf))
        return Windows.over(times_ms, start_ms, stop_ms)

    def joined(self, times_ms: Floats) -> "Windows":
        """Neighbours made one if they lie as close as halves of one column, with no dip."""
        opens = np.ones(len(self.sd_ms), dtype=bool)
        apart_ms = np.diff(self.time_ms)
        quarters = np.searchsorted(
            times_ms, self.time_ms[:-1] + np.outer([0, 1, 3, 4], apart_ms / 4)
        )
        has_dip = 3 * (quarters[2] - quarters[1]) < quarters[3] - quarters[0]
        opens[1:] = has_dip | (apart_ms > 4 * np.minimum(self.sd_ms[1:], self.sd_ms[:-1]))
        return Windows.over(times_ms, self.start_ms[opens], self.stop_ms[np.roll(opens, -1)])


class Peaks(NamedTuple):
    """Everything that counts as an event, in whole or in part."""

    time_ms: Floats
    sd_ms: Floats
    spikes: Floats  # those above the background, times the weight
    weight: Floats  # from 0 to 1


def find_peaks(raster: Raster, histogram: Histogram, threshold: float) -> Peaks:
    """The peaks of a raster that has at least one spike: tight columns, then the others."""
    times_ms = raster.times_ms
    density, burstiness = histogram.density(times_ms), histogram.burstiness(raster)
    # The threshold rises as if the histogram were shrunk towards its mean until it varied only as
    # much as trials agree on. Poisson trains agree on nothing, and so have no events.
    shared = histogram.shared_fraction(raster, density, burstiness)
    level = density.mean() * (1 + (threshold - 1) / np.sqrt(shared)) if shared else np.inf
    rises = histogram.errors(density, burstiness)
    rises -= histogram.errors(histogram.envelope(density), burstiness)
    half_rise = np.interp(rises.max(), CLEAREST_RISE, HALF_RISE)

    tight = _grown(_tight_columns(raster, histogram, density, threshold), times_ms, histogram)
    taken, _ = spikes_inside(times_ms, tight.start_ms, tight.stop_ms)
    if len(taken):
        raster = Raster(np.delete(times_ms, taken), np.delete(raster.trial, taken), raster.trials)
        density = histogram.density(raster.times_ms)
    wide, weight, rise = _wide_peaks(
        raster, histogram, density, threshold, level, burstiness, half_rise
    )

    windows, sure = Windows(*np.concatenate([tight, wide], axis=1)), np.ones(len(tight.spikes))
    peaks = _fitted(windows, np.append(sure, weight), times_ms, histogram, density)
    # The fit of a slight peak follows chance clusters.
    trust = np.append(sure, np.interp(rise, FITTED_RISE, (0, 1)))
    return peaks._replace(sd_ms=trust * peaks.sd_ms + (1 - trust) * windows.sd_ms)


def spikes_inside(times_ms: Floats, start_ms: Floats, stop_ms: Floats) -> tuple[Integers, Integers]:
    """The index of each spike that lies in a window, with the number of that window."""
    starts = np.searchsorted(times_ms, start_ms)
    return spans(starts, np.maximum(np.searchsorted(times_ms, stop_ms, "right"), starts))


def _tight_columns(
    raster: Raster, histogram: Histogram, density: Floats, threshold: float
) -> Windows:
    """Runs of spikes that lie far closer together than the smoothed histogram shows."""
    times_ms, trials = raster.times_ms, raster.trials
    gaps = max(round(TIGHT_TRIAL_FRACTION * trials), min(FEWEST_TIGHT_SPIKES, trials)) - 1
    start_ms, stop_ms = times_ms[:-gaps], times_ms[gaps:]
    bins, span_ms = histogram.bin_of((start_ms + stop_ms) / 2), stop_ms - start_ms
    # The expected counts below which so many gaps are unlikely. Any spike could open a run.
    in_peak, in_envelope = scipy.special.gammaincinv(gaps, [TIGHT_P, TIGHT_P / len(times_ms)])
    tight = span_ms * density[bins] < min(gaps / TIGHT_RATIO, in_peak)
    tight &= span_ms * histogram.envelope(density)[bins] < in_envelope
    tight &= span_ms * threshold * density.mean() < gaps
    start_ms, stop_ms = start_ms[tight], stop_ms[tight]
    opens = start_ms > np.append(-np.inf, stop_ms[:-1])
    return Windows.over(times_ms, start_ms[opens], stop_ms[np.roll(opens, -1)])


def _grown(columns: Windows, times_ms: Floats, histogram: Histogram) -> Windows:
    """Tight columns with their flanks."""
    if not len(columns.spikes):
        return columns
    for _ in range(TIGHT_ROUNDS):
        before = columns.spikes.sum()
        columns = columns.joined(times_ms).refitted(times_ms)
        if columns.spikes.sum() == before:
            break
    # One that grew this wide is left to the smoothed histogram.
    return Windows(*np.array(columns)[:, columns.sd_ms < histogram.smoothing_ms])


def _wide_peaks(
    raster: Raster,
    histogram: Histogram,
    density: Floats,
    threshold: float,
    level: float,
    burstiness: float,
    half_rise: float,
) -> tuple[Windows, Floats, Floats]:
    """The stretches in which the density is above its envelope, their weights and their rises."""
    envelope = histogram.envelope(density)
    errors = histogram.errors(density, burstiness)
    above = density > envelope + 1e-12
    dips = scipy.signal.find_peaks(-density)[0]
    above[dips] &= density[dips] > HIGHEST_DIP * envelope[dips]
    first, last = np.flatnonzero(np.diff(above, prepend=False, append=False)).reshape(-1, 2).T
    start_ms, stop_ms = histogram.bin_ms * np.array([first, last], dtype=np.float64)

    def highest(values: Floats) -> Floats:
        return np.maximum.reduceat(values * above, first)

    weight = np.interp(highest(density) / level, HEIGHT_OVER_THRESHOLD, (0, 1))
    rise = highest(errors - histogram.errors(envelope, burstiness))
    weight *= np.interp(rise - half_rise, (-1, 1), (0, 1))

    # A column with near silence on both sides is plain to see, even below the mean rate.
    tops, properties = scipy.signal.find_peaks(
        errors, prominence=ISOLATED_ERRORS, wlen=ISOLATED_BINS
    )
    isolated = np.zeros(len(density))
    isolated[tops] = (
        errors[tops] ** 2 > 2 * threshold * (errors[tops] - properties["prominences"]) ** 2
    )
    weight = np.maximum(weight, highest(isolated))

    # Trials are counted here and not spikes, so that one trial's burst is no event.
    spike, stretch = spikes_inside(raster.times_ms, start_ms, stop_ms)
    opens = raster.previous[spike] < np.searchsorted(raster.times_ms, start_ms)[stretch]
    firing = np.bincount(stretch, opens, len(first))
    weight *= np.interp(firing / raster.trials, FRACTION_OF_TRIALS, (0, 1))
    counted = (weight > 0) & (firing >= min(FEWEST_TRIALS, raster.trials))
    windows = Windows.over(raster.times_ms, start_ms[counted], stop_ms[counted])
    return windows, weight[counted], rise[counted]


def _fitted(
    windows: Windows, weight: Floats, times_ms: Floats, histogram: Histogram, density: Floats
) -> Peaks:
    """Share the spikes among the peaks and the background, by expectation-maximisation."""
    time_ms, sd_ms, spikes = windows.time_ms.copy(), windows.sd_ms, windows.spikes
    if not (count := len(weight)):
        return Peaks(time_ms, sd_ms, spikes, weight)
    reach_ms = REACH_SD * sd_ms + 1e-9
    spike, peak = spikes_inside(times_ms, time_ms - reach_ms, time_ms + reach_ms)
    bins, lag_ms = histogram.bin_of(times_ms), times_ms[spike] - time_ms[peak]
    background = histogram.envelope(density)[bins]
    for done in range(FIT_ROUNDS):
        # A logistic curve is like a Gaussian, but its longer tails keep those of a skewed event.
        scale_ms = SCALE_PER_SD * np.maximum(sd_ms, NARROWEST_MS)
        tail = np.exp(-np.abs(lag_ms) / scale_ms[peak])
        rate = (spikes / scale_ms)[peak] * tail / (1 + tail) ** 2
        share = rate / (background + np.bincount(spike, rate, len(bins)) + 1e-12)[spike]
        spikes = np.bincount(peak, share, count).astype(float) + 1e-12
        shift_ms = np.bincount(peak, share * lag_ms, count) / spikes
        time_ms += shift_ms
        lag_ms -= shift_ms[peak]
        sd_ms = np.sqrt(np.bincount(peak, share * lag_ms**2, count) / np.maximum(spikes - 1, 1))
        if done < BACKGROUND_ROUNDS:
            # Doubtful peaks stay in the background, or noise would lower it and so feed itself.
            left = 1 - np.bincount(spike, share * weight[peak] ** 3, len(bins))
            background = histogram.envelope(
                np.bincount(bins, left, histogram.bins) / histogram.bin_ms
            )[bins]
    return Peaks(time_ms, sd_ms, weight * spikes, weight)
