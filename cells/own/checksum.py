"""A checksum of all that acts in a built cell besides its shape and its membrane.

It shows a change in a data file that NEURON read, or whose name the program put together.
"""

import gc
import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .sources import inserted_mechanisms, kind_of, needs_no_input, point_processes

_GLOBAL, _PARAMETER = -1, 1  # NEURON's kinds of variable


def contents_checksum(h: Any) -> str:
    """Of its point processes, connections and vectors, and its mechanisms' globals and arrays."""
    gc.collect()  # what the builder has dropped must not count
    digest = hashlib.sha256()
    for label, numbers in _contents(h):
        with np.errstate(over="ignore"):
            digest.update(label.encode() + np.array(numbers, np.float32).tobytes())
    return digest.hexdigest()


def _contents(h: Any) -> Iterator[tuple[str, Any]]:
    sections = {section: number for number, section in enumerate(h.allsec())}
    netcons = [netcon for netcon in h.List("NetCon") if netcon.syn()]
    targets = {netcon.syn() for netcon in netcons}
    acting = [
        process
        for process in point_processes(h)
        if process in targets or not process.has_loc() or needs_no_input(process)
    ]
    numbers = {process: number for number, process in enumerate(acting)}
    for process in acting:
        segment = process.get_segment() if process.has_loc() else None
        yield kind_of(process), [] if segment is None else [sections[segment.sec], segment.x]
        for name, _ in _variables(h, kind_of(process), _PARAMETER):
            yield name, _values(getattr(process, name))
    for netcon in netcons:
        ends = [numbers.get(end, -1) for end in (netcon.pre(), netcon.syn())]
        yield "NetCon", [*ends, netcon.weight[0], netcon.delay, netcon.threshold]
    for vector in h.List("Vector"):
        if len(vector):
            yield "Vector", vector.to_python()
    inserted = sorted(inserted_mechanisms(h))
    for kind in [*inserted, *dict.fromkeys(map(kind_of, acting))]:
        for name, _ in _variables(h, kind, _GLOBAL):
            yield name, _values(getattr(h, name))
    for kind in inserted:
        segments = [part for section in sections if section.has_membrane(kind) for part in section]
        for name, size in _variables(h, kind, _PARAMETER):
            if size > 1:  # the others are in the membrane's checksum
                yield name, [_values(getattr(segment, name)) for segment in segments]


def _variables(h: Any, mechanism: str, kind: int) -> list[tuple[str, int]]:
    """Their names and sizes."""
    standard, name = h.MechanismStandard(mechanism, kind), h.ref("")
    sizes = (standard.name(name, index) for index in range(int(standard.count())))
    return [(name[0], size) for size in sizes]


def _values(variable: Any) -> list[float]:
    return [variable] if isinstance(variable, float) else list(variable)
