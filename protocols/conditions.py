"""`conditions`, `contrasts` and `compare`: named changes to a protocol, and what to compare."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from ..core.validation import BadSetting, KeyPath
from ..errors import suggest
from ..report.tables import described
from ..results.manifest import DESIGN_KEYS
from ..synapses.connections import CONNECTION, FILE
from .keys import TIMES, is_factor, is_within, with_value
from .release_file import as_block

PROTOCOL_KEYS = ("experiment", "plugins", "sweep", "sample", *DESIGN_KEYS)
PATHWAYS = "pathways"
WHOLE_VALUE_KEYS = {TIMES, "model", FILE, CONNECTION}  # a block with one of these is one change
MAX_NAME = 60
EXAMPLE = "conditions: {control: {}, disease: {release.p0: {times: 0.6}}}"


@dataclass(frozen=True)
class Design:
    """A study's named conditions, the control first, and what its report compares."""

    conditions: dict[str, dict[str, Any]] = field(default_factory=dict)  # their dotted keys
    contrasts: list[list[str]] = field(default_factory=list)
    compare: list[str] = field(default_factory=list)

    def as_written(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value}

    def places(self, name: str) -> dict[str, KeyPath]:
        """The keys that a condition changes, each with its place in the protocol."""
        return {key: ("conditions", name, key) for key in self.conditions.get(name, ())}

    def applied(self, name: str, written: dict[str, Any]) -> dict[str, Any]:
        """A protocol's keys with one condition's changes. Raises BadSetting."""
        for key, value in self.conditions[name].items():
            refuse_unknown_pathway(written, key, value)
            written = with_value(written, key, value, multiply=True)
        return written


def read_design(
    written: Mapping[str, Any],
    data: Mapping[str, Any],
    varied: Collection[str],
    metrics: Mapping[str, str],
) -> Design:
    """Check the `DESIGN_KEYS` in `written` against the other keys, `data`. Raises BadSetting."""
    blocks = written.get("conditions")
    if not isinstance(blocks, dict | None):
        raise BadSetting(("conditions",), f"conditions should have names, as in `{EXAMPLE}`.")
    conditions = {
        str(name): _changes_of(str(name), block, data, varied)
        for name, block in (blocks or {}).items()
    }
    contrasts = _contrasts(written.get("contrasts"), list(conditions))
    return Design(conditions, contrasts, _compared(written.get("compare"), metrics))


def with_condition_change(conditions: Any, key: str, value: Any) -> dict[str, Any]:
    """The block after `--set conditions.KEY=VALUE`. A condition that is set to null is removed."""
    blocks = {str(name): block for name, block in _entries(conditions)}
    name = max((name for name in blocks if is_within(key, name)), key=len, default="")
    name = name or key.partition(".")[0]
    if key == name:
        blocks[name] = value
        return {
            other: block for other, block in blocks.items() if other != name or value is not None
        }
    if name not in blocks and get_close_matches(name, blocks):
        raise BadSetting(
            ("conditions", name),
            f"there is no condition {name!r}. {suggest(name, blocks)} To add one, give its whole "
            f"block, as in conditions.{name}={{KEY: VALUE}}.",
        )
    ((inner, value),) = _leaves({key.removeprefix(f"{name}."): value}, whole=True)
    changes = dict(_leaves(dict(_entries(blocks.get(name)))))
    others = {other: old for other, old in changes.items() if not is_within(other, inner)}
    return blocks | {name: others | {inner: value}}


def _entries(block: Any) -> list[tuple[Any, Any]]:
    return list(block.items()) if isinstance(block, dict) else []


def _leaves(
    block: Mapping[str, Any], prefix: str = "", whole: bool = False
) -> Iterator[tuple[str, Any]]:
    """Each change under its dotted key. A synapse or a pathway that is given whole stays whole."""
    for name, value in block.items():
        key = f"{prefix}{name}"
        if key.endswith(f".{TIMES}"):
            key, value = key.removesuffix(f".{TIMES}"), {TIMES: value}
        is_pathway = key.rpartition(".")[0] == PATHWAYS
        is_open = isinstance(value, dict) and value and not value.keys() & WHOLE_VALUE_KEYS
        if is_open and not (whole or is_pathway):
            yield from _leaves(value, f"{key}.")
        else:
            yield key, as_block(key, value)


