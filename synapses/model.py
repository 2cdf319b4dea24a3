"""What every release model offers, so that no experiment needs to know which one it has.

A model's module must import quickly: load compiled kernels inside the methods that use them.
"""

from abc import abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..fit_range import FitRange
from ..settings import Settings
from .distributions import draw_probabilities
from .history import ProbabilityAt, ReleaseHistory
from .pool import Pool

LONGEST_TIME_CONSTANT_MS = 1e12


class ReleaseModel(Settings):
    """A `release:` block. A subclass has a `model` key whose default names it, and its settings.

    It needs only its two Python forms, `sample_release` and `mean_release`. With a `mechanism` it
    also runs in NEURON, and with `fit_ranges` in `fit`.
    """

    mechanism: ClassVar[str] = ""  # the NMODL point process
    fit_ranges: ClassVar[tuple[FitRange, ...]] = ()
    fit_metric: ClassVar[str] = "release_per_spike"  # `fit_response`, as `synapse_train` names it
    one_synapse_defaults: ClassVar[Mapping[str, Any]] = {}  # where an experiment has one synapse
    # The methods that define the dynamics: those of the Monte Carlo form, and those of the mean.
    python_forms: ClassVar[tuple[tuple[str, ...], ...]] = (("sample_release",), ("mean_release",))

    model: str = ""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """A subclass with dynamics of its own drops the forms that would run its parent's."""
        super().__pydantic_init_subclass__(**options)
        dynamics = min(cls._generation(*names) for names in cls.python_forms)
        for name in ("mechanism", "pool", "probability_between_spikes"):
            if cls._generation(name) > dynamics:
                setattr(cls, name, vars(ReleaseModel)[name])

    @classmethod
    def _generation(cls, *names: str) -> int:
        """How many classes up the nearest definition of any of these attributes is."""
        return next(up for up, base in enumerate(cls.__mro__) if vars(base).keys() & names)

    @classmethod
    def unmatched_form(cls) -> str | None:
        """The Python form that is inherited although the other one is overridden, if there is."""
        generations = {names[0]: cls._generation(*names) for names in cls.python_forms}
        nearest = min(generations.values())
        return next((name for name, up in generations.items() if up > nearest), None)

    def parameters(self, seed: int, count: int, group: int = 0) -> dict[str, np.ndarray]:
        """The mechanism's RANGE parameters by name, each with a value for every synapse.

        Synapse k's values do not depend on `count`. Another `group` is an independent population.
        Unless overridden, they are the keys that hold a number.
        """
        numbers = {key: value for key, value in self if isinstance(value, int | float)}
        return {key: np.full(count, float(value)) for key, value in numbers.items()}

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

    def drawing_notes(self, seed: int) -> list[str]:
        """What `one_synapse` drew, if it drew anything."""
        return []

    def explicit(self) -> Self:
        """The same synapse, with the defaults that depend on other keys written out."""
        return self

    def fit_response(self, times_ms: np.ndarray) -> np.ndarray:
        """What `fit` scales to the mean amplitudes of a train that starts from rest."""
        return self.mean_release(times_ms, np.inf)

    @property
    def pool(self) -> Pool | None:
        """Its constants, if it is the vesicle pool that has closed forms and batched kernels."""
        return None

    def probability_between_spikes(
        self, parameters: Mapping[str, np.ndarray], history: ReleaseHistory
    ) -> ProbabilityAt | None:
        """The release probability that a spike would have met at any time, at synapses with these
        `parameters`. None if the history does not determine it.
        """
        return None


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

    def parameters(self, seed: int, count: int, group: int = 0) -> dict[str, np.ndarray]:
        drawn = {self.probability_key: self.probabilities(seed, count, group)}
        return drawn | super().parameters(seed, count, group)

    def one_synapse(self, seed: int) -> Self:
        if not self.is_population:
            return self
        drawn = float(self.probabilities(seed, 1)[0])
        return self.model_copy(update={self.probability_key: drawn})

    def drawing_notes(self, seed: int) -> list[str]:
        if not self.is_population:
            return []
        return [
            f"release.{self.probability_key} is a distribution, and this experiment has one "
            f"synapse. It drew {self.probabilities(seed, 1)[0]:.4g}, and keeps that on every trial."
        ]

    def _constants(self, *names: str) -> list[float]:
        """These `parameters` of one synapse, so that the Python forms run what NEURON does."""
        if self.is_population:
            raise InputError(
                f"{self.probability_key} is a distribution, and one synapse needs a number. "
                "Give one, or draw one with one_synapse(seed)."
            )
        values = _first_synapse(self)
        return [values[name] for name in names]


@lru_cache(maxsize=64)
def _first_synapse(model: ReleaseModel) -> dict[str, float]:
    return {name: float(values[0]) for name, values in model.parameters(0, 1).items()}
