"""Tables of amplitudes in their several shapes, each brought to a row for each stimulus."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.columns import Columns
from ..errors import InputError
from .choice import IGNORE, Naming, NoHeader, candidates, find_header, listed
from .headers import FREE_UNIT, UNIT_SIZES, Column
from .labels import group_numbers
from .pulse_times import GIVEN_RATE, GIVEN_TIMES, INTERVAL, RATE, pulse_times_ms
from .sources import read_lines
from .table_layout import header_by_shape
from .tables import TextTable, parse_table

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

_UNIT = rf"( ({FREE_UNIT.pattern}))?"
_PULSE = rf"(p|pulse|stim|stimulus|a|amp|amplitude|r|response|peak|{'|'.join(_RESPONSES)}) ?\d+"
PULSES = replace(AMPLITUDE, numbered=rf"({_PULSE}|\d+( \d+)? ?(ms|s)){_UNIT}")
SWEEPS = replace(AMPLITUDE, numbered=rf"(sweep|trial|trace) ?\d+( amplitudes?)?{_UNIT}")
_TIMED_HEADING = re.compile(r"(\d+(?:[.,]\d+)?) ?[(\[]?(ms|s)\b.*")
MOST_PULSES = 10_000


def read_long_table(
    path: Path, time_unit: str | None, headings: Mapping[str, Any] | None
) -> TextTable:
    """A table with the columns time_ms and amplitude, and those of the others that it has."""
    naming = Naming.of(headings, "columns", GIVEN_TIMES, GIVEN_RATE)
    lines, notes = read_lines(path, naming)
    time = replace(TIME, stated_unit=time_unit)
    given_times = GIVEN_TIMES in naming.given or GIVEN_RATE in naming.given
    shapes = [
        ([time, PROTOCOL, CELL, SWEEP, STIMULUS, AMPLITUDE, NOISE], _as_it_is),
        ([time, PROTOCOL, CELL, STIMULUS, SWEEPS], _from_sweep_columns),
        ([PROTOCOL, CELL, SWEEP, RATE, INTERVAL, PULSES, NOISE], _from_pulse_columns),
        ([PROTOCOL, CELL, SWEEP, RATE, INTERVAL, NUMBERED, AMPLITUDE, NOISE], _from_pulse_numbers),
    ]
    if len(naming.entries(AMPLITUDE)) > 1:
        shapes = [shapes[1] if naming.entries(time) else shapes[2]]
    elif given_times:
        shapes, naming = shapes[2:], _all_are_pulses(path, lines, naming)
    refusals = []
    for columns, lengthened in shapes:
        try:
            header = find_header(path, lines, columns, naming)
        except NoHeader as refusal:
            refusals.append(refusal)
            continue
        timed = given_times or any(candidates(header, it, naming) for it in (RATE, INTERVAL))
        if NUMBERED in columns and not timed:
            continue
        if PULSES not in columns or len(candidates(header, PULSES, naming)) > 1:
            return lengthened(parse_table(path, lines, columns, notes, naming, header))
    wide = naming.block(amplitude=["FIRST", "SECOND"], **{GIVEN_TIMES: [0, 50]})
    cause = refusals[0] if refusals else f"{path}: it has only one column of amplitudes."
    raise InputError(f"{cause}\nFor a column for each pulse, list them with their times:{wide}")


def _as_it_is(table: TextTable) -> TextTable:
    return table


def _all_are_pulses(path: Path, lines: Sequence[str], naming: Naming) -> Naming:
    """In a bare matrix whose stimuli are given, each column is a pulse."""
    header = header_by_shape(path, lines)
    if header is None or header.written or naming.entries(AMPLITUDE):
        return naming
    named = [it for column in (PROTOCOL, CELL, SWEEP) for it in naming.entries(column)]
    taken = listed(path, header, [*named, *naming.given.entries(IGNORE)], naming)
    rest = [at + 1 for at in range(len(header.cells)) if at not in taken]
    return replace(naming, given=Columns({**naming.given, AMPLITUDE.name: rest or [1]}))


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
        if times_ms[0] and not table.naming.entries(
            AMPLITUDE
        ):  # they may be paired pulses' intervals
            times_ms = None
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
            times = {GIVEN_TIMES: ["THEIR TIMES"]}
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
            f"{table.naming.block(amplitude=table.parts[AMPLITUDE.name][:2])}"
        )
    places = numbers - min(numbers.min(), 1)
    ordered = np.full((len(amplitudes), places.max() + 1), np.nan)
    ordered[:, places] = amplitudes
    return ordered
