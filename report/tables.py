"""Numbers and tables as people read them, for the terminal and the report."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from .labels import as_written, readable, rounded
from .study import Metric
from .summary import LAST

WRAPPED_WIDTH = 26  # characters; a page wraps longer text


class Cell(NamedTuple):
    text: str
    interval: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.interval}".strip()


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[Cell]]
    left_out: int = 0  # rows past the limit

    @property
    def has_intervals(self) -> bool:
        return any(item.interval for row in self.rows for item in row)


def swept_cells(swept: Mapping[str, Any]) -> dict[str, Cell]:
    return {key: Cell(as_written(value)) for key, value in swept.items()}


def cell(value: Any, interval: Sequence[Any] | None = None) -> Cell:
    """A value, with its interval if that is a pair of numbers."""
    if isinstance(value, dict) and value.keys() == {"value", "interval"}:
        return cell(value["value"], value["interval"])
    if interval is None or not all(isinstance(end, float | int) for end in interval):
        return Cell(readable(value))
    if not isinstance(value, float | int):
        return Cell(readable(value), f"[{readable(interval[0])}, {readable(interval[1])}]")
    text, low, high = rounded(value, *interval)
    return Cell(text, f"[{low}, {high}]")


def table_of(rows: Sequence[Mapping[str, Any]], most_rows: int) -> TextTable:
    """Rows of values, or of ready cells, under the keys that any of them has."""
    header = list(dict.fromkeys(name for row in rows[:most_rows] for name in row))
    values = ([row.get(name, "") for name in header] for row in rows[:most_rows])
    cells = [[item if isinstance(item, Cell) else cell(item) for item in row] for row in values]
    return TextTable(header, cells, max(0, len(rows) - most_rows))


def in_parts(table: TextTable, widest: int) -> list[TextTable]:
    """A wide table as several, each of which starts with the columns that name its rows."""
    rows, columns = table.rows, range(len(table.header))
    widths = [
        3 + max(*map(len, table.header[at].split()), 6, *(_width(row[at]) for row in rows))
        for at in columns
    ]
    if sum(widths) <= widest:
        return [table]
    distinct = len({tuple(row) for row in rows})
    naming = next(
        n for n in range(1, len(columns) + 1) if len({tuple(r[:n]) for r in rows}) == distinct
    )
    while naming > 1 and sum(widths[:naming]) > widest / 2:
        naming -= 1
    room = widest - sum(widths[:naming])
    even = sum(widths[naming:]) / math.ceil(sum(widths[naming:]) / room)
    parts: list[list[int]] = [[]]
    for at in columns[naming:]:
        used = sum(widths[other] for other in parts[-1])
        if parts[-1] and (used + widths[at] > room or used >= even):
            parts.append([])
        parts[-1].append(at)
    return [
        table._replace(
            header=[table.header[at] for at in (*range(naming), *part)],
            rows=[[row[at] for at in (*range(naming), *part)] for row in rows],
        )
        for part in parts
    ]


def _width(item: Cell) -> int:
    return min(len(item.text), WRAPPED_WIDTH) + len(item.interval)


def described(name: str, labels: Mapping[str, str]) -> Metric:
    """The `Metric` of a dotted name, also where an experiment gives it only a label."""
    label = labels.get(_metric_of(name), name)
    return label if isinstance(label, Metric) else Metric(label)


def results_in_order(names: Iterable[str], labels: Mapping[str, str]) -> list[str]:
    """The dotted names that are no diagnostics, in the experiment's order: the main one first."""
    places = {name: place for place, name in enumerate(labels)}
    results = (name for name in names if not described(name, labels).diagnostic)
    return sorted(results, key=lambda name: places.get(_metric_of(name), len(places)))


def _metric_of(name: str) -> str:
    return name.removesuffix(LAST).partition(".")[0]


def metric_label(name: str, labels: Mapping[str, str]) -> str:
    """The label of a metric, or of one entry of a metric that is a block."""
    if name.endswith(LAST):
        return f"{metric_label(name.removesuffix(LAST), labels)}, last"
    block, _, entry = name.partition(".")
    entry = described(name, labels).entries.get(entry, entry)
    return f"{labels.get(block, block)}: {entry}" if entry else labels.get(name, name)


def terminal_text(table: TextTable) -> str:
    """A table in aligned columns."""
    lines = [table.header, *([str(item) for item in row] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n".join(text + ([f"… and {table.left_out:,} more rows"] if table.left_out else []))


def markdown_text(table: TextTable) -> str:
    """A table in Markdown."""
    lines = [table.header, ["---"] * len(table.header), *(map(str, row) for row in table.rows)]
    escaped = ((text.replace("|", "\\|") for text in line) for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in escaped)
