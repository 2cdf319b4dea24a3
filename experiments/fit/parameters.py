"""The fitted synapse: its parameters, how far to trust them, and its file `fitted.yaml`."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...analysis.fitting.quantal import Quanta
from ...analysis.fitting.quantal_fit import SITES
from ...analysis.fitting.synapse_fit import resampled_interval
from ...analysis.fitting.train_fit import SCALE
from ...analysis.fitting.variability import FEWEST_SWEEPS, Comparison, compare
from ...analysis.recordings import Recordings
from ...analysis.statistics import SIGNIFICANCE, Estimate, percentile_estimate
from ...errors import InputError
from ...fit_range import FAR_FACTOR, FitRange
from ...readers.headers import FREE_UNIT
from ...readers.units import PICOAMPERES
from ...report.study import Outcome
from ...results import StoredCondition
from ...synapses.model import SpikeTriggeredModel
from .model import free_parameters, with_values, with_whole_numbers
from .settings import QUANTAL_KEYS, FitSettings

FEWEST_RESAMPLES = 20  # fewer give no usable 95% interval
WIDEST_CV_INTERVAL = 0.6
FITTED, UNDETERMINED, AT_EDGE = "fitted", "undetermined", "at the end of its range"
MATCHED, DOUBTFUL = "matched to the first response", "the model does not fit the variability"
_QUANTUM_FAULTS = {
    UNDETERMINED: "values far from the fitted quantum fit as well",
    MATCHED: "the quantum is only matched to the first response",
    DOUBTFUL: "the fitted synapse does not vary as the recordings do",
}
_OF_VARIABILITY = ("sites", "quantum", "quantal_cv", "noise_sd")
ALL_FIRST = -1  # stands for the first stimuli of all trains together
MOST_COMPARED = 150
TOLERATED_SHARE = 0.1  # of the stimuli may differ before the estimates are in doubt
USUAL_CONDUCTANCE_NS = (0.005, 20.0)


class Parameter(NamedTuple):
    value: float
    resamples: np.ndarray
    status: str = FITTED
    by_likelihood: bool = False
    extremes: tuple[float, ...] = ()  # its values with the fewest and most sites that fit as well

    @property
    def interval(self) -> tuple[float, float]:
        if len(self.resamples) < FEWEST_RESAMPLES:
            return np.nan, np.nan
        if self.by_likelihood:
            low, high = resampled_interval(self.resamples, self.extremes)
        else:
            _, low, high = percentile_estimate(self.value, self.resamples)
        return (np.floor(low), np.ceil(high)) if isinstance(self.value, int) else (low, high)

    @property
    def estimate(self) -> Estimate:
        """With an interval only if that may be quoted."""
        return Estimate(self.value, *(self.interval if self.status == FITTED else (np.nan, np.nan)))


def by_name(stored: StoredCondition, field: str, role: str = "") -> dict[str, Any]:
    names = map(str, stored[f"{role}parameter_names"])
    return dict(zip(names, stored[role + field].tolist(), strict=True))


def has_single_stimuli(stored: StoredCondition) -> bool:
    return not stored["stimulus_times_ms"].any()


def fitted_ranges(settings: FitSettings, stored: StoredCondition) -> list[FitRange]:
    """The parameters of the release model that this fit varied."""
    free = free_parameters(settings.release, settings.held)
    return [parameter for parameter in free if parameter.name in stored["parameter_names"]]


def unseen_ranges(settings: FitSettings, stored: StoredCondition) -> list[FitRange]:
    """Those that kept their defaults, because single stimuli do not show them."""
    free = free_parameters(settings.release, settings.held)
    return [parameter for parameter in free if parameter.name not in stored["parameter_names"]]


def fitted_parameters(settings: FitSettings, stored: StoredCondition) -> dict[str, Parameter]:
    """What was fitted: to the single sweeps where the model describes them, else to the means."""
    fitted = _fitted_to_means(stored)
    if "synapse_values" in stored:
        fitted |= _fitted_to_sweeps(stored, fitted)
    ranges = {fit_range.name: fit_range for fit_range in (*fitted_ranges(settings, stored), SITES)}
    values = {name: parameter.value for name, parameter in fitted.items()}
    parameters = {}
    for name, value in with_whole_numbers(settings.release, values).items():
        parameter = fitted[name]._replace(value=value)
        noise_is_held = name == "noise_sd" and len(set(parameter.resamples)) < 2
        if not (noise_is_held or (name in QUANTAL_KEYS and name in settings.held)):
            parameters[name] = parameter._replace(status=_status(name, parameter, ranges.get(name)))
    return parameters


def _fitted_to_means(stored: StoredCondition) -> dict[str, Parameter]:
    values, undetermined = by_name(stored, "parameter_values"), by_name(stored, "undetermined")
    return {
        name: Parameter(values[name], resamples, UNDETERMINED if undetermined[name] else FITTED)
        for name, resamples in zip(values, stored["resampled_values"].T, strict=True)
    }


def _fitted_to_sweeps(
    stored: StoredCondition, to_means: Mapping[str, Parameter]
) -> dict[str, Parameter]:
    """A parameter that the means determine stays determined where the likelihood is flat."""
    names = list(map(str, stored["synapse_names"]))
    values = dict(zip(names, stored["synapse_values"].tolist(), strict=True))
    values |= {SCALE: values["sites"] * values["quantum"], "sites": round(values["sites"])}
    if not stored["synapse_by_likelihood"]:
        matched = Parameter(np.nan, np.empty(0), MATCHED)
        return {name: to_means.get(name, matched)._replace(value=values[name]) for name in values}

    def by_parameter(rows: np.ndarray) -> dict[str, np.ndarray]:
        columns = dict(zip(names, rows.T, strict=True))
        return columns | {SCALE: columns["sites"] * columns["quantum"]}

    resamples = by_parameter(stored["synapse_resampled"])
    has_extremes = "synapse_extremes" in stored  # since 0.3.0
    extremes = by_parameter(
        stored["synapse_extremes"] if has_extremes else np.empty((0, len(names)))
    )
    flat = dict(zip(names, stored["synapse_loose"].tolist(), strict=True))
    flat[SCALE] = flat["sites"] or flat["quantum"]
    determined = {name for name, parameter in to_means.items() if parameter.status == FITTED}
    determined = set() if has_single_stimuli(stored) else determined
    status = {name: UNDETERMINED for name in flat if flat[name] and name not in determined}
    if not is_described(stored):
        status |= dict.fromkeys(_OF_VARIABILITY, DOUBTFUL)
    return {
        name: Parameter(value, resamples[name], status.get(name, FITTED), True, (*extremes[name],))
        for name, value in values.items()
    }


def _status(name: str, parameter: Parameter, fit_range: FitRange | None) -> str:
    """What its fit said of it, or else what its interval and its range say."""
    if parameter.status != FITTED:
        return parameter.status
    low, high = parameter.interval
    if fit_range:
        width = 0 if np.isnan(low) else fit_range.place(high) - fit_range.place(low)
        wide = width > 2 * fit_range.far
    elif name == "quantal_cv":
        wide = high - low > WIDEST_CV_INTERVAL
    else:
        wide = name != "noise_sd" and high > FAR_FACTOR**2 * low
    if wide:
        return UNDETERMINED
    return AT_EDGE if fit_range and fit_range.at_edge(parameter.value) else FITTED


def release_keys(settings: FitSettings, stored: StoredCondition) -> dict[str, Any]:
    """The fitted synapse's `release:` block: what a fit can vary, and what else was changed."""
    fitted = fitted_parameters(settings, stored)
    values = {name: float(f"{parameter.value:.6g}") for name, parameter in fitted.items()}
    free = fitted_ranges(settings, stored)
    release = with_values(
        settings.release, {parameter.name: values[parameter.name] for parameter in free}
    )
    release = release.explicit()
    named = {"model", *(parameter.key for parameter in release.fit_parameters())}
    changed = release.model_dump(mode="json", exclude_defaults=True)
    keys = release.model_dump(mode="json", exclude_none=True)
    keys = {key: value for key, value in keys.items() if key in named or key in changed}
    if "sites" in fitted:
        keys["sites"] = fitted["sites"].value
    if "quantal_cv" in fitted:
        keys["quantal_cv"] = round(values["quantal_cv"], 3)
    return keys


