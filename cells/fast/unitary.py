"""Unitary EPSPs side by side, for cells that are too slow to measure them in NEURON."""

from dataclasses import replace

import numpy as np

from ...synapses.release import FacilitationDepression
from ...synapses.trains import Trains, TrialId
from ..cell import Cell, steady_inhibition
from ..electrodes import Electrodes
from ..measurements import EPSP_MS
from ..populations import Population
from ..receptors import reversal_mv
from .engine import FastEngine


def fast_epsps_mv(
    cell: Cell, electrodes: Electrodes, population: Population, dt_ms: float
) -> np.ndarray:
    """As `unitary_epsps_mv`. On each trial one synapse releases, and on the last none."""
    count = population.count
    trains: dict[TrialId, Trains] = {
        (trial,): Trains.of([[0.0] if synapse == trial else [] for synapse in range(count)])
        for trial in range(count + 1)
    }
    certain = FacilitationDepression(p0=1)
    probe = replace(population, release=certain, trains=None, trains_by_trial=trains, weights=1.0)
    with steady_inhibition(cell):
        engine = FastEngine(cell, [probe], electrodes, EPSP_MS)
        *trials, baseline = engine.run([probe], dt_ms, list(trains), ())
    sign = np.sign(reversal_mv(population.receptors) - baseline.voltage_mv[0])
    peaks_mv = [np.max(sign * (trial.voltage_mv - baseline.voltage_mv)) for trial in trials]
    return np.where([len(trial.spike_times_ms) for trial in trials], np.nan, peaks_mv)
