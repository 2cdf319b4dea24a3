"""A facilitating pool of vesicles (Mahajan & Nadkarni 2019).

With N vesicles docked, a spike releases one with probability 1 - (1 - p_v)^N. It then raises p_v by
gain (1 - p_v), which decays back to `pv0`. Each empty site refills on its own.
"""

from collections.abc import Mapping
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.units import takes_quantities
from ..fit_range import FitRange
from ..settings import PAPER, setting
from .distributions import Probability
from .history import ProbabilityAt, ReceptorModes, ReleaseHistory, SiteTrains
from .model import LONGEST_TIME_CONSTANT_MS, PerSiteModel
from .pool import PoolConstants, pool_between_spikes

LARGEST_POOL = 10_000


class VesiclePool(PerSiteModel):
    """A synapse whose vesicles facilitate with each spike, run out, and refill one by one.

    With N vesicles docked, each with the fusion probability p_v, a spike releases one with
    probability 1 - (1 - p_v)^N (Mahajan & Nadkarni 2019).

    Examples
    --------
    >>> VesiclePool(pv0=0.5, pool_size=2).mean_release([0]).tolist()
    [0.75]
    """

    mechanism: ClassVar[str] = "HippsynVesiclePool"
    probability_key: ClassVar[str] = "pv0"
    python_forms = (
        ("sample_release", "_sample_site", "sample_pool"),
        ("mean_release", "_mean_site"),
    )
    fit_ranges = (
        FitRange.probability("pv0", example=0.05),
        FitRange.probability("gain", low=1e-6, example=0.1),
        FitRange("pool_size", 1, 100, whole=True, example=4),
        FitRange.time_constant("tau_f_ms", example=150.0),
        FitRange.time_constant("tau_refill_ms", example=800.0),
    )

    model: Literal["vesicle_pool"] = setting("vesicle_pool", "The release model.")
    pv0: Probability = setting(
        0.03,
        "Fusion probability of one vesicle at rest: a number, gamma, low, high, or {mean, sd}.",
        PAPER,
    )
    gain: float = setting(
        0.03,
        "Each spike moves a vesicle's fusion probability this fraction of the way to 1. 0 gives "
        "no facilitation.",
        PAPER,
        ge=0,
        le=1,
    )
    pool_size: int = setting(8, "Vesicles docked at rest.", PAPER, ge=1, le=LARGEST_POOL)
    tau_f_ms: float = setting(
        150.0, "Time constant of facilitation.", PAPER, gt=0, le=LONGEST_TIME_CONSTANT_MS
    )
    tau_refill_ms: float = setting(
        2000.0, "Mean time for an empty site to refill.", PAPER, gt=0, le=LONGEST_TIME_CONSTANT_MS
    )

    @property
    def memory_ms(self) -> float:
        return max(self.tau_f_ms, self.tau_refill_ms)

    @property
    def facilitates(self) -> bool:
        return self.gain != 0

    def static(self) -> Self:
        return self.model_copy(update={"gain": 0.0})

    def _sample_site(self, times_ms: ArrayLike, seed: int, trials: range) -> np.ndarray:
        return self.sample_pool(times_ms, seed, trials)[0]

    @takes_quantities
    def sample_pool(
        self, times_ms: ArrayLike, seed: int, trials: range
    ) -> tuple[np.ndarray, np.ndarray]:
        """What `sample_release` gives, and the vesicles that are left docked after each spike.

        Both arrays have the shape (trials, spikes), and count the vesicles of all sites.
        """
        pool = self._pool()
        if self.sites == 1:
            return pool.sample(times_ms, seed, trials)
        totals = np.zeros((2, len(trials), np.size(times_ms)), np.int32)
        for site_seed in self.site_seeds(seed):
            totals += pool.sample(times_ms, site_seed, trials)
        return totals[0], totals[1]

    def _mean_site(self, times_ms: ArrayLike) -> np.ndarray:
        return self._pool().mean(times_ms)

    def fast_form(
        self, parameters: Mapping[str, np.ndarray], trains: SiteTrains
    ) -> tuple[np.ndarray, np.ndarray]:
        from .vesicle_pool_kernel import as_mechanism

        return as_mechanism(trains, *(parameters[key] for key in PoolConstants._fields))

    def modes_at_release(
        self, parameters: Mapping[str, float], intervals_ms: np.ndarray, receptors: ReceptorModes
    ) -> np.ndarray:
        from .vesicle_pool_kernel import modes_at_release

        pool = (parameters[key] for key in PoolConstants._fields)
        return modes_at_release(intervals_ms, *pool, receptors)

    def _site_between_spikes(
        self, parameters: Mapping[str, np.ndarray], history: ReleaseHistory
    ) -> ProbabilityAt | None:
        return pool_between_spikes(parameters, history)

    @property
    def pool(self) -> PoolConstants | None:
        return self._pool() if self.sites == 1 else None

    def _pool(self) -> PoolConstants:
        pv0, gain, size, tau_f_ms, tau_refill_ms = self._constants(*PoolConstants._fields)
        return PoolConstants(pv0, gain, round(size), tau_f_ms, tau_refill_ms)
