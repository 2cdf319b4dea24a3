"""The arrays that an experiment stores."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

# Field name -> what one block of one condition holds of it.
Arrays = Mapping[str, Any]


@dataclass(frozen=True)
class Field:
    """A named array of numbers, booleans or text. Its length may vary, its number of axes not.

    A per-condition array that equals another condition's is stored once. Export knows the
    per-trial fields `spike_times_ms` and `voltage_mv` (a sample every `dt_ms` from time 0, empty
    for trials that did not record it).
    """

    units: str  # "1" for a pure number, "" for text
    description: str
    per: Literal["trial", "condition"] = "trial"
