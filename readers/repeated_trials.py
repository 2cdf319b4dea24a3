"""A file's spike trains as one cell's trials: the silent ones added, and cut to one length."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..errors import WARNING, InputError
from .cells import JOINT
from .recorded import RecordedTrains

MAX_TRIALS = 100_000
TRIAL_NAMES = ("trial", "pass", "train")
CELL_NAMES = ("unit", "tetrode", "probe", "animal")
_NAME_OF_A_CELL = re.compile(r"(unit|cell|neuron|cluster|TsGroup)(?!.*(trial|sweep))", re.I)


def with_silent_trials(recorded: RecordedTrains, trials: int | None) -> RecordedTrains:
    """A trial with no spike has no row in a table, so `trials` or a gap in the numbers tells."""
    present, numbers = len(recorded.trains), _trial_numbers(recorded)
    if trials is not None and not present <= trials <= MAX_TRIALS:
        raise InputError(f"--trials must be from the file's {present:,} to {MAX_TRIALS:,}.")
    places, count, notes = list(range(present)), trials or present, []
    spanned = max(numbers) - min(numbers) + 1 if numbers else 0
    if present <= spanned <= (trials or min(10 * present, MAX_TRIALS)):
        places, count = [number - min(numbers) for number in numbers], trials or spanned
    if count > present and trials is None:
        notes.append(
            f"{WARNING}{count - present:,} trial number(s) have no spike, and count as silent "
            f"trials. If they were not recorded, give --trials {present}."
        )
    elif trials is None and (recorded.labels or not recorded.origins_ms):
        doubtful = spanned > present or min(numbers, default=0) > 1
        doubtful |= min(map(len, recorded.trains)) < 3
        notes.append(
            f"{WARNING if doubtful else ''}A silent trial may have left no trace in the file. If "
            f"there were more than {present:,}, give --trials."
        )
    if present > 1 and all(map(_NAME_OF_A_CELL.match, recorded.names or [""])):
        notes.append(
            f"{WARNING}The trains have names such as {recorded.names[0]!r}, and were taken as one "
            "cell's trials. If they are different cells, the results mean nothing."
        )
    trains = [np.empty(0)] * count
    for place, train in zip(places, recorded.trains, strict=True):
        trains[place] = train
    return RecordedTrains(tuple(trains), notes=(*recorded.notes, *notes))


def _trial_numbers(recorded: RecordedTrains) -> list[int]:
    """The number of each train, if one column numbers them. They must all be one cell's."""
    if not (labels := recorded.labels):
        return []
    varying = [name for name in labels[0] if len({train[name] for train in labels}) > 1]
    for name in (name for name in varying if name in CELL_NAMES):
        parts = zip(recorded.headings[name], labels[0][name].split(JOINT), strict=False)
        only = ", ".join(f"{heading}: {label}" for heading, label in parts)
        raise InputError(
            f"the file has spikes of more than one {name}, and a raster is one cell's trials. "
            f"Choose one, with `only: {{{only}}}` in --columns. If a table's column numbers the "
            "trials, say so with `trial: ITS HEADING`."
        )
    names = varying or [name for name in TRIAL_NAMES if name in labels[0]][:1]
    return _whole_numbers([train[names[0]] for train in labels]) if len(names) == 1 else []


def in_window(
    recorded: RecordedTrains, start_ms: float | None, duration_ms: float | None
) -> tuple[RecordedTrains, float]:
    """The trials from their start, and their length, which the last spike sets if none is given."""
    times_ms = np.concatenate(recorded.trains) - (start_ms or 0)
    if start_ms is None and times_ms.min() < 0:
        raise InputError(f"the first spike is at {times_ms.min():g} ms. Give --start-ms.")
    spiking = [train for train in recorded.trains if len(train)]
    follow = [a[-1] < b[0] for a, b in pairwise(spiking)]
    if len(follow) > 3 and len(times_ms) > 2 * len(spiking) and all(follow):
        raise InputError(
            "each trial's spikes come after the last trial's, so the times seem to count from the "
            "start of the session. Subtract each trial's own start."
        )
    if duration_ms is None:
        duration_ms = float(np.ceil(times_ms.max()))
        recorded = recorded.noted(
            f"{WARNING}The trials were taken to end at the last spike, after {duration_ms:g} ms. "
            "The rate and the events depend on their length: give --duration-ms."
        )
    inside = (times_ms >= 0) & (times_ms <= duration_ms)
    if not inside.any() or not 0 < duration_ms < np.inf:
        raise InputError(
            f"--start-ms and --duration-ms must give a finite time that holds spikes. They lie "
            f"from {times_ms.min():g} to {times_ms.max():g} ms after the start."
        )
    if outside := int((~inside).sum()):
        recorded = recorded.noted(
            f"{WARNING}Left out {outside:,} of {len(inside):,} spikes, which lie outside the trial."
        )
    moved = (train - (start_ms or 0) for train in recorded.trains)
    trains = tuple(train[(train >= 0) & (train <= duration_ms)] for train in moved)
    return replace(recorded, trains=trains), duration_ms


def _whole_numbers(labels: list[str]) -> list[int]:
    try:
        numbers = [float(label) for label in labels]
    except ValueError:
        return []
    distinct = len(set(numbers)) == len(numbers)
    return list(map(int, numbers)) if distinct and all(n.is_integer() for n in numbers) else []
