"""The `signal:` block: place-field passes whose spikes encode a level (Mahajan & Nadkarni 2019).

Time is cut into steps. Each step is a pass with probability pass_rate x step, and a pass takes one
of several equally likely levels. Its spikes, and the noise spikes of every step, are Poisson.
"""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from ..settings import PAPER, Settings, setting

STEP_MS = {"rate": 500.0, "duration": 100.0}
MAX_SPIKES_PER_STEP = 1000


class PassSignal(Settings):
    """A presynaptic cell that fires a burst on each pass through its place field."""

    code: Literal["rate", "duration"] = setting(
        "rate",
        "Whether the signal is coded in the firing rate of a pass or in its duration.",
        PAPER,
    )
    pass_rate_hz: float = setting(0.1, "Passes through the place field per second.", PAPER, ge=0)
    noise_rate_hz: float = setting(0.1, "Rate of background spikes.", PAPER, ge=0, le=1000)
    step_ms: float | None = setting(
        None,
        "The step in which releases are counted. Left out: 500 (rate code) or 100 (duration code).",
        PAPER,
        ge=1,
        le=60_000,
    )
    levels: int = setting(
        20, "Number of evenly spaced rates or durations that a pass can have.", PAPER, ge=1, le=100
    )
    lowest_rate_hz: float = setting(6.0, "Rate code: firing at the lowest level.", PAPER, ge=0)
    highest_rate_hz: float = setting(60.0, "Rate code: firing at the highest level.", PAPER, ge=0)
    field_rate_hz: float = setting(30.0, "Duration code: firing during a pass.", PAPER, ge=0)
    shortest_pass_ms: float = setting(100.0, "Duration code: the shortest pass.", PAPER, gt=0)
    longest_pass_ms: float = setting(
        1000.0, "Duration code: the longest pass.", PAPER, gt=0, le=60_000
    )

    @model_validator(mode="after")
    def _fits_its_steps(self) -> Self:
        if self.pass_probability > 1:
            raise ValueError(
                f"pass_rate_hz ({self.pass_rate_hz:g}) is too high for a step of "
                f"{self.step_s:g} s, which holds one pass at most. Keep it well under "
                f"{1 / self.step_s:g}, or shorten step_ms"
            )
        if self.lowest_rate_hz > self.highest_rate_hz:
            raise ValueError("lowest_rate_hz is above highest_rate_hz. Swap them")
        if self.shortest_pass_ms > self.longest_pass_ms:
            raise ValueError("shortest_pass_ms is above longest_pass_ms. Swap them")
        most = self.burst_spikes[1] + self.noise_rate_hz * self.step_s
        if most > MAX_SPIKES_PER_STEP:
            rate = "highest_rate_hz" if self.code == "rate" else "field_rate_hz"
            raise ValueError(
                f"a step would hold {most:.4g} spikes, and the limit is {MAX_SPIKES_PER_STEP}. "
                f"Lower {rate}, noise_rate_hz or step_ms"
            )
        return self

    @property
    def step_s(self) -> float:
        return (self.step_ms or STEP_MS[self.code]) / 1000

    @property
    def pass_probability(self) -> float:
        """The chance that a step is a pass."""
        return self.pass_rate_hz * self.step_s

    @property
    def burst_spikes(self) -> tuple[float, float]:
        """The mean number of spikes in a pass at the lowest level, and at the highest."""
        if self.code == "rate":
            return self.lowest_rate_hz * self.step_s, self.highest_rate_hz * self.step_s
        per_ms = self.field_rate_hz / 1000
        return self.shortest_pass_ms * per_ms, self.longest_pass_ms * per_ms

    @property
    def spikes_per_s(self) -> float:
        """About the mean firing rate."""
        return self.noise_rate_hz + self.pass_rate_hz * sum(self.burst_spikes) / 2

    @property
    def entropy_bits_per_s(self) -> float:
        """The entropy of the levels, equation 1 of the paper.

        >>> round(PassSignal().entropy_bits_per_s, 3)
        1.005
        """
        p = self.pass_probability
        passes = -p * math.log2(p / self.levels) if p > 0 else 0.0
        silence = -(1 - p) * math.log2(1 - p) if 0 < p < 1 else 0.0
        return (passes + silence) / self.step_s

    def step_count(self, duration_s: float) -> int:
        """The whole steps in a run."""
        return int(duration_s / self.step_s + 1e-6)


@dataclass(frozen=True)
class PassTrain:
    """One run of a signal."""

    levels: np.ndarray  # of each step; 0 where there is no pass
    lengths_ms: np.ndarray  # of a step at each level, from 0 up
    spike_steps: np.ndarray  # the step that each spike falls in
    times_ms: np.ndarray  # of each spike, with each step at its own length


def draw_train(signal: PassSignal, duration_s: float, rng: np.random.Generator) -> PassTrain:
    """Draw the passes and the spikes of one run."""
    steps = signal.step_count(duration_s)
    passes = rng.choice(steps, rng.binomial(steps, signal.pass_probability), replace=False)
    levels = np.zeros(steps, np.uint8)
    levels[passes] = rng.integers(1, signal.levels + 1, len(passes))

    sizes = rng.poisson(np.linspace(*signal.burst_spikes, signal.levels)[levels[passes] - 1])
    in_bursts = np.repeat(passes, sizes) + rng.random(sizes.sum())
    noise = steps * rng.random(rng.poisson(signal.noise_rate_hz * signal.step_s * steps))
    positions = np.sort(np.concatenate([in_bursts, noise]))  # in steps
    spike_steps = np.minimum(positions.astype(np.int64), steps - 1)

    lengths_ms = np.full(signal.levels + 1, 1000 * signal.step_s)
    if signal.code == "rate":
        return PassTrain(levels, lengths_ms, spike_steps, positions * lengths_ms[0])
    # The paper squeezes a pass into one step, and shrinks the synapse's time constants by the same
    # factor. It is the same to keep the constants and let that step last as long as the pass.
    lengths_ms[1:] = np.linspace(signal.shortest_pass_ms, signal.longest_pass_ms, signal.levels)
    starts_ms = np.append(0, np.cumsum(lengths_ms[levels]))
    into_step_ms = (positions - spike_steps) * lengths_ms[levels[spike_steps]]
    return PassTrain(levels, lengths_ms, spike_steps, starts_ms[spike_steps] + into_step_ms)
