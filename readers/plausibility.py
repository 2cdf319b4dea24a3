"""Whether what was read could be what it is said to be. Nothing is converted: a doubt is a warning.

The bounds are assumed. They are wide, to catch a unit that is 1,000 times off and not unusual data.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..analysis.recordings import RecordedTrain
from ..errors import WARNING

SHORTEST_USUAL_INTERVAL_MS = 1.0  # no neuron and no stimulator keeps up more than 1 kHz
LONGEST_USUAL_SPIKE_INTERVAL_MS = 10_000.0
LONGEST_STIMULUS_INTERVAL_MS = 5000.0  # short-term plasticity has faded by then
FEWEST_INTERVALS = 3
FEWEST_SAMPLES_OF_A_TRACE = 200
CALCIUM_REST_MICROMOLAR = (0.002, 10.0)
CALCIUM_WIDTH_MS = (0.01, 100.0)  # of a transient at a release site, at half its height
FLUORESCENCE_INTERVAL_MS = (0.02, 200.0)
RUNNING_CM_PER_S = (2.0, 300.0)

_TOO_SHORT = "Are the times in seconds, and called ms? Correct the unit."
_TOO_LONG = "Are the times in ms or samples, and called seconds? Correct the unit."


def spike_warnings(name: str, trains: Sequence[np.ndarray]) -> Iterator[str]:
    """Doubts about sorted trains in ms."""
    intervals_ms = np.concatenate([np.diff(train) for train in trains])
    if len(trains) >= 10 and all(len(train) == 1 for train in trains):
        yield (
            f"{WARNING}{name}: each of its {len(trains):,} trains has one spike. Check that the "
            "column which names the trains does not number the rows."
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
