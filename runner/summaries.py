"""Each condition's metrics: computed here while that is quick, and otherwise on the workers."""

import importlib
import math
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ..errors import HippsynError
from ..protocols.experiment import Experiment
from ..report.summary import pseudovalues_of, split_estimates
from ..results import StoredCondition
from ..results.reader import Results
from .pool import Task, WorkerPool

WORTH_SPREADING_S = 3.0  # a worker takes a second or two to start and import
CHEAPEST_S = 0.002  # of a condition: below this, sending it and its metrics takes the gain
TASK_S = 0.25
TASKS_PER_WORKER = 4

# A condition's values, intervals and pseudovalues.
Summary = tuple[dict[str, Any], dict[str, Any], dict[str, Any]]


def summarised(
    experiment: Experiment[Any],
    results: Results,
    settings: Mapping[int, Any],
    pool: WorkerPool | None,
) -> dict[int, Summary]:
    """The metrics of the conditions in `settings`, by index. Where they ran changes no bit."""
    metrics: dict[int, Summary] = {}
    importlib.import_module("scipy.linalg")  # its BLAS can be limited only once it is loaded
    with threadpool_limits(1):  # as in a worker: a threaded sum rounds differently
        started_s = time.monotonic()
        for done, index in enumerate(settings, 1):
            if index in metrics:
                continue
            metrics[index] = _summary(experiment, settings[index], results.condition(index))
            if pool is None or pool.size == 1:
                continue
            spent_s, left = time.monotonic() - started_s, len(settings) - done
            if done == 1:  # the first pays for imports, so it tells little unless it is very slow
                started_s, spent_s = time.monotonic(), spent_s - WORTH_SPREADING_S
            condition_s = spent_s / max(1, done - 1)
            is_timed = spent_s > TASK_S / 2
            if is_timed and left > 1 and condition_s > max(CHEAPEST_S, WORTH_SPREADING_S / left):
                waiting = list(settings.items())[done:]
                metrics |= _spread(experiment, results, waiting, pool, condition_s)
                pool = None
    return metrics


def _spread(
    experiment: Experiment[Any],
    results: Results,
    waiting: list[tuple[int, Any]],
    pool: WorkerPool,
    condition_s: float,
) -> dict[int, Summary]:
    """What the workers cannot do, as on a node that does not see the folder, is left out."""
    metrics: dict[int, Summary] = {}
    if results.stamp is None:
        return metrics
    size = math.ceil(min(TASK_S / condition_s, len(waiting) / (TASKS_PER_WORKER * pool.size)))
    tasks = (
        Task("analysis", _summarise, (experiment, results.stamp, waiting[first : first + size]))
        for first in range(0, len(waiting), size)
    )
    try:
        with suppress(HippsynError):
            for _, computed in pool.run(tasks):
                metrics |= computed
    finally:
        pool.rest()
    return metrics


def _summarise(
    experiment: Experiment[Any], stamp: tuple[Path, int, int], conditions: list[tuple[int, Any]]
) -> dict[int, Summary]:
    results = _opened(stamp)
    return {
        index: _summary(experiment, settings, results.condition(index))
        for index, settings in conditions
    }


def _summary(experiment: Experiment[Any], settings: Any, stored: StoredCondition) -> Summary:
    metrics = experiment.summarise(settings, stored)
    return *split_estimates(metrics), pseudovalues_of(metrics)


@lru_cache(maxsize=1)
def _opened(stamp: tuple[Path, int, int]) -> Results:
    results = Results(stamp[0])
    if results.stamp != stamp:
        raise HippsynError(f"this worker sees another {stamp[0]}.")
    return results
