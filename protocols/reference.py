"""Documents an experiment from its settings: the commented protocol, and the reference page."""

import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from ..core.validation import ANY_NAME, block_classes, holds_named_blocks
from ..core.yaml_text import to_yaml
from ..report.tables import described, markdown_text, table_of
from ..settings import flattened, source_of
from ..synapses.release import MODELS
from .experiment import ExperimentSettings
from .keys import choices
from .registry import EXPERIMENTS, find_experiment
from .release_file import keys_that_files_set

WIDTH = 100
BROUGHT = "A connection or a fitted.yaml in `release` sets this, unless you do."
SWEEP_HELP = """
# Cross lists of values for any dotted keys into conditions. The last key varies fastest.
# sweep:
#   seed: [1, 2, 3]
"""


def commented_protocol(name: str) -> str:
    """A protocol that runs as it is, with every setting at its default or recommended value."""
    experiment = find_experiment(name)
    lines = [*_comment(experiment.description, ""), f"experiment: {name}"]
    settings = experiment.settings
    brought = dict.fromkeys(keys_that_files_set(settings), BROUGHT)
    dependent = brought | _dependent_defaults(settings)
    block = _commented_block(settings(**settings.recommended), "", dependent)
    example = textwrap.indent(experiment.sweep_example, "# ")
    sweep = f"\n{example}\n" if example else SWEEP_HELP
    return "\n".join([*lines, *block]) + "\n" + sweep


def _dependent_defaults(settings: type[ExperimentSettings]) -> dict[str, str]:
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


def _commented_block(block: BaseModel, prefix: str, dependent: Mapping[str, str]) -> Iterator[str]:
    indent = "  " * prefix.count(".")
    values = block.model_dump(mode="json")
    for name, field in type(block).model_fields.items():
        value = getattr(block, name)
        if not indent:
            yield ""
        source = source_of(field)
        yield from _comment(_meaning(field) + (f" [{source}]" if source else ""), indent)
        for other in _other_models(block, name):
            scalars = {
                key: default for key, default in other if not isinstance(default, BaseModel | tuple)
            }
            yield from _comment(f"Or {to_yaml(scalars, one_line=True)}", indent)
        if isinstance(value, BaseModel):
            keys = (f"{prefix}{name}.{key}" for key in type(value).model_fields)
            if all(key in dependent for key in keys):  # an empty block would be refused
                yield f"{indent}# To set one of these keys, uncomment the next line too."
                yield f"{indent}# {name}:"
            else:
                yield f"{indent}{name}:"
            yield from _commented_block(value, f"{prefix}{name}.", dependent)
            continue
        line = f"{name}: {to_yaml(values[name], one_line=True)}"
        if prefix + name in dependent:  # written out, it would not follow a change of that key
            yield from _comment(dependent[prefix + name], indent)
            line = f"# {line}"
        yield indent + line
        if optional := _optional_block(field):
            yield f"{indent}# To use it, replace null with these:"
            yield from (f"{indent}# {line}" for line in _commented_block(optional, f"{name}.", {}))


def _models(field: FieldInfo) -> list[type[BaseModel]]:
    """The blocks that this key's `model` chooses between."""
    tagged = [
        block
        for block in block_classes(field.annotation, MODELS.values())
        if "model" in block.model_fields
    ]
    return tagged if len(tagged) > 1 else []


def _other_models(block: BaseModel, name: str) -> Iterator[BaseModel]:
    """The defaults of the other models that this experiment takes."""
    for model in _models(type(block).model_fields[name]):
        if not isinstance(getattr(block, name), model):
            with suppress(ValidationError):
                chosen = {name: {"model": model.model_fields["model"].default}}
                yield getattr(type(block).model_validate(chosen), name)


def _optional_block(field: FieldInfo) -> BaseModel | None:
    """The defaults of a block that is off until a protocol gives it."""
    blocks = block_classes(field.annotation, MODELS.values())
    return blocks[0]() if field.default is None and len(blocks) == 1 else None


def _comment(text: str, indent: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def _meaning(field: FieldInfo) -> str:
    text = field.description or ""
    words = [str(word) for word in choices(field.annotation)]
    if len(words) > 1 and not all(word in text for word in words):
        text += f" Choices: {', '.join(words)}."
    return text


def reference_page() -> str:
    """The text of docs/settings.md."""
    parts = [
        "# Settings\n\nEvery key of every experiment, its metrics, and the arrays that it stores. "
        "[Protocols](protocols.md) explains the file.\n`make docs` generates this page from the "
        "code.\n"
    ]
    variants: dict[type[BaseModel], str] = {}
    named: dict[type[BaseModel], str] = {}  # blocks under a name of the user's, which stand once
    for name in EXPERIMENTS:
        experiment = find_experiment(name)
        for key, field in experiment.settings.model_fields.items():
            if holds_named_blocks(field):
                named[block_classes(field.annotation, ())[0]] = f"{key}.{ANY_NAME}"
        metrics = [
            {
                "metric": f"`{key}`",
                "label": label,
                "meaning": described(key, experiment.metrics).meaning,
            }
            for key, label in experiment.metrics.items()
        ]
        arrays = [
            {
                "stored array": f"`{key}`",
                "per": field.per,
                "units": field.units,
                "meaning": field.description,
            }
            for key, field in experiment.fields.items()
        ]
        rows = list(_rows(experiment.settings(), "", variants))
        dependent = _dependent_defaults(experiment.settings)
        for row in rows:
            if both := dependent.get(row["key"].strip("`")):
                row["meaning"] += f" {both}"
        parts += [
            f"## {name}\n\n{experiment.description}\n",
            _markdown(rows),
            _markdown(metrics),
            _markdown(arrays),
        ]
    for block, key in named.items():
        parts += [f"## {key}\n", _markdown(list(_rows(block.model_construct(), f"{key}.", {})))]
    for variant, key in list(variants.items()):
        default = variant()
        rows = [row for row in _rows(default, f"{key}.", {}) if row["key"] != f"`{key}.model`"]
        parts += [f"## {key}.model: {vars(default)['model']}\n", _markdown(rows)]
    return "\n".join(parts)


def _rows(
    block: BaseModel, prefix: str, variants: dict[type[BaseModel], str]
) -> Iterator[dict[str, str]]:
    """A row for each key. Blocks that `model` chooses between go to `variants`, to stand once."""
    values = block.model_dump(mode="json")
    for name, field in type(block).model_fields.items():
        value, key = getattr(block, name), prefix + name
        if models := _models(field):
            variants |= dict.fromkeys(models, name)
            values[name] = values[name] and {"model": values[name]["model"]}
        elif isinstance(value, BaseModel):
            yield from _rows(value, f"{key}.", variants)
            continue
        yield {
            "key": f"`{key}`",
            "default": f"`{to_yaml(values[name], one_line=True)}`",
            "meaning": _meaning(field),
            "source of the default": source_of(field),
        }
        if optional := _optional_block(field):
            yield from _rows(optional, f"{key}.", variants)


def _markdown(rows: list[dict[str, str]]) -> str:
    return markdown_text(table_of(rows, len(rows)))
