"""What each command calls and prints. Each imports only what it needs, to start quickly."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import HippsynError, InputError

if TYPE_CHECKING:
    from .outputs import AnalysedResults
    from .pool import Pool

MOST_ROWS = 20
MOST_SAMPLE_ROWS = 12


def run(options: Namespace) -> None:
    """run a protocol, or resume it (the word `run` may be left out)"""
    from ..protocols.changes import parse_changes
    from ..protocols.protocol import read_protocol

    protocol = read_protocol(options.protocol, parse_changes(options.set))

    from .execute import run_protocol

    out = options.out or Path("output", protocol.name)
    _print_results(run_protocol(protocol, out, _pool(options), options.fresh), out)


def check(options: Namespace) -> None:
    """validate a protocol, and print it as it was understood"""
    from ..core.yaml_text import to_yaml
    from ..protocols.changes import parse_changes
    from ..protocols.protocol import read_protocol
    from ..report.tables import swept_cells, table_of, terminal_text
    from .cost import cost_notes
    from .launcher import usable_cores
    from .provenance import describe_run

    protocol = read_protocol(options.protocol, parse_changes(options.set))
    manifest = describe_run(protocol)
    print(to_yaml({key: value for key, value in manifest.protocol.items() if key != "sweep"}))
    if manifest.swept[0]:
        rows = [
            {"condition": index, **swept_cells(swept)} for index, swept in enumerate(manifest.swept)
        ]
        print(terminal_text(table_of(rows, MOST_ROWS)), end="\n\n")
    costs = cost_notes(protocol, [0] * len(manifest.settings), usable_cores(), Path("output"))
    for note in (*manifest.notes, *costs):
        print(note)
    conditions, trials = len(manifest.settings), sum(manifest.trial_counts)
    print(
        f"The protocol is valid: {conditions} condition{'s' * (conditions != 1)}, "
        f"{trials} trial{'s' * (trials != 1)} in all."
    )


def new(options: Namespace) -> None:
    """print a commented protocol with every setting of an experiment"""
    from ..protocols.reference import commented_protocol
    from ..protocols.registry import EXPERIMENTS, find_experiment

    if options.experiment is None:
        lines = (f"\n  {name:22}{find_experiment(name).description}" for name in EXPERIMENTS)
        raise InputError(f"name an experiment:{''.join(lines)}")
    print(commented_protocol(options.experiment), end="")


def report(options: Namespace) -> None:
    """analyse a run again, from its stored results alone"""
    from ..protocols.plugins import load_plugins
    from .execute import analyse_again

    plugins = load_plugins(options.plugin)
    _print_results(*analyse_again(options.folder, options.out, plugins, _pool(options)))


def export(options: Namespace) -> None:
    """write a run's results as NWB or CSV"""
    from .. import load
    from ..results.export_csv import export_csv
    from ..results.export_nwb import export_nwb
    from ..results.export_record import outdated_exports, record_exports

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


def analyse(options: Namespace) -> None:
    """measure reliability, precision and firing in a recorded raster"""
    from ..report.metric_tables import terminal_tables
    from ..report.tables import terminal_text
    from .analyse import LABELS, analyse_file

    name = options.file.stem or options.file.resolve().stem  # a sorter's folder may be given as .
    out = options.out or Path("output", name)
    summary = analyse_file(options, out)
    print(*summary["notes"], sep="\n")
    for table in terminal_tables(summary, LABELS, MOST_ROWS):
        print(f"\n{terminal_text(table)}")
    print(f"\n{summary['finding']}\n")
    for warning in summary["warnings"]:
        print(f"Warning: {warning}")
    print(f"Report: {out / 'report.html'}")


def measure(options: Namespace) -> None:
    """measure the evoked responses in raw voltage-clamp sweeps, for `fit`"""
    from ..core.yaml_text import parse_yaml
    from ..report.tables import table_of, terminal_text
    from .measure import measure_file, parse_times

    out = options.out or Path("output", options.file.stem)
    times_ms = None if options.stimulus_ms is None else parse_times(options.stimulus_ms)
    summary = measure_file(
        *(options.file, out, times_ms, options.channel, options.blank_ms),
        columns=parse_yaml(options.columns or "", "--columns").data,
        sampling_rate_hz=options.sampling_rate_hz,
    )
    print(*summary["notes"], summary["finding"], sep="\n")
    print(f"\n{terminal_text(table_of(summary['stimuli'], MOST_ROWS))}\n")
    for warning in summary["warnings"]:
        print(f"Warning: {warning}")
    print(f"Amplitudes: {out / 'amplitudes.csv'}\nReport: {out / 'report.html'}")
    print(f"To fit a synapse to them: hippsyn {out / 'fit.yaml'}")


def fetch(options: Namespace) -> None:
    """download a cell from NeuroMorpho.Org (the only command that uses the network)"""
    from ..morphologies import fetch_morphology

    path = fetch_morphology(options.name)
    print(f"{options.name} is in {path}. Use it with `morphology: {options.name}`.")


def reproduce(options: Namespace) -> None:
    """run a paper's figures, and set its claims beside the measured values"""
    from ..protocols.registry import PAPERS, find_paper
    from .reproduce import (
        REDUCED,
        claims_finding,
        claims_table,
        paper_protocols,
        reproduce_paper,
        verdict_counts,
    )

    if options.paper is None:
        raise InputError(f"name a paper: {', '.join(PAPERS)}, or all.")
    papers = {
        name: find_paper(name) for name in (PAPERS if options.paper == "all" else [options.paper])
    }
    protocols = {
        name: paper_protocols(name, paper, options.quick, options.data)
        for name, paper in papers.items()
    }
    pool = _pool(options)
    for name, paper in papers.items():
        out = Path("output", name + "_quick" * options.quick)
        if options.out:
            out = options.out / name if options.paper == "all" else options.out
        claims = reproduce_paper(
            name, paper, protocols[name], out, pool, options.quick, options.fresh
        )
        print()
        for claim, stated, measured, verdict, kind, _ in claims_table(claims).rows:
            print(f"{verdict!s:14}{claim}\n{kind!s:14}paper: {stated}; measured: {measured}")
        print(f"\n{name}: {verdict_counts(claims)} (predictions alone)")
        print(claims_finding(claims))
        print(f"{REDUCED}\n" * options.quick + f"Report: {out / 'report.html'}", flush=True)


def _pool(options: Namespace) -> "Pool":
    from .pool import LocalPool

    if options.ranks and options.workers is not None:
        print("Under MPI each rank has one worker, so --workers has no effect.")
    return options.ranks or LocalPool(options.workers)


def _print_results(results: "AnalysedResults", folder: Path) -> None:
    from ..report.metric_tables import terminal_tables
    from ..report.tables import table_of, terminal_text

    found = results.summary["tables"]
    rows = [found[name]["rows"] for name in ("sample_ahead", "sample_effects") if name in found]
    tables = [table_of(each, MOST_SAMPLE_ROWS) for each in rows]
    for table in tables or terminal_tables(results.summary, results.experiment.metrics, MOST_ROWS):
        print(f"\n{terminal_text(table)}")
    print(f"\n{results.finding}\n")
    print(f"{'Partial report' if results.partial else 'Report'}: {folder / 'report.html'}")
