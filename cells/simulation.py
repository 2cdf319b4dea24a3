"""Run NEURON with exactly the step asked for, and what comes of a run."""

import gc
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..errors import HippsynError, InputError
from ..mechanisms import load_mechanisms
from .run_control import session

SPIKE_LEVEL_MV = -20.0
_SETTLE_STEPS, _SETTLE_DT_MS, _SETTLED_MV = 250, 2.0, 0.01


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


@contextmanager
def fixed_steps(dt_ms: float) -> Iterator[Any]:
    """The steps are backward Euler: `h.secondorder` rings during a spike at steps of 0.1 ms."""
    h, variable_step = load_mechanisms(), session().solver
    was_variable, order, collects = variable_step.active(), h.secondorder, gc.isenabled()
    try:
        gc.disable()  # NEURON crashes if a dropped cell is collected once finitialize has begun
        variable_step.active(False)
        h.dt, h.secondorder = dt_ms, 0
        session().prepare()  # within finitialize, NEURON would bury its errors in its own
        session().context.set_maxstep(max(100.0, 2 * dt_ms))
        yield h
    finally:
        h.secondorder = order
        variable_step.active(was_variable)
        if collects:
            gc.enable()


def check_steps(duration_ms: float, dt_ms: float) -> None:
    if not (0 < dt_ms <= duration_ms < np.inf):
        raise InputError(
            f"dt_ms ({dt_ms}) must be above 0 and at most duration_ms ({duration_ms})."
        )


def simulate(duration_ms: float, dt_ms: float, initial_mv: float = -65.0) -> None:
    """Initialise and run everything that NEURON holds, until `duration_ms` is reached.

    `h.run()` would change dt to suit its plots, and return to the interpreter at every step.
    """
    check_steps(duration_ms, dt_ms)
    with fixed_steps(dt_ms) as h:
        h.finitialize(initial_mv)
        session().context.psolve(step_count(duration_ms, dt_ms) * dt_ms)


def resting_mv(segment: Any, initial_mv: float, dt_ms: float) -> float | None:
    """Where a segment's voltage settles before time 0, and so before any stimulus. None if nowhere.

    `dt_ms` is that of the run to come, against which NEURON checks the delays.
    """

    def turn_clock_back() -> None:
        h.t = -2 * _SETTLE_STEPS * _SETTLE_DT_MS
        h.fcurrent()  # which tells the threads, before finitialize delivers the events of time 0

    with fixed_steps(dt_ms) as h:
        handler = h.FInitializeHandler(turn_clock_back)
        try:
            h.finitialize(initial_mv)
        finally:
            del handler
        h.dt, voltages_mv = _SETTLE_DT_MS, []
        for _ in range(_SETTLE_STEPS):
            h.fadvance()
            voltages_mv.append(segment.v)
    has_settled = np.ptp(voltages_mv[-10:]) < _SETTLED_MV and max(voltages_mv) < SPIKE_LEVEL_MV
    return voltages_mv[-1] if has_settled else None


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
