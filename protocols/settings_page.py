"""Makes docs/settings.md from the experiments' settings."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from ..core.validation import ANY_NAME, block_classes, holds_named_blocks
from ..core.yaml_text import to_yaml
from ..report.tables import described, markdown_text, table_of
from ..settings import source_of
from .experiment import Experiment, ExperimentSettings
from .reference import dependent_defaults, meaning_of, model_choices, optional_block
from .registry import EXPERIMENTS, find_experiment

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


def settings_page() -> str:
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
        keys[name], dependent = list(_rows(kind(), "", variants)), dependent_defaults(kind)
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
        if models := model_choices(field):
            variants |= dict.fromkeys(models, name)
            values[name] = values[name] and {"model": values[name]["model"]}
        elif isinstance(value, BaseModel):
            yield from _rows(value, f"{key}.", variants)
            continue
        yield {
            "key": f"`{key}`",
            "default": f"`{to_yaml(values[name], one_line=True)}`",
            "meaning": meaning_of(field),
            "source of the default": source_of(field),
        }
        if optional := optional_block(field):
            yield from _rows(optional, f"{key}.", variants)


def _markdown(rows: list[Row]) -> str:
    return markdown_text(table_of(rows, len(rows))) if rows else ""
