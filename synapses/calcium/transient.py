"""Calcium in the terminal during a train. It is solved once, and cached on disk by its inputs."""

import hashlib
import zipfile
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...core.files import cache_folder, checksum, written_whole
from ...core.locks import cache_lock
from ...errors import InputError
from ..history import spike_intervals_ms
from .terminal import Terminal
from .trace import CalciumTrace

MOST_STIMULI = 1000
LONGEST_MS = 3_600_000.0
SPIKE_COST_S = {"full": 0.2, "reduced": 0.003}  # roughly, on one core
TAIL_MS = 300.0  # solved past the last stimulus in any case, so that most durations share a solve
SAMPLES_PER_STEP = 6  # straight lines between these follow the solution to 0.02%


@dataclass(frozen=True)
class Transient:
    """A solution, at the solver's own steps. Means are over the whole box."""

    time_ms: np.ndarray
    x_um: np.ndarray  # the grid's nodes: across the cluster,
    y_um: np.ndarray  # towards the sensor,
    z_um: np.ndarray  # and up from the membrane
    log_line: np.ndarray  # time, y: ln(free calcium in µM) at the sensor's height
    mean_micromolar: np.ndarray  # free calcium
    total_micromolar: np.ndarray  # free and bound
    removal_micromolar_per_ms: np.ndarray
    membrane_calmodulin_micromolar: np.ndarray
    buffer_names: np.ndarray
    saturation: np.ndarray  # time, buffer: the share of its sites that are filled
    sections_micromolar: np.ndarray  # stimulus, z, y: free calcium at x = 0, near its peak
    floor_calmodulin_micromolar: np.ndarray  # stimulus, y, x: all calmodulin at z = 0, then

    def trace(self, distance_um: float) -> CalciumTrace:
        """Free calcium at the sensor's height, this far from the cluster's centre."""
        spline = scipy.interpolate.CubicSpline
        along = spline(self.y_um, np.eye(len(self.y_um)), bc_type="clamped")(distance_um)
        logarithm = np.einsum("ty,y->t", self.log_line, along)
        count = len(self.time_ms)
        positions = np.arange((count - 1) * SAMPLES_PER_STEP + 1) / SAMPLES_PER_STEP
        time_ms = np.interp(positions, np.arange(count), self.time_ms)
        # Akima's curve is local, so it does not ring where a long step meets a pulse.
        curve = scipy.interpolate.Akima1DInterpolator(self.time_ms, logarithm, method="makima")
        return CalciumTrace(time_ms, np.exp(curve(time_ms)))


def cost_in_words(spikes: float, calcium_model: str = "full") -> str:
    """About how long one core takes to solve so many spikes.

    >>> cost_in_words(100), cost_in_words(100_000)
    ('20 s', '5.6 hours')
    """
    seconds = max(spikes * SPIKE_COST_S[calcium_model], 1)
    size, unit = (60, "minutes") if seconds > 120 else (1, "s")
    if seconds > 7200:
        size, unit = 3600, "hours"
    return f"{float(f'{seconds / size:.2g}'):,g} {unit}"


def cost_note(spikes: float) -> str:
    """What so many spikes cost in the full model, and the way out."""
    return (
        f"Solving {spikes:,.0f} spikes in 3D takes about {cost_in_words(spikes)} of one core. "
        f"With release.calcium_model: reduced it takes about {cost_in_words(spikes, 'reduced')}, "
        "after a few seconds of matching."
    )


def check_train(times_ms: ArrayLike, duration_ms: float = 0.0) -> np.ndarray:
    """The stimulus times as an array, if the solver can take them."""
    if not (spikes := len(spike_intervals_ms(times_ms))):
        raise InputError("stimulus: the calcium model needs at least one spike.")
    if spikes > MOST_STIMULI or not max(np.max(times_ms), duration_ms) <= LONGEST_MS:
        raise InputError(
            f"the full calcium model takes {MOST_STIMULI:,} spikes and {LONGEST_MS:,.0f} ms at "
            f"most. {cost_note(spikes)} For the decay of potentiation, sweep "
            "release.since_tetanus_s."
        )
    return np.asarray(times_ms, dtype=float)


def transient(terminal: Terminal, times_ms: ArrayLike, duration_ms: float = 0.0) -> Transient:
    """The solution from the first stimulus, before which all is at rest, to past `duration_ms`."""
    times = check_train(times_ms, duration_ms)
    # The line through the sensor is kept whole, so one solve serves every coupling distance.
    keys = {key: getattr(terminal, key) for key in Terminal.model_fields if key != "coupling_nm"}
    problem = Terminal.model_construct(**keys).explicit()
    tail_ms = TAIL_MS + problem.influx_delay_ms
    end_ms = float(max(duration_ms, times[-1] + tail_ms) - times[0])
    solution = _cached_solution(problem, tuple(times - times[0]), end_ms, cache_folder("calcium"))
    return replace(solution, time_ms=solution.time_ms + times[0])


@cache
def _solver_identity() -> list[str]:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return [*map(checksum, sources), *map(version, ("numpy", "scipy", "numba"))]


@lru_cache(maxsize=64)
def _cached_solution(
    terminal: Terminal, times_ms: tuple[float, ...], end_ms: float, folder: Path
) -> Transient:
    inputs = (terminal.model_dump_json(), [*map(float, times_ms)], end_ms, _solver_identity())
    path = folder / f"{hashlib.sha256(repr(inputs).encode()).hexdigest()[:32]}.npz"
    solution = _read(path)
    if solution is not None:
        return solution
    from .solver import solve

    try:
        folder.mkdir(parents=True, exist_ok=True)
        with cache_lock(path.with_suffix(".lock")):
            solution = _read(path)  # another worker may have solved it meanwhile
            if solution is None:
                solution = Transient(**solve(terminal, np.array(times_ms), end_ms))
                with written_whole(path) as aside, open(aside, "wb") as file:
                    np.savez(file, **vars(solution))
    except OSError:  # a cache that cannot be written costs time, and nothing else
        solution = solution or Transient(**solve(terminal, np.array(times_ms), end_ms))
    return solution


def _read(path: Path) -> Transient | None:
    try:
        with open(path, "rb") as file, np.load(file) as arrays:
            return Transient(**arrays)
    except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile):
        return None  # absent or damaged
