"""The figures of dendritic recordings and of the voltage clamp."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from ...report.labels import spread_over, swept_label
from ...report.study import Outcome, Picture, Study
from ...report.style import BLACK, BLUE, GREY, new_figure, ordered_colours, plain
from .train_figures import shown_note

MOST_SHOWN = 4
CLOSE_UP_MS = (-10.0, 30.0)  # around the soma's first spike, or its highest point


class Stepped(Protocol):
    @property
    def dt_ms(self) -> float: ...


def with_recordings(study: Study[Stepped], of_spikes: Iterable[Picture]) -> Iterator[Picture]:
    """An experiment's figures, and those of its electrodes. A run under clamp leads with that."""
    conditions = study.outcomes
    clamped = [shown for shown in conditions if "clamp_current_pa" in shown.stored]
    if len(clamped) < len(conditions):
        yield from of_spikes
    if clamped:
        yield _clamp(clamped)
    yield from dendrite_pictures(conditions)
    if len(clamped) == len(conditions):
        yield from (replace(picture, diagnostic=True) for picture in of_spikes)


def dendrite_pictures(outcomes: Sequence[Outcome[Stepped]]) -> Iterator[Picture]:
    if dendritic := [shown for shown in outcomes if "dendrite_voltage_mv" in shown.stored]:
        yield _dendrites(dendritic)


def _dendrites(outcomes: Sequence[Outcome[Stepped]]) -> Picture:
    shown = spread_over(outcomes, MOST_SHOWN)
    figure, axes = new_figure(len(shown), 2, (4.6, 2.6), width_ratios=(3, 1), sharey="row")
    for outcome, whole, close in zip(shown, axes[::2], axes[1::2], strict=True):
        stored, dt_ms = outcome.stored, outcome.settings.dt_ms
        traces = list(stored.each("dendrite_voltage_mv")[0])
        labels = [f"{distance:.0f} µm" for distance in stored["dendrite_distance_um"]]
        colours = ordered_colours(len(traces) + 1)[1:]
        if len(soma := stored.each("voltage_mv")[0]):
            traces, labels, colours = [soma, *traces], ["soma", *labels], [BLACK, *colours]
        time_ms = np.arange(len(traces[0])) * dt_ms
        centre_ms = np.append(stored.each("spike_times_ms")[0], time_ms[traces[-1].argmax()])[0]
        near = (time_ms >= centre_ms + CLOSE_UP_MS[0]) & (time_ms <= centre_ms + CLOSE_UP_MS[1])
        for trace, label, colour in zip(traces, labels, colours, strict=True):
            whole.plot(time_ms, trace, color=colour, linewidth=0.8, label=label)
            close.plot(time_ms[near], trace[near], color=colour, linewidth=1.2)
        whole.set(xlabel="Time (ms)", ylabel="Voltage (mV)", xlim=(0, time_ms[-1]))
        whole.set_title(plain(swept_label(outcome.swept), 45), loc="left")
        close.set_xlabel("Time (ms)")
        handles = whole.get_legend_handles_labels()
        close.legend(*handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    caption = (
        "Voltage along the apical trunk on the first trial, by path distance from the soma. On the "
        "right, the first spike, or the highest voltage if there is no spike."
    )
    return Picture("dendrites", caption + shown_note(shown, outcomes), figure)


def _clamp(outcomes: Sequence[Outcome[Stepped]]) -> Picture:
    shown = spread_over(outcomes, MOST_SHOWN)
    figure, axes = new_figure(len(shown), 1, (9, 2.6))
    for outcome, panel in zip(shown, axes, strict=True):
        stored, dt_ms = outcome.stored, outcome.settings.dt_ms
        currents_pa = stored["clamp_current_pa"]
        time_ms = np.arange(currents_pa.shape[1]) * dt_ms
        panel.plot(time_ms, currents_pa[0], color=GREY, linewidth=0.7, label="first trial")
        label = f"mean of {len(currents_pa)}"
        panel.plot(time_ms, currents_pa.mean(axis=0), color=BLUE, linewidth=1.1, label=label)
        panel.axhline(stored["holding_current_pa"], c=BLACK, ls="--", lw=0.7, label="holding")
        panel.set(xlabel="Time (ms)", ylabel="Clamp current (pA)", xlim=(0, time_ms[-1]))
        panel.set_title(plain(swept_label(outcome.swept), 45), loc="left")
        panel.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, frameon=False)
    caption = "The current of the voltage clamp at the soma. Inward current is negative."
    return Picture("clamp", caption + shown_note(shown, outcomes), figure)
