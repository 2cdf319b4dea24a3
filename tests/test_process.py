"""Children, and the forks of a cell's host, do not outlive a parent that is killed."""

import os
import signal
import subprocess
import sys
import time

import pytest

ENDLESS = """
import os, time
from hippsyn.cells.own import host

def spin():
    with open("ids.part", "w") as file:
        file.write(f"{os.getpid()},{os.getppid()}")
    os.rename("ids.part", "ids")
    time.sleep(120)

def in_fork():
    return host.run_in_fork(spin)

def in_host():
    import pickle
    return host.Host("cell").call(pickle.dumps((in_fork, ())))
"""
THROUGH_A_WORKER = """
from hippsyn.runner.pool import LocalPool, Task
list(LocalPool(1).run([Task("trial", endless.in_host, ())]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere an orphan ends after its trial")
@pytest.mark.parametrize("program", ["endless.in_host()", THROUGH_A_WORKER], ids=["host", "worker"])
def test_a_host_and_its_fork_die_with_the_command(program, tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS)
    parent = subprocess.Popen([sys.executable, "-c", f"import endless\n{program}"], cwd=tmp_path)
    deadline = time.monotonic() + 100
    while not (tmp_path / "ids").exists():
        assert parent.poll() is None and time.monotonic() < deadline
        time.sleep(0.02)
    os.kill(parent.pid, signal.SIGKILL)
    parent.wait()
    listing = ["ps", "-o", "stat=", "-p", (tmp_path / "ids").read_text()]
    deadline = time.monotonic() + 20
    while states := subprocess.run(listing, capture_output=True, text=True).stdout.split():
        if all(state.startswith("Z") for state in states):
            break
        assert time.monotonic() < deadline, states
        time.sleep(0.05)
