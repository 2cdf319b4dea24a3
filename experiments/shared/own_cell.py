"""What an experiment needs to run on the built-in cell and on a user's alike."""

import atexit
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial, wraps
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

import numpy as np

from ...cells.measurements import RestingProperties
from ...cells.own.cell import OwnCell
from ...cells.own.description import describe, described_here
from ...cells.own.host import Host, is_host
from ...cells.pyramidal import PyramidalCell, segment_count
from ...cells.settings import PyramidalSettings
from ...core.plugin_modules import pickled
from ...errors import WARNING, InputError
from ...morphologies import Morphology
from ...morphologies.choice import notes_on
from ...morphologies.generated import Region
from ...results import Field

MOST_HOSTS = 3  # for each worker: calibration goes back and forth among a sweep's cells
CHANNEL_IN_COMPARTMENTS = 3  # its cost in time, on two published CA1 cells

FIELDS = {
    "initial_mv": Field("mV", "The voltage at which each trial starts.", "condition"),
    "temperature_celsius": Field("degC", "The temperature of a user's own cell.", "condition"),
}


class HasCell(Protocol):
    @property
    def cell(self) -> PyramidalSettings: ...
    @property
    def dt_ms(self) -> float: ...


S = TypeVar("S", bound=HasCell)
P = ParamSpec("P")
T = TypeVar("T")

_hosts: dict[PyramidalSettings, Host] = {}  # the latest last


def with_its_cell(function: Callable[Concatenate[S, P], T]) -> Callable[Concatenate[S, P], T]:
    """Run a worker's function where the cell of its settings lives: a user's has a process."""

    @wraps(function)
    def routed(settings: S, /, *arguments: P.args, **options: P.kwargs) -> T:
        cell = settings.cell
        if is_host() or not cell.has_own_biophysics:
            return function(settings, *arguments, **options)
        name = str(cell.builder or cell.morphology)
        host = _hosts[cell] = _hosts.pop(cell) if cell in _hosts else Host(name)
        if len(_hosts) > MOST_HOSTS:
            _hosts.pop(next(iter(_hosts))).close()
        return host.call(pickled((partial(routed, **options), (settings, *arguments))))

    return routed


@atexit.register
def _close_hosts() -> None:
    while _hosts:
        _hosts.popitem()[1].close()


def shape_of(cell: PyramidalSettings, region: Region = "ca1") -> Morphology:
    if not cell.has_own_biophysics:
        return cell.resolve(region)[0]
    return (described_here if is_host() else describe)(cell).morphology


@dataclass(frozen=True)
class InspectedCell:
    morphology: Morphology
    notes: list[str]
    checksums: dict[str, str]
    compartments: int
    load: int  # how many passive compartments would take as long to run


def inspect_cell(settings: HasCell, region: Region, must_fire: str = "") -> InspectedCell:
    """Check the cell. A user's that cannot fire is refused if `must_fire` gives the advice."""
    cell = settings.cell
    if not cell.has_own_biophysics:
        shape, notes = cell.resolve(region)
        if cell.mechanisms or cell.temperature_celsius is not None:
            notes.append(
                f"{WARNING}cell.mechanisms and cell.temperature_celsius have no effect without "
                "`cell.biophysics: file`."
            )
        checksums = {f"morphology {shape.name}": shape.checksum}
        compartments = _compartments(shape, cell.max_compartment_um)
        return InspectedCell(shape, notes, checksums, compartments, load=compartments)

    found = describe(cell)
    shape = found.morphology
    notes = [f"The cell is {shape.name}, with its own biophysics.", *notes_on(shape)]
    if not found.can_fire:
        problem = (
            f"{shape.name} cannot fire: no step of current into its soma gives a spike that passes "
            "-20 mV, and hippsyn adds no channel to your cell."
        )
        if must_fire:
            raise InputError(
                f"{problem} Check its sodium channels and cell.temperature_celsius, or {must_fire}."
            )
        notes.append(f"{WARNING}{problem} Any spike in the results is an EPSP that passed -20 mV.")
    elif settings.dt_ms > found.dt_ms:
        notes.append(
            f"dt_ms is {settings.dt_ms:g}, and NEURON would run {shape.name} at {found.dt_ms:g} "
            "ms. Check that a smaller step leaves your result as it is."
        )
    checksums = found.checksums | {f"cell {shape.name}, {shape.checksum[:8]}": shape.checksum}
    load = found.compartments + CHANNEL_IN_COMPARTMENTS * found.channels
    return InspectedCell(shape, notes, checksums, found.compartments, load)


@lru_cache(maxsize=64)
def _compartments(morphology: Morphology, max_compartment_um: float) -> int:
    return sum(segment_count(shape, max_compartment_um) for shape in morphology.sections)


def start_mv(settings: PyramidalSettings, resting: RestingProperties, otherwise: float) -> float:
    """Where trials start: where the protocol says, else at rest if the cell has one."""
    if settings.initial_mv is not None:
        return settings.initial_mv
    return resting.rest_mv if np.isfinite(resting.rest_mv) else otherwise


def conditions_of(cell: PyramidalCell) -> dict[str, Any]:
    """The arrays of `FIELDS`. The built-in channels do not depend on temperature."""
    own = {"temperature_celsius": cell.temperature_celsius} if isinstance(cell, OwnCell) else {}
    return {"initial_mv": cell.initial_mv} | own
