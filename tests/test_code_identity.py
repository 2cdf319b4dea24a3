"""An edit of any source changes the code's hash, and never meets a stale kernel."""

import os
import shutil
import subprocess
import sys

import pytest

from hippsyn.runner.provenance import source_files

PROBE = """
from hippsyn.protocols.protocol import read_protocol
from hippsyn.runner.provenance import describe_run
from hippsyn.synapses.release import FacilitationDepression
print(describe_run(read_protocol({"experiment": "synapse_train"})).versions["hippsyn code"])
print(FacilitationDepression(p0=0.5).sample_release([0], 1, 1, range(200)).sum())
"""


def test_the_hash_covers_every_tracked_source(root):
    if not (root / ".git").exists():
        pytest.skip("this is no git checkout")
    line = ["git", "ls-files", "*.py", "*.mod", "*.inc"]
    tracked = subprocess.check_output(line, cwd=root, text=True).split()
    shipped = {name for name in tracked if not name.startswith(("tests/", "benchmarks/", "docs/"))}
    covered = {path.resolve().relative_to(root).as_posix() for path in source_files()}
    assert {name.split("/")[0] for name in shipped - covered} == {"examples"}


@pytest.mark.slow
def test_an_edit_of_the_random_numbers_reaches_the_hash_and_the_kernels(root, tmp_path):
    for path in source_files():
        copy = tmp_path / "hippsyn" / path.resolve().relative_to(root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)
    environment = os.environ | {"HIPPSYN_CACHE": str(tmp_path / "cache"), "PYTHONPATH": ""}

    def probe():
        line = [sys.executable, "-c", PROBE]
        return subprocess.check_output(line, cwd=tmp_path, env=environment, text=True).split()

    code, released = probe()
    assert 70 < int(released) < 130
    assert list((tmp_path / "cache").rglob("*.nbi"))
    streams = tmp_path / "hippsyn" / "core" / "streams_kernel.py"
    streams.write_text(streams.read_text().replace("2.0**-52", "2.0**-99"))
    edited_code, released = probe()
    assert edited_code != code
    assert int(released) == 200
