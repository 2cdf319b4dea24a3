"""Download a cell from NeuroMorpho.Org. Nothing else in the package uses the network."""

import json
import os
import time
from pathlib import Path
from urllib.parse import quote

from ..core.files import written_whole
from ..errors import HippsynError, InputError
from .choice import CELL_NAME, PAPER_CELL, cell_folders, find_cell
from .reading import MAX_FILE_BYTES
from .swc import parse_swc

NEUROMORPHO_URL = "https://neuromorpho.org"
URL_VARIABLE = "HIPPSYN_NEUROMORPHO_URL"
# So that the file's address can be given even when the server will not name its archive.
KNOWN_ARCHIVES = {PAPER_CELL: "Turner"}


def fetch_morphology(name: str, base_url: str | None = None, timeout_s: float = 30.0) -> Path:
    """Download a cell from NeuroMorpho.Org into the cache, unless it is on this machine already.

    Parameters
    ----------
    name : str
        Its name there, such as "n180".
    base_url : str, optional
        A mirror's address. By default it is `$HIPPSYN_NEUROMORPHO_URL`, or else NeuroMorpho.Org.
    timeout_s : float
        The longest wait for each of the two requests, in s.

    Returns
    -------
    Path
        The cell's file. A failure leaves none, and its error says how to download by hand.

    Examples
    --------
    >>> from pathlib import Path
    >>> Path("morphologies").mkdir(exist_ok=True)
    >>> Path("morphologies/my_cell.swc").touch()
    >>> fetch_morphology("my_cell").name  # it is here, so nothing is downloaded
    'my_cell.swc'
    """
    if not CELL_NAME.fullmatch(name) or name in ("auto", "standin"):
        raise InputError(f"{name!r} is not the name of a NeuroMorpho.Org cell, such as n180.")
    if present := find_cell(name):
        return present
    base = (base_url or os.environ.get(URL_VARIABLE) or NEUROMORPHO_URL).rstrip("/")
    if not base.startswith(("https://", "http://")):
        raise InputError(f"The server's address, {base!r}, must start with https:// or http://.")

    from http.client import HTTPException  # slow to import, like urllib.request

    target = cell_folders()[-1] / f"{name}.CNG.swc"
    archive = KNOWN_ARCHIVES.get(name)
    try:
        archive = _archive_in(_download(f"{base}/api/neuron/name/{quote(name)}", timeout_s))
        content = _download(_file_url(base, archive, name), timeout_s)
        # The server answers some failures with a web page.
        parse_swc(content.decode("latin-1").replace("\r", "\n"), "the download is not SWC", {})
        target.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(target) as aside:
            aside.write_bytes(content)
    except (OSError, HTTPException, ValueError) as error:
        if archive is None and getattr(error, "code", None) == 404:
            raise InputError(f"{base} has no cell named {name!r}. Check the name there.") from None
        page = f"{base}/neuron_info.jsp?neuron_name={quote(name)}"
        raise HippsynError(
            f"Could not fetch {name}: {getattr(error, 'reason', error)}\n"
            f"Try again later, or download {_file_url(base, archive, name) if archive else page} "
            f"in a browser and save the SWC file as {cell_folders()[0] / target.name} or {target}"
        ) from None
    return target


def _file_url(base: str, archive: str, name: str) -> str:
    folder = quote(archive.lower(), safe="")
    return f"{base}/dableFiles/{folder}/CNG%20version/{quote(name)}.CNG.swc"


def _archive_in(answer: bytes) -> str:
    try:
        archive = json.loads(answer)["archive"]
    except (ValueError, KeyError, TypeError):
        archive = None
    if not archive or not isinstance(archive, str):
        raise ValueError("the server's answer names no archive")
    return archive


def _download(url: str, timeout_s: float) -> bytes:
    from urllib.request import urlopen

    deadline, content = time.monotonic() + timeout_s, bytearray()
    with urlopen(url, timeout=timeout_s) as response:  # checks certificates
        if url.startswith("https:") and not response.url.startswith("https:"):
            raise ValueError("the server redirected to an address without TLS")
        while chunk := response.read1(65536):
            content += chunk
            if len(content) > MAX_FILE_BYTES:
                raise ValueError(f"the answer is longer than {MAX_FILE_BYTES:,} bytes")
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
        if response.length:
            raise ValueError(f"the connection closed {response.length:,} bytes early")
    return bytes(content)
