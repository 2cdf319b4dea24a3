"""From single sweeps to a whole synapse: its dynamics, its sites and its quantum."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..recordings import Recordings
from ..statistics import student_factor
from .quantal import Amplitudes, Quanta
from .quantal_fit import (
    CV_PRIOR,
    CV_SQUARED,
    SITES,
    QuantalProblem,
    best_quantal_fit,
    local_quantal_fit,
    profile_ends,
)
from .train_fit import Fit, TrainModel
from .variability import compare, first_amplitudes, shared_variation

MOST_CLASSES = 150  # with more stimuli, those of like release probability are pooled
MEANS_TOLERANCE = 40.0  # the chi-squared that the likelihood may cost the means
_NORMAL_95 = 1.96


@dataclass(frozen=True)
class SynapseFit:
    """`by_likelihood` is False where the model was only matched to the first response."""

    dynamics: Mapping[str, float]
    quanta: Quanta
    by_likelihood: bool
    unidentifiable: frozenset[str] = (
        frozenset()
    )  # what the likelihood's curvature leaves undetermined

    @property
    def values(self) -> dict[str, float]:
        return {**self.dynamics, **self.quanta._asdict()}


@dataclass(frozen=True)
class SingleSweeps:
    """Recordings as a fit of their variability sees them.

    The model's `predict` gives one site's release probability, and `mean_fit` is its least-squares
    fit to the means. `held` may fix `sites`, `quantal_cv` and `noise_sd`.
    """

    model: TrainModel
    recordings: Recordings
    mean_fit: Fit
    held: Mapping[str, float]

    @cached_property
    def normalised_by_cell(self) -> Recordings:
        """Each cell at the mean size, so that differences between cells are no variability."""
        pairs = zip(self.recordings.trains, self.recordings.cell_gains(), strict=True)
        trains = (
            replace(train, amplitudes=train.amplitudes / gains[:, None]) for train, gains in pairs
        )
        return Recordings(tuple(trains))

    @cached_property
    def amplitudes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every amplitude, with the numbers of its stimulus and its sweep among all."""
        trains = self.normalised_by_cell.trains
        places = self.normalised_by_cell.by_train(np.arange(len(self.normalised_by_cell.means)))
        rows = [
            (row, stimuli)
            for train, stimuli in zip(trains, places, strict=True)
            for row in train.amplitudes
        ]
        values, stimulus = map(np.concatenate, zip(*rows, strict=True))
        sweep = np.repeat(np.arange(len(rows)), [len(row) for row, _ in rows])
        known = ~np.isnan(values)
        return values[known], stimulus[known], sweep[known]

    @cached_property
    def problem(self) -> QuantalProblem:
        values, stimulus, _ = self.amplitudes
        counts, model = self.recordings.counts, self.model
        if len(counts) > MOST_CLASSES:
            fitted = self.mean_fit.predicted
            edges = np.quantile(fitted, np.linspace(0, 1, MOST_CLASSES)[1:-1])
            classes = np.unique(np.searchsorted(edges, fitted), return_inverse=True)[1]
            shares = counts / np.maximum(np.bincount(classes, counts), 1)[classes]
            model = TrainModel(
                model.parameters,
                lambda dynamics: np.bincount(classes, shares * self.model.predict(dynamics)),
            )
            stimulus, counts = classes[stimulus], np.bincount(classes)
        amplitudes = Amplitudes(values, stimulus, np.ones(len(values)), len(counts))
        return QuantalProblem(model, amplitudes, self.held)

    def best(self) -> SynapseFit:
        """The most likely synapse, unless it misses the first response or the means.

        Then independent sites do not describe the recordings. The means keep their own fit, and
        the sites are chosen for the first response alone. Its CV outweighs that of all later
        responses only if drift or pooled cells have inflated theirs.
        """
        single_stimuli = self.recordings.has_single_stimuli
        optimum = best_quantal_fit(self.problem, self.mean_fit.values, single_stimuli)
        unidentifiable = frozenset(
            name for name, error in optimum.errors.items() if _NORMAL_95 * error > 1
        )
        fit = replace(self._synapse(optimum.values), unidentifiable=unidentifiable)
        if single_stimuli:
            return fit
        recordings, probability = self.recordings, self.model.predict(fit.dynamics)
        first = first_amplitudes(self.normalised_by_cell)
        errors = np.nan_to_num(fit.quanta.mean(probability) - recordings.means)
        variance = (self.mean_fit.misfit + recordings.scatter.sum()) / recordings.counts.sum()
        if recordings.counts @ errors**2 < self.mean_fit.misfit + MEANS_TOLERANCE * variance:
            differs = compare(first, probability[0], fit.quanta).differs
            is_inflated = "cv" in differs and shared_variation(self.normalised_by_cell)
            if not (is_inflated or "failure_rate" in differs):
                return fit
        resting = float(self.model.predict(self.mean_fit.values)[0])
        quanta = _matched(first, resting, self.mean_fit.scale, self.held)
        return SynapseFit(self.mean_fit.values, quanta, by_likelihood=False)

    def extremes(self, best: SynapseFit) -> list[SynapseFit]:
        """The synapses with the fewest and the most sites that fit as well."""
        start = self.problem.searched(best.dynamics, best.quanta)
        ends = profile_ends(self.problem, start, self.recordings.has_single_stimuli)
        return [self._synapse(values) for values in ends]

    def resampled(self, best: SynapseFit, rng: np.random.Generator) -> SynapseFit:
        """The fit to one bootstrap resample of blocks of sweeps, or of named cells."""
        counts, units = self.recordings.drawn_sweeps(rng)
        weights = np.concatenate(counts)
        start = self.problem.searched(best.dynamics, best.quanta)
        values = local_quantal_fit(
            self.problem.resampled(weights[self.amplitudes[2]], rng), start
        ).values
        values["quantum"] *= np.average(
            np.concatenate(self.recordings.cell_gains()), weights=weights
        )
        # A bootstrap of few sweeps or cells is too narrow, and is widened to Student's interval.
        widening = np.sqrt(units / (units - 1)) * student_factor(units) / _NORMAL_95
        for parameter in self.problem.ranges:
            centre, place = (
                parameter.place(start[parameter.name]),
                parameter.place(values[parameter.name]),
            )
            value = parameter.value(float(np.clip(centre + widening * (place - centre), 0, 1)))
            values[parameter.name] = round(value) if parameter.whole else value
        return self._synapse(values)

    def _synapse(self, values: Mapping[str, float]) -> SynapseFit:
        dynamics = {parameter.name: values[parameter.name] for parameter in self.model.parameters}
        quanta = self.problem.quanta(values)
        return SynapseFit(dynamics, quanta._replace(sites=round(quanta.sites)), by_likelihood=True)


