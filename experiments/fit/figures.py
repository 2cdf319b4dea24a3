"""Recorded amplitudes against a fitted model, its held-out errors, and its bootstrap."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ...analysis.recordings import mean_squared_error
from ...report.study import Outcome, Picture
from ...report.style import BLACK, BLUE, GREEN, GREY, RED, new_figure, panel_grid, plain
from ...results import StoredCondition
from .parameters import fitted_parameters
from .settings import FitSettings
from .single_sweeps import stored_quanta
from .variability_figures import variability_pictures

MOST_FITS, MOST_TRAINS, MOST_PROTOCOLS = 3, 9, 20


def fit_pictures(outcomes: Sequence[Outcome[FitSettings]]) -> Iterator[Picture]:
    """The figures of the first few fits."""
    for outcome in outcomes[:MOST_FITS]:
        stored = outcome.stored
        suffix = f"_{stored.index}" if len(outcomes) > 1 else ""
        pictures = [_trains(stored, outcome.settings.release.model)]
        if len(stored["protocol_names"]) > 1:
            pictures.append(_held_out(stored, outcome.settings.release.model))
        if "synapse_values" in stored:
            pictures += variability_pictures(stored)
        if len(stored.trials) > 1:
            pictures.append(_resamples(outcome))
        for picture in pictures:
            caption = f"{outcome.label}. {picture.caption}" if outcome.label else picture.caption
            yield replace(picture, name=picture.name + suffix, caption=caption)


def _trains(stored: StoredCondition, model: str) -> Picture:
    trains = stored["train"].max() + 1
    figure, axes = panel_grid(min(trains, MOST_TRAINS), (3.8, 2.8) if trains > 1 else (7.0, 3.6))
    counts = stored["recorded_count"]
    errors = np.sqrt(stored["recorded_scatter"] / np.maximum(counts * (counts - 1), 1))
    for train, panel in enumerate(axes):
        own = stored["train"] == train
        numbers = np.arange(1, own.sum() + 1)
        dots = {"fmt": "o", "color": BLACK, "markersize": 3.5, "linewidth": 1}
        panel.errorbar(numbers, stored["recorded_mean"][own], errors[own], label="recorded", **dots)
        panel.plot(numbers, stored["baseline_predicted"][own], color=GREY, label="Tsodyks-Markram")
        panel.plot(numbers, stored["predicted"][own], color=BLUE, label=model)
        if "synapse_values" in stored and stored["synapse_by_likelihood"]:
            means = stored_quanta(stored).mean(stored["synapse_probability"][own])
            panel.plot(numbers, means, ":", color=GREEN, label="with variability")
        if not np.isnan(stored["held_out"]).all():
            panel.plot(numbers, stored["held_out"][own], "--", color=RED, label="protocol left out")
        name = plain(stored["protocol_names"][stored["protocol"][own][0]], 24)
        panel.set_title(f"{name} ({stored['stimulus_times_ms'][own][-1]:g} ms)", fontsize="medium")
        panel.set(xlabel="Stimulus number", ylabel="Amplitude (unit of the file)")
        panel.set_ylim(bottom=min(0, panel.get_ylim()[0]))
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=5, frameon=False)
    caption = "Recorded means with their standard errors, and the model fitted to them."
    shown = f" The first {MOST_TRAINS} of {trains} trains are shown." * int(trains > MOST_TRAINS)
    return Picture("fit", caption + shown, figure)


def _held_out(stored: StoredCondition, model: str) -> Picture:
    names = stored["protocol_names"][:MOST_PROTOCOLS]
    figure, (panel,) = new_figure(panel_inches=(7.0, 1.4 + 0.4 * len(names)))
    means, counts = stored["recorded_mean"], stored["recorded_count"]
    series = [(model, "held_out", BLUE), ("Tsodyks-Markram", "baseline_held_out", GREY)]
    for offset, (label, field, colour) in zip((-0.2, 0.2), series, strict=True):
        masks = [stored["protocol"] == place for place in range(len(names))]
        excess = [
            mean_squared_error(stored[field][own], means[own], counts[own], 0 * counts[own])
            for own in masks
        ]
        panel.barh(np.arange(len(names)) + offset, np.sqrt(excess), 0.4, color=colour, label=label)
    panel.set_yticks(range(len(names)), [plain(name, 24) for name in names])
    panel.invert_yaxis()
    panel.set_xlabel("RMS error of the mean amplitudes (unit of the file)")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    caption = "The error on each protocol when the fit leaves it out, less the scatter of sweeps."
    return Picture("held_out_error", caption, figure)


def _resamples(outcome: Outcome[FitSettings]) -> Picture:
    fitted = fitted_parameters(outcome.settings, outcome.stored)
    fitted = {name: one for name, one in fitted.items() if len(one.resamples)}
    figure, axes = panel_grid(len(fitted), (3.8, 2.1))
    for panel, (name, (best, values, *_)) in zip(axes, fitted.items(), strict=True):
        low, high = min(values.min(), best), max(values.max(), best)
        if isinstance(best, int) and high - low < 40:
            panel.hist(values, np.arange(low - 1.5, high + 2), color=BLUE)
            panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        elif low > 0 and high > 10 * low:
            panel.hist(values, np.geomspace(low * 0.99, high * 1.01, 25), color=BLUE)
            panel.set_xscale("log")
            panel.xaxis.set_major_locator(LogLocator(numticks=5))
            panel.xaxis.set_minor_formatter(NullFormatter())
        else:
            margin = 0.01 * max(abs(low), abs(high)) or 0.01
            panel.hist(values, np.linspace(low - margin, high + margin, 25), color=BLUE)
            panel.xaxis.set_major_locator(MaxNLocator(4))
        panel.axvline(best, color=BLACK)
        panel.set(xlabel=str(name), ylabel="Resamples")
    return Picture(
        "bootstrap",
        "The parameters of each resample. The line is the best fit.",
        figure,
        diagnostic=True,
    )
