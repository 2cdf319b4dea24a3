"""What the sensor's sites do under one calcium trace: on average, and trial by trial."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..streams import generator, stream_key
from .calcium.trace import CalciumTrace
from .history import spike_intervals_ms
from .quantal_size import summed_sizes
from .sensor_sites import Allosteric, SensorSites

# Calcium counts as constant within an interval. These limits keep the error of that below 0.05%.
LARGEST_CHANGE = 0.02  # as a share of the concentration
LARGEST_DOSE_MICROMOLAR_MS = 0.1
LONGEST_INTERVAL_MS = 1.0
SHORTEST_INTERVAL_MS = 0.002
MOST_INTERVALS = 1_000_000
# Those for long trains keep it below 0.5%, and cross a silence in a few steps.
COARSE_CHANGE = 0.1
COARSE_FUSION_CHANCE = 0.003
PIECE = 2**15  # intervals of such a train whose propagators are in memory at once


class Fusions(NamedTuple):
    """The vesicles of several trials."""

    per_trial: np.ndarray  # how many
    times_ms: np.ndarray  # trial after trial

    @classmethod
    def of(cls, trials: Sequence[np.ndarray]) -> "Fusions":
        """From one array of times a trial."""
        return cls(np.array([len(times) for times in trials]), np.concatenate(trials))

    @property
    def rows(self) -> np.ndarray:
        """The trial of each vesicle, counted from 0."""
        return np.repeat(np.arange(len(self.per_trial)), self.per_trial)

    def each(self) -> list[np.ndarray]:
        """One sorted array of times a trial."""
        times_ms, ends = self.times_ms.copy(), np.cumsum(self.per_trial).tolist()
        trials = [times_ms[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        for trial in trials:
            trial.sort()
        return trials

    def counts(self, edges_ms: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Trials by windows: the vesicles from each edge to the next, or their summed weights."""
        bins = len(edges_ms) + 1
        places = self.rows * bins + np.searchsorted(edges_ms, self.times_ms, side="right")
        return np.bincount(places, weights, len(self.per_trial) * bins).reshape(-1, bins)[:, 1:-1]


def finely_sampled(trace: CalciumTrace, edges_ms: np.ndarray) -> CalciumTrace:
    """The trace from time 0 to the last edge, in intervals short enough for the sensor."""
    time_ms, calcium = trace.sampled(np.zeros(1), edges_ms)
    steps_ms, highest = np.diff(time_ms), np.maximum(calcium[1:], calcium[:-1])
    for_calcium = np.maximum(
        np.abs(np.diff(calcium)) / (LARGEST_CHANGE * highest + 1e-9),
        steps_ms * highest / LARGEST_DOSE_MICROMOLAR_MS,
    )
    substeps = np.clip(for_calcium, steps_ms / LONGEST_INTERVAL_MS, steps_ms / SHORTEST_INTERVAL_MS)
    knots = np.append(0, np.cumsum(np.ceil(substeps)))
    if knots[-1] > MOST_INTERVALS:
        raise InputError(
            f"the sensor would need {knots[-1]:,.0f} time steps, and takes {MOST_INTERVALS:,} at "
            "most. Shorten the stimulus, duration_ms or the calcium_trace."
        )
    fine_ms = np.unique(np.interp(np.arange(knots[-1] + 1), knots, time_ms))
    return CalciumTrace(fine_ms, trace.at(fine_ms))


def coarsely_sampled(trace: CalciumTrace, edges_ms: np.ndarray, sensor: Allosteric) -> CalciumTrace:
    """The same for a long train: an interval is as long as calcium is steady and fusion rare."""
    levels = np.geomspace(1e-3, 1e4, 141)
    fusion_per_ms = [sensor.equilibrium(level) @ sensor.rates()[2] for level in levels]
    whole, parts = trace.sampled(np.zeros(1), edges_ms), []
    for first in range(0, len(whole.time_ms) - 1, PIECE):
        time_ms, calcium = (array[first : first + PIECE + 1] for array in whole)
        steps_ms, highest = np.diff(time_ms), np.maximum(calcium[1:], calcium[:-1])
        substeps = np.maximum(
            np.abs(np.diff(calcium)) / (COARSE_CHANGE * highest + 1e-9),
            steps_ms * np.interp(highest, levels, fusion_per_ms) / COARSE_FUSION_CHANCE,
        )
        substeps = np.ceil(np.clip(substeps, 1e-9, steps_ms / SHORTEST_INTERVAL_MS))
        knots = np.append(0, np.cumsum(substeps))
        parts.append(np.unique(np.interp(np.arange(knots[-1] + 1), knots, time_ms))[:-1])
    del whole
    time_ms = np.concatenate([*parts, edges_ms[-1:]])
    return CalciumTrace(time_ms, trace.at(time_ms))


def sensor_sampled(release: SensorSites, trace: CalciumTrace, edges_ms: np.ndarray) -> CalciumTrace:
    """The trace in the intervals that this model's sensor takes."""
    if release.is_coarse(edges_ms[-1]):
        return coarsely_sampled(trace, edges_ms, release.sensor)
    return finely_sampled(trace, edges_ms)


