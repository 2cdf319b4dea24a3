"""Binding and diffusion in the reduced model's rings, by Rodas3 (Sandu et al. 1997).

A state has a row for each ring: the mobile states of each layer, and then those on the membrane.
The method is implicit and needs no iteration. Its linear system is block tridiagonal, with a
block for each ring, and is solved exactly. Matrices are stored transposed.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernels import kernel
from .influx import REACH_SD

RELATIVE_TOLERANCE = 0.03
ABSOLUTE_TOLERANCE_MICROMOLAR = 0.05
LARGEST_GROWTH = 3.0
PULSE_SD = 3.5  # within this of a pulse's peak, a step lasts at most
STEP_SD = 0.7
SHORTEST_STEP_MS = 1e-7
SUMS = {"contract"}  # fused multiply-adds, and no other liberty with arithmetic


class System(NamedTuple):
    """d state / dt = linear @ state + constant + binding + flow between rings + influx."""

    linear: np.ndarray  # within one ring
    constant: np.ndarray
    terms: np.ndarray  # a row (target, calcium, other) adds factor * calcium * other to the target
    factors: np.ndarray
    diffusion: np.ndarray  # of each mobile state
    inward: np.ndarray
    outward: np.ndarray
    influx: np.ndarray  # into each ring's first state
    sized: tuple[int, ...]  # as long as a ring's state, so that the compiler knows that length


@kernel
def _pulse(time_ms: float, peaks_ms: np.ndarray, sd_ms: float) -> tuple[float, float]:
    """The sum of Gaussians of unit area, and its slope."""
    height = slope = 0.0
    for peak_ms in peaks_ms:
        score = (time_ms - peak_ms) / sd_ms
        if score < -REACH_SD:
            break
        gaussian = math.exp(-score * score / 2) / (sd_ms * math.sqrt(math.tau))
        height, slope = height + gaussian, slope - gaussian * score / sd_ms
    return height, slope


@kernel(fastmath=SUMS)
def _add_product(
    matrix: np.ndarray, values: np.ndarray, out: np.ndarray, sized: tuple[int, ...]
) -> None:
    for column in range(0, len(sized), 4):
        a, b, c, d = values[column], values[column + 1], values[column + 2], values[column + 3]
        for row in range(len(sized)):
            total = out[row] + a * matrix[column, row] + b * matrix[column + 1, row]
            out[row] = total + c * matrix[column + 2, row] + d * matrix[column + 3, row]


@kernel(fastmath=SUMS, error_model="numpy")
def _invert(block: np.ndarray, rows: np.ndarray, sized: tuple[int, ...]) -> None:
    """Gauss-Jordan in place, four pivots at a time, which `rows` holds meanwhile.

    It starts from the end, so that each calcium follows its buffers, whose blocks are dominant.
    """
    size = len(sized)
    for first in range(size - 4, -1, -4):
        for pivot in range(4):
            for index in range(size):
                rows[pivot, index] = block[first + pivot, index]
        for pivot in range(3, -1, -1):
            scale = 1 / rows[pivot, first + pivot]
            rows[pivot, first + pivot] = 1.0
            for index in range(size):
                rows[4, index] = rows[pivot, index] * scale
            for other in range(4):
                factor, rows[other, first + pivot] = rows[other, first + pivot], 0.0
                for index in range(size):
                    rows[other, index] -= factor * rows[4, index]
            for index in range(size):
                rows[pivot, index] = rows[4, index]
        for other in range(size):
            a, b = block[other, first], block[other, first + 1]
            c, d = block[other, first + 2], block[other, first + 3]
            if a != 0 or b != 0 or c != 0 or d != 0:
                for pivot in range(4):
                    block[other, first + pivot] = 0.0
                for index in range(size):
                    total = block[other, index] - a * rows[0, index] - b * rows[1, index]
                    block[other, index] = total - c * rows[2, index] - d * rows[3, index]
        for pivot in range(4):
            for index in range(size):
                block[first + pivot, index] = rows[pivot, index]


@kernel
def _rates(system: System, state: np.ndarray, pulse: float, out: np.ndarray) -> None:
    terms, last = system.terms, len(state) - 1
    for ring in range(len(state)):
        here, rates = state[ring], out[ring]
        for index in range(len(here)):
            rates[index] = system.constant[index]
        _add_product(system.linear, here, rates, system.sized)
        for term, factor in enumerate(system.factors):
            rates[terms[term, 0]] += factor * here[terms[term, 1]] * here[terms[term, 2]]
        inner, outer = state[max(ring - 1, 0)], state[min(ring + 1, last)]
        for index, diffusion in enumerate(system.diffusion):
            flow = system.inward[ring] * (inner[index] - here[index])
            rates[index] += diffusion * (flow + system.outward[ring] * (outer[index] - here[index]))
        rates[0] += pulse * system.influx[ring]


@kernel
def _factorise(system: System, state: np.ndarray, shift: float, inverses: np.ndarray) -> None:
    """Invert the pivots of (shift - Jacobian)."""
    size, terms, diffusion = len(system.sized), system.terms, system.diffusion
    rows = np.empty((5, size))
    for ring in range(len(state)):
        here, block = state[ring], inverses[ring]
        for column in range(size):
            for row in range(size):
                block[column, row] = -system.linear[column, row]
            block[column, column] += shift
        for term, factor in enumerate(system.factors):
            block[terms[term, 1], terms[term, 0]] -= factor * here[terms[term, 2]]
            block[terms[term, 2], terms[term, 0]] -= factor * here[terms[term, 1]]
        for column in range(len(diffusion)):
            block[column, column] += diffusion[column] * (
                system.inward[ring] + system.outward[ring]
            )
            if ring:
                through = diffusion[column] * system.inward[ring] * system.outward[ring - 1]
                for row in range(len(diffusion)):
                    block[column, row] -= through * diffusion[row] * inverses[ring - 1, column, row]
        _invert(block, rows, system.sized)


@kernel
def _solve(system: System, inverses: np.ndarray, values: np.ndarray, work: np.ndarray) -> None:
    """Replace a right-hand side by the solution."""
    diffusion = system.diffusion
    for ring in range(len(values)):
        for index in range(len(work)):
            work[index], values[ring, index] = values[ring, index], 0.0
        if ring:
            for index in range(len(diffusion)):
                work[index] += system.inward[ring] * diffusion[index] * values[ring - 1, index]
        _add_product(inverses[ring], work, values[ring], system.sized)
    for index in range(len(diffusion), len(work)):
        work[index] = 0.0
    for ring in range(len(values) - 2, -1, -1):
        for index in range(len(diffusion)):
            work[index] = system.outward[ring] * diffusion[index] * values[ring + 1, index]
        _add_product(inverses[ring], work, values[ring], system.sized)


@kernel
def _combine(out: np.ndarray, base: np.ndarray, factor: float, added: np.ndarray) -> None:
    for ring in range(out.shape[0]):
        for index in range(out.shape[1]):
            out[ring, index] = base[ring, index] + factor * added[ring, index]


@kernel
def _step(
    system: System,
    state: np.ndarray,
    step_ms: float,
    pulses: tuple[float, float, float],
    inverses: np.ndarray,
    work: np.ndarray,
) -> float:
    """Put the next state into `work[0]`, and return its error over the tolerance."""
    new, first, second, third, fourth, spare = work[0], work[1], work[2], work[3], work[4], work[5]
    before, slope, after = pulses
    _rates(system, state, before + 0.5 * step_ms * slope, first)
    _combine(second, first, 0.0, first)
    _solve(system, inverses, first, spare[0])
    for ring in range(len(state)):
        second[ring, 0] += step_ms * slope * system.influx[ring]
    _combine(second, second, 4 / step_ms, first)
    _solve(system, inverses, second, spare[0])
    _combine(new, state, 2.0, first)
    _combine(first, first, -1.0, second)
    _rates(system, new, after, third)
    _combine(third, third, 1 / step_ms, first)
    _solve(system, inverses, third, spare[0])
    _combine(new, new, 1.0, third)
    _combine(first, first, -8 / 3, third)
    _rates(system, new, after, fourth)
    _combine(fourth, fourth, 1 / step_ms, first)
    _solve(system, inverses, fourth, spare[0])
    _combine(new, new, 1.0, fourth)
    squares = 0.0
    for ring in range(state.shape[0]):
        for index in range(state.shape[1]):
            size = min(abs(state[ring, index]), abs(new[ring, index]))
            squares += (fourth[ring, index] / (ABSOLUTE_TOLERANCE_MICROMOLAR + size)) ** 2
    return math.sqrt(squares / state.size) / RELATIVE_TOLERANCE


@kernel(error_model="numpy")
def advance(
    system: System,
    state: np.ndarray,
    clock_ms: np.ndarray,
    peaks_ms: np.ndarray,
    sd_ms: float,
    end_ms: float,
    watched: np.ndarray,
    times_ms: np.ndarray,
    values: np.ndarray,
) -> int:
    """Step on until `end_ms`, or until `times_ms` and `values` are full. Returns their rows used.

    `clock_ms` holds the time and the next step, and like `state` is updated. `values` gets the
    `watched` states of each ring. It returns early if the steps become too short.
    """
    inverses = np.empty((len(state), state.shape[1], state.shape[1]))
    work = np.empty((6, state.shape[0], state.shape[1]))
    now_ms, step_ms, past, count = clock_ms[0], clock_ms[1], 0, 0
    while now_ms < end_ms and count < len(times_ms) and step_ms > SHORTEST_STEP_MS:
        while past < len(peaks_ms) and peaks_ms[past] < now_ms - PULSE_SD * sd_ms - 1:
            past += 1
        coming = past
        while coming < len(peaks_ms) and peaks_ms[coming] < now_ms - PULSE_SD * sd_ms:
            coming += 1
        if coming < len(peaks_ms):
            room_ms = peaks_ms[coming] - PULSE_SD * sd_ms - now_ms
            step_ms = min(step_ms, room_ms if room_ms > STEP_SD * sd_ms else STEP_SD * sd_ms)
        # The far tails of a pulse are left out of a long step, which would magnify them.
        near_ms = peaks_ms[past : past if step_ms > 2 * sd_ms else len(peaks_ms)]
        before, slope = _pulse(now_ms, near_ms, sd_ms)
        after, _ = _pulse(now_ms + step_ms, near_ms, sd_ms)
        _factorise(system, state, 2 / step_ms, inverses)
        error = _step(system, state, step_ms, (before, slope, after), inverses, work)
        if error <= 1:
            now_ms += step_ms
            _combine(state, work[0], 0.0, work[0])
            times_ms[count] = now_ms
            for ring in range(len(state)):
                for column, index in enumerate(watched):
                    values[count, ring, column] = state[ring, index]
            count += 1
        factor = 0.85 * (error + 1e-9) ** (-1 / 3) if math.isfinite(error) else 0.0
        step_ms *= min(max(factor, 0.2), LARGEST_GROWTH)
    clock_ms[0], clock_ms[1] = now_ms, step_ms
    return count
