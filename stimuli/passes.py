"""Spike trains of passes through a place field: generated, rescaled, or cut from a recording.

The generator's constants were fitted to 516 passes of CA3 cells from the recordings of Karlsson &
Frank 2009 (Nat Neurosci 12:913): to their rates, their pooled envelope and their intervals.
"""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy

from ..core.columns import Columns
from ..errors import InputError
from ..readers.position import read_position
from ..readers.recorded import RecordedTrains
from ..readers.traces import Trace
from ..settings import ASSUMED, PAPER, Settings, setting
from ..streams import generator

PASS_MS = 2500.0
SHORTEST_INTERVAL_MS = 1.0
MOST_SPIKES = 50  # 20 Hz
COUNT_SHAPE, COUNT_SCALE = 0.466, 27.4  # a gamma distribution of the spikes in a pass
CENTRE_MS, CENTRE_SD_MS = 1005.0, 525.0  # where a pass peaks
WIDTH_MS = 220.0  # the SD of its Gaussian envelope
FLOOR = 0.085  # firing outside the field, relative to the peak
THETA_MS, THETA_SD_MS, PHASE_SD_MS = 128.0, 6.0, 14.0
CYCLE_SHAPE = 0.16  # a spike, of a gamma factor on each cycle: the smaller, the burstier
BURST_OFFSET_MS, BURST_MEDIAN_MS, BURST_LOG_SD = 3.0, 9.0, 0.92  # shifted log-normal intervals

_COUNTS = np.arange(1, MOST_SPIKES + 1)
_COUNT_WEIGHTS = _COUNTS ** (COUNT_SHAPE - 1) * np.exp(-_COUNTS / COUNT_SCALE)
_COUNT_QUANTILES = np.cumsum(_COUNT_WEIGHTS) / _COUNT_WEIGHTS.sum()
MEAN_RATE_HZ = float(1e3 * np.average(_COUNTS, weights=_COUNT_WEIGHTS) / PASS_MS)

BURST_GAP_MS = 40.0  # a longer interval ends a burst
_SHIFTS_MS = THETA_MS * np.array([-1, 1])
_CLEARANCES_MS = [BURST_GAP_MS / 2] * 5 + [BURST_GAP_MS / 4] * 5 + [SHORTEST_INTERVAL_MS] * 10

POSITION_SMOOTHING_MS = 100.0
LEAST_OCCUPANCY_S = 0.02  # in a bin of the smoothed map; a rate from less would be noise
LONGEST_STEP = 10  # in usual sampling intervals: a longer one is a gap in the tracking
MAX_BINS = 4_000_000


def generated_train(seed: int, pattern: int, number: int, duration_ms: float) -> np.ndarray:
    """Spike times in ms: as many whole passes of one cell, end to end, as cover the duration."""
    rng = generator(seed, "generated passes", pattern, number)
    spikes = int(_COUNTS[np.searchsorted(_COUNT_QUANTILES[:-1], rng.random())])
    starts_ms = np.arange(0, duration_ms, PASS_MS)
    return spaced_out(np.concatenate([start + _one_pass(rng, spikes) for start in starts_ms]))


def _one_pass(rng: np.random.Generator, spikes: int) -> np.ndarray:
    """Spikes are dealt to theta cycles, and those of one cycle make a burst."""
    period_ms = rng.normal(THETA_MS, THETA_SD_MS)
    cycles_ms = np.arange(rng.random() * period_ms, PASS_MS, period_ms)
    distance = (cycles_ms - rng.normal(CENTRE_MS, CENTRE_SD_MS)) / WIDTH_MS
    envelope = np.exp(-(distance**2) / 2) + FLOOR
    shares = envelope * rng.gamma(CYCLE_SHAPE * spikes, size=len(cycles_ms))
    sizes = rng.multinomial(spikes, shares / shares.sum())

    intervals_ms = BURST_OFFSET_MS + rng.lognormal(np.log(BURST_MEDIAN_MS), BURST_LOG_SD, spikes)
    elapsed_ms = np.cumsum(intervals_ms)
    first_of_burst = np.repeat(np.cumsum(sizes) - sizes, sizes)
    onsets_ms = np.repeat(rng.normal(cycles_ms, PHASE_SD_MS), sizes)
    return np.sort((onsets_ms + elapsed_ms - elapsed_ms[first_of_burst]) % PASS_MS)


