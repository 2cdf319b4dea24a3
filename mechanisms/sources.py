"""The .mod files, and how a compiled library relates to them."""

import platform
import re
import struct
from importlib.util import find_spec
from pathlib import Path

from ..core.files import checksum

SOURCE_FOLDER = Path(__file__).resolve().parent
_ELF_HEADER = struct.Struct("=5s35xQ10xHH2x")
_DECLARATION = re.compile(
    rb"NEURON\s*\{[^}\0]*?\b(?:POINT_PROCESS|ARTIFICIAL_CELL|SUFFIX)[ \t]+(\w+)"
)
_INCLUDE = re.compile(r'^INCLUDE "(.+)"\n', re.MULTILINE)
_INCLUDE_MARK = re.compile(rb":::(?:INCLUDE|realpath|end INCLUDE) .*\n")


def mod_files() -> list[Path]:
    return sorted(SOURCE_FOLDER.glob("[!.]*.mod"))


def source_files() -> list[Path]:
    """The .mod files, and those that they include."""
    return [*mod_files(), *sorted(SOURCE_FOLDER.glob("[!.]*.inc"))]


def source_checksums() -> dict[str, str]:
    """Identify the version of hippsyn's .mod files, and of the files that they include.

    Returns
    -------
    dict
        The SHA-256 of each file, in hexadecimal, by the file's name.

    Examples
    --------
    >>> len(source_checksums()["receptors.mod"])
    64
    """
    return {path.name: checksum(path) for path in source_files()}


def source_texts() -> dict[str, str]:
    """The NMODL text of each mechanism, with what it includes, by its name in NEURON."""
    texts = [_with_included(path) for path in mod_files()]
    return {name: text for text in texts for name in declared_names(text.encode())}


def _with_included(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda line: _with_included(path.with_name(line[1])), text)


def without_include_marks(built: bytes) -> bytes:
    """A build's copy of its sources also says where each included file lay."""
    return _INCLUDE_MARK.sub(b"", built)


def declared_names(content: bytes) -> list[str]:
    """The mechanisms in a .mod file, or in a library: that embeds the text of its sources."""
    return [name.decode() for name in _DECLARATION.findall(content)]


def is_ours(name: str) -> bool:
    return name.startswith(("Hippsyn", "hippsyn_"))


def local_library() -> Path | None:
    """The user's `nrnivmodl` build, which `import neuron` loads from the working directory."""
    for name in ("libnrnmech.so", "libnrnmech.dylib", ".libs/libnrnmech.so"):
        path = Path(platform.machine(), name)
        if path.is_file():
            return path.absolute()
    return None


def is_cut_short(library: Path) -> bool:
    """Whether a 64-bit ELF library ends before its table of sections does."""
    with open(library, "rb") as file:
        header = file.read(_ELF_HEADER.size)
    if len(header) < _ELF_HEADER.size:
        return True
    kind, table_start, entry_bytes, entries = _ELF_HEADER.unpack(header)
    return kind == b"\x7fELF\x02" and library.stat().st_size < table_start + entry_bytes * entries


def is_current(library: Path) -> bool:
    """Whether a library was built from today's sources, and after NEURON was installed."""
    neuron = find_spec("neuron")
    if neuron and neuron.origin and library.stat().st_mtime < Path(neuron.origin).stat().st_mtime:
        return False
    content = without_include_marks(library.read_bytes())
    texts = source_texts().values()
    return not is_cut_short(library) and all(text.encode() + b"\0" in content for text in texts)
