"""Everything that a run stores besides its arrays."""

from dataclasses import dataclass, field, replace
from typing import Any

from .fields import Field

FORMAT_NAME = "hippsyn results"
FORMAT_VERSION = 1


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

    def to_plain(self) -> dict[str, Any]:
        return vars(self) | {"fields": {name: vars(spec) for name, spec in self.fields.items()}}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Manifest":
        fields = {name: Field(**spec) for name, spec in plain["fields"].items()}
        return replace(cls(**plain), fields=fields)
