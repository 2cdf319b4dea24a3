"""The command line: `python run.py ...` in a checkout, `hippsyn ...` once installed."""

import argparse
import gc
import importlib.util
import io
import os
import pkgutil
import signal
import sys
import time
from contextlib import nullcontext
from pathlib import Path

if __name__ == "__main__" and not __package__:
    # Run the checkout that this file sits in, installed or not, whatever its folder is called.
    _root = Path(__file__).resolve().parent
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != _root]
    _spec = importlib.util.spec_from_file_location("hippsyn", _root / "__init__.py")
    assert _spec and _spec.loader
    sys.modules["hippsyn"] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules["hippsyn"])

from hippsyn import __version__
from hippsyn.core.launcher import is_later_copy
from hippsyn.errors import ON_COMMAND_LINE, HippsynError, InputError, suggest
from hippsyn.runner.launcher import join_ranks

USAGE = """hippsyn PROTOCOL [--out DIR] [--set KEY=VALUE]... [--workers N] [--fresh]
       hippsyn COMMAND ..."""
EXAMPLE = """to start:
  hippsyn new place_field > p.yaml && hippsyn p.yaml

exit status: 0 done, 2 bad input, 1 anything else"""
RESUME = "Finished trials are kept: run the same command again, without --fresh, to resume."
REPEATED_SIGNAL_S = 3.0
# Each command's module in runner/commands, whose function of the same name does it, and its help.
COMMANDS = {
    "run": ("runs", "run a protocol, or resume it (the word `run` may be left out)"),
    "check": ("check", "validate a protocol, and print it as it was understood"),
    "new": ("runs", "print a commented protocol of an experiment, ready to edit"),
    "connections": ("connections", "list the named connections, with their values and sources"),
    "report": ("runs", "analyse a run again, from its stored results alone"),
    "export": ("runs", "write a run's results as NWB or CSV"),
    "fetch": (
        "runs",
        "download a cell from NeuroMorpho.Org (the only command that uses the network)",
    ),
    "reproduce": (
        "reproduce",
        "run a paper's figures, and set its claims beside the measured values",
    ),
    "analyse": ("analyse", "measure reliability, precision and firing in a recorded raster"),
    "measure": ("measure", "measure the evoked responses in raw voltage-clamp sweeps, for `fit`"),
}
NEED_NO_RANKS = ("--version", "-h", "--help", "check", "new", "export", "fetch", "connections")