def parameter_estimates(settings: FitSettings, stored: StoredCondition) -> dict[str, Any]:
    """Every parameter that a fit can vary: an Estimate if fitted, a number if held, else NaN."""
    release, held = settings.release, release_keys(settings, stored)
    names = [*(parameter.name for parameter in release.fit_parameters()), SCALE]
    for key in {parameter.item_of for parameter in release.fit_parameters() if parameter.item_of}:
        items = [
            parameter.name for parameter in release.fit_parameters() if parameter.item_of == key
        ]
        held |= dict(zip(items, held[key], strict=True))
    if isinstance(release, SpikeTriggeredModel):
        names += _OF_VARIABILITY
        held |= {key: getattr(release, key) for key in QUANTAL_KEYS if key in settings.held}
    held |= {parameter.name: np.nan for parameter in unseen_ranges(settings, stored)}
    if "synapse_values" in stored:
        held["noise_sd"] = float(stored["synapse_values"][-1])
    elif isinstance(release, SpikeTriggeredModel) and "sites" in settings.held:
        held["quantum"] = by_name(stored, "parameter_values")[SCALE] / release.sites
    estimates = {
        name: parameter.estimate for name, parameter in fitted_parameters(settings, stored).items()
    }
    return {name: estimates.get(name, held.get(name, np.nan)) for name in names}


