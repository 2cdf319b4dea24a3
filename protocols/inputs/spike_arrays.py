"""Spike trains from binary files: NumPy's `.npz`, and the units table of an NWB file."""

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...text_files import check_file
from .headers import UNIT_SIZES, Column, converted, match, unit_size, words
from .recorded import AREA, IDENTITIES, RecordedTrains, trains_of_rows
from .table_layout import shortened
from .tables import natural_order

MAX_UNPACKED_BYTES = 100_000_000
MAX_NWB_SPIKES = 10_000_000


def read_nwb(path: Path, time: Column) -> RecordedTrains:
    """The units of an NWB file, whose times are in seconds by that standard."""
    from ...results.nwb_units import read_units

    size = unit_size(str(path), "units/spike_times", "s", time)
    trains_s, areas = read_units(path, MAX_NWB_SPIKES)
    trains = tuple(_times(path, "units/spike_times", train, size) for train in trains_s)
    return RecordedTrains(trains, tuple(areas))


def read_npz(path: Path, time: Column) -> RecordedTrains:
    """Arrays named as a table's columns, a matrix with a row a train, or one array a train."""
    arrays = _load(path)
    named = [name for name in arrays if match(name, time)]
    if len(named) > 1:
        raise InputError(
            f"{path}: both {named[0]!r} and {named[1]!r} could be the times. Keep one."
        )
    if not named:
        return _array_for_each_train(path, arrays, time)

    name = named[0]
    _, written = match(name, time) or (0, "")
    times_ms = _times(path, name, arrays.pop(name), unit_size(str(path), name, written, time))
    if times_ms.ndim == 2:
        note = f"{path.name}: each of the {len(times_ms)} rows of {name!r} was read as a train."
        if (np.diff(times_ms) < 0).any():
            raise InputError(
                f"{path}: the times in a row of {name!r} do not increase. Give each train a row "
                "of sorted times, filled up with NaN."
            )
        return RecordedTrains(tuple(times_ms), notes=(note, *_unused(path, arrays)))

    found = {}
    for column in (*IDENTITIES, AREA):
        for other in [other for other in arrays if match(other, column)][:1]:
            if arrays[other].shape != times_ms.shape:
                raise InputError(f"{path}: {other!r} must have one value for each of {name!r}.")
            found[column.name] = arrays.pop(other).astype(str)
    areas = found.pop(AREA.name, None)
    if times_ms.ndim != 1 or not times_ms.size or (arrays and not found):
        raise InputError(
            f"{path}: save {name!r} as a list of spikes, beside an array called train or unit "
            "that says which train each belongs to."
        )
    return trains_of_rows(times_ms, list(found.values()), areas, _unused(path, arrays))


def _array_for_each_train(
    path: Path, arrays: Mapping[str, np.ndarray], time: Column
) -> RecordedTrains:
    names = sorted(arrays, key=natural_order)
    kinds = {tuple(word for word in words(name) if word.isalpha()) for name in names}
    for name in names:
        labels = any(match(name, column) for column in IDENTITIES)
        if arrays[name].ndim != 1 or labels or (len(kinds) > 1 and arrays[name].dtype.kind != "f"):
            raise InputError(
                f"{path}: {name!r} does not look like one train's times. Save arrays called train "
                "and time_ms, or one list of times for each train and nothing else."
            )
    trains = []
    for name in names:
        last = "".join(words(name)[1:][-1:])
        size = unit_size(str(path), name, last if last in UNIT_SIZES[time.unit] else "", time)
        trains.append(_times(path, name, arrays[name], size))
    note = f"{path.name}: each of its {len(names)} arrays was read as a train."
    return RecordedTrains(tuple(trains), notes=(note,))


def _load(path: Path) -> dict[str, np.ndarray]:
    check_file(path, MAX_UNPACKED_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked <= MAX_UNPACKED_BYTES:
            with np.load(path, allow_pickle=False) as file:
                return {name: np.asarray(file[name]) for name in file.files}
    except (
        *(OSError, EOFError, ValueError, MemoryError, RuntimeError),
        *(zipfile.BadZipFile, zlib.error),
    ) as error:
        if "allow_pickle" in str(error):
            raise InputError(
                f"{path}: it holds Python objects, which are not loaded because they can run "
                "code. Save plain arrays: np.savez(path, *trains)."
            ) from None
        raise InputError(f"{path}: not a whole .npz file. Save it again with np.savez.") from None
    raise InputError(
        f"{path}: its arrays take {unpacked:,} bytes, and the limit is {MAX_UNPACKED_BYTES:,}. "
        "Keep only the spikes you need."
    )


def _times(path: Path, name: str, array: np.ndarray, size: float) -> np.ndarray:
    if array.dtype.kind not in "fiu" or (np.abs(array.astype(float)) > 1e30).any():
        raise InputError(f"{path}: {name!r} must hold times, as finite numbers.")
    return converted(array.astype(float).ravel(), size).reshape(array.shape)


def _unused(path: Path, arrays: Mapping[str, np.ndarray]) -> list[str]:
    names = shortened(", ".join(map(repr, arrays)))
    return [f"{path.name}: did not use {names}."] if arrays else []
