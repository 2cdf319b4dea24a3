"""Reads `results.h5`."""

import json
import os
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from ..errors import InputError, option, suggest
from .block import NO_AXIS, Block, restored, sizes_of
from .journal import Recovery, recover
from .manifest import CONDITION, FORMAT_NAME, FORMAT_VERSION, JSON_TEXTS, Manifest
from .revisions import read_manifest
from .stored import StoredCondition
from .writer import ABSENT, write_results

RESULTS_FILE = "results.h5"
JOURNAL_FILE = "results.journal"
READ_WHOLE_BYTES = 2**25  # a smaller field is read once: one read a condition is too slow
BLOCK_BYTES = 2**22


class _Column:
    """One field of the file, with its index in memory."""

    def __init__(self, group: h5py.Group) -> None:
        self.start, self.stop, self.shape = (group[name][:] for name in ("start", "stop", "shape"))
        self._dataset = group["values"]
        self.itemsize = self._dataset.dtype.itemsize

    @cached_property
    def _values(self) -> Any:
        return self._dataset[:] if self._dataset.nbytes <= READ_WHOLE_BYTES else self._dataset

    def flat(self, first: int, last: int) -> np.ndarray:
        values = self._values[self.start[first] : self.stop[last]]
        values.flags.writeable = False
        return values

    def axes(self, row: int) -> list[int]:
        return [length for length in self.shape[row].tolist() if length != NO_AXIS]


