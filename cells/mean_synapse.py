"""A synapse with `stochastic: false`: each spike gives its mean response over all trials."""

import weakref
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..mechanisms import load_mechanisms
from ..synapses.model import SpikeTriggeredModel
from .planned_synapse import PlannedSynapse
from .receptor_scheme import OPEN, Scheme
from .receptors import SynapseTrace
from .run_control import played_input
from .simulation import FusedVesicles

# In the weight vector of a NetCon to the receptors: when its state holds, and that state.
_STATE_PLACES = (3, 5, 6, 7, 8, 9, 10)


class MeanSynapse(PlannedSynapse):
    """Each spike has a NetCon to the receptors, which carries its size and their state."""

    def __init__(
        self,
        model: SpikeTriggeredModel,
        parameters: Mapping[str, float],
        receptors: Any,
        conductance_ns: float,
    ) -> None:
        super().__init__("HippsynPlayedSite", {}, receptors, conductance_ns)
        self._model, self._parameters = model, parameters
        self._pulses: list[Any] = []  # none is dropped, because its event may be on the way
        self._solve(self.times_ms)
        # Type 1 comes after the receptors have put each NetCon's state at rest.
        self._starter = load_mechanisms().FInitializeHandler(partial(_start, weakref.ref(self)))

    def _solve(self, times_ms: np.ndarray) -> None:
        h = load_mechanisms()
        self.times_ms, self._scheme = times_ms, Scheme.of(self.receptors)
        self.mean_vesicles, states = self._scheme.mean_release(
            self._model, self._parameters, times_ms
        )
        self._pulses += [played_input(self.receptors) for _ in times_ms[len(self._pulses) :]]
        self._states = h.Vector(np.append(np.column_stack([times_ms, states[:, OPEN:]]), 0))
        self._pointers = h.PtrVector(len(self._states))  # NEURON refuses an empty one
        for spike, pulse in enumerate(self._pulses[: len(times_ms)]):
            for index, place in enumerate(_STATE_PLACES, spike * len(_STATE_PLACES)):
                self._pointers.pset(index, pulse._ref_weight[place])
        self._weigh()

    def _weigh(self) -> None:
        weights_us = self._outputs[0].weight[0] * self.mean_vesicles
        for pulse, weight_us in zip(self._pulses, weights_us.tolist(), strict=False):
            pulse.weight[0] = weight_us

    def record(self) -> SynapseTrace:
        shared, trace = self.receptors, super().record()
        if self.receptors is not shared:  # NEURON crashes later if a NetCon gets its target twice
            for pulse in self._pulses:
                pulse.setpost(self.receptors)
            self._solve(self.times_ms)
        return trace

    @property
    def vesicles(self) -> np.ndarray:
        """The mean number of vesicles at each of `times_ms`; 0 if the run ended first."""
        return self.mean_vesicles * (self.times_ms <= load_mechanisms().t + 1e-9)

    @property
    def probabilities(self) -> np.ndarray:
        return self.vesicles / self._model.sites

    @property
    def release_times_ms(self) -> np.ndarray:
        """Each spike that gave a response in the latest run."""
        return self.times_ms[self.released]

    @property
    def fusions(self) -> FusedVesicles:
        return FusedVesicles(self.release_times_ms, self.vesicles[self.released])


def _start(reference: weakref.ref[MeanSynapse]) -> None:
    if (synapse := reference()) and synapse.receptors.has_loc():
        if Scheme.of(synapse.receptors) is not synapse._scheme:  # its rates have been changed
            synapse._solve(synapse.times_ms)
        synapse._pointers.scatter(synapse._states)
        for pulse, time_ms in zip(synapse._pulses, synapse.times_ms.tolist(), strict=False):
            pulse.event(time_ms)
