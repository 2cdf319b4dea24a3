"""A protocol's `bath` reaches every release model in its settings, at any depth."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from ..synapses.bath import Bath, FollowsBath
from ..synapses.model import ReleaseModel


def _parts(block: Any) -> Mapping[str, Any]:
    return vars(block) if isinstance(block, BaseModel) else block if isinstance(block, dict) else {}


def models_in_a_bath(block: Any, prefix: str = "") -> Iterator[tuple[str, FollowsBath]]:
    """The release models within a block of settings that have a bath, each with its dotted key."""
    for name, part in _parts(block).items():
        if isinstance(part, FollowsBath) and part.bath:
            yield prefix + name, part
        elif not isinstance(part, float | int | str | None):
            yield from models_in_a_bath(part, f"{prefix}{name}.")


def parts_in_bath(block: Any, bath: Bath, prefix: str = "") -> dict[str, Any]:
    """Copies of those parts of a block that hold release models, with the bath in each model."""
    copies = {}
    for name, part in _parts(block).items():
        if isinstance(part, ReleaseModel):
            copies[name] = _model_in_bath(part, bath, prefix + name)
        elif inner := parts_in_bath(part, bath, f"{prefix}{name}."):
            is_dict = isinstance(part, dict)
            copies[name] = type(part)(part | inner) if is_dict else part.model_copy(update=inner)
    return copies


def _model_in_bath(model: ReleaseModel, bath: Bath, key: str) -> ReleaseModel:
    if not isinstance(model, FollowsBath):
        raise ValueError(
            f"{key}: the model {model.model} has no release probability or calcium influx that "
            "`bath` could scale. Remove `bath`, or derive the model from SpikeTriggeredModel"
        )
    merged = (model.bath or Bath()).model_copy(update=bath.concentrations)
    copy = model.model_copy(update={"bath": merged})
    try:
        copy.check_bath()
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
    return copy
