"""What `slice` and `detonation` share: a stimulus on the fibres of a cell, and its calibration."""

import math
from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from pydantic import model_validator

from ...cells.electrodes import Clamp, Record
from ...cells.populations import Populations, spike_driven
from ...cells.simulation import Trial
from ...protocols.experiment import Condition, Experiment, Spread
from ...protocols.keys import value_at
from ...report.sentences import condition_name, span
from ...report.study import Study
from ...results import Field, StoredCondition
from ...results.manifest import CONDITION
from ...settings import setting
from ...stimuli.stimulus import StimulatedSettings
from ...synapses.model import ReleaseModel, SpikeTriggeredModel
from . import pathways, recording
from .cell_inspection import cell_load, stepping_s
from .conductance_words import pathway_conductance_sentence
from .pathway_settings import PathwaySettings, check_calibrate_per
from .psp_calibration import (
    USUAL_PROBES,
    calibrate_pathways,
    conductance_for_psp_ns,
    pathway_calibration_s,
    pathway_groups,
)

MOST_STEPS = 10_000_000
PEAK_WINDOW_MS = 100.0  # after a stimulus; an EPSP of NMDA receptors alone peaks within it
CALIBRATION_VESICLES = 400  # they fix the mean response to about 2%
FEWEST_TRIALS, MOST_TRIALS = 16, 400  # of a calibration
MOST_FIRING = 0.1  # the share of its trials that may end in a spike

FIELDS = {
    "spike_times_ms": Field("ms", "The cell's spikes."),
    "voltage_mv": Field("mV", "Its somatic voltage every dt_ms, in the first voltage_trials."),
    "vesicles": Field("1", "Vesicles released from each stimulus to its train's next."),
    "stimulus_times_ms": Field("ms", "The spikes of all trains, in order.", "condition"),
    "rest_mv": Field("mV", "The resting potential.", "condition"),
    "input_resistance_mohm": Field("MOhm", "The input resistance at rest.", "condition"),
    "time_constant_ms": Field("ms", "The membrane time constant at rest.", "condition"),
    **recording.FIELDS,
    **pathways.FIELDS,
    **pathways.GEOMETRY_FIELDS,
}


class StimulatedCellSettings(PathwaySettings, StimulatedSettings):
    """A subclass adds the cell, `release`, and `synapses` with a `target_response_mv`."""

    if TYPE_CHECKING:
        synapses: Any = None

    record: Record = setting(Record(), "Recordings from the dendrite.")
    clamp: Clamp = setting(Clamp(), "A voltage clamp at the soma; none by default.")

    @model_validator(mode="after")
    def _calibrates_per_real_keys(self) -> Self:
        check_calibrate_per(self, self.synapses.calibrate_per)
        return self

    @abstractmethod
    def populations(self, trials: range) -> Populations:
        """The stimulated synapses and then the pathways, with their trains on these trials."""

    @property
    @abstractmethod
    def first_vesicles(self) -> float:
        """The exact mean of what all the stimulated fibres release at their first spike."""

    def sweeps(self, populations: Populations, trials: range, end_ms: float) -> list[Trial]:
        """These trials until `end_ms`, with all their traces."""
        ids = [(trial,) for trial in trials]
        return replace(self.preparation, duration_ms=end_ms).run(populations, ids, ids)

    def stored_duration_ms(self, stored: StoredCondition) -> float:
        return self.end_after(stored["stimulus_times_ms"])

    def check_train(self) -> None:
        super().check_train()
        if not 1 <= self.end_ms / self.dt_ms <= MOST_STEPS:
            raise ValueError(
                f"a trial must have 1 to {MOST_STEPS:,} steps. Change duration_ms, the stimulus "
                "or dt_ms"
            )

    @property
    def evoked_names(self) -> list[str]:
        """The populations that the stimulus drives, directly or through interneurons."""
        names = list(self.built_in_pathways)
        for name in self.in_order_of_drive():
            if self.pathways[name].input.follows in names:
                names.append(name)
        return names

    def with_conductances(self, calibrated: Mapping[str, float]) -> Self:
        settings = super().with_conductances(calibrated)
        if "conductance_ns" not in calibrated:
            return settings
        return settings.with_synapses(conductance_ns=calibrated["conductance_ns"])

    def with_synapses(self, **values: Any) -> Self:
        return self.model_copy(update={"synapses": self.synapses.model_copy(update=values)})

    def single_shock(self) -> Self:
        """The first stimulus alone, on the unclamped cell."""
        shock = {"stimulus": type(self.stimulus)(count=1), "duration_ms": PEAK_WINDOW_MS}
        return self.model_copy(update={**shock, "record": Record(), "clamp": Clamp()})


S = TypeVar("S", bound=StimulatedCellSettings)


def vesicles_at_rest(release: ReleaseModel, seed: int, count: int, group: int = 0) -> float:
    """The mean release of these synapses together, at a lone spike."""
    models, shares = [release], np.array([count])
    if isinstance(release, SpikeTriggeredModel) and release.is_population:
        values, shares = np.unique(release.probabilities(seed, count, group), return_counts=True)
        models = [release.model_copy(update={release.probability_key: p}) for p in values.tolist()]
    return float(shares @ [model.mean_release([0.0], PEAK_WINDOW_MS)[0] for model in models])


