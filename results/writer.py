"""Turns a journal into `results.h5`, in an order that does not depend on who ran what.

One field is in hand at a time, and its values pass through a scratch file, so memory does not
grow with the size of the arrays. docs/results-format.md describes the file.
"""

import hashlib
import json
import tempfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from ..core.files import written_whole
from .block import NO_AXIS, common_dtype, sizes_of, starts_of
from .journal import JournalReader, JournalRecord
from .manifest import FORMAT_NAME, FORMAT_VERSION, JSON_TEXTS, Field, Manifest

ABSENT = -1  # `start` and `stop` of a row that lacks the field
HDF5_FORMAT = ("v110", "v110")  # the oldest with small indexes and checksums on all its metadata
CHUNK_BYTES = 2**18
COMPRESS_FROM_BYTES = 2**12


def write_results(journal: JournalReader, path: Path) -> None:
    """Write all that the journal holds to `path`, replacing it only once the new file is whole."""
    manifest, blocks = journal.manifest, journal.blocks
    conditions, trials = journal.finished()
    order = np.lexsort((trials, conditions))
    bounds = np.cumsum([block.layout["trial"][1][0] for block in blocks])[:-1].astype(int)
    rows_in_file = {
        "trial": np.split(np.argsort(order), bounds),
        "condition": np.split(conditions, bounds),
    }
    row_count = {"trial": len(trials), "condition": len(manifest.settings)}
    with (
        written_whole(path) as aside,
        Sink(aside) as sink,
        h5py.File(sink, "w", libver=HDF5_FORMAT) as file,
    ):
        _write_manifest(file, manifest)
        file.attrs["complete"] = len(trials) == sum(manifest.trial_counts)
        _write_array(file, "trials/condition", conditions[order])
        _write_array(file, "trials/trial", trials[order])
        groups = {per: file.create_group(f"per_{per}") for per in row_count}
        for name, spec in manifest.fields.items():
            sources = [
                (block, rows[block[f"{name}/rows"]])
                for block, rows in zip(blocks, rows_in_file[spec.per], strict=False)
                if f"{name}/rows" in block
            ]
            if sources:
                with tempfile.TemporaryFile(dir=path.parent) as scratch:
                    group = groups[spec.per].create_group(name)
                    _write_field(group, name, spec, sources, row_count[spec.per], scratch)


def _write_manifest(file: h5py.File, manifest: Manifest) -> None:
    file.attrs.update(
        format=FORMAT_NAME, format_version=FORMAT_VERSION, experiment=manifest.experiment
    )
    plain = manifest.to_plain()
    for name in JSON_TEXTS:
        text = json.dumps(plain[name]).encode()
        file[name] = np.bytes_(text)
        file[name].attrs["crc32"] = zlib.crc32(text)
    for name in ("settings", "swept", "calibrated"):
        if plain[name] is not None:
            texts = np.array([json.dumps(entry).encode() for entry in plain[name]])
            _write_array(file, f"conditions/{name}", texts)
    _write_array(file, "conditions/trial_count", np.array(manifest.trial_counts))


def _write_field(
    group: h5py.Group,
    name: str,
    spec: Field,
    sources: Sequence[tuple[JournalRecord, np.ndarray]],
    row_count: int,
    scratch: IO[bytes],
) -> None:
    layouts = [block.layout[f"{name}/values"] for block, _ in sources]
    dtype = common_dtype((dtype, shape[0]) for dtype, shape, _ in layouts)
    width = max(block.layout[f"{name}/shape"][1][1] for block, _ in sources)
    shapes = np.full((row_count, width), NO_AXIS)
    present = np.zeros(row_count, bool)
    for block, rows in sources:
        shape = block[f"{name}/shape"]
        shapes[rows, : shape.shape[1]] = shape
        present[rows] = True
    sizes = sizes_of(shapes) * present

    original = np.arange(row_count)
    if spec.per == "condition":
        original = _first_equal_rows(name, sources, sizes, dtype)
    stored_sizes = sizes * (original == np.arange(row_count))
    starts = starts_of(stored_sizes)[original]
    for block, rows in sources:
        _scatter(block[f"{name}/values"].astype(dtype), starts[rows], sizes[rows], scratch)

    values = _create(group, "values", (int(stored_sizes.sum()),), dtype)
    scratch.seek(0)
    step = values.chunks[0] if values.chunks else max(1, len(values))
    for start in range(0, len(values), step):
        values[start : start + step] = np.frombuffer(scratch.read(step * dtype.itemsize), dtype)
    for holder in (group, values):
        holder.attrs.update(units=spec.units, description=spec.description)
    _write_array(group, "start", np.where(present, starts, ABSENT))
    _write_array(group, "stop", np.where(present, starts + sizes, ABSENT))
    _write_array(group, "shape", shapes)


def _first_equal_rows(
    name: str,
    sources: Sequence[tuple[JournalRecord, np.ndarray]],
    sizes: np.ndarray,
    dtype: np.dtype,
) -> np.ndarray:
    """For each row, the first that holds the same values: a sweep shares one cell's geometry."""
    digests = [b""] * len(sizes)
    for block, rows in sources:
        values = block[f"{name}/values"].astype(dtype)
        for row, start in zip(rows, starts_of(sizes[rows]), strict=True):
            digests[row] = hashlib.sha256(values[start : start + sizes[row]].tobytes()).digest()
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(digest, row) for row, digest in enumerate(digests)])


def _scatter(values: np.ndarray, starts: np.ndarray, sizes: np.ndarray, file: IO[bytes]) -> None:
    """Write each row at its start, with one write for rows that follow each other."""
    firsts = np.flatnonzero(np.r_[True, starts[1:] != starts[:-1] + sizes[:-1]])
    bounds = [*starts_of(sizes)[firsts].tolist(), len(values)]
    for start, begin, end in zip(starts[firsts].tolist(), bounds, bounds[1:], strict=False):
        file.seek(start * values.itemsize)
        file.write(values[begin:end].tobytes())


def _write_array(group: h5py.Group, name: str, array: np.ndarray) -> None:
    _create(group, name, array.shape, array.dtype)[...] = array


def _create(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: np.dtype) -> h5py.Dataset:
    if not shape[0]:
        return group.create_dataset(name, shape, dtype)
    row_bytes = dtype.itemsize * int(np.prod(shape[1:]))
    options: dict[str, Any] = {}
    if shape[0] * row_bytes >= COMPRESS_FROM_BYTES:
        options = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    chunks = (min(shape[0], max(1, CHUNK_BYTES // row_bytes)), *shape[1:])
    return group.create_dataset(name, shape, dtype, chunks=chunks, fletcher32=True, **options)


class Sink:
    """A file that holds back its first write error until HDF5 has closed.

    HDF5 cannot close a file after a failed write, as on a full disk, and may crash at exit.
    """

    def __init__(self, path: Path) -> None:
        self._file = open(path, "w+b", buffering=0)  # noqa: SIM115 (closed by __exit__)
        self._error: OSError | None = None
        self.read, self.readinto = self._file.read, self._file.readinto
        self.seek, self.tell, self.flush = self._file.seek, self._file.tell, self._file.flush

    def write(self, content: Any) -> None:
        remaining = memoryview(content).cast("B")
        try:
            while remaining and not self._error:
                remaining = remaining[self._file.write(remaining) :]
        except OSError as error:
            self._error = error

    def truncate(self, size: int) -> None:
        try:
            self._file.truncate(size)
        except OSError as error:
            self._error = self._error or error

    def __enter__(self) -> "Sink":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
        if self._error:
            raise self._error
