"""Bursty passes through a place field, with the statistics of real CA3 cells.

The constants were fitted to 516 passes from the recordings of Karlsson & Frank 2009 (Nat Neurosci
12:913): to their rates, their pooled envelope and their intervals.
"""

import numpy as np

from ..streams import generator

PASS_MS = 2500.0
SHORTEST_INTERVAL_MS = 1.0
MOST_SPIKES = 50  # 20 Hz
COUNT_SHAPE, COUNT_SCALE = 0.466, 27.4  # a gamma distribution of the spikes in a pass
CENTRE_MS, CENTRE_SD_MS = 1005.0, 525.0  # where a pass peaks
WIDTH_MS = 220.0  # the SD of its Gaussian envelope
FLOOR = 0.085  # firing outside the field, relative to the peak
THETA_MS, THETA_SD_MS, PHASE_SD_MS = 128.0, 6.0, 14.0
CYCLE_SHAPE = 0.16  # a spike, of a gamma factor on each cycle: the smaller, the burstier
BURST_OFFSET_MS, BURST_MEDIAN_MS, BURST_LOG_SD = 3.0, 9.0, 0.92  # shifted log-normal intervals

_COUNTS = np.arange(1, MOST_SPIKES + 1)
_COUNT_WEIGHTS = _COUNTS ** (COUNT_SHAPE - 1) * np.exp(-_COUNTS / COUNT_SCALE)
_COUNT_QUANTILES = np.cumsum(_COUNT_WEIGHTS) / _COUNT_WEIGHTS.sum()
MEAN_RATE_HZ = float(1e3 * np.average(_COUNTS, weights=_COUNT_WEIGHTS) / PASS_MS)


def generated_train(seed: int, pattern: int, number: int, duration_ms: float) -> np.ndarray:
    """Spike times in ms: as many whole passes of one cell, end to end, as cover the duration."""
    rng = generator(seed, "generated passes", pattern, number)
    spikes = int(_COUNTS[np.searchsorted(_COUNT_QUANTILES[:-1], rng.random())])
    starts_ms = np.arange(0, duration_ms, PASS_MS)
    return spaced_out(np.concatenate([start + _one_pass(rng, spikes) for start in starts_ms]))


def _one_pass(rng: np.random.Generator, spikes: int) -> np.ndarray:
    """Spikes are dealt to theta cycles, and those of one cycle make a burst."""
    period_ms = rng.normal(THETA_MS, THETA_SD_MS)
    cycles_ms = np.arange(rng.random() * period_ms, PASS_MS, period_ms)
    distance = (cycles_ms - rng.normal(CENTRE_MS, CENTRE_SD_MS)) / WIDTH_MS
    envelope = np.exp(-(distance**2) / 2) + FLOOR
    shares = envelope * rng.gamma(CYCLE_SHAPE * spikes, size=len(cycles_ms))
    sizes = rng.multinomial(spikes, shares / shares.sum())

    intervals_ms = BURST_OFFSET_MS + rng.lognormal(np.log(BURST_MEDIAN_MS), BURST_LOG_SD, spikes)
    elapsed_ms = np.cumsum(intervals_ms)
    first_of_burst = np.repeat(np.cumsum(sizes) - sizes, sizes)
    onsets_ms = np.repeat(rng.normal(cycles_ms, PHASE_SD_MS), sizes)
    return np.sort((onsets_ms + elapsed_ms - elapsed_ms[first_of_burst]) % PASS_MS)


def spaced_out(times_ms: np.ndarray) -> np.ndarray:
    """Sorted times, each delayed as far as the shortest interval needs.

    >>> spaced_out(np.array([5.0, 5.25, 9.0])).tolist()
    [5.0, 6.0, 9.0]
    """
    room_ms = SHORTEST_INTERVAL_MS * np.arange(len(times_ms))
    return np.maximum.accumulate(times_ms - room_ms) + room_ms
