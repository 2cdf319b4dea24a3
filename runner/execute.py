"""One run from start to end: protocol, trials, results.h5, summary, report."""

import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import split_notes
from ..protocols.plugins import Plugins
from ..protocols.protocol import Protocol
from ..report.labels import counted
from ..results.export import outdated_exports
from ..results.folder import FolderInUse, RunFolder, claimed_folder
from ..results.journal import JournalWriter
from ..results.reader import JOURNAL_FILE
from ..results.writer import write_results
from .cost import cost_notes
from .outputs import AnalysedResults
from .pool import WorkerPool
from .provenance import compile_mechanisms, describe_run
from .resume import start_run
from .trials import TrialRun, calibrate_grown

LIVE_REPORT_FOLDER = "so-far"


def run_protocol(
    protocol: Protocol,
    out: Path,
    pool: WorkerPool,
    fresh: bool = False,
    report: bool = True,
    quiet: bool = False,
) -> AnalysedResults:
    """Run or resume a protocol in the folder `out`."""
    manifest = describe_run(protocol)
    with _claimed(out) as folder, _resting(pool):
        _tell(manifest.notes, quiet)
        _say(compile_mechanisms(manifest), quiet)
        recalibrate = partial(calibrate_grown, protocol, pool, folder.calibration_file, quiet)
        start = start_run(folder, manifest, fresh, protocol, recalibrate)
        _warn(folder.warnings)
        total, stored = sum(manifest.trial_counts), len(start.trials)
        if stored:
            finished_trials = counted(stored, "finished trial")
            _say([f"Resuming: found {finished_trials} of {total:,} in {out}."], quiet)
        if start.journal_bytes is not None:
            if stored < total:
                _say([_plan(protocol, total - stored, pool)], quiet)
                finished = np.bincount(start.conditions, minlength=len(manifest.settings))
                calibrates = start.manifest.calibrated is None
                _tell(cost_notes(protocol, finished.tolist(), pool.size, out, calibrates), quiet)
            with closing(JournalWriter(folder.journal_file, start.journal_bytes)) as journal:
                TrialRun(protocol, start, pool, journal, quiet).run()
        results = _stored_results(folder, protocol.plugins)
        _, warned = split_notes(manifest.notes)
        return _write_outputs(results, folder, pool, report, quiet, warned)


def analyse_again(
    path: Path, out: Path | None, plugins: Plugins, pool: WorkerPool
) -> tuple[AnalysedResults, Path]:
    """Write a run's summary and report anew. Also returns the folder that they are in."""
    # Opening a journal converts all of it. In its own folder that is done once, under the lock.
    in_place = out is None and (path / JOURNAL_FILE).is_file()
    results = None if in_place else AnalysedResults(path, plugins)
    if out is None:
        out = path if results is None else results.folder
        try:
            with _claimed(out) as folder:
                if results is None or path.is_dir():
                    results = _stored_results(folder, plugins)
                return _write_outputs(results, folder, pool, report=True, quiet=False), out
        except FolderInUse:
            out = out / LIVE_REPORT_FOLDER  # the run that is going on owns the folder itself
    if results is None:
        results = AnalysedResults(path, plugins)
    with _claimed(out) as folder:
        return _write_outputs(results, folder, pool, report=True, quiet=False), out


@contextmanager
def _claimed(path: Path) -> Iterator[RunFolder]:
    """What became of the folder's files is told even if the command then fails."""
    with claimed_folder(path) as folder:
        try:
            yield folder
        finally:
            _warn(folder.warnings)


@contextmanager
def _resting(pool: WorkerPool) -> Iterator[None]:
    try:
        yield
    finally:
        pool.rest()


def _plan(protocol: Protocol, trials: int, pool: WorkerPool) -> str:
    work = counted(trials, protocol.experiment.trial_word)
    if len(protocol.conditions) > 1:
        work += f" in {len(protocol.conditions):,} conditions"
    return f"Running {protocol.experiment_name}: {work}, on {pool}."


def _stored_results(folder: RunFolder, plugins: Plugins) -> AnalysedResults:
    """Bring `results.h5` up to the journal, which goes only once the file is complete."""
    if folder.journal_file.exists():
        with closing(folder.whole_journal()) as journal:
            write_results(journal, folder.results_file)
    results = AnalysedResults(folder.results_file, plugins)
    if not results.partial:
        folder.journal_file.unlink(missing_ok=True)
    return results


def _write_outputs(
    results: AnalysedResults,
    folder: RunFolder,
    pool: WorkerPool,
    report: bool,
    quiet: bool,
    warned: Collection[str] = (),
) -> AnalysedResults:
    with _resting(pool):
        results.analyse(pool)
    files, outdated = results.summary_files(), outdated_exports(results, folder.path)
    _say(folder.publish(files), quiet)  # the numbers first, in case drawing is cut short
    if report:
        _say(folder.publish(files | results.report_files(outdated)), quiet)
        _warn(list({image.note for image in results.images if image.note}))
    _warn([text for text in (*results.summary["warnings"], *outdated) if text not in warned])
    return results


def _tell(notes: Iterable[str], quiet: bool) -> None:
    """Print the plain notes unless `quiet`, and the warnings in any case."""
    plain, warnings = split_notes(notes)
    _say(plain, quiet)
    _warn(warnings)


def _warn(warnings: list[str]) -> None:
    """Print the warnings, and empty the list."""
    while warnings:
        print(f"Warning: {warnings.pop(0)}", file=sys.stderr, flush=True)


def _say(lines: Iterable[str], quiet: bool) -> None:
    for line in () if quiet else lines:
        print(line, flush=True)
