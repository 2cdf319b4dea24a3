"""A synapse in NEURON: release sites that drive the receptors of a segment.

A release mechanism is one site. It declares `RANDOM rng` and rewinds it in INITIAL. It has
`NET_RECEIVE(unused, probability, released)`: an event is a presynaptic spike, and leaves its
release probability and its outcome in the NetCon that brought it. It calls `net_event(t)` for
each vesicle.
"""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.units import takes_quantities
from ..errors import HippsynError, InputError
from ..mechanisms import load_mechanisms
from ..mechanisms.loader import uses_coreneuron
from ..streams import neuron_ids, site_ids, size_ids
from .network import listen_to_gid
from .receptors import NANOSIEMENS_PER_MICROSIEMENS, SynapseTrace, copy_receptors
from .run_control import enrol, has_come, lead_ms, played_input, session
from .simulation import SPIKE_LEVEL_MV, FusedVesicles, SpikeOutcomes

_PROBABILITY, _RELEASED = 1, 2  # places in the weight vector of a spike's NetCon
_RELEASES, _SIZE_CV, _SIZE_IDS = 1, 11, (12, 13, 14)  # and in that of a NetCon to the receptors
_FEW_INPUTS, _INPUTS_PER_SOURCE = 16, 2000


def connect(source: Any, receptors: Any, conductance_ns: float) -> Any:
    """A NetCon that gives `source` receptors of its own within a segment's `HippsynReceptors`.

    `conductance_ns` is the peak AMPA conductance of one release. Keep the NetCon that it returns.
    """
    if source is None:
        connection = played_input(receptors)
    else:
        connection = load_mechanisms().NetCon(source, receptors, 0, 0, 0)
    connection.weight[0] = _microsiemens(conductance_ns)
    return connection


def _microsiemens(conductance_ns: float) -> float:
    if not 0 <= conductance_ns < np.inf:
        raise InputError(f"conductance_ns must be 0 or more, not {conductance_ns}.")
    return conductance_ns / NANOSIEMENS_PER_MICROSIEMENS