class Results:
    """The stored trials of a run, whole or partial. It keeps the file open until `close`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        """Open a run's folder, or its HDF5 file under any name."""
        self.path = Path(path)
        self._columns: dict[str, _Column] = {}
        resources = ExitStack()
        self._close = weakref.finalize(self, resources.close)
        with self._reading(), _readable_file(self.path) as (file_path, self.damage):
            # Through a Python file, HDF5 takes no lock that would stop a user's own h5py.
            stream = resources.enter_context(open(file_path, "rb"))  # noqa: SIM115
            self._file = resources.enter_context(h5py.File(stream, "r"))
            # What another process needs to open this very file. A journal's is gone by then.
            status, self.stamp = os.fstat(stream.fileno()), None
            if self.path in (file_path, file_path.parent):
                self.stamp = (file_path.absolute(), status.st_size, status.st_mtime_ns)
            self.manifest = self._read_manifest()
            self._trials = self._file["trials/trial"][:]
            self._conditions = self._file["trials/condition"][:]
        self._trials.flags.writeable = False
        self._first_rows = np.searchsorted(self._conditions, np.arange(len(self) + 1)).tolist()

    def _read_manifest(self) -> Manifest:
        file = self._file
        if file.attrs.get("format") != FORMAT_NAME:
            raise InputError(f"{self.path} holds an HDF5 file that hippsyn did not write.")
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, and this hippsyn "
                f"reads up to {FORMAT_VERSION}. Upgrade hippsyn."
            )
        names = [name for name in JSON_TEXTS if name != "revisions" or version >= 3]
        plain = {name: _checked_json(file[name]) for name in names}
        for name in ("settings", "swept", "calibrated"):
            if name in file["conditions"]:
                plain[name] = json.loads(b"[%s]" % b",".join(file["conditions"][name][:]))
        plain["trial_counts"] = file["conditions/trial_count"][:].tolist()
        self.stored_fields = [*file["per_trial"], *file["per_condition"]]
        return read_manifest(plain, version)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, KeyError, RuntimeError, UnicodeError, json.JSONDecodeError) as error:
            raise InputError(
                f"cannot read the results in {self.path}: {error}. If the file is damaged, restore "
                f"it from a copy, or run its protocol again with {option('--fresh')}."
            ) from error

    def __len__(self) -> int:
        """The number of conditions."""
        return len(self.manifest.settings)

    def __repr__(self) -> str:
        return f"<{self.manifest.experiment} results in {self.path}: {self.trial_total} trials>"

    @property
    def folder(self) -> Path:
        """The folder that holds the results."""
        return self.path if self.path.is_dir() else self.path.parent

    @property
    def trial_total(self) -> int:
        """Finished trials, over all conditions."""
        return len(self._trials)

    @property
    def partial(self) -> bool:
        """Whether trials are missing because the run has not ended."""
        return self.trial_total < sum(self.manifest.trial_counts)

    def condition(self, index: int | str = 0) -> StoredCondition:
        """All the stored arrays of one condition, by its name or counted from 0."""
        if isinstance(index, str):
            names = [swept.get(CONDITION) for swept in self.manifest.swept]
            places = [place for place, name in enumerate(names) if name == index]
            if not places:
                hint = suggest(index, set(filter(None, names))) if any(names) else "Give a number."
                raise IndexError(f"no condition is called {index!r}. {hint}")
            if len(places) > 1:
                raise IndexError(f"{index!r} is swept. Give the number of one, from {places}.")
            index = places[0]
        if not 0 <= index < len(self):
            raise IndexError(f"no condition {index}: this run has conditions 0 to {len(self) - 1}")
        return StoredCondition(self, index)

    def spike_times(self, condition: int | str = 0) -> list[np.ndarray]:
        """The cell's spike times in ms, for each finished trial of a condition."""
        return [times.copy() for times in self.condition(condition).each("spike_times_ms")]

    def finished(self) -> tuple[np.ndarray, np.ndarray]:
        """The condition and the number of each finished trial: two arrays that count from 0."""
        return self._conditions, self._trials

    def finished_trials(self, condition: int) -> np.ndarray:
        """The numbers of a condition's finished trials, from 0. A partial run may have gaps."""
        return self._trials[self._first_rows[condition] : self._first_rows[condition + 1]]

    def has(self, name: str, condition: int) -> bool:
        """Whether a condition has stored an array. `manifest.fields` has the names and units."""
        if name not in self.stored_fields:
            return False
        rows = self._rows(name, condition)
        return bool(rows) and self._column(name).start[rows.start] != ABSENT

    def array(self, name: str, condition: int) -> Any:
        """One read-only array, as `condition(i)[name]` gives it. Trials are on its first axis."""
        rows = self._rows_with(name, condition)
        column = self._column(name)
        shape = column.axes(rows.start)
        if self.manifest.fields[name].per == "trial":
            block = slice(rows.start, rows.stop)
            if (column.shape[block] != column.shape[rows.start]).any() or (
                column.start[block].min() == ABSENT
            ):
                raise ValueError(
                    f"{name} differs in length between trials, or only some recorded it: use "
                    f".each({name!r})"
                )
            shape.insert(0, len(rows))
        return self._values(column, rows.start, rows[-1]).reshape(shape)[()]

    def arrays(self, name: str, condition: int) -> list[np.ndarray]:
        """An array for each finished trial, as `condition(i).each(name)` gives them."""
        if name in self.manifest.fields and not self._rows(name, condition):
            return []
        rows = self._rows_with(name, condition)
        column = self._column(name)
        return [
            self._values(column, row, row).reshape(column.axes(row))
            if column.start[row] != ABSENT
            else np.empty(0)
            for row in rows
        ]

    def blocks(self) -> Iterator[Block]:
        """The trials again as flat blocks of a few MB, so that a longer run can start from them."""
        row_bytes = np.full(self.trial_total, 32)
        owners = {}
        for name in self.stored_fields:
            column = self._column(name)
            rows = np.arange(self.trial_total)
            if self.manifest.fields[name].per == "condition":
                rows = np.where(self._trials == 0, self._conditions, ABSENT)
            owners[name] = np.where((rows != ABSENT) & (column.start[rows] != ABSENT), rows, ABSENT)
            row_bytes += (owners[name] != ABSENT) * sizes_of(column.shape[rows]) * column.itemsize
        cuts = np.flatnonzero(np.diff(np.cumsum(row_bytes) // BLOCK_BYTES)) + 1
        for part in np.split(np.arange(self.trial_total), cuts):
            block = {"condition": self._conditions[part], "trial": self._trials[part]}
            for name, owner in owners.items():
                if (held := np.flatnonzero(owner[part] != ABSENT)).size:
                    block |= self._field_of_block(name, held, owner[part][held])
            yield block

    def _field_of_block(
        self, name: str, held: np.ndarray, rows: np.ndarray
    ) -> dict[str, np.ndarray]:
        column = self._column(name)
        with self._reading():
            if self.manifest.fields[name].per == "trial":
                values = column.flat(rows[0], rows[-1])
            else:
                values = np.concatenate([column.flat(row, row) for row in rows])
        return {f"{name}/rows": held, f"{name}/shape": column.shape[rows], f"{name}/values": values}

    def _values(self, column: _Column, first: int, last: int) -> np.ndarray:
        with self._reading():
            return restored(column.flat(first, last))

    def _rows(self, name: str, condition: int) -> range:
        if self.manifest.fields[name].per == "condition":
            return range(condition, condition + 1)
        return range(self._first_rows[condition], self._first_rows[condition + 1])

    def _rows_with(self, name: str, condition: int) -> range:
        if not self.has(name, condition):
            known = [other for other in self.stored_fields if self.has(other, condition)]
            raise KeyError(f"condition {condition} has no {name!r}. {suggest(name, known)}")
        return self._rows(name, condition)

    def _column(self, name: str) -> _Column:
        if name not in self._columns:
            with self._reading():
                group = self._file[f"per_{self.manifest.fields[name].per}/{name}"]
                self._columns[name] = _Column(group)
        return self._columns[name]

    def close(self) -> None:
        """Close the results file."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _checked_json(text: h5py.Dataset) -> Any:
    """Version 1 has no checksums on its texts."""
    content = bytes(text[()])
    if zlib.crc32(content) != text.attrs.get("crc32", zlib.crc32(content)):
        raise OSError(f"the checksum of {text.name} is wrong")
    return json.loads(content)


def recovered_journal(folder: Path, mended: Path) -> Recovery:
    """A folder's journal, with whatever it has lost that `results.h5` still holds."""
    with ExitStack() as resources:
        stored = None
        with suppress(InputError):
            stored = resources.enter_context(Results(folder / RESULTS_FILE))
        return recover(folder / JOURNAL_FILE, stored, mended)


@contextmanager
def _readable_file(path: Path) -> Iterator[tuple[Path, list[str]]]:
    """The HDF5 file of a run, and warnings. An unfinished run gets a temporary file."""
    if (path / JOURNAL_FILE).is_file():
        with tempfile.TemporaryDirectory() as scratch:
            recovery = recovered_journal(path, Path(scratch, JOURNAL_FILE))
            with closing(recovery.journal) as journal:
                write_results(journal, Path(scratch, RESULTS_FILE))
            yield Path(scratch, RESULTS_FILE), recovery.warnings
    elif path.is_file() or (path / RESULTS_FILE).is_file():
        yield path if path.is_file() else path / RESULTS_FILE, []
    else:
        problem = f"{path} has no {RESULTS_FILE}" if path.is_dir() else f"{path} does not exist"
        raise InputError(f"{problem}. Give the folder that a run wrote, such as output/protocol.")
