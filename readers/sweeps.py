"""Raw voltage-clamp sweeps, from an acquisition program's file or from a table."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.columns import ONLY
from ..core.text_files import NotText, check_file
from ..errors import WARNING, InputError
from .acquisition import CURRENT_CLAMP, Acquired, Channel, format_of, read_acquired
from .cells import is_summary, usual_marks
from .grid import Grid, Header, TextGrid
from .headers import Column, Naming, choose, entry_for, ignored, listed, words
from .layout import Layout, classify, text_columns
from .plausibility import (
    POSSIBLE_PA,
    check_sampling,
    is_usual_span,
    span_pa,
    step_of,
    sweep_warnings,
    ticks_like_a_clock,
)
from .sources import read_grid
from .tables import below_units, numbers_under
from .units import PICOAMPERES, VOLTAGES, cell_unit, column_unit, electrical_unit, in_pa, spelt

UNIT = "unit"  # the entry of `columns` that gives the currents' unit
_UNITS = ("pA", "nA", "uA", "A")
MAX_TEXT_BYTES = 1_000_000_000
TIME = Column("time_ms", ("sample", "samples"), unit_key="--columns")
SWEEP = Column("sweep", label=True, required=False)
CURRENT = Column("current")
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+([eE][-+]?\d+)?")
_TITLE_UNIT = re.compile(r"(?i:units?\s*[:=]\s*|\bin )([fpnuµμ]A)\b")
_VOLTAGE = re.compile(r"(vm|vcmd|vcom|voltage|potential|cmd|command)(?![a-z])|v ?\d")


@dataclass(frozen=True)
class Sweeps:
    """One channel of a recording. Each sweep's first sample is at `start_ms`."""

    current_pa: Sequence[np.ndarray]
    dt_ms: float
    start_ms: float = 0.0
    holding_mv: float | None = None
    notes: list[str] = field(default_factory=list)  # a doubt starts with WARNING
    other_channels: str = ""  # the file's other currents, for a message
    command_mv: Sequence[np.ndarray] = ()  # this channel's, on each sweep, if the file has it
    channels: Sequence[Channel] = ()  # all that were recorded, as --channel numbers them
    outputs: Sequence[Channel] = ()  # the protocol's waveforms ("Cmd 1") and lines ("Digital 4")


def read_sweeps(
    path: Path,
    channel: str | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    sampling_rate_hz: float | None = None,
    skipped: Collection[int] = (),
) -> Sweeps:
    """One channel's currents in pA, by its name or its number from 0. The content tells the format.

    `columns` and `sampling_rate_hz` are for a table, but `unit` in `columns` serves any format.
    `skipped` sweeps, counted from 1, become zeros, so that their gaps and clipping do not matter.
    """
    check_file(path)
    naming = Naming.of(columns, "--columns", UNIT)
    try:
        if not (kind := format_of(path)):
            acquired = read_table_of_sweeps(path, naming, sampling_rate_hz)
        elif set(naming.given) - {UNIT} or sampling_rate_hz:
            raise InputError(f"{path}: remove --columns and --sampling-rate-hz, both for tables.")
        else:
            acquired = read_acquired(path, kind)
    except NotText as other:
        raise InputError(
            f"{path}: this is {other.kind}, in a format that is not read. Export it as ABF, ATF, "
            "NWB 2, WinWCP, AxoGraph, an Igor wave (.ibw), Spike2 (.smr) or a table."
        ) from None
    notes = list(acquired.notes)
    place, others = _choose(path, acquired, channel, notes)
    chosen = acquired.channels[place]
    numbered = dict(enumerate(chosen.sweeps, 1))
    if numbered.keys() - set(skipped):  # a lone sweep may yet be cut into several
        zeros = np.zeros(max(map(len, chosen.sweeps)))
        chosen = chosen._replace(sweeps=[zeros if n in skipped else numbered[n] for n in numbered])
    current_pa = _in_pa(path, chosen, naming, notes)
    notes += sweep_warnings(path.name, current_pa, chosen.dt_ms)
    return Sweeps(
        *(current_pa, chosen.dt_ms, chosen.start_ms, chosen.holding_mv, notes, others),
        *(chosen.command_mv, acquired.channels, acquired.outputs),
    )


