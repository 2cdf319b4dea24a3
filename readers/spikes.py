"""Spike trains from any file that labs keep them in, or from Python."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from ..errors import WARNING, InputError, suggest
from .arrays import ARRAY_SUFFIXES
from .headers import Naming, key_name
from .plausibility import spike_warnings
from .recorded import SPIKE_TIME, RecordedTrains
from .sources import neuroscope_files, phy_folder, read_grid, reader
from .spike_arrays import read_arrays
from .spike_sorters import read_neuroscope, read_nwb, read_phy
from .spike_tables import trains_in_grid

Layout = Literal["auto", "row_per_spike", "line_per_train", "column_per_train"]


@reader
def read_spikes(
    path: Path,
    time_unit: str | None = None,
    layout: Layout = "auto",
    area: str | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    sampling_rate_hz: float | None = None,
    key_prefix: str = "input.",
) -> RecordedTrains:
    """Read spike trains. The order of a table's rows does not matter.

    The arguments are the keys of `input`, and `key_prefix` stands before their names in messages.
    The trains are in ms, sorted and read-only.

    >>> spikes = {"Channel": [1, 2, 1], "At": [0.01, 0.02, 0.04]}
    >>> found = read_spikes(spikes, columns={"train": "Channel", "time_s": "At"})
    >>> [train.tolist() for train in found.trains]
    [[10.0, 40.0], [20.0]]
    """
    if layout not in get_args(Layout):
        raise InputError(f"there is no layout {layout!r}. {suggest(layout, get_args(Layout))}")
    if sampling_rate_hz is not None and not 0 < sampling_rate_hz < math.inf:
        raise InputError(f"{key_name(key_prefix, 'sampling_rate_hz')} must be above 0.")
    time = replace(
        SPIKE_TIME,
        stated_unit=time_unit,
        unit_key=key_name(key_prefix, "time_unit"),
        sampling_rate_hz=sampling_rate_hz,
    )
    naming = Naming.of(columns, key_name(key_prefix, "columns"))
    if folder := phy_folder(path):
        recorded = read_phy(folder, time, naming)
    elif files := neuroscope_files(path):
        recorded = read_neuroscope(files, time, naming)
    elif path.suffix.lower() in ARRAY_SUFFIXES:
        recorded = read_arrays(path, time, layout, naming)
    elif path.suffix.lower() == ".nwb":
        recorded = read_nwb(path, time, naming)
    else:
        recorded = trains_in_grid(read_grid(path, naming), time, layout, naming)
    if sampling_rate_hz and recorded.trains:
        samples = np.concatenate(recorded.trains) * sampling_rate_hz / 1e3
        if (np.abs(samples - samples.round()) > 1e-3).any():
            recorded = recorded.noted(
                f"{WARNING}{path.name}: its times were read as samples, but are not whole numbers. "
                f"If they are in ms or s, remove the sampling rate and set {time.unit_key}."
            )
    return _tidied(path, _in_area(path, recorded, area, key_name(key_prefix, "area")))


def _in_area(path: Path, recorded: RecordedTrains, area: str | None, key: str) -> RecordedTrains:
    known = sorted(set(recorded.areas))
    if area is None:
        mixed = f"{path.name} has units of {', '.join(known[:8])}; {key} would choose one."
        return recorded.noted(mixed) if len(known) > 1 else recorded
    if not known:
        raise InputError(f"{path}: {key} is {area!r}, but the file names no areas. Remove it.")
    kept = [at for at, name in enumerate(recorded.areas) if name.casefold() == area.casefold()]
    if not kept:
        raise InputError(f"{path}: no unit is in {key} {area!r}. {suggest(area, known[:20])}")
    note = f"{path.name}: kept the {len(kept)} of {len(recorded.trains)} in {area}."
    return recorded.chosen(kept).noted(note)


def _tidied(path: Path, recorded: RecordedTrains) -> RecordedTrains:
    given = [train[~np.isnan(train)] for train in recorded.trains]
    trains = tuple(np.unique(train) for train in given)
    for train in trains:
        train.flags.writeable = False
    if not any(map(len, trains)):
        raise InputError(f"{path}: the file holds no spikes.")
    if copies := sum(map(len, given)) - sum(map(len, trains)):
        recorded = recorded.noted(
            f"{path.name}: left out {copies:,} spike(s) that repeat a time in the same train."
        )
    return replace(recorded, trains=trains).noted(*spike_warnings(path.name, trains))
