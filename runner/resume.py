"""Decides which of a folder's finished trials belong to this run, and opens the journal on them."""

import os
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, option
from ..protocols.protocol import Protocol
from ..readers.sources import companions
from ..results.block import Block, with_rows
from ..results.folder import RunFolder
from ..results.journal import JournalReader, create_journal
from ..results.manifest import CELL_CONTENTS, CONDITION, Manifest
from ..results.reader import Results
from ..results.revisions import Correction, corrections_since, revision
from ..results.writer import write_results
from ..settings import flattened

MOST_DIFFERENCES = 6
DROPPED = -1

Calibrated = list[dict[str, float]]
# From a grown run, the new index of each old condition, and their values: the values of all.
Recalibrate = Callable[[Manifest, Sequence[int], Calibrated | None], Calibrated]


@dataclass(frozen=True)
class Start:
    """Where a run starts from."""

    manifest: Manifest
    conditions: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # of finished trials
    trials: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    calibration_jobs: dict[str, dict[str, Any]] = field(default_factory=dict)
    journal_bytes: int | None = None  # None if results.h5 is complete as it stands


def start_run(
    folder: RunFolder,
    manifest: Manifest,
    fresh: bool,
    protocol: Protocol,
    recalibrate: Recalibrate,
) -> Start:
    """Keep what the folder holds, or replace it if `fresh`. A refusal costs no trial."""
    earlier = _open_earlier(folder, fresh)
    if earlier is None or fresh:
        if earlier is not None:
            earlier.close()
        folder.publish({})
        create_journal(folder.journal_file, manifest)
        folder.results_file.unlink(missing_ok=True)
        folder.calibration_file.unlink(missing_ok=True)
        return Start(manifest, journal_bytes=folder.journal_file.stat().st_size)

    with closing(earlier):
        conditions, trials = earlier.finished()
        old = earlier.manifest
        if old.settings != manifest.settings:
            old = replace(old, settings=list(map(protocol.with_defaults, old.settings)))
        places = places_in(manifest, old)
        grown = places != list(range(len(manifest.settings))) or old.swept != manifest.swept
        adds = grown or len(trials) < sum(manifest.trial_counts)
        _refuse(folder, differences(old, manifest, places, adds))
        corrections = corrections_since(earlier.manifest, protocol.plugins.built_on)
        if adds and corrections:
            raise _corrected_since(folder, corrections)
        code = [run.versions.get("hippsyn code") for run in (old, manifest)]
        if not adds and not corrections and code[0] != code[1]:
            folder.warnings.append(
                f"The stored trials were run by other code of hippsyn ({code[0]}, now {code[1]}), "
                f"and are reported as they are. To run them again, use {option('--fresh')}."
            )
        manifest, blocks = _continued(old, manifest, adds), _blocks(earlier)
        new_fields = (spec for name, spec in manifest.fields.items() if name not in old.fields)
        if any(spec.per == "trial" for spec in new_fields):
            # Trial 0 tells which arrays a condition has, so no trial may be older than it.
            begun = conditions[trials == 0]
            blocks = (with_rows(block, np.isin(block["condition"], begun)) for block in blocks)
            conditions, trials = (rows[np.isin(conditions, begun)] for rows in (conditions, trials))
        if grown:
            stored = Start(manifest, conditions, trials)
            new_places = [place for place in places if place is not None]
            return _grow(folder, earlier, blocks, stored, new_places, recalibrate)
        if isinstance(earlier, JournalReader) and manifest == earlier.manifest:
            jobs = earlier.calibration_jobs
            return Start(manifest, conditions, trials, jobs, earlier.whole_bytes)
        # An earlier version's file stays as it is, unless a key that is free to change has.
        is_same = (old.settings, old.design) == (manifest.settings, manifest.design)
        if isinstance(earlier, Results) and is_same and not adds:
            return Start(earlier.manifest, conditions, trials)
        create_journal(folder.journal_file, manifest, blocks)
        return Start(manifest, conditions, trials, {}, folder.journal_file.stat().st_size)


def _continued(old: Manifest, new: Manifest, adds: bool) -> Manifest:
    """The new manifest, true to the software that the stored trials ran with."""
    fields = new.fields | {
        name: spec for name, spec in old.fields.items() if name not in new.fields
    }
    new = replace(new, calibrated=old.calibrated, fields=fields)
    if not adds:
        return replace(
            new, versions=old.versions, mechanisms=old.mechanisms, revisions=old.revisions
        )
    versions = {
        name: ", ".join(dict.fromkeys([*old.versions.get(name, now).split(", "), now]))
        for name, now in new.versions.items()
    }
    return replace(new, versions=versions)


