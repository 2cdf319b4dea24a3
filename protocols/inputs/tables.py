"""Read a table by the names of its columns."""

from ...readers.tables import Column, TextTable, read_table

__all__ = ["Column", "TextTable", "read_table"]
