"""What a user's cell is like, as plain data: its shape, its files, and whether it can fire."""

import hashlib
import pickle
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...core.files import checksum
from ...core.run_caches import run_cache
from ...errors import WARNING, InputError
from ...mechanisms import build_mechanisms, load_mechanisms
from ...morphologies import Morphology
from ...morphologies.hoc import sections_from_rows
from ...morphologies.hoc_child import section_rows
from ...morphologies.plausibility import doubts_about
from ..simulation import record
from .building import BuiltCell, build
from .checksum import contents_checksum
from .files import OwnFiles
from .host import Host, run_in_fork
from .messages import neuron_warnings
from .settings import OwnCellSettings
from .sources import membrane_parameters, source_notes

NEURON_CELSIUS = 6.3
_PROBE_DT_MS, _QUIET_MS, _STEP_MS = 0.1, 200.0, 40.0
_STEPS_NA = 0.005 * 2.0 ** np.arange(16)
_LEAST_UPSTROKE_MV_PER_MS = 2.0


@dataclass(frozen=True)
class Description:
    """The morphology's checksum covers the membrane too, and its repairs are all the notes."""

    morphology: Morphology
    places: list[int]  # of each of the morphology's sections, among those that were built
    compartments: int
    channels: int  # its mechanisms, counted in each compartment
    dt_ms: float  # as its files leave it
    checksums: dict[str, str]  # of its files, by path
    contents_checksum: str  # of what the morphology's leaves out
    can_fire: bool = True

    @property
    def built_checksums(self) -> tuple[str, str]:
        return self.morphology.checksum, self.contents_checksum


_described: dict[tuple[OwnCellSettings, OwnFiles], Description] = run_cache()


def describe(settings: OwnCellSettings) -> Description:
    """Build the cell in a host, and try it. The answer lasts a run, or until a file changes."""
    files = OwnFiles.of(settings)
    known = _described.get((settings, files))
    if known and all(_is_unchanged(*pair) for pair in known.checksums.items()):
        return known

    def ask(function: Any) -> Description:
        with closing(Host(str(files.main))) as host:
            return host.call(pickle.dumps((function, (settings,))))

    build_mechanisms()
    described = _described[settings, files] = ask(_tried)
    if settings.builder and ask(described_here).built_checksums != described.built_checksums:
        del _described[settings, files]
        raise InputError(
            f"cell.builder: {settings.builder} builds another cell each time, so each worker "
            "would run a different one. Give its random numbers a fixed seed."
        )
    return described


def _is_unchanged(path: str, digest: str) -> bool:
    return Path(path).is_file() and checksum(Path(path)) == digest


@cache
def described_here(settings: OwnCellSettings) -> Description:
    """In the cell's host."""
    # Reading its shape gives 3D points to sections that have none, and that changes their area.
    return run_in_fork(_description, settings, build(settings))


def _description(settings: OwnCellSettings, cell: BuiltCell) -> Description:
    h, files = load_mechanisms(), OwnFiles.of(settings)
    membrane = np.array(list(_membrane(h, cell.sections)))
    rows = section_rows(h, cell.sections)
    for row, name in zip(rows, cell.names, strict=True):
        row["name"] = name
    sections, repairs, places, by_path = sections_from_rows(rows, cell.kinds, str(files.main))
    notes = [*cell.notes, *repairs, *doubts_about(sections, str(files.main))]
    if others := sum(1 for _ in h.allsec()) - len(cell.sections):
        notes.append(f"Sections that are not this cell's ({others}) run along with it.")
    if inputs := sum(bool(netcon.syn() and netcon.weight[0]) for netcon in h.List("NetCon")):
        notes.append(f"Its own NetCons ({inputs}) are active in every trial.")
    if "FInitializeHandler" in cell.interventions:
        notes.append("Its own FInitializeHandlers, and any events they send, act in every trial.")
    if h.celsius == NEURON_CELSIUS and settings.temperature_celsius is None:
        notes.append(
            f"{WARNING}it runs at {NEURON_CELSIUS} °C, NEURON's default, which suits only the "
            "squid's channels. Set cell.temperature_celsius to the model's temperature."
        )
    else:
        notes.append(f"It runs at {h.celsius:g} °C.")

    digest = hashlib.sha256(repr([(section.kind, section.parent) for section in sections]).encode())
    for numbers in (membrane, *(section.points_um for section in sections)):
        digest.update(numbers.astype(np.float32).tobytes())
    name = Path(settings.builder or files.main).name
    name += f" ({settings.template})" if settings.template else ""
    return Description(
        Morphology(name, digest.hexdigest(), tuple(sections), tuple(notes), False, by_path),
        places,
        compartments=sum(section.nseg for section in cell.sections),
        channels=sum(
            not mechanism.is_ion()
            for section in cell.sections
            for node in section
            for mechanism in node
        ),
        dt_ms=h.dt,
        checksums={str(path): checksum(path) for path in [*cell.files, *files.compiled]},
        contents_checksum=contents_checksum(h),
    )


def _membrane(h: Any, sections: list[Any]) -> Iterator[float]:
    """Every parameter of the membrane, which shows a change in a file that no list has."""

    yield h.celsius
    for section in sections:
        yield section.Ra
        for segment in section:
            yield from (segment.area(), segment.cm)
            yield from (getattr(segment, name) for name in membrane_parameters(segment))


def _tried(settings: OwnCellSettings) -> Description:
    described, cell = described_here(settings), build(settings)
    soma = (cell.soma or cell.sections[described.places[0]])(0.5)
    fires = len(run_in_fork(record, soma, _QUIET_MS, _PROBE_DT_MS, soma.v).spike_times_ms) > 0
    notes = neuron_warnings()  # before our own probes can cause any
    notes += source_notes(load_mechanisms(), cell.electrodes)
    if fires:
        notes.append(
            f"{WARNING}with no input it fires, or passes -20 mV, so it has no rest to measure."
        )
    shape = replace(described.morphology, repairs=(*described.morphology.repairs, *notes))
    return replace(described, morphology=shape, can_fire=fires or _can_fire(soma))


def _can_fire(soma: Any) -> bool:
    """Whether the weakest step that takes the soma past -20 mV does so with an upstroke.

    Enough current takes any membrane there, but a passive one only ever slows down on the way.
    """
    electrode = load_mechanisms().IClamp(soma)
    electrode.dur = _STEP_MS
    for current_na in _STEPS_NA:
        electrode.amp = current_na
        recording = run_in_fork(record, soma, _STEP_MS, _PROBE_DT_MS, soma.v)
        if len(recording.spike_times_ms):
            slope = np.diff(recording.voltage_mv) / _PROBE_DT_MS
            return bool(np.max(slope - np.minimum.accumulate(slope)) > _LEAST_UPSTROKE_MV_PER_MS)
    return False
