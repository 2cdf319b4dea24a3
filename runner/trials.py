"""Calibrates, runs the missing trials, and puts each result in the journal as it arrives."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import HippsynError, InputError, option
from ..protocols.experiment import Condition
from ..protocols.protocol import Protocol
from ..readers.sources import companions, has_checksum
from ..results.journal import JournalReader, JournalWriter, as_stored, create_journal
from ..results.manifest import Manifest
from .pool import Pool, Task
from .progress import Progress
from .resume import Calibrated, Start
from .tasks import missing_trials, trial_tasks


@dataclass
class TrialRun:
    protocol: Protocol
    start: Start
    pool: Pool
    journal: JournalWriter
    quiet: bool

    def __post_init__(self) -> None:
        self._rounds = 0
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
        with closing(Progress("Running", total, done, unit, self.quiet)) as progress:
            for _, block in self.pool.run(trial_tasks(experiment, conditions, missing)):
                self._refuse_changed_inputs()
                self.journal.add_block(block)
                progress.advance(len(block["trial"]))

    def calibrate(self, conditions: Sequence[Condition[Any]]) -> Calibrated:
        found = self.protocol.experiment.calibrate(conditions, self._spread)
        return [{name: float(value) for name, value in each.items()} for each in found]

    def _spread(
        self, function: Callable[..., Mapping[str, Any]], jobs: Sequence[tuple[Any, ...]]
    ) -> list[dict[str, Any]]:
        """One round of calibration. A rerun asks for the same jobs in the same order."""
        self._rounds += 1
        name = f"calibration round {self._rounds}"
        labels = [f"{name}, job {index} ({function.__name__})" for index in range(len(jobs))]
        results = self.start.calibration_jobs
        tasks = [
            Task(label, function, arguments)
            for label, arguments in zip(labels, jobs, strict=True)
            if label not in results
        ]
        done = len(jobs) - len(tasks)
        with closing(Progress(name.capitalize(), len(jobs), done, "jobs", self.quiet)) as progress:
            for task, result in self.pool.run(tasks):
                self._refuse_changed_inputs()
                self.journal.add_calibration_job(task.label, result)
                results[task.label] = as_stored(result)
                progress.advance(1)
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


def calibrate_grown(
    protocol: Protocol,
    pool: Pool,
    file: Path,
    quiet: bool,
    manifest: Manifest,
    places: Sequence[int],
    old_values: Calibrated | None,
) -> Calibrated:
    """What a fresh run would find, reusing the groups that have not changed.

    The jobs go to a journal of their own in `file`, so the old run stands until all are done.
    """
    old_index = {place: at for at, place in enumerate(places)} if old_values else {}
    values = dict(zip(places, old_values or (), strict=False))
    for group in protocol.experiment.calibration_groups(protocol.conditions):
        members = [old_index.get(index, -1) for index in group]
        if -1 in members or members != sorted(members):
            for index in group:
                values.pop(index, None)
    if waiting := [at for at in range(len(protocol.conditions)) if at not in values]:
        start = _calibration_start(file, replace(manifest, notes=[repr(waiting)]))
        with closing(JournalWriter(file, start.journal_bytes or 0)) as journal:
            run = TrialRun(protocol, start, pool, journal, quiet)
            found = run.calibrate([protocol.conditions[at] for at in waiting])
        values |= zip(waiting, found, strict=True)
    return [values[at] for at in range(len(protocol.conditions))]


def _calibration_start(file: Path, manifest: Manifest) -> Start:
    with suppress(InputError, FileNotFoundError), closing(JournalReader(file)) as earlier:
        if earlier.manifest == manifest:
            jobs = earlier.calibration_jobs
            return Start(manifest, calibration_jobs=jobs, journal_bytes=earlier.whole_bytes)
    create_journal(file, manifest)
    return Start(manifest, journal_bytes=file.stat().st_size)