def _changes_of(
    name: str, block: Any, data: Mapping[str, Any], varied: Collection[str]
) -> dict[str, Any]:
    place = ("conditions", name)
    if not name.strip() or len(name) > MAX_NAME:
        raise BadSetting(place, f"a condition's name should have from 1 to {MAX_NAME} characters.")
    if not isinstance(block, dict | None):
        problem = f"conditions.{name} should be a block of the keys that it changes"
        raise BadSetting(place, f"{problem}, as in `{EXAMPLE}`.")
    changes: dict[str, Any] = {}
    for key, value in _merged_into_pathways(_leaves(block or {}), data):
        problem = ""
        undone = [other for other in varied if is_within(other, key)]
        if key.partition(".")[0] in PROTOCOL_KEYS:
            problem = f"{key} is the same in all conditions. Remove it from {name}."
        elif key in changes:
            problem = f"the condition {name} sets {key} twice. Keep one."
        elif undone and not is_factor(value) and (value is not None or key in varied):
            problem = (
                f"the condition {name} sets {key}, which would undo the sweep or sample of "
                f"{undone[0]}. Scale it, as with {{times: 0.6}}, or remove one of the two."
            )
        if problem:
            raise BadSetting((*place, key), problem)
        changes[key] = value
    return dict(sorted(changes.items(), key=lambda change: change[0].count(".")))


def _merged_into_pathways(
    changes: Iterator[tuple[str, Any]], data: Mapping[str, Any]
) -> Iterator[tuple[str, Any]]:
    """The block of a pathway that the protocol has already changes only the keys that it names."""
    known = [f"{PATHWAYS}.{name}" for name, _ in _entries(data.get(PATHWAYS))]
    for key, value in changes:
        if key in known and isinstance(value, dict) and not is_factor(value):
            yield from _leaves(value, f"{key}.")
        else:
            yield key, value


def refuse_unknown_pathway(written: Mapping[str, Any], key: str, value: Any) -> None:
    """A misspelt name must not add a pathway in place of changing one. Raises BadSetting."""
    first, *rest = key.split(".")
    pathways = [name for name, block in _entries(written.get(PATHWAYS)) if block is not None]
    if first != PATHWAYS or not rest or rest[0] in pathways:
        return
    is_block = len(rest) == 1 and isinstance(value, dict)
    if is_block and (
        {"count", "input"} <= value.keys() or not get_close_matches(rest[0], pathways)
    ):
        return
    hint = suggest(rest[0], pathways) if pathways else ""
    problem = f"there is no pathway {rest[0]!r}. {hint}".strip()
    raise BadSetting(
        (first, *rest), f"{problem} To add one, give its whole block, with count and input."
    )


def _contrasts(written: Any, names: list[str]) -> list[list[str]]:
    if written is None:
        return [[name, names[0]] for name in names[1:]]
    if not names:
        raise BadSetting(("contrasts",), f"contrasts needs named conditions, as in `{EXAMPLE}`.")
    entries = written if isinstance(written, list) and written else [None]
    if not all(isinstance(pair, list) and len(pair) == 2 for pair in entries):
        problem = f"contrasts should list pairs of conditions, as in [[{names[-1]}, {names[0]}]]."
        raise BadSetting(("contrasts",), problem)
    pairs = list(dict.fromkeys((str(first), str(second)) for first, second in written))
    for pair in pairs:
        for name in pair:
            if name not in names:
                problem = f"contrasts names {name!r}, which is no condition."
                raise BadSetting(("contrasts",), f"{problem} {suggest(name, names)}")
        if pair[0] == pair[1]:
            problem = f"contrasts sets {pair[0]} against itself. Name two conditions."
            raise BadSetting(("contrasts",), problem)
    return list(map(list, pairs))


def _compared(written: Any, metrics: Mapping[str, str]) -> list[str]:
    names = [] if written is None else written if isinstance(written, list) else [written]
    for name in names:
        if str(name).partition(".")[0] not in metrics:
            results = [key for key in metrics if not described(key, metrics).diagnostic]
            problem = f"compare names {name!r:.60}, which is no metric of this experiment."
            raise BadSetting(("compare",), f"{problem} {suggest(name, results)}")
    return list(dict.fromkeys(map(str, names)))
