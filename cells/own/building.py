"""Runs a user's builder or HOC file. Only a host may do that, and only once."""

import os
import re
import signal
import sys
import tempfile
import traceback
from collections.abc import Iterable, Mapping
from contextlib import chdir, nullcontext
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from ...errors import WARNING, InputError, suggest
from ...mechanisms import load_mechanisms
from ...morphologies.hoc import no_sections
from ...morphologies.hoc_child import cell_sections
from ...morphologies.hoc_text import HocProgram
from ...morphologies.kinds import given_kinds, kind_by_name, short_name
from ...morphologies.morphology import Kind
from ..run_control import session
from .files import OwnFiles, read_by_builder
from .host import printed_errors, run_in_fork
from .messages import advice_on_missing, listed, refuse_missing_files
from .settings import OwnCellSettings
from .sources import electrodes, inserted_mechanisms, nmodl, switch_off

TIME_LIMIT_S = 300
_INTERVENING = ("NetCon", "FInitializeHandler", "LinearMechanism")  # they can act on any variable
_STANDARD_INIT = "proc init() { hippsyn_standard_init = 1  finitialize(v_init)  fcurrent() }"


@dataclass
class BuiltCell:
    """A user's cell in NEURON."""

    sections: list[Any]
    names: list[str]
    kinds: dict[int, Kind]  # those that the user has given, by index
    files: list[Path]  # that building it read
    soma: Any = None  # None for the root
    owner: Any = None  # whatever keeps its sections alive
    notes: list[str] = field(default_factory=list)
    electrodes: list[Any] = field(default_factory=list)  # a builder's, which stay on
    interventions: list[str] = field(default_factory=list)  # the `_INTERVENING` that it has


@cache
def build(settings: OwnCellSettings) -> BuiltCell:
    """The cell at its temperature, initialised once by its own `init()`."""
    files = OwnFiles.of(settings)
    h = _neuron_with(files)
    h.load_file("stdrun.hoc")
    h(f"hippsyn_standard_init = 0\n{_STANDARD_INIT}")
    signal.alarm(TIME_LIMIT_S)
    with chdir(files.main.parent):  # where it looks for its other files
        _set_conditions(h, settings)
        cell = _from_builder(h, settings, files) if settings.builder else _from_hoc(h, settings)
        by_files = h.celsius
        _set_conditions(h, settings)  # over whatever it has set itself
        cell.notes += _initialise(h, files.main)
        celsius = settings.temperature_celsius
        if celsius is not None and (by_files != celsius or h.celsius != celsius):
            cell.notes += _stale_tables(h)
        cell.notes += _restore_temperature(h, celsius, files.main)
    signal.alarm(0)
    refuse_missing_files(files.main)
    h.CVode().active(False)
    h.ParallelContext().nthread(1)
    h.secondorder = 0
    ours = {"FInitializeHandler": len(session().handlers)}
    cell.interventions = [kind for kind in _INTERVENING if len(h.List(kind)) > ours.get(kind, 0)]
    return cell


def _set_conditions(h: Any, settings: OwnCellSettings) -> None:
    if settings.temperature_celsius is not None:
        h.celsius = settings.temperature_celsius
    if settings.initial_mv is not None:
        h.v_init = settings.initial_mv


def _neuron_with(files: OwnFiles) -> Any:
    library = files.library()
    # NEURON loads the working folder's build by itself, and refuses a mechanism twice.
    with chdir(library.parent) if library and files.repeat_local_build else nullcontext():
        h = load_mechanisms()
    try:
        if library is None or h.nrn_load_dll(os.fsencode(library)):
            return h
    except RuntimeError:
        pass
    cause = next(filter(None, printed_errors().splitlines()), "no cause given").strip()
    raise InputError(
        f"cell.mechanisms: NEURON cannot load the mechanisms of {files.mechanisms} ({cause}). "
        "Leave out any .mod file that repeats one of NEURON's own, and any that the cell does "
        "not need."
    )


