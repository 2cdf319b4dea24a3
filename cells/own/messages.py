"""What NEURON prints in a host, as the user's notes and refusals."""

import os
import re
import sys
from pathlib import Path

from ...errors import WARNING, InputError
from ...morphologies.hoc_text import PROGRAM_SUFFIXES
from .files import OwnFiles
from .host import Host, printed_errors

_MOST_LISTED = 5
_UNKNOWN_NAME = re.compile(
    r"(\w+)'? (?:is not a (MECHANISM|template)|undefined function)|not a density mechanism"
)
_NEURONS_WARNING = re.compile(
    r"^(?:(?:NEURON|Notice|Warning): *(?!no DISPLAY)|(?=exp\(.*out of range))(\S.*)", re.MULTILINE
)


def listed(names: list[str], separator: str = ", ") -> str:
    more = [f"and {len(names) - _MOST_LISTED:,} more"] if len(names) > _MOST_LISTED else []
    return separator.join([*names[:_MOST_LISTED], *more])


def _files_near(main: Path) -> list[Path]:
    paths = [*sorted(main.parent.glob("*")), *sorted(main.parent.glob("*/*"))]
    return [path for path in paths if os.path.isfile(path) and os.access(path, os.R_OK)]


def advice_on_missing(cause: str, files: OwnFiles) -> str:
    """Where to get a name that NEURON does not know, if that is the cause."""
    if not (unknown := _UNKNOWN_NAME.search(cause)):
        return ""
    name, kind = unknown.groups()
    definition = re.compile(rf"^\s*(begintemplate|proc|func|obfunc)\s+{name}\b", re.MULTILINE)
    for path in _files_near(files.main) if name and kind != "MECHANISM" else ():
        is_other_program = path.suffix.lower() in PROGRAM_SUFFIXES and path != files.main
        if is_other_program and definition.search(path.read_text("latin-1")):
            load = f'load_file("{path.relative_to(files.main.parent)}")'
            how = (
                f"Call h.{load} in the builder."
                if files.main.suffix == ".py"
                else f"As cell.morphology, give a file of two lines: {load} and then "
                f'load_file("{files.main.name}").'
            )
            return f"{name} is defined in {path.name}, which must be loaded first. {how}"
    if name and kind != "MECHANISM":
        return (
            f"Load the HOC file that defines {name} first or, if a .mod file does, have that in "
            "the folder cell.mechanisms."
        )
    if files.mechanisms:
        return f"No .mod file in {files.mechanisms} declares it. Add the one that does."
    return "Give the folder of its .mod files as cell.mechanisms."


def refuse_missing_files(main: Path) -> None:
    """NEURON goes on after a `load_file` that finds nothing, and builds another cell."""
    for name in re.findall(r"NEURON: Couldn't find: (.*\S)", printed_errors()):
        if name.lower().endswith(".ses"):  # saved windows, for which the warning is enough
            continue
        alike = [path for path in _files_near(main) if path.name.lower() == Path(name).name.lower()]
        fix = f"Did you mean {str(alike[0].relative_to(main.parent))!r}? " if alike else ""
        raise InputError(
            f"{main}: load_file cannot find {name!r}, so the cell would lack what that file does. "
            f"{fix}Correct the name, in which capitals count, or remove the call."
        )


def _warnings_in(printed: str) -> dict[str, str]:
    """The first of each kind, by its text without the numbers, which may change at every step."""
    by_kind: dict[str, str] = {}
    for line in _NEURONS_WARNING.findall(printed):
        by_kind.setdefault(re.sub(r"-?\b\d[\d.e+-]*", "", line).strip(" ."), line.strip(" ."))
    return by_kind


def neuron_warnings() -> list[str]:
    """A note of all that NEURON has warned of so far."""
    said = list(_warnings_in(printed_errors()).values())
    return [f"{WARNING}NEURON said, and went on: {listed(said, '; ')}."] if said else []


def pass_on_warnings(host: Host) -> None:
    """Print each kind of warning that is new in this host."""
    warnings = _warnings_in(host.newly_printed())
    if said := [line for kind, line in warnings.items() if kind not in host.known_warnings]:
        message = f"while {host.name} ran, NEURON said, and went on: {listed(said, '; ')}."
        print(WARNING + message, file=sys.stderr, flush=True)
    host.known_warnings.update(warnings)
