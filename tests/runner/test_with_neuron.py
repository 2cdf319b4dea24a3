import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from hippsyn.results.reader import Results

SMALL_CELL = {
    "experiment": "place_field",
    "trials": 4,
    "duration_ms": 500,
    "cell": {"morphology": "standin", "max_compartment_um": 500},
}


@pytest.mark.slow
def test_ranks_and_a_second_run_share_one_compile_and_agree_bit_for_bit(toy, root):
    tools = toy.folder / "tools"
    tools.mkdir()
    (tools / "make").write_text(
        f'#!/bin/sh\npwd >> "{tools}/builds"\nexec "{shutil.which("make")}" "$@"\n'
    )
    (tools / "make").chmod(0o755)
    env = {"HIPPSYN_CACHE": toy.folder / "cold", "PATH": f"{tools}:{os.environ['PATH']}"}
    toy.write(**SMALL_CELL, synapses={"count": 100, "target_rate_hz": 20})
    runs = [
        toy.start("p.yaml", "--out", "ranks", ranks=3, env=env, program=root / "run.py"),
        toy.start("p.yaml", "--out", "alone", "--workers", 1, env=env, program=root / "run.py"),
    ]
    for done in [toy.finish(process, timeout=600) for process in runs]:
        assert done.returncode == 0, done.stderr
    assert len(set((tools / "builds").read_text().split())) == 1
    assert toy.stored("ranks") == toy.stored("alone")
    first, second, *_ = Results(toy.folder / "alone").spike_times()
    assert len(first) and not np.array_equal(first, second)


def test_a_nan_voltage_fails_its_trial_and_gives_no_number(toy):
    toy.write(**SMALL_CELL, synapses={"count": 50, "conductance_ns": 5})
    poisoned = Path(__file__).with_name("poisoned.py")
    failed = toy.call("p.yaml", "--out", "out", "--workers", 1, program=poisoned)
    assert failed.returncode == 1
    assert "condition 0, trial 2 failed: the voltage diverged" in failed.stderr
    assert Results(toy.folder / "out").finished_trials(0).tolist() == [0, 1]
    assert not (toy.folder / "out/summary.json").exists()
