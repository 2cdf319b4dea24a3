"""The `input:` block: which spike train each synapse of a cell receives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from ..core.columns import Columns, columns_setting
from ..errors import InputError
from ..readers.recorded import RecordedTrains
from ..readers.sources import check_input, input_checksum
from ..readers.spikes import Layout, read_spikes
from ..settings import InputFile, Settings, setting
from ..streams import generator
from .interneurons import Interneurons
from .passes import (
    MEAN_RATE_HZ,
    PASS_MS,
    PassSettings,
    cut_passes,
    generated_train,
    with_scaled_rate,
)
from .poisson import PlaceFields, Theta

MAX_INPUT_SPIKES = 1_000_000  # each takes a NetCon
FEWEST_TO_ESTIMATE = 1000  # spikes; fewer are quickly drawn, and may be none
MAX_RATE_FACTOR = 10
_FILE_KEYS = ("columns", "time_unit", "sampling_rate_hz", "layout", "area", "start_ms", "position")
# Each source of trains, with the keys that mean nothing beside it.
_IDLE_KEYS = {
    "spikes": ("each_trial",),
    "rate_hz": ("rate_change_hz",),
    "place_fields": ("rate_change_hz",),
    "follows": ("pattern", "remapping", "rate_change_hz", "theta", "each_trial"),
}


class InputSettings(Settings):
    """The presynaptic spike trains."""

    spikes: InputFile | None = setting(
        None,
        "A table, a workbook, arrays, an NWB file or a spike sorter's output. Left out: generated "
        "place-field passes.",
    )
    columns: Columns | None = columns_setting(
        "spikes", "{time_s: Timestamp, train: [Channel, Unit]}"
    )
    pattern: int = setting(
        0,
        "Each number gives another random choice of trains, and of the synapse that gets each.",
        ge=0,
        lt=2**31,
    )
    remapping: int = setting(
        0,
        "Each number above 0 assigns the same trains to the synapses in another order.",
        ge=0,
        lt=2**31,
    )
    rate_change_hz: float = setting(
        0.0, "Added to the mean input rate, by adding or removing whole bursts.", ge=-1000, le=1000
    )
    time_unit: Literal["ms", "s", "us"] | None = setting(
        None, "The unit of the spike times, for a file that does not name it."
    )
    sampling_rate_hz: float | None = setting(
        None, "The sampling rate, if spike times are given as sample numbers.", ge=1e-3, le=1e9
    )
    layout: Layout = setting("auto", "The file's layout, where it could be read in several ways.")
    area: str | None = setting(None, "Keep only the units of this brain area, such as CA3.")
    start_ms: float = setting(
        0.0, "The time in the file at which a trial starts.", ge=-1e13, le=1e13
    )
    position: InputFile | None = setting(
        None, "A table of time_s,x_cm,y_cm. With it, place-field passes are cut from the spikes."
    )
    position_columns: Columns | None = columns_setting("position", "{time_s: Clock, x_cm: Head X}")
    passes: PassSettings = setting(PassSettings(), "How passes are cut, given a position file.")
    rate_hz: float | None = setting(
        None, "Steady Poisson trains of this rate, in place of passes or a file.", ge=0, le=1000
    )
    place_fields: PlaceFields | None = setting(
        None, "Poisson trains with fields that tile the track, in place of passes or a file."
    )
    theta: Theta | None = setting(None, "Give the trains a preferred phase of theta.")
    each_trial: bool = setting(False, "Draw generated trains anew on each trial.")
    follows: str | None = setting(
        None, "The pathway that drives these synapses through interneurons, such as schaffer."
    )
    interneurons: Interneurons | None = setting(
        None, "Those interneurons, if not the default ones."
    )

    @property
    def is_poisson(self) -> bool:
        return self.rate_hz is not None or self.place_fields is not None

    @property
    def varies(self) -> bool:
        """Whether the trains differ from trial to trial."""
        return self.each_trial or self.follows is not None

    def _is_set(self, key: str) -> bool:
        return getattr(self, key) != type(self).model_fields[key].default

    @model_validator(mode="before")
    @classmethod
    def _follows_through_interneurons(cls, keys: Any) -> Any:
        """The default ones are written out, so that the bath reaches their synapses."""
        if isinstance(keys, dict) and keys.get("follows") and not keys.get("interneurons"):
            return keys | {"interneurons": {}}
        return keys

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if len(sources := list(filter(self._is_set, _IDLE_KEYS))) > 1:
            raise ValueError(
                f"input.{sources[0]} and input.{sources[1]} each give the trains. Keep one."
            )
        for key in filter(self._is_set, _IDLE_KEYS[sources[0]] if sources else ()):
            raise ValueError(f"input.{key} has no effect beside input.{sources[0]}. Remove it.")
        if self.interneurons and not self.follows:
            raise ValueError("input.interneurons needs input.follows. Give that, or remove it.")
        return self

    @model_validator(mode="after")
    def _keys_have_their_files(self) -> Self:
        for key in _FILE_KEYS:
            if self.spikes is None and self._is_set(key):
                raise ValueError(f"input.{key} needs a file. Give input.spikes, or remove it.")
        for key in ("passes", "position_columns"):
            if self.position is None and self._is_set(key):
                raise ValueError(f"input.{key} needs input.position. Give that, or remove it.")
        if self.position is not None and self.start_ms:
            raise ValueError(
                "Each pass has its own start. Remove input.start_ms or input.position."
            )
        return self


@dataclass(frozen=True)
class InputTrains:
    """What the synapses receive."""

    trains: tuple[np.ndarray, ...]  # one a synapse: sorted, read-only, in [0, duration) ms
    sources: np.ndarray  # which train of the file, or of the generator, each synapse has
    mean_rate_hz: float
    notes: tuple[str, ...]


def input_trains(settings: InputSettings, seed: int, count: int, duration_ms: float) -> InputTrains:
    """The trains of `count` synapses. Without a remapping, more synapses extend fewer."""
    return _input_trains(settings, seed, count, duration_ms, _checksums(settings))


def inspect_input(
    settings: InputSettings, seed: int, count: int, duration_ms: float
) -> tuple[float, list[str]]:
    """About how many spikes a trial has, and notes. A large sweep's trains need not be built."""
    source = _train_source(settings, count, duration_ms, _checksums(settings))
    spikes = count * source.rate_hz * source.factor * duration_ms / 1e3
    is_quick = source.trains is not None and source.factor == 1
    if is_quick or not FEWEST_TO_ESTIMATE < spikes < 0.8 * MAX_INPUT_SPIKES:
        built = input_trains(settings, seed, count, duration_ms)
        return sum(map(len, built.trains)), list(built.notes)
    rate_hz = source.rate_hz * source.factor
    note = (
        f"On average over input patterns, {count:,} synapses receive about "
        f"{float(f'{spikes:.2g}'):,.0f} spikes: {rate_hz:.2g} Hz. Each pattern has its own number."
    )
    return spikes, [*source.notes, note]


