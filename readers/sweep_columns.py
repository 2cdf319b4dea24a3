"""Which columns of a table of raw sweeps are the time and the sweeps, and which are neither."""

import math
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from ..core.columns import ONLY
from ..errors import InputError
from .choice import IGNORE, Naming, NoHeader, choose, entry_for, find_header, listed
from .column_units import column_unit
from .headers import Column, words
from .labels import is_summary
from .table_layout import Header, header_by_shape, text_columns

TIME = Column("time_ms", ("sample", "samples"), unit_key="--columns")
SWEEP = Column("sweep", label=True, required=False)


def sweep_columns(
    path: Path, lines: list[str], naming: Naming, rate_hz: float | None, notes: list[str]
) -> tuple[Header, int | None, float, list[int]]:
    """The header, the place of the times if any, the size of their unit in ms, and the sweeps."""
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise InputError("--sampling-rate-hz must be above 0.")
    if ONLY in naming.given:
        raise InputError(f"{naming.key}: each row is a sample, so `only` has no use. Remove it.")
    time = replace(TIME, sampling_rate_hz=rate_hz)
    naming.check_keys([time, SWEEP])
    try:
        header = find_header(path, lines, [time, SWEEP], naming)
    except NoHeader as refusal:
        shaped = header_by_shape(path, lines)
        if not (rate_hz and shaped) or naming.entries(time):
            raise InputError(f"{refusal}\nIf it has no times, give --sampling-rate-hz.") from None
        header, time_at, size = shaped, None, 1e3 / rate_hz
        notes.append(f"{path.name} names no times, so its rows were read as samples from time 0.")
    else:
        (found,) = choose(path, header, [time], naming)[time.name]
        time_at = found.position
        size = column_unit(path, header, naming, time_at, found.unit, time)[1]
    if named := listed(path, header, naming.entries(SWEEP), naming):
        return header, time_at, size, named
    other = [time_at, *listed(path, header, naming.given.entries(IGNORE), naming)]
    for at in set(text_columns(path, lines, header)) - set(other):
        other.append(at)
        notes.append(f"{path.name}: column {at + 1} holds words, and was left out.")
    places = [at for at, cell in enumerate(header.cells) if at not in other and cell.strip()]
    if not places:
        raise InputError(f"{path}: there is no sweep. Add a column for each, beside the times.")
    _refuse_strangers(path, header, places, naming)
    return header, time_at, size, places


def _refuse_strangers(path: Path, header: Header, places: list[int], naming: Naming) -> None:
    """A mean or a trigger among numbered sweeps would count as one more sweep."""
    bare = {at: " ".join(words(re.sub(r"[(\[].*", "", header.cells[at]))) for at in places}
    series = Counter(re.sub(r"\d+", "0", name) for name in bare.values())
    numbered = any(count > 1 for count in series.values())
    strangers = [
        entry_for(at, header)
        for at, name in bare.items()
        if is_summary(name)
        and len(places) > 1
        or numbered
        and not re.search(r"\d", name)
        and series[name] == 1
    ]
    if strangers:
        raise InputError(
            f"{path}: {strangers[0]!r} is not named as the sweeps are. To leave it out:"
            f"{naming.block(ignore=strangers)}\nIf it is a sweep, list them all under `sweep`."
        )
