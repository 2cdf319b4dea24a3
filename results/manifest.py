"""The description of a run's arrays, and everything that it stores besides them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os.path import dirname
from typing import Any, Literal

FORMAT_NAME = "hippsyn results"
FORMAT_VERSION = 3
DESIGN_KEYS = ("conditions", "contrasts", "compare")
FREE_TO_CHANGE = ("title", "trials", "analysis")  # keys that no trial depends on
CONDITION = "condition"  # among the swept values, the name that the protocol gives a condition
CELL_CONTENTS = "point processes and data of"  # begins an input's name, since 0.3.0
JSON_TEXTS = ("protocol", "fields", "inputs", "mechanisms", "versions", "notes", "revisions")

# Field name -> what one block of one condition holds of it.
Arrays = Mapping[str, Any]


@dataclass(frozen=True)
class Field:
    """A named array of numbers, booleans or text. Its length may vary, its number of axes not.

    A per-condition array that equals another condition's is stored once. Export knows the
    per-trial fields `spike_times_ms` and `voltage_mv` (a sample every `dt_ms` from time 0, empty
    for trials that did not record it).

    Parameters
    ----------
    units : str
        Such as "ms"; "1" for a pure number, and "" for text.
    description : str
        A sentence that says what the array holds.
    per : {"trial", "condition"}
        Whether each trial has one, or each condition.
    """

    units: str
    description: str
    per: Literal["trial", "condition"] = "trial"


@dataclass(frozen=True)
class Manifest:
    """What was run, on which inputs, by which software.

    Attributes
    ----------
    protocol : dict
        The experiment, the settings that all conditions share, and the sweep.
    settings, swept : list of dict
        All the keys of each condition, and those that vary between conditions.
    trial_counts : list of int
        How many trials each condition is to have.
    fields : dict of Field
        The unit and meaning of each array, by name.
    inputs, mechanisms : dict
        The SHA-256 of each input file, and of each .mod file.
    versions : dict
        The versions of hippsyn and of its libraries.
    notes : list of str
        How the inputs were understood.
    calibrated : list of dict, or None
        What calibration found for each condition. None until it has ended.
    revisions : dict
        The revision of each model that the trials used.
    """

    protocol: dict[str, Any]
    settings: list[dict[str, Any]]
    swept: list[dict[str, Any]]
    trial_counts: list[int]
    fields: dict[str, Field]
    inputs: dict[str, str] = field(default_factory=dict)
    mechanisms: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    calibrated: list[dict[str, float]] | None = None
    revisions: dict[str, int] = field(default_factory=dict)

    @property
    def experiment(self) -> str:
        """The experiment's name."""
        return self.protocol["experiment"]

    @property
    def code_hashes(self) -> list[str]:
        """The hash of each state of hippsyn's code that has run some of the trials."""
        return self.versions.get("hippsyn code", "").split(", ")

    @property
    def design(self) -> dict[str, Any]:
        """The protocol's `conditions`, `contrasts` and `compare`, unless those are a plug-in's."""
        keys = (key for key in DESIGN_KEYS if key not in self.settings[0])
        return {key: self.protocol[key] for key in keys if key in self.protocol}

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
            {key: by_content(value) for key, value in keys.items() if key not in FREE_TO_CHANGE}
            for keys in self.settings
        ]

    def to_plain(self) -> dict[str, Any]:
        """The manifest as data that JSON can hold."""
        return vars(self) | {"fields": {name: vars(spec) for name, spec in self.fields.items()}}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Manifest":
        """Make a manifest from what `to_plain` gave."""
        fields = {name: Field(**spec) for name, spec in plain["fields"].items()}
        return replace(cls(**plain), fields=fields)
