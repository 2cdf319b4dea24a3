"""From arrays to numbers. Nothing here knows of settings, NEURON or figures."""

from importlib import import_module
from typing import Any

# Public name -> its module. They load on first use, so that the command line starts quickly.
_MODULES = {
    "direct_information": "spikes.direct_method",
    "firing_statistics": "spikes.firing",
    "mean_estimate": "statistics",
    "reliability_precision": "spikes.reliability",
    "schreiber_correlation": "spikes.schreiber",
    "TwoStateChannel": "channel.two_state",
    "Regime": "channel.regimes",
    "facilitation_regimes": "channel.regimes",
    "sinusoidal_rate": "channel.simulation",
    "two_state_chances": "channel.simulation",
    "general_chances": "channel.simulation",
    "bin_events": "channel.context_tree",
    "context_tree_entropy": "channel.context_tree",
    "context_tree_information": "channel.context_tree",
    "release_information": "channel.context_tree",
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
