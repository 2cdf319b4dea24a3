"""The cost of a weight (Varshney et al. 2006, Figures 4, S1 and S4)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...analysis.storage.inverse import CostFits, fit_costs
from ...report.labels import spread_over
from ...report.study import Outcome, Picture, Study
from ...report.style import BLACK, BLUE, GREEN, GREY, RED, new_figure, plain
from .settings import StorageCostSettings

MOST_CONDITIONS = 3
EXAMPLE_QUANTILES = (0.15, 0.6, 0.95)


def figures(study: Study[StorageCostSettings]) -> Iterator[Picture]:
    """The cost function and the fits behind alpha, for a few conditions."""
    shown = spread_over(study.outcomes, MOST_CONDITIONS)
    for outcome in shown:
        stored = outcome.stored
        fits = fit_costs(stored["means"], stored["noises"], stored["costs_nats"])
        suffix = f"_{stored.index}" if len(shown) > 1 else ""
        title = plain(", ".join(filter(None, [f"From {outcome.settings.origin}", outcome.label])))
        for name, draw in (("cost_function", _costs), ("noise_and_weights", _noise_and_weights)):
            figure, caption = draw(outcome, fits, stored["amplitude_unit"][0] or "file's unit")
            figure.suptitle(title)
            yield Picture(name + suffix, caption, figure, one_condition=True)


def _span(means: np.ndarray) -> np.ndarray:
    return np.linspace(means.min(), means.max(), 400)


def _costs(outcome: Outcome[StorageCostSettings], fits: CostFits, unit: str) -> tuple[Any, str]:
    stored = outcome.stored
    means, costs, above = stored["means"], stored["costs_nats"], stored["cost_errors_above"]
    examples = np.argsort(abs(means))[[int(share * len(means)) for share in EXAMPLE_QUANTILES]]
    amplitudes = np.split(stored["amplitudes"], np.cumsum(stored["responses"])[:-1])

    figure, axes = new_figure(3, 2, (4.8, 1.6), width_ratios=(1, 1.7))
    grid = axes[1].get_gridspec()
    for unused in axes[1::2]:
        unused.remove()
    for panel, index in zip(axes[::2], examples, strict=True):
        panel.hist(amplitudes[index], outcome.settings.bins, color=RED)
        panel.set_title(f"synapse {plain(stored['synapses'][index], 30)}", fontsize="small")
        panel.set_ylabel("Trials")
        if panel is not axes[0]:
            panel.sharex(axes[0])
    axes[4].autoscale()
    axes[4].set_xlabel(f"Amplitude ({unit})")

    panel = figure.add_subplot(grid[:, 1])
    panel.spines[["top", "right"]].set_visible(False)
    endless = np.isinf(above)
    errors = np.nan_to_num([stored["cost_errors_below"], np.where(endless, 0, above)])
    dots: dict[str, Any] = {"c": BLUE, "ecolor": GREY, "lw": 0.4, "ms": 3, "zorder": 1}
    panel.errorbar(means, costs, errors, stored["mean_errors"], ".", **dots)
    panel.plot(means[examples], costs[examples], "o", color=RED)
    panel.plot(means[endless], costs[endless], "*", color=BLACK, markersize=8)
    for law, style, colour, words in (
        (fits.cost, "-", BLACK, "power law"),
        (fits.offset_cost, "--", GREEN, "with a constant"),
    ):
        label = f"{words}: exponent {law.exponent:.2f}"
        if np.isfinite(law.exponent):
            panel.plot(_span(means), law(_span(means)), style, color=colour, label=label)
    top = 1.15 * (costs + np.minimum(errors[1], costs)).max()
    panel.set(xlabel=f"Mean amplitude ({unit})", ylabel="Cost (nats)", ylim=(0, top or 1))
    if panel.get_legend_handles_labels()[0]:
        panel.legend(frameon=False)
    return figure, (
        "Left: the trials of three synapses, marked red on the right. Right: each synapse's cost, "
        "with bootstrap standard errors."
        + (" A star has an infinite upper error." if endless.any() else "")
    )


def _noise_and_weights(
    outcome: Outcome[StorageCostSettings], fits: CostFits, unit: str
) -> tuple[Any, str]:
    figure, (noise, weights) = new_figure(1, 2, (4.8, 3.4))
    sizes, histogram = abs(outcome.stored["means"]), fits.weights
    noise.plot(sizes, outcome.stored["noises"], ".", color=BLUE, markersize=3)
    noise.plot(_span(sizes), fits.noise(_span(sizes)), color=BLACK)
    noise.set(xlabel=f"Size of the mean amplitude ({unit})", ylabel=f"Standard deviation ({unit})")
    noise.set_title(f"exponent {fits.noise.exponent:.2f}", fontsize="medium")
    filled = histogram.shares > 0
    weights.set(xlabel=noise.get_xlabel(), ylabel="Fraction of synapses in the bin")
    if filled.any():
        weights.semilogy(histogram.centres[filled], histogram.shares[filled], "o", color=BLUE)
    title = "no stretched exponential fits"
    if np.isfinite(histogram.alpha):
        span = _span(histogram.centres[filled])
        weights.plot(span, np.exp(histogram.log_share(span)), color=BLACK)
        title = f"exponent {histogram.log_share.exponent:.2f}, α = {histogram.alpha:.2f}"
    weights.set_title(title, fontsize="medium")
    return figure, (
        "Left: noise against weight, with its power law. Right: the weights in bins two noise "
        "amplitudes wide"
        + (", with their stretched exponential." if np.isfinite(histogram.alpha) else ".")
    )
