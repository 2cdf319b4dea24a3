"""Which column a heading means, and in what unit: `Time (s)` is `time_ms` in seconds."""

import re
import unicodedata
from dataclasses import dataclass

SAMPLES = 0.0  # a size that the sampling rate gives
# The unit that ends a column's name -> the units that a file may use instead, and their size in it.
SPELLINGS = {
    "ms": {
        "ms msec msecs millisecond milliseconds": 1.0,
        "s sec secs second seconds": 1e3,
        "us usec microsecond microseconds": 1e-3,
        "min minute minutes": 6e4,
        "samples sample sampleindex samplenumber": SAMPLES,
    },
    "micromolar": {
        "um micromolar umol umoll": 1.0,
        "nm nanomolar nmol nmoll": 1e-3,
        "mm millimolar mmol mmoll": 1e3,
        "m molar moll": 1e6,
    },
    "hz": {"hz hertz": 1.0, "khz": 1e3},
    "cm": {
        "cm centimeter centimeters centimetre centimetres": 1.0,
        "mm millimeter millimeters millimetre millimetres": 0.1,
        "m meter meters metre metres": 100.0,
    },
}
UNIT_SIZES = {
    unit: {word: size for words, size in spellings.items() for word in words.split()}
    for unit, spellings in SPELLINGS.items()
}
# Units of a column whose scale is free. Any other word, as in `amplitude_sd`, is another column.
FREE_UNIT = re.compile(
    r"[pnum]?[avs]|au|norm|normali[sz]ed|rel|relative|quanta|percent|pct|ratio|ff0|dff|δff"
)
# `Amplitude (SD)` is no amplitude.
SPREADS = {"sd", "sem", "se", "std", "stdev", "cv", "var", "variance", "error", "err", "ci"}
_NUMBERING = ("id", "no", "nr", "num", "number", "index", "idx", "name", "label")
_COMMON_ALIASES = {"time": ("t", "times", "timestamp", "timestamps")}


@dataclass(frozen=True)
class Column:
    """A column for `read_table` to read.

    Parameters
    ----------
    name : str
        If it ends in a unit, as `time_ms` does, the values are converted to that unit.
    aliases : tuple of str
        Other names for it, without a unit, the likeliest first.
    label : bool
        Whether it holds text that names a group of rows, and no number.
    required : bool
        Whether a table without it is an error.
    may_be_empty : bool
        Whether an empty cell is NaN, and no error.
    stated_unit : str, optional
        The unit that a setting gives, for a file that names none.
    unit_key : str
        That setting's key, for messages.
    usual_unit : str
        The unit that the file's format prescribes, unless a heading or a setting differs.
    sampling_rate_hz : float, optional
        For times in samples, the samples per second.
    numbered : str
        A pattern for the words of numbered headings. All that fit are read, as a matrix.

    Examples
    --------
    >>> column = Column("time_ms", aliases=("onset",))
    >>> column.stem, column.unit
    ('time', 'ms')
    """

    name: str
    aliases: tuple[str, ...] = ()
    label: bool = False
    required: bool = True
    may_be_empty: bool = False
    stated_unit: str | None = None
    unit_key: str = ""
    usual_unit: str = ""
    sampling_rate_hz: float | None = None
    numbered: str = ""

    @property
    def unit(self) -> str:
        """The unit that ends its name, or ""."""
        suffix = self.name.rpartition("_")[2]
        return suffix if suffix in UNIT_SIZES else ""

    @property
    def stem(self) -> str:
        """Its name without the unit."""
        return self.name.removesuffix(f"_{self.unit}")


def words(heading: str) -> list[str]:
    """A heading without its case and punctuation.

    >>> words("spikeTime [µs]")
    ['spike', 'time', 'us']
    """
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    text = text.replace("∆", "Δ").replace("%", " percent ")  # a Mac types its own delta
    return re.findall(r"[^\W_]+", text.casefold().replace("μ", "u"))


def match(heading: str, column: Column) -> tuple[int, str] | None:
    """The rank of the name that a heading uses (0 is the column's own), and the unit after it.

    >>> match("Time (s)", Column("time_ms")), match("times", Column("time_ms"))
    ((0, 's'), (2, ''))
    """
    parts = words(heading[:200])
    if column.numbered:
        fits = re.fullmatch(column.numbered, " ".join(parts))
        return (0, unit_in(heading, column)) if fits else None
    before_brackets = len(words(re.split(r"(?<=.)[(\[]", heading[:200])[0]))
    names = (column.stem, *column.aliases, *_COMMON_ALIASES.get(column.stem, ()))
    for rank, name in enumerate(_squashed(name) for name in names):
        for count in range(1, min(len(parts), 4) + 1):
            if "".join(parts[:count]) != name:
                continue
            rest = "".join(part for part in parts[count:] if part != "in")
            remark = count == before_brackets and SPREADS.isdisjoint(parts[count:])
            if not rest or _may_follow(rest, column) or remark:
                return rank, rest or (name if UNIT_SIZES["ms"].get(name) == SAMPLES else "")
    return None


def unit_in(heading: str, column: Column) -> str:
    """The unit that ends any heading, if it suits the column.

    >>> unit_in("Onset of event (sec)", Column("time_ms")), unit_in("Onset", Column("time_ms"))
    ('sec', '')
    """
    parts = words(heading[:200])
    bracketed = "".join(words(" ".join(re.findall(r"(?<=.)[(\[](.*)", heading[:200]))))
    for word in (bracketed, *parts[1:][-1:]):
        if word in UNIT_SIZES[column.unit] if column.unit else FREE_UNIT.fullmatch(word):
            return word
    return ""


def _squashed(name: str) -> str:
    return name.casefold().replace("_", "").replace(" ", "")


def _may_follow(word: str, column: Column) -> bool:
    if column.label:
        return word in _NUMBERING
    if column.unit:
        return word in UNIT_SIZES[column.unit]
    return word in _NUMBERING or bool(FREE_UNIT.fullmatch(word))


def key_name(prefix: str, name: str) -> str:
    """A setting as the user writes it: in a protocol's block, or as a command's flag.

    >>> key_name("input.", "time_unit"), key_name("--", "time_unit")
    ('input.time_unit', '--time-unit')
    """
    return prefix + (name.replace("_", "-") if prefix == "--" else name)


def sibling(key: str, name: str) -> str:
    """Another setting of the block or the command that a key belongs to."""
    return key_name("--" if key.startswith("--") else key[: key.rfind(".") + 1], name)
