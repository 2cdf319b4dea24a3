"""Fit a release model to recorded amplitudes.

`calibrate` finds the best fit to all protocols and to each fold, for the model and the baseline.
From single sweeps it then fits the whole synapse, with its sites and its quantum.
Each trial is one bootstrap resample, so that more trials extend the intervals.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...analysis.fitting.synapse_fit import SingleSweeps
from ...analysis.fitting.train_fit import (
    SCALE,
    Fit,
    TrainModel,
    best_fit,
    local_fit,
    scaled_fit,
    undetermined,
)
from ...analysis.recordings import Recordings, folds
from ...errors import InputError
from ...protocols.experiment import Condition, Experiment, Inspection, Spread
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Arrays, Field, StoredCondition
from ...streams import generator
from ...synapses.release import MODELS
from . import findings, parameters, single_sweeps
from . import model as fit_models
from .recordings import read_recordings
from .settings import FitSettings, fitted_keys

MAX_STIMULI, MAX_CALCIUM_STIMULI = 10_000, 1_000  # over all distinct trains
ROLES = ("", "baseline_")  # what starts the names of the model's arrays, and the baseline's
COMPARISON = "\n".join(
    [
        "This sweep compares all models by their held-out error, and fitted.yaml has the best.",
        "calcium_sensor takes minutes, and the others less than one.",
        "sweep:\n  release:",
        *(f"    - {{model: {name}}}" for name, model in MODELS.items() if model.fit_ranges),
    ]
)

_simulated = lru_cache(maxsize=8)(fit_models.simulated_recordings)


def _recordings(settings: FitSettings) -> Recordings:
    if settings.amplitudes is None:
        return _simulated(settings.release, settings.held, settings.seed)
    return read_recordings(settings.files, settings.time_unit, settings.columns)


def _model(settings: FitSettings, role: str = "") -> TrainModel:
    trains_ms = tuple(tuple(train.times_ms.tolist()) for train in _recordings(settings).trains)
    if role:
        return fit_models.baseline_model(trains_ms)
    return fit_models.release_model(settings.release, settings.held, trains_ms)


def _left_out(settings: FitSettings) -> list[np.ndarray]:
    """The stimuli that each fit does not see: none for the first, then those of each fold."""
    recordings = _recordings(settings)
    groups = [(), *folds(recordings.protocols, settings.max_folds)]
    return [recordings.of_protocols(group) for group in groups]


def _calcium_solves(settings: FitSettings) -> list[tuple[Any, ...]]:
    terminals = fit_models.calcium_problems(settings.release, settings.held)
    return [(one, train.times_ms) for one in terminals for train in _recordings(settings).trains]


def _key(role: str, fold: int, name: str) -> str:
    """A fitted value's name among the calibrated ones, such as `baseline_fold2_tau_f_ms`."""
    return f"{role}fold{fold}_{name}" if fold else role + name


def search(settings: FitSettings, role: str, fold: int) -> dict[str, float]:
    """One search from scratch. A fold starts from nothing that its own protocol has shaped."""
    recordings = _recordings(settings)
    counts = np.where(_left_out(settings)[fold], 0, recordings.counts)
    fit = best_fit(_model(settings, role), recordings.means, counts)
    return {_key(role, fold, name): value for name, value in fit.with_scale.items()}


def _found(condition: Condition[FitSettings], role: str = "", fold: int = 0) -> Fit:
    """What `search` found."""
    model, recordings = _model(condition.settings, role), _recordings(condition.settings)
    values = {
        one.name: condition.calibrated[_key(role, fold, one.name)] for one in model.parameters
    }
    counts = np.where(_left_out(condition.settings)[fold], 0, recordings.counts)
    return scaled_fit(values, model.predict(values), recordings.means, counts)


def _single_sweeps(condition: Condition[FitSettings]) -> SingleSweeps:
    settings, recordings = condition.settings, _recordings(condition.settings)
    held = single_sweeps.held_values(settings, recordings)
    return SingleSweeps(_model(settings), recordings, _found(condition), held)


def search_synapse(settings: FitSettings, found: Mapping[str, float]) -> dict[str, float]:
    """The fit to the variability, which starts from what `search` found."""
    if single_sweeps.obstacle(settings, _recordings(settings)):
        return {}
    return single_sweeps.as_numbers(_single_sweeps(Condition(settings, calibrated=found)).best())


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


