"""The `stimulus:` block, and the settings of experiments that play its train on every trial."""

from functools import lru_cache
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..analysis.counting import intervals_of, train_label
from ..core.columns import Columns
from ..errors import WARNING, InputError
from ..protocols.experiment import ExperimentSettings
from ..readers.recorded import RecordedTrains
from ..readers.spikes import Layout, read_spikes
from ..report.labels import swept_label
from ..report.study import Outcome
from ..results import StoredCondition
from ..settings import LITERATURE, PAPER, InputFile, Settings, setting
from ..streams import generator
from .granule_cell import GranuleCell

MAX_SPIKES = 100_000
LATEST_MS = 1e9
_FILE_KEYS = ("time_unit", "sampling_rate_hz", "layout", "columns", "area", "start_ms")


class Stimulus(Settings):
    """Spike times, a file of them, generated bursts, or a regular train that starts at time 0."""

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
    bursts: int = setting(
        1, "How often the regular train or times_ms is played, as in theta bursts.", ge=1, le=1000
    )
    burst_rate_hz: float = setting(
        5.0,
        "The rate at which those bursts start.",
        f"{LITERATURE}: theta-burst stimulation (Larson et al. 1986)",
        ge=1e-3,
        le=1e4,
    )
    granule_cell: GranuleCell | None = setting(
        None, "Generated sparse, bursty firing, in place of a regular train. {} takes the defaults."
    )
    spikes: InputFile | None = setting(
        None, "A spike file of any kind that input.spikes takes, in place of times_ms."
    )
    train: int = setting(
        0, "Which train of the file, or which draw of granule_cell, from 0.", ge=0, lt=2**31
    )
    start_ms: float = setting(
        0.0, "The time in the file at which a trial starts.", ge=-1e13, le=1e13
    )
    time_unit: Literal["ms", "s", "us"] | None = setting(
        None, "The unit of the spike times, for a file that does not name it."
    )
    sampling_rate_hz: float | None = setting(
        None, "The sampling rate, if spike times are given as sample numbers.", gt=0, le=1e9
    )
    layout: Layout = setting("auto", "A text file's layout, as for input.layout.")
    columns: Columns | None = setting(None, "The headings of the columns that hold each quantity.")
    area: str | None = setting(None, "Keep only the units of this brain area, such as DG.")

    @model_validator(mode="after")
    def _is_one_train(self) -> Self:
        chosen = [key for key in ("times_ms", "spikes", "granule_cell") if getattr(self, key)]
        if self.count is not None or self.rate_hz is not None:
            chosen.append("count and rate_hz")
        if len(chosen) > 1:
            raise ValueError(f"give either {chosen[0]}, or {chosen[1]}, but not both")
        for key in _FILE_KEYS:
            if self.spikes is None and getattr(self, key) != Stimulus.model_fields[key].default:
                raise ValueError(f"{key} needs a file. Give spikes, or remove it")
        if self.train and not self.has_many_trains:
            raise ValueError("train needs spikes or granule_cell. Give one, or remove it")
        for earlier, later in pairwise(self.times_ms or ()):
            if later <= earlier:
                raise ValueError(
                    f"times_ms must increase, but {later:g} follows {earlier:g}. "
                    "Sort the times and remove repeats"
                )
        return self

    @model_validator(mode="after")
    def _has_separate_bursts(self) -> Self:
        if self.bursts == 1:
            if self.burst_rate_hz != Stimulus.model_fields["burst_rate_hz"].default:
                raise ValueError("burst_rate_hz needs bursts. Give 2 or more, or remove it")
            return self
        if self.has_many_trains:
            raise ValueError("bursts repeats a regular train or times_ms. Give one, or remove it")
        if (length_ms := np.ptp(self._burst_ms)) >= 1000 / self.burst_rate_hz - 1e-9:
            raise ValueError(
                f"a burst lasts {length_ms:g} ms, and the next starts after "
                f"{1000 / self.burst_rate_hz:g} ms. Lower count or burst_rate_hz, or raise rate_hz"
            )
        if self.bursts * len(self._burst_ms) > MAX_SPIKES:
            raise ValueError(f"a train may have {MAX_SPIKES:,} spikes at most. Lower bursts")
        return self

    @property
    def _burst_ms(self) -> np.ndarray:
        if self.times_ms is not None:
            return np.array(self.times_ms, dtype=float)
        count, rate_hz = self.count or self.default_count, self.rate_hz or self.default_rate_hz
        return np.arange(count) * 1000 / rate_hz

    @property
    def has_many_trains(self) -> bool:
        """Whether it can give each of several fibres a train of its own."""
        return self.spikes is not None or self.granule_cell is not None

    @property
    def regular_rate_hz(self) -> float | None:
        """The rate of a regular train; None for any other."""
        irregular = self.times_ms is not None or self.has_many_trains or self.bursts > 1
        return None if irregular else self.rate_hz or self.default_rate_hz

    @property
    def spike_times_ms(self) -> np.ndarray:
        """Every spike of the train.

        >>> Stimulus(count=3, rate_hz=20).spike_times_ms.tolist()
        [0.0, 50.0, 100.0]
        """
        return self.trains_ms()[0]

    def trains_ms(self, fibres: int = 1, seed: int = 1) -> list[np.ndarray]:
        """A train for each fibre, from number `train` on; or the one train that they all share."""
        numbers = range(self.train, self.train + fibres)
        if self.granule_cell is not None:
            return [_drawn(self.granule_cell, seed, number) for number in numbers]
        if self.spikes is not None:
            trains = self._recorded().trains
            if numbers[-1] >= len(trains):
                wanted = f"synapses.fibres ({fibres}) from " if fibres > 1 else ""
                raise InputError(
                    f"{self.spikes} has {len(trains)} train(s), numbered from 0, which is too few "
                    f"for {wanted}stimulus.train {self.train}. Ask for less, or give another file."
                )
            return [
                trains[index][trains[index] >= self.start_ms] - self.start_ms for index in numbers
            ]
        starts_ms = np.arange(self.bursts) * 1000 / self.burst_rate_hz
        return [np.add.outer(starts_ms, self._burst_ms).ravel()]

    def notes(self, fibres: int, seed: int) -> list[str]:
        """Where trains that the protocol does not spell out come from, and what they hold."""
        if not self.has_many_trains:
            return []
        times_ms = np.concatenate(self.trains_ms(fibres, seed))
        contents = (
            f"{len(times_ms):,} spikes from {times_ms.min():,.0f} to {times_ms.max():,.0f} ms"
        )
        if self.spikes is None:
            return [f"The stimulus is generated, with assumed statistics: {contents}."]
        recorded, last = self._recorded(), self.train + fibres - 1
        which = f"trains {self.train} to {last}" if fibres > 1 else f"train {last}"
        name = self.spikes.name
        note = f"The stimulus is {which} of the {len(recorded.trains)} in {name}: {contents}."
        if early := sum(map(len, recorded.trains[self.train : last + 1])) - len(times_ms):
            note += f" {early:,} before stimulus.start_ms ({self.start_ms:g}) are left out."
        end_ms = self.start_ms + times_ms.max(initial=1.0)
        played = range(self.train, last + 1)
        notes = [*recorded.notes, note]
        if any(recorded.observed_share(index, self.start_ms, end_ms) < 0.99 for index in played):
            notes.append(
                f"{WARNING}{name}: {which} went unobserved for part of this time, which counts as "
                "silence. Set stimulus.start_ms."
            )
        return notes

    def _recorded(self) -> RecordedTrains:
        assert self.spikes is not None
        return read_spikes(
            self.spikes,
            self.time_unit,
            self.layout,
            self.area,
            columns=self.columns,
            sampling_rate_hz=self.sampling_rate_hz,
            key_prefix="stimulus.",
        )