def _choose(path: Path, file: Acquired, wanted: str | None, notes: list[str]) -> tuple[int, str]:
    """The channel to measure, and in words the others that hold a current."""
    labels, places, currents = [], dict[str | None, int](), dict[int, str]()
    for place, (name, unit, *_) in enumerate(file.channels):
        labels.append(f"{place} ({', '.join(filter(None, [name, unit]))})")
        places = {str(place): place} | places | {name: place}
        currents |= {place: labels[place]} if spelt(unit or "pA") in PICOAMPERES else {}
    is_voltage = [spelt(channel.unit) in VOLTAGES for channel in file.channels]
    if not currents:
        cause = "It looks like a current-clamp recording. " if any(is_voltage) else ""
        held = ", ".join(labels) or "none"
        raise InputError(f"{path}: no channel is in pA or nA, of {held}. {cause}{CURRENT_CLAMP}")
    advice = f"Give --channel {' or '.join(currents.values())}."
    if wanted is None and is_voltage[0]:
        raise InputError(
            f"{path}: its first channel, {labels[0]}, is a voltage, as in a current-clamp "
            f"recording. {CURRENT_CLAMP} Is this one? {advice}"
        )
    if wanted is None and len(currents) > 1 and not file.has_default:
        raise InputError(f"{path}: several channels hold currents. {advice}")
    if wanted not in (places := places | {None: min(currents)}):
        raise InputError(f"{path}: there is no channel {wanted!r}. {advice}")
    if not currents.pop(place := places[wanted], ""):
        raise InputError(f"{path}: channel {labels[place]} is no current. {advice}")
    if currents and wanted is None:
        notes.append(f"{WARNING}Read channel {labels[place]}, the first of several. {advice}")
    elif len(labels) > 1:
        notes.append(f"Read channel {labels[place]}.")
    return place, " or ".join(currents.values())


def _in_pa(path: Path, channel: Channel, naming: Naming, notes: list[str]) -> list[np.ndarray]:
    """The user may give the unit where the file has none, or one that makes no sense."""
    # A sweep that stopped early ends in missing values.
    ends = [np.flatnonzero(~np.isnan(sweep)).max(initial=0) + 1 for sweep in channel.sweeps]
    sweeps = [sweep[:end] for sweep, end in zip(channel.sweeps, ends, strict=True)]
    check_sampling(path, sweeps, channel.dt_ms)
    stated, size_pa = str(naming.given.get(UNIT, "")), PICOAMPERES[spelt(channel.unit or "pA")]
    if stated and spelt(stated) not in PICOAMPERES:
        raise InputError(f"{naming.key}: {UNIT} should be {' or '.join(_UNITS)}, not {stated!r}.")
    span, factor = span_pa(sweeps), PICOAMPERES.get(spelt(stated), size_pa) / size_pa
    if factor != 1 and channel.unit and is_usual_span(span):
        raise InputError(f"{path}: it is in {channel.unit}. Remove {UNIT} from {naming.key}.")
    if span and not POSSIBLE_PA[0] <= span * factor <= POSSIBLE_PA[1]:
        offers = "".join(
            f"\nIf it is in {unit}, a sweep spans {in_unit:,.0f} pA:{naming.block(unit=unit)}"
            for unit in _UNITS
            if is_usual_span(in_unit := span * PICOAMPERES[spelt(unit)] / size_pa)
        )
        raise InputError(
            f"{path}: read as {stated or channel.unit or 'pA'}, a sweep spans {span * factor:.2g} "
            f"pA, which no cell gives. The unit must be wrong.{offers}"
        )
    if stated or not channel.unit:
        notes.append(f"{path.name} was read in {stated or 'pA, since it names no unit'}.")
    return sweeps if factor == 1 else [factor * sweep for sweep in sweeps]


