"""Tables of amplitudes in their several shapes, each brought to a row for each stimulus."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .choice import IGNORE, Naming, candidates, ignored, listed
from .grid import Grid, Header
from .headers import FREE_UNIT, UNIT_SIZES, Column
from .labels import group_numbers
from .layout import UNKNOWN, Layout, classify, header_by_shape
from .sources import read_grid
from .tables import TextTable, table_of

TIME = Column(
    "time_ms",
    aliases=("stimulus_time", "stim_time", "spike_time", "event_start_time", "event_time"),
    unit_key="time_unit",
)
_RESPONSES = ("epsc", "epsp", "ipsc", "ipsp")
AMPLITUDE = Column(
    "amplitude",
    aliases=(
        *("amplitudes", "amp", "peak", "peak_amp", "peak_amplitude", *_RESPONSES),
        *(f"{response}_amplitude" for response in _RESPONSES),
    ),
    may_be_empty=True,
)
PROTOCOL = Column("protocol", aliases=("condition", "pattern"), label=True, required=False)
CELL = Column(
    "cell",
    aliases=("neuron", "recording", "pair", "slice", "animal", "mouse", "rat"),
    label=True,
    required=False,
)
SWEEP = Column("sweep", ("trial", "repeat", "repetition", "trace"), label=True, required=False)
STIMULUS = Column("stimulus", aliases=("pulse", "stim"), required=False)
NUMBERED = replace(STIMULUS, required=True)
NOISE = Column("noise_sd", ("baseline_sd",), required=False, may_be_empty=True)
RATE = Column("rate_hz", ("frequency", "freq", "stimulus_rate", "stim_freq"), required=False)
INTERVAL = Column("interval_ms", ("isi", "ipi"), required=False)
# What `columns:` may state for a table that has no stimulus times.
GIVEN_TIMES, GIVEN_RATE = "stimulus_ms", "stimulus_rate_hz"

_UNIT = rf"( ({FREE_UNIT.pattern}))?"
_PULSE = rf"(p|pulse|stim|stimulus|a|amp|amplitude|r|response|peak|{'|'.join(_RESPONSES)}) ?\d+"
PULSES = replace(AMPLITUDE, numbered=rf"({_PULSE}|\d+( \d+)? ?(ms|s)){_UNIT}")
SWEEPS = replace(AMPLITUDE, numbered=rf"(sweep|trial|trace) ?\d+( amplitudes?)?{_UNIT}")
_TIMED_HEADING = re.compile(r"(\d+(?:[.,]\d+)?) ?[(\[]?(ms|s)\b.*")
MOST_PULSES = 10_000
THEIR_TIMES = "THEIR TIMES"


def read_long_table(
    path: Path, time_unit: str | None, headings: Mapping[str, Any] | None
) -> TextTable:
    """A table with the columns time_ms and amplitude, and those of the others that it has."""
    naming = Naming.of(headings, "columns", GIVEN_TIMES, GIVEN_RATE)
    grid, time = read_grid(path, naming), replace(TIME, stated_unit=time_unit)
    given_times = GIVEN_TIMES in naming.given or GIVEN_RATE in naming.given

    def is_timed(header: Header) -> bool:
        return given_times or any(candidates(header, column, naming) for column in (RATE, INTERVAL))

    labels = (PROTOCOL, CELL, SWEEP)
    lengthen = {
        Layout((time, *labels, STIMULUS, AMPLITUDE, NOISE)): lambda table: table,
        Layout((time, PROTOCOL, CELL, STIMULUS, SWEEPS)): _from_sweep_columns,
        Layout(
            (*labels, RATE, INTERVAL, PULSES, NOISE),
            lambda header: len(candidates(header, PULSES, naming)) > 1,
        ): _from_pulse_columns,
        Layout(
            (*labels, RATE, INTERVAL, NUMBERED, AMPLITUDE, NOISE), is_timed
        ): _from_pulse_numbers,
    }
    layouts = list(lengthen)
    if len(naming.entries(AMPLITUDE)) > 1:
        layouts = [layouts[1 if naming.entries(time) else 2]]
    elif given_times:
        layouts, naming = layouts[2:], _all_are_pulses(grid, naming)
    wide = naming.block(amplitude=[UNKNOWN, UNKNOWN], **{GIVEN_TIMES: [THEIR_TIMES]})
    advice = f"\nFor a column for each pulse, list them with their times:{wide}"
    layout, header = classify(grid, naming, layouts, advice)
    return lengthen[layout](table_of(grid, header, layout.columns, naming))


def _all_are_pulses(grid: Grid, naming: Naming) -> Naming:
    """In a bare matrix whose stimuli are given, each column is a pulse."""
    header = header_by_shape(grid)
    if header is None or header.written or naming.entries(AMPLITUDE):
        return naming
    named = [entry for column in (PROTOCOL, CELL, SWEEP) for entry in naming.entries(column)]
    taken = listed(grid.path, header, named, naming) + ignored(grid.path, header, naming)
    rest = [place + 1 for place in range(len(header.cells)) if place not in taken]
    return naming.adding(amplitude=rest or [1])


def _lengthened(table: TextTable, amplitudes: np.ndarray, **own: np.ndarray) -> TextTable:
    """A row for each cell of a matrix. `own` columns have its shape, or broadcast to it."""
    width = amplitudes.shape[1]
    columns = {name: np.repeat(it, width) for name, it in table.columns.items() if it.ndim == 1}
    columns |= {name: np.broadcast_to(it, amplitudes.shape).ravel() for name, it in own.items()}
    unused = {
        name: [it for it in cells for _ in range(width)] for name, cells in table.unused.items()
    }
    return replace(
        table,
        columns=columns | {AMPLITUDE.name: amplitudes.ravel()},
        lines=np.repeat(table.lines, width),
        unused=unused,
    )


def _from_sweep_columns(table: TextTable) -> TextTable:
    sweeps = np.arange(1, table[AMPLITUDE.name].shape[1] + 1).astype(str)
    note = f"{table.path.name}: each of {len(sweeps):,} columns was read as a sweep."
    table = replace(table, notes=(*table.notes, note))
    return _lengthened(table, table[AMPLITUDE.name], sweep=sweeps)


def _from_pulse_columns(table: TextTable) -> TextTable:
    amplitudes, headings = table[AMPLITUDE.name], [str(it) for it in table.parts[AMPLITUDE.name]]
    timed = [found for found in map(_TIMED_HEADING.fullmatch, headings) if found]
    times_ms = None
    if len(timed) == len(headings):
        sizes = np.array([UNIT_SIZES["ms"][found[2]] for found in timed])
        times_ms = sizes * [float(found[1].replace(",", ".")) for found in timed]
        if times_ms[0] and not table.naming.entries(AMPLITUDE):
            times_ms = None  # they may be paired pulses' intervals
    elif not table.naming.entries(AMPLITUDE):
        amplitudes = _by_pulse_number(table, amplitudes, headings)
    _refuse_recovery_pulse(table)
    times_ms = pulse_times_ms(table, np.arange(amplitudes.shape[1])[None], times_ms)
    first = ", ".join(f"{time_ms:g}" for time_ms in np.atleast_2d(times_ms)[0, :12])
    note = (
        f"{table.path.name}: each row was read as a sweep of {amplitudes.shape[1]} pulses, the "
        f"first row's at {first}{', …' if amplitudes.shape[1] > 12 else ''} ms."
    )
    sweeps = table.lines.astype(str)[:, None]
    table = replace(table, notes=(*table.notes, note))
    return _lengthened(table, amplitudes, time_ms=times_ms, sweep=sweeps)


def _refuse_recovery_pulse(table: TextTable) -> None:
    for heading in table.unused:
        if re.match(r"rec(overy)?(?![a-z])|test ?pulse", str(heading), re.IGNORECASE):
            pulses = [*table.parts[AMPLITUDE.name], heading]
            times = {GIVEN_TIMES: [THEIR_TIMES]}
            raise InputError(
                f"{table.path}: {heading!r} is not used, and may be a pulse. If it is:"
                f"{table.naming.block(amplitude=pulses, **times)}\nIf not:"
                f"{table.naming.block(ignore=[heading])}"
            )


def _from_pulse_numbers(table: TextTable) -> TextTable:
    """A row for each stimulus, with its number and a rate in place of its time."""
    numbers = table[STIMULUS.name]
    if (wrong := np.flatnonzero((numbers % 1 != 0) | (numbers < 0) | (numbers > MOST_PULSES))).size:
        raise table.error(wrong[0], "a stimulus is numbered by its place in the train: 1, 2, 3.")
    sweeps = table.present(PROTOCOL.name, CELL.name, SWEEP.name)
    regular = table.present(RATE.name, INTERVAL.name)
    groups = group_numbers([*sweeps, *regular], len(table))
    # One sweep's number may serve for each rate, but then each of those starts at its first pulse.
    if regular and len(np.unique(groups[numbers == numbers.min()])) <= groups.max():
        raise InputError(
            f"{table.path}: the rate or the interval changes within a sweep. Give each stimulus's "
            "time in a column time_ms."
        )
    steps = numbers.astype(int) - min(int(numbers.min()), 1)
    times_ms = pulse_times_ms(table, steps[:, None], None).ravel()
    labels = {SWEEP.name: groups.astype(str), TIME.name: times_ms}
    return replace(table, columns={**table.columns, **labels})


def _by_pulse_number(table: TextTable, amplitudes: np.ndarray, headings: list[str]) -> np.ndarray:
    """The columns in the order of their numbers. A pulse that has no column was still given."""
    split = [re.split(r"(\d+)", heading.casefold() + " 0", maxsplit=1) for heading in headings]
    numbers = np.array([min(int(parts[1][:9]), MOST_PULSES) for parts in split])
    alike = len({parts[0].strip(" _") for parts in split}) == 1
    repeated = any(isinstance(part, int) for part in table.parts[AMPLITUDE.name])
    if repeated or not alike or len(set(numbers)) < len(numbers) or numbers.max() == MOST_PULSES:
        raise InputError(
            f"{table.path}: the headings {table.headings[AMPLITUDE.name]:.80} are not one series "
            "of pulses. List those that are, in their order, in a block like this:"
            f"{table.naming.block(amplitude=[UNKNOWN, UNKNOWN])}"
        )
    places = numbers - min(numbers.min(), 1)
    ordered = np.full((len(amplitudes), places.max() + 1), np.nan)
    ordered[:, places] = amplitudes
    return ordered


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
        raise InputError(
            f"{table.path}: it has a column for each of {count} pulses, and nothing says when they "
            "came. Add a column rate_hz or interval_ms, or give the times in a block like this:"
            f"{naming.block(stimulus_ms=[THEIR_TIMES])}\nor the rate:"
            f"{naming.block(stimulus_rate_hz='THE RATE')}"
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
