"""The commented protocol that `hippsyn new` prints, made from an experiment's settings."""

import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from ..core.validation import block_classes
from ..core.yaml_text import parse_yaml, to_yaml
from ..settings import flattened, source_of
from ..synapses.release import MODELS
from .experiment import ExperimentSettings
from .keys import choices
from .registry import find_experiment
from .release_file import keys_that_files_set

WIDTH = 100
BROUGHT = "A connection or a fitted.yaml in `release` sets this only if it is left out."
RECEPTOR = "synapses.receptor"
SWEEP_HELP = """
# Cross lists of values for any dotted keys into conditions. The last key varies fastest.
# sweep:
#   seed: [1, 2, 3]
"""


def commented_protocol(name: str, short: bool = False) -> str:
    """A protocol that runs as it is, with each setting at its default or recommended value.

    It has every setting, the main ones first, or if `short` only those.
    """
    experiment = find_experiment(name)
    settings, main_keys = experiment.settings, experiment.main_keys
    defaults = settings(**settings.recommended)
    brought, dependent = keys_that_files_set(settings), dependent_defaults(settings)
    values = dict(flattened(defaults.model_dump(mode="json")))
    # Programs edit the whole template, so there a key that it has always had stays uncommented.
    would_override = [key for key in brought if values[key] is not None] if short else [RECEPTOR]
    template = _Template(
        main_keys, short, dict.fromkeys(brought, BROUGHT) | dependent, {*dependent, *would_override}
    )
    example = textwrap.indent(experiment.sweep_example, "# ")
    sweep = f"\n{example}\n" if example else SWEEP_HELP
    head = [*_comment(experiment.description, ""), f"experiment: {name}"]
    body = "\n".join(template.lines(defaults, "")) + "\n" + sweep
    if short:
        return "\n".join([*head, body, f"# `hippsyn new {name} --all` prints every setting.\n"])
    head += ["", f"# Most studies set these keys. `hippsyn new {name} --short` prints only them."]
    lines, above = parse_yaml(body, name).lines, len(head) + len(main_keys)
    head += [f"#   line {above + lines[*key.split('.')]:<4} {key}" for key in main_keys]
    return "\n".join([*head, body])


@dataclass(frozen=True)
class _Template:
    main_keys: Sequence[str]
    short: bool
    remarks: Mapping[str, str]  # on what else a key's value depends
    commented_out: Collection[str]  # written out, these would not follow what they depend on

    def lines(self, block: BaseModel, prefix: str) -> Iterator[str]:
        indent = "  " * prefix.count(".")
        values = block.model_dump(mode="json")
        for name in self._names(block, prefix):
            field, value, key = type(block).model_fields[name], getattr(block, name), prefix + name
            if not indent:
                yield ""
            source = "" if self.short else source_of(field)
            yield from _comment(meaning_of(field) + (f" [{source}]" if source else ""), indent)
            for other in () if self.short else _other_models(block, name):
                scalars = {k: v for k, v in other if not isinstance(v, BaseModel | tuple)}
                yield from _comment(f"Or {to_yaml(scalars, one_line=True)}", indent)
            if isinstance(value, BaseModel):
                yield f"{indent}{name}:"
                yield from self.lines(value, f"{key}.")
                continue
            if key in self.remarks and (key in self.commented_out or value is not None):
                yield from _comment(self.remarks[key], indent)
            mark = "# " if key in self.commented_out else ""
            yield f"{indent}{mark}{name}: {to_yaml(values[name], one_line=True)}"
            if not self.short and (optional := optional_block(field)):
                yield f"{indent}# To use it, replace null with these:"
                inner = _Template((), False, {}, ()).lines(optional, f"{name}.")
                yield from (f"{indent}# {line}" for line in inner)

    def _names(self, block: BaseModel, prefix: str) -> list[str]:
        """A block's keys: those that are or hold a main key, and then the rest."""
        inside = (key.removeprefix(prefix) for key in self.main_keys if key.startswith(prefix))
        main = [key.partition(".")[0] for key in inside]
        fields = type(block).model_fields
        first = ["model", *main] if "model" in fields else main  # it decides the other keys
        return list(dict.fromkeys(main if self.short else [*first, *fields]))


def dependent_defaults(settings: type[ExperimentSettings]) -> dict[str, str]:
    """The keys whose default follows a recommended key, each with all of its defaults."""
    sentences = {}
    for choice in settings.recommended:
        defaults = {
            word: dict(flattened(settings.model_validate({choice: word}).model_dump(mode="json")))
            for word in choices(settings.model_fields[choice].annotation)
        }
        for key, plain in flattened(settings().model_dump(mode="json")):
            if key != choice and any(values[key] != plain for values in defaults.values()):
                listed = ", ".join(f"{word} {values[key]}" for word, values in defaults.items())
                sentences[key] = f"By {choice}: {listed}."
    return sentences


def model_choices(field: FieldInfo) -> list[type[BaseModel]]:
    """The blocks that this key's `model` chooses between."""
    tagged = [
        block
        for block in block_classes(field.annotation, MODELS.values())
        if "model" in block.model_fields
    ]
    return tagged if len(tagged) > 1 else []


def _other_models(block: BaseModel, name: str) -> Iterator[BaseModel]:
    """The defaults of the other models that this experiment takes."""
    for model in model_choices(type(block).model_fields[name]):
        if not isinstance(getattr(block, name), model):
            with suppress(ValidationError):
                chosen = {name: {"model": model.model_fields["model"].default}}
                yield getattr(type(block).model_validate(chosen), name)


def optional_block(field: FieldInfo) -> BaseModel | None:
    """The defaults of a block that is off until a protocol gives it."""
    blocks = block_classes(field.annotation, MODELS.values())
    return blocks[0]() if field.default is None and len(blocks) == 1 else None


def _comment(text: str, indent: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def meaning_of(field: FieldInfo) -> str:
    text = field.description or ""
    words = [str(word) for word in choices(field.annotation)]
    if len(words) > 1 and not all(word in text for word in words):
        text += f" Choices: {', '.join(words)}."
    return text
