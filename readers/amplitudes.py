"""Response amplitudes during trains of stimuli, gathered from a table's rows into sweeps."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.recordings import RecordedTrain, Recordings
from ..errors import InputError
from ..streams import generator
from .cells import group_numbers, label_places, rows_by_label
from .grid import Grid, Header
from .headers import FREE_UNIT, IGNORE, UNIT_SIZES, Column, Naming, candidates, ignored, listed
from .layout import UNKNOWN, Layout, classify, header_by_shape
from .plausibility import amplitude_warnings, stimulus_warnings, ticks_like_a_clock
from .sources import read_grid, reader
from .tables import TextTable, table_of
from .unused import refuse_mixed_kinds, stated_unit

TIME_DECIMALS = 4  # times that agree to 0.1 microseconds are the same
CLEAR_SIGN = 5.0  # a mean this many standard errors from 0 is no run of failures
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
PRECEDING = Column("preceding_interval_ms")
COUNT = Column("count", required=False)  # of the responses in a histogram's bin
REST_MS = 10_000.0  # a preceding interval that starts a new sweep
MOST_RESPONSES = 1_000_000
# What `columns:` may state for a table that has no stimulus times.
GIVEN_TIMES, GIVEN_RATE = "stimulus_ms", "stimulus_rate_hz"

_UNIT = rf"( ({FREE_UNIT.pattern}))?"
_PULSE = rf"(p|pulse|stim|stimulus|a|amp|amplitude|r|response|peak|{'|'.join(_RESPONSES)}) ?\d+"
PULSES = replace(AMPLITUDE, numbered=rf"({_PULSE}|\d+( \d+)? ?(ms|s)){_UNIT}")
SWEEPS = replace(AMPLITUDE, numbered=rf"(sweep|trial|trace) ?\d+( amplitudes?)?{_UNIT}")
_TIMED_HEADING = re.compile(r"(\d+(?:[.,]\d+)?) ?[(\[]?(ms|s)\b.*")
MOST_PULSES = 10_000
THEIR_TIMES = "THEIR TIMES"


@reader
def read_amplitudes(
    path: Path, time_unit: str | None = None, *, columns: Mapping[str, Any] | None = None
) -> Recordings:
    """Read sweeps of amplitudes, and gather those with the same stimuli into trains.

    Parameters
    ----------
    path : path, DataFrame or mapping of arrays
        A table with a row for each stimulus, a column for each pulse, or a column for each sweep.
    time_unit : {"ms", "s", "us"}, optional
        For stimulus times whose unit the table does not name.
    columns : mapping, optional
        Which heading is what, as a protocol's `columns:` block.

    Returns
    -------
    Recordings
        Each train has `times_ms`, `amplitudes` (sweeps x stimuli, in the file's unit) and `cells`.
        Without a `protocol` column, each train is a protocol.

    Examples
    --------
    >>> table = {"rate_hz": [20, 20], "P1": [40, 44], "P2": [66, 62]}
    >>> (train,) = read_amplitudes(table).trains
    >>> train.times_ms.tolist(), train.means.tolist()
    ([0.0, 50.0], [42.0, 64.0])
    """
    table = read_long_table(path, time_unit, columns)
    _refuse_mixed_conditions(table)
    _refuse_noise_in_another_unit(table)
    table = _with_one_sign(table)
    first_number = _first_stimulus_number(table)
    trains = []
    for rows in rows_by_label(table.present("protocol"), len(table)):
        name = str(table["protocol"][rows[0]]) if "protocol" in table else ""
        labels = [column[rows] for column in table.present("cell", "sweep")]
        sweeps = [_in_order(table, rows[part]) for part in rows_by_label(labels, len(rows))]
        trains += _trains(table, name, sweeps, first_number)

    name, notes = table.path.name, list(table.notes)
    if "protocol" not in table:
        trains = [replace(train, protocol=f"train {at}") for at, train in enumerate(trains, 1)]
        notes.append(f"{name} has no protocol column, so each distinct train counts as one.")
    if empty := [train.protocol for train in trains if not train.counts.any()]:
        notes.append(f"{name}: left out {len(empty)} train(s) with no amplitude ({empty[0]!r}).")
        trains = [train for train in trains if train.counts.any()]
    recordings = Recordings(tuple(trains), unit=stated_unit(table, "amplitude"))
    notes.append(
        f"{name}: {recordings.counts.sum():,} amplitudes in "
        f"{sum(len(train.amplitudes) for train in trains):,} sweep(s), of "
        f"{len(recordings.protocols)} protocol(s) with {len(trains)} distinct train(s)."
    )
    notes += [*stimulus_warnings(name, trains), *amplitude_warnings(name, recordings)]
    return replace(recordings, notes=tuple(notes))


def _refuse_mixed_conditions(table: TextTable) -> None:
    """Rows are pooled if they share their protocol and their time in the sweep."""
    if not table.unused:
        return
    sweeps = group_numbers(table.present("protocol", "cell", "sweep"), len(table))
    starts_ms = np.full(sweeps.max() + 1, np.inf)
    np.minimum.at(starts_ms, sweeps, table["time_ms"])
    since_ms = np.round(table["time_ms"] - starts_ms[sweeps], TIME_DECIMALS)
    # Sweeps with other stimuli are other trains, whatever else differs between them.
    trains = np.bincount(sweeps, since_ms).round(TIME_DECIMALS)[sweeps]
    pooled = group_numbers([*table.present("protocol"), trains, since_ms], len(table))
    known = table.present("cell", "sweep")
    refuse_mixed_kinds(table, pooled, "protocol", "protocol", repeats=sweeps, known=known)


def _refuse_noise_in_another_unit(table: TextTable) -> None:
    units = {stated_unit(table, "amplitude"), table.units.get("noise_sd", "")} - {""}
    if len(units) > 1:
        raise InputError(
            f"{table.path}: {table.headings['noise_sd']!r} is in another unit than the amplitudes. "
            "Give both in one."
        )


def _first_stimulus_number(table: TextTable) -> int:
    if "stimulus" not in table:
        return 0
    numbers = table["stimulus"]
    if (broken := np.flatnonzero((numbers % 1 != 0) | (numbers < 0) | (numbers > 1e9))).size:
        raise table.error(broken[0], "a stimulus is numbered by its place in the train: 1, 2, 3.")
    return min(int(numbers.min()), 1)


def _in_order(table: TextTable, rows: np.ndarray) -> np.ndarray:
    """One sweep's rows by time. Its stimulus numbers must tell the same order."""
    rows = rows[np.argsort(table["time_ms"][rows], kind="stable")]
    if (same := np.flatnonzero(np.diff(table["time_ms"][rows]) < 2 * 10.0**-TIME_DECIMALS)).size:
        raise table.error(
            rows[same[0] + 1],
            f"line {table.lines[rows[same[0]]]} has the same time in the same sweep. Delete a "
            "repeated row, or tell the sweeps apart in the columns protocol, cell and sweep.",
        )
    if "stimulus" in table and (back := np.flatnonzero(np.diff(table["stimulus"][rows]) <= 0)).size:
        raise table.error(
            rows[back[0] + 1],
            f"this stimulus is later than that on line {table.lines[rows[back[0]]]}, but its "
            "number is not higher. Give each stimulus's time in the sweep, not its interval, and "
            "give each sweep a number of its own.",
        )
    return rows


def _trains(
    table: TextTable, protocol: str, sweeps: list[np.ndarray], first_number: int
) -> list[RecordedTrain]:
    """Sweeps by their stimulus times. One that lacks rows joins a whole train that it fits."""
    places = [
        table["stimulus"][rows].astype(int) - first_number
        if "stimulus" in table
        else np.arange(len(rows))
        for rows in sweeps
    ]
    members: dict[tuple[float, ...], list[int]] = {}
    with_gaps = []
    for sweep, rows in enumerate(sweeps):
        if places[sweep][-1] == len(rows) - 1:
            members.setdefault(_from_first(table["time_ms"][rows]), []).append(sweep)
        else:
            with_gaps.append(sweep)
    for sweep in with_gaps:
        members[_whole_train(table, sweeps[sweep], places[sweep], list(members))].append(sweep)

    trains = []
    for times_ms, alike in _without_prefixes(members).items():
        columns = table.present("amplitude", "noise_sd")
        values = np.full((len(columns), len(alike), len(times_ms)), np.nan)
        for column, matrix in zip(columns, values, strict=True):
            for row, sweep in zip(matrix, sorted(alike), strict=True):
                row[places[sweep]] = column[sweeps[sweep]]
        firsts = [sweeps[sweep][0] for sweep in sorted(alike)]
        cells = tuple(table["cell"][firsts].tolist()) if "cell" in table else ()
        noise_sd = values[1] if "noise_sd" in table else None
        trains.append(RecordedTrain(protocol, np.array(times_ms), values[0], cells, noise_sd))
    return trains


def _from_first(times_ms: np.ndarray) -> tuple[float, ...]:
    return tuple(np.round(times_ms - times_ms[0], TIME_DECIMALS).tolist())


def _whole_train(
    table: TextTable, rows: np.ndarray, places: np.ndarray, trains: list[tuple[float, ...]]
) -> tuple[float, ...]:
    """The train of a sweep that skips stimuli, which shaped the later responses all the same."""
    given = _from_first(table["time_ms"][rows])
    fitting = [
        train
        for train in trains
        if len(train) > places[-1] and _from_first(np.array(train)[places]) == given
    ]
    if len({train[: places[-1] + 1] for train in fitting}) != 1:
        raise table.error(
            rows[np.argmax(places != np.arange(len(places)))],
            "a stimulus before this one has no row, and no other sweep settles its time. "
            "Give it a row with an empty amplitude.",
        )
    return fitting[0]


def _without_prefixes(
    members: dict[tuple[float, ...], list[int]],
) -> dict[tuple[float, ...], list[int]]:
    """A sweep that stops early belongs with the train that it starts. The order is the sweeps'."""
    merged: dict[tuple[float, ...], list[int]] = {}
    longer: tuple[float, ...] = ()
    for times_ms in sorted(members, reverse=True):
        if longer[: len(times_ms)] != times_ms:
            longer = times_ms
        merged.setdefault(longer, []).extend(members[times_ms])
    return dict(sorted(merged.items(), key=lambda item: min(item[1])))


def _with_one_sign(table: TextTable) -> TextTable:
    """Inward currents become positive, cell by cell, so that no cells cancel."""
    values, name = np.nan_to_num(table["amplitude"]), table.path.name
    if not values.any():
        raise InputError(
            f"{table.path}: every amplitude is empty or zero, so nothing can be fitted."
        )
    cells = group_numbers(table.present("cell"), len(table))
    inward = _signs(cells, values) < 0
    if not (_signs(cells, values) > 0).any():
        inward[:] = values.sum() < 0
    values = np.where(inward[cells], -values, values)
    for column in ("protocol", "sweep"):
        _refuse_both_signs(table, column, values)
    if not inward.any():
        return table
    note = f"{name}: the amplitudes are negative, as inward currents; signs were flipped."
    if not inward.all():
        note = (
            f"{name}: the amplitudes of {inward.sum()} of {len(inward)} cells, such as "
            f"{table.groups('cell')[0][np.argmax(inward)]!r}, are negative, and were flipped."
        )
    flipped = np.where(inward[cells], -table["amplitude"], table["amplitude"])
    return replace(
        table, columns={**table.columns, "amplitude": flipped}, notes=(*table.notes, note)
    )


def _signs(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sign of each group's mean; 0 where noise about zero could have given it."""
    counts, totals = np.bincount(groups), np.bincount(groups, values)
    scatter = np.bincount(groups, (values - (totals / counts)[groups]) ** 2)
    errors = np.sqrt(scatter * counts / np.maximum(counts - 1, 1))
    alike = (np.abs(np.bincount(groups, np.sign(values))) == counts) & (counts > 1)
    sizeable = np.abs(totals / counts) > np.median(np.abs(values)) / 5
    clear = (np.abs(totals) > CLEAR_SIGN * errors) & (sizeable | (counts > 10)) | alike & sizeable
    return np.where(clear, np.sign(totals), 0)


def _refuse_both_signs(table: TextTable, column: str, values: np.ndarray) -> None:
    if column not in table:
        return
    if column == "protocol":
        groups = label_places(table[column])[1]
        signs = np.sign(np.bincount(groups, values))
    else:  # failures and noise give sweeps of either sign, so nearly all must be beyond doubt
        groups = group_numbers(table.present("protocol", "cell", "sweep"), len(table))
        signs = _signs(groups, values) * (np.bincount(groups) > 2)
        signs *= np.mean(signs != 0) > 0.9 and np.mean(signs < 0) > 0.1
    if signs.min() < 0 < signs.max():
        lowest, highest = (int(np.argmax(signs[groups] == sign)) for sign in (-1, 1))
        raise table.error(
            lowest,
            f"the amplitudes of {column} {str(table[column][lowest])!r} are negative and those of "
            f"{str(table[column][highest])!r} positive. Give all the same sign, or add a column "
            "cell if cells differ in it.",
        )


def read_long_table(
    path: Path, time_unit: str | None, headings: Mapping[str, Any] | None
) -> TextTable:
    """A table with the columns time_ms and amplitude, and those of the others that it has."""
    naming = Naming.of(headings, "columns", GIVEN_TIMES, GIVEN_RATE)
    grid, time = read_grid(path, naming), replace(TIME, stated_unit=time_unit)
    given_times = GIVEN_TIMES in naming.given or GIVEN_RATE in naming.given
    are_numbers = [not isinstance(entry, str) for entry in naming.given.entries(GIVEN_TIMES)]
    is_single = are_numbers == [True] and GIVEN_RATE not in naming.given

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
        Layout((PROTOCOL, CELL, PRECEDING, AMPLITUDE, NOISE)): _from_intervals,
        Layout((*labels, AMPLITUDE, COUNT, NOISE), lambda _: is_single): _from_single_responses,
    }
    layouts = list(lengthen)
    if len(naming.entries(AMPLITUDE)) > 1:
        layouts = [layouts[1 if naming.entries(time) else 2]]
    elif is_single:
        layouts, naming = layouts[-1:], _all_are_pulses(grid, naming)
    elif given_times:
        layouts, naming = layouts[2:], _all_are_pulses(grid, naming)
    layout, header = classify(grid, naming, layouts, _other_layouts(naming))
    return lengthen[layout](table_of(grid, header, layout.columns, naming))


def _other_layouts(naming: Naming) -> str:
    single = {"amplitude": UNKNOWN, GIVEN_TIMES: [0]}
    blocks: dict[str, dict[str, Any]] = {
        "a column for each pulse, list them with their times": {
            "amplitude": [UNKNOWN, UNKNOWN],
            GIVEN_TIMES: [THEIR_TIMES],
        },
        "the interval before each stimulus in place of its time": {
            "amplitude": UNKNOWN,
            PRECEDING.stem: UNKNOWN,
        },
        "responses to single stimuli, one in each row": single,
        "a histogram of such responses": single | {COUNT.name: UNKNOWN},
    }
    return "".join(f"\nFor {what}:{naming.block(**block)}" for what, block in blocks.items())


def _all_are_pulses(grid: Grid, naming: Naming) -> Naming:
    """In a bare matrix whose stimuli are given, each column is a pulse."""
    header = header_by_shape(grid)
    if header is None or header.written or naming.entries(AMPLITUDE):
        return naming
    named = [entry for column in (PROTOCOL, CELL, SWEEP, COUNT) for entry in naming.entries(column)]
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


def _from_intervals(table: TextTable) -> TextTable:
    intervals_ms = table[PRECEDING.name]
    if (wrong := np.flatnonzero(intervals_ms[1:] <= 0)).size:
        raise table.error(wrong[0] + 1, "the interval before a stimulus must be above 0.")
    sweeps = np.cumsum(intervals_ms >= REST_MS).astype(str)
    note = f"{table.path.name}: an interval of {REST_MS / 1000:g} s or more starts a new sweep."
    columns = {**table.columns, SWEEP.name: sweeps, TIME.name: np.cumsum(intervals_ms)}
    return replace(table, columns=columns, notes=(*table.notes, note))


def _from_single_responses(table: TextTable) -> TextTable:
    if COUNT.name in table:
        table = _from_histogram(table)
    elif ticks_like_a_clock(table[AMPLITUDE.name]):
        raise InputError(
            f"{table.path}: its amplitudes rise in equal steps, as a histogram's bins do. Name the "
            f"column that counts the responses:{table.naming.block(count=UNKNOWN)}"
        )
    sweeps = np.arange(1, len(table) + 1).astype(str)
    columns = {SWEEP.name: sweeps, **table.columns, TIME.name: np.zeros(len(table))}
    return replace(table, columns=columns)


def _from_histogram(table: TextTable) -> TextTable:
    """Each bin's responses, spread over it so that bins do not pass for quanta, in no order."""
    centres, counts = table[AMPLITUDE.name], table[COUNT.name]
    if (counts % 1).any() or counts.min() < 0 or not 0 < counts.sum() <= MOST_RESPONSES:
        raise InputError(
            f"{table.path}: {table.headings[COUNT.name]!r} should count the responses in each bin, "
            f"in whole numbers, and up to {MOST_RESPONSES:,} in all."
        )
    if np.isnan(centres).any():
        raise InputError(
            f"{table.path}, line {table.lines[np.isnan(centres)][0]}: this bin has no amplitude. "
            "Fill it in, or delete the row."
        )
    width = float(np.median(np.diff(bins))) if len(bins := np.unique(centres)) > 1 else 0.0
    rows = np.repeat(np.arange(len(table)), counts.astype(int))
    places = (np.arange(len(rows)) - np.searchsorted(rows, rows) + 0.5) / counts[rows]
    order = generator(0, "order of a histogram").permutation(len(rows))
    rows, amplitudes = rows[order], (centres[rows] + width * (places - 0.5))[order]
    note = f"{table.path.name}: each amplitude was read as the centre of a bin {width:.3g} wide."
    columns = {name: column[rows] for name, column in table.columns.items()}
    return replace(
        table,
        columns=columns | {AMPLITUDE.name: amplitudes},
        lines=table.lines[rows],
        unused={name: np.take(cells, rows).tolist() for name, cells in table.unused.items()},
        notes=(*table.notes, note),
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
