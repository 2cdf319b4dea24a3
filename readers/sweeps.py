"""Raw voltage-clamp sweeps from an ABF, ATF, NWB or CSV file."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..core.text_files import check_file
from ..errors import InputError
from .choice import Naming
from .headers import words
from .numerals import BadNumber, parse_numbers, usual_marks
from .sources import read_lines
from .sweep_columns import sweep_columns
from .table_layout import Header, data_rows, shortened

MAX_TEXT_BYTES = 1_000_000_000
PICOAMPERES = {"fa": 1e-3, "pa": 1.0, "na": 1e3, "ua": 1e6, "a": 1e12, "amperes": 1e12}
VOLTAGES = ("mv", "v", "uv", "volts")
_CURRENT_CLAMP = "`measure` needs currents that were recorded in voltage clamp."


@dataclass(frozen=True)
class Sweeps:
    """One channel of a recording. Each sweep's first sample is at `start_ms`."""

    current_pa: Sequence[np.ndarray]
    dt_ms: float
    start_ms: float = 0.0
    holding_mv: float | None = None
    notes: list[str] = field(default_factory=list)
    other_channels: str = ""  # the file's other currents, for a message


def read_sweeps(
    path: Path,
    channel: str | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    sampling_rate_hz: float | None = None,
) -> Sweeps:
    """Read raw sweeps. The format is told from the file's content.

    Parameters
    ----------
    path : Path
        An ABF, ATF or NWB file, or a table of `time_ms` and a column for each sweep.
    channel : str, optional
        A channel's name, or its number from 0. Left out: the first that records a current.
    columns : mapping, optional
        For a table: which heading is the time, and which to `ignore`.
    sampling_rate_hz : float, optional
        For a table whose times count samples, or that has none.

    Returns
    -------
    Sweeps
        Currents in pA. A file that cannot be read raises InputError.
    """
    check_file(path)
    with open(path, "rb") as file:
        signature = file.read(4)
    readers: dict[bytes, Callable[[Path, str | None], Sweeps]]
    readers = {b"ABF ": _read_abf, b"ABF2": _read_abf, b"\x89HDF": _read_nwb}
    if signature not in readers and path.suffix.lower() in (".abf", ".nwb"):
        raise InputError(f"{path}: this is no {path.suffix[1:].upper()} file, or it is damaged.")
    if signature not in readers:
        sweeps = _read_table(path, channel, Naming.of(columns, "--columns"), sampling_rate_hz)
    elif columns or sampling_rate_hz:
        raise InputError(f"{path}: --columns and --sampling-rate-hz are for tables. Remove them.")
    else:
        sweeps = readers[signature](path, channel)
    for number, sweep in enumerate(sweeps.current_pa, 1):
        if len(sweep) < 20 or not np.isfinite(sweep).all():
            raise InputError(f"{path}: sweep {number} has gaps or too few samples. Leave it out.")
    return sweeps


def _unit(text: str) -> str:
    return "".join(words(text))


def _choose(
    path: Path, names: Sequence[str], units: Sequence[str], channel: str | None
) -> tuple[int, list[str], str]:
    """A channel's place, a note on the choice, and the other channels that hold a current."""
    labels = [
        f"{place} ({', '.join(filter(None, pair))})"
        for place, pair in enumerate(zip(names, units, strict=True))
    ]
    currents = [place for place, unit in enumerate(units) if _unit(unit) in PICOAMPERES]
    if not currents:
        voltage = any(_unit(unit) in VOLTAGES for unit in units)
        kind = "It looks like a current-clamp recording. " if voltage else ""
        raise InputError(
            f"{path}: no channel is in pA or nA; it has {', '.join(labels)}. {kind}{_CURRENT_CLAMP}"
        )
    places = {str(place): place for place in range(len(names))}
    places |= {name: place for place, name in enumerate(names)}
    chosen = currents[0] if channel is None else places.get(channel)
    usable = " or ".join(labels[place] for place in currents)
    if chosen is None:
        raise InputError(f"{path}: there is no channel {channel!r}. Give --channel {usable}.")
    if chosen not in currents:
        raise InputError(
            f"{path}: channel {labels[chosen]} is no current. Give --channel {usable}."
        )
    if channel is None and _unit(units[0]) in VOLTAGES:
        raise InputError(
            f"{path}: its first channel, {labels[0]}, is a voltage, as in a current-clamp "
            f"recording. {_CURRENT_CLAMP} If this is one, give --channel {usable}."
        )
    others = " or ".join(labels[place] for place in currents if place != chosen)
    return chosen, [f"Read channel {labels[chosen]}."] if len(names) > 1 else [], others


