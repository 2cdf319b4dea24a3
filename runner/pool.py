"""Hands each task to the next free worker, so that uneven trials balance."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any

from ..core.launcher import launched_copies
from ..core.plugin_modules import pickled
from ..errors import HippsynError, InputError
from ..report.labels import counted
from .launcher import usable_cores
from .worker import Failure, Worker


@dataclass(frozen=True)
class Task:
    label: str  # names it if it fails
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class WorkerPool(ABC):
    """Numbered places where a task can run. Each starts its worker when first needed."""

    size: int
    unit: str

    def __str__(self) -> str:
        return counted(self.size, self.unit)

    @abstractmethod
    def submit(self, place: int, call: bytes) -> None: ...

    @abstractmethod
    def collect(self) -> tuple[int, bytes]:
        """Wait for one reply."""

    @abstractmethod
    def rest(self) -> None:
        """End the workers, and drop the work that they hold."""

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        """Yield each task with its result as it ends. The first failure ends all."""
        waiting = iter(tasks)
        running: dict[int, Task] = {}

        def feed(place: int) -> None:
            if task := next(waiting, None):
                running[place] = task
                self.submit(place, pickled((task.function, task.arguments)))

        for place in range(self.size):
            feed(place)
        while running:
            place, reply = self.collect()
            task, result = running.pop(place), pickle.loads(reply)
            if isinstance(result, Failure):
                error = InputError if result.bad_input else HippsynError
                raise error(f"{task.label} failed: {result.cause}")
            feed(place)  # before the result is stored, so that the worker does not wait for that
            yield task, result


class LocalPool(WorkerPool):
    """Workers on this machine."""

    unit = "worker"

    def __init__(self, size: int | None = None) -> None:
        if size is not None and size < 1:
            raise InputError(f"the number of workers must be at least 1, not {size}.")
        self.size = size or launched_copies() or usable_cores()  # `mpiexec -n 1` means one
        self._workers: dict[int, Worker] = {}

    def submit(self, place: int, call: bytes) -> None:
        if place not in self._workers:
            self._workers[place] = Worker()
        self._workers[place].send(call)

    def poll(self, timeout_s: float | None) -> tuple[int, bytes] | None:
        places = {worker.connection: place for place, worker in self._workers.items()}
        ready = wait(list(places), timeout_s)
        place = next((place for pipe, place in places.items() if pipe in ready), None)
        if place is None:
            return None
        worker = self._workers[place] = self._workers.pop(place)  # to the back of the queue
        return place, worker.receive()

    def collect(self) -> tuple[int, bytes]:
        while not (reply := self.poll(None)):
            pass
        return reply

    def rest(self) -> None:
        while self._workers:
            self._workers.popitem()[1].close()