def _check_spike_count(spikes: float) -> None:
    if spikes > MAX_INPUT_SPIKES:
        raise InputError(
            f"the synapses would receive about {spikes:,.0f} spikes in a trial, and the limit is "
            f"{MAX_INPUT_SPIKES:,}. Lower duration_ms, the input's rate or the number of synapses."
        )


@dataclass(frozen=True)
class _TrainSource:
    """What the trains are drawn from, whatever the seed and the pattern."""

    trains: tuple[np.ndarray, ...] | None  # None if they are generated
    rate_hz: float
    factor: float  # on that rate
    notes: tuple[str, ...]


def _checksums(settings: InputSettings) -> tuple[str, ...]:
    files = [path for path in (settings.spikes, settings.position) if path is not None]
    for path in files:
        check_input(path)
    return tuple(map(input_checksum, files))


def _train_source(
    settings: InputSettings, count: int, duration_ms: float, checksums: tuple[str, ...]
) -> _TrainSource:
    if settings.spikes is None:
        trains, notes, base_hz = None, [_generated_note(duration_ms)], MEAN_RATE_HZ
    else:
        reading = settings.model_copy(update={"pattern": 0, "remapping": 0, "rate_change_hz": 0.0})
        recorded = _recorded(settings.spikes, reading, duration_ms, checksums)
        trains, notes = recorded.trains, list(recorded.notes)
        base_hz = _mean_rate_hz(trains, duration_ms)
        if count > len(trains):
            notes.append(
                f"{count:,} synapses share {len(trains):,} trains, so trains are reused, up to "
                f"{-(-count // len(trains))} times each. Synapses with one train fire together."
            )
    factor = _rate_factor(settings.rate_change_hz, base_hz)
    if factor != 1:
        notes.append(f"input.rate_change_hz scales each train's rate by {factor:.3g}.")
    # A draw may fall short of the mean, so one near the limit is made and counted.
    if (expected := count * base_hz * factor * duration_ms / 1e3) > 1.25 * MAX_INPUT_SPIKES:
        _check_spike_count(expected)
    if (unthinned := count * base_hz * duration_ms / 1e3) > 20 * MAX_INPUT_SPIKES:
        _check_spike_count(unthinned)
    return _TrainSource(trains, base_hz, factor, tuple(notes))


