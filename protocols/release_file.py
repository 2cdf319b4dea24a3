"""`release: fitted.yaml`, a synapse that another file holds.

The file's keys are copied into the settings, so stored results never need it.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ..core.files import cached_until_changed, checksum
from ..core.text_files import read_text
from ..core.validation import BadSetting, explain
from ..core.yaml_text import parse_yaml
from ..errors import InputError
from ..settings import flattened
from ..synapses.model import SpikeTriggeredModel
from ..synapses.release import MODELS, Release
from .experiment import ExperimentSettings
from .keys import is_within, with_value

MAX_BYTES = 1_000_000
FILE = "file"
_MODEL: TypeAdapter[Release] = TypeAdapter(Release)


def as_block(key: str, value: Any) -> Any:
    """A file's name as a block, in which other keys can then be set.

    >>> as_block("release", "fitted.yaml")
    {'file': 'fitted.yaml'}
    """
    is_file = key == "release" and isinstance(value, str) and bool(Path(value).suffix)
    return {FILE: value} if is_file else value


@cached_until_changed
def _read(path: Path) -> dict[str, Any]:
    """A protocol that has a `release:` block, or that block alone."""
    data = parse_yaml(read_text(path, MAX_BYTES)[0], str(path)).data
    if isinstance(data, dict) and "model" in data:
        data = {"release": data}
    if not isinstance(data, dict) or not isinstance(data.get("release"), dict):
        raise InputError(f"{path} has no `release:` block. Name the fitted.yaml of a fit.")
    return data


@dataclass
class ReleaseFiles:
    """The files that a protocol's conditions have named, and notes on what came from them."""

    checksums: dict[str, str] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)

    def expanded(
        self,
        written: Mapping[str, Any],
        settings: type[ExperimentSettings],
        context: Mapping[str, Any],
    ) -> Mapping[str, Any]:
        """One condition's keys, with the file's in place of its name. Its own keys come first."""
        block = written.get("release")
        if not isinstance(block, dict) or not isinstance(block.get(FILE), str):
            return written
        path = Path(context["folder"], Path(block[FILE]).expanduser())
        try:
            data = _read(path)
            model = _MODEL.validate_python(data["release"], context=context)
        except InputError as error:
            raise BadSetting(("release",), f"release: {error}") from None
        except ValidationError as error:
            models = [*MODELS.values(), *context["models"].values()]
            problem = explain(error, Release, data["release"], models)
            raise BadSetting(("release",), f"release: in {path}, {problem}") from None
        self.checksums[str(path)] = checksum(path)

        set_keys = {key for key, value in flattened(written) if value is not None}
        implied = _for_the_cell(data, settings, set_keys)
        unused = [key for key in settings.unused_release_keys if key in data["release"]]
        if isinstance(model, SpikeTriggeredModel) and settings.resting_probability_keys:
            resting = data["release"].get(model.probability_key)
            resting = resting or float(f"{model.probabilities(0, 1)[0]:.6g}")
            unused += [key for key in model.resting_keys if key in data["release"]]
            implied |= {
                key: resting
                for key in settings.resting_probability_keys
                if not any(is_within(other, key) for other in set_keys)
            }
        release = {key: value for key, value in data["release"].items() if key not in unused}
        release |= {key: value for key, value in block.items() if key != FILE}
        written = {**written, "release": release}
        for key, value in implied.items():
            written = with_value(written, key, value)
            self.notes[f"{path.name} sets {key} to {value}, since the protocol does not."] = None
        if "synapses.conductance_ns" in implied:
            self.notes[
                "Every input is one whole fitted connection, so a few may fire the cell."
            ] = None
        for key in unused:
            self.notes[f"{path.name}: this experiment does not use release.{key}."] = None
        return written


def _for_the_cell(
    data: Mapping[str, Any], settings: type[ExperimentSettings], set_keys: Collection[str]
) -> dict[str, Any]:
    """What the file implies for `synapses`, where the protocol leaves that open."""
    if "synapses" not in settings.model_fields:
        return {}
    synapses, implied = settings.model_fields["synapses"].default, {}
    strengths = getattr(synapses, "exclusive_keys", ("conductance_ns",))
    if data.get("conductance_ns") and not any(f"synapses.{key}" in set_keys for key in strengths):
        implied["conductance_ns"] = data["conductance_ns"]
    if "sites" in data["release"] and "synapses.active_zones" not in set_keys:
        implied["active_zones"] = 1  # the sites are those of the whole terminal
    return {f"synapses.{key}": value for key, value in implied.items() if hasattr(synapses, key)}
