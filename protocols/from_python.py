"""What a script passes in a protocol (arrays, paths, quantities, tables), as YAML would hold it."""

import os
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from ..core.in_memory import as_file, is_container
from ..core.units import for_key, has_unit
from ..core.yaml_text import MAX_NESTING
from ..errors import InputError
from ..settings import Settings
from .plugins import refuse_lost_subclass

SWEPT = "a value of sweep"


def as_plain_data(value: Any, key: str = "", depth: int = 0) -> Any:
    """Plain data. A quantity takes its key's unit, and a table or Neo's trains become a file."""
    if depth > MAX_NESTING:
        raise InputError(f"the protocol is nested more than {MAX_NESTING} levels deep.")
    if isinstance(value, Settings):
        refuse_lost_subclass(value)
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    swept = key.startswith(f"{SWEPT}.")  # such a value is stored as it is written
    if isinstance(value, Mapping):
        if (
            swept
            and len(value) > 1
            and all(getattr(column, "ndim", 0) for column in value.values())
        ):
            return str(as_file(value))
        keys = {name: f"{key}.{name}".removeprefix(".") for name in value}
        return {
            str(name): as_plain_data(inner, keys[name], depth + 1) for name, inner in value.items()
        }
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return _listed(value, key, depth)
    value = for_key(key, value)
    if is_container(value) or (swept and has_unit(value) and value.ndim):
        return str(as_file(value))
    if has_unit(value) and value.ndim:
        return value  # it may be one array of several, which the key's own type puts in a file
    if has_unit(value) and str(getattr(value, "dimensionality", "")) != "dimensionless":
        raise InputError(f"{key} takes a plain number, not {value}.")
    return value.tolist() if hasattr(value, "tolist") else value


def _listed(values: list[Any] | tuple[Any, ...] | range, key: str, depth: int) -> Any:
    values = [for_key(key, entry) for entry in values]
    if key.startswith("sweep."):  # the list of conditions, each of which may be a list of trains
        key = key.replace("sweep.", f"{SWEPT}.", 1)
    elif any(map(has_unit, values)):
        return str(as_file(values))
    return [as_plain_data(entry, key, depth + 1) for entry in values]