def read_table_of_sweeps(path: Path, naming: Naming, rate_hz: float | None) -> Acquired:
    """An ATF file is such a table, whose line `Signals=` names the channel of each column."""
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise InputError("--sampling-rate-hz must be above 0.")
    if ONLY in naming.given:
        raise InputError(f"{naming.key}: each row is a sample, so `only` has no use. Remove it.")
    time, signals = replace(TIME, sampling_rate_hz=rate_hz), []
    naming.check_keys([time, SWEEP])
    grid = read_grid(path, naming, MAX_TEXT_BYTES)
    for number in [number for number in grid.top() if grid.text(number).startswith('"Signals="')]:
        signals = grid.as_header(number, "\t").cells  # the records above it are no title
        grid = TextGrid(path, [""] * number + list(grid.lines[number:]), grid.notes)
    untimed = Layout((), lambda header: bool(header.cells) and not naming.entries(time))
    layout, header = classify(grid, naming, [Layout([time, SWEEP]), untimed])
    times = [] if layout is untimed else choose(path, header, [time], naming)[time.name]
    table = _Table(grid, header, naming, {hit.position: hit.unit for hit in times}, time)
    dt_ms, start_ms = table.clock(times[0].position) if times else (table.step_ms(), 0.0)
    channels = []
    for (name, _), places in table.channels(signals).items():
        sweeps = [in_pa(table.values[place], table.units[place]) for place in places]
        unit = table.units[places[0]]
        channels.append(Channel(name, unit[:-1] + unit[-1:].upper(), sweeps, dt_ms, start_ms))
    return Acquired(channels, notes=table.notes)


