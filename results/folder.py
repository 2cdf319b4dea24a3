"""A run's folder: its lock, and writing to it without ever destroying someone else's file."""

import errno
import hashlib
import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

from ..core.files import UNFINISHED_SUFFIX, checksum, write_text_whole, written_whole
from ..core.locks import LockHeld, exclusive_lock
from ..errors import HippsynError, InputError, option
from .journal import JournalReader
from .reader import JOURNAL_FILE, RESULTS_FILE, recovered_journal

LOCK_FILE = ".hippsyn.lock"
LEDGER_FILE = ".hippsyn-files.json"
CALIBRATION_FILE = ".hippsyn-calibration"  # the journal of a growing study's calibration
REPORT_FILES = ("summary.json", "summary.csv", "report.html")
NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class FolderInUse(InputError):
    """Another run holds the folder's lock."""


class RunFolder:
    """A folder whose lock this process holds. A ledger lists the reports written to it."""

    def __init__(self, path: Path, ledger: str) -> None:
        self.path = path
        self._ledger_file = path / ledger
        self.results_file = path / RESULTS_FILE
        self.journal_file = path / JOURNAL_FILE
        self.calibration_file = path / CALIBRATION_FILE
        self.warnings: list[str] = []  # what became of its files, for the user

    @property
    def was_used(self) -> bool:
        """Whether hippsyn has written a report here."""
        return self._ledger_file.exists()

    def check_no_foreign_files(self) -> None:
        """Stop before a new run starts in a folder whose files it would have to replace."""
        foreign = [name for name in REPORT_FILES if (self.path / name).exists()]
        if foreign and not self.was_used:
            raise InputError(
                f"{self.path} holds {', '.join(foreign)}, which hippsyn did not write. "
                f"Choose another folder with {option('--out')}, or move that away."
            )

    def whole_journal(self) -> JournalReader:
        """Open the journal, mended so that `results.h5` can be made from it without loss."""
        mended = self.path / f".mended{UNFINISHED_SUFFIX}"
        recovery = recovered_journal(self.path, mended)
        self.warnings += recovery.warnings
        if mended.exists():
            self.warnings.append(
                f"The damaged file is kept as {self.set_aside(self.journal_file)}."
            )
            mended.rename(self.journal_file)
        if self.results_file.exists() and not recovery.covers_results:
            self.warnings.append(
                f"{self.results_file} is damaged, or is of another run than the journal beside it. "
                f"It is kept as {self.set_aside(self.results_file)}."
            )
        return recovery.journal

    def publish(self, files: Mapping[str, bytes]) -> list[str]:
        """Make these the folder's reports, and remove earlier ones. Returns notes for the user."""
        earlier = self._ledger()
        digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        # Both versions are listed while files change, so that a kill makes no file look foreign.
        self._write_ledger(earlier | set(digests.items()))
        notes = []
        for name, content in files.items():
            path = self.path / name
            path.parent.mkdir(exist_ok=True)
            with written_whole(path) as aside:
                aside.write_bytes(content)
                if path.exists() and (name, checksum(path)) not in {*earlier, *digests.items()}:
                    copy = self.set_aside(path).name
                    notes.append(f"{path} is not as this hippsyn last left it: kept as {copy}.")
        for name, digest in earlier:
            path = self.path / name
            if name not in files and path.is_file() and checksum(path) == digest:
                path.unlink()
        self._write_ledger(set(digests.items()))
        return notes

    @staticmethod
    def set_aside(path: Path) -> Path:
        """Rename a file that is in the way."""
        names = (path.with_stem(f"{path.stem}.kept-{number}") for number in count(1))
        return path.rename(next(name for name in names if not name.exists()))

    def _ledger(self) -> set[tuple[str, str]]:
        try:
            entries = json.loads(self._ledger_file.read_text(encoding="utf-8"))
            inside = self.path.resolve()
            return {
                (name, digest)
                for name, digest in entries
                if (inside / name).resolve().is_relative_to(inside)
            }
        except (OSError, ValueError, TypeError):
            return set()

    def _write_ledger(self, entries: set[tuple[str, str]]) -> None:
        write_text_whole(self._ledger_file, json.dumps(sorted(entries)))


@contextmanager
def claimed_folder(path: Path, ledger: str = LEDGER_FILE) -> Iterator[RunFolder]:
    """Create and lock a folder. The lock ends with its process."""
    lock = ExitStack()
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
        lock.enter_context(exclusive_lock(path / LOCK_FILE))
    except LockHeld as holder:
        raise FolderInUse(
            f"another run is using {path}. Wait for it to end, or choose another folder with "
            f"{option('--out')}. {holder}".rstrip()
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot write to the folder {path}: {error.strerror}. "
            f"Choose another with {option('--out')}."
        ) from error
    try:
        for folder in (path, path / "figures"):
            for leftover in folder.glob(f".*{UNFINISHED_SUFFIX}"):
                leftover.unlink()
        yield RunFolder(path, ledger)
    except OSError as error:
        if error.errno not in NO_SPACE:
            raise
        raise HippsynError(
            f"no space left to write in {path} ({error.strerror}). Finished trials are kept: "
            "free some disk space and run the same command again."
        ) from error
    finally:
        lock.close()
