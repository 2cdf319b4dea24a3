"""Pieces that the figures of stimulus trains share."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from ...protocols.stimulus import StimulatedSettings, condition_label
from ...report.study import Outcome
from ...report.style import panel_grid, plain

LEGEND = {"frameon": False, "fontsize": "small"}


def shown_note(shown: Sequence[Any], outcomes: Sequence[Any]) -> str:
    """The end of a caption, if conditions were left out."""
    left_out = len(shown) < len(outcomes)
    return f" {len(shown)} of {len(outcomes):,} conditions are shown." if left_out else ""


def panel_title(panel: Any, outcome: Outcome[StimulatedSettings]) -> None:
    """Name a panel's condition."""
    panel.set_title(textwrap.fill(plain(condition_label(outcome), 100), 36), fontsize="medium")


def small_multiples(shown: Sequence[Outcome[StimulatedSettings]]) -> tuple[Figure, list[Any]]:
    """A titled panel for each condition, two in a row."""
    columns = min(len(shown), 2)
    figure, axes = panel_grid(len(shown), (8.8 / columns, 2.4), columns)
    for panel, outcome in zip(axes, shown, strict=False):
        panel_title(panel, outcome)
    return figure, axes


def by_stimulus(panel: Any, label: str) -> None:
    """Finish a panel of values against the number of the stimulus."""
    panel.set(xlabel="Stimulus", ylabel=label)
    panel.set_ylim(bottom=0)
    panel.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def legend_below(figure: Figure, panel: Any) -> None:
    """One legend for the figure, from the lines of one panel."""
    handles, labels = panel.get_legend_handles_labels()
    columns = 3 if max(map(len, labels), default=0) < 35 else 2
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, **LEGEND)
