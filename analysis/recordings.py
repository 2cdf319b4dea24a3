"""Response amplitudes during trains of stimuli, and how far a prediction is from them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

FEWEST_SWEEPS_TO_RESAMPLE = 3


@dataclass(frozen=True)
class RecordedTrain:
    """The sweeps of one protocol that share their stimulus times."""

    protocol: str
    times_ms: np.ndarray  # from the first stimulus
    amplitudes: np.ndarray  # sweeps x stimuli, NaN where there is no value
    cells: tuple[str, ...] = ()  # the cell of each sweep, if the file names cells
    noise_sd: np.ndarray | None = None  # of the recording, as `amplitudes`, if the file gives it

    @cached_property
    def counts(self) -> np.ndarray:
        return np.sum(~np.isnan(self.amplitudes), axis=0)

    @cached_property
    def means(self) -> np.ndarray:
        """The mean at each stimulus, NaN where no sweep has a value."""
        return np.nansum(self.amplitudes, axis=0) / np.where(self.counts, self.counts, np.nan)

    def resampled(self, predicted: np.ndarray, rng: np.random.Generator) -> "RecordedTrain":
        """A bootstrap copy: whole sweeps, or where those are too few, residuals of random sign."""
        sweeps = len(self.amplitudes)
        if sweeps < FEWEST_SWEEPS_TO_RESAMPLE:
            signs = rng.choice([-1, 1], self.amplitudes.shape)
            return replace(self, amplitudes=predicted + signs * (self.amplitudes - predicted))
        drawn = self.amplitudes[rng.integers(sweeps, size=sweeps)]
        # The plain bootstrap understates the variance of a mean by (n - 1) / n.
        stretch = np.sqrt(sweeps / (sweeps - 1))
        return replace(self, amplitudes=self.means + stretch * (drawn - self.means))


@dataclass(frozen=True)
class Recordings:
    """Trains of amplitudes. A flat array has one value for each stimulus of each train in turn."""

    trains: tuple[RecordedTrain, ...]
    notes: tuple[str, ...] = ()

    @cached_property
    def protocols(self) -> list[str]:
        return list(dict.fromkeys(train.protocol for train in self.trains))

    @cached_property
    def counts(self) -> np.ndarray:
        return np.concatenate([train.counts for train in self.trains])

    @cached_property
    def means(self) -> np.ndarray:
        return np.concatenate([train.means for train in self.trains])

    @cached_property
    def scatter(self) -> np.ndarray:
        """The sum of squares about each mean, which no model can explain."""
        squares = [(train.amplitudes - train.means) ** 2 for train in self.trains]
        return np.concatenate([np.nansum(square, axis=0) for square in squares])

    def by_train(self, flat: np.ndarray) -> list[np.ndarray]:
        return np.split(flat, np.cumsum([len(train.times_ms) for train in self.trains])[:-1])

    def of_protocols(self, names: Collection[str]) -> np.ndarray:
        """A flat mask of the stimuli that belong to these protocols."""
        chosen = [train.protocol in names for train in self.trains]
        return np.repeat(chosen, [len(train.times_ms) for train in self.trains])

    def resampled(self, predicted: np.ndarray, rng: np.random.Generator) -> "Recordings":
        pairs = zip(self.trains, self.by_train(predicted), strict=True)
        return Recordings(tuple(train.resampled(part, rng) for train, part in pairs))


def mean_squared_error(
    predicted: np.ndarray, means: np.ndarray, counts: np.ndarray, scatter: np.ndarray
) -> float:
    """The mean over single amplitudes, from each stimulus's mean, count and scatter.

    >>> mean_squared_error(*np.array([[3.0], [2.0], [2], [2.0]]))  # amplitudes 1 and 3
    2.0
    """
    squares = counts * (predicted - means) ** 2 + scatter
    return float(squares[counts > 0].sum() / counts.sum())


def noise_floor(counts: np.ndarray, scatter: np.ndarray) -> float:
    """The error of the recordings' own means. NaN unless most stimuli were repeated."""
    repeated = np.sum(counts > 1) > np.sum(counts > 0) / 2
    return float(scatter.sum() / counts.sum()) if repeated else np.nan


def folds(protocols: Sequence[str], most: int) -> list[Sequence[str]]:
    """The protocols to leave out in turn: one at a time, or dealt into `most` groups.

    >>> folds(["a", "b", "c"], most=2), folds(["a"], most=2)
    ([['a', 'c'], ['b']], [])
    """
    count = min(len(protocols), most)
    return [protocols[first::count] for first in range(count)] if count > 1 else []
