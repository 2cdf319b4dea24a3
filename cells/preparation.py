"""Where experiments meet cells: plain data go in, and trials come out.

A process keeps one cell alive between calls, because building it is slow, and only one, because
NEURON simulates all that exists. A user's own cell lives in a host process instead.
"""

import gc
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np

from ..morphologies import Morphology
from ..morphologies.generated import Region
from ..synapses.trains import TrialId
from .ball import BallCell
from .ca3 import CA3Cell
from .cell import Cell, segments_of
from .electrodes import Clamp, Electrodes, Record
from .fast.engine import FastEngine
from .fast.self_check import Agreement, agreement_with_neuron
from .fast.unitary import fast_epsps_mv
from .measurements import RestingProperties, resting_properties, unitary_epsps_mv
from .neuron_engine import NeuronEngine
from .own.cell import OwnCell, call_in_host
from .own.description import describe, described_here
from .own.host import is_host
from .populations import Population, Populations
from .pyramidal import CA1Cell
from .settings import Inhibition, PyramidalSettings
from .simulation import Trial
from .slow_voltage import slow_voltage_mv

T = TypeVar("T")


@dataclass(frozen=True)
class CellProperties:
    """What a preparation's cell is like before any synapse acts on it."""

    morphology: Morphology  # for the ball, that of the CA1 cell that it matches
    compartments: int
    resting: RestingProperties
    reference: RestingProperties | None  # of the CA1 cell that a ball matches
    conditions: dict[str, Any]  # `initial_mv`, a user's temperature, and the electrodes' constants


@dataclass(frozen=True)
class Preparation:
    """A cell, and how its trials are run and recorded."""

    kind: Literal["ca1", "ca3", "ball"]
    cell: PyramidalSettings
    inhibition: Inhibition | None
    seed: int
    duration_ms: float
    dt_ms: float
    engine: Literal["neuron", "fast"] = "neuron"
    record: Record = Record()
    clamp: Clamp = Clamp()

    @property
    def region(self) -> Region:
        return "ca3" if self.kind == "ca3" else "ca1"

    @property
    def is_own_and_fast(self) -> bool:
        """Such a cell is checked against NEURON, and its EPSPs are measured on this engine."""
        return self.engine == "fast" and self.cell.has_own_biophysics

    @property
    def morphology(self) -> Morphology:
        """The cell's shape. Outside its host, a user's cell is built to find that."""
        if self.cell.has_own_biophysics:
            return (described_here if is_host() else describe)(self.cell).morphology
        return self.cell.resolve(self.region)[0]

    def run(
        self, populations: Populations, trials: Sequence[TrialId], traced: Collection[TrialId] = ()
    ) -> list[Trial]:
        """Only `traced` trials keep their traces; trial 0 keeps all but the soma's."""
        return _on_rig(self, Rig.run, populations, trials, traced)

    def properties(self) -> CellProperties:
        return _on_rig(self, Rig.properties)

    def agreement(self) -> Agreement:
        """How closely the fast engine follows NEURON on this cell. InputError if it cannot."""
        return _on_rig(self, Rig.agreement)

    def unitary_epsp_mv(self, population: Population) -> float:
        """The somatic peak of one vesicle from rest, as a mean over the population's synapses."""
        return _on_rig(self, Rig.unitary_epsp_mv, population)


