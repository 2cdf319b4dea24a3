"""Fit a release model to recorded amplitudes.

`calibrate` finds the best fit to all protocols and to each fold, for the model and the baseline.
Each trial is then one bootstrap resample, so that more trials extend the intervals.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...analysis.recordings import Recordings, folds
from ...analysis.study import Findings, Metrics, Picture, Study
from ...analysis.train_fit import (
    SCALE,
    Fit,
    TrainModel,
    best_fit,
    local_fit,
    scaled_fit,
    undetermined,
)
from ...errors import InputError
from ...results import Arrays, Field, StoredCondition
from ...streams import generator
from ...synapses.model import SpikeTriggeredModel
from ..experiment import Condition, Experiment, Inspection, Spread
from ..inputs.amplitudes import read_amplitudes
from . import fit_findings, fit_models
from .fit_settings import FitSettings

MAX_STIMULI, MAX_CALCIUM_STIMULI = 10_000, 1_000  # over all distinct trains
ROLES = ("", "baseline_")  # what starts the names of the model's arrays, and the baseline's

_simulated = lru_cache(maxsize=8)(fit_models.simulated_recordings)


def _recordings(settings: FitSettings) -> Recordings:
    if settings.amplitudes is None:
        return _simulated(settings.release, settings.held, settings.seed)
    return read_amplitudes(settings.amplitudes, settings.time_unit)


def _model(settings: FitSettings, role: str, table: Sequence[float]) -> TrainModel:
    trains_ms = [train.times_ms for train in _recordings(settings).trains]
    if role:
        return fit_models.baseline_model(trains_ms)
    return fit_models.release_model(settings.release, settings.held, trains_ms, table)


def _left_out(settings: FitSettings) -> list[np.ndarray]:
    """The stimuli that each fit does not see: none for the first, then those of each fold."""
    recordings = _recordings(settings)
    groups = [(), *folds(recordings.protocols, settings.max_folds)]
    return [recordings.of_protocols(group) for group in groups]


def _as_row(model: TrainModel, fit: Fit) -> np.ndarray:
    return np.array([*(fit.values[one.name] for one in model.parameters), fit.scale])


def _as_values(model: TrainModel, row: np.ndarray) -> dict[str, float]:
    return {one.name: float(value) for one, value in zip(model.parameters, row[:-1], strict=True)}


def search(settings: FitSettings, role: str, fold: int, table: Sequence[float]) -> dict[str, Any]:
    """One search from scratch. A fold starts from nothing that its own protocol has shaped."""
    recordings, model = _recordings(settings), _model(settings, role, table)
    counts = np.where(_left_out(settings)[fold], 0, recordings.counts)
    return {"row": _as_row(model, best_fit(model, recordings.means, counts))}


def _tables(conditions: Sequence[Condition[FitSettings]], spread: Spread) -> list[list[float]]:
    """For each condition its model's table, or nothing. Each job is one calcium solve."""
    plans = []
    for settings in (condition.settings for condition in conditions):
        nodes = fit_models.table_nodes(settings.release, settings.held)
        plans.append(
            [
                [
                    (settings.release, points, train.times_ms)
                    for train in _recordings(settings).trains
                ]
                for points in (fit_models.table_parts(nodes) if nodes else [])
            ]
        )
    jobs = [job for plan in plans for part in plan for job in part]
    solved = iter(spread(fit_models.tabulate, jobs) if jobs else [])
    tables = [[np.hstack([next(solved)["rows"] for _ in part]) for part in plan] for plan in plans]
    return [np.ravel(table).tolist() for table in tables]


def _numbered(name: str, values: Any) -> dict[str, float]:
    """An array as calibrated values, which are single numbers."""
    return {f"{name} {at}": float(value) for at, value in enumerate(np.ravel(values))}


