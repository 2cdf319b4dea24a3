"""The `input:` block: which spike train each synapse of a cell receives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from ...errors import InputError
from ...files import checksum
from ...settings import InputFile, Settings, setting
from ...streams import generator
from ...text_files import check_file
from .cut_passes import PassSettings, cut_passes
from .generated_passes import MEAN_RATE_HZ, PASS_MS, SHORTEST_INTERVAL_MS, THETA_MS, generated_train
from .recorded import RecordedTrains
from .spikes import Layout, read_spikes

MAX_INPUT_SPIKES = 20_000_000
MAX_RATE_FACTOR = 10
BURST_GAP_MS = 40.0  # a longer interval ends a burst
_SHIFTS_MS = THETA_MS * np.array([-1, 1])
_CLEARANCES_MS = [BURST_GAP_MS / 2] * 5 + [BURST_GAP_MS / 4] * 5 + [SHORTEST_INTERVAL_MS] * 10


class InputSettings(Settings):
    """The presynaptic spike trains."""

    spikes: InputFile | None = setting(
        None, "A CSV, TSV, text, .npz or NWB file. Left out: generated place-field passes."
    )
    pattern: int = setting(0, "Which draw of trains, and which synapse gets each.", ge=0, lt=2**31)
    remapping: int = setting(
        0,
        "Deals the pattern's trains to the synapses anew; 0 leaves them as drawn.",
        ge=0,
        lt=2**31,
    )
    rate_change_hz: float = setting(
        0.0, "Added to the mean input rate, by adding or removing whole bursts.", ge=-1000, le=1000
    )
    time_unit: Literal["ms", "s", "us"] | None = setting(
        None, "The unit of the spike times, for a file that does not name it."
    )
    layout: Layout = setting("auto", "A text file's layout: auto, row_per_spike or line_per_train.")
    area: str | None = setting(None, "Keep only the units of this brain area, such as CA3.")
    start_ms: float = setting(
        0.0, "The time in the file at which a trial starts.", ge=-1e13, le=1e13
    )
    position: InputFile | None = setting(
        None, "A table of time_s,x_cm,y_cm. With it, place-field passes are cut from the spikes."
    )
    passes: PassSettings = setting(PassSettings(), "How passes are cut, given a position file.")

    @model_validator(mode="after")
    def _keys_have_their_files(self) -> Self:
        for key in ("time_unit", "layout", "area", "start_ms", "position"):
            if self.spikes is None and getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"input.{key} needs a file. Give input.spikes, or remove it.")
        if self.position is None and self.passes != PassSettings():
            raise ValueError("input.passes needs input.position. Give that, or remove it.")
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
    files = [path for path in (settings.spikes, settings.position) if path is not None]
    for path in files:
        check_file(path)
    return _input_trains(settings, seed, count, duration_ms, tuple(map(checksum, files)))


@lru_cache(maxsize=64)
def _input_trains(
    settings: InputSettings, seed: int, count: int, duration_ms: float, _checksums: tuple[str, ...]
) -> InputTrains:
    pattern = settings.pattern
    if settings.spikes is None:
        available, notes = None, [_generated_note(duration_ms)]
        usual_hz = MEAN_RATE_HZ
    else:
        recorded = _recorded(settings.spikes, settings, duration_ms)
        available, notes = recorded.trains, list(recorded.notes)
        usual_hz = _mean_rate_hz(available, duration_ms)
    factor = _rate_factor(settings.rate_change_hz, usual_hz)
    if (expected := count * usual_hz * max(factor, 1) * duration_ms / 1e3) > MAX_INPUT_SPIKES:
        raise InputError(
            f"the synapses would receive about {expected:,.0f} spikes in a trial, and the limit is "
            f"{MAX_INPUT_SPIKES:,}. Lower duration_ms or the number of synapses."
        )

    if available is None:
        sources = np.arange(count)
        whole = (generated_train(seed, pattern, number, duration_ms) for number in range(count))
        trains = [train[train < duration_ms] for train in whole]
    else:
        sources = _draw(len(available), seed, pattern, count)
        trains = [available[source] for source in sources]
        if count > len(available):
            notes.append(
                f"{count:,} synapses share {len(available):,} trains, so trains are reused, up to "
                f"{-(-count // len(available))} times each. Synapses with one train fire together."
            )
    if factor != 1:
        trains = [
            _with_scaled_rate(
                train, factor, duration_ms, generator(seed, "input rate", pattern, at)
            )
            for at, train in enumerate(trains)
        ]
        notes.append(f"input.rate_change_hz scales each train's rate by {factor:.3g}.")
    if settings.remapping:
        order = generator(seed, "remapping", pattern, settings.remapping).permutation(count)
        trains, sources = [trains[at] for at in order], sources[order]

    for array in (sources, *trains):
        array.flags.writeable = False
    rate_hz = _mean_rate_hz(trains, duration_ms)
    notes.append(f"{count:,} synapses receive {sum(map(len, trains)):,} spikes: {rate_hz:.2f} Hz.")
    return InputTrains(tuple(trains), sources, rate_hz, tuple(notes))


def _generated_note(duration_ms: float) -> str:
    note = f"The input is generated, not recorded: place-field passes of {PASS_MS:g} ms"
    if duration_ms == PASS_MS:
        return f"{note}."
    return f"{note}, {'cut at' if duration_ms < PASS_MS else 'end to end up to'} duration_ms."


def _recorded(path: Path, settings: InputSettings, duration_ms: float) -> RecordedTrains:
    """The file's trains within a trial, with notes on what it holds and what was left out."""
    reading = (settings.time_unit, settings.layout, settings.area)
    recorded = read_spikes(path, *reading)
    if settings.position is not None:
        recorded = cut_passes(recorded, settings.position, settings.passes, duration_ms)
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


