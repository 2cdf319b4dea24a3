"""The decorator of every numba kernel.

numba's own cache watches only the file of a function, and so serves stale code after an edit of a
kernel or a constant that the function imports. This one is named by all of those files.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

from .files import cache_folder

_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]+) import", re.MULTILINE)


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit` with these options, cached under `HIPPSYN_CACHE` where that can be written."""
    if function is None:
        return partial(kernel, **options)
    compiled = numba.njit(**options)(function)
    folder = cache_folder("kernels") / _digest(Path(function.__code__.co_filename))
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        with suppress(RuntimeError, UnicodeError):  # no folder that numba can write to, or name
            store = _ForgivingCache(function)
            if Path(store.cache_path).is_relative_to(folder):  # any other could be stale
                compiled._cache = store
    finally:
        config.CACHE_DIR = users_folder
    return compiled


class _ForgivingCache(FunctionCache):
    """A damaged entry or a full disk costs a compilation, and nothing else."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a broken pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


@cache
def _digest(module: Path) -> str:
    """A hash of a module and of all that it imports from the package, at any depth."""
    paths = [module]
    for path in paths:
        for dots, name in _RELATIVE_IMPORT.findall(path.read_text(encoding="utf-8")):
            imported = path.parents[len(dots) - 1].joinpath(*name.split(".")).with_suffix(".py")
            if imported.is_file() and imported not in paths:
                paths.append(imported)
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]
