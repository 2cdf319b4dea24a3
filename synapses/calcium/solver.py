"""Solve the three-dimensional model for one train, by backward differences of third order.

The implicit steps grow between spikes. Each predicts the new state from the last four, and corrects
it by one Newton iteration. The equations are quadratic, so what that leaves is the square of a
correction that is held small.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from ...errors import HippsynError
from .equations import Equations
from .influx import Pulses
from .terminal import Terminal

SNAPSHOT_DELAY_SD = 0.5  # calcium at the sensor peaks about this long after the influx does
FLOOR_MICROMOLAR = 1e-12  # keeps logarithms finite

ORDER = 3
RELATIVE_TOLERANCE = 4e-3
ABSOLUTE_TOLERANCE_MICROMOLAR = 0.05
WORST_OVER_TYPICAL = 25  # no single value may err by more, or one cell could run away unseen
LARGEST_GROWTH = 1.5  # backward differences lose stability where steps grow faster
SHORTEST_STEP_MS = 1e-7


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
    for now_ms, state in _steps(equations, pulses, end_ms, terminal.refinement):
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
    mobile, anchored = equations.split(state)
    _, rows, columns = equations.grid.shape
    floor = slice(rows * columns)
    bound = anchored[floor].sum(axis=1) if len(anchored) else 0
    return (mobile[floor, -1] + bound).reshape(rows, columns)


def _extrapolation(past_ms: np.ndarray) -> np.ndarray:
    """The weights that give, at time 0, the polynomial through values at these times."""
    gaps = past_ms[None, :] - past_ms[:, None]
    np.fill_diagonal(gaps, past_ms)
    return np.prod(past_ms / gaps, axis=1)


def _steps(
    equations: Equations, pulses: Pulses, end_ms: float, refinement: float
) -> Iterator[tuple[float, np.ndarray]]:
    """Yield each time and state, from rest at time 0 until a step has passed `end_ms`."""
    step_ms = pulses.sd_ms / 4
    times_ms = -step_ms * np.arange(ORDER + 1.0)  # newest first; the past was at rest
    states = np.tile(equations.rest, (ORDER + 1, 1))
    entered = np.zeros(ORDER + 1)
    yield 0.0, equations.rest
    while times_ms[0] < end_ms:
        step_ms = min(step_ms, pulses.longest_step_ms(times_ms[0]))
        if step_ms < SHORTEST_STEP_MS:
            raise HippsynError(
                f"the calcium solver stalled {times_ms[0]:g} ms after the first stimulus. "
                "Check the buffers' rates and the influx for a slip of units."
            )
        now_ms = times_ms[0] + step_ms
        past_ms = times_ms - now_ms
        predicted = np.einsum("k,ks->s", _extrapolation(past_ms), states)
        # The derivative at the new time is shift * new + history . past.
        history = _extrapolation(past_ms[:ORDER]) / past_ms[:ORDER]
        shift = -history.sum()
        # Differencing the influx's integral likewise adds exactly the calcium that has entered.
        entered_now = pulses.entered(now_ms)
        rates, binding = equations.rates(predicted, shift * entered_now + history @ entered[:ORDER])
        rates -= shift * predicted + np.einsum("k,ks->s", history, states[:ORDER])
        tolerance = (ABSOLUTE_TOLERANCE_MICROMOLAR + np.abs(states[0])) * (
            RELATIVE_TOLERANCE / max(refinement, 1) ** 3
        )
        change = equations.solve(predicted, binding, shift, rates, tolerance)
        error = np.inf
        if change is not None:
            errors = np.abs(change / tolerance) / (shift * -past_ms[-1])
            error = max(np.sqrt(np.mean(errors**2)), errors.max() / WORST_OVER_TYPICAL)
            if error <= 1:
                times_ms = np.append(now_ms, times_ms[:-1])
                entered = np.append(entered_now, entered[:-1])
                states[1:], states[0] = states[:-1], predicted + change
                yield now_ms, states[0]
        factor = 0.8 * (error + 1e-9) ** (-1 / (ORDER + 1)) if np.isfinite(error) else 0
        step_ms *= min(max(factor, 0.25), LARGEST_GROWTH)
