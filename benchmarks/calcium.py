"""The reduced calcium model against the 3D one, and the sensor's draws against fixed steps."""

import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np
import scipy
from numba import njit
from timing import Ratio, best_seconds, peak_megabytes

from hippsyn.core.streams_kernel import subkey, uniform
from hippsyn.stimuli.granule_cell import GranuleCell
from hippsyn.stimuli.stimulus import Stimulus
from hippsyn.synapses.calcium.solver import solve
from hippsyn.synapses.calcium.transient import Transient
from hippsyn.synapses.sensor import CalciumSensor

REFERENCE = CalciumSensor(calmodulin="mobile")
REDUCED = CalciumSensor(calcium_model="reduced")
TIMES_MS = np.arange(6) * 10.0
BURSTY_MS = Stimulus(granule_cell=GranuleCell(duration_s=600)).spike_times_ms[:20]
LONG_MS = Stimulus(granule_cell=GranuleCell(duration_s=600, mean_rate_hz=1)).spike_times_ms
RUNS = 60_000
STEPPED_RUNS = 2_000  # the baseline's time is in proportion to its runs, and is scaled up
STEP_MS = 0.001


def solver() -> Iterator[Ratio]:
    solve(REFERENCE, TIMES_MS[:1], 1)  # compiles
    start = time.process_time()
    box = solve(REFERENCE, TIMES_MS, 60)
    seconds = time.process_time() - start
    removal = scipy.interpolate.CubicSpline(box["time_ms"], box["removal_micromolar_per_ms"])
    gained = box["total_micromolar"][-1] - box["total_micromolar"][0]
    accounted = gained + removal.integrate(0, box["time_ms"][-1])
    yield Ratio(
        "3D calcium, six spikes: calcium not accounted for / calcium that entered",
        abs(accounted / (len(TIMES_MS) * REFERENCE.influx_micromolar) - 1),
        f"this reference problem takes {seconds:.2f} s",
    )


def reduced() -> Iterator[Ratio]:
    times_ms = BURSTY_MS - BURSTY_MS[0]
    end_ms = times_ms[-1] + 300
    REDUCED.calcium([0.0])  # compiles both models, and matches one to the other
    start = time.process_time()
    box = Transient(**solve(REDUCED, times_ms, end_ms))
    middle = time.process_time()
    REDUCED.calcium(times_ms)
    full_ms, reduced_ms = 1000 * np.diff([start, middle, time.process_time()]) / len(times_ms)
    yield Ratio(
        f"calcium, {len(times_ms)} spikes in bursts: time of the 3D model / of the reduced one",
        full_ms / reduced_ms,
        f"{full_ms:.0f} ms and {reduced_ms:.1f} ms a spike, once it is matched",
    )
    errors = []
    for coupling_nm in (50, 90, 150):
        full = CalciumSensor(coupling_nm=coupling_nm)
        exact = full.response(times_ms, end_ms, box.trace(full.sensor_um)).mean_vesicles
        near = full.model_copy(update={"calcium_model": "reduced"}).mean_release(times_ms, end_ms)
        errors.append(np.abs(near / exact - 1).max())
    yield Ratio(
        "the reduced model there: largest relative error of a spike's release",
        max(errors),
        "couplings of 50, 90 and 150 nm; it is matched on another train",
    )

    done = subprocess.run([sys.executable, __file__], capture_output=True, text=True, check=True)
    seconds, megabytes = map(float, done.stdout.split())
    yield Ratio(
        "ten minutes of firing with the reduced model: peak memory in MB",
        megabytes,
        f"{len(LONG_MS)} spikes: calcium, exact release and 100 trials in {seconds:.1f} s",
    )


def ten_minutes() -> None:
    """Prints seconds and megabytes, for a process that has done nothing else."""
    start = time.process_time()
    response = REDUCED.response(LONG_MS, 600_000)
    assert response.mean_vesicles.all() and response.sample(1, range(100)).per_trial.all()
    print(time.process_time() - start, peak_megabytes())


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
        f"{stepped_s:.1f} s (scaled from {STEPPED_RUNS:,} runs), {ours_s:.3f} s; "
        f"{means[0]:.3f} and {means[1]:.3f} fusions a run. 60,000 terminals: {terminals_s:.2f} s",
    )


def measure() -> Iterator[Ratio]:
    yield from solver()
    yield from reduced()
    yield from sensor()


if __name__ == "__main__":
    ten_minutes()
