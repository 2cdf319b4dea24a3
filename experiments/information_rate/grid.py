"""A sweep of vesicle pools over gain and pv0, as arrays (Mahajan & Nadkarni 2019, Figures 2 to 4).

A context is one combination of all the other settings: the signal, the pool's size, and so on.
"""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...report.study import Outcome, Study
from .settings import InformationRateSettings

FALSE_DISCOVERY_RATE = 0.001
# The paper's example synapse and signal.
TYPICAL = {"pv0": 0.03, "gain": 0.03, "pool_size": 8, "pass_rate_hz": 0.1, "noise_rate_hz": 0.1}


class Context(NamedTuple):
    pool_size: int
    noise_rate_hz: float
    pass_rate_hz: float
    rest: tuple[Any, ...]


def _distance(value: Any, target: float) -> float:
    """How many factors of e lie between them. 0 and what is no number are far from anything."""
    return abs(math.log(value / target)) if isinstance(value, int | float) and value > 0 else 50.0


def nearest(values: np.ndarray, target: float) -> int:
    """The index of the value that differs from the target by the smallest factor."""
    return int(np.argmin([_distance(value, target) for value in values.tolist()]))


def typical_outcome(study: Study[InformationRateSettings]) -> Outcome[InformationRateSettings]:
    """The condition nearest to the paper's example."""

    def distance(outcome: Outcome[InformationRateSettings]) -> float:
        values = vars(outcome.settings.release) | vars(outcome.settings.signal)
        return sum(_distance(values.get(key), target) for key, target in TYPICAL.items())

    return min(study.outcomes, key=distance)