def spaced_out(times_ms: np.ndarray) -> np.ndarray:
    """Sorted times, each delayed as far as the shortest interval needs.

    >>> spaced_out(np.array([5.0, 5.25, 9.0])).tolist()
    [5.0, 6.0, 9.0]
    """
    room_ms = SHORTEST_INTERVAL_MS * np.arange(len(times_ms))
    return np.maximum.accumulate(times_ms - room_ms) + room_ms


def with_scaled_rate(
    times_ms: np.ndarray, factor: float, duration_ms: float, rng: np.random.Generator
) -> np.ndarray:
    """A train with `factor` times the spikes, on average.

    Below 1, bursts are removed. Above 1, copies of its own bursts are added about a theta cycle
    from one of its spikes. With one stream, a larger change contains a smaller one.
    """
    if factor == 1 or not len(times_ms):
        return times_ms
    bursts = np.split(times_ms, np.flatnonzero(np.diff(times_ms) > BURST_GAP_MS) + 1)
    if factor < 1:
        # Bursts lie end to end on a circle, in random order, and an arc of it is kept.
        order = rng.permutation(len(bursts))
        places = np.cumsum([len(bursts[index]) for index in order]) / len(times_ms)
        remaining = np.sort(order[(places + rng.random()) % 1 < factor])
        return np.concatenate([times_ms[:0], *(bursts[index] for index in remaining)])

    to_add, rounding = (factor - 1) * len(times_ms), rng.random()
    train = times_ms
    while True:
        for index in rng.permutation(len(bursts)):
            burst = bursts[index]
            if to_add <= rounding * len(burst):
                return train
            to_add -= len(burst)
            train = _with_copy(train, burst, times_ms, duration_ms, rng)


def _with_copy(
    train: np.ndarray,
    burst: np.ndarray,
    anchors_ms: np.ndarray,
    duration_ms: float,
    rng: np.random.Generator,
) -> np.ndarray:
    # A copy keeps clear of other bursts where it can, since merged bursts have shorter intervals.
    for clearance_ms in _CLEARANCES_MS:
        anchor_ms = anchors_ms[rng.integers(len(anchors_ms))] + _SHIFTS_MS[rng.integers(2)]
        copy = burst - burst.mean() + rng.normal(anchor_ms, THETA_MS / 4)
        after = np.searchsorted(train, copy)
        neighbours = train[np.clip([after - 1, after], 0, len(train) - 1)]
        inside = copy[0] >= 0 and copy[-1] < duration_ms
        if inside and np.abs(neighbours - copy).min() >= clearance_ms:
            return np.sort(np.concatenate([train, copy]))
    return train  # too dense to take another burst


class PassSettings(Settings):
    """What counts as a place field, and as a pass through it."""

    min_speed_cm_per_s: float = setting(
        4.0, "The animal counts as running above this speed.", ASSUMED, ge=0
    )
    min_spikes: int = setting(25, "A unit needs this many spikes while running.", ASSUMED, ge=1)
    bin_cm: float = setting(2.0, "The side of a bin of the rate map.", ASSUMED, ge=0.1, le=100)
    smoothing_cm: float = setting(4.0, "The SD of the map's smoothing.", ASSUMED, gt=0, le=100)
    field_threshold: float = setting(
        0.2, "A field is where the rate exceeds this share of the map's peak.", ASSUMED, gt=0, lt=1
    )
    min_field_bins: int = setting(15, "The smallest field, in bins.", ASSUMED, ge=1)
    min_peak_hz: float = setting(1.0, "A field must reach this rate.", ASSUMED, ge=0)
    min_duration_ms: float = setting(250.0, "The shortest run through a field.", ASSUMED, ge=0)
    min_length_cm: float = setting(5.0, "The shortest path through a field.", ASSUMED, ge=0)
    max_rate_hz: float = setting(20.0, "Passes that fire faster are left out.", PAPER, gt=0)


