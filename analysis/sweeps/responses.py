"""The amplitude of each response in each sweep, by least squares.

A sweep is taken as a slow baseline, the artefacts' tails, and one copy of the cell's waveform for
each stimulus. An amplitude is then a weighted sum of samples, so overlapping responses come apart,
and a failure scatters about zero.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from ...core.units import takes_quantities
from ...errors import InputError
from .artefacts import robust_sd
from .latency import find_shifts, sharpened
from .voltage_steps import looks_like_a_ramp, looks_like_a_step
from .waveform import (
    BASELINE_MS,
    LARGEST_SHIFT_MS,
    SHIFT_SD_MS,
    Waveform,
    artefact_tail,
    fit_waveform,
    outside_artefacts,
    shifts_help,
)

BLANK_MS = 1.0
CLEAR_RESPONSE = 5.0  # standard errors of a stimulus's mean amplitude
SMALLEST_RESPONSE_PA = 3.0  # below one vesicle's current, as in crosstalk from another channel
SHORTEST_BASELINE_MS, SHORTEST_RESPONSE_MS = 1.0, 5.0
SLOWEST_FALL_MS = 300.0  # to half, unless the sweep is long enough to show a slower one
ALIGNMENTS = 4  # rounds of timing the responses and fitting their waveform
SMALLEST_CHANGE = 0.04  # of the amplitudes' RMS; if timing each changes less, one latency serves
# Inputs that vary in latency also come apart in time, which broadens a response. Its decay then
# says little of its peak, so the fit leans on the rise, the peak and the stretch before them.
DECAY_WEIGHT, BEFORE_RISE_MS = 0.01, 10.0
PEAK_MS = 0.5  # over which the noise is averaged at a peak

Group = tuple[list[int], np.ndarray, np.ndarray]  # a train's sweeps: places, stimuli, currents


class NoResponse(InputError):
    """Nothing that stands out of the noise follows the stimuli."""


@dataclass(frozen=True)
class MeasuredTrain:
    """The sweeps that share their stimulus times. Traces cover the train and its surroundings."""

    sweeps: list[int]  # their places in the recording
    stimuli_ms: np.ndarray
    amplitudes_pa: np.ndarray  # sweeps x stimuli; a response of the usual direction is positive
    noise_sd_pa: float  # of an amplitude
    peaks_ms: np.ndarray
    time_ms: np.ndarray
    recorded_pa: np.ndarray  # sweeps x samples, NaN where blanked
    fitted_pa: np.ndarray
    misfit: float  # the RMS error of the fitted mean sweep beyond noise, over its responses' RMS
    shifts_ms: np.ndarray  # sweeps x stimuli: how much later than the waveform a response comes
    shapes_differ: bool = False  # so much that each clear amplitude is its response's own peak

    @property
    def jitter_ms(self) -> float:
        """The SD of the latency between sweeps, among clear responses. 0 if one latency serves."""
        clear = np.abs(self.amplitudes_pa) > CLEAR_RESPONSE * self.noise_sd_pa
        shifts_ms = np.ma.array(self.shifts_ms - self.shifts_ms[0], mask=~clear)
        return float(np.sqrt(np.ma.filled(shifts_ms.var(axis=0, ddof=1).mean(), 0)))


@dataclass(frozen=True)
class MeasuredSweeps:
    """The responses of one recording, train by train."""

    trains: list[MeasuredTrain]
    waveform: Waveform
    inward: bool

    @property
    def noise_sd_pa(self) -> float:
        variances = [train.noise_sd_pa**2 for train in self.trains]
        return float(np.sqrt(np.average(variances, weights=[len(t.sweeps) for t in self.trains])))


@takes_quantities
def measure_sweeps(
    sweeps_pa: Sequence[np.ndarray],
    dt_ms: float,
    stimuli_ms: Sequence[Sequence[float]],
    blank_ms: float = BLANK_MS,
    *,
    by_peaks: bool = False,
) -> MeasuredSweeps:
    """The amplitude of every evoked response. Raises InputError if there is none.

    Each sweep has its stimulus times, from its first sample, and a sweep with none is left out.
    The samples within `blank_ms` after a stimulus are not used. With `by_peaks`, or if the latency
    varies between sweeps, the decays count for little in an amplitude.

    >>> from hippsyn.analysis.sweeps.synthetic import synthetic_sweeps
    >>> _, sweeps_pa = synthetic_sweeps([[100, 0, 50]] * 5, [50, 60, 70], noise_pa=0.5)
    >>> measured = measure_sweeps(sweeps_pa, 0.1, [[50, 60, 70]] * 5)
    >>> [round(mean) for mean in measured.trains[0].amplitudes_pa.mean(axis=0)]
    [100, 0, 50]
    """
    members: dict[tuple[float, ...], list[int]] = {}
    for place, times_ms in enumerate(stimuli_ms):
        if len(times_ms):
            members.setdefault(tuple(map(float, times_ms)), []).append(place)
    groups = []
    for times_ms, places in members.items():
        length = min(len(sweeps_pa[place]) for place in places)
        _check_times(times_ms, length * dt_ms, blank_ms)
        stack = np.array([sweeps_pa[place][:length] for place in places])
        groups.append((places, np.array(times_ms, float), stack))

    _, times, stack = max(groups, key=lambda group: len(group[0]) * len(group[1]))
    time_ms, mean_pa = np.arange(stack.shape[1]) * dt_ms, stack.mean(axis=0, dtype=float)
    if looks_like_a_step(mean_pa, dt_ms, times):
        raise NoResponse(
            "the current jumps at the first stimulus and stays at a new level, as after a voltage "
            "step. That is no synaptic response."
        )
    if looks_like_a_ramp(mean_pa, dt_ms, times):
        raise NoResponse("the current only grows steadily, as in a voltage ramp or with drift.")
    waveform, tail_ms = fit_waveform(time_ms, mean_pa, times, blank_ms)
    trains = [_measured(*group, dt_ms, waveform, tail_ms, blank_ms) for group in groups]
    _check_clear(trains)  # before any search, which could find something in noise
    trains, waveform = _aligned(groups, trains, dt_ms, waveform, tail_ms, blank_ms)
    if by_peaks or any(train.jitter_ms for train in trains):
        trains = [
            _with_own_peaks(
                _measured(
                    *group, dt_ms, waveform, tail_ms, blank_ms, train.shifts_ms, DECAY_WEIGHT
                ),
                *(_quiet_pa(group[2], dt_ms, group[1], waveform), dt_ms, waveform),
            )
            for group, train in zip(groups, trains, strict=True)
        ]
    if np.ptp(waveform.above_ms(0.5)) < 0.8 or min(train.misfit for train in trains) > 0.6:
        raise NoResponse("what follows the stimuli does not look like a synaptic current.")
    if waveform.above_ms(0.5)[1] > max(SLOWEST_FALL_MS, time_ms[-1] - times[0]):
        raise NoResponse(
            "the current after the stimuli does not decay, as in a voltage step or ramp. That is "
            "no synaptic response."
        )
    inward = sum(train.amplitudes_pa.sum() for train in trains) < 0
    if inward:
        trains = [replace(train, amplitudes_pa=-train.amplitudes_pa) for train in trains]
    return MeasuredSweeps(trains, waveform, bool(inward))


def _check_times(times_ms: Sequence[float], duration_ms: float, blank_ms: float) -> None:
    if times_ms[0] < SHORTEST_BASELINE_MS or times_ms[-1] > duration_ms - SHORTEST_RESPONSE_MS:
        raise InputError(
            f"the stimuli run from {times_ms[0]:g} to {times_ms[-1]:g} ms of a sweep of "
            f"{duration_ms:g} ms, which must have {SHORTEST_BASELINE_MS:g} ms before them and "
            f"{SHORTEST_RESPONSE_MS:g} ms after. Give their times in ms from the sweep's start."
        )
    if (interval_ms := np.diff(times_ms).min(initial=np.inf)) < blank_ms + 1:
        raise InputError(
            f"two stimuli are {interval_ms:g} ms apart, and {blank_ms:g} ms are blanked after "
            "each, which leaves too little to measure. Check the times, or blank less."
        )


def _check_clear(trains: list[MeasuredTrain]) -> None:
    clearness = max(
        np.abs(train.amplitudes_pa.mean(axis=0)).max()
        * np.sqrt(len(train.sweeps))
        / max(train.noise_sd_pa, 1e-9)
        for train in trains
    )
    largest_pa = max(np.abs(train.amplitudes_pa).max() for train in trains)
    if clearness < CLEAR_RESPONSE or largest_pa < SMALLEST_RESPONSE_PA:
        raise NoResponse("no response stands out of the noise after the stimuli.")


def _aligned(
    groups: list[Group],
    unaligned: list[MeasuredTrain],
    dt_ms: float,
    blurred: Waveform,
    tail_ms: float,
    blank_ms: float,
) -> tuple[list[MeasuredTrain], Waveform]:
    """The trains and the waveform with a latency for each response, if that matters."""
    trains, waveform = unaligned, blurred
    sign = np.sign(sum(train.amplitudes_pa.sum() for train in trains))
    for alignment in range(ALIGNMENTS):
        if alignment:
            main = max(trains, key=lambda train: train.amplitudes_pa.size)
            waveform = sharpened(
                *(waveform, main.time_ms, main.recorded_pa - main.fitted_pa),
                *(main.stimuli_ms + main.shifts_ms, main.amplitudes_pa),
            )
        searches = []
        for (_, stimuli_ms, stack), train in zip(groups, unaligned, strict=True):
            quiet_pa = sign * _quiet_pa(stack, dt_ms, stimuli_ms, blurred)
            residuals = np.nan_to_num(sign * (train.recorded_pa - train.fitted_pa))
            searches.append(
                find_shifts(
                    *(train.time_ms, sign * train.recorded_pa, stimuli_ms, waveform),
                    artefact_tail(train.time_ms, stimuli_ms, tail_ms),
                    partial(_by_chance_pa, quiet_pa=quiet_pa, residuals=residuals),
                )
            )
        if not alignment and not any(varies for _, varies in searches):
            return unaligned, blurred
        trains = [
            _measured(*group, dt_ms, waveform, tail_ms, blank_ms, shifts_ms)
            for group, (shifts_ms, _) in zip(groups, searches, strict=True)
        ]
    before_pa, after_pa = (
        np.concatenate([train.amplitudes_pa.ravel() for train in measured])
        for measured in (unaligned, trains)
    )
    if np.linalg.norm(after_pa - before_pa) < SMALLEST_CHANGE * np.linalg.norm(after_pa):
        return unaligned, blurred
    return trains, waveform


def _measured(
    places: list[int],
    stimuli_ms: np.ndarray,
    stack: np.ndarray,
    dt_ms: float,
    waveform: Waveform,
    tail_ms: float,
    blank_ms: float,
    shifts_ms: np.ndarray | None = None,  # for each response; without it, one for each stimulus
    decay_weight: float = 1.0,  # of the samples away from the rises and peaks
) -> MeasuredTrain:
    all_ms = np.arange(stack.shape[1]) * dt_ms
    over_ms = waveform.above_ms(0.02)[1]
    latest = np.maximum(np.searchsorted(stimuli_ms - BASELINE_MS, all_ms) - 1, 0)
    since_ms = all_ms - stimuli_ms[latest]
    near = (since_ms > -BASELINE_MS) & (since_ms < over_ms + BASELINE_MS)
    time_ms, recorded = all_ms[near], stack[:, near].astype(float)
    used = outside_artefacts(time_ms, stimuli_ms, blank_ms)
    background = _background(time_ms, stimuli_ms, max(200, 4 * over_ms), tail_ms)
    count, mean_pa = len(stimuli_ms), recorded.mean(axis=0)

    def design_at(shifts_ms: np.ndarray) -> "scipy.sparse.csr_array":
        copies = _copies(time_ms, stimuli_ms + shifts_ms, waveform)
        return scipy.sparse.hstack([copies, background], format="csr")

    if shifts_ms is None:
        usual_ms = _shifts_ms(lambda shifts_ms: design_at(shifts_ms)[used], mean_pa[used], count)
        shifts_ms = np.tile(usual_ms, (len(places), 1))
    usual_ms = np.median(shifts_ms, axis=0)
    rise_ms = np.array([waveform.latency_ms - BEFORE_RISE_MS, waveform.above_ms(0.8)[1]])

    def weighted(design: "scipy.sparse.csr_array", shifts_ms: np.ndarray) -> "scipy.sparse.sparray":
        begun, ended = np.searchsorted(np.sort(stimuli_ms + shifts_ms), time_ms - rise_ms[:, None])
        return scipy.sparse.diags_array(np.where(begun > ended, 1, decay_weight)[used]) @ design

    whole = design_at(usual_ms)
    design = whole[used]
    emphasised = weighted(design, usual_ms)
    solve = _solver(design, weighted=emphasised)
    sizes = solve(emphasised.T @ recorded[:, used].T)
    fitted = (whole @ sizes).T
    for row in np.flatnonzero((shifts_ms != usual_ms).any(axis=1)):
        shifted = design_at(shifts_ms[row])
        rows = weighted(unblanked := shifted[used], shifts_ms[row])
        sizes[:, row] = _solver(unblanked, weighted=rows)(rows.T @ recorded[row, used])
        fitted[row] = shifted @ sizes[:, row]
    residuals = (recorded - fitted)[:, used]

    weights = np.zeros(len(time_ms))
    weights[used] = emphasised @ solve(np.eye(1, design.shape[1], count // 2)[0])
    quiet_pa = _quiet_pa(stack, dt_ms, stimuli_ms, waveform)
    noise_sd_pa = robust_sd(_by_chance_pa(weights, quiet_pa, residuals))

    noise = residuals.var(axis=0, ddof=1).mean() / len(places) if len(places) > 1 else 0
    noise = max(noise, robust_sd(residuals.mean(axis=0)) ** 2 if len(places) == 1 else 0)
    signal = np.mean((design[:, :count] @ sizes[:count].mean(axis=1)) ** 2)
    misfit = np.sqrt(max(np.mean(residuals.mean(axis=0) ** 2) - noise, 0) / max(signal, 1e-300))
    recorded[:, ~used] = fitted[:, ~used] = np.nan
    peaks_ms = stimuli_ms + usual_ms + waveform.above_ms(1)[0]
    return MeasuredTrain(
        *(places, stimuli_ms, sizes[:count].T, noise_sd_pa, peaks_ms),
        *(time_ms, recorded, fitted, float(misfit), shifts_ms),
    )


def _with_own_peaks(
    train: MeasuredTrain, quiet_pa: np.ndarray, dt_ms: float, waveform: Waveform
) -> MeasuredTrain:
    """Inputs that come apart in time make notched responses, whose peaks one waveform rounds off.

    If most clear responses exceed their fit by over two noise SDs, each gets its own peak.
    """
    width = max(round(PEAK_MS / dt_ms), 1)
    residuals_pa = np.nan_to_num(train.recorded_pa - train.fitted_pa)
    before = round(BEFORE_RISE_MS / dt_ms)
    weights = np.repeat([-1 / before, 1 / width], [before, width])
    noise_pa = robust_sd(_by_chance_pa(weights, quiet_pa, residuals_pa))
    smooth_pa = scipy.ndimage.uniform_filter1d(residuals_pa, width)
    peaks_pa = train.amplitudes_pa.copy()
    clear = np.abs(peaks_pa) > CLEAR_RESPONSE * max(noise_pa, train.noise_sd_pa)
    for row, number in np.argwhere(clear):
        start_ms, *later_ms = (train.stimuli_ms + train.shifts_ms[row])[number:]
        next_ms = min(later_ms, default=np.inf) - start_ms + waveform.latency_ms
        ages_ms = [waveform.latency_ms, min(waveform.above_ms(0.2)[1], next_ms)]
        span = slice(*np.searchsorted(train.time_ms, start_ms + np.array(ages_ms)))
        size_pa = peaks_pa[row, number]
        alone = waveform(train.time_ms[span] - start_ms) + smooth_pa[row, span] / size_pa
        peaks_pa[row, number] *= alone.max() if next_ms > waveform.above_ms(1)[0] else 1
    excess_pa = (np.abs(peaks_pa) - np.abs(train.amplitudes_pa))[clear]
    if not clear.any() or np.median(excess_pa) <= 2 * noise_pa:
        return train
    return replace(train, amplitudes_pa=peaks_pa, shapes_differ=True)


def _shifts_ms(
    design_at: Callable[[np.ndarray], "scipy.sparse.csr_array"], mean_pa: np.ndarray, count: int
) -> np.ndarray:
    """How much later than the waveform each stimulus's responses come, if latency clearly changes.

    It is taken from the mean sweep: a failure with a latency of its own would find noise peaks.
    """
    shifts_ms, errors = np.zeros(count), []
    for _ in range(5):
        design = design_at(shifts_ms)
        sizes = _solver(design)(design.T @ mean_pa)
        errors.append(error := mean_pa - design @ sizes)
        slopes = (design_at(shifts_ms + 0.05) - design)[:, :count] * (sizes[:count] / 0.05)
        pull = np.append(np.full(count, (3 * error.std() / SHIFT_SD_MS) ** 2), 0 * sizes)
        both = scipy.sparse.hstack([slopes, design], format="csr")
        step = _solver(both, pull)(both.T @ error - pull * np.append(shifts_ms, 0 * sizes))
        shifts_ms = np.clip(shifts_ms + step[:count], -LARGEST_SHIFT_MS, LARGEST_SHIFT_MS)
    return shifts_ms if shifts_help(errors[0], errors[-1], count) else np.zeros(count)


def _copies(
    time_ms: np.ndarray, stimuli_ms: np.ndarray, waveform: Waveform
) -> "scipy.sparse.csc_array":
    """A column for each stimulus."""
    length_ms = waveform.above_ms(1e-3)[1]
    spans = np.searchsorted(time_ms, [stimuli_ms, stimuli_ms + length_ms]).T
    rows = np.concatenate([np.arange(*span) for span in spans])
    columns = np.repeat(np.arange(len(spans)), np.diff(spans).ravel())
    values = waveform(time_ms[rows] - stimuli_ms[columns])
    return scipy.sparse.csc_array((values, (rows, columns)), (len(time_ms), len(spans)))


def _background(
    time_ms: np.ndarray, stimuli_ms: np.ndarray, spacing_ms: float, tail_ms: float
) -> "scipy.sparse.csr_array":
    """The artefacts' tails, and a baseline that is straight between knots."""
    knots_ms = np.linspace(time_ms[0], time_ms[-1], 2 + int(np.ptp(time_ms) / spacing_ms))
    knots_ms = np.concatenate([knots_ms[:1], knots_ms, knots_ms[-1:]])
    baseline = scipy.interpolate.BSpline.design_matrix(time_ms, knots_ms, 1)
    tail = scipy.sparse.csr_array(artefact_tail(time_ms, stimuli_ms, tail_ms)[:, None])
    return scipy.sparse.hstack([baseline, tail], format="csr")


