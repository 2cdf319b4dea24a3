"""Implicit time steps that grow between spikes: backward differences of third order.

Each step predicts the new state from the last four, and corrects it by one Newton iteration. The
equations are quadratic, so what that leaves is the square of a correction that is held small.
"""

from collections.abc import Iterator

import numpy as np

from ...errors import HippsynError
from .equations import Equations
from .influx import Pulses

ORDER = 3
RELATIVE_TOLERANCE = 4e-3
ABSOLUTE_TOLERANCE_MICROMOLAR = 0.05
WORST_OVER_TYPICAL = 25  # no single value may err by more, or one cell could run away unseen
LARGEST_GROWTH = 1.5  # backward differences lose stability where steps grow faster
SHORTEST_STEP_MS = 1e-7


def _extrapolation(past_ms: np.ndarray) -> np.ndarray:
    """The weights that give, at time 0, the polynomial through values at these times."""
    gaps = past_ms[None, :] - past_ms[:, None]
    np.fill_diagonal(gaps, past_ms)
    return np.prod(past_ms / gaps, axis=1)


def steps(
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
