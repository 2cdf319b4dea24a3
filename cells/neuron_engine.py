"""Trials in NEURON, the reference engine."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from ..mechanisms import load_mechanisms
from ..streams import neuron_ids
from ..synapses.trains import Trains, TrialId
from .any_section import make_synapse
from .cell import Cell, segments_of
from .electrodes import Electrodes
from .mossy_fibre import make_mossy_fibre
from .own.host import run_in_fork
from .populations import (
    MossyTerminal,
    Population,
    Populations,
    first_numbers,
    release_parameters,
    spike_driven,
)
from .receptors import SynapseTrace, make_receptors
from .simulation import SpikeOutcomes, Trial, conductance_arrays
from .synapse import ReleaseLog, Synapse


class _Synapses:
    """Those of one population, each on the receptors that it is given."""

    def __init__(self, population: Population, first: int, receptors: Sequence[Any]) -> None:
        self._model, self._seed, self._first = population.release, population.seed, first
        columns = release_parameters(population, first)
        self._synapses = [
            make_synapse(
                self._model, {key: column[row] for key, column in columns.items()}, at, 0.0
            )
            for row, at in enumerate(receptors)
        ]
        if population.trains is not None:
            self._play(population.trains)

    def _play(self, trains: Trains) -> None:
        for synapse, train_ms in zip(self._synapses, trains, strict=True):
            synapse.play(train_ms)
        self._log = None if self._model.gives_mean else ReleaseLog(self._synapses)

    def set_strength(self, population: Population) -> None:
        for synapse, conductance_ns in zip(self._synapses, population.conductances_ns, strict=True):
            synapse.conductance_ns = conductance_ns

    def set_trial(self, population: Population, trial: TrialId) -> None:
        if population.trains is None:
            self._play(population.trains_on(trial))
        _set_streams(self._synapses, self._seed, trial, self._first)

    def read(self) -> SpikeOutcomes:
        if self._log is not None:
            return self._log.read()
        vesicles = np.concatenate([np.empty(0), *(synapse.vesicles for synapse in self._synapses)])
        return SpikeOutcomes(vesicles / self._model.sites, vesicles)


def _set_streams(synapses: Sequence[Synapse], seed: int, trial: TrialId, first: int) -> None:
    stream = neuron_ids(seed, "release", *trial)
    for number, synapse in enumerate(synapses, first):
        synapse.set_stream(*stream, number)


class NeuronEngine:
    """Populations as NEURON objects on a cell, for as long as this is kept."""

    def __init__(
        self, cell: Cell, populations: Populations, electrodes: Electrodes, duration_ms: float
    ) -> None:
        self._cell, self._electrodes, self._duration_ms = cell, electrodes, duration_ms
        terminals = [group for group in populations if isinstance(group, MossyTerminal)]
        self._fibres = [
            (terminal, make_mossy_fibre(cell, terminal, number, duration_ms))
            for number, terminal in enumerate(terminals)
        ]
        groups = spike_driven(populations)
        numbered = list(zip(groups, first_numbers(groups), strict=True))
        self._synapses = [
            _Synapses(
                group,
                first,
                [cell.receptors_at(at, group.receptors) for at in segments_of(cell, group)],
            )
            for group, first in numbered
        ]
        self._copies: list[_Synapses] = []
        self._totals: list[list[SynapseTrace]] = []  # those that add up to each pathway's
        if electrodes.settings[0].conductances:
            self._record_conductances(numbered)

    def _record_conductances(self, numbered: Sequence[tuple[Population, int]]) -> None:
        """Conductances add up, so a copy of each population acts on one set of receptors aside."""
        self._aside = load_mechanisms().Section(name="hippsyn_conductances")
        self._aside.cm = 1e12  # so that its voltage stays
        if self._fibres:
            self._totals.append(
                [SynapseTrace(fibre.sites[0].receptors) for _, fibre in self._fibres]
            )
        for group, first in numbered:
            receptors = make_receptors(self._aside(0.5), group.receptors)
            self._copies.append(_Synapses(group, first, [receptors] * group.count))
            self._totals.append([SynapseTrace(receptors)])

    def run(
        self,
        populations: Populations,
        dt_ms: float,
        trials: Sequence[TrialId],
        traced: Collection[TrialId],
    ) -> Iterator[Trial]:
        """The populations equal those that it was made with, and bring their strengths."""
        groups = spike_driven(populations)
        pairs = [
            *zip(self._synapses, groups, strict=True),
            *zip(self._copies, groups, strict=False),
        ]
        for synapses, population in pairs:
            synapses.set_strength(population)
        return (run_in_fork(self._run_trial, pairs, dt_ms, trial) for trial in trials)

    def _run_trial(
        self, pairs: Sequence[tuple[_Synapses, Population]], dt_ms: float, trial: TrialId
    ) -> Trial:
        self._cell.set_trial(*trial)
        first = 0
        for terminal, fibre in self._fibres:
            if terminal.fusions is not None:
                fibre.play_fusions(*terminal.fusions[trial])
            _set_streams(fibre.sites, terminal.seed, trial, first)
            first += len(fibre.sites)
        for synapses, population in pairs:
            synapses.set_trial(population, trial)
        recording = self._cell.run(self._duration_ms, dt_ms)
        recorded = self._electrodes.read()
        if self._totals:
            totals_ns = np.array(
                [sum(np.array([t.ampa_ns, t.nmda_ns]) for t in traces) for traces in self._totals]
            )
            recorded |= conductance_arrays(totals_ns.swapaxes(0, 1))
        return Trial(
            recording.spike_times_ms,
            recording.voltage_mv,
            [synapses.read() for synapses in self._synapses],
            [fibre.fusions for _, fibre in self._fibres],
            recorded,
        )
