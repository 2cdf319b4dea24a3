"""What a finished fit reports: its errors, its tables and its warnings."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...analysis.fitting.train_fit import SCALE
from ...analysis.recordings import mean_squared_error, noise_floor
from ...report.sentences import condition_name, format_estimate, format_metric
from ...report.study import Findings, Metric, Outcome, Study, Table
from ...results import StoredCondition
from .model import KNOWN_SCALE, known_values
from .parameters import (
    ALL_FIRST,
    DOUBTFUL,
    FEWEST_RESAMPLES,
    UNDETERMINED,
    by_name,
    comparisons,
    fitted_parameters,
    fitted_protocol,
    fitted_ranges,
    has_single_stimuli,
    parameter_estimates,
    stored_quanta,
    unseen_ranges,
    usable_conductance_ns,
    why_no_quantum,
)
from .settings import FitSettings

MOST_DETAILED = 12  # conditions with tables, warnings and a protocol file of their own
TABLE_TOLERANCE = 0.02  # of the largest response
METRICS = {
    "mse": Metric(
        "Mean squared error (amplitude²)",
        "The error over all single amplitudes, of the model that best fits their means.",
    ),
    "held_out_mse": Metric(
        "Held-out mean squared error (amplitude²)",
        "The error when each protocol is predicted by a fit that never saw it.",
    ),
    "baseline_held_out_mse": Metric(
        "Tsodyks-Markram held-out error (amplitude²)",
        "The held-out error of the field's usual model, for comparison.",
    ),
    "noise_floor_mse": Metric(
        "Noise floor (amplitude²)", "The scatter between sweeps, below which no model can go."
    ),
    "parameters": Metric(
        "Parameter",
        "The values in `fitted.yaml`. The amplitude scale, the quantum and the noise are in the "
        "unit of the amplitudes.",
    ),
    "baseline_mse": Metric(
        "Tsodyks-Markram mean squared error (amplitude²)",
        "The error of the field's usual model, fitted to all protocols.",
        diagnostic=True,
    ),
    "conductance_ns": Metric(
        "Conductance of one vesicle (nS)",
        "The quantum divided by the driving force, if the recordings fix the quantum.",
    ),
}
_ERRORS = {
    "mse": "predicted",
    "held_out_mse": "held_out",
    "baseline_mse": "baseline_predicted",
    "baseline_held_out_mse": "baseline_held_out",
}
_DOUBTS = {UNDETERMINED: " (undetermined)", DOUBTFUL: " (in doubt)"}
_WORDS = {"mean": "mean", "cv": "CV", "failure_rate": "failure rate"}


def errors(stored: StoredCondition, protocol: int | None = None) -> dict[str, float]:
    """Mean squared errors over all single amplitudes, or over one protocol's."""
    chosen = slice(None) if protocol is None else stored["protocol"] == protocol
    means, counts, scatter = (
        stored[f"recorded_{name}"][chosen] for name in ("mean", "count", "scatter")
    )
    return {
        metric: mean_squared_error(stored[field][chosen], means, counts, scatter)
        for metric, field in _ERRORS.items()
    } | {"noise_floor_mse": noise_floor(counts, scatter)}


def best_first(study: Study[FitSettings]) -> list[Outcome[FitSettings]]:
    """The finished fits by their held-out error, or by their error where there are no folds."""
    finished = list(study.outcomes)

    def error(outcome: Outcome[FitSettings]) -> float:
        held_out = outcome.metrics["held_out_mse"]
        return float(outcome.metrics["mse"] if np.isnan(held_out) else held_out)

    # Errors on different recordings cannot be compared: those keep the sweep's order.
    means = {outcome.stored["recorded_mean"].tobytes() for outcome in finished}
    return sorted(finished, key=error) if len(means) == 1 else finished


