"""Which heading is which column, and in what unit: by a `columns:` block or by the usual names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

from ..core.columns import ONLY, Columns, Entry
from ..core.yaml_text import to_yaml
from ..errors import InputError, suggest
from .grid import Header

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
IGNORE, SHEET = "ignore", "sheet"
MOST_CHOICES = 12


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


@dataclass(frozen=True)
class Naming:
    """A user's `columns:` block, and the key that it stands under."""

    given: Columns = field(default_factory=Columns)
    key: str = "columns"
    own_keys: tuple[str, ...] = ()  # that the reader takes itself, and that name no column

    @classmethod
    def of(cls, given: Mapping[str, Any] | None, key: str, *own_keys: str) -> "Naming":
        return cls(Columns(given), key, own_keys)

    def keys_for(self, column: Column) -> list[str]:
        """The keys that name this column: `time_s` names `time_ms`."""
        plain = replace(column, numbered="")
        keys = (key for key in self.given if key not in (IGNORE, SHEET, ONLY, *self.own_keys))
        return [key for key in keys if key == column.name or match(key, plain)]

    def entries(self, column: Column) -> list[Entry]:
        return [entry for key in self.keys_for(column) for entry in self.given.entries(key)]

    def check_keys(self, columns: Sequence[Column]) -> None:
        known = [*(column.name for column in columns), *self.own_keys, IGNORE, ONLY, SHEET]
        used = {key for column in columns for key in self.keys_for(column)}
        for key in self.given:
            if key not in used and key not in known:
                raise InputError(f"{self.key}: this table has no {key!r}. {suggest(key, known)}")

    def adding(self, **more: Any) -> "Naming":
        return replace(self, given=Columns({**self.given, **more}))

    def choices(self, key: str, entries: Sequence[Any], **more: Any) -> str:
        """A block for each candidate. None is put first as the likeliest: that would be a guess."""
        blocks = "".join(self.block(**{key: entry}, **more) for entry in entries[:MOST_CHOICES])
        return f"Paste the one that is right:{blocks}"

    def block(self, **more: Any) -> str:
        """The block with more entries, on a line of its own, ready to paste. () removes one."""
        if IGNORE in more:
            more[IGNORE] = [*self.given.entries(IGNORE), *more[IGNORE]]
        entries = {key: entry for key, entry in (self.given.plain() | more).items() if entry != ()}
        text = to_yaml(entries, one_line=True)
        text = text if text.startswith("{") else f"{{{text}}}"  # a lone pair loses its braces
        if self.key.startswith("--"):
            return f"\n    {self.key} '{text}'"
        outer, _, name = self.key.rpartition(".")
        return f"\n    {name}: {text}" + (f"   # under `{outer}:`" if outer else "")


@dataclass(frozen=True)
class Found:
    """A column's place in the header, and its unit as written."""

    position: int
    unit: str = ""
    rank: int = 0  # of the name that its heading uses


def positions_of(entry: Entry, header: Header) -> list[int]:
    """Where the header has a heading, or a column's number."""
    if isinstance(entry, int):
        return [entry - 1] if 1 <= entry <= len(header.cells) else []
    return header.places.get(" ".join(str(entry).split())) or [
        place for place, cell in enumerate(header.names) if words(cell) == words(str(entry)) != []
    ]


def entry_for(position: int, header: Header) -> Entry:
    """How `columns:` names a column: by its heading, or by its number if that does not serve."""
    heading = header.names[position]
    unique = header.written and heading and positions_of(heading, header) == [position]
    return heading if unique else position + 1


def candidates(header: Header, column: Column, naming: Naming) -> list[Found]:
    """The headings that could be a column, the likeliest first."""
    if entries := naming.entries(column):
        places = [at for entry in entries for at in positions_of(entry, header)]
        return [Found(at, unit_in(header.cells[at], column)) for at in places]
    hits = ((at, match(cell, column)) for at, cell in enumerate(header.cells) if header.written)
    left_out = [at for entry in naming.given.entries(IGNORE) for at in positions_of(entry, header)]
    found = [Found(at, hit[1], hit[0]) for at, hit in hits if hit and at not in left_out]
    return sorted(found, key=lambda each: each.rank)


def listed(path: Path, header: Header, entries: Iterable[Entry], naming: Naming) -> list[int]:
    """The places of headings that the user gave, each of which must be there once."""
    places = []
    for entry in entries:
        found = positions_of(entry, header)
        if len(found) != 1:
            fix = (
                f"Give its number, {found[0] + 1} or {found[1] + 1}."
                if found
                else suggest(entry, [cell.strip() for cell in header.cells[:40]])
            )
            problem = "is there twice" if found else "is not in the header"
            raise InputError(f"{path}: {entry!r} of {naming.key} {problem}. {fix}")
        places += found
    return places


def ignored(path: Path, header: Header, naming: Naming) -> list[int]:
    return listed(path, header, naming.given.entries(IGNORE), naming)


def choose(
    path: Path, header: Header, columns: Sequence[Column], naming: Naming
) -> dict[str, list[Found]]:
    """The headings of each column that the table has. A label or a matrix may have several."""
    named = {
        column.name: listed(path, header, naming.entries(column), naming) for column in columns
    }
    taken = [*ignored(path, header, naming), *chain(*named.values())]
    for place in (place for place, count in Counter(taken).items() if count > 1):
        raise InputError(f"{path}: {naming.key} names {header.cells[place]!r} twice. Keep one.")
    possible = {column.name: candidates(header, column, naming) for column in columns}
    chosen = {}
    for column in columns:
        hits = possible.pop(column.name)
        if not named[column.name]:
            hits = [hit for hit in hits if hit.position not in taken]
        if len(hits) > 1 and not (column.label or column.numbered):
            hits = [_only_one(path, header, column, _unclaimed(hits, possible.values()), naming)]
        if hits:
            chosen[column.name] = hits
            taken += [hit.position for hit in hits]
        elif column.required:
            raise InputError(f"{path}: {naming.key} leaves no heading for {column.name}. Name one.")
    return chosen


def _unclaimed(hits: list[Found], of_later_columns: Iterable[list[Found]]) -> list[Found]:
    claimed = {hit.position for hit in chain(*of_later_columns)}
    return [hit for hit in hits if hit.position not in claimed] or hits


def _only_one(
    path: Path, header: Header, column: Column, found: list[Found], naming: Naming
) -> Found:
    if naming.entries(column):
        raise InputError(f"{naming.key}: {column.name} takes one heading, not {len(found)}.")
    exact = [each for each in found if words(header.cells[each.position]) == words(column.name)]
    if len(found) == 1 or len(exact) == 1:
        return (exact or found)[0]
    first, second = (header.cells[each.position].strip() for each in found[:2])
    # The stem, since `time_ms:` would state a unit that nobody has given.
    choices = naming.choices(column.stem, [entry_for(hit.position, header) for hit in found])
    raise InputError(
        f"{path}, line {header.line}: both {first!r} and {second!r} could be {column.name}. "
        f"{choices}"
    )
