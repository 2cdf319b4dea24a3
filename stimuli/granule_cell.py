"""Generated spike trains of dentate granule cells, which are mostly silent and fire in bursts."""

from typing import Self

import numpy as np
from pydantic import model_validator

from ..settings import ASSUMED, Settings, setting

MOST_SPIKES = 50_000  # on average
SHORTEST_INTERVAL_MS = 3.0


class GranuleCell(Settings):
    """Bursts at random times. Each has its own number of spikes and its own rate."""

    duration_s: float = setting(60.0, "Length of the train.", gt=0, le=1e6)
    mean_rate_hz: float = setting(0.5, "Mean firing rate.", ASSUMED, gt=0, le=50)
    spikes_per_burst: float = setting(
        3.0,
        "Mean number of spikes in a burst. It is geometrically distributed, and includes lone "
        "spikes.",
        ASSUMED,
        ge=1,
        le=100,
    )
    lowest_rate_hz: float = setting(15.0, "Rate within the slowest bursts.", ASSUMED, ge=1, le=250)
    highest_rate_hz: float = setting(
        150.0,
        "Rate within the fastest bursts. Rates are spread evenly on a log scale.",
        ASSUMED,
        ge=1,
        le=250,
    )
    interval_cv: float = setting(
        0.3, "CV of the intervals within one burst, which are log-normal.", ASSUMED, ge=0, le=1
    )

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.lowest_rate_hz > self.highest_rate_hz:
            raise ValueError("lowest_rate_hz is above highest_rate_hz. Swap them")
        if self.mean_rate_hz > self.lowest_rate_hz / 2:
            raise ValueError(
                "mean_rate_hz leaves no silence between bursts. Keep it at most half of "
                "lowest_rate_hz"
            )
        if self.duration_s * self.mean_rate_hz > MOST_SPIKES:
            raise ValueError(f"duration_s times mean_rate_hz may be {MOST_SPIKES:,} at most")
        return self

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Sorted spike times in ms, perhaps none. A longer `duration_s` continues the same train.

        >>> len(GranuleCell(duration_s=600).draw(np.random.default_rng(1))) > 200
        True
        """
        span = np.log(self.highest_rate_hz / self.lowest_rate_hz)
        mean_interval_ms = 1000 / self.lowest_rate_hz * (-np.expm1(-span) / span if span else 1)
        cycle_ms = 1000 * self.spikes_per_burst / self.mean_rate_hz
        silence_ms = cycle_ms - (self.spikes_per_burst - 1) * mean_interval_ms
        sigma = np.sqrt(np.log1p(self.interval_cv**2))
        end_ms, now_ms, bursts = 1000 * self.duration_s, 0.0, []
        while now_ms < end_ms:
            interval_ms = 1000 / self.lowest_rate_hz * np.exp(-span * rng.random())
            factors = rng.lognormal(
                -(sigma**2) / 2, sigma, rng.geometric(1 / self.spikes_per_burst)
            )
            intervals_ms = interval_ms * factors
            intervals_ms[0] = rng.exponential(silence_ms)
            bursts.append(now_ms + np.cumsum(np.maximum(intervals_ms, SHORTEST_INTERVAL_MS)))
            now_ms = bursts[-1][-1]
        times_ms = np.concatenate(bursts)
        return times_ms[times_ms < end_ms]
