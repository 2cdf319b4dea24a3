"""The `release:` block, which is the same in every experiment.

A new model is a subclass of `ReleaseModel`, added to `Release`. An experiment declares

    release: Annotated[Release, takes(VesiclePool, FacilitationDepression)] = setting(...)

to name the models that it can run, its default first.
"""

from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field

from ..errors import suggest
from .distributions import TYPICAL_PROBABILITY
from .facilitation_depression import FacilitationDepression
from .model import ReleaseModel
from .sensor import CalciumSensor
from .vesicle_pool import VesiclePool

_Models = FacilitationDepression | VesiclePool | CalciumSensor
Release = Annotated[_Models, Field(discriminator="model")]


def model_name(model: type[ReleaseModel]) -> str:
    """What a protocol calls this model."""
    return model.model_fields["model"].default


MODELS: dict[str, type[ReleaseModel]] = {model_name(model): model for model in get_args(_Models)}


def takes(*models: type[ReleaseModel], one_synapse: bool = False) -> BeforeValidator:
    """Accept these models and refuse the others by name. A block with no `model` gets the first.

    With `one_synapse`, a `p0` that is left out is the mean of its distribution.
    """
    names = [model_name(model) for model in models]

    def choose(block: Any) -> Any:
        if isinstance(block, ReleaseModel):
            block = dict(block)
        if not isinstance(block, dict):
            raise ValueError(f"give a block of keys, such as {{model: {names[0]}}}")
        name = block.get("model", names[0])
        if not isinstance(name, str) or name not in MODELS:
            raise ValueError(f"unknown model {name!r}. {suggest(name, names)}")
        if name not in names:
            raise ValueError(
                f"this experiment cannot take the model {name}. Use {' or '.join(names)}"
            )
        _refuse_keys_of_other_models(block, name, names)
        if one_synapse and MODELS[name] is FacilitationDepression:
            block = {"p0": TYPICAL_PROBABILITY} | block
        return block | {"model": name}

    return BeforeValidator(choose)


def _refuse_keys_of_other_models(block: dict[Any, Any], name: str, names: list[str]) -> None:
    own = MODELS[name].model_fields
    for key in block:
        owners = [other for other in names if key in MODELS[other].model_fields]
        if owners and key not in own:
            raise ValueError(
                f"{key} belongs to the model {owners[0]}, and the model here is {name}. "
                f"Set model: {owners[0]}, or use the keys of {name}: {', '.join(list(own)[1:])}"
            )
