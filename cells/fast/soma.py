"""The soma's channels, with the voltage dependence of their gates measured from the mechanisms."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...mechanisms import load_mechanisms
from ...mechanisms.loader import parameter_names
from ..simulation import simulate
from . import LANES
from .cable import MICROSIEMENS_PER_S_PER_CM2_UM2

SPIKE, ADAPTATION = "hippsyn_spike", "hippsyn_adaptation"
# The gates that voltage alone moves. The gates a and s follow q.
GATES = ((SPIKE, "m"), (SPIKE, "h"), (SPIKE, "n"), (ADAPTATION, "p"), (ADAPTATION, "q"))
# Past every reversal potential. A polynomial for each band gives a gate's step to about 1e-13.
LOWEST_MV, BAND_MV, BANDS, TERMS = -125.0, 1.5, 167, 9
_SIZES = ("gbar_", "e_", "ahp_", "ca_")  # how the parameters start that leave `GATES` alone


class Soma(NamedTuple):
    """The segments that have channels. Currents are sodium, potassium, M, AHP and calcium."""

    nodes: np.ndarray
    conductances_us: np.ndarray  # segment, current
    reversals_mv: np.ndarray  # from the cable's rest
    initial_gates: np.ndarray
    # A step takes a gate from x to a + b x. By band, term (highest first), (a, b) and gate.
    steps: np.ndarray
    ahp_opening: float  # in one step, with q at 1
    ahp_closing: float
    calcium_inactivation: float  # likewise
    calcium_recovery: float


def soma_of(
    segments: Sequence[Any], nodes: np.ndarray, dt_ms: float, initial_mv: float, rest_mv: float
) -> Soma:
    """All segments have the same kinetics. This runs NEURON for a step."""
    spike, adaptation = (getattr(segments[0], name) for name in (SPIKE, ADAPTATION))
    kinetic = tuple(
        (variable.name(), variable[0])
        for mechanism in (spike, adaptation)
        for variable in mechanism
        if variable.name() in parameter_names(mechanism.name())
        and not variable.name().startswith(_SIZES)
    )
    steps = _gate_steps(kinetic, dt_ms)
    load_mechanisms().finitialize(initial_mv)
    gates = [getattr(segments[0], f"{gate}_{name}") for name, gate in GATES]
    densities = [spike.gbar_na, spike.gbar_k, adaptation.gbar_m, adaptation.gbar_ahp]
    densities.append(adaptation.gbar_ca)
    areas_um2 = [segment.area() for segment in segments]
    return Soma(
        nodes,
        np.outer(areas_um2, densities) * MICROSIEMENS_PER_S_PER_CM2_UM2,
        np.array([spike.e_na, spike.e_k, adaptation.e_k, adaptation.e_k, adaptation.e_ca])
        - rest_mv,
        np.array([*gates, adaptation.a, adaptation.s]),
        steps,
        adaptation.ahp_rate * dt_ms,
        dt_ms / adaptation.ahp_tau,
        adaptation.ca_rate * dt_ms,
        dt_ms / adaptation.ca_tau,
    )


@lru_cache(maxsize=4)
def _gate_steps(parameters: tuple[tuple[str, float], ...], dt_ms: float) -> np.ndarray:
    """One NEURON step of closed gates, in a section whose segments are held at every voltage."""
    h = load_mechanisms()
    within_band = (1 + np.polynomial.chebyshev.chebpts1(TERMS)) / 2
    voltages_mv = (LOWEST_MV + BAND_MV * np.add.outer(range(BANDS), within_band)).ravel()
    probe = h.Section(name="hippsyn_gate_probe")
    probe.nseg, probe.cm, probe.Ra = len(voltages_mv), 1e20, 1e20
    probe.insert(SPIKE).insert(ADAPTATION)
    for name, value in parameters:
        setattr(probe, name, value)
    segments, names = list(probe), [f"{gate}_{mechanism}" for mechanism, gate in GATES]
    steady = []

    def gates() -> list[list[float]]:
        return [[getattr(segment, name) for name in names] for segment in segments]

    def hold() -> None:
        for segment, voltage_mv in zip(segments, voltages_mv.tolist(), strict=True):
            segment.v = voltage_mv

    def close() -> None:
        steady.extend(gates())
        for name in names:
            setattr(probe, name, 0.0)

    handlers = h.FInitializeHandler(0, hold), h.FInitializeHandler(1, close)
    simulate(dt_ms, dt_ms)
    opened = np.array(gates())
    del handlers
    h.delete_section(sec=probe)
    # The gates fill a vector, as trials do elsewhere.
    steps = np.zeros((len(voltages_mv), 2, LANES))
    steps[:, :, : len(GATES)] = np.stack([opened, 1 - opened / steady], axis=1)
    terms = np.linalg.solve(np.vander(2 * within_band - 1), steps.reshape(BANDS, TERMS, -1))
    return np.ascontiguousarray(terms).reshape(-1, LANES)
