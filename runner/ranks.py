"""The pool under MPI. Rank 0 hands out tasks and stores results; every rank has one worker.

Ranks sleep between looks at their messages, because a blocking receive would spin on the core
that the worker needs.
"""

import signal
import sys
import time
import traceback
from enum import IntEnum
from typing import Any

from mpi4py import MPI

from .pool import LocalPool, WorkerPool

LOOK_EVERY_S = 0.002
LOOK_WHILE_WORKING_S = 0.1  # only an order to stop can come then
PATIENCE_S = 30.0


class Tag(IntEnum):
    CALL = 1
    REPLY = 2
    REST = 3  # an order, and its acknowledgement
    LEAVE = 4
    INTERRUPTED = 5


def _next_message(world: Any) -> tuple[int, int, bytes] | None:
    status = MPI.Status()
    # A first probe may only set the transfer going.
    message = world.improbe(status=status) or world.improbe(status=status)
    if not message:
        return None
    return status.source, status.tag, message.recv()


class RankPool(WorkerPool):
    """Rank 0's side. The other ranks are in `serve_rank` until this context ends."""

    unit = "MPI rank"

    def __init__(self, world: Any) -> None:
        self.size = world.size
        self._world = world
        self._worker = LocalPool(1)

    def submit(self, place: int, call: bytes) -> None:
        if place == 0:
            self._worker.submit(0, call)
        else:
            self._world.send(call, place, Tag.CALL)

    def collect(self) -> tuple[int, bytes]:
        timeout_s = 0.0
        while True:
            if reply := self._worker.poll(timeout_s):
                return reply
            if message := _next_message(self._world):
                rank, tag, content = message
                if tag == Tag.INTERRUPTED:
                    raise KeyboardInterrupt
                return rank, content
            timeout_s = LOOK_EVERY_S

    def rest(self) -> None:
        self._order_all(Tag.REST)

    def _order_all(self, order: Tag) -> None:
        """Replies on their way are received and dropped, or their senders would wait for ever."""
        self._worker.rest()
        unanswered = set(range(1, self.size))
        requests = [self._world.isend(b"", rank, order) for rank in unanswered]
        deadline = time.monotonic() + PATIENCE_S
        while unanswered:
            if not (message := _next_message(self._world)):
                time.sleep(LOOK_EVERY_S)
            elif message[1] == order:
                unanswered.discard(message[0])
            if unanswered and time.monotonic() > deadline:
                print(f"hippsyn: rank {min(unanswered)} does not answer.", file=sys.stderr)
                _abort(self._world)
        MPI.Request.waitall(requests)

    def __enter__(self) -> "RankPool":
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._order_all(Tag.LEAVE)
        except BaseException:
            _abort(self._world)


def serve_rank(world: Any) -> None:
    """Run rank 0's tasks until it says to leave. A signal is passed on for it to act on."""
    worker, signals = LocalPool(1), list[int]()
    earlier_handlers = {
        number: signal.signal(number, lambda number, _: signals.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        working = False
        while True:
            if signals:
                signals.clear()
                world.send(b"", 0, Tag.INTERRUPTED)
            if message := _next_message(world):
                _, tag, call = message
                working = tag == Tag.CALL
                if working:
                    worker.submit(0, call)
                    continue
                worker.rest()
                world.send(b"", 0, tag)
                if tag == Tag.LEAVE:
                    return
            elif not working:
                time.sleep(LOOK_EVERY_S)
            elif reply := worker.poll(LOOK_WHILE_WORKING_S):
                working = False
                world.send(reply[1], 0, Tag.REPLY)
    except BaseException:
        _abort(world)  # or the other ranks would wait for this one
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)


def _abort(world: Any) -> None:
    if sys.exception():
        traceback.print_exc()
    sys.stderr.flush()
    world.Abort(1)
