"""A cell that Python has yet to collect must not go while NEURON runs."""

import subprocess
import sys

SCRIPT = """
import gc
from neuron import h
from hippsyn.cells import BallCell

cell, dropped = BallCell(seed=1), [BallCell(seed=2)]
dropped[0].add_synapse(dropped[0].soma(0.5), [5])
dropped.append(dropped)
gc.collect()
gc.set_threshold(10_000, 1, 1)
del dropped
handler = h.FInitializeHandler(lambda: [[] for _ in range(500_000)] and None)
cell.run(duration_ms=10)
assert gc.isenabled()
"""


def test_a_run_survives_a_cell_that_is_garbage():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
