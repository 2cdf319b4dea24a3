"""A process for each user's cell, and a copy of that process for each run.

HOC's names, mechanisms and globals cannot be unloaded, so no process ever holds two users' cells.
And many published mechanisms start a run from what the last one left behind, so the host itself
never runs: each run is in a fork, which starts from the cell as it was built.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from ...core.process import NO_GUI, ChildEnded, ChildProcess, die_with
from ...errors import HippsynError, InputError

T = TypeVar("T")

_role = "caller"  # or host, or fork


class Host:
    """The caller's end. `name` is the cell's, for messages."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._read_bytes = 0
        self.known_warnings: set[str] = set()
        # A builder may go through a set, whose order must not change between runs.
        self._child = ChildProcess(
            serve, NO_GUI | {"PYTHONHASHSEED": "0"}, stdout=subprocess.DEVNULL, stderr=self._log
        )

    def call(self, pickled_call: bytes) -> Any:
        """Call a pickled pair of a function and its arguments in the host."""
        self._child.send(pickled_call)
        try:
            return _result(self._child.receive())
        except ChildEnded as ended:
            raise InputError(f"{self.name}: {_ending(ended.status)}") from None

    def newly_printed(self) -> str:
        """What it has written to the standard error since this was last called."""
        log, start = self._log.fileno(), self._read_bytes
        self._read_bytes = os.fstat(log).st_size
        return os.pread(log, self._read_bytes - start, start).decode(errors="replace")

    def close(self) -> None:
        self._child.close()
        self._log.close()


def is_host() -> bool:
    return _role != "caller"


def printed_errors() -> str:
    """In a host, what NEURON has written to the standard error."""
    sys.stderr.flush()
    return os.pread(2, os.fstat(2).st_size, 0).decode(errors="replace")


def serve(pickled_call: bytes) -> bytes:
    """The host's end of `Host.call`."""
    global _role
    _role = "host"

    def answer() -> Any:
        function, arguments = pickle.loads(pickled_call)
        return function(*arguments)

    return _reply(answer)


def run_in_fork(function: Callable[..., T], *arguments: Any) -> T:
    """In a host, call the function in a fork. Anywhere else, just call it."""
    if _role != "host":
        return function(*arguments)
    host, (reading, writing) = os.getpid(), os.pipe()
    if not (child := os.fork()):
        die_with(host)
        os.close(reading)
        _be_the_fork(writing, function, *arguments)
    os.close(writing)
    with open(reading, "rb") as pipe:
        reply = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status or not reply:
        raise HippsynError(f"while your cell ran, {_ending(status)}")
    return _result(reply)


def _be_the_fork(writing: int, function: Callable[..., Any], *arguments: Any) -> NoReturn:
    global _role
    _role, status = "fork", 1
    try:
        with open(writing, "wb") as pipe:
            pipe.write(_reply(function, *arguments))
        status = 0
    finally:
        os._exit(status)


def _reply(function: Callable[..., Any], *arguments: Any) -> bytes:
    try:
        return pickle.dumps((function(*arguments), None))
    except HippsynError as error:
        return pickle.dumps((None, error))
    except Exception as error:
        said = printed_errors()[-1000:]
        return pickle.dumps((None, HippsynError(f"{error}\n\n{traceback.format_exc()}{said}")))


def _result(reply: bytes) -> Any:
    result, error = pickle.loads(reply)
    if error is not None:
        raise error
    return result


def _ending(status: int) -> str:
    if status == -signal.SIGALRM:
        return "it was still being built at the time limit. It should only build the cell."
    if status >= 0:
        return f"it ended NEURON (exit status {status}). Remove any quit() or exit from its files."
    return (
        f"NEURON crashed ({signal.strsignal(-status)}). Check that the cell runs in NEURON by "
        "itself: the usual cause is a VERBATIM block or an unset POINTER in a .mod file."
    )