def _gathered(name: str, calibrated: Mapping[str, float]) -> list[float]:
    count = sum(key.startswith(f"{name} ") for key in calibrated)
    return [calibrated[f"{name} {at}"] for at in range(count)]


def _described(settings: FitSettings) -> dict[str, Any]:
    """The recordings as stored, so that the report needs no input file."""
    recordings = _recordings(settings)
    lengths = [len(train.times_ms) for train in recordings.trains]
    places = {name: place for place, name in enumerate(recordings.protocols)}
    return {
        "protocol_names": np.array(recordings.protocols),
        "protocol": np.repeat([places[train.protocol] for train in recordings.trains], lengths),
        "train": np.repeat(np.arange(len(lengths)), lengths),
        "stimulus_times_ms": np.concatenate([train.times_ms for train in recordings.trains]),
        "recorded_mean": recordings.means,
        "recorded_count": recordings.counts,
        "recorded_scatter": recordings.scatter,
    }


def _fitted(settings: FitSettings, role: str, calibrated: Mapping[str, float]) -> dict[str, Any]:
    """The best fit and the held-out predictions of the model, or of the baseline."""
    model, left_out = _model(settings, role, _gathered("table", calibrated)), _left_out(settings)
    rows = np.reshape(_gathered(f"{role}fits", calibrated), (len(left_out), -1))
    predictions = [row[-1] * model.predict(_as_values(model, row)) for row in rows]
    return {
        f"{role}parameter_names": np.array([*(one.name for one in model.parameters), SCALE]),
        f"{role}parameter_values": rows[0],
        f"{role}predicted": predictions[0],
        f"{role}held_out": np.select(left_out, predictions, np.nan),
    }


_PER_STIMULUS = {
    "protocol": "The place of each stimulus's protocol in protocol_names.",
    "train": "The number of each stimulus's train.",
    "recorded_mean": "The mean amplitude at each stimulus, in the file's unit.",
    "recorded_count": "The number of amplitudes at each stimulus.",
    "recorded_scatter": "Their sum of squares about their mean.",
    "solved": "As predicted, but solved at the fitted values where that is from a table.",
}
_PER_ROLE = {
    "parameter_values": "The fitted values, in the units that their names give.",
    "predicted": "The fitted mean amplitude at each stimulus.",
    "held_out": "The amplitude predicted by the fit that left out this stimulus's protocol.",
}


