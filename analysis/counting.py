"""Does a synapse count spikes? What moves its last EPSC, and at which stimulus its cell fires."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..core.units import takes_quantities

Intervals = tuple[float, ...]


class Effects(NamedTuple):
    """The last EPSC of a train, and how much larger it is than in two control trains."""

    epsc: float
    last_interval: float  # the control's last interval is the mean of the earlier ones
    earlier_intervals: float  # the control is regular, at the rate of the last interval


def intervals_of(times_ms: Iterable[float]) -> Intervals:
    """A train's intervals, rounded so that equal trains compare equal."""
    return tuple(np.round(np.diff(list(times_ms)), 3).tolist())


def last_epscs(trains: Iterable[tuple[np.ndarray, np.ndarray]]) -> dict[Intervals, float]:
    """The last EPSC of every beginning of these trains, each given as times and amplitudes.

    Where several trains begin alike, the amplitude is that of the longest.
    """
    epscs = {}
    for times_ms, amplitudes in sorted(trains, key=lambda train: len(train[0])):
        intervals = intervals_of(times_ms)
        for count in np.flatnonzero(np.isfinite(amplitudes)):
            epscs[intervals[:count]] = float(amplitudes[count])
    return epscs


def counting_effects(intervals: Intervals, epscs: Mapping[Intervals, float]) -> Effects:
    """The effects on a train's last EPSC; NaN where its control is absent, or is the train.

    A pair has no earlier interval. Its control is the slowest pair.

    >>> counting_effects((50, 10), {(50, 10): 5.0, (50, 50): 3.0, (10, 10): 5.5})
    Effects(epsc=5.0, last_interval=2.0, earlier_intervals=-0.5)
    """
    *earlier, last = intervals
    if earlier:
        controls = [(*earlier, round(float(np.mean(earlier)), 3)), (last,) * len(intervals)]
    else:
        controls = [max((key for key in epscs if len(key) == 1), default=intervals), (np.nan,)]
    epsc = epscs.get(intervals, np.nan)
    others = [
        np.nan if control == intervals else epscs.get(control, np.nan) for control in controls
    ]
    return Effects(epsc, *(epsc - other for other in others))


@takes_quantities
def firing_by_stimulus(
    spikes_ms: Sequence[np.ndarray], times_ms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which stimuli of a train the cell answers with a spike.

    Parameters
    ----------
    spikes_ms : list of arrays
        The cell's spike times on each trial, in ms and in order.
    times_ms : array
        The stimulus times, in ms.

    Returns
    -------
    fired : boolean array of shape (trials, stimuli)
        Whether the cell fires between this stimulus and the next.
    first : boolean array of shape (trials, stimuli)
        Whether this is the first stimulus of the trial that it answers.

    Examples
    --------
    >>> fired, first = firing_by_stimulus([np.array([12.0, 15, 40])], np.array([0, 10, 20]))
    >>> fired.tolist(), first.tolist()
    ([[False, True, True]], [[False, True, False]])
    """
    edges_ms = np.append(times_ms, np.inf)
    fired = np.array([np.diff(np.searchsorted(trial, edges_ms)) > 0 for trial in spikes_ms])
    return fired, fired & (np.cumsum(fired, axis=1) == 1)


def median_first_stimulus(first: np.ndarray) -> float:
    """The stimulus, from 1, by which half of the trials have fired. NaN if they never do."""
    reached = np.flatnonzero(2 * np.cumsum(first.sum(axis=0)) >= len(first))
    return float(reached[0] + 1) if reached.size else np.nan


def train_label(intervals: Intervals) -> str:
    """A train in a few words.

    >>> train_label((50, 50, 50, 50, 10)), train_label((6, 90.9, 12.5))
    ('5 at 20 Hz + 1 at 100 Hz', '4 in 109.4 ms')
    """
    runs = [(interval, len(list(run))) for interval, run in groupby(intervals)]
    if len(runs) > 2 and sum(intervals) >= 10_000:
        return f"{len(intervals) + 1:,} spikes in {sum(intervals) / 1000:,.0f} s"
    if not 1 <= len(runs) <= 2 or not all(intervals):
        return f"{len(intervals) + 1} in {sum(intervals):g} ms" if intervals else "1 spike"
    return " + ".join(
        f"{count + (place == 0)} at {float(f'{1000 / interval:.3g}'):g} Hz"
        for place, (interval, count) in enumerate(runs)
    )
