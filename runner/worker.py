"""A process that runs one call at a time. Trials run here, never in the process that writes.

So a crash can be blamed on its trial, a user's own NEURON objects cannot leak into a result, and
NEURON never meets MPI.
"""

import pickle
import signal
import sys
import traceback
from dataclasses import dataclass

from ..core.process import ChildEnded, ChildProcess
from ..errors import HippsynError, InputError


@dataclass(frozen=True)
class Failure:
    """Comes back in place of a result."""

    cause: str
    bad_input: bool = False


class Worker(ChildProcess):
    """Calls and replies are pickles, so that a rank can pass them on unread."""

    def __init__(self) -> None:
        super().__init__(_answer, process_group=0)  # Ctrl-C goes to the parent alone

    def receive(self) -> bytes:
        try:
            return super().receive()
        except ChildEnded as ended:
            return pickle.dumps(Failure(_how_it_ended(ended.status)))


def _how_it_ended(status: int) -> str:
    if status >= 0:
        return f"its worker process ended with exit status {status}"
    hint = " (the system may have run out of memory)" if status == -signal.SIGKILL else ""
    return f"its worker process died of signal {-status}, {signal.strsignal(-status)}{hint}"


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
