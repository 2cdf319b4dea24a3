"""Documents an experiment from its settings: the commented protocol, and the reference page."""

import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from ..core.validation import ANY_NAME, block_classes, holds_named_blocks
from ..core.yaml_text import parse_yaml, to_yaml
from ..report.tables import described, markdown_text, table_of
from ..settings import flattened, source_of
from ..synapses.release import MODELS
from .experiment import Experiment, ExperimentSettings
from .keys import choices
from .registry import EXPERIMENTS, find_experiment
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
    brought, dependent = keys_that_files_set(settings), _dependent_defaults(settings)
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
            yield from _comment(_meaning(field) + (f" [{source}]" if source else ""), indent)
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
            if not self.short and (optional := _optional_block(field)):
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


Row = dict[str, str]  # by heading; the first cell names it
Shared = tuple[Row, list[str]]  # with the sections that have it
COMMON_KEYS = "Common keys"
FEWEST_KEYS_TO_LINK = 5  # a smaller block is quicker to read in place
INTRODUCTION = """# Settings

Every key of every experiment, its metrics, and the arrays that it stores.
[Protocols](protocols.md) explains the file. What several experiments share stands once, from
[Common keys](#common-keys) on. The keys of `release` stand under each `release.model`.
`make docs` generates this page from the code.
"""


def reference_page() -> str:
    """The text of docs/settings.md. A row that several sections would repeat stands once."""
    experiments = {name: find_experiment(name) for name in EXPERIMENTS}
    keys = _keys_by_section({name: experiments[name].settings for name in experiments})
    arrays = {name: list(_array_rows(experiment)) for name, experiment in experiments.items()}
    _refer_to_like_blocks(keys)
    shared_keys, shared_arrays = _take_repeated(keys), _take_repeated(arrays)
    blocks: dict[str, list[Shared]] = {COMMON_KEYS: []}
    for row, sections in shared_keys:
        block, dot, _ = row["key"].strip("`").partition(".")
        blocks.setdefault(block if dot else COMMON_KEYS, []).append((row, sections))

    parts = [INTRODUCTION]
    for section, rows in keys.items():
        experiment = experiments.get(section)
        parts.append(f"## {section}\n")
        if experiment:
            parts.append(f"{experiment.description}\n")
        if links := _links_to_blocks(section, blocks):
            parts.append(f"It shares {links}. Its other keys are:\n")
        parts.append(_markdown(rows))
        if experiment:
            parts += [_markdown(list(_metric_rows(experiment))), _markdown(arrays[section])]
        if names := [row["stored array"] for row, users in shared_arrays if section in users]:
            parts.append(
                f"It also stores these [shared arrays](#shared-arrays): {', '.join(names)}.\n"
            )
    for heading, shared in (blocks | {"Shared arrays": shared_arrays}).items():
        parts += [f"## {heading}\n", _shared_table(shared)]
    return "\n".join(filter(None, parts))


def _keys_by_section(settings: Mapping[str, type[ExperimentSettings]]) -> dict[str, list[Row]]:
    """The keys of each experiment, of each block that users name, and of each release model."""
    keys, named = {}, {}
    variants: dict[type[BaseModel], str] = {}
    for name, kind in settings.items():
        keys[name], dependent = list(_rows(kind(), "", variants)), _dependent_defaults(kind)
        for row in keys[name]:
            if defaults := dependent.get(row["key"].strip("`")):
                row["meaning"] += f" {defaults}"
        for key, field in kind.model_fields.items():
            if holds_named_blocks(field):
                named[f"{key}.{ANY_NAME}"] = block_classes(field.annotation, ())[0]
    for key, block in named.items():
        keys[key] = list(_rows(block.model_construct(), f"{key}.", {}))
    for variant, key in variants.items():
        rows = [row for row in _rows(variant(), f"{key}.", {}) if row["key"] != f"`{key}.model`"]
        keys[f"{key}.model: {variant.model_fields['model'].default}"] = rows
    return keys


def _metric_rows(experiment: Experiment[Any]) -> Iterator[Row]:
    for key, label in experiment.metrics.items():
        meaning = described(key, experiment.metrics).meaning
        yield {"metric": f"`{key}`", "label": label, "meaning": meaning}


def _array_rows(experiment: Experiment[Any]) -> Iterator[Row]:
    for key, field in experiment.fields.items():
        about = {"units": field.units, "meaning": field.description, "per": field.per}
        yield {"stored array": f"`{key}`"} | about


def _refer_to_like_blocks(keys: dict[str, list[Row]]) -> None:
    """A block that has stood under another key becomes a link, and the rows that differ."""
    earlier: dict[tuple[str, ...], tuple[str, str, dict[str, Row]]] = {}  # by its first keys
    for section, rows in keys.items():
        for block in dict.fromkeys(row["key"][1:].rpartition(".")[0] for row in rows):
            prefix = f"`{block}."
            inside = {
                row["key"][len(prefix) : -1]: row for row in rows if row["key"].startswith(prefix)
            }
            if len(inside) < FEWEST_KEYS_TO_LINK:
                continue
            first_keys = tuple(inside)[:FEWEST_KEYS_TO_LINK]
            place, first, like = earlier.setdefault(first_keys, (section, block, inside))
            absent = [key for key in like if key not in inside]
            if first == block or len(absent) > 1:
                continue
            unlike = [
                row for key, row in inside.items() if like.get(key, {}) | {"key": row["key"]} != row
            ]
            link = f"As `{first}` in [{place}](#{place})"
            link += "".join(f", without `{key}`" for key in absent)
            link += ", but:" if unlike else "."
            start = rows.index(inside[first_keys[0]])
            pointer = {"key": f"{prefix}*`", "default": "", "meaning": link}
            rows[start : start + len(inside)] = [pointer, *unlike]


def _take_repeated(tables: dict[str, list[Row]]) -> list[Shared]:
    """Remove the rows that several sections have. Those of one name come back side by side."""
    by_name: dict[str, dict[tuple[str, ...], Shared]] = {}
    for section, rows in tables.items():
        for row in rows:
            cells = tuple(row.values())
            by_name.setdefault(cells[0], {}).setdefault(cells, (row, []))[1].append(section)
    shared = [pair for forms in by_name.values() for pair in forms.values() if len(pair[1]) > 1]
    for row, sections in shared:
        for section in sections:
            tables[section].remove(row)
    return shared


def _links_to_blocks(section: str, blocks: Mapping[str, list[Shared]]) -> str:
    common = ", ".join(row["key"] for row, users in blocks[COMMON_KEYS] if section in users)
    return ", ".join(
        f"[{common}](#common-keys)" if block == COMMON_KEYS else f"[`{block}`](#{block})"
        for block, shared in blocks.items()
        if any(section in users for _, users in shared)
    )


def _shared_table(shared: list[Shared]) -> str:
    """A row names its sections only if it does not hold for all that use the table."""
    everyone = dict.fromkeys(section for _, sections in shared for section in sections)
    rows = [
        row | ({"only in": ", ".join(sections)} if len(sections) < len(everyone) else {})
        for row, sections in shared
    ]
    return f"In {', '.join(f'`{section}`' for section in everyone)}.\n\n{_markdown(rows)}"


def _rows(block: BaseModel, prefix: str, variants: dict[type[BaseModel], str]) -> Iterator[Row]:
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


def _markdown(rows: list[Row]) -> str:
    return markdown_text(table_of(rows, len(rows))) if rows else ""
