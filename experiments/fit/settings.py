"""The settings of `fit`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from ...core.columns import Columns, columns_setting
from ...errors import suggest
from ...protocols.experiment import ExperimentSettings
from ...settings import InputFile, setting
from ...synapses.bath import Bath, bath_setting
from ...synapses.distributions import TYPICAL_PROBABILITY
from ...synapses.model import ReleaseModel, SpikeTriggeredModel
from ...synapses.release import FacilitationDepression, known_models, takes
from ...synapses.sensor import COUPLING, CalciumDrivenModel
from .model import with_values

QUANTAL_KEYS = ("sites", "quantal_cv")
_DEFAULT_RELEASE = FacilitationDepression(p0=TYPICAL_PROBABILITY)
FittedRelease = Annotated[ReleaseModel, takes(ReleaseModel, one_synapse=True, needs="fit_ranges")]


class FitSettings(ExperimentSettings):
    trials: int = setting(200, "Bootstrap resamples, for the intervals.", ge=1, le=1_000_000)
    release: FittedRelease = setting(
        _DEFAULT_RELEASE, "The model. Parameters that are given here are held; the rest are fitted."
    )
    bath: Bath = bath_setting()
    held: tuple[str, ...] = setting(
        (),
        "The parameters to hold. Left out: those given in release. One that release sets to "
        "anything but its default is always held.",
    )
    amplitudes: InputFile | tuple[InputFile, ...] | None = setting(
        None,
        "A table of protocol,sweep,stimulus,time_ms,amplitude, or a list of them. Left out: "
        "recordings are simulated from known parameters.",
    )
    columns: Columns | None = columns_setting("amplitudes", "{time_s: Onset, amplitude: Peak}")
    time_unit: Literal["ms", "s", "us"] | None = setting(
        None, "The unit of the stimulus times, for a table that does not name it."
    )
    max_folds: int = setting(
        20,
        "The held-out error leaves out one protocol at a time, or groups of them if there are "
        "more than this.",
        ge=2,
        le=100,
    )

    variability: bool | None = setting(
        None,
        "Whether to fit sites, quantum and quantal_cv to the variability between sweeps. Left "
        "out: if the table repeats a protocol, and so holds single sweeps and not averages.",
    )
    noise_sd: float | None = setting(
        None,
        "The SD that recording noise gives an amplitude, in the table's unit. Left out: fitted.",
        ge=0,
    )
    driving_force_mv: float | None = setting(
        None,
        "The distance from the holding potential to the current's reversal potential. With it, "
        "the quantum gives a conductance.",
        gt=0,
        le=300,
    )
    amplitude_unit: Literal["pA", "nA", "A"] = setting(
        "pA",
        "The unit of amplitudes whose table names none. Only the conductance depends on it.",
        needs="driving_force_mv",
    )

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.amplitudes,) if isinstance(self.amplitudes, Path) else self.amplitudes or ()

    @property
    def bath_notes(self) -> list[str]:
        release = self.release
        if not (isinstance(release, SpikeTriggeredModel) and release.bath):
            return super().bath_notes
        return [
            f"The recordings are taken to be in {release.bath}, where the release probability at "
            f"rest is {release.bath_factor:.3g} times the one that is reported, and at most 1."
        ]

    @model_validator(mode="before")
    @classmethod
    def _hold_named_parameters(cls, keys: Any, info: ValidationInfo) -> Any:
        """Stored settings spell out every parameter, so `held` keeps which ones were given."""
        if not isinstance(keys, dict) or not isinstance(keys.get("release"), dict | ReleaseModel):
            return keys
        block, models = keys["release"], known_models(info)
        if isinstance(block, ReleaseModel):
            block = block.model_dump(exclude_unset=True) | {"model": block.model}
        name, held = block.get("model", _DEFAULT_RELEASE.model), keys.get("held")
        if not isinstance(name, str) or name not in models:
            return keys
        named = [key for key in fitted_keys(models[name]) if block.get(key) is not None]
        if held is None:
            return keys | {"held": named}
        if not isinstance(held, list | tuple):
            return keys
        defaults = {key: field.default for key, field in models[name].model_fields.items()}
        defaults |= models[name].one_synapse_defaults
        changed = [key for key in named if block[key] != defaults[key]]
        return keys | {"held": [*held, *changed]}

    @field_validator("held")
    @classmethod
    def _are_parameters(cls, held: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        known = {key for model in known_models(info).values() for key in fitted_keys(model)}
        for name in held:
            if name not in known:
                raise ValueError(f"{name!r} is not fitted. {suggest(name, sorted(known))}")
        return tuple(sorted(set(held)))

    @model_validator(mode="after")
    def _is_one_synapse(self) -> Self:
        if isinstance(self.release, SpikeTriggeredModel) and self.release.is_population:
            raise ValueError(
                f"release.{self.release.probability_key} is a distribution, and a fit is of one "
                "synapse. Give a number to hold it, or leave it out to fit it"
            )
        if isinstance(self.release, CalciumDrivenModel):
            _check_terminal(self.release, self.held)
        if self.time_unit and self.amplitudes is None:
            raise ValueError("time_unit needs a file. Give amplitudes, or remove it")
        if self.amplitudes == () or len(set(self.files)) < len(self.files):
            raise ValueError("amplitudes should name at least one file, and none of them twice")
        if self.variability and not (self.files and isinstance(self.release, SpikeTriggeredModel)):
            raise ValueError(
                "variability needs amplitudes, and a model whose sites release at the spike. "
                "Remove it"
            )
        return self


def fitted_keys(model: type[ReleaseModel]) -> list[str]:
    """The keys of `release` that a fit varies unless they are held."""
    keys = [parameter.key for parameter in model.fit_ranges]
    return [*keys, *QUANTAL_KEYS] if issubclass(model, SpikeTriggeredModel) else keys


def _check_terminal(release: CalciumDrivenModel, held: tuple[str, ...]) -> None:
    if release.calcium_trace is not None:
        raise ValueError(
            "release.calcium_trace belongs to one train, and a fit needs the calcium of each "
            "recorded train. Remove it"
        )
    farthest = with_values(release, {COUPLING.name: COUPLING.high})
    if COUPLING.name not in held and farthest.sensor_um > release.box_width_um / 2:
        raise ValueError(
            f"coupling_nm is fitted up to {COUPLING.high:g}, which is outside this box. Give "
            "release.coupling_nm to hold it, or raise release.box_width_um"
        )
