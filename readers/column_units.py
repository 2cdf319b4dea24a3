"""What a column's numbers are multiplied by. A unit is stated somewhere, and is never guessed."""

from dataclasses import replace
from pathlib import Path

from ..core.in_memory import ARRAYS_PREFIX
from ..errors import InputError
from .choice import Naming, entry_for
from .headers import SAMPLES, SPELLINGS, UNIT_SIZES, Column, match, sibling
from .table_layout import Header


class NoUnit(InputError):
    """Neither a file nor a setting says what a column is measured in."""


def unit_size(where: str, heading: str, written: str, column: Column) -> float:
    """What to multiply a column by. The unit is the file's or a setting's, and is never guessed."""
    if not column.unit:
        return 1.0
    sizes = UNIT_SIZES[column.unit]
    if written and written not in sizes:
        known = ", ".join(spellings.split()[0] for spellings in SPELLINGS[column.unit])
        raise NoUnit(
            f"{where}: {heading!r} is in an unknown unit, {written!r}. Use one of {known}."
        )
    if column.stated_unit and column.stated_unit not in sizes:
        raise InputError(f"{column.unit_key} should be ms, s or us, not {column.stated_unit!r}.")
    if written and column.stated_unit and sizes[written] != sizes[column.stated_unit]:
        raise InputError(
            f"{where}: {heading!r} is in {written}, but {column.unit_key} says "
            f"{column.stated_unit}. Remove that key, or correct the file."
        )
    rate_hz, rate_key = column.sampling_rate_hz, sibling(column.unit_key, "sampling_rate_hz")
    unit = written or column.stated_unit or ("samples" if rate_hz else column.usual_unit)
    if not unit:
        names = f"{column.name} or {column.stem}_s" if column.unit == "ms" else column.name
        setting = f", or set {column.unit_key}" if column.unit_key else ""
        raise NoUnit(
            f"{where}: {heading!r} names no unit, and none is guessed from the numbers. "
            f"Call it {names}{setting}."
        )
    if sizes[unit] != SAMPLES:
        if rate_hz:
            raise InputError(
                f"{where}: {heading!r} is in {unit}, but {rate_key} is for times in samples. "
                "Remove it."
            )
        return sizes[unit]
    if not rate_hz:
        fix = f"Set {rate_key}, such as 20000" if column.unit_key != "time_unit" else ""
        raise NoUnit(
            f"{where}: {heading!r} counts samples, an unknown unit without their rate. "
            f"{fix if fix and column.unit_key else 'Give the times in ms or s'}."
        )
    return 1e3 / rate_hz


def column_unit(
    path: Path, header: Header, naming: Naming, position: int, written: str, column: Column
) -> tuple[str, float]:
    """A column's unit and size. The key `time_s` states one; `time_ms` holds where nothing does."""
    where, heading = f"{path}, line {header.line}", header.cells[position]
    for key in naming.keys_for(column):
        _, stated = match(key, replace(column, numbered="")) or (0, "")
        if key == column.name:
            column = replace(column, usual_unit=column.usual_unit or column.unit)
        elif stated and column.unit and written:
            column = replace(column, stated_unit=stated, unit_key=f"{naming.key}.{key}")
        else:
            written = stated or written
    if path.name.startswith(ARRAYS_PREFIX):
        column = replace(column, usual_unit=column.unit)
    try:
        return written, unit_size(where, heading.strip(), written, column)
    except NoUnit as refusal:
        if UNIT_SIZES[column.unit].get(written) is not None:
            raise
        key = f"{column.stem}_s" if column.unit == "ms" else column.name
        block = naming.block(**{key: entry_for(position, header)})
        raise InputError(f"{refusal} A block like this also gives the unit:{block}") from None
