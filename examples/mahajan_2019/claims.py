"""Mahajan & Nadkarni 2019: facilitation trades vesicles for information."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hippsyn.analysis.statistics import Estimate, percentile_estimate
from hippsyn.experiments.information_rate.grid import PoolGrid, nearest
from hippsyn.experiments.information_rate.settings import InformationRateSettings
from hippsyn.experiments.synapse_train.settings import SynapseTrainSettings
from hippsyn.protocols.paper import Claim, Measurement, Paper, Run, above, below, between
from hippsyn.report.study import Study
from hippsyn.streams import generator
from hippsyn.synapses.release import VesiclePool

RESAMPLES = 200
_QUICK_GRID = {
    "sweep.signal.pass_rate_hz": [0.1],
    "sweep.signal.noise_rate_hz": [0.1, 0.5],
    "sweep.release.pool_size": [2, 5, 8, 11, 14],
}
_grids: WeakKeyDictionary[Any, list[PoolGrid]] = WeakKeyDictionary()


def _fitted_gain(study: Study[SynapseTrainSettings]) -> Measurement:
    gain = study.table("gain_fit")[0]["gain"]
    return Measurement(gain, 0.025 <= gain < 0.035)


def _time_courses(study: Study[SynapseTrainSettings]) -> Measurement:
    at_rest = {
        round(outcome.metrics["exact_release_per_spike"][0], 2): outcome
        for outcome in study.where({"stimulus.rate_hz": 30})
        if isinstance(pool := outcome.settings.release, VesiclePool) and pool.gain
    }
    weak, strong = (at_rest[p].metrics["exact_release_per_spike"] for p in (0.1, 0.9))
    holds = weak.max() > 2 * max(weak[0], weak[-1]) and np.diff(strong).max() < 1e-4
    course = f"{weak[0]:.2f}, {weak.max():.2f}, {weak[-1]:.2f}; {strong[0]:.2f}, {strong[-1]:.2f}"
    return Measurement(course, bool(holds))


def _best_rates(
    study: Study[SynapseTrainSettings], synapses: list[tuple[float, int]]
) -> Measurement:
    pools = dict.fromkeys(outcome.settings.release for outcome in study.outcomes)
    rates = {
        (round(row["at_rest"], 3), pool.pool_size): row["best_rate_hz"]
        for pool, row in zip(pools, study.table("frequency_response"), strict=True)
        if isinstance(pool, VesiclePool) and pool.gain
    }
    best = [rates[synapse] for synapse in synapses]
    holds = best == sorted(best) and best[-1] > best[0]
    return Measurement(", ".join(f"{rate:.2g}" for rate in best) + " Hz", holds)


def _short_bursts(study: Study[InformationRateSettings]) -> Measurement:
    rows = [row for row in study.table("burst_response") if 2 <= row["spikes"] <= 8]
    variation = max(row["facilitating_cv"] / row["static_cv"] for row in rows)
    apart = min(row["facilitating_separability"] / row["static_separability"] for row in rows)
    text = f"CV at most {variation:.2f} times, separability at least {apart:.2f} times"
    return Measurement(text, bool(variation < 1 < apart))


def _share_improved(study: Study[InformationRateSettings]) -> Measurement:
    rows = [row for row in study.table("facilitation") if row["pv0"] <= 0.01]
    better, others = (
        sum(row[name] for row in rows for name in names)
        for names in (["better"], ["worse", "not_significant"])
    )
    return Measurement(better / (better + others), better >= 9 * others)


def _on_grid(
    statistic: Callable[[PoolGrid], Any], judge: Callable[[Estimate], Measurement]
) -> Callable[[Study[InformationRateSettings]], Measurement]:
    """Measure a statistic of the grid, with its interval from resampling the runs."""

    def measure(study: Study[InformationRateSettings]) -> Measurement:
        results = study.outcomes[0].stored.results
        if results not in _grids and (grid := PoolGrid.of(study)):
            _grids[results] = [grid, *grid.resampled(RESAMPLES, generator(0, "grid bootstrap"))]
        value, *resamples = (float(statistic(resampled)) for resampled in _grids[results])
        return judge(percentile_estimate(value, resamples))

    return measure


def _median(values: np.ndarray, gain: int) -> np.ndarray:
    """Over the contexts, at each pv0."""
    return np.median(values[:, gain], axis=0)


def _lowest_sound_static_pv0(grid: PoolGrid) -> float:
    """Where the static median rises through 95%, interpolated in log pv0."""
    median = _median(grid.scaled, 0)
    first = int(np.argmax(median >= 0.95))
    around = slice(max(first - 1, 0), first + 1)
    return float(np.exp(np.interp(0.95, median[around], np.log(grid.pv0[around]))))


def _upper_range_change(grid: PoolGrid) -> float:
    change = _median(grid.percent_change(grid.information, 0), grid.reference)
    return np.abs(change[grid.pv0 > 0.1]).max()


def _cost_over_static(grid: PoolGrid) -> float:
    cost = grid.releases[grid.typical] / grid.information[grid.typical]
    return (cost[grid.reference] / cost[0])[grid.pv0 < 0.1].min()


def _smallest_step_in_pool_size(grid: PoolGrid) -> float:
    contexts = list(grid.varying("pool_size").values())
    return np.diff(grid.information[contexts, grid.reference, nearest(grid.pv0, 0.03)]).min()


def _invariance(grid: PoolGrid) -> float:
    return _median(grid.scaled, grid.reference).min()


def _invariance_is_reproduced(*studies: Study[InformationRateSettings]) -> Measurement:
    rate_code, duration_code = studies
    lowest = _on_grid(_invariance, lambda x: between(x, 0, 1))(rate_code).value
    return _on_grid(_invariance, lambda x: above(x, 0.95 * float(lowest)))(duration_code)


def _change(metric: str, gain: float, pv0: float) -> Callable[[PoolGrid], float]:
    """The median change in percent, from the reference gain to this one."""

    def percent(grid: PoolGrid) -> float:
        changes = grid.percent_change(getattr(grid, metric), grid.reference)
        return _median(changes, nearest(grid.gains, gain))[nearest(grid.pv0, pv0)]

    return percent


def _in_both_codes() -> list[Claim]:
    """The paper gives numbers for the rate code, and says that the other closely reproduces it."""
    statements = [
        (
            "information hardly depends on pv0",
            "the lowest median share of its maximum over pv0, at gain 0.03 (Figure 3A)",
            "about 0.95 or more",
            "at least 0.95",
            _on_grid(_invariance, lambda x: between(x, 0.95, 1)),
        ),
        (
            "synapses are near capacity",
            "the lowest median share, at gain 0.03 (Figure 4A)",
            "over 0.9",
            "over 0.9",
            _on_grid(lambda g: _median(g.of_capacity, g.reference).min(), lambda x: above(x, 0.9)),
        ),
        (
            "static synapses fail at low pv0",
            "the pv0 below which their median scaled information is under 0.95 (Figure 3A)",
            "about 0.1",
            "from 0.05 to 0.2",
            _on_grid(_lowest_sound_static_pv0, lambda x: between(x, 0.05, 0.2)),
        ),
        (
            "ten times the gain adds little information",
            "the median change at pv0 0.03, in percent (Figure 4C)",
            "little",
            "under 5",
            _on_grid(_change("information", 0.3, 0.03), lambda x: below(x, 5)),
        ),
        (
            "ten times the gain costs vesicles",
            "the median change at pv0 0.03, in percent (Figure 4C)",
            "larger than the gain in information",
            "over 10, twice the limit for information",
            _on_grid(_change("releases", 0.3, 0.03), lambda x: above(x, 10)),
        ),
        (
            "a tenth of the gain loses information",
            "the median change at pv0 0.001, in percent (Figure 4C)",
            "a sharp fall",
            "under -20",
            _on_grid(_change("information", 0.003, 0.001), lambda x: below(x, -20)),
        ),
    ]
    claims = []
    for name, measured, paper, criterion, measure in statements:
        rate = Claim(
            f"Rate code: {name}: {measured}", paper, criterion, ["figures_2_to_4"], measure
        )
        duration = Claim(
            f"Duration code: {name}", "closely reproduced", criterion, ["duration_code"], measure
        )
        claims += [replace(claim, counts_as=name) for claim in (rate, duration)]
    for index in (0, 2):  # the two limits that the paper states
        claims[index] = replace(claims[index], criterion_by="paper")
    claims[1] = replace(
        claims[1],
        criterion="less than 5% below the rate code's",
        runs=["figures_2_to_4", "duration_code"],
        measure=_invariance_is_reproduced,
    )
    return claims


PAPER = Paper(
    citation=(
        "Mahajan G, Nadkarni S (2019). Local design principles at hippocampal synapses revealed by "
        "an energy-information trade-off. Preprint of 26 August 2019."
    ),
    runs=[
        Run("figure_1", "figure_1.yaml", quick={"trials": 1000}),
        Run(
            "figures_2_to_4",
            "figure_4.yaml",
            {"title": "Mahajan & Nadkarni 2019, Figures 2 to 4: the rate code"},
            _QUICK_GRID,
        ),
        Run(
            "duration_code",
            "figure_4.yaml",
            {"title": "Figures 2 to 4 again, with the duration code", "signal.code": "duration"},
            _QUICK_GRID,
        ),
    ],
    claims=[
        Claim(
            "The gain that best fits the measured paired-pulse ratios, over release probabilities "
            "of 0.05 and up (Figure 1B)",
            0.03,
            "rounds to 0.03",
            ["figure_1"],
            _fitted_gain,
            kind="not_comparable",
            missing="whether its fit keeps to the measured release probabilities",
        ),
        Claim(
            "At 30 Hz a weak synapse facilitates and then depresses, and a strong one only "
            "depresses: first, highest and last release; first and last (Figure 1C)",
            "rise and fall; fall",
            "the weak one peaks at over twice its first and last values; the strong never rises",
            ["figure_1"],
            _time_courses,
        ),
        Claim(
            "The best rate rises as the release probability falls: 0.9, 0.5, 0.2, 0.1, 0.05 "
            "(Figure 1D; 0.1 Hz is the lowest rate tried)",
            "rises",
            "never falls, and ends higher",
            ["figure_1"],
            lambda study: _best_rates(study, [(p, 8) for p in (0.9, 0.5, 0.2, 0.1, 0.05)]),
            criterion_by="paper",
        ),
        Claim(
            "The best rate rises with the pool: 1, 2, 4, 8, 15 vesicles (Figure 1E)",
            "rises",
            "never falls, and ends higher",
            ["figure_1"],
            lambda study: _best_rates(study, [(0.2, size) for size in (1, 2, 4, 8, 15)]),
            criterion_by="paper",
        ),
        Claim(
            "Facilitation raises the information of weak synapses: the share of the tests at pv0 "
            "up to 0.01 that say so at a false discovery rate of 0.001 (Figure 2B)",
            "robustly",
            "at least 0.9",
            ["figures_2_to_4"],
            _share_improved,
        ),
        Claim(
            "Above pv0 0.1 facilitation matters little: the largest median change in information, "
            "in percent (Figure 2B)",
            "little",
            "under 5",
            ["figures_2_to_4"],
            _on_grid(_upper_range_change, lambda x: below(x, 5)),
        ),
        Claim(
            "Facilitation makes the response to short bursts more reliable than a static "
            "synapse's (Figure 2C)",
            "lower CV, higher separability",
            "both, for every burst of 2 to 8 spikes",
            ["figures_2_to_4"],
            _short_bursts,
        ),
        Claim(
            "Static synapses spend fewer vesicles on a bit: the lowest ratio of the cost at gain "
            "0.03 to theirs, for pv0 under 0.1 (Figure 4B)",
            "over 1",
            "over 1",
            ["figures_2_to_4"],
            _on_grid(_cost_over_static, lambda x: above(x, 1)),
            criterion_by="paper",
        ),
        Claim(
            "Information grows with the pool: the smallest step in relative information from one "
            "size to the next, at the example synapse (Discussion)",
            "over 0",
            "over 0",
            ["figures_2_to_4"],
            _on_grid(_smallest_step_in_pool_size, lambda x: above(x, 0)),
            criterion_by="paper",
        ),
        *_in_both_codes(),
    ],
)
