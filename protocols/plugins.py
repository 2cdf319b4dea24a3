"""Users' own experiments and release models, each in one Python file.

A plug-in belongs to the protocol that names it, and registers nothing.
"""

import hashlib
import inspect
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.plugin_modules import plugin_module
from ..core.text_files import check_file
from ..errors import InputError
from ..settings import Settings
from ..synapses.model import ReleaseModel, SpikeTriggeredModel
from ..synapses.release import MODELS, model_name
from .experiment import Experiment, ExperimentSettings
from .registry import EXPERIMENTS

PluginFiles = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


@dataclass(frozen=True)
class Plugins:
    """What a list of files adds."""

    checksums: dict[str, str] = field(default_factory=dict)  # by absolute path
    experiments: dict[str, Experiment[Any]] = field(default_factory=dict)
    models: dict[str, type[ReleaseModel]] = field(default_factory=dict)

    def stored_settings(self, experiment: Experiment[Any], stored: dict[str, Any]) -> Any:
        """A condition's settings from its stored keys, whose files may be gone."""
        context = {"models": self.models, "stored": True}
        return experiment.settings.model_validate(stored, context=context)

    @property
    def built_on(self) -> dict[str, set[str]]:
        """For each name that is added, the built-in experiments or models that it inherits from."""
        modules = EXPERIMENTS | {name: model.__module__ for name, model in MODELS.items()}
        classes = {name: type(experiment) for name, experiment in self.experiments.items()}
        return {
            name: {
                built_in
                for built_in, module in modules.items()
                if any(base.__module__ == module for base in added.__mro__)
            }
            for name, added in (classes | self.models).items()
        }


def load_plugins(files: PluginFiles, folder: Path | None = None) -> Plugins:
    """Run these files, whose names start from `folder`."""
    plugins = Plugins()
    names = [files] if isinstance(files, str | os.PathLike) else files
    paths = (os.path.abspath(Path(folder or "", Path(name).expanduser())) for name in names)
    for path in map(Path, dict.fromkeys(paths)):
        if path.suffix != ".py":
            raise InputError(f"{path} is no Python file. A plug-in's name ends in .py.")
        check_file(path)
        source = path.read_bytes()
        names_set = vars(plugin_module(str(path), source))
        if not names_set.keys() & {"EXPERIMENT", "RELEASE_MODEL"}:
            raise InputError(f"{path} adds nothing. Set EXPERIMENT or RELEASE_MODEL in it.")
        plugins.checksums[str(path)] = hashlib.sha256(source).hexdigest()
        if "EXPERIMENT" in names_set:
            _add_experiment(plugins, path, names_set["EXPERIMENT"])
        if "RELEASE_MODEL" in names_set:
            _add_model(plugins, path, names_set["RELEASE_MODEL"])
    return plugins


def _add_experiment(plugins: Plugins, path: Path, experiment: Any) -> None:
    if not isinstance(experiment, Experiment):
        raise InputError(f"{path}: EXPERIMENT must be an instance of a subclass of Experiment.")
    if missing := [
        key for key in ("settings", "fields", "metrics") if not hasattr(experiment, key)
    ]:
        raise InputError(f"{path}: give the class of EXPERIMENT its {' and '.join(missing)}.")
    if not _is_subclass(experiment.settings, ExperimentSettings):
        raise InputError(f"{path}: EXPERIMENT.settings must be a subclass of ExperimentSettings.")
    if path.stem in EXPERIMENTS | plugins.experiments:
        raise InputError(f"{path}: there is already an experiment {path.stem}. Rename the file.")
    plugins.experiments[path.stem] = experiment


def _add_model(plugins: Plugins, path: Path, model: Any) -> None:
    if not _is_subclass(model, ReleaseModel):
        raise InputError(f"{path}: RELEASE_MODEL must be a subclass of ReleaseModel, no instance.")
    name, subclass = model_name(model), model.__name__
    if inspect.isabstract(model):
        raise InputError(
            f"{path}: give {subclass} its {', '.join(sorted(model.__abstractmethods__))}."
        )
    if not name or not isinstance(name, str) or name in {**MODELS, **plugins.models}:
        problem = f"there is already a model {name}" if name else "it has no name"
        raise InputError(
            f'{path}: {problem}. Give {subclass} a name of its own: model: Literal["mine"] = "mine"'
        )
    if inherited := model.unmatched_form():
        raise InputError(
            f"{path}: {subclass} changes one Python form of its model and inherits {inherited}, "
            f"so the two would disagree. Override {inherited} too."
        )
    if unknown := [span.name for span in model.fit_ranges if span.name not in model.model_fields]:
        raise InputError(f"{path}: fit_ranges names {unknown[0]}, which is no key of {subclass}.")
    if issubclass(model, SpikeTriggeredModel) and vars(model).get("mechanism"):
        for key in ("sites", "quantal_cv"):
            if key in inspect.get_annotations(model):
                raise InputError(
                    f"{path}: every SpikeTriggeredModel has the key {key}, and its mechanism is "
                    f"not given it. Write {subclass} for one site, and rename or remove its "
                    f"own {key}."
                )
    plugins.models[name] = model


def _is_subclass(value: Any, base: type) -> bool:
    return isinstance(value, type) and issubclass(value, base)


def refuse_lost_subclass(block: Settings) -> None:
    """A protocol holds a block as its keys alone, which would run a subclass as its parent."""
    lineage = type(block).__mro__
    stock = next(base for base in lineage if base.__module__.startswith("hippsyn."))
    added = {name for base in lineage[: lineage.index(stock)] for name in vars(base)}
    inherited = {name for name in dir(stock) if not name.startswith("__")} - set(dir(Settings))
    overridden = sorted(added & inherited)
    renamed = isinstance(block, ReleaseModel) and block.model not in MODELS
    if overridden and not renamed:
        raise InputError(
            f"{type(block).__name__} overrides {', '.join(overridden)}, and a protocol would run "
            f"it as the stock {stock.__name__}. Put a release model of your own in a file as "
            "RELEASE_MODEL, with a `model` name of its own, and list that file under `plugins`."
        )
    for _, value in block:
        for inner in value if isinstance(value, tuple) else (value,):
            if isinstance(inner, Settings):
                refuse_lost_subclass(inner)
