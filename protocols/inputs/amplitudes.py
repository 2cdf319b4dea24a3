"""Response amplitudes from a table with a row for each stimulus of each sweep."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...analysis.recordings import RecordedTrain, Recordings
from ...columns import Columns
from ...errors import InputError
from ...files import cached_until_changed
from .tables import Column, TextTable, read_table, rows_by_label

TIME = Column("time_ms", aliases=("stimulus_time", "stim_time", "spike_time"), unit_key="time_unit")
COLUMNS = (
    Column("protocol", aliases=("condition", "pattern"), label=True, required=False),
    Column("cell", aliases=("neuron", "recording", "pair"), label=True, required=False),
    Column("sweep", aliases=("trial", "repeat", "repetition"), label=True, required=False),
    Column("stimulus", aliases=("pulse", "stim"), required=False),
    Column(
        "amplitude",
        aliases=("amplitudes", "epsc_amplitude", "epsp_amplitude", "amp", "epsc", "epsp", "peak"),
        may_be_empty=True,
    ),
)
TIME_DECIMALS = 4  # times that agree to 0.1 microseconds are the same


@cached_until_changed
def read_amplitudes(
    path: Path, time_unit: str | None = None, *, columns: Columns | None = None
) -> Recordings:
    """A file's sweeps, gathered into trains. Without a `protocol` column each train is one."""
    table = read_table(path, [replace(TIME, stated_unit=time_unit), *COLUMNS])
    first_number = _first_stimulus_number(table)
    trains = []
    for rows in rows_by_label(_columns(table, "protocol"), len(table)):
        name = str(table["protocol"][rows[0]]) if "protocol" in table else ""
        labels = [column[rows] for column in _columns(table, "cell", "sweep")]
        sweeps = [_in_order(table, rows[part]) for part in rows_by_label(labels, len(rows))]
        trains += _trains(table, name, sweeps, first_number)

    name, notes = table.path.name, list(table.notes)
    if "protocol" not in table:
        trains = [replace(train, protocol=f"train {at}") for at, train in enumerate(trains, 1)]
        notes.append(f"{name} has no protocol column, so each distinct train counts as one.")
    if empty := [train.protocol for train in trains if not train.counts.any()]:
        notes.append(f"{name}: left out {len(empty)} train(s) with no amplitude ({empty[0]!r}).")
        trains = [train for train in trains if train.counts.any()]
    if _is_inward(table, trains):
        trains = [replace(train, amplitudes=-train.amplitudes) for train in trains]
        notes.append(
            f"{name}: the amplitudes are negative, as inward currents; signs were flipped."
        )
    recordings = Recordings(tuple(trains))
    notes.append(
        f"{name}: {recordings.counts.sum():,} amplitudes in "
        f"{sum(len(train.amplitudes) for train in trains):,} sweep(s), of "
        f"{len(recordings.protocols)} protocol(s) with {len(trains)} distinct train(s)."
    )
    return replace(recordings, notes=tuple(notes))


def _columns(table: TextTable, *names: str) -> list[np.ndarray]:
    return [table[name] for name in names if name in table]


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
        amplitudes = np.full((len(alike), len(times_ms)), np.nan)
        for row, sweep in zip(amplitudes, sorted(alike), strict=True):
            row[places[sweep]] = table["amplitude"][sweeps[sweep]]
        firsts = [sweeps[sweep][0] for sweep in sorted(alike)]
        cells = tuple(table["cell"][firsts].tolist()) if "cell" in table else ()
        trains.append(RecordedTrain(protocol, np.array(times_ms), amplitudes, cells))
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


def _is_inward(table: TextTable, trains: list[RecordedTrain]) -> bool:
    totals: dict[str, float] = {}
    for train in trains:
        totals[train.protocol] = totals.get(train.protocol, 0) + np.nansum(train.amplitudes)
    if not any(totals.values()):
        raise InputError(
            f"{table.path}: every amplitude is empty or zero, so nothing can be fitted."
        )
    lowest, highest = min(totals, key=totals.__getitem__), max(totals, key=totals.__getitem__)
    if "protocol" in table and totals[lowest] < 0 < totals[highest]:
        raise InputError(
            f"{table.path}: the amplitudes of {lowest!r} are negative and those of {highest!r} "
            "positive. Give all protocols the same sign."
        )
    return sum(totals.values()) < 0
