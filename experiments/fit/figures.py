"""Recorded amplitudes against a fitted model: means, held-out errors, variability, bootstrap."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ...analysis.fitting.variability import simulated_amplitudes
from ...analysis.recordings import mean_squared_error
from ...report.study import Outcome, Picture
from ...report.style import BLACK, BLUE, GREEN, GREY, RED, new_figure, panel_grid, plain
from ...results import StoredCondition
from .findings import stimulus_name
from .parameters import (
    ALL_FIRST,
    amplitudes_at,
    comparisons,
    fitted_parameters,
    has_single_stimuli,
    stored_quanta,
)
from .settings import FitSettings

MOST_FITS, MOST_TRAINS, MOST_PROTOCOLS = 3, 9, 20
MOST_COMPARED_TRAINS, MOST_HISTOGRAMS = 6, 12  # and these for each train


def fit_pictures(outcomes: Sequence[Outcome[FitSettings]]) -> Iterator[Picture]:
    """The figures of the first few fits."""
    for outcome in outcomes[:MOST_FITS]:
        stored = outcome.stored
        suffix = f"_{stored.index}" if len(outcomes) > 1 else ""
        if has_single_stimuli(stored):
            pictures = [_histograms(stored, [[ALL_FIRST]])]
        else:
            pictures = [_trains(stored, outcome.settings.release.model)]
            if len(stored["protocol_names"]) > 1:
                pictures.append(_held_out(stored, outcome.settings.release.model))
            if "synapse_values" in stored:
                pictures += _variability_pictures(stored)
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
    if "recorded_error" in stored:  # since 0.3.0; it allows for pooled cells
        errors = np.nan_to_num(stored["recorded_error"])
    for train, panel in enumerate(axes):
        mask = stored["train"] == train
        numbers = np.arange(1, mask.sum() + 1)
        dots = {"fmt": "o", "color": BLACK, "markersize": 3.5, "linewidth": 1}
        panel.errorbar(
            numbers, stored["recorded_mean"][mask], errors[mask], label="recorded", **dots
        )
        panel.plot(numbers, stored["baseline_predicted"][mask], color=GREY, label="Tsodyks-Markram")
        panel.plot(numbers, stored["predicted"][mask], color=BLUE, label=model)
        if "synapse_values" in stored and stored["synapse_by_likelihood"]:
            means = stored_quanta(stored).mean(stored["synapse_probability"][mask])
            panel.plot(numbers, means, ":", color=GREEN, label="with variability")
        if not np.isnan(stored["held_out"]).all():
            panel.plot(
                numbers, stored["held_out"][mask], "--", color=RED, label="protocol left out"
            )
        name = plain(stored["protocol_names"][stored["protocol"][mask][0]], 24)
        panel.set_title(f"{name} ({stored['stimulus_times_ms'][mask][-1]:g} ms)", fontsize="medium")
        panel.set(xlabel="Stimulus number", ylabel="Amplitude (unit of the file)")
        panel.set_ylim(bottom=min(0, panel.get_ylim()[0]))
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    handles, labels = axes[0].get_legend_handles_labels()
    columns = 5 if trains > 2 else 3
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, frameon=False)
    caption = "Recorded means with their standard errors, and the model fitted to them."
    if trains > MOST_TRAINS:
        caption += f" The first {MOST_TRAINS} of {trains} trains are shown."
    return Picture("fit", caption, figure)


def _held_out(stored: StoredCondition, model: str) -> Picture:
    names = stored["protocol_names"][:MOST_PROTOCOLS]
    figure, (panel,) = new_figure(panel_inches=(7.0, 1.4 + 0.4 * len(names)))
    means, counts = stored["recorded_mean"], stored["recorded_count"]
    series = [(model, "held_out", BLUE), ("Tsodyks-Markram", "baseline_held_out", GREY)]
    for offset, (label, field, colour) in zip((-0.2, 0.2), series, strict=True):
        masks = [stored["protocol"] == place for place in range(len(names))]
        excess = [
            mean_squared_error(stored[field][mask], means[mask], counts[mask], 0 * counts[mask])
            for mask in masks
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
    fitted = {name: parameter for name, parameter in fitted.items() if len(parameter.resamples)}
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
    caption = "The parameters of each resample. The line is the best fit."
    return Picture("bootstrap", caption, figure, diagnostic=True)


def _variability_pictures(stored: StoredCondition) -> list[Picture]:
    """Where no train has enough sweeps, only the first responses can be compared."""
    trains: dict[int, list[int]] = {}
    for stimulus in list(comparisons(stored))[1:]:
        trains.setdefault(stored["train"][stimulus], []).append(stimulus)
    shown = list(trains.values())[:MOST_COMPARED_TRAINS] or [[ALL_FIRST]]
    return [_cv_and_failures(stored, shown), _histograms(stored, shown)]


def _title(stored: StoredCondition, stimuli: list[int]) -> str:
    return plain(stimulus_name(stored, stimuli[0])[0], 24)


def _cv_and_failures(stored: StoredCondition, trains: list[list[int]]) -> Picture:
    figure, axes = new_figure(2, len(trains), (min(10.8 / len(trains), 6), 2.2), sharey="row")
    compared = comparisons(stored)
    for column, stimuli in enumerate(trains):
        numbers = [stimulus_name(stored, stimulus)[1] for stimulus in stimuli]
        for panel, name in zip(axes[column :: len(trains)], ("cv", "failure_rate"), strict=True):
            recorded = [getattr(compared[stimulus].recorded, name) for stimulus in stimuli]
            fitted = [getattr(compared[stimulus].fitted, name) for stimulus in stimuli]
            panel.plot(numbers, recorded, "o", color=BLACK, markersize=3.5, label="recorded")
            panel.plot(numbers, fitted, "_-", color=BLUE, label="fitted synapse")
            panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        axes[column].set_title(_title(stored, stimuli), fontsize="medium")
        axes[len(trains) + column].set_xlabel("Stimulus number")
    axes[0].set(ylabel="CV", ylim=(0, 1.05 * axes[0].get_ylim()[1]))
    top = max(0.1, axes[-1].get_ylim()[1])
    axes[len(trains)].set(ylabel="Failure rate", ylim=(-0.04 * top, top))
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=2, frameon=False)
    caption = "The variability between sweeps. The fitted synapse has the recording's noise."
    return Picture("variability", caption, figure)


def _histograms(stored: StoredCondition, trains: list[list[int]]) -> Picture:
    """A panel for each train, with its stimuli one below the other."""
    quanta, probability = stored_quanta(stored), stored["synapse_probability"]
    depth = min(max(map(len, trains)), MOST_HISTOGRAMS)
    figure, axes = new_figure(1, len(trains), (min(10.8 / len(trains), 6), max(1.4 + depth / 2, 3)))
    for panel, stimuli in zip(axes, trains, strict=True):
        places = np.unique(np.linspace(0, len(stimuli) - 1, depth).round().astype(int))
        shown = [stimuli[place] for place in places]
        recorded = [amplitudes_at(stored, stimulus) for stimulus in shown]
        fitted = [simulated_amplitudes(probability[max(stimulus, 0)], quanta) for stimulus in shown]
        low, high = np.percentile(np.concatenate(recorded), [0, 99.5])
        high = max(high, *(np.percentile(sample, 99) for sample in fitted))
        width = (high - min(low, 0)) / np.clip(3 * np.sqrt(len(recorded[0])), 15, 50)
        edges = width * (np.arange(min(low, 0) // width - 1, high / width + 2) - 0.5)
        for level, pair in enumerate(zip(recorded, fitted, strict=True)):
            observed, expected = (np.histogram(sample, edges)[0] / len(sample) for sample in pair)
            height = 0.9 / max(observed.max(), expected.max())
            panel.stairs(height * observed - level, edges, baseline=-level, fill=True, color=GREY)
            panel.stairs(height * expected - level, edges, baseline=None, color=BLUE, linewidth=1.2)
        panel.set_yticks(
            -np.arange(len(shown)), [stimulus_name(stored, stimulus)[1] for stimulus in shown]
        )
        panel.set(xlabel="Amplitude", ylim=(0.9 - depth, 1))
        panel.set_title(_title(stored, stimuli), fontsize="medium")
    axes[0].set_ylabel("Stimulus number")
    if has_single_stimuli(stored):
        axes[0].set(ylabel="Share of the sweeps", yticks=[], title="")
    caption = "Amplitudes in the file's unit: recorded in grey, and of the fitted synapse in blue."
    return Picture("histograms", caption, figure)
