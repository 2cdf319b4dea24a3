"""The experiments and the papers, by name. Each module loads only when it is asked for."""

from collections.abc import Mapping
from importlib import import_module
from types import MappingProxyType
from typing import Any

from ..errors import InputError, suggest
from .experiment import Experiment
from .paper import Paper

EXPERIMENTS = {
    "place_field": "hippsyn.experiments.place_field.experiment",
    "signal_in_noise": "hippsyn.experiments.signal_in_noise.experiment",
    "slice": "hippsyn.experiments.slice.experiment",
    "synapse_train": "hippsyn.experiments.synapse_train.experiment",
    "information_rate": "hippsyn.experiments.information_rate.experiment",
    "detonation": "hippsyn.experiments.detonation.experiment",
    "calcium_imaging": "hippsyn.experiments.calcium_imaging.experiment",
    "facilitating_channel": "hippsyn.experiments.facilitating_channel.experiment",
    "storage_capacity": "hippsyn.experiments.storage_capacity.experiment",
    "storage_cost": "hippsyn.experiments.storage_cost.experiment",
    "fit": "hippsyn.experiments.fit.experiment",
}
PAPERS = ("fellous_2015", "mahajan_2019", "chamberland_2018", "salmasi_2019", "varshney_2006")


def find_experiment(
    name: object, plugged_in: Mapping[str, Experiment[Any]] = MappingProxyType({})
) -> Experiment[Any]:
    """The experiment that a protocol names: a built-in one, or one of its plug-ins'."""
    if not isinstance(name, str) or name not in {*EXPERIMENTS, *plugged_in}:
        raise InputError(
            f"unknown experiment {name!r}. {suggest(name, [*EXPERIMENTS, *plugged_in])}"
        )
    return plugged_in[name] if name in plugged_in else import_module(EXPERIMENTS[name]).EXPERIMENT


def find_paper(name: str) -> Paper:
    """The paper that `reproduce` names."""
    if name not in PAPERS:
        raise InputError(f"unknown paper {name!r}. {suggest(name, [*PAPERS, 'all'])}")
    return import_module(f"hippsyn.examples.{name}.claims").PAPER
