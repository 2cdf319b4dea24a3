"""Find events: moments at which a cell fires on more trials than its slow envelope explains.

A scan over windows of many widths says where events are. Each is then fitted as a Gaussian on top
of the slowly varying background, so that no threshold clips its flanks and the background spikes
under it do not count as its own.
"""

from typing import NamedTuple

import numpy as np
import scipy

from .raster import Floats, Raster, spans

WINDOWS_MS = 0.5 * np.sqrt(2) ** np.arange(16)  # 0.5 to 91 ms
WINDOW_SDS = 2.8  # the window that best shows a Gaussian event
# Nominal: about 1 Poisson raster in 50 then shows an event.
FALSE_ALARM_LEVEL = 0.05
# Times may be rounded to a clock's tick, and equal times must not make an event of each tick.
TICK_RANGE_MS = (0.08, 1.0)
DIP = 0.6  # two peaks are two events if the rate between them falls below this share of the lower
# Stray spikes in a silent stretch are significant, but their SD would distort the mean jitter.
MIN_TRIAL_SHARE, MIN_TRIALS = 0.1, 3
REACH_SD = 5.0  # a spike further from an event cannot be its own
EXTENT_SD = 2.5  # an event's window, which holds 99% of its spikes
MAX_ROUNDS = 8
MAX_STEPS = 200
TOLERANCE = 2e-3


class Peaks(NamedTuple):
    """One entry for each event."""

    time_ms: Floats
    sd_ms: Floats
    spikes: Floats

    def where(self, keep: np.ndarray) -> "Peaks":
        return Peaks(*(column[keep] for column in self))


NO_PEAKS = Peaks(np.empty(0), np.empty(0), np.empty(0))