def _solver(
    design: "scipy.sparse.csr_array",
    ridge: np.ndarray | float = 0.0,
    weighted: "scipy.sparse.sparray | None" = None,  # the design, with each row times its weight
) -> Callable[[np.ndarray], np.ndarray]:
    """Solves the normal equations. A column that no sample touches gets 0."""
    gram = design.T @ (design if weighted is None else weighted)
    ridge = ridge + 1e-10 * gram.diagonal() + 1e-30
    return scipy.sparse.linalg.splu((gram + scipy.sparse.diags_array(ridge)).tocsc()).solve


def _quiet_pa(
    stack: np.ndarray, dt_ms: float, stimuli_ms: np.ndarray, waveform: Waveform
) -> np.ndarray:
    """The current before the train, and once its responses are over."""
    time_ms, over_ms = np.arange(stack.shape[1]) * dt_ms, waveform.above_ms(0.02)[1]
    return stack[:200, (time_ms < stimuli_ms[0] - 1) | (time_ms - stimuli_ms[-1] > over_ms)]


def _by_chance_pa(weights: np.ndarray, quiet_pa: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """The amplitudes that the same weights give where there is no stimulus."""
    energy = np.cumsum(weights**2) / np.sum(weights**2)
    weights = weights[slice(*np.searchsorted(energy, [1e-4, 1 - 1e-4]))]
    weights = weights - weights.mean()
    quiet_pa = quiet_pa[:, : max(2_000_000 // len(quiet_pa), 2 * len(weights))].astype(float)
    if (sweeps := len(quiet_pa)) > 2:  # takes out what every sweep has, such as a test pulse
        quiet_pa = (quiet_pa - quiet_pa.mean(axis=0)) * np.sqrt(sweeps / (sweeps - 1))
    if quiet_pa.size < 5 * len(weights):
        quiet_pa = residuals
    joined = scipy.signal.detrend(quiet_pa).ravel()
    joined = np.tile(joined, 1 + 2 * len(weights) // len(joined))
    return scipy.signal.oaconvolve(joined, weights[::-1], mode="valid")[::7]
