"""Decides which of a folder's finished trials belong to this run, and opens the journal on them."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError, option
from ..protocols.protocol import Protocol
from ..results.block import Block, with_rows
from ..results.folder import RunFolder
from ..results.journal import JournalReader, create_journal
from ..results.manifest import Manifest
from ..results.reader import Results
from ..results.revisions import Correction, corrections_since
from ..results.writer import write_results
from .matching import differences, places_in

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
        code = [each.versions.get("hippsyn code") for each in (old, manifest)]
        if not adds and not corrections and code[0] != code[1]:
            folder.warnings.append(
                f"The stored trials were run by other code of hippsyn ({code[0]}, now {code[1]}), "
                f"and are reported as they are. To run them again, use {option('--fresh')}."
            )
        manifest, blocks = _continued(old, manifest, adds), _blocks(earlier)
        if any(
            spec.per == "trial" and name not in old.fields for name, spec in manifest.fields.items()
        ):
            # Trial 0 tells which arrays a condition has, so no trial may be older than it.
            begun = conditions[trials == 0]
            blocks = (with_rows(block, np.isin(block["condition"], begun)) for block in blocks)
            conditions, trials = (rows[np.isin(conditions, begun)] for rows in (conditions, trials))
        if grown:
            kept = [place for place in places if place is not None]
            return _grow(
                folder, earlier, blocks, Start(manifest, conditions, trials), kept, recalibrate
            )
        if isinstance(earlier, JournalReader) and manifest == earlier.manifest:
            jobs = earlier.calibration_jobs
            return Start(manifest, conditions, trials, jobs, earlier.whole_bytes)
        # An earlier version's file stays as it is, unless a key that is free to change has.
        if isinstance(earlier, Results) and old.settings == manifest.settings and not adds:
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
    values = recalibrate(replace(manifest, calibrated=None), places, old_values)
    manifest = replace(manifest, calibrated=values)
    stands = [
        repr(values[place]) == repr(old_values[at] if old_values else {})  # NaN equals NaN
        for at, place in enumerate(places)
    ]
    moved = np.where(stands, places, DROPPED)
    kept = moved[conditions] != DROPPED
    if isinstance(earlier, JournalReader) and not kept.all():
        write_results(earlier, folder.results_file)
    create_journal(folder.journal_file, manifest, _moved(blocks, moved))
    if not kept.all():
        folder.warnings.append(
            f"{len(set(conditions[~kept])):,} stored condition(s) share their calibration with the "
            f"new ones, and it has changed. Their {(~kept).sum():,} trials run again, as in a "
            f"fresh run. The earlier results are kept as {folder.set_aside(folder.results_file)}."
        )
    with closing(JournalReader(folder.journal_file)) as journal:
        write_results(journal, folder.results_file)  # so that both number the conditions alike
    folder.calibration_file.unlink(missing_ok=True)
    return Start(manifest, moved[conditions][kept], trials[kept], {}, journal.whole_bytes)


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
    folder.refuse_strangers()
    return None


def _corrected_since(folder: RunFolder, corrections: list[Correction]) -> InputError:
    reasons = " ".join(map(str, corrections))
    return InputError(
        f"no trial can be added to {folder.path}, because its trials ran before a correction. "
        f"{reasons} They can still be loaded and reported. Choose another folder with "
        f"{option('--out')}, or run them again with {option('--fresh')}."
    )


def _refuse(folder: RunFolder, found: list[str]) -> None:
    if not found:
        return
    listed = "; ".join(
        found if len(found) <= MOST_DIFFERENCES else [*found[:MOST_DIFFERENCES], "and more"]
    )
    raise InputError(
        f"{folder.path} holds a different run: {listed}. Its trials can still be loaded and "
        f"reported. Choose another folder with {option('--out')}, or replace them with "
        f"{option('--fresh')}."
    )
