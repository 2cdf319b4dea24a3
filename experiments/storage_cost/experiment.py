"""The cost of a weight, from single-trial amplitudes (Varshney et al. 2006, section IV)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...analysis.statistics import Estimate
from ...analysis.storage import inverse
from ...analysis.storage.inverse import checked_amplitudes
from ...errors import InputError
from ...protocols.experiment import Condition, Cost, Experiment, Inspection
from ...readers.tables import TextTable
from ...report.study import Findings, Metric, Metrics, Picture, Study
from ...results import Arrays, Field, StoredCondition
from .epsps import read_epsps, simulate_epsps
from .findings import EXPONENTS, finding, fit_warnings
from .settings import StorageCostSettings

# The arrays of a `CostFunction`, with a value for each synapse.
PER_SYNAPSE = {
    "means": ("amplitude", "Mean amplitude."),
    "mean_errors": ("amplitude", "Its bootstrap standard error."),
    "noises": ("amplitude", "Standard deviation from trial to trial."),
    "costs_nats": ("nats", "Cost: the divergence of equation EP.20."),
    "cost_errors_below": ("nats", "Its bootstrap standard error, downwards."),
    "cost_errors_above": ("nats", "The same upwards; it may be infinite."),
}


class StorageCost(Experiment[StorageCostSettings]):
    """The cost of a weight for which recorded or simulated synapses would store the most."""

    settings = StorageCostSettings
    main_keys = ("amplitudes", "filling_fraction", "simulated.synapses")
    fields = {
        name: Field(units, description, "condition")
        for name, (units, description) in {
            "synapses": ("", "The name of each synapse."),
            "responses": ("1", "How many amplitudes each has."),
            "amplitudes": ("amplitude", "All amplitudes, synapse by synapse. In mV if simulated."),
            "amplitude_unit": ("", "The unit of the amplitudes, if it is known."),
            **PER_SYNAPSE,
            **{name: ("1", f"{text}, and its 95% interval.") for name, text in EXPONENTS.items()},
        }.items()
    }
    metrics = EXPONENTS | {
        "synapses": Metric("Synapses", "How many synapses the fits use.", diagnostic=True)
    }

    def inspect(self, settings: StorageCostSettings) -> Inspection:
        if settings.amplitudes:
            notes = _inspect_file(settings, settings.amplitudes)
        else:
            notes = [f"The amplitudes are {settings.origin}, not recordings."]
        if settings.trials != 1:
            notes.append("trials is not used: simulated.min_responses and max_responses set them.")
        return Inspection(notes)

    def cost(self, settings: StorageCostSettings) -> Cost:
        synapses = settings.simulated.synapses
        if settings.amplitudes:
            synapses = len(read_epsps(settings.amplitudes, columns=settings.columns)[0])
        return Cost(once_s=2e-5 * synapses * settings.resamples, once_bytes=500 * synapses)

    def trial_count(self, settings: StorageCostSettings) -> int:
        return 1

    def run(self, condition: Condition[StorageCostSettings], trials: range) -> Arrays:
        settings = condition.settings
        if settings.amplitudes:
            amplitudes, table = read_epsps(settings.amplitudes, columns=settings.columns)
            unit = _unit(table)
        else:
            amplitudes = simulate_epsps(settings.simulated, settings.release, settings.seed)
            unit = "mV"
        costs = inverse.cost_function(
            amplitudes,
            settings.filling_fraction,
            settings.absent_sd,
            settings.bins,
            settings.resamples,
            settings.min_trials,
            settings.seed,
        )
        return {
            "synapses": np.array(list(amplitudes)),
            "responses": np.array([len(values) for values in amplitudes.values()]),
            "amplitudes": np.concatenate(list(amplitudes.values())),
            "amplitude_unit": np.array([unit]),
            **{name: getattr(costs, name) for name in PER_SYNAPSE},
            **{name: np.array(estimate) for name, estimate in costs.exponents.items()},
        }

    def summarise(self, settings: StorageCostSettings, stored: StoredCondition) -> Metrics:
        exponents = {name: Estimate(*stored[name]) for name in EXPONENTS}
        return exponents | {"synapses": len(stored["means"])}

    def compare(self, study: Study[StorageCostSettings]) -> Findings:
        return Findings(warnings=fit_warnings(study))

    def finding(self, study: Study[StorageCostSettings]) -> str:
        return finding(study)

    def figures(self, study: Study[StorageCostSettings]) -> Iterator[Picture]:
        from .figures import figures

        return figures(study)


def _unit(table: TextTable) -> str:
    """The unit that the table gives the amplitudes, as in `amplitude_mv`; else nothing."""
    units = {"v": "V", "mv": "mV", "uv": "µV", "a": "A", "na": "nA", "pa": "pA", "ns": "nS"}
    return units.get(table.units["amplitude"], "")


def _inspect_file(settings: StorageCostSettings, path: Path) -> list[str]:
    amplitudes, table = read_epsps(path, columns=settings.columns)
    try:
        trials = checked_amplitudes(amplitudes, settings.min_trials)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    sizes = [len(values) for values in trials]
    notes = [
        *table.notes,
        f"{path.name}: {len(trials)} synapses with {min(sizes)} to {max(sizes)} trials each.",
    ]
    if empty := len(table) - sum(sizes):
        notes.append(f"{path.name}: {empty} rows with no amplitude were left out.")
    if settings.filling_fraction == 1:
        return notes
    if settings.absent_noise is None and _unit(table) not in ("", "mV"):
        raise InputError(
            f"{path}: the amplitudes are in {_unit(table)}, and the noise of an absent synapse is "
            f"0.1 mV by default. Set absent_noise, in {_unit(table)}."
        )
    quiet = np.percentile([values.std(ddof=1) for values in trials], 10)
    if not 0.1 < quiet / settings.absent_sd < 10:
        notes.append(
            f"{path.name}: the quieter synapses vary by {quiet:.2g}, but absent_noise is "
            f"{settings.absent_sd:g}. Check that both are in the same unit."
        )
    return notes


EXPERIMENT = StorageCost()
