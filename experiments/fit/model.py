"""What a fit compares: the recordings, read or simulated, and a release model's responses."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from ...analysis.fitting.response_table import table_points, tabulated_model
from ...analysis.fitting.train_fit import TrainModel
from ...analysis.recordings import RecordedTrain, Recordings
from ...core.columns import Columns
from ...core.files import checksum
from ...errors import InputError
from ...fit_range import FitRange
from ...readers.amplitudes import read_amplitudes
from ...streams import generator
from ...synapses.model import ReleaseModel, SpikeTriggeredModel
from ...synapses.sensor import CALMODULIN, CalciumDrivenModel
from ...synapses.tsodyks_markram import TsodyksMarkram, tsodyks_markram

M = TypeVar("M", bound=ReleaseModel)

_BASELINE_NAMES = ("utilisation", "facilitation", "tau_f_ms", "tau_recovery_ms")
BASELINE_RANGES = tuple(
    replace(parameter, name=name)
    for parameter, name in zip(TsodyksMarkram.fit_ranges, _BASELINE_NAMES, strict=True)
)

# The recordings that are simulated when no file is given.
KNOWN_SCALE = 100.0
SIMULATED_SWEEPS, SIMULATED_NOISE = 40, 0.05
SIMULATED_TRAINS_MS = {
    "5 Hz": (0, 200, 400, 600, 800, 1000),
    "20 Hz": (0, 50, 100, 150, 200, 250, 300, 350),
    "100 Hz, recovery": (0, 10, 20, 30, 40, 50, 60, 70, 170, 670),
    "bursts": (0, 8, 16, 116, 124, 132),
}
LARGEST_SIZE_RATIO = 100.0  # between the files' mean responses; beyond it their units differ


def free_parameters(release: ReleaseModel, held: Collection[str]) -> tuple[FitRange, ...]:
    """What a fit of this synapse varies."""
    return tuple(parameter for parameter in release.fit_parameters() if parameter.key not in held)


def train_keys(release: ReleaseModel) -> list[str]:
    """The keys that single stimuli cannot fit: all but one that sets the first response."""
    parameters = release.fit_parameters()

    def first_response(parameter: FitRange, place: float) -> float:
        moved = with_values(release, {parameter.name: parameter.value(place)})
        return float(responses(moved, [np.zeros(1)])[0])

    resting = [
        parameter.key
        for parameter in parameters
        if first_response(parameter, 0.4) != first_response(parameter, 0.6)
    ]
    return [parameter.key for parameter in parameters if parameter.key not in resting[:1]]


def is_costly(release: ReleaseModel) -> bool:
    """Whether a fit interpolates its responses from a table."""
    return all(parameter.nodes for parameter in release.fit_ranges)


def with_whole_numbers(release: ReleaseModel, values: Mapping[str, float]) -> dict[str, float]:
    """These values, with those that count something as whole numbers."""
    whole = {parameter.name for parameter in release.fit_ranges if parameter.whole}
    return {name: round(value) if name in whole else value for name, value in values.items()}


def with_values(release: M, values: Mapping[str, float]) -> M:
    """The same synapse with other parameters."""
    return release.with_fitted(with_whole_numbers(release, values))


def responses(release: ReleaseModel, trains_ms: Sequence[np.ndarray]) -> np.ndarray:
    """The response to each stimulus of each train in turn, at one site. Trains start from rest."""
    if isinstance(release, SpikeTriggeredModel):
        release = release.one_site()
    return np.concatenate([release.fit_response(times) for times in trains_ms])


def calcium_problems(release: ReleaseModel, held: Collection[str]) -> list[CalciumDrivenModel]:
    """The terminals whose calcium the table needs, for each train. None for a simple model."""
    if not isinstance(release, CalciumDrivenModel):
        return []
    nodes = {
        parameter: parameter.nodes
        for parameter in free_parameters(release, held)
        if parameter == CALMODULIN
    }
    return [with_values(release, point) for point in table_points(nodes)]


def solve_calcium(terminal: CalciumDrivenModel, times_ms: np.ndarray) -> dict[str, float]:
    """Put one solve into the cache on disk, from which every worker builds its table."""
    return {"peak_micromolar": float(terminal.calcium(times_ms).calcium_micromolar.max())}


@lru_cache(maxsize=8)
def release_model(
    release: ReleaseModel, held: tuple[str, ...], trains_ms: tuple[tuple[float, ...], ...]
) -> TrainModel:
    """The synapse as a fit sees it: directly, or through a table if it needs calcium solves."""
    trains, free = [np.array(times) for times in trains_ms], free_parameters(release, held)

    def predict(values: Mapping[str, float]) -> np.ndarray:
        return responses(with_values(release, values), trains)

    if not is_costly(release):
        return TrainModel(free, predict)
    nodes = {parameter: parameter.nodes for parameter in free}
    return tabulated_model(nodes, np.array([predict(point) for point in table_points(nodes)]))


def baseline_model(trains_ms: Sequence[Sequence[float]]) -> TrainModel:
    return TrainModel(
        BASELINE_RANGES,
        lambda values: np.concatenate([tsodyks_markram(times, **values) for times in trains_ms]),
    )


def known_values(release: ReleaseModel, held: Collection[str]) -> dict[str, float]:
    """The free parameters' values in simulated recordings."""
    return {parameter.name: parameter.example_value for parameter in free_parameters(release, held)}


