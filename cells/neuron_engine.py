"""Trials in NEURON, the reference engine."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..streams import neuron_ids
from .any_section import make_synapse
from .cell import Cell, segments_of
from .electrodes import Electrodes
from .mossy_fibre import MossyFibre, make_mossy_fibre
from .own.host import run_in_fork
from .populations import MossyTerminal, Population, Populations, TrialId, release_parameters
from .simulation import Trial
from .synapse import ReleaseLog, Synapse


class NeuronEngine:
    """Populations as NEURON objects on a cell, for as long as this is kept."""

    def __init__(
        self, cell: Cell, populations: Populations, electrodes: Electrodes, duration_ms: float
    ) -> None:
        self._cell, self._electrodes, self._duration_ms = cell, electrodes, duration_ms
        self._by_seed: dict[int, list[Synapse]] = defaultdict(list)
        self._synapses: list[list[Synapse]] = []  # of each Population
        self._fibres: list[tuple[MossyFibre, MossyTerminal]] = []
        for population in populations:
            numbered = self._by_seed[population.seed]
            if isinstance(population, MossyTerminal):
                fibre = make_mossy_fibre(cell, population, len(self._fibres), duration_ms)
                self._fibres.append((fibre, population))
                numbered += fibre.sites
            else:
                self._synapses.append(self._make_synapses(population, first=len(numbered)))
                numbered += self._synapses[-1]
        self._log = ReleaseLog([synapse for group in self._synapses for synapse in group])

    def _make_synapses(self, population: Population, first: int) -> list[Synapse]:
        columns, synapses = release_parameters(population, first), []
        segments = segments_of(self._cell, population)
        for row, (segment, train_ms) in enumerate(zip(segments, population.trains, strict=True)):
            parameters = {name: values[row] for name, values in columns.items()}
            receptors = self._cell.receptors_at(segment, population.receptors)
            synapses.append(make_synapse(population.release, parameters, receptors, 0.0))
            synapses[-1].play(train_ms)
        return synapses

    def run(
        self, conductances_ns: Sequence[float], dt_ms: float, trials: Sequence[TrialId]
    ) -> Iterator[Trial]:
        """`conductances_ns` has that of each `Population`."""
        for synapses, conductance_ns in zip(self._synapses, conductances_ns, strict=True):
            for synapse in synapses:
                synapse.conductance_ns = conductance_ns
        for trial in trials:
            for fibre, terminal in self._fibres:
                if terminal.fusions is not None:
                    fibre.play_fusions(*terminal.fusions[trial])
            yield run_in_fork(self._run_trial, dt_ms, trial)

    def _run_trial(self, dt_ms: float, trial: TrialId) -> Trial:
        self._cell.set_trial(*trial)
        for seed, synapses in self._by_seed.items():
            stream = neuron_ids(seed, "release", *trial)
            for number, synapse in enumerate(synapses):
                synapse.set_stream(*stream, number)
        recording = self._cell.run(self._duration_ms, dt_ms)
        return Trial(
            recording.spike_times_ms,
            recording.voltage_mv,
            *self._log.read(),
            fusions_ms=[fibre.release_times_ms for fibre, _ in self._fibres],
            recorded=self._electrodes.read(),
        )
