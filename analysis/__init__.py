"""From arrays to numbers. Nothing here knows of settings, NEURON or figures."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# The public names of each module. They load on first use, so that the command line starts quickly.
_NAMES = {
    "statistics": ["mean_estimate", "Estimate"],
    "spikes.direct_method": ["direct_information", "DirectInformation"],
    "spikes.firing": ["firing_statistics", "FiringStatistics"],
    "spikes.reliability": ["reliability_precision", "ReliabilityPrecision", "Event"],
    "spikes.schreiber": ["schreiber_correlation"],
    "channel.two_state": ["TwoStateChannel"],
    "channel.regimes": ["Regime", "facilitation_regimes"],
    "channel.simulation": ["sinusoidal_rate", "two_state_chances", "general_chances"],
    "channel.context_tree": [
        "bin_events",
        "context_tree_entropy",
        "context_tree_information",
        "release_information",
    ],
    "storage.gaussian": ["gaussian_storage", "binary_storage", "Storage"],
    "storage.states": ["discrete_storage", "storage_from_filling", "StateStorage"],
    "storage.peak_limited": ["peak_limited_storage", "PeakLimitedStorage"],
    "storage.unit_cost": ["capacity_per_cost", "CostCapacity"],
    "storage.weights": ["weight_density", "fit_weights", "WeightFit"],
    "storage.inverse": ["cost_function", "CostFunction", "CostFits"],
    "storage.fits": ["PowerLaw"],
}

if TYPE_CHECKING:  # the same names, for editors and type checkers
    # isort: off
    from .channel.context_tree import (
        bin_events as bin_events,
        context_tree_entropy as context_tree_entropy,
        context_tree_information as context_tree_information,
        release_information as release_information,
    )
    from .channel.regimes import Regime as Regime, facilitation_regimes as facilitation_regimes
    from .channel.simulation import (
        general_chances as general_chances,
        sinusoidal_rate as sinusoidal_rate,
        two_state_chances as two_state_chances,
    )
    from .channel.two_state import TwoStateChannel as TwoStateChannel
    from .spikes.direct_method import (
        DirectInformation as DirectInformation,
        direct_information as direct_information,
    )
    from .spikes.firing import (
        FiringStatistics as FiringStatistics,
        firing_statistics as firing_statistics,
    )
    from .spikes.reliability import (
        Event as Event,
        ReliabilityPrecision as ReliabilityPrecision,
        reliability_precision as reliability_precision,
    )
    from .spikes.schreiber import schreiber_correlation as schreiber_correlation
    from .statistics import Estimate as Estimate, mean_estimate as mean_estimate
    from .storage.fits import PowerLaw as PowerLaw
    from .storage.gaussian import (
        Storage as Storage,
        binary_storage as binary_storage,
        gaussian_storage as gaussian_storage,
    )
    from .storage.inverse import (
        CostFits as CostFits,
        CostFunction as CostFunction,
        cost_function as cost_function,
    )
    from .storage.peak_limited import (
        PeakLimitedStorage as PeakLimitedStorage,
        peak_limited_storage as peak_limited_storage,
    )
    from .storage.states import (
        StateStorage as StateStorage,
        discrete_storage as discrete_storage,
        storage_from_filling as storage_from_filling,
    )
    from .storage.unit_cost import (
        CostCapacity as CostCapacity,
        capacity_per_cost as capacity_per_cost,
    )
    from .storage.weights import (
        WeightFit as WeightFit,
        fit_weights as fit_weights,
        weight_density as weight_density,
    )
else:
    _MODULES = {name: module for module, names in _NAMES.items() for name in names}
    __all__ = list(_MODULES)

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