def simulated_recordings(release: ReleaseModel, held: Collection[str], seed: int) -> Recordings:
    """Sweeps of the known synapse: its mean responses, with Gaussian noise in proportion."""
    synapse = with_values(release, known_values(release, held))
    trains = []
    for number, (name, times) in enumerate(SIMULATED_TRAINS_MS.items()):
        times_ms = np.array(times, dtype=float)
        rng = generator(seed, "simulated recordings", number)
        noise = rng.normal(1, SIMULATED_NOISE, (SIMULATED_SWEEPS, len(times)))
        amplitudes = KNOWN_SCALE * responses(synapse, [times_ms]) * noise
        trains.append(RecordedTrain(name, times_ms, amplitudes))
    return Recordings(tuple(trains))


def read_recordings(
    files: tuple[Path, ...], time_unit: str | None, columns: Columns | None
) -> Recordings:
    if len(files) == 1:
        return read_amplitudes(files[0], time_unit, columns=columns)
    for path in files:  # in its own words, the reader refuses what cannot be read or hashed
        read_amplitudes(path, time_unit, columns=columns)
    return _from_several_files(files, tuple(map(checksum, files)), time_unit, columns)


@lru_cache(maxsize=4)
def _from_several_files(
    files: tuple[Path, ...],
    checksums: tuple[str, ...],
    time_unit: str | None,
    columns: Columns | None,
) -> Recordings:
    """Trains with the same stimuli are pooled. Files that all repeat one are different cells."""
    if len(set(checksums)) < len(files):
        raise InputError("two files of amplitudes have the same content. List one of them.")
    parts = [read_amplitudes(path, time_unit, columns=columns) for path in files]
    _refuse_other_units(files, parts)
    names = [path.stem for path in files]
    if len(set(names)) < len(names):
        names = [f"{number} {path.parent.name}" for number, path in enumerate(files, 1)]
    stimuli = [{tuple(train.times_ms) for train in part.trains} for part in parts]
    repeats = Counter(times for in_file in stimuli for times in in_file)
    as_cells = not any(part.cells for part in parts) and max(repeats.values()) == len(files)

    alike: dict[tuple[float, ...], list[RecordedTrain]] = {}
    for name, part in zip(names, parts, strict=True):
        for train in part.trains:
            cells = (name,) * len(train.amplitudes) if as_cells else train.cells
            renamed = replace(train, protocol=f"{name}: {train.protocol}", cells=cells)
            alike.setdefault(tuple(train.times_ms), []).append(renamed)
    trains = tuple(map(_pooled, alike.values()))
    how = "as one connection, unless a column `cell` says otherwise"
    how = "as different cells, since they repeat a train" if as_cells else how
    note = f"The {len(files)} files are fitted {how}. Sweeps with the same stimuli are pooled."
    notes = (*(note for part in parts for note in part.notes), note)
    return Recordings(trains, notes, max(part.unit for part in parts))


def _pooled(trains: Sequence[RecordedTrain]) -> RecordedTrain:
    first, noises = trains[0], [train.noise_sd for train in trains if train.noise_sd is not None]
    named = all(train.cells for train in trains)
    return RecordedTrain(
        first.protocol if len(trains) == 1 else first.protocol.partition(": ")[2] + _span(first),
        first.times_ms,
        np.vstack([train.amplitudes for train in trains]),
        tuple(cell for train in trains for cell in train.cells) if named else (),
        np.vstack(noises) if len(noises) == len(trains) else None,
    )


def _span(train: RecordedTrain) -> str:
    return f", {len(train.times_ms)} in {train.times_ms[-1]:g} ms"


def _refuse_other_units(files: Sequence[Path], parts: Sequence[Recordings]) -> None:
    sizes = [np.nanmean(np.abs(part.means)) for part in parts]
    if len(units := {part.unit for part in parts} - {""}) > 1:
        raise InputError(f"the amplitudes are in {sorted(units)}. Give all files the same unit.")
    if max(sizes) > LARGEST_SIZE_RATIO * min(sizes):
        small, large = files[sizes.index(min(sizes))], files[sizes.index(max(sizes))]
        raise InputError(
            f"the amplitudes of {large} average {max(sizes):.3g} and those of {small} "
            f"{min(sizes):.3g}. Give all files the same unit."
        )
