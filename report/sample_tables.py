"""What a sampled study says: which keys move each metric, and which swept value comes out ahead."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import scipy

from ..analysis.sensitivity import fewest_draws, main_effects
from ..analysis.statistics import Estimate, mean_estimate, proportion_estimate
from .labels import spread_over
from .study import Findings, Study, Table
from .summary import numeric_metrics

Rows = Iterator[dict[str, Any]]

MOST_COMBINATIONS = 24  # of swept values, over which the effects are averaged
MOST_VALUES_IN_PAIRS = 5
MOST_VALUES_AHEAD = 50
CLEAR_SHARE = 0.02  # of the variance, which a key must surely explain to decide a difference
TIE = 1e-9  # values that differ by less than this fraction differ by rounding


@dataclass(frozen=True)
class Draws:
    """A sampled study as arrays. What is undefined or has not run is NaN."""

    sweep: Mapping[str, Any]
    keys: list[str]
    inputs: np.ndarray  # draw, key
    metrics: dict[str, np.ndarray]  # name -> draw, and an axis for each swept key

    @classmethod
    def of(cls, study: Study[Any]) -> "Draws":
        keys, shape = list(study.sampled), [len(values) for values in study.sweep.values()]
        indices = [outcome.stored.index for outcome in study.outcomes]
        draws, places = np.divmod(indices, study.conditions_per_draw)
        inputs = np.full((draws.max() + 1, len(keys)), np.nan)
        inputs[draws] = [[outcome.swept[key] for key in keys] for outcome in study.outcomes]
        metrics = {}
        for name, values in numeric_metrics(study).items():
            grid = np.full((len(inputs), study.conditions_per_draw), np.nan)
            grid[draws, places] = values[:, 0]
            metrics[name] = grid.reshape(len(inputs), *shape)
        return cls(study.sweep, keys, inputs, metrics)

    @property
    def compared_keys(self) -> list[str]:
        """Keys with few values come first: those with many tend to be repeats, such as `seed`."""
        keys = (key for key, values in self.sweep.items() if 1 < len(values) <= MOST_VALUES_AHEAD)
        return sorted(keys, key=lambda key: len(self.sweep[key]))

    def paired(self, metric: str, key: str) -> np.ndarray:
        """Draw x value of `key`: the mean over the other swept values where all are defined."""
        grid = np.moveaxis(self.metrics[metric], 1 + list(self.sweep).index(key), 1)
        grid = grid.reshape(*grid.shape[:2], -1)
        whole = np.isfinite(grid).all(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            return np.where(whole, grid, 0).sum(axis=2) / whole.sum(axis=2)


def middle_draw(study: Study[Any]) -> int:
    """The draw that lies nearest to the middle of all ranges."""
    keys = list(study.sampled)
    ranks = scipy.stats.rankdata([[o.swept[key] for key in keys] for o in study.outcomes], axis=0)
    nearest = study.outcomes[((ranks - ranks.mean(axis=0)) ** 2).sum(axis=1).argmin()]
    return nearest.stored.index // study.conditions_per_draw


def sample_findings(study: Study[Any]) -> Findings:
    """The tables that every sampled study gets."""
    draws = Draws.of(study)
    tables = [
        Table(
            "sample_ahead",
            "The fraction of the draws in which each swept value gives the highest value of the "
            "metric, with 95% intervals. Values are compared within a draw, by their means over "
            "any other swept keys. A draw counts only if the metric is defined for every value.",
            [row for key in draws.compared_keys for row in _ahead(draws, key)],
            {"key": "Swept key", "fraction_ahead": "Fraction highest"},
        ),
        Table(
            "sample_pairs",
            "Pairs of swept values: the fraction of the draws in which the first is above the "
            "second, their mean difference, and the sampled key that most decides that difference, "
            "if one clearly does.",
            [row for key in draws.compared_keys for row in _pairs(draws, key)],
            {"key": "Swept key", "fraction_first_ahead": "Fraction with the first above"},
        ),
        Table(
            "sample_effects",
            "The sampled keys, ranked by their effect on each metric: the fraction of the variance "
            "of the metric's rank that the key explains alone, averaged over the swept values. The "
            "rest is interactions and noise. The rank correlation gives the direction.",
            [row for metric in draws.metrics for row in _effects(draws, metric)],
            {"key": "Sampled key", "correlation": "Rank correlation"},
        ),
    ]
    warnings = []
    if len(draws.inputs) < (needed := fewest_draws(len(draws.keys))):
        warnings.append(
            f"Ranking {len(draws.keys)} sampled key(s) takes at least {needed} draws, and there "
            f"are {len(draws.inputs)}. Raise sample.count: the finished conditions are kept."
        )
    if "seed" not in draws.keys and any(outcome.intervals for outcome in study.outcomes):
        warnings.append(
            "All draws share their random numbers, so the noise of the trials does not average out "
            "and the intervals leave it out. Add `seed: [1, 1000000]` to sample.ranges."
        )
    return Findings([table for table in tables if table.rows], warnings)


def _effects(draws: Draws, metric: str) -> Rows:
    grid = draws.metrics[metric].reshape(len(draws.inputs), -1)
    columns = spread_over(list(grid.T), MOST_COMBINATIONS)
    fits = (main_effects(draws.inputs, _tied(column)) for column in columns)
    rows = [[(*effect.share, effect.correlation) for effect in fit] for fit in fits if fit]
    if not rows:
        return
    means = np.mean(rows, axis=0).round(4)
    for rank, index in enumerate(np.argsort(-means[:, 0], kind="stable"), 1):
        yield {
            "metric": metric,
            "rank": rank,
            "key": draws.keys[index],
            "effect": Estimate(*means[index, :3]),
            "correlation": means[index, 3],
            "draws": int(np.isfinite(grid).any(axis=1).sum()),
        }


def _tied(values: np.ndarray) -> np.ndarray:
    """Ranks would make an effect of rounding errors, so a metric that has no more is constant."""
    defined = values[np.isfinite(values)]
    constant = defined.size and np.ptp(defined) <= TIE * np.abs(defined).max()
    return values * 0 if constant else values


def _ahead(draws: Draws, key: str) -> Rows:
    for metric in draws.metrics:
        values = draws.paired(metric, key)
        values = values[np.isfinite(values[:, 0])]
        highest = np.isclose(values, values.max(axis=1, keepdims=True), rtol=TIE, atol=0)
        if highest.all():  # the key does nothing to this metric
            continue
        tied = highest.sum(axis=1) > 1
        for value, wins in zip(draws.sweep[key], highest[~tied].sum(axis=0), strict=True):
            yield {
                "metric": metric,
                "key": key,
                "value": value,
                "fraction_ahead": proportion_estimate(wins, len(values)),
                "fraction_tied": tied.mean(),
                "draws": len(values),
            }


def _pairs(draws: Draws, key: str) -> Rows:
    swept = draws.sweep[key]
    if len(swept) > MOST_VALUES_IN_PAIRS:
        return
    for metric in draws.metrics:
        values = draws.paired(metric, key)
        for first, second in combinations(range(len(swept)), 2):
            firsts, seconds = values[:, first], values[:, second]
            differences = np.where(
                np.isclose(firsts, seconds, rtol=TIE, atol=0), 0, firsts - seconds
            )
            if not (defined := differences[np.isfinite(differences)]).any():
                continue
            effects = main_effects(draws.inputs, _tied(differences)) or ()
            clear = [
                (effect.share.value, name)
                for effect, name in zip(effects, draws.keys, strict=False)
                if effect.share.low > CLEAR_SHARE
            ]
            yield {
                "metric": metric,
                "key": key,
                "first": swept[first],
                "second": swept[second],
                "fraction_first_ahead": proportion_estimate((defined > 0).sum(), len(defined)),
                "fraction_tied": np.mean(defined == 0),
                "difference": mean_estimate(defined),
                "decided_by": max(clear)[1] if clear else "",
                "draws": len(defined),
            }
