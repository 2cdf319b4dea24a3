"""Decides whether a folder's finished trials belong to this run, and opens the journal on them."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..protocols.keys import flattened
from ..results.block import Block
from ..results.folder import RunFolder
from ..results.journal import JournalReader, create_journal
from ..results.manifest import Manifest
from ..results.reader import Results

FREE_TO_CHANGE = ("title", "trials", "analysis")
MUST_KEEP_VERSION = ("hippsyn", "neuron")
MOST_DIFFERENCES = 6

Plain = dict[str, Any]


@dataclass(frozen=True)
class Start:
    """Where a run starts from."""

    manifest: Manifest
    conditions: np.ndarray  # of the finished trials
    trials: np.ndarray
    calibration_jobs: dict[str, dict[str, Any]]
    journal_bytes: int | None  # None if results.h5 is complete as it stands


def start_run(
    folder: RunFolder, manifest: Manifest, fresh: bool, spelt_out: Callable[[Plain], Plain] = dict
) -> Start:
    """Keep what the folder holds, or replace it if `fresh`. A refusal changes nothing."""
    earlier = _open_earlier(folder, fresh)
    if earlier is None or fresh:
        if earlier is not None:
            earlier.close()
        folder.publish({})
        create_journal(folder.journal_file, manifest)
        folder.results_file.unlink(missing_ok=True)
        nothing = np.empty(0, int)
        return Start(manifest, nothing, nothing, {}, folder.journal_file.stat().st_size)

    with closing(earlier):
        conditions, trials = earlier.finished()
        adds_trials = len(trials) < sum(manifest.trial_counts)
        old = earlier.manifest
        if old.settings != manifest.settings:
            old = replace(old, settings=[spelt_out(each) for each in old.settings])
        _refuse_if_different(folder, old, manifest, adds_trials)
        versions = old.versions
        if adds_trials:
            versions = {
                name: _joined(versions.get(name, now), now)
                for name, now in manifest.versions.items()
            }
        manifest = replace(manifest, calibrated=earlier.manifest.calibrated, versions=versions)
        same = manifest == earlier.manifest
        if isinstance(earlier, JournalReader) and same:
            return Start(
                manifest, conditions, trials, earlier.calibration_jobs, earlier.whole_bytes
            )
        if same and not adds_trials:
            return Start(manifest, conditions, trials, {}, None)
        blocks: Iterable[Block] = (
            earlier.blocks() if isinstance(earlier, Results) else earlier.blocks
        )
        create_journal(folder.journal_file, manifest, blocks)
        return Start(manifest, conditions, trials, {}, folder.journal_file.stat().st_size)


def _joined(earlier: str, now: str) -> str:
    return ", ".join(dict.fromkeys([*earlier.split(", "), now]))


def _open_earlier(folder: RunFolder, fresh: bool) -> JournalReader | Results | None:
    """A journal, where there is one, holds all that `results.h5` does."""
    for path, reader in ((folder.journal_file, JournalReader), (folder.results_file, Results)):
        if not os.path.lexists(path):
            continue
        try:
            return reader(path)
        except InputError as error:
            if not folder.was_used:
                raise InputError(
                    f"{path} is no result that this hippsyn can read, and will not be replaced. "
                    "Choose another folder with --out, or move the file away."
                ) from error
            if not fresh:
                raise
            folder.set_aside(path)
    folder.refuse_strangers()
    return None


def _refuse_if_different(folder: RunFolder, old: Manifest, new: Manifest, adds: bool) -> None:
    differences = list(_protocol_differences(old, new)) or list(_input_differences(old, new))
    for name, digest in old.mechanisms.items():  # a file that is new cannot have been used
        if new.mechanisms and new.mechanisms.get(name) != digest:
            differences.append(f"the mechanism {name} has changed")
    for name in MUST_KEEP_VERSION:
        if adds and old.versions[name] != new.versions[name]:
            differences.append(f"{name} was version {old.versions[name]}, now {new.versions[name]}")
    if differences:
        more = ["and more"] * (len(differences) > MOST_DIFFERENCES)
        raise InputError(
            f"{folder.path} holds a different run: "
            f"{'; '.join(differences[:MOST_DIFFERENCES] + more)}. "
            "Choose another folder with --out, or replace its results with --fresh."
        )


def _protocol_differences(old: Manifest, new: Manifest) -> Iterator[str]:
    if old.experiment != new.experiment:
        yield f"experiment was {old.experiment}, now {new.experiment}"
        return
    old_sweep, new_sweep = (each.protocol.get("sweep", {}) for each in (old, new))
    if list(old_sweep) != list(new_sweep) or len(old.settings) != len(new.settings):
        yield f"the sweep was {_brief(old_sweep or None)}, now {_brief(new_sweep or None)}"
        return
    found: dict[str, str] = {}
    for was, now in zip(old.settings, new.settings, strict=True):
        if was != now:
            before, after = dict(flattened(was)), dict(flattened(now))
            for key in before | after:
                values = before.get(key), after.get(key)
                free = key.partition(".")[0] in FREE_TO_CHANGE
                if values[0] != values[1] and not free and not _same_file(*values, old, new):
                    found.setdefault(key, f"{key} was {_brief(values[0])}, now {_brief(values[1])}")
    for was_count, count in zip(old.trial_counts, new.trial_counts, strict=True):
        if count < was_count:
            found.setdefault(
                "trials", f"trials was {was_count}, now {count} (it can only be raised)"
            )
    yield from found.values()


def _same_file(was: Any, now: Any, old: Manifest, new: Manifest) -> bool:
    """A file counts by its content, so that a study can move to another folder or machine."""
    if not (isinstance(was, str) and isinstance(now, str)):
        return False
    return was in old.inputs and old.inputs[was] == new.inputs.get(now)


def _input_differences(old: Manifest, new: Manifest) -> Iterator[str]:
    known = set(old.inputs.values())
    for name, digest in new.inputs.items():
        if digest not in known or old.inputs.get(name, digest) != digest:
            yield f"the input {name} has changed"


def _brief(value: Any) -> str:
    text = "not set" if value is None else str(value)
    return text if len(text) <= 200 else text[:199] + "…"
