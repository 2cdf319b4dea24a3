"""The base of every block of settings. Settings are plain data: frozen, hashable, picklable."""

import inspect
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, get_args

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
from pydantic.fields import FieldInfo
from pydantic_core import PydanticCustomError
from pydantic_core.core_schema import ErrorType

from .core.in_memory import as_file
from .core.units import carries_units, for_key, unit_of_key
from .core.validation import explain
from .errors import InputError

# Where a default comes from. Add the detail after a colon: f"{LITERATURE}: Golding et al. 2005".
PAPER = "paper"
LITERATURE = "literature"
FITTED = "fitted here"
ASSUMED = "assumed"

_LINE = re.compile(r"\S.{0,86}(?= |$)|\S+")  # textwrap would slow every command


class Settings(BaseModel):
    """A block of a protocol. Use tuples for lists, so that it stays hashable."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Put the keys into the docstring, for `help()`."""
        super().__pydantic_init_subclass__(**options)
        text, heading, examples = inspect.cleandoc(cls.__doc__ or "").partition("\n\nExamples\n")
        keys = "\n".join(_help_entry(*entry) for entry in cls.model_fields.items())
        cls.__doc__ = f"{text}\n\nParameters\n----------\n{keys}{heading}{examples}"

    @model_validator(mode="before")
    @classmethod
    def _quantities_take_the_unit_of_their_key(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or not any(map(carries_units, keys.values())):
            return keys
        return {key: for_key(key, value) for key, value in keys.items()}

    if not TYPE_CHECKING:  # type checkers make a signature of the fields

        def __init__(self, /, **keys: Any) -> None:
            with explained(type(self), keys):
                super().__init__(**keys)

        # Or pydantic would build nested blocks through it, and lose the protocol's context.
        __init__.__pydantic_base_init__ = True


def _help_entry(key: str, field: FieldInfo) -> str:
    """One key, as a docstring lists an argument."""
    about = [field.annotation.__name__] if isinstance(field.annotation, type) else []
    if unit := unit_of_key(key):
        about.append(f"in {unit.replace('u', 'µ')}")
    if not field.is_required() and not isinstance(field.default, BaseModel):
        about.append(f"default {field.default!r}")
    source = f" [{source_of(field)}]" if source_of(field) else ""
    lines = _LINE.findall(f"{field.description or ''}{source}")
    return "\n    ".join([f"{key} : {', '.join(about)}", *lines])


def source_of(field: FieldInfo) -> str:
    """Where a key's default comes from, as `setting` was told."""
    extra = field.json_schema_extra
    return str(extra.get("source", "")) if isinstance(extra, dict) else ""


class InvalidSettings(InputError, ValidationError):
    """A bad key or value. It reads as one sentence, and has pydantic's `errors()` too."""

    @classmethod
    def of(cls, error: ValidationError, sentence: str) -> Self:
        details: list[Any] = [
            detail
            if detail["type"] in get_args(ErrorType)
            else {**detail, "type": PydanticCustomError(detail["type"], detail["msg"])}
            for detail in error.errors()
        ]
        invalid = cls.from_exception_data(error.title, details)
        invalid.args = (sentence,)
        return invalid

    def __str__(self) -> str:
        return self.args[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return *ValidationError.__reduce__(self)[:2], {"args": self.args}


@contextmanager
def explained(annotation: Any, keys: Any) -> Iterator[None]:
    """Turn pydantic's error, from building a block of this type from `keys`, into an InputError."""
    try:
        yield
    except ValidationError as error:
        problem = explain(error, annotation, keys, _named_models(Settings))
        raise InvalidSettings.of(error, str(problem)) from None


def _named_models(base: type[Settings]) -> list[type[Settings]]:
    """The subclasses that a key `model` can choose, users' own among them."""
    named = [base] if getattr(base.model_fields.get("model"), "default", None) else []
    return named + [
        model for subclass in base.__subclasses__() for model in _named_models(subclass)
    ]


def setting(
    default: Any, description: str, source: str = "", *, needs: str = "", **limits: Any
) -> Any:
    """Declare one key. `help()`, `hippsyn new` and docs/settings.md are generated from these.

    Parameters
    ----------
    default : any
        Its value if a protocol leaves it out, in the unit that ends the key's name.
    description : str
        A sentence that says what it means.
    source : str
        Where the default comes from: `PAPER`, `LITERATURE`, `FITTED` or `ASSUMED`, and any detail
        after a colon. It is empty only for keys that say nothing about the biology.
    needs : str
        The keys of the same block without which it has no effect, as in "builder or biophysics:
        file". A run warns if it is set without them.
    **limits
        pydantic's limits, such as `gt`, `ge`, `le` and `min_length`.

    Returns
    -------
    pydantic field
        To assign to the key in a class of settings.

    Examples
    --------
    >>> from hippsyn.settings import ASSUMED, Settings
    >>> class Site(Settings):
    ...     dead_ms: float = setting(30.0, "Silent time after a release.", ASSUMED, ge=0)
    >>> Site().dead_ms
    30.0
    """
    extra: dict[str, Any] = {"source": source} | ({"needs": needs} if needs else {})
    return Field(default, description=description, json_schema_extra=extra, **limits)


def idle_keys(block: BaseModel, prefix: str = "") -> Iterator[str]:
    """A sentence for each key, at any depth, that is set without the keys that it needs."""
    for key, field in type(block).model_fields.items():
        value, extra = getattr(block, key), field.json_schema_extra
        if isinstance(value, BaseModel):
            yield from idle_keys(value, f"{prefix}{key}.")
        for name, inner in value.items() if isinstance(value, dict) else ():
            if isinstance(inner, BaseModel):
                yield from idle_keys(inner, f"{prefix}{key}.{name}.")
        if not isinstance(extra, dict) or "needs" not in extra or value == field.default:
            continue
        needs = [need.partition(": ") for need in str(extra["needs"]).split(" or ")]
        if not any(
            getattr(block, name) == choice if choice else _is_set(getattr(block, name, True))
            for name, _, choice in needs
        ):
            alternatives = " or ".join(f"`{prefix}{''.join(need)}`" for need in needs)
            yield f"{prefix}{key} has no effect without {alternatives}."


def _is_set(value: Any) -> bool:
    return isinstance(value, float) or bool(value)  # 0 mV is a voltage


def flattened(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every value that is no block, under its dotted key.

    >>> dict(flattened({"seed": 1, "cell": {"morphology": "auto"}}))
    {'seed': 1, 'cell.morphology': 'auto'}
    """
    for key, value in data.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def beside_protocol(path: Path, info: ValidationInfo) -> Path:
    """Make a path absolute, starting from the folder of the protocol that gives it."""
    folder = (info.context or {}).get("folder", Path.cwd())
    return Path(folder, path.expanduser())


# Any setting that holds a Path is an input: it must exist, and its checksum is recorded.
# From Python, the data itself may stand in its place.
InputFile = Annotated[Path, BeforeValidator(as_file), AfterValidator(beside_protocol)]
