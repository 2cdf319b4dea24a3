"""What a finished fit reports: its errors, its parameters, warnings, and `fitted.yaml`."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...analysis.fitting.train_fit import SCALE
from ...analysis.recordings import mean_squared_error, noise_floor
from ...analysis.statistics import Estimate, percentile_estimate
from ...fit_range import FAR_FACTOR
from ...report.study import Findings, Outcome, Study, Table
from ...results import StoredCondition
from .model import KNOWN_SCALE, free_parameters, known_values, rounded, with_values
from .settings import FitSettings

FEWEST_RESAMPLES = 20  # fewer give no usable 95% interval
MOST_DETAILED = 12  # conditions with tables, warnings and a protocol file of their own
TABLE_TOLERANCE = 0.02  # of the largest response
_ERRORS = {
    "mse": "predicted",
    "held_out_mse": "held_out",
    "baseline_mse": "baseline_predicted",
    "baseline_held_out_mse": "baseline_held_out",
}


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


def parameters(settings: FitSettings, stored: StoredCondition) -> dict[str, Any]:
    """Every parameter that a fit can vary: with its interval if fitted, a plain number if held."""
    resamples = stored["resampled_values"]
    best = rounded(settings.release, _by_name(stored, "parameter_values"))
    estimates: dict[str, Any] = {}
    for (name, value), column in zip(best.items(), resamples.T, strict=True):
        enough = len(column) >= FEWEST_RESAMPLES
        estimates[name] = (
            percentile_estimate(value, column) if enough else Estimate(value, np.nan, np.nan)
        )
    given = _release_keys(settings, best)
    names = [*(parameter.name for parameter in settings.release.fit_ranges), SCALE]
    return {
        name: estimates[name] if name in estimates else given.get(name, np.nan) for name in names
    }


def _by_name(stored: StoredCondition, field: str, role: str = "") -> dict[str, Any]:
    names = map(str, stored[f"{role}parameter_names"])
    return dict(zip(names, stored[role + field].tolist(), strict=True))


def _release_keys(settings: FitSettings, best: dict[str, Any]) -> dict[str, Any]:
    """The fitted synapse's `release:` block: what a fit can vary, and what else was changed."""
    fitted = {name: float(f"{value:.6g}") for name, value in best.items() if name != SCALE}
    release = with_values(settings.release, fitted).explicit()
    named = {"model", *(parameter.name for parameter in release.fit_ranges)}
    changed = release.model_dump(mode="json", exclude_defaults=True)
    keys = release.model_dump(mode="json", exclude_none=True)
    return {key: value for key, value in keys.items() if key in named or key in changed}


def best_first(study: Study[FitSettings]) -> list[Outcome[FitSettings]]:
    """The finished fits by their held-out error, or by their error where there are no folds."""
    finished = list(study.outcomes)

    def error(outcome: Outcome[FitSettings]) -> float:
        held_out = outcome.metrics["held_out_mse"]
        return float(outcome.metrics["mse"] if np.isnan(held_out) else held_out)

    # Errors on different recordings cannot be compared: those keep the sweep's order.
    means = {outcome.stored["recorded_mean"].tobytes() for outcome in finished}
    return sorted(finished, key=error) if len(means) == 1 else finished


def findings(study: Study[FitSettings]) -> Findings:
    ranked = best_first(study)
    detailed = sorted(ranked[:MOST_DETAILED], key=lambda outcome: outcome.stored.index)
    files = {"fitted.yaml": _protocol(ranked[0])}
    warnings = [
        f"{outcome.label}: {warning}" if outcome.label else warning
        for outcome in detailed
        for warning in _warnings(outcome)
    ]
    if len(ranked) > 1:
        files |= {f"fitted_{outcome.stored.index}.yaml": _protocol(outcome) for outcome in detailed}
        warnings.append(f"fitted.yaml has {ranked[0].label}; see also fitted_<condition>.yaml.")
    if len(ranked) > len(detailed):
        warnings.append(f"Tables, warnings and files cover {len(detailed)} of {len(ranked)} fits.")

    def rows(of: Any) -> list[dict[str, Any]]:
        return [
            ({"condition": outcome.label} if outcome.label else {}) | row
            for outcome in detailed
            for row in of(outcome)
        ]

    tables = [
        Table("parameters", "The parameters, with 95% bootstrap intervals.", rows(_parameter_rows)),
        Table(
            "held_out",
            "Mean squared error on each protocol when the fit leaves it out. The baseline is the "
            "Tsodyks-Markram model on the same folds; the floor is the scatter between sweeps.",
            rows(_protocol_rows),
        ),
        Table(
            "baseline", "The Tsodyks-Markram model, fitted to all protocols.", rows(_baseline_row)
        ),
    ]
    return Findings(tables, warnings, files)


