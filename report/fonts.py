"""Fonts for the characters in users' labels that matplotlib's own font lacks."""

from contextlib import suppress
from functools import cache

from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def add_fallback_fonts(figure: Figure) -> bool:
    """Give each label the installed fonts that it needs. Returns whether they were all found."""
    complete = True
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        own = _characters(findfont(text.get_fontproperties()))
        needed = [
            _family_with(each) for each in text.get_text() if ord(each) not in own and each != "\n"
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
