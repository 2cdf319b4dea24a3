"""Raw voltage-clamp sweeps, from an acquisition program's file or from a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..core.text_files import NotText, check_file
from ..errors import WARNING, InputError
from .acquisition import CURRENT_CLAMP, Acquired, Channel, format_of, read_acquired
from .choice import Naming
from .plausibility import POSSIBLE_PA, check_sampling, is_usual_span, span_pa, sweep_warnings
from .sweep_tables import read_table_of_sweeps
from .units import PICOAMPERES, VOLTAGES, spelt

UNIT = "unit"  # the entry of `columns` that gives the currents' unit
_UNITS = ("pA", "nA", "uA", "A")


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
) -> Sweeps:
    """One channel's currents in pA, by its name or its number from 0. The content tells the format.

    `columns` and `sampling_rate_hz` are for a table, but `unit` in `columns` serves any format.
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
    current_pa = _in_pa(path, chosen := acquired.channels[place], naming, notes)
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