class EventFinder:
    """The events of one raster. `background` is each spike's probability of being in no event."""

    def __init__(self, raster: Raster, duration_ms: float, envelope_ms: float) -> None:
        self.raster, self.duration_ms = raster, duration_ms
        self.max_sd_ms = envelope_ms / 3
        self.peaks, self.background = NO_PEAKS, np.ones(len(raster.times_ms))
        self._fewest = max(MIN_TRIAL_SHARE * raster.trials, min(MIN_TRIALS, raster.trials)) - 0.5
        steps_ms = np.diff(raster.times_ms)
        self._tick_ms = np.clip(steps_ms[steps_ms > 1e-9].min(initial=np.inf), *TICK_RANGE_MS)
        self._min_sd_ms = 0.6 * self._tick_ms
        self._bins = int(np.ceil(5 * duration_ms / envelope_ms))
        self._bin_ms = duration_ms / self._bins
        self._bin = np.minimum(raster.times_ms // self._bin_ms, self._bins - 1).astype(int)
        offsets_ms = self._bin_ms * np.arange(-20, 21)
        self._kernel = np.exp(-0.5 * (offsets_ms / envelope_ms) ** 2)
        self._kernel /= self._kernel.sum()

    def find(self, threshold: float) -> Peaks:
        """Add events in rounds: as strong ones leave the background, weaker ones stand out."""
        tried = np.zeros(len(self.background), dtype=bool)
        for _ in range(MAX_ROUNDS):
            new = self._scan(threshold, tried | self.in_windows())
            if not len(new.time_ms):
                break
            tried |= self._within(new.time_ms, new.sd_ms)
            peaks = Peaks(*map(np.concatenate, zip(self.peaks, new, strict=True)))
            while peaks is not self.peaks:
                self.peaks, self.background = self._fit(peaks)
                peaks = self._tidied(self.peaks)
        return self.peaks

    def in_windows(self) -> np.ndarray:
        """Which spikes lie in some event's window."""
        return self._within(self.peaks.time_ms, EXTENT_SD * self.peaks.sd_ms + 1e-9)

    def _fit(self, peaks: Peaks) -> tuple[Peaks, Floats]:
        """Expectation-maximisation from `peaks`: the fitted peaks and the background."""
        times, background, count = self.raster.times_ms, self.background, len(peaks.time_ms)
        for _ in range(MAX_STEPS):
            sd = np.maximum(peaks.sd_ms, self._min_sd_ms)
            spike, peak = self._near(peaks.time_ms, REACH_SD * sd)
            lag = times[spike] - peaks.time_ms[peak]
            rate = (peaks.spikes / sd / np.sqrt(2 * np.pi))[peak]
            rate *= np.exp(-0.5 * (lag / sd[peak]) ** 2)
            slow = self._envelope(background) + 1e-300
            total = slow + np.bincount(spike, rate, len(times))
            background, share = slow / total, rate / total[spike]

            spikes = np.bincount(peak, share, count) + 1e-12
            shift = np.bincount(peak, share * lag, count) / spikes
            squares = np.bincount(peak, share * (lag - shift[peak]) ** 2, count)
            spread = np.minimum(np.sqrt(squares / np.maximum(spikes - 1, 1)), 1.5 * self.max_sd_ms)
            change = np.abs(spread - peaks.sd_ms) / sd + np.abs(spikes - peaks.spikes) / (
                spikes + 1
            )
            peaks = Peaks._make([peaks.time_ms + shift, spread, spikes])
            if change.max(initial=0) < TOLERANCE:
                break
        return peaks, background

    def _scan(self, threshold: float, taken: np.ndarray) -> Peaks:
        """The significant windows among those that open at a spike and hold none that is taken."""
        raster, times = self.raster, self.raster.times_ms
        index, others = np.arange(len(times)), raster.trials - 1
        gaps = np.where(raster.previous < 0, np.inf, times - times[raster.previous])
        taken_before = np.concatenate([[0], taken.cumsum()])
        found = []
        for width in WINDOWS_MS[2 * self._tick_ms < WINDOWS_MS]:
            stop = np.searchsorted(times, times + width)
            # Trials are counted and not spikes, so that one trial's burst is no event.
            first = np.maximum(raster.previous + 1, np.searchsorted(times, times - width, "right"))
            firing = np.bincount(first, minlength=len(times)).cumsum() - index
            chance = self._envelope(self.background * np.minimum(gaps, width)) / raster.trials
            share = (firing - 1) / others  # the spike that opens a window is no evidence
            dense = stop - index > threshold * len(times) * width / self.duration_ms
            dense &= firing > self._fewest
            at = np.flatnonzero(
                dense & (share > chance) & (taken_before[stop] == taken_before[:-1])
            )
            share, chance = share[at], np.maximum(chance[at], 1e-12)
            surprise = others * (
                scipy.special.rel_entr(share, chance)
                + scipy.special.rel_entr(1 - share, 1 - chance)
            )
            surprise -= np.log(1 + min(len(times), 2 * self.duration_ms / width))
            found.append([surprise, times[at], times[stop[at] - 1], 0 * at + width, firing[at]])
        return self._strongest(*np.concatenate(found, axis=1))

    def _strongest(
        self, surprise: Floats, start: Floats, end: Floats, width: Floats, firing: Floats
    ) -> Peaks:
        """The best windows that lie apart, by a step-up rule like Benjamini and Hochberg's.

        Events of like width vouch for each other, so a run of wide, weak ones is found although
        none would be alone, and they lower no bar for a chance cluster of another width.
        """
        centre, apart = (start + end) / 2, []
        left = np.argsort(-surprise, kind="stable")[: (surprise > -1).sum()]
        while len(left):
            apart.append(best := left[0])
            left = left[np.abs(centre[left] - centre[best]) > 0.75 * (width[left] + width[best])]
        ranked, known = np.array(apart, dtype=int), len(self.peaks.sd_ms)
        octave = np.log2(np.concatenate([WINDOW_SDS * self.peaks.sd_ms + 1e-9, width[ranked]]))
        alike_and_stronger = np.tril(np.abs(octave[known:, None] - octave) < 1.1, k=known)
        rank = alike_and_stronger.sum(axis=1)
        passed = surprise[ranked] > -np.log(FALSE_ALARM_LEVEL * rank * np.minimum(rank, 4))
        chosen = ranked[alike_and_stronger[passed, known:].any(axis=0)]
        return Peaks(centre[chosen], width[chosen] / 2, firing[chosen])

    def _tidied(self, peaks: Peaks) -> Peaks:
        """Drop what the fit left too wide or too small, and join neighbours with no dip between."""
        order = np.argsort(peaks.time_ms)
        order = order[(peaks.sd_ms[order] <= self.max_sd_ms) & (peaks.spikes[order] > self._fewest)]
        rows: list[Floats] = []
        for row in np.column_stack(peaks.where(order)):
            while rows and self._are_one(rows[-1], row):
                time, sd, spikes = np.transpose([rows.pop(), row])
                mean = np.average(time, weights=spikes)
                variance = np.average(sd**2 + (time - mean) ** 2, weights=spikes)
                row = np.array([mean, np.sqrt(variance), spikes.sum()])
            rows.append(row)
        return peaks if len(rows) == len(peaks.time_ms) else Peaks(*np.reshape(rows, (-1, 3)).T)

    def _are_one(self, earlier: Floats, later: Floats) -> bool:
        """Whether two peaks overlap, or the second is only a shoulder, as on a skewed event."""
        time, sd, spikes = np.transpose([earlier, later])
        sd = np.maximum(sd, self._min_sd_ms)
        between = np.linspace(time[0], time[1], 21)[:, None]
        rate = np.exp(-0.5 * ((between - time) / sd) ** 2) @ (spikes / sd)
        return time[1] - time[0] < 1.25 * sd.sum() or rate.min() > DIP * min(rate[0], rate[-1])

    def _envelope(self, weights: Floats) -> Floats:
        """The slowly varying density of weighted spikes, per ms, at each spike."""
        binned = np.bincount(self._bin, weights, self._bins)
        return scipy.ndimage.correlate1d(binned, self._kernel)[self._bin] / self._bin_ms

    def _near(self, centres_ms: Floats, reach_ms: Floats) -> tuple[np.ndarray, np.ndarray]:
        times = self.raster.times_ms
        starts = np.searchsorted(times, centres_ms - reach_ms)
        return spans(starts, np.searchsorted(times, centres_ms + reach_ms, "right"))

    def _within(self, centres_ms: Floats, reach_ms: Floats) -> np.ndarray:
        spikes, _ = self._near(centres_ms, reach_ms)
        return np.bincount(spikes, minlength=len(self.background)) > 0
