"""The parameters of a finished fit: their values, their intervals, and how far to trust them."""

from typing import Any, NamedTuple

import numpy as np

from ...analysis.fitting.quantal_fit import SITES
from ...analysis.fitting.synapse_fit import resampled_interval
from ...analysis.fitting.train_fit import SCALE
from ...analysis.statistics import Estimate, percentile_estimate
from ...fit_range import FAR_FACTOR
from ...results import StoredCondition
from ...synapses.model import SpikeTriggeredModel
from .model import free_parameters, rounded, with_values
from .settings import QUANTAL_KEYS, FitSettings
from .variability_findings import is_described

FEWEST_RESAMPLES = 20  # fewer give no usable 95% interval
WIDEST_CV_INTERVAL = 0.6
FITTED, UNDETERMINED, AT_EDGE = "fitted", "undetermined", "at the end of its range"
MATCHED, DOUBTFUL = "matched to the first response", "the model does not fit the variability"
PICOAMPERES = {"pA": 1.0, "nA": 1e3, "A": 1e12}
_OF_VARIABILITY = ("sites", "quantum", "quantal_cv", "noise_sd")


class Parameter(NamedTuple):
    value: float
    resamples: np.ndarray
    status: str = FITTED
    by_likelihood: bool = False

    @property
    def interval(self) -> tuple[float, float]:
        if len(self.resamples) < FEWEST_RESAMPLES:
            return np.nan, np.nan
        if self.by_likelihood:
            low, high = resampled_interval(self.resamples)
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


def fitted_parameters(settings: FitSettings, stored: StoredCondition) -> dict[str, Parameter]:
    """What was fitted: to the single sweeps where the model describes them, else to the means."""
    values, loose = by_name(stored, "parameter_values"), by_name(stored, "undetermined")
    resamples = dict(zip(values, stored["resampled_values"].T, strict=True))
    doubt = FITTED
    if "synapse_values" in stored:
        names = list(map(str, stored["synapse_names"]))
        values |= dict(zip(names, stored["synapse_values"].tolist(), strict=True))
        values[SCALE] = values["sites"] * values["quantum"]
        values["sites"], doubt = round(values["sites"]), MATCHED
        if stored["synapse_by_likelihood"]:
            resamples = dict(zip(names, stored["synapse_resampled"].T, strict=True))
            resamples[SCALE] = resamples["sites"] * resamples["quantum"]
            flat = dict(zip(names, stored["synapse_loose"].tolist(), strict=True))
            flat[SCALE] = flat["sites"] or flat["quantum"]
            loose = {name: flat[name] and loose.get(name, True) for name in flat}
            doubt = FITTED if is_described(stored) else DOUBTFUL

    ranges = {one.name: one for one in (*free_parameters(settings.release, settings.held), SITES)}
    parameters = {}
    for name, value in rounded(settings.release, values).items():
        parameter = Parameter(
            value, resamples.get(name, np.empty(0)), FITTED, "quantum" in resamples
        )
        low, high = parameter.interval
        given = name == "noise_sd" and len(set(parameter.resamples)) < 2
        if given or (name in QUANTAL_KEYS and name in settings.held):
            continue
        if one := ranges.get(name):
            wide = not np.isnan(low) and one.place(high) - one.place(low) > 2 * one.far
        elif name == "quantal_cv":
            wide = high - low > WIDEST_CV_INTERVAL
        else:
            wide = name != "noise_sd" and high > FAR_FACTOR**2 * low
        status = AT_EDGE if one and one.at_edge(value) else FITTED
        status = UNDETERMINED if loose.get(name) or wide else status
        status = doubt if name in _OF_VARIABILITY and doubt != FITTED else status
        parameters[name] = parameter._replace(status=status)
    return parameters


def release_keys(settings: FitSettings, stored: StoredCondition) -> dict[str, Any]:
    """The fitted synapse's `release:` block: what a fit can vary, and what else was changed."""
    fitted = fitted_parameters(settings, stored)
    values = {name: float(f"{one.value:.6g}") for name, one in fitted.items()}
    free = free_parameters(settings.release, settings.held)
    release = with_values(settings.release, {one.name: values[one.name] for one in free})
    release = release.explicit()
    named = {"model", *(one.key for one in release.fit_parameters())}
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
    release, given = settings.release, release_keys(settings, stored)
    names = [*(one.name for one in release.fit_parameters()), SCALE]
    for key in {one.item_of for one in release.fit_parameters() if one.item_of}:
        items = [one.name for one in release.fit_parameters() if one.item_of == key]
        given |= dict(zip(items, given[key], strict=True))
    if isinstance(release, SpikeTriggeredModel):
        names += _OF_VARIABILITY
        given |= {key: getattr(release, key) for key in QUANTAL_KEYS if key in settings.held}
    if "synapse_values" in stored:
        given["noise_sd"] = float(stored["synapse_values"][-1])
    elif isinstance(release, SpikeTriggeredModel) and "sites" in settings.held:
        given["quantum"] = by_name(stored, "parameter_values")[SCALE] / release.sites
    estimates = {name: one.estimate for name, one in fitted_parameters(settings, stored).items()}
    return {name: estimates.get(name, given.get(name, np.nan)) for name in names}


def metrics(settings: FitSettings, stored: StoredCondition) -> dict[str, Any]:
    """`parameters`, and with a driving force the conductance of one vesicle."""
    estimates = parameter_estimates(settings, stored)
    if settings.driving_force_mv is None:
        return {"parameters": estimates}
    factor = PICOAMPERES[settings.amplitude_unit] / settings.driving_force_mv
    scaled = factor * np.array(estimates.get("quantum", np.nan))
    conductance_ns = Estimate(*scaled.tolist()) if scaled.ndim else float(scaled)
    return {"parameters": estimates, "conductance_ns": conductance_ns}
