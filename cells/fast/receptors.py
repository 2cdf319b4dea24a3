"""The kinetics of `receptors.mod` in their eigenmodes, with the rates read from that mechanism.

A site's state is AMPA (free, open) and NMDA (C0, C1, C2, D, O). Without transmitter, the open
AMPA receptors and three modes of (C2, D, O) each decay alone, and the NMDA conductance is the sum
of those three. So a compartment holds these four parts for all of its sites. A site only adds what
its pulse of transmitter changes, and is not touched between pulses.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from ...mechanisms import load_mechanisms

STATES, PARTS = 7, 4
_FREE, _OPEN, _C0, _C1, _C2, _D, _O = range(STATES)
BLOCK_STEEPNESS_PER_MV, BLOCK_MILLIMOLAR = 0.062, 3.57  # Jahr & Stevens 1990


class Kinetics(NamedTuple):
    """Rates are per ms. "On" is during a pulse, and "off" between pulses."""

    pulse_ms: float
    on_rates: np.ndarray
    off_rates: np.ndarray
    part_rates: np.ndarray
    at_rest: np.ndarray  # in off modes
    to_on: np.ndarray  # from off modes to on modes
    to_off: np.ndarray
    to_parts: np.ndarray  # from on modes, for a peak AMPA conductance of 1
    step_factors: np.ndarray  # of the on modes over a whole step
    step_change: np.ndarray  # from on modes to what a whole step of a pulse adds to the parts
    part_steps: np.ndarray  # the relative change of each part in a step
    reversal_mv: float  # from the cable's rest
    block_at_rest: float  # the odds that magnesium blocks a channel


class Vesicles(NamedTuple):
    """The releases of all lanes, in order of time. A slot is one site on one trial."""

    time_ms: np.ndarray
    slot: np.ndarray
    weight_us: np.ndarray
    slot_target: np.ndarray  # its place among the nodes that have receptors
    slot_lane: np.ndarray


class _Parameters:
    """Those of one `HippsynReceptors`, and those that all of them share."""

    def __init__(self, instance: Any) -> None:
        self._instance = instance

    def __getattr__(self, name: str) -> Any:
        if hasattr(self._instance, name):
            return getattr(self._instance, name)
        return getattr(load_mechanisms(), f"{name}_HippsynReceptors")


def kinetics_of(instance: Any, dt_ms: float, rest_mv: float) -> Kinetics:
    """From a `HippsynReceptors` that NEURON has initialised with this time step."""
    receptors = _Parameters(instance)
    on, off = (_generator(receptors, level) for level in (receptors.pulse_height, 0.0))
    (on_rates, on_modes), (off_rates, off_modes) = _modes(on), _modes(off)
    nmda_rates, nmda_modes = _real_eig(off[_C2:, _C2:])
    ampa_peak = scipy.linalg.expm(on * receptors.pulse_width)[_OPEN, _FREE]
    parts = np.zeros((PARTS, STATES))
    parts[0, _OPEN] = 1 / ampa_peak
    parts[1:, _C2:] = nmda_modes[-1, :, None] * np.linalg.inv(nmda_modes)
    parts[1:] *= receptors.nmda_ratio / receptors.nmda_peak_open
    part_rates, to_parts = np.append(off[_OPEN, _OPEN], nmda_rates), parts @ on_modes
    step_factors = np.exp(on_rates * dt_ms)
    # The mechanism's own step differs from the exact one by 1e-14, which adds up over a trial.
    change = np.reshape(list(receptors.carry), (3, 3)).T - np.eye(3)
    nmda_changes = np.diag(np.linalg.solve(nmda_modes, change @ nmda_modes))
    odds = np.exp(-BLOCK_STEEPNESS_PER_MV * rest_mv) * receptors.magnesium / BLOCK_MILLIMOLAR
    return Kinetics(
        pulse_ms=receptors.pulse_width,
        on_rates=on_rates,
        off_rates=off_rates,
        part_rates=part_rates,
        at_rest=np.linalg.solve(off_modes, np.isin(range(STATES), (_FREE, _C0)).astype(float)),
        to_on=np.linalg.solve(on_modes, off_modes),
        to_off=np.linalg.solve(off_modes, on_modes),
        to_parts=to_parts,
        step_factors=step_factors,
        step_change=to_parts * (step_factors - np.exp(part_rates * dt_ms)[:, None]),
        part_steps=np.append(np.exp(part_rates[0] * dt_ms) - 1, nmda_changes),
        reversal_mv=receptors.reversal - rest_mv,
        block_at_rest=float(odds),
    )


def _generator(receptors: _Parameters, transmitter_millimolar: float) -> np.ndarray:
    """The matrix A of d(state)/dt = A state."""
    nmda_binding = receptors.nmda_binding * transmitter_millimolar
    matrix = np.zeros((STATES, STATES))
    for first, second, forward, back in (
        (_FREE, _OPEN, receptors.ampa_binding * transmitter_millimolar, receptors.ampa_unbinding),
        (_C0, _C1, nmda_binding, receptors.nmda_unbinding),
        (_C1, _C2, nmda_binding, receptors.nmda_unbinding),
        (_C2, _D, receptors.nmda_desensitise, receptors.nmda_resensitise),
        (_C2, _O, receptors.nmda_opening, receptors.nmda_closing),
    ):
        matrix[second, first], matrix[first, second] = forward, back
    return matrix - np.diag(matrix.sum(axis=0))


def _modes(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each receptor on its own, since both have a rate of 0."""
    ampa, nmda = _real_eig(matrix[:_C0, :_C0]), _real_eig(matrix[_C0:, _C0:])
    return np.append(ampa[0], nmda[0]), scipy.linalg.block_diag(ampa[1], nmda[1])


def _real_eig(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A scheme without loops has real rates, which NumPy 2.5 and later return as complex."""
    rates, modes = np.linalg.eig(matrix)
    return rates.real, modes.real
