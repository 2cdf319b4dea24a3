"""Spike trains from arrays: `.npz`, `.npy` and `.mat` files, pynapple's, and NWB's units table."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.in_memory import ARRAYS_PREFIX, OBSERVED
from ..core.units import scaled
from ..errors import InputError, suggest
from .arrays import is_pynapple, lines_of_arrays, load_arrays
from .choice import IGNORE, Naming
from .column_units import unit_size
from .headers import Column, match, sibling, unit_in, words
from .labels import natural_order
from .recorded import AREA, IDENTITIES, RecordedTrains
from .spike_tables import parse_spikes
from .table_layout import shortened

MAX_NWB_SPIKES = 10_000_000


def read_nwb(path: Path, time: Column) -> RecordedTrains:
    """The units of an NWB file, whose times are in seconds by that standard."""
    from .nwb_units import read_units

    size = unit_size(str(path), "units/spike_times", "s", time)
    trains_s, areas, observed_s = read_units(path, MAX_NWB_SPIKES)
    trains = tuple(times_of(path, "units/spike_times", train, size) for train in trains_s)
    return RecordedTrains(trains, tuple(areas), (), tuple(1e3 * each for each in observed_s))


def read_arrays(path: Path, time: Column, layout: str, naming: Naming) -> RecordedTrains:
    """Arrays named as a table's columns, a matrix of trains, or one array a train."""
    arrays = load_arrays(path)
    if path.name.startswith(ARRAYS_PREFIX):
        time = replace(time, usual_unit="ms")
    if is_pynapple(arrays):
        return _pynapple(path, arrays, time)
    entries = naming.entries(time)
    if len(arrays) == 1 and entries and all(isinstance(entry, int) for entry in entries):
        return parse_spikes(path, *lines_of_arrays(path, arrays), time, layout, naming)
    ignored = naming.given.entries(IGNORE)
    families = {name: name.partition("{")[0] for name in arrays}  # a cell array's cells
    for entry in (*entries, *ignored):
        if entry not in arrays and entry not in families.values():
            known = dict.fromkeys(families.values())
            raise InputError(f"{path}: it has no array {entry!r}. {suggest(entry, known)}")
    kept = {name: it for name, it in arrays.items() if families[name] not in ignored}
    named = [name for name in kept if families[name] in entries or name in entries]
    named = named or [name for name in kept if match(families[name], time)]
    for key in naming.keys_for(time):
        _, unit = match(key, time) or (0, "")
        time = replace(time, usual_unit=unit or time.usual_unit)
    if len(kept) == 1 or len(named) == 1 and kept[named[0]].ndim == 2:
        name = (named or list(kept))[0]
        return _matrix(path, name, kept[name], time, layout).noted(*_unused(path, kept, [name]))
    if not named or len(entries) > 1 or "{" in named[0] and len({families[n] for n in named}) == 1:
        trains = _array_for_each_train(
            path, {name: kept[name] for name in named or kept}, time, naming
        )
        return trains.noted(*_unused(path, kept, named or list(kept)))
    return _as_table(path, arrays, kept, named[0], time, naming)


def _as_table(
    path: Path,
    arrays: Mapping[str, np.ndarray],
    kept: Mapping[str, np.ndarray],
    name: str,
    time: Column,
    naming: Naming,
) -> RecordedTrains:
    shape = times_of(path, name, arrays[name], 1).shape
    labels = [it for it in kept if any(match(it, column) for column in (*IDENTITIES, AREA))]
    for other in labels:
        if kept[other].shape != shape:
            raise InputError(f"{path}: {other!r} must have one value for each of {name!r}.")
    if len(shape) != 1 or not shape[0]:
        raise InputError(f"{path}: save {name!r} as a list of spikes.")
    columns = {other: array for other, array in arrays.items() if array.shape == shape}
    if len(columns) == 1 and any(array.size > 1 for it, array in kept.items() if it != name):
        raise InputError(
            f"{path}: no array says which train each of {name!r} belongs to. Add one called "
            f"train. If all are one train:{naming.block(ignore=[it for it in kept if it != name])}"
        )
    ignored = [entry for entry in naming.given.entries(IGNORE) if entry in columns]
    given = {key: it for key, it in naming.given.items() if key != IGNORE}
    naming = Naming.of(given | ({IGNORE: ignored} if ignored else {}), naming.key)
    lines, _ = lines_of_arrays(path, columns)
    trains = parse_spikes(path, lines, [], time, "row_per_spike", naming)
    return trains.noted(*_unused(path, kept, list(columns)))