class Rig:
    """A preparation's live cell. Electrodes and synapses are replaced only when they change."""

    def __init__(self, preparation: Preparation) -> None:
        settings = preparation.cell
        self.reference: RestingProperties | None = None
        if preparation.kind == "ball":
            self.reference = _at_rest(CA1Cell(**dict(settings)), preparation)
        self.cell = cell = _build_cell(preparation)
        self.resting = _at_rest(cell, preparation)
        # The built-in CA3 cell starts at its leak's reversal potential.
        starts_at_rest = preparation.kind != "ca3" or settings.has_own_biophysics
        if settings.initial_mv is not None:
            cell.initial_mv = settings.initial_mv
        elif starts_at_rest and np.isfinite(self.resting.rest_mv):
            cell.initial_mv = self.resting.rest_mv
        cell.starts_at_rest = False  # rest has been found, once for all trials
        self._electrodes = Electrodes(cell, Record(), Clamp())
        self._engine: tuple[Any, NeuronEngine | FastEngine] | None = None  # after what decides it
        self._epsps_mv: dict[Any, float] = {}
        self._agreements: dict[float, Agreement] = {}  # by time step

    def _remove_synapses(self) -> None:
        self._engine = None
        self.cell.remove_synapses()

    def _attach(self, record: Record, clamp: Clamp) -> None:
        if (record, clamp) != self._electrodes.settings:
            self._remove_synapses()
            # The old clamp must be gone before the cell settles under the new one.
            self._electrodes = Electrodes(self.cell, Record(), Clamp())
            self._electrodes = Electrodes(self.cell, record, clamp)

    def run(
        self,
        preparation: Preparation,
        populations: Populations,
        trials: Sequence[TrialId],
        traced: Collection[TrialId],
    ) -> list[Trial]:
        if preparation.is_own_and_fast:
            self.agreement(preparation)
        self._attach(preparation.record, preparation.clamp)
        self.cell.seed = preparation.seed
        wiring = (preparation.engine, preparation.duration_ms, list(populations))
        if self._engine is None or self._engine[0] != wiring:
            self._remove_synapses()
            build = FastEngine if preparation.engine == "fast" else NeuronEngine
            self._engine = wiring, build(self.cell, populations, self._electrodes, wiring[1])
        results = self._engine[1].run(populations, preparation.dt_ms, trials, {(0,), *traced})
        results = (_with_slow_voltage(result, preparation.dt_ms) for result in results)
        return [
            result if trial in traced else result.without_traces(keep_rows=trial == (0,))
            for trial, result in zip(trials, results, strict=True)
        ]

    def agreement(self, preparation: Preparation) -> Agreement:
        if (dt_ms := preparation.dt_ms) not in self._agreements:
            self._attach(Record(), Clamp())
            self._remove_synapses()
            self.cell.seed = 0
            try:
                self._agreements[dt_ms] = agreement_with_neuron(self.cell, self._electrodes, dt_ms)
            finally:
                self._remove_synapses()
        return self._agreements[dt_ms]

    def properties(self, preparation: Preparation) -> CellProperties:
        self._attach(preparation.record, preparation.clamp)
        cell = self.cell
        conditions = {"initial_mv": cell.initial_mv} | self._electrodes.constants
        if isinstance(cell, OwnCell):  # the built-in channels do not depend on temperature
            conditions["temperature_celsius"] = cell.temperature_celsius
        return CellProperties(
            preparation.morphology, cell.compartments, self.resting, self.reference, conditions
        )

    def unitary_epsp_mv(self, preparation: Preparation, population: Population) -> float:
        receptors, conductance_ns = population.receptors, population.conductance_ns
        sites = population.place, population.count, population.seed
        key = (*sites, receptors, conductance_ns, preparation.dt_ms, preparation.is_own_and_fast)
        if key not in self._epsps_mv:
            self._attach(Record(), Clamp())
            self._remove_synapses()
            cell, dt_ms = self.cell, preparation.dt_ms
            if preparation.is_own_and_fast:
                self.agreement(preparation)
                peaks_mv = fast_epsps_mv(cell, self._electrodes, population, dt_ms)
            else:
                segments = segments_of(cell, population)
                peaks_mv = unitary_epsps_mv(cell, segments, conductance_ns, receptors, dt_ms)
            self._epsps_mv[key] = float(peaks_mv.mean())
        return self._epsps_mv[key]


def _with_slow_voltage(trial: Trial, dt_ms: float) -> Trial:
    slow_mv = slow_voltage_mv(trial.voltage_mv, trial.spike_times_ms, dt_ms)
    return replace(trial, slow_voltage_mv=slow_mv)


def _build_cell(preparation: Preparation) -> Cell:
    settings = preparation.cell
    if settings.has_own_biophysics:
        return OwnCell(settings)
    if preparation.kind == "ball":
        return BallCell.matching(settings)
    return (CA3Cell if preparation.kind == "ca3" else CA1Cell)(**dict(settings))


def _at_rest(cell: Cell, preparation: Preparation) -> RestingProperties:
    """Give the cell its inhibition, and measure it."""
    if preparation.inhibition is not None:
        cell.set_inhibition(**dict(preparation.inhibition))
    return resting_properties(cell)


_rigs: dict[Any, Rig] = {}  # at most one


def rig_of(preparation: Preparation) -> Rig:
    """This process's cell, built again only if its own settings or its file have changed."""
    shape = preparation.morphology.checksum
    key = (preparation.kind, preparation.cell, preparation.inhibition, shape)
    if key not in _rigs:
        discard_rig()
        _rigs[key] = Rig(preparation)
    return _rigs[key]


def discard_rig() -> None:
    """Take this process's cell out of NEURON, before something else is run there."""
    if _rigs:
        _rigs.clear()
        gc.collect()


def _on_rig(preparation: Preparation, method: Callable[..., T], *arguments: Any) -> T:
    """Call a method of `Rig` where the cell lives."""
    if preparation.cell.has_own_biophysics and not is_host():
        return call_in_host(preparation.cell, _on_rig, preparation, method, *arguments)
    return method(rig_of(preparation), preparation, *arguments)
