"""Run NEURON with exactly the step asked for, and what comes of a run."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np

from ..errors import HippsynError, InputError
from ..mechanisms import load_mechanisms
from .run_control import session

SPIKE_LEVEL_MV = -20.0


@dataclass(frozen=True)
class Recording:
    """The somatic voltage of one run.

    Attributes
    ----------
    voltage_mv : array
        The voltage in mV, from time 0.
    dt_ms : float
        The time between samples, in ms.
    """

    voltage_mv: np.ndarray
    dt_ms: float

    @property
    def time_ms(self) -> np.ndarray:
        """The time of each sample."""
        return np.arange(len(self.voltage_mv)) * self.dt_ms

    @property
    def spike_times_ms(self) -> np.ndarray:
        """Upward crossings of -20 mV, interpolated between samples."""
        height = self.voltage_mv - SPIKE_LEVEL_MV
        before = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
        return (before + height[before] / (height[before] - height[before + 1])) * self.dt_ms


class SpikeOutcomes(NamedTuple):
    """What each presynaptic spike of some synapses did, by synapse and then by time."""

    probability: np.ndarray  # of release, as a mean over the sites
    released: np.ndarray  # whether it released, or with several sites how many vesicles


class FusedVesicles(NamedTuple):
    """A terminal's releases, in order."""

    times_ms: np.ndarray
    counts: np.ndarray  # 1 for each, unless they are mean responses

    @classmethod
    def pooled(cls, parts: Iterable[Self]) -> Self:
        times_ms, counts = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(times_ms, kind="stable")
        return cls(times_ms[order], counts[order])


@dataclass(frozen=True)
class Trial:
    """What either engine gives for one trial."""

    spike_times_ms: np.ndarray
    voltage_mv: np.ndarray
    outcomes: Sequence[SpikeOutcomes]  # of each `Population`
    fusions: Sequence[FusedVesicles] = ()  # of each `MossyTerminal`
    recorded: Mapping[str, np.ndarray] = field(default_factory=dict)  # by the electrodes
    slow_voltage_mv: np.ndarray = field(default_factory=lambda: np.empty(0))  # kept on every trial

    def without_traces(self, keep_rows: bool) -> Self:
        """Without the soma's voltage, and perhaps without the dendrites' and the conductances."""
        recorded = {
            name: np.empty((len(trace), 0)) if trace.ndim == 2 and not keep_rows else trace
            for name, trace in self.recorded.items()
        }
        return replace(self, voltage_mv=np.empty(0), recorded=recorded)


def conductance_arrays(totals_ns: np.ndarray) -> dict[str, np.ndarray]:
    """From the fast and the NMDA conductance, each with a row for every population."""
    return dict(zip(("pathway_conductance_ns", "pathway_nmda_ns"), totals_ns, strict=True))


@cache
def _solver() -> tuple[Any, Any]:
    h = load_mechanisms()
    return h.CVode(), h.ParallelContext()


def simulate(duration_ms: float, dt_ms: float, initial_mv: float = -65.0) -> None:
    """Initialise and run everything that NEURON holds, until `duration_ms` is reached.

    `h.run()` would change dt to suit its plots, and return to the interpreter at every step.
    The steps are backward Euler: `h.secondorder` rings during a spike at steps as long as 0.1 ms.
    """
    if not (0 < dt_ms <= duration_ms < np.inf):
        raise InputError(
            f"dt_ms ({dt_ms}) must be above 0 and at most duration_ms ({duration_ms})."
        )
    h = load_mechanisms()
    variable_step, context = _solver()
    was_variable, order = variable_step.active(), h.secondorder
    try:
        variable_step.active(False)
        h.dt, h.secondorder = dt_ms, 0
        session().set_lead()  # within finitialize, NEURON would bury its errors in its own
        context.set_maxstep(max(100.0, 2 * dt_ms))
        h.finitialize(initial_mv)
        context.psolve(step_count(duration_ms, dt_ms) * dt_ms)
    finally:
        h.secondorder = order
        variable_step.active(was_variable)


def step_count(duration_ms: float, dt_ms: float) -> int:
    """The steps that cover a duration, forgiving rounding.

    >>> step_count(0.1 * 3, 0.1), step_count(0.31, 0.1)
    (3, 4)
    """
    return math.ceil(duration_ms / dt_ms - 1e-6)


def record(segment: Any, duration_ms: float, dt_ms: float, initial_mv: float) -> Recording:
    """Run, and return the voltage of a segment."""
    vector = load_mechanisms().Vector().record(segment._ref_v, sec=segment.sec)
    simulate(duration_ms, dt_ms, initial_mv)
    voltage_mv = vector.as_numpy().copy()
    if not np.isfinite(voltage_mv).all():
        raise HippsynError(
            f"the voltage diverged at {np.argmin(np.isfinite(voltage_mv)) * dt_ms:g} ms. "
            "Use a smaller dt_ms or smaller conductances."
        )
    return Recording(voltage_mv, dt_ms)
