"""One run from start to end: protocol, trials, results.h5, summary, report."""

import sys
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from ..protocols.plugins import Plugins
from ..protocols.protocol import Protocol
from ..results.folder import FolderInUse, RunFolder, claimed_folder
from ..results.journal import JournalReader, JournalWriter
from ..results.reader import JOURNAL_FILE
from ..results.writer import write_results
from .outputs import AnalysedResults
from .pool import Pool
from .provenance import compile_mechanisms, describe_run
from .resume import start_run
from .trials import TrialRun

LIVE_REPORT_FOLDER = "so-far"


def run_protocol(
    protocol: Protocol,
    out: Path,
    pool: Pool,
    fresh: bool = False,
    report: bool = True,
    quiet: bool = False,
) -> AnalysedResults:
    """Run or resume a protocol in the folder `out`."""
    manifest = describe_run(protocol)
    with claimed_folder(out) as folder:
        _say(manifest.notes, quiet)
        _say(compile_mechanisms(manifest), quiet)
        start = start_run(folder, manifest, fresh, protocol.spelt_out)
        total, found = sum(manifest.trial_counts), len(start.trials)
        if found:
            _say([f"Resuming: found {found:,} finished trials of {total:,} in {out}."], quiet)
        if start.journal_bytes is not None:
            if found < total:
                _say([_plan(protocol, total - found, pool)], quiet)
            with closing(JournalWriter(folder.journal_file, start.journal_bytes)) as journal:
                try:
                    TrialRun(protocol, start, pool, journal, quiet).run()
                finally:
                    pool.rest()
        return _write_outputs(_stored_results(folder, protocol.plugins), folder, report, quiet)


def analyse_again(path: Path, out: Path | None, plugins: Plugins) -> tuple[AnalysedResults, Path]:
    """Write a run's summary and report anew. Also returns the folder that they are in."""
    # Opening a journal converts all of it. In its own folder that is done once, under the lock.
    in_place = out is None and (path / JOURNAL_FILE).is_file()
    results = None if in_place else AnalysedResults(path, plugins)
    if out is None:
        out = path if results is None else results.folder
        try:
            with claimed_folder(out) as folder:
                if results is None or path.is_dir():
                    results = _stored_results(folder, plugins)
                return _write_outputs(results, folder, report=True, quiet=False), out
        except FolderInUse:
            out = out / LIVE_REPORT_FOLDER  # the run that is going on owns the folder itself
    if results is None:
        results = AnalysedResults(path, plugins)
    with claimed_folder(out) as folder:
        return _write_outputs(results, folder, report=True, quiet=False), out


def _plan(protocol: Protocol, trials: int, pool: Pool) -> str:
    work = f"{trials:,} trial{'s' * (trials != 1)}"
    if len(protocol.conditions) > 1:
        work += f" in {len(protocol.conditions):,} conditions"
    return f"Running {protocol.experiment_name}: {work}, on {pool}."


def _stored_results(folder: RunFolder, plugins: Plugins) -> AnalysedResults:
    """Bring `results.h5` up to the journal, which goes only once the file is complete."""
    if folder.journal_file.exists():
        with closing(JournalReader(folder.journal_file)) as journal:
            write_results(journal, folder.results_file)
    results = AnalysedResults(folder.results_file, plugins)
    if not results.partial:
        folder.journal_file.unlink(missing_ok=True)
    return results


def _write_outputs(
    results: AnalysedResults, folder: RunFolder, report: bool, quiet: bool
) -> AnalysedResults:
    files = results.summary_files()
    _say(folder.publish(files), quiet)  # the numbers first, in case drawing is cut short
    if report:
        _say(folder.publish(files | results.report_files()), quiet)
    for warning in results.summary["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr, flush=True)
    return results


def _say(lines: Iterable[str], quiet: bool) -> None:
    for line in () if quiet else lines:
        print(line, flush=True)
