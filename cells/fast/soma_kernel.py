"""The soma's currents, and one step of its gates.

`gates` has a row for each segment and lane, with the `GATES` side by side, since they share one
voltage. `state` has the rows of each segment in turn: each of the `GATES`, and then a and s.
"""

import math
from typing import Any

import numpy as np

from ...core.kernels import kernel
from . import LANES
from .lanes_kernel import everywhere, exp2, load, rows, store
from .soma import BAND_MV, BANDS, LOWEST_MV, TERMS, Soma

M, H, N, P, Q, A, S, SEGMENT_ROWS = range(8)


@kernel
def initial_gates(soma: Soma) -> tuple[np.ndarray, np.ndarray]:
    gates, state = rows(len(soma.nodes) * LANES), rows(len(soma.nodes) * SEGMENT_ROWS)
    for row in range(len(state)):
        store(state, row, soma.initial_gates[row % SEGMENT_ROWS])
    for row, gate in np.ndindex(len(gates), A):
        gates[row, gate] = soma.initial_gates[gate]
    return gates, state


@kernel(inline="always")
def add_channels(soma: Soma, junction: np.ndarray, state: np.ndarray, joined: np.ndarray) -> None:
    """Add each segment's shunt and drive to the rows of its junction."""
    most_us, reversals_mv = soma.conductances_us, soma.reversals_mv
    for at in range(len(soma.nodes)):
        first, row = SEGMENT_ROWS * at, 2 * junction[soma.nodes[at]]
        m, n, q = load(state, first + M), load(state, first + N), load(state, first + Q)
        opened = (
            m * m * m * load(state, first + H),
            (n * n) * (n * n),
            load(state, first + P),
            load(state, first + A),
            q * q * load(state, first + S),
        )
        shunt, drive = load(joined, row), load(joined, row + 1)
        for current, fraction in enumerate(opened):
            shunt = shunt + most_us[at, current] * fraction
            drive = drive + (most_us[at, current] * reversals_mv[current]) * fraction
        store(joined, row, shunt)
        store(joined, row + 1, drive)


@kernel(inline="always")
def _relax(state: np.ndarray, row: int, opening: Any, closing: Any) -> None:
    steady = opening / (opening + closing)
    remaining = exp2((opening + closing) * (-1 / math.log(2.0)))
    store(state, row, steady + remaining * (load(state, row) - steady))


@kernel(inline="always")
def move_gates(
    soma: Soma,
    trials: int,
    gates: np.ndarray,
    state: np.ndarray,
    voltage: np.ndarray,
    rest_mv: float,
) -> None:
    for at in range(len(soma.nodes)):
        first = SEGMENT_ROWS * at
        calcium = load(state, first + Q) * load(state, first + Q)
        _relax(state, first + A, soma.ahp_opening * calcium, soma.ahp_closing)
        _relax(state, first + S, soma.calcium_recovery, soma.calcium_inactivation * calcium)
        for lane in range(trials):
            place = (voltage[soma.nodes[at], lane] + (rest_mv - LOWEST_MV)) * (1 / BAND_MV)
            place = min(place, BANDS - 1e-9) if place > 0 else 0.0  # NaN too
            within, band = 2 * (place - int(place)) - 1, 2 * TERMS * int(place)
            added = retained = everywhere(0.0)
            for term in range(TERMS):
                added = added * within + load(soma.steps, band + 2 * term)
                retained = retained * within + load(soma.steps, band + 2 * term + 1)
            row = at * LANES + lane
            store(gates, row, added + retained * load(gates, row))
            for gate in range(A):
                state[first + gate, lane] = gates[row, gate]