def _from_hoc(h: Any, settings: OwnCellSettings) -> BuiltCell:
    program, template = HocProgram.read(OwnFiles.of(settings).main), settings.template or ""
    program.check_template(template)
    try:
        with tempfile.TemporaryDirectory() as folder:
            for library in program.libraries:
                h.load_file(library)
            h.xopen(os.fsencode(program.write(Path(folder), shape_only=False)))
        sections = cell_sections(h, template, program.only_template)
    except RuntimeError as error:
        refuse_missing_files(program.path)
        cause = program.cause(printed_errors()) or str(error)
        raise InputError(
            f"{program.path}: NEURON could not run this file ({cause}). "
            + (
                advice_on_missing(cause, OwnFiles.of(settings))
                or "Give a file that builds the cell by itself."
            )
        ) from None
    if not sections:
        refuse_missing_files(program.path)
        raise no_sections(program)
    names = [section.name() for section in sections]
    kinds = given_kinds(names, dict(settings.section_kinds), str(program.path))
    cell = BuiltCell(sections, names, kinds, program.files)
    for electrode in electrodes(h):
        switch_off(electrode)
    if switched := listed([electrode.hname() for electrode in electrodes(h)]):
        cell.notes.append(f"Switched off the file's electrodes ({switched}).")
    return cell