@dataclass(frozen=True)
class _Path:
    """The animal's path, with one entry for each step from a sample to the next."""

    time_ms: np.ndarray  # the samples: one more than the steps
    step_s: np.ndarray
    step_cm: np.ndarray
    running: np.ndarray
    bins: np.ndarray  # flat indices into a map
    shape: tuple[int, ...]


def cut_passes(
    units: RecordedTrains,
    position: Path,
    settings: PassSettings,
    duration_ms: float,
    columns: Columns | None = None,
) -> RecordedTrains:
    """One train for each pass: the spikes in a window of `duration_ms` that is centred on it."""
    tracked = read_position(position, columns=columns)
    path = _follow(position, tracked, settings)
    first_ms, last_ms = path.time_ms[[0, -1]]
    passes, place_cells, untracked = _all_passes(units, path, settings, duration_ms)

    most_spikes = settings.max_rate_hz * duration_ms / 1e3
    accepted = tuple(train for train in passes if 0 < len(train) <= most_spikes)
    if not accepted:
        raise InputError(
            f"{position}: no place-field pass was found. The animal runs for "
            f"{path.step_s[path.running].sum():.0f} s between {first_ms / 1e3:g} and "
            f"{last_ms / 1e3:g} s, and {untracked:,} spikes lie outside that time. Check that both "
            "files share one clock and name the right units, or loosen input.passes."
        )
    silent = sum(not len(train) for train in passes)
    too_fast = len(passes) - len(accepted) - silent
    notes = [
        *units.notes,
        *tracked.notes,
        f"Cut {len(passes):,} passes through the fields of {place_cells} of {len(units.trains)} "
        f"units, and left out {silent:,} without a spike and {too_fast:,} "
        f"above {settings.max_rate_hz:g} Hz. Spikes outside the passes are not used.",
    ]
    if tracked.values.shape[1] == 1:
        notes.append(f"{position.name} has no column y_cm, so the track is taken as linear.")
    if untracked:
        notes.append(f"{untracked:,} spike(s) lie outside the time that {position.name} covers.")
    return RecordedTrains(accepted, notes=tuple(notes))


def _all_passes(
    units: RecordedTrains, path: _Path, settings: PassSettings, duration_ms: float
) -> tuple[list[np.ndarray], int, int]:
    """Every unit's passes, how many units have any, and how many spikes the tracking misses."""
    first_ms, last_ms = path.time_ms[[0, -1]]
    occupancy_s = _smoothed_map(path, path.running, path.step_s[path.running], settings)
    passes, place_cells, untracked = [], 0, 0
    for unit, spikes_ms in enumerate(units.trains):
        origin_ms = units.origins_ms[unit] if units.origins_ms else 0.0
        spikes_ms = spikes_ms + origin_ms  # on the clock that it shares with the position
        if units.observed_ms:
            observed = _within(path.time_ms[:-1] - origin_ms, units.observed_ms[unit])
            observed &= path.running
            occupancy_s = _smoothed_map(path, observed, path.step_s[observed], settings)
        inside = spikes_ms[(spikes_ms >= first_ms) & (spikes_ms < last_ms)]
        untracked += len(spikes_ms) - len(inside)
        steps = np.searchsorted(path.time_ms, inside, side="right") - 1
        steps = steps[path.running[steps]]
        if len(steps) < settings.min_spikes:
            continue
        rates_hz = np.zeros(path.shape)
        counts = _smoothed_map(path, steps, None, settings)
        np.divide(counts, occupancy_s, out=rates_hz, where=occupancy_s >= LEAST_OCCUPANCY_S)
        starts_ms = [
            start_ms
            for start_ms in _windows(path, rates_hz, settings, duration_ms)
            if units.observed_share(unit, start_ms - origin_ms, start_ms - origin_ms + duration_ms)
            > 0.99
        ]
        place_cells += bool(starts_ms)
        for start_ms in starts_ms:
            begin, end = np.searchsorted(inside, [start_ms, start_ms + duration_ms])
            passes.append(inside[begin:end] - start_ms)
    return passes, place_cells, untracked


