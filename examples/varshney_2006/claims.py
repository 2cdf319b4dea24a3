"""The claims of Varshney, Sjöström & Chklovskii 2006."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from hippsyn.analysis.statistics import Estimate
from hippsyn.experiments.storage_capacity.settings import StorageCapacitySettings
from hippsyn.experiments.storage_cost.settings import StorageCostSettings
from hippsyn.protocols.paper import Claim, Kind, Measurement, Paper, Run, between
from hippsyn.report.study import Study

Storage = Study[StorageCapacitySettings]
SMALL_ACCESSORY_VOLUME = 1e-4


def _near(
    claim: str, paper: float, within: float, run: str, value: Callable[[Mapping[str, Any]], float]
) -> Claim:
    """A number of the paper, set against one computed from a run's first condition."""

    def measure(study: Storage) -> Measurement:
        measured = value(study.outcomes[0].metrics)
        return Measurement(measured, abs(measured - paper) <= within)

    finding = "the numbers for mouse cortex" if run == "mouse_cortex" else ""
    return Claim(claim, paper, f"within {within:g}", [run], measure, counts_as=finding)


def _exponent(claim: str, paper: float, run: str, name: str, kind: Kind = "stand_in") -> Claim:
    def measure(study: Study[StorageCostSettings]) -> Measurement:
        outcome = study.outcomes[0]
        estimate = Estimate(outcome.metrics[name], *outcome.intervals[name])
        return between(estimate, paper - 0.1, paper + 0.1)

    finding = "the cost function" if name in ("cost_exponent", "alpha") else ""
    return Claim(claim, paper, "within 0.1", [run], measure, kind, counts_as=finding)


def _capacity_falls(study: Storage) -> Measurement:
    capacities = [outcome.metrics["nats_per_volume"] for outcome in study.outcomes]
    words = ", ".join(f"{capacity:.3f}" for capacity in capacities)
    return Measurement(words, capacities == sorted(set(capacities), reverse=True))


def _sparse(study: Storage) -> Measurement:
    highest = max(
        metrics["filling_fraction"]
        for metrics in (outcome.metrics for outcome in study.outcomes)
        if metrics["accessory_volume"] < metrics["filling_fraction"] * metrics["mean_volume"]
    )
    return Measurement(highest, highest < 0.5)


def _three_points(study: Storage) -> Measurement:
    outcome = study.outcomes[0]
    points, chances = outcome.metrics["points"], outcome.metrics["probabilities"]
    words = ", ".join(f"{p:.3f} at {x:g}" for x, p in zip(points, chances, strict=True))
    holds = list(points) == [-1.5, 0, 1.5] and chances[1] > chances[0] and outcome.stored["optimal"]
    return Measurement(words, bool(holds))


def _binary_near_capacity(study: Storage) -> Measurement:
    low = [outcome for outcome in study.outcomes if outcome.swept["snr"] <= 1]
    least = min(outcome.metrics["share_of_gaussian"] for outcome in low)
    return Measurement(least, least > 0.95)


_STAND_IN = "on simulated EPSPs with the published weights"

PAPER = Paper(
    citation="Varshney, Sjöström & Chklovskii 2006. Optimal information storage in noisy synapses "
    "under resource constraints. Neuron 52, 409-423.",
    runs=[
        Run("figure_2", "figure_2.yaml"),
        Run(
            "small_accessory_volume",
            "figure_2.yaml",
            changes={
                "title": "Gaussian weights with a small accessory volume",
                "sweep": {"accessory_volume": [SMALL_ACCESSORY_VOLUME]},
            },
        ),
        Run("figure_3", "figure_3.yaml"),
        Run(
            "mouse_cortex",
            "figure_3.yaml",
            changes={
                "title": "Discrete states at the filling fraction of mouse cortex",
                "sweep": {"filling_fraction": [0.3]},
            },
        ),
        Run("figure_4", "figure_4.yaml"),
        Run("gaussian_cost", "gaussian_cost.yaml"),
        Run("figure_s2", "figure_s2.yaml"),
        Run("figure_s3", "figure_s3.yaml"),
    ],
    claims=[
        Claim(
            "The best capacity falls with accessory volume: nats/V_N at V0 = 0, 1, 10",
            "falls",
            "it falls at each step",
            ["figure_2"],
            _capacity_falls,
            criterion_by="paper",
        ),
        _near(
            "For small V0 the best volume is the geometric mean: its ratio to sqrt(V0 V_N)",
            1,
            0.05,
            "small_accessory_volume",
            lambda metrics: metrics["mean_volume"] / math.sqrt(metrics["accessory_volume"]),
        ),
        _near(
            "For small V0 the best capacity, in nats/V_N",
            0.5,
            0.01,
            "small_accessory_volume",
            lambda metrics: metrics["nats_per_volume"],
        ),
        _near(
            "With discrete states and small V0, the mean actual volume in V_N",
            2,
            0.1,
            "figure_3",
            lambda metrics: metrics["mean_volume"],
        ),
        Claim(
            "The highest filling fraction at which wires take less volume than synapses",
            "below 0.5",
            "below 0.5 at every such V0",
            ["figure_3"],
            _sparse,
            criterion_by="paper",
        ),
        _near(
            "2 beta V_N at a filling fraction of 0.3",
            1.2,
            0.05,
            "mouse_cortex",
            lambda metrics: 2 * metrics["nats_per_volume"],
        ),
        _near(
            "beta V0 at a filling fraction of 0.3",
            0.36,
            0.005,
            "mouse_cortex",
            lambda metrics: metrics["nats_per_volume"] * metrics["accessory_volume"],
        ),
        _near(
            "Synapse volume over accessory volume at a filling fraction of 0.3",
            1.4,
            0.05,
            "mouse_cortex",
            lambda metrics: (
                metrics["filling_fraction"] * metrics["mean_volume"] / metrics["accessory_volume"]
            ),
        ),
        Claim(
            "With peak 1.5 and power 1.125 the optimum has three points",
            "most at 0, the rest at -1.5 and 1.5",
            "these points pass Smith's test, and 0 is the likeliest",
            ["figure_s2"],
            _three_points,
            criterion_by="paper",
        ),
        Claim(
            "Binary input is near capacity at low SNR: its least share of it, up to an SNR of 1",
            "close to 1",
            "over 0.95",
            ["figure_s3"],
            _binary_near_capacity,
        ),
        _exponent(
            "The cost of a Gaussian channel is quadratic: the exponent, fitted with a constant",
            2,
            "gaussian_cost",
            "offset_cost_exponent",
            kind="self_check",
        ),
        _exponent(
            "The noise exponent that made the simulated EPSPs is recovered",
            0.38,
            "figure_4",
            "noise_exponent",
            kind="self_check",
        ),
        _exponent(f"Cost exponent, {_STAND_IN}", 0.48, "figure_4", "cost_exponent"),
        _exponent(f"Alpha from the cost, {_STAND_IN}", 0.77, "figure_4", "alpha"),
        _exponent(f"Alpha from the weights, {_STAND_IN}", 0.79, "figure_4", "weight_alpha"),
    ],
)
