"""Locks between processes, also on the cluster file systems that have no `flock`."""

import _thread
import errno
import fcntl
import os
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)
RENEW_EVERY_S = 5.0
ABANDONED_AFTER_S = 90.0  # NFS may show a file's time a minute late


class LockHeld(Exception):
    """Another process has the lock. The message says which, where that is known."""


@contextmanager
def cache_lock(path: Path) -> Iterator[None]:
    """Wait for others that fill the same cache entry.

    It only saves work, since entries are written whole. So without `flock` nobody waits.
    """
    with open(path, "ab") as file:
        _flock(file.fileno(), fcntl.LOCK_EX)
        yield


@contextmanager
def exclusive_lock(path: Path) -> Iterator[None]:
    """Hold a lock that no dead process can keep. Raises LockHeld at once if a live one has it."""
    with open(path, "ab") as file, ExitStack() as stack:
        try:
            locked = _flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise LockHeld from None
        if not locked:
            stack.enter_context(_lease(path))
        yield


def _flock(descriptor: int, operation: int) -> bool:
    try:
        fcntl.flock(descriptor, operation)
    except OSError as error:
        if error.errno not in NO_FLOCK:
            raise
        return False
    return True


@contextmanager
def _lease(path: Path) -> Iterator[None]:
    """A marker that its holder keeps touching. Markers are numbered, so one successor wins."""
    earlier = {
        int(old_marker.suffix[1:]): old_marker
        for old_marker in path.parent.glob(f"{path.name}.[0-9]*")
    }
    last = max(earlier, default=0)
    if earlier:
        path.touch()  # to read the file system's clock, which may not be this node's
        _refuse_if_alive(earlier[last], now_s=path.stat().st_mtime)
    marker = path.with_name(f"{path.name}.{last + 1}")
    try:
        with open(marker, "x", encoding="utf-8") as file:
            file.write(f"{os.getpid()} {socket.gethostname()}")
    except FileExistsError:
        raise LockHeld from None
    for old_marker in earlier.values():
        old_marker.unlink(missing_ok=True)
    ended = threading.Event()
    renewing = threading.Thread(target=_renew, args=(marker, ended), daemon=True)
    renewing.start()
    try:
        yield
    finally:
        ended.set()
        renewing.join()
        marker.unlink(missing_ok=True)


def _refuse_if_alive(marker: Path, now_s: float) -> None:
    with suppress(FileNotFoundError, ProcessLookupError):
        process, _, host = marker.read_text("utf-8", errors="replace").partition(" ")
        if (left_s := marker.stat().st_mtime + ABANDONED_AFTER_S - now_s) <= 0:
            return
        if host == socket.gethostname() and process.isdigit():
            with suppress(PermissionError):
                os.kill(int(process), 0)
        raise LockHeld(
            f"It is process {process} on {host}. If that has died, its lock ends in {left_s:.0f} s."
        )


def _renew(marker: Path, ended: threading.Event) -> None:
    while not ended.wait(RENEW_EVERY_S):
        try:
            os.utime(marker)
        except FileNotFoundError:  # this process was suspended, and taken for dead
            print(f"hippsyn: another run has taken over {marker.parent}.", file=sys.stderr)
            _thread.interrupt_main()
            return
        except OSError:
            continue