def _within(times_ms: np.ndarray, stretches_ms: np.ndarray) -> np.ndarray:
    starts, ends = (np.searchsorted(np.sort(edges), times_ms, "right") for edges in stretches_ms.T)
    return starts > ends


def _follow(file: Path, tracked: Trace, settings: PassSettings) -> _Path:
    step_ms = np.diff(tracked.time_ms)
    usual_ms = np.median(step_ms)
    samples = min(POSITION_SMOOTHING_MS / usual_ms, len(step_ms))
    gaps = step_ms > LONGEST_STEP * usual_ms
    stretches = np.split(tracked.values, np.flatnonzero(gaps) + 1)
    place_cm = np.concatenate(
        [scipy.ndimage.gaussian_filter1d(part, samples, 0, mode="nearest") for part in stretches]
    )
    step_cm = np.linalg.norm(np.diff(place_cm, axis=0), axis=1)
    running = (1e3 * step_cm / step_ms > settings.min_speed_cm_per_s) & ~gaps

    bins = (place_cm[:-1] - place_cm.min(axis=0)) // settings.bin_cm
    if np.prod(bins.max(axis=0) + 1) > MAX_BINS:
        raise InputError(
            f"{file}: the positions span {np.ptp(place_cm, axis=0).max():,.0f} cm, which is over "
            f"{MAX_BINS:,} bins. Check their unit, empty the cells where tracking was lost, or "
            "raise input.passes.bin_cm."
        )
    shape = tuple(int(most) + 1 for most in bins.max(axis=0))
    flat = np.ravel_multi_index(tuple(bins.astype(int).T), shape)
    return _Path(tracked.time_ms, step_ms / 1e3, step_cm, running, flat, shape)


def _smoothed_map(
    path: _Path, steps: np.ndarray, weights: np.ndarray | None, settings: PassSettings
) -> np.ndarray:
    totals = np.bincount(path.bins[steps], weights, minlength=np.prod(path.shape)).astype(float)
    width = settings.smoothing_cm / settings.bin_cm
    return scipy.ndimage.gaussian_filter(totals.reshape(path.shape), width, mode="constant")


def _runs(path: _Path, rates_hz: np.ndarray, settings: PassSettings) -> Iterator[slice]:
    """The steps of each unbroken run inside a field."""
    fields, count = scipy.ndimage.label(rates_hz > settings.field_threshold * rates_hz.max())
    for number in range(1, count + 1):
        field = fields == number
        if field.sum() < settings.min_field_bins or rates_hz[field].max() < settings.min_peak_hz:
            continue
        inside = field.ravel()[path.bins] & path.running
        edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
        for begin, end in edges.reshape(-1, 2):
            long_enough = path.time_ms[end] - path.time_ms[begin] >= settings.min_duration_ms
            if long_enough and path.step_cm[begin:end].sum() >= settings.min_length_cm:
                yield slice(begin, end)


def _windows(
    path: _Path, rates_hz: np.ndarray, settings: PassSettings, duration_ms: float
) -> list[float]:
    """The start of each pass's window. Of two that would overlap, the longer pass is kept."""
    starts_ms: list[float] = []
    for run in sorted(_runs(path, rates_hz, settings), key=lambda run: -path.step_s[run].sum()):
        # The centre comes from the map, not from this pass's spikes, which it would bunch up.
        expected = np.cumsum(np.r_[0, rates_hz.ravel()[path.bins[run]] * path.step_s[run]])
        centre_ms = np.interp(expected[-1] / 2, expected, path.time_ms[run.start : run.stop + 1])
        start_ms = float(centre_ms) - duration_ms / 2
        place = bisect(starts_ms, start_ms)
        neighbours = starts_ms[max(place - 1, 0) : place + 1]
        tracked = path.time_ms[0] <= start_ms <= path.time_ms[-1] - duration_ms
        if tracked and all(abs(start_ms - other) >= duration_ms for other in neighbours):
            starts_ms.insert(place, start_ms)
    return starts_ms
