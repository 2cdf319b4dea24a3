"""One synapse, any release model, any train.

What differs between models is in a module for each kind, with FIELDS, METRICS, inspect,
trials_per_block, run and summarise: `sensor` for the models that calcium drives, and `triggered`
for all others.
"""

from collections.abc import Iterator
from dataclasses import replace
from types import ModuleType

import numpy as np

from ...analysis.statistics import (
    Estimate,
    clipped,
    mean_estimate,
    proportion_estimate,
    ratio_estimate,
)
from ...protocols.experiment import Condition, Cost, Experiment, Inspection
from ...report.study import Findings, Metric, Metrics, Picture, Study
from ...results import Arrays, Field, StoredCondition
from ...synapses.model import SpikeTriggeredModel
from ...synapses.sensor import CalciumDrivenModel
from . import sensor, triggered
from .findings import finding, findings
from .settings import SynapseTrainSettings

_KINDS = (triggered, sensor)


def _kind(settings: SynapseTrainSettings) -> ModuleType:
    return sensor if isinstance(settings.release, CalciumDrivenModel) else triggered


class SynapseTrain(Experiment[SynapseTrainSettings]):
    """The release of one synapse on each spike of a train."""

    settings = SynapseTrainSettings
    main_keys = ("trials", "stimulus.count", "stimulus.rate_hz", "release.p0", "release.sites")
    fields = {name: field for kind in _KINDS for name, field in kind.FIELDS.items()} | {
        "vesicles": Field("1", "Vesicles released from each spike to the next, or to the end."),
        "stimulus_times_ms": Field("ms", "The presynaptic spikes.", "condition"),
        "exact_release": Field("1", "The mean of vesicles over endless trials.", "condition"),
    }
    metrics = {
        "release_per_spike": Metric(
            "Release (vesicles)", "The mean number of vesicles that this spike released."
        ),
        "paired_pulse_ratio": Metric(
            "Paired-pulse ratio", "The mean release on the second spike over that on the first."
        ),
        "late_release": Metric(
            "Late release (vesicles per spike)", "The mean over the last quarter of the train."
        ),
        "exact_release_per_spike": Metric(
            "Analytic mean release (vesicles)",
            "The mean that endless trials would give, computed without random numbers.",
        ),
        "exact_paired_pulse_ratio": Metric(
            "Analytic paired-pulse ratio", "The same ratio, from the analytic means."
        ),
    } | {name: label for kind in _KINDS for name, label in kind.METRICS.items()}

    def inspect(self, settings: SynapseTrainSettings) -> Inspection:
        notes, of_model = settings.stimulus_notes, _kind(settings).inspect(settings)
        return replace(of_model, notes=list(dict.fromkeys([*notes, *of_model.notes])))

    def cost(self, settings: SynapseTrainSettings) -> Cost:
        spikes, release = len(settings.spike_times_ms), settings.release
        sites = release.sites if isinstance(release, SpikeTriggeredModel) else 100
        spike_s = {"neuron": 3e-6, "fast": 3e-8}[settings.engine]
        solve_s = 0.25 if isinstance(release, CalciumDrivenModel) else 1e-4
        # Each spike has a dozen numbers in the summary, which is text.
        return Cost(spikes * sites * spike_s, 32 + spikes, spikes * solve_s, 400 * spikes)

    def uses_neuron(self, settings: SynapseTrainSettings) -> bool:
        return settings.engine == "neuron"

    def trials_per_block(self, settings: SynapseTrainSettings) -> int:
        return _kind(settings).trials_per_block(settings)

    def run(self, condition: Condition[SynapseTrainSettings], trials: range) -> Arrays:
        settings = condition.settings
        arrays = dict(_kind(settings).run(settings, trials))
        arrays["stimulus_times_ms"] = times_ms = settings.spike_times_ms
        if 0 in trials and "exact_release" not in arrays:
            synapse = settings.release.one_synapse(settings.seed)
            arrays["exact_release"] = synapse.mean_release(times_ms, settings.end_ms)
        return arrays

    def summarise(self, settings: SynapseTrainSettings, stored: StoredCondition) -> Metrics:
        vesicles = stored["vesicles"]
        trials, spikes = vesicles.shape
        exact = stored["exact_release"]
        if isinstance(settings.release, SpikeTriggeredModel):
            sites = settings.release.sites
            per_site = proportion_estimate(vesicles.sum(axis=0), trials * sites)
            release = Estimate(*(sites * value for value in per_site))
        else:
            release = clipped(mean_estimate(vesicles))
        first, second = vesicles[:, :2].T.astype(float) if spikes > 1 else np.zeros((2, trials))
        return {
            "release_per_spike": release,
            "paired_pulse_ratio": clipped(ratio_estimate(second, first)),
            "late_release": clipped(mean_estimate(vesicles[:, 3 * spikes // 4 :].mean(axis=1))),
            "exact_release_per_spike": exact,
            "exact_paired_pulse_ratio": exact[1] / exact[0] if spikes > 1 and exact[0] else np.nan,
            **_kind(settings).summarise(settings, stored),
        }

    def compare(self, study: Study[SynapseTrainSettings]) -> Findings:
        return findings(study)

    def leading_metrics(self, study: Study[SynapseTrainSettings]) -> tuple[str, ...]:
        return ("release_per_spike", "paired_pulse_ratio")

    def finding(self, study: Study[SynapseTrainSettings]) -> str:
        return finding(study)

    def figures(self, study: Study[SynapseTrainSettings]) -> Iterator[Picture]:
        from .figures import train_pictures

        return train_pictures(study)


EXPERIMENT = SynapseTrain()
