"""What every cell has: an active soma, synapses, inhibition, and a way to run."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from numpy.typing import ArrayLike
from pydantic import TypeAdapter

from ..errors import InputError
from ..mechanisms import load_mechanisms
from ..streams import neuron_ids
from ..synapses.model import ReleaseModel, SpikeTriggeredModel
from ..synapses.release import FacilitationDepression, takes
from ..times import takes_quantities
from .settings import Channels, Inhibition, Receptors
from .simulation import Recording, record
from .synapse import NANOSIEMENS_PER_MICROSIEMENS, Synapse

# The `release:` block of a synapse that spikes drive.
SingleSiteRelease = Annotated[
    SpikeTriggeredModel, takes(FacilitationDepression, SpikeTriggeredModel, needs="mechanism")
]
ReleaseChoice = SpikeTriggeredModel | Mapping[str, Any] | None

S_PER_CM2_IN_NS_PER_UM2 = 0.1

_numbers = itertools.count(1)


class Cell:
    """Plain NEURON sections, and the synapses on them. All of it goes when the cell is dropped.

    `seed` roots the cell's random streams. It starts as 1 for the first cell made, 2 for the
    second and so on, so that cells are independent unless you give them the same one.
    """

    soma: Any  # the section in which spikes are recorded
    sections: list[Any]
    initial_mv: float  # where `run` starts every compartment

    def __init__(self) -> None:
        self.seed = next(_numbers)
        self.name = f"{type(self).__name__}[{self.seed}]"
        self.synapses: list[Synapse] = []
        self.inhibition: Any = None
        self._receptors: dict[tuple[Any, int, Receptors], Any] = {}

    def __repr__(self) -> str:
        return self.name

    @property
    def compartments(self) -> int:
        return sum(section.nseg for section in self.sections)

    @takes_quantities
    def add_synapse(
        self,
        segment: Any,
        times_ms: ArrayLike = (),
        release: ReleaseChoice = None,
        conductance_ns: float = 1.0,
        **receptors: float,
    ) -> Synapse:
        """One synapse, with its presynaptic spikes. See `add_synapses`."""
        return self.add_synapses([segment], [times_ms], release, conductance_ns, **receptors)[0]

    @takes_quantities
    def add_synapses(
        self,
        segments: Sequence[Any],
        trains_ms: Sequence[ArrayLike],
        release: ReleaseChoice = None,
        conductance_ns: float = 1.0,
        **receptors: float,
    ) -> list[Synapse]:
        """A synapse on each segment, each with its own presynaptic spikes.

        `release` is a protocol's `release:` block, and `conductance_ns` the peak AMPA conductance
        of one release. The other keywords are `nmda_ratio` and `magnesium_millimolar`.
        """
        if len(segments) != len(trains_ms):
            raise InputError(f"{len(segments)} segments need as many trains, not {len(trains_ms)}.")
        block = release if isinstance(release, ReleaseModel) else dict(release or {})
        model = TypeAdapter(SingleSiteRelease).validate_python(block)
        first, settings = len(self.synapses), Receptors(**receptors)
        columns = model.parameters(self.seed, first + len(segments))
        stream = neuron_ids(self.seed, "release", 0)
        added = []
        for number, (segment, train) in enumerate(zip(segments, trains_ms, strict=True), first):
            parameters = {name: values[number] for name, values in columns.items()}
            target = self.receptors_at(segment, settings)
            synapse = Synapse(
                model.mechanism, parameters, target, conductance_ns, model.sites, model.quantal_cv
            )
            synapse.play(train)
            synapse.set_stream(*stream, number)
            added.append(synapse)
        self.synapses += added
        return added

    def remove_synapses(self) -> None:
        """Let go of all synapses. One that you still hold goes on working."""
        self.synapses = []
        self._receptors.clear()

    def receptors_at(self, segment: Any, settings: Receptors) -> Any:
        """The `HippsynReceptors` that a compartment's synapses share."""
        section = segment.sec
        index = min(int(segment.x * section.nseg), section.nseg - 1)
        key = (section, index, settings)
        if key not in self._receptors:
            receptors = load_mechanisms().HippsynReceptors(section((index + 0.5) / section.nseg))
            receptors.nmda_ratio = settings.nmda_ratio
            receptors.magnesium = settings.magnesium_millimolar
            self._receptors[key] = receptors
        return self._receptors[key]

    def set_inhibition(self, **settings: float) -> None:
        """Give the soma its fluctuating inhibition, with the keys of an `inhibition:` block."""
        chosen = Inhibition(**settings)
        if self.inhibition is None:
            self.inhibition = load_mechanisms().HippsynInhibition(self.soma(0.5))
            self.inhibition.rng.set_ids(*neuron_ids(self.seed, "inhibition", 0), 0)
        self.inhibition.mean = chosen.mean_ns / NANOSIEMENS_PER_MICROSIEMENS
        self.inhibition.sd = chosen.sd_ns / NANOSIEMENS_PER_MICROSIEMENS
        self.inhibition.tau = chosen.tau_ms
        self.inhibition.reversal = chosen.reversal_mv

    def set_trial(self, *trial: int) -> None:
        """Choose the random numbers of later runs. Runs of one trial are identical."""
        stream = neuron_ids(self.seed, "release", *trial)
        for number, synapse in enumerate(self.synapses):
            synapse.set_stream(*stream, number)
        if self.inhibition is not None:
            self.inhibition.rng.set_ids(*neuron_ids(self.seed, "inhibition", *trial), 0)

    @takes_quantities
    def run(self, duration_ms: float, dt_ms: float = 0.1, trial: int | None = None) -> Recording:
        """Run NEURON from time 0 and record this cell's soma. `trial` calls `set_trial` first."""
        if trial is not None:
            self.set_trial(trial)
        return record(self.soma(0.5), duration_ms, dt_ms, self.initial_mv)


def insert_channels(somatic: Sequence[Any], channels: Channels) -> None:
    """Spread the channels evenly over these sections."""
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
