"""What an experimenter would measure at the soma. Each function runs NEURON."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..core.units import takes_quantities
from ..mechanisms import load_mechanisms
from .cell import Cell, steady_inhibition
from .settings import Receptors
from .synapse import connect

_SETTLE_MS = 400.0
EPSP_MS = 40.0  # long enough to hold the peak
_EARLY_PEAK_MS, _LEAST_SAG = 50.0, 1.05  # the peak over the steady response
_COARSE_DT_MS = 0.25  # only slow changes are measured, and the implicit step is stable


@dataclass(frozen=True)
class RestingProperties:
    """What `resting_properties` measures. All are NaN if the cell fires at rest.

    Attributes
    ----------
    rest_mv, input_resistance_mohm, time_constant_ms : float
        The resting potential (mV), input resistance (MΩ) and membrane time constant (ms).
    """

    rest_mv: float
    input_resistance_mohm: float
    time_constant_ms: float


def resting_properties(cell: Cell) -> RestingProperties:
    """Measure a cell's rest, input resistance and time constant with a step of -10 pA.

    The time constant is that of one exponential fitted to the charging curve from 10 to 100 ms,
    after its fast components. A cell whose response sags within that time has no such curve: its
    time constant is the time to 63% of the peak.

    Parameters
    ----------
    cell : Cell
        A cell that has no synapses yet. Its inhibition is held at the mean.

    Returns
    -------
    RestingProperties
        In mV, MΩ and ms.

    Examples
    --------
    >>> from hippsyn.cells import BallCell
    >>> passive = {"sodium_ns": 0, "potassium_ns": 0, "m_current_ns": 0, "ahp_ns": 0}
    >>> round(resting_properties(BallCell(100, 20, channels=passive)).input_resistance_mohm)
    100
    """
    clamp = load_mechanisms().IClamp(cell.soma(0.5))
    clamp.delay, clamp.dur, clamp.amp = _SETTLE_MS, _SETTLE_MS, -0.01
    cell = copy(cell)  # the same sections
    cell.starts_at_rest = False  # it settles within this run
    with steady_inhibition(cell):
        recording = cell.run(2 * _SETTLE_MS, _COARSE_DT_MS)
    if len(recording.spike_times_ms):  # it has no rest
        return RestingProperties(np.nan, np.nan, np.nan)
    voltage_mv = recording.voltage_mv[round(_SETTLE_MS / _COARSE_DT_MS) :]
    change_mv = voltage_mv - voltage_mv[0]
    return RestingProperties(
        rest_mv=float(voltage_mv[0]),
        input_resistance_mohm=float(change_mv[-1] / clamp.amp),
        time_constant_ms=_time_constant_ms(change_mv),
    )


def _time_constant_ms(change_mv: np.ndarray) -> float:
    time_ms = np.arange(len(change_mv)) * _COARSE_DT_MS
    peak = np.argmin(change_mv)
    if time_ms[peak] < _EARLY_PEAK_MS and change_mv[peak] < _LEAST_SAG * change_mv[-1] < 0:
        rise = change_mv[: peak + 1] / change_mv[peak]
        return float(np.interp(1 - 1 / np.e, rise, time_ms[: peak + 1]))
    fitted = (time_ms >= 10) & (time_ms <= 100)

    def misfit(log_tau: float) -> float:
        decay = np.exp(-time_ms[fitted] / np.exp(log_tau))
        return -(np.corrcoef(decay, change_mv[fitted])[0, 1] ** 2)

    return float(np.exp(scipy.optimize.minimize_scalar(misfit, bounds=(0, np.log(1000))).x))


@takes_quantities
def unitary_epsps_mv(
    cell: Cell,
    segments: Sequence[Any],
    conductance_ns: float,
    receptors: Receptors,
    dt_ms: float = 0.1,
) -> np.ndarray:
    """The size at the soma of one release at each segment, alone and from rest. NaN if it fires."""
    with steady_inhibition(cell):
        targets = [cell.receptors_at(segment, receptors) for segment in segments]
        baseline_mv = cell.run(EPSP_MS, dt_ms).voltage_mv
        sign = np.sign(targets[0].reversal - baseline_mv[0]) if targets else 1
        return np.array(
            [
                np.max(sign * (_one_release(cell, target, conductance_ns, dt_ms) - baseline_mv))
                for target in targets
            ]
        )


def _one_release(cell: Cell, receptors: Any, conductance_ns: float, dt_ms: float) -> np.ndarray:
    release = connect(None, receptors, conductance_ns)
    handler = load_mechanisms().FInitializeHandler(lambda: release.event(0))
    recording = cell.run(EPSP_MS, dt_ms)
    del handler
    return recording.voltage_mv + (np.nan if len(recording.spike_times_ms) else 0)