def share(values: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """A quotient that is NaN where the whole is 0."""
    return values / np.where(whole > 0, whole, np.nan)


def quartiles(values: np.ndarray) -> np.ndarray:
    """The lower quartile, median and upper quartile over contexts, leaving out the undefined."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # where all are
        return np.nanpercentile(values, [25, 50, 75], axis=0)


@dataclass(frozen=True)
class PoolGrid:
    """Arrays here have the axes context, gain and pv0."""

    contexts: list[Context]
    gains: np.ndarray
    pv0: np.ndarray
    outcomes: list[Outcome[InformationRateSettings]]  # in the order of a flattened array
    information: np.ndarray  # relative
    releases: np.ndarray  # a second

    @classmethod
    def of(cls, study: Study[InformationRateSettings]) -> Self | None:
        """The contexts that have a signal and have finished at every gain and pv0, if any has."""
        planes: dict[Context, dict[tuple[float, float], Outcome[InformationRateSettings]]] = {}
        for outcome in study.outcomes:
            settings = outcome.settings
            pool, signal = vars(settings.release), settings.signal
            defined = not math.isnan(outcome.metrics["relative_information"])
            if defined and isinstance(pool.get("pv0"), float):
                rest = (
                    *(pool[key] for key in ("tau_f_ms", "tau_refill_ms", "sites")),
                    (pool.get("bath"), pool.get("bath_curves")),
                    (settings.duration_s, settings.seed, settings.trials),
                    settings.count_resolution,
                    *(value for key, value in vars(signal).items() if key not in Context._fields),
                )
                context = Context(
                    pool["pool_size"], signal.noise_rate_hz, signal.pass_rate_hz, rest
                )
                planes.setdefault(context, {})[pool["gain"], pool["pv0"]] = outcome
        gains = sorted({gain for points in planes.values() for gain, _ in points})
        pv0 = sorted({pv0 for points in planes.values() for _, pv0 in points})
        contexts = [
            key for key, points in planes.items() if len(points) == len(gains) * len(pv0) > 1
        ]
        outcomes = [
            planes[context][point] for context in contexts for point in sorted(planes[context])
        ]
        if not contexts:
            return None
        information, releases = (
            np.reshape([outcome.metrics[name] for outcome in outcomes], (-1, len(gains), len(pv0)))
            for name in ("relative_information", "releases_per_s")
        )
        return cls(contexts, np.array(gains), np.array(pv0), outcomes, information, releases)

    def resampled(self, count: int, rng: np.random.Generator) -> list[Self]:
        """Bootstrap copies of a finished grid. Conditions share runs, so all take the same ones."""
        bits, entropy, releases = (
            np.array([outcome.stored[name] for outcome in self.outcomes])
            for name in ("bits_per_s", "input_bits_per_s", "releases_per_s")
        )
        runs = bits.shape[1]
        return [
            replace(
                self,
                information=self._shaped(share(bits @ weights, entropy @ weights)),
                releases=self._shaped(releases @ weights),
            )
            for weights in rng.multinomial(runs, np.full(runs, 1 / runs), count) / runs
        ]

    def _shaped(self, values: ArrayLike) -> np.ndarray:
        return np.reshape(values, (len(self.contexts), len(self.gains), len(self.pv0)))

    def metric(self, name: str) -> np.ndarray:
        return self._shaped([outcome.metrics[name] for outcome in self.outcomes])

    def margin(self, name: str) -> np.ndarray:
        """Half the width of a metric's 95% interval."""
        return self._shaped(
            [outcome.intervals[name][1] for outcome in self.outcomes]
        ) - self.metric(name)

    @property
    def scaled(self) -> np.ndarray:
        """Information over its maximum along pv0."""
        return share(self.information, self.information.max(axis=2, keepdims=True))

    @property
    def of_capacity(self) -> np.ndarray:
        """Information over its maximum along gain and pv0."""
        return share(self.information, self.information.max(axis=(1, 2), keepdims=True))

    @property
    def of_most_releases(self) -> np.ndarray:
        """The release rate over its maximum along gain and pv0."""
        return share(self.releases, self.releases.max(axis=(1, 2), keepdims=True))

    @property
    def reference(self) -> int:
        """The index of the gain nearest to the paper's."""
        return nearest(self.gains, TYPICAL["gain"])

    @property
    def has_static_twins(self) -> bool:
        """Whether the first gain is 0, and there is another."""
        return bool(self.gains[0] == 0 and len(self.gains) > 1)

    @property
    def neighbours(self) -> list[int]:
        """The indices of the gains nearest to a tenth of the reference, and to ten times it."""
        targets = self.gains[self.reference] * np.array([0.1, 10])
        indices = {nearest(self.gains, target) for target in targets if target > 0}
        return sorted(indices - {self.reference})

    @cached_property
    def typical(self) -> int:
        """The index of the context nearest to the paper's example."""
        distances = [
            sum(_distance(getattr(context, key), TYPICAL[key]) for key in Context._fields[:-1])
            for context in self.contexts
        ]
        return int(np.argmin(distances))

    def varying(self, key: str) -> dict[float, int]:
        """The contexts that differ from the typical one in this key alone: value -> index."""
        typical = self.contexts[self.typical]
        indices = {
            getattr(context, key): index
            for index, context in enumerate(self.contexts)
            if context._replace(**{key: getattr(typical, key)}) == typical
        }
        return dict(sorted(indices.items()))

    def percent_change(self, values: np.ndarray, start: int) -> np.ndarray:
        """The change from the gain with index `start` to each gain."""
        return 100 * (share(values, values[:, [start]]) - 1)

    def rank_sum_tests(self, gain: int) -> tuple[np.ndarray, np.ndarray]:
        """Two-sided p-values of one gain against the static synapse, by context and pv0: as they
        are, and after Benjamini and Hochberg's correction over all of them.
        """
        places = self._shaped(list(range(len(self.outcomes))))
        pairs = zip(places[:, gain].flat, places[:, 0].flat, strict=True)
        runs = [(self._runs(facilitating), self._runs(static)) for facilitating, static in pairs]
        by_size: dict[tuple[int, int], list[int]] = {}
        for index, (facilitating, static) in enumerate(runs):
            by_size.setdefault((len(facilitating), len(static)), []).append(index)
        p = np.ones(len(runs))
        for members in by_size.values():
            groups = [np.array([runs[index][side] for index in members]) for side in (0, 1)]
            # The same test as Wilcoxon's, with the correction for ties that silent runs need.
            p[members] = scipy.stats.mannwhitneyu(*groups, axis=1, method="asymptotic").pvalue
        p[np.isnan(p)] = 1
        shape = len(self.contexts), len(self.pv0)
        return p.reshape(shape), scipy.stats.false_discovery_control(p).reshape(shape)

    def _runs(self, place: int) -> np.ndarray:
        """The relative information of each run that had a signal."""
        stored = self.outcomes[place].stored
        entropy = stored["input_bits_per_s"]
        return stored["bits_per_s"][entropy > 0] / entropy[entropy > 0]

    def population(self, lowest: float = 0.05, highest: float = 0.6, count: int = 6) -> np.ndarray:
        """Scaled information (a row for each gain) of synapses from every context, with release
        probabilities evenly spread over a range. It is interpolated in log pv0, and NaN outside.
        """
        probabilities = lowest + (highest - lowest) * (np.arange(count) + 0.5) / count
        known = np.log(np.maximum(self.pv0, 1e-300))
        columns = []
        for context, curves in zip(self.contexts, self.scaled, strict=True):
            wanted = np.log(1 - (1 - probabilities) ** (1 / context.pool_size))
            columns.append([np.interp(wanted, known, curve, np.nan, np.nan) for curve in curves])
        return np.hstack(columns)
