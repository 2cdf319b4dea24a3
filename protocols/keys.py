"""Dotted keys such as `release.p0`: in plain data, and checked by the classes that declare them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from ..core.validation import ANY_NAME, BadSetting, KeyPath, dotted, explain, keys_of
from ..core.yaml_text import MAX_NESTING, PointedThousands
from ..errors import InputError
from ..synapses.connections import as_release_block
from ..synapses.release import MODELS
from .experiment import ExperimentSettings

TIMES, OF = "times", "of"


def is_factor(value: Any) -> bool:
    """Whether a value is `{times: x}`, and so scales the one that it takes the place of."""
    return isinstance(value, Mapping) and value.keys() == {TIMES}


def with_value(
    data: Mapping[str, Any], key: str, value: Any, multiply: bool = False
) -> dict[str, Any]:
    """A copy of `data` with one key set. Blocks on the way are made, or replace a plain value.

    The name of a connection or a file under `release` stays, beside the key.
    A factor keeps the value that it scales. It replaces an earlier factor, unless `multiply`.

    >>> with_value({"release": {"p0": "low"}}, "release.p0.mean", 0.4)
    {'release': {'p0': {'mean': 0.4}}}
    >>> with_value({"p0": "low"}, "p0.times", 0.6)
    {'p0': {'times': 0.6, 'of': 'low'}}
    """
    if key.count(".") >= MAX_NESTING:
        raise InputError(f"the key {key[:40]}… is nested more than {MAX_NESTING} levels deep.")
    first, _, rest = key.partition(".")
    block = data.get(first)
    if rest == TIMES:
        rest, value = "", {TIMES: value}
    if rest:
        block = as_release_block(block) if first == "release" else block
        value = with_value(block if isinstance(block, Mapping) else {}, rest, value, multiply)
    elif is_factor(value) and block is not None:
        joins = isinstance(block, Mapping) and not (multiply and TIMES in block)
        value = {**block, **value} if joins else {**value, OF: block}
    return {**data, first: value}


def value_at(block: Any, key: str) -> Any:
    """The value of a dotted key, in settings or in plain data. None if there is no such key.

    >>> value_at({"release": {"p0": 0.2}}, "release.p0"), value_at({"release": 1}, "release.p0")
    (0.2, None)
    """
    for name in key.split("."):
        if isinstance(block, BaseModel):
            block = getattr(block, name, None)
        else:
            block = block.get(name) if isinstance(block, Mapping) else None
    return block


def is_within(key: str, block: str) -> bool:
    """Whether a key is `block` or lies inside it."""
    return f"{key}.".startswith(f"{block}.")


def choices(annotation: Any) -> list[Any]:
    """The fixed words or numbers that a key of this type may hold."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in choices(part)]


def declared_keys(settings: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every key that a class accepts, at any depth."""
    return keys_of(settings, MODELS.values(), prefix)


def declared_form(key: str) -> str:
    """A key as `declared_keys` gives it.

    >>> declared_form("pathways.basket.count")
    'pathways.NAME.count'
    """
    return re.sub(r"(?<=^pathways\.)[^.]+", ANY_NAME, key)


def validated(
    settings_class: type[ExperimentSettings], data: Mapping[str, Any], context: Mapping[str, Any]
) -> ExperimentSettings:
    """The settings of one condition. `context` has the protocol's `folder` and plug-in `models`."""
    try:
        settings = settings_class.model_validate(data, context=context)
    except ValidationError as error:
        models = [*MODELS.values(), *context["models"].values()]
        raise explain(error, settings_class, data, models, in_protocol=True) from None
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
                inner = (
                    understood.get(key)
                    if isinstance(understood, dict)
                    else getattr(understood, key, None)
                )
                _refuse_false_numbers(value, inner, (*path, key))
    elif isinstance(written, list) and isinstance(understood, tuple):
        for index, pair in enumerate(zip(written, understood, strict=False)):
            _refuse_false_numbers(*pair, (*path, index))
