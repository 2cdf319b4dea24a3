"""A child Python that answers one message at a time, and dies with its parent.

It is no `multiprocessing` child, which would run the user's script again.
"""

import ctypes
import json
import os
import pkgutil
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

PR_SET_PDEATHSIG = 1
# Loads the very package that the parent runs, installed or not.
BOOTSTRAP = """
import importlib.util, json, sys
sys.path[:], package, *arguments = json.loads(sys.argv[1])
spec = importlib.util.spec_from_file_location("hippsyn", package)
sys.modules["hippsyn"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["hippsyn"])
from hippsyn.core.process import serve
serve(*arguments)
"""
# One thread each: workers fill the cores, a threaded sum could depend on the machine, and a process
# with threads cannot be forked.
ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NEURON_INIT_MPI": "0",
    "HIPPSYN_MPI": "0",
}
NO_GUI = {"NEURON_MODULE_OPTIONS": "-nogui"}


class ChildEnded(Exception):
    """The child went without answering. A negative `status` is the signal that killed it."""

    def __init__(self, status: int) -> None:
        self.status = status


class ChildProcess:
    """The parent's end. The child calls `answer`, a module's function, on each message."""

    def __init__(
        self,
        answer: Callable[[bytes], bytes],
        environment: Mapping[str, str] | None = None,
        **popen_options: Any,
    ) -> None:
        ours, theirs = socket.socketpair()
        paths = [os.path.abspath(entry) for entry in sys.path]
        package = str(Path(__file__).resolve().parents[1] / "__init__.py")
        arguments = [f"{answer.__module__}:{answer.__name__}", theirs.fileno(), os.getpid()]
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", BOOTSTRAP, json.dumps([paths, package, *arguments])],
                stdin=subprocess.DEVNULL,
                env={**os.environ, **ENVIRONMENT, **(environment or {})},
                pass_fds=[theirs.fileno()],
                **popen_options,
            )
        self.connection = Connection(ours.detach())

    def send(self, message: bytes) -> None:
        with suppress(OSError):  # `receive` reports a dead child
            self.connection.send_bytes(message)

    def receive(self) -> bytes:
        """Wait for the answer. Raises ChildEnded."""
        try:
            return self.connection.recv_bytes()
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(timeout=10)
            self._kill()
            raise ChildEnded(self._process.returncode) from None

    def close(self) -> None:
        """End it at once. It holds nothing worth saving."""
        self._kill()
        self.connection.close()

    def _kill(self) -> None:
        if self._process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)  # if it leads a group, as of compilers
            self._process.kill()
        self._process.wait()


def die_with(parent: int) -> None:
    """Have the system kill this process when its parent ends. Only Linux can."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if os.getppid() != parent:  # it has ended already
        os._exit(1)


def serve(answer_name: str, descriptor: int, parent: int) -> None:
    """The child's end: answer messages until the parent goes."""
    die_with(parent)
    os.set_inheritable(descriptor, False)
    answer, connection = pkgutil.resolve_name(answer_name), Connection(descriptor)
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send_bytes(answer(connection.recv_bytes()))
