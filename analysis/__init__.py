"""From arrays and results to numbers, figures and the report. Nothing here imports NEURON."""

from importlib import import_module
from typing import Any

# Public name -> its module. They load on first use, so that the command line starts quickly.
_MODULES = {
    "mean_estimate": "intervals",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