class _Table:
    """The numbers and the unit of the times, if there are any, and of each sweep, by its place."""

    def __init__(
        self, grid: Grid, header: Header, naming: Naming, units: dict[int, str], time: Column
    ) -> None:
        self.grid, self.path, self.header, self.naming = grid, grid.path, header, naming
        self.time, self.units, self.notes = time, units, list(grid.notes)
        named = listed(self.path, header, naming.entries(SWEEP), naming)
        self.sweeps = named or self._sweep_places()
        wanted = dict.fromkeys(self.sweeps, CURRENT) | dict.fromkeys(units, time)
        units |= {place: spelt(electrical_unit(header.cells[place])) for place in self.sweeps}
        body = grid.numeric_body(header, self.notes)
        lines, cells = below_units(grid, header, body, wanted, units, self.notes)
        marks, self.values = usual_marks(cells, header.separator), {}
        for place, column in wanted.items():
            name = header.names[place]
            bare, units[place] = cell_unit(str(self.path), name, units[place], column, cells[place])
            self.values[place] = numbers_under(self.path, lines, name, bare, marks)
        for place in () if named else self.sweeps:
            if not units[place] and _VOLTAGE.match(_bare(header.cells[place])):
                units[place] = "mv"
            elif units[place] not in VOLTAGES and ticks_like_a_clock(self.values[place][:1000]):
                entry, is_timed = entry_for(place, header), len(wanted) > len(self.sweeps)
                as_time = f"\nIf it is the time, with no sampling rate:{naming.block(time=entry)}"
                raise InputError(
                    f"{self.path}: the column {entry!r} rises in equal steps, and is no sweep. To "
                    f"leave it out:{naming.block(ignore=[entry])}{'' if is_timed else as_time}"
                )

    def _sweep_places(self) -> list[int]:
        path, header = self.path, self.header
        others = {*self.units, *ignored(path, header, self.naming)}
        for place in set(text_columns(self.grid, header)) - others:
            others.add(place)
            self.notes.append(f"{path.name}: column {place + 1} holds words, and was left out.")
        places = [place for place, name in enumerate(header.names) if name and place not in others]
        if not places:
            raise InputError(f"{path}: there is no sweep. Add a column for each, beside the times.")
        # A mean or a trigger among numbered sweeps would count as one more sweep.
        names = [_series(re.sub(r"[(\[].*", "", header.cells[place])) for place in places]
        lone = {name for name, count in Counter(names).items() if count == 1 and "0" not in name}
        odd = lone if len(set(names)) < len(names) else set()
        odd |= set(filter(is_summary, names)) if len(names) > 1 else set()
        named = zip(places, names, strict=True)
        if strangers := [entry_for(place, header) for place, name in named if name in odd]:
            raise InputError(
                f"{path}: {strangers[0]!r} is not named as the sweeps are. To leave it out:"
                f"{self.naming.block(ignore=strangers)}\nIf it is a sweep, list all under `sweep`."
            )
        return places

    def clock(self, place: int) -> tuple[float, float]:
        """The interval between the samples, and the time of the first, in ms."""
        where, entry = f"{self.path}, line {self.header.line}", entry_for(place, self.header)
        name, unit = self.header.names[place], self.units[place]
        _, size = column_unit(where, name, unit, self.time, self.naming, entry)
        dt_ms = step_of(self.path, time_ms := size * self.values[place])
        if self.time.sampling_rate_hz and not np.isclose(dt_ms, size):
            raise InputError(f"{where}: its times do not count samples. Remove --sampling-rate-hz.")
        return dt_ms, float(time_ms[0])

    def step_ms(self) -> float:
        """The interval between the samples of a table without times."""
        rows = "\n".join(map(self.grid.text, self.grid.top(self.header.line + 1))).split()
        is_bare = isinstance(self.grid, TextGrid) and not self.header.written
        if is_bare and self.header.separator == "," and all(map(_DECIMAL_COMMA.fullmatch, rows)):
            raise InputError(
                f"{self.path}: its commas may mark decimals, or separate two sweeps. Save it with "
                "decimal points, or add a line of headings."
            )
        if not self.time.sampling_rate_hz:
            raise InputError(
                f"{self.path}: no column is called time_ms, and none rises as times do. If its "
                "rows are raw samples without times, give --sampling-rate-hz."
            )
        self.notes.append(f"{self.path.name} names no times, so its rows are samples from time 0.")
        return 1e3 / self.time.sampling_rate_hz

    def channels(self, signals: list[str]) -> dict[tuple[str, str], list[int]]:
        """The places of each channel's sweeps. Only what nothing tells apart is pooled."""
        units, headings = self.units, self.header.names
        usual = next((units[place] for place in self.sweeps if units[place] in PICOAMPERES), "")
        usual = usual or self._unit_in_title()
        units |= {place: units[place] or usual for place in self.sweeps}
        currents = [place for place in self.sweeps if units[place] in PICOAMPERES]
        names = [_bare(headings[place]) for place in currents]
        # Sweeps of one series may differ in their unit, as when the gain was changed.
        is_series = len(set(names)) == len(names) and len(set(map(_series, names))) == 1
        channels = defaultdict(list)
        for place in self.sweeps:
            unit = usual if is_series and units[place] in PICOAMPERES else units[place]
            channels[signals[place] if len(signals) == len(headings) else "", unit].append(place)
        for (signal, unit), places in channels.items():
            if not (signal or unit in VOLTAGES or self.naming.entries(SWEEP)):
                self._refuse_two_series(places)
        return channels

    def _unit_in_title(self) -> str:
        title = " ".join(map(self.grid.text, self.grid.top(1, self.header.line - 1)))
        if len(stated := set(map(spelt, _TITLE_UNIT.findall(title)))) != 1:
            return ""
        self.notes.append(f"{self.path.name}: the currents' unit was taken from its title.")
        return stated.pop()

    def _refuse_two_series(self, places: list[int]) -> None:
        """Two numbered series, or one whose headings repeat, may be two cells."""
        series, seen, headings = defaultdict(list), Counter[str](), self.header.names
        differ = len({headings[place] for place in places}) > 1
        for place in places:
            seen[headings[place]] += differ
            series[_series(headings[place]), seen[headings[place]]].append(place + 1)
        if len(kinds := [numbers for numbers in series.values() if len(numbers) > 1]) > 1:
            first, second = (headings[numbers[0] - 1] for numbers in kinds[:2])
            raise InputError(
                f"{self.path}: columns such as {first!r} and those such as {second!r} may be two "
                f"channels. List the sweeps of one. {self.naming.choices(SWEEP.name, kinds)}"
            )


def _bare(heading: str) -> str:
    """A heading without its unit."""
    unit = spelt(electrical_unit(heading))
    return " ".join(word for word in words(heading) if word != unit)


def _series(heading: str) -> str:
    return re.sub(r"\d+", "0", _bare(heading))
