"""What every release model offers, so that no experiment needs to know which one it has.

A model's module must import quickly: load compiled kernels inside the methods that use them.
"""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..settings import Settings
from .distributions import draw_probabilities

LONGEST_TIME_CONSTANT_MS = 1e12


class ReleaseModel(Settings):
    """A `release:` block. A subclass has a `model` key, and stands in `release.Release`."""

    mechanism: ClassVar[str]  # the NMODL point process

    @abstractmethod
    def parameters(self, seed: int, count: int, group: int = 0) -> dict[str, np.ndarray]:
        """The mechanism's RANGE parameters by name, each with a value for every synapse.

        Synapse k's values do not depend on `count`. Another `group` is an independent population.
        """

    @abstractmethod
    def sample_release(
        self, times_ms: ArrayLike, duration_ms: float, seed: int, trials: range
    ) -> np.ndarray:
        """Monte Carlo for one synapse: the vesicles from each spike to the next, or to the end.

        It has a row for each trial, which depends on the seed and that trial's number alone.
        """

    @abstractmethod
    def mean_release(self, times_ms: ArrayLike, duration_ms: float) -> np.ndarray:
        """The mean of `sample_release` over endless trials, computed without random numbers."""

    def one_synapse(self, seed: int) -> Self:
        """The first synapse of the population: each distribution replaced by its first draw."""
        return self


class SpikeTriggeredModel(ReleaseModel):
    """A model that releases at most one vesicle, at the moment that a spike arrives."""

    probability_key: ClassVar[str]  # the key that may hold a distribution

    @property
    @abstractmethod
    def memory_ms(self) -> float:
        """The slowest time constant."""

    @property
    @abstractmethod
    def facilitates(self) -> bool:
        """False for a static synapse, which only depresses."""

    @abstractmethod
    def static(self) -> Self:
        """The same synapse without facilitation."""

    @property
    def is_population(self) -> bool:
        """Whether synapses differ from each other."""
        return not isinstance(getattr(self, self.probability_key), int | float)

    def probabilities(self, seed: int, count: int, group: int = 0) -> np.ndarray:
        """Each synapse's value of the key that may hold a distribution."""
        return draw_probabilities(getattr(self, self.probability_key), seed, count, group)

    def one_synapse(self, seed: int) -> Self:
        if not self.is_population:
            return self
        drawn = float(self.probabilities(seed, 1)[0])
        return self.model_copy(update={self.probability_key: drawn})

    def drawing_notes(self, seed: int) -> list[str]:
        """What `one_synapse` drew, if it drew anything."""
        if not self.is_population:
            return []
        return [
            f"release.{self.probability_key} is a distribution, and this experiment has one "
            f"synapse. It drew {self.probabilities(seed, 1)[0]:.4g}, and keeps that on every trial."
        ]

    def _probability(self) -> float:
        if self.is_population:
            raise InputError(
                f"{self.probability_key} is a distribution, and one synapse needs a number. "
                "Give one, or draw one with one_synapse(seed)."
            )
        return float(getattr(self, self.probability_key))


def spike_intervals_ms(times_ms: ArrayLike) -> np.ndarray:
    """The time since the spike before, which is 0 for the first.

    >>> spike_intervals_ms([5, 15, 45]).tolist()
    [0.0, 10.0, 30.0]
    """
    times = np.asarray(times_ms, dtype=float)
    if times.ndim == 1:
        intervals = np.zeros(len(times))
        intervals[1:] = times[1:] - times[:-1]
        if np.isfinite(times).all() and (intervals >= 0).all():
            return intervals
    raise InputError("times_ms must be one list of finite spike times, in increasing order.")
