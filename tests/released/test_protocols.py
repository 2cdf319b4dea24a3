"""The protocol keys, defaults, choices, metrics and arrays of each release stay."""

from pathlib import Path

import pytest
from ruamel.yaml import YAML

from hippsyn.protocols.protocol import read_protocol
from hippsyn.protocols.registry import EXPERIMENTS, find_experiment


def read(name):
    """Release -> the content of its file of this name."""
    paths = sorted(Path(__file__).parent.glob(f"*/{name}"))
    return {path.parent.name: YAML(typ="safe").load(path) for path in paths}


def cases(part):
    return [
        pytest.param(
            protocol, group[part], id=" ".join(map(str, [release, *protocol.values(), place]))
        )
        for release, groups in KEYS.items()
        for place, group in enumerate(groups)
        for protocol in group["protocols"]
        if part in group
    ]


KEYS, OUTPUTS = read("keys.yaml"), read("outputs.yaml")


def settings_of(changes):
    return read_protocol({}, changes).conditions[0].settings.model_dump(mode="json")


def value_at(settings, key):
    for part in key.split("."):
        settings = settings[int(part) if isinstance(settings, list) else part]
    return settings


@pytest.mark.parametrize(("protocol", "defaults"), cases("defaults"))
def test_keys_keep_their_defaults_and_can_be_written(protocol, defaults):
    written_out = {key: value for key, value in defaults.items() if ".0." not in key}
    for settings in (settings_of(protocol), settings_of(protocol | written_out)):
        assert {key: value_at(settings, key) for key in defaults} == defaults


@pytest.mark.parametrize(("protocol", "choices"), cases("choices"))
def test_keys_keep_their_choices(protocol, choices):
    for key, words in choices.items():
        assert [value_at(settings_of(protocol | {key: word}), key) for word in words] == words


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in OUTPUTS for name in OUTPUTS[release]]
)
def test_an_experiment_keeps_its_metrics_and_arrays(release, name):
    assert name in EXPERIMENTS
    experiment, released = find_experiment(name), OUTPUTS[release][name]
    assert set(released["metrics"]) - set(experiment.metrics) == set()
    for per in ("trial", "condition"):
        units = {key: field.units for key, field in experiment.fields.items() if field.per == per}
        assert released[f"per_{per}"].items() - units.items() == set()