class SensorResponse:
    """The release of each stimulus is counted until the next stimulus, or until the end."""

    def __init__(
        self, release: SensorSites, trace: CalciumTrace, times_ms: ArrayLike, duration_ms: float
    ) -> None:
        self.release = release
        self.edges_ms = np.append(times_ms, float(duration_ms))
        spike_intervals_ms(np.append(0, self.edges_ms))  # refuses what is out of order
        self.trace = sensor_sampled(release, trace, self.edges_ms)
        self.time_ms = self.trace.time_ms
        self._in_pieces = release.is_coarse(duration_ms) and len(self.time_ms) > PIECE
        self._start = release.sensor.equilibrium(self.trace.calcium_micromolar[0])
        self._refill = float(release.refractory_ms), release.refill_rate_hz / 1000

    @cached_property
    def _middles_ms(self) -> np.ndarray:
        return (self.time_ms[1:] + self.time_ms[:-1]) / 2

    def _propagators_of(self, knots: slice) -> np.ndarray:
        from .sensor_kernel import propagators

        binding, unbinding, fusion = self.release.sensor.rates()
        piece = CalciumTrace(*(array[knots] for array in self.trace))
        return propagators(
            np.diff(piece.time_ms),
            piece.at((piece.time_ms[1:] + piece.time_ms[:-1]) / 2),
            np.diag(unbinding[1:], 1) - np.diag(unbinding + fusion),
            np.diag(binding[:-1], -1) - np.diag(binding),
        )

    @cached_property
    def _propagators(self) -> np.ndarray:
        return self._propagators_of(slice(None))

    def _pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        """The number of each piece's first interval, and its propagators."""
        if not self._in_pieces:
            yield 0, self._propagators
            return
        for first in range(0, len(self.time_ms) - 1, PIECE):
            yield first, self._propagators_of(slice(first, first + PIECE + 1))

    def _one_site(
        self, refractory_ms: float, refill_per_ms: float
    ) -> tuple[np.ndarray, np.ndarray]:
        from .sensor_kernel import master_equation

        course = np.zeros(len(self.time_ms)), np.ones(len(self.time_ms))
        state = np.append(self._start, [0.0, 0.0])
        for piece in self._pieces():
            master_equation(self.time_ms, *piece, refractory_ms, refill_per_ms, state, *course)
        return course

    @cached_property
    def _mean(self) -> tuple[np.ndarray, np.ndarray]:
        """The terminal's vesicles in each interval, and a site's occupancy at each time."""
        fusions, occupancy = self._one_site(*self._refill)
        working = np.searchsorted(-self.release.site_lifetimes_ms(), -self._middles_ms)
        return np.diff(fusions) * working, occupancy

    @property
    def occupancy(self) -> np.ndarray:
        """The chance that a site holds a vesicle, at each of `time_ms`."""
        return self._mean[1]

    def released_by(self, time_ms: np.ndarray) -> np.ndarray:
        """The mean number of vesicles that have fused by these times."""
        return np.interp(time_ms, self.time_ms, np.append(0, np.cumsum(self._mean[0])))

    @property
    def mean_vesicles(self) -> np.ndarray:
        """The mean number of vesicles in each window."""
        return np.diff(self.released_by(self.edges_ms))

    @property
    def mean_epsc_pa(self) -> np.ndarray:
        """The amplitude of each mean EPSC, without the tails of the earlier ones."""
        quantum = self.release.quantum
        return quantum.isolated_peaks(self._middles_ms, self._mean[0], self.edges_ms)[0]

    def mean_current_pa(self, time_ms: np.ndarray) -> np.ndarray:
        """The mean EPSC at these times."""
        return self.release.quantum.current_pa(self._middles_ms, self._mean[0], time_ms)

    @cached_property
    def _fusion_laws(self) -> tuple[np.ndarray, np.ndarray]:
        from .sensor_kernel import products

        return self._one_site(0.0, 0.0)[0], products(self._propagators)

    def sample(self, seed: int, trials: range) -> Fusions:
        """Monte Carlo. A trial depends on the seed and its own number alone."""
        return self.sample_by_site(seed, trials)[0]

    def sample_by_site(self, seed: int, trials: range) -> tuple[Fusions, np.ndarray]:
        """The same, with the site of each vesicle."""
        from .sensor_kernel import products, sample_fusions, sample_piece

        ends_ms = np.minimum(self.release.site_lifetimes_ms(), self.time_ms[-1])
        key, numbers = np.uint64(stream_key(seed, "release")), np.array(trials, dtype=np.int64)
        arguments = ends_ms, *self._refill, key, numbers
        if not self._in_pieces:
            counts, times_ms, sites = sample_fusions(self.time_ms, *self._fusion_laws, *arguments)
            return Fusions(counts, times_ms), sites
        shape = len(trials), len(ends_ms)
        state = np.tile(self._start, (*shape, 1)), np.zeros(shape), np.zeros(shape, np.int64)
        parts = [
            sample_piece(
                self.time_ms[first : first + PIECE + 1], products(matrices), *state, *arguments
            )
            for first, matrices in self._pieces()
        ]
        counts, times_ms, sites = (np.concatenate(array) for array in zip(*parts, strict=True))
        order = np.argsort(np.tile(np.arange(shape[0]), len(parts)).repeat(counts), kind="stable")
        return Fusions(counts.reshape(-1, shape[0]).sum(axis=0), times_ms[order]), sites[order]

    def vesicle_sizes(self, fusions: Fusions, seed: int, trials: range) -> list[np.ndarray]:
        """For each trial, the size of each of its vesicles in order of time. Their mean is 1."""
        streams = (generator(seed, "vesicle sizes", trial) for trial in trials)
        return [
            summed_sizes(np.ones(count), self.release.quantal_cv, stream)
            for count, stream in zip(fusions.per_trial, streams, strict=True)
        ]
