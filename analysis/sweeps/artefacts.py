"""When the stimuli were given, from the artefacts that they leave in the current."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

WIDEST_ARTEFACT_MS = 1.0  # by then it has fallen to half, which a synaptic current has not
SHORTEST_INTERVAL_MS = 2.0
SAME_TIME_MS = 0.3
NOISE_MULTIPLE = 8.0
SMALLEST_SHARE = 0.2  # of a sweep's steepest artefact
USUAL_SHARE = 0.7  # of the sweeps; if so many agree, the others have a glitch
REST_MS = 2000.0  # the shortest pause between the trains of a continuous recording


def robust_sd(values: np.ndarray) -> float:
    """The SD of Gaussian noise, from the median deviation, which rare events hardly change."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def find_artefacts(current_pa: np.ndarray, dt_ms: float) -> np.ndarray:
    """The sample at which each brief, steep deflection starts.

    >>> current_pa = np.random.default_rng(1).normal(0, 1, 1000)
    >>> current_pa[[200, 600]] += 500
    >>> find_artefacts(current_pa, dt_ms=0.1).tolist()
    [200, 600]
    """
    onsets, slopes = _transients(current_pa, dt_ms)
    return onsets[slopes > SMALLEST_SHARE * slopes.max(initial=0)]


def find_step_edges(mean_pa: np.ndarray, dt_ms: float) -> np.ndarray:
    """The samples at which a test pulse or another voltage step starts and ends."""
    onsets, slopes = _transients(mean_pa, dt_ms, remaining=1)  # a large cell charges slowly
    return onsets[slopes == 0]


def mean_sweep(sweeps_pa: Sequence[np.ndarray]) -> np.ndarray:
    shortest = min(map(len, sweeps_pa))
    return np.mean([sweep[:shortest] for sweep in sweeps_pa], axis=0)


