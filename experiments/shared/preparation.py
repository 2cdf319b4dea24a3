"""A worker's cell with its synapses: built once, then run trial after trial."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from ...cells.cell import Cell
from ...cells.measurements import resting_properties
from ...cells.settings import Receptors
from ...cells.synapse import ReleaseLog
from ...results import Field
from .cell_settings import CellExperimentSettings

_CALIBRATION = -1  # no stored trial has this number, so calibration has streams of its own

FIELDS = {
    "spike_times_ms": Field("ms", "The cell's spikes: upward crossings of -20 mV at the soma."),
    "voltage_mv": Field("mV", "Somatic voltage, every dt_ms from 0; empty if not recorded."),
    "release_probability": Field("1", "What each of input_times_ms met, as a mean over sites."),
    "released": Field("1", "Whether each of input_times_ms released; with sites, how many."),
    "input_times_ms": Field("ms", "All presynaptic spikes, by synapse and then time.", "condition"),
    "input_synapse": Field("1", "The synapse of each of input_times_ms.", "condition"),
    "conductance_ns": Field("nS", "The peak AMPA conductance of one release.", "condition"),
    "rest_mv": Field("mV", "Resting potential, with inhibition at its mean.", "condition"),
    "input_resistance_mohm": Field("MOhm", "Input resistance, likewise.", "condition"),
    "time_constant_ms": Field("ms", "Membrane time constant, likewise.", "condition"),
    "morphology_name": Field("", "The CA1 cell's morphology.", "condition"),
    "morphology_checksum": Field("", "Its SHA-256.", "condition"),
}


class Preparation:
    """A cell whose synapses are replaced only when their wiring changes."""

    def __init__(self, cell: Cell, settings: CellExperimentSettings) -> None:
        self.cell = cell
        cell.set_inhibition(**dict(settings.inhibition))
        self.resting = resting_properties(cell)
        if np.isfinite(self.resting.rest_mv):
            cell.initial_mv = self.resting.rest_mv
        self.unwire()

    def unwire(self) -> None:
        self._wiring: Hashable = None
        self._log = ReleaseLog(())
        self.cell.remove_synapses()

    def wire(self, key: Hashable, add_synapses: Callable[[], object]) -> None:
        """Call `add_synapses` on the bare cell, unless the wiring with this key is in place."""
        if key != self._wiring:
            self.unwire()
            add_synapses()
            self._log, self._wiring = ReleaseLog(self.cell.synapses), key

    def run(
        self, settings: CellExperimentSettings, conductance_ns: float, trials: Sequence[int]
    ) -> dict[str, Any]:
        """The per-trial arrays of `FIELDS`."""
        rows = [self._trial(settings, conductance_ns, trial) for trial in trials]
        return {name: [row[name] for row in rows] for name in rows[0]}

    def calibration_rate_hz(
        self, settings: CellExperimentSettings, conductance_ns: float, number: int
    ) -> float:
        spikes = self._trial(settings, conductance_ns, _CALIBRATION, number)["spike_times_ms"]
        return 1000 * len(spikes) / settings.duration_ms

    def constants(self, conductance_ns: float) -> dict[str, Any]:
        """The per-condition arrays of `FIELDS`, but for the morphology's."""
        trains = [synapse.times_ms for synapse in self.cell.synapses]
        return vars(self.resting) | {
            "conductance_ns": conductance_ns,
            "input_times_ms": np.concatenate([np.empty(0), *trains]),
            "input_synapse": np.repeat(
                np.arange(len(trains), dtype=np.int32), np.array(list(map(len, trains)), dtype=int)
            ),
        }

    def _trial(
        self, settings: CellExperimentSettings, conductance_ns: float, *trial: int
    ) -> dict[str, np.ndarray]:
        for synapse in self.cell.synapses:
            synapse.conductance_ns = conductance_ns
        self.cell.set_trial(*trial)
        recording = self.cell.run(settings.duration_ms, settings.dt_ms)
        probability, released = self._log.read()
        spikes_ms = recording.spike_times_ms
        keep = {"all": True, "first": trial == (0,), "none": False}[settings.record_voltage]
        return {
            "spike_times_ms": spikes_ms[spikes_ms <= settings.duration_ms],
            "voltage_mv": recording.voltage_mv if keep else np.empty(0),
            "release_probability": probability.astype(np.float32),
            "released": released,
        }


def receptor_keys(settings: CellExperimentSettings) -> dict[str, float]:
    return {key: getattr(settings.synapses, key) for key in Receptors.model_fields}
