"""The receptors over one step: what pulses of transmitter add, and the current of each node."""

import math
from typing import Any

import numpy as np

from ...core.kernels import kernel
from .lanes_kernel import any_above, exp2, load, store, where_above
from .receptors import BLOCK_STEEPNESS_PER_MV, PARTS, STATES, Kinetics, Vesicles

# A node's rows: its parts, each over a factor that holds the decay common to all nodes; then the
# voltage about which the Mg block is expanded, and the fraction that is unblocked there.
BLOCK_MV, UNBLOCKED, NODE_ROWS = PARTS, PARTS + 1, PARTS + 2
SMALLEST_FACTOR = 1e-30
FAR_MV = 1e6
# A slot is one site on one trial. Its row holds its modes, and then these.
SINCE, END, WEIGHT, LISTED, SLOT_WIDTH = STATES, STATES + 1, STATES + 2, STATES + 3, STATES + 4
OFF = -1.0  # the END of a slot between pulses


@kernel
def resting_slots(kinetics: Kinetics, count: int) -> np.ndarray:
    slots = np.zeros((count, SLOT_WIDTH))
    for slot in range(len(slots)):
        for mode in range(STATES):
            slots[slot, mode] = kinetics.at_rest[mode]
        slots[slot, END] = OFF
    return slots


@kernel(inline="always")
def _change_modes(matrix: np.ndarray, slots: np.ndarray, slot: int, work: np.ndarray) -> None:
    for row in range(STATES):
        total = 0.0
        for mode in range(STATES):
            total += matrix[row, mode] * slots[slot, mode]
        work[row] = total
    for row in range(STATES):
        slots[slot, row] = work[row]


@kernel(inline="always")
def _follow_pulse(
    kinetics: Kinetics,
    slots: np.ndarray,
    slot: int,
    until_ms: float,
    now_ms: float,
    parts: np.ndarray,
    scales: np.ndarray,
    target: int,
    lane: int,
    work: np.ndarray,
) -> None:
    """Follow a pulse up to a time or to its end, and add what that leaves in the parts by now."""
    stop_ms = min(until_ms, slots[slot, END])
    span_ms = stop_ms - slots[slot, SINCE]
    for mode in range(STATES):
        work[mode] = math.exp(kinetics.on_rates[mode] * span_ms)
    for part in range(PARTS):
        decay, change = math.exp(kinetics.part_rates[part] * span_ms), 0.0
        for mode in range(STATES):
            change += kinetics.to_parts[part, mode] * (work[mode] - decay) * slots[slot, mode]
        if stop_ms < now_ms:
            change *= math.exp(kinetics.part_rates[part] * (now_ms - stop_ms))
        parts[NODE_ROWS * target + part, lane] += slots[slot, WEIGHT] * change * scales[part]
    for mode in range(STATES):
        slots[slot, mode] *= work[mode]
    slots[slot, SINCE] = stop_ms
    if stop_ms == slots[slot, END]:
        _change_modes(kinetics.to_off, slots, slot, work)
        slots[slot, END] = OFF


@kernel(inline="always")
def add_pulses(
    kinetics: Kinetics,
    vesicles: Vesicles,
    slots: np.ndarray,
    pulsing: np.ndarray,
    counts: tuple[int, int],
    before_ms: float,
    now_ms: float,
    parts: np.ndarray,
    scales: np.ndarray,
    work: np.ndarray,
) -> tuple[int, int]:
    """Bring the parts from the middle of the last step to that of this one.

    `counts` are those of the vesicles that have arrived and of the slots listed in `pulsing`.
    `scales` are the reciprocals of the factors.
    """
    arrived, listed = counts
    while arrived < len(vesicles.time_ms) and vesicles.time_ms[arrived] <= now_ms:
        time_ms, slot = vesicles.time_ms[arrived], vesicles.slot[arrived]
        if OFF < slots[slot, END] <= time_ms:
            target, lane = vesicles.slot_target[slot], vesicles.slot_lane[slot]
            _follow_pulse(kinetics, slots, slot, time_ms, now_ms, parts, scales, target, lane, work)
        if slots[slot, END] == OFF:  # else the release only prolongs the pulse
            for mode in range(STATES):
                slots[slot, mode] *= math.exp(
                    max(kinetics.off_rates[mode] * (time_ms - slots[slot, SINCE]), -50.0)
                )
            _change_modes(kinetics.to_on, slots, slot, work)
            slots[slot, SINCE], slots[slot, WEIGHT] = time_ms, vesicles.weight_us[arrived]
        slots[slot, END] = time_ms + kinetics.pulse_ms
        if not slots[slot, LISTED]:
            slots[slot, LISTED], pulsing[listed] = 1.0, slot
            listed += 1
        arrived += 1

    remaining = 0  # the list keeps its order, so each lane adds up its sites in an order of its own
    for place in range(listed):
        slot = pulsing[place]
        target, lane = vesicles.slot_target[slot], vesicles.slot_lane[slot]
        if slots[slot, SINCE] == before_ms and slots[slot, END] > now_ms:
            for part in range(PARTS):
                change = 0.0
                for mode in range(STATES):
                    change += kinetics.step_change[part, mode] * slots[slot, mode]
                parts[NODE_ROWS * target + part, lane] += (
                    slots[slot, WEIGHT] * change * scales[part]
                )
            for mode in range(STATES):
                slots[slot, mode] *= kinetics.step_factors[mode]
            slots[slot, SINCE] = now_ms
        else:
            _follow_pulse(kinetics, slots, slot, now_ms, now_ms, parts, scales, target, lane, work)
        if slots[slot, END] == OFF:
            slots[slot, LISTED] = 0.0
        else:
            pulsing[remaining] = slot
            remaining += 1
    return arrived, remaining


@kernel(inline="always")
def decay(
    part_steps: np.ndarray, factors: np.ndarray, scales: np.ndarray, parts: np.ndarray
) -> None:
    """One step's decay of every node. Only now and then does it touch their parts."""
    for part in range(PARTS):
        factors[part] += factors[part] * part_steps[part]
        if factors[part] < SMALLEST_FACTOR:
            for row in range(part, len(parts), NODE_ROWS):
                # The trace that is added keeps a long silence from slow, subnormal numbers.
                store(parts, row, load(parts, row) * factors[part] + 1e-100)
            factors[part] = 1.0
        scales[part] = 1 / factors[part]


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
