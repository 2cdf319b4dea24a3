"""Whether what was read could be what it is said to be. Nothing here converts a value.

The bounds are assumed. They are wide, to catch a unit that is 1,000 times off and not unusual data.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..analysis.recordings import RecordedTrain, Recordings
from ..errors import WARNING, InputError
from .units import PICOAMPERES

SHORTEST_USUAL_INTERVAL_MS = 1.0  # no neuron and no stimulator keeps up more than 1 kHz
LONGEST_USUAL_SPIKE_INTERVAL_MS = 10_000.0
LONGEST_STIMULUS_INTERVAL_MS = 5000.0  # short-term plasticity has faded by then
FEWEST_INTERVALS = 3
FEWEST_SAMPLES_OF_A_TRACE = 200
CALCIUM_REST_MICROMOLAR = (0.002, 10.0)
CALCIUM_WIDTH_MS = (0.01, 100.0)  # of a transient at a release site, at half its height
FLUORESCENCE_INTERVAL_MS = (0.02, 200.0)
RUNNING_CM_PER_S = (2.0, 300.0)
TICKS_OF_A_CLOCK = 100  # a shorter regular train is a usual stimulus
USUAL_CURRENT_PA = (0.1, 1e6)  # from below any amplifier's noise to above an end-plate current
POSSIBLE_PA = (1e-3, 1e8)
SAMPLE_MS = (5e-4, 5.0)
CLIPPED_MS = 1.0

_TOO_SHORT = "Are the times in seconds, and called ms? Correct the unit."
_TOO_LONG = "Are the times in ms or samples, and called seconds? Correct the unit."


def counts_up(values: np.ndarray, fewest: int = 3) -> bool:
    """Whether values are 0, 1, 2 or 1, 2, 3, as the numbers of rows are."""
    return len(values) >= fewest and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def ticks_like_a_clock(times: np.ndarray, fewest: int = 10) -> bool:
    """Whether nine steps in ten are within 5% of the usual one. No neuron is so regular."""
    if times.dtype.kind not in "fiu" or times.ndim != 1 or len(times) < fewest:
        return False
    steps = np.diff(times.astype(float))
    usual = np.median(steps)
    return bool(usual > 0 and np.mean(np.abs(steps - usual) <= 0.05 * usual) >= 0.9)


def step_of(path: Path, time_ms: np.ndarray) -> float:
    """The interval between the samples of a raw sweep."""
    if (lacking := np.flatnonzero(~np.isfinite(time_ms))).size:
        raise InputError(f"{path}: sample {lacking[0] + 1} has no time. Fill it in.")
    step_ms = (time_ms[-1] - time_ms[0]) / max(len(time_ms) - 1, 1)
    even_ms = time_ms[0] + step_ms * np.arange(len(time_ms))
    if not (step_ms > 0 and np.abs(time_ms - even_ms).max() < 0.51 * step_ms):
        raise InputError(
            f"{path}: its times do not rise in equal steps. Raw sweeps need a row for each "
            "sample, and a column for each sweep. A table of amplitudes goes straight to `fit`."
        )
    return float(step_ms)


def spike_warnings(name: str, trains: Sequence[np.ndarray]) -> Iterator[str]:
    """Doubts about sorted trains in ms."""
    intervals_ms = np.concatenate([np.diff(train) for train in trains])
    if len(trains) >= 10 and all(len(train) == 1 for train in trains):
        yield (
            f"{WARNING}{name}: each of its {len(trains):,} trains has one spike. Check that the "
            "column which names the trains does not number the rows."
        )
    for clock in [train for train in trains if ticks_like_a_clock(train, TICKS_OF_A_CLOCK)][:1]:
        yield (
            f"{WARNING}{name}: a train of {len(clock):,} spikes ticks like a clock, every "
            f"{np.median(np.diff(clock)):.3g} ms. Check that these are not the times of samples."
        )
    if len(intervals_ms) < FEWEST_INTERVALS:
        return
    usual_ms = np.median(intervals_ms)
    start = f"{WARNING}{name}: the median interval between a train's spikes is"
    if usual_ms < SHORTEST_USUAL_INTERVAL_MS:
        yield f"{start} {usual_ms:.2g} ms, which no neuron keeps up. {_TOO_SHORT}"
    elif usual_ms > LONGEST_USUAL_SPIKE_INTERVAL_MS:
        yield f"{start} {usual_ms / 1e3:,.0f} s. {_TOO_LONG}"
    elif (share := np.mean(intervals_ms < 0.9 * SHORTEST_USUAL_INTERVAL_MS)) > 0.1:
        yield (
            f"{WARNING}{name}: {share:.0%} of the intervals are under 0.9 ms. Check that no train "
            "pools several units or trials, and that the times are not in seconds."
        )


def stimulus_warnings(name: str, trains: Sequence[RecordedTrain]) -> Iterator[str]:
    """Doubts about the stimulus times of recorded amplitudes."""
    intervals_ms = np.concatenate([np.diff(train.times_ms) for train in trains])
    if not len(intervals_ms):
        return
    usual_ms, longest = np.median(intervals_ms), max(len(train.times_ms) for train in trains)
    if longest >= FEWEST_SAMPLES_OF_A_TRACE and usual_ms <= 2 * SHORTEST_USUAL_INTERVAL_MS:
        yield (
            f"{WARNING}{name}: a sweep has {longest:,} stimuli {usual_ms:.2g} ms apart, as a raw "
            "trace has. Give one amplitude for each stimulus: `hippsyn measure` finds them."
        )
    elif usual_ms < SHORTEST_USUAL_INTERVAL_MS or intervals_ms.max() <= SHORTEST_USUAL_INTERVAL_MS:
        yield f"{WARNING}{name}: the stimuli are {usual_ms:.2g} ms apart. {_TOO_SHORT}"
    elif intervals_ms.min() >= LONGEST_STIMULUS_INTERVAL_MS:
        yield (
            f"{WARNING}{name}: the stimuli are at least {intervals_ms.min() / 1e3:,.0f} s apart. "
            f"{_TOO_LONG}"
        )


def amplitude_warnings(name: str, recordings: Recordings) -> Iterator[str]:
    """Doubts about amplitudes whose unit is that of a current."""
    size_pa = np.nanmax(np.abs(recordings.means)) * PICOAMPERES.get(recordings.unit, np.nan)
    if size_pa < USUAL_CURRENT_PA[0] or size_pa > USUAL_CURRENT_PA[1]:
        yield f"{WARNING}{name}: by its unit, the largest mean is {size_pa:.2g} pA. Check the unit."


def check_sampling(path: Path, sweeps: Sequence[np.ndarray], dt_ms: float) -> None:
    if np.isnan(dt_ms):
        raise InputError(f"{path}: its sweeps have several sampling rates. Export one of them.")
    if len(sweeps) >= 20 and max(map(len, sweeps)) < 20:
        raise InputError(f"{path}: its sweeps seem to be rows. Save it with a column for each.")
    for number, sweep in enumerate(sweeps or [np.empty(0)], 1):
        if len(sweep) < 20 or not np.isfinite(sweep).all():
            raise InputError(
                f"{path}: sweep {number} has gaps or too few samples. Use --skip-sweeps."
            )
    if not SAMPLE_MS[0] <= dt_ms <= SAMPLE_MS[1]:
        raise InputError(
            f"{path}: its samples are {dt_ms:.3g} ms apart, and those of a synaptic current about "
            "0.1 ms. Correct the unit of its times, or the sampling rate."
        )


def span_pa(sweeps: Sequence[np.ndarray]) -> float:
    """From the lowest to the highest current of a usual sweep."""
    return float(np.median([np.ptp(sweep) for sweep in sweeps]))


def is_usual_span(span: float) -> bool:
    return 20 * USUAL_CURRENT_PA[0] <= span <= USUAL_CURRENT_PA[1]


def sweep_warnings(name: str, sweeps: Sequence[np.ndarray], dt_ms: float) -> Iterator[str]:
    """Doubts about raw currents in pA."""
    if (span := span_pa(sweeps)) and not is_usual_span(span):
        yield f"{WARNING}{name}: a sweep spans {span:.2g} pA, noise and all. Check the unit."
    samples = max(round(CLIPPED_MS / dt_ms), 5)
    for limit in (min(map(np.min, sweeps)), max(map(np.max, sweeps))):
        clipped = []
        for number, sweep in enumerate(sweeps, 1):
            at_limit = np.flatnonzero(sweep == limit)
            # A flat stretch in a noisy sweep, and not the baseline of a simulated one.
            is_flat = (at_limit[samples - 1 :] - at_limit[: 1 - samples] == samples - 1).any()
            if (
                is_flat
                and abs(limit - np.median(sweep)) > 5 * np.median(np.abs(np.diff(sweep))) > 0
            ):
                clipped.append(str(number))
        if clipped:
            yield (
                f"{WARNING}{name}: sweep(s) {', '.join(clipped[:20])} stay at {limit:.4g} pA, as "
                "if the amplifier clipped them. A response that reaches it is measured too small."
            )


def calcium_warnings(name: str, time_ms: np.ndarray, micromolar: np.ndarray) -> Iterator[str]:
    """Doubts about free calcium at a release site."""
    rest, peak = micromolar.min(), micromolar.max()
    lowest, highest = CALCIUM_REST_MICROMOLAR
    if peak < 50 * lowest and rest < lowest:
        yield (
            f"{WARNING}{name}: calcium goes from {rest:.2g} to {peak:.2g} µM, and a cell rests at "
            "about 0.05 to 0.1 µM. Is it in mM, and called µM? Correct the unit."
        )
    elif rest > highest and peak > rest:
        yield (
            f"{WARNING}{name}: calcium never falls below {rest:.3g} µM, and a cell rests at about "
            "0.05 to 0.1 µM. Is it in nM, and called µM? Correct the unit."
        )
    top, low = np.argmax(micromolar), np.flatnonzero(micromolar < (rest + peak) / 2)
    if low.size and low[0] < top < low[-1]:  # a transient, and no step
        width_ms = time_ms[low[low > top][0]] - time_ms[low[low < top][-1]]
        if not CALCIUM_WIDTH_MS[0] <= width_ms <= CALCIUM_WIDTH_MS[1]:
            yield (
                f"{WARNING}{name}: the largest transient lasts {width_ms:.3g} ms, and one at a "
                f"release site about 1 ms. {_TOO_SHORT if width_ms < 1 else _TOO_LONG}"
            )
    elif (span_ms := time_ms[-1] - time_ms[0]) < 0.1:
        yield f"{WARNING}{name}: the whole trace lasts {span_ms:.2g} ms. {_TOO_SHORT}"


def fluorescence_warnings(name: str, time_ms: np.ndarray, relative: np.ndarray) -> Iterator[str]:
    """Doubts about a trace of ΔF/F."""
    usual_ms = np.median(np.diff(time_ms))
    if not FLUORESCENCE_INTERVAL_MS[0] <= usual_ms <= FLUORESCENCE_INTERVAL_MS[1]:
        cause = _TOO_SHORT if usual_ms < 1 else _TOO_LONG
        yield f"{WARNING}{name}: its samples are {usual_ms:,.4g} ms apart. {cause}"
    if (lowest := np.quantile(relative, 0.02)) > 0.7 and relative.min() > 0.5:
        yield (
            f"{WARNING}{name}: the fluorescence stays above {lowest:.2g}, and ΔF/F rests at 0. "
            "If it is F/F0, or in percent, say so in its heading."
        )


def running_warnings(name: str, time_ms: np.ndarray, place_cm: np.ndarray) -> Iterator[str]:
    """Doubts about an animal's path."""
    cm_per_s = 1e3 * np.linalg.norm(np.diff(place_cm, axis=0), axis=1) / np.diff(time_ms)
    fast = np.quantile(cm_per_s[cm_per_s > 0], 0.75) if cm_per_s.any() else 0.0
    slowest, fastest = RUNNING_CM_PER_S
    if not slowest <= fast <= fastest:
        yield (
            f"{WARNING}{name}: the animal runs at about {fast:,.3g} cm/s, and a rat at 10 to 100. "
            "Check the units of position and time: pixels must be converted to cm."
        )
    elif (share := np.mean(cm_per_s > 2 * fastest)) > 0.01:
        yield (
            f"{WARNING}{name}: {share:.0%} of its steps are jumps at over {2 * fastest:g} cm/s, "
            "which count as running. Empty the cells where the tracking was lost."
        )
