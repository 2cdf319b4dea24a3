"""CSV that a spreadsheet opens safely: text stays text, and is never run as a formula."""

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def csv_cell(value: Any) -> Any:
    """Undefined numbers are empty, lists are JSON, and a would-be formula gets a quote before it.

    >>> [csv_cell(value) for value in (-1.5, "=A1", float("nan"), [1, 2])]
    [-1.5, "'=A1", '', '[1, 2]']
    """
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, str):
        risky = value.startswith(FORMULA_STARTS) or value.lstrip().startswith(FORMULA_STARTS)
        return f"'{value}" if risky else value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return json.dumps(value) if isinstance(value, list | tuple | dict) else value


def write_csv(file: IO[str], header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a table to a file that was opened with `newline=""`."""
    writer = csv.writer(file)
    writer.writerow(map(csv_cell, header))
    writer.writerows(map(csv_cell, row) for row in rows)


def as_csv(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    write_csv(text := io.StringIO(newline=""), header, rows)
    return text.getvalue()