def _grow(
    folder: RunFolder,
    earlier: JournalReader | Results,
    blocks: Iterable[Block],
    stored: Start,
    places: list[int],
    recalibrate: Recalibrate,
) -> Start:
    """Move the old conditions to their new places, without those whose calibration has changed."""
    manifest, conditions, trials = stored.manifest, stored.conditions, stored.trials
    old_values = earlier.manifest.calibrated
    # Names, and which is the control, decide who shares a calibration.
    names = [[swept.get(CONDITION) for swept in run.swept] for run in (earlier.manifest, manifest)]
    is_alike = [names[0][0], *names[0]] == [names[1][place] for place in (0, *places)]
    values = recalibrate(
        replace(manifest, calibrated=None), places, old_values if is_alike else None
    )
    manifest = replace(manifest, calibrated=values)
    is_unchanged = [
        repr(values[place]) == repr(old_values[index] if old_values else {})  # NaN equals NaN
        for index, place in enumerate(places)
    ]
    moved = np.where(is_unchanged, places, DROPPED)
    is_kept = moved[conditions] != DROPPED
    if isinstance(earlier, JournalReader) and not is_kept.all():
        write_results(earlier, folder.results_file)
    create_journal(folder.journal_file, manifest, _moved(blocks, moved))
    if not is_kept.all():
        folder.warnings.append(
            f"{len(set(conditions[~is_kept])):,} stored condition(s) share their calibration with "
            f"the new ones, and it has changed. Their {(~is_kept).sum():,} trials run again, as in "
            f"a fresh run. The earlier results are kept as {folder.set_aside(folder.results_file)}."
        )
    with closing(JournalReader(folder.journal_file)) as journal:
        write_results(journal, folder.results_file)  # so that both number the conditions alike
    folder.calibration_file.unlink(missing_ok=True)
    return Start(manifest, moved[conditions][is_kept], trials[is_kept], {}, journal.whole_bytes)


def _blocks(earlier: JournalReader | Results) -> Iterable[Block]:
    return earlier.blocks() if isinstance(earlier, Results) else earlier.blocks


def _moved(blocks: Iterable[Block], places: np.ndarray) -> Iterator[Block]:
    for block in blocks:
        conditions = places[block["condition"]]
        yield with_rows({**block, "condition": conditions}, conditions != DROPPED)


def _open_earlier(folder: RunFolder, fresh: bool) -> JournalReader | Results | None:
    """A journal, once mended, holds all that `results.h5` does."""
    for path, reader in (
        (folder.journal_file, folder.whole_journal),
        (folder.results_file, lambda: Results(folder.results_file)),
    ):
        if not os.path.lexists(path):
            continue
        try:
            return reader()
        except InputError as error:
            if not folder.was_used:
                raise InputError(
                    f"{path} is no result that this hippsyn can read, and will not be replaced. "
                    f"Choose another folder with {option('--out')}, or move the file away."
                ) from error
            if not fresh:
                raise
            folder.set_aside(path)
    folder.check_no_foreign_files()
    return None


def _corrected_since(folder: RunFolder, corrections: list[Correction]) -> InputError:
    reasons = " ".join(map(str, corrections))
    return InputError(
        f"no trial can be added to {folder.path}, because its trials ran before a correction. "
        f"{reasons} They can still be loaded and reported. Choose another folder with "
        f"{option('--out')}, or run them again with {option('--fresh')}."
    )


def _refuse(folder: RunFolder, problems: list[str]) -> None:
    if not problems:
        return
    more = ["and more"] if len(problems) > MOST_DIFFERENCES else []
    listed = "; ".join([*problems[:MOST_DIFFERENCES], *more])
    raise InputError(
        f"{folder.path} holds a different run: {listed}. Its trials can still be loaded and "
        f"reported. Choose another folder with {option('--out')}, or replace them with "
        f"{option('--fresh')}."
    )


def places_in(new: Manifest, old: Manifest) -> list[int | None]:
    """For each old condition, the index of the new one that runs the same trials, if any."""
    if old.settings == new.settings:
        return list(range(len(old.settings)))
    places: list[int | None] = [None] * len(old.settings)
    was, now = (list(map(_hashable, run.deciding_settings())) for run in (old, new))
    # Conditions may differ in a free key alone, so those with equal swept values pair off first.
    by_sweep = [list(map(_hashable, run.swept)) for run in (old, new)]
    for old_labels, new_labels in (by_sweep, [[None] * len(was), [None] * len(now)]):
        taken, free = set(places), defaultdict[Hashable, deque[int]](deque)
        for index, key in enumerate(zip(now, new_labels, strict=True)):
            if index not in taken:
                free[key].append(index)
        for index, key in enumerate(zip(was, old_labels, strict=True)):
            if places[index] is None and free[key]:
                places[index] = free[key].popleft()
    return places


