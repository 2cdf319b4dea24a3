"""Which heading is what, by `columns:` or by the usual names."""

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
from .headers import Column, match, unit_in, words

IGNORE, SHEET = "ignore", "sheet"
MOST_CHOICES = 12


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
