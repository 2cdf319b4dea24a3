"""What a volume of synapses stores (Varshney et al. 2006, Figures 2, 3, S2 and S3)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...analysis.storage.gaussian import binary_storage, gaussian_storage
from ...analysis.storage.peak_limited import optimality_test
from ...analysis.storage.states import discrete_storage
from ...report.labels import spread_over, swept_label
from ...report.study import Outcome, Picture, Study
from ...report.style import BLACK, BLUE, GREY, LEGEND, RED, new_figure, ordered_colours, plain
from .settings import StorageCapacitySettings

ACCESSORY_LABEL = "Accessory volume $V_0$ ($V_N$)"
MOST_CURVES = 5
MOST_MARKS = 60
SHOWN_STATES = 12

Outcomes = list[Outcome[StorageCapacitySettings]]


def figures(study: Study[StorageCapacitySettings]) -> Iterator[Picture]:
    """One figure for each model in the run."""
    drawers = {
        "gaussian": _gaussian,
        "discrete": _discrete,
        "peak_limited": _peak_limited,
        "binary": _binary,
    }
    for model, draw in drawers.items():
        if outcomes := [outcome for outcome in study.outcomes if outcome.settings.model == model]:
            yield draw(outcomes)


def _values(outcomes: Outcomes, name: str) -> np.ndarray:
    return np.array([outcome.metrics[name] for outcome in outcomes])


def _decades(values: np.ndarray, low: float = 0.01, high: float = 100) -> np.ndarray:
    """A logarithmic axis that takes in the positive values."""
    positive = values[values > 0]
    return np.geomspace(max(positive.min(initial=low), 1e-12), positive.max(initial=high), 200)


def _label(outcome: Outcome[StorageCapacitySettings]) -> str:
    return plain(swept_label(outcome.swept, without=["model"]), 45)


def _second_axis(panel: Any, left: str, right: str) -> Any:
    twin = panel.twinx()
    twin.spines["top"].set_visible(False)
    panel.set_ylabel(left, color=BLUE)
    twin.set_ylabel(right, color=RED)
    return twin


def _gaussian(outcomes: Outcomes) -> Picture:
    figure, (curves, peaks) = new_figure(1, 2, (4.8, 3.4))
    accessory, volume = _values(outcomes, "accessory_volume"), _values(outcomes, "mean_volume")
    stored = _values(outcomes, "nats_per_volume")
    shown = spread_over(list(np.unique(accessory)), MOST_CURVES)
    widest = max(10, 1.4 * volume.max(), 1.4 * gaussian_storage(shown[-1]).mean_volume)
    volumes = widest * np.linspace(0, 1, 400) ** 2
    for wiring, colour in zip(shown, ordered_colours(len(shown)), strict=True):
        capacity = gaussian_storage(wiring, volumes).nats_per_volume
        curves.plot(volumes, capacity, color=colour, label=f"$V_0$ = {wiring:g}")
        marked = spread_over(list(np.flatnonzero(accessory == wiring)), MOST_MARKS)
        curves.plot(volume[marked], stored[marked], "o", color=colour, markersize=4)
    curves.set(xlabel="Mean synapse volume ($V_N$)", ylabel="Capacity (nats/$V_N$)")
    curves.legend(frameon=False)

    best = gaussian_storage(_decades(accessory))
    sizes = _second_axis(peaks, "Best capacity (nats/$V_N$)", "Best mean volume ($V_N$), dashed")
    peaks.semilogx(best.accessory_volume, best.nats_per_volume, color=BLUE)
    sizes.loglog(best.accessory_volume, best.mean_volume, "--", color=RED)
    peaks.set(xlabel=ACCESSORY_LABEL, ylim=(0, 0.5))
    caption = (
        "Gaussian weights. Left: the capacity of a volume, with dots at this run's conditions. "
        "Right: the height and the place of its peak."
    )
    return Picture("gaussian_storage", caption, figure)


def _discrete(outcomes: Outcomes) -> Picture:
    figure, (states, sizes) = new_figure(1, 2, (4.8, 3.4))
    shown = spread_over(outcomes, MOST_CURVES)
    for outcome, colour in zip(shown, ordered_colours(len(shown)), strict=True):
        most = None if outcome.settings.state_volumes else SHOWN_STATES
        order = np.argsort(outcome.stored["volumes"])[:most]
        volumes, chances = outcome.stored["volumes"][order], outcome.stored["probabilities"][order]
        states.plot(volumes, chances, "o:", color=colour, markersize=4, label=_label(outcome))
    states.set(xlabel="Volume of the state ($V_N$)", ylabel="Probability")
    if _label(shown[0]):
        states.legend(**LEGEND)

    fractions = _second_axis(sizes, "Mean actual volume ($V_N$)", "Filling fraction f")
    marked = spread_over(outcomes, MOST_MARKS)
    accessory = _values(marked, "accessory_volume")
    sizes.plot(accessory, _values(marked, "mean_volume"), "o", color=BLUE, markersize=4)
    fractions.plot(accessory, _values(marked, "filling_fraction"), "s", color=RED, markersize=4)
    caption = (
        "Left: how often each state is used. Right: the mean volume of the synapses that exist "
        "(blue) and the fraction that exist (red), with marks at this run's conditions."
    )
    if not any(outcome.settings.state_volumes for outcome in outcomes):
        grid = _decades(accessory)
        solved = [discrete_storage(wiring) for wiring in grid]
        volumes, filled = np.transpose(
            [(storage.mean_volume, storage.filling_fraction) for storage in solved]
        )
        sizes.plot(grid, volumes, color=BLUE)
        fractions.plot(grid, filled, color=RED)
        sizes.plot(grid, grid / filled, "--", color=BLACK, linewidth=1)
        sizes.set(yscale="log", ylim=(1, 1.05 * volumes.max()))
        caption += " Where the dashed line, V₀/f, meets the blue, wires take half the volume."
    sizes.set(xlabel=ACCESSORY_LABEL, xscale="log" if accessory.min() > 0 else "linear")
    fractions.set_ylim(0, 1)
    return Picture("discrete_states", caption, figure)


def _peak_limited(outcomes: Outcomes) -> Picture:
    shown = spread_over(outcomes, 3)
    figure, axes = new_figure(2, len(shown), (4.2, 2.4), sharex="col")
    for column, outcome in enumerate(shown):
        masses, test = axes[column :: len(shown)]
        points, chances = outcome.stored["points"], outcome.stored["probabilities"]
        masses.vlines(points, 0, chances, color=BLUE)
        masses.plot(points, chances, "o", color=BLUE)
        masses.set(ylabel="Probability", ylim=(0, None))
        masses.set_title(_label(outcome), fontsize="medium")
        power = outcome.settings.snr or outcome.metrics["mean_volume"]
        weights, gains = optimality_test(points, chances, outcome.settings.peak, power)
        test.plot(np.r_[-weights[::-1], weights], np.r_[gains[::-1], gains], color=RED)
        test.axhline(0, color=GREY, linewidth=0.8)
        test.set(xlabel="Weight (noise amplitudes)", ylabel="Net gain (nats)")
    caption = (
        "The best weights under a peak limit, and Smith's test: they are optimal if no weight "
        "gains more than the price of its power, so that the curve nowhere rises above 0."
    )
    return Picture("peak_limited_input", caption, figure)


def _binary(outcomes: Outcomes) -> Picture:
    figure, (panel,) = new_figure(1, 1, (5.4, 3.6))
    marked = [
        outcome for outcome in spread_over(outcomes, MOST_MARKS) if outcome.metrics["mean_volume"]
    ]
    ratios = _values(marked, "mean_volume")
    snr = _decades(ratios, high=10)
    panel.semilogx(snr, gaussian_storage(0, snr).nats_per_synapse, color=BLUE, label="Gaussian")
    panel.plot(snr, binary_storage(0, snr).nats_per_synapse, "--", color=RED, label="binary")
    panel.plot(ratios, _values(marked, "nats_per_synapse"), "o", color=RED, markersize=4)
    panel.set(xlabel="Signal-to-noise ratio", ylabel="Capacity of a synapse (nats)")
    panel.legend(frameon=False)
    caption = "Two weights against Gaussian weights, with dots at this run's conditions."
    return Picture("binary_input", caption, figure)