def _hashable(value: Any) -> Hashable:
    if isinstance(value, dict):
        return frozenset((key, _hashable(inner)) for key, inner in value.items())
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def differences(old: Manifest, new: Manifest, places: list[int | None], adds: bool) -> list[str]:
    """Why the old trials cannot be the new run's. `adds` says that more trials would join them."""
    if old.experiment != new.experiment:
        return [f"experiment was {old.experiment}, now {new.experiment}"]
    edited = [name for name, digest in old.inputs.items() if new.inputs.get(name, digest) != digest]
    problems = list(map(_changed, edited))
    problems = problems or list(_protocol_differences(old, new, places))
    problems = problems or list(map(_changed, _other_inputs(old, new)))
    was, now = (run.versions["neuron"].split(", ")[-1] for run in (old, new))
    if adds and old.mechanisms and was != now:
        problems.append(f"neuron was version {was}, now {now}")
    for model, stored in old.revisions.items():
        if adds and stored > revision(model):
            problems.append(f"{model} was revision {stored}, of a later hippsyn than this one")
    return problems


def _changed(name: str) -> str:
    if name.startswith(CELL_CONTENTS):
        cell = name.removeprefix(CELL_CONTENTS).rpartition(",")[0].strip()
        return (
            f"the point processes, connections or vectors of {cell} have changed, as when a data "
            "file that it reads is edited"
        )
    others = ", or a file that is read with it," if companions(Path(name)) else ""
    return f"the input {name}{others} has changed"


def _protocol_differences(old: Manifest, new: Manifest, places: list[int | None]) -> Iterator[str]:
    samples = [run.protocol.get("sample") for run in (old, new)]
    old_keys, new_keys = (set(sample["ranges"] if sample else ()) for sample in samples)
    if old_keys != new_keys or (
        None in places and samples[0] != samples[1] and not _longer(*samples)
    ):
        yield (
            f"the sample was {_brief(samples[0])}, now {_brief(samples[1])} (only its count can "
            "change, upwards)"
        )
        return
    old_sweep, new_sweep = (run.protocol.get("sweep", {}) for run in (old, new))
    by_swept = {_hashable(swept): index for index, swept in enumerate(new.swept)}
    was, now = (old.deciding_settings(), new.deciding_settings()) if None in places else ([], [])
    lost_names = old.design.get("conditions", {}).keys() - new.design.get("conditions", {}).keys()
    problems: dict[str, str] = {}
    for index, place in enumerate(places):
        if place is not None:
            if (count := new.trial_counts[place]) < (was_count := old.trial_counts[index]):
                problem = f"trials was {was_count}, now {count} (it can only be raised)"
                problems.setdefault("trials", problem)
        elif (twin := by_swept.get(_hashable(old.swept[index]))) is not None:
            before, after = dict(flattened(was[index])), dict(flattened(now[twin]))
            written = dict(flattened(old.settings[index])), dict(flattened(new.settings[twin]))
            for key in before | after:
                if before.get(key) != after.get(key):
                    first, second = (_brief(run.get(key)) for run in written)
                    problems.setdefault(key, f"{key} was {first}, now {second}")
        elif (name := old.swept[index].get(CONDITION, "")) in lost_names:
            problems[name] = f"the condition {name} is gone (conditions can only be added)"
        elif old_sweep != new_sweep:
            problems["sweep"] = (
                f"the sweep was {_brief(old_sweep or None)}, now {_brief(new_sweep or None)} "
                "(it can grow, if every stored condition stays as it was)"
            )
    yield from problems.values() or (["its conditions are others"] if None in places else [])


def _longer(old: Any, new: Any) -> bool:
    return old["count"] < new["count"] and old | {"count": new["count"]} == new


def _other_inputs(old: Manifest, new: Manifest) -> list[str]:
    """Inputs that are gone, or that have appeared with no new condition to bring them."""
    old_digests, new_digests = set(old.inputs.values()), set(new.inputs.values())
    gone = [name for name, digest in old.inputs.items() if digest not in new_digests]
    # In 0.1.0, `detonation` kept one checksum under this name for all its cells.
    if gone or len(new.settings) > len(old.settings) or "morphology" in old.inputs:
        return gone
    appeared = [name for name, digest in new.inputs.items() if digest not in old_digests]
    if any(name.startswith(CELL_CONTENTS) for name in old.inputs):
        return appeared
    return [name for name in appeared if not name.startswith(CELL_CONTENTS)]  # 0.2.0 kept none


def _brief(value: Any) -> str:
    text = "not set" if value is None else str(value)
    return text if len(text) <= 200 else text[:199] + "…"
