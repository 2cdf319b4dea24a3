"""The rules that keep the package in layers, and its examples true."""

import ast
import configparser
import doctest
import graphlib
import importlib
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from hippsyn.protocols.registry import EXPERIMENTS
from hippsyn.runner.provenance import ROOT_MODULES
from hippsyn.synapses.release import MODELS as RELEASE_MODELS

ROOT = Path(__file__).resolve().parents[1]
MODELS = {"cells", "synapses", "mechanisms", "morphologies"}
DATA = {"readers", "report", "analysis", "results"}
MAY_IMPORT = {
    "runner": {"experiments", "stimuli", "protocols", "load", *DATA, *MODELS},
    "experiments": {"stimuli", "protocols", *DATA, *MODELS},
    "stimuli": {"protocols", "synapses", *DATA},
    "protocols": {"synapses", *DATA},
    "readers": {"analysis"},
    "report": {"analysis", "results"},
    "cells": {"synapses", "morphologies", "mechanisms"},
    "synapses": set(),
    "mechanisms": set(),
    "morphologies": set(),
    "analysis": set(),
    "results": set(),
    "core": set(),
}
FOUNDATIONS = set(ROOT_MODULES) - {"__init__", "run"}
ONLY_IN = {
    "h5py": {"results", "readers"},
    "mpi4py": {"runner"},
    "neuron": {"mechanisms", "morphologies"},  # all others get it from the loader
}
SOURCES = sorted(
    [*(ROOT / f"{name}.py" for name in FOUNDATIONS)]
    + [path for folder in MAY_IMPORT for path in (ROOT / folder).rglob("*.py")]
)


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(("hippsyn", *parts)).removesuffix(".__init__")


def imports_of(path):
    package = ("hippsyn", *path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


def test_folders_import_only_what_lies_below_them():
    broken = []
    for path in SOURCES:
        folder = path.relative_to(ROOT).parts[0]
        allowed = MAY_IMPORT.get(folder, set()) | FOUNDATIONS | {folder, "core", "__version__"}
        for first, *rest in imports_of(path):
            if folder not in ONLY_IN.get(first, {folder}) or (
                first == "hippsyn" and rest[0] not in allowed
            ):
                broken.append(f"{path.relative_to(ROOT)} imports {'.'.join([first, *rest])}")
    assert broken == []


def test_the_package_list_names_every_source_folder():
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    packages = {module_name(path.with_name("__init__.py")) for path in SOURCES}
    assert packages <= set(config["options"]["packages"].split())


def test_docstring_examples_are_true(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HIPPSYN_NEUROMORPHO_URL", "nowhere")  # no example may download
    monkeypatch.setattr("hippsyn.run.stop_on_signals", lambda: None)
    paths = [*SOURCES, ROOT / "__init__.py", ROOT / "run.py"]
    with_examples = [path for path in paths if ">>>" in path.read_text(encoding="utf-8")]
    modules = [importlib.import_module(module_name(path)) for path in with_examples]
    outcomes = [doctest.testmod(module, extraglobs={"np": np}) for module in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


CHECK_ALL = """
import sys
from hippsyn.protocols.protocol import read_protocol
from hippsyn.runner.provenance import describe_run
for name in sys.argv[1:]:
    describe_run(read_protocol({"experiment": name}))
print(*sys.modules)
"""


def test_checking_a_protocol_loads_nothing_slow(tmp_path):
    heavy = {"neuron", "numba", "matplotlib", "mpi4py", "scipy.stats"}
    line = [sys.executable, "-c", CHECK_ALL, *EXPERIMENTS]
    assert heavy.isdisjoint(subprocess.check_output(line, cwd=tmp_path, text=True).split())


def test_no_experiment_switches_on_a_release_model():
    classes = "|".join(model.__name__ for model in RELEASE_MODELS.values())
    switch = re.compile(rf"isinstance\(.*\b({classes})\b|[=!]= \"({'|'.join(RELEASE_MODELS)})\"")
    sources = [*(ROOT / "experiments").rglob("*.py"), *(ROOT / "cells").rglob("*.py")]
    assert [path for path in sources if switch.search(path.read_text(encoding="utf-8"))] == []


def test_no_modules_import_each_other_in_a_circle():
    paths = {module_name(path): path for path in [*SOURCES, *ROOT.glob("examples/*/*.py")]}

    def owner(parts):
        names = (".".join(parts[:length]) for length in range(len(parts), 0, -1))
        return next((name for name in names if name in paths), None)

    graph = {name: set(map(owner, imports_of(path))) - {None} for name, path in paths.items()}
    graphlib.TopologicalSorter(graph).prepare()  # its CycleError names the circle


def test_experiments_and_claims_know_the_type_of_their_settings():
    erased = re.compile(r"\b(Study|Outcome|Condition)\[Any\]|\bsettings: Any\b")
    paths = [*ROOT.glob("experiments/**/*.py"), *ROOT.glob("examples/*/claims.py")]
    assert [path for path in paths if erased.search(path.read_text(encoding="utf-8"))] == []