class Synapse:
    """Release sites, their presynaptic spikes and their receptors. `add_synapse` makes one.

    It works under any way of running NEURON, for as long as it is kept.

    Parameters
    ----------
    mechanism : str
        The name of a release model's NMODL mechanism.
    parameters : dict
        That mechanism's parameters, each with its unit in its name.
    receptors : NEURON point process, optional
        The `HippsynReceptors` that its vesicles act on.
    conductance_ns : float
        The peak AMPA conductance of one vesicle, in nS.
    sites : int
        The number of independent release sites.
    quantal_cv : float
        The coefficient of variation of one vesicle's effect.

    Attributes
    ----------
    sites, release, receptors : NEURON objects
        All the sites, the first of them, and the receptors.
    times_ms : array
        The spikes that `play` has given it, in ms.

    Examples
    --------
    >>> from hippsyn.cells import BallCell
    >>> cell = BallCell(seed=1)
    >>> synapse = cell.add_synapse(cell.soma(0.5), [5], release={"p0": 1})
    >>> recording = cell.run(duration_ms=10)
    >>> synapse.release_times_ms.tolist()
    [5.0]
    """

    def __init__(
        self,
        mechanism: str,
        parameters: Mapping[str, float],
        receptors: Any = None,
        conductance_ns: float = 1.0,
        sites: int = 1,
        quantal_cv: float = 0.0,
    ) -> None:
        h = load_mechanisms()
        if not hasattr(h, mechanism):
            raise InputError(
                f"NEURON has no mechanism {mechanism!r}. Compile its .mod file with nrnivmodl in "
                "the folder that you run from."
            )
        self.sites = [getattr(h, mechanism)() for _ in range(sites)]
        self.release, self.receptors = self.sites[0], receptors
        for site in self.sites:
            for name, value in parameters.items():
                setattr(site, name, float(value))
        self.connections: list[Any] = []  # the NetCons that `connect` has made
        self.identity = 0, 0  # the seed and the number from which `set_trial` starts
        self.stream_ids: tuple[int, int, int] | None = None
        self._resumed = False
        self._streams = [site.rng for site in self.sites]
        self._outputs = [connect(site, receptors, conductance_ns) for site in self.sites]
        self._fusions_ms = [h.Vector() for _ in self.sites]
        self._sizes_vary = quantal_cv > 0 and receptors is not None
        for output, fusions_ms in zip(self._outputs, self._fusions_ms, strict=True):
            output.record(fusions_ms)
            if self._sizes_vary:
                output.weight[_SIZE_CV] = quantal_cv
        if (rank := session().context.id()) or self._sizes_vary:
            first, second, third = map(int, self.release.rng.get_ids())
            self.set_stream(first + rank, second, third)  # NEURON's ids are alike on all ranks
        self._sources: list[Any] = []
        self._silent_sources: list[Any] = []
        self._own_receptors = False
        self._made_inputs: list[Any] = []  # none is dropped, because its event may be on the way
        self._inputs: list[Any] = []  # those in use: by spike, and then by site
        self.times_ms = np.empty(0)
        enrol(self)

    @property
    def conductance_ns(self) -> float:
        """The peak AMPA conductance of one release."""
        return self._outputs[0].weight[0] * NANOSIEMENS_PER_MICROSIEMENS

    @conductance_ns.setter
    def conductance_ns(self, value: float) -> None:
        for output in self._outputs:
            output.weight[0] = _microsiemens(value)
        self._weigh()

    def _weigh(self) -> None:
        """For a subclass with other NetCons to the receptors, once the conductance has changed."""

    def set_trial(self, *trial: int) -> None:
        """Choose the random numbers of later runs by a trial's number, or by several numbers."""
        seed, number = self.identity
        self.set_stream(*neuron_ids(seed, "release", *trial), number)

    def set_stream(self, first: int, second: int = 0, third: int = 0) -> None:
        """Choose the random numbers by NEURON's ids, each below 2**32. `set_trial` is usual."""
        self.stream_ids = first, second, third
        for site, stream in enumerate(self._streams):
            ids = site_ids(first, second, third, site) if site else self.stream_ids
            if self._resumed:
                switch_stream(stream, *ids)
            else:  # quicker, and enough where finitialize rewinds the stream
                stream.set_ids(*ids)
            if self._sizes_vary and self._outputs[site].syn():
                for place, value in zip(_SIZE_IDS, size_ids(*ids), strict=True):
                    self._outputs[site].weight[place] = value

    @takes_quantities
    def play(self, times_ms: ArrayLike) -> None:
        """Set the presynaptic spikes of every later run.

        Parameters
        ----------
        times_ms : array or neo.SpikeTrain
            The spikes, in ms unless they carry another unit. They replace the earlier ones.
        """
        self.times_ms = spike_times_ms(times_ms)
        targets = self.sites * len(self.times_ms)
        for number in range(len(self._made_inputs), len(targets)):
            # NEURON deletes the NetCons of one source in quadratic time, so many get several.
            if number % _INPUTS_PER_SOURCE == (0 if len(self.sites) > 1 else _FEW_INPUTS):
                self._silent_sources.append(load_mechanisms().HippsynSilentSource())
            self._made_inputs.append(played_input(targets[number], *self._silent_sources[-1:]))
        self._inputs = self._made_inputs[: len(targets)]
        # finitialize empties the event queue, so the spikes are queued from within it.
        arrivals_ms = self.times_ms.repeat(len(self.sites)).tolist()
        events = list(zip([spike.event for spike in self._inputs], arrivals_ms, strict=True))
        queue = partial(_queue, events)
        self._handler = load_mechanisms().FInitializeHandler(queue) if events else None

    @takes_quantities
    def connect(
        self,
        source: Any = None,
        delay_ms: float = 1.0,
        threshold_mv: float | None = None,
        *,
        gid: int | None = None,
    ) -> None:
        """Drive the synapse with a source's spikes, in addition to any others.

        Parameters
        ----------
        source : segment, or a NetStim or any other point process that sends events
            A segment spikes when its voltage rises through the threshold.
        delay_ms : float
            From the source's spike to the release.
        threshold_mv : float, optional
            NEURON keeps one threshold for all NetCons from a segment. Left out, it stays as it is
            if the segment has some already, and is -20 mV otherwise.
        gid : int, optional
            In place of `source`: a cell on any rank, by its number in NEURON's `ParallelContext`.

        Examples
        --------
        >>> from hippsyn.mechanisms import load_mechanisms
        >>> from hippsyn.cells import BallCell
        >>> cell = BallCell(seed=1)
        >>> synapse = cell.add_synapse(cell.soma(0.5), [5], release={"p0": 1})
        >>> source = load_mechanisms().NetStim()
        >>> source.start, source.number = 6, 1
        >>> synapse.connect(source, delay_ms=2)
        >>> recording = cell.run(duration_ms=10)
        >>> synapse.release_times_ms.tolist()
        [5.0, 8.0]
        """
        delay_ms = checked_delay_ms(delay_ms)
        if gid is not None:
            if source is not None or threshold_mv is not None:
                raise InputError(
                    "gid takes the place of source and threshold_mv. A gid's threshold is that of "
                    "the NetCon which pc.cell was given."
                )
            self.connections += listen_to_gid(gid, self, delay_ms)
            return
        self.connections += [listen(source, site, delay_ms, threshold_mv) for site in self.sites]
        if not hasattr(source, "sec"):
            self._sources.append(source)  # a NetCon does not keep its NetStim alive

    def record(self) -> SynapseTrace:
        """Record this synapse's own conductances and current in every later run.

        The synapses of a compartment share their `receptors`, so this gives it a copy of its own.
        Keep the `SynapseTrace` that it returns.
        """
        if self.receptors is None or not self.receptors.has_loc():
            raise InputError("this synapse is on no section, so it has no conductance to record.")
        if not self._own_receptors:
            self.receptors, self._own_receptors = copy_receptors(self.receptors), True
            for output in self._outputs:
                output.setpost(self.receptors)
        return SynapseTrace(self.receptors)

    @property
    def release_times_ms(self) -> np.ndarray:
        """A time for each vesicle of the latest run, in order, whatever drove the synapse."""
        self._require_release_times()
        for output, fusions_ms in zip(self._outputs, self._fusions_ms, strict=True):
            if output.get_recordvec() != fusions_ms:
                raise HippsynError(
                    "NEURON keeps one record of a release site, and a NetCon.record of yours has "
                    "taken it. Read your own Vector, or remove that call."
                )
        times_ms = np.sort(
            [time_ms for vector in self._fusions_ms for time_ms in vector.to_python()]
        )
        return (times_ms + lead_ms())[has_come(times_ms + lead_ms())]

    def _require_release_times(self) -> None:
        """The receptors' own count shows a run in CoreNEURON, after that has been switched off."""
        if uses_coreneuron() or any(
            output.wcnt() > _SIZE_CV
            and output.weight[_RELEASES] > len(fusions_ms)
            and output.get_recordvec() == fusions_ms
            for output, fusions_ms in zip(self._outputs, self._fusions_ms, strict=True)
        ):
            raise HippsynError(
                "CoreNEURON does not hand back the times of releases. Run without it, which gives "
                "the same releases, or call record before the run for the synapse's conductance."
            )

    @property
    def fusions(self) -> FusedVesicles:
        """`release_times_ms`, with the vesicles that each stands for."""
        times_ms = self.release_times_ms
        return FusedVesicles(times_ms, np.ones(len(times_ms), int))

    @property
    def probabilities(self) -> np.ndarray:
        """The sites' mean release probability at each of `times_ms`; 0 if the run ended first."""
        return self._by_spike(_PROBABILITY).mean(axis=1)

    @property
    def vesicles(self) -> np.ndarray:
        """How many vesicles each of `times_ms` released in the latest run."""
        if not len(self.times_ms) and any(map(len, self._fusions_ms)):
            warnings.warn(
                "released and vesicles cover only the spikes that were given as times. This "
                "synapse has released on others: read release_times_ms.",
                stacklevel=2,
            )
        return self._by_spike(_RELEASED).sum(axis=1).astype(int)

    @property
    def released(self) -> np.ndarray:
        """Whether each of `times_ms` released a vesicle in the latest run."""
        return self.vesicles > 0

    def _by_spike(self, place: int) -> np.ndarray:
        if not len(self.times_ms):
            self._require_release_times()
        values = np.reshape([spike.weight[place] for spike in self._inputs], (-1, len(self.sites)))
        return values * has_come(self.times_ms)[:, None]

    def progress(self) -> Any:
        """What `SaveState` does not keep: each site's place in its stream, and its releases."""
        pairs = zip(self._streams, self._fusions_ms, strict=True)
        return [(stream.get_seq(), fusions_ms.to_python()) for stream, fusions_ms in pairs]

    def resume(self, progress: Any) -> None:
        """Go back to what `progress` gave, in the trial that is now chosen."""
        for stream, fusions_ms, saved in zip(
            self._streams, self._fusions_ms, progress, strict=True
        ):
            stream.set_seq(saved[0])
            fusions_ms.from_python(saved[1])
        self._resumed = True
        if self.stream_ids:
            self.set_stream(*self.stream_ids)


