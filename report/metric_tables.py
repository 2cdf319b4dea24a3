"""A run's metrics, laid out for one condition, a few, or many."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from .labels import swept_label
from .study import Metric
from .summary import flat_metrics
from .tables import Cell, TextTable, cell, described, in_parts, metric_label, swept_cells, table_of

MOST_SIDE_BY_SIDE = 4  # conditions that stand as columns; more stand as rows
MOST_IN_TERMINAL, TERMINAL_WIDTH = 4, 120


class MetricTable(NamedTuple):
    table: TextTable
    meanings: dict[str, str]  # label -> meaning, of the metrics that are its columns


class _Condition(NamedTuple):
    swept: Mapping[str, Any]
    numbers: dict[str, Cell]
    lists: dict[str, list[Cell]]


def metric_tables(
    summary: Mapping[str, Any], labels: Mapping[str, str], diagnostic: bool, most_rows: int
) -> Iterator[MetricTable]:
    """The results or the diagnostics. A metric that is a list has a row for each of its entries."""
    finished = [each for each in summary["conditions"] if each["metrics"]]
    conditions = [_cells(each, labels, diagnostic) for each in finished[:most_rows]]
    order = {name: place for place, name in enumerate(labels)}

    def in_order(groups: Iterator[Mapping[str, Any]]) -> list[str]:
        names = dict.fromkeys(name for group in groups for name in group)
        return sorted(names, key=lambda name: order.get(name.partition(".")[0], len(order)))

    numbers = in_order(each.numbers for each in conditions)
    varying = []
    if len(finished) > MOST_SIDE_BY_SIDE:
        varying = [name for name in numbers if len({c.numbers.get(name) for c in conditions}) > 1]
    if varying:
        rows = [
            swept_cells(each.swept) | _labelled(each.numbers, varying, labels)
            for each in conditions
        ]
        table = table_of(rows, most_rows)._replace(left_out=len(finished) - len(conditions))
        yield MetricTable(table, _meanings(varying, labels))
    if rest := [name for name in numbers if name not in varying]:
        yield MetricTable(_by_metric(conditions, rest, labels, len(finished)), {})

    lists = in_order(each.lists for each in conditions)
    for per in dict.fromkeys(described(name, labels).per for name in lists):
        names = [name for name in lists if described(name, labels).per == per]
        rows = [
            swept_cells(each.swept)
            | {per.capitalize(): Cell(str(at + 1))}
            | _labelled({n: c[at] for n, c in each.lists.items() if at < len(c)}, names, labels)
            for each in conditions
            for at in range(max(len(each.lists.get(name, ())) for name in names))
        ]
        yield MetricTable(table_of(rows, most_rows), _meanings(names, labels))


def terminal_tables(
    summary: Mapping[str, Any], labels: Mapping[str, str], most_rows: int
) -> list[TextTable]:
    """The results under their keys, and of a sweep only the first few."""
    found = {name for each in summary["conditions"] for name in each["metrics"]}
    names = [name for name in labels if name in found and not described(name, labels).diagnostic]
    shown = names[: MOST_IN_TERMINAL if len(summary["conditions"]) > 1 else None]
    keys = {name: Metric(name, per=described(name, labels).per) for name in shown}
    keys |= dict.fromkeys(found - keys.keys(), Metric("", diagnostic=True))
    tables = (table for table, _ in metric_tables(summary, keys, False, most_rows))
    return [part for table in tables for part in in_parts(table, TERMINAL_WIDTH)]


def _cells(condition: Mapping[str, Any], labels: Mapping[str, str], diagnostic: bool) -> _Condition:
    found = _Condition(condition["settings"], {}, {})
    for name, value, interval in flat_metrics(condition["metrics"], condition["intervals"]):
        if described(name, labels).diagnostic != diagnostic:
            continue
        if isinstance(value, list):
            ends = zip(*interval, strict=True) if interval else [None] * len(value)
            found.lists[name] = list(map(cell, value, ends))
        else:
            found.numbers[name] = cell(value, interval)
    return found


def _by_metric(
    conditions: Sequence[_Condition], names: list[str], labels: Mapping[str, str], total: int
) -> TextTable:
    """A row for each metric, and a column for each of a few conditions or one for all."""
    header = [swept_label(each.swept) or "Value" for each in conditions]
    if total > MOST_SIDE_BY_SIDE:
        conditions, header = conditions[:1], ["In every condition shown"]

    def is_undefined(name: str) -> bool:
        return all(each.numbers.get(name) == cell(None) for each in conditions)

    rows, last_meaning = [], ""
    for name in sorted(names, key=is_undefined):
        meaning = described(name, labels).meaning
        values = [each.numbers.get(name, Cell("")) for each in conditions]
        shown = "" if meaning == last_meaning else meaning  # the entries of a block share one
        rows.append([Cell(metric_label(name, labels)), *values, Cell(shown)])
        last_meaning = meaning
    if any(row[-1].text for row in rows):
        return TextTable(["Metric", *header, "Meaning"], rows)
    return TextTable(["Metric", *header], [row[:-1] for row in rows])


def _labelled(
    cells: Mapping[str, Cell], names: list[str], labels: Mapping[str, str]
) -> dict[str, Cell]:
    return {metric_label(name, labels): cells.get(name, Cell("")) for name in names}


def _meanings(names: list[str], labels: Mapping[str, str]) -> dict[str, str]:
    metrics = (described(name, labels) for name in names)
    return {str(metric): metric.meaning for metric in metrics if metric.meaning}