def finding(study: Study[FitSettings]) -> str:
    """Which model fits best, how well it predicts, and what synapse it is."""
    ranked = best_first(study)
    best, metrics = ranked[0], ranked[0].metrics
    name = f"The {best.settings.release.model} model"
    if len(ranked) > 1:
        name = f"Of {len(ranked)} fits, the one in fitted.yaml ({condition_name(best, ranked)})"
    if np.isnan(metrics["held_out_mse"]):
        errors = f"fits the amplitudes with a mean squared error of {format_metric(best, 'mse')}"
    else:
        errors = (
            f"predicts protocols that it has not seen with a mean squared error of "
            f"{format_metric(best, 'held_out_mse')}, against "
            f"{format_metric(best, 'baseline_held_out_mse')} for the Tsodyks-Markram baseline"
        )
    if not np.isnan(metrics["noise_floor_mse"]):
        errors += (
            f"; the scatter between sweeps alone gives {format_metric(best, 'noise_floor_mse')}"
        )
    if "synapse_values" not in best.stored:
        return f"{name} {errors}. Only the means were fitted."
    values, intervals = metrics["parameters"], best.intervals["parameters"]
    parameters = fitted_parameters(best.settings, best.stored)
    statuses = {key: parameter.status for key, parameter in parameters.items()}
    sites, quantum = (
        format_estimate(values[key], intervals.get(key)) + _DOUBTS.get(statuses.get(key, ""), "")
        for key in ("sites", "quantum")
    )
    recorded, fitted, _ = comparisons(best.stored)[ALL_FIRST]
    how = (
        "Fitted to single sweeps"
        if best.stored["synapse_by_likelihood"]
        else "Matched to the first response alone"
    )
    cvs = [format_estimate(response.cv, digits=2) for response in (fitted, recorded)]
    failures = [
        format_estimate(round(response.failure_rate, 3), unit="%")
        for response in (fitted, recorded)
    ]
    synapse = f"{name} {errors}. {how}, its number of sites is {sites} and its quantum {quantum}."
    if has_single_stimuli(best.stored):
        probability = float(best.stored["synapse_probability"][0])
        any_site = 1 - (1 - probability) ** values["sites"]
        synapse = (
            f"By quantal analysis of {len(best.stored['single_amplitudes']):,} single responses, "
            f"the number of sites is {sites}, each site's release probability "
            f"{format_estimate(probability, digits=2)}, and the quantum {quantum}. The "
            f"probability that any site releases is {format_estimate(any_site, digits=2)}."
        )
    return (
        f"{synapse} Its first response has a CV of {cvs[0]} and a failure rate of {failures[0]}, "
        f"against {cvs[1]} and {failures[1]} in the recordings."
    )


def findings(study: Study[FitSettings]) -> Findings:
    ranked = best_first(study)
    detailed = sorted(ranked[:MOST_DETAILED], key=lambda outcome: outcome.stored.index)
    files = {"fitted.yaml": fitted_protocol(ranked[0])}
    warnings = [
        f"{outcome.label}: {warning}" if outcome.label else warning
        for outcome in detailed
        for warning in _warnings(outcome)
    ]
    if len(ranked) > 1:
        files |= {
            f"fitted_{outcome.stored.index}.yaml": fitted_protocol(outcome) for outcome in detailed
        }
        warnings.append(f"fitted.yaml has {ranked[0].label}; see also fitted_<condition>.yaml.")
    if len(ranked) > len(detailed):
        warnings.append(f"Tables, warnings and files cover {len(detailed)} of {len(ranked)} fits.")

    def rows(rows_of: Any) -> list[dict[str, Any]]:
        return [
            ({"condition": outcome.label} if outcome.label else {}) | row
            for outcome in detailed
            for row in rows_of(outcome)
        ]

    names = [name for outcome in detailed for name in outcome.metrics["parameters"]]
    as_keys = {name: name for row in rows(_baseline_row) for name in (*names, *row)}
    as_keys.pop("condition", None)
    tables = [
        Table(
            "parameters",
            "The parameters of the fitted synapse, with 95% bootstrap intervals for those that "
            "the recordings determine.",
            rows(_parameter_rows),
        ),
        Table(
            "variability",
            "Each stimulus as recorded, and as the fitted synapse gives it with recording noise. "
            "A failure is an amplitude of at most two noise SDs.",
            rows(_variability_rows),
            {"recorded_cv": "Recorded CV", "fitted_cv": "Fitted CV", "differs": "Differs in"},
        ),
        Table(
            "means_alone",
            "The model fitted to the means alone, which the mean squared errors describe. The "
            "last column is the error of the fitted synapse, which also fits the variability.",
            rows(_means_alone_row),
            {"synapse_mse": "Error of the fitted synapse"} | as_keys,
            diagnostic=True,
        ),
        Table(
            "held_out",
            "Mean squared error on each protocol when the fit leaves it out. The baseline is the "
            "Tsodyks-Markram model on the same folds; the floor is the scatter between sweeps.",
            rows(_protocol_rows),
        ),
        Table(
            "baseline",
            "The Tsodyks-Markram model, fitted to all protocols.",
            rows(_baseline_row),
            as_keys,
            diagnostic=True,
        ),
    ]
    return Findings([table for table in tables if table.rows], warnings, files)


