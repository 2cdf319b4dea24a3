"""The kinetics of `receptors.mod` in their eigenmodes.

Without transmitter, the open AMPA receptors and three modes of the NMDA receptors each decay alone,
and the NMDA conductance is the sum of those three. So a *target*, the receptors of one kind in one
compartment, holds these four parts for all of its sites. A site only adds what its pulse of
transmitter changes, and is not touched between pulses.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from ..receptor_scheme import (
    C0,
    C2,
    FREE,
    OPEN,
    STATES,
    SchemeParameters,
    eigenmodes,
    generator,
    real_eig,
)

PARTS = 4
BLOCK_STEEPNESS_PER_MV, BLOCK_MILLIMOLAR = 0.062, 3.57  # Jahr & Stevens 1990


class Kinetics(NamedTuple):
    """Rates are per ms. "On" is during a pulse, and "off" between pulses.

    The kernels take those of all kinds of receptor, stacked along a first axis.
    """

    pulse_ms: Any
    parts: Any  # how many are in use: 1 without NMDA receptors
    states: Any  # likewise
    on_rates: np.ndarray
    off_rates: np.ndarray
    part_rates: np.ndarray
    off_modes: np.ndarray  # from off modes to states
    to_on: np.ndarray  # from off modes to on modes
    to_off: np.ndarray
    to_parts: np.ndarray  # from on modes, for a peak AMPA conductance of 1
    step_factors: np.ndarray  # of the on modes over a whole step
    step_change: np.ndarray  # from on modes to what a whole step of a pulse adds to the parts
    part_steps: np.ndarray  # the relative change of each part in a step
    reversal_mv: Any  # from the cable's rest
    block_at_rest: Any  # the odds that magnesium blocks a channel


class Vesicles(NamedTuple):
    """The releases of all lanes, in order of time. A slot is one site on one trial."""

    time_ms: np.ndarray
    slot: np.ndarray
    weight_us: np.ndarray
    slot_target: np.ndarray
    slot_lane: np.ndarray
    slot_modes: np.ndarray  # its off modes at its first release


def kinetics_of(instance: Any, dt_ms: float, rest_mv: float) -> Kinetics:
    """From a `HippsynReceptors` that NEURON has initialised with this time step."""
    receptors = SchemeParameters(instance)
    on, off = (generator(receptors, level) for level in (receptors.pulse_height, 0.0))
    (on_rates, on_modes), (off_rates, off_modes) = eigenmodes(on), eigenmodes(off)
    nmda_rates, nmda_modes = real_eig(off[C2:, C2:])
    ampa_peak = scipy.linalg.expm(on * receptors.pulse_width)[OPEN, FREE]
    parts = np.zeros((PARTS, STATES))
    parts[0, OPEN] = 1 / ampa_peak
    parts[1:, C2:] = nmda_modes[-1, :, None] * np.linalg.inv(nmda_modes)
    parts[1:] *= receptors.nmda_ratio / receptors.nmda_peak_open
    part_rates, to_parts = np.append(off[OPEN, OPEN], nmda_rates), parts @ on_modes
    step_factors = np.exp(on_rates * dt_ms)
    # The mechanism's own step differs from the exact one by 1e-14, which adds up over a trial.
    change = np.reshape(list(receptors.carry), (3, 3)).T - np.eye(3)
    nmda_changes = np.diag(np.linalg.solve(nmda_modes, change @ nmda_modes))
    odds = np.exp(-BLOCK_STEEPNESS_PER_MV * rest_mv) * receptors.magnesium / BLOCK_MILLIMOLAR
    return Kinetics(
        pulse_ms=receptors.pulse_width,
        parts=PARTS if receptors.nmda_ratio else 1,
        states=STATES if receptors.nmda_ratio else C0,
        on_rates=on_rates,
        off_rates=off_rates,
        part_rates=part_rates,
        off_modes=off_modes,
        to_on=np.linalg.solve(on_modes, off_modes),
        to_off=np.linalg.solve(off_modes, on_modes),
        to_parts=to_parts,
        step_factors=step_factors,
        step_change=to_parts * (step_factors - np.exp(part_rates * dt_ms)[:, None]),
        part_steps=np.append(np.exp(part_rates[0] * dt_ms) - 1, nmda_changes),
        reversal_mv=receptors.reversal - rest_mv,
        block_at_rest=float(odds),
    )
