"""A plug-in's text as a module. Other processes get that very text with each call that needs it."""

import hashlib
import io
import os
import pickle
import sys
import traceback
from functools import reduce
from types import FunctionType, ModuleType
from typing import Any

from ..errors import InputError

_sources: dict[str, tuple[str, bytes]] = {}  # a plug-in's module name -> its path and its text


def plugin_module(path: str, source: bytes) -> ModuleType:
    """Runs a text once in a process. An edited file is another module."""
    name = "hippsyn_plugin_" + hashlib.sha256(os.fsencode(path) + source).hexdigest()[:16]
    if name not in _sources:
        sys.modules[name] = module = ModuleType(name)
        module.__file__ = path
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f", line {frame.lineno}" for frame in frames if frame.filename == path]
            raise InputError(
                f"{path}{''.join(lines[-1:])} raised {type(error).__name__}: {error}"
            ) from error
        _sources[name] = path, source
    return sys.modules[name]


def _attribute(path: str, source: bytes, dotted_name: str) -> Any:
    return reduce(getattr, dotted_name.split("."), plugin_module(path, source))


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType) and value.__module__ in _sources:
            return _attribute, (*_sources[value.__module__], value.__qualname__)
        return NotImplemented


def pickled(value: Any) -> bytes:
    """`pickle.dumps`, for a process that may not have run the plug-ins yet."""
    if not _sources:
        return pickle.dumps(value)
    _Pickler(stream := io.BytesIO()).dump(value)
    return stream.getvalue()
