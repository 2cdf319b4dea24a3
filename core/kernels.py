"""The decorator of every numba kernel.

numba's own cache watches only the file of a function, and so serves stale code after an edit of a
kernel or a constant that the function imports. It also numbers a function's entries, so that two
processes that compile it at once, for unlike processors or types, can swap their machine code.
Here each entry has a file of its own, named by all that decides its code.
"""

import ast
import hashlib
import pickle
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from .files import cache_folder, checksum, written_whole

_PACKAGE = Path(__file__).parents[1]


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
            compiled._cache = _KernelCache(function, folder)
    finally:
        config.CACHE_DIR = users_folder
    return compiled


@cache
@global_compiler_lock
def machine_code(write: Callable[[Any, str, Any], None], source: Hashable) -> int:
    """The address of the function that `write(module, name, source)` adds to an LLVM module.

    It is compiled for the same processor as the kernels, and cached beside them.
    """
    codegen, digest = cpu_target.target_context.codegen(), _digest(Path(write.__code__.co_filename))
    name = f"code_{_short_hash(digest, source, codegen.magic_tuple(), numba.__version__)}"
    path = cache_folder("kernels") / digest / name
    with suppress(OSError):
        check, _, content = path.read_bytes().partition(b" ")
        if check == _short_hash(content).encode():  # damaged code would kill the process
            return codegen.unserialize_library(pickle.loads(content)).get_pointer_to_function(name)
    library = codegen.create_library(name)
    library.enable_object_caching()
    write(module := library.create_ir_module(name), name, source)
    library.add_ir_module(module)
    address = library.get_pointer_to_function(name)
    content = pickle.dumps(library.serialize_using_object_code())
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as aside:
            aside.write_bytes(_short_hash(content).encode() + b" " + content)
    return address


class _KernelCache(FunctionCache):
    """A damaged entry or a full disk costs a compilation, and nothing else."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        super().__init__(function)
        self._folder = folder

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            self._select_entry(sig, target_context.codegen())
            return super().load_overload(sig, target_context)
        except Exception:  # a broken pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            self._select_entry(sig, data.codegen)
            super().save_overload(sig, data)

    def _select_entry(self, sig: Any, codegen: Any) -> None:
        # Among numba's own key are the types of the arguments, and the processor and its features.
        key = _short_hash(self._index_key(sig, codegen), numba.__version__, np.__version__)
        name = f"{self._impl.filename_base}-{key}"
        self._cache_file = IndexDataCacheFile(str(self._folder), name, source_stamp=None)


def _short_hash(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


@cache
def _digest(module: Path) -> str:
    """A hash of a module and of all that it imports, at any depth.

    Copies of the package share their kernels. A user's file is also known by its place.
    """
    paths = [module]
    for path in paths:
        paths += [imported for imported in _imported_files(path) if imported not in paths]
    place = module.relative_to(_PACKAGE) if module.is_relative_to(_PACKAGE) else module
    return _short_hash(str(place), *map(checksum, paths))


@cache
def _imported_files(module: Path) -> list[Path]:
    """The files that a module imports from the package, or from beside itself."""
    files = []
    for level, name in _imports(ast.parse(module.read_bytes())):
        parts = name.split(".")
        if not level and parts[0] == "hippsyn":
            target = _PACKAGE.joinpath(*parts[1:])
        else:
            target = module.parents[max(level - 1, 0)].joinpath(*parts)
        files += [target / "__init__.py", target.with_name(f"{target.name}.py")]
    return [file for file in dict.fromkeys(files) if file.is_file()]


def _imports(tree: ast.AST) -> Iterator[tuple[int, str]]:
    """The leading dots and the name of each import. In `from a import b`, b may be a module."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.level, node.module or ""
            yield from ((node.level, f"{node.module or ''}.{alias.name}") for alias in node.names)
