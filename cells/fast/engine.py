"""Trials of a built-in cell without NEURON's solver, several at a time."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import HippsynError, InputError
from ...mechanisms.loader import parameter_names
from ...streams import neuron_ids
from ...synapses.trains import Trains, TrialId
from ..cell import Cell, segments_of
from ..electrodes import Electrodes
from ..populations import Population, Populations, first_numbers, spike_driven
from ..receptor_scheme import STATES, Scheme
from ..receptors import NANOSIEMENS_PER_MICROSIEMENS, centre_of, make_receptors
from ..settings import Receptors
from ..simulation import Recording, Trial, conductance_arrays, simulate, step_count
from . import LANES
from .cable import Cable, Tree, factorised
from .receptors import Kinetics, Vesicles, kinetics_of
from .soma import ADAPTATION, SPIKE, Soma, soma_of
from .synapses import MeanSites, Releases, StochasticSites

# Of all lanes together. Larger trials run fewer at a time, which bounds a worker's memory.
MOST_SAMPLES = 4_000_000
MOST_SITES_AND_SPIKES = 2_000_000


class _Equations(NamedTuple):
    """All that trials of one wiring and time step share. Nodes are rows of the cable."""

    cable: Cable
    soma: Soma
    kinetics: Kinetics
    target_kind: np.ndarray
    target_node: np.ndarray
    middle: int  # of the soma
    synapse_targets: list[np.ndarray]  # for each population


class FastEngine:
    """Runs a cell as NEURON would, with the same random numbers.

    The geometry, channels, inhibition and seed are read from `cell`. It raises InputError for
    whatever it cannot represent.
    """

    def __init__(
        self, cell: Cell, populations: Populations, electrodes: Electrodes, duration_ms: float
    ) -> None:
        if obstacle := _why_not_cell(cell, electrodes) or _why_not_populations(populations):
            raise InputError(f"`engine: fast` cannot run {obstacle}. Use `engine: neuron`.")
        self._cell, self._duration_ms, self._tree = cell, duration_ms, Tree(cell.sections)
        self._records_conductances = electrodes.settings[0].conductances
        self._groups = groups = spike_driven(populations)
        self._firsts = first_numbers(groups)
        self._kinds = list(dict.fromkeys(group.receptors for group in groups)) or [Receptors()]
        self._kind_of = np.array([self._kinds.index(group.receptors) for group in groups], np.intp)
        self._schemes = [Scheme.of(make_receptors(cell.soma(0.5), kind)) for kind in self._kinds]
        self._nodes = [
            np.array([self._tree.node_at(centre_of(at)) for at in segments_of(cell, group)], int)
            for group in groups
        ]
        self._repeating = {
            index: self._sites(index, group.trains)
            for index, group in enumerate(groups)
            if group.trains is not None
        }
        self._by_step: dict[float, _Equations] = {}

    def _sites(self, index: int, trains: Trains) -> StochasticSites | MeanSites:
        population, first = self._groups[index], self._firsts[index]
        if population.release.gives_mean:
            return MeanSites(population, first, trains, self._schemes[self._kind_of[index]])
        return StochasticSites(population, first, trains)

    def run(
        self,
        populations: Populations,
        dt_ms: float,
        trials: Sequence[TrialId],
        traced: Collection[TrialId],
    ) -> Iterator[Trial]:
        """The populations equal those that it was made with, and bring their strengths."""
        from .receptors_kernel import conductances_us
        from .trial_kernel import inhibition_us, run_lanes

        if dt_ms not in self._by_step:
            self._by_step[dt_ms] = self._equations(dt_ms)
        equations, groups = self._by_step[dt_ms], spike_driven(populations)
        seed, inhibition = self._cell.seed, self._cell.inhibition
        steps = step_count(self._duration_ms, dt_ms)
        voltages_mv = (self._tree.rest_mv, float(self._cell.initial_mv), inhibition.reversal)
        size = 1 + sum(
            (group.count + len(group.trains_on(trials[0]).times_ms)) * group.release.sites
            for group in groups
        )
        at_once = max(1, min(LANES, MOST_SAMPLES // steps, MOST_SITES_AND_SPIKES // size))
        for first in range(0, len(trials), at_once):
            lanes = trials[first : first + at_once]
            releases = [self._release(groups, trial, steps * dt_ms) for trial in lanes]
            ids = np.array([(*neuron_ids(seed, "inhibition", *trial), 0) for trial in lanes])
            traces_mv = run_lanes(
                *equations[:-1],
                self._vesicles(groups, releases, equations.synapse_targets, equations.kinetics),
                inhibition_us(ids, inhibition.mean, inhibition.sd, inhibition.tau / dt_ms, steps),
                voltages_mv,
                float(dt_ms),
            )
            if not np.isfinite(traces_mv).all():
                raise HippsynError("the voltage diverged. Lower dt_ms or the conductances.")
            for trial, trace_mv, lane in zip(lanes, traces_mv, releases, strict=True):
                recorded = {}
                if self._records_conductances:
                    totals_us = np.empty((2, len(groups), 0))
                    if trial in traced:  # each population as one target
                        targets = [np.full(group.count, at) for at, group in enumerate(groups)]
                        vesicles = self._vesicles(groups, [lane], targets, equations.kinetics)
                        totals_us = conductances_us(
                            equations.kinetics, self._kind_of, vesicles, steps, float(dt_ms)
                        )
                    recorded = conductance_arrays(totals_us * NANOSIEMENS_PER_MICROSIEMENS)
                spikes_ms = Recording(trace_mv, dt_ms).spike_times_ms
                outcomes = [release.outcomes for release in lane]
                yield Trial(spikes_ms, trace_mv.copy(), outcomes, recorded=recorded)

    def _release(self, groups: list[Population], trial: TrialId, end_ms: float) -> list[Releases]:
        sites = (
            self._repeating.get(index) or self._sites(index, group.trains_on(trial))
            for index, group in enumerate(groups)
        )
        return [population.release(trial, end_ms) for population in sites]

    def _vesicles(
        self,
        groups: list[Population],
        lanes: Sequence[Sequence[Releases]],
        targets: Sequence[np.ndarray],
        kinetics: Kinetics,
    ) -> Vesicles:
        """`targets` has that of each synapse of each population."""
        integers, slots = np.empty(0, np.intp), 0
        parts = [
            Vesicles(np.empty(0), integers, np.empty(0), integers, integers, np.empty((0, STATES)))
        ]
        for index, group in enumerate(groups):
            weights_us = group.conductances_ns / NANOSIEMENS_PER_MICROSIEMENS
            to_modes = np.linalg.inv(kinetics.off_modes[self._kind_of[index]]).T
            for lane, releases in enumerate(lanes):
                _, times_ms, sizes, slot, synapses, states = releases[index]
                parts.append(
                    Vesicles(
                        times_ms,
                        slots + slot,
                        weights_us[synapses[slot]] * sizes,
                        targets[index][synapses],
                        np.full(len(synapses), lane),
                        np.broadcast_to(states @ to_modes, (len(synapses), STATES)),
                    )
                )
                slots += len(synapses)
        times_ms, slot, weights_us, *of_slots = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(times_ms, kind="stable")
        return Vesicles(times_ms[order], slot[order], weights_us[order], *of_slots)

    def _equations(self, dt_ms: float) -> _Equations:
        cell, tree = self._cell, self._tree
        driven = [np.empty(0, int) for _ in self._kinds]
        for group, kind, nodes in zip(self._groups, self._kind_of, self._nodes, strict=True):
            reached = nodes if group.trains is None else nodes[group.trains.counts > 0]
            driven[kind] = np.union1d(driven[kind], reached)
        active = [part for sec in cell.sections if sec.has_membrane(SPIKE) for part in sec]
        somatic, middle = [tree.node_at(part) for part in active], tree.node_at(cell.soma(0.5))
        collecting = np.concatenate([somatic, [middle], *driven[1:]]).tolist()
        cable, rows = factorised(tree, driven[0], collecting, dt_ms)
        soma = soma_of(active, rows[somatic], dt_ms, cell.initial_mv, tree.rest_mv)
        receptors = [make_receptors(cell.soma(0.5), kind) for kind in self._kinds]
        simulate(dt_ms, dt_ms)
        by_kind = [kinetics_of(instance, dt_ms, tree.rest_mv) for instance in receptors]
        nodes_of = [np.sort(rows[nodes]) for nodes in driven]
        starts = np.cumsum([0, *map(len, nodes_of)])
        return _Equations(
            cable,
            soma,
            Kinetics(*map(np.array, zip(*by_kind, strict=True))),
            np.repeat(np.arange(len(nodes_of)), np.diff(starts)),
            np.concatenate(nodes_of),
            int(rows[middle]),
            [  # a synapse that gets no spike has no target, and needs none
                starts[kind] + np.searchsorted(nodes_of[kind], rows[nodes])
                for kind, nodes in zip(self._kind_of, self._nodes, strict=True)
            ],
        )


def _why_not_cell(cell: Cell, electrodes: Electrodes) -> str | None:
    """The first thing on the cell that the kernel would leave out or get wrong."""
    record, clamp = electrodes.settings
    if record.dendrite_um or clamp.voltage_mv is not None:
        return "a voltage clamp or a dendritic electrode"
    if cell.inhibition is None:
        return "a cell without `inhibition`"
    if set(cell.soma.wholetree()) != set(cell.sections):
        return "sections that were added to the cell"
    channels = set()
    for section in cell.sections:
        inserted = {mechanism.name() for mechanism in section(0.5) if not mechanism.is_ion()}
        if inserted not in ({"pas"}, {"pas", SPIKE, ADAPTATION}):
            return f"{section.name()}, which has {', '.join(sorted(inserted)) or 'no membrane'}"
        for segment in section.allseg():
            for process in segment.point_processes():
                if process != cell.inhibition:
                    return f"{process.hname()} on {section.name()}"
        if SPIKE in inserted:
            names = [*parameter_names(SPIKE), *parameter_names(ADAPTATION)]
            channels |= {tuple(getattr(segment, name) for name in names) for segment in section}
    return None if len(channels) == 1 else "a soma whose channels are not the same throughout"


def _why_not_populations(populations: Populations) -> str | None:
    for population in populations:
        if not isinstance(population, Population):
            return "a mossy-fibre terminal"
        if population.release.fast_form is None and not population.release.gives_mean:
            return f"the release model {population.release.model}"
    return None
