"""Least-squares fits of a model's mean responses to recorded amplitudes.

The squared error over single amplitudes is that over each stimulus's mean, weighted by its count,
plus a constant. The amplitude scale enters linearly, so it is solved for and never searched.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ...fit_range import FAR_FACTOR, FitRange
from ...streams import generator
from ..recordings import Recordings

SCALE = "amplitude_scale"
CHI_SQUARED_95 = 3.84
_SCREENED, _STARTS = 256, 8


@dataclass(frozen=True)
class TrainModel:
    """Parameters, and the response that they give to each stimulus of the recordings, unscaled."""

    parameters: tuple[FitRange, ...]
    predict: Callable[[Mapping[str, float]], np.ndarray]

    def holding(self, name: str, value: float) -> "TrainModel":
        others = tuple(parameter for parameter in self.parameters if parameter.name != name)
        return TrainModel(others, lambda values: self.predict({**values, name: value}))

    def values_at(self, places: Sequence[float]) -> dict[str, float]:
        pairs = zip(self.parameters, places, strict=True)
        return {parameter.name: parameter.value(float(place)) for parameter, place in pairs}


@dataclass(frozen=True)
class Fit:
    values: Mapping[str, float]
    scale: float
    predicted: np.ndarray  # scaled, for every stimulus, also those that the fit left out
    misfit: float  # the weighted sum of squares over the means

    @property
    def with_scale(self) -> dict[str, float]:
        return {**self.values, SCALE: self.scale}


def scaled_fit(
    values: Mapping[str, float], response: np.ndarray, means: np.ndarray, counts: np.ndarray
) -> Fit:
    """A response at the scale that suits the means best."""
    means = np.where(counts > 0, means, 0)
    scale = float(counts @ (response * means) / max(counts @ response**2, 1e-300))
    return Fit(values, scale, scale * response, float(counts @ (scale * response - means) ** 2))


def best_fit(model: TrainModel, means: np.ndarray, counts: np.ndarray) -> Fit:
    """The best of several local fits from screened starts. A count of 0 leaves a stimulus out."""
    starts = screened_starts(model, means, counts)
    return min((local_fit(model, means, counts, start) for start in starts), key=_misfit)


def screened_starts(
    model: TrainModel, means: np.ndarray, counts: np.ndarray
) -> list[dict[str, float]]:
    """A few of many random points, chosen by how well they fit the means."""
    places = generator(0, "starts of a fit").random((_SCREENED, len(model.parameters)))
    starts = [model.values_at(place) for place in places[: _SCREENED if model.parameters else 1]]
    starts.sort(key=lambda start: scaled_fit(start, relaxed(model, start), means, counts).misfit)
    # The best starts often share one valley, so half are taken from further down the list.
    return starts[: _STARTS // 2] + starts[_STARTS : _SCREENED // 2 : _SCREENED // _STARTS]


def local_fit(
    model: TrainModel, means: np.ndarray, counts: np.ndarray, start: Mapping[str, float]
) -> Fit:
    """The nearest optimum. A whole number is fitted as a fraction, then settled on each side."""
    fit = _descend(model, means, counts, start)
    for parameter in (parameter for parameter in model.parameters if parameter.whole):
        fraction = fit.values[parameter.name]
        sides = sorted({math.floor(fraction + 1e-6), math.ceil(fraction - 1e-6)})
        fits = [_held_fit(model, means, counts, fit.values, parameter.name, side) for side in sides]
        return min(fits, key=_misfit)
    return fit


def undetermined(
    model: TrainModel, recordings: Recordings, fit: Fit, exact: np.ndarray | None = None
) -> list[str]:
    """The parameters, the scale included, for which a far value fits as well at the 95% level.

    Each is moved by `FAR_FACTOR` either way while the others are fitted again: a profile
    likelihood, which sees trade-offs between parameters even in data without noise. `exact` is
    the fit's true response, where `model` only approximates it: a rival may be that much worse.
    Sweeps of one cell count for less than independent ones.
    """
    means, counts = recordings.means, recordings.counts
    freedom = counts.sum() - len(model.parameters) - 1
    if freedom <= 0:
        return [*(parameter.name for parameter in model.parameters), SCALE]
    variance = (fit.misfit + recordings.scatter.sum()) / freedom
    variance = max(variance, 1e-8 * np.nanmean(means**2))  # the optimiser's own precision
    slack = 0 if exact is None else counts @ (exact - fit.predicted) ** 2

    def fits_as_well(rival: Fit) -> bool:
        pooled = recordings.pooled_variance(rival.predicted - fit.predicted)
        return rival.misfit < fit.misfit + CHI_SQUARED_95 * max(variance, pooled) + slack

    rivals = []
    for parameter in model.parameters:
        place = parameter.place(fit.values[parameter.name])
        for moved in (place - parameter.far, place + parameter.far):
            value = parameter.value(min(max(moved, 0), 1))
            if parameter.whole:
                value = math.floor(value + 1e-6) if moved < place else math.ceil(value - 1e-6)
            rivals.append(_held_fit(model, means, counts, fit.values, parameter.name, value))
    rivals = [rival for rival in rivals if fits_as_well(rival)]

    def is_far(parameter: FitRange, rival: Fit) -> bool:
        first, second = (
            parameter.place(candidate.values[parameter.name]) for candidate in (fit, rival)
        )
        return abs(first - second) > 0.99 * parameter.far

    names = [
        parameter.name
        for parameter in model.parameters
        if any(is_far(parameter, rival) for rival in rivals)
    ]
    scales = [fit.scale, *(rival.scale for rival in rivals)]
    return [*names, SCALE] if max(scales) > FAR_FACTOR * min(scales) else names


def _held_fit(
    model: TrainModel,
    means: np.ndarray,
    counts: np.ndarray,
    start: Mapping[str, float],
    name: str,
    value: float,
) -> Fit:
    fit = local_fit(model.holding(name, value), means, counts, start)
    return replace(fit, values={**fit.values, name: value})


def _descend(
    model: TrainModel, means: np.ndarray, counts: np.ndarray, start: Mapping[str, float]
) -> Fit:
    means = np.where(counts > 0, means, 0)
    # Relative residuals, so that tolerances mean the same for amperes and picoamperes.
    weights = np.sqrt(counts / max(counts @ means**2, 1e-300))

    def fit_at(places: Sequence[float]) -> Fit:
        values = model.values_at(places)
        return scaled_fit(values, relaxed(model, values), means, counts)

    if not model.parameters:
        return fit_at([])
    places = np.clip(
        [parameter.place(start[parameter.name]) for parameter in model.parameters], 1e-4, 1 - 1e-4
    )
    solution = scipy.optimize.least_squares(
        # Moved off 0, where the solver's first step and its differences would shrink to nothing.
        lambda moved: weights * (fit_at(moved - 1).predicted - means),
        places + 1,
        bounds=(1, 2),
        diff_step=1e-6,
        ftol=1e-6,
        gtol=1e-11,
        max_nfev=150,
    )
    return fit_at(solution.x - 1)


def relaxed(model: TrainModel, values: Mapping[str, float]) -> np.ndarray:
    """The response, interpolated where a whole number has a fraction."""
    for parameter in (parameter for parameter in model.parameters if parameter.whole):
        below, fraction = divmod(values[parameter.name], 1)
        lower, upper = (model.predict({**values, parameter.name: below + up}) for up in (0, 1))
        return lower + fraction * (upper - lower)
    return model.predict(values)


def _misfit(fit: Fit) -> float:
    return fit.misfit