def _from_builder(h: Any, settings: OwnCellSettings, files: OwnFiles) -> BuiltCell:
    source = f"cell.builder: {settings.builder}"
    opened: dict[Any, bool] = {}  # whether only to read

    def note_opening(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and isinstance(arguments[0], str | os.PathLike):
            path, writes = os.path.abspath(arguments[0]), arguments[2] & (os.O_WRONLY | os.O_RDWR)
            opened[path] = opened.get(path, True) and not writes

    sys.addaudithook(note_opening)
    owner = _call(files, (settings.builder or "").rpartition(":")[2], source)
    read = read_by_builder(files.main, [path for path, only_read in opened.items() if only_read])

    cell = owner[0]
    members = dict(cell if isinstance(cell, Mapping) else getattr(cell, "__dict__", {}))
    members |= {name: getattr(cell, name) for name in ("soma", "apical") if hasattr(cell, name)}
    somatic, apical = (
        _sections(members.get(name), f"{source}: {name}") for name in ("soma", "apical")
    )
    if not somatic:
        raise InputError(
            f"{source} returned {type(cell).__name__}, which has no `soma`. Return an object whose "
            "`soma` is a section, such as types.SimpleNamespace(soma=soma, apical=[trunk])."
        )
    sections = list(somatic[0].wholetree())
    index = {section: number for number, section in enumerate(sections)}
    if loose := next((section for section in [*somatic, *apical] if section not in index), None):
        raise InputError(f"{source}: {loose.name()} is not joined to the soma. Connect it.")
    names = _names(sections, members)
    kinds: dict[int, Kind] = {}
    if apical:  # these and no others, whatever their names
        by_name = enumerate(map(kind_by_name, names))
        kinds = {at: "other" if kind == "apical" else kind for at, kind in by_name}
    kinds |= {index[section]: "apical" for section in apical}
    kinds |= given_kinds(names, dict(settings.section_kinds), source)
    kinds |= {index[section]: "soma" for section in somatic}
    built = BuiltCell(sections, names, kinds, [files.main, *read], somatic[0], owner)
    built.electrodes = electrodes(h)
    if left_on := listed([electrode.hname() for electrode in built.electrodes]):
        built.notes.append(f"The builder's electrodes ({left_on}) are on in every trial.")
    return built


def _call(files: OwnFiles, name: str, source: str) -> tuple[Any, dict[str, Any]]:
    """What the function returns, and its module's names."""
    file = files.main
    sys.path.insert(0, str(file.parent))
    sys.dont_write_bytecode = True
    try:
        module = ModuleType("own_cell")
        module.__file__, sys.modules["own_cell"] = str(file), module
        exec(compile(file.read_bytes(), file, "exec"), names := vars(module))
        if callable(names.get(name)):
            return names[name](), names
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        users_frames = [
            frame for frame in frames if Path(frame.filename).is_relative_to(file.parent)
        ]
        users_frames = [frame for frame in users_frames if frame.filename != __file__]
        where = (
            f" in {Path(users_frames[-1].filename).name}, line {users_frames[-1].lineno}"
            if users_frames
            else ""
        )
        said = re.search("NEURON: .*", printed_errors())
        cause = f"{type(error).__name__}: {error}" + (f"; {said[0]}" if said else "")
        fix = advice_on_missing(cause, files) or "Correct it: it must run with no arguments."
        raise InputError(f"{source} failed{where} ({cause}). {fix}") from None
    functions = [
        key for key, value in names.items() if getattr(value, "__module__", "") == "own_cell"
    ]
    raise InputError(f"{source}: the file has no function {name!r}. {suggest(name, functions)}")


def _is_section(value: Any) -> bool:
    return any(kind.__name__ == "Section" for kind in type(value).__mro__)


def _sections(value: Any, source: str) -> list[Any]:
    if value is None or _is_section(value):
        return [] if value is None else [value]
    sections = list(value) if isinstance(value, Iterable) else [value]
    if not all(map(_is_section, sections)):
        raise InputError(f"{source} should be a section or a list of them, not {value!r:.60}.")
    return sections


def _names(sections: list[Any], members: Mapping[str, Any]) -> list[str]:
    """A section that was given no name takes that of the member that holds it."""
    held = {
        section.name(): key
        for key, value in members.items()
        for section in (value if isinstance(value, list | tuple) else [value])
        if _is_section(section) and key != "all"
    }
    names = [section.name() for section in sections]
    return [held.get(n, "section") if "__nrnsec_" in n else short_name(n) for n in names]


def _initialise(h: Any, file: Path) -> list[str]:
    """Many models set reversal potentials and balance their leak in a `proc init()`."""
    h.hippsyn_standard_init = 0
    try:
        h.init()
    except RuntimeError as error:
        said = re.search("NEURON: (.*)", printed_errors())
        cause = said[1] if said else error
        raise InputError(f"{file}: the cell cannot be initialised ({cause}).") from None
    if h.hippsyn_standard_init:
        return []
    return ["Ran its own init() once. Trials keep the parameters that it set, but not the states."]


def _stale_tables(h: Any) -> list[str]:
    """NEURON makes a TABLE on first use, and again only if a value in its DEPEND changes."""
    stale = [
        kind
        for kind in sorted(inserted_mechanisms(h))
        if re.search(r"\bcelsius\b", code := nmodl(False).get(kind, ""))
        if any("celsius" not in table for table in re.findall(r"(?s)\bTABLE\b.*?\bWITH\b", code))
    ]
    note = (
        f"{WARNING}its files set another temperature than cell.temperature_celsius, and a TABLE of "
        f"{listed(stale)} has no DEPEND celsius. NEURON may keep it at the files' temperature: if "
        "it depends on the temperature, add celsius to its DEPEND."
    )
    return [note] if stale else []


def _restore_temperature(h: Any, celsius: float | None, file: Path) -> list[str]:
    """The protocol's temperature holds over the one that `init()` has set."""
    if celsius is None or h.celsius == celsius:
        return []
    by_init, h.celsius = h.celsius, celsius

    def at_start_of_trial() -> float:
        h.finitialize(h.v_init)
        return h.celsius

    if run_in_fork(at_start_of_trial) != celsius:
        raise InputError(
            f"{file}: it sets celsius to {by_init:g} at the start of every run, as in an "
            f"FInitializeHandler, so it cannot run at {celsius:g} °C. Remove that line, or "
            "cell.temperature_celsius."
        )
    return [
        f"{WARNING}its init() sets {by_init:g} °C, and cell.temperature_celsius overrides that. "
        f"Any parameter that init() computes, such as a balanced leak, is still for {by_init:g} °C."
    ]
