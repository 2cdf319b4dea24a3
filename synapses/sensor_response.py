"""What the sensor's sites do under one calcium trace: on average, and trial by trial."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..streams import stream_key
from .calcium.trace import CalciumTrace
from .history import spike_intervals_ms
from .sensor_sites import SensorSites

# Calcium counts as constant within an interval. These limits keep the error of that below 0.05%.
LARGEST_CHANGE = 0.02  # as a share of the concentration
LARGEST_DOSE_MICROMOLAR_MS = 0.1
LONGEST_INTERVAL_MS = 1.0
SHORTEST_INTERVAL_MS = 0.002
MOST_INTERVALS = 1_000_000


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
    wanted = np.clip(for_calcium, steps_ms / LONGEST_INTERVAL_MS, steps_ms / SHORTEST_INTERVAL_MS)
    knots = np.append(0, np.cumsum(np.ceil(wanted)))
    if knots[-1] > MOST_INTERVALS:
        raise InputError(
            f"the sensor would need {knots[-1]:,.0f} time steps, and takes {MOST_INTERVALS:,} at "
            "most. Shorten the stimulus, duration_ms or the calcium_trace."
        )
    fine_ms = np.unique(np.interp(np.arange(knots[-1] + 1), knots, time_ms))
    return CalciumTrace(fine_ms, trace.at(fine_ms))


class SensorResponse:
    """A stimulus owns the window from its own time to the next one's, or to the end."""

    def __init__(
        self, release: SensorSites, trace: CalciumTrace, times_ms: ArrayLike, duration_ms: float
    ) -> None:
        self.release = release
        self.edges_ms = np.append(times_ms, float(duration_ms))
        spike_intervals_ms(np.append(0, self.edges_ms))  # refuses what is out of order
        self.trace = finely_sampled(trace, self.edges_ms)
        self.time_ms = self.trace.time_ms
        self._middles_ms = (self.time_ms[1:] + self.time_ms[:-1]) / 2
        self._refill = float(release.refractory_ms), release.refill_rate_hz / 1000

    @cached_property
    def _propagators(self) -> np.ndarray:
        from .sensor_kernel import propagators

        binding, unbinding, fusion = self.release.sensor.rates()
        return propagators(
            np.diff(self.time_ms),
            self.trace.at(self._middles_ms),
            np.diag(unbinding[1:], 1) - np.diag(unbinding + fusion),
            np.diag(binding[:-1], -1) - np.diag(binding),
        )

    def _one_site(
        self, refractory_ms: float, refill_per_ms: float
    ) -> tuple[np.ndarray, np.ndarray]:
        from .sensor_kernel import master_equation

        start = self.release.sensor.equilibrium(self.trace.calcium_micromolar[0])
        return master_equation(self.time_ms, self._propagators, start, refractory_ms, refill_per_ms)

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
        """Each mean EPSC's own amplitude."""
        return self.release.quantum.own_peaks(self._middles_ms, self._mean[0], self.edges_ms)[0]

    def mean_current_pa(self, time_ms: np.ndarray) -> np.ndarray:
        """The mean EPSC at these times."""
        return self.release.quantum.current_pa(self._middles_ms, self._mean[0], time_ms)

    @cached_property
    def _fusion_laws(self) -> tuple[np.ndarray, np.ndarray]:
        from .sensor_kernel import products

        return self._one_site(0.0, 0.0)[0], products(self._propagators)

    def sample(self, seed: int, trials: range) -> Fusions:
        """Monte Carlo. A trial depends on the seed and its own number alone."""
        from .sensor_kernel import sample

        ends_ms = np.minimum(self.release.site_lifetimes_ms(), self.time_ms[-1])
        key, numbers = np.uint64(stream_key(seed, "release")), np.array(trials, dtype=np.int64)
        return Fusions(
            *sample(self.time_ms, *self._fusion_laws, ends_ms, *self._refill, key, numbers)
        )
