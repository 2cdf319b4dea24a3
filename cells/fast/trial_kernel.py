"""Up to `LANES` trials of one cell, in the order of NEURON's fixed step.

A step takes its conductances at its middle, solves for the new voltages, and then moves the gates.
"""

import math

import numpy as np

from ...core.kernels import kernel
from ...core.philox_kernel import random_normal, random_normals, random_uniform
from .cable import Cable
from .cable_kernel import eliminate, substitute
from .lanes_kernel import load, rows, store
from .membrane_kernel import Membrane, move_membrane
from .receptors import Kinetics, Vesicles
from .receptors_kernel import (
    BLOCK_MV,
    FAR_MV,
    NODE_ROWS,
    TransmitterPulses,
    add_pulses,
    before_any_release,
    decay,
    expand_block,
    factors_of,
    has_left_block,
    receptor_terms,
)

DRAWS_PER_RELEASE = 256


@kernel
def inhibition_us(
    ids: np.ndarray, mean_us: float, sd_us: float, steps_in_tau: float, steps: int
) -> np.ndarray:
    """The conductance of `inhibition.mod` on each trial (row) and step."""
    conductances = np.empty((len(ids), steps))
    decay = math.exp(-1 / steps_in_tau)
    kick_us = sd_us * math.sqrt(1 - decay * decay)
    for trial in range(len(ids)):
        normals = random_normals(ids, trial, steps)
        deviation = 0.0
        for step in range(steps):
            deviation = deviation * decay + (kick_us if step else sd_us) * normals[step]
            conductances[trial, step] = max(mean_us + deviation, 0.0)
    return conductances


@kernel
def vesicle_sizes(ids: np.ndarray, sites: np.ndarray, cv: float) -> np.ndarray:
    """What `receptors.mod` draws for each release. `sites` has that of each release, in order."""
    sizes, number = np.ones(len(sites)), 0
    for release, site in enumerate(sites):
        number = number + 1 if release and sites[release - 1] == site else 1
        shape, position = 1 / (cv * cv), DRAWS_PER_RELEASE * number
        base = shape - 1 / 3 + (cv > 1)
        while True:
            x, position = random_normal(ids, site, position)
            log_u, cube = math.log(random_uniform(ids, site, position)), 1 + x / math.sqrt(9 * base)
            position, cube = position + 1, cube * cube * cube
            if cube > 0 and log_u < x * x / 2 + base * (1 - cube + math.log(cube)):
                break
        sizes[release] = base * cube / shape
        if cv > 1:
            sizes[release] *= random_uniform(ids, site, position) ** (cv * cv)
    return sizes


@kernel(error_model="numpy")
def run_lanes(
    cable: Cable,
    membrane: Membrane,
    kinetics: Kinetics,
    target_kind: np.ndarray,
    target_node: np.ndarray,
    probes: np.ndarray,
    vesicles: Vesicles,
    inhibition: np.ndarray,
    inhibition_mv: float,
    dt_ms: float,
) -> np.ndarray:
    """The voltages of the nodes `probes`, by trial, probe and step from time 0.

    Inhibition acts on the first probe. All voltages count from the cable's rest. The
    targets of the first kind come first, and are those that the cable itself lists.
    """
    trials, steps = inhibition.shape
    nodes, odds = len(cable.parent), kinetics.block_at_rest
    voltage, coupling, stale = rows(nodes), rows(nodes), np.empty(nodes + 1, np.intp)
    joined, modes = rows(2 * cable.junction.max() + 2), rows(len(cable.mode_decay))
    pulses = before_any_release(kinetics, vesicles, len(target_kind))
    receptors = pulses.parts
    for node in range(nodes):
        store(voltage, node, cable.initial_mv[node])
    for target, kind in enumerate(target_kind):
        store(receptors, NODE_ROWS * target + BLOCK_MV, FAR_MV)
        expand_block(receptors, target, odds[kind], load(voltage, target_node[target]))
    for mode in range(len(modes)):
        store(modes, mode, cable.mode_initial_na[mode])
    states = rows(len(membrane.initial))
    for row in range(len(states)):
        store(states, row, membrane.initial[row])
    for place in range(len(membrane.places)):
        for term in range(2):
            store(joined, membrane.places[place, 1] + term, membrane.first_currents[place, term])
    recorded = np.empty((trials, len(probes), steps + 1))
    equations = cable, membrane, kinetics, target_kind, target_node, probes
    arrays = voltage, coupling, stale, joined, modes, states, recorded
    _record(recorded, 0, voltage, probes)
    _step(equations, vesicles, inhibition, pulses, arrays, inhibition_mv, dt_ms)
    return recorded


