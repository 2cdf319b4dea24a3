"""Which column a heading means, and in what unit: `Time (s)` is `time_ms` in seconds."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from ...errors import InputError

# The unit that ends a column's name -> the units that a file may use instead, and their size in it.
_SPELLINGS = {
    "ms": {
        "ms msec msecs millisecond milliseconds": 1.0,
        "s sec secs second seconds": 1e3,
        "us usec microsecond microseconds": 1e-3,
        "min minute minutes": 6e4,
    },
    "micromolar": {
        "um micromolar umol umoll": 1.0,
        "nm nanomolar nmol nmoll": 1e-3,
        "mm millimolar mmol mmoll": 1e3,
        "m molar moll": 1e6,
    },
    "cm": {
        "cm centimeter centimeters centimetre centimetres": 1.0,
        "mm millimeter millimeters millimetre millimetres": 0.1,
        "m meter meters metre metres": 100.0,
    },
}
UNIT_SIZES = {
    unit: {word: size for words, size in spellings.items() for word in words.split()}
    for unit, spellings in _SPELLINGS.items()
}
# Units of a column whose scale is free. Any other word, as in `amplitude_sd`, is another column.
_FREE_UNIT = re.compile(r"[pnum]?[avs]|au|norm|normali[sz]ed|rel|relative|quanta")
_NUMBERING = ("id", "no", "nr", "num", "number", "index", "idx", "name", "label")
_COMMON_ALIASES = {"time": ("t", "times", "timestamp", "timestamps")}


@dataclass(frozen=True)
class Column:
    """A column to read. One whose name ends in a unit, as `time_ms` does, is converted to it."""

    name: str
    aliases: tuple[str, ...] = ()  # other names for it, without a unit, the likeliest first
    label: bool = False  # text that names a group of rows, and no number
    required: bool = True
    may_be_empty: bool = False  # an empty cell is NaN, and no error
    stated_unit: str | None = None  # from a setting, for a file that names none
    unit_key: str = ""  # that setting's key, for messages

    @property
    def unit(self) -> str:
        suffix = self.name.rpartition("_")[2]
        return suffix if suffix in UNIT_SIZES else ""

    @property
    def stem(self) -> str:
        return self.name.removesuffix(f"_{self.unit}")


def words(heading: str) -> list[str]:
    """A heading without its case and punctuation.

    >>> words("spikeTime [µs]")
    ['spike', 'time', 'us']
    """
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    return re.findall(r"[^\W_]+", text.casefold().replace("μ", "u"))


def match(heading: str, column: Column) -> tuple[int, str] | None:
    """The rank of the name that a heading uses (0 is the column's own), and the unit after it.

    >>> match("Time (s)", Column("time_ms")), match("times", Column("time_ms"))
    ((0, 's'), (2, ''))
    """
    parts = words(heading[:200])
    before_brackets = len(words(re.split(r"(?<=.)[(\[]", heading[:200])[0]))
    names = (column.stem, *column.aliases, *_COMMON_ALIASES.get(column.stem, ()))
    for rank, name in enumerate(_squashed(name) for name in names):
        for count in range(1, min(len(parts), 4) + 1):
            if "".join(parts[:count]) != name:
                continue
            rest = "".join(part for part in parts[count:] if part != "in")
            if not rest or _may_follow(rest, column) or count == before_brackets:
                return rank, rest
    return None


def _squashed(name: str) -> str:
    return name.casefold().replace("_", "").replace(" ", "")


def _may_follow(word: str, column: Column) -> bool:
    if column.label:
        return word in _NUMBERING
    if column.unit:
        return word in UNIT_SIZES[column.unit]
    return word in _NUMBERING or bool(_FREE_UNIT.fullmatch(word))


def unit_size(where: str, heading: str, written: str, column: Column) -> float:
    """What to multiply a column by. The unit is the file's or a setting's, and is never guessed."""
    if not column.unit:
        return 1.0
    sizes = UNIT_SIZES[column.unit]
    if written and written not in sizes:
        known = ", ".join(spellings.split()[0] for spellings in _SPELLINGS[column.unit])
        raise InputError(
            f"{where}: {heading!r} is in an unknown unit, {written!r}. Use one of {known}."
        )
    if not written and not column.stated_unit:
        names = f"{column.name} or {column.stem}_s" if column.unit == "ms" else column.name
        setting = f", or set {column.unit_key}" if column.unit_key else ""
        raise InputError(
            f"{where}: {heading!r} names no unit, and none is guessed from the numbers. "
            f"Call it {names}{setting}."
        )
    if written and column.stated_unit and sizes[written] != sizes[column.stated_unit]:
        raise InputError(
            f"{where}: {heading!r} is in {written}, but {column.unit_key} says "
            f"{column.stated_unit}. Remove that key, or correct the file."
        )
    return sizes[written or str(column.stated_unit)]


def converted(values: np.ndarray, size: float) -> np.ndarray:
    """Values in another unit, as if they had been typed in it.

    >>> converted(np.array([0.4907]), 1e3).tolist()
    [490.7]
    """
    if size == 1:
        return values
    return np.array([float(f"{value * size:.15g}") for value in values.tolist()])
