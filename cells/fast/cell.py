"""Runs a built-in cell without NEURON's solver."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...errors import HippsynError
from ...streams import neuron_ids
from ...synapses.model import SpikeTriggeredModel
from ..cell import Cell
from ..receptors import centre_of, make_receptors
from ..settings import Receptors
from ..simulation import Recording, simulate, step_count
from ..synapse import NANOSIEMENS_PER_MICROSIEMENS
from . import LANES
from .cable import Cable, Tree, factorised
from .receptors import Kinetics, Vesicles, kinetics_of
from .soma import SPIKE, Soma, soma_of
from .synapses import Releases, Synapses

# Of all lanes together. Larger trials run fewer at a time, which bounds a worker's memory.
MOST_SAMPLES = 4_000_000
MOST_SITES_AND_SPIKES = 1_000_000


class Trial(NamedTuple):
    """The soma's voltage, and what `ReleaseLog.read` gives."""

    recording: Recording
    probability: np.ndarray
    released: np.ndarray


class _Equations(NamedTuple):
    """All that trials of one wiring and time step share. Nodes are rows of the cable."""

    cable: Cable
    soma: Soma
    kinetics: Kinetics
    middle: int  # of the soma
    site_targets: np.ndarray  # each site's place among the nodes that have receptors


class FastCell:
    """Runs a cell as NEURON would, with the same random numbers, several trials at a time.

    The geometry, channels, inhibition and seed are read from `cell`. Synapses are added here. They
    share their receptors' settings and their conductance.
    """

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        self.synapses = Synapses()
        self._tree = Tree(cell.sections)
        self._receptors = Receptors()
        self._by_step: dict[float, _Equations] = {}

    def add_synapses(
        self,
        segments: Sequence[Any],
        trains_ms: Sequence[ArrayLike],
        release: SpikeTriggeredModel,
        **receptors: float,
    ) -> None:
        """As `Cell.add_synapses`."""
        nodes = [self._tree.node_at(centre_of(segment)) for segment in segments]
        self.synapses.add(nodes, trains_ms, release, self.cell.seed)
        self._receptors = Receptors(**receptors)
        self._by_step.clear()

    def run(
        self,
        duration_ms: float,
        dt_ms: float,
        conductance_ns: float,
        trials: Sequence[tuple[int, ...]],
    ) -> Iterator[Trial]:
        """Each trial is named by the numbers that `Cell.set_trial` takes."""
        from .trial_kernel import inhibition_us, run_lanes

        if dt_ms not in self._by_step:
            self._by_step[dt_ms] = self._equations(dt_ms)
        *equations, site_targets = self._by_step[dt_ms]
        seed, inhibition = self.cell.seed, self.cell.inhibition
        steps = step_count(duration_ms, dt_ms)
        voltages_mv = (self._tree.rest_mv, float(self.cell.initial_mv), inhibition.reversal)
        size = 1 + int((self.synapses.site_spikes + 1).sum())
        at_once = max(1, min(LANES, MOST_SAMPLES // steps, MOST_SITES_AND_SPIKES // size))
        for first in range(0, len(trials), at_once):
            lanes = trials[first : first + at_once]
            releases = [self.synapses.release(seed, trial, steps * dt_ms) for trial in lanes]
            ids = np.array([(*neuron_ids(seed, "inhibition", *trial), 0) for trial in lanes])
            traces_mv = run_lanes(
                *equations,
                _vesicles(releases, site_targets, conductance_ns / NANOSIEMENS_PER_MICROSIEMENS),
                inhibition_us(ids, inhibition.mean, inhibition.sd, inhibition.tau / dt_ms, steps),
                voltages_mv,
                float(dt_ms),
            )
            if not np.isfinite(traces_mv).all():
                raise HippsynError("the voltage diverged. Lower dt_ms or the conductances.")
            for trace_mv, each in zip(traces_mv, releases, strict=True):
                yield Trial(Recording(trace_mv.copy(), dt_ms), each.probability, each.released)

    def _equations(self, dt_ms: float) -> _Equations:
        cell, tree, site_nodes = self.cell, self._tree, self.synapses.site_nodes
        driven = np.unique(site_nodes[self.synapses.site_spikes > 0])
        active = [part for each in cell.sections if each.has_membrane(SPIKE) for part in each]
        somatic, middle = [tree.node_at(part) for part in active], tree.node_at(cell.soma(0.5))
        cable, rows = factorised(tree, driven, [*somatic, middle], dt_ms)
        soma = soma_of(active, rows[somatic], dt_ms, cell.initial_mv, tree.rest_mv)
        receptors = make_receptors(cell.soma(0.5), self._receptors)
        simulate(dt_ms, dt_ms)
        kinetics = kinetics_of(receptors, dt_ms, tree.rest_mv)
        return _Equations(cable, soma, kinetics, int(rows[middle]), cable.target[rows[site_nodes]])


def _vesicles(lanes: Sequence[Releases], targets: np.ndarray, conductance_us: float) -> Vesicles:
    times_ms = np.concatenate([each.times_ms for each in lanes])
    order = np.argsort(times_ms, kind="stable")
    sites = np.concatenate([each.sites for each in lanes])[order]
    lane = np.repeat(np.arange(len(lanes)), [len(each.sites) for each in lanes])[order]
    weights_us = conductance_us * np.concatenate([each.sizes for each in lanes])[order]
    used, slot = np.unique(sites * LANES + lane, return_inverse=True)
    return Vesicles(times_ms[order], slot, weights_us, targets[used // LANES], used % LANES)
