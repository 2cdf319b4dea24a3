"""Whether a synapse varies and fails as the recorded one does."""

from typing import NamedTuple

import numpy as np
import scipy

from ...streams import generator
from ..recordings import Recordings
from .quantal import Quanta

FEWEST_SWEEPS = 5
FAILURE_NOISE_SDS = 2.0  # an amplitude up to this is a failure, recorded or simulated
# A difference counts if it is this large, and is no matter of chance.
MEAN_TOLERANCE, CV_TOLERANCE, FAILURE_TOLERANCE = 0.2, 0.3, 0.1
DRAWS = 20_000


class AmplitudeStatistics(NamedTuple):
    """The amplitudes at one stimulus, in brief."""

    mean: float
    cv: float
    failure_rate: float


class Comparison(NamedTuple):
    recorded: AmplitudeStatistics
    fitted: AmplitudeStatistics
    differs: tuple[str, ...]  # the fields of AmplitudeStatistics


def simulated_amplitudes(probability: float, quanta: Quanta) -> np.ndarray:
    """Many amplitudes of one stimulus, with recording noise, and the same at each call."""
    return quanta.sample(np.array([probability]), DRAWS, generator(0, "fitted amplitudes"))[:, 0]


def _statistics(amplitudes: np.ndarray, noise_sd: float) -> AmplitudeStatistics:
    mean = float(amplitudes.mean())
    cv = float(amplitudes.std(ddof=1)) / mean if mean > 0 else np.nan
    return AmplitudeStatistics(mean, cv, float(np.mean(amplitudes <= FAILURE_NOISE_SDS * noise_sd)))


def compare(
    amplitudes: np.ndarray, probability: float, quanta: Quanta, significance: float = 0.05
) -> Comparison:
    """One stimulus's recorded amplitudes beside those of a synapse."""
    draws, count = simulated_amplitudes(probability, quanta), len(amplitudes)
    recorded, fitted = _statistics(amplitudes, quanta.noise_sd), _statistics(draws, quanta.noise_sd)
    scores = (draws - fitted.mean) / (draws.std() or 1)
    # The squared CV of a sample is taken as chi-squared, with the variance that it really has.
    spread = (np.mean(scores**4) - 1) / 4 + fitted.cv**2 - fitted.cv * np.mean(scores**3)
    freedom = (count - 1) / (2 * max(spread, 0.05))
    failures, chance = round(recorded.failure_rate * count), fitted.failure_rate
    error = max(amplitudes.std(ddof=1), draws.std(), 1e-300) / np.sqrt(count)
    special = scipy.special
    below = special.chdtr(freedom, freedom * (recorded.cv / max(fitted.cv, 1e-9)) ** 2)
    tails = (
        special.stdtr(count - 1, -abs(recorded.mean - fitted.mean) / error),
        min(below, 1 - below),
        min(special.bdtr(failures, count, chance), special.bdtrc(failures - 1, count, chance)),
    )
    limits = MEAN_TOLERANCE * abs(recorded.mean), CV_TOLERANCE * recorded.cv, FAILURE_TOLERANCE
    tests = zip(
        AmplitudeStatistics._fields, np.subtract(fitted, recorded), limits, tails, strict=True
    )
    differs = [
        name for name, gap, most, tail in tests if abs(gap) > most and tail < significance / 2
    ]
    return Comparison(recorded, fitted, tuple(differs))


def are_single_sweeps(recordings: Recordings) -> bool:
    """Whether some cell was given a protocol twice, which averages of sweeps would not show."""
    presentations = [
        (train.protocol, cell)
        for train in recordings.trains
        for cell in train.cells or [""] * len(train.amplitudes)
    ]
    return len(set(presentations)) < len(presentations)


def first_amplitudes(recordings: Recordings) -> np.ndarray:
    """The first response of every sweep. All trains start from rest, so these are alike."""
    first = np.concatenate([train.amplitudes[:, 0] for train in recordings.trains])
    return first[~np.isnan(first)]


def shared_variation(recordings: Recordings) -> float:
    """The correlation within a sweep or between successive sweeps, if clearly above 0; else 0.

    Independent sites give none, or a negative one by depletion. Drift and pooled cells raise it.
    """
    within, successive = [], []
    for train in recordings.trains:
        if len(train.amplitudes) >= FEWEST_SWEEPS:
            errors = np.nan_to_num(train.amplitudes - train.means)
            scores = errors / np.maximum(errors.std(axis=0), 1e-300)
            totals = scores.sum(axis=1)
            if pairs := len(train.times_ms) * (len(train.times_ms) - 1):
                within += ((totals**2 - (scores**2).sum(axis=1)) / pairs).tolist()
            successive += (totals[1:] * totals[:-1] / max(totals.var(), 1e-300)).tolist()
    clear = [
        float(np.mean(products))
        for products, least in ((within, 0.05), (successive, 0.2))
        if products and np.mean(products) > max(least, 3 * np.std(products) / len(products) ** 0.5)
    ]
    return max(clear, default=0.0)