def _fitted(condition: Condition[FitSettings], role: str) -> dict[str, Any]:
    """The best fit and the held-out predictions of the model, or of the baseline."""
    left_out = _left_out(condition.settings)
    fits = [_found(condition, role, fold) for fold in range(len(left_out))]
    return {
        f"{role}parameter_names": np.array(list(fits[0].with_scale)),
        f"{role}parameter_values": np.array(list(fits[0].with_scale.values())),
        f"{role}predicted": fits[0].predicted,
        f"{role}held_out": np.select(left_out, [fit.predicted for fit in fits], np.nan),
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
    trial_word = "resample"
    sweep_example = COMPARISON
    fields = {
        "resampled_values": Field("1", "parameter_values, fitted to one bootstrap resample."),
        **single_sweeps.FIELDS,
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
    metrics = findings.METRICS

    def inspect(self, settings: FitSettings) -> Inspection:
        free = [one.name for one in fit_models.free_parameters(settings.release, settings.held)]
        held = [key for key in fitted_keys(type(settings.release)) if key in settings.held]
        plan = f"{settings.release.model}: fitting {', '.join([*free, SCALE])}"
        plan += f"; holding {', '.join(held)}." if held else "."
        if settings.amplitudes is None:
            simulated = "No amplitudes file: the recordings are simulated from known parameters."
            return Inspection([simulated, plan])
        recordings, files = _recordings(settings), ", ".join(map(str, settings.files))
        cheap = not fit_models.is_costly(settings.release)
        if len(recordings.means) > (limit := MAX_STIMULI if cheap else MAX_CALCIUM_STIMULI):
            raise InputError(
                f"{files}: its {len(recordings.trains):,} distinct trains have "
                f"{len(recordings.means):,} stimuli, and the limit for {settings.release.model} is "
                f"{limit:,}. Give sweeps of one protocol the same, nominal times, or fit fewer."
            )
        if all(len(train.times_ms) < 2 for train in recordings.trains):
            raise InputError(
                f"{files}: each sweep has a single stimulus, and a fit needs trains. "
                "Give the stimuli of one train the same number in the column sweep."
            )
        return Inspection([*recordings.notes, plan, *single_sweeps.notes(settings, recordings)])

    def trials_per_block(self, settings: FitSettings) -> int:
        return 10

    def calibrate(
        self, conditions: Sequence[Condition[FitSettings]], spread: Spread
    ) -> Sequence[Mapping[str, float]]:
        # `trials` and `title` are no part of a search, and must not make it run again.
        plain = [one.settings.model_copy(update={"trials": 1, "title": ""}) for one in conditions]
        if solves := [job for settings in plain for job in _calcium_solves(settings)]:
            spread(fit_models.solve_calcium, solves)
        searches = [
            [(settings, role, fold) for role in ROLES for fold in range(len(_left_out(settings)))]
            for settings in plain
        ]
        found = iter(spread(search, [job for jobs in searches for job in jobs]))
        means = [
            {key: float(value) for _ in jobs for key, value in next(found).items()}
            for jobs in searches
        ]
        synapses = spread(search_synapse, list(zip(plain, means, strict=True)))
        return [
            own | {key: float(value) for key, value in synapse.items()}
            for own, synapse in zip(means, synapses, strict=True)
        ]

    def calibration_groups(
        self, conditions: Sequence[Condition[FitSettings]]
    ) -> Sequence[Sequence[int]]:
        return []

    def run(self, condition: Condition[FitSettings], trials: range) -> Arrays:
        settings = condition.settings
        recordings, model, best = _recordings(settings), _model(settings), _found(condition)
        resampled = []
        for trial in trials:
            copy = recordings.resampled(best.predicted, generator(settings.seed, "resample", trial))
            fit = local_fit(model, copy.means, copy.counts, best.values)
            resampled.append([fit.with_scale[name] for name in best.with_scale])
        arrays: dict[str, Any] = {"resampled_values": np.array(resampled)}
        arrays |= single_sweeps.arrays(condition, _single_sweeps(condition), trials)
        if 0 in trials:
            arrays |= _described(settings)
            for role in ROLES:
                arrays |= _fitted(condition, role)
            synapse = fit_models.with_values(settings.release, best.values)
            trains_ms = [train.times_ms for train in recordings.trains]
            arrays["solved"] = best.scale * fit_models.responses(synapse, trains_ms)
            loose = undetermined(model, recordings, best, arrays["solved"])
            arrays["undetermined"] = np.array([name in loose for name in best.with_scale])
        return arrays

    def summarise(self, settings: FitSettings, stored: StoredCondition) -> Metrics:
        return findings.errors(stored) | parameters.metrics(settings, stored)

    def compare(self, study: Study[FitSettings]) -> Findings:
        return findings.findings(study)

    def finding(self, study: Study[FitSettings]) -> str:
        return findings.finding(study)

    def figures(self, study: Study[FitSettings]) -> Iterator[Picture]:
        from .figures import fit_pictures

        return fit_pictures(findings.best_first(study))


EXPERIMENT = ModelFit()
