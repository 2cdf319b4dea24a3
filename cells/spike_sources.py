"""What drives a synapse: given times, a cell's voltage, or a point process such as a NetStim."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..mechanisms import load_mechanisms
from .simulation import SPIKE_LEVEL_MV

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
            "For a list of times, use play."
        )
    connection.delay = delay_ms
    return connection


def _sends_events(source: Any) -> bool:
    if not hasattr(source, "has_loc"):
        return False
    kinds = load_mechanisms().MechanismType(1)
    kinds.select(source.hname().partition("[")[0])
    return bool(kinds.has_net_event(kinds.selected()))
