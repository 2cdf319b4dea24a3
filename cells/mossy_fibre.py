"""A mossy-fibre terminal in NEURON: its release sites, and the inhibition that follows it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..mechanisms import load_mechanisms
from ..synapses.calcium.trace import CalciumTrace
from ..synapses.sensor import CalciumDrivenModel
from .any_section import make_synapse
from .cell import Cell
from .mean_synapse import MeanSynapse
from .mossy_fibre_settings import FeedForward
from .populations import MossyTerminal
from .sensor_synapse import calcium_table, point_at
from .simulation import FusedVesicles
from .synapse import Synapse, connect


class SensorSite(Synapse):
    """One site of a `calcium_sensor` terminal. Calcium drives it, and spikes do not."""

    def read_calcium(self, table: Any) -> None:
        """Point the mechanism at a `calcium_table`."""
        point_at(table, self)


def sensor_sites(
    release: CalciumDrivenModel,
    trace: CalciumTrace,
    end_ms: float,
    receptors: Any = None,
    conductance_ns: float = 1.0,
) -> list[SensorSite]:
    """Every site of a terminal, driven by `trace` until `end_ms` and by its value there after."""
    table, start_micromolar = calcium_table(release, trace, end_ms)
    shared = {name: values[0] for name, values in release.parameters(0, 1).items()}
    sites, quantal_cv = [], release.quantal_cv
    for lifetime_ms in release.site_lifetimes_ms():
        parameters = shared | {"lifetime_ms": lifetime_ms, "start_micromolar": start_micromolar}
        sites.append(
            SensorSite(release.mechanism, parameters, receptors, conductance_ns, 1, quantal_cv)
        )
        sites[-1].read_calcium(table)
    return sites


class MossyFibre:
    """The release sites of one terminal. `CA3Cell.add_mossy_fibre` makes one.

    Parameters
    ----------
    sites : list of Synapse
        Its release sites.
    times_ms : array
        Its presynaptic spikes, in ms.

    Examples
    --------
    >>> from hippsyn.cells import CA3Cell
    >>> cell = CA3Cell()
    >>> fibre = cell.add_mossy_fibre([5, 25], release={"model": "vesicle_pool"})
    >>> recording = cell.run(duration_ms=10)
    >>> set(fibre.release_times_ms.tolist())
    {5.0}
    """

    def __init__(self, sites: Sequence[Synapse], times_ms: np.ndarray) -> None:
        self.sites, self.times_ms = sites, times_ms
        self.inhibition: Any = None

    @property
    def release_times_ms(self) -> np.ndarray:
        """When vesicles fused in the latest run."""
        return np.sort(np.concatenate([site.release_times_ms for site in self.sites]))

    @property
    def fusions(self) -> FusedVesicles:
        """The same times, with the vesicles that each stands for."""
        return FusedVesicles.pooled(site.fusions for site in self.sites)

    def play_fusions(self, times_ms: np.ndarray, sites: np.ndarray) -> None:
        """Give played sites the vesicles of later runs: when each fuses, and at which site."""
        for number, site in enumerate(self.sites):
            site.play(times_ms[sites == number])

    def inhibit(self, segment: Any, settings: FeedForward) -> None:
        """Add the `inhibition:` block of `detonation` here. `inhibition` is then its Exp2Syn."""
        h = load_mechanisms()
        self.inhibition = synapse = h.Exp2Syn(segment)
        synapse.tau1, synapse.tau2 = settings.rise_ms, settings.decay_ms
        synapse.e = settings.reversal_mv
        means = [site.mean_vesicles for site in self.sites if isinstance(site, MeanSynapse)]
        if settings.follows == "release" and not means:
            sources = [site for zone in self.sites for site in zone.sites]
            self._inputs = [connect(site, synapse, settings.conductance_ns) for site in sources]
            for connection in self._inputs:
                connection.delay = settings.delay_ms
            return
        sizes = (
            np.sum(means, axis=0) if settings.follows == "release" else np.ones(len(self.times_ms))
        )
        self._inputs = [connect(None, synapse, settings.conductance_ns * size) for size in sizes]
        events = list(zip(self._inputs, self.times_ms + settings.delay_ms, strict=True))
        self._handler = h.FInitializeHandler(lambda: [spike.event(t) for spike, t in events])


def make_mossy_fibre(
    cell: Cell, terminal: MossyTerminal, number: int, end_ms: float | None
) -> MossyFibre:
    """The cell's fibre of this number. Calcium is held from `end_ms`, or from where it ends."""
    model, contact = terminal.release, terminal.contact
    conductance_ns = contact.conductance_ns
    segment = cell.sections[terminal.site.section](terminal.site.x)
    receptors = load_mechanisms().HippsynReceptors(segment)
    receptors.ampa_unbinding = 1 / contact.ampa_decay_ms
    receptors.nmda_ratio = contact.nmda_ratio
    receptors.magnesium = contact.magnesium_millimolar
    sites: list[Synapse] = []
    if not isinstance(model, CalciumDrivenModel):
        columns = model.parameters(terminal.seed, contact.active_zones, number)
        for row in zip(*columns.values(), strict=True):
            parameters = dict(zip(columns, row, strict=True))
            sites.append(make_synapse(model, parameters, receptors, conductance_ns))
            sites[-1].play(terminal.times_ms)
    elif terminal.fusions is None and terminal.calcium is not None:
        end_ms = end_ms or max(terminal.calcium.time_ms[-1], 0.0) + 1
        sites += sensor_sites(model, terminal.calcium, end_ms, receptors, conductance_ns)
    else:
        sites += [
            Synapse("HippsynPlayedSite", {}, receptors, conductance_ns, 1, model.quantal_cv)
            for _ in model.site_lifetimes_ms()
        ]
    fibre = MossyFibre(sites, terminal.times_ms)
    if terminal.inhibition.conductance_ns:
        fibre.inhibit(cell.soma(0.5), terminal.inhibition)
    return fibre