@lru_cache(maxsize=64)
def _input_trains(
    settings: InputSettings, seed: int, count: int, duration_ms: float, checksums: tuple[str, ...]
) -> InputTrains:
    source, pattern = _train_source(settings, count, duration_ms, checksums), settings.pattern
    available, factor = source.trains, source.factor
    if available is None:
        sources = np.arange(count)
        whole = (generated_train(seed, pattern, number, duration_ms) for number in range(count))
        trains = [train[train < duration_ms] for train in whole]
    else:
        sources = _draw(len(available), seed, pattern, count)
        trains = [available[index] for index in sources]
    if factor != 1:
        trains = [
            with_scaled_rate(train, factor, duration_ms, generator(seed, "input rate", pattern, i))
            for i, train in enumerate(trains)
        ]
    if settings.remapping:
        order = generator(seed, "remapping", pattern, settings.remapping).permutation(count)
        trains, sources = [trains[index] for index in order], sources[order]

    for array in (sources, *trains):
        array.flags.writeable = False
    rate_hz = _mean_rate_hz(trains, duration_ms)
    _check_spike_count(spikes := sum(map(len, trains)))
    note = f"{count:,} synapses receive {spikes:,} spikes: {rate_hz:.2f} Hz."
    return InputTrains(tuple(trains), sources, rate_hz, (*source.notes, note))


def _generated_note(duration_ms: float) -> str:
    note = f"The input is generated, not recorded: place-field passes of {PASS_MS:g} ms"
    if duration_ms == PASS_MS:
        return f"{note}."
    return f"{note}, {'cut at' if duration_ms < PASS_MS else 'end to end up to'} duration_ms."


@lru_cache(maxsize=16)
def _recorded(
    path: Path, settings: InputSettings, duration_ms: float, _checksums: tuple[str, ...]
) -> RecordedTrains:
    """The file's trains within a trial, with notes on what it holds and what was left out."""
    reading = (settings.time_unit, settings.layout, settings.area)
    recorded = read_spikes(
        path, *reading, columns=settings.columns, sampling_rate_hz=settings.sampling_rate_hz
    )
    if settings.position is not None:
        recorded = cut_passes(
            recorded, settings.position, settings.passes, duration_ms, settings.position_columns
        )
    observed = recorded.observed_in(settings.start_ms, settings.start_ms + duration_ms)
    recorded = observed if any(map(len, observed.trains)) else recorded
    shifted = [train - settings.start_ms for train in recorded.trains]
    trains = tuple(train[(train >= 0) & (train < duration_ms)] for train in shifted)
    everything = np.concatenate(recorded.trains)
    span = f"from {everything.min():,.6g} to {everything.max():,.6g} ms"
    if not any(map(len, trains)):
        raise InputError(
            f"{path}: its spikes lie {span}, and none is in the trial's {duration_ms:g} ms from "
            f"{settings.start_ms:g} ms. Check the unit of time, or set input.start_ms."
        )

    rates_hz = [1e3 * len(train) / duration_ms for train in trains]
    notes = [
        *recorded.notes,
        f"{path.name}: {len(trains):,} trains with {len(everything):,} spikes {span}. In a trial "
        f"they fire at {np.mean(rates_hz):.2f} Hz ({min(rates_hz):.3g} to {max(rates_hz):.3g} Hz).",
    ]
    early = int(np.sum(everything < settings.start_ms))
    late = len(everything) - early - sum(map(len, trains))
    for number, where in ((early, "before the trial's start"), (late, "past duration_ms")):
        if number:
            notes.append(f"{path.name}: left out {number:,} spike(s) {where}.")
    return RecordedTrains(trains, notes=tuple(notes))


def _draw(available: int, seed: int, pattern: int, count: int) -> np.ndarray:
    """Trains in random order, none a second time before each has been used."""
    rng = generator(seed, "trains of a file", pattern)
    rounds = [rng.permutation(available) for _ in range(count // available + 1)]
    return np.concatenate(rounds)[:count]


def _rate_factor(change_hz: float, base_hz: float) -> float:
    """Relative to all the available trains, so that it does not depend on the synapse count."""
    factor = 1 + change_hz / base_hz
    if not 0 <= factor <= MAX_RATE_FACTOR:
        raise InputError(
            f"input.rate_change_hz is {change_hz:g}, and these trains fire at {base_hz:.3g} Hz. "
            f"Give a value between {-base_hz:.3g} and {(MAX_RATE_FACTOR - 1) * base_hz:.3g}."
        )
    return factor


def _mean_rate_hz(trains: Sequence[np.ndarray], duration_ms: float) -> float:
    return 1e3 * sum(map(len, trains)) / (max(len(trains), 1) * duration_ms)
