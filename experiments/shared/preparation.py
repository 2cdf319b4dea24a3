"""A worker's cell with its synapses: built once, then run trial after trial."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from ...cells.cell import Cell
from ...cells.electrodes import Electrodes
from ...cells.fast.cell import FastCell, Trial
from ...cells.measurements import resting_properties
from ...cells.own.host import leaving_no_trace
from ...cells.settings import Receptors
from ...cells.synapse import ReleaseLog
from ...results import Field
from .cell_settings import CellExperimentSettings
from .own_cell import start_mv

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
        cell.initial_mv = start_mv(settings.cell, self.resting, cell.initial_mv)
        self.unwire()

    def unwire(self) -> None:
        self._wiring: Hashable = None
        self._log = ReleaseLog(())
        self.electrodes: Electrodes | None = None
        self.cell.remove_synapses()
        self._fast: FastCell | None = None

    def wire(
        self,
        settings: CellExperimentSettings,
        key: Hashable,
        add_synapses: Callable[[Cell | FastCell], object],
    ) -> None:
        """Call `add_synapses` on the engine's bare cell, unless this wiring is in place."""
        if (key, settings.engine) != self._wiring:
            self.unwire()
            self._fast = FastCell(self.cell) if settings.engine == "fast" else None
            add_synapses(self._fast or self.cell)
            self._log, self._wiring = ReleaseLog(self.cell.synapses), (key, settings.engine)

    def run(
        self, settings: CellExperimentSettings, conductance_ns: float, trials: Sequence[int]
    ) -> dict[str, Any]:
        """The per-trial arrays of `FIELDS`."""
        rows = self._trials(settings, conductance_ns, [(trial,) for trial in trials])
        return {name: [row[name] for row in rows] for name in rows[0]}

    def calibration_rates_hz(
        self, settings: CellExperimentSettings, conductance_ns: float, numbers: range
    ) -> np.ndarray:
        rows = self._trials(settings, conductance_ns, [(_CALIBRATION, each) for each in numbers])
        return 1000 * np.array([len(row["spike_times_ms"]) for row in rows]) / settings.duration_ms

    def constants(self, conductance_ns: float) -> dict[str, Any]:
        """The per-condition arrays of `FIELDS`, but for the morphology's."""
        trains = [synapse.times_ms for synapse in self.cell.synapses]
        trains = self._fast.synapses.trains_ms if self._fast else trains
        return vars(self.resting) | {
            "conductance_ns": conductance_ns,
            "input_times_ms": np.concatenate([np.empty(0), *trains]),
            "input_synapse": np.repeat(
                np.arange(len(trains), dtype=np.int32), np.array(list(map(len, trains)), dtype=int)
            ),
        }

    def _trials(
        self, settings: CellExperimentSettings, conductance_ns: float, trials: list[tuple[int, ...]]
    ) -> list[dict[str, np.ndarray]]:
        if self._fast:
            fast = self._fast.run(settings.duration_ms, settings.dt_ms, conductance_ns, trials)
            runs: Iterator[tuple[Trial, dict[str, np.ndarray]]] = ((each, {}) for each in fast)
        else:
            runs = self._run_in_neuron(settings, conductance_ns, trials)
        rows = []
        for trial, ((recording, probability, released), recorded) in zip(trials, runs, strict=True):
            spikes_ms = recording.spike_times_ms
            keep = {"all": True, "first": trial == (0,), "none": False}[settings.record_voltage]
            rows.append(
                {
                    "spike_times_ms": spikes_ms[spikes_ms <= settings.duration_ms],
                    "voltage_mv": recording.voltage_mv if keep else np.empty(0),
                    "release_probability": probability.astype(np.float32),
                    "released": released,
                    **recorded,
                }
            )
        return rows

    def _run_in_neuron(
        self, settings: CellExperimentSettings, conductance_ns: float, trials: list[tuple[int, ...]]
    ) -> Iterator[tuple[Trial, dict[str, np.ndarray]]]:
        for synapse in self.cell.synapses:
            synapse.conductance_ns = conductance_ns

        def run(trial: tuple[int, ...]) -> tuple[Trial, dict[str, np.ndarray]]:
            self.cell.set_trial(*trial)
            outcome = Trial(self.cell.run(settings.duration_ms, settings.dt_ms), *self._log.read())
            keep = trial == (0,) or settings.record_voltage == "all"
            return outcome, self.electrodes.read(keep) if self.electrodes else {}

        return (leaving_no_trace(run, trial) for trial in trials)


def receptor_keys(settings: CellExperimentSettings) -> dict[str, float]:
    return {key: getattr(settings.synapses, key) for key in Receptors.model_fields}
