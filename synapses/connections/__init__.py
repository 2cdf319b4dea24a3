"""Synapses that a file describes: a fit's fitted.yaml, or a named connection beside this module.

A file has a `release` block, and perhaps the keys of `POSTSYNAPTIC_KEYS`. A named connection is one
contact, and also has its cells, its source, and in `sd` the published spread over synapses.
"""

import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.files import cached_until_changed
from ...core.text_files import read_text
from ...core.yaml_text import parse_yaml
from ...errors import InputError, suggest

FOLDER = Path(__file__).parent
NAMES = tuple(sorted(path.stem for path in FOLDER.glob("*.yaml")))
FILE, CONNECTION = "file", "connection"  # the keys of a `release` block that name a file
POSTSYNAPTIC_KEYS = ("conductance_ns", "receptor", "decay_ms", "nmda_ratio")
MAX_BYTES = 1_000_000
# A Gaussian that is cut nearer than this to its mean would have another mean.
FEWEST_SDS_ABOVE_ZERO = 2


@dataclass(frozen=True)
class Connection:
    """A file's contents, and the keys that stand beside its name in a `release` block."""

    path: Path
    data: Mapping[str, Any]
    overrides: Mapping[str, Any]

    @property
    def is_named(self) -> bool:
        return self.path.parent == FOLDER

    @property
    def name(self) -> str:
        return self.path.stem if self.is_named else self.path.name

    @property
    def inhibits(self) -> bool:
        return self.data.get("receptor") == "gaba_a"

    def postsynaptic(self, receptor: Any = None) -> dict[str, Any]:
        """The file's conductance and receptors, for a synapse that may have another `receptor`."""
        keys = [key for key in POSTSYNAPTIC_KEYS if (key, receptor) != ("nmda_ratio", "gaba_a")]
        return {key: self.data[key] for key in keys if self.data.get(key) is not None}

    @property
    def spread(self) -> dict[str, dict[str, float]]:
        """The distribution of `u`, if there is an `sd`. That is 0 if no Gaussian can hold it."""
        if not isinstance(sds := self.data.get("sd"), dict) or "u" not in sds:
            return {}
        mean, sd = self.data["release"].get("u"), sds["u"]
        if not (isinstance(mean, int | float) and isinstance(sd, int | float)):
            raise InputError(f"in {self.path}, sd.u and release.u must be numbers. Or remove sd.")
        return {"u": {"mean": mean, "sd": sd if mean >= FEWEST_SDS_ABOVE_ZERO * sd else 0}}

    def release(self, many: bool = False) -> dict[str, Any]:
        """The whole `release` block: of the mean synapse, or with the spread among `many`."""
        block = deepcopy(self.data["release"])
        if self.is_named and self.overrides.get("model", block["model"]) != block["model"]:
            raise InputError(
                f"{self.name} has the model {block['model']}, and not {self.overrides['model']}. "
                "Remove `model` and its keys from beside the connection's name."
            )
        # Half of a block keeps the connection's other half, and not the model's default.
        halves = (block if self.is_named else {}) | self.spread
        block |= self.spread if many else {}
        for key, value in self.overrides.items():
            is_half = isinstance(value, dict) and isinstance(halves.get(key), dict)
            block[key] = halves[key] | value if is_half else value
        return block


def as_release_block(value: Any) -> Any:
    """A file's or a connection's name as a block, in which other keys can then be set.

    >>> as_release_block("fitted.yaml"), as_release_block("pc_to_pc")
    ({'file': 'fitted.yaml'}, {'connection': 'pc_to_pc'})
    """
    if isinstance(value, str | os.PathLike):
        return {FILE if Path(value).suffix else CONNECTION: os.fspath(value)}
    return value


def connection_in(release: Any, folder: Path = Path()) -> Connection | None:
    """The connection or the file that a value of `release` names, if it names one."""
    block = as_release_block(release)
    if not isinstance(block, Mapping):
        return None
    if CONNECTION in block:
        if FILE in block:
            raise InputError("`connection` and `file` each name a synapse. Keep one.")
        key, path = CONNECTION, _path_of(block[CONNECTION])
    elif isinstance(block.get(FILE), str):
        key, path = FILE, Path(folder, Path(block[FILE]).expanduser())
    else:
        return None
    return Connection(path, _read(path), {name: block[name] for name in block if name != key})


def named_connection(name: str) -> Connection:
    """One of `NAMES`."""
    path = _path_of(name)
    return Connection(path, _read(path), {})


def release_block(name: str) -> dict[str, Any]:
    """The `release:` block of a connection's mean synapse.

    >>> release_block("schaffer_to_pv_basket")["sites"]
    8
    """
    return named_connection(name).release()


def _path_of(name: Any) -> Path:
    if name in NAMES:
        return FOLDER / f"{name}.yaml"
    raise InputError(
        f"unknown connection {name!r}. {suggest(name, NAMES)} `hippsyn connections` describes "
        "them. A model is given as {model: NAME}, and a file's name ends in .yaml."
    )


@cached_until_changed
def _read(path: Path) -> dict[str, Any]:
    """A protocol that has a `release:` block, or that block alone."""
    data = parse_yaml(read_text(path, MAX_BYTES)[0], str(path)).data
    if isinstance(data, dict) and "model" in data:
        data = {"release": data}
    if not isinstance(data, dict) or not isinstance(data.get("release"), dict):
        raise InputError(f"{path} has no `release:` block. Name the fitted.yaml of a fit.")
    return data