def _matrix(path: Path, name: str, array: np.ndarray, time: Column, layout: str) -> RecordedTrains:
    """One train, or a train in each row or column, filled up with NaN."""
    times_ms = times_of(path, name, array, _size(path, name, time))
    if times_ms.ndim < 2:
        return RecordedTrains((times_ms.ravel(),), notes=(f"{path.name} holds one train.",))
    key = sibling(time.unit_key, "layout")
    table = f"{sibling(key, 'columns')}: {{train: 1, time_ms: 2}}"
    if layout == "column_per_train":
        times_ms = times_ms.T
    doubt = None
    if times_ms.ndim > 2 or layout == "row_per_spike":
        doubt = f"has the shape {array.shape}"
    elif array.size > 4 and np.isin(array, (0, 1)).all():
        doubt = "holds only 0 and 1, as bins do, and no times"
    elif (np.diff(times_ms) < 0).any():
        doubt = "has a train whose times do not increase"
    elif layout == "auto" and _could_be_turned(path, array):
        doubt = f"has the shape {array.shape}, which may be a table, or a train in each column"
    if doubt:
        raise InputError(
            f"{path}: {name!r} {doubt}. For sorted times filled up with NaN, set {key}: "
            f"line_per_train or column_per_train. For a row for each spike, set {table}."
        )
    way = "columns" if layout == "column_per_train" else "rows"
    note = f"{path.name}: each of the {len(times_ms):,} {way} of {name!r} was read as a train."
    return RecordedTrains(tuple(times_ms), notes=(note,))


def _could_be_turned(path: Path, array: np.ndarray) -> bool:
    rows, columns = array.shape
    labelled = rows > 3 and columns == 2 and len(np.unique(array[:, 0])) <= rows / 2
    sorted_down = rows > columns and not (np.diff(array, axis=0) <= 0).any()
    return labelled or (sorted_down and path.suffix.lower() != ".npz")  # there rows are the rule


def _array_for_each_train(
    path: Path, arrays: dict[str, np.ndarray], time: Column, naming: Naming
) -> RecordedTrains:
    observed = arrays.pop(OBSERVED, None)
    names = sorted(arrays, key=natural_order)
    kinds = {tuple(word for word in words(name) if word.isalpha()) for name in names}
    certain = len(kinds) == 1 or bool(naming.entries(time))
    for name in names:
        array, labels = arrays[name], any(match(name, column) for column in IDENTITIES)
        unsorted = array.dtype.kind != "f" or bool((np.diff(array.ravel()) < 0).any())
        parameter = words(name)[-1:] in (["fs"], ["rate"], ["hz"], ["duration"], ["dt"])
        if array.ndim != 1 or not certain and (labels or unsorted or parameter):
            raise InputError(
                f"{path}: {name!r} does not look like one train's times. Its arrays are "
                f"{shortened(', '.join(names))}. Say which is what, in a block like this:"
                f"{naming.block(train=names[0], time_ms=names[-1])}\nOr leave it out:"
                f"{naming.block(ignore=[name])}"
            )
    trains = tuple(times_of(path, name, arrays[name], _size(path, name, time)) for name in names)
    note = f"{path.name}: each of its {len(names)} arrays was read as a train."
    if observed is None:
        return RecordedTrains(trains, notes=(note,))
    stretches = tuple(np.array([[0, stop - start]]) for start, stop in observed)
    return RecordedTrains(trains, (), (note,), stretches, tuple(observed[:, 0].tolist()))


def _pynapple(path: Path, arrays: Mapping[str, np.ndarray], time: Column) -> RecordedTrains:
    """A `Ts` or a `TsGroup`, in seconds. Its time support is when it was observed."""
    kind = str(arrays["type"].ravel()[:1].tolist()).strip("[]'")
    times_ms = times_of(path, "t", arrays["t"], unit_size(str(path), "t", "s", time)).ravel()
    units = arrays.get("index", np.zeros(len(times_ms)))
    ends = arrays["start"].size == arrays["end"].size
    if kind not in ("Ts", "TsGroup") or units.shape != times_ms.shape or not ends:
        raise InputError(f"{path}: it holds pynapple's {kind}. Save a whole TsGroup, or a Ts.")
    keys = np.union1d(arrays.get("keys", units), units)
    order = np.argsort(units, kind="stable")
    trains = np.split(times_ms[order], np.searchsorted(units[order], keys[1:]))
    support = [times_of(path, end, arrays[end], 1e3).ravel() for end in ("start", "end")]
    note = f"{path.name} was read as pynapple's {kind}, without its metadata, which is pickled."
    # Unless it was given one, pynapple's support runs from the first spike to the last.
    is_default = [it.tolist() for it in support] == [times_ms[:1].tolist(), times_ms[-1:].tolist()]
    observed = () if is_default else (np.column_stack(support),) * len(trains)
    return RecordedTrains(tuple(trains), (), (note,), observed)


def _size(path: Path, name: str, time: Column) -> float:
    family = name.partition("{")[0]
    _, written = match(family, time) or (0, unit_in(family, time))
    return unit_size(str(path), name, written, time)


def times_of(path: Path, name: str, array: np.ndarray, size: float) -> np.ndarray:
    """An array as times in ms, given the size of its unit."""
    if array.dtype.kind not in "fiu" or (np.abs(array.astype(float)) > 1e30).any():
        raise InputError(f"{path}: {name!r} must hold times, as finite numbers.")
    return scaled(array.astype(float), size)


def _unused(path: Path, arrays: Mapping[str, np.ndarray], used: list[str]) -> list[str]:
    names = shortened(", ".join(repr(name) for name in sorted(arrays.keys() - {*used, OBSERVED})))
    return [f"{path.name}: did not use {names}."] if names else []
