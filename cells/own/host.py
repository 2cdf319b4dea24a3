"""A process for each user's cell, and a copy of that process for each run.

HOC's names, mechanisms and globals cannot be unloaded, so no process ever holds two users' cells.
And many published mechanisms start a run from what the last one left behind, so the host itself
never runs: each run is in a fork, which starts from the cell as it was built.
"""

import json
import os
import pickle
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from ...errors import HippsynError, InputError

T = TypeVar("T")

_START = (
    "import json, sys; from importlib import util; package, sys.path[:] = json.loads(sys.argv[1]);"
    "spec = util.spec_from_file_location('hippsyn', package);"
    "spec.loader.exec_module(sys.modules.setdefault('hippsyn', util.module_from_spec(spec)));"
    "from hippsyn.cells.own.host import serve; serve(int(sys.argv[2]))"
)
# A process with threads cannot be forked, and a builder may go through a set.
_ENVIRONMENT = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")} | {
    "PYTHONHASHSEED": "0",
    "NEURON_MODULE_OPTIONS": "-nogui",
    "NEURON_INIT_MPI": "0",
    "HIPPSYN_MPI": "0",
}
_role = "caller"  # or host, or fork


class Host:
    """The caller's end. `name` is the cell's, for messages."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        paths = json.dumps([str(Path(__file__).parents[2] / "__init__.py"), [*map(str, sys.path)]])
        near, far = socket.socketpair()
        with far:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, paths, str(far.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=self._log,
                env=os.environ | _ENVIRONMENT,
                pass_fds=[far.fileno()],
            )
        self._connection = Connection(near.detach())

    def call(self, pickled_call: bytes) -> Any:
        """Call a pickled pair of a function and its arguments in the host."""
        try:
            self._connection.send_bytes(pickled_call)
            reply = self._connection.recv_bytes()
        except (EOFError, OSError):
            raise InputError(f"{self.name}: {_ending(self._process.wait())}") from None
        return _result(reply)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._connection.close()
        self._log.close()


def is_host() -> bool:
    return _role != "caller"


def printed_errors() -> str:
    """In a host, what NEURON has written to the standard error."""
    sys.stderr.flush()
    return os.pread(2, 100_000, max(0, os.fstat(2).st_size - 100_000)).decode(errors="replace")


def serve(descriptor: int) -> None:
    global _role
    _role = "host"
    os.set_inheritable(descriptor, False)
    connection = Connection(descriptor)

    def answer(call: bytes) -> Any:
        function, arguments = pickle.loads(call)
        return function(*arguments)

    with suppress(EOFError, ConnectionError):
        while True:
            connection.send_bytes(_reply(answer, connection.recv_bytes()))


def leaving_no_trace(function: Callable[..., T], *arguments: Any) -> T:
    """In a host, call the function in a fork. Anywhere else, just call it."""
    if _role != "host":
        return function(*arguments)
    reading, writing = os.pipe()
    if not (child := os.fork()):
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