def _transients(
    current_pa: np.ndarray, dt_ms: float, remaining: float = 0.5
) -> tuple[np.ndarray, np.ndarray]:
    """Each one's first sample, and its steepest slope, which is 0 for the ends of a test pulse.

    Within `WIDEST_ARTEFACT_MS`, a transient falls to the `remaining` share of its peak.
    """
    stride, width = max(round(0.05 / dt_ms), 1), max(round(WIDEST_ARTEFACT_MS / dt_ms), 2)
    steps = current_pa[stride:] - current_pa[:-stride]
    noise = robust_sd(steps[:: len(steps) // 5000 + 1]) or float(steps.std()) / 4
    steep = np.flatnonzero(np.abs(steps) > NOISE_MULTIPLE * noise) + stride
    onsets: list[int] = []
    shapes: list[np.ndarray] = []
    free = width
    while (place := np.searchsorted(steep, free)) < len(steep):
        start = int(steep[place])
        if start + 3 * width > len(current_pa):
            break
        shape = current_pa[start - stride : start + 3 * width]
        shape = shape - np.median(current_pa[start - width : start])
        size = np.abs(shape[: width + stride])
        after = shape[size.argmax() + width :][: width // 4 + 1]
        free = start + 1
        before = np.abs(np.diff(current_pa[start - width : start - stride + 1])).max(initial=0)
        is_brief = abs(after.mean()) < remaining * size.max()
        if is_brief and np.abs(np.diff(shape)).max() > 2 * before:
            onsets.append(start - stride + int(np.argmax(size > 0.05 * size.max() + 3 * noise)))
            shapes.append(shape)
            free = start + round(SHORTEST_INTERVAL_MS / dt_ms)
    # The two ends of a test pulse are mirror images, and no stimuli.
    is_stimulus = np.ones(len(onsets), bool)
    for first in range(len(onsets) - 1):
        if is_stimulus[first] and _are_mirrored(shapes[first], shapes[first + 1]):
            is_stimulus[first : first + 2] = False
    slopes = np.array([np.abs(np.diff(shape)).max() for shape in shapes]) * is_stimulus
    return np.array(onsets, int), slopes


def _are_mirrored(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.linalg.norm(first + second) < 0.25 * np.linalg.norm(first - second))


def find_stimuli(sweeps_pa: Sequence[np.ndarray], dt_ms: float) -> list[tuple[float, ...]]:
    """Each sweep's stimulus times in ms, the same for all sweeps that share a protocol.

    A sweep in which stimuli of the usual train are missing gets none.
    """
    tolerance = max(SAME_TIME_MS / dt_ms, 1)
    patterns: list[np.ndarray] = []
    chosen, mean_pa = [], mean_sweep(sweeps_pa[:30])
    edges = find_step_edges(mean_pa, dt_ms)  # in a single sweep, an event may hide one of the two
    for sweep in sweeps_pa:
        onsets = find_artefacts(sweep, dt_ms)
        onsets = onsets[(np.abs(onsets[:, None] - edges) > tolerance).all(axis=1)]
        alike = (
            place
            for place, other in enumerate(patterns)
            if len(other) == len(onsets) and np.abs(other - onsets).max(initial=0) <= tolerance
        )
        chosen.append(next(alike, len(patterns)))
        if chosen[-1] == len(patterns):
            patterns.append(onsets)

    def has_all(onsets: np.ndarray, wanted: np.ndarray) -> bool:
        return bool((np.abs(onsets[:, None] - wanted) <= tolerance).any(axis=0).all())

    averaged = find_artefacts(mean_pa, dt_ms)
    usual, count = Counter(chosen).most_common(1)[0]
    if len(patterns[usual]) and count >= USUAL_SHARE * len(chosen):
        none = np.array([], int)
        patterns = [
            patterns[usual] if has_all(onsets, patterns[usual]) else none for onsets in patterns
        ]
    elif all(has_all(averaged, onsets) for onsets in patterns) and _are_faint(sweeps_pa, averaged):
        patterns = [averaged] * len(patterns)
    return [_evened(patterns[place], tolerance, dt_ms) for place in chosen]


def _are_faint(sweeps_pa: Sequence[np.ndarray], onsets: np.ndarray) -> bool:
    """Whether these artefacts are so near the noise that single sweeps miss some."""
    steps = [
        np.abs(np.diff(sweep[onset - 2 : onset + 6])).max()
        for sweep in sweeps_pa
        for onset in onsets
    ]
    noise = robust_sd(np.diff(sweeps_pa[0][:5000]))
    return not steps or bool(np.percentile(steps, 90) < 3 * NOISE_MULTIPLE * noise)


def _evened(onsets: np.ndarray, tolerance: float, dt_ms: float) -> tuple[float, ...]:
    """Times in ms. A train that is regular but for a sample here and there is made so."""
    if len(onsets) > 2:
        numbers = np.arange(len(onsets))
        regular = numbers * round(np.polyfit(numbers, onsets, 1)[0])
        if np.ptp(onsets - regular) <= tolerance:
            onsets = regular + round(np.median(onsets - regular))
    return tuple(np.round(onsets * dt_ms, 4).tolist())


def cut_into_sweeps(
    current_pa: np.ndarray, times_ms: Sequence[float], dt_ms: float
) -> tuple[list[np.ndarray], list[tuple[float, ...]]]:
    """A continuous recording that repeats one train after long pauses, as a sweep for each."""
    trains = np.split(np.array(times_ms), np.flatnonzero(np.diff(times_ms) >= REST_MS) + 1)
    first = trains[0] - trains[0][:1]
    if len(trains) < 2 or any(
        len(train) != len(first) or np.abs(train - train[0] - first).max() > SAME_TIME_MS
        for train in trains
    ):
        return [current_pa], [tuple(times_ms)]
    lead = int(min(trains[0][0], REST_MS / 4) / dt_ms)
    length = lead + round((first[-1] + REST_MS / 2) / dt_ms)
    starts = [max(round(train[0] / dt_ms) - lead, 0) for train in trains]
    stimuli_ms = tuple(np.round(first + lead * dt_ms, 4).tolist())
    return [current_pa[start : start + length] for start in starts], [stimuli_ms] * len(trains)
