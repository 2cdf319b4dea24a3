"""`release: fitted.yaml` and `release: pv_basket_to_pc`: a synapse that another file holds.

The file's keys are copied into the settings, so stored results never need it.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from ..core.files import checksum
from ..core.validation import BadSetting, block_classes, explain
from ..errors import WARNING, InputError
from ..settings import flattened
from ..synapses.bath import Bath
from ..synapses.connections import (
    FILE,
    POSTSYNAPTIC_KEYS,
    Connection,
    connection_in,
    named_connection,
)
from ..synapses.model import ReleaseModel, SpikeTriggeredModel
from ..synapses.release import MODELS, Release
from .experiment import ExperimentSettings
from .keys import is_within, value_at, with_value

_MODEL: TypeAdapter[Release] = TypeAdapter(Release)
_OTHER_NAMES = {"decay_ms": "ampa_decay_ms"}  # in `detonation`


def as_block(key: str, value: Any) -> Any:
    """A file's name as a block, which is how a sweep of files is stored.

    >>> as_block("release", "fitted.yaml")
    {'file': 'fitted.yaml'}
    """
    is_file = key == "release" and isinstance(value, str) and bool(Path(value).suffix)
    return {FILE: value} if is_file else value


@dataclass(frozen=True)
class _Slot:
    """A place for a release model, and the block that has its conductance and receptors."""

    key: str
    block_key: str = ""
    block_class: type[BaseModel] | None = None

    @property
    def brought_keys(self) -> dict[str, str]:
        """What a file may set in that block: the block's key, by the file's."""
        fields = self.block_class.model_fields if self.block_class else {}
        keys = {key: key for key in (*POSTSYNAPTIC_KEYS, "active_zones")}
        return {name: key for name, key in (*keys.items(), *_OTHER_NAMES.items()) if key in fields}

    @property
    def strength_keys(self) -> tuple[str, ...]:
        """The ways to give the block's strength, of which a file's conductance is one."""
        if "conductance_ns" not in self.brought_keys:
            return ()
        return getattr(self.block_class, "exclusive_keys", ("conductance_ns",))


def _block_class(settings: type[ExperimentSettings], key: str) -> type[BaseModel] | None:
    declared = settings.model_fields.get(key)
    return next(iter(block_classes(declared.annotation, ())), None) if declared else None


def _main_slot(settings: type[ExperimentSettings]) -> _Slot:
    return _Slot("release", "synapses", _block_class(settings, "synapses"))


def _slots(written: Mapping[str, Any], settings: type[ExperimentSettings]) -> Iterator[_Slot]:
    if "release" in settings.model_fields:
        yield _main_slot(settings)
    if isinstance(pathways := written.get("pathways"), Mapping):
        for key in (f"pathways.{name}" for name in pathways):
            yield _Slot(f"{key}.release", key, _block_class(settings, "pathways"))
            yield _Slot(f"{key}.input.interneurons.release")


def keys_that_files_set(settings: type[ExperimentSettings]) -> list[str]:
    """The keys that take a file's value, or give way to it, unless the protocol has them."""
    slot = _main_slot(settings)
    keys = [f"synapses.{key}" for key in (*slot.brought_keys.values(), *slot.strength_keys)]
    recommended = dict(flattened(settings.recommended))  # a template must spell these out
    return [key for key in (*keys, *settings.resting_probability_keys) if key not in recommended]


