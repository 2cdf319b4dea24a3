"""The searches of a fit, and what they found as a condition's calibrated values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from ...analysis.fitting.quantal import Quanta
from ...analysis.fitting.synapse_fit import SingleSweeps, SynapseFit
from ...analysis.fitting.train_fit import (
    Fit,
    TrainModel,
    best_fit,
    scaled_fit,
)
from ...analysis.fitting.variability import (
    FEWEST_SWEEPS,
    are_single_sweeps,
    first_amplitudes,
)
from ...analysis.recordings import Recordings, folds
from ...errors import WARNING
from ...synapses.model import SpikeTriggeredModel
from .model import (
    baseline_model,
    read_recordings,
    release_model,
    simulated_recordings,
    train_keys,
)
from .settings import QUANTAL_KEYS, FitSettings

MODEL, BASELINE = ROLES = ("", "baseline_")  # what starts the stored names of each one's results
_VALUE, _UNIDENTIFIABLE = "synapse_value_", "synapse_loose_"
_BY_LIKELIHOOD = "synapse_by_likelihood"

_simulated = lru_cache(maxsize=8)(simulated_recordings)


@dataclass(frozen=True)
class FitProblem:
    """One condition's recordings, models and folds. Fold 0 is the fit to all protocols."""

    settings: FitSettings

    @cached_property
    def recordings(self) -> Recordings:
        settings = self.settings
        if settings.amplitudes is None:
            return _simulated(settings.release, settings.held, settings.seed)
        return read_recordings(settings.files, settings.time_unit, settings.columns)

    @cached_property
    def held(self) -> tuple[str, ...]:
        """The keys that the protocol holds, and those that these recordings cannot show."""
        unseen = train_keys(self.settings.release) if self.recordings.has_single_stimuli else ()
        return (*self.settings.held, *unseen)

    @cached_property
    def left_out(self) -> list[np.ndarray]:
        """For each fold, a mask of the stimuli that its fit does not see."""
        groups = [(), *folds(self.recordings.protocols, self.settings.max_folds)]
        return [self.recordings.of_protocols(group) for group in groups]

    @property
    def searches(self) -> list[tuple[str, int]]:
        """The role and the fold of each fit to the means."""
        return [(role, fold) for role in ROLES for fold in range(len(self.left_out))]

    def counts(self, fold: int) -> np.ndarray:
        return np.where(self.left_out[fold], 0, self.recordings.counts)

    def model(self, role: str = MODEL) -> TrainModel:
        trains_ms = tuple(tuple(train.times_ms.tolist()) for train in self.recordings.trains)
        if role == BASELINE:
            return baseline_model(trains_ms)
        return release_model(self.settings.release, self.held, trains_ms)

    def single_sweeps(self, mean_fit: Fit) -> SingleSweeps:
        held = _held_values(self.settings, self.recordings)
        return SingleSweeps(self.model(), self.recordings, mean_fit, held)


class BestFits(NamedTuple):
    """What searches found. Calibrated values are named numbers, as `baseline_fold2_tau_f_ms`."""

    to_means: Mapping[tuple[str, int], Fit]  # by role and fold
    to_sweeps: SynapseFit | None = None

    def to_calibrated(self) -> dict[str, float]:
        numbers = {
            _prefix(*search) + name: value
            for search, fit in self.to_means.items()
            for name, value in fit.with_scale.items()
        }
        if fit := self.to_sweeps:
            numbers |= {_VALUE + name: value for name, value in fit.values.items()}
            numbers |= {_UNIDENTIFIABLE + name: 1.0 for name in sorted(fit.unidentifiable)}
            numbers[_BY_LIKELIHOOD] = float(fit.by_likelihood)
        return numbers

    @classmethod
    def from_calibrated(cls, problem: FitProblem, numbers: Mapping[str, float]) -> Self:
        def values_of(model: TrainModel, prefix: str) -> dict[str, float]:
            names = [parameter.name for parameter in model.parameters]
            return {name: numbers[prefix + name] for name in names}

        to_means, means = {}, problem.recordings.means
        for role, fold in problem.searches:
            model, counts = problem.model(role), problem.counts(fold)
            values = values_of(model, _prefix(role, fold))
            to_means[role, fold] = scaled_fit(values, model.predict(values), means, counts)
        if _BY_LIKELIHOOD not in numbers:
            return cls(to_means)
        flagged = [key for key in numbers if key.startswith(_UNIDENTIFIABLE)]
        to_sweeps = SynapseFit(
            values_of(problem.model(), _VALUE),
            Quanta(*(numbers[_VALUE + name] for name in Quanta._fields)),
            bool(numbers[_BY_LIKELIHOOD]),
            frozenset(key.removeprefix(_UNIDENTIFIABLE) for key in flagged),
        )
        return cls(to_means, to_sweeps)


