"""The calcium solver against SciPy's BDF, and the sensor's Monte Carlo against fixed steps."""

import time
import tracemalloc
from collections.abc import Iterator

import numpy as np
import scipy
from numba import njit
from timing import Ratio, best_seconds

from hippsyn.streams_kernel import subkey, uniform
from hippsyn.synapses.calcium import stepping
from hippsyn.synapses.calcium.equations import Equations
from hippsyn.synapses.calcium.influx import Pulses
from hippsyn.synapses.calcium.solver import solve
from hippsyn.synapses.sensor import CalciumSensor

REFERENCE = CalciumSensor(calmodulin="mobile")
TIMES_MS = np.arange(6) * 10.0
SPAN_MS = 1.1  # the onset of the first influx: BDF takes several minutes for a whole spike
RUNS = 60_000
STEPPED_RUNS = 6_000  # the baseline's time is in proportion to its runs, and is scaled up
STEP_MS = 0.001


def scipy_bdf(end_ms: float) -> float:
    """Mean free calcium at the end: the same grid, equations and tolerances."""
    equations = Equations(REFERENCE)
    reactions, size = equations.reactions, equations.reactions.mobile
    pulses = Pulses(np.array([REFERENCE.influx_delay_ms]), REFERENCE.influx_sd_ms)
    sparse, cells = scipy.sparse, len(equations.volumes)
    places = np.repeat(np.arange(cells), 6), equations.neighbours.ravel()
    laplacian = sparse.coo_array((equations.weights.ravel(), places))
    laplacian -= sparse.diags_array(equations.weights.sum(axis=1))
    diffusion = sparse.kron(laplacian, sparse.diags_array(list(reactions.diffusion_um2_per_ms)))

    def jacobian(_time_ms: float, state: np.ndarray) -> object:
        calcium = equations.split(state)[0][:, :1, None]
        blocks = reactions.plain[:size, :size] + calcium * reactions.binding[:size, :size]
        blocks[:, :, 0] += equations.split(equations.rates(state, 0)[1])[0]
        blocks[:, 0, 0] -= equations.removal_per_ms
        matrix = sparse.bsr_array((blocks, np.arange(cells), np.arange(cells + 1))) + diffusion
        matrix = matrix.tocsc()
        matrix.eliminate_zeros()
        return matrix

    solution = scipy.integrate.solve_ivp(
        lambda time_ms, state: equations.rates(state, pulses.rate_per_ms(time_ms))[0],
        (0, end_ms),
        equations.rest,
        method="BDF",
        jac=jacobian,
        first_step=pulses.sd_ms,
        max_step=pulses.sd_ms,
        rtol=stepping.RELATIVE_TOLERANCE,
        atol=stepping.RELATIVE_TOLERANCE * stepping.ABSOLUTE_TOLERANCE_MICROMOLAR,
    )
    return float(equations.means(solution.y[:, -1])[0])


def solver() -> Iterator[Ratio]:
    one = solve(REFERENCE, TIMES_MS[:1], SPAN_MS)  # compiles, too
    one_s, six_s = best_seconds(
        lambda: solve(REFERENCE, TIMES_MS[:1], SPAN_MS), lambda: solve(REFERENCE, TIMES_MS, 60)
    )
    start = time.perf_counter()
    theirs = scipy_bdf(SPAN_MS)
    bdf_s = time.perf_counter() - start
    ours = scipy.interpolate.CubicSpline(one["time_ms"], one["mean_micromolar"])(SPAN_MS)
    apart = abs(ours / theirs - 1)
    yield Ratio(
        f"calcium, the reference problem's first {SPAN_MS} ms: time of SciPy's BDF / ours",
        bdf_s / one_s,
        at_least=10,
        detail=f"{bdf_s:.1f} s, {one_s:.3f} s; {apart:.1%} apart. All six spikes: {six_s:.2f} s",
    )

    start = time.perf_counter()
    long = solve(REFERENCE, np.arange(50) * 10.0, 500)
    long_s = time.perf_counter() - start
    removal = scipy.interpolate.CubicSpline(long["time_ms"], long["removal_micromolar_per_ms"])
    gained = long["total_micromolar"][-1] - long["total_micromolar"][0]
    accounted = gained + removal.integrate(0, long["time_ms"][-1])
    yield Ratio(
        "calcium: time for each spike of 50 / of 6",
        (long_s / 50) / (six_s / 6),
        at_most=1.3,
        detail=f"{long_s:.1f} s, {six_s:.2f} s",
    )
    yield Ratio(
        "calcium, 50 spikes: calcium not accounted for / calcium that entered",
        abs(accounted / (50 * REFERENCE.influx_micromolar) - 1),
        at_most=0.001,
    )
    tracemalloc.start()
    solve(REFERENCE, TIMES_MS, 60)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Ratio("calcium: the solver's arrays / 1 GB", peak / 1e9, at_most=1)


@njit
def fixed_steps(
    calcium: np.ndarray, binding: np.ndarray, unbinding: np.ndarray, fusion: np.ndarray, runs: int
) -> int:
    """The paper's method, compiled: one draw in each microsecond. It returns all fusions."""
    fusions = 0
    for run in range(runs):
        key, ions, ready = subkey(np.uint64(1), run), 0, 0
        for step in range(len(calcium)):
            luck = uniform(key, step) / STEP_MS
            if ions < 0:
                if step >= ready and luck < 0.02:
                    ions = 0
                continue
            up = binding[ions] * calcium[step]
            if luck < up:
                ions += 1
            elif luck < up + unbinding[ions]:
                ions -= 1
            elif luck < up + unbinding[ions] + fusion[ions]:
                ions, ready, fusions = -1, step + round(1 / STEP_MS), fusions + 1
    return fusions


def sensor() -> Iterator[Ratio]:
    trace = REFERENCE.calcium(TIMES_MS)
    stepped = trace.at(np.arange(0, 60, STEP_MS)), *REFERENCE.sensor.rates()

    def ours(runs: int) -> int:
        response = REFERENCE.response(TIMES_MS, 60, trace)
        return len(response.sample(1, range(runs // REFERENCE.sites)).times_ms)

    means = fixed_steps(*stepped, STEPPED_RUNS) / STEPPED_RUNS, ours(RUNS) / RUNS
    stepped_s, ours_s, terminals_s = best_seconds(
        lambda: fixed_steps(*stepped, STEPPED_RUNS),
        lambda: ours(RUNS),
        lambda: ours(RUNS * REFERENCE.sites),
    )
    stepped_s *= RUNS / STEPPED_RUNS
    yield Ratio(
        "sensor, 60,000 runs of a site: time of compiled 1 µs steps / ours",
        stepped_s / ours_s,
        at_least=100,
        detail=f"{stepped_s:.1f} s (scaled from {STEPPED_RUNS:,} runs), {ours_s:.3f} s; "
        f"{means[0]:.3f} and {means[1]:.3f} fusions a run. 60,000 terminals: {terminals_s:.2f} s",
    )


def measure() -> Iterator[Ratio]:
    yield from solver()
    yield from sensor()
