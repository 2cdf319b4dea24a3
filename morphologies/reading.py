"""Read a reconstruction from a file."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

from ..files import cached_until_changed, checksum
from ..text_files import read_text
from .morphology import Kind, Morphology
from .sections import cut_into_sections
from .swc import parse_swc

SUFFIXES = (".swc", ".asc", ".hoc")
MAX_FILE_BYTES = 50_000_000
TypeMap = Mapping[int, Kind] | Iterable[tuple[int, Kind]]


def read_morphology(path: str | PathLike[str], swc_types: TypeMap = ()) -> Morphology:
    """Read, check and repair a reconstruction."""
    return _read(Path(path), tuple(dict(swc_types).items()))


@cached_until_changed
def _read(path: Path, swc_types: tuple[tuple[int, Kind], ...]) -> Morphology:
    text, _ = read_text(path, MAX_FILE_BYTES)  # only comments depend on the encoding
    tracing = parse_swc(text, str(path), dict(swc_types))
    sections = cut_into_sections(tracing)
    return Morphology(path.name, checksum(path), sections, tuple(tracing.repairs))
