"""A process that runs one call at a time. Trials run here, never in the process that writes.

So a crash can be blamed on its trial, a user's own NEURON objects cannot leak into a result, and
NEURON never meets MPI. It is no `multiprocessing` child, which would run the user's script again.
"""

import ctypes
import json
import os
import pickle
import signal
import socket
import subprocess
import sys
import traceback
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

from ..errors import HippsynError, InputError

PR_SET_PDEATHSIG = 1
# Loads the very package that the parent runs, installed or not.
BOOTSTRAP = """
import importlib.util, json, sys
sys.path[:] = json.loads(sys.argv[1])
spec = importlib.util.spec_from_file_location("hippsyn", sys.argv[2])
sys.modules["hippsyn"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["hippsyn"])
from hippsyn.runner.worker import serve
serve(int(sys.argv[3]))
"""
# One thread each: workers fill the cores, and a threaded sum could depend on the machine.
WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NEURON_INIT_MPI": "0",
    "HIPPSYN_MPI": "0",
}


@dataclass(frozen=True)
class Failure:
    """Comes back in place of a result."""

    cause: str
    bad_input: bool = False


class Worker:
    """The parent's end. Calls and replies are pickles, so that a rank can pass them on unread."""

    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        package = Path(__file__).resolve().parents[1] / "__init__.py"
        arguments = [json.dumps(list(map(str, sys.path))), str(package), str(theirs.fileno())]
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", BOOTSTRAP, *arguments],
                stdin=subprocess.DEVNULL,
                env=os.environ | WORKER_ENVIRONMENT,
                pass_fds=[theirs.fileno()],
                process_group=0,  # Ctrl-C goes to the parent alone
            )
        self.connection = Connection(ours.detach())

    def send(self, call: bytes) -> None:
        with suppress(OSError):  # `receive` reports a dead worker
            self.connection.send_bytes(call)

    def receive(self) -> bytes:
        try:
            return self.connection.recv_bytes()
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(timeout=2)
            return pickle.dumps(Failure(_how_it_ended(self._process.returncode)))

    def stop(self) -> None:
        """End it at once, with any compiler that it started. It holds nothing worth saving."""
        if self._process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self.connection.close()


def _how_it_ended(status: int | None) -> str:
    if status is None or status >= 0:
        return f"its worker process ended with exit status {status}"
    hint = " (the system may have run out of memory)" if status == -signal.SIGKILL else ""
    return f"its worker process died of signal {-status}, {signal.strsignal(-status)}{hint}"


def serve(descriptor: int) -> None:
    """The child's end: answer calls until the parent goes."""
    if sys.platform == "linux":  # elsewhere an orphan ends after its trial
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
    os.set_inheritable(descriptor, False)
    connection = Connection(descriptor)
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send_bytes(_answer(connection.recv_bytes()))


def _answer(call: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(call)
        return pickle.dumps(function(*arguments))
    except HippsynError as error:
        return pickle.dumps(Failure(str(error), isinstance(error, InputError)))
    except BaseException as error:  # sys.exit too
        cause = traceback.format_exception_only(error)[-1].strip()
        return pickle.dumps(Failure(f"{cause}\n\n{traceback.format_exc()}"))
    finally:
        sys.stdout.flush()
