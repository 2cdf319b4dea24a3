"""The file that a run appends finished work to. A kill can tear only its last record.

HDF5 does not survive a kill in mid-write, so `results.h5` is made from the journal at the end.
A record is a frame (header length, body length, CRC-32), a JSON header, and raw arrays.
"""

import json
import math
import os
import struct
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..errors import InputError
from ..files import written_whole
from .block import Block, restored, storable
from .manifest import FORMAT_VERSION, Manifest

SIGNATURE = b"hippsyn journal "
FIRST_LINE = SIGNATURE + b"%d\n" % FORMAT_VERSION
FRAME = struct.Struct("<QQI")
SYNC_EVERY_S = 5.0  # a killed process loses nothing; a machine that loses power, this much


class Record(Mapping[str, np.ndarray]):
    """The arrays of one record, read from the file when asked for."""

    def __init__(self, file: BinaryIO, offset: int, layout: list[list[Any]]) -> None:
        self._file = file
        self.layout: dict[str, tuple[np.dtype, list[int], int]] = {}
        for name, dtype, shape in layout:
            self.layout[name] = (np.dtype(dtype), shape, offset)
            offset += np.dtype(dtype).itemsize * math.prod(shape)

    def __getitem__(self, name: str) -> np.ndarray:
        dtype, shape, offset = self.layout[name]
        self._file.seek(offset)
        content = self._file.read(dtype.itemsize * math.prod(shape))
        return np.frombuffer(content, dtype).reshape(shape)

    def __contains__(self, name: object) -> bool:
        return name in self.layout

    def __iter__(self) -> Iterator[str]:
        return iter(self.layout)

    def __len__(self) -> int:
        return len(self.layout)


class JournalReader:
    """The whole records of a journal, as they stood when it was opened."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.blocks: list[Record] = []
        self.calibration_jobs: dict[str, dict[str, Any]] = {}
        self._file = open(path, "rb")  # noqa: SIM115 (records read from it later)
        try:
            self._read_all()
        except BaseException:
            self.close()
            raise

    def _read_all(self) -> None:
        first_line = self._file.readline(len(FIRST_LINE) + 10)
        if first_line.startswith(SIGNATURE) and first_line != FIRST_LINE:
            raise InputError(f"{self.path} was written by a later hippsyn. Upgrade hippsyn.")
        records = self._records() if first_line == FIRST_LINE else iter(())
        header, _ = next(records, ({}, None))
        if "manifest" not in header:
            raise InputError(f"{self.path} is damaged, or is no journal of hippsyn. Move it away.")
        self.manifest = Manifest.from_plain(header["manifest"])
        for header, record in records:
            if "calibrated" in header:
                self.manifest = replace(self.manifest, calibrated=header["calibrated"])
            elif "job" in header:
                self.calibration_jobs[header["job"]] = as_stored(record)
            else:
                self.blocks.append(record)

    def _records(self) -> Iterator[tuple[dict[str, Any], Record]]:
        file_bytes = os.fstat(self._file.fileno()).st_size
        self.whole_bytes = self._file.tell()
        while self.whole_bytes + FRAME.size <= file_bytes:
            self._file.seek(self.whole_bytes)
            header_bytes, body_bytes, crc = FRAME.unpack(self._file.read(FRAME.size))
            body_start = self.whole_bytes + FRAME.size + header_bytes
            if not header_bytes or body_start + body_bytes > file_bytes:
                return
            text = self._file.read(header_bytes)
            if zlib.crc32(self._file.read(body_bytes), zlib.crc32(text)) != crc:
                return
            self.whole_bytes = body_start + body_bytes
            header = json.loads(text)
            yield header, Record(self._file, body_start, header["arrays"])

    def finished(self) -> tuple[np.ndarray, np.ndarray]:
        """The condition and the number of each finished trial."""
        conditions, trials = (
            np.concatenate([np.empty(0, np.int64), *(block[name] for block in self.blocks)])
            for name in ("condition", "trial")
        )
        return conditions, trials

    def close(self) -> None:
        self._file.close()


class JournalWriter:
    """Appends records. Only the process that holds the folder's lock may have one."""

    def __init__(self, path: Path, whole_bytes: int) -> None:
        os.truncate(path, whole_bytes)  # drops a record that a kill tore
        self._file = open(path, "ab", buffering=0)  # noqa: SIM115 (open for the whole run)
        self._synced_at = time.monotonic()

    def add_block(self, block: Block) -> None:
        self._append(_encode({}, block))

    def add_calibration_job(self, job: str, result: Mapping[str, Any]) -> None:
        self._append(_encode({"job": job}, result))

    def add_calibrated(self, calibrated: list[dict[str, float]]) -> None:
        self._append(_encode({"calibrated": calibrated}, {}))

    def _append(self, record: bytes) -> None:
        remaining = memoryview(record)
        while remaining:
            remaining = remaining[self._file.write(remaining) :]
        if time.monotonic() - self._synced_at > SYNC_EVERY_S:
            os.fsync(self._file.fileno())
            self._synced_at = time.monotonic()

    def close(self) -> None:
        self._file.close()


def create_journal(path: Path, manifest: Manifest, blocks: Iterable[Block] = ()) -> None:
    """Start a journal, all at once, with the trials that exist already."""
    with written_whole(path) as aside, open(aside, "wb") as file:
        file.write(FIRST_LINE + _encode({"manifest": manifest.to_plain()}, {}))
        for block in blocks:
            file.write(_encode({}, block))


def as_stored(result: Mapping[str, Any]) -> dict[str, Any]:
    """A calibration job's result in the one form that it has, fresh or read back."""
    return {name: restored(storable(value)).copy()[()] for name, value in result.items()}


def _encode(header: dict[str, Any], values: Mapping[str, Any]) -> bytes:
    arrays = {name: storable(value) for name, value in values.items()}
    layout = [[name, array.dtype.str, array.shape] for name, array in arrays.items()]
    text = json.dumps(header | {"arrays": layout}).encode()
    body = b"".join(array.tobytes() for array in arrays.values())
    return FRAME.pack(len(text), len(body), zlib.crc32(body, zlib.crc32(text))) + text + body
