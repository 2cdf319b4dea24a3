"""Trials of a built-in cell without NEURON's solver, several at a time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import HippsynError, InputError
from ...mechanisms.loader import parameter_names
from ...streams import neuron_ids
from ..cell import Cell, segments_of
from ..electrodes import Clamp, Electrodes, Record
from ..populations import Population, Populations, TrialId
from ..receptors import centre_of, make_receptors
from ..settings import Receptors
from ..simulation import Recording, Trial, simulate, step_count
from ..synapse import NANOSIEMENS_PER_MICROSIEMENS
from . import LANES
from .cable import Cable, Tree, factorised
from .receptors import Kinetics, Vesicles, kinetics_of
from .soma import ADAPTATION, SPIKE, Soma, soma_of
from .synapses import Releases, Synapses

# Of all lanes together. Larger trials run fewer at a time, which bounds a worker's memory.
MOST_SAMPLES = 4_000_000
MOST_SITES_AND_SPIKES = 1_000_000


class _Equations(NamedTuple):
    """All that trials of one wiring and time step share. Nodes are rows of the cable."""

    cable: Cable
    soma: Soma
    kinetics: Kinetics
    middle: int  # of the soma
    site_targets: np.ndarray  # each site's place among the nodes that have receptors


class FastEngine:
    """Runs a cell as NEURON would, with the same random numbers.

    The geometry, channels, inhibition and seed are read from `cell`. It raises InputError for
    whatever it cannot represent.
    """

    def __init__(
        self, cell: Cell, populations: Populations, electrodes: Electrodes, duration_ms: float
    ) -> None:
        self._cell, self._duration_ms = cell, duration_ms
        groups = [population for population in populations if isinstance(population, Population)]
        if obstacle := _why_not_cell(cell, electrodes) or _why_not_populations(populations):
            raise InputError(f"`engine: fast` cannot run {obstacle}. Use `engine: neuron`.")
        self._tree, self._synapses = Tree(cell.sections), Synapses(groups)
        self._receptors = groups[0].receptors if groups else Receptors()
        self._site_counts = [len(group.trains) * group.release.sites for group in groups]
        nodes = [
            self._tree.node_at(centre_of(segment))
            for group in groups
            for segment in segments_of(cell, group)
            for _ in range(group.release.sites)
        ]
        self._site_nodes = np.array(nodes, int)
        self._by_step: dict[float, _Equations] = {}

    def run(
        self, conductances_ns: Sequence[float], dt_ms: float, trials: Sequence[TrialId]
    ) -> Iterator[Trial]:
        """`conductances_ns` has that of each population."""
        from .trial_kernel import inhibition_us, run_lanes

        if dt_ms not in self._by_step:
            self._by_step[dt_ms] = self._equations(dt_ms)
        *equations, site_targets = self._by_step[dt_ms]
        seed, inhibition = self._cell.seed, self._cell.inhibition
        steps = step_count(self._duration_ms, dt_ms)
        voltages_mv = (self._tree.rest_mv, float(self._cell.initial_mv), inhibition.reversal)
        weights_us = np.repeat(conductances_ns, self._site_counts) / NANOSIEMENS_PER_MICROSIEMENS
        size = 1 + int((self._synapses.site_spikes + 1).sum())
        at_once = max(1, min(LANES, MOST_SAMPLES // steps, MOST_SITES_AND_SPIKES // size))
        for first in range(0, len(trials), at_once):
            lanes = trials[first : first + at_once]
            releases = [self._synapses.release(trial, steps * dt_ms) for trial in lanes]
            ids = np.array([(*neuron_ids(seed, "inhibition", *trial), 0) for trial in lanes])
            traces_mv = run_lanes(
                *equations,
                _vesicles(releases, site_targets, weights_us),
                inhibition_us(ids, inhibition.mean, inhibition.sd, inhibition.tau / dt_ms, steps),
                voltages_mv,
                float(dt_ms),
            )
            if not np.isfinite(traces_mv).all():
                raise HippsynError("the voltage diverged. Lower dt_ms or the conductances.")
            for trace_mv, release in zip(traces_mv, releases, strict=True):
                spikes_ms = Recording(trace_mv, dt_ms).spike_times_ms
                yield Trial(spikes_ms, trace_mv.copy(), release.probability, release.released)

    def _equations(self, dt_ms: float) -> _Equations:
        cell, tree, site_nodes = self._cell, self._tree, self._site_nodes
        driven = np.unique(site_nodes[self._synapses.site_spikes > 0])
        active = [
            part for section in cell.sections if section.has_membrane(SPIKE) for part in section
        ]
        somatic, middle = [tree.node_at(part) for part in active], tree.node_at(cell.soma(0.5))
        cable, rows = factorised(tree, driven, [*somatic, middle], dt_ms)
        soma = soma_of(active, rows[somatic], dt_ms, cell.initial_mv, tree.rest_mv)
        receptors = make_receptors(cell.soma(0.5), self._receptors)
        simulate(dt_ms, dt_ms)
        kinetics = kinetics_of(receptors, dt_ms, tree.rest_mv)
        return _Equations(cable, soma, kinetics, int(rows[middle]), cable.target[rows[site_nodes]])


def _why_not_cell(cell: Cell, electrodes: Electrodes) -> str | None:
    """The first thing on the cell that the kernel would leave out or get wrong."""
    if electrodes.settings != (Record(), Clamp()):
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
    receptors = set()
    for population in populations:
        if not isinstance(population, Population):
            return "a mossy-fibre terminal"
        if population.release.fast_form is None:
            return f"the release model {population.release.model}"
        receptors.add(population.receptors)
    return "populations with different receptors" if len(receptors) > 1 else None


def _vesicles(lanes: Sequence[Releases], targets: np.ndarray, weights_us: np.ndarray) -> Vesicles:
    """`targets` and `weights_us` have a value for each site."""
    times_ms = np.concatenate([lane.times_ms for lane in lanes])
    order = np.argsort(times_ms, kind="stable")
    sites = np.concatenate([lane.sites for lane in lanes])[order]
    lane_of = np.repeat(np.arange(len(lanes)), [len(lane.sites) for lane in lanes])[order]
    sizes_us = weights_us[sites] * np.concatenate([lane.sizes for lane in lanes])[order]
    used, slot = np.unique(sites * LANES + lane_of, return_inverse=True)
    return Vesicles(times_ms[order], slot, sizes_us, targets[used // LANES], used % LANES)
