"""What every cell has: an active soma, synapses, inhibition, and a way to run."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

from numpy.typing import ArrayLike

from ..core.units import takes_quantities
from ..errors import InputError
from ..mechanisms import load_mechanisms
from ..morphologies import Morphology
from ..streams import neuron_ids
from ..synapses.model import SpikeTriggeredModel
from ..synapses.release import FacilitationDepression, takes
from .any_section import (
    DEFAULT_CONDUCTANCE_NS,
    ReleaseChoice,
    Seed,
    checked_seed,
    make_synapse,
    postsynaptic,
    release_model,
)
from .network import default_seed
from .placement import find_sites
from .populations import Population
from .receptors import are_at, centre_of, make_receptors
from .run_control import session
from .settings import Channels, Inhibition, Receptors
from .simulation import Recording, check_steps, record, resting_mv
from .synapse import NANOSIEMENS_PER_MICROSIEMENS, Synapse, switch_stream

# The `release:` block of a synapse that spikes drive.
SingleSiteRelease = Annotated[
    SpikeTriggeredModel, takes(FacilitationDepression, SpikeTriggeredModel, needs="mechanism")
]

S_PER_CM2_IN_NS_PER_UM2 = 0.1

_numbers = itertools.count(1)


class Cell:
    """What every cell has. Its sections and synapses go when the cell is dropped, so keep it.

    Parameters
    ----------
    seed : int or tuple of int, optional
        The root of the cell's random numbers: in a network, give its gid. By default it is 1 for
        the first cell made, 2 for the second and so on, and differs between ranks.

    Attributes
    ----------
    soma : NEURON section
        The section in which spikes are recorded.
    sections : list of NEURON sections
        The whole cell.
    synapses : list of Synapse
        Those that its methods have added.
    starts_at_rest : bool
        Whether `run` starts at the resting potential. Setting `initial_mv` makes it False.

    Examples
    --------
    >>> from hippsyn.cells import BallCell
    >>> cell = BallCell(seed=1)
    >>> cell.sections == [cell.soma]
    True
    """

    soma: Any
    sections: list[Any]
    starts_at_rest = True
    _initial_mv = -65.0  # as set, or else the leak's reversal potential
    _rest_mv: float | None = None  # as the latest run found it
    morphology: Morphology  # all but the ball have one

    def __init__(self, seed: Seed | None = None) -> None:
        number = next(_numbers)
        self.seed = default_seed(number) if seed is None else checked_seed(seed)
        self.name = f"{type(self).__name__}[{number}]"
        self.synapses: list[Synapse] = []
        self.inhibition: Any = None
        self._receptors: dict[tuple[Any, float, Receptors], Any] = {}

    def __repr__(self) -> str:
        return self.name

    @property
    def initial_mv(self) -> float:
        """Where `run` starts, in mV. Unless set, the latest run's rest; before any, `e_pas`."""
        if self.starts_at_rest and self._rest_mv is not None:
            return self._rest_mv
        return self._initial_mv

    @initial_mv.setter
    def initial_mv(self, voltage_mv: float) -> None:
        self._initial_mv, self.starts_at_rest = voltage_mv, False

    @property
    def compartments(self) -> int:
        """The number of segments in all its sections."""
        return sum(section.nseg for section in self.sections)

    @takes_quantities
    def add_synapse(
        self,
        segment: Any,
        times_ms: ArrayLike = (),
        release: ReleaseChoice = None,
        conductance_ns: float = DEFAULT_CONDUCTANCE_NS,
        **receptors: Any,
    ) -> Synapse:
        """Add one stochastic synapse, with AMPA and NMDA or with GABA-A receptors.

        Parameters
        ----------
        segment : NEURON segment
            Where it goes, such as `cell.soma(0.5)`.
        times_ms : array
            Its presynaptic spikes, in ms.
        release : dict, str or ReleaseModel, optional
            A protocol's `release:` block. The default model is `facilitation_depression`. A named
            connection or a fitted.yaml also brings the conductance and receptors that are left out.
        conductance_ns : float
            The peak AMPA or GABA-A conductance of one vesicle, in nS.
        **receptors
            `receptor` ("ampa_nmda" or "gaba_a"), `decay_ms`, `reversal_mv`, `magnesium_millimolar`,
            and `nmda_ratio`, the peak NMDA over the peak AMPA conductance.

        Returns
        -------
        Synapse
            The cell keeps it too.
        """
        return self.add_synapses([segment], [times_ms], release, conductance_ns, **receptors)[0]

    @takes_quantities
    def add_synapses(
        self,
        segments: Sequence[Any],
        trains_ms: Sequence[ArrayLike],
        release: ReleaseChoice = None,
        conductance_ns: float = DEFAULT_CONDUCTANCE_NS,
        **receptors: Any,
    ) -> list[Synapse]:
        """As `add_synapse`, for a synapse on each segment, each with its own train."""
        if len(segments) != len(trains_ms):
            raise InputError(f"{len(segments)} segments need as many trains, not {len(trains_ms)}.")
        model, first = release_model(release), len(self.synapses)
        conductance_ns, settings = postsynaptic(release, conductance_ns, receptors)
        columns = model.parameters(self.seed, first + len(segments))
        added = []
        for number, (segment, train) in enumerate(zip(segments, trains_ms, strict=True), first):
            parameters = {name: values[number] for name, values in columns.items()}
            target = self.receptors_at(segment, settings)
            synapse = make_synapse(model, parameters, target, conductance_ns)
            synapse.play(train)
            synapse.identity = self.seed, number
            synapse.set_trial(0)
            added.append(synapse)
        self.synapses += added
        return added

    def remove_synapses(self) -> None:
        """Let go of all synapses. One that you still hold goes on working."""
        self.synapses = []
        self._receptors.clear()

    def receptors_at(self, segment: Any, settings: Receptors) -> Any:
        """The `HippsynReceptors` that a compartment's synapses share, made if there are none."""
        centre = centre_of(segment)
        key = (centre.sec, centre.x, settings)
        # A change of nseg moves those that exist, and the user may have changed their settings.
        if key not in self._receptors or not are_at(self._receptors[key], centre, settings):
            self._receptors[key] = make_receptors(centre, settings)
        return self._receptors[key]

    def set_inhibition(self, **settings: float) -> None:
        """Give the soma a fluctuating inhibitory conductance, which is then `inhibition`.

        Parameters
        ----------
        **settings : float
            The keys of an `inhibition:` block: the conductance's `mean_ns` and `sd_ns`, its
            correlation time `tau_ms`, and `reversal_mv`.
        """
        chosen = Inhibition(**settings)
        if self.inhibition is None:
            session()  # from here on, SaveState keeps the place in the stream
            self.inhibition = load_mechanisms().HippsynInhibition(self.soma(0.5))
            self.inhibition.rng.set_ids(*neuron_ids(self.seed, "inhibition", 0), 0)
        self.inhibition.mean = chosen.mean_ns / NANOSIEMENS_PER_MICROSIEMENS
        self.inhibition.sd = chosen.sd_ns / NANOSIEMENS_PER_MICROSIEMENS
        self.inhibition.tau = chosen.tau_ms
        self.inhibition.reversal = chosen.reversal_mv

    def set_trial(self, *trial: int) -> None:
        """Choose the random numbers of later runs by a trial's number, or by several numbers."""
        stream = neuron_ids(self.seed, "release", *trial)
        for number, synapse in enumerate(self.synapses):
            synapse.set_stream(*stream, number)
        if self.inhibition is not None:
            switch_stream(self.inhibition.rng, *neuron_ids(self.seed, "inhibition", *trial), 0)

    @takes_quantities
    def run(self, duration_ms: float, dt_ms: float = 0.1, trial: int | None = None) -> Recording:
        """Run NEURON from time 0 and record this cell's soma.

        It starts at the cell's resting potential, unless `initial_mv` has been set. It takes fixed
        backward Euler steps, and leaves CVode and `h.secondorder` as they were set.

        Parameters
        ----------
        duration_ms, dt_ms : float
            The length of the run, and of a time step, in ms.
        trial : int, optional
            Chooses the random numbers, as `set_trial` does.

        Returns
        -------
        Recording
            Its `time_ms`, `voltage_mv` and `spike_times_ms`.
        """
        check_steps(duration_ms, dt_ms)
        if trial is not None:
            self.set_trial(trial)
        if self.starts_at_rest:
            self._find_rest(dt_ms)
        return record(self.soma(0.5), duration_ms, dt_ms, self.initial_mv)

    def _find_rest(self, dt_ms: float) -> None:
        """Rest is found anew for each run, because the user may have changed the membrane."""
        with steady_inhibition(self):
            self._rest_mv = resting_mv(self.soma(0.5), self._initial_mv, dt_ms)
        if self._rest_mv is None:
            warnings.warn(
                f"{self.name} does not come to rest without input, so the run starts at "
                f"{self.initial_mv:g} mV. Set its initial_mv to choose where it starts.",
                stacklevel=4,
            )