def resampled_interval(resamples: np.ndarray, extremes: Iterable[ArrayLike] = ()) -> np.ndarray:
    """The 95% interval along the first axis, widened to hold the values of `extremes`."""
    # Weibull's percentiles suit few resamples.
    ends = np.array([*np.percentile(resamples, [2.5, 97.5], axis=0, method="weibull"), *extremes])
    return np.array([ends.min(axis=0), ends.max(axis=0)])


def _matched(
    first: np.ndarray, probability: float, scale: float, held: Mapping[str, float]
) -> Quanta:
    """The sites and quantal CV that give these first responses' CV and failures most nearly."""
    negative = first[first < 0]
    noise_sd = held.get("noise_sd", float(np.sqrt(np.mean(negative**2))) if len(negative) else 0.0)
    count, failures = len(first), np.sum(first <= 2 * noise_sd)
    recorded_cv2 = max(first.var(ddof=1) - noise_sd**2, 0.01 * first.var()) / first.mean() ** 2
    every_count = np.unique(np.geomspace(SITES.low, SITES.high, 600).round())
    every_cv = np.linspace(0, np.sqrt(CV_SQUARED.high), 201)
    sites, cv = np.meshgrid(held.get("sites", every_count), held.get("quantal_cv", every_cv))
    predicted_cv2 = (1 - probability + cv**2) / (sites * probability)
    failing = np.clip((1 - probability) ** sites, 1e-3, 1 - 1e-3)
    centre, width = CV_PRIOR
    cost = (
        count * np.log(predicted_cv2 / recorded_cv2) ** 2 / 4 + ((cv**2 - centre) / width) ** 2 / 2
    )
    cost -= failures * np.log(failing) + (count - failures) * np.log1p(-failing)
    best = cost.argmin()
    return Quanta(round(sites.flat[best]), scale / sites.flat[best], cv.flat[best], noise_sd)