def _queue(events: list[tuple[Any, float]]) -> None:
    if early_ms := lead_ms():
        # Under CVode, a release within finitialize would reach the receptors at the site's time.
        first_ms = 1e-9 * load_mechanisms().CVode().active()
        events = [(send, max(time_ms, first_ms) - early_ms) for send, time_ms in events]
    for send, time_ms in events:
        send(time_ms)


def switch_stream(stream: Any, first: int, second: int, third: int) -> None:
    """Give an NMODL `RANDOM` stream other ids, from its next draw on."""
    stream.set_ids(first, second, third)
    stream.set_seq(stream.get_seq())  # NEURON has up to four numbers of the old ids in hand


class ReleaseLog:
    """Reads what the spikes of many synapses did, in one call. Make a new one after `play`."""

    def __init__(self, synapses: Sequence[Synapse]) -> None:
        h = load_mechanisms()
        self._spikes = [spike for synapse in synapses for spike in synapse._inputs]
        sites = [len(synapse.sites) for synapse in synapses]
        self._sites = np.repeat(
            np.array(sites, int), [len(synapse.times_ms) for synapse in synapses]
        )
        self._counts = max(sites, default=1) > 1
        size = max(2 * len(self._spikes), 1)  # NEURON refuses an empty PtrVector
        self._pointers, self._values = h.PtrVector(size), h.Vector(size)
        for index, spike in enumerate(self._spikes):
            self._pointers.pset(2 * index, spike._ref_weight[_PROBABILITY])
            self._pointers.pset(2 * index + 1, spike._ref_weight[_RELEASED])

    def read(self) -> SpikeOutcomes:
        self._pointers.gather(self._values)
        values = self._values.as_numpy()[: 2 * len(self._spikes)]
        if not self._counts:
            return SpikeOutcomes(values[0::2].copy(), values[1::2] > 0)
        sums = np.add.reduceat(values.reshape(-1, 2), np.cumsum(self._sites) - self._sites)
        return SpikeOutcomes(sums[:, 0] / self._sites, sums[:, 1].astype(np.int32))


