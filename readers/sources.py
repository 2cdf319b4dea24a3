"""What a reader may be given: text, a workbook, arrays, a sorter's files, or data from Python."""

import hashlib
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

from ..core.columns import Columns
from ..core.files import cached_until_changed, checksum
from ..core.in_memory import as_file, is_data
from ..core.text_files import check_file, read_text
from ..errors import InputError
from .arrays import ARRAY_SUFFIXES, grid_of_arrays, load_arrays
from .grid import Grid, TextGrid
from .headers import SHEET, Naming
from .workbooks import WORKBOOK_SUFFIXES, read_sheet

P = ParamSpec("P")
T = TypeVar("T")

MAX_TABLE_BYTES = 100_000_000
MAX_LINES = 5_000_000
PHY_TIMES = "spike_times.npy"
PHY_CLUSTERS = ("spike_clusters.npy", "spike_templates.npy")
PHY_GROUPS = ("cluster_group.tsv", "cluster_groups.csv", "cluster_KSLabel.tsv")
PHY_PARAMETERS = "params.py"
NEUROSCOPE = re.compile(r"(.+)\.(?:res|clu)(\.\d+)?")


def read_grid(path: Path, naming: Naming, max_bytes: int = MAX_TABLE_BYTES) -> Grid:
    """A table of any format."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        check_file(path, MAX_TABLE_BYTES)
        return read_sheet(path, naming)
    if SHEET in naming.given:
        raise InputError(f"{path}: it is no workbook, so remove {naming.key}.{SHEET}.")
    if path.suffix.lower() in ARRAY_SUFFIXES:
        return grid_of_arrays(path, load_arrays(path))
    text, notes = read_text(path, max_bytes)
    if text.count("\n") > (most := MAX_LINES * max_bytes // MAX_TABLE_BYTES):
        raise InputError(f"{path}: a table may have {most:,} lines. Keep the part you need.")
    return TextGrid(path, text.split("\n"), notes)


def phy_folder(path: Path) -> Path | None:
    """The folder of Phy or Kilosort that a path is, or whose spike times it is."""
    if path.name == PHY_TIMES and any((path.parent / name).is_file() for name in PHY_CLUSTERS):
        return path.parent
    return path if (path / PHY_TIMES).is_file() else None


def neuroscope_files(path: Path) -> tuple[Path, Path, Path] | None:
    """The `.res`, `.clu` and `.xml` that go with one of the first two."""
    if not (found := NEUROSCOPE.fullmatch(path.name)):
        return None
    base, shank = found[1], found[2] or ""
    names = f"{base}.res{shank}", f"{base}.clu{shank}", f"{base}.xml"
    return path.with_name(names[0]), path.with_name(names[1]), path.with_name(names[2])


def companions(path: Path) -> list[Path]:
    """The files that are read for an input of several. For an input of one, nothing."""
    if folder := phy_folder(path):
        files = [folder / name for name in (PHY_TIMES, *PHY_CLUSTERS, *PHY_GROUPS, PHY_PARAMETERS)]
    else:
        files = list(neuroscope_files(path) or ())
    return [file for file in files if file.is_file()]


def check_input(path: Path) -> None:
    """Refuse what is neither a readable file nor a sorter's folder."""
    try:
        is_folder = phy_folder(path) == path
    except (OSError, ValueError):
        is_folder = False
    if not is_folder:
        check_file(path)


def input_checksum(path: Path) -> str:
    """The SHA-256 of a file, or of the checksums of all the files that are read with it."""
    if not (files := companions(path)):
        return checksum(path)
    return hashlib.sha256("".join(map(checksum, files)).encode()).hexdigest()


def has_checksum(path: Path, digest: str) -> bool:
    """Whether an input is still as it was recorded: alone, or with the files that go with it."""
    if path.is_file() and checksum(path) == digest:
        return True
    return path.exists() and bool(companions(path)) and input_checksum(path) == digest


@contextmanager
def as_path(source: Any) -> Iterator[Path]:
    """A path, or a file that holds data from Python for as long as it is read."""
    if not is_data(source):
        try:
            path = Path(source)
        except TypeError:
            raise InputError(f"{source!r:.60} is neither a file's name nor data.") from None
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        yield as_file(source, Path(folder))


def reader(read: Callable[Concatenate[Path, P], T]) -> Callable[Concatenate[Any, P], T]:
    """Let a reader take data from Python too, and remember a file until it changes."""
    remembered: Callable[..., T] = cached_until_changed(
        lambda path, _companions, *args, **kwargs: read(path, *args, **kwargs)
    )

    @wraps(read)
    def read_any(source: Any, /, *args: P.args, **kwargs: P.kwargs) -> T:
        with as_path(source) as path:
            check_input(path)
            if kwargs.get("columns") is not None:  # so that it can be remembered
                kwargs["columns"] = Columns(cast(Any, kwargs["columns"]))
            return remembered(path, tuple(map(checksum, companions(path))), *args, **kwargs)

    return read_any
