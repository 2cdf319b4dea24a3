"""When the pulses came, for a table of amplitudes that has no column of times."""

import numpy as np

from ..errors import InputError
from .choice import IGNORE, Naming
from .headers import Column
from .tables import TextTable

RATE = Column("rate_hz", ("frequency", "freq", "stimulus_rate", "stim_freq"), required=False)
INTERVAL = Column("interval_ms", ("isi", "ipi"), required=False)

# What `columns:` may state for a table that has no stimulus times.
GIVEN_TIMES, GIVEN_RATE = "stimulus_ms", "stimulus_rate_hz"


def pulse_times_ms(
    table: TextTable, steps: np.ndarray, in_headings: np.ndarray | None
) -> np.ndarray:
    """The times of each row's `steps`, from 0. Where several things give them, they must agree."""
    naming, count = table.naming, int(steps.max()) + 1
    found = {} if in_headings is None else {"the headings": in_headings}
    regular = {
        table.headings[it.name]: (it, table[it.name]) for it in (RATE, INTERVAL) if it.name in table
    }
    if GIVEN_RATE in naming.given:
        regular[GIVEN_RATE] = RATE, _given_numbers(naming, GIVEN_RATE, 1)
    for source, (column, values) in regular.items():
        if (wrong := np.flatnonzero(values <= 0)).size:
            raise table.error(wrong[0], f"{source!r} must be above 0.")
        intervals_ms = 1e3 / values if column is RATE else values
        found[repr(source)] = np.round(intervals_ms[:, None] * steps, 9)
    if GIVEN_TIMES in naming.given:
        found[GIVEN_TIMES] = _given_numbers(naming, GIVEN_TIMES, count)[steps]
    if not found:
        example = {GIVEN_TIMES: [50 * step for step in range(min(count, 50))]}
        raise InputError(
            f"{table.path}: it has a column for each of {count} pulses, and nothing says when they "
            "came. Add a column rate_hz or interval_ms, or give the times in a block like this:"
            f"{naming.block(**example)}\nor the rate:{naming.block(**{GIVEN_RATE: 20})}"
        )
    (first, times_ms), *others = found.items()
    for source, other_ms in others:
        if not np.allclose(times_ms - times_ms.min(), other_ms - other_ms.min(), rtol=0.02):
            raise InputError(
                f"{table.path}: {first} and {source} give other times for the pulses. Remove one, "
                f"or list its heading under {naming.key}.{IGNORE}."
            )
    return times_ms


def _given_numbers(naming: Naming, key: str, count: int) -> np.ndarray:
    entries = naming.given.entries(key)
    if len(entries) == count and not any(isinstance(entry, str) for entry in entries):
        numbers = np.array(entries, dtype=float)
        if np.isfinite(numbers).all() and (np.diff(numbers) > 0).all():
            return numbers
    wanted = "one number" if count == 1 else f"{count} increasing times, one for each pulse"
    raise InputError(f"{naming.key}.{key} should be {wanted}, not {list(entries)!r:.60}.")