@contextmanager
def steady_inhibition(cell: Cell) -> Iterator[None]:
    """Hold the cell's inhibition at its mean."""
    if cell.inhibition is None:
        yield
        return
    sd, cell.inhibition.sd = cell.inhibition.sd, 0
    try:
        yield
    finally:
        cell.inhibition.sd = sd


def segments_of(cell: Cell, population: Population) -> list[Any]:
    """Where each of its synapses sits."""
    if population.place.layer == "soma":
        return [cell.soma(0.5)] * population.count
    sites = find_sites(cell.morphology, population.place, population.count, population.seed)
    return [cell.sections[index](x) for index, x in zip(sites.section, sites.x, strict=True)]


def insert_channels(somatic: Sequence[Any], channels: Channels) -> None:
    """Spread the channels evenly over these sections."""
    session()  # it warns of a method that these channels cannot stand
    area_um2 = sum(segment.area() for section in somatic for segment in section)
    density = S_PER_CM2_IN_NS_PER_UM2 / area_um2
    for section in somatic:
        section.insert("hippsyn_spike")
        section.gbar_na_hippsyn_spike = channels.sodium_ns * density
        section.gbar_k_hippsyn_spike = channels.potassium_ns * density
        section.v_shift_hippsyn_spike = channels.shift_mv
        section.insert("hippsyn_adaptation")
        section.gbar_m_hippsyn_adaptation = channels.m_current_ns * density
        section.gbar_ahp_hippsyn_adaptation = channels.ahp_ns * density
        section.ahp_tau_hippsyn_adaptation = channels.ahp_tau_ms
        section.gbar_ca_hippsyn_adaptation = channels.calcium_ns * density
        section.ca_rate_hippsyn_adaptation = channels.calcium_inactivation_per_ms
        section.ca_tau_hippsyn_adaptation = channels.calcium_recovery_ms
