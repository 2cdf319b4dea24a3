"""The loader, in processes of its own, on a copy of it that has one small mechanism."""

import os
import platform
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import pytest

from hippsyn.mechanisms import source_checksums
from hippsyn.mechanisms.compiler import cached_library
from hippsyn.mechanisms.sources import (
    declared_names,
    is_current,
    is_ours,
    mod_files,
    source_texts,
)

SCRIPTS = Path(sysconfig.get_path("scripts"))
PROBE = "NEURON {{ SUFFIX {name} RANGE edition }}\nPARAMETER {{ edition = {edition} }}\n"
REPORT = """
from hippsyn.mechanisms import build_mechanisms, load_mechanisms
notes = build_mechanisms()
h = load_mechanisms()
section = h.Section().insert("hippsyn_probe")
print(int(section.edition_hippsyn_probe), len(notes), hasattr(h, "theirs"))
"""


class Checkout:
    def __init__(self, root, folder):
        self.folder, self.cache = folder, folder / "cache"
        self.mechanisms = folder / "install" / "hippsyn" / "mechanisms"
        shutil.copytree(
            root / "mechanisms", self.mechanisms, ignore=shutil.ignore_patterns("*.mod")
        )
        shutil.copy(root / "errors.py", self.mechanisms.parent)
        shutil.copytree(root / "core", self.mechanisms.parent / "core")
        (self.mechanisms.parent / "__init__.py").touch()
        self.write(edition=1)

    def write(self, edition):
        """Dated long ago, so that only its content can show the change."""
        source = self.mechanisms / "probe.mod"
        source.write_text(PROBE.format(name="hippsyn_probe", edition=edition))
        os.utime(source, (0, 0))

    def start(self, code=REPORT, python=sys.executable, **variables):
        path = os.pathsep.join(p for p in os.get_exec_path() if Path(p) != SCRIPTS)
        env = os.environ | {"PATH": path, "HIPPSYN_CACHE": str(self.cache)} | variables
        env["PYTHONPATH"] = str(self.folder / "install")
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "process_group": 0}
        return subprocess.Popen([python, "-c", code], cwd=self.folder, env=env, text=True, **pipes)

    def run(self, code=REPORT, **variables):
        return self.start(code, **variables).communicate(timeout=300)


@pytest.fixture
def checkout(root, tmp_path):
    return Checkout(root, tmp_path)


def nrnivmodl(folder, *sources):
    subprocess.run([SCRIPTS / "nrnivmodl", *sources], cwd=folder, check=True, capture_output=True)


def test_after_a_killed_build_processes_share_one_made_through_a_path_with_a_space(checkout):
    python = sys.executable
    if sys.prefix != sys.base_prefix:
        (checkout.folder / "my env").symlink_to(sys.prefix)
        python = checkout.folder / "my env" / Path(sys.executable).relative_to(sys.prefix)
    installed = {path for path in checkout.mechanisms.iterdir() if path.name != "__pycache__"}
    killed = checkout.start(TMPDIR=str(checkout.folder))
    while killed.poll() is None and not list(checkout.folder.glob("hippsyn-build-*/*/*.cpp")):
        time.sleep(0.01)
    os.killpg(killed.pid, signal.SIGKILL)
    assert killed.communicate()[0] == ""

    processes = [checkout.start(python=python) for _ in range(2)]
    assert [process.communicate(timeout=300)[0] for process in processes] == ["1 0 False\n"] * 2
    assert len(list(checkout.cache.glob("mechanisms/*.so"))) == 1
    assert set(checkout.mechanisms.iterdir()) - installed <= {checkout.mechanisms / "__pycache__"}
    assert checkout.run(PATH="")[0] == "1 0 False\n"  # once built, it needs no compiler

    (checkout.folder / "theirs.mod").write_text(PROBE.format(name="theirs", edition=7))
    nrnivmodl(checkout.folder)
    assert checkout.run()[0] == "1 0 True\n"
    assert checkout.run("from neuron import h" + REPORT)[0] == "1 0 True\n"


def test_the_users_build_runs_only_while_it_is_current(checkout):
    nrnivmodl(checkout.folder, checkout.mechanisms)
    assert checkout.run()[0] == "1 0 False\n"
    assert not checkout.cache.exists()

    checkout.write(edition=2)
    assert checkout.run()[0] == "2 1 False\n"
    output, errors = checkout.run("from neuron import h" + REPORT)
    assert not output
    assert "out-of-date build" in errors and "restart Python" in errors


def test_a_build_of_the_real_sources_is_recognised_unless_it_predates_neuron(tmp_path):
    library = Path(shutil.copy(cached_library(), tmp_path))
    assert is_current(library)
    assert sorted(declared_names(library.read_bytes())) == sorted(source_texts())
    os.utime(library, (0, 0))
    assert not is_current(library)


@pytest.mark.slow
def test_a_damaged_library_is_rebuilt_under_an_accent_and_without_libpython(checkout):
    (checkout.folder / "install/find_libpython.py").write_text("def find_libpython(): pass")
    checkout.cache = checkout.folder / os.fsdecode("josé".encode() + b"\xe9")
    assert checkout.run()[0] == "1 0 False\n"
    (library,) = checkout.cache.glob("mechanisms/*.so")
    whole = library.read_bytes()
    os.truncate(library, len(whole) // 3)
    own = checkout.folder / platform.machine() / "libnrnmech.so"
    own.parent.mkdir()
    own.write_bytes(whole[:5000])
    assert checkout.run()[0] == "1 1 False\n"


def test_missing_tools_are_named(checkout):
    errors = checkout.run(PATH="", CXX="g++")[1]
    assert "needs g++ and make and perl" in errors and "apt install" in errors


def test_a_file_that_crashes_the_translator_is_named(checkout):
    (checkout.mechanisms / "squared.mod").write_text(
        "NEURON { SUFFIX squared }\nSTATE { c }\nBREAKPOINT { SOLVE move METHOD derivimplicit }\n"
        "DERIVATIVE move { c' = -c^2/(c^2 + 1e-7) }\n"
    )
    assert "nrnivmodl failed (squared.mod: " in checkout.run()[1]


def test_a_failed_build_leaves_its_log_and_no_library(checkout):
    checkout.write(edition="nonsense")
    assert "nrnivmodl failed" in checkout.run()[1]
    assert {path.suffix for path in checkout.cache.glob("mechanisms/*")} <= {".lock", ".log"}


def test_a_cache_that_cannot_be_made_says_how_to_move_it(checkout):
    checkout.cache.touch()
    assert "Set HIPPSYN_CACHE" in checkout.run()[1]


@pytest.mark.parametrize("source", mod_files(), ids=lambda path: path.name)
def test_a_source_has_one_prefixed_mechanism_and_sound_units(source, h):
    (name,) = declared_names(source.read_bytes())
    assert is_ours(name) and hasattr(h, name) and source.name in source_checksums()
    done = subprocess.run([SCRIPTS / "modlunit", source], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
