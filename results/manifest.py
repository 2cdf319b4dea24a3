"""The description of a run's arrays, and everything that it stores besides them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os.path import dirname
from typing import Any, Literal

FORMAT_NAME = "hippsyn results"
FORMAT_VERSION = 2
FREE_TO_CHANGE = ("title", "trials", "analysis")  # keys that no trial depends on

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


@dataclass(frozen=True)
class Manifest:
    """What was run, on which inputs, by which software. The lists have one entry a condition."""

    protocol: dict[str, Any]  # the experiment, the settings that all conditions share, the sweep
    settings: list[dict[str, Any]]
    swept: list[dict[str, Any]]
    trial_counts: list[int]
    fields: dict[str, Field]
    inputs: dict[str, str] = field(default_factory=dict)  # path or name -> SHA-256
    mechanisms: dict[str, str] = field(default_factory=dict)  # file name -> SHA-256
    versions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    calibrated: list[dict[str, float]] | None = None  # None until calibration has ended

    @property
    def experiment(self) -> str:
        return self.protocol["experiment"]

    def deciding_settings(self) -> list[dict[str, Any]]:
        """What decides each condition's trials. A file stands as its checksum, so it may move."""
        contents = dict(self.inputs)
        for path, digest in sorted(self.inputs.items()):
            if path.endswith(".mod"):  # `cell.mechanisms` names their folder
                contents[dirname(path)] = contents.get(dirname(path), "") + digest

        def by_content(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: by_content(inner) for key, inner in value.items()}
            if isinstance(value, list):
                return list(map(by_content, value))
            if not isinstance(value, str):
                return value
            file, _, function = value.rpartition(":")  # as in `cell.builder`
            return contents[file] + function if file in contents else contents.get(value, value)

        return [
            {key: by_content(value) for key, value in each.items() if key not in FREE_TO_CHANGE}
            for each in self.settings
        ]

    def to_plain(self) -> dict[str, Any]:
        return vars(self) | {"fields": {name: vars(spec) for name, spec in self.fields.items()}}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Manifest":
        fields = {name: Field(**spec) for name, spec in plain["fields"].items()}
        return replace(cls(**plain), fields=fields)
