"""What releases tell of place-field passes, and at what cost (Mahajan & Nadkarni 2019)."""

import math
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from ...analysis.statistics import clipped, ratio_estimate
from ...errors import InputError
from ...protocols.experiment import Condition, Experiment, Inspection
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Arrays, Field, StoredCondition
from ...synapses.calcium import reduced, transient
from ...synapses.sensor import CalciumDrivenModel
from ..shared.calcium import MANY_SPIKES, terminal_notes
from .findings import METRICS, finding, findings
from .model import Tabulator, batch_key, pooled
from .settings import InformationRateSettings

SPIKES_PER_BLOCK = 1_500_000
LARGEST_SPARSE_SHARE = 0.25  # of the time spent in passes


class InformationRate(Experiment[InformationRateSettings]):
    """The information that a synapse transmits about bursts, and the vesicles that it spends."""

    settings = InformationRateSettings
    main_keys = ("trials", "duration_s", "release.pv0", "release.gain", "signal.code")
    fields = {
        "bits_per_s": Field("bit/s", "Plug-in mutual information of a step's level and releases."),
        "bias_bits_per_s": Field("bit/s", "The jackknife's estimate of its upward bias."),
        "input_bits_per_s": Field("bit/s", "Plug-in entropy of the levels that the run drew."),
        "releases_per_s": Field("1/s", "Vesicles released."),
    }
    metrics = METRICS
    conditions_per_block = 2048

    def inspect(self, settings: InformationRateSettings) -> Inspection:
        signal = settings.signal
        notes = settings.release.drawing_notes(settings.seed)
        if signal.pass_rate_hz == 0:
            notes.append("With signal.pass_rate_hz 0 there is no signal, so no information.")
        mean_pass_s = (signal.shortest_pass_ms + signal.longest_pass_ms) / 2000
        pass_s = signal.step_s if signal.code == "rate" else mean_pass_s
        if signal.pass_rate_hz * pass_s > LARGEST_SPARSE_SHARE:
            notes.append(
                f"At signal.pass_rate_hz {signal.pass_rate_hz:g} passes are not sparse. The "
                "estimate treats steps as independent, and misses what one tells of another."
            )
        synapse = settings.synapse
        if synapse.quantal_cv:
            notes.append("The information is that of vesicle counts, so quantal_cv has no effect.")
        if isinstance(synapse, CalciumDrivenModel):
            notes += _calcium_notes(settings, synapse)
        return Inspection(notes)

    def trials_per_block(self, settings: InformationRateSettings) -> int:
        work = settings.duration_s * (settings.signal.spikes_per_s + 0.1 / settings.signal.step_s)
        if isinstance(synapse := settings.synapse, CalciumDrivenModel):
            return 1
        return max(1, int(SPIKES_PER_BLOCK / (work + 10_000) / synapse.sites))

    def batch_key(self, settings: InformationRateSettings) -> Hashable:
        synapse = settings.synapse
        runs = settings.seed, synapse.facilitates, settings.signal, settings.duration_s
        return runs, settings.count_resolution, batch_key(synapse)

    def run(self, condition: Condition[InformationRateSettings], trials: range) -> Arrays:
        return self.run_many([condition], trials)[0]

    def run_many(
        self, conditions: Sequence[Condition[InformationRateSettings]], trials: range
    ) -> Sequence[Arrays]:
        from ...analysis.channel.plug_in_kernel import plug_in_bits

        shared = conditions[0].settings
        step_s = shared.signal.step_s
        tabulator = Tabulator([condition.settings.synapse for condition in conditions])
        rates = np.empty((len(conditions), len(self.fields), len(trials)))
        for column, trial in enumerate(trials):
            train = shared.train(trial)
            tables = tabulator.tables(train, shared.group_seed, trial)
            releases = np.arange(tables.shape[1]) @ tables.sum(axis=0) / len(train.levels)
            if shared.synapse.sites > 1:
                tables = pooled(tables, shared.count_resolution)
            entropy, information, bias = plug_in_bits(tables)
            rates[:, :, column] = np.transpose([information, bias, entropy, releases]) / step_s
        return [dict(zip(self.fields, arrays, strict=True)) for arrays in rates]

    def summarise(self, settings: InformationRateSettings, stored: StoredCondition) -> Metrics:
        bits, releases = stored["bits_per_s"], stored["releases_per_s"]
        entropy = stored["input_bits_per_s"]
        runs = np.ones(len(bits))
        relative = clipped(ratio_estimate(bits, entropy), 0, 1)
        # Each run's share of the relative information, to first order: their mean is its value.
        shares = relative.value + (bits - relative.value * entropy) / (entropy.mean() or math.nan)
        return {
            "relative_information": relative,
            "bits_per_s": clipped(ratio_estimate(bits, runs)),
            "releases_per_s": clipped(ratio_estimate(releases, runs)),
            "cost": clipped(ratio_estimate(releases, shares)),
            "releases_per_bit": clipped(ratio_estimate(releases, bits)),
            "bits_per_vesicle": clipped(ratio_estimate(bits, releases)),
            "bias_bits_per_s": float(stored["bias_bits_per_s"].sum()) / len(bits),
            "input_bits_per_s": settings.signal.entropy_bits_per_s,
        }

    def compare(self, study: Study[InformationRateSettings]) -> Findings:
        return findings(study)

    def finding(self, study: Study[InformationRateSettings]) -> str:
        return finding(study)

    def figures(self, study: Study[InformationRateSettings]) -> Iterator[Picture]:
        from .figures import information_pictures

        return information_pictures(study)


def _calcium_notes(settings: InformationRateSettings, synapse: CalciumDrivenModel) -> list[str]:
    """Refuse runs that are beyond the calcium model, and say what the others will cost."""
    per_run = settings.duration_s * settings.signal.spikes_per_s
    spikes = settings.trials * per_run
    if synapse.calcium_model == "full":
        most, longest_s = transient.MOST_STIMULI, transient.LONGEST_MS / 1000
        limit, cost = f"{most:,} spikes and {longest_s:,.0f} s", transient.cost_note(spikes)
    else:
        most, longest_s = reduced.MOST_STIMULI, math.inf
        limit, time = f"{most:,} spikes", transient.cost_in_words(spikes, "reduced")
        cost = f"Solving the calcium of {spikes:,.0f} spikes takes about {time} of one core."
    spread = math.sqrt(per_run * (1 + settings.signal.burst_spikes[1]))
    if per_run + 4 * spread > most or settings.duration_s > longest_s:
        raise InputError(
            f"a run of duration_s {settings.duration_s:g} has {per_run:,.0f} spikes, give or take "
            f"{spread:,.0f}, and the {synapse.calcium_model} calcium model takes {limit} at most. "
            f"Lower duration_s. {cost}"
        )
    return [*terminal_notes(synapse), *([cost] if spikes > MANY_SPIKES else [])]


EXPERIMENT = InformationRate()