def _rate_factor(change_hz: float, usual_hz: float) -> float:
    """Relative to all the trains on offer, so that it does not depend on the synapse count."""
    factor = 1 + change_hz / usual_hz
    if not 0 <= factor <= MAX_RATE_FACTOR:
        raise InputError(
            f"input.rate_change_hz is {change_hz:g}, and these trains fire at {usual_hz:.3g} Hz. "
            f"Give a value between {-usual_hz:.3g} and {(MAX_RATE_FACTOR - 1) * usual_hz:.3g}."
        )
    return factor


def _mean_rate_hz(trains: Sequence[np.ndarray], duration_ms: float) -> float:
    return 1e3 * sum(map(len, trains)) / (max(len(trains), 1) * duration_ms)


def _with_scaled_rate(
    times_ms: np.ndarray, factor: float, duration_ms: float, rng: np.random.Generator
) -> np.ndarray:
    """A train with `factor` times the spikes, on average.

    Below 1, bursts are removed. Above 1, copies of its own bursts are added about a theta cycle
    from one of its spikes. With one stream, a larger change contains a smaller one.
    """
    if factor == 1 or not len(times_ms):
        return times_ms
    bursts = np.split(times_ms, np.flatnonzero(np.diff(times_ms) > BURST_GAP_MS) + 1)
    if factor < 1:
        # Bursts lie end to end on a circle, in random order, and an arc of it is kept.
        order = rng.permutation(len(bursts))
        places = np.cumsum([len(bursts[index]) for index in order]) / len(times_ms)
        kept = np.sort(order[(places + rng.random()) % 1 < factor])
        return np.concatenate([times_ms[:0], *(bursts[index] for index in kept)])

    wanted, rounding = (factor - 1) * len(times_ms), rng.random()
    train = times_ms
    while True:
        for index in rng.permutation(len(bursts)):
            burst = bursts[index]
            if wanted <= rounding * len(burst):
                return train
            wanted -= len(burst)
            train = _with_copy(train, burst, times_ms, duration_ms, rng)


def _with_copy(
    train: np.ndarray,
    burst: np.ndarray,
    anchors_ms: np.ndarray,
    duration_ms: float,
    rng: np.random.Generator,
) -> np.ndarray:
    # A copy keeps clear of other bursts where it can, since merged bursts have shorter intervals.
    for clearance_ms in _CLEARANCES_MS:
        anchor_ms = anchors_ms[rng.integers(len(anchors_ms))] + _SHIFTS_MS[rng.integers(2)]
        copy = burst - burst.mean() + rng.normal(anchor_ms, THETA_MS / 4)
        after = np.searchsorted(train, copy)
        neighbours = train[np.clip([after - 1, after], 0, len(train) - 1)]
        inside = copy[0] >= 0 and copy[-1] < duration_ms
        if inside and np.abs(neighbours - copy).min() >= clearance_ms:
            return np.sort(np.concatenate([train, copy]))
    return train  # too dense to take another burst
