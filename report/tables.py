"""Numbers and tables as people read them, for the terminal and the report."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .labels import as_written, readable
from .summary import LAST, flat_metrics


class Cell(NamedTuple):
    text: str
    interval: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.interval}".strip()


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[Cell]]
    left_out: int = 0  # rows past the limit


def swept_cells(swept: Mapping[str, Any]) -> dict[str, Cell]:
    return {key: Cell(as_written(value)) for key, value in swept.items()}


def cell(value: Any, interval: Sequence[Any] | None = None) -> Cell:
    """A value, with its interval if that is a pair of numbers."""
    if isinstance(value, dict) and value.keys() == {"value", "interval"}:
        return cell(value["value"], value["interval"])
    if interval is None or not all(isinstance(end, float | int) for end in interval):
        return Cell(readable(value))
    return Cell(readable(value), f"[{readable(interval[0])}, {readable(interval[1])}]")


def table_of(rows: Sequence[Mapping[str, Any]], most_rows: int) -> TextTable:
    """Rows of values, or of ready cells, under the keys that any of them has."""
    header = list(dict.fromkeys(name for row in rows[:most_rows] for name in row))
    values = ([row.get(name, "") for name in header] for row in rows[:most_rows])
    cells = [[item if isinstance(item, Cell) else cell(item) for item in row] for row in values]
    return TextTable(header, cells, max(0, len(rows) - most_rows))


def metrics_table(
    summary: Mapping[str, Any], labels: Mapping[str, str], most_rows: int, most_metrics: int = 99
) -> TextTable:
    """A row for each condition of a sweep, or for each metric of a single condition."""
    conditions = summary["conditions"]
    rows = []
    for condition in conditions[:most_rows]:
        metrics = {
            metric_label(name, labels): cell(value, interval)
            for name, value, interval in flat_metrics(condition["metrics"], condition["intervals"])
        }
        if not condition["settings"]:
            return table_of([{"metric": name, "value": v} for name, v in metrics.items()], 99)
        rows.append(swept_cells(condition["settings"]) | dict(list(metrics.items())[:most_metrics]))
    return table_of(rows, most_rows)._replace(left_out=max(0, len(conditions) - most_rows))


def metric_label(name: str, labels: Mapping[str, str]) -> str:
    """The label of a metric, or of one entry of a metric that is a block."""
    if name.endswith(LAST):
        return f"{metric_label(name.removesuffix(LAST), labels)}, last"
    block, _, entry = name.partition(".")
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
