"""YAML 1.2 text to plain data, with the line of each key, and back."""

import io
import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode
from ruamel.yaml.representer import SafeRepresenter

from ..errors import WARNING, InputError
from .validation import KeyPath

MAX_NESTING = 20
MAX_VALUES = 200_000  # counted with every alias written out
CORE_TAG = "tag:yaml.org,2002:"

_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.000")


class PointedThousands(float):
    """A number such as `2.000`, which is two thousand in much of the world."""


@dataclass
class Document:
    """Parsed YAML. `name` says where it came from, in messages."""

    name: str
    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def parse_yaml(text: str, name: str) -> Document:
    """Parse one document of mappings, lists and scalars.

    >>> parse_yaml("{dt_ms: 1e-3, on: no, day: 2024-01-02}", "text").data
    {'dt_ms': 0.001, 'on': 'no', 'day': '2024-01-02'}
    """
    yaml = YAML(typ="safe", pure=True)
    yaml.max_depth = 2 * MAX_NESTING  # stops the parser early; the builder holds the exact limit
    builder = _Builder(yaml, Document(name))
    try:
        # Editors and web pages leave no-break spaces, which look like indentation and are not.
        root = yaml.compose(text.replace("\u00a0", " "))
        builder.document.data = None if root is None else builder.build(root, ())
    except MaxDepthExceededError:
        raise InputError(f"{name}: nested more than {MAX_NESTING} levels deep.") from None
    except MarkedYAMLError as error:
        line = error.problem_mark.line
        hint = "Check the indentation, the brackets, and the space after each colon."
        if "\t" in "".join(text.split("\n")[line : line + 1]):
            hint = "Use spaces, not tabs."
        cause = ", ".join(filter(None, (error.context, error.problem)))
        raise InputError(f"{name}, line {line + 1}: not valid YAML ({cause}). {hint}") from None
    except YAMLError as error:
        raise InputError(f"{name}: not valid YAML ({str(error).splitlines()[0]}).") from None
    return builder.document


class _Builder:
    def __init__(self, yaml: YAML, document: Document) -> None:
        self.yaml, self.document, self.values = yaml, document, 0

    def build(self, node: Node, path: KeyPath, depth: int = 0) -> Any:
        self.values += 1
        if depth > MAX_NESTING:
            raise self.error(node, f"nested more than {MAX_NESTING} levels deep, or within itself.")
        if self.values > MAX_VALUES:
            raise self.error(node, f"more than {MAX_VALUES:,} values, with aliases written out.")
        kind = str(node.tag).removeprefix(CORE_TAG)
        if kind in ("str", "timestamp", "value") and isinstance(node, ScalarNode):
            return node.value
        if kind == "float" and isinstance(node, ScalarNode) and _THOUSANDS.fullmatch(node.value):
            return PointedThousands(node.value)
        if kind in ("int", "float", "bool", "null") and isinstance(node, ScalarNode):
            try:
                return self.yaml.constructor.construct_non_recursive_object(node)
            except (ValueError, KeyError, IndexError):
                raise self.error(node, f"cannot read {node.value[:40]!r} as {kind}.") from None
        if kind == "map" and isinstance(node, MappingNode):
            return self.mapping(node, path, depth + 1)
        if kind == "seq" and isinstance(node.value, list):
            self.warn_of_commas(node)
            items = enumerate(node.value)
            return [self.build(item, (*path, index), depth + 1) for index, item in items]
        raise self.error(node, f"the YAML tag {kind!r} has no use here. Write a plain value.")

    def warn_of_commas(self, node: Node) -> None:
        """Warn of `[2,5, 20]` and of `[1,000]`, where a comma may be part of a number."""
        gaps = [
            (left.value, right.value, right.start_mark.index - left.end_mark.index)
            for left, right in pairwise(node.value)
            if str(left.tag).endswith(("int", "float"))
            and str(right.tag).endswith(("int", "float"))
            and left.start_mark.line == right.start_mark.line
        ]
        spaced = any(gap > 1 for _, _, gap in gaps)
        for first, second, gap in gaps:
            padded = len(second) > 1 and second[0] == "0"
            if gap == 1 and (first.lstrip("+-") + second).isdigit() and (spaced or padded):
                self.document.notes.append(
                    f"{WARNING}{self.document.name}, line {node.start_mark.line + 1}: "
                    f"{first},{second} is two values, and this list has {len(node.value)}. Write a "
                    "decimal point and no thousands separator, and a space after each comma."
                )
                return

    def mapping(self, node: MappingNode, path: KeyPath, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        entries: dict[str, Any] = {}
        first_lines: dict[str, int] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, ScalarNode):
                raise self.error(key_node, "a key must be a plain word.")
            key = key_node.value
            if key in first_lines:
                problem = f"duplicate key {key!r}, first on line {first_lines[key]}. Keep one."
                raise self.error(key_node, problem)
            first_lines[key] = self.document.lines[(*path, key)] = key_node.start_mark.line + 1
            value = self.build(value_node, (*path, key), depth)
            if key != "<<":
                entries[key] = value
                continue
            for block in value if isinstance(value, list) else [value]:
                if not isinstance(block, dict):
                    raise self.error(key_node, "'<<' merges a block of keys, not a single value.")
                merged = block | merged
        return merged | entries

    def error(self, node: Node, problem: str) -> InputError:
        return InputError(f"{self.document.name}, line {node.start_mark.line + 1}: {problem}")


class _Representer(SafeRepresenter):
    """Writes lists in brackets, and a repeated value in full."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_sequence(self, tag: Any, sequence: Any, flow_style: Any = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)

    def represent_text(self, text: str) -> Any:
        """The library leaves some text bare that it cannot read back within brackets."""
        doubtful = text.startswith((":", "?", "-")) or text.endswith(":")
        return self.represent_scalar("tag:yaml.org,2002:str", text, style="'" if doubtful else None)


_Representer.add_representer(str, _Representer.represent_text)
_Representer.add_representer(
    PointedThousands, lambda dumper, value: dumper.represent_float(float(value))
)


def to_yaml(data: Any, one_line: bool = False) -> str:
    """Plain data as YAML that `parse_yaml` reads back, in the order given.

    >>> to_yaml({"p0": [0.1, None], "model": "on"}, one_line=True)
    '{p0: [0.1, null], model: on}'
    """
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.default_flow_style = one_line
    yaml.width = 10**9 if one_line else 100
    yaml.representer.sort_base_mapping_type_on_output = False
    text = io.StringIO()
    yaml.dump([data] if one_line else data, text)
    return text.getvalue().strip()[1:-1] if one_line else text.getvalue()
