"""The figures of a fit to a bouton's fluorescence (Chamberland et al. 2018, Figure 3)."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...report.labels import spread_over
from ...report.study import Outcome, Picture, Study
from ...report.style import BLACK, BLUE, COLOURS, GREY, LEGEND, RED, new_figure, plain
from ...stimuli.stimulus import condition_label
from ..shared.train_figures import by_stimulus, legend_below, panel_title, shown_note
from .settings import CalciumImagingSettings


def imaging_pictures(study: Study[CalciumImagingSettings]) -> Iterator[Picture]:
    """The fits of a few conditions, and what each stimulus adds in them."""
    shown = spread_over(study.outcomes, 6)
    note = shown_note(shown, study.outcomes)
    yield _fits(shown, note)
    yield _by_stimulus(shown, note)


def _fits(shown: Sequence[Outcome[CalciumImagingSettings]], note: str) -> Picture:
    figure, axes = new_figure(len(shown), 3, (3.6, 2.7))
    for row, outcome in enumerate(shown):
        light, misfit, calcium = axes[3 * row : 3 * row + 3]
        stored, metrics = outcome.stored, outcome.metrics
        source = "recorded" if outcome.settings.fluorescence else "simulated"
        light.plot(stored["sample_time_ms"], stored["fluorescence"], c=BLACK, lw=0.6, label=source)
        light.plot(stored["time_ms"], stored["fitted_fluorescence"], c=RED, lw=1, label="fit")
        light.set(xlabel="Time (ms)", ylabel="Fluorescence (ΔF/F)")
        light.legend(**LEGEND)
        panel_title(light, outcome)
        misfit.axhline(0, color=GREY, linewidth=0.8)
        misfit.plot(stored["sample_time_ms"], stored["residuals"], color=BLACK, linewidth=0.6)
        misfit.set(xlabel="Time (ms)", ylabel="Fit minus trace (ΔF/F)")
        rate, influx = metrics["removal_rate_per_ms"], metrics["influx_micromolar"]
        misfit.set_title(f"removal {rate:.3g} /ms, influx {influx:.3g} µM", fontsize="medium")
        without = stored["calcium_without_dye_micromolar"]
        calcium.plot(stored["time_ms"], without, color=GREY, linewidth=0.8, label="without dye")
        calcium.plot(
            stored["time_ms"], stored["calcium_micromolar"], c=BLUE, lw=1, label="with dye"
        )
        calcium.set(xlabel="Time (ms)", ylabel="Free calcium (µM)")
        calcium.legend(**LEGEND)
    caption = "The trace and its fit, their difference, and the free calcium that the fit implies."
    return Picture("fluorescence_fit", caption + note, figure)


def _by_stimulus(shown: Sequence[Outcome[CalciumImagingSettings]], note: str) -> Picture:
    figure, (rises, residuals) = new_figure(1, 2, (4.6, 3.8))
    for outcome, colour in zip(shown, COLOURS, strict=False):
        rise = outcome.metrics["fluorescence_rise"]
        before = outcome.metrics["peak_fluorescence"] - rise
        for panel, values in ((rises, rise), (residuals, before)):
            x, label = np.arange(1, len(rise) + 1), plain(condition_label(outcome))
            panel.plot(x, values / (rise[0] or np.nan), "o-", c=colour, markersize=3, label=label)
    by_stimulus(rises, "Rise, relative to the first")
    by_stimulus(residuals, "Fluorescence before it, in first rises")
    legend_below(figure, rises)
    caption = "The fitted fluorescence: its rise at each stimulus, and what is left just before."
    return Picture("fluorescence_by_stimulus", caption + note, figure)