def _calibration_trials(shock: StimulatedCellSettings) -> range:
    wanted = CALIBRATION_VESICLES / max(shock.first_vesicles, 1e-9)
    return range(
        int(np.clip(0 if shock.release.gives_mean else wanted, FEWEST_TRIALS, MOST_TRIALS))
    )


def find_response_conductance(settings: StimulatedCellSettings) -> dict[str, float]:
    """What a worker does for one `target_response_mv`."""
    shock = settings.single_shock()
    trials, mean_vesicles = _calibration_trials(shock), shock.first_vesicles
    others = spike_driven(shock.populations(trials))
    others = [group for group in others if group.name not in shock.evoked_names]
    baselines_mv = np.array([run.voltage_mv for run in shock.sweeps(others, trials, shock.end_ms)])

    def response_mv(conductance_ns: float) -> float:
        """The response to a vesicle times the exact mean release, which needs few trials."""
        populations = shock.with_synapses(conductance_ns=conductance_ns).populations(trials)
        runs = shock.sweeps(populations, trials, shock.end_ms)
        quiet = np.array([not len(run.spike_times_ms) for run in runs])
        if quiet.mean() < 1 - MOST_FIRING:
            return math.nan
        peaks_mv = (np.array([run.voltage_mv for run in runs]) - baselines_mv).max(axis=1)
        released = np.array([_released(run) for run in runs])[quiet].sum()
        return float(mean_vesicles * peaks_mv[quiet].sum() / released) if released else 0.0

    target_mv, key = settings.synapses.target_response_mv, "synapses.target_response_mv"
    guess_ns = float(f"{np.clip(2 * target_mv / max(mean_vesicles, 1e-9), 1e-3, 1):.2g}")
    return {"conductance_ns": conductance_for_psp_ns(response_mv, target_mv, key, guess_ns)}


def _released(trial: Trial) -> float:
    """By the stimulated fibres, which are either terminals or the first population."""
    parts = [fused.counts for fused in trial.fusions] or [trial.outcomes[0].released]
    return float(sum(part.sum() for part in parts))


def response_groups(conditions: Sequence[Condition[S]]) -> list[list[int]]:
    """The conditions that share a conductance, so that calibration hides no effect."""
    groups: dict[Hashable, list[int]] = {}
    for index, condition in enumerate(conditions):
        settings, synapses = condition.settings, condition.settings.synapses
        if synapses.target_response_mv is not None:
            apart = [
                condition.swept.get(key) if key == CONDITION else value_at(settings, key)
                for key in synapses.calibrate_per
            ]
            key = synapses.target_response_mv, repr(apart), condition.draw
            groups.setdefault(key, []).append(index)
    return list(groups.values())


class StimulatedCell(Experiment[S]):
    """Its trials run on the settings that `with_conductances` gives."""

    def uses_neuron(self, settings: S) -> bool:
        return True

    def calibrate(
        self, conditions: Sequence[Condition[S]], spread: Spread
    ) -> Sequence[Mapping[str, float]]:
        calibrated, groups = calibrate_pathways(conditions, spread), response_groups(conditions)
        jobs = [(conditions[at].settings.with_conductances(calibrated[at]),) for at, *_ in groups]
        results = spread(find_response_conductance, jobs) if jobs else []
        for group, result in zip(groups, results, strict=True):
            for index in group:
                calibrated[index]["conductance_ns"] = float(result["conductance_ns"])
        return calibrated

    def calibration_groups(self, conditions: Sequence[Condition[S]]) -> Sequence[Sequence[int]]:
        return [*response_groups(conditions), *(group for _, group in pathway_groups(conditions))]

    def calibration_s(self, conditions: Sequence[Condition[S]]) -> float:
        seconds = pathway_calibration_s(conditions)
        for first, *_ in response_groups(conditions):
            shock = conditions[first].settings.single_shock()
            sweeps = (1 + USUAL_PROBES) * len(_calibration_trials(shock))  # with the baselines
            cell = shock.preparation
            seconds += sweeps * stepping_s(shock.end_ms / cell.dt_ms, cell_load(cell), cell.engine)
        return seconds

    def calibration_finding(self, study: Study[S]) -> str:
        return f"{_conductance_sentence(study)} {pathway_conductance_sentence(study)}".strip()


def _conductance_sentence(study: Study[S]) -> str:
    outcomes = [o for o in study.outcomes if o.settings.synapses.target_response_mv is not None]
    if not outcomes:
        return ""
    opens = f"a vesicle opens {span(outcomes, 'conductance_ns', 'nS')}"
    if len(study.outcomes) == 1:
        return f"For the target response, {opens}."
    if len({o.settings.synapses.target_response_mv for o in outcomes}) == len(outcomes) > 1:
        return f"For the target responses, {opens}."
    if len({outcome.metrics["conductance_ns"] for outcome in outcomes}) > 1:
        return f"Calibration apart hides any effect on the first response: {opens}."
    name = condition_name(outcomes[0], study.outcomes)
    shared = ", and the other conditions keep that" if len(outcomes) > 1 else ""
    return f"For the target response with {name}, {opens}{shared}."


def strength_key(settings: StimulatedCellSettings) -> str:
    """The key of `synapses` that sets their strength in this protocol."""
    is_calibrated = settings.synapses.target_response_mv is not None
    return "target_response_mv" if is_calibrated else "conductance_ns"