@lru_cache(maxsize=256)
def _drawn(cell: GranuleCell, seed: int, number: int) -> np.ndarray:
    times_ms = cell.draw(generator(seed, "granule cell", number))
    times_ms.flags.writeable = False
    return times_ms


class BurstStimulus(Stimulus):
    """Spike times, a file of them, generated bursts, or a regular train that starts at time 0."""

    default_count: ClassVar[int] = 10
    default_rate_hz: ClassVar[float] = 100.0

    count: int | None = setting(
        None, "Spikes in a regular train. Left out: 10.", PAPER, ge=1, le=MAX_SPIKES
    )
    rate_hz: float | None = setting(
        None, "Rate of the regular train. Left out: 100.", PAPER, ge=1e-3, le=1e4
    )


class StimulatedSettings(ExperimentSettings):
    """The keys of an experiment that plays one train. A subclass may change the margin.

    `spike_times_ms` and `end_ms` may read the stimulus's file. Summaries and figures take the
    stored `stimulus_times_ms` and `end_after` instead.
    """

    margin_ms: ClassVar[float] = 50.0

    stimulus: Stimulus = setting(Stimulus(), "The presynaptic spikes.")
    duration_ms: float | None = setting(
        None, "Length of a trial. Left out: the last spike plus a margin.", gt=0, le=2 * LATEST_MS
    )

    @model_validator(mode="after")
    def _has_a_workable_train(self) -> Self:
        if self.stimulus.spikes is None:  # stored settings must load after their files are gone
            self.check_train()
        return self

    def check_train(self) -> None:
        """Raise ValueError if the experiment cannot play this train. A subclass may add limits."""
        trains_ms = self._whole_trains_ms
        if not any(map(len, trains_ms)):
            fix = (
                "Change stimulus.train or stimulus.start_ms"
                if self.stimulus.spikes
                else "Raise the duration_s or mean_rate_hz of stimulus.granule_cell"
            )
            raise ValueError(f"the stimulus has no spike. {fix}")
        if not any(map(len, self.trains_ms)):
            raise ValueError(
                f"duration_ms ({self.end_ms:g}) ends before the first spike of the stimulus, at "
                f"{np.concatenate(trains_ms).min():g} ms. Raise it, or leave it out"
            )
        if self.stimulus.spikes and (
            max(map(len, self.trains_ms)) > MAX_SPIKES or self.end_ms > 2 * LATEST_MS
        ):
            raise ValueError(
                f"a train may have {MAX_SPIKES:,} spikes and last {2 * LATEST_MS:,.0f} ms at most. "
                "Choose a part of it with stimulus.start_ms and duration_ms"
            )

    @property
    def fibres(self) -> int:
        """How many fibres the stimulus drives."""
        return 1

    @property
    def _whole_trains_ms(self) -> list[np.ndarray]:
        return self.stimulus.trains_ms(self.fibres, self.seed)

    def end_after(self, times_ms: np.ndarray) -> float:
        """The length of a trial that played these spikes."""
        return self.duration_ms or float(np.max(times_ms)) + self.margin_ms

    @property
    def end_ms(self) -> float:
        """`duration_ms`, or its default."""
        return self.duration_ms or self.end_after(np.concatenate(self._whole_trains_ms))

    @property
    def trains_ms(self) -> list[np.ndarray]:
        """The spikes that come before the end of the trial, for each train of the stimulus."""
        end_ms = self.end_ms
        return [times_ms[times_ms < end_ms] for times_ms in self._whole_trains_ms]

    @property
    def spike_times_ms(self) -> np.ndarray:
        """Those of the first train."""
        return self.trains_ms[0]

    @property
    def stimulus_notes(self) -> list[str]:
        """What the trial plays and leaves out. A train from a file is checked here."""
        if self.stimulus.spikes is not None:
            self.stimulus.trains_ms(self.fibres)  # the reader's errors name the file themselves
            try:
                self.check_train()
            except ValueError as fault:
                raise InputError(f"{self.stimulus.spikes}: {fault}.") from None
        total = sum(map(len, self._whole_trains_ms))
        late = total - sum(map(len, self.trains_ms))
        note = (
            f"{late} of the {total} stimulus spikes come at or after duration_ms "
            f"({self.end_ms:g}), and are left out."
        )
        return [*self.stimulus.notes(self.fibres, self.seed), *([note] if late else [])]


def played_ms(settings: StimulatedSettings, stored: StoredCondition) -> np.ndarray:
    """The spikes that a stored condition played, without reading the stimulus's file."""
    if "stimulus_times_ms" not in stored:
        return settings.spike_times_ms
    return stored["stimulus_times_ms"]


def condition_label(outcome: Outcome[StimulatedSettings], with_train: bool = True) -> str:
    """A condition's swept values, with its train in words in place of the stimulus keys."""
    stimulus_keys = [key for key in outcome.swept if key.split(".")[0] == "stimulus"]
    rest = swept_label(outcome.swept, "words", without=stimulus_keys)
    if not with_train or (rest and not stimulus_keys):
        return rest
    train = train_label(intervals_of(played_ms(outcome.settings, outcome.stored)))
    if outcome.settings.stimulus.has_many_trains and stimulus_keys:
        return swept_label(outcome.swept, "words")  # such trains are alike in words
    return f"{train}, {rest}" if rest else train