@kernel(inline="always")
def _record(recorded: np.ndarray, sample: int, voltage: np.ndarray, probes: np.ndarray) -> None:
    for probe in range(len(probes)):
        for trial in range(len(recorded)):
            recorded[trial, probe, sample] = voltage[probes[probe], trial]


# It allocates nothing, so it needs no counting of references, which would be atomic in every loop.
@kernel(error_model="numpy", _nrt=False)
def _step(
    equations: tuple[Cable, Membrane, Kinetics, np.ndarray, np.ndarray, np.ndarray],
    vesicles: Vesicles,
    inhibition: np.ndarray,
    pulses: TransmitterPulses,
    arrays: tuple[np.ndarray, ...],
    inhibition_mv: float,
    dt_ms: float,
) -> None:
    cable, membrane, kinetics, target_kind, target_node, probes = equations
    voltage, coupling, stale, joined, modes, states, recorded = arrays
    (trials, steps), inhibited = inhibition.shape, 2 * cable.junction[probes[0]]
    receptors, odds, others = pulses.parts, kinetics.block_at_rest, 0
    for kind in target_kind:
        others += kind == 0  # so it ends as the first target of another kind
    counts, time_ms, now_ms = (0, 0), 0.0, -1.0
    for step in range(steps):
        # Time adds up as in NEURON, so that an event on the middle of a step falls the same way.
        before_ms, now_ms = now_ms, time_ms + 0.5 * dt_ms
        time_ms = now_ms + 0.5 * dt_ms
        decay(kinetics, target_kind, pulses)
        counts = add_pulses(kinetics, target_kind, vesicles, pulses, counts, before_ms, now_ms)
        for trial in range(trials):
            joined[inhibited, trial] += inhibition[trial, step]
            joined[inhibited + 1, trial] += inhibition[trial, step] * inhibition_mv
        for target in range(others, len(target_kind)):
            kind, node = target_kind[target], target_node[target]
            now, row = factors_of(pulses, kind), 2 * cable.junction[node]
            reversal_mv, v = kinetics.reversal_mv[kind], load(voltage, node)
            shunt, drive = receptor_terms(receptors, target, now, reversal_mv, v)
            store(joined, row, load(joined, row) + shunt)
            store(joined, row + 1, load(joined, row + 1) + drive)
        now, reversal_mv = factors_of(pulses, 0), kinetics.reversal_mv[0]
        eliminate(cable, joined, modes, receptors, now, reversal_mv, voltage, coupling)
        for place in range(counts[1]):  # during a pulse, the block is expanded on every step
            slot = pulses.pulsing[place]
            row = NODE_ROWS * vesicles.slot_target[slot] + BLOCK_MV
            receptors[row, vesicles.slot_lane[slot]] = FAR_MV
        for place in range(substitute(cable, receptors, voltage, coupling, stale)):
            expand_block(
                receptors, cable.target[stale[place]], odds[0], load(voltage, stale[place])
            )
        for target in range(others, len(target_kind)):
            kind, v = target_kind[target], load(voltage, target_node[target])
            if kinetics.parts[kind] > 1 and has_left_block(receptors, target, v):
                expand_block(receptors, target, odds[kind], v)
        move_membrane(membrane, voltage, joined, states)
        _record(recorded, step + 1, voltage, probes)
