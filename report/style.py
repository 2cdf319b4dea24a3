"""The look that all figures share."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN, PURPLE, ORANGE, SKY, BLACK = COLOURS
GREY = "#8A8A8A"
COLOUR_MAP = "viridis"
LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small"}


def new_figure(
    rows: int = 1, columns: int = 1, panel_inches: tuple[float, float] = (4.2, 3.0), **grid: Any
) -> tuple[Figure, list[Any]]:
    """A figure and its axes, row by row. Three columns at most stay readable in the report."""
    width, height = panel_inches
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **grid).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_prop_cycle(color=COLOURS)
    return figure, axes


def panel_grid(
    panels: int, panel_inches: tuple[float, float], columns: int = 0
) -> tuple[Figure, list[Any]]:
    """A figure with just this many panels: three in a row, or a square of four, unless told."""
    columns = columns or (2 if panels == 4 else min(panels, 3))
    figure, axes = new_figure(-(-panels // columns), columns, panel_inches)
    for spare in axes[panels:]:
        spare.remove()
    return figure, axes[:panels]


def draw_estimate(
    panel: Any, x: Any, estimate: Sequence[Any], colour: Any, size: float = 3
) -> None:
    """Points with their intervals. `estimate` holds the values, the low ends and the high ends."""
    value, low, high = estimate
    panel.plot(x, value, "o", color=colour, markersize=size)
    panel.vlines(x, low, high, color=colour, linewidth=0.8)


def ordered_colours(count: int) -> list[Any]:
    """Colours for series that have an order, such as the values of a swept number."""
    return list(matplotlib.colormaps[COLOUR_MAP](np.linspace(0, 0.85, count)))


def plain(text: object, longest: int = 70) -> str:
    r"""Text from a user's file as a label: no mathematics, and short enough to fit.

    >>> print(plain("$5 to $6"))
    \$5 to \$6
    """
    label = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if len(label) > longest:
        label = label[: longest - 1] + "…"
    return label.replace("$", r"\$")


def add_fallback_fonts(figure: Figure) -> bool:
    """Give each label the installed fonts that it needs. Returns whether they were all found."""
    complete = True
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        drawable = _characters(findfont(text.get_fontproperties()))
        needed = [
            _family_with(letter)
            for letter in text.get_text()
            if ord(letter) not in drawable and letter != "\n"
        ]
        complete &= None not in needed
        if families := list(dict.fromkeys(filter(None, needed))):
            text.set_fontfamily([*text.get_fontfamily(), *families])
    return complete


@cache
def _characters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(FT2Font(path).get_charmap())
    return frozenset()


@cache
def _family_with(character: str) -> str | None:
    """The Last Resort font has a box for every character, and is no help."""
    upright = (font for font in fontManager.ttflist if (font.style, font.weight) == ("normal", 400))
    for font in sorted(upright, key=lambda font: ("Sans" not in font.name, font.name)):
        if ord(character) in _characters(font.fname) and not font.name.startswith("Last Resort"):
            return font.name
    return None
