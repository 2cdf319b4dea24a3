"""Spike trains from a file: a row for each spike, a line for each train, `.npz` or NWB."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from ...columns import Columns
from ...errors import InputError, suggest
from ...files import cached_until_changed
from ...text_files import check_file
from .recorded import AREA, IDENTITIES, SPIKE_TIME, RecordedTrains, trains_of_rows
from .spike_arrays import read_npz, read_nwb
from .spike_lines import has_several_numbers, parse_lines
from .table_layout import NoHeader, find_header
from .tables import Column, parse_table, read_lines

Layout = Literal["auto", "row_per_spike", "line_per_train", "column_per_train"]


@cached_until_changed
def read_spikes(
    path: Path,
    time_unit: str | None = None,
    layout: Layout = "auto",
    area: str | None = None,
    *,
    columns: Columns | None = None,
    sampling_rate_hz: float | None = None,
    key_prefix: str = "input.",
) -> RecordedTrains:
    """A file's trains in ms, each sorted and read-only. The order of rows does not matter.

    `key_prefix` is what stands before `columns`, `time_unit`, `layout`, `area` and
    `sampling_rate_hz` in messages: "input.", "stimulus.", or "--" for a command's flags.
    Notes that start with `errors.WARNING` are warnings.
    """
    path = Path(path)
    time = replace(SPIKE_TIME, stated_unit=time_unit)
    if path.suffix.lower() == ".npz":
        recorded = read_npz(path, time)
    elif path.suffix.lower() == ".nwb":
        check_file(path)
        recorded = read_nwb(path, time)
    else:
        recorded = _read_text(path, time, layout)
    return _tidied(path, _in_area(path, recorded, area))


def _read_text(path: Path, time: Column, layout: Layout) -> RecordedTrains:
    lines, notes = read_lines(path)
    columns = [time, *IDENTITIES, AREA]
    if layout == "line_per_train":
        return parse_lines(path, lines, time, notes, certain=True)
    try:
        header = find_header(path, lines, columns)
    except NoHeader as refusal:
        if layout == "row_per_spike":
            raise
        return parse_lines(path, lines, time, notes, certain=False, refusal=refusal)
    alone = len(header.cells) == 1
    if alone and layout == "auto" and any(map(has_several_numbers, lines[header.line :])):
        return parse_lines(path, lines, time, notes, certain=False)

    table = parse_table(path, lines, columns, notes)
    identities = [table[column.name] for column in IDENTITIES if column.name in table]
    if not identities and not alone:
        raise InputError(
            f"{path}, line {header.line}: no column says which train a spike belongs to. "
            "Call that column train or unit."
        )
    areas = table.columns.get(AREA.name)
    return trains_of_rows(table[time.name], identities, areas, table.notes)


def _in_area(path: Path, recorded: RecordedTrains, area: str | None) -> RecordedTrains:
    known = sorted(set(recorded.areas))
    if area is None:
        mixed = f"{path.name} has units of {', '.join(known[:8])}; input.area would choose one."
        return replace(recorded, notes=recorded.notes + (mixed,) * (len(known) > 1))
    if not known:
        raise InputError(f"{path}: input.area is {area!r}, but the file names no areas. Remove it.")
    kept = [at for at, name in enumerate(recorded.areas) if name.casefold() == area.casefold()]
    if not kept:
        raise InputError(f"{path}: no unit is in input.area {area!r}. {suggest(area, known[:20])}")
    return RecordedTrains(
        tuple(recorded.trains[at] for at in kept),
        tuple(recorded.areas[at] for at in kept),
        (
            *recorded.notes,
            f"{path.name}: kept the {len(kept)} of {len(recorded.trains)} in {area}.",
        ),
    )


def _tidied(path: Path, recorded: RecordedTrains) -> RecordedTrains:
    given = [train[~np.isnan(train)] for train in recorded.trains]
    trains = tuple(np.unique(train) for train in given)
    for train in trains:
        train.flags.writeable = False
    if not any(map(len, trains)):
        raise InputError(f"{path}: the file holds no spikes.")
    copies = sum(map(len, given)) - sum(map(len, trains))
    note = f"{path.name}: left out {copies:,} spike(s) that repeat a time in the same train."
    return RecordedTrains(trains, recorded.areas, recorded.notes + (note,) * (copies > 0))