def _prefix(role: str, fold: int) -> str:
    return f"{role}fold{fold}_" if fold else role


def search(settings: FitSettings, role: str, fold: int) -> dict[str, float]:
    """One search from scratch. A fold starts from nothing that its own protocol has shaped."""
    problem = FitProblem(settings)
    fit = best_fit(problem.model(role), problem.recordings.means, problem.counts(fold))
    return BestFits({(role, fold): fit}).to_calibrated()


def search_synapse(settings: FitSettings, calibrated: Mapping[str, float]) -> dict[str, float]:
    """The fit to the variability, which starts from what `search` found."""
    problem = FitProblem(settings)
    if why_not_quantal(settings, problem.recordings):
        return {}
    mean_fit = BestFits.from_calibrated(problem, calibrated).to_means[MODEL, 0]
    return BestFits({}, problem.single_sweeps(mean_fit).best()).to_calibrated()


def why_not_quantal(settings: FitSettings, recordings: Recordings) -> str:
    """Why the variability cannot be fitted; empty if it can."""
    if not isinstance(settings.release, SpikeTriggeredModel):
        return f"{settings.release.model} is fitted to means only"
    if settings.amplitudes is None:
        return "the simulated recordings have no quanta"
    if settings.variability is False:
        return "`variability` is false"
    if not (settings.variability or are_single_sweeps(recordings)):
        return (
            "no protocol is repeated, so the amplitudes seem to be averages (if they are single "
            "sweeps, set `variability: true`)"
        )
    if len(first := first_amplitudes(recordings)) < FEWEST_SWEEPS:
        return f"that takes at least {FEWEST_SWEEPS} sweeps, and there are {len(first)}"
    if first.mean() <= 0 or np.ptp(first) == 0:
        return (
            "the first responses are absent, or are all the same, as after normalising each sweep"
        )
    return ""


def variability_notes(settings: FitSettings, recordings: Recordings) -> Iterator[str]:
    cells = len(recordings.cells)
    if not why_not_quantal(settings, recordings):
        scaled = " Each cell is first scaled to the mean size." if cells > 1 else ""
        yield f"The variability between sweeps gives the sites and the quantum.{scaled}"
    if recordings.has_single_stimuli and len(recordings.protocols) > 1:
        yield (
            f"{WARNING}The {len(recordings.protocols)} protocols are fitted with one release "
            "probability. If they differ in it, as with calcium, fit each with columns.only."
        )
    yield from recordings.block_warnings
    if recordings.resamples_cells:
        yield f"Intervals come from resampling the {cells} cells."
    elif cells > 1:
        yield f"{cells} cells are too few to resample, so the intervals hold for these cells only."


def _held_values(settings: FitSettings, recordings: Recordings) -> dict[str, float]:
    """What is given of `sites`, `quantal_cv` and `noise_sd`."""
    keys = dict(settings.release)
    held = {key: keys[key] for key in QUANTAL_KEYS if key in settings.held and key in keys}
    noises = [train.noise_sd.ravel() for train in recordings.trains if train.noise_sd is not None]
    if settings.noise_sd is not None:
        held["noise_sd"] = settings.noise_sd
    elif (
        len(noises) == len(recordings.trains)
        and not np.isnan(all_noises := np.hstack(noises)).all()
    ):
        held["noise_sd"] = float(np.sqrt(np.nanmean(all_noises**2)))
    return held
