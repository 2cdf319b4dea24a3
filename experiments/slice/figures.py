"""The sweeps of a slice with scale bars, as a paper draws them, and the responses' statistics."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...report.labels import spread_over
from ...report.study import Outcome, Picture, Study
from ...report.style import BLACK, COLOURS, GREY, draw_estimate, panel_grid, plain
from ...stimuli.stimulus import condition_label
from ..shared.recording_figures import dendrite_pictures
from ..shared.train_figures import by_stimulus, envelope, legend_below, shown_note, small_multiples
from .findings import response_name
from .settings import SliceSettings

MOST_SWEEPS = 10
BASELINE_MS = 20.0

Shown = Sequence[Outcome[SliceSettings]]


def slice_pictures(study: Study[SliceSettings]) -> Iterator[Picture]:
    seed = study.outcomes[0].settings.seed  # its conditions have the same synapses
    repeats = "seed" in study.sweep and len(study.sweep) > 1
    alike = [outcome for outcome in study.outcomes if outcome.settings.seed == seed or not repeats]
    shown = spread_over(alike, len(COLOURS))
    note = shown_note(shown, study.outcomes)
    if any(len(_sweeps(outcome)) for outcome in shown):
        yield _sweep_picture(shown, note)
    yield _response_picture(shown, note)
    yield from dendrite_pictures(study.outcomes)


def _sweeps(outcome: Outcome[SliceSettings]) -> np.ndarray:
    """Those that were kept, each less its level at the first stimulus."""
    key = "clamp_current_pa" if outcome.settings.is_clamped else "voltage_mv"
    first = int(outcome.stored["stimulus_times_ms"][0] / outcome.settings.dt_ms)
    return np.array([trace - trace[first] for trace in outcome.stored.each(key) if len(trace)])


def _sweep_picture(shown: Shown, note: str) -> Picture:
    figure, axes = small_multiples(shown)
    by_unit: dict[str, list[Any]] = {}
    for panel, outcome, colour in zip(axes, shown, COLOURS, strict=False):
        panel.set_axis_off()
        if not len(sweeps := _sweeps(outcome)):
            continue
        shocks_ms = outcome.stored["stimulus_times_ms"]
        time_ms = np.arange(sweeps.shape[1]) * outcome.settings.dt_ms
        start_ms = shocks_ms[0] - BASELINE_MS
        panel.plot([min(start_ms, 0), 0], [0, 0], color=colour, linewidth=1.3)
        for sweep in sweeps[:MOST_SWEEPS]:
            panel.plot(*envelope(time_ms, sweep, (start_ms, np.inf)), c=GREY, lw=0.4, alpha=0.6)
        mean = envelope(time_ms, sweeps.mean(axis=0), (start_ms, np.inf))
        panel.plot(*mean, color=colour, linewidth=1.3)
        below = panel.get_xaxis_transform()
        panel.plot(shocks_ms, np.full(len(shocks_ms), 0.02), "^", c=BLACK, ms=3, transform=below)
        panel.set_xlim(start_ms, time_ms[-1])
        by_unit.setdefault("pA" if outcome.settings.is_clamped else "mV", []).append(panel)
    for unit, panels in by_unit.items():
        limits = np.array([panel.get_ylim() for panel in panels])
        low, high = limits.min(), limits.max()
        for panel in panels:
            panel.set_ylim(low - 0.06 * (high - low), high)
            _scale_bars(panel, unit)
    caption = (
        f"The soma's first sweeps (grey, {MOST_SWEEPS} at most) and the mean of all stored, "
        "from their level before the stimulus. Triangles mark the shocks, and inward current is "
        "downwards."
    )
    return Picture("sweeps", caption + note, figure)


def _scale_bars(panel: Any, unit: str) -> None:
    """In a margin to the right of the sweeps."""
    (left, right), (low, high) = panel.get_xlim(), panel.get_ylim()
    wide_ms, tall = _round_down((right - left) / 6), _round_down((high - low) / 3)
    x, y = right + 0.02 * (right - left), (low + high - tall) / 2
    panel.plot([x, x, x + wide_ms], [y + tall, y, y], color=BLACK, linewidth=1.2)
    text = {"textcoords": "offset points", "fontsize": "small"}
    panel.annotate(f"{tall:g} {unit}", (x, y + tall / 2), (4, 0), va="center", **text)
    panel.annotate(f"{wide_ms:g} ms", (x, y), (0, -4), va="top", **text)
    panel.set_xlim(left, right + 0.2 * (right - left))


def _round_down(length: float) -> float:
    """To 1, 2 or 5 times a power of ten.

    >>> _round_down(37), _round_down(0.6)
    (20.0, 0.5)
    """
    power = 10.0 ** np.floor(np.log10(length))
    return float(max(step * power for step in (1, 2, 5) if step * power <= length * 1.000001))


def _response_picture(shown: Shown, note: str) -> Picture:
    labels = {}
    for key, unit in (("response_mv", "mV"), ("response_pa", "pA")):
        if kinds := dict.fromkeys(response_name(o) for o in shown if key in o.metrics):
            labels[key] = f"{' or '.join(kinds)} ({unit})"
    optional = {
        "relative_response": "Relative to the first",
        "response_cv": "CV",
        "failure_rate": "Failure rate",
        "spike_probability": "Probability of a spike",
    }
    for key, label in optional.items():
        if any(np.any(outcome.metrics.get(key, 0) > 1e-6) for outcome in shown):
            labels[key] = label
    figure, axes = panel_grid(len(labels), (4.2 if len(labels) in (1, 2, 4) else 3.2, 3.0))
    for panel, (key, label) in zip(axes, labels.items(), strict=True):
        for outcome, colour in zip(shown, COLOURS, strict=False):
            values = outcome.metrics.get(key, np.empty(0))
            x = np.arange(1, len(values) + 1)
            panel.plot(x, values, color=colour, label=plain(condition_label(outcome)))
            if len(values):
                draw_estimate(panel, x, (values, *outcome.intervals[key]), colour)
        by_stimulus(panel, label)
    legend_below(figure, axes[0])
    caption = (
        "Each stimulus's own response, without what remains of earlier ones, with 95% intervals. "
        "The CV, failures and spikes are drawn where there are any."
    )
    return Picture("responses", caption + note, figure)
