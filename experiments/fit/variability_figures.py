"""The fitted synapse's CV, failures and histograms beside the recorded ones."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...analysis.fitting.variability import simulated_amplitudes
from ...report.study import Picture
from ...report.style import BLACK, BLUE, GREY, new_figure, plain
from ...results import StoredCondition
from .single_sweeps import stored_quanta
from .variability_findings import ALL_FIRST, amplitudes_at, comparisons, stimulus_name

MOST_TRAINS, MOST_HISTOGRAMS = 6, 12  # and these for each train


def variability_pictures(stored: StoredCondition) -> list[Picture]:
    """Where no train has enough sweeps, only the first responses can be compared."""
    trains: dict[int, list[int]] = {}
    for stimulus in list(comparisons(stored))[1:]:
        trains.setdefault(stored["train"][stimulus], []).append(stimulus)
    shown = list(trains.values())[:MOST_TRAINS] or [[ALL_FIRST]]
    return [_summaries(stored, shown), _histograms(stored, shown)]


def _title(stored: StoredCondition, stimuli: list[int]) -> str:
    return plain(stimulus_name(stored, stimuli[0])[0], 24)


def _summaries(stored: StoredCondition, trains: list[list[int]]) -> Picture:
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
    figure, axes = new_figure(1, len(trains), (min(10.8 / len(trains), 6), 1.4 + 0.5 * depth))
    for panel, stimuli in zip(axes, trains, strict=True):
        places = np.unique(np.linspace(0, len(stimuli) - 1, depth).round().astype(int))
        shown = [stimuli[place] for place in places]
        recorded = [amplitudes_at(stored, stimulus) for stimulus in shown]
        fitted = [simulated_amplitudes(probability[max(one, 0)], quanta) for one in shown]
        low, high = np.percentile(np.concatenate(recorded), [0, 99.5])
        high = max(high, *(np.percentile(one, 99) for one in fitted))
        width = (high - min(low, 0)) / np.clip(3 * np.sqrt(len(recorded[0])), 15, 50)
        edges = width * (np.arange(min(low, 0) // width - 1, high / width + 2) - 0.5)
        for level, pair in enumerate(zip(recorded, fitted, strict=True)):
            theirs, ours = (np.histogram(one, edges)[0] / len(one) for one in pair)
            height = 0.9 / max(theirs.max(), ours.max())
            panel.stairs(height * theirs - level, edges, baseline=-level, fill=True, color=GREY)
            panel.stairs(height * ours - level, edges, baseline=None, color=BLUE, linewidth=1.2)
        panel.set_yticks(-np.arange(len(shown)), [stimulus_name(stored, one)[1] for one in shown])
        panel.set(xlabel="Amplitude", ylim=(0.9 - depth, 1))
        panel.set_title(_title(stored, stimuli), fontsize="medium")
    axes[0].set_ylabel("Stimulus number")
    caption = "Amplitudes in the file's unit: recorded in grey, and of the fitted synapse in blue."
    return Picture("histograms", caption, figure)
