"""Changes to a protocol, as `--set` makes them, and where each key came from."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.validation import BadSetting, KeyPath
from ..core.yaml_text import Document, parse_yaml
from ..errors import InputError, option
from ..settings import flattened
from .conditions import refuse_unknown_pathway, with_condition_change
from .keys import TIMES, is_within, with_value
from .release_file import as_block
from .sample import ranges_in


@dataclass(frozen=True)
class Origin:
    """Where each key was written, for messages."""

    document: Document
    changed: Sequence[str]

    def error(
        self, path: KeyPath, problem: str, varied: Mapping[str, KeyPath] | None = None
    ) -> InputError:
        key = ".".join(part for part in path if isinstance(part, str))
        for other, written_at in reversed(dict(varied or {}).items()):
            if key and (is_within(key, other) or other.startswith(f"{key}.")):
                path, key = written_at, ".".join(map(str, written_at))
                break
        place = self.document.name
        lines = (self.document.lines.get(path[:length]) for length in range(len(path), 0, -1))
        if change := next((other for other in self.changed if is_within(key, other)), None):
            place += f" with {option('--set')} {change}"
        elif line := next(filter(None, lines), None):
            place += f", line {line}"
        return InputError(f"{place}: {problem}")


class Changes(dict[str, Any]):
    """Dotted keys with their values, and doubts about how those were typed."""

    notes: tuple[str, ...] = ()


def parse_changes(assignments: Sequence[str]) -> dict[str, Any]:
    """The arguments of `--set`.

    >>> parse_changes(["trials=80", "release.p0={mean: 0.4, sd: 0.1}"])
    {'trials': 80, 'release.p0': {'mean': 0.4, 'sd': 0.1}}
    """
    changes = Changes()
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as --set trials=80.")
        document = parse_yaml(text, f"--set {assignment}")
        changes.notes += tuple(document.notes)
        changes[key.strip()] = document.data
    return changes


def with_change(
    data: dict[str, Any], sweep: dict[str, list[Any]], key: str, value: Any, origin: Origin
) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    if key == "sweep":
        return data, sweep_of(value, origin)
    if is_within(key, "sweep"):
        return data, sweep | sweep_of({key.removeprefix("sweep."): value}, origin)
    if key.startswith("conditions."):
        inner = key.removeprefix("conditions.")
        return data | {
            "conditions": with_condition_change(data.get("conditions"), inner, value)
        }, sweep
    if key.endswith(f".{TIMES}") and not is_within(key, "sample"):
        key, value = key.removesuffix(f".{TIMES}"), {TIMES: value}
    if data.get("sample") is not None:
        with suppress(BadSetting):  # reported once all changes are made
            data = data | {"sample": _without_range(data["sample"], key)}
    if key.startswith("sample.ranges."):
        block = data["sample"] if isinstance(data.get("sample"), dict) else {}
        ranges = block["ranges"] if isinstance(block.get("ranges"), dict) else {}
        ranges = ranges | {key.removeprefix("sample.ranges."): value}
        return data | {"sample": block | {"ranges": ranges}}, sweep
    if not any(is_within(key, swept) for swept in sweep):
        refuse_unknown_pathway(data, key, value)
    # The sweep would override the change in silence. So it gives way, or takes the change in.
    remaining = {}
    for swept, values in sweep.items():
        if not is_within(key, swept):
            remaining[swept] = values
        elif key != swept:
            name = swept.rpartition(".")[2]
            inner = name + key.removeprefix(swept)
            remaining[swept] = [with_value({name: v}, inner, value)[name] for v in values]
    remaining = {swept: values for swept, values in remaining.items() if not is_within(swept, key)}
    return with_value(data, key, value), remaining


def _without_range(sample: Any, changed: str) -> Any:
    """The `sample` block without the ranges that would override a change in silence."""
    key = changed.removeprefix("sample.ranges.").removesuffix(".log")
    ranges = {
        other: ends
        for other, ends in ranges_in(sample).items()
        if not is_within(other, key) and not is_within(key, other)
    }
    return sample | {"ranges": ranges} if ranges or is_within(changed, "sample") else None


def found_from_here(value: Any, folder: Path) -> Any:
    """A file named on the command line may lie beside the protocol or in the working folder."""
    is_name = isinstance(value, str) and bool(os.path.splitext(value)[1])
    if is_name and os.path.isfile(value) and not os.path.exists(folder / value):
        return os.path.abspath(value)
    return value


def sweep_of(written: Any, origin: Origin) -> dict[str, list[Any]]:
    if not isinstance(written, dict | None):
        raise origin.error(("sweep",), "sweep should hold keys with lists, as `seed: [1, 2]`.")
    sweep = {}
    for key, values in flattened(written or {}):
        if key.partition(".")[0] in ("experiment", "plugins", "sample") or key in sweep:
            problem = "is swept twice" if key in sweep else "cannot be swept"
            raise origin.error(("sweep", key), f"{key} {problem}. Remove it from the sweep.")
        if not isinstance(values, list) or not values:
            problem = f"sweep.{key} should be a list of at least one value, not {values!r:.60}."
            raise origin.error(("sweep", key), problem)
        sweep[key] = [as_block(key, value) for value in values]
    return sweep
