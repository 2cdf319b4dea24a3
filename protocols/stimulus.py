"""The `stimulus:` block, and the settings of experiments that play its train on every trial."""

from itertools import pairwise
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ..analysis.counting import intervals_of, train_label
from ..report.labels import swept_label
from ..report.study import Outcome
from ..settings import PAPER, Settings, setting
from .experiment import ExperimentSettings

MAX_SPIKES = 100_000
LATEST_MS = 1e9


class Stimulus(Settings):
    """Spike times, or a regular train that starts at time 0. Subclass it for other defaults."""

    default_count: ClassVar[int] = 6
    default_rate_hz: ClassVar[float] = 25.0

    times_ms: tuple[Annotated[float, Field(ge=0, le=LATEST_MS)], ...] | None = setting(
        None,
        "Spike times in increasing order, in place of count and rate_hz.",
        min_length=1,
        max_length=MAX_SPIKES,
    )
    count: int | None = setting(
        None, "Spikes in a regular train. Left out: 6.", ge=1, le=MAX_SPIKES
    )
    rate_hz: float | None = setting(
        None, "Rate of the regular train. Left out: 25.", ge=1e-3, le=1e4
    )

    @model_validator(mode="after")
    def _is_one_train(self) -> Self:
        if self.times_ms is None:
            return self
        if self.count is not None or self.rate_hz is not None:
            raise ValueError("give either times_ms, or count and rate_hz, but not both")
        for earlier, later in pairwise(self.times_ms):
            if later <= earlier:
                raise ValueError(
                    f"times_ms must increase, but {later:g} follows {earlier:g}. "
                    "Sort the times and remove repeats"
                )
        return self

    @property
    def regular_rate_hz(self) -> float | None:
        """The rate of a regular train; None where the times were listed."""
        return None if self.times_ms is not None else self.rate_hz or self.default_rate_hz

    @property
    def spike_times_ms(self) -> np.ndarray:
        """Every spike of the train.

        >>> Stimulus(count=3, rate_hz=20).spike_times_ms.tolist()
        [0.0, 50.0, 100.0]
        """
        if self.regular_rate_hz is None:
            return np.array(self.times_ms, dtype=float)
        return np.arange(self.count or self.default_count) * 1000 / self.regular_rate_hz


class BurstStimulus(Stimulus):
    """Spike times, or a regular train that starts at time 0."""

    default_count: ClassVar[int] = 10
    default_rate_hz: ClassVar[float] = 100.0

    count: int | None = setting(
        None, "Spikes in a regular train. Left out: 10.", PAPER, ge=1, le=MAX_SPIKES
    )
    rate_hz: float | None = setting(
        None, "Rate of the regular train. Left out: 100.", PAPER, ge=1e-3, le=1e4
    )


class StimulatedSettings(ExperimentSettings):
    """The keys of an experiment that plays one train. A subclass may change the margin."""

    margin_ms: ClassVar[float] = 50.0

    stimulus: Stimulus = setting(Stimulus(), "The presynaptic spikes.")
    duration_ms: float | None = setting(
        None, "Length of a trial. Left out: the last spike plus a margin.", gt=0, le=2 * LATEST_MS
    )

    @model_validator(mode="after")
    def _holds_a_spike(self) -> Self:
        if not len(self.spike_times_ms):
            raise ValueError(
                f"duration_ms ({self.end_ms:g}) ends before the first spike of the stimulus, at "
                f"{self.stimulus.spike_times_ms[0]:g} ms. Raise it, or leave it out"
            )
        return self

    @property
    def end_ms(self) -> float:
        """`duration_ms`, or its default."""
        return self.duration_ms or float(self.stimulus.spike_times_ms[-1]) + self.margin_ms

    @property
    def spike_times_ms(self) -> np.ndarray:
        """The spikes that come before the end of the trial."""
        times_ms = self.stimulus.spike_times_ms
        return times_ms[times_ms < self.end_ms]

    @property
    def stimulus_notes(self) -> list[str]:
        """A note on the spikes that the trial leaves out, if it does."""
        total = len(self.stimulus.spike_times_ms)
        late = total - len(self.spike_times_ms)
        note = (
            f"{late} of the {total} stimulus spikes come at or after duration_ms "
            f"({self.end_ms:g}), and are left out."
        )
        return [note] if late else []


def condition_label(outcome: Outcome[StimulatedSettings], with_train: bool = True) -> str:
    """A condition's swept values, with its train in words in place of the stimulus keys."""
    stimulus_keys = [key for key in outcome.swept if key.split(".")[0] == "stimulus"]
    rest = swept_label(outcome.swept, "words", without=stimulus_keys)
    if not with_train or (rest and not stimulus_keys):
        return rest
    train = train_label(intervals_of(outcome.settings.spike_times_ms))
    return f"{train}, {rest}" if rest else train
