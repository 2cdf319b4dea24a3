"""A facilitating pool of vesicles (Mahajan & Nadkarni 2019).

With N vesicles docked, a spike releases one with probability 1 - (1 - p_v)^N. It then raises p_v by
gain (1 - p_v), which decays back to `pv0`. Each empty site refills on its own.
"""

from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..settings import PAPER, setting
from ..streams import stream_key
from .distributions import Probability
from .model import LONGEST_TIME_CONSTANT_MS, SpikeTriggeredModel, spike_intervals_ms

LARGEST_POOL = 10_000
LARGEST_MASKED_POOL = 31  # pools up to this size can run side by side in `many_pools_kernel`


class VesiclePool(SpikeTriggeredModel):
    """A synapse whose vesicles facilitate with each spike, run out, and refill one by one."""

    mechanism: ClassVar[str] = "HippsynVesiclePool"
    probability_key: ClassVar[str] = "pv0"

    model: Literal["vesicle_pool"] = setting("vesicle_pool", "The release model.")
    pv0: Probability = setting(
        0.03,
        "Fusion probability of one vesicle at rest: a number, gamma, low, high, or {mean, sd}.",
        PAPER,
    )
    gain: float = setting(
        0.03, "The share of 1 - p_v that each spike adds to p_v. 0 is static.", PAPER, ge=0, le=1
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

    def parameters(self, seed: int, count: int, group: int = 0) -> dict[str, np.ndarray]:
        return {
            "pv0": self.probabilities(seed, count, group),
            "gain": np.full(count, self.gain),
            "pool_size": np.full(count, float(self.pool_size)),
            "tau_f_ms": np.full(count, self.tau_f_ms),
            "tau_refill_ms": np.full(count, self.tau_refill_ms),
        }

    def sample_release(
        self, times_ms: ArrayLike, duration_ms: float, seed: int, trials: range
    ) -> np.ndarray:
        return self.sample_pool(times_ms, seed, trials)[0]

    def sample_pool(
        self, times_ms: ArrayLike, seed: int, trials: range
    ) -> tuple[np.ndarray, np.ndarray]:
        """What `sample_release` gives, and the vesicles that are left docked after each spike."""
        from .vesicle_pool_kernel import sample

        key = np.uint64(stream_key(seed, "release"))
        return sample(spike_intervals_ms(times_ms), *self._constants(), key, np.array(trials, int))

    def mean_release(self, times_ms: ArrayLike, duration_ms: float = np.inf) -> np.ndarray:
        from .vesicle_pool_kernel import mean

        return mean(spike_intervals_ms(times_ms), *self._constants())

    def _constants(self) -> tuple[float, float, int, float, float]:
        time_constants = float(self.tau_f_ms), float(self.tau_refill_ms)
        return self._probability(), float(self.gain), int(self.pool_size), *time_constants
