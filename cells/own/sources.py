"""Finds a built cell's own sources of current and noise, by what they do."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from ...errors import WARNING, HippsynError
from ...mechanisms import load_mechanisms
from ...mechanisms.loader import parameter_names
from .host import run_in_fork
from .messages import listed

_DURATIONS = {"IClamp": ["dur"], "SEClamp": ["dur1", "dur2", "dur3"], "VClamp": []}
_COMMENT = re.compile(r"\bCOMMENT\b.*?\bENDCOMMENT\b|(?::|\bTITLE\b)[^\n]*", re.DOTALL)
_CURRENT = re.compile(r"\b(?:\w+_CURRENT|WRITE(?:\s+\w+\s*,)*(?=\s+i))\s+(\w+)")
_STARTS_ITSELF = re.compile(r"\bINITIAL\b(?:(?!NET_RECEIVE).)*\bnet_send\b", re.DOTALL)
_IS_STIMULUS = re.compile(r"\b(?:ELECTRODE_CURRENT|at_time)\b|\bt\s*[-<>*]|[<>*]=?\s*t\b")
_DRAWS = re.compile(r"\b(RANDOM|scop_random|\w*(norm|exp)rand|nrn_random_pick|nrnran123_\w+)\b")
_LATE_MS = 1e5  # later than trials end


@cache
def nmodl(is_point: bool) -> dict[str, str]:
    """The code of each point process or density mechanism that NEURON has, by name."""
    h = load_mechanisms()
    kinds, name, texts = h.MechanismType(int(is_point)), h.ref(""), {}
    for index in range(int(kinds.count())):
        kinds.select(index)
        kinds.selected(name)
        texts[name[0]] = _COMMENT.sub("", kinds.code())
    return texts


def kind_of(process: Any) -> str:
    return process.hname().partition("[")[0]


def inserted_mechanisms(h: Any) -> set[str]:
    return {mechanism.name() for section in h.allsec() for mechanism in section(0.5)}


def point_processes(h: Any) -> list[Any]:
    """Those that can act: artificial cells, and all in a section but electrodes that are off."""
    return [
        process
        for kind, code in nmodl(True).items()
        for process in h.List(kind)
        if "ARTIFICIAL_CELL" in code or process.has_loc() and not is_off(process)
    ]


def is_off(process: Any) -> bool:
    if (kind := kind_of(process)) == "VClamp":
        return not any(process.dur)
    return kind in _DURATIONS and not any(getattr(process, name) for name in _DURATIONS[kind])


def electrodes(h: Any) -> list[Any]:
    """NEURON's own, which are the only sources that we know how to switch off."""
    return [electrode for kind in _DURATIONS for electrode in h.List(kind)]


def switch_off(electrode: Any) -> None:
    for duration in _DURATIONS[kind_of(electrode)]:
        setattr(electrode, duration, 0)
    if kind_of(electrode) == "VClamp":
        electrode.dur[0] = electrode.dur[1] = electrode.dur[2] = 0


def needs_no_input(process: Any) -> bool:
    """Whether it can pass current without an event. The cell must have been initialised."""
    code = nmodl(True)[kind_of(process)]
    currents = _CURRENT.findall(code)
    waits = "NET_RECEIVE" in code and not _STARTS_ITSELF.search(code) and "WATCH" not in code
    flows = any(getattr(process, current, 0) for current in currents)
    return bool(currents) and (flows or not waits or "ELECTRODE_CURRENT" in code)


def older_stimuli(h: Any) -> list[str]:
    """They are no objects, but asking for the current of one that is absent fails."""
    return [kind for kind in ("fstim", "fsyn") if h.execute1(f"{{{kind}i(0)}}", 0)]


def source_notes(h: Any, named: list[Any]) -> list[str]:
    """Warnings of what drives the cell besides the protocol, but for what is already `named`."""
    processes = point_processes(h)
    inserted = inserted_mechanisms(h)
    densities = {kind: code for kind, code in nmodl(False).items() if kind in inserted}
    driving = [p.hname() for p in processes if p not in named and needs_no_input(p)]
    driving += [
        kind
        for kind, code in densities.items()
        if _CURRENT.search(code) and _IS_STIMULUS.search(code)
    ]
    driving += older_stimuli(h)
    noisy = [kind for kind, code in densities.items() if _DRAWS.search(code)]
    noisy += dict.fromkeys(
        kind_of(process)
        for process in processes
        if _DRAWS.search(nmodl(True)[kind_of(process)])
        if kind_of(process) != "NetStim" or process.noise
    )
    played = plays(h)
    driving += ["Vector.play"] if "Vector" in played else []
    noisy += ["Random"] if "Random" in played else []

    notes = []
    if driving:
        notes.append(
            f"{WARNING}its own sources of current ({listed(driving)}) are on in every trial, and "
            "add to the protocol's input. Remove from its files any that you do not mean."
        )
    if noisy:
        notes.append(
            f"{WARNING}its own noise ({listed(noisy)}) is the same on every trial, so it acts "
            "as part of the input and raises reliability. For fresh noise, use `inhibition`."
        )
    return notes


def membrane_parameters(segment: Any) -> Iterator[str]:
    for mechanism in segment:
        name = mechanism.name()
        yield from [f"e{name[:-4]}"] if mechanism.is_ion() else parameter_names(name)


def plays(h: Any) -> list[str]:
    """The kinds of object that play into a variable during a run."""
    methods = {"Vector": "play_remove", "Random": "repick"}
    return [kind for kind, method in methods.items() if _matters(h, kind, method)]


def _matters(h: Any, kind: str, method: str) -> bool:
    """Whether calling this method of all such objects changes a run: NEURON lists no plays."""
    with suppress(HippsynError):  # a cell that cannot take the probe may still run
        if len(h.List(kind)):
            before, after = (run_in_fork(_probe, h, kind, call) for call in (None, method))
            return not np.array_equal(before, after, equal_nan=True)
    return False


def _probe(h: Any, kind: str, method: str | None) -> np.ndarray:
    """Every voltage and parameter, after a few steps at the start of a run and a few late in it."""
    if method:
        for player in h.List(kind):
            getattr(player, method)()
    segments = [segment for section in h.allsec() for segment in section]
    slots = [(segment, name) for segment in segments for name in membrane_parameters(segment)]
    slots += [(p, name) for p in point_processes(h) for name in parameter_names(kind_of(p))]
    for holder, name in slots:  # so that a play shows even if it sets the value that was there
        setattr(holder, name, np.nextafter(getattr(holder, name), np.inf))
    slots += [(segment, "v") for segment in segments]
    h.finitialize(h.v_init)
    values = []
    for h.t in (0, _LATE_MS):
        for _ in range(3):
            h.fadvance()
        values += [getattr(holder, name) for holder, name in slots]
    return np.array(values)
