"""What releases tell of place-field passes, and at what cost (Mahajan & Nadkarni 2019)."""

import math
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from ...analysis.statistics import ratio_estimate
from ...protocols.experiment import (
    Condition,
    Experiment,
    Inspection,
)
from ...protocols.inputs.pass_signal import draw_train
from ...report.study import Findings, Metrics, Picture, Study, Table
from ...results import Arrays, Field, StoredCondition
from ...streams import generator
from ...synapses.model import SpikeTriggeredModel
from ...synapses.responses import BurstResponse, burst_response
from .findings import grid_findings
from .grid import PoolGrid, typical_outcome
from .model import Tabulator, company
from .settings import FEWEST_PASSES_PER_LEVEL, InformationRateSettings

SPIKES_PER_BLOCK = 1_500_000
LARGEST_TRUSTED_BIAS = 0.05  # as a share of the estimate
LARGEST_SPARSE_SHARE = 0.25  # of the time spent in passes
EXAMPLE_PASSES = 5
BURST_SPIKES, BURST_TRIALS = 30, 4000
TABLED_BURST_SIZES = (1, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20)


class InformationRate(Experiment[InformationRateSettings]):
    """The information that a synapse transmits about bursts, and the vesicles that it spends."""

    settings = InformationRateSettings
    fields = {
        "bits_per_s": Field("bit/s", "Plug-in mutual information of a step's level and releases."),
        "bias_bits_per_s": Field("bit/s", "The jackknife's estimate of its upward bias."),
        "input_bits_per_s": Field("bit/s", "Plug-in entropy of the levels that the run drew."),
        "releases_per_s": Field("1/s", "Vesicles released."),
    }
    metrics = {
        "relative_information": "Relative information",
        "bits_per_s": "Information (bit/s)",
        "releases_per_s": "Releases (1/s)",
        "cost": "Cost E (releases/s over relative information)",
        "releases_per_bit": "Releases per bit",
        "bias_bits_per_s": "Bias of the information (bit/s)",
        "input_bits_per_s": "Input entropy (bit/s)",
    }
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
        return Inspection(notes)

    def trials_per_block(self, settings: InformationRateSettings) -> int:
        work = settings.duration_s * (settings.signal.spikes_per_s + 0.1 / settings.signal.step_s)
        return max(1, int(SPIKES_PER_BLOCK / (work + 10_000)))

    def batch_key(self, settings: InformationRateSettings) -> Hashable:
        synapse = settings.synapse
        runs = settings.seed, synapse.facilitates, settings.signal, settings.duration_s
        return runs, company(synapse)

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
            entropy, information, bias = plug_in_bits(tables)
            releases = np.arange(tables.shape[1]) @ tables.sum(axis=0) / len(train.levels)
            rates[:, :, column] = np.transpose([information, bias, entropy, releases]) / step_s
        return [dict(zip(self.fields, own, strict=True)) for own in rates]

    def summarise(self, settings: InformationRateSettings, stored: StoredCondition) -> Metrics:
        bits, releases = stored["bits_per_s"], stored["releases_per_s"]
        entropy = stored["input_bits_per_s"]
        runs = np.ones(len(bits))
        relative = ratio_estimate(bits, entropy)
        # Each run's share of the relative information, to first order: their mean is its value.
        shares = relative.value + (bits - relative.value * entropy) / (entropy.mean() or math.nan)
        return {
            "relative_information": relative,
            "bits_per_s": ratio_estimate(bits, runs),
            "releases_per_s": ratio_estimate(releases, runs),
            "cost": ratio_estimate(releases, shares),
            "releases_per_bit": ratio_estimate(releases, bits),
            "bias_bits_per_s": float(stored["bias_bits_per_s"].sum()) / len(bits),
            "input_bits_per_s": settings.signal.entropy_bits_per_s,
        }

    def compare(self, study: Study[InformationRateSettings]) -> Findings:
        grid = PoolGrid.of(study)
        found = grid_findings(grid) if grid else Findings()
        tables = [*found.tables, _burst_table(typical_outcome(study).settings)]
        return Findings(tables, _length_warnings(study), found.files)

    def figures(self, study: Study[InformationRateSettings]) -> Iterator[Picture]:
        from .figures import burst_picture, trace_picture
        from .grid_figures import grid_pictures

        settings = typical_outcome(study).settings
        signal, synapse = settings.signal, settings.synapse
        wanted_s = EXAMPLE_PASSES / (signal.pass_rate_hz or 0.1)
        length_s = max(min(wanted_s, settings.duration_s, 600), signal.step_s)
        train = draw_train(signal, length_s, generator(settings.seed, "example"))
        yield trace_picture(
            train.levels,
            train.lengths_ms,
            train.times_ms,
            synapse.mean_release(train.times_ms, math.inf),
            synapse.sample_release(train.times_ms, math.inf, settings.seed, range(1))[0],
            _describe(synapse),
        )
        yield burst_picture(_bursts(settings), signal.field_rate_hz or 30, _describe(synapse))
        if grid := PoolGrid.of(study):
            yield from grid_pictures(grid)


def _describe(synapse: SpikeTriggeredModel) -> str:
    return ", ".join(f"{key} {value}" for key, value in synapse if value is not None)


def _bursts(settings: InformationRateSettings) -> dict[str, BurstResponse]:
    synapse = settings.synapse
    twins = {"facilitating": synapse} if synapse.facilitates else {}
    rate_hz = settings.signal.field_rate_hz or 30
    return {
        label: burst_response(twin, rate_hz, BURST_SPIKES, settings.seed, BURST_TRIALS)
        for label, twin in (twins | {"static": synapse.static()}).items()
    }


def _burst_table(settings: InformationRateSettings) -> Table:
    rows: list[dict[str, float]] = [{"spikes": size} for size in TABLED_BURST_SIZES]
    for label, burst in _bursts(settings).items():
        columns = {
            "releases": burst.releases.mean(axis=0),
            "cv": burst.variation,
            "separability": burst.separability,
        }
        for row, size in zip(rows, TABLED_BURST_SIZES, strict=True):
            row |= {f"{label}_{name}": values[size - 1] for name, values in columns.items()}
    caption = f"Releases in {BURST_TRIALS:,} Poisson bursts ({_describe(settings.synapse)})."
    return Table("burst_response", caption, rows)


def _length_warnings(study: Study[InformationRateSettings]) -> list[str]:
    def scope(count: int) -> str:
        many = len(study.outcomes)
        return f" in {count:,} of {many:,} conditions" if many > 1 else ""

    warnings = []
    if few := sum(outcome.settings.has_few_passes for outcome in study.outcomes):
        warnings.append(
            f"The runs are too short to trust{scope(few)}: they hold fewer than "
            f"{FEWEST_PASSES_PER_LEVEL} passes for each level, too few to estimate even the bias. "
            "Raise duration_s."
        )
    biased = [
        outcome.metrics
        for outcome in study.outcomes
        if outcome.metrics["bias_bits_per_s"] > LARGEST_TRUSTED_BIAS * outcome.metrics["bits_per_s"]
    ]
    if biased:
        warnings.append(
            f"The runs are too short for the plug-in estimate{scope(len(biased))}: its bias is "
            f"over {LARGEST_TRUSTED_BIAS:.0%} of the information, and reaches "
            f"{max(each['bias_bits_per_s'] for each in biased):.2g} bit/s. Raise duration_s: more "
            "trials do not lower the bias, and the intervals leave it out."
        )
    return warnings


EXPERIMENT = InformationRate()
