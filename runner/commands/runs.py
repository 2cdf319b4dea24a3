"""The commands that make, run and read a protocol, and `fetch`."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import HippsynError, InputError

if TYPE_CHECKING:
    from ..outputs import AnalysedResults
    from ..pool import WorkerPool

MOST_SAMPLE_ROWS = 12


def run(options: Namespace) -> None:
    from ...protocols.changes import parse_changes
    from ...protocols.protocol import read_protocol

    protocol = read_protocol(options.protocol, parse_changes(options.set))

    from ..execute import run_protocol

    out = options.out or Path("output", protocol.name)
    _print_results(run_protocol(protocol, out, pool_of(options), options.fresh), out)


def new(options: Namespace) -> None:
    from ...protocols.reference import commented_protocol
    from ...protocols.registry import EXPERIMENTS, find_experiment

    if options.experiment is None:
        lines = (f"\n  {name:22}{find_experiment(name).description}" for name in EXPERIMENTS)
        raise InputError(f"name an experiment:{''.join(lines)}")
    print(commented_protocol(options.experiment, options.short), end="")


def report(options: Namespace) -> None:
    from ...protocols.plugins import load_plugins
    from ..execute import analyse_again

    plugins = load_plugins(options.plugin)
    _print_results(*analyse_again(options.folder, options.out, plugins, pool_of(options)))


def export(options: Namespace) -> None:
    from ... import load
    from ...results.export import outdated_exports, record_exports
    from ...results.export_csv import export_csv
    from ...results.export_nwb import export_nwb

    results = load(options.folder, plugins=options.plugin)
    out = options.out or results.folder
    if results.partial:
        print(f"This run is partial: it has {results.trial_total:,} finished trials so far.")
    try:
        if options.to == "nwb":
            written = export_nwb(results, out, results.corrections)
        else:
            written = export_csv(results, out / "csv", results.summary)
        record_exports(results, out, written)
    except OSError as error:
        raise HippsynError(
            f"cannot write the export in {out}: {error.strerror or error}. The results are "
            "unharmed. Free some disk space, or choose another folder with --out."
        ) from error
    for path in written:
        print(f"Wrote {path}")
    for warning in (*results.damage, *outdated_exports(results, out)):
        print(f"Warning: {warning}", file=sys.stderr)


def fetch(options: Namespace) -> None:
    from ...morphologies import fetch_morphology

    path = fetch_morphology(options.name)
    print(f"{options.name} is in {path}. Use it with `morphology: {options.name}`.")


def pool_of(options: Namespace) -> "WorkerPool":
    from ..pool import LocalPool

    if options.ranks and options.workers is not None:
        print("Under MPI each rank has one worker, so --workers has no effect.")
    return options.ranks or LocalPool(options.workers)


def _print_results(results: "AnalysedResults", folder: Path) -> None:
    from ...report.tables import table_of, terminal_tables, terminal_text

    by_name = results.summary["tables"]
    rows = [by_name[name]["rows"] for name in ("sample_ahead", "sample_effects") if name in by_name]
    tables = [table_of(table_rows, MOST_SAMPLE_ROWS) for table_rows in rows]
    compared = results.manifest.design.get("compare", ())
    for table in tables or terminal_tables(results.summary, results.experiment.metrics, compared):
        print(f"\n{terminal_text(table)}")
    print(f"\n{results.finding}\n")
    print(f"{'Partial report' if results.partial else 'Report'}: {folder / 'report.html'}")
