"""Joins what is left of a damaged journal with the `results.h5` beside it."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .block import Block, with_rows
from .journal import DamagedJournal, JournalReader, create_journal
from .manifest import Manifest


class EarlierFile(Protocol):
    """An open `results.h5`."""

    manifest: Manifest

    def finished(self) -> tuple[np.ndarray, np.ndarray]: ...
    def blocks(self) -> Iterator[Block]: ...


@dataclass(frozen=True)
class Recovery:
    journal: JournalReader  # open, with all the run's trials that either file has
    covers_results: bool  # whether `results.h5` may be replaced without loss
    warnings: list[str] = field(default_factory=list)


def recover(path: Path, stored: EarlierFile | None, mended: Path) -> Recovery:
    """Open the journal at `path`. If it has lost anything, open a new one made at `mended`."""
    try:
        journal = JournalReader(path)
    except DamagedJournal:
        if stored is None:
            raise
        create_journal(mended, stored.manifest, stored.blocks())
        warning = (
            f"The start of {path} is damaged, so none of it can be used. The "
            f"{len(stored.finished()[1]):,} trials of results.h5 are kept; later ones are lost."
        )
        return Recovery(JournalReader(mended), True, [warning])
    if stored is not None and not _continues(journal.manifest, stored.manifest):
        stored = None
    known = _keys(*journal.finished())
    lacking = int(np.isin(_keys(*stored.finished()), known, invert=True).sum()) if stored else 0
    if not lacking and not journal.damaged_bytes:
        return Recovery(journal, stored is not None)

    with closing(journal):
        manifest, blocks = journal.manifest, iter(journal.blocks)
        restored: Iterator[Block] = iter(())
        if stored is not None and lacking:
            manifest = replace(
                manifest, calibrated=manifest.calibrated or stored.manifest.calibrated
            )
            restored = (
                with_rows(block, ~np.isin(_keys(block["condition"], block["trial"]), known))
                for block in stored.blocks()
            )
        create_journal(mended, manifest, chain(blocks, restored))
    loss = (
        f"{journal.damaged_bytes:,} bytes were dropped"
        if journal.damaged_bytes
        else "it is cut short"
    )
    warning = (
        f"{path} is damaged: {loss}. Its whole records hold {len(known):,} trials, and results.h5 "
        f"{lacking:,} more, of {sum(manifest.trial_counts):,}. All of those are kept."
    )
    return Recovery(JournalReader(mended), stored is not None, [warning])


def _keys(conditions: np.ndarray, trials: np.ndarray) -> np.ndarray:
    return conditions.astype(np.int64) << 32 | trials


def _continues(later: Manifest, earlier: Manifest) -> bool:
    """Whether the earlier run's trials are also the later one's, under the same numbers."""
    return (
        (later.experiment, later.swept) == (earlier.experiment, earlier.swept)
        and all(np.greater_equal(later.trial_counts, earlier.trial_counts))
        and (
            None in (later.calibrated, earlier.calibrated) or later.calibrated == earlier.calibrated
        )
        and set(earlier.inputs.values()) <= set(later.inputs.values())
        and set(earlier.code_hashes) <= set(later.code_hashes)  # so no model was corrected between
        and (
            later.settings == earlier.settings
            or all(map(_agree, later.deciding_settings(), earlier.deciding_settings()))
        )
    )


def _agree(later: Any, earlier: Any) -> bool:
    """Equal, but for keys that did not exist yet."""
    if isinstance(later, dict) and isinstance(earlier, dict):
        return all(_agree(later.get(key), value) for key, value in earlier.items())
    if isinstance(later, list) and isinstance(earlier, list):
        return len(later) == len(earlier) and all(map(_agree, later, earlier))
    return bool(later == earlier)
