"""The file that a run appends finished work to. A kill can tear only its last record.

HDF5 does not survive a kill in mid-write, so `results.h5` is made from the journal at the end.
A record is a frame (header length, body length, CRC-32), a JSON header, and raw arrays.
"""

import json
import math
import os
import re
import struct
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import numpy as np

from ..core.files import written_whole
from ..errors import InputError
from .block import Block, restored, storable, with_rows
from .manifest import FORMAT_VERSION, Manifest
from .revisions import read_manifest

SIGNATURE = b"hippsyn journal "
FIRST_LINE = SIGNATURE + b"%d\n" % FORMAT_VERSION
FRAME = struct.Struct("<QQI")
HEADER_START = re.compile(rb'\{"(?:arrays|job|calibrated)": ')
SEARCH_BYTES = 2**20
SYNC_EVERY_S = 5.0  # a killed process loses nothing; a machine that loses power, this much


class DamagedJournal(InputError):
    """Not even the description of the run can be read."""


class JournalRecord(Mapping[str, np.ndarray]):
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
        self.blocks: list[JournalRecord] = []
        self.calibration_jobs: dict[str, dict[str, Any]] = {}
        self.damaged_bytes = 0  # passed over; a last record that a kill tore is no damage
        self._file = open(path, "rb")  # noqa: SIM115 (records read from it later)
        try:
            self._read_all()
        except BaseException:
            self.close()
            raise

    def _read_all(self) -> None:
        first_line = self._file.readline(len(FIRST_LINE) + 10)
        signed = re.fullmatch(SIGNATURE + rb"(\d+)\n", first_line)
        if (version := int(signed[1]) if signed else FORMAT_VERSION) > FORMAT_VERSION:
            raise InputError(f"{self.path} was written by a later hippsyn. Upgrade hippsyn.")
        records = self._records()
        header, _ = next(records, ({}, None))
        if "manifest" not in header:
            raise DamagedJournal(
                f"{self.path} is damaged, or is no journal of hippsyn. Move it away."
            )
        self.manifest = read_manifest(header["manifest"], version)
        for header, record in records:
            if "calibrated" in header:
                self.manifest = replace(self.manifest, calibrated=header["calibrated"])
            elif "job" in header:
                self.calibration_jobs[header["job"]] = as_stored(record)
            else:
                self.blocks.append(record)

    def _records(self) -> Iterator[tuple[dict[str, Any], JournalRecord]]:
        """The records whose checksum holds. After one that fails, the next is searched for."""
        self._file_bytes = os.fstat(self._file.fileno()).st_size
        self.whole_bytes = start = len(FIRST_LINE)
        while start + FRAME.size <= self._file_bytes:
            if (text := self._header_at(start)) is None:
                start = self._next_frame(start)
                continue
            self.damaged_bytes += start - self.whole_bytes
            body_start, self.whole_bytes = start + FRAME.size + len(text), self._file.tell()
            header, start = json.loads(text), self.whole_bytes
            yield header, JournalRecord(self._file, body_start, header["arrays"])
        if (rest := self._file_bytes - self.whole_bytes) >= FRAME.size:
            self._file.seek(self.whole_bytes)
            header_bytes, body_bytes, _ = FRAME.unpack(self._file.read(FRAME.size))
            if FRAME.size + header_bytes + body_bytes <= rest or header_bytes >= 2**32:
                self.damaged_bytes += rest

    def _header_at(self, start: int) -> bytes | None:
        self._file.seek(start)
        header_bytes, body_bytes, crc = FRAME.unpack(self._file.read(FRAME.size))
        if not header_bytes or start + FRAME.size + header_bytes + body_bytes > self._file_bytes:
            return None
        text = self._file.read(header_bytes)
        return text if zlib.crc32(self._file.read(body_bytes), zlib.crc32(text)) == crc else None

    def _next_frame(self, after: int) -> int:
        for offset in range(after + FRAME.size + 1, self._file_bytes, SEARCH_BYTES):
            self._file.seek(offset)
            if header := HEADER_START.search(self._file.read(SEARCH_BYTES + 20)):
                return offset + header.start() - FRAME.size
        return self._file_bytes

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
            if len(block["trial"]):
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


