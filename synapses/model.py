"""What every release model offers, so that no experiment needs to know which one it has.

A model's module must import quickly: load compiled kernels inside the methods that use them.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import lru_cache, wraps
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..core.units import takes_quantities
from ..errors import WARNING, InputError
from ..fit_range import FitRange
from ..settings import ASSUMED, Settings, setting
from ..streams import stream_key
from .bath import FollowsBath
from .distributions import draw_probabilities
from .history import ProbabilityAt, ReleaseHistory
from .pool import PoolConstants
from .quantal_size import quantal_cv_setting

LONGEST_TIME_CONSTANT_MS = 1e12
MOST_TRIGGERED_SITES = 10_000
SYNAPSES_FOR_A_SHARE = 2000

Method = TypeVar("Method", bound=Callable[..., Any])


class ReleaseModel(Settings):
    """The base of every release model. An instance is a protocol's `release:` block.

    A subclass has a `model` key whose default names it, its other keys, and the two methods
    `sample_release` and `mean_release`. With a `mechanism` it also runs in NEURON, and with
    `fit_ranges` in `fit`. docs/extending.md has a whole one.

    Examples
    --------
    >>> from hippsyn.synapses.release import VesiclePool
    >>> VesiclePool().mean_release([0, 20], duration_ms=100).round(2).tolist()
    [0.22, 0.36]
    >>> VesiclePool(pv0=1).sample_release([0, 20], 100, seed=1, trials=range(2)).tolist()
    [[1, 1], [1, 1]]
    """

    mechanism: ClassVar[str] = ""  # the NMODL point process
    # A method of (parameters, SiteTrains) that draws just what the mechanism does. It returns the
    # release probability and the outcome of each spike. `engine: fast` needs it in cells.
    fast_form: ClassVar[Callable[..., tuple[np.ndarray, np.ndarray]] | None] = None
    # A method of (one site's parameters, its intervals, ReceptorModes), for `stochastic: false`.
    # For each spike it returns the mean over trials of those modes where it releases, and else 0.
    modes_at_release: ClassVar[Callable[..., np.ndarray] | None] = None
    fit_ranges: ClassVar[tuple[FitRange, ...]] = ()
    fit_metric: ClassVar[str] = "release_per_spike"  # `fit_response`, as `synapse_train` names it
    one_synapse_defaults: ClassVar[Mapping[str, Any]] = {}  # where an experiment has one synapse
    # The methods that define the dynamics: those of the Monte Carlo form, and those of the mean.
    python_forms: ClassVar[tuple[tuple[str, ...], ...]] = (("sample_release",), ("mean_release",))

    model: str = setting("", "The name of the release model in a protocol.")

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """A subclass with dynamics of its own drops the forms that would run its parent's."""
        super().__pydantic_init_subclass__(**options)
        dynamics = min(cls._generation(*names) for names in cls.python_forms)
        for name in ("mechanism", "fast_form", "modes_at_release", "pool"):
            if cls._generation(name) > dynamics:
                setattr(cls, name, vars(ReleaseModel)[name])
        name = "probability_between_spikes"
        if cls._generation(name, "_site_between_spikes") > dynamics:
            setattr(cls, name, vars(ReleaseModel)[name])
        if cls._generation("fast_form") > cls._generation("mechanism"):
            cls.fast_form = None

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

    @property
    def gives_mean(self) -> bool:
        """Whether each spike gives its mean response."""
        return False

    def parameters(self, seed: int, count: int, group: int = 0) -> dict[str, np.ndarray]:
        """The parameters of the NMODL mechanism, for each synapse of a population.

        Unless overridden, they are the keys that hold a number.

        Parameters
        ----------
        seed : int
            The root of the random numbers.
        count : int
            The number of synapses. A synapse's values do not depend on it.
        group : int
            Another group is an independent population.

        Returns
        -------
        dict of arrays
            A value for each synapse, by the parameter's name, which carries its unit.
        """
        numbers = {key: value for key, value in self if isinstance(value, int | float)}
        return {key: np.full(count, float(value)) for key, value in numbers.items()}

    @abstractmethod
    def sample_release(
        self, times_ms: ArrayLike, duration_ms: float, seed: int, trials: range
    ) -> np.ndarray:
        """Simulate the release of one synapse on many trials, without NEURON.

        Parameters
        ----------
        times_ms : array
            The presynaptic spikes, in ms and in order.
        duration_ms : float
            The end of the trial, in ms. It matters only to a model that releases between spikes.
        seed : int
            The root of the random numbers.
        trials : range
            The trials' numbers, such as `range(100)`.

        Returns
        -------
        array of shape (trials, spikes)
            The vesicles released from each spike to the next, or to the end. A row depends on the
            seed and that trial's number alone.
        """

    @abstractmethod
    def mean_release(self, times_ms: ArrayLike, duration_ms: float) -> np.ndarray:
        """The mean of `sample_release` over endless trials, computed without random numbers.

        Parameters
        ----------
        times_ms : array
            The presynaptic spikes, in ms and in order.
        duration_ms : float
            The end of the trial, in ms. It matters only to a model that releases between spikes.

        Returns
        -------
        array
            The mean number of vesicles per spike.
        """

    def one_synapse(self, seed: int) -> Self:
        """The first synapse of the population: each distribution replaced by its first draw.

        A release probability is then the one in the bath.
        """
        return self

    def drawing_notes(self, seed: int) -> list[str]:
        """A sentence for each key that `one_synapse` draws with this seed."""
        return []

    def explicit(self) -> Self:
        """The same synapse, with the defaults that depend on other keys written out."""
        return self

    def fit_parameters(self) -> tuple[FitRange, ...]:
        """The numbers that a fit may vary: `fit_ranges`, with one for each item of a list."""
        return self.fit_ranges

    def with_fitted(self, values: Mapping[str, float]) -> Self:
        """The same synapse with other values of some `fit_parameters`."""
        return self.model_copy(update=values)

    def fit_response(self, times_ms: np.ndarray) -> np.ndarray:
        """What `fit` scales to the mean amplitudes of a train that starts from rest."""
        return self.mean_release(times_ms, np.inf)

    @property
    def pool(self) -> PoolConstants | None:
        """Its constants, if it is one vesicle pool, which has closed forms and batched kernels."""
        return None

    def probability_between_spikes(
        self, parameters: Mapping[str, np.ndarray], history: ReleaseHistory
    ) -> ProbabilityAt | None:
        """The release probability at any time, or None if the history does not determine it."""
        return None


