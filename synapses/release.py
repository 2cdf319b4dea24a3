"""The `release:` block, which is the same in every experiment.

A new model is a subclass of `ReleaseModel`, with a line in `MODELS`. An experiment declares

    release: Annotated[SpikeTriggeredModel, takes(VesiclePool, SpikeTriggeredModel)] = setting(...)

to name its default model, and then the base classes of the others that it can run.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import TypeAdapter, ValidationInfo
from pydantic_core import core_schema

from ..errors import suggest
from .facilitation_depression import FacilitationDepression
from .model import ReleaseModel
from .sensor import CalciumSensor
from .spike_response import SpikeResponse
from .tsodyks_markram import TsodyksMarkram
from .vesicle_pool import VesiclePool

Models = Mapping[str, type[ReleaseModel]]
Need = Literal["mechanism", "fast_form", "fit_ranges", "modes_at_release"]
_LACKS = {
    "mechanism": "has no NMODL mechanism of its own, so it cannot run in NEURON",
    "fast_form": "has no fast form for cells, so it needs engine: neuron",
    "modes_at_release": "does not give its mean response, which `stochastic: false` needs",
    "fit_ranges": "declares no fit_ranges, so it cannot be fitted",
}


def model_name(model: type[ReleaseModel]) -> str:
    """What a protocol calls this model."""
    return model.model_fields["model"].default


MODELS: Models = {
    model_name(model): model
    for model in (
        FacilitationDepression,
        VesiclePool,
        TsodyksMarkram,
        SpikeResponse,
        CalciumSensor,
    )
}


def known_models(info: ValidationInfo) -> Models:
    """The built-in models, and those that the protocol's plug-ins add."""
    return {**MODELS, **(info.context or {}).get("models", {})}


def require(model: ReleaseModel, need: Need) -> None:
    """Refuse, by its name, a model that lacks what a use of it needs."""
    if not getattr(model, need):
        raise ValueError(
            f"the model {model.model} ({type(model).__name__}) {_LACKS[need]}. Give its class "
            f"`{need}`, as docs/extending.md shows, or choose another model"
        )


def refuse_quantal_cv(model: ReleaseModel | None, because: str) -> None:
    """For an experiment in which the size of a vesicle would change nothing."""
    if getattr(model, "quantal_cv", 0):
        raise ValueError(f"release.quantal_cv has no effect here, because {because}. Remove it")


@dataclass(frozen=True)
class _Choice:
    """Validates a block as the model that it names. An instance keeps its class."""

    bases: tuple[type[ReleaseModel], ...]
    one_synapse: bool
    needs: Need | None

    def __get_pydantic_core_schema__(self, *_: object) -> core_schema.CoreSchema:
        dump = core_schema.plain_serializer_function_ser_schema(_dumped, info_arg=True)
        return core_schema.with_info_plain_validator_function(self._chosen, serialization=dump)

    def _chosen(self, block: Any, info: ValidationInfo) -> ReleaseModel:
        known = known_models(info)
        if isinstance(block, ReleaseModel):
            known, block = {**known, block.model: type(block)}, dict(block)
        accepted = {name: model for name, model in known.items() if issubclass(model, self.bases)}
        default = model_name(self.bases[0]) or next(iter(accepted))
        if not isinstance(block, dict):
            raise ValueError(f"give a block of keys, such as {{model: {default}}}")
        name = block.get("model", default)
        if not isinstance(name, str) or name not in known:
            hint = suggest(name, accepted)
            if not hint.endswith("?"):
                hint += " A model of your own needs `plugins: [its_file.py]`"
            raise ValueError(f"unknown model {name!r}. {hint}")
        if name not in accepted:
            raise ValueError(
                f"this experiment cannot take the model {name}. Use {' or '.join(accepted)}"
            )
        _refuse_keys_of_other_models(block, name, accepted)
        defaults = accepted[name].one_synapse_defaults if self.one_synapse else {}
        keys = {**defaults, **block, "model": name}
        model = _under_its_name(accepted[name]).validate_python({name: keys}, context=info.context)
        if self.needs:
            require(model[name], self.needs)
        if model[name].gives_mean:
            if self.needs != "mechanism":
                raise ValueError(
                    "`stochastic: false` is only for the synapses on a CA1, CA3 or ball cell. "
                    "Remove it: synapse_train reports the exact mean beside its trials"
                )
            require(model[name], "modes_at_release")
        return model[name]


def takes(
    *models: type[ReleaseModel], one_synapse: bool = False, needs: Need | None = None
) -> _Choice:
    """Declare which release models the `release` key of an experiment accepts.

    Parameters
    ----------
    *models : subclasses of ReleaseModel
        These and their subclasses are accepted. A block with no `model` gets the first.
    one_synapse : bool
        If True, a `p0` that is left out is the mean of its distribution.
    needs : {"mechanism", "fast_form", "fit_ranges"}, optional
        A model that lacks this is refused by name.

    Returns
    -------
    annotation
        To stand in `Annotated`, after the key's type.

    Examples
    --------
    >>> from typing import Annotated
    >>> from hippsyn.protocols.experiment import ExperimentSettings
    >>> from hippsyn.synapses.release import VesiclePool
    >>> class Mine(ExperimentSettings):
    ...     release: Annotated[VesiclePool, takes(VesiclePool)]
    >>> Mine(release={"pv0": 0.1}).release.model
    'vesicle_pool'
    """
    return _Choice(models, one_synapse, needs)


Release = Annotated[ReleaseModel, takes(ReleaseModel)]


@cache
def _under_its_name(model: Any) -> TypeAdapter[dict[str, ReleaseModel]]:
    """Puts the model's name into the location of an error, as a tagged union would."""
    return TypeAdapter(dict[str, model])


def _dumped(model: ReleaseModel, info: core_schema.SerializationInfo) -> dict[str, Any]:
    options = ("exclude_unset", "exclude_defaults", "exclude_none")
    return model.model_dump(mode=info.mode, **{name: getattr(info, name) for name in options})


def _refuse_keys_of_other_models(block: dict[Any, Any], name: str, accepted: Models) -> None:
    keys = accepted[name].model_fields
    for key in block:
        owners = [other for other, model in accepted.items() if key in model.model_fields]
        if owners and key not in keys:
            raise ValueError(
                f"{key} belongs to the model {owners[0]}, and the model here is {name}. "
                f"Set model: {owners[0]}, or use the keys of {name}: {', '.join(list(keys)[1:])}"
            )
