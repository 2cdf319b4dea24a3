"""Values and conditions in words, and the choice of the few that a figure has room for."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, TypeVar

import numpy as np

from ..results.manifest import CONDITION
from ..settings import flattened

T = TypeVar("T")
LabelStyle = Literal["full", "short", "words"]

LONGEST_LIST = 12
# How a key ends -> the unit that its heading shows. Longer endings come first.
_UNITS = {
    "bits_per_s": "bit/s",
    "per_ms": "1/ms",
    "per_s": "1/s",
    "micromolar": "µM",
    "millimolar": "mM",
    "percent": "%",
    "mohm": "MΩ",
    "um3": "µm³",
    "um2": "µm²",
    **{unit.lower().replace("µ", "u"): unit for unit in ("Hz", "mV", "nS", "pA", "µm", "nm")},
    "ms": "ms",
    "s": "s",
}
_CAPITALS = {
    word.lower(): word for word in ("CV", "CV2", "EPSC", "EPSP", "MSE", "RMS", "SD", "SNR")
}


def readable(value: Any, digits: int = 4) -> str:
    """A value of the summary in a few characters.

    >>> [readable(value) for value in (0.123456, 74686.2, None, [1.0, 2.5], "low")]
    ['0.1235', '74686', 'undefined', '1, 2.5', 'low']
    """
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "undefined"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"
    if isinstance(value, list):
        items = [readable(item, digits) for item in value[:LONGEST_LIST]]
        if len(value) > LONGEST_LIST:
            items[-2:] = ["…", f"{readable(value[-1], digits)} ({len(value)} values)"]
        return ", ".join(items)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {as_written(inner)}" for key, inner in value.items()) + "}"
    return str(value)


def format_interval(value: float, low: float, high: float) -> tuple[str, ...]:
    """A value and its interval, each with the digits that the interval's width supports.

    >>> format_interval(0.41237, 0.3011, 0.5236), format_interval(463.2, 428.1, 498.3)
    (('0.41', '0.30', '0.52'), ('463', '428', '498'))
    >>> format_interval(2.0, 2.0, 2.0)
    ('2', '2', '2')
    """
    numbers = (float(value), float(low), float(high))  # NumPy rounds a tie otherwise
    # Of a lopsided interval, the nearer end must still differ from the value.
    gaps = [gap for gap in (abs(value - low), abs(high - value)) if 0 < gap < math.inf]
    if not gaps or not all(map(math.isfinite, numbers)):
        return tuple(readable(number) for number in numbers)
    margin = max(min(gaps), max(gaps) / 100, abs(value) * 1e-6)
    decimals = -math.floor(math.log10(margin / 4))
    if decimals > 7 and max(map(abs, numbers)) < 1e-3:
        return tuple(f"{number:.2g}" for number in numbers)
    return tuple(f"{round(number, decimals) + 0.0:.{max(decimals, 0)}f}" for number in numbers)


def heading(key: str) -> str:
    """A column's key in words. A key of the protocol stays as it is written there.

    >>> [heading(key) for key in ("best_rate_hz", "recorded_epsc", "release.p0", "p", "10 Hz")]
    ['Best rate (Hz)', 'Recorded EPSC', 'release.p0', 'p', '10 Hz']
    """
    if not re.fullmatch(r"[a-z][a-z0-9_]+", key) or re.fullmatch(r"[a-z]{1,2}\d", key):
        return key
    ending = next((ending for ending in _UNITS if key.endswith(f"_{ending}")), "")
    words = key.removesuffix(f"_{ending}") if ending else key
    text = " ".join(_CAPITALS.get(word, word) for word in words.split("_"))
    return text[0].upper() + text[1:] + (f" ({_UNITS[ending]})" if ending else "")


def as_written(setting: Any) -> str:
    """A swept value. Unlike a metric's, its null is a choice and its digits all count.

    >>> [as_written(value) for value in (None, 0.123456)]
    ['null', '0.123456']
    """
    return "null" if setting is None else readable(setting, digits=8)


def swept_label(
    swept: Mapping[str, Any], naming: LabelStyle = "short", without: Collection[str] = ()
) -> str:
    """A condition's swept values. It is for people: code picks a condition by its keys.

    >>> [swept_label({"release.p0": 0.5}, naming) for naming in ("full", "short", "words")]
    ['release.p0 = 0.5', 'p0 = 0.5', 'p0 0.5']
    >>> swept_label({"buffers": {"atp_micromolar": 0, "added": [{}]}, "seed": 2}, "words", ["seed"])
    'no atp, default added'
    """
    return ", ".join(_names(swept, naming, without))


def _names(
    swept: Mapping[str, Any], naming: LabelStyle, without: Collection[str] = ()
) -> list[str]:
    if naming == "short" and len(set(map(_short_key, swept))) < len(swept):
        naming = "full"
    return [_named(key, swept[key], naming) for key in swept if key not in without]


def contrast_label(swept: Mapping[str, Any], among: Sequence[Mapping[str, Any]]) -> str:
    """The swept values that are not the same in all conditions, with blocks taken apart.

    >>> blocks = [{"release": {"model": "vesicle_pool", "gain": gain}} for gain in (0, 0.1)]
    >>> contrast_label(blocks[1], blocks)
    'gain = 0.1'
    """
    for key in [key for key, value in swept.items() if isinstance(value, dict)]:
        if differ_in_model([other.get(key) for other in among]):
            swept, *among = ({**other, key: other[key]["model"]} for other in (swept, *among))
    values, *others = (dict(flattened(other)) for other in (swept, *among))
    telling = {
        key: setting
        for key, setting in values.items()
        if any(setting != other.get(key) for other in others)
    }
    return listed(_names(telling, "short") or ["the defaults"])


def differ_in_model(values: Sequence[Any]) -> bool:
    """Whether these swept values are blocks, and their models' names tell them apart."""
    if not all(isinstance(value, dict) and "model" in value for value in values):
        return False
    return len({value["model"] for value in values}) == len(set(map(repr, values)))


