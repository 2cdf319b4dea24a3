"""Cuts the trials that are still missing into blocks."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..protocols.experiment import Condition, Experiment
from ..results.block import Block, pack_block
from .pool import Task


def missing_trials(
    trial_counts: Sequence[int], conditions: np.ndarray, trials: np.ndarray
) -> list[tuple[range, ...]]:
    """For each condition, the stretches of trials that are not among the finished ones.

    >>> missing_trials([5, 2], conditions=np.array([0, 0]), trials=np.array([3, 0]))
    [(range(1, 3), range(4, 5)), (range(0, 2),)]
    """
    order = np.lexsort((trials, conditions))
    firsts = np.searchsorted(conditions[order], np.arange(1, len(trial_counts)))
    missing = []
    for count, finished in zip(trial_counts, np.split(trials[order], firsts), strict=True):
        fences = np.concatenate(([-1], finished, [count]))
        gaps = np.flatnonzero(fences[1:] - fences[:-1] > 1)
        missing.append(tuple(range(fences[gap] + 1, fences[gap + 1]) for gap in gaps))
    return missing


def trial_tasks(
    experiment: Experiment[Any],
    conditions: Sequence[Condition[Any]],
    missing: Sequence[tuple[range, ...]],
) -> Iterator[Task]:
    """One task for each block. They are made as needed, so that their number costs no memory."""
    alike: dict[Any, list[int]] = {}
    for index, (condition, stretches) in enumerate(zip(conditions, missing, strict=True)):
        if stretches:
            size = max(1, experiment.trials_per_block(condition.settings))
            alike.setdefault(
                (stretches, size, experiment.batch_key(condition.settings)), []
            ).append(index)
    for (stretches, size, _), indices in alike.items():
        for first in range(0, len(indices), experiment.conditions_per_block):
            batch = indices[first : first + experiment.conditions_per_block]
            members = [conditions[index] for index in batch]
            for stretch in stretches:
                for start in range(0, len(stretch), size):
                    trials = stretch[start : start + size]
                    label = _label(batch, members[0], trials)
                    yield Task(label, run_block, (experiment, batch, members, trials))


def run_block(
    experiment: Experiment[Any],
    indices: Sequence[int],
    conditions: Sequence[Condition[Any]],
    trials: range,
) -> Block:
    """What a worker does with a task."""
    return pack_block(experiment.fields, indices, trials, experiment.run_many(conditions, trials))


def _label(indices: Sequence[int], first: Condition[Any], trials: range) -> str:
    swept = ", ".join(f"{key} = {value}" for key, value in first.swept.items())
    label = f"condition {indices[0]}" + (f" ({swept})" if swept else "")
    if len(indices) > 1:
        label += f" or one of the {len(indices) - 1} run with it"
    if len(trials) == 1:
        return f"{label}, trial {trials[0]}"
    return f"{label}, in the block from trial {trials[0]} to {trials[-1]},"
