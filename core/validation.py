"""Turns pydantic's errors into one sentence that names the key and the fix."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from ..errors import suggest

KeyPath = tuple[str | int, ...]
Models = Collection[type[BaseModel]]  # the blocks that a key `model` chooses between

ANY_NAME = "NAME"
DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
NUMBER_WITH_UNIT = re.compile(r"[-+]?[\d.]+\s*[a-zA-Zµμ%/]+")
EXPECTED = {
    **dict.fromkeys(("model_type", "model_attributes_type", "dict_type"), "a block of keys"),
    **dict.fromkeys(("float_type", "float_parsing"), "a number"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "a whole number"),
    "tuple_type": "a list such as [1, 2]",
    "path_type": "the name of a file",
    "string_type": "text (put it in quotes)",
}


class BadSetting(Exception):
    """A problem with the key at `path`. The caller knows the file and the line."""

    def __init__(self, path: KeyPath, problem: str) -> None:
        super().__init__(problem)
        self.path = path


def dotted(path: KeyPath) -> str:
    """A path as users write it.

    >>> dotted(("stimulus", "times_ms", 2))
    'stimulus.times_ms (item 3)'
    """
    parts = (f".{part}" if isinstance(part, str) else f" (item {part + 1})" for part in path)
    return "".join(parts).removeprefix(".")


def block_classes(annotation: Any, models: Models) -> list[type[BaseModel]]:
    """The settings classes that a key of this type may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        choices = models if "model" in annotation.model_fields else ()
        return [model for model in choices if issubclass(model, annotation)] or [annotation]
    return [block for part in get_args(annotation) for block in block_classes(part, models)]


def holds_named_blocks(field: FieldInfo) -> bool:
    """Whether a key's own keys are names that the user chooses, as those of `pathways` are."""
    return get_origin(field.annotation) is dict and bool(block_classes(field.annotation, ()))


def keys_of(annotation: Any, models: Models, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every dotted key that a block of this type accepts, at any depth."""
    for block in block_classes(annotation, models):
        for name, field in block.model_fields.items():
            yield prefix + name, field
            inner = f"{name}.{ANY_NAME}" if holds_named_blocks(field) else name
            yield from keys_of(field.annotation, models, f"{prefix}{inner}.")


def explain(
    invalid: ValidationError, annotation: Any, data: Any, models: Models, in_protocol: bool = False
) -> BadSetting:
    """What is wrong with `data`, which did not validate as a block of this type."""
    located = [(_path_in(data, error), error) for error in invalid.errors()]
    # A misspelt key explains the rest. Else, of a key's possible forms, the one that got furthest.
    path, error = min(
        located, key=lambda pair: (pair[1]["type"] != "extra_forbidden", -len(pair[0]))
    )
    key, value = dotted(path), error["input"]
    if error["type"] == "extra_forbidden":
        hint = _hint(path, error["loc"], annotation, models, in_protocol)
        return BadSetting(path, f"unknown key {key!r}. {hint}")
    if error["type"] == "missing":
        return BadSetting(path, f"{key} is missing. Add it.")

    failures = [other for other_path, other in located if other_path == path]
    for failure in failures:
        if not failure["msg"].startswith("Input should be") and failure["type"] not in EXPECTED:
            message = failure["msg"].removeprefix("Value error, ").rstrip(".")
            message += "" if message.endswith("?") else "."
            return BadSetting(path, message if not key or key in message else f"{key}: {message}")
    expected = dict.fromkeys(
        EXPECTED.get(failure["type"]) or failure["msg"].removeprefix("Input should be ")
        for failure in failures
    )
    written = "empty" if value is None else f"{value!r:.60}"
    problem = f"{key or 'the block'} should be {', or '.join(expected)}, not {written}."
    return BadSetting(path, problem + _fix(value) if in_protocol else problem)


def _fix(value: Any) -> str:
    if isinstance(value, str) and DECIMAL_COMMA.fullmatch(value):
        return " Use a decimal point, and no thousands separator."
    if isinstance(value, str) and NUMBER_WITH_UNIT.fullmatch(value):
        return " Give the number alone: the unit is in the key's name."
    return " To try several values, put the key under `sweep`." if isinstance(value, list) else ""


def _path_in(data: Any, error: Mapping[str, Any]) -> KeyPath:
    """An error's location without the names that pydantic adds for the members of a union."""
    path = []
    for part in error["loc"]:
        in_list = isinstance(data, list | tuple) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, Mapping) and part in data):
            path.append(part)
            data = data[part]
    is_absent = error["type"] in ("missing", "extra_forbidden") and path[-1:] != [error["loc"][-1]]
    return (*path, error["loc"][-1]) if is_absent else tuple(path)


def _hint(
    path: KeyPath, location: KeyPath, annotation: Any, models: Models, in_protocol: bool
) -> str:
    *parents, key = (part for part in path if isinstance(part, str))
    if "." in key:
        return "Write it as nested blocks: dotted keys are for `conditions`, `sweep` and --set."
    blocks = block_classes(annotation, models)
    is_users_name = False
    for name in parents:
        fields = [block.model_fields[name] for block in blocks if name in block.model_fields]
        if not is_users_name:
            blocks = [
                block for field in fields for block in block_classes(field.annotation, models)
            ]
        is_users_name = not is_users_name and any(map(holds_named_blocks, fields))
    named = {block.model_fields["model"].default: block for block in blocks if block in models}
    for name, block in named.items():
        if key in block.model_fields:
            return f"It is a setting of `model: {name}`."
    elsewhere = [other for other, _ in keys_of(annotation, models) if other.split(".")[-1] == key]
    if elsewhere:  # a key is likelier to belong beside its block than in another pathway
        other = min(elsewhere, key=lambda other: (ANY_NAME in other) != ("pathways" in parents))
        return f"Did you mean {other!r}?" + (" Check the indentation." if in_protocol else "")
    chosen = [block for name, block in named.items() if name in location] or blocks
    known = [name for block in chosen for name in block.model_fields]
    if in_protocol and not parents:
        known += ["sweep", "sample", "plugins", "conditions", "contrasts", "compare"]
    return suggest(key, dict.fromkeys(known))
