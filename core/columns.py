"""The `columns:` block beside each key that names a table: the heading of each quantity."""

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

    def __init__(self, headings: Mapping[str, Any] | None = None) -> None:
        if not isinstance(headings, Mapping | None):
            raise InputError("columns should be a block of keys, such as {time_ms: Timestamp}")
        self._headings = {
            str(key): _checked(str(key), value) for key, value in (headings or {}).items()
        }

    def entries(self, name: str) -> tuple[Entry, ...]:
        """The headings for a name: one, several or none."""
        value = self._headings.get(name, ())
        return value if isinstance(value, tuple) else (value,)

    def plain(self) -> dict[str, Any]:
        """The block as a protocol holds it."""
        block = dict(self)
        for key, value in block.items():
            if isinstance(value, Columns):
                block[key] = value.plain()
            elif isinstance(value, tuple):
                block[key] = list(value)
        return block

    def __getitem__(self, name: str) -> Any:
        return self._headings[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._headings)

    def __len__(self) -> int:
        return len(self._headings)

    def __hash__(self) -> int:
        return hash(frozenset(self._headings.items()))

    def __repr__(self) -> str:
        return f"Columns({self.plain()})"

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: Any, _handler: Any) -> core_schema.CoreSchema:
        as_plain = core_schema.plain_serializer_function_ser_schema(cls.plain)
        return core_schema.no_info_plain_validator_function(cls, serialization=as_plain)


def _checked(key: str, value: Any) -> Any:
    if key == ONLY:
        if not isinstance(value, Mapping):
            raise InputError("columns.only maps a heading to the values to keep, as {drug: none}")
        return Columns(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    entries = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not entries or not all(isinstance(entry, Entry) for entry in entries):
        raise InputError(f"columns.{key} should be a heading or a list of them, not {value!r:.60}")
    return entries if isinstance(value, list | tuple) else value


def columns_setting(table_key: str, example: str) -> Any:
    """Declare `columns: Columns | None` beside the key that names a table."""
    description = f"The headings of the columns in `{table_key}`, such as {example}."
    return setting(None, description, needs=table_key)
