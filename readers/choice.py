"""Which line is a table's header and which heading is what, by `columns:` or by the usual names."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..core.columns import ONLY, Columns, Entry
from ..core.yaml_text import to_yaml
from ..errors import InputError, suggest
from .headers import Column, match, unit_in, words
from .table_layout import (
    MAX_LINES_ABOVE_HEADER,
    Header,
    has_number,
    header_by_shape,
    heads_rows,
    possible_headers,
    shortened,
)

IGNORE, SHEET = "ignore", "sheet"


class NoHeader(InputError):
    """No line names all the required columns."""

    def __init__(self, message: str, found: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.found = frozenset(found)  # the columns that the likeliest line does name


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

    def block(self, **more: Any) -> str:
        """The block with more entries, on a line of its own, ready to paste."""
        if IGNORE in more:
            more[IGNORE] = [*self.given.entries(IGNORE), *more[IGNORE]]
        text = to_yaml(self.given.plain() | more, one_line=True)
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
    cells = [" ".join(cell.split()) for cell in header.cells]
    exact = [at for at, cell in enumerate(cells) if cell == " ".join(str(entry).split())]
    return exact or [at for at, cell in enumerate(cells) if words(cell) == words(str(entry)) != []]


def entry_for(position: int, header: Header) -> Entry:
    """How `columns:` names a column: by its heading, or by its number if that does not serve."""
    heading = " ".join(header.cells[position].split())
    unique = header.written and heading and positions_of(heading, header) == [position]
    return heading if unique else position + 1


def candidates(header: Header, column: Column, naming: Naming) -> list[Found]:
    """The headings that could be a column, the likeliest first."""
    if entries := naming.entries(column):
        places = [at for entry in entries for at in positions_of(entry, header)]
        return [Found(at, unit_in(header.cells[at], column)) for at in places]
    hits = ((at, match(cell, column)) for at, cell in enumerate(header.cells) if header.written)
    ignored = [at for entry in naming.given.entries(IGNORE) for at in positions_of(entry, header)]
    found = [Found(at, hit[1], hit[0]) for at, hit in hits if hit and at not in ignored]
    return sorted(found, key=lambda each: each.rank)


def find_header(
    path: Path, lines: Sequence[str], columns: Sequence[Column], naming: Naming
) -> Header:
    """The line above the data that names the required columns, and most of the others."""
    required = {column.name for column in columns if column.required}
    entries = [naming.entries(column) for column in columns if column.required]
    by_number = all(each and all(isinstance(entry, int) for entry in each) for each in entries)
    if by_number and (header := header_by_shape(path, lines)):
        return header

    nearest, named, merit = None, set[str](), (False, False, 0, 0)
    for number, readings in enumerate(possible_headers(path, lines, len(columns) > 1)):
        if merit[1] and has_number(lines[number]):
            break
        for header in readings:
            found = {column.name: candidates(header, column, naming) for column in columns}
            names = {name for name, hits in found.items() if hits}
            whole = bool(names) and required <= names
            fits = whole and heads_rows(path, lines, header)
            headings = len({found[name][0].position for name in names})
            nearness = number if fits and not _is_remark(lines, header) else 0  # to the rows
            if (own := (whole, fits, headings, nearness)) > merit:
                nearest, named, merit = header, names, own
    # Words of a comment that happen to name the columns are no header unless the rows fit them.
    if nearest and merit[0] and (merit[1] or not _is_remark(lines, nearest)):
        return nearest
    raise _no_header(path, lines, columns, naming, None if merit[0] else nearest, named)


def _is_remark(lines: Sequence[str], header: Header) -> bool:
    return len(header.cells) > 1 and header.separator == " " and lines[header.line - 1][0] in "#%"


def _no_header(
    path: Path,
    lines: Sequence[str],
    columns: Sequence[Column],
    naming: Naming,
    nearest: Header | None,
    named: set[str],
) -> NoHeader:
    required = [column for column in columns if column.required]
    wanted = ", ".join(column.name for column in required)
    header = header_by_shape(path, lines)
    if nearest and (header is None or not header.written):
        header = nearest
    limit = (
        f" It is looked for in the first {MAX_LINES_ABOVE_HEADER} lines, so shorten a longer title."
        if len(lines) > MAX_LINES_ABOVE_HEADER and header is None
        else ""
    )
    if header is None:
        return NoHeader(f"{path}: no header was found that names {wanted}.{limit}")
    lacking = [column for column in required if not candidates(header, column, naming)]
    if not header.written:
        numbers = {column.name: place for place, column in enumerate(required, 1)}
        return NoHeader(
            f"{path}: no header was found. Add a first line that names {wanted}, or number its "
            f"{len(header.cells)} column(s) from 1, in a block like this:{naming.block(**numbers)}"
        )
    headings = [" ".join(cell.split()) for cell in header.cells]
    likely = {
        (naming.keys_for(column) or [column.name])[0]: _likely(column, headings, naming)
        for column in lacking
    }
    names = " or ".join(str((naming.entries(each) or [each.name])[0]) for each in lacking)
    return NoHeader(
        f"{path}, line {header.line}: no column is called {names or wanted}. The headings are "
        f"{shortened(', '.join(map(repr, headings)), 300)}. Say which is what, in a block like "
        f"this:{naming.block(**likely)}",
        named if nearest else (),
    )


def _likely(column: Column, headings: Sequence[str], naming: Naming) -> str:
    """A heading to propose. It is never used unless the user pastes it."""
    name = str((naming.entries(column) or [column.name])[0])
    alike = [each for each in headings if column.stem in words(each) or unit_in(each, column)]
    return (get_close_matches(name, headings, 1) or alike or ["ITS HEADING"])[0]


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


def choose(
    path: Path, header: Header, columns: Sequence[Column], naming: Naming
) -> dict[str, list[Found]]:
    """The headings of each column that the table has. A label or a matrix may have several."""
    given = {each.name: listed(path, header, naming.entries(each), naming) for each in columns}
    taken = listed(path, header, naming.given.entries(IGNORE), naming)
    taken += [at for places in given.values() for at in places]
    if twice := [at for at in taken if taken.count(at) > 1]:
        raise InputError(f"{path}: {naming.key} names {header.cells[twice[0]]!r} twice. Keep one.")
    possible = {column.name: candidates(header, column, naming) for column in columns}
    chosen = {}
    for column in columns:
        found = possible.pop(column.name)
        if not given[column.name]:
            found = [each for each in found if each.position not in taken]
        if len(found) > 1 and not (column.label or column.numbered):
            others = {each.position for later in possible.values() for each in later}
            found = [each for each in found if each.position not in others] or found
            found = [_only_one(path, header, column, found, naming)]
        if found:
            chosen[column.name] = found
            taken += [each.position for each in found]
        elif column.required:
            raise InputError(f"{path}: {naming.key} leaves no heading for {column.name}. Name one.")
    return chosen


def _only_one(
    path: Path, header: Header, column: Column, found: list[Found], naming: Naming
) -> Found:
    if naming.entries(column):
        raise InputError(f"{naming.key}: {column.name} takes one heading, not {len(found)}.")
    exact = [each for each in found if words(header.cells[each.position]) == words(column.name)]
    if len(found) == 1 or len(exact) == 1:
        return (exact or found)[0]
    first, second = (header.cells[each.position].strip() for each in found[:2])
    block = naming.block(**{column.name: entry_for(found[0].position, header)})
    raise InputError(
        f"{path}, line {header.line}: both {first!r} and {second!r} could be {column.name}. "
        f"Say which, in a block like this:{block}"
    )
