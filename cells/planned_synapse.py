"""Synapses that must know their whole train before the run."""

import weakref
from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.units import takes_quantities
from ..errors import InputError
from ..mechanisms import load_mechanisms
from .synapse import Synapse, checked_delay_ms, spike_times_ms

_MOST_NETSTIM_SPIKES = 100_000


class PlannedSynapse(Synapse, ABC):
    """It takes given times, and NetStims without noise."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._played_ms = np.empty(0)
        self._stimulators: list[tuple[Any, float]] = []
        # A NetStim may be changed after `connect`.
        self._handler = load_mechanisms().FInitializeHandler(3, partial(_update, weakref.ref(self)))

    @abstractmethod
    def _solve(self, times_ms: np.ndarray) -> None:
        """Prepare for this train, and make it `times_ms`."""

    @takes_quantities
    def play(self, times_ms: ArrayLike) -> None:
        """Set the presynaptic spikes of every later run."""
        played_ms = spike_times_ms(times_ms)
        self._follow(played_ms, self._stimulators)

    @takes_quantities
    def connect(
        self,
        source: Any = None,
        delay_ms: float = 1.0,
        threshold_mv: float | None = None,
        *,
        gid: int | None = None,
    ) -> None:
        """Add the spikes of a NetStim without noise. Other sources cannot be known beforehand."""
        source = source if gid is None else gid  # which is refused, as any cell is
        self._follow(self._played_ms, [*self._stimulators, (source, checked_delay_ms(delay_ms))])

    def _follow(self, played_ms: np.ndarray, stimulators: list[tuple[Any, float]]) -> None:
        trains_ms = [_regular_times_ms(source) + delay_ms for source, delay_ms in stimulators]
        times_ms = np.sort(np.concatenate([played_ms, *trains_ms]))
        if not np.array_equal(times_ms, self.times_ms):
            self._solve(times_ms)
        self._played_ms, self._stimulators = played_ms, stimulators


def _update(reference: weakref.ref[PlannedSynapse]) -> None:
    if (synapse := reference()) and synapse._stimulators:
        synapse._follow(synapse._played_ms, synapse._stimulators)


def _regular_times_ms(source: Any) -> np.ndarray:
    is_netstim = hasattr(source, "has_loc") and source.hname().startswith("NetStim[")
    if not is_netstim or source.noise or source.start < 0:
        raise InputError(
            "calcium_sensor and `stochastic: false` work out the whole train before the run, so "
            "they need the spikes beforehand. Connect a NetStim that has noise 0 and a start, or "
            "record the source's spikes in one run and give them to play."
        )
    if source.number > _MOST_NETSTIM_SPIKES:
        raise InputError(
            f"this synapse would work out all {source.number:g} spikes of the NetStim. Lower its "
            "number to those that the run needs."
        )
    return source.start + source.interval * np.arange(source.number)
