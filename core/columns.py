"""The `columns:` block, which stands beside each key that names a table: which heading is what."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic_core import core_schema

from ..errors import InputError
from ..settings import setting

Entry = str | int | float
ONLY = "only"


class Columns(Mapping[str, Any]):
    """The headings that hold each quantity of a table. It is immutable, as settings need.

    It maps a column's name to its heading, to a list of headings, or to its number from 1.
    `ignore` lists headings that have no bearing, `only` maps a heading to the values whose rows are
    kept, and `sheet` names the sheet of a workbook.

    >>> Columns({"time_s": "Timestamp", "train": ["Channel", "Unit"]}).entries("train")
    ('Channel', 'Unit')
    """

    def __init__(self, chosen: Mapping[str, Any] | None = None) -> None:
        if not isinstance(chosen, Mapping | None):
            raise InputError("columns should be a block of keys, such as {time_ms: Timestamp}")
        self._chosen = {str(key): _checked(str(key), it) for key, it in (chosen or {}).items()}

    def entries(self, name: str) -> tuple[Entry, ...]:
        """What is given for a name, be it one heading, several or none."""
        given = self._chosen.get(name, ())
        return given if isinstance(given, tuple) else (given,)

    def plain(self) -> dict[str, Any]:
        """The block as a protocol holds it."""
        return {
            key: it.plain() if isinstance(it, Columns) else list(it) if type(it) is tuple else it
            for key, it in self.items()
        }

    def __getitem__(self, name: str) -> Any:
        return self._chosen[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._chosen)

    def __len__(self) -> int:
        return len(self._chosen)

    def __hash__(self) -> int:
        return hash(frozenset(self._chosen.items()))

    def __repr__(self) -> str:
        return f"Columns({self.plain()})"

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: Any, _handler: Any) -> core_schema.CoreSchema:
        as_plain = core_schema.plain_serializer_function_ser_schema(cls.plain)
        return core_schema.no_info_plain_validator_function(cls, serialization=as_plain)


def _checked(key: str, given: Any) -> Any:
    if key == ONLY:
        if not isinstance(given, Mapping):
            raise InputError("columns.only maps a heading to the values to keep, as {drug: none}")
        return Columns(given)
    if hasattr(given, "tolist"):
        given = given.tolist()
    entries = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not entries or not all(isinstance(entry, Entry) for entry in entries):
        raise InputError(f"columns.{key} should be a heading or a list of them, not {given!r:.60}")
    return entries if isinstance(given, list | tuple) else given


def columns_setting(table_key: str, example: str) -> Any:
    """Declare `columns: Columns | None` beside the key that names a table."""
    return setting(None, f"Which heading of `{table_key}` is what, such as {example}.")
