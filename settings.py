"""The base of every block of settings. Settings are plain data: frozen, hashable, picklable."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from .errors import InputError, suggest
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

    if not TYPE_CHECKING:  # type checkers make a signature of the fields

        def __init__(self, /, **keys: Any) -> None:
            with explained(type(self)):
                super().__init__(**keys)

        # Or pydantic would build nested blocks through it, and lose the protocol's context.
        __init__.__pydantic_base_init__ = True


@contextmanager
def explained(kind: Any) -> Iterator[None]:
    """Turn pydantic's error, from building a block of this type, into an InputError."""
    try:
        yield
    except ValidationError as error:
        # A misspelt key explains the rest.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        path = [str(part) for part in first["loc"] if str(part).isidentifier()]
        if first["type"] == "extra_forbidden":
            key = first["loc"][-1]
            problem = f"unknown key {key!r}. {suggest(key, _keys_in(kind, path[:-1]))}"
        elif first["msg"].startswith("Input should"):
            expected = first["msg"].removeprefix("Input ")
            problem = f"{'.'.join(path) or 'the block'} {expected}, not {first['input']!r:.60}."
        else:
            problem = f"{'.'.join(path)}: {first['msg'].removeprefix('Value error, ')}"
        raise InputError(problem.lstrip(": ")) from None


def _keys_in(kind: Any, path: list[str]) -> list[str]:
    """The keys of the block at `path`, whose parts are keys or the name of a release model."""
    blocks = _classes_in(kind)
    for part in path:
        fields = [block.model_fields for block in _with_subclasses(blocks)]
        if named := [own for own in fields if "model" in own and own["model"].default == part]:
            blocks = [block for block in _with_subclasses(blocks) if block.model_fields is named[0]]
        elif inner := [each.model_fields[part] for each in blocks if part in each.model_fields]:
            blocks = [block for field in inner for block in _classes_in(field.annotation)]
    return list(dict.fromkeys(key for block in blocks for key in block.model_fields))


def _classes_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [found for part in get_args(annotation) for found in _classes_in(part)]


def _with_subclasses(blocks: list[type[BaseModel]]) -> list[type[BaseModel]]:
    return [each for block in blocks for each in (block, *_with_subclasses(block.__subclasses__()))]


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