_NEURONS_THRESHOLD_MV = 10.0


def spike_times_ms(times_ms: ArrayLike) -> np.ndarray:
    """The times in order."""
    try:
        times = np.sort(np.array(times_ms, dtype=float, ndmin=1))
    except (TypeError, ValueError):
        times = np.array(np.nan)
    if times.ndim != 1 or not (np.isfinite(times) & (times >= 0)).all():
        raise InputError("times_ms must be one list of spike times, each 0 or later.")
    return times


def checked_delay_ms(delay_ms: float) -> float:
    if not 0 <= delay_ms < np.inf:
        raise InputError(f"delay_ms must be 0 or more, not {delay_ms}.")
    return float(delay_ms)


def listen(source: Any, site: Any, delay_ms: float, threshold_mv: float | None) -> Any:
    """A NetCon that brings the spikes of a segment or a point process to a release site."""
    h = load_mechanisms()
    if hasattr(source, "sec") and hasattr(source, "x"):
        connection = h.NetCon(source._ref_v, site, sec=source.sec)
        is_first = len(connection.prelist()) == 1 and connection.threshold == _NEURONS_THRESHOLD_MV
        if threshold_mv is not None or is_first:
            connection.threshold = SPIKE_LEVEL_MV if threshold_mv is None else threshold_mv
    elif _sends_events(source):
        connection = h.NetCon(source, site)
    else:
        raise InputError(
            f"{source!r} sends no spikes. Give a segment such as soma(0.5), or a NetStim. "
            "For a list of times, use play, and for a cell's number in a network, gid=."
        )
    connection.delay = delay_ms
    return connection


def _sends_events(source: Any) -> bool:
    if not hasattr(source, "has_loc"):
        return False
    kinds = load_mechanisms().MechanismType(1)
    kinds.select(source.hname().partition("[")[0])
    return bool(kinds.has_net_event(kinds.selected()))
