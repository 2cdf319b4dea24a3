"""Remembers which trials each export was made from, so that an outdated one is pointed out."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from ..core.files import write_text_whole
from .reader import Results

RECORD_FILE = ".hippsyn-exports.json"
UNRECORDED = ("results.nwb", "csv/conditions.csv")  # 0.1.0 kept no record, so their age tells
MOST_NAMED = 4


def record_exports(results: Results, folder: Path, written: Iterable[Path]) -> None:
    names = (path.relative_to(folder).as_posix() for path in written)
    record = _record(folder) | dict.fromkeys(names, _fingerprint(results))
    write_text_whole(folder / RECORD_FILE, json.dumps(record))


def outdated_exports(results: Results, folder: Path) -> list[str]:
    """A warning, if the folder holds exports of other trials than these."""
    record = _record(folder)
    current = _fingerprint(results) if record else ""
    names = [name for name in record if record[name] != current and (folder / name).is_file()]
    written_ns = results.stamp[2] if results.stamp else 0
    for name in UNRECORDED:
        path = folder / name
        if name not in record and path.is_file() and path.stat().st_mtime_ns < written_ns:
            names.append(name.replace("conditions.csv", ""))
    if not names:
        return []
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return [
        f"Out of date in {folder}: {', '.join(names[:MOST_NAMED])}{more}. They were exported from "
        "an earlier or unfinished run. Export again, or delete them."
    ]


def _fingerprint(results: Results) -> str:
    manifest = results.manifest
    described = [manifest.settings, manifest.inputs, manifest.mechanisms, manifest.versions]
    trials = b"".join(column.tobytes() for column in results.finished())
    return hashlib.sha256(json.dumps(described).encode() + trials).hexdigest()[:16]


def _record(folder: Path) -> dict[str, str]:
    try:
        return {**json.loads((folder / RECORD_FILE).read_text(encoding="utf-8"))}
    except (OSError, ValueError, TypeError):
        return {}
