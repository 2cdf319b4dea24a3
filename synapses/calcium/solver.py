"""Solve the three-dimensional model for one train, and keep what is worth looking at."""

import numpy as np
import scipy

from .equations import Equations
from .influx import Pulses
from .stepping import steps
from .terminal import Terminal

SNAPSHOT_DELAY_SD = 0.5  # calcium at the sensor peaks about this long after the influx does
FLOOR_MICROMOLAR = 1e-12  # keeps logarithms finite


def solve(terminal: Terminal, times_ms: np.ndarray, end_ms: float) -> dict[str, np.ndarray]:
    """The arrays of a `Transient`, for stimuli that start at time 0."""
    equations = Equations(terminal)
    grid, reactions = equations.grid, equations.reactions
    pulses = Pulses(times_ms + terminal.influx_delay_ms, terminal.influx_sd_ms)
    snapshots_ms = pulses.peaks_ms + SNAPSHOT_DELAY_SD * pulses.sd_ms
    # Concentrations fall off about exponentially, so their logarithms are interpolated.
    heights = scipy.interpolate.CubicSpline(grid.z.nodes_um, np.eye(grid.shape[0]))
    to_sensor_height = heights(terminal.sensor_height_nm / 1000)

    time_ms: list[float] = []
    sections: list[np.ndarray] = []
    lines, means, removal, floors = [], [], [], []
    earlier = equations.rest
    for now_ms, state in steps(equations, pulses, end_ms, terminal.refinement):
        lines.append(to_sensor_height @ np.log(_section(equations, state)))
        means.append(equations.means(state))
        removal.append(equations.removal(state))
        while len(sections) < len(times_ms) and (due_ms := snapshots_ms[len(sections)]) <= now_ms:
            weight = (now_ms - due_ms) / (now_ms - time_ms[-1])
            between = state + weight * (earlier - state)
            sections.append(_section(equations, between))
            floors.append(_calmodulin_at_membrane(equations, between))
        time_ms.append(now_ms)
        earlier = state.copy()

    mean = np.array(means)
    weights = np.reshape(list(reactions.saturation.values()), (-1, len(reactions.rest)))
    return {
        "time_ms": np.array(time_ms),
        "x_um": grid.x.nodes_um,
        "y_um": grid.y.nodes_um,
        "z_um": grid.z.nodes_um,
        "log_line": np.array(lines),
        "mean_micromolar": mean[:, 0],
        "total_micromolar": np.einsum("ts,s->t", mean, reactions.ions),
        "removal_micromolar_per_ms": np.array(removal),
        "membrane_calmodulin_micromolar": mean[:, reactions.mobile :].sum(axis=1),
        "buffer_names": np.array(list(reactions.saturation), dtype=str),
        "saturation": np.einsum("ts,bs->tb", mean, weights),
        "sections_micromolar": np.array(sections),
        "floor_calmodulin_micromolar": np.array(floors),
    }


def _section(equations: Equations, state: np.ndarray) -> np.ndarray:
    calcium = equations.split(state)[0][:, 0].reshape(equations.grid.shape)
    return np.maximum(calcium[:, :, 0], FLOOR_MICROMOLAR)


def _calmodulin_at_membrane(equations: Equations, state: np.ndarray) -> np.ndarray:
    mobile, held = equations.split(state)
    _, rows, columns = equations.grid.shape
    floor = slice(rows * columns)
    bound = held[floor].sum(axis=1) if len(held) else 0
    return (mobile[floor, -1] + bound).reshape(rows, columns)
