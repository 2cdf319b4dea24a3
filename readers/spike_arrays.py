"""Spike trains from named arrays. Where two could be the spikes, the user says which.

The cells of a MATLAB cell array, or one field of a struct array, are a *family* of arrays.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from ..core.columns import Entry
from ..core.in_memory import ARRAYS_PREFIX, OBSERVED
from ..core.units import scaled
from ..errors import InputError, suggest
from .arrays import grid_of_arrays, is_pynapple, load_arrays
from .cells import natural_order
from .grid import shortened
from .headers import IGNORE, Column, Naming, match, sibling, unit_in, words
from .layout import UNKNOWN
from .plausibility import ticks_like_a_clock
from .recorded import AREA, IDENTITIES, RecordedTrains
from .spike_tables import COUNT, trains_in_grid
from .units import column_unit, unit_size

_NO_SPIKES = re.compile(r"(fs|rate|hz|duration|dt)$|stim|onset|trigger|event|reward|lick")


def read_arrays(path: Path, time: Column, layout: str, naming: Naming) -> RecordedTrains:
    """Arrays named as a table's columns, a matrix of trains or of bins, or one array a train."""
    if path.name.startswith(ARRAYS_PREFIX):
        time = replace(time, usual_unit="ms")
    file = _ArrayFile(path, load_arrays(path), time, layout, naming)
    arrays, entries = file.arrays, naming.entries(time)
    if is_pynapple(arrays):
        file.refuse_keys_but()
        return _pynapple(path, arrays, time)
    if len(arrays) == 1 and set(map(type, entries)) == {int}:
        shape = next(iter(arrays.values())).shape
        if len(entries) == 1 and len(shape) == 2 and shape[0] <= 4 < shape[1]:
            raise InputError(
                f"{path}: the numbers in {naming.key} count columns, and its matrix has "
                f"{shape[1]:,} of those and only {shape[0]} rows. Give each spike a row."
            )
        return trains_in_grid(grid_of_arrays(path, arrays), time, layout, naming)
    observed = arrays.pop(OBSERVED, None)
    for name in file.named(naming.given.entries(IGNORE)):
        del arrays[name]
    names = file.named(entries) or file.named_as_spikes() or file.all_as_trains()
    if len(names) == 1 and "{" not in names[0]:
        recorded, names = file.around(names[0])
    else:
        recorded = file.train_in_each(names)
    if observed is not None:
        stretches = tuple(np.array([[0, stop - start]]) for start, stop in observed)
        recorded = replace(recorded, observed_ms=stretches, origins_ms=(*observed[:, 0].tolist(),))
    unused = ", ".join(map(repr, _families(sorted(arrays.keys() - set(names)))))
    return recorded.noted(f"{path.name}: did not use {shortened(unused)}.") if unused else recorded