def _parameter_rows(outcome: Outcome[FitSettings]) -> Iterator[dict[str, Any]]:
    settings, fitted = outcome.settings, fitted_parameters(outcome.settings, outcome.stored)
    known = known_values(settings.release, settings.held) | {SCALE: KNOWN_SCALE}
    for name, value in parameter_estimates(settings, outcome.stored).items():
        status = fitted[name].status if name in fitted else "held"
        if name not in fitted and np.isnan(value):
            continue
        row = {"parameter": name, "value": value, "status": status}
        yield row | ({"known": known.get(name, value)} if settings.amplitudes is None else {})


def _protocol_rows(outcome: Outcome[FitSettings]) -> Iterator[dict[str, Any]]:
    for place, name in enumerate(outcome.stored["protocol_names"][:100]):
        of_protocol = errors(outcome.stored, place)
        shown = ("mse", "held_out_mse", "baseline_held_out_mse", "noise_floor_mse")
        yield {"protocol": str(name)} | {metric: of_protocol[metric] for metric in shown}


def _baseline_row(outcome: Outcome[FitSettings]) -> Iterator[dict[str, Any]]:
    if not has_single_stimuli(outcome.stored):
        yield by_name(outcome.stored, "parameter_values", "baseline_")


def _means_alone_row(outcome: Outcome[FitSettings]) -> Iterator[dict[str, Any]]:
    stored = outcome.stored
    if "synapse_resampled" in stored and not has_single_stimuli(stored):
        recorded = (stored[f"recorded_{name}"] for name in ("mean", "count", "scatter"))
        means = stored_quanta(stored).mean(stored["synapse_probability"])
        yield by_name(stored, "parameter_values") | {
            "synapse_mse": mean_squared_error(means, *recorded)
        }


def _warnings(outcome: Outcome[FitSettings]) -> Iterator[str]:
    stored, fitted = outcome.stored, fitted_parameters(outcome.settings, outcome.stored)
    if outcome.settings.amplitudes is None:
        yield "These recordings are simulated from known parameters. Give amplitudes to fit yours."
    if unknown := [name for name, parameter in fitted.items() if parameter.status == UNDETERMINED]:
        yield (
            f"The recordings cannot determine {', '.join(unknown)}: values far from the fitted "
            "ones fit as well. Hold what you know in release, or record other trains."
        )
    for free in fitted_ranges(outcome.settings, stored):
        if free.at_edge(fitted[free.name].value):
            yield (
                f"{free.name} ended at the edge of its range ({free.low:g} to {free.high:g}), "
                "so it is a bound and no estimate."
            )
    yield from _variability_warnings(outcome)
    if unseen := dict.fromkeys(free.key for free in unseen_ranges(outcome.settings, stored)):
        yield (
            f"Single stimuli show no facilitation or depression, so {', '.join(unseen)} in "
            "fitted.yaml are the model's defaults. Record trains to fit them."
        )
    elif len(stored["protocol_names"]) < 2:
        yield "There is one protocol, so none can be left out and there is no held-out error."
    if len(stored.trials) < FEWEST_RESAMPLES:
        yield f"Intervals need at least {FEWEST_RESAMPLES} resamples. Raise trials."
    gap = np.abs(stored["solved"] - stored["predicted"]).max() / np.abs(stored["solved"]).max()
    if gap > TABLE_TOLERANCE:
        yield f"At the fitted values, the table of responses is {gap:.1%} off a direct solve."


