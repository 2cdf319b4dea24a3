"""Fixtures that tests in every folder share."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("HIPPSYN_DATA", ROOT.parent / "shared" / "data"))


class RootIsNoTestPackage:
    """pytest would import the root's `__init__.py`, which fails in a folder like hippsyn-1.0."""

    def pytest_collect_directory(self, path, parent):
        return pytest.Dir.from_parent(parent, path=path) if path.resolve() == ROOT else None


def pytest_configure(config):
    config.pluginmanager.register(RootIsNoTestPackage())  # this file's own hooks start at tests/


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def data():
    """The folder of real cells and recordings, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("the real cells and recordings are absent: set HIPPSYN_DATA to their folder")
    return DATA


@pytest.fixture
def command(tmp_path):
    """Run `python run.py ...` in an empty folder, as a user would."""

    def run(*arguments, **options):
        line = [sys.executable, ROOT / "run.py", *map(str, arguments)]
        options = {"cwd": tmp_path, "timeout": 600} | options
        return subprocess.run(line, capture_output=True, text=True, **options)

    return run


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Write text or bytes to a new file, and give its path."""
    folder, numbers = tmp_path_factory.mktemp("inputs"), itertools.count()

    def save(content, suffix=".csv"):
        path = folder / f"file{next(numbers)}{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
