"""Dotted keys such as `release.p0`: in plain data, and in the classes that declare them."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ..core.yaml_text import MAX_NESTING
from ..errors import InputError
from ..synapses.model import ReleaseModel
from ..synapses.release import MODELS


def with_value(data: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy of `data` with one key set. Blocks on the way are made, or replace a plain value.

    >>> with_value({"release": {"p0": "low"}}, "release.p0.mean", 0.4)
    {'release': {'p0': {'mean': 0.4}}}
    """
    if key.count(".") >= MAX_NESTING:
        raise InputError(f"the key {key[:40]}… is nested more than {MAX_NESTING} levels deep.")
    first, _, rest = key.partition(".")
    if rest:
        block = data.get(first)
        value = with_value(block if isinstance(block, Mapping) else {}, rest, value)
    return {**data, first: value}


def is_within(key: str, block: str) -> bool:
    """Whether a key is `block` or lies inside it."""
    return f"{key}.".startswith(f"{block}.")


def block_classes(annotation: Any) -> list[type[BaseModel]]:
    """The settings classes that a key of this type may hold."""
    if isinstance(annotation, type) and issubclass(annotation, ReleaseModel):
        return [model for model in MODELS.values() if issubclass(model, annotation)]
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [found for part in get_args(annotation) for found in block_classes(part)]


def choices(annotation: Any) -> list[Any]:
    """The fixed words or numbers that a key of this type may hold."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in choices(part)]


def declared_keys(settings: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every key that a class accepts, at any depth."""
    for name, field in settings.model_fields.items():
        yield prefix + name, field
        for block in block_classes(field.annotation):
            yield from declared_keys(block, f"{prefix}{name}.")