def _level(settings: type[ExperimentSettings], key: str, value: Any, *defaults: Any) -> str:
    """A warning if a value is a default, which may be left over from `hippsyn new`."""
    with suppress(ValidationError):  # a plug-in may have keys without a default
        defaults += (value_at(settings(**settings.recommended).model_dump(mode="json"), key),)
    return WARNING if value in defaults else ""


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
        """One condition's keys, with each file's in place of its name. Its own keys come first."""
        for slot in list(_slots(written, settings)):
            try:
                if connection := connection_in(value_at(written, slot.key), context["folder"]):
                    self._check_place(connection, slot, settings)
                    written = self._with_release(written, connection, slot, settings, context)
                    written = self._with_postsynaptic(written, connection, slot, settings)
            except InputError as error:
                raise BadSetting(tuple(slot.key.split(".")), f"{slot.key}: {error}") from None
            for name in Bath.model_fields:
                pair = [
                    value_at(written, key) for key in (f"bath.{name}", f"{slot.key}.bath.{name}")
                ]
                if None not in pair and pair[0] != pair[1]:
                    self._note(f"{WARNING}bath.{name} replaces {slot.key}.bath.{name}.")
        return written

    def _note(self, sentence: str) -> None:
        self.notes[sentence] = None

    def _check_place(
        self, connection: Connection, slot: _Slot, settings: type[ExperimentSettings]
    ) -> None:
        """Refuse a connection that cannot work here, and warn of one between other cells."""
        if not settings.usual_connection:
            return
        if connection.inhibits and "receptor" not in slot.brought_keys:
            raise InputError(f"{connection.name} inhibits, and this synapse can only excite.")
        if not connection.is_named:
            return
        usual = named_connection(settings.usual_connection).data
        source, target = (connection.data[end] for end in ("presynaptic", "postsynaptic"))
        if slot.key == "release":
            fits = (source, target) == (usual["presynaptic"], usual["postsynaptic"])
            here = f"{usual['presynaptic']} to {usual['postsynaptic']}"
        elif slot.block_key:
            fits, here = target == usual["postsynaptic"], f"onto the {usual['postsynaptic']}"
        else:
            fits, here = "pyramidal" not in target, "onto an interneuron"
        if not fits:
            self._note(
                f"{WARNING}{connection.name} is the synapse of {source} to {target}, and "
                f"{slot.key} is that {'of ' if slot.key == 'release' else ''}{here}."
            )

    def _with_release(
        self,
        written: Mapping[str, Any],
        connection: Connection,
        slot: _Slot,
        settings: type[ExperimentSettings],
        context: Mapping[str, Any],
    ) -> Mapping[str, Any]:
        name, in_file = connection.name, connection.data["release"]
        model = _model_of(connection, context)
        if connection.is_named:
            self._note(f"{slot.key} is {name}. Source: {connection.data['source']}.")
        else:
            self.checksums[str(connection.path)] = checksum(connection.path)

        def note_override(key: str, *defaults: Any) -> None:
            level = _level(settings, key, value_at(written, key), *defaults)
            self._note(f"{level}The protocol sets {key}, in place of the value in {name}.")

        for key, value in connection.overrides.items():
            if key in in_file and value != in_file[key]:
                declared = type(model).model_fields.get(key)
                note_override(f"{slot.key}.{key}", declared and declared.default)

        is_main = slot.key == "release"
        resting_keys = settings.resting_probability_keys if is_main else ()
        unused = list(settings.unused_release_keys) if is_main else []
        if isinstance(model, SpikeTriggeredModel) and resting_keys:
            resting = (in_file | connection.spread).get(model.probability_key)
            resting = resting or float(f"{model.probabilities(0, 1)[0]:.6g}")
            unused += model.resting_keys
            set_keys = [key for key, value in flattened(written) if value is not None]
            for key in resting_keys:
                if any(is_within(other, key) for other in set_keys):
                    note_override(key)
                else:
                    written = self._with_brought(written, name, {key: resting})
        many = slot.block_class is not None and "count" in slot.block_class.model_fields
        release = connection.release(many)
        if (many or resting_keys) and connection.spread and "u" not in connection.overrides:
            sd = connection.spread["u"]["sd"]
            differ = f"differ in u alone, with an SD of {sd}" if sd else "are all alike"
            self._note(f"The synapses of {name} {differ}. The source varies more of their values.")
        for key in unused:
            if key in in_file and key not in connection.overrides:
                del release[key]
                self._note(f"{name}: this experiment does not use release.{key}.")
        return with_value(written, slot.key, release)

    def _with_postsynaptic(
        self,
        written: Mapping[str, Any],
        connection: Connection,
        slot: _Slot,
        settings: type[ExperimentSettings],
    ) -> Mapping[str, Any]:
        """With the file's conductance and receptors, where the protocol leaves them open."""
        block = value_at(written, slot.block_key) or {}
        if not slot.block_key:
            self._note(
                f"Interneurons take only the release of {connection.name}, not its strength."
            )
        if slot.block_class is None or not isinstance(block, Mapping):
            return written
        name, values = connection.name, connection.postsynaptic(block.get("receptor"))
        if "sites" in connection.data["release"]:
            values["active_zones"] = 1  # the sites are those of the whole terminal
        has_strength = any((values | {**block}).get(key) is not None for key in slot.strength_keys)
        if slot.strength_keys and not has_strength:
            self._note(
                f"{WARNING}{name} has no conductance, so the synapses have this experiment's usual "
                f"strength, and not a measured one. To choose, set {slot.block_key}.conductance_ns."
            )
        brought = {}
        for file_key, key in slot.brought_keys.items():
            if (value := values.get(file_key)) is None:
                continue
            rivals = slot.strength_keys if key == "conductance_ns" else (key,)
            rival = next((other for other in rivals if block.get(other) is not None), None)
            if rival is None:
                brought[f"{slot.block_key}.{key}"] = value
            elif (rival, block[rival]) != (key, value):
                default = slot.block_class.model_fields[rival].default
                level = _level(settings, f"{slot.block_key}.{rival}", block[rival], default)
                level = WARNING if key == "receptor" else level  # that is another sign
                self._note(
                    f"{level}{name} has {key} {value}, which is not used, since the protocol sets "
                    f"{slot.block_key}.{rival}. Remove that key to use it."
                )
        written = self._with_brought(written, name, brought)
        if "synapses.conductance_ns" in brought:
            self._note(_STRENGTH_NOTES[connection.is_named])
        return written

    def _with_brought(
        self, written: Mapping[str, Any], name: str, values: Mapping[str, Any]
    ) -> Mapping[str, Any]:
        if listed := ", ".join(f"{key} to {value}" for key, value in values.items()):
            self._note(f"{name} sets {listed}, since the protocol does not.")
        for key, value in values.items():
            written = with_value(written, key, value)
        return written


_STRENGTH_NOTES = {
    False: "Every input is one whole fitted connection, so a few may fire the cell.",
    True: "A named connection is one contact, with its own strength: nothing calibrates that.",
}


def _model_of(connection: Connection, context: Mapping[str, Any]) -> ReleaseModel:
    """The file's own model, so that a fault in the file is told from one in the protocol."""
    block = connection.data["release"]
    try:
        return _MODEL.validate_python(block, context=context)
    except ValidationError as error:
        problem = explain(error, Release, block, [*MODELS.values(), *context["models"].values()])
        raise InputError(f"in {connection.path}, {problem}") from None