@contextmanager
def _refusing_damage(path: Path, kind: str) -> Iterator[None]:
    """The libraries raise errors of every class for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path}: this {kind} file is cut short or damaged ({shortened(str(error))}). "
            "Copy or export it again."
        ) from None


def _read_abf(path: Path, channel: str | None) -> Sweeps:
    with np.printoptions():  # importing pyABF changes how NumPy prints
        import pyabf

    with _refusing_damage(path, "ABF"):
        abf = pyabf.ABF(str(path))
        names = [name.strip("\0 ?") for name in abf.adcNames]
        units = [unit.strip("\0 ") for unit in abf.adcUnits]
        place, notes, others = _choose(path, names, units, channel)
        samples = abf.data[place] * np.float32(PICOAMPERES[_unit(units[place])])
        if abf.nOperationMode == 1:  # sweeps of several lengths
            lengths = []
            for number in abf.sweepList:
                abf.setSweep(number, place)
                lengths.append(len(abf.sweepY))
            current_pa = np.split(samples, np.cumsum(lengths))[:-1]
        else:
            current_pa = list(samples.reshape(abf.sweepCount, -1))
    holding_mv = None
    with suppress(IndexError):
        # Where the amplifier sets the potential, the file has 0.
        if _unit(abf.dacUnits[place]) == "mv" and 1 <= abs(abf.holdingCommand[place]) <= 150:
            holding_mv = float(abf.holdingCommand[place])
    return Sweeps(current_pa, 1000 / abf.dataRate, 0.0, holding_mv, notes, others)


def _read_nwb(path: Path, channel: str | None) -> Sweeps:
    """Each electrode is a channel, and each of its `VoltageClampSeries` a sweep."""
    try:
        import pynwb
    except ImportError:
        raise InputError(f"{path}: reading NWB needs pynwb. Run `pip install pynwb`.") from None

    from .nwb_units import opened_unlocked

    with (
        _refusing_damage(path, "NWB"),
        opened_unlocked(path) as hdf5,
        pynwb.NWBHDF5IO(file=hdf5, mode="r") as file,
    ):
        recorded = list(file.read().acquisition.values())
        electrodes: dict[str, list[Any]] = {}
        for series in recorded:
            if isinstance(series, pynwb.icephys.VoltageClampSeries):
                electrodes.setdefault(series.electrode.name, []).append(series)
        if not electrodes:
            clamped = any(isinstance(one, pynwb.icephys.CurrentClampSeries) for one in recorded)
            kind = "It is a current-clamp recording. " if clamped else ""
            raise InputError(f"{path}: it has no VoltageClampSeries. {kind}{_CURRENT_CLAMP}")
        names = sorted(electrodes)
        place, notes, others = _choose(path, names, ["A"] * len(names), channel)
        chosen = sorted(electrodes[names[place]], key=_order_of_series)
        steps_ms = [
            1000 / one.rate if one.rate else _step_ms(path, 1000 * one.timestamps[:])
            for one in chosen
        ]
        if np.ptp(steps_ms) > 1e-4 * steps_ms[0]:
            raise InputError(f"{path}: its sweeps have several sampling rates. Export one of them.")
        current_pa = [(1e12 * one.get_data_in_units()).astype(np.float32).ravel() for one in chosen]
    return Sweeps(current_pa, float(steps_ms[0]), 0.0, None, notes, others)


def _order_of_series(series: Any) -> tuple[int, float, int, str]:
    return int(series.sweep_number or 0), series.starting_time or 0.0, len(series.name), series.name


def _step_ms(path: Path, time_ms: np.ndarray) -> float:
    if (lacking := np.flatnonzero(~np.isfinite(time_ms))).size:
        raise InputError(f"{path}: sample {lacking[0] + 1} has no time. Fill it in.")
    step_ms = (time_ms[-1] - time_ms[0]) / max(len(time_ms) - 1, 1)
    even_ms = time_ms[0] + step_ms * np.arange(len(time_ms))
    if not (step_ms > 0 and np.abs(time_ms - even_ms).max() < 0.51 * step_ms):
        raise InputError(
            f"{path}: its times do not rise in equal steps. Raw sweeps need a row for each "
            "sample, and a column for each sweep. A table of amplitudes goes straight to `fit`."
        )
    return float(step_ms)


def _read_table(path: Path, channel: str | None, naming: Naming, rate_hz: float | None) -> Sweeps:
    """An ATF file is such a table, whose line `Signals=` names the channel of each column."""
    lines, notes = read_lines(path, naming, MAX_TEXT_BYTES)
    signals = next((line for line in lines[:200] if line.startswith('"Signals="')), "")
    if signals:  # its header's records would be noted as a title
        lines = [""] * (start := lines.index(signals) + 1) + lines[start:]
    header, time_at, size, places = sweep_columns(path, lines, naming, rate_hz, notes)
    values = _numbers(
        path, lines, header, [*places, *([] if time_at is None else [time_at])], notes
    )
    time_ms = size * (np.arange(len(values)) if time_at is None else values[:, time_at])
    step_ms = _step_ms(path, time_ms)
    if rate_hz and not np.isclose(step_ms, size):
        raise InputError(f"{path}: its times do not count samples. Remove --sampling-rate-hz.")

    units = [_heading_unit(header.cells[at]) for at in places]
    if not any(units):
        notes.append(f"{path.name} names no unit, so its currents were read as pA.")
    units = [unit or next(filter(None, units), "pA") for unit in units]
    names = re.findall(r'\t"([^"]*)"', signals)
    columns = list(
        zip(names if len(names) == len(units) else [""] * len(units), units, strict=True)
    )
    channels = list(dict.fromkeys(columns))
    chosen, told, others = _choose(
        path, [name for name, _ in channels], [unit for _, unit in channels], channel
    )
    own = [at for at, column in zip(places, columns, strict=True) if column == channels[chosen]]
    current_pa = list(PICOAMPERES[_unit(channels[chosen][1])] * values[:, own].T)
    # Shorter sweeps end in empty cells.
    current_pa = [one[: len(one) - np.argmax(~np.isnan(one[::-1]))] for one in current_pa]
    return Sweeps(current_pa, step_ms, float(time_ms[0]), None, notes + told, others)


def _heading_unit(heading: str) -> str:
    """A bare A or V counts as a unit only in brackets: `sweep A` is a name.

    >>> [_heading_unit(one) for one in ("Trace #1 (nA)", "sweep_2_pA", "sweep A", "I [A]")]
    ['nA', 'pA', '', 'A']
    """
    found = re.search(r"(?<![a-z])([fpnuµμ]a|[mu]v)\W*$|[(\[]([av])[)\]]\s*$", heading, re.I)
    return found[1] or found[2] if found else ""


def _numbers(
    path: Path, lines: list[str], header: Header, used: list[int], notes: list[str]
) -> np.ndarray:
    """Samples x columns. A plain table takes NumPy's reader, which is many times quicker."""
    width = len(header.cells)
    with suppress(ValueError, UserWarning), warnings.catch_warnings(action="error"):
        separator = header.separator.strip(" ") or None
        values = np.loadtxt(lines[header.line :], delimiter=separator, comments=None, ndmin=2)
        if values.shape[1] == width:
            return values
    rows = list(data_rows(path, lines, header, width, notes))
    if not rows:
        raise InputError(f"{path}: there are no rows below the header on line {header.line}.")
    cells = [[row[at] for _, row in rows] for at in range(width)]
    marks, columns = usual_marks(cells, header.separator), []
    for at, (heading, column) in enumerate(zip(header.cells, cells, strict=True)):
        try:
            columns.append(parse_numbers(column if at in used else ["0"] * len(rows), marks))
        except BadNumber as bad:
            cell = shortened(column[bad.index].strip())
            raise InputError(
                f"{path}, line {rows[bad.index][0]}: {cell!r} under {heading!r} {bad}. Raw sweeps "
                "have a column of times, and a column of currents for each sweep."
            ) from None
    return np.column_stack(columns)
