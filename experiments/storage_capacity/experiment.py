"""The information that synapses can store in a volume (Varshney et al. 2006, sections II to V)."""

from collections.abc import Iterator
from typing import Any

from ...analysis.storage.gaussian import gaussian_storage
from ...protocols.experiment import Condition, Experiment, Inspection
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Arrays, Field, StoredCondition
from . import findings
from .settings import StorageCapacitySettings

# Stored as they are reported: name -> what it is, and its unit.
MEASURES = {
    "nats_per_volume": ("Capacity of a volume", "nats/V_N"),
    "mean_volume": ("Mean volume of a synapse", "V_N"),
    "nats_per_synapse": ("Capacity of a potential synapse", "nats"),
    "filling_fraction": ("Filling fraction", "1"),
    "accessory_volume": ("Accessory volume", "V_N"),
    "total_volume": ("Whole volume of a potential synapse", "V_N"),
    "share_of_gaussian": ("Capacity over that of Gaussian weights", "1"),
    "gap_nats": ("Most that the search can have missed", "nats"),
}
DISCRETE_KEYS = ("state_volumes", "transitions", "filling_fraction")


class StorageCapacity(Experiment[StorageCapacitySettings]):
    """How much information noisy synapses store in a volume, and the best way to use it."""

    settings = StorageCapacitySettings
    main_keys = ("model", "snr", "accessory_volume")
    fields = {
        **{name: Field(unit, f"{words}.", "condition") for name, (words, unit) in MEASURES.items()},
        "volumes": Field("V_N", "discrete: the volume of each state, without V0.", "condition"),
        "points": Field("1", "peak_limited: the weights used, in noise amplitudes.", "condition"),
        "probabilities": Field("1", "The probability of each state or point.", "condition"),
        "optimal": Field("1", "peak_limited: whether Smith's test was passed.", "condition"),
    }
    metrics = findings.METRICS
    conditions_per_block = 200

    def inspect(self, settings: StorageCapacitySettings) -> Inspection:
        others = ("snr",) if settings.model == "discrete" else DISCRETE_KEYS
        unused = [key for key in others if getattr(settings, key) is not None]
        usual_peak = StorageCapacitySettings.model_fields["peak"].default
        if settings.model != "peak_limited" and settings.peak != usual_peak:
            unused.append("peak")
        return Inspection([f"The {settings.model} model does not use {key}." for key in unused])

    def trial_count(self, settings: StorageCapacitySettings) -> int:
        return 1

    def batch_key(self, settings: StorageCapacitySettings) -> Any:
        # A search may take seconds.
        return settings if settings.model == "peak_limited" or settings.transitions else None

    def run(self, condition: Condition[StorageCapacitySettings], trials: range) -> Arrays:
        storage = condition.settings.storage()
        arrays = {name: getattr(storage, name) for name in self.fields if hasattr(storage, name)}
        if condition.settings.model != "discrete":
            most = gaussian_storage(0, storage.mean_volume).nats_per_synapse
            arrays["share_of_gaussian"] = storage.nats_per_synapse / most if most else 1.0
        elif condition.settings.transitions:
            arrays["gap_nats"] = storage.gap_nats_per_volume * storage.total_volume
        return {"filling_fraction": 1.0} | arrays

    def summarise(self, settings: StorageCapacitySettings, stored: StoredCondition) -> Metrics:
        metrics: dict[str, Any] = {name: float(stored[name]) for name in MEASURES if name in stored}
        if settings.model == "peak_limited":
            metrics["points"] = stored["points"]
        if "probabilities" in stored:
            metrics["probabilities"] = stored["probabilities"]
        return metrics

    def compare(self, study: Study[StorageCapacitySettings]) -> Findings:
        return Findings(warnings=findings.search_warnings(study))

    def finding(self, study: Study[StorageCapacitySettings]) -> str:
        return findings.finding(study)

    def figures(self, study: Study[StorageCapacitySettings]) -> Iterator[Picture]:
        from .figures import figures

        return figures(study)


EXPERIMENT = StorageCapacity()
