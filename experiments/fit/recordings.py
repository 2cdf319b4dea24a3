"""The recordings of a fit, from one table or several."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...analysis.recordings import RecordedTrain, Recordings
from ...core.columns import Columns
from ...core.files import checksum
from ...errors import InputError
from ...readers.amplitudes import read_amplitudes

LARGEST_SIZE_RATIO = 100.0  # between the files' mean responses; beyond it their units differ


def read_recordings(
    files: tuple[Path, ...], time_unit: str | None, columns: Columns | None
) -> Recordings:
    if len(files) == 1:
        return read_amplitudes(files[0], time_unit, columns=columns)
    for path in files:  # in its own words, the reader refuses what cannot be read or hashed
        read_amplitudes(path, time_unit, columns=columns)
    return _joined(files, tuple(map(checksum, files)), time_unit, columns)


@lru_cache(maxsize=4)
def _joined(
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
    repeats = Counter(times for own in stimuli for times in own)
    as_cells = not any(part.cells for part in parts) and max(repeats.values()) == len(files)

    alike: dict[tuple[float, ...], list[RecordedTrain]] = {}
    for name, part in zip(names, parts, strict=True):
        for train in part.trains:
            cells = (name,) * len(train.amplitudes) if as_cells else train.cells
            own = replace(train, protocol=f"{name}: {train.protocol}", cells=cells)
            alike.setdefault(tuple(train.times_ms), []).append(own)
    trains = tuple(map(_pooled, alike.values()))
    how = "as one connection, unless a column `cell` says otherwise"
    how = "as different cells, since they repeat a train" if as_cells else how
    note = f"The {len(files)} files are fitted {how}. Sweeps with the same stimuli are pooled."
    return Recordings(trains, (*(note for part in parts for note in part.notes), note))


def _pooled(trains: Sequence[RecordedTrain]) -> RecordedTrain:
    first, noises = trains[0], [one.noise_sd for one in trains if one.noise_sd is not None]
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
    if max(sizes) > LARGEST_SIZE_RATIO * min(sizes):
        small, large = files[sizes.index(min(sizes))], files[sizes.index(max(sizes))]
        raise InputError(
            f"the amplitudes of {large} average {max(sizes):.3g} and those of {small} "
            f"{min(sizes):.3g}. Give all files the same unit."
        )