@dataclass(frozen=True)
class _ArrayFile:
    path: Path
    arrays: dict[str, np.ndarray]
    time: Column
    layout: str
    naming: Naming

    def named(self, entries: Sequence[Entry]) -> list[str]:
        """The arrays that a `columns` block means, by their own names or their family's."""
        families, names = _families(self.arrays), []
        for entry in map(str, entries):
            members = [entry] if entry in self.arrays else families.get(entry)
            members = members or [name for name in self.arrays if name.startswith(entry + "{")]
            if len(fields := _families(members)) != 1:
                known = suggest(entry, fields or families)
                raise InputError(f"{self.path}: it has no array {entry!r}. {known}")
            names += members
        return list(dict.fromkeys(names))

    def named_as_spikes(self) -> list[str]:
        """The one family whose name says spike times and whose values can be, if any does."""
        arrays, time, families = self.arrays, self.time, _families(self.arrays)
        field = {family: family.rpartition(".")[2] for family in families}
        first = {family: arrays[names[0]] for family, names in families.items()}
        root = {family: names[0].partition("{")[0] for family, names in families.items()}
        named = [key for key in families if match(field[key], time) or match(root[key], time)]
        labelled = [first[key].shape for key in filter(_is_label, families)]
        says_spike = re.compile("spike", re.IGNORECASE).search
        has_spikes = any(map(says_spike, named))
        for is_likelier in (
            lambda key: sum(arrays[name].size for name in families[key]) > 1,
            lambda key: match(field[key], time),
            lambda key: not _is_binary(first[key]),
            lambda key: says_spike(key) or not (has_spikes and ticks_like_a_clock(first[key])),
            lambda key: first[key].shape in labelled and (says_spike(key) or not has_spikes),
        ):
            named = list(filter(is_likelier, named)) or named
        if time.name in named and len({first[key].shape for key in named}) == 1:
            return families[time.name]  # as in a table, a heading that has exactly the name
        if named and not _are_alike(named):
            raise self.which(named)
        return list(chain(*map(families.__getitem__, named)))

    def all_as_trains(self) -> list[str]:
        """Arrays that are named alike are trains. So are others, if nothing speaks against it."""
        arrays, families = self.arrays, _families(self.arrays)
        if len(set(map(_kind, families))) == 1:
            return list(arrays)
        forms = {("{" in name, "}." in name) for name in arrays}  # in a cell; in a struct array
        # MATLAB cannot tell a number from a train of one spike.
        fewest = 2 if self.path.suffix.lower() == ".mat" and forms != {(True, False)} else 0
        possible = [
            family
            for family, names in families.items()
            if all(_could_be_train(family, arrays[name]) for name in names)
            and max(arrays[name].size for name in names) >= fewest
        ]
        are_floats = {array.dtype.kind for array in arrays.values()} == {"f"}
        if possible != list(families) or not are_floats or len(forms) > 1 or (True, True) in forms:
            raise self.which(possible)
        return list(arrays)

    def which(self, candidates: list[str]) -> InputError:
        clocks = [name for name, array in self.arrays.items() if ticks_like_a_clock(array)]
        offered = [name for name in candidates if name not in clocks] or [UNKNOWN]
        return InputError(
            f"{self.path}: it is not clear which arrays hold the spike times, of "
            f"{shortened(', '.join(_families(self.arrays)) or 'none', 300)}. Name one or a list, "
            "and under `train` any that labels the spikes. " + self.naming.choices("time", offered)
        )

    def refuse_keys_but(self, *columns: Column) -> None:
        known = [key for column in columns for key in (IGNORE, *self.naming.keys_for(column))]
        for key in (key for key in self.naming.given if key not in known):
            raise InputError(f"{self.path}: it is no table, so remove {self.naming.key}.{key}.")

    def size_ms(self, family: str) -> float:
        time, parts = self.time, family.split(".")  # a field may state the unit, or its struct
        units = ((match(part, time) or (0, unit_in(part, time)))[1] for part in reversed(parts))
        unit = next(filter(None, units), "")
        return column_unit(str(self.path), family, unit, time, self.naming, family)[1]

    def train_in_each(self, names: list[str]) -> RecordedTrains:
        self.refuse_keys_but(self.time)
        names, families = sorted(names, key=natural_order), _families(names)
        for name in (name for name in names if self.arrays[name].ndim != 1):
            raise InputError(f"{self.path}: {name!r} does not look like one train's list of times.")
        sizes: dict[str, float] = {}
        for family, members in families.items():
            sizes |= dict.fromkeys(members, self.size_ms(family))
        trains = tuple(times_of(self.path, name, self.arrays[name], sizes[name]) for name in names)
        note = f"{self.path.name}: each array of {shortened(', '.join(families))} is a train."
        return RecordedTrains(trains, notes=(note,), names=tuple(names))

    def around(self, name: str) -> tuple[RecordedTrains, list[str]]:
        """The trains that one array of times gives with the others, and the arrays used."""
        path, naming, times = self.path, self.naming, self.arrays[name]
        times_of(path, name, times, 1)
        if ticks_like_a_clock(times) and (raster := self.raster(len(times))):
            return self.bins(name, raster), [name, raster]
        plain = {key: array for key, array in self.arrays.items() if "{" not in key}
        columns = {key: array for key, array in plain.items() if array.shape == times.shape}
        others = [key for key in self.arrays if key not in columns and self.arrays[key].size > 1]
        if times.ndim == 1:
            self.refuse_rivals(name, list(columns), others)
        if times.ndim != 1 or len(columns) == 1:
            return self.matrix(name), [name]
        # An array that is ignored stays as a column, so that each block that is offered keeps it.
        blanks = dict.fromkeys(map(str, naming.given.entries(IGNORE)), np.zeros(len(times)))
        grid = grid_of_arrays(path, columns | blanks)
        return trains_in_grid(grid, self.time, "row_per_spike", naming), list(columns)

    def refuse_rivals(self, name: str, columns: list[str], others: list[str]) -> None:
        """Arrays of other lengths may be the spikes themselves, or say where each train ends."""
        arrays, times = self.arrays, self.arrays[name]
        for label in filter(_is_label, others):
            raise InputError(f"{self.path}: {label!r} must have one value for each of {name!r}.")
        rivals = [key for key in others if _could_be_train(key, arrays[key])]
        rivals = [key for key in rivals if not ticks_like_a_clock(arrays[key])]
        is_table = any(_is_label(key) or _is_binary(arrays[key]) for key in columns)
        is_signal = others and len(columns) == 1 and ticks_like_a_clock(times)
        if (rivals or is_signal) and not is_table and not self.naming.entries(self.time):
            raise self.which([name, *_families(rivals)])
        if others and len(columns) == 1 and (times[1:] < times[:-1]).any():
            raise InputError(
                f"{self.path}: no array says which train each of {name!r} belongs to. Add one "
                f"called train. If all are one train:{self.naming.block(ignore=others)}"
            )

    def raster(self, bins: int) -> str:
        """The matrix of 0 and 1 that has a row or a column for each tick of a clock, if one has."""
        named = self.naming.entries(COUNT) or self.arrays
        matrices = {key: array for key, array in self.arrays.items() if array.ndim == 2}
        fitting = [key for key in matrices if key in named and bins in matrices[key].shape]
        if len(rasters := [key for key in fitting if _is_binary(matrices[key])]) > 1:
            choices = self.naming.choices(COUNT.name, rasters)
            raise InputError(f"{self.path}: several of its arrays are rasters. {choices}")
        return "".join(rasters)

    def bins(self, clock: str, name: str) -> RecordedTrains:
        self.refuse_keys_but(self.time, COUNT)
        times_ms = times_of(self.path, clock, self.arrays[clock], self.size_ms(clock))
        raster = self.arrays[name].T if self.layout == "column_per_train" else self.arrays[name]
        if raster.shape == times_ms.shape * 2 and self.layout == "auto":
            raise self.in_doubt(name, "is square")
        rows = raster if raster.shape[1] == len(times_ms) else raster.T
        note = f"{self.path.name}: a 1 in {name!r} is a spike at that bin's time in {clock!r}."
        return RecordedTrains(tuple(times_ms[fired == 1] for fired in rows), notes=(note,))

    def matrix(self, name: str) -> RecordedTrains:
        """One train, or a train in each row or column, filled up with NaN."""
        self.refuse_keys_but(self.time)
        array, way = self.arrays[name], "column" if self.layout == "column_per_train" else "row"
        times_ms = times_of(self.path, name, array, self.size_ms(name))
        if _is_binary(array):
            raise self.in_doubt(name, "holds only 0 and 1. If they are bins, add their time_ms")
        if array.ndim < 2:
            note = f"{self.path.name}: {name!r} was read as one train."
            return RecordedTrains((times_ms.ravel(),), notes=(note,))
        trains, (rows, columns, *_) = times_ms.T if way == "column" else times_ms, array.shape
        if array.ndim == 2 and _is_filled_with_zeros(trains):
            raise InputError(f"{self.path}: {name!r} is filled up with zeros. Fill it with NaN.")
        if array.ndim > 2 or self.layout == "row_per_spike" or (np.diff(trains) < 0).any():
            raise self.in_doubt(name, f"has the shape {array.shape}, and no rising times in {way}s")
        labelled = rows > 3 and columns == 2 and len(np.unique(array[:, 0])) <= rows / 2
        sorted_down = rows > columns and not (np.diff(array, axis=0) <= 0).any()
        is_npz = self.path.suffix.lower() == ".npz"  # there, rows are the rule
        if self.layout == "auto" and (labelled or sorted_down and not is_npz):
            raise self.in_doubt(name, "may be a table, or have a train in each column")
        note = f"{self.path.name}: each of the {len(trains):,} {way}s of {name!r} is a train."
        return RecordedTrains(tuple(trains), notes=(note,))

    def in_doubt(self, name: str, doubt: str) -> InputError:
        return InputError(
            f"{self.path}: {name!r} {doubt}. For a train in each row or column, set "
            f"{sibling(self.time.unit_key, 'layout')}: line_per_train or column_per_train. For a "
            f"row for each spike:{self.naming.block(train=UNKNOWN, time=UNKNOWN)}"
        )


