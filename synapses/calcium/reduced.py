"""Calcium at the sensor from a few compartments, for trains that the 3D model is too slow for.

No compartment lies just where the sensor does. The logarithm of its calcium is taken as a weighted
sum of those of all compartments, with the weights that best give the 3D model's on one fixed train.
"""

from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...errors import InputError
from ..history import spike_intervals_ms
from .rings import ring_calcium
from .terminal import Terminal
from .trace import CalciumTrace
from .transient import TAIL_MS, transient

# A short burst from rest, a long one that saturates the buffers, and pairs early and late in the
# recovery from it.
MATCHING_TRAIN_MS = np.cumsum([0.0, 40, 10, 6, 400, 20, *[7] * 16, 400, 15, 4000, 30])
PENALTY = 0.002  # on the size of the weights, which keeps them from leaning on small differences
LONGEST_WEIGHED_MS = 0.1  # so that silences do not outweigh spikes
SAMPLES_PER_STEP = 4
STEPS_AT_ONCE, OVERLAP = 2**14, 3
MOST_STIMULI = 100_000
MOST_REMEMBERED_STIMULI = 1500


def check_long_train(times_ms: ArrayLike) -> np.ndarray:
    """The stimulus times as an array, if the reduced model can take them."""
    if len(spike_intervals_ms(times_ms)) > MOST_STIMULI:
        raise InputError(
            f"the reduced calcium model takes {MOST_STIMULI:,} spikes at most, and this train has "
            f"{np.size(times_ms):,}. Shorten it."
        )
    return np.asarray(times_ms, dtype=float)


def reduced_trace(terminal: Terminal, times_ms: ArrayLike, duration_ms: float = 0) -> CalciumTrace:
    """Free calcium at the sensor, from the first stimulus to `duration_ms` and past its tail.

    A terminal's first use solves the 3D model for the matching train, which is cached on disk.
    """
    times = check_long_train(times_ms)
    own = Terminal.model_construct(**{key: getattr(terminal, key) for key in Terminal.model_fields})
    end_ms = float(max(duration_ms, times[-1] + TAIL_MS + own.influx_delay_ms))
    solve = _trace if len(times) <= MOST_REMEMBERED_STIMULI else _trace.__wrapped__
    return solve(own, times.tobytes(), end_ms)


@lru_cache(maxsize=64)
def _trace(terminal: Terminal, times: bytes, end_ms: float) -> CalciumTrace:
    weights = _weights(terminal)
    pieces = [
        (time_ms, np.einsum("tc,c->t", logarithms, weights))
        for time_ms, logarithms in ring_calcium(terminal, np.frombuffer(times), end_ms)
    ]
    time_ms, calcium = _smoothed(*map(np.concatenate, zip(*pieces, strict=True)))
    np.exp(calcium, out=calcium)
    calcium *= terminal.resting_micromolar
    time_ms.flags.writeable = calcium.flags.writeable = False
    return CalciumTrace(time_ms, calcium)


@lru_cache(maxsize=256)
def _weights(terminal: Terminal) -> np.ndarray:
    """Least squares against the 3D model, in which high calcium counts for more."""
    full = transient(terminal, MATCHING_TRAIN_MS).trace(terminal.sensor_um)
    pieces = ring_calcium(terminal, MATCHING_TRAIN_MS, full.time_ms[-1])
    time_ms, logarithms = _smoothed(*map(np.concatenate, zip(*pieces, strict=True)))
    calcium = full.at(time_ms)
    importance = np.minimum(np.gradient(time_ms), LONGEST_WEIGHED_MS) * np.sqrt(calcium)
    importance *= time_ms <= full.time_ms[-1]
    weighed = logarithms * (importance / importance.sum())[:, None]
    normal = np.einsum("tc,td->cd", weighed, logarithms) + PENALTY**2 * np.eye(weighed.shape[1])
    wanted = np.log(calcium / terminal.resting_micromolar)
    return np.linalg.solve(normal, np.einsum("tc,t->c", weighed, wanted))


def _smoothed(time_ms: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Samples between the solver's steps, on Akima's curve, which is local and does not ring."""
    shares = np.arange(SAMPLES_PER_STEP) / SAMPLES_PER_STEP
    fine_ms = np.append(time_ms[:-1, None] + np.outer(np.diff(time_ms), shares), time_ms[-1])
    fine = np.empty((len(fine_ms), *values.shape[1:]))
    for first in range(0, len(time_ms) - 1, STEPS_AT_ONCE):
        near = slice(max(first - OVERLAP, 0), first + STEPS_AT_ONCE + OVERLAP + 1)
        own = slice(SAMPLES_PER_STEP * first, SAMPLES_PER_STEP * (first + STEPS_AT_ONCE) + 1)
        curve = scipy.interpolate.Akima1DInterpolator(time_ms[near], values[near], method="makima")
        fine[own] = curve(fine_ms[own])
    return fine_ms, fine
