"""Fit a release model to recorded amplitudes.

`calibrate` finds the best fit to all protocols and to each fold, for the model and the baseline.
From single sweeps it then fits the whole synapse, with its sites and its quantum.
Each trial is one bootstrap resample, so that more trials extend the intervals.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...analysis.fitting.synapse_fit import SingleSweeps, SynapseFit
from ...analysis.fitting.train_fit import (
    SCALE,
    local_fit,
    undetermined,
)
from ...analysis.fitting.variability import shared_variation
from ...analysis.recordings import Recordings
from ...errors import InputError
from ...protocols.experiment import Condition, Experiment, Inspection, Spread
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Arrays, Field, StoredCondition
from ...streams import generator
from ...synapses.release import MODELS
from . import findings, parameters
from . import model as fit_models
from .search import (
    BASELINE,
    MODEL,
    ROLES,
    BestFits,
    FitProblem,
    search,
    search_synapse,
    variability_notes,
    why_not_quantal,
)
from .settings import FitSettings, fitted_keys

MAX_STIMULI, MAX_CALCIUM_STIMULI = 10_000, 1_000  # over all distinct trains
COMPARISON = "\n".join(
    [
        "This sweep compares all models by their held-out error, and fitted.yaml has the best.",
        "calcium_sensor takes minutes, and the others less than one.",
        "sweep:\n  release:",
        *(f"    - {{model: {name}}}" for name, model in MODELS.items() if model.fit_ranges),
    ]
)


_PER_STIMULUS = {
    "protocol": "The place of each stimulus's protocol in protocol_names.",
    "train": "The number of each stimulus's train.",
    "recorded_mean": "The mean amplitude at each stimulus, in the file's unit.",
    "recorded_count": "The number of amplitudes at each stimulus.",
    "recorded_scatter": "Their sum of squares about their mean.",
    "recorded_error": "The mean's standard error, between cells, blocks or sweeps.",
    "solved": "As predicted, but solved directly where the fit interpolated a table.",
}
_OF_SINGLE_SWEEPS = {
    "synapse_values": "The values of synapse_names, fitted to single sweeps.",
    "synapse_extremes": "synapse_values with the fewest and the most sites that fit as well.",
    "synapse_loose": "Whether the likelihood is too flat to determine each.",
    "synapse_by_likelihood": "False if the sites were only matched to the first response.",
    "synapse_probability": "A site's release probability at each stimulus.",
    "single_amplitudes": "Every amplitude, with each named cell scaled to the mean size.",
    "single_stimulus": "The place of each amplitude's stimulus in stimulus_times_ms.",
    "sweep_correlation": "The correlation within or between sweeps, if clearly above 0.",
}
_PER_ROLE = {
    "parameter_values": "The fitted values, in the units that their names give.",
    "predicted": "The fitted mean amplitude at each stimulus.",
    "held_out": "The amplitude predicted by the fit that left out this stimulus's protocol.",
}


class ModelFit(Experiment[FitSettings]):
    """Fit a release model to trains of recorded amplitudes."""

    settings = FitSettings
    main_keys = ("amplitudes", "held", "driving_force_mv", "release.model")
    trial_word = "resample"
    sweep_example = COMPARISON
    fields = {
        "resampled_values": Field("1", "parameter_values, fitted to one bootstrap resample."),
        "synapse_resampled": Field("1", "synapse_values, fitted to one bootstrap resample."),
        "synapse_names": Field(
            "", "The dynamics, sites, quantum, its CV and the noise.", "condition"
        ),
        "amplitude_unit": Field("", "The unit that the conductance rests on.", "condition"),
        "why_means_only": Field("", "Why the variability was not fitted.", "condition"),
        **{name: Field("1", text, "condition") for name, text in _OF_SINGLE_SWEEPS.items()},
        "undetermined": Field("1", "Whether a far value of a parameter fits as well.", "condition"),
        "protocol_names": Field("", "The recorded protocols.", "condition"),
        "parameter_names": Field("", "The fitted parameters.", "condition"),
        "baseline_parameter_names": Field("", "Those of Tsodyks-Markram.", "condition"),
        "stimulus_times_ms": Field("ms", "Each stimulus of each train in turn.", "condition"),
        **{name: Field("1", text, "condition") for name, text in _PER_STIMULUS.items()},
        **{
            role + name: Field("1", whose + text, "condition")
            for role, whose in ((MODEL, ""), (BASELINE, "Tsodyks-Markram baseline. "))
            for name, text in _PER_ROLE.items()
        },
    }
    metrics = findings.METRICS

    def inspect(self, settings: FitSettings) -> Inspection:
        if settings.amplitudes is None:
            simulated = "No amplitudes file: the recordings are simulated from known parameters."
            return Inspection([simulated, _plan(settings, settings.held)])
        problem, files = FitProblem(settings), ", ".join(map(str, settings.files))
        recordings = problem.recordings
        cheap = not fit_models.is_costly(settings.release)
        if len(recordings.means) > (limit := MAX_STIMULI if cheap else MAX_CALCIUM_STIMULI):
            raise InputError(
                f"{files}: its {len(recordings.trains):,} distinct trains have "
                f"{len(recordings.means):,} stimuli, and the limit for {settings.release.model} is "
                f"{limit:,}. Give sweeps of one protocol the same, nominal times, or fit fewer."
            )
        if recordings.has_single_stimuli and (why := why_not_quantal(settings, recordings)):
            raise InputError(
                f"{files}: each sweep has a single stimulus, so only the variability could be "
                f"fitted, and it cannot be, because {why}. A fit of the means needs trains: give "
                "the stimuli of one train the same number in the column sweep."
            )
        parameters.unit_of(settings, recordings)
        plan = _plan(settings, problem.held)
        return Inspection([*recordings.notes, plan, *variability_notes(settings, recordings)])

    def trials_per_block(self, settings: FitSettings) -> int:
        return 10

    def calibrate(
        self, conditions: Sequence[Condition[FitSettings]], spread: Spread
    ) -> Sequence[Mapping[str, float]]:
        # `trials` and `title` are no part of a search, and must not make it run again.
        problems = [
            FitProblem(condition.settings.model_copy(update={"trials": 1, "title": ""}))
            for condition in conditions
        ]
        if solves := [job for problem in problems for job in _calcium_solves(problem)]:
            spread(fit_models.solve_calcium, solves)
        jobs = [(problem.settings, *job) for problem in problems for job in problem.searches]
        fits = iter(spread(search, jobs))
        to_means = [
            {key: float(value) for _ in problem.searches for key, value in next(fits).items()}
            for problem in problems
        ]
        settings = [problem.settings for problem in problems]
        to_sweeps = spread(search_synapse, list(zip(settings, to_means, strict=True)))
        return [
            means | {key: float(value) for key, value in sweeps.items()}
            for means, sweeps in zip(to_means, to_sweeps, strict=True)
        ]

    def calibration_groups(
        self, conditions: Sequence[Condition[FitSettings]]
    ) -> Sequence[Sequence[int]]:
        return []

    def run(self, condition: Condition[FitSettings], trials: range) -> Arrays:
        settings, problem = condition.settings, FitProblem(condition.settings)
        fits = BestFits.from_calibrated(problem, condition.calibrated)
        recordings, model, best = problem.recordings, problem.model(), fits.to_means[MODEL, 0]
        resampled = []
        for trial in trials:
            copy = recordings.resampled(best.predicted, generator(settings.seed, "resample", trial))
            fit = local_fit(model, copy.means, copy.counts, best.values)
            resampled.append([fit.with_scale[name] for name in best.with_scale])
        arrays: dict[str, Any] = {"resampled_values": np.array(resampled)}
        if fits.to_sweeps:
            sweeps = problem.single_sweeps(best)
            arrays |= _single_sweep_arrays(sweeps, fits.to_sweeps, settings.seed, trials)
        else:
            arrays["why_means_only"] = why_not_quantal(settings, recordings)
        if 0 in trials:
            arrays |= _recorded_arrays(recordings)
            arrays["amplitude_unit"] = np.array([parameters.unit_of(settings, recordings)])
            for role in ROLES:
                arrays |= _fitted_arrays(problem, fits, role)
            synapse = fit_models.with_values(settings.release, best.values)
            trains_ms = [train.times_ms for train in recordings.trains]
            arrays["solved"] = best.scale * fit_models.responses(synapse, trains_ms)
            unknown = undetermined(model, recordings, best, arrays["solved"])
            arrays["undetermined"] = np.array([name in unknown for name in best.with_scale])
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


def _plan(settings: FitSettings, held: Collection[str]) -> str:
    free = [parameter.name for parameter in fit_models.free_parameters(settings.release, held)]
    holding = [key for key in fitted_keys(type(settings.release)) if key in held]
    plan = f"{settings.release.model}: fitting {', '.join([*free, SCALE])}"
    return plan + (f"; holding {', '.join(holding)}." if holding else ".")


def _calcium_solves(problem: FitProblem) -> list[tuple[Any, ...]]:
    terminals = fit_models.calcium_problems(problem.settings.release, problem.settings.held)
    trains = problem.recordings.trains
    return [(terminal, train.times_ms) for terminal in terminals for train in trains]


def _recorded_arrays(recordings: Recordings) -> dict[str, Any]:
    """The recordings as stored, so that the report needs no input file."""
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
        "recorded_error": np.concatenate([train.standard_errors for train in recordings.trains]),
    }


def _fitted_arrays(problem: FitProblem, fits: BestFits, role: str) -> dict[str, Any]:
    """The best fit and the held-out predictions of the model, or of the baseline."""
    best = fits.to_means[role, 0]
    by_fold = [fits.to_means[role, fold].predicted for fold in range(len(problem.left_out))]
    return {
        f"{role}parameter_names": np.array(list(best.with_scale)),
        f"{role}parameter_values": np.array(list(best.with_scale.values())),
        f"{role}predicted": best.predicted,
        f"{role}held_out": np.select(problem.left_out, by_fold, np.nan),
    }


def _value_rows(fits: Sequence[SynapseFit]) -> np.ndarray:
    return np.array([list(fit.values.values()) for fit in fits], float)


def _single_sweep_arrays(
    sweeps: SingleSweeps, best: SynapseFit, seed: int, trials: range
) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    if best.by_likelihood:
        rngs = [generator(seed, "resample sweeps", trial) for trial in trials]
        arrays["synapse_resampled"] = _value_rows([sweeps.resampled(best, rng) for rng in rngs])
    if 0 in trials:
        amplitudes, stimulus, _ = sweeps.amplitudes
        if best.by_likelihood:
            arrays["synapse_extremes"] = _value_rows(sweeps.extremes(best))
        arrays |= {
            "synapse_names": np.array(list(best.values)),
            "synapse_values": np.array(list(best.values.values())),
            "synapse_loose": np.array([name in best.unidentifiable for name in best.values]),
            "synapse_by_likelihood": best.by_likelihood,
            "synapse_probability": sweeps.model.predict(best.dynamics),
            "single_amplitudes": amplitudes,
            "single_stimulus": stimulus.astype(np.int32),
            "sweep_correlation": shared_variation(sweeps.normalised_by_cell),
        }
    return arrays


EXPERIMENT = ModelFit()