def build_parser() -> tuple[argparse.ArgumentParser, list[str]]:
    """The parser, and the names of its commands."""
    parser = argparse.ArgumentParser(
        prog="hippsyn",
        usage=USAGE,
        description="What an unreliable hippocampal synapse transmits, simulated in NEURON.",
        epilog=EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"hippsyn {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="", prog="hippsyn")

    def command(name: str) -> argparse.ArgumentParser:
        _, text = COMMANDS[name]
        added = choices.add_parser(name, help=text, description=text)
        added.set_defaults(command=name)
        return added

    run, check, new, report = map(command, ("run", "check", "new", "report"))
    export, fetch, reproduce = map(command, ("export", "fetch", "reproduce"))
    for subparser in (run, check):
        subparser.add_argument("protocol", metavar="PROTOCOL", type=Path, help="a YAML file")
        subparser.add_argument(
            "--set", metavar="KEY=VALUE", action="append", default=[], help="change one dotted key"
        )
    for subparser in (check, new):
        length = subparser.add_mutually_exclusive_group()
        for flag, short, text in (
            ("--short", True, "only the settings that matter most; the default on a terminal"),
            ("--all", False, "every setting; the default in a file or a pipe"),
        ):
            length.add_argument(flag, dest="short", action="store_const", const=short, help=text)
        subparser.set_defaults(short=sys.stdout.isatty())
    new.add_argument("experiment", metavar="EXPERIMENT", nargs="?", help="left out: list them")
    command("connections").add_argument("name", metavar="NAME", nargs="?", help="print its file")
    for subparser in (report, export):
        subparser.add_argument("folder", metavar="DIR", type=Path, help="the folder of a run")
        subparser.add_argument(
            "--plugin", metavar="FILE", action="append", default=[], help="run this plug-in first"
        )
    export.add_argument("--to", choices=("nwb", "csv"), required=True, help="the format")
    fetch.add_argument("name", metavar="NAME", help="such as n180")
    reproduce.add_argument(
        "paper", metavar="PAPER", nargs="?", help="or `all`; left out: list them"
    )
    reproduce.add_argument("--quick", action="store_true", help="reduced, about a minute a paper")
    reproduce.add_argument("--data", metavar="DIR", type=Path, help="real cells and recordings")
    analyse = command("analyse")
    analyse.add_argument("file", metavar="FILE", type=Path, help="trial,time_ms, or any spike file")
    for flag, word, kind, text in (
        ("--duration-ms", "T", float, "a trial's length; default: up to the last spike"),
        ("--start-ms", "T", float, "where a trial starts, if not at 0"),
        ("--trials", "N", int, "how many trials there were, silent ones included"),
        ("--time-unit", "UNIT", str, "ms, s or us, if the file does not say"),
        ("--sampling-rate-hz", "F", float, "for times in samples"),
        ("--layout", "NAME", str, "row_per_spike, line_per_train or column_per_train"),
        ("--columns", "BLOCK", str, "which heading is what, as '{time_s: At, only: {unit: 3}}'"),
        ("--area", "NAME", str, "keep the spikes of this brain area"),
    ):
        analyse.add_argument(flag, metavar=word, type=kind, help=text)
    analyse.add_argument(
        "--set", metavar="KEY=VALUE", action="append", default=[], help="change an analysis.* key"
    )
    measure = command("measure")
    measure.add_argument(
        "file", metavar="FILE", type=Path, help="ABF, NWB, CSV and others, or a run's folder"
    )
    measure.add_argument(
        "--stimulus-ms", metavar="T1,T2,...", help="default: found from the artefacts"
    )
    measure.add_argument(
        "--stimulus-channel", metavar="N", help="a light or trigger channel, or 'Digital 4'"
    )
    measure.add_argument("--skip-sweeps", metavar="N1,N2,...", help="left out; the first is 1")
    measure.add_argument("--columns", metavar="YAML", help="such as '{time_s: T, ignore: [TTL]}'")
    measure.add_argument(
        "--sampling-rate-hz", metavar="R", type=float, help="for a table of samples"
    )
    measure.add_argument("--channel", help="its name, or its number from 0; default: the first")
    measure.add_argument(
        "--blank-ms", metavar="T", type=float, default=1.0, help="after each stimulus; default: 1"
    )
    measure.add_argument("--noise-pa", metavar="SD", type=float, help="added to a run; default: 2")
    measure.add_argument("--condition", help="of a run: its name, or its number from 0")
    for subparser, default in (
        (analyse, "output/<file's name>"),
        (measure, "output/<file's name>, or measured/ in a run's folder"),
        (run, "output/<protocol's name>"),
        (report, "the run's folder"),
        (export, "the run's folder; tables go in csv/ under it"),
        (reproduce, "output/<paper>"),
    ):
        subparser.add_argument("--out", metavar="DIR", type=Path, help=f"default: {default}")
    for subparser in (run, report, reproduce):
        subparser.add_argument("--workers", metavar="N", type=int, help="default: all cores")
    for subparser in (run, reproduce):
        subparser.add_argument("--fresh", action="store_true", help="replace the folder's results")
    return parser, list(choices.choices)


def parse(words: list[str]) -> argparse.Namespace:
    parser, names = build_parser()
    words = words or ["--help"]
    first = words[0]
    if first not in (*names, "-h", "--help", "--version"):
        if first.isalpha() and not os.path.exists(first):
            raise InputError(
                f"{first!r} is no protocol file and no command. {suggest(first, names)}"
            )
        words = ["run", *words]
    return parser.parse_args(words)


def stop_on_signals() -> None:
    """SIGTERM acts as Ctrl-C. A launcher may send one twice, which must not cut the clean-up."""
    last = -REPEATED_SIGNAL_S

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() - last > REPEATED_SIGNAL_S:
            last = time.monotonic()
            raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)


def main(words: list[str] | None = None) -> int:
    """Run one command, as `hippsyn` does in a terminal. It takes over Ctrl-C and SIGTERM.

    Parameters
    ----------
    words : list of str, optional
        What would follow `hippsyn`. By default they are the program's own arguments.

    Returns
    -------
    int
        The exit status: 0 when done, 2 for bad input, and 1 for anything else.

    Examples
    --------
    >>> import contextlib
    >>> with open("fit.yaml", "w", encoding="utf-8") as file, contextlib.redirect_stdout(file):
    ...     status = main(["new", "fit"])
    >>> status
    0
    """
    stop_on_signals()
    gc.set_threshold(50_000)  # imports and large sweeps make many objects, and few are garbage
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # batch jobs may have an ASCII locale
    options, token = None, ON_COMMAND_LINE.set(True)
    try:
        ranks, words = None, (sys.argv[1:] if words is None else words) or ["--help"]
        if words[0] in NEED_NO_RANKS:
            if is_later_copy():
                return 0
        elif world := join_ranks():
            from hippsyn.runner.ranks import RankPool, serve_rank

            if world.rank > 0:
                serve_rank(world)
                return 0
            ranks = RankPool(world)
        with ranks or nullcontext():
            options = parse(words)
            options.ranks = ranks
            module, _ = COMMANDS[options.command]
            pkgutil.resolve_name(f"hippsyn.runner.commands.{module}:{options.command}")(options)
            sys.stdout.flush()
        return 0
    except HippsynError as error:
        problem, status = str(error), 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        resumable = options is None or options.command in ("run", "reproduce")
        problem, status = f"stopped. {RESUME}" if resumable else "stopped.", 1
    except BrokenPipeError:  # as in `hippsyn check p.yaml | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except ModuleNotFoundError as error:
        problem = (
            f"{error}. Install hippsyn first: `make run`, or `pip install -e .` in a checkout."
        )
        status = 1
    except OSError as error:
        problem, status = str(error), 1
    finally:
        ON_COMMAND_LINE.reset(token)
    print(f"hippsyn: {problem}", file=sys.stderr, flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
