"""The receptors over one step: what pulses of transmitter add, and the current of each node."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.kernels import kernel
from ..receptor_scheme import STATES
from .lanes_kernel import any_above, exp2, load, rows, store, where_above
from .receptors import BLOCK_STEEPNESS_PER_MV, PARTS, Kinetics, Vesicles

# A target's rows: its parts, each over a factor that holds the decay common to its kind; then the
# voltage about which the Mg block is expanded, and the fraction that is unblocked there.
BLOCK_MV, UNBLOCKED, NODE_ROWS = PARTS, PARTS + 1, PARTS + 2
SMALLEST_FACTOR = 1e-30
FAR_MV = 1e6
# A slot is one site on one trial. Its row holds its modes, and then these.
SINCE, END, WEIGHT, LISTED, SLOT_WIDTH = STATES, STATES + 1, STATES + 2, STATES + 3, STATES + 4
OFF = -1.0  # the END of a slot between pulses


class TransmitterPulses(NamedTuple):
    """The state of all receptors."""

    parts: np.ndarray  # NODE_ROWS for each target
    factors: np.ndarray  # by kind and part
    scales: np.ndarray  # their reciprocals
    slots: np.ndarray
    pulsing: np.ndarray  # a list of slots
    work: np.ndarray


@kernel
def before_any_release(kinetics: Kinetics, vesicles: Vesicles, targets: int) -> TransmitterPulses:
    slots = np.zeros((len(vesicles.slot_lane), SLOT_WIDTH))
    for slot in range(len(slots)):
        for mode in range(STATES):
            slots[slot, mode] = vesicles.slot_modes[slot, mode]
        slots[slot, SINCE], slots[slot, END] = np.inf, OFF
    factors, pulsing = np.ones((len(kinetics.pulse_ms), PARTS)), np.empty(len(slots), np.intp)
    parts = rows(NODE_ROWS * targets)
    return TransmitterPulses(parts, factors, factors.copy(), slots, pulsing, np.empty(STATES))


@kernel(inline="always")
def _change_modes(
    matrices: np.ndarray, kind: int, states: int, slots: np.ndarray, slot: int, work: np.ndarray
) -> None:
    for row in range(states):
        total = 0.0
        for mode in range(states):
            total += matrices[kind, row, mode] * slots[slot, mode]
        work[row] = total
    for row in range(states):
        slots[slot, row] = work[row]


@kernel(inline="always")
def _follow_pulse(
    kinetics: Kinetics,
    pulses: TransmitterPulses,
    slot: int,
    kind: int,
    target: int,
    lane: int,
    until_ms: float,
    now_ms: float,
) -> None:
    """Follow a pulse up to a time or to its end, and add what that leaves in the parts by now."""
    parts, _, scales, slots, _, work = pulses
    stop_ms, states = min(until_ms, slots[slot, END]), kinetics.states[kind]
    span_ms = stop_ms - slots[slot, SINCE]
    for mode in range(states):
        work[mode] = math.exp(kinetics.on_rates[kind, mode] * span_ms)
    for part in range(kinetics.parts[kind]):
        decay, change = math.exp(kinetics.part_rates[kind, part] * span_ms), 0.0
        for mode in range(states):
            change += kinetics.to_parts[kind, part, mode] * (work[mode] - decay) * slots[slot, mode]
        if stop_ms < now_ms:
            change *= math.exp(kinetics.part_rates[kind, part] * (now_ms - stop_ms))
        parts[NODE_ROWS * target + part, lane] += slots[slot, WEIGHT] * change * scales[kind, part]
    for mode in range(states):
        slots[slot, mode] *= work[mode]
    slots[slot, SINCE] = stop_ms
    if stop_ms == slots[slot, END]:
        _change_modes(kinetics.to_off, kind, states, slots, slot, work)
        slots[slot, END] = OFF


@kernel(inline="always")
def add_pulses(
    kinetics: Kinetics,
    target_kind: np.ndarray,
    vesicles: Vesicles,
    pulses: TransmitterPulses,
    counts: tuple[int, int],
    before_ms: float,
    now_ms: float,
) -> tuple[int, int]:
    """Bring the parts from the middle of the last step to that of this one.

    `counts` are those of the vesicles that have arrived and of the slots listed in `pulsing`.
    """
    parts, _, scales, slots, pulsing, work = pulses
    arrived, listed = counts
    while arrived < len(vesicles.time_ms) and vesicles.time_ms[arrived] <= now_ms:
        time_ms, slot = vesicles.time_ms[arrived], vesicles.slot[arrived]
        target, lane = vesicles.slot_target[slot], vesicles.slot_lane[slot]
        kind = target_kind[target]
        if OFF < slots[slot, END] <= time_ms:
            _follow_pulse(kinetics, pulses, slot, kind, target, lane, time_ms, now_ms)
        if slots[slot, END] == OFF:  # else the release only prolongs the pulse
            silence_ms = max(time_ms - slots[slot, SINCE], 0.0)
            for mode in range(kinetics.states[kind]):
                slots[slot, mode] *= math.exp(max(kinetics.off_rates[kind, mode] * silence_ms, -50))
            _change_modes(kinetics.to_on, kind, kinetics.states[kind], slots, slot, work)
            slots[slot, SINCE], slots[slot, WEIGHT] = time_ms, vesicles.weight_us[arrived]
        slots[slot, END] = time_ms + kinetics.pulse_ms[kind]
        if not slots[slot, LISTED]:
            slots[slot, LISTED], pulsing[listed] = 1.0, slot
            listed += 1
        arrived += 1

    remaining = 0  # the list keeps its order, so each lane adds up its sites in an order of its own
    for place in range(listed):
        slot = pulsing[place]
        target, lane = vesicles.slot_target[slot], vesicles.slot_lane[slot]
        kind = target_kind[target]
        if slots[slot, SINCE] == before_ms and slots[slot, END] > now_ms:
            for part in range(kinetics.parts[kind]):
                change = 0.0
                for mode in range(kinetics.states[kind]):
                    change += kinetics.step_change[kind, part, mode] * slots[slot, mode]
                parts[NODE_ROWS * target + part, lane] += (
                    slots[slot, WEIGHT] * change * scales[kind, part]
                )
            for mode in range(kinetics.states[kind]):
                slots[slot, mode] *= kinetics.step_factors[kind, mode]
            slots[slot, SINCE] = now_ms
        else:
            _follow_pulse(kinetics, pulses, slot, kind, target, lane, now_ms, now_ms)
        if slots[slot, END] == OFF:
            slots[slot, LISTED] = 0.0
        else:
            pulsing[remaining] = slot
            remaining += 1
    return arrived, remaining


@kernel(inline="always")
def decay(kinetics: Kinetics, target_kind: np.ndarray, pulses: TransmitterPulses) -> None:
    """One step's decay of every target. Only now and then does it touch their parts."""
    parts, factors, scales, _, _, _ = pulses
    for kind in range(len(factors)):
        for part in range(kinetics.parts[kind]):
            factors[kind, part] += factors[kind, part] * kinetics.part_steps[kind, part]
            if factors[kind, part] < SMALLEST_FACTOR:
                for target in range(len(target_kind)):
                    if target_kind[target] == kind:
                        row = NODE_ROWS * target + part
                        # The added trace keeps a long silence from slow, subnormal numbers.
                        store(parts, row, load(parts, row) * factors[kind, part] + 1e-100)
                factors[kind, part] = 1.0
            scales[kind, part] = 1 / factors[kind, part]


