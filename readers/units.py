"""What a column's numbers are multiplied by. A unit is stated somewhere, and is never guessed.

It may be stated by a heading, a row of units, the cells or their format, a title, or a setting.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.columns import Entry
from ..errors import InputError
from .cells import Cells, Percent, WithUnit
from .headers import (
    FREE_UNIT,
    SAMPLES,
    SPELLINGS,
    UNIT_SIZES,
    Column,
    Naming,
    match,
    sibling,
    words,
)

PICOAMPERES = {"fa": 1e-3, "pa": 1.0, "na": 1e3, "ua": 1e6, "ma": 1e9, "a": 1e12, "amperes": 1e12}
VOLTAGES = ("mv", "v", "uv", "volts")
# A unit counts where it is set apart, as in `times (ms)`, `time_ms`, `in seconds` or `unit: s`.
_IN_TITLE = re.compile(r"[(\[]\s*(\w+)\s*[)\]]|(?:times?_|\bin |\bunits?\s*[:=]\s*)(\w+)", re.I)
_ELECTRICAL = re.compile(
    r"(?<![a-z])([fpnuµμ]a|[mu]v)(?![a-z]|\d)|[(\[]\s*(m?a|v)\s*[)\]]", re.IGNORECASE
)


def spelt(unit: str) -> str:
    """A unit as the tables of sizes spell it."""
    return "".join(words(unit))


def in_pa(samples: np.ndarray, unit: str) -> np.ndarray:
    """Samples in pA, if their unit is that of a current."""
    return samples if (size := PICOAMPERES.get(spelt(unit), 1)) == 1 else samples * size


def says_percent(text: str) -> bool:
    return bool(re.search("percent|pct", spelt(text)))


def electrical_unit(heading: str) -> str:
    """A bare A or V counts as a unit only in brackets: `sweep A` is a name.

    >>> [electrical_unit(text) for text in ("Im (nA) sweep 1", "sweep_2_pA", "sweep A", "I [A]")]
    ['nA', 'pA', '', 'A']
    """
    for hit in reversed(list(_ELECTRICAL.finditer(heading))):
        is_last = not re.search(r"\w", heading[hit.end() :])
        # Elsewhere its case must be right, since `Na` is sodium.
        if hit[2] or is_last or hit[1][0].islower() and hit[1][1].isupper():
            return hit[1] or hit[2]
    return ""


def title_unit(where: str, title: Sequence[str], time: Column) -> str:
    """The unit that a file's title or comments state, if they do."""
    stated = (spelt(hit[1] or hit[2]) for line in title for hit in _IN_TITLE.finditer(line))
    sizes = UNIT_SIZES[time.unit]
    units = list({sizes[unit]: unit for unit in stated if unit in sizes}.values())
    if len(units) > 1:
        raise InputError(f"{where}: its comments name both {' and '.join(units)}. Keep one.")
    return units[0] if units else ""


def cell_unit(
    where: str, heading: str, written: str, column: Column, cells: Cells
) -> tuple[Cells, str]:
    """Cells without the unit that they show, and the column's unit, which the two must agree on."""
    if isinstance(cells, np.ndarray):
        return cells, written
    sizes, ending = UNIT_SIZES.get(column.unit, {}), {"hz": "hz", "": "%"}.get(column.unit)
    shown = set(map(spelt, {cell.unit for cell in cells if type(cell) is WithUnit}))
    if ending and all(str(cell).rstrip().lower().endswith(ending) for cell in cells):
        cells, shown = [cell.rstrip()[: -len(ending)] for cell in cells], {spelt(ending)}
    shown = set(filter(sizes.__contains__ if sizes else FREE_UNIT.fullmatch, shown))
    units = sorted({*shown, written} - {""})
    if len({sizes.get(unit, unit) for unit in units}) > 1 and shown != {"percent"}:
        both = " and ".join(units)
        raise InputError(f"{where}: {heading!r} and its cells' formats name {both}. Keep one.")
    return cells, shown.pop() if shown else written


def as_shown(cells: Cells) -> Cells:
    """Under a heading that says percent, a cell that shows 33% means 33, though it holds 0.33."""
    return [float(f"{100 * cell:.15g}") if type(cell) is Percent else cell for cell in cells]


def unit_size(where: str, heading: str, written: str, column: Column, advice: str = "") -> float:
    """What to multiply a column by. `advice` is for one whose unit nothing states."""
    if not column.unit:
        return 1.0
    sizes, stated, start = UNIT_SIZES[column.unit], column.stated_unit, f"{where}: {heading!r}"
    if written and written not in sizes:
        known = ", ".join(spellings.split()[0] for spellings in SPELLINGS[column.unit])
        raise InputError(f"{start} is in an unknown unit, {written!r}. Use one of {known}.")
    if stated and stated not in sizes:
        raise InputError(f"{column.unit_key} should be ms, s or us, not {stated!r}.")
    if written and stated and sizes[written] != sizes[stated]:
        raise InputError(
            f"{start} is in {written}, but {column.unit_key} says {stated}. Remove that key, or "
            "correct the file."
        )
    unit = written or stated or ("samples" if column.sampling_rate_hz else column.usual_unit)
    if not unit:
        setting = f", or set {column.unit_key}" if column.unit_key.endswith("unit") else ""
        raise InputError(
            f"{start} names no unit, and none is guessed from the numbers. Put the unit in its "
            f"name, as in {column.name}{setting}.{advice}"
        )
    return _with_sampling_rate(start, unit, sizes[unit], column)


def _with_sampling_rate(start: str, unit: str, size: float, column: Column) -> float:
    rate_hz, key = column.sampling_rate_hz, sibling(column.unit_key, "sampling_rate_hz")
    if size != SAMPLES and rate_hz:
        raise InputError(f"{start} is in {unit}, but {key} is for times in samples. Remove it.")
    if size == SAMPLES and not rate_hz:
        has_key = column.unit_key not in ("", "time_unit")
        fix = f"Set {key} to the rate of your recording" if has_key else "Give the times in ms or s"
        raise InputError(f"{start} counts samples, an unknown unit without their rate. {fix}.")
    return 1e3 / rate_hz if rate_hz else size


def column_unit(
    where: str, heading: str, written: str, column: Column, naming: Naming, entry: Entry
) -> tuple[str, float]:
    """A column's unit and size. The key `time_s` states one; `time_ms` holds where nothing does."""
    for key in naming.keys_for(column):
        _, stated = match(key, replace(column, numbered="")) or (0, "")
        if key == column.name:
            column = replace(column, usual_unit=column.usual_unit or column.unit)
        elif stated and column.unit and written:
            column = replace(column, stated_unit=stated, unit_key=f"{naming.key}.{key}")
        else:
            written = stated or written
    advice = ""
    if column.unit and not (written or column.stated_unit or column.usual_unit):
        entries = naming.entries(column)
        chosen = list(entries) if len(entries) > 1 else entry
        for spellings in list(SPELLINGS[column.unit])[:2]:
            unit = spellings.split()[0]
            keys = dict.fromkeys(naming.keys_for(column), ()) | {f"{column.stem}_{unit}": chosen}
            advice += f"\nIf it is in {unit}:{naming.block(**keys)}"
    return written, unit_size(where, heading, written, column, advice)
