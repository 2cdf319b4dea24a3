"""Cells in NEURON, and the synapses on them. NEURON starts when the first cell is made."""

from importlib import import_module
from typing import Any

# Public name -> its module. They load on first use, so that the command line starts quickly.
_MODULES = {
    "BallCell": "ball",
    "CA1Cell": "ca1",
    "CA3Cell": "ca3",
    "Synapse": "synapse",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
