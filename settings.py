"""The base of every block of settings. Settings are plain data: frozen, hashable, picklable."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from .in_memory import as_file
from .times import carries_units, for_key

# Where a default comes from. Add the detail after a colon: f"{LITERATURE}: Golding et al. 2005".
PAPER = "paper"
LITERATURE = "literature"
FITTED = "fitted here"
ASSUMED = "assumed"


class Settings(BaseModel):
    """A block of a protocol. Use tuples for lists, so that it stays hashable."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _quantities_take_the_unit_of_their_key(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or not any(map(carries_units, keys.values())):
            return keys
        return {key: for_key(key, value) for key, value in keys.items()}


def setting(default: Any, description: str, source: str = "", **limits: Any) -> Any:
    """Declare one key. `hippsyn new` and the protocol reference are generated from these.

    `source` is empty only for keys that say nothing about the biology. `limits` are pydantic's
    (`gt`, `ge`, `le`, `min_length`, ...).
    """
    return Field(default, description=description, json_schema_extra={"source": source}, **limits)


def beside_protocol(path: Path, info: ValidationInfo) -> Path:
    """Make a path absolute, starting from the folder of the protocol that gives it."""
    folder = (info.context or {}).get("folder", Path.cwd())
    return Path(folder, path.expanduser())


# Any setting that holds a Path is an input: it must exist, and its checksum is recorded.
# From Python, the data itself may stand in its place.
InputFile = Annotated[Path, BeforeValidator(as_file), AfterValidator(beside_protocol)]
