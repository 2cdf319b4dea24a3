"""The keys that put a user's own cell in place of the built-in one. No NEURON is needed."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ValidationInfo, model_validator

from ...morphologies import MorphologySettings
from ...settings import beside_protocol, setting


def _file_and_function(text: str, info: ValidationInfo) -> str:
    file, _, function = text.rpartition(":")
    if not (file.endswith(".py") and function.isidentifier()):
        raise ValueError("give a Python file and the function in it, as in my_cell.py:make")
    return f"{beside_protocol(Path(file), info)}:{function}"


def _folder(text: str, info: ValidationInfo) -> str:
    return str(beside_protocol(Path(text), info))


_OWN_CELL = "biophysics: file or builder"
# Text, because a Path in the settings stands for one file. ModelDB's folders are numbers.
_Text = Annotated[
    str, BeforeValidator(lambda value: str(value) if isinstance(value, Path | int) else value)
]


class OwnCellSettings(MorphologySettings):
    """Where a cell's membrane comes from. The keys that a subclass adds are the built-in one's."""

    biophysics: Literal["built_in", "file"] = setting(
        "built_in", "built_in keeps only the shape of a HOC file; file keeps its channels too."
    )
    builder: Annotated[_Text, AfterValidator(_file_and_function)] | None = setting(
        None,
        "Your function that builds the cell, as in my_cell.py:make. It returns an object with "
        "soma, and perhaps apical, a list of sections.",
    )
    mechanisms: Annotated[_Text, AfterValidator(_folder)] | None = setting(
        None,
        "The folder of your cell's .mod files, which are compiled into the cache.",
        needs=_OWN_CELL,
    )
    temperature_celsius: float | None = setting(
        None,
        "The temperature of your own cell. By default, what its files set.",
        needs=_OWN_CELL,
        ge=0,
        le=50,
    )
    initial_mv: float | None = setting(
        None, "The voltage at which trials start. By default, at rest.", ge=-150, le=50
    )

    @property
    def has_own_biophysics(self) -> bool:
        """Whether the membrane is the user's, from `builder` or from `biophysics: file`."""
        return self.builder is not None or self.biophysics == "file"

    @model_validator(mode="after")
    def _has_no_idle_keys(self, info: ValidationInfo) -> Self:
        if (info.context or {}).get("stored"):  # they spell out the defaults of their day
            return self
        fields = type(self).model_fields
        changed = [key for key, field in fields.items() if getattr(self, key) != field.default]
        is_file = self.morphology not in ("auto", "standin")
        if self.builder is not None:
            idle = {"morphology", "template", "swc_types"}
            reason = "the builder makes the whole cell"
        elif self.has_own_biophysics and not is_file:
            raise ValueError("`biophysics: file` needs a HOC file as cell.morphology")
        elif self.has_own_biophysics:
            idle, reason = {"swc_types"}, "with `biophysics: file` the membrane is the file's"
        else:
            # With a file they may serve other conditions, in a sweep of `biophysics`.
            idle = set() if is_file else {"mechanisms", "temperature_celsius"}
            reason = "it is for a cell of your own (cell.builder, or `biophysics: file`)"
        if self.has_own_biophysics:
            idle |= fields.keys() - OwnCellSettings.model_fields.keys()
        if key := next((key for key in changed if key in idle), None):
            raise ValueError(f"cell.{key} would have no effect: {reason}. Remove it")
        return self