def told_apart(swept: Sequence[Mapping[str, Any]], longest: int) -> list[str]:
    """A label for each of these conditions. If cut at `longest` they would be alike, numbered.

    >>> told_apart([{"release": {"p0": 0.2, "sites": 2}}, {"release": {"p0": 0.4, "sites": 2}}], 9)
    ['p0 = 0.2', 'p0 = 0.4']
    """
    labels = [swept_label(values) for values in swept]
    if max(map(len, labels)) > longest:
        labels = [contrast_label(values, swept) for values in swept]
    if len({label[: longest - 1] for label in labels}) < len(set(labels)):
        return [f"{number}: {label}" for number, label in enumerate(labels)]
    return labels


def counted(count: int, noun: str) -> str:
    """A number of things.

    >>> counted(1, "trial"), counted(1200, "trial")
    ('1 trial', '1,200 trials')
    """
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(items: Sequence[str]) -> str:
    """Items with commas between them, and `and` before the last.

    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _short_key(key: str) -> str:
    return ".".join(key.split(".")[-2 if key.endswith(".times") else -1 :])


def _named(key: str, value: Any, naming: LabelStyle) -> str:
    if key == CONDITION:
        return str(value)
    if naming != "words":
        return f"{key if naming == 'full' else _short_key(key)} = {as_written(value)}"
    key = key.removeprefix("release.")
    if isinstance(value, dict):
        return swept_label(value, naming) or f"default {key}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return ", ".join(_named(key, item, naming) for item in value)
    if key.endswith("_micromolar") and value == 0:
        return f"no {key.removesuffix('_micromolar')}"
    return f"{key} {readable(value)}"


def spread_over(items: Sequence[T], most: int) -> list[T]:
    """All the items, or `most` of them evenly spaced from the first to the last.

    >>> spread_over(range(11), 3)
    [0, 5, 10]
    """
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round()
    return [items[int(place)] for place in places]
