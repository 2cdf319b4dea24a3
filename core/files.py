"""What every folder needs of the file system: checksums, caches, and writes that are whole."""

import hashlib
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, wraps
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

UNFINISHED_SUFFIX = ".hippsyn-unfinished"


def cache_folder(name: str) -> Path:
    """Where builds, downloads and solves are kept: `$HIPPSYN_CACHE`, else the user's cache."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("HIPPSYN_CACHE") or Path(user_cache, "hippsyn"), name).absolute()


def cached_until_changed(
    read: Callable[Concatenate[Path, P], T],
) -> Callable[Concatenate[Path, P], T]:
    """Remember what a reader returned for a file, until that file changes."""

    cached: Callable[..., T] = lru_cache(maxsize=16)(
        lambda _stamp, *args, **kwargs: read(*args, **kwargs)
    )

    @wraps(read)
    def reader(path: Path, /, *args: P.args, **kwargs: P.kwargs) -> T:
        try:
            status = os.stat(path)
        except OSError:
            return read(path, *args, **kwargs)  # the reader words its own refusal
        stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return cached(stamp, path, *args, **kwargs)

    return reader


@cached_until_changed
def checksum(path: Path) -> str:
    """The SHA-256 of a file, in hex."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yield a path beside `path` to write to, and rename it into place if all went well."""
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}{UNFINISHED_SUFFIX}")
    try:
        yield temporary
        with open(temporary, "rb") as file:
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text_whole(path: Path, text: str) -> None:
    """Write UTF-8 text so that a reader sees the old file or the new one, never a part."""
    with written_whole(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
