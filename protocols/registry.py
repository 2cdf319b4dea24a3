"""The experiments and the papers, by name. Each module loads only when it is asked for."""

from importlib import import_module
from typing import Any

from ..errors import InputError, suggest
from .experiment import Experiment
from .paper import Paper

EXPERIMENTS = {
    "place_field": ".experiments.place_field",
    "signal_in_noise": ".experiments.signal_in_noise",
    "synapse_train": ".experiments.synapse_train",
    "information_rate": ".experiments.information_rate",
    "detonation": ".experiments.detonation",
    "calcium_imaging": ".experiments.calcium_imaging",
    "facilitating_channel": ".experiments.facilitating_channel",
    "storage_capacity": ".experiments.storage_capacity",
    "storage_cost": ".experiments.storage_cost",
    "fit": ".experiments.fit",
}
PAPERS = ("fellous_2015", "mahajan_2019", "chamberland_2018", "salmasi_2019", "varshney_2006")


def find_experiment(name: object) -> Experiment[Any]:
    """The experiment that a protocol names."""
    if not isinstance(name, str) or name not in EXPERIMENTS:
        raise InputError(f"unknown experiment {name!r}. {suggest(name, EXPERIMENTS)}")
    return import_module(EXPERIMENTS[name], __package__).EXPERIMENT


def find_paper(name: str) -> Paper:
    """The paper that `reproduce` names."""
    if name not in PAPERS:
        raise InputError(f"unknown paper {name!r}. {suggest(name, [*PAPERS, 'all'])}")
    return import_module(f".papers.{name}", __package__).PAPER
