"""A synapse whose sites calcium drives. The calcium of the whole train is solved before the run."""

import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..mechanisms import load_mechanisms
from ..synapses.calcium.trace import CalciumTrace
from ..synapses.sensor import CalciumDrivenModel
from ..synapses.sensor_response import sensor_sampled
from .planned_synapse import PlannedSynapse
from .synapse import Synapse

_tables: weakref.WeakKeyDictionary[Synapse, Any] = weakref.WeakKeyDictionary()


def calcium_table(
    release: CalciumDrivenModel, trace: CalciumTrace, end_ms: float
) -> tuple[Any, float]:
    """A Vector of times followed by calcium's integral up to each, and the calcium at time 0."""
    time_ms, calcium = sensor_sampled(release, trace, np.array([end_ms]))
    doses = np.diff(time_ms) * (calcium[1:] + calcium[:-1]) / 2
    return load_mechanisms().Vector(np.concatenate([time_ms, [0], np.cumsum(doses)])), calcium[0]


def point_at(table: Any, synapse: Synapse) -> None:
    """The sites hold a bare pointer, so they fall silent when the synapse and its table go."""
    if synapse not in _tables:
        weakref.finalize(synapse, _silence, synapse.sites).atexit = False
    _tables[synapse] = table
    for site in synapse.sites:
        site._ref_samples, site.sample_count = table._ref_x[0], len(table) // 2


def _silence(sites: list[Any]) -> None:
    for site in sites:
        site.sample_count = site.lifetime_ms = 0


class SensorSynapse(PlannedSynapse):
    """All the sites of a `calcium_sensor` terminal."""

    def __init__(
        self,
        model: CalciumDrivenModel,
        parameters: Mapping[str, float],
        receptors: Any,
        conductance_ns: float,
    ) -> None:
        lifetimes_ms = model.site_lifetimes_ms()
        sites = len(lifetimes_ms)
        super().__init__(
            model.mechanism, parameters, receptors, conductance_ns, sites, model.quantal_cv
        )
        for site, lifetime_ms in zip(self.sites, lifetimes_ms, strict=True):
            site.lifetime_ms = lifetime_ms
        self._model = model
        self._solve(self.times_ms)

    @property
    def probabilities(self) -> np.ndarray:
        """NaN for each spike: a site releases at a rate, and not with a probability."""
        return np.full(len(self.times_ms), np.nan)

    @property
    def vesicles(self) -> np.ndarray:
        """How many vesicles fused in the latest run from each spike to the next, or to the end."""
        return np.diff(np.searchsorted(self.release_times_ms, np.append(self.times_ms, np.inf)))

    def _solve(self, times_ms: np.ndarray) -> None:
        model = self._model
        trace = _back_to_rest(model.calcium(times_ms), model.resting_micromolar)
        table, start_micromolar = calcium_table(model, trace, trace.time_ms[-1] + 1)
        point_at(table, self)
        for site in self.sites:
            site.start_micromolar = start_micromolar
        self.times_ms = times_ms


def _back_to_rest(trace: CalciumTrace, resting_micromolar: float) -> CalciumTrace:
    """A run may last any time. Past the solution, calcium decays at the rate of its last 50 ms."""
    end_ms = trace.time_ms[-1]
    before, last = trace.at(end_ms - np.array([50, 0])) - resting_micromolar
    if not before > last > 0:
        return trace
    tau_ms, taus = min(50 / np.log(before / last), 1000), np.linspace(0.1, 6, 60)
    return CalciumTrace(
        np.append(trace.time_ms, end_ms + tau_ms * taus),
        np.append(trace.calcium_micromolar, resting_micromolar + last * np.exp(-taus)),
    )
