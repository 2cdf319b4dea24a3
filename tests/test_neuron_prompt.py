import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

OWN_MECHANISM = """
NEURON { SUFFIX myleak  NONSPECIFIC_CURRENT i  RANGE g }
PARAMETER { g = 0.001 (S/cm2) }
ASSIGNED { v (mV)  i (mA/cm2) }
BREAKPOINT { i = g * (v + 90) }
"""
SESSION = """
import runpy, sys
from neuron import h
cell = runpy.run_path(sys.argv[1])["cells"]["vesicle_pool"]
before = cell.run(15).voltage_mv[-1]
cell.soma.insert("myleak")
print("own mechanism moved the soma by", cell.run(15).voltage_mv[-1] - before)
"""


@pytest.mark.slow
def test_the_tutorial_runs_beside_a_users_own_mechanism(root, tmp_path):
    (tmp_path / "myleak.mod").write_text(OWN_MECHANISM)
    tools = Path(sys.executable).parent
    env = os.environ | {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}", "MPLBACKEND": "agg"}
    subprocess.run(["nrnivmodl"], cwd=tmp_path, env=env, check=True, capture_output=True)
    line = [sys.executable, "-c", SESSION, root / "examples/neuron_prompt.py"]
    done = subprocess.run(line, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert len(re.findall(r"released [1-9]\d* vesicles", done.stdout)) == 3
    assert float(done.stdout.split()[-1]) < -1
    assert (tmp_path / "neuron_prompt.png").exists()