def unit_of(settings: FitSettings, recordings: Recordings) -> str:
    """The unit of the amplitudes as currents: the table's own, or else `amplitude_unit`."""
    unit = recordings.unit[:-1] + "A" if recordings.unit in PICOAMPERES else settings.amplitude_unit
    is_no_current = FREE_UNIT.fullmatch(recordings.unit) and recordings.unit not in PICOAMPERES
    if settings.driving_force_mv and is_no_current:
        raise InputError(
            f"the table's amplitudes are in {recordings.unit.replace('v', 'V')}, and only a "
            "current gives a conductance. Remove driving_force_mv."
        )
    if settings.driving_force_mv and settings.amplitude_unit not in ("pA", unit):
        raise InputError(
            f"the table's amplitudes are in {unit}, but amplitude_unit says "
            f"{settings.amplitude_unit}. Remove that key, or correct the table."
        )
    return unit


def why_no_quantum(settings: FitSettings, stored: StoredCondition) -> str:
    """Why the recordings do not fix the quantum. Empty if they do, or if there is none."""
    fitted = fitted_parameters(settings, stored)
    if "quantum" in fitted:
        return _QUANTUM_FAULTS.get(fitted["quantum"].status, "")
    # With given sites, the means alone give a quantum.
    return _QUANTUM_FAULTS.get(fitted[SCALE].status, "") if "sites" in settings.held else ""


def metrics(settings: FitSettings, stored: StoredCondition) -> dict[str, Any]:
    """`parameters`, and with a driving force the conductance of one vesicle."""
    estimates = parameter_estimates(settings, stored)
    if settings.driving_force_mv is None:
        return {"parameters": estimates}
    unit = stored["amplitude_unit"][0] if "amplitude_unit" in stored else settings.amplitude_unit
    factor = PICOAMPERES[unit.lower()] / settings.driving_force_mv
    scaled = factor * np.array(estimates.get("quantum", np.nan))
    scaled = np.nan * scaled if why_no_quantum(settings, stored) else scaled
    conductance_ns = Estimate(*scaled.tolist()) if scaled.ndim else float(scaled)
    return {"parameters": estimates, "conductance_ns": conductance_ns}


