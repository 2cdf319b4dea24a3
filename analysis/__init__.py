"""From arrays and results to numbers, figures and the report. Nothing here imports NEURON."""

from importlib import import_module
from typing import Any

# Public name -> its module. They load on first use, so that the command line starts quickly.
_MODULES = {
    "direct_information": "direct_method",
    "mean_estimate": "intervals",
    "reliability_precision": "reliability",
    "schreiber_correlation": "schreiber",
    "TwoStateChannel": "channel.two_state",
    "Regime": "channel.regimes",
    "facilitation_regimes": "channel.regimes",
    "sinusoidal_rate": "channel.simulation",
    "two_state_chances": "channel.simulation",
    "general_chances": "channel.simulation",
    "bin_events": "context_tree",
    "context_tree_entropy": "context_tree",
    "context_tree_information": "context_tree",
    "release_information": "context_tree",
    "gaussian_storage": "storage.gaussian",
    "binary_storage": "storage.gaussian",
    "discrete_storage": "storage.states",
    "storage_from_filling": "storage.states",
    "peak_limited_storage": "storage.peak_limited",
    "capacity_per_cost": "storage.unit_cost",
    "weight_density": "storage.weights",
    "fit_weights": "storage.weights",
    "cost_function": "storage.inverse",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
