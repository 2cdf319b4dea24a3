"""The Tsodyks-Markram model, the usual description of short-term plasticity.

A spike releases u R. Then R loses what was released, and u gains f (1 - u). Between spikes R
recovers to 1 and u decays to its resting value. As a stochastic synapse it is one site, which is
full with probability R: a full site releases with probability u, and an empty one refills after an
exponential wait. Its mean release is exactly u R.
"""

from collections.abc import Mapping
from math import exp
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..fit_range import FitRange
from ..settings import ASSUMED, setting
from .distributions import TYPICAL_PROBABILITY, Probability
from .history import ProbabilityAt, ReceptorModes, ReleaseHistory, SiteTrains, spike_intervals_ms
from .model import LONGEST_TIME_CONSTANT_MS, PerSiteModel
from .pool import PoolConstants, pool_between_spikes

_KEYS = ("u", "f", "tau_f_ms", "tau_d_ms")
_AS_SCHAFFER = f"{ASSUMED}: as in facilitation_depression"


def tsodyks_markram(
    times_ms: ArrayLike,
    utilisation: float,
    facilitation: float,
    tau_f_ms: float,
    tau_recovery_ms: float,
) -> np.ndarray:
    """The share of the resources that each spike releases.

    >>> tsodyks_markram([0, 0, 0], 0.5, 0, 100, 100).tolist()
    [0.5, 0.25, 0.125]
    """
    released = []
    used, resources = utilisation, 1.0
    for interval_ms in spike_intervals_ms(times_ms).tolist():
        used = utilisation + (used - utilisation) * exp(-interval_ms / tau_f_ms)
        resources = 1 - (1 - resources) * exp(-interval_ms / tau_recovery_ms)
        released.append(used * resources)
        resources -= used * resources
        used += facilitation * (1 - used)
    return np.array(released)


class TsodyksMarkram(PerSiteModel):
    """A release site whose mean response follows the Tsodyks-Markram equations.

    Examples
    --------
    >>> TsodyksMarkram(u=0.5, f=0, tau_d_ms=800).mean_release([0, 1, 2]).round(2).tolist()
    [0.5, 0.25, 0.13]
    """

    mechanism: ClassVar[str] = "HippsynTsodyksMarkram"
    probability_key: ClassVar[str] = "u"
    fit_ranges = (
        FitRange.probability("u", example=0.2),
        FitRange.probability("f", low=1e-6, example=0.3),
        FitRange.time_constant("tau_f_ms", example=120.0),
        FitRange.time_constant("tau_d_ms", example=400.0),
    )

    model: Literal["tsodyks_markram"] = setting("tsodyks_markram", "The release model.")
    u: Probability = setting(
        TYPICAL_PROBABILITY,
        "Release probability at rest (U): a number, gamma, low, high, or {mean, sd}.",
        _AS_SCHAFFER,
    )
    f: float | None = setting(
        None,
        "The fraction of 1 - u that each spike adds to u. 0 gives depression alone. Left out, it "
        "equals u, as in the three-parameter model.",
        ASSUMED,
        ge=0,
        le=1,
    )
    tau_f_ms: float = setting(
        130.0, "Time constant of facilitation.", _AS_SCHAFFER, gt=0, le=LONGEST_TIME_CONSTANT_MS
    )
    tau_d_ms: float = setting(
        2000.0,
        "Time constant of recovery from depression.",
        _AS_SCHAFFER,
        gt=0,
        le=LONGEST_TIME_CONSTANT_MS,
    )

    @property
    def memory_ms(self) -> float:
        return max(self.tau_f_ms, self.tau_d_ms)

    @property
    def facilitates(self) -> bool:
        return self.f != 0

    def static(self) -> Self:
        return self.model_copy(update={"f": 0.0})

    def parameters(self, seed: int, count: int, group: int = 0) -> dict[str, np.ndarray]:
        values = super().parameters(seed, count, group)
        return {"u": values["u"], "f": values["u"]} | values

    def _sample_site(self, times_ms: ArrayLike, seed: int, trials: range) -> np.ndarray:
        u, f, tau_f_ms, tau_d_ms = self._constants(*_KEYS)
        return PoolConstants(u, f, 1, tau_f_ms, tau_d_ms).sample(times_ms, seed, trials)[0]

    def _mean_site(self, times_ms: ArrayLike) -> np.ndarray:
        return tsodyks_markram(times_ms, *self._constants(*_KEYS))

    def fast_form(
        self, parameters: Mapping[str, np.ndarray], trains: SiteTrains
    ) -> tuple[np.ndarray, np.ndarray]:
        from .vesicle_pool_kernel import as_mechanism

        return as_mechanism(trains, *_as_pools(parameters).values())

    def modes_at_release(
        self, parameters: Mapping[str, float], intervals_ms: np.ndarray, receptors: ReceptorModes
    ) -> np.ndarray:
        from .vesicle_pool_kernel import modes_at_release

        u, f, tau_f_ms, tau_d_ms = (parameters[key] for key in _KEYS)
        return modes_at_release(intervals_ms, u, f, 1.0, tau_f_ms, tau_d_ms, receptors)

    def _site_between_spikes(
        self, parameters: Mapping[str, np.ndarray], history: ReleaseHistory
    ) -> ProbabilityAt | None:
        return pool_between_spikes(_as_pools(parameters), history)


def _as_pools(parameters: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each site is a pool of one vesicle."""
    u, f, tau_f_ms, tau_d_ms = (parameters[key] for key in _KEYS)
    return dict(
        zip(PoolConstants._fields, (u, f, np.ones(len(u)), tau_f_ms, tau_d_ms), strict=True)
    )