def _families(names: Iterable[str]) -> dict[str, list[str]]:
    families = defaultdict(list)
    for name in names:
        families[re.sub(r"\{\d+\}", "", name)].append(name)
    return dict(families)


def _kind(name: str) -> tuple[str, ...]:
    return tuple(word for word in words(name) if word.isalpha())


def _are_alike(names: list[str]) -> bool:
    """Whether all are trains, as `ca1.times` and `ca3.times`, or `pyr.spikes` and `olm.spikes`."""
    first, *others = {name.rpartition(".")[2].casefold() for name in names}
    return len(set(map(_kind, names))) == 1 or not others and "spike" in first


def _is_filled_with_zeros(trains: np.ndarray) -> bool:
    falls = np.diff(trains) < 0
    return bool(falls.any() and not trains[:, 1:][falls].any() and falls.sum(axis=1).max() == 1)


def _is_label(name: str) -> bool:
    return any(match(name, column) for column in (*IDENTITIES, AREA))


def _is_binary(array: np.ndarray) -> bool:
    return array.dtype.kind in "bfiu" and array.size > 4 and bool(np.isin(array, (0, 1)).all())


def _could_be_train(name: str, array: np.ndarray) -> bool:
    rises = array.dtype.kind in "fiu" and array.ndim == 1 and not (array[1:] < array[:-1]).any()
    return rises and not _is_label(name) and not _NO_SPIKES.search(name.casefold())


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
    return RecordedTrains(tuple(trains), (), (note,), observed, names=(kind,) * len(trains))


def times_of(path: Path, name: str, array: np.ndarray, size: float) -> np.ndarray:
    """An array as times in ms, given the size of its unit."""
    if array.dtype == object:
        raise InputError(f"{path}: {name!r} is {array[0]}. Save the times as plain arrays.")
    if array.dtype.kind not in "fiu" or (np.abs(array.astype(float)) > 1e30).any():
        raise InputError(f"{path}: {name!r} must hold times, as finite numbers.")
    return scaled(array.astype(float), size)
