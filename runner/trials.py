"""Calibrates, cuts the missing trials into blocks, and puts each in the journal as it arrives."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..errors import HippsynError, InputError, option
from ..protocols.experiment import Condition, Experiment
from ..protocols.protocol import Protocol
from ..readers.sources import companions, has_checksum
from ..results.block import Block, pack_block
from ..results.journal import JournalReader, JournalWriter, as_stored, create_journal
from ..results.manifest import Manifest
from .pool import Task, WorkerPool
from .resume import Calibrated, Start

LOG_EVERY_S = 30.0


@dataclass
class TrialRun:
    protocol: Protocol
    start: Start
    pool: WorkerPool
    journal: JournalWriter
    quiet: bool

    def __post_init__(self) -> None:
        self._rounds = self._calibration_trials = 0
        self._progress = Progress(self.quiet)
        self._modified_ns: dict[str, list[int]] = {}

    def run(self) -> None:
        experiment, manifest = self.protocol.experiment, self.start.manifest
        calibrated = manifest.calibrated
        if calibrated is None:
            calibrated = self.calibrate(self.protocol.conditions)
            self.journal.add_calibrated(calibrated)
        conditions = [
            replace(condition, calibrated=values)
            for condition, values in zip(self.protocol.conditions, calibrated, strict=True)
        ]
        missing = missing_trials(manifest.trial_counts, self.start.conditions, self.start.trials)
        total, done = sum(manifest.trial_counts), len(self.start.trials)
        unit = f"{experiment.trial_word}s"
        with self._progress.stage("Running", done, total, unit) as advance:
            for _, block in self.pool.run(trial_tasks(experiment, conditions, missing)):
                self._refuse_changed_inputs()
                self.journal.add_block(block)
                advance(len(block["trial"]))

    def calibrate(self, conditions: Sequence[Condition[Any]]) -> Calibrated:
        calibrated = self.protocol.experiment.calibrate(conditions, self._spread)
        return [{name: float(value) for name, value in values.items()} for values in calibrated]

    def _spread(
        self, function: Callable[..., Mapping[str, Any]], jobs: Sequence[tuple[Any, ...]]
    ) -> list[dict[str, Any]]:
        """One round of calibration. A rerun asks for the same jobs in the same order."""
        self._rounds += 1
        name = f"calibration round {self._rounds}"  # the journal knows a result by its label
        labels = [f"{name}, job {index} ({function.__name__})" for index in range(len(jobs))]
        results = self.start.calibration_jobs
        tasks = [
            Task(label, function, arguments)
            for label, arguments in zip(labels, jobs, strict=True)
            if label not in results
        ]
        if trials := sum(map(_trials_in, jobs)):  # a search cannot tell how many more it will take
            self._calibration_trials += trials
            done = self._calibration_trials - sum(_trials_in(task.arguments) for task in tasks)
            stage = self._progress.stage("Calibrating", done, None, "trials")
        else:
            stage = self._progress.stage("Calibrating", len(jobs) - len(tasks), len(jobs), "steps")
        with stage as advance:
            for task, result in self.pool.run(tasks):
                self._refuse_changed_inputs()
                self.journal.add_calibration_job(task.label, result)
                results[task.label] = as_stored(result)
                advance(_trials_in(task.arguments) if trials else 1)
        return [results.pop(label) for label in labels]

    def _refuse_changed_inputs(self) -> None:
        """Workers read the input files too, so an edit during the run would mix two inputs."""
        for path, digest in self.start.manifest.inputs.items():
            if not os.path.isabs(path):
                continue
            files = [Path(path), *companions(Path(path))]
            modified_ns = [file.stat().st_ctime_ns for file in files if file.exists()]
            if modified_ns != self._modified_ns.get(path):
                if not has_checksum(Path(path), digest):
                    raise HippsynError(
                        f"{path} changed during the run. Put it back and run the same command to "
                        f"go on, or start again with {option('--fresh')}."
                    )
                self._modified_ns[path] = modified_ns


def _trials_in(job: tuple[Any, ...]) -> int:
    """A calibration job that runs trials has their numbers among its arguments, as a range."""
    return sum(len(argument) for argument in job if isinstance(argument, range))


def calibrate_grown(
    protocol: Protocol,
    pool: WorkerPool,
    file: Path,
    quiet: bool,
    manifest: Manifest,
    places: Sequence[int],
    old_values: Calibrated | None,
) -> Calibrated:
    """What a fresh run would find, reusing the groups that have not changed.

    The jobs go to a journal of their own in `file`, so the old run stands until all are done.
    """
    old_index = {place: index for index, place in enumerate(places)} if old_values else {}
    values = dict(zip(places, old_values or (), strict=False))
    groups = protocol.experiment.calibration_groups(protocol.conditions)

    def has_changed(group: Sequence[int]) -> bool:
        members = [old_index[index] for index in group if index in values]
        return 0 < len(members) < len(group) or members != sorted(members)

    while changed := list(filter(has_changed, groups)):  # groups may overlap
        for index in chain.from_iterable(changed):
            values.pop(index, None)
    if waiting := [index for index in range(len(protocol.conditions)) if index not in values]:
        start = _calibration_start(file, replace(manifest, notes=[repr(waiting)]))
        with closing(JournalWriter(file, start.journal_bytes or 0)) as journal:
            run = TrialRun(protocol, start, pool, journal, quiet)
            calibrated = run.calibrate([protocol.conditions[index] for index in waiting])
        values |= zip(waiting, calibrated, strict=True)
    return [values[index] for index in range(len(protocol.conditions))]


def _calibration_start(file: Path, manifest: Manifest) -> Start:
    with suppress(InputError, FileNotFoundError), closing(JournalReader(file)) as earlier:
        if earlier.manifest == manifest:
            jobs = earlier.calibration_jobs
            return Start(manifest, calibration_jobs=jobs, journal_bytes=earlier.whole_bytes)
    create_journal(file, manifest)
    return Start(manifest, journal_bytes=file.stat().st_size)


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


class Progress:
    """A progress bar on a terminal, and a line now and then in a log file."""

    def __init__(self, quiet: bool) -> None:
        on_terminal = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._draws, self._logs = on_terminal and not quiet, not on_terminal and not quiet
        self._logged_at = time.monotonic()

    @contextmanager
    def stage(
        self, name: str, done: int, total: int | None, unit: str
    ) -> Iterator[Callable[[int], None]]:
        """Gives the function that counts what has finished. `total` is None if it is not known."""

        def advance(count: int) -> None:
            nonlocal done
            done += count
            bar.update(count)
            if self._logs and time.monotonic() - self._logged_at > LOG_EVERY_S:
                self._logged_at = time.monotonic()
                amount = f"{unit} so far" if total is None else f"of {total:,} {unit}"
                print(f"{name}: {done:,} {amount}", file=sys.stderr, flush=True)

        style = {"unit": f" {unit}", "leave": False, "smoothing": 0.05, "disable": not self._draws}
        with tqdm(desc=name, total=total, initial=done, **style) as bar:
            yield advance
