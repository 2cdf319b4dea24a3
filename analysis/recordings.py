"""Response amplitudes during trains of stimuli, and how far a prediction is from them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import WARNING

FEWEST_SWEEPS_TO_RESAMPLE = 3
FEWEST_BLOCKS = 5
CLEAR_CORRELATION = 2.5  # standard errors, which independent sweeps pass under 1% of the time


@dataclass(frozen=True)
class RecordedTrain:
    """The sweeps of one protocol that share their stimulus times.

    Parameters
    ----------
    protocol : str
        The protocol's name.
    times_ms : array
        The stimulus times, in ms from the first.
    amplitudes : array of shape (sweeps, stimuli)
        In the recording's unit, with NaN where there is no value.
    cells : tuple of str
        The cell of each sweep, if the file names cells.
    noise_sd : array, optional
        The recording noise of each amplitude, if the file gives it.

    Examples
    --------
    >>> train = RecordedTrain("pair", np.array([0.0, 50]), np.array([[40.0, 66], [44, 62]]))
    >>> train.means.tolist()
    [42.0, 64.0]
    """

    protocol: str
    times_ms: np.ndarray
    amplitudes: np.ndarray
    cells: tuple[str, ...] = ()
    noise_sd: np.ndarray | None = None

    @cached_property
    def counts(self) -> np.ndarray:
        """How many sweeps have a value at each stimulus."""
        return np.sum(~np.isnan(self.amplitudes), axis=0)

    @cached_property
    def means(self) -> np.ndarray:
        """The mean at each stimulus, NaN where no sweep has a value."""
        return np.nansum(self.amplitudes, axis=0) / np.where(self.counts, self.counts, np.nan)

    @cached_property
    def _deviations(self) -> np.ndarray:
        return np.nan_to_num(self.amplitudes - self.means)

    @cached_property
    def sweep_correlation(self) -> float:
        """The correlation of each sweep's size with the next one's, if clearly above 0; else 0."""
        sizes = self._deviations.sum(axis=1)
        correlation = float(sizes[1:] @ sizes[:-1] / max(sizes @ sizes, 1e-300))
        is_clear = correlation * np.sqrt(len(sizes)) > CLEAR_CORRELATION
        return correlation if is_clear and len(sizes) >= 2 * FEWEST_BLOCKS else 0.0

    @cached_property
    def blocks(self) -> np.ndarray:
        """The number of each sweep's block. Blocks count as independent of each other.

        A block is one sweep, unless successive sweeps are correlated and no cells are named to
        explain it. Then it is a run of sweeps, of the length that gives the largest error.
        """
        sweeps, sizes = np.arange(len(self.amplitudes)), self._deviations.sum(axis=1)
        if len(set(self.cells)) > 1 or not self.sweep_correlation:
            return sweeps
        lengths = range(2, len(sweeps) // FEWEST_BLOCKS + 1)
        return sweeps // max(lengths, key=lambda length: _sum_variance(sizes, sweeps // length))

    @property
    def standard_errors(self) -> np.ndarray:
        """That of each mean: between cells where enough are named, and else between blocks."""
        names, cells = np.unique(self.cells, return_inverse=True)
        groups = cells if len(names) >= FEWEST_SWEEPS_TO_RESAMPLE else self.blocks
        variances = [
            _sum_variance(deviations[known], groups[known])
            for deviations, known in zip(
                self._deviations.T, ~np.isnan(self.amplitudes.T), strict=True
            )
        ]
        return np.sqrt(variances) / np.maximum(self.counts, 1)

    def repeating(self, counts: np.ndarray, units: int) -> "RecordedTrain":
        """Each sweep so many times, as a bootstrap of `units` blocks or cells has drawn them."""
        drawn = np.repeat(self.amplitudes, counts, axis=0)
        # The plain bootstrap understates the variance of a mean by (n - 1) / n.
        stretched = self.means + np.sqrt(units / (units - 1)) * (drawn - self.means)
        return RecordedTrain(self.protocol, self.times_ms, stretched)

    def resampled(self, predicted: np.ndarray, rng: np.random.Generator) -> "RecordedTrain":
        """A bootstrap copy: whole `blocks`, or with too few sweeps, residuals of random sign.

        The residuals are about `predicted`, a model's mean amplitude at each stimulus.
        """
        if len(self.amplitudes) < FEWEST_SWEEPS_TO_RESAMPLE:
            signs = rng.choice([-1, 1], self.amplitudes.shape)
            return replace(self, amplitudes=predicted + signs * (self.amplitudes - predicted))
        blocks = int(self.blocks[-1]) + 1
        return self.repeating(_drawn(blocks, rng)[self.blocks], blocks)


@dataclass(frozen=True)
class Recordings:
    """Trains of amplitudes. A flat array has one value for each stimulus of each train in turn.

    Attributes
    ----------
    trains : tuple of RecordedTrain
        The sweeps, gathered by protocol and stimulus times.
    notes : tuple of str
        How the file was understood.
    unit : str
        The amplitudes' unit in lower case, such as "na", if the file states it.

    Examples
    --------
    >>> from hippsyn.protocols.inputs.amplitudes import read_amplitudes
    >>> recordings = read_amplitudes({"rate_hz": [20, 20], "P1": [40, 44], "P2": [66, 62]})
    >>> recordings.means.tolist()
    [42.0, 64.0]
    """

    trains: tuple[RecordedTrain, ...]
    notes: tuple[str, ...] = ()
    unit: str = ""

    @cached_property
    def protocols(self) -> list[str]:
        """The names of the protocols."""
        return list(dict.fromkeys(train.protocol for train in self.trains))

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of amplitudes at each stimulus, as a flat array."""
        return np.concatenate([train.counts for train in self.trains])

    @cached_property
    def means(self) -> np.ndarray:
        """The mean amplitude at each stimulus, as a flat array."""
        return np.concatenate([train.means for train in self.trains])

    @cached_property
    def scatter(self) -> np.ndarray:
        """The sum of squares about each mean, which no model can explain."""
        squares = [(train.amplitudes - train.means) ** 2 for train in self.trains]
        return np.concatenate([np.nansum(square, axis=0) for square in squares])

    def by_train(self, flat: np.ndarray) -> list[np.ndarray]:
        """Cut a flat array into one array for each train."""
        return np.split(flat, np.cumsum([len(train.times_ms) for train in self.trains])[:-1])

    def of_protocols(self, names: Collection[str]) -> np.ndarray:
        """A mask for flat arrays: the stimuli that belong to the protocols of these names."""
        chosen = [train.protocol in names for train in self.trains]
        return np.repeat(chosen, [len(train.times_ms) for train in self.trains])

    @cached_property
    def cells(self) -> list[str]:
        """The named cells. There are none unless every sweep has one."""
        if not all(train.cells for train in self.trains):
            return []
        return list(dict.fromkeys(cell for train in self.trains for cell in train.cells))

    @property
    def has_single_stimuli(self) -> bool:
        """Whether no sweep has a second stimulus, as in classical quantal analysis."""
        return all(len(train.times_ms) == 1 for train in self.trains)

    @property
    def resamples_cells(self) -> bool:
        return len(self.cells) >= FEWEST_SWEEPS_TO_RESAMPLE

    def cell_gains(self) -> list[np.ndarray]:
        """For each train's sweeps, the size of their cell's responses over that of all cells."""
        if not self.cells:
            return [np.ones(len(train.amplitudes)) for train in self.trains]
        cell = np.concatenate(self._cell_numbers)
        totals = np.concatenate([np.nansum(train.amplitudes, axis=1) for train in self.trains])
        usual = [np.nansum(0 * train.amplitudes + train.means, axis=1) for train in self.trains]
        with np.errstate(divide="ignore", invalid="ignore"):
            gains = np.bincount(cell, totals) / np.bincount(cell, np.concatenate(usual))
        return [np.where(gains > 0, gains, 1)[numbers] for numbers in self._cell_numbers]

    @cached_property
    def _cell_numbers(self) -> list[np.ndarray]:
        numbers = {cell: number for number, cell in enumerate(self.cells)}
        return [np.array([numbers[cell] for cell in train.cells]) for train in self.trains]

    def drawn_sweeps(self, rng: np.random.Generator) -> tuple[list[np.ndarray], int]:
        """How often a bootstrap draws each sweep of each train, and from how many cells or blocks.

        Blocks are drawn within their train, or among all trains if one of them has few.
        """
        if self.resamples_cells:
            counts = _drawn(len(self.cells), rng)
            return [counts[numbers] for numbers in self._cell_numbers], len(self.cells)
        blocks = [int(train.blocks[-1]) + 1 for train in self.trains]
        if min(blocks) >= FEWEST_SWEEPS_TO_RESAMPLE:
            drawn = [_drawn(count, rng) for count in blocks]
        else:
            drawn = np.split(_drawn(sum(blocks), rng), np.cumsum(blocks)[:-1])
        pairs = zip(drawn, self.trains, strict=True)
        return [counts[train.blocks] for counts, train in pairs], sum(blocks)

    def pooled_variance(self, change: np.ndarray) -> float:
        """The variance of one amplitude, as far as cells or blocks hide this change of the means.

        Independent amplitudes of that variance would show `change`, a flat array, no better. It is
        0 where single sweeps are resampled.
        """
        pairs = zip(self.trains, self.by_train(change), strict=True)
        terms = [train._deviations @ part for train, part in pairs]
        if self.resamples_cells:
            variance = _sum_variance(np.concatenate(terms), np.concatenate(self._cell_numbers))
        elif self.block_warnings:
            blocks = [train.blocks for train in self.trains]
            variance = np.nansum([*map(_sum_variance, terms, blocks)])
        else:
            return 0.0
        return float(variance / max(self.counts @ change**2, 1e-300))

    @property
    def block_warnings(self) -> list[str]:
        """A note for the run, if errors come from blocks of several sweeps."""
        trains = [train for train in self.trains if train.blocks[-1] + 1 < len(train.blocks)]
        if self.resamples_cells or not trains:
            return []
        correlations = _span([train.sweep_correlation for train in trains], ".2f")
        lengths = _span([np.sum(train.blocks == 0) for train in trains], "d")
        return [
            f"{WARNING}Successive sweeps are correlated ({correlations}) in {len(trains)} of "
            f"{len(self.trains)} recorded train(s), as with pooled cells or rundown. Errors and "
            f"intervals therefore come from blocks of {lengths} consecutive sweeps, and are rough. "
            "If the sweeps are from several cells, name those in a column `cell`."
        ]

    def resampled(self, predicted: np.ndarray, rng: np.random.Generator) -> "Recordings":
        """A bootstrap copy: of whole cells where enough are named, and else train by train.

        `predicted` is a model's mean amplitude at each stimulus, as a flat array.
        """
        if self.resamples_cells:
            counts, cells = self.drawn_sweeps(rng)
            drawn = zip(self.trains, counts, strict=True)
            return Recordings(tuple(train.repeating(repeats, cells) for train, repeats in drawn))
        pairs = zip(self.trains, self.by_train(predicted), strict=True)
        return Recordings(tuple(train.resampled(part, rng) for train, part in pairs))


def _drawn(count: int, rng: np.random.Generator) -> np.ndarray:
    return np.bincount(rng.integers(count, size=count), minlength=count)


def _sum_variance(deviations: np.ndarray, groups: np.ndarray) -> float:
    """The variance of a sum over independent groups, from its terms' deviations from their mean."""
    count, sums = len(np.unique(groups)), np.bincount(groups, deviations)
    return float(sums @ sums) * count / (count - 1) if count > 1 else np.nan


def _span(values: Sequence[float], style: str) -> str:
    return " to ".join(dict.fromkeys(format(end, style) for end in (min(values), max(values))))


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