class ModelFit(Experiment[FitSettings]):
    """Fit a release model to trains of recorded amplitudes."""

    settings = FitSettings
    fields = {
        "resampled_values": Field("1", "parameter_values, fitted to one bootstrap resample."),
        "undetermined": Field("1", "Whether a far value of a parameter fits as well.", "condition"),
        "protocol_names": Field("", "The recorded protocols.", "condition"),
        "parameter_names": Field("", "The fitted parameters.", "condition"),
        "baseline_parameter_names": Field("", "Those of Tsodyks-Markram.", "condition"),
        "stimulus_times_ms": Field("ms", "Each stimulus of each train in turn.", "condition"),
        **{name: Field("1", text, "condition") for name, text in _PER_STIMULUS.items()},
        **{
            role + name: Field("1", "Tsodyks-Markram baseline. " * bool(role) + text, "condition")
            for role in ROLES
            for name, text in _PER_ROLE.items()
        },
    }
    metrics = {
        "mse": "Mean squared error (amplitude²)",
        "held_out_mse": "Held-out mean squared error (amplitude²)",
        "baseline_held_out_mse": "Tsodyks-Markram held-out error (amplitude²)",
        "noise_floor_mse": "Noise floor (amplitude²)",
        "parameters": "Parameters",
        "baseline_mse": "Tsodyks-Markram mean squared error (amplitude²)",
    }

    def inspect(self, settings: FitSettings) -> Inspection:
        free = [one.name for one in fit_models.free_parameters(settings.release, settings.held)]
        held = [one.name for one in fit_models.FITTED[settings.release.model]]
        held = [name for name in held if name not in free]
        plan = f"{settings.release.model}: fitting {', '.join([*free, SCALE])}"
        plan += f"; holding {', '.join(held)}." if held else "."
        if settings.amplitudes is None:
            simulated = "No amplitudes file: the recordings are simulated from known parameters."
            return Inspection([simulated, plan])
        recordings = _recordings(settings)
        cheap = isinstance(settings.release, SpikeTriggeredModel)
        if len(recordings.means) > (limit := MAX_STIMULI if cheap else MAX_CALCIUM_STIMULI):
            raise InputError(
                f"{settings.amplitudes}: its {len(recordings.trains):,} distinct trains have "
                f"{len(recordings.means):,} stimuli, and the limit for {settings.release.model} is "
                f"{limit:,}. Give sweeps of one protocol the same, nominal times, or fit fewer."
            )
        if all(len(train.times_ms) < 2 for train in recordings.trains):
            raise InputError(
                f"{settings.amplitudes}: each sweep has a single stimulus, and a fit needs trains. "
                "Give the stimuli of one train the same number in the column sweep."
            )
        return Inspection([*recordings.notes, plan])

    def trials_per_block(self, settings: FitSettings) -> int:
        return 10

    def calibrate(
        self, conditions: Sequence[Condition[FitSettings]], spread: Spread
    ) -> Sequence[Mapping[str, float]]:
        tables = _tables(conditions, spread)
        # `trials` and `title` are no part of a search, and must not make it run again.
        plain = [one.settings.model_copy(update={"trials": 1, "title": ""}) for one in conditions]
        jobs = [
            (settings, role, fold, [] if role else table)
            for settings, table in zip(plain, tables, strict=True)
            for role in ROLES
            for fold in range(len(_left_out(settings)))
        ]
        found = iter(spread(search, jobs))
        calibrated = [_numbered("table", table) for table in tables]
        for settings, values in zip(plain, calibrated, strict=True):
            for role in ROLES:
                values |= _numbered(
                    f"{role}fits", [next(found)["row"] for _ in _left_out(settings)]
                )
        return calibrated

    def run(self, condition: Condition[FitSettings], trials: range) -> Arrays:
        settings, calibrated = condition.settings, condition.calibrated
        recordings, table = _recordings(settings), _gathered("table", calibrated)
        model = _model(settings, "", table)
        row = np.array(_gathered("fits", calibrated)[: len(model.parameters) + 1])
        values = _as_values(model, row)
        best = scaled_fit(values, model.predict(values), recordings.means, recordings.counts)

        resampled = []
        for trial in trials:
            copy = recordings.resampled(best.predicted, generator(settings.seed, "resample", trial))
            resampled.append(_as_row(model, local_fit(model, copy.means, copy.counts, values)))
        arrays: dict[str, Any] = {"resampled_values": np.array(resampled)}
        if 0 in trials:
            arrays |= _described(settings)
            for role in ROLES:
                arrays |= _fitted(settings, role, calibrated)
            loose = undetermined(model, recordings, best)
            arrays["undetermined"] = np.array([name in loose for name in arrays["parameter_names"]])
            arrays["solved"] = best.scale * _model(settings, "", []).predict(values)
        return arrays

    def summarise(self, settings: FitSettings, stored: StoredCondition) -> Metrics:
        if "predicted" not in stored:  # a partial run that lacks trial 0
            return dict.fromkeys(self.metrics, np.nan) | {"parameters": {}}
        return fit_findings.errors(stored) | {
            "parameters": fit_findings.parameters(settings, stored)
        }

    def compare(self, study: Study[FitSettings]) -> Findings:
        return fit_findings.findings(study)

    def figures(self, study: Study[FitSettings]) -> Iterator[Picture]:
        from ...analysis.figures.fit import fit_pictures

        return fit_pictures(fit_findings.best_first(study))


EXPERIMENT = ModelFit()
