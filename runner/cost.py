"""A rough time and size for the trials that a run has left, with warnings if they are too much."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..errors import WARNING
from ..protocols.protocol import Protocol
from ..streams import generator

DAY_S = 86_400
MOST_CONDITIONS = 500  # of more, this many are asked
SPACE_PER_BYTE = 3  # the journal, results.h5, and a scratch file while that is written
_TIMES = {"years": 365 * DAY_S, "days": DAY_S, "hours": 3600, "minutes": 60, "seconds": 1}
_SIZES = {"TB": 1e12, "GB": 1e9, "MB": 1e6, "kB": 1e3}


def cost_notes(
    protocol: Protocol, finished: Sequence[int], workers: int, out: Path, calibrates: bool = True
) -> list[str]:
    """`finished` counts each condition's stored trials. Empty if the experiment cannot tell."""
    left = [count - done for count, done in zip(protocol.trial_counts, finished, strict=True)]
    waiting = [index for index, trials in enumerate(left) if trials]
    asked = generator(0, "cost").permutation(waiting)[:MOST_CONDITIONS]
    seconds = size = 0.0
    for index in asked:
        if (cost := protocol.experiment.cost(protocol.conditions[index].settings)) is None:
            return []
        first, weight = finished[index] == 0, len(waiting) / len(asked)
        seconds += weight * (cost.trial_s * left[index] + first * cost.once_s)
        size += weight * (cost.trial_bytes * left[index] + first * cost.once_bytes)
    if not waiting:
        return []
    calibration_s = protocol.experiment.calibration_s(protocol.conditions) if calibrates else 0.0
    seconds += calibration_s
    notes = [
        f"Roughly {_rounded(seconds, _TIMES)} on one core and {_rounded(size, _SIZES)} of results, "
        "without start-up and analysis."
    ]
    if calibration_s > 2:
        notes[0] += f" Calibration takes {_rounded(calibration_s, _TIMES)} of that time."
    if (wall_s := seconds / (workers := min(workers, sum(left)))) > DAY_S:
        notes.append(
            f"{WARNING}On {workers} core(s) this takes roughly {_rounded(wall_s, _TIMES)}. Check "
            "the number of trials and the size of each, or use more cores."
        )
    nearest = next(path for path in (out.absolute(), *out.absolute().parents) if path.exists())
    if SPACE_PER_BYTE * size > (free := shutil.disk_usage(nearest).free):
        notes.append(
            f"{WARNING}Writing the results takes up to {_rounded(SPACE_PER_BYTE * size, _SIZES)}, "
            f"and {nearest} has {_rounded(free, _SIZES)} free. Store fewer trials or voltage "
            "traces, or choose another disk."
        )
    return notes


def _rounded(value: float, units: Mapping[str, float]) -> str:
    """Two digits of the largest unit that goes into the value twice.

    >>> _rounded(400_000, _TIMES), _rounded(0.01, _TIMES), _rounded(1.234e9, _SIZES)
    ('4.6 days', '2 seconds', '1,200 MB')
    """
    name = next((name for name, size in units.items() if value >= 2 * size), list(units)[-1])
    return f"{float(f'{max(2, value / units[name]):.2g}'):,.10g} {name}"
