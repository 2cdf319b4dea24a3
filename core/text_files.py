"""The one place where users' text files are decoded."""

import codecs
import re
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"\x1f\x8b": "a gzip archive",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB ": "a MATLAB file",
    b"ABF2\0": "an ABF recording",
    b"DAT1\0": "a HEKA Patchmaster file",
    b"DAT2\0": "a HEKA Patchmaster file",
    b"CEDFILE": "a CED Signal file",
    b"%PDF": "a PDF file",
    b"{\\rtf": "a rich text file",
}
# Ctrl-Z (1a) is let through: files of the Duke-Southampton archive have one in a comment.
# The code page leaves five bytes undefined. Keeping them distinct keeps labels distinct.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="backslashreplace")
    for byte in range(128, 256)
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


class NotText(InputError):
    """A file of some other `kind` was given where text is read."""

    def __init__(self, message: str, kind: str = "a binary file") -> None:
        super().__init__(message)
        self.kind = kind


@contextmanager
def read_by_library(path: Path, cause: str, fix: str) -> Iterator[None]:
    """Libraries raise whatever their parsers do, and warn of what does not matter here."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: {cause} ({error!s:.80}). {fix}") from None


def check_size(path: Path, size: int, max_bytes: int) -> None:
    """Refuse a packed file by the size that it states, before it is unpacked."""
    if size > max_bytes:
        raise InputError(
            f"{path}: it unpacks to over {max_bytes:,} bytes, which is the limit for its kind. "
            "Keep only the part you need."
        )


def check_file(path: Path, max_bytes: int | None = None) -> None:
    """Refuse anything but a readable file of 1 to `max_bytes` bytes, without reading it."""
    try:
        status = Path(path).stat()
        if stat.S_ISREG(status.st_mode):
            open(path, "rb").close()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}).") from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise InputError(f"{path}: this is {kind}. Give the name of a file.")
    if status.st_size == 0:
        raise InputError(f"{path}: the file is empty.")
    if max_bytes is not None and status.st_size > max_bytes:
        raise InputError(
            f"{path}: the file has {status.st_size:,} bytes, and the limit for its kind is "
            f"{max_bytes:,}. Check that it is the right file, or keep only the part you need."
        )


def read_text(path: Path, max_bytes: int) -> tuple[str, list[str]]:
    r"""A file's text, with `\n` line ends and no byte-order mark, and notes on what was assumed.

    Split it with `split("\n")`: `splitlines` also breaks where an editor does not.
    """
    check_file(path, max_bytes)
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    for signature, kind in _SIGNATURES.items():
        if content.startswith(signature):
            raise NotText(f"{path}: this is {kind}, not plain text. Save it as text or CSV.", kind)

    text, notes = _decode(path, content)
    # Python's csv module writes \r\r\n on Windows, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise NotText(
            f"{path}, line {line}: the control character {control[0]!r} shows that the file is "
            "binary, and not plain text. Save it as text or CSV."
        )
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty.")
    return text, notes


def _decode(path: Path, content: bytes) -> tuple[str, list[str]]:
    encoding = _wide_encoding(content)
    try:
        return content.decode(encoding or "utf-8"), []
    except UnicodeDecodeError as error:
        if encoding or content.startswith(codecs.BOM_UTF8):
            raise (NotText if encoding in ("UTF-16-LE", "UTF-16-BE") else InputError)(
                f"{path}: the file starts as {encoding or 'UTF-8'} text but is cut or damaged at "
                f"byte {error.start:,}. Save it again as UTF-8."
            ) from None
        line = content.count(b"\n", 0, error.start) + 1
    note = (
        f"{Path(path).name} is not UTF-8 (line {line}) and was read as Windows-1252. "
        "If names look wrong, save it as UTF-8."
    )
    # Only the bytes that are no UTF-8, so that a file edited in both keeps all of its letters.
    return content.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252), [note]


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zero byte that pads each Latin letter."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:4096:2], content[1:4096:2]
    for padding, letters, encoding in ((odd, even, "UTF-16-LE"), (even, odd, "UTF-16-BE")):
        if padding.count(0) > len(padding) / 2 and letters.count(0) <= len(letters) / 20:
            return encoding
    return None
