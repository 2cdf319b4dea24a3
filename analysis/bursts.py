"""Which presynaptic spikes fire a cell: by a spike's place in its burst, and the burst's rate."""

from collections.abc import Sequence

import numpy as np

BURST_GAP_MS = 150.0  # three intervals of the slowest burst of Chamberland et al. 2018
LAST_PLACE = 10  # later spikes count with this one
RATE_EDGES_HZ = (20, 50, 100)
RATE_CLASSES = ("lone spike", "under 20 Hz", "20 to 50 Hz", "50 to 100 Hz", "100 Hz or more")


def burst_patterns(times_ms: np.ndarray, gap_ms: float) -> tuple[np.ndarray, np.ndarray]:
    """Each spike's place in its burst, from 1, and that burst's rate in Hz.

    The times are in order, and an interval longer than `gap_ms` ends a burst. A rate is one over
    the burst's mean interval, and 0 for a lone spike.

    >>> [part.tolist() for part in burst_patterns(np.array([0.0, 10, 40, 500]), 100)]
    [[1, 2, 3, 1], [50.0, 50.0, 50.0, 0.0]]
    """
    starts = np.flatnonzero(np.diff(times_ms, prepend=-np.inf).round(6) > gap_ms)
    sizes = np.diff(starts, append=len(times_ms))
    lengths_ms = times_ms[starts + sizes - 1] - times_ms[starts]
    rates_hz = 1000 * (sizes - 1) / np.where(sizes > 1, lengths_ms, 1)
    return np.arange(len(times_ms)) - starts.repeat(sizes) + 1, rates_hz.repeat(sizes)


def pattern_classes(
    times_ms: np.ndarray, trains: np.ndarray, gap_ms: float
) -> tuple[np.ndarray, np.ndarray]:
    """For the spikes of several `trains`: places up to LAST_PLACE, and indices of RATE_CLASSES."""
    places, rates_hz = np.zeros(len(times_ms), int), np.zeros(len(times_ms))
    for train in np.unique(trains):
        in_train = trains == train
        places[in_train], rates_hz[in_train] = burst_patterns(times_ms[in_train], gap_ms)
    classes = (rates_hz > 0) + np.searchsorted(RATE_EDGES_HZ, rates_hz.round(6), side="right")
    return np.minimum(places, LAST_PLACE), classes


def leading_stimuli(
    spikes_ms: np.ndarray,
    trains_ms: Sequence[np.ndarray],
    fusions_ms: Sequence[np.ndarray],
    memory_ms: float,
    counts: Sequence[np.ndarray] = (),
) -> np.ndarray:
    """The presynaptic spike that each spike of a cell is put down to.

    Each train has its spikes and its vesicles' fusion times, in order. The leading train is that
    with the most vesicles, each fading with the membrane time constant `memory_ms`. Its stimulus
    is the one that its latest vesicle followed. The result indexes the trains laid end to end,
    and is -1 where no stimulus had released anything. `counts` has the vesicles of each fusion
    time, where that is not one.

    >>> trains_ms = [np.array([0.0, 10]), np.array([11.0])]
    >>> fusions_ms = [np.array([1.0, 11, 11.5]), np.array([12.0])]
    >>> leading_stimuli(np.array([0.5, 13]), trains_ms, fusions_ms, 50).tolist()
    [-1, 1]
    """
    stimuli, strongest = np.full(len(spikes_ms), -1), np.full(len(spikes_ms), -np.inf)
    first = 0
    counts = counts or [np.ones(len(times_ms)) for times_ms in fusions_ms]
    for times_ms, vesicles_ms, size in zip(trains_ms, fusions_ms, counts, strict=True):
        # The logarithm of the faded sum, but for a term in the spike's time that all trains share.
        sums = np.append(-np.inf, np.logaddexp.accumulate(vesicles_ms / memory_ms + np.log(size)))
        owners = np.append(-1, np.searchsorted(times_ms, vesicles_ms, side="right") - 1)
        released = np.searchsorted(vesicles_ms, spikes_ms)
        leads = (sums[released] > strongest) & (owners[released] >= 0)
        stimuli[leads], strongest[leads] = first + owners[released][leads], sums[released][leads]
        first += len(times_ms)
    return stimuli