def stored_quanta(stored: StoredCondition) -> Quanta:
    return Quanta(*stored["synapse_values"][-len(Quanta._fields) :].tolist())


def amplitudes_at(stored: StoredCondition, stimulus: int) -> np.ndarray:
    stimuli = (
        np.flatnonzero(stored["stimulus_times_ms"] == 0) if stimulus == ALL_FIRST else stimulus
    )
    return stored["single_amplitudes"][np.isin(stored["single_stimulus"], stimuli)]


@lru_cache(maxsize=16)
def comparisons(stored: StoredCondition) -> dict[int, Comparison]:
    """For the first responses together, and for each stimulus that has enough sweeps."""
    quanta, probability = stored_quanta(stored), stored["synapse_probability"]
    stimuli = np.flatnonzero(stored["recorded_count"] >= FEWEST_SWEEPS)[:MOST_COMPARED].tolist()
    level = SIGNIFICANCE / max(len(stimuli), 1)
    return {ALL_FIRST: compare(amplitudes_at(stored, ALL_FIRST), probability[0], quanta)} | {
        stimulus: compare(amplitudes_at(stored, stimulus), probability[stimulus], quanta, level)
        for stimulus in stimuli
    }


def is_described(stored: StoredCondition) -> bool:
    """Whether independent sites account for the variability, so that their number is real."""
    differing = [
        bool({"cv", "failure_rate"} & {*comparison.differs})
        for comparison in comparisons(stored).values()
    ]
    first_differs = differing[0]
    return not (
        first_differs or np.mean(differing) > TOLERATED_SHARE or stored["sweep_correlation"]
    )


def usable_conductance_ns(outcome: Outcome[FitSettings]) -> float | None:
    """The conductance of one vesicle, unless it is unknown or shows that the unit is wrong."""
    conductance_ns = outcome.metrics.get("conductance_ns", np.nan)
    low, high = USUAL_CONDUCTANCE_NS
    return conductance_ns if low <= conductance_ns <= high else None


def fitted_protocol(outcome: Outcome[FitSettings]) -> str:
    """A `synapse_train` protocol that plays the first recorded train to the fitted synapse."""
    settings, stored = outcome.settings, outcome.stored
    fitted, keys = fitted_parameters(settings, stored), release_keys(settings, stored)
    owners = {parameter.name: parameter.key for parameter in settings.release.fit_parameters()}
    remarks = {
        owners.get(name, name): f"  # {parameter.status}"
        for name, parameter in fitted.items()
        if parameter.status != FITTED
    }
    for parameter in unseen_ranges(settings, stored):
        remarks[parameter.key] = "  # the model's default: single stimuli do not show it"
    source = "simulated recordings" if settings.amplitudes is None else "recordings"
    # The metric counts the vesicles of all sites, and the scale is that of one site's probability.
    sites = keys.get("sites", 1) if "quantum" in outcome.metrics["parameters"] else 1
    size = fitted[SCALE].value / sites
    lines = [
        f"# Fitted to {source}. Another protocol takes this synapse with `release: <this file>`.",
        f"# Mean amplitude = {size:.6g} x {settings.release.fit_metric}.",
    ]
    if "synapse_values" not in stored:
        lines.append("# Only means were fitted, so its failures and its variance are not yours.")
    lines += ["experiment: synapse_train", "release:"]
    for key, value in keys.items():
        if key in owners.values() and isinstance(value, list):
            value = [float(f"{item:.6g}") for item in value]
        text = value if key == "model" else json.dumps(value)
        lines.append(f"  {key}: {text}{remarks.get(key, '')}")
    if conductance_ns := usable_conductance_ns(outcome):
        lines.append(f"conductance_ns: {conductance_ns:.4g}  # of one vesicle, for a cell")
    elif why := why_no_quantum(settings, stored):
        lines.append(f"# There is no conductance_ns, because {why}.")
    times_ms = stored["stimulus_times_ms"][stored["train"] == 0].tolist()
    return "\n".join([*lines, "stimulus:", f"  times_ms: {times_ms}", ""])
