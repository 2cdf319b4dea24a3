"""Numbers, tables and a run's metrics as people read them, in the terminal and the report."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from .labels import as_written, format_interval, readable, swept_label
from .study import Metric
from .summary import LAST, flat_metrics

WRAPPED_WIDTH = 26  # characters; a page wraps longer text
MOST_SIDE_BY_SIDE = 4  # conditions that stand as columns; more stand as rows
MOST_IN_TERMINAL, TERMINAL_ROWS, TERMINAL_WIDTH = 4, 20, 120


class TableCell(NamedTuple):
    text: str
    interval: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.interval}".strip()


class PrintedTable(NamedTuple):
    header: list[str]
    rows: list[list[TableCell]]
    left_out: int = 0  # rows past the limit

    @property
    def has_intervals(self) -> bool:
        return any(item.interval for row in self.rows for item in row)


def swept_cells(swept: Mapping[str, Any]) -> dict[str, TableCell]:
    return {key: TableCell(as_written(value)) for key, value in swept.items()}


def cell(value: Any, interval: Sequence[Any] | None = None) -> TableCell:
    """A value, with its interval if that is a pair of numbers."""
    if isinstance(value, dict) and value.keys() == {"value", "interval"}:
        return cell(value["value"], value["interval"])
    if interval is None or not all(isinstance(end, float | int) for end in interval):
        return TableCell(readable(value))
    if not isinstance(value, float | int):
        return TableCell(readable(value), f"[{readable(interval[0])}, {readable(interval[1])}]")
    text, low, high = format_interval(value, *interval)
    return TableCell(text, f"[{low}, {high}]")


def table_of(rows: Sequence[Mapping[str, Any]], most_rows: int) -> PrintedTable:
    """Rows of values, or of ready cells, under the keys that any of them has."""
    header = list(dict.fromkeys(name for row in rows[:most_rows] for name in row))
    values = ([row.get(name, "") for name in header] for row in rows[:most_rows])
    cells = [
        [item if isinstance(item, TableCell) else cell(item) for item in row] for row in values
    ]
    return PrintedTable(header, cells, max(0, len(rows) - most_rows))


def in_parts(table: PrintedTable, widest: int) -> list[PrintedTable]:
    """A wide table as several, each of which starts with the columns that name its rows."""
    rows, columns = table.rows, range(len(table.header))
    widths = [
        3 + max(*map(len, table.header[column].split()), 6, *(_width(row[column]) for row in rows))
        for column in columns
    ]
    if sum(widths) <= widest:
        return [table]
    distinct = len({tuple(row) for row in rows})
    naming = next(
        n for n in range(1, len(columns) + 1) if len({tuple(r[:n]) for r in rows}) == distinct
    )
    if naming > 1 and sum(widths[:naming]) > widest / 2:  # too wide to repeat, so number the rows
        numbered = [[TableCell(str(number)), *row] for number, row in enumerate(rows)]
        return in_parts(table._replace(header=["#", *table.header], rows=numbered), widest)
    room = widest - sum(widths[:naming])
    even = sum(widths[naming:]) / math.ceil(sum(widths[naming:]) / room)
    parts: list[list[int]] = [[]]
    for column in columns[naming:]:
        used = sum(widths[other] for other in parts[-1])
        if parts[-1] and (used + widths[column] > room or used >= even):
            parts.append([])
        parts[-1].append(column)
    return [
        table._replace(
            header=[table.header[column] for column in (*range(naming), *part)],
            rows=[[row[column] for column in (*range(naming), *part)] for row in rows],
        )
        for part in parts
    ]


def _width(item: TableCell) -> int:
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


def terminal_text(table: PrintedTable) -> str:
    """A table in aligned columns."""
    lines = [table.header, *([str(item) for item in row] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n".join(text + ([f"… and {table.left_out:,} more rows"] if table.left_out else []))


def markdown_text(table: PrintedTable) -> str:
    """A table in Markdown."""
    lines = [table.header, ["---"] * len(table.header), *(map(str, row) for row in table.rows)]
    escaped = ((text.replace("|", "\\|") for text in line) for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in escaped)


class MetricTable(NamedTuple):
    table: PrintedTable
    meanings: dict[str, str]  # label -> meaning, of the metrics that are its columns


class _Condition(NamedTuple):
    swept: Mapping[str, Any]
    numbers: dict[str, TableCell]
    lists: dict[str, list[TableCell]]


def metric_tables(
    summary: Mapping[str, Any], labels: Mapping[str, str], diagnostic: bool, most_rows: int
) -> Iterator[MetricTable]:
    """The results or the diagnostics. A metric that is a list has a row for each of its entries."""
    finished = [condition for condition in summary["conditions"] if condition["metrics"]]
    conditions = [_cells(condition, labels, diagnostic) for condition in finished[:most_rows]]
    order = {name: place for place, name in enumerate(labels)}

    def in_order(groups: Iterator[Mapping[str, Any]]) -> list[str]:
        names = dict.fromkeys(name for group in groups for name in group)
        return sorted(names, key=lambda name: order.get(name.partition(".")[0], len(order)))

    numbers = in_order(condition.numbers for condition in conditions)
    varying = []
    if len(finished) > MOST_SIDE_BY_SIDE:
        varying = [name for name in numbers if len({c.numbers.get(name) for c in conditions}) > 1]
    if varying:
        rows = [
            swept_cells(condition.swept) | _labelled(condition.numbers, varying, labels)
            for condition in conditions
        ]
        table = table_of(rows, most_rows)._replace(left_out=len(finished) - len(conditions))
        yield MetricTable(table, _meanings(varying, labels))
    if rest := [name for name in numbers if name not in varying]:
        yield MetricTable(_by_metric(conditions, rest, labels, len(finished)), {})

    lists = in_order(condition.lists for condition in conditions)
    for per in dict.fromkeys(described(name, labels).per for name in lists):
        names = [name for name in lists if described(name, labels).per == per]
        rows = [
            swept_cells(condition.swept)
            | {per.capitalize(): TableCell(str(index + 1))}
            | _labelled(
                {n: c[index] for n, c in condition.lists.items() if index < len(c)}, names, labels
            )
            for condition in conditions
            for index in range(max(len(condition.lists.get(name, ())) for name in names))
        ]
        yield MetricTable(table_of(rows, most_rows), _meanings(names, labels))


def terminal_tables(
    summary: Mapping[str, Any], labels: Mapping[str, str], compared: Sequence[str] = ()
) -> list[PrintedTable]:
    """The results under their keys. Of a sweep, only the first few and those of `compare`."""
    present = {name for condition in summary["conditions"] for name in condition["metrics"]}
    names = [name for name in labels if name in present and not described(name, labels).diagnostic]
    shown = names[: MOST_IN_TERMINAL if len(summary["conditions"]) > 1 else None]
    shown += [name for name in names if name in compared and name not in shown]
    keys = {name: Metric(name, per=described(name, labels).per) for name in shown}
    keys |= dict.fromkeys(present - keys.keys(), Metric("", diagnostic=True))
    tables = (table for table, _ in metric_tables(summary, keys, False, TERMINAL_ROWS))
    return [part for table in tables for part in in_parts(table, TERMINAL_WIDTH)]


def _cells(condition: Mapping[str, Any], labels: Mapping[str, str], diagnostic: bool) -> _Condition:
    cells = _Condition(condition["settings"], {}, {})
    for name, value, interval in flat_metrics(condition["metrics"], condition["intervals"]):
        if described(name, labels).diagnostic != diagnostic:
            continue
        if isinstance(value, list):
            ends = zip(*interval, strict=True) if interval else [None] * len(value)
            cells.lists[name] = list(map(cell, value, ends))
        else:
            cells.numbers[name] = cell(value, interval)
    return cells


def _by_metric(
    conditions: Sequence[_Condition], names: list[str], labels: Mapping[str, str], total: int
) -> PrintedTable:
    """A row for each metric, and a column for each of a few conditions or one for all."""
    header = [swept_label(condition.swept) or "Value" for condition in conditions]
    if total > MOST_SIDE_BY_SIDE:
        conditions, header = conditions[:1], ["In every condition shown"]

    def is_undefined(name: str) -> bool:
        return all(condition.numbers.get(name) == cell(None) for condition in conditions)

    rows, last_meaning = [], ""
    for name in sorted(names, key=is_undefined):
        meaning = described(name, labels).meaning
        values = [condition.numbers.get(name, TableCell("")) for condition in conditions]
        shown = "" if meaning == last_meaning else meaning  # the entries of a block share one
        rows.append([TableCell(metric_label(name, labels)), *values, TableCell(shown)])
        last_meaning = meaning
    if any(row[-1].text for row in rows):
        return PrintedTable(["Metric", *header, "Meaning"], rows)
    return PrintedTable(["Metric", *header], [row[:-1] for row in rows])


def _labelled(
    cells: Mapping[str, TableCell], names: list[str], labels: Mapping[str, str]
) -> dict[str, TableCell]:
    return {metric_label(name, labels): cells.get(name, TableCell("")) for name in names}


def _meanings(names: list[str], labels: Mapping[str, str]) -> dict[str, str]:
    metrics = (described(name, labels) for name in names)
    return {str(metric): metric.meaning for metric in metrics if metric.meaning}
