"""Read a reconstruction from a file."""

import hashlib
from collections.abc import Iterable, Mapping
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import get_args

from ..core.files import cached_until_changed, checksum
from ..core.text_files import check_file, read_text
from ..errors import InputError, suggest
from .asc import parse_asc
from .hoc import read_hoc
from .hoc_text import HOC_SUFFIXES, MAX_FILE_BYTES, HocProgram
from .kinds import with_apical_trunk
from .morphology import Kind, Morphology
from .plausibility import doubts_about
from .swc import parse_swc
from .tracing import cut_into_sections

SUFFIXES = (".swc", ".asc", *HOC_SUFFIXES)
TypeMap = Mapping[int, Kind] | Iterable[tuple[int, Kind]]
NameMap = Mapping[str, Kind] | Iterable[tuple[str, Kind]]


def read_morphology(
    path: str | PathLike[str],
    swc_types: TypeMap = (),
    section_kinds: NameMap = (),
    template: str | None = None,
) -> Morphology:
    """Read, check and repair an SWC, Neurolucida ASC or HOC file. Reading a HOC file runs it.

    Parameters
    ----------
    path : str or Path
        A file that ends in .swc, .asc, .hoc or .nrn, with lengths in µm.
    swc_types : dict
        What an SWC file's own type numbers are, as in `{31: "basal", 41: "apical"}`.
    section_kinds : dict
        What a HOC file's sections are, by name, as in `{"user5": "apical", "dendB*": "basal"}`.
    template : str, optional
        Which of a HOC file's templates is the cell.

    Returns
    -------
    Morphology
        A file that is not one whole cell raises `InputError` with the line or the cause.

    Examples
    --------
    >>> points = ["1 1 0 0 0 10 -1", "2 4 0 10 0 1 1", "3 4 0 310 0 1 2"]
    >>> np.savetxt("tiny.swc", points, fmt="%s")
    >>> [section.length_um for section in read_morphology("tiny.swc").of_kind("apical")]
    [300.0]
    """
    types = tuple((int(code), kind) for code, kind in dict(swc_types).items())
    names = tuple(dict(section_kinds).items())
    for key, pairs in (("swc_types", types), ("section_kinds", names)):
        for code, kind in pairs:
            if kind not in get_args(Kind):
                raise InputError(f"{key}: {code} is {kind!r}. {suggest(kind, get_args(Kind))}")
    path = Path(path).expanduser()
    check_file(path, MAX_FILE_BYTES)
    if is_hoc(path):
        digests = tuple(checksum(file) for file in _files_of(path.absolute()) if file.is_file())
        return _read_program(path.absolute(), digests, bool(types), names, template or "")
    if names or template:
        raise InputError(
            f"{path}: section_kinds and template are for HOC files, whose sections have names. "
            "Remove them; for an SWC file there is swc_types."
        )
    return _read_tracing(path, types)


def is_hoc(path: str | PathLike[str]) -> bool:
    return _suffix(Path(path)) in HOC_SUFFIXES


def _suffix(path: Path) -> str:
    # Browsers add .txt to a downloaded text file.
    return Path(path.name.lower().removesuffix(".txt")).suffix


@cached_until_changed
def _files_of(path: Path) -> list[Path]:
    return HocProgram.read(path).files


@lru_cache(maxsize=16)
def _read_program(
    path: Path,
    digests: tuple[str, ...],
    has_swc_types: bool,
    section_kinds: tuple[tuple[str, Kind], ...],
    template: str,
) -> Morphology:
    sections, repairs, _, by_path = read_hoc(HocProgram.read(path), dict(section_kinds), template)
    if has_swc_types:
        repairs.append("Ignored swc_types, which applies to SWC files only.")
    repairs += doubts_about(sections, str(path))
    digest = hashlib.sha256("".join(digests).encode()).hexdigest() if digests[1:] else digests[0]
    return Morphology(path.name, digest, tuple(sections), tuple(repairs), layers_by_path=by_path)


@cached_until_changed
def _read_tracing(path: Path, swc_types: tuple[tuple[int, Kind], ...]) -> Morphology:
    if _suffix(path) not in SUFFIXES:
        raise InputError(f"{path}: a morphology's name must end in one of {', '.join(SUFFIXES)}.")
    text, _ = read_text(path, MAX_FILE_BYTES)  # only comments depend on the encoding
    source, is_swc = str(path), _suffix(path) == ".swc"
    tracing = parse_swc(text, source, dict(swc_types)) if is_swc else parse_asc(text, source)
    cut, repairs = cut_into_sections(tracing), tracing.repairs
    mapped = {kind for _, kind in swc_types}
    fixed = {index for index, section in enumerate(cut) if section.kind in mapped}
    sections = with_apical_trunk(cut, fixed, repairs)
    if swc_types and not is_swc:
        repairs.append("Ignored swc_types, which applies to SWC files only.")
    repairs += doubts_about(sections, source)
    return Morphology(path.name, checksum(path), tuple(sections), tuple(repairs))