class SpikeTriggeredModel(FollowsBath, ReleaseModel):
    """Independent sites, each of which releases at most one vesicle when a spike arrives.

    A subclass writes its Python forms and its mechanism for one site. This class runs them once
    for each site, so that `sample_release` and `mean_release` count the vesicles of all sites.

    Examples
    --------
    >>> from hippsyn.synapses.release import VesiclePool
    >>> VesiclePool(pv0=1, sites=3).mean_release([0]).tolist()
    [3.0]
    """

    probability_key: ClassVar[str]  # the key that may hold a distribution

    sites: int = setting(
        1,
        "Independent release sites in one connection. The other keys describe each of them.",
        ASSUMED,
        ge=1,
        le=MOST_TRIGGERED_SITES,
    )
    quantal_cv: float = quantal_cv_setting()
    stochastic: bool = setting(
        True, "With false, each spike gives its exact mean response in a cell, on every trial."
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """A plug-in writes the public methods for one site, so extend them to all."""
        super().__pydantic_init_subclass__(**options)
        for name, for_all_sites in _FOR_ALL_SITES.items():
            form = getattr(cls, name)
            if form is not vars(ReleaseModel)[name] and not hasattr(form, "covers_all_sites"):
                setattr(cls, name, _covers_all_sites(wraps(form)(for_all_sites(form))))

    @property
    def gives_mean(self) -> bool:
        return not self.stochastic

    @property
    def resting_keys(self) -> tuple[str, ...]:
        """Every key that sets the release probability at rest."""
        return (self.probability_key,)

    def one_site(self) -> Self:
        """One of the connection's sites, as a model of its own."""
        return self if self.sites == 1 else self.model_copy(update={"sites": 1})

    def site_seeds(self, seed: int) -> list[int]:
        """The seed of each site in `sample_release`. Adding sites leaves the others as they are."""
        return [seed, *(stream_key(seed, "site", site) for site in range(1, self.sites))]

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
        """The same synapse without facilitation.

        Returns
        -------
        SpikeTriggeredModel
            A copy that only depresses.
        """

    @property
    def is_population(self) -> bool:
        """Whether synapses differ from each other."""
        return not isinstance(getattr(self, self.probability_key), int | float)

    def probabilities(self, seed: int, count: int, group: int = 0) -> np.ndarray:
        """Each synapse's value of the key that may hold a distribution, such as `p0`.

        The arguments are those of `parameters`. No bath has acted on these.
        """
        return draw_probabilities(getattr(self, self.probability_key), seed, count, group)

    def probabilities_in_bath(self, seed: int, count: int, group: int = 0) -> np.ndarray:
        """`probabilities` as the bath leaves them, which is never above 1."""
        return np.minimum(self.bath_factor * self.probabilities(seed, count, group), 1)

    def bath_notes(self, key: str) -> list[str]:
        if not self.bath:
            return []
        before = self.probabilities(0, SYNAPSES_FOR_A_SHARE if self.is_population else 1)
        after, name = self.bath_factor * before, f"{key}.{self.probability_key}"
        means = f"from {before.mean():.3g} to {np.minimum(after, 1).mean():.3g}"
        notes = [
            f"In {self.bath}, {name} is multiplied by {self.bath_factor:.3g}: "
            + (f"on average {means}." if self.is_population else f"{means}.")
        ]
        if capped := np.mean(after > 1):
            share = f" in about {100 * capped:.2g}% of synapses" if capped < 1 else ""
            notes.append(f"{WARNING}in {self.bath}, {name} is capped at 1{share}.")
        return notes

    def parameters(self, seed: int, count: int, group: int = 0) -> dict[str, np.ndarray]:
        drawn = {self.probability_key: self.probabilities_in_bath(seed, count, group)}
        values = super().parameters(seed, count, group)
        values.pop(self.probability_key, None)  # as it was before the bath
        for key in ("sites", "quantal_cv", "stochastic"):  # the mechanism is one stochastic site
            del values[key]
        return drawn | values

    def one_synapse(self, seed: int) -> Self:
        if not self.is_population and not self.bath:
            return self
        drawn = float(self.probabilities_in_bath(seed, 1)[0])
        unset = {key: type(self).model_fields[key].default for key in (*self.resting_keys, "bath")}
        return self.model_copy(update=unset | {self.probability_key: drawn})

    def with_bath_applied(self) -> Self:
        return self if self.is_population else self.one_synapse(0)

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


def _covers_all_sites(method: Method) -> Method:
    """Mark a method that needs no extending from one site to all."""
    vars(method)["covers_all_sites"] = True
    return method


def _summed_samples(sample_site: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    @takes_quantities
    def sample_release(
        self: SpikeTriggeredModel, times_ms: ArrayLike, duration_ms: float, seed: int, trials: range
    ) -> np.ndarray:
        self = self.with_bath_applied()  # a plug-in may read its probability straight from the key
        if self.gives_mean:
            return np.tile(self.mean_release(times_ms, duration_ms), (len(trials), 1))
        if self.sites == 1:
            return sample_site(self, times_ms, duration_ms, seed, trials)
        site, vesicles = self.one_site(), np.zeros((len(trials), np.size(times_ms)), np.int32)
        for site_seed in self.site_seeds(seed):
            released = sample_site(site, times_ms, duration_ms, site_seed, trials)
            np.add(vesicles, released, out=vesicles, casting="unsafe")
        return vesicles

    return sample_release


def _summed_means(site_mean: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    def mean_release(self: SpikeTriggeredModel, *args: Any, **kwargs: Any) -> np.ndarray:
        site = self.with_bath_applied().one_site()
        return self.sites * np.asarray(site_mean(site, *args, **kwargs))

    return mean_release


def _for_a_lone_site(between_spikes: Callable[..., Any]) -> Callable[..., Any]:
    def probability_between_spikes(self: SpikeTriggeredModel, *args: Any, **kwargs: Any) -> Any:
        return (
            between_spikes(self, *args, **kwargs) if self.sites == 1 and self.stochastic else None
        )

    return probability_between_spikes


_FOR_ALL_SITES = {
    "sample_release": _summed_samples,
    "mean_release": _summed_means,
    "probability_between_spikes": _for_a_lone_site,
}


class PerSiteModel(SpikeTriggeredModel):
    """The base of the built-in spike-triggered models, which describe one site in three hooks."""

    python_forms: ClassVar[tuple[tuple[str, ...], ...]] = (
        ("sample_release", "_sample_site"),
        ("mean_release", "_mean_site"),
    )

    @abstractmethod
    def _sample_site(self, times_ms: ArrayLike, seed: int, trials: range) -> np.ndarray:
        """Whether each spike (column) of each trial (row) released."""

    @abstractmethod
    def _mean_site(self, times_ms: ArrayLike) -> np.ndarray:
        """Each spike's release probability, averaged over all release histories."""

    @abstractmethod
    def _site_between_spikes(
        self, parameters: Mapping[str, np.ndarray], history: ReleaseHistory
    ) -> ProbabilityAt | None:
        """`probability_between_spikes` of synapses that have one site."""

    @_covers_all_sites
    @takes_quantities
    def sample_release(
        self, times_ms: ArrayLike, duration_ms: float, seed: int, trials: range
    ) -> np.ndarray:
        if self.gives_mean:
            return np.tile(self.mean_release(times_ms), (len(trials), 1))
        if self.sites == 1:
            return self._sample_site(times_ms, seed, trials)
        site, vesicles = self.one_site(), np.zeros((len(trials), np.size(times_ms)), np.int32)
        for site_seed in self.site_seeds(seed):
            released = site._sample_site(times_ms, site_seed, trials)
            np.add(vesicles, released, out=vesicles, casting="unsafe")
        return vesicles

    @_covers_all_sites
    @takes_quantities
    def mean_release(self, times_ms: ArrayLike, duration_ms: float = np.inf) -> np.ndarray:
        return self.sites * self.one_site()._mean_site(times_ms)

    @_covers_all_sites
    def probability_between_spikes(
        self, parameters: Mapping[str, np.ndarray], history: ReleaseHistory
    ) -> ProbabilityAt | None:
        # A history counts the vesicles of all sites together, which tells no site's state.
        if self.sites > 1 or self.gives_mean:
            return None
        return self._site_between_spikes(parameters, history)


@lru_cache(maxsize=64)
def _first_synapse(model: ReleaseModel) -> dict[str, float]:
    return {name: float(values[0]) for name, values in model.parameters(0, 1).items()}
