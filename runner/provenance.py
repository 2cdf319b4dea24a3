"""Opens a protocol's inputs, and records all that decides its results."""

import hashlib
import platform
import re
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from .. import __version__, mechanisms
from ..core.run_caches import clear_run_caches
from ..core.validation import KeyPath
from ..errors import WARNING, InputError
from ..protocols.keys import is_within, with_value
from ..protocols.protocol import Protocol
from ..readers.sources import check_input, input_checksum
from ..results.manifest import Manifest
from ..results.revisions import with_revisions
from ..settings import idle_keys

LIBRARIES = ("neuron", "numpy", "scipy", "numba", "h5py")
# All code that can change a number. The root is listed by name, since users keep scripts there.
ROOT_MODULES = ("__init__", "errors", "fit_range", "run", "settings", "streams")
SOURCE_FOLDERS = (
    *("analysis", "cells", "core", "experiments", "mechanisms", "morphologies", "protocols"),
    *("readers", "report", "results", "runner", "stimuli", "synapses"),
)
MAX_NOTES = 50


def describe_run(protocol: Protocol) -> Manifest:
    """Check every input, before anything is compiled or written. Raises InputError."""
    clear_run_caches()
    experiment = protocol.experiment
    inputs = dict(protocol.plugins.checksums) | protocol.release_files.checksums
    notes = dict.fromkeys(protocol.origin.document.notes) | protocol.release_files.notes
    for condition in protocol.conditions:
        files = {str(path): key for key, path in _files_in(condition.settings, ())}
        new_files = {path: key for path, key in files.items() if path not in inputs}
        for path, key in new_files.items():
            try:
                check_input(Path(path))
            except InputError as error:
                problem = f"{'.'.join(map(str, key))}: {error}"
                raise protocol.origin.error(key, problem, protocol.varied) from None
        inspection = experiment.inspect(condition.settings)  # refuses what is too big to hash
        inputs |= {path: input_checksum(Path(path)) for path in new_files}
        inputs.update(inspection.checksums)
        notes |= dict.fromkeys([*condition.settings.bath_notes, *inspection.notes])
        notes |= dict.fromkeys(WARNING + note for note in idle_keys(condition.settings))

    settings = [condition.settings.model_dump(mode="json") for condition in protocol.conditions]
    shared = _shared_settings(settings, [*protocol.varied, *protocol.starting_values])
    for values in protocol.starting_values.values():
        for dotted_key, value in values.items():
            shared = with_value(shared, dotted_key, value)
    shared |= protocol.design.as_written()
    sweep = {"sweep": protocol.sweep} if protocol.sweep else {}
    sample = {"sample": protocol.sample.as_written()} if protocol.sample else {}
    plugins = {"plugins": list(protocol.plugins.checksums)} if protocol.plugins.checksums else {}
    uses_neuron = any(
        experiment.uses_neuron(condition.settings) for condition in protocol.conditions
    )
    if protocol.sample:
        notes = dict.fromkeys(_few_of_a_kind(notes))
    more_notes = [f"And {len(notes) - MAX_NOTES:,} more notes."] if len(notes) > MAX_NOTES else []
    manifest = Manifest(
        protocol={"experiment": protocol.experiment_name} | plugins | shared | sweep | sample,
        settings=settings,
        swept=[dict(condition.swept) for condition in protocol.conditions],
        trial_counts=protocol.trial_counts,
        fields=dict(experiment.fields),
        inputs=inputs,
        mechanisms=mechanisms.source_checksums() if uses_neuron else {},
        versions=dict(versions()),
        notes=[*_most_needed(list(notes)), *more_notes],
    )
    return with_revisions(manifest, protocol.plugins.built_on)


def _few_of_a_kind(notes: Iterable[str]) -> Iterator[str]:
    """Every draw may have its own form of a note, with other numbers in it."""
    kinds: dict[str, list[str]] = {}
    for note in notes:
        kinds.setdefault(re.sub(r"\d[\d.,]*", "0", note), []).append(note)
    for first, *rest in kinds.values():
        yield from (
            [f"{first} (And {len(rest):,} more like it.)"] if len(rest) > 2 else [first, *rest]
        )


def _most_needed(notes: list[str]) -> list[str]:
    """As many notes as are kept, in their order. Warnings are the last to go."""
    chosen = set(sorted(notes, key=lambda note: not note.startswith(WARNING))[:MAX_NOTES])
    return [note for note in notes if note in chosen]


def compile_mechanisms(manifest: Manifest) -> list[str]:
    """Compile once, so that the workers only load. Returns notes for the user."""
    return mechanisms.build_mechanisms() if manifest.mechanisms else []


def source_files() -> list[Path]:
    """The files that the code's hash covers."""
    root = Path(__file__).parents[1]
    in_folders = (path for name in SOURCE_FOLDERS for path in (root / name).rglob("[!.]*"))
    sources = [
        path for path in in_folders if path.suffix in (".py", ".pyi", ".mod", ".inc", ".yaml")
    ]
    return sorted([*sources, *(root / f"{name}.py" for name in ROOT_MODULES)])


@cache
def versions() -> dict[str, str]:
    """A checkout can change while its version number stands still, so its code is hashed too."""
    code = hashlib.sha256(b"".join(path.read_bytes() for path in source_files())).hexdigest()[:12]
    versions = {"hippsyn": __version__, "hippsyn code": code, "python": platform.python_version()}
    return versions | {name: version(name) for name in LIBRARIES}


def _files_in(value: Any, key: KeyPath) -> Iterator[tuple[KeyPath, Path]]:
    if isinstance(value, Path):
        yield key, value
    elif isinstance(value, BaseModel | dict):
        for name, inner in (value if isinstance(value, dict) else vars(value)).items():
            if not isinstance(inner, float | int | str | None):
                yield from _files_in(inner, (*key, name))
    elif isinstance(value, tuple) and value and isinstance(value[0], Path | BaseModel):
        for inner in value:
            yield from _files_in(inner, key)


def _shared_settings(
    blocks: list[dict[str, Any]], swept: list[str], prefix: str = ""
) -> dict[str, Any]:
    """The keys that are not swept and have one value in every condition."""
    shared = {}
    for name, first in blocks[0].items():
        if prefix + name in swept or any(name not in block for block in blocks):
            continue
        values = [block[name] for block in blocks]
        holds_swept = any(is_within(key, prefix + name) for key in swept)
        if not holds_swept and values.count(first) == len(values):
            shared[name] = first
        elif all(isinstance(value, dict) for value in values):
            shared[name] = _shared_settings(values, swept, f"{prefix}{name}.")
    return shared
