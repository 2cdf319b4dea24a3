"""A synapse in NEURON: a release mechanism that drives the receptors of a segment.

A release mechanism declares `RANDOM rng` and rewinds it in its INITIAL block. It has
`NET_RECEIVE(unused, probability, released)`: an event is a presynaptic spike, and leaves its
release probability and its outcome in the NetCon that brought it. It calls `net_event(t)` for
each vesicle.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..mechanisms import load_mechanisms

NANOSIEMENS_PER_MICROSIEMENS = 1000
_PROBABILITY, _RELEASED = 1, 2  # places in the weight vector of a spike's NetCon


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
    """One release mechanism, its presynaptic spikes and, if it has any, its receptors.

    It works under any way of running NEURON with a fixed step, for as long as it is kept.
    `release` and `receptors` are the NEURON objects.
    """

    def __init__(
        self,
        mechanism: str,
        parameters: Mapping[str, float],
        receptors: Any = None,
        conductance_ns: float = 1.0,
    ) -> None:
        h = load_mechanisms()
        if not hasattr(h, mechanism):
            raise InputError(
                f"NEURON has no mechanism {mechanism!r}. Compile its .mod file with nrnivmodl in "
                "the folder that you run from."
            )
        self.release = getattr(h, mechanism)()
        for name, value in parameters.items():
            setattr(self.release, name, float(value))
        self.receptors = receptors
        self._stream = self.release.rng
        self._output = connect(self.release, receptors, conductance_ns)
        self._inputs: list[Any] = []
        self.play(())

    @property
    def conductance_ns(self) -> float:
        """The peak AMPA conductance of one release."""
        return self._output.weight[0] * NANOSIEMENS_PER_MICROSIEMENS

    @conductance_ns.setter
    def conductance_ns(self, value: float) -> None:
        self._output.weight[0] = _microsiemens(value)

    def set_stream(self, first: int, second: int = 0, third: int = 0) -> None:
        """Choose the random stream by ids below 2**32. Runs with equal ids draw equal numbers."""
        self._stream.set_ids(first, second, third)

    def play(self, times_ms: ArrayLike) -> None:
        """Set the presynaptic spikes of every later run."""
        times = np.sort(np.array(times_ms, dtype=float, ndmin=1))
        if times.ndim != 1 or not (np.isfinite(times) & (times >= 0)).all():
            raise InputError("times_ms must be one list of spike times, each 0 or later.")
        h = load_mechanisms()
        self.times_ms = times
        del self._inputs[len(times) :]
        self._inputs += [h.NetCon(None, self.release) for _ in times[len(self._inputs) :]]
        # finitialize empties the event queue, so the spikes are queued from within it.
        events = list(zip([spike.event for spike in self._inputs], times.tolist(), strict=True))
        self._handler = h.FInitializeHandler(partial(_queue, events)) if events else None

    @property
    def probabilities(self) -> np.ndarray:
        """The release probability that each spike met in the latest run; 0 if it never came."""
        return np.array([spike.weight[_PROBABILITY] for spike in self._inputs])

    @property
    def released(self) -> np.ndarray:
        """Whether each spike released a vesicle in the latest run."""
        return np.array([spike.weight[_RELEASED] for spike in self._inputs], dtype=bool)


def _queue(events: list[tuple[Any, float]]) -> None:
    for send, time_ms in events:
        send(time_ms)


class ReleaseLog:
    """Reads what the spikes of many synapses did, in one call. Make a new one after `play`."""

    def __init__(self, synapses: Sequence[Synapse]) -> None:
        h = load_mechanisms()
        self._spikes = [spike for synapse in synapses for spike in synapse._inputs]
        size = max(2 * len(self._spikes), 1)  # NEURON refuses an empty PtrVector
        self._pointers, self._values = h.PtrVector(size), h.Vector(size)
        for index, spike in enumerate(self._spikes):
            self._pointers.pset(2 * index, spike._ref_weight[_PROBABILITY])
            self._pointers.pset(2 * index + 1, spike._ref_weight[_RELEASED])

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """Each spike's release probability and outcome, synapse after synapse."""
        self._pointers.gather(self._values)
        values = self._values.as_numpy()[: 2 * len(self._spikes)]
        return values[0::2].copy(), values[1::2] > 0
