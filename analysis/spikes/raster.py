"""Repeated trials of one cell's spikes, checked and pooled."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.units import as_ms
from ...errors import InputError
from ..ranges import in_range
from ..statistics import student_factor

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]


class TooManyBins(InputError):
    """A measure would need more bins than memory and time allow."""


@dataclass(frozen=True)
class Raster:
    """The spikes of all trials, in order of time."""

    times_ms: Floats
    trial: Integers  # of each spike
    trials: int  # silent ones included

    @classmethod
    def sorted(cls, times_ms: Floats, trial: Integers, trials: int) -> "Raster":
        order = np.argsort(times_ms, kind="stable")
        return cls(times_ms[order], trial[order], trials)

    @cached_property
    def previous(self) -> Integers:
        """For each spike, the index of the one before it in its own trial; -1 for a first."""
        order = np.argsort(self.trial, kind="stable")
        follows = np.diff(self.trial[order]) == 0
        previous = np.full(len(order), -1)
        previous[order[1:][follows]] = order[:-1][follows]
        return previous

    def counts(self, duration_ms: float, bins: int) -> Iterator[Floats]:
        """Each trial's spikes in equal bins, a trial at a time to bound memory."""
        places = np.minimum(self.times_ms * bins / duration_ms, bins - 1).astype(int)
        ends = np.bincount(self.trial, minlength=self.trials).cumsum()
        for of_trial in np.split(places[np.argsort(self.trial)], ends)[:-1]:
            yield np.bincount(of_trial, minlength=bins).astype(float)


def pool_trials(trains: Iterable[ArrayLike], duration_ms: float | None = None) -> Raster:
    """Pool one list of times for each trial. Spikes outside a duration go, with a warning."""
    arrays = [_times_ms(train, number) for number, train in enumerate(trains)]
    times = np.concatenate([np.empty(0), *arrays])
    trial = np.repeat(np.arange(len(arrays)), np.array([len(train) for train in arrays], dtype=int))
    if duration_ms is not None:
        in_range("duration_ms", duration_ms, strictly=True)
        inside = (times >= 0) & (times <= duration_ms * (1 + 1e-9))
        if not inside.all():
            count = (~inside).sum()
            warnings.warn(f"Left out {count} spikes outside 0 to {duration_ms:g} ms.", stacklevel=4)
        times, trial = np.minimum(times[inside], duration_ms), trial[inside]
    return Raster.sorted(times, trial, len(arrays))


def spans(starts: Integers, stops: Integers) -> tuple[Integers, Integers]:
    """Every index from each start up to its stop, with the number of the span it is in.

    >>> [part.tolist() for part in spans(np.array([4, 0]), np.array([6, 1]))]
    [[4, 5, 0], [0, 0, 1]]
    """
    sizes = stops - starts
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return np.arange(len(owner)) + (stops - sizes.cumsum())[owner], owner


def jackknife_groups(trials: int, groups: int = 20) -> Integers:
    """The group of each trial. Groups are left out in turn, which bounds the cost."""
    return np.arange(trials) % groups


def jackknife_margin(left_out: Floats) -> Floats:
    """Half a 95% interval, from the estimates without each group (first axis).

    A bootstrap would repeat trials, and a repeated trial looks perfectly reliable.
    """
    return student_factor(len(left_out)) * np.sqrt((len(left_out) - 1) * left_out.var(axis=0))


def _times_ms(train: ArrayLike, number: int) -> Floats:
    train = as_ms(train)
    try:
        times = np.asarray(train, dtype=float)
    except (TypeError, ValueError):
        times = np.array(np.nan)
    if times.ndim != 1 or not np.isfinite(times).all():
        raise InputError(
            f"Trial {number} is not a list of finite spike times. Give one list for each trial, "
            "in ms, and an empty list for a silent one."
        )
    return times
