"""Voltage-clamp sweeps with known amplitudes, to try `hippsyn measure` without a recording."""

import os

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...streams import generator


def synthetic_sweeps(
    amplitudes_pa: ArrayLike,
    stimuli_ms: ArrayLike,
    *,
    dt_ms: float = 0.1,
    after_ms: float = 150.0,
    latency_ms: float = 2.0,
    jitter_ms: float = 0.0,
    rise_ms: float = 0.5,
    decay_ms: float = 6.0,
    noise_pa: float = 3.0,
    drift_pa: float = 0.0,
    artefact_pa: float = 1500.0,
    holding_pa: float = -40.0,
    seed: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """Inward currents of given sizes, with artefacts, filtered noise and a drifting baseline.

    Parameters
    ----------
    amplitudes_pa : array of shape (sweeps, stimuli)
        The peak of each response on its own; 0 is a failure.
    stimuli_ms : array
        The stimulus times, from the start of a sweep.
    dt_ms, after_ms : float
        The time between samples, and from the last stimulus to the end.
    latency_ms, jitter_ms : float
        The mean and the SD of the time from a stimulus to the onset of its response.
    rise_ms, decay_ms : float
        A response is the difference of two exponentials with these time constants.
    noise_pa, drift_pa : float
        The SD of the noise, and of the baseline's change over a sweep.
    artefact_pa, holding_pa : float
        The peak of an artefact, and the baseline.
    seed : int
        The root of the random numbers.

    Returns
    -------
    time_ms : array of shape (samples,)
    current_pa : array of shape (sweeps, samples)

    Examples
    --------
    >>> time_ms, current_pa = synthetic_sweeps([[80.0]], [50], noise_pa=0, artefact_pa=0)
    >>> round(current_pa.min())
    -120
    """
    sizes, stimuli = np.atleast_2d(amplitudes_pa), np.asarray(stimuli_ms, dtype=float)
    random = generator(seed, "synthetic sweeps")
    time_ms = np.arange(round((stimuli[-1] + after_ms) / dt_ms)) * dt_ms
    current_pa = filtered_noise_pa(random, (len(sizes), len(time_ms)), noise_pa, dt_ms)
    current_pa += holding_pa + random.normal(0, drift_pa, (len(sizes), 1)) * time_ms / time_ms[-1]

    def shape(age_ms: np.ndarray) -> np.ndarray:
        return np.exp(-age_ms / decay_ms) - np.exp(-age_ms / rise_ms)

    peak = shape(np.log(decay_ms / rise_ms) / (1 / rise_ms - 1 / decay_ms))
    for stimulus_ms, column in zip(stimuli, sizes.T, strict=True):
        window = slice(*np.searchsorted(time_ms + 1e-9, [stimulus_ms, stimulus_ms + 20 * decay_ms]))
        since_ms = time_ms[window] - stimulus_ms
        onsets_ms = random.normal(latency_ms, jitter_ms, (len(sizes), 1))
        current_pa[:, window] -= column[:, None] / peak * shape(np.maximum(since_ms - onsets_ms, 0))
        rebound = -0.5 * np.exp(-(since_ms - 0.2) / 0.2)
        current_pa[:, window] += artefact_pa * np.where(since_ms < 0.199, 1, rebound)
    return time_ms, current_pa


def filtered_noise_pa(
    random: np.random.Generator, shape: tuple[int, ...], sd_pa: float, dt_ms: float
) -> np.ndarray:
    """Gaussian noise along the last axis, as behind a filter of 1 kHz."""
    memory, white = np.exp(-dt_ms / 0.15), random.normal(size=shape)
    return sd_pa * scipy.signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)


def write_sweeps(path: str | os.PathLike[str], time_ms: np.ndarray, current_pa: np.ndarray) -> None:
    """Save sweeps as the CSV file that `hippsyn measure` reads.

    Parameters
    ----------
    path : str or Path
        The file to write.
    time_ms : array
        The time of each sample, in ms.
    current_pa : array of shape (sweeps, samples)
        The currents, in pA.

    Examples
    --------
    >>> write_sweeps("sweeps.csv", np.array([0, 0.1]), np.array([[-40, -41]]))
    >>> np.loadtxt("sweeps.csv", delimiter=",", skiprows=1).tolist()
    [[0.0, -40.0], [0.1, -41.0]]
    """
    names = ["time_ms", *(f"sweep_{number + 1}_pA" for number in range(len(current_pa)))]
    table = np.column_stack([time_ms, *current_pa])
    np.savetxt(path, table, "%.3f", ",", header=",".join(names), comments="")
