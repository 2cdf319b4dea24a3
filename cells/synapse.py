"""A synapse in NEURON: release sites that drive the receptors of a segment.

A release mechanism is one site. It declares `RANDOM rng` and rewinds it in INITIAL. It has
`NET_RECEIVE(unused, probability, released)`: an event is a presynaptic spike, and leaves its
release probability and its outcome in the NetCon that brought it. It calls `net_event(t)` for
each vesicle.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import HippsynError, InputError
from ..mechanisms import load_mechanisms
from ..streams import site_ids, size_ids
from ..times import takes_quantities

NANOSIEMENS_PER_MICROSIEMENS = 1000
_PROBABILITY, _RELEASED = 1, 2  # places in the weight vector of a spike's NetCon
_SIZE_CV, _SIZE_IDS = 11, (12, 13, 14)  # and in that of a NetCon to the receptors


def connect(source: Any, receptors: Any, conductance_ns: float) -> Any:
    """A NetCon that gives `source` receptors of its own within a segment's `HippsynReceptors`.

    `conductance_ns` is the peak AMPA conductance of one release. Keep the NetCon that it returns.
    """
    connection = load_mechanisms().NetCon(source, receptors)
    connection.delay = 0
    connection.weight[0] = _microsiemens(conductance_ns)
    return connection


def _microsiemens(conductance_ns: float) -> float:
    if not 0 <= conductance_ns < np.inf:
        raise InputError(f"conductance_ns must be 0 or more, not {conductance_ns}.")
    return conductance_ns / NANOSIEMENS_PER_MICROSIEMENS


class Synapse:
    """Release sites, their presynaptic spikes and, if they have any, their receptors.

    It works under any way of running NEURON with a fixed step, for as long as it is kept.
    `sites` and `receptors` are the NEURON objects, and `release` is the first site.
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
        self._streams = [site.rng for site in self.sites]
        self._outputs = [connect(site, receptors, conductance_ns) for site in self.sites]
        self._fusions_ms = [h.Vector() for _ in self.sites]
        self._sizes_vary = quantal_cv > 0 and receptors is not None
        for output, fusions_ms in zip(self._outputs, self._fusions_ms, strict=True):
            output.record(fusions_ms)
            if self._sizes_vary:
                output.weight[_SIZE_CV] = quantal_cv
        if self._sizes_vary:
            self.set_stream(*map(int, self.release.rng.get_ids()))
        self._inputs: list[Any] = []  # by spike, and then by site
        self.play(())

    @property
    def conductance_ns(self) -> float:
        """The peak AMPA conductance of one release."""
        return self._outputs[0].weight[0] * NANOSIEMENS_PER_MICROSIEMENS

    @conductance_ns.setter
    def conductance_ns(self, value: float) -> None:
        for output in self._outputs:
            output.weight[0] = _microsiemens(value)

    def set_stream(self, first: int, second: int = 0, third: int = 0) -> None:
        """Choose the random stream by ids below 2**32. Runs with equal ids draw equal numbers."""
        for site, (stream, output) in enumerate(zip(self._streams, self._outputs, strict=True)):
            ids = site_ids(first, second, third, site)
            stream.set_ids(*ids)
            if self._sizes_vary:
                for place, value in zip(_SIZE_IDS, size_ids(*ids), strict=True):
                    output.weight[place] = value

    @takes_quantities
    def play(self, times_ms: ArrayLike) -> None:
        """Set the presynaptic spikes of every later run."""
        times = np.sort(np.array(times_ms, dtype=float, ndmin=1))
        if times.ndim != 1 or not (np.isfinite(times) & (times >= 0)).all():
            raise InputError("times_ms must be one list of spike times, each 0 or later.")
        h = load_mechanisms()
        self.times_ms = times
        targets = self.sites * len(times)
        del self._inputs[len(targets) :]
        self._inputs += [h.NetCon(None, site) for site in targets[len(self._inputs) :]]
        # finitialize empties the event queue, so the spikes are queued from within it.
        arrivals_ms = times.repeat(len(self.sites)).tolist()
        events = list(zip([spike.event for spike in self._inputs], arrivals_ms, strict=True))
        self._handler = h.FInitializeHandler(partial(_queue, events)) if events else None

    @property
    def probabilities(self) -> np.ndarray:
        """What each spike met in the latest run, as a mean over the sites; 0 if it never came."""
        return self._by_spike(_PROBABILITY).mean(axis=1)

    @property
    def vesicles(self) -> np.ndarray:
        """How many vesicles each spike released in the latest run."""
        return self._by_spike(_RELEASED).sum(axis=1).astype(int)

    @property
    def released(self) -> np.ndarray:
        """Whether each spike released a vesicle in the latest run."""
        return self.vesicles > 0

    @property
    def release_times_ms(self) -> np.ndarray:
        """A time for each vesicle of the latest run, in order."""
        for output, fusions_ms in zip(self._outputs, self._fusions_ms, strict=True):
            if output.get_recordvec() != fusions_ms:
                raise HippsynError(
                    "NEURON keeps one record of a release site, and a NetCon.record of yours has "
                    "taken it. Read your own Vector, or remove that call."
                )
        return np.sort([time_ms for each in self._fusions_ms for time_ms in each.to_python()])

    def _by_spike(self, place: int) -> np.ndarray:
        return np.reshape([spike.weight[place] for spike in self._inputs], (-1, len(self.sites)))


def _queue(events: list[tuple[Any, float]]) -> None:
    for send, time_ms in events:
        send(time_ms)


class ReleaseLog:
    """Reads what the spikes of many synapses did, in one call. Make a new one after `play`."""

    def __init__(self, synapses: Sequence[Synapse]) -> None:
        h = load_mechanisms()
        self._spikes = [spike for synapse in synapses for spike in synapse._inputs]
        sites = [len(synapse.sites) for synapse in synapses]
        self._sites = np.repeat(np.array(sites, int), [len(each.times_ms) for each in synapses])
        self._counts = max(sites, default=1) > 1
        size = max(2 * len(self._spikes), 1)  # NEURON refuses an empty PtrVector
        self._pointers, self._values = h.PtrVector(size), h.Vector(size)
        for index, spike in enumerate(self._spikes):
            self._pointers.pset(2 * index, spike._ref_weight[_PROBABILITY])
            self._pointers.pset(2 * index + 1, spike._ref_weight[_RELEASED])

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """Each spike's release probability and outcome, synapse after synapse.

        With several sites, these are the mean over the sites and the number of vesicles.
        """
        self._pointers.gather(self._values)
        values = self._values.as_numpy()[: 2 * len(self._spikes)]
        if not self._counts:
            return values[0::2].copy(), values[1::2] > 0
        sums = np.add.reduceat(values.reshape(-1, 2), np.cumsum(self._sites) - self._sites)
        return sums[:, 0] / self._sites, sums[:, 1].astype(np.int32)