def stimulus_name(stored: StoredCondition, stimulus: int) -> tuple[str, int]:
    """Its protocol, and its number in its train."""
    if stimulus == ALL_FIRST:
        return "all", 1
    number = 1 + stimulus - int(np.searchsorted(stored["train"], stored["train"][stimulus]))
    return str(stored["protocol_names"][stored["protocol"][stimulus]]), number


def _variability_rows(outcome: Outcome[FitSettings]) -> Iterator[dict[str, Any]]:
    if "synapse_values" not in outcome.stored:
        return
    for stimulus, (recorded, fitted, differs) in comparisons(outcome.stored).items():
        protocol, number = stimulus_name(outcome.stored, stimulus)
        row: dict[str, Any] = {"protocol": protocol, "stimulus": number}
        for name, observed, predicted in zip(recorded._fields, recorded, fitted, strict=True):
            row |= {f"recorded_{name}": observed, f"fitted_{name}": predicted}
        yield row | {"differs": ", ".join(_WORDS[name] for name in differs)}


def _variability_warnings(outcome: Outcome[FitSettings]) -> Iterator[str]:
    settings, stored = outcome.settings, outcome.stored
    if "synapse_values" in stored:
        yield from _disagreements(stored)
    elif settings.amplitudes is not None:
        why = f"because {stored['why_means_only']}" if "why_means_only" in stored else "in this run"
        yield (
            f"The variability was not fitted, {why}. Means cannot determine sites, quantum or "
            "quantal_cv, so the synapse in fitted.yaml need not fail or vary as yours does."
        )
    if "synapse_resampled" in stored and "synapse_extremes" not in stored:
        yield (
            "This fit is from before 0.3.0. With few sweeps, its interval for sites may be too "
            "narrow. Fit again with --fresh."
        )
    if settings.driving_force_mv and (why := why_no_quantum(settings, stored)):
        yield (
            f"fitted.yaml has no conductance, because {why}. To use it in a cell, give "
            "synapses.conductance_ns, as from miniature currents."
        )
    conductance_ns = outcome.metrics.get("conductance_ns", np.nan)
    if conductance_ns > 0 and not usable_conductance_ns(outcome):
        yield (
            f"One vesicle would have {conductance_ns:.3g} nS, which is implausible, so fitted.yaml "
            f"has no conductance. Check the amplitudes' unit, in the table or in amplitude_unit."
        )


def _disagreements(stored: StoredCondition) -> Iterator[str]:
    first, *by_stimulus = comparisons(stored).values()
    if not stored["synapse_by_likelihood"]:
        yield (
            "No number of independent sites gives both the first response and the rest of these "
            "recordings. The dynamics are therefore fitted to the means, and sites, quantum and "
            "quantal_cv are matched to the first response's CV and failures. They are no "
            "measurements of the connection."
        )
    for name in first.differs:
        fitted, recorded = getattr(first.fitted, name), getattr(first.recorded, name)
        yield (
            f"The fitted synapse's first response has a {_WORDS[name]} of {fitted:.3g}, and the "
            f"recorded one {recorded:.3g}. Another model may fit better."
        )
    counts = {
        word: sum(name in comparison.differs for comparison in by_stimulus)
        for name, word in _WORDS.items()
    }
    if parts := [f"its {word} at {count}" for word, count in counts.items() if count]:
        yield (
            f"The fitted synapse disagrees with the recordings in {' and '.join(parts)} of "
            f"{len(by_stimulus)} stimuli. The table of variability shows where."
        )
    if correlation := float(stored["sweep_correlation"]):
        yield (
            f"Neighbouring responses rise and fall together (correlation {correlation:.2f}), "
            "as with rundown or pooled cells. That inflates the quantum and lowers the sites. Name "
            "any unnamed cells in a column `cell`, or keep a steady stretch of sweeps."
        )
