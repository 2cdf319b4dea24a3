"""When each single response starts, where that varies between sweeps, as it does with light."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from .artefacts import robust_sd
from .waveform import BASELINE_MS, LONGEST_TAIL_MS, Waveform, fit_waveform

EARLIEST_MS, LATEST_MS = 20.0, 35.0  # the stretch that is searched, about the usual onset
LAG_STEP_MS = 0.1
CLEAR_ONSET = 4.5  # noise SDs; a failure with a latency of its own would find peaks of the noise
USUAL_SPREADS = 4.0  # a response further from the usual latency is a stray
SPONTANEOUS_PERCENTILE = 99.9  # of the current without a stimulus; a stray must be larger
FEWEST_STRAYS = 0.05  # of the responses; fewer may be spontaneous events
SMALLEST_GAIN = 0.02  # of the responses' squared size, explained by their own latencies


def find_shifts(
    time_ms: np.ndarray,
    current_pa: np.ndarray,
    stimuli_ms: np.ndarray,
    waveform: Waveform,
    tail: np.ndarray,
    unstimulated: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, bool]:
    """How much later than the waveform each response comes, and whether that clearly varies.

    The responses in `current_pa` (sweeps x samples, NaN where blanked) are positive. `tail` is the
    artefacts', and `unstimulated` applies weights to the current where there is no stimulus.
    """
    intervals_ms = np.diff(stimuli_ms, prepend=-np.inf, append=np.inf)
    searches = []
    for number, stimulus_ms in enumerate(stimuli_ms):
        before_ms = min(0.4 * intervals_ms[number], EARLIEST_MS)
        after_ms = min(0.7 * intervals_ms[number + 1], LATEST_MS)
        since_ms = time_ms - stimulus_ms
        age_ms = since_ms - waveform.latency_ms
        rows = np.flatnonzero((age_ms > -before_ms) & (age_ms < after_ms))
        used = ~np.isnan(current_pa[0, rows])
        first_ms = -min(0.8 * before_ms, waveform.latency_ms)
        lags_ms = np.union1d(0, np.arange(first_ms, 0.8 * age_ms[rows].max(initial=0), LAG_STEP_MS))
        previous = waveform(since_ms[rows] + min(intervals_ms[number], 1e6))
        others = used[:, None] * np.column_stack([used, previous, tail[rows]])
        copies = used * waveform(since_ms[rows] - lags_ms[:, None])
        copies -= copies @ others @ np.linalg.pinv(others, 1e-6)
        copies /= np.linalg.norm(copies, axis=1, keepdims=True) + 1e-12
        searches.append((lags_ms, np.nan_to_num(current_pa[:, rows]) @ copies.T))
        if number == len(stimuli_ms) // 2:
            chance = unstimulated(copies[np.abs(lags_ms).argmin()])
    return _chosen(searches, robust_sd(chance), np.percentile(chance, SPONTANEOUS_PERCENTILE))


def _chosen(
    searches: list[tuple[np.ndarray, np.ndarray]], noise: float, spontaneous: float
) -> tuple[np.ndarray, bool]:
    """From each stimulus's lags, and how well every sweep matches the waveform at each lag."""

    def best(usual_ms: np.ndarray, reach_ms: float) -> np.ndarray:
        """The lags and the matches, each sweeps x stimuli."""
        columns = []
        for (lags_ms, matches), centre_ms in zip(searches, usual_ms, strict=True):
            near = np.where(np.abs(lags_ms - centre_ms) <= reach_ms, matches, -np.inf)
            columns.append([lags_ms[near.argmax(axis=1)], near.max(axis=1)])
        return np.stack(columns, axis=2)

    clear = CLEAR_ONSET * noise
    means = [(lags_ms, matches.mean(axis=0)) for lags_ms, matches in searches]
    floor = max(clear / np.sqrt(len(searches[0][1])), 0.2 * max(mean.max() for _, mean in means))
    usual_ms = np.array([lags[mean.argmax()] if mean.max() > floor else 0 for lags, mean in means])
    far_ms, far = best(usual_ms, np.inf)
    if not (far > clear).any():
        return usual_ms + 0 * far, False
    # The SD of a Gaussian from the lowest quartile, since spontaneous events may be many.
    spread_ms = np.percentile(np.abs(far_ms - usual_ms)[far > clear], 25) / 0.319
    near_ms, near = best(usual_ms, max(USUAL_SPREADS * spread_ms, 1))
    strays = (far > near) & (far > max(clear, spontaneous))
    if strays.sum() >= max(2, FEWEST_STRAYS * strays.size):
        near_ms, near = np.where(strays, [far_ms, far], [near_ms, near])
    timed, usual = near > clear, np.maximum(best(usual_ms, 0)[1], 0)
    gain = np.sum((near**2 - usual**2 - 2 * noise**2)[timed])
    return np.where(timed, near_ms, usual_ms), bool(gain > SMALLEST_GAIN * np.sum(near[timed] ** 2))


def largest_onset_ms(mean_pa: np.ndarray, dt_ms: float, edges_ms: np.ndarray) -> float | None:
    """A time just before the largest deflection that starts at none of a voltage step's edges."""
    smooth_pa = scipy.ndimage.uniform_filter1d(mean_pa, max(round(0.5 / dt_ms), 1))
    deflections = []
    for signed_pa in (smooth_pa, -smooth_pa):
        peaks, shape = scipy.signal.find_peaks(
            signed_pa, prominence=0.02 * np.ptp(smooth_pa), width=1 / dt_ms, rel_height=0.8
        )
        for peak, start, size_pa in zip(
            peaks, shape["left_ips"], shape["prominences"], strict=True
        ):
            lead_ms = 2 + (rise_ms := (peak - start) * dt_ms) / 2
            is_apart = (np.abs(edges_ms - start * dt_ms) > lead_ms).all()
            if is_apart and rise_ms < LATEST_MS:
                deflections.append((size_pa, max(start * dt_ms - lead_ms, 1)))
    return float(np.floor(max(deflections)[1])) if deflections else None


def sharpened(
    waveform: Waveform,
    time_ms: np.ndarray,
    residuals_pa: np.ndarray,
    starts_ms: np.ndarray,
    amplitudes_pa: np.ndarray,
) -> Waveform:
    """The waveform of the responses once they are aligned, which the mean sweep blurs.

    `starts_ms` is where each copy of the waveform (sweeps x stimuli) has its time 0.
    """
    onset_ms = 8.0  # any time that the fit can reach, clear of its artefact
    grid_ms = np.arange(-BASELINE_MS, LONGEST_TAIL_MS, 0.05)
    since_ms = grid_ms - onset_ms + waveform.latency_ms
    error = np.zeros(len(grid_ms))
    for residual_pa, times_ms, sizes_pa in zip(residuals_pa, starts_ms, amplitudes_pa, strict=True):
        aligned_pa = np.interp(times_ms[:, None] + since_ms, time_ms, residual_pa, 0, 0)
        error += sizes_pa @ np.nan_to_num(aligned_pa)
    mean = waveform(since_ms) + error / np.sum(amplitudes_pa**2)
    sharp, _ = fit_waveform(grid_ms, mean, np.zeros(1), 0)
    return replace(sharp, latency_ms=sharp.latency_ms - onset_ms + waveform.latency_ms)
