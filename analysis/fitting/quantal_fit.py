"""Sites, quantum and dynamics together, by the likelihood of single amplitudes.

Each stimulus counts as if it were independent of the others. That leaves the estimates consistent,
and their intervals come from resampling whole sweeps.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from ...fit_range import FitRange
from .quantal import Amplitudes, GaussianLikelihood, HistogramLikelihood, Likelihood, Quanta
from .train_fit import CHI_SQUARED_95, TrainModel, relaxed, scaled_fit, screened_starts

SITES = FitRange("sites", 1, 10_000, whole=True)
# These two are searched as squares, in which the likelihood is smooth at 0.
CV_SQUARED = FitRange("cv_squared", 0, 4, "linear")
NOISE_SQUARED = FitRange("noise_squared", 0, 25, "linear")  # in quanta
# Without failures or peaks, only quantum x (1 + CV^2) is known. So each square has a weak Gaussian
# prior (centre, SD), which is assumed: a CV of 0.3 and at most 0.6, and noise of up to a quantum.
CV_PRIOR, NOISE_PRIOR = (0.09, 0.15), (0.1, 0.5)
# At low probabilities any large number of sites fits alike, and a weaker prior then prefers fewer:
# 20, with an SD of a factor of 10. All three are given as places in their ranges.
PRIORS = {
    CV_SQUARED.name: tuple(map(CV_SQUARED.place, CV_PRIOR)),
    NOISE_SQUARED.name: tuple(map(NOISE_SQUARED.place, NOISE_PRIOR)),
    SITES.name: (SITES.place(20), SITES.place(10)),
}
_SQUARES = (CV_SQUARED.name, NOISE_SQUARED.name)
MOST_STEPS, SETTLED = 40, 0.01  # a step that gains less log likelihood ends a search
PROFILE_STEP, PROFILE_STEPS = 1.1, 25  # a factor on the sites, up to tenfold in all
CHI_SQUARED_WITH_PEAKS = 7.81  # 95% for three: the sites, and the peaks' spacing and width
_WITHOUT_PEAKS = dict.fromkeys(_SQUARES, 0.2)
_STEP = 1e-6

Values = dict[str, float]


@dataclass(frozen=True)
class QuantalProblem:
    """Amplitudes, and a model whose `predict` gives a site's release probability.

    `held` may fix `sites`, `quantal_cv` and `noise_sd`.
    """

    model: TrainModel
    amplitudes: Amplitudes
    held: Mapping[str, float] = field(default_factory=dict)
    priors: Mapping[str, tuple[float, ...]] = field(default_factory=PRIORS.copy)

    @cached_property
    def ranges(self) -> tuple[FitRange, ...]:
        largest = float(np.abs(self.amplitudes.values).max())
        quantal = {
            "sites": SITES,
            "quantum": FitRange("quantum", 1e-5 * largest, 2 * largest),
            "quantal_cv": CV_SQUARED,
            "noise_sd": NOISE_SQUARED,
        }
        return (
            *self.model.parameters,
            *(quantal[name] for name in quantal if name not in self.held),
        )

    def quanta(self, values: Mapping[str, float]) -> Quanta:
        quantum = values["quantum"]
        cv, noise = (math.sqrt(max(values.get(name, 0), 0)) for name in _SQUARES)
        return Quanta(values.get("sites", 1), quantum, cv, noise * quantum)._replace(**self.held)

    def searched(self, dynamics: Mapping[str, float], quanta: Quanta) -> Values:
        """A synapse, as the values that the search varies."""
        squares = quanta.quantal_cv**2, (quanta.noise_sd / quanta.quantum) ** 2
        values = {**dynamics, **quanta._asdict(), **dict(zip(_SQUARES, squares, strict=True))}
        return {
            parameter.name: min(max(values[parameter.name], parameter.low), parameter.high)
            for parameter in self.ranges
        }

    def resampled(self, weights: np.ndarray, rng: np.random.Generator) -> "QuantalProblem":
        """A bootstrap copy. Its priors move too, or they would pass for knowledge."""
        priors = {name: (rng.normal(centre, sd), sd) for name, (centre, sd) in self.priors.items()}
        return replace(self, amplitudes=replace(self.amplitudes, weights=weights), priors=priors)


@dataclass(frozen=True)
class QuantalFit:
    values: Values  # as searched
    cost: float
    errors: Values  # standard errors, in units of each range's `far`


def best_quantal_fit(
    problem: QuantalProblem, mean_fit: Mapping[str, float], single_stimuli: bool = False
) -> QuantalFit:
    """The most likely synapse: first by means and variances, and from there by histograms."""
    moments, model = GaussianLikelihood(problem.amplitudes), problem.model
    # The variance over the mean is the quantum, but for a factor near 1.
    within = (moments.counts @ moments.variances) / max(np.maximum(moments.counts - 1, 0).sum(), 1)
    quantum = max(within / np.average(np.abs(moments.means), weights=moments.counts), 1e-300)
    rough = []
    for dynamics in [mean_fit, *screened_starts(model, moments.means, moments.counts)]:
        scale = abs(scaled_fit({}, relaxed(model, dynamics), moments.means, moments.counts).scale)
        sites = problem.held.get("sites", min(max(scale / quantum, SITES.low), SITES.high))
        start = problem.searched(dynamics, Quanta(sites, scale / sites, 0.3, 0.3 * scale / sites))
        rough.append(_fisher_scoring(problem, moments, start, problem.ranges))
    best = min(rough, key=_cost).values

    histograms, near = HistogramLikelihood(problem.amplitudes), problem.quanta(best)
    starts = [best]
    for factor, spread in ((0.8, 0.2), (1.05, 0.15), (1.3, 0.2)):  # peaks may lie near by
        quantum = near.quantum * factor
        other = Quanta(near.sites / factor, quantum, spread, spread * quantum)
        starts.append(problem.searched(best, other))
    if single_stimuli:
        starts += _starts_at_peaks(problem, histograms)
    fit = min(
        (_fisher_scoring(problem, histograms, start, problem.ranges) for start in starts), key=_cost
    )
    return replace(
        _with_whole_numbers(problem, histograms, fit, both_sides=True), errors=fit.errors
    )


def _starts_at_peaks(problem: QuantalProblem, histograms: Likelihood) -> list[Values]:
    """The best points of a grid, for single stimuli, whose mean and variance fix no quantum."""
    model, mean = problem.model, float(problem.amplitudes.values.mean())
    counts = np.unique(np.geomspace(1, 40, 20).round())
    grid = []
    for places in product(np.linspace(0.3, 0.9, 100), repeat=len(model.parameters)):
        dynamics = model.values_at(places)
        probability = relaxed(model, dynamics)
        for sites in np.atleast_1d(problem.held.get("sites", counts)).tolist():
            quantum = mean / (sites * probability[0])
            start = problem.searched(dynamics, Quanta(sites, quantum, 0.15, 0.2 * quantum))
            cost = histograms.cost(histograms.expected(probability, problem.quanta(start)))
            grid.append((cost, sites, start))
    best_by_sites: dict[float, Values] = {}
    for _, sites, start in sorted(grid, key=lambda point: point[0]):
        best_by_sites.setdefault(sites, start)
    return list(best_by_sites.values())[:4]


def profile_ends(
    problem: QuantalProblem, best: Values, single_stimuli: bool = False
) -> list[Values]:
    """The synapses with the fewest and the most sites that fit as well as the best, at 95%.

    A resample's fit stays near the best one, and so misses the far end of a flat valley. Chance
    makes peaks in a lone histogram, so with single stimuli a synapse without peaks is tried too.
    """
    if "sites" in problem.held:
        return [best, best]
    histograms, ends = HistogramLikelihood(problem.amplitudes), []
    others = tuple(parameter for parameter in problem.ranges if parameter != SITES)
    rise = CHI_SQUARED_WITH_PEAKS if single_stimuli else CHI_SQUARED_95
    tolerated = _fisher_scoring(problem, histograms, best, others).cost + rise / 2
    for direction in (-1, 1):
        end = best
        for _ in range(PROFILE_STEPS):
            step = max(round(end["sites"] * (PROFILE_STEP - 1)), 1)
            if not SITES.low <= (sites := end["sites"] + direction * step) <= SITES.high:
                break
            fit = _fisher_scoring(problem, histograms, end | {"sites": sites}, others)
            if fit.cost > tolerated and single_stimuli:
                fit = _fisher_scoring(problem, histograms, fit.values | _WITHOUT_PEAKS, others)
            if fit.cost > tolerated:
                break
            end = fit.values
        ends.append(end)
    return ends


def local_quantal_fit(problem: QuantalProblem, start: Values) -> QuantalFit:
    """The nearest optimum, for a resample."""
    histograms = HistogramLikelihood(problem.amplitudes)
    return _with_whole_numbers(
        problem, histograms, _fisher_scoring(problem, histograms, start, problem.ranges)
    )


def _with_whole_numbers(
    problem: QuantalProblem, likelihood: Likelihood, fit: QuantalFit, both_sides: bool = False
) -> QuantalFit:
    """Settle each count on a whole number, and fit the rest again."""
    free = problem.ranges
    for count in (parameter for parameter in problem.ranges if parameter.whole):
        free, fraction = (
            tuple(parameter for parameter in free if parameter != count),
            fit.values[count.name],
        )
        sides = {math.floor(fraction), math.ceil(fraction)} if both_sides else {round(fraction)}
        starts = [fit.values | {count.name: side} for side in sorted(sides)]
        fit = min(
            (_fisher_scoring(problem, likelihood, start, free) for start in starts), key=_cost
        )
    return fit


def _cost(fit: QuantalFit) -> float:
    return fit.cost


def _fisher_scoring(
    problem: QuantalProblem, likelihood: Likelihood, start: Values, free: tuple[FitRange, ...]
) -> QuantalFit:
    """Damped Fisher scoring within the ranges."""
    priors = [problem.priors.get(parameter.name, (0, np.inf)) for parameter in free]
    centres, widths = np.transpose(priors)
    far = np.array([parameter.far for parameter in free])

    def values_at(places: np.ndarray) -> Values:
        pairs = zip(free, places.tolist(), strict=True)
        return start | {parameter.name: parameter.value(place) for parameter, place in pairs}

    def probability(values: Values) -> np.ndarray:
        return relaxed(
            problem.model, {parameter.name: values[parameter.name] for parameter in dynamics}
        )

    def state(places: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        released = probability(values := values_at(places))
        expected = likelihood.expected(released, problem.quanta(values))
        penalty = np.sum(((places - centres) / widths) ** 2) / 2
        return likelihood.cost(expected) + penalty, released, expected

    def slopes(places: np.ndarray, released: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """The dynamics act through each stimulus's probability, so they share one evaluation."""
        nudge = -_STEP * np.maximum(released, 1e-9)
        nudged = likelihood.expected(released + nudge, problem.quanta(values_at(places)))
        by_probability, columns = (nudged - expected) / nudge[:, None], []
        for parameter, step in zip(
            free, np.diag(np.where(places < 0.5, _STEP, -_STEP)), strict=True
        ):
            values = values_at(places + step)
            if parameter in dynamics:
                change = by_probability * (probability(values) - released)[:, None]
            else:
                change = likelihood.expected(released, problem.quanta(values)) - expected
            columns.append(change.ravel() / step.sum())
        return np.array(columns)

    dynamics = problem.model.parameters
    places = np.clip([parameter.place(start[parameter.name]) for parameter in free], 0, 1)
    (cost, released, expected), damping = state(places), 0.1
    for _ in range(MOST_STEPS):
        jacobian = slopes(places, released, expected)
        errors, weights = likelihood.errors(expected)
        weighted = jacobian * weights.ravel()
        score = weighted @ errors.ravel() - (places - centres) / widths**2
        information = weighted @ jacobian.T + np.diag(widths**-2)
        moving = ~((places <= 0) & (score < 0) | (places >= 1) & (score > 0))
        gain = 0.0
        while gain <= 0 and damping < 1e6:
            damped = (information + np.diag(damping / far**2))[np.ix_(moving, moving)]
            tried = places.copy()
            tried[moving] = np.clip(places[moving] + np.linalg.solve(damped, score[moving]), 0, 1)
            candidate = state(tried)
            if (gain := cost - candidate[0]) > 0:
                places, (cost, released, expected), damping = tried, candidate, damping / 4
            else:
                gain, damping = 0.0, max(10 * damping, 0.1)
        if gain < SETTLED:
            break
    covariance = np.linalg.inv(information * np.outer(far, far) + 1e-3 * np.eye(len(free)))
    spreads = np.sqrt(np.abs(np.diag(covariance))).tolist()
    return QuantalFit(
        values_at(places),
        cost,
        dict(zip((parameter.name for parameter in free), spreads, strict=True)),
    )
