"""Turns plain data into an experiment's settings, or into one sentence on what is wrong."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from ..core.yaml_text import KeyPath, PointedThousands
from ..errors import suggest
from ..synapses.model import ReleaseModel
from ..synapses.release import Models, model_name
from .experiment import ExperimentSettings
from .keys import block_classes, declared_keys

DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
NUMBER_WITH_UNIT = re.compile(r"[-+]?[\d.]+\s*[a-zA-Zµμ%/]+")
EXPECTED = {
    "model_type": "a block of keys",
    "model_attributes_type": "a block of keys",
    "dict_type": "a block of keys",
    "tuple_type": "a list such as [1, 2]",
    "path_type": "the name of a file",
    "string_type": "text (put it in quotes)",
    "float_type": "a number",
    "float_parsing": "a number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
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


def validated(
    settings_class: type[ExperimentSettings], data: Mapping[str, Any], context: Mapping[str, Any]
) -> ExperimentSettings:
    """The settings of one condition. `context` has the protocol's `folder` and plug-in `models`."""
    try:
        settings = settings_class.model_validate(data, context=context)
    except ValidationError as error:
        raise _explain(error.errors(), settings_class, data, context["models"]) from None
    _refuse_false_numbers(data, settings, ())
    return settings


def _refuse_false_numbers(written: Any, understood: Any, path: KeyPath) -> None:
    if isinstance(written, bool) and type(understood) in (int, float):
        raise BadSetting(path, f"{dotted(path)} should be a number, not {str(written).lower()}.")
    if isinstance(written, PointedThousands) and type(understood) is int:
        either = f"Write {understood} or {understood}000, with no thousands separator"
        raise BadSetting(path, f"{dotted(path)} is {understood}.000, which is ambiguous. {either}.")
    if isinstance(written, dict):
        for key, value in written.items():
            if isinstance(value, bool | PointedThousands | dict | list):
                _refuse_false_numbers(value, getattr(understood, key, None), (*path, key))
    elif isinstance(written, list) and isinstance(understood, tuple):
        for index, pair in enumerate(zip(written, understood, strict=False)):
            _refuse_false_numbers(*pair, (*path, index))


def _explain(
    errors: Sequence[Mapping[str, Any]],
    settings_class: type[BaseModel],
    data: Mapping[str, Any],
    own_models: Models,
) -> BadSetting:
    located = [(_path_in(data, error), error) for error in errors]
    # A misspelt key explains the rest. Else, of a key's possible forms, the one that got furthest.
    path, error = min(
        located, key=lambda pair: (pair[1]["type"] != "extra_forbidden", -len(pair[0]))
    )
    key, value = dotted(path), error["input"]
    if error["type"] == "extra_forbidden":
        hint = _hint(path, error["loc"], settings_class, own_models)
        return BadSetting(path, f"unknown key {key!r}. {hint}")
    if error["type"] == "missing":
        return BadSetting(path, f"{key} is missing. Add it.")

    failures = [other for other_path, other in located if other_path == path]
    worded = [other for other in failures if not other["msg"].startswith("Input should be")]
    worded = [other for other in worded if other["type"] not in EXPECTED]
    if worded:
        message = worded[0]["msg"].removeprefix("Value error, ").rstrip(".")
        message += "" if message.endswith("?") else "."
        return BadSetting(path, message if not key or key in message else f"{key}: {message}")
    expected = dict.fromkeys(
        EXPECTED.get(other["type"]) or other["msg"].removeprefix("Input should be ")
        for other in failures
    )
    found = "empty" if value is None else f"{value!r:.60}"
    return BadSetting(path, f"{key} should be {', or '.join(expected)}, not {found}.{_fix(value)}")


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
        in_block = isinstance(data, Mapping) and part in data
        if in_block or (isinstance(data, list) and isinstance(part, int) and part < len(data)):
            path.append(part)
            data = data[part]
    return (*path, error["loc"][-1]) if error["type"] == "missing" else tuple(path)


def _hint(
    path: KeyPath, location: KeyPath, settings_class: type[BaseModel], own_models: Models
) -> str:
    *parents, key = (part for part in path if isinstance(part, str))
    if "." in key:
        return "Write it as nested blocks: dotted keys are for `sweep` and --set."
    blocks = [settings_class]
    for name in parents:
        fields = (block.model_fields[name] for block in blocks if name in block.model_fields)
        blocks = [inner for field in fields for inner in block_classes(field.annotation)]
    blocks += [model for name, model in own_models.items() if name in location]
    chosen = [block for block in blocks if _model_of(block) in location] or blocks
    for block in blocks:
        if key in block.model_fields and _model_of(block):
            return f"It is a setting of `model: {_model_of(block)}`."
    elsewhere = [name for name, _ in declared_keys(settings_class) if name.split(".")[-1] == key]
    if elsewhere:
        return f"Did you mean {elsewhere[0]!r}? Check the indentation."
    known = [name for block in chosen for name in block.model_fields]
    return suggest(key, dict.fromkeys(known if parents else [*known, "sweep", "sample", "plugins"]))


def _model_of(block: type[BaseModel]) -> str | None:
    return model_name(block) if issubclass(block, ReleaseModel) else None
