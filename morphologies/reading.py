"""Read a reconstruction from a file."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import get_args

from ..errors import InputError, suggest
from ..files import cached_until_changed, checksum
from ..text_files import check_file, read_text
from .asc import parse_asc
from .hoc import read_hoc
from .morphology import Kind, Morphology
from .sections import cut_into_sections
from .swc import parse_swc

SUFFIXES = (".swc", ".asc", ".hoc")
MAX_FILE_BYTES = 20_000_000
TypeMap = Mapping[int, Kind] | Iterable[tuple[int, Kind]]


def read_morphology(path: str | PathLike[str], swc_types: TypeMap = ()) -> Morphology:
    """Read, check and repair an SWC, Neurolucida ASC or HOC file. Reading a HOC file runs it.

    `swc_types` says what an SWC file's own type numbers are, as in `{31: "basal", 41: "apical"}`.
    A file that is not one whole cell raises `InputError` with the line or the cause.
    """
    types = tuple((int(code), kind) for code, kind in dict(swc_types).items())
    for code, kind in types:
        if kind not in get_args(Kind):
            raise InputError(f"swc_types: {code} is {kind!r}. {suggest(kind, get_args(Kind))}")
    return _read(Path(path).expanduser(), types)


@cached_until_changed
def _read(path: Path, swc_types: tuple[tuple[int, Kind], ...]) -> Morphology:
    check_file(path, MAX_FILE_BYTES)
    # Browsers add .txt to a downloaded text file.
    suffix = Path(path.name.lower().removesuffix(".txt")).suffix
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: a morphology's name must end in one of {', '.join(SUFFIXES)}.")
    text, _ = read_text(path, MAX_FILE_BYTES)  # only comments depend on the encoding
    source = str(path)
    if suffix == ".hoc":
        sections, repairs = read_hoc(text, path)
    else:
        is_swc = suffix == ".swc"
        tracing = parse_swc(text, source, dict(swc_types)) if is_swc else parse_asc(text, source)
        sections, repairs = cut_into_sections(tracing), tracing.repairs
    if swc_types and suffix != ".swc":
        repairs.append("Ignored swc_types, which applies to SWC files only.")
    return Morphology(path.name, checksum(path), sections, tuple(repairs))