def _statuses(outcome: Outcome[FitSettings]) -> dict[str, str]:
    """For each fitted parameter, whether the recordings determine it."""
    settings, stored = outcome.settings, outcome.stored
    best = rounded(settings.release, _by_name(stored, "parameter_values"))
    loose = _by_name(stored, "undetermined")
    estimates = parameters(settings, stored)
    _, low, high = estimates[SCALE]
    loose[SCALE] |= high > FAR_FACTOR**2 * low
    statuses = {}
    for one in free_parameters(settings.release, settings.held):
        _, low, high = estimates[one.name]
        wide = not np.isnan(low) and one.place(high) - one.place(low) > 2 * one.far
        at_edge = "at the end of its range" if one.at_edge(best[one.name]) else "fitted"
        statuses[one.name] = "undetermined" if loose[one.name] or wide else at_edge
    return statuses | {SCALE: "undetermined" if loose[SCALE] else "fitted"}


def _parameter_rows(outcome: Outcome[FitSettings]) -> Iterator[dict[str, Any]]:
    settings, statuses = outcome.settings, _statuses(outcome)
    known = known_values(settings.release, settings.held) | {SCALE: KNOWN_SCALE}
    for name, value in parameters(settings, outcome.stored).items():
        row = {"parameter": name, "value": value, "status": statuses.get(name, "held")}
        yield row | ({"known": known.get(name, value)} if settings.amplitudes is None else {})


def _protocol_rows(outcome: Outcome[FitSettings]) -> Iterator[dict[str, Any]]:
    for place, name in enumerate(outcome.stored["protocol_names"][:100]):
        own = errors(outcome.stored, place)
        shown = ("mse", "held_out_mse", "baseline_held_out_mse", "noise_floor_mse")
        yield {"protocol": str(name)} | {metric: own[metric] for metric in shown}


def _baseline_row(outcome: Outcome[FitSettings]) -> Iterator[dict[str, Any]]:
    yield _by_name(outcome.stored, "parameter_values", "baseline_")


def _warnings(outcome: Outcome[FitSettings]) -> Iterator[str]:
    stored, statuses = outcome.stored, _statuses(outcome)
    if outcome.settings.amplitudes is None:
        yield "These recordings are simulated from known parameters. Give amplitudes to fit yours."
    if loose := [name for name, status in statuses.items() if status == "undetermined"]:
        yield (
            f"The recordings cannot determine {', '.join(loose)}: values far from the fitted ones "
            "fit as well. Hold what you know in release, or record other trains."
        )
    best = rounded(outcome.settings.release, _by_name(stored, "parameter_values"))
    for one in free_parameters(outcome.settings.release, outcome.settings.held):
        if one.at_edge(best[one.name]):
            yield (
                f"{one.name} ended at the edge of its range ({one.low:g} to {one.high:g}), "
                "so it is a bound and no estimate."
            )
    if len(stored["protocol_names"]) < 2:
        yield "There is one protocol, so none can be left out and held_out_mse is undefined."
    if len(stored.trials) < FEWEST_RESAMPLES:
        yield f"Intervals need at least {FEWEST_RESAMPLES} resamples. Raise trials."
    gap = np.abs(stored["solved"] - stored["predicted"]).max() / np.abs(stored["solved"]).max()
    if gap > TABLE_TOLERANCE:
        yield f"At the fitted values, the table of responses is {gap:.1%} off a direct solve."


def _protocol(outcome: Outcome[FitSettings]) -> str:
    """A `synapse_train` protocol that plays the first recorded train to the fitted synapse."""
    stored, best = outcome.stored, _by_name(outcome.stored, "parameter_values")
    loose = [name for name, status in _statuses(outcome).items() if status != "fitted"]
    source = "simulated recordings" if outcome.settings.amplitudes is None else "recordings"
    lines = [
        f"# Fitted to {source}. The release block can be pasted into another experiment.",
        f"# Mean amplitude = {best[SCALE]:.6g} x {outcome.settings.release.fit_metric}.",
        "experiment: synapse_train",
        "release:",
        *(
            f"  {key}: {value if key == 'model' else json.dumps(value)}"
            + "  # not determined by the recordings" * (key in loose)
            for key, value in _release_keys(outcome.settings, best).items()
        ),
        "stimulus:",
        f"  times_ms: {stored['stimulus_times_ms'][stored['train'] == 0].tolist()}",
    ]
    return "\n".join(lines) + "\n"
