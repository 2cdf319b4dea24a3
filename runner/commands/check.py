"""`hippsyn check`: how a protocol was understood. Programs read the long form, so it stays."""

import textwrap
from argparse import Namespace
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import to_jsonable_python

from ...core.yaml_text import to_yaml
from ...protocols.changes import parse_changes
from ...protocols.conditions import PATHWAYS
from ...protocols.protocol import Protocol, read_protocol
from ...report.labels import counted, swept_label
from ...report.tables import TERMINAL_ROWS, swept_cells, table_of, terminal_text
from ...results.export import numbered
from ...results.manifest import CONDITION
from ..cost import cost_notes
from ..launcher import usable_cores
from ..provenance import describe_run

WIDTH = 100

Block = Mapping[str, Any]


def check(options: Namespace) -> None:
    protocol = read_protocol(options.protocol, parse_changes(options.set))
    manifest = describe_run(protocol)
    shown = {key: value for key, value in manifest.protocol.items() if key != "sweep"}
    if options.short:
        shown = _short_form(protocol, shown)
        print("# The main settings, and those that differ from the default. --all prints all.")
    print(to_yaml(shown))
    if manifest.swept[0]:
        rows = [numbered(index, swept_cells(swept)) for index, swept in enumerate(manifest.swept)]
        print(terminal_text(table_of(rows, TERMINAL_ROWS)), end="\n\n")
    if changes := list(_named_values(protocol)):
        print(*changes, sep="\n", end="\n\n")
    costs = cost_notes(protocol, [0] * len(manifest.settings), usable_cores(), Path("output"))
    for note in (*manifest.notes, *costs):
        print(note)
    conditions = counted(len(manifest.settings), "condition")
    trials = counted(sum(manifest.trial_counts), "trial")
    print(f"The protocol is valid: {conditions}, {trials} in all.")


def _short_form(protocol: Protocol, shared: Block) -> dict[str, Any]:
    """Named conditions are left out, since their values are listed below it."""
    experiment, usual = protocol.experiment, None
    with suppress(ValidationError):  # a plug-in may have keys without a default
        usual = experiment.settings(**{key: shared[key] for key in shared.keys() & {"regime"}})
    defaults = _defaults(protocol.conditions[0].settings, usual)
    unnamed = {key: value for key, value in shared.items() if key != "conditions"}
    return _changed(unnamed, defaults, experiment.main_keys)


def _defaults(block: BaseModel, usual: object = None) -> dict[str, Any]:
    """The values of `usual`, or of the block's class if that is another kind of block."""
    if isinstance(usual, BaseModel) and type(usual) is type(block):
        defaults = usual.model_dump(mode="json")
    else:
        usual = block.model_construct()
        defaults = usual.model_dump(mode="json", exclude={"model"}, warnings=False)
    for name, value in block:
        if isinstance(value, BaseModel):
            defaults[name] = _defaults(value, getattr(usual, name, None))
        elif name == PATHWAYS and isinstance(value, dict):
            defaults[name] = {key: _defaults(pathway) for key, pathway in value.items()}
    return defaults


def _changed(
    block: Block, defaults: Block, main_keys: Collection[str] = (), prefix: str = ""
) -> dict[str, Any]:
    """The keys that differ from their default, and the main keys that have a value."""
    changed = {}
    for name, value in block.items():
        key, default = prefix + name, defaults.get(name)
        if isinstance(value, dict) and isinstance(default, dict):
            if inner := _changed(value, default, main_keys, f"{key}."):
                changed[name] = inner
        elif value != default or (key in main_keys and value is not None):
            changed[name] = value
    return changed


def _named_values(protocol: Protocol) -> Iterator[str]:
    """For each named condition, the values that it has in place of the control's."""
    for condition in protocol.conditions[:TERMINAL_ROWS]:
        if control := condition.control:
            changes = "; ".join(_differences(condition.settings, control))
            values = swept_label(condition.swept, "full", without=[CONDITION])
            name = condition.swept[CONDITION] + (f", with {values}" if values else "")
            line = f"{name}: {changes or 'the same as the control'}"
            yield textwrap.fill(line, WIDTH, subsequent_indent="  ")


def _differences(block: Any, control: Any, prefix: str = "") -> Iterator[str]:
    values, before = dict(block), dict(control)
    for name in values | before:
        value, old = values.get(name), before.get(name)
        if isinstance(value, BaseModel | dict) and type(value) is type(old):
            yield from _differences(value, old, f"{prefix}{name}.")
        elif value != old:
            yield f"{prefix}{name} = {_in_a_line(value)} (control: {_in_a_line(old)})"


def _in_a_line(value: Any) -> str:
    plain = to_jsonable_python(value)
    if isinstance(value, BaseModel) and isinstance(plain, dict):
        plain = _changed(plain, _defaults(value)) or plain
    text = to_yaml(plain, one_line=True)
    return f"{{{text}}}" if isinstance(plain, dict) and len(plain) == 1 else text