@kernel(inline="always")
def factors_of(pulses: TransmitterPulses, kind: int) -> tuple[float, float, float, float]:
    factors = pulses.factors
    return factors[kind, 0], factors[kind, 1], factors[kind, 2], factors[kind, 3]


@kernel
def conductances_us(
    kinetics: Kinetics, target_kind: np.ndarray, vesicles: Vesicles, steps: int, dt_ms: float
) -> np.ndarray:
    """The AMPA or GABA-A, and the unblocked NMDA conductance of each target in the first lane."""
    pulses, counts = before_any_release(kinetics, vesicles, len(target_kind)), (0, 0)
    recorded, time_ms, now_ms = np.zeros((2, len(target_kind), steps + 1)), 0.0, -1.0
    for step in range(steps):
        before_ms, now_ms = now_ms, time_ms + 0.5 * dt_ms
        time_ms = now_ms + 0.5 * dt_ms
        decay(kinetics, target_kind, pulses)
        counts = add_pulses(kinetics, target_kind, vesicles, pulses, counts, before_ms, now_ms)
        for target, kind in enumerate(target_kind):
            for part in range(PARTS):
                part_us = pulses.factors[kind, part] * pulses.parts[NODE_ROWS * target + part, 0]
                recorded[min(part, 1), target, step + 1] += part_us
    return recorded


@kernel(inline="always")
def receptor_terms(
    receptors: np.ndarray, target: int, factors: Any, reversal_mv: float, v: Any
) -> tuple[Any, Any]:
    """A node's shunt and drive: its current, linear about its voltage, as NEURON takes it."""
    row = NODE_ROWS * target
    nmda = factors[1] * load(receptors, row + 1) + factors[2] * load(receptors, row + 2)
    nmda = nmda + factors[3] * load(receptors, row + 3)
    unblocked, offset = load(receptors, row + UNBLOCKED), v - load(receptors, row + BLOCK_MV)
    slope = unblocked * (BLOCK_STEEPNESS_PER_MV - BLOCK_STEEPNESS_PER_MV * unblocked)
    turn = (offset * slope) * (BLOCK_STEEPNESS_PER_MV / 2 - BLOCK_STEEPNESS_PER_MV * unblocked)
    slope = slope + turn
    chord = factors[0] * load(receptors, row) + nmda * (unblocked + offset * slope)
    bend = (nmda * (v - reversal_mv)) * (slope + turn)
    return chord + bend, chord * reversal_mv + bend * v


@kernel(inline="always")
def has_left_block(receptors: np.ndarray, target: int, v: Any) -> bool:
    """Whether any lane is more than 1 mV from where its block was expanded."""
    offset = v - load(receptors, NODE_ROWS * target + BLOCK_MV)
    return any_above(offset * offset, 1.0)


@kernel(inline="always")
def expand_block(receptors: np.ndarray, target: int, odds_at_rest: float, v: Any) -> None:
    """For those lanes. The mechanism's parabola is followed to the last digits, because every
    spike magnifies a difference between the engines.
    """
    row = NODE_ROWS * target
    old_mv, old = load(receptors, row + BLOCK_MV), load(receptors, row + UNBLOCKED)
    square = (v - old_mv) * (v - old_mv)
    new = 1.0 / (1.0 + odds_at_rest * exp2(v * (-BLOCK_STEEPNESS_PER_MV / math.log(2.0))))
    store(receptors, row + BLOCK_MV, where_above(square, 1.0, v, old_mv))
    store(receptors, row + UNBLOCKED, where_above(square, 1.0, new, old))
