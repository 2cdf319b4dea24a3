"""A short trial with a spike on both engines, before the fast one is trusted with a user's cell."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...synapses.release import FacilitationDepression
from ...synapses.trains import Trains
from ..cell import Cell
from ..electrodes import Electrodes
from ..neuron_engine import NeuronEngine
from ..placement import Place
from ..populations import Population
from ..settings import Receptors
from .engine import FastEngine

DURATION_MS, MOST_DIFFERENCE_MV = 40.0, 0.1
ROUNDING_MV = 0.001  # published cells differ by less than 1e-7
LIKELY_CAUSE = (
    "One cause is a TABLE whose DEPEND lacks celsius, or a parameter that is set after the cell "
    "is first initialised. NEURON then keeps the table of the old value, so add it to DEPEND. "
    "If that is not the cause, use `engine: neuron`."
)
_RELEASE_MS, _UPSTROKE_MS = 5.0, 2.0
_CONDUCTANCES_NS = 2.0 ** np.arange(13)
_TRIAL = (0,)


class Agreement(NamedTuple):
    """At the soma, through the first spike and up to a second, since each magnifies rounding."""

    difference_mv: float  # the largest
    compared_ms: float
    has_spike: bool


def agreement_with_neuron(cell: Cell, electrodes: Electrodes, dt_ms: float) -> Agreement:
    """The trial has one release at the soma, strong enough to fire it. InputError if they part."""
    release, trains = FacilitationDepression(p0=1), Trains.of([[_RELEASE_MS]])
    probe = Population("check", 1, Place(layer="soma"), release, Receptors(), 0, trains, 0.0)
    engine = FastEngine(cell, [probe], electrodes, DURATION_MS)
    for conductance_ns in _CONDUCTANCES_NS:
        probe = replace(probe, conductance_ns=conductance_ns)
        (fast,) = engine.run([probe], dt_ms, [_TRIAL], ())
        # One that comes at once is far from threshold, where rounding would move it.
        if any(fast.spike_times_ms < 2 * _RELEASE_MS):
            break
    reference = NeuronEngine(cell, [probe], electrodes, DURATION_MS)
    (neuron,) = reference.run([probe], dt_ms, [_TRIAL], ())
    end_ms = DURATION_MS
    if len(neuron.spike_times_ms) > 1:
        end_ms = max(neuron.spike_times_ms[1] - _UPSTROKE_MS, neuron.spike_times_ms[0])
    differences_mv = np.abs(fast.voltage_mv - neuron.voltage_mv)[: int(end_ms / dt_ms) + 1]
    if differences_mv.max() > MOST_DIFFERENCE_MV:
        raise InputError(
            f"`engine: fast` cannot run {cell.morphology.name}: in a test of {end_ms:.0f} ms, its "
            f"voltage differs from NEURON's by up to {differences_mv.max():.2g} mV. {LIKELY_CAUSE}"
        )
    return Agreement(float(differences_mv.max()), float(end_ms), len(neuron.spike_times_ms) > 0)
