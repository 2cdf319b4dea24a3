"""The response of one synapse to a lone spike, a long regular train, and Poisson bursts."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..streams import generator
from .model import SpikeTriggeredModel

SETTLING_TIME_CONSTANTS = 8
FEWEST_SPIKES, MOST_SPIKES = 30, 2000


def first_release(synapse: SpikeTriggeredModel) -> float:
    """A site's release probability at rest."""
    return float(synapse.one_site().mean_release([0.0], math.inf)[0])


def frequency_response(synapse: SpikeTriggeredModel, rates_hz: ArrayLike) -> np.ndarray:
    """The exact vesicles per spike, from all sites, once a regular train has settled.

    The train lasts eight times the slowest time constant, or 2,000 spikes if that comes first.
    """
    response = []
    for interval_ms in 1000 / np.asarray(rates_hz, dtype=float):
        needed = SETTLING_TIME_CONSTANTS * synapse.memory_ms / interval_ms
        times_ms = np.arange(min(FEWEST_SPIKES + needed, MOST_SPIKES)) * interval_ms
        response.append(synapse.mean_release(times_ms, math.inf)[-1])
    return np.array(response)


@dataclass(frozen=True)
class BurstResponse:
    """By trial (row), after the first 1, 2, 3, ... spikes of a burst (column)."""

    releases: np.ndarray  # in all
    docked: np.ndarray | None  # for a model with a pool

    @property
    def variation(self) -> np.ndarray:
        """The coefficient of variation of the releases, for each burst size."""
        with np.errstate(invalid="ignore"):
            return self.releases.std(axis=0) / self.releases.mean(axis=0)

    @property
    def separability(self) -> np.ndarray:
        """How far one more spike moves the mean, over the sum of the two standard deviations."""
        spread = self.releases.std(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.diff(self.releases.mean(axis=0)) / (spread[:-1] + spread[1:])


def burst_response(
    synapse: SpikeTriggeredModel, rate_hz: float, spikes: int, seed: int, trials: int
) -> BurstResponse:
    """Monte Carlo on Poisson bursts, a new one for each trial, from rest."""
    bursts_ms = generator(seed, "bursts").exponential(1000 / rate_hz, (trials, spikes)).cumsum(1)
    runs = [(times_ms, range(trial, trial + 1)) for trial, times_ms in enumerate(bursts_ms)]
    if pool := synapse.pool:
        released, docked = np.hstack(
            [pool.sample(times, seed, trial_range) for times, trial_range in runs]
        )
        return BurstResponse(released.cumsum(axis=1), docked)
    rows = [
        synapse.sample_release(times, math.inf, seed, trial_range) for times, trial_range in runs
    ]
    return BurstResponse(np.vstack(rows).cumsum(axis=1), None)
