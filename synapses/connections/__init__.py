"""Named connections: the YAML files beside this one, each in the form of a fit's fitted.yaml.

A file describes one contact. Its `sd` is the published spread over synapses.
"""

from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from ...core.yaml_text import parse_yaml
from ...errors import InputError, suggest

FOLDER = Path(__file__).parent


def connection_names() -> list[str]:
    """The names that `release` accepts."""
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))


def connection_path(name: str) -> Path:
    """The file of a named connection."""
    if name not in connection_names():
        raise InputError(f"unknown connection {name!r}. {suggest(name, connection_names())}")
    return FOLDER / f"{name}.yaml"


@cache
def _parsed(name: str) -> dict[str, Any]:
    return parse_yaml(connection_path(name).read_text("utf-8"), name).data


def read_connection(name: str) -> dict[str, Any]:
    """All that a connection's file holds."""
    return deepcopy(_parsed(name))


def release_block(name: str) -> dict[str, Any]:
    """The `release:` block of a connection's mean synapse.

    >>> release_block("schaffer_to_pv_basket")["sites"]
    8
    """
    return read_connection(name)["release"]
