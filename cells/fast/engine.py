"""Trials of a cell without NEURON's solver, several at a time."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import HippsynError
from ...streams import neuron_ids
from ...synapses.trains import Trains, TrialId
from ..cell import Cell, segments_of
from ..electrodes import Electrodes
from ..own.host import run_in_fork
from ..populations import Population, Populations, first_numbers, spike_driven
from ..receptor_scheme import STATES, Scheme
from ..receptors import (
    NANOSIEMENS_PER_MICROSIEMENS,
    PICOAMPERES_PER_NANOAMPERE,
    centre_of,
    make_receptors,
)
from ..settings import Receptors
from ..simulation import Recording, Trial, conductance_arrays, fixed_steps, step_count
from . import LANES
from .cable import Cable, Tree, factorised
from .compartments import Compartments, read_compartments
from .obstacles import refuse_obstacles
from .receptors import Kinetics, Vesicles, kinetics_of
from .synapses import MeanSites, Releases, StochasticSites

# Of all lanes together. Larger trials run fewer at a time, which bounds a worker's memory.
MOST_SAMPLES = 4_000_000
MOST_SITES_AND_SPIKES = 2_000_000


class _Equations(NamedTuple):
    """All that trials of one wiring and time step share. Nodes are rows of the cable."""

    cable: Cable
    membrane: Any  # a `Membrane`, whose module loads numba
    kinetics: Kinetics
    target_kind: np.ndarray
    target_node: np.ndarray
    probes: np.ndarray  # the middle of the soma, and the dendrites that are recorded
    synapse_targets: list[np.ndarray]  # for each population


class FastEngine:
    """Runs a cell as NEURON would, with the same random numbers.

    The geometry, channels, inhibition and seed are read from `cell`. It raises InputError for
    whatever it cannot represent.
    """

    def __init__(
        self, cell: Cell, populations: Populations, electrodes: Electrodes, duration_ms: float
    ) -> None:
        refuse_obstacles(cell, electrodes, populations)
        self._cell, self._duration_ms, self._tree = cell, duration_ms, Tree(cell.soma.wholetree())
        self._record, self._clamp = electrodes.settings
        self._probes = [self._tree.node_at(at) for at in (cell.soma(0.5), *electrodes.dendrites)]
        if self._clamp.voltage_mv is not None:
            conductance_us = 1 / self._clamp.series_resistance_mohm
            self._tree.add_conductance(self._probes[0], conductance_us, self._clamp.voltage_mv)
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
        from .trial_kernel import run_lanes

        if dt_ms not in self._by_step:
            self._by_step[dt_ms] = self._equations(dt_ms)
        equations, groups = self._by_step[dt_ms], spike_driven(populations)
        steps = step_count(self._duration_ms, dt_ms)
        size = 1 + sum(
            (group.count + len(group.trains_on(trials[0]).times_ms)) * group.release.sites
            for group in groups
        )
        samples = steps * len(self._probes)
        at_once = max(1, min(LANES, MOST_SAMPLES // samples, MOST_SITES_AND_SPIKES // size))
        for first in range(0, len(trials), at_once):
            lanes = trials[first : first + at_once]
            releases = [self._release(groups, trial, steps * dt_ms) for trial in lanes]
            traces_mv = run_lanes(
                *equations[:-1],
                self._vesicles(groups, releases, equations.synapse_targets, equations.kinetics),
                *self._inhibition(lanes, dt_ms, steps),
                float(dt_ms),
            )
            if not np.isfinite(traces_mv).all():
                raise HippsynError(
                    "the voltage diverged, or a channel's equations did not converge. Lower dt_ms "
                    "or the conductances, or use `engine: neuron`."
                )
            traces_mv += self._tree.rest_mv
            for trial, probed_mv, lane in zip(lanes, traces_mv, releases, strict=True):
                trace_mv, recorded = probed_mv[0], self._at_electrodes(probed_mv)
                if self._record.conductances:
                    totals_us = np.empty((2, len(groups), 0))
                    if trial in traced:  # each population as one target
                        targets = [np.full(group.count, at) for at, group in enumerate(groups)]
                        vesicles = self._vesicles(groups, [lane], targets, equations.kinetics)
                        totals_us = conductances_us(
                            equations.kinetics, self._kind_of, vesicles, steps, float(dt_ms)
                        )
                    recorded |= conductance_arrays(totals_us * NANOSIEMENS_PER_MICROSIEMENS)
                spikes_ms = Recording(trace_mv, dt_ms).spike_times_ms
                outcomes = [release.outcomes for release in lane]
                yield Trial(spikes_ms, trace_mv.copy(), outcomes, recorded=recorded)

    def _inhibition(
        self, trials: Sequence[TrialId], dt_ms: float, steps: int
    ) -> tuple[np.ndarray, float]:
        """Its conductance on each trial and step, and its reversal potential from rest."""
        from .trial_kernel import inhibition_us

        seed, source = self._cell.seed, self._cell.inhibition
        if source is None:
            return np.zeros((len(trials), steps)), 0.0
        ids = np.array([(*neuron_ids(seed, "inhibition", *trial), 0) for trial in trials])
        conductances_us = inhibition_us(ids, source.mean, source.sd, source.tau / dt_ms, steps)
        return conductances_us, source.reversal - self._tree.rest_mv

    def _at_electrodes(self, probed_mv: np.ndarray) -> dict[str, np.ndarray]:
        recorded = {"dendrite_voltage_mv": probed_mv[1:].copy()} if len(probed_mv) > 1 else {}
        if (held_mv := self._clamp.voltage_mv) is not None:
            current_na = (held_mv - probed_mv[0]) / self._clamp.series_resistance_mohm
            recorded["clamp_current_pa"] = current_na * PICOAMPERES_PER_NANOAMPERE
        return recorded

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

    def _start(self, dt_ms: float) -> tuple[np.ndarray, list[Compartments], list[Kinetics]]:
        """The voltages, the channels and the receptors as NEURON initialises them."""
        cell, tree = self._cell, self._tree
        receptors = [make_receptors(cell.soma(0.5), kind) for kind in self._kinds]
        with fixed_steps(dt_ms) as h:
            h.finitialize(cell.initial_mv)
            voltages_mv = np.array([segment.v for segment in tree.segments.values()])
            compartments = read_compartments(tree.segments)
        by_kind = [kinetics_of(instance, dt_ms, tree.rest_mv) for instance in receptors]
        return voltages_mv - tree.rest_mv, compartments, by_kind

    def _equations(self, dt_ms: float) -> _Equations:
        from .membrane_kernel import membrane_of

        tree = self._tree
        initial_mv, compartments, by_kind = run_in_fork(self._start, dt_ms)
        driven = [np.empty(0, int) for _ in self._kinds]
        for group, kind, nodes in zip(self._groups, self._kind_of, self._nodes, strict=True):
            reached = nodes if group.trains is None else nodes[group.trains.counts > 0]
            driven[kind] = np.union1d(driven[kind], reached)
        active = [group.nodes for group in compartments]
        collecting = np.concatenate([*active, self._probes, *driven[1:]]).tolist()
        cable, rows = factorised(tree, initial_mv, driven[0], collecting, dt_ms)
        nodes_of = [np.sort(rows[nodes]) for nodes in driven]
        starts = np.cumsum([0, *map(len, nodes_of)])
        return _Equations(
            cable,
            membrane_of(compartments, tree.rest_mv, rows, cable.junction),
            Kinetics(*map(np.array, zip(*by_kind, strict=True))),
            np.repeat(np.arange(len(nodes_of)), np.diff(starts)),
            np.concatenate(nodes_of),
            rows[self._probes],
            [  # a synapse that gets no spike has no target, and needs none
                starts[kind] + np.searchsorted(nodes_of[kind], rows[nodes])
                for kind, nodes in zip(self._kind_of, self._nodes, strict=True)
            ],
        )
