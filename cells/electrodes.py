"""Electrodes that a protocol asks for: on the apical trunk, and a voltage clamp at the soma."""

from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ..mechanisms import load_mechanisms
from ..settings import ASSUMED, Settings, setting
from .cell import Cell, steady_inhibition
from .own.host import run_in_fork
from .placement import trunk_site
from .receptors import PICOAMPERES_PER_NANOAMPERE, centre_of

_SETTLE_MS, _SETTLE_DT_MS = 1000.0, 0.25


class Record(Settings):
    """What is recorded beside the soma's voltage."""

    dendrite_um: tuple[Annotated[float, Field(gt=0)], ...] = setting(
        (),
        "Record the apical trunk's voltage at these path distances from the middle of the soma.",
        max_length=50,
    )
    conductances: bool = setting(False, "Record the total conductance of each pathway.")


class Clamp(Settings):
    """A voltage clamp at the soma. The cell keeps its channels."""

    voltage_mv: float | None = setting(
        None, "Hold the soma at this voltage, and record the current.", ge=-150, le=100
    )
    series_resistance_mohm: float = setting(
        0.001,
        "The electrode's resistance.",
        f"{ASSUMED}: an ideal clamp",
        needs="voltage_mv",
        ge=1e-4,
        le=1000,
    )


class Electrodes:
    """Attach them before any synapse. They stay on the cell for as long as they are kept.

    `constants` has what does not change from run to run.
    """

    def __init__(self, cell: Cell, record: Record, clamp: Clamp) -> None:
        h = load_mechanisms()
        self.settings = record, clamp
        self.constants: dict[str, Any] = {}
        self.clamp: Any = None
        self._current_na: Any = None
        if clamp.voltage_mv is not None:
            self._hold(cell, clamp)
        sites = [trunk_site(cell.morphology, distance) for distance in record.dendrite_um]
        segments = [centre_of(cell.sections[index](x)) for index, x in sites]
        self.dendrites = segments
        self._dendrites_mv = [h.Vector().record(seg._ref_v, sec=seg.sec) for seg in segments]
        if segments:
            middle = cell.sections[0](0.5)
            self.constants["dendrite_distance_um"] = [h.distance(middle, seg) for seg in segments]

    def _hold(self, cell: Cell, clamp: Clamp) -> None:
        """Runs start from the voltages of a cell that has long been held, as in an experiment."""
        h = load_mechanisms()
        self.clamp = electrode = h.SEClamp(cell.soma(0.5))
        electrode.amp1, electrode.dur1 = clamp.voltage_mv, 1e12
        electrode.rs = clamp.series_resistance_mohm
        nodes = [node for section in cell.soma.wholetree() for node in section.allseg()]

        def settled() -> tuple[list[float], float]:
            with steady_inhibition(cell):
                cell.run(_SETTLE_MS, _SETTLE_DT_MS)
            return [node.v for node in nodes], electrode.i

        voltages_mv, holding_na = run_in_fork(settled)
        self.constants["holding_current_pa"] = holding_na * PICOAMPERES_PER_NANOAMPERE
        self.constants["initial_mv"] = clamp.voltage_mv
        # Type 0 comes before the channels are initialised.
        self._start = h.FInitializeHandler(0, partial(_set_voltages, nodes, voltages_mv))
        self._current_na = h.Vector().record(electrode, electrode._ref_i)

    def read(self) -> dict[str, np.ndarray]:
        """What the latest run recorded."""
        arrays = {}
        if self._dendrites_mv:
            arrays["dendrite_voltage_mv"] = np.array([v.as_numpy() for v in self._dendrites_mv])
        if self._current_na is not None:
            arrays["clamp_current_pa"] = self._current_na.as_numpy() * PICOAMPERES_PER_NANOAMPERE
        return arrays


def _set_voltages(nodes: list[Any], voltages_mv: list[float]) -> None:
    for node, voltage_mv in zip(nodes, voltages_mv, strict=True):
        node.v = voltage_mv
