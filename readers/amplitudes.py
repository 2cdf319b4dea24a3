"""Response amplitudes during trains of stimuli, gathered from a table's rows into sweeps."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.recordings import RecordedTrain, Recordings
from ..errors import InputError
from .amplitude_tables import read_long_table
from .labels import group_numbers, label_places, rows_by_label
from .plausibility import amplitude_warnings, stimulus_warnings
from .sources import reader
from .tables import TextTable
from .unused import refuse_mixed_kinds, stated_unit

TIME_DECIMALS = 4  # times that agree to 0.1 microseconds are the same
CLEAR_SIGN = 5.0  # a mean this many standard errors from 0 is no run of failures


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
