"""`sample`: values of some keys, drawn evenly over ranges by a Sobol sequence."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, get_args

import numpy as np
import scipy
from pydantic import BaseModel

from ..core.validation import BadSetting
from ..errors import suggest
from ..settings import flattened
from ..streams import stream_key
from .keys import declared_form, declared_keys

DEFAULT_COUNT = 64
MAX_KEYS = 100
DIGITS = 6  # of a drawn value, so that it can be copied into a protocol
EXAMPLE = "sample: {count: 64, ranges: {KEY: [low, high], KEY: {log: [low, high]}}}"


@dataclass(frozen=True)
class Range:
    """The values that one key may take. Whole numbers include both ends."""

    low: float
    high: float
    log: bool
    whole: bool

    def at(self, share: float) -> float:
        """The value that lies this far along the range, from 0 to 1.

        >>> Range(1, 100, log=True, whole=False).at(0.5), Range(1, 4, False, whole=True).at(0.8)
        (10.0, 4)
        """
        low, high = self.low, self.high + self.whole
        value = low * (high / low) ** share if self.log else low + (high - low) * share
        if self.whole:
            return int(min(math.floor(value), self.high))
        decimals = DIGITS - 1 - math.floor(math.log10(min(abs(value) or math.inf, high - low)))
        return float(min(max(round(value, decimals), low), high))


@dataclass(frozen=True)
class Sample:
    count: int
    seed: int
    ranges: Mapping[str, Range]

    def draws(self) -> list[dict[str, float]]:
        """Each draw's values. They depend on the seed and the keys, but not on the keys' order."""
        keys = sorted(self.ranges)
        sobol = scipy.stats.qmc.Sobol(len(keys), seed=stream_key(self.seed, "sample"))
        points = sobol.random_base2((self.count - 1).bit_length())[: self.count]
        shares = (dict(zip(keys, point, strict=True)) for point in points.tolist())
        return [
            {key: span.at(point_shares[key]) for key, span in self.ranges.items()}
            for point_shares in shares
        ]

    def as_written(self) -> dict[str, Any]:
        ranges = {
            key: {"log": [span.low, span.high]} if span.log else [span.low, span.high]
            for key, span in self.ranges.items()
        }
        return {"count": self.count, "seed": self.seed, "ranges": ranges}


def ranges_in(written: Any) -> dict[str, Any]:
    """Each range of a `sample` block as it is written, under its dotted key."""
    block = written.get("ranges") if isinstance(written, dict) else None
    if not isinstance(block, dict) or not block:
        raise BadSetting(("sample",), f"sample needs ranges, as in `{EXAMPLE}`.")
    ranges = {}
    for key, ends in flattened(block):
        name = key.removesuffix(".log")
        if name in ranges:
            raise BadSetting(("sample", "ranges", name), f"{name} has two ranges. Keep one.")
        ranges[name] = ends if name == key else {"log": ends}
    return ranges


def read_sample(written: Any, protocol_seed: Any, whole_keys: Collection[str]) -> Sample:
    """Check a `sample` block. Raises BadSetting."""
    known = ("count", "ranges", "seed")
    for key in written if isinstance(written, dict) else ():
        if key not in known:
            raise BadSetting(("sample", key), f"unknown key 'sample.{key}'. {suggest(key, known)}")
    ranges = ranges_in(written)
    if len(ranges) > MAX_KEYS:
        problem = f"sample has {len(ranges)} ranges, and the limit is {MAX_KEYS}."
        raise BadSetting(("sample", "ranges"), problem)
    count = _whole(("sample", "count"), written.get("count", DEFAULT_COUNT), least=1)
    seed_key = ("sample", "seed") if "seed" in written else ("seed",)
    seed = _whole(seed_key, written.get("seed", protocol_seed), least=0)
    return Sample(
        count,
        seed,
        {k: _range(k, ends, declared_form(k) in whole_keys) for k, ends in ranges.items()},
    )


def _whole(path: tuple[str, ...], value: Any, least: int) -> int:
    if not _is_number(value) or value != int(value) or value < least:
        problem = f"should be a whole number from {least} up, not {value!r:.60}."
        raise BadSetting(path, f"{'.'.join(path)} {problem}")
    return int(value)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300


def _range(key: str, written: Any, whole: bool) -> Range:
    log = isinstance(written, dict) and "log" in written
    ends = written["log"] if log else written
    if key in ("experiment", "plugins"):
        problem = "cannot be sampled. Remove it."
    elif not (isinstance(ends, list) and len(ends) == 2 and all(map(_is_number, ends))):
        problem = (
            f"should be two numbers, as [low, high] or {{log: [low, high]}}, not {written!r:.60}. "
            "For a list of values, put the key under `sweep`."
        )
    elif ends[0] >= ends[1]:
        problem = f"should be a lower end and then a higher, not {ends}."
    elif log and ends[0] <= 0:
        problem = f"is on a log scale, so it must start above 0, not at {ends[0]}."
    elif whole and not np.array_equal(ends, np.floor(np.array(ends, float))):
        problem = f"takes whole numbers, so its ends must be whole too, not {ends}."
    else:
        return Range(ends[0], ends[1], log, whole)
    raise BadSetting(("sample", "ranges", key), f"sample.ranges.{key} {problem}")


def whole_number_keys(
    settings: type[BaseModel], plugin_models: Iterable[type[BaseModel]]
) -> set[str]:
    """The dotted keys that take an integer and no fraction."""

    def types_in(annotation: Any) -> list[Any]:
        return [annotation, *(inner for part in get_args(annotation) for inner in types_in(part))]

    plugin_keys = (declared_keys(model, "release.") for model in plugin_models)
    declared = (
        (key, types_in(f.annotation)) for key, f in chain(declared_keys(settings), *plugin_keys)
    )
    return {key for key, types in declared if int in types and float not in types}