class EarlierFile(Protocol):
    """An open `results.h5`."""

    manifest: Manifest

    def finished(self) -> tuple[np.ndarray, np.ndarray]: ...
    def blocks(self) -> Iterator[Block]: ...


@dataclass(frozen=True)
class Recovery:
    journal: JournalReader  # open, with all the run's trials that either file has
    covers_results: bool  # whether `results.h5` may be replaced without loss
    warnings: list[str] = field(default_factory=list)


def recover(path: Path, stored: EarlierFile | None, mended: Path) -> Recovery:
    """Open the journal at `path`. If it has lost anything, open a new one made at `mended`."""
    try:
        journal = JournalReader(path)
    except DamagedJournal:
        if stored is None:
            raise
        create_journal(mended, stored.manifest, stored.blocks())
        warning = (
            f"The start of {path} is damaged, so none of it can be used. The "
            f"{len(stored.finished()[1]):,} trials of results.h5 are kept; later ones are lost."
        )
        return Recovery(JournalReader(mended), True, [warning])
    if stored is not None and not _continues(journal.manifest, stored.manifest):
        stored = None
    known = _keys(*journal.finished())
    lacking = int(np.isin(_keys(*stored.finished()), known, invert=True).sum()) if stored else 0
    if not lacking and not journal.damaged_bytes:
        return Recovery(journal, stored is not None)

    with closing(journal):
        manifest, blocks = journal.manifest, iter(journal.blocks)
        recovered: Iterator[Block] = iter(())
        if stored is not None and lacking:
            manifest = replace(
                manifest, calibrated=manifest.calibrated or stored.manifest.calibrated
            )
            recovered = (
                with_rows(block, ~np.isin(_keys(block["condition"], block["trial"]), known))
                for block in stored.blocks()
            )
        create_journal(mended, manifest, chain(blocks, recovered))
    loss = (
        f"{journal.damaged_bytes:,} bytes were dropped"
        if journal.damaged_bytes
        else "it is cut short"
    )
    warning = (
        f"{path} is damaged: {loss}. Its whole records hold {len(known):,} trials, and results.h5 "
        f"{lacking:,} more, of {sum(manifest.trial_counts):,}. All of those are kept."
    )
    return Recovery(JournalReader(mended), stored is not None, [warning])


def _keys(conditions: np.ndarray, trials: np.ndarray) -> np.ndarray:
    return conditions.astype(np.int64) << 32 | trials


def _continues(later: Manifest, earlier: Manifest) -> bool:
    """Whether the earlier run's trials are also the later one's, under the same numbers."""
    return (
        (later.experiment, later.swept) == (earlier.experiment, earlier.swept)
        and all(np.greater_equal(later.trial_counts, earlier.trial_counts))
        and (
            None in (later.calibrated, earlier.calibrated) or later.calibrated == earlier.calibrated
        )
        and set(earlier.inputs.values()) <= set(later.inputs.values())
        and set(earlier.code_hashes) <= set(later.code_hashes)  # so no model was corrected between
        and (
            later.settings == earlier.settings
            or all(map(_agree, later.deciding_settings(), earlier.deciding_settings()))
        )
    )


def _agree(later: Any, earlier: Any) -> bool:
    """Equal, but for keys that did not exist yet."""
    if isinstance(later, dict) and isinstance(earlier, dict):
        return all(_agree(later.get(key), value) for key, value in earlier.items())
    if isinstance(later, list) and isinstance(earlier, list):
        return len(later) == len(earlier) and all(map(_agree, later, earlier))
    return bool(later == earlier)
