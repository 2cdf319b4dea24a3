"""An animal's tracked position, without the samples at which the tracker lost it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .headers import Column, words
from .plausibility import running_warnings
from .sources import reader
from .tables import TextTable, read_table
from .traces import TIME, Trace, in_time_order
from .unused import refuse_mixed_kinds

X = Column("x_cm", aliases=("x_position", "position_x", "pos_x", "position"), may_be_empty=True)
Y = Column("y_cm", aliases=("y_position", "position_y", "pos_y"), may_be_empty=True, required=False)
# Columns that follow from the path, or divide it up, and cannot change it.
DERIVED = (
    *("speed", "velocity", "direction", "heading", "angle", "frame", "index"),
    *("lap", "trial", "epoch", "zone", "arm", "reward", "lick"),
)
JUMP_IN_USUAL_STEPS = 5.0
JUMP_CM_PER_S = 150.0


@reader
def read_position(path: Path, *, columns: Mapping[str, Any] | None = None) -> Trace:
    """Tracked position in cm: x, and y unless the track is linear. Lost samples are left out."""
    table = read_table(path, [TIME, X, Y], columns, "input.position_columns")
    refuse_mixed_kinds(table, np.zeros(len(table), int), "path", None, harmless=DERIVED)
    if Y.name not in table:
        _refuse_second_axis(table)
    trace = in_time_order(table, [column.name for column in (X, Y) if column.name in table])
    trace = _without_placeholders(path, trace)
    doubts = running_warnings(path.name, trace.time_ms, trace.values)
    return replace(trace, notes=(*trace.notes, *doubts))


def _refuse_second_axis(table: TextTable) -> None:
    for heading, cells in table.unused.items():
        derived = not set(DERIVED).isdisjoint(words(str(heading)))
        counter = all(cell.strip().isdigit() for cell in cells) and len(set(cells)) == len(cells)
        if len(set(cells)) > 1 and not derived and not counter:
            raise InputError(
                f"{table.path}: no column is called y_cm, and {heading!r} is not used. If that is "
                f"the second axis:{table.naming.block(y_cm=heading)}\nIf the track is linear:"
                f"{table.naming.block(ignore=[heading])}"
            )


def _without_placeholders(path: Path, trace: Trace) -> Trace:
    """Trackers write -1, 0 or an extreme value when lost. The path jumps to it and back."""
    for candidate in ("min", "max", 0.0):
        place_cm, time_ms = trace.values, trace.time_ms
        mark = getattr(place_cm, candidate)(axis=0) if isinstance(candidate, str) else candidate
        lost = (place_cm == mark).all(axis=1)
        edges = lost[1:] != lost[:-1]
        steps_cm = np.linalg.norm(np.diff(place_cm, axis=0), axis=1)
        moving_cm = steps_cm[~edges & (steps_cm > 0)]
        if not edges.any() or not moving_cm.size:
            continue
        least_cm = np.maximum(
            JUMP_IN_USUAL_STEPS * np.median(moving_cm), JUMP_CM_PER_S * np.diff(time_ms) / 1e3
        )
        # More than half, since a virtual track's start is reached by a jump and left at a walk.
        if np.mean((steps_cm > least_cm)[edges]) > 0.6:
            written = ", ".join(f"{value:g}" for value in place_cm[lost][0])
            note = (
                f"{path.name}: left out {lost.sum():,} sample(s) at {written} cm as lost tracking, "
                "since the path jumps there and back."
            )
            trace = Trace(time_ms[~lost], place_cm[~lost], (*trace.notes, note))
    trace.time_ms.flags.writeable = trace.values.flags.writeable = False
    return trace
