import subprocess
import sys
from collections import Counter

import pytest

pytestmark = pytest.mark.slow


def test_any_number_of_workers_or_ranks_gives_the_same_bytes(toy):
    toy.write(trials=5, calibration_jobs=3, sweep={"rate": [0, 2, 9]})
    toy.run("one", "--workers", 1)
    toy.run("three", "--workers", 3)
    spread = toy.run("två ranks, naïve", ranks=2)
    assert toy.stored("one") == toy.stored("three") == toy.stored("två ranks, naïve")
    assert spread.stdout.count("Report:") == 1
    assert "on 2 MPI ranks" in spread.stdout


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_slow_analysis_is_spread_and_gives_the_same_bytes(toy, ranks):
    toy.write(trials=2, sweep={"rate": list(range(24))})
    toy.run("serial", "--workers", 1)
    toy.run("spread", "--workers", 2, ranks=ranks, env={"TOY_ANALYSIS_S": 0.2})
    analysed = [(name, worker) for name, worker, _ in toy.log() if name.startswith("analysis")]
    assert len(dict(analysed)) == len(analysed) == 24
    assert len({worker for _, worker in analysed}) == 3  # the run itself does the first two
    assert toy.stored("spread") == toy.stored("serial")


def test_more_ranks_than_trials(toy):
    toy.write(trials=2)
    toy.run("alone")
    toy.run("crowd", ranks=5)
    assert toy.stored("crowd") == toy.stored("alone")


def test_every_rank_shares_in_calibration_and_trials(toy):
    toy.write(trials=6, calibration_jobs=6)
    toy.run("out", ranks=3)
    assert len({rank for name, _, rank in toy.log() if name.startswith("job")}) == 3
    assert len({rank for name, _, rank in toy.log() if name.startswith("rate")}) == 3


@pytest.mark.parametrize("stuck_trial", [0, 1])
def test_one_slow_trial_holds_up_no_other(toy, stuck_trial):
    toy.write(trials=12)
    process = toy.start("p.yaml", ranks=2, env={"TOY_FAULT": f"hang:{stuck_trial}"})
    toy.wait_for_trials(11, process)
    assert list(Counter(rank for *_, rank in toy.log()).values()) == [11]
    process.terminate()
    toy.finish(process)


def test_a_bad_protocol_gives_one_message_and_status_2(toy):
    toy.write(trails=3)
    refused = toy.call("p.yaml", ranks=3)
    assert refused.returncode == 2
    assert refused.stderr.count("Did you mean 'trials'?") == 1
    assert not (toy.folder / "output").exists()


@pytest.mark.parametrize(
    "foreign",
    [
        {"OMPI_COMM_WORLD_SIZE": 4, "OMPI_COMM_WORLD_RANK": 0},
        {"SLURM_STEP_NUM_TASKS": 4, "SLURM_PROCID": 2},
    ],
)
def test_copies_that_each_believe_they_are_rank_0_are_refused(toy, foreign):
    toy.write()
    refused = toy.call("p.yaml", env=foreign)
    assert refused.returncode == 2 and "started 4 copies, but MPI counts 1" in refused.stderr
    assert not (toy.folder / "output").exists()


SCRIPT = """
import sys
import hippsyn
results = hippsyn.simulate({"experiment": "synapse_train", "trials": 50}, "out", report=False)
sys.stdout.write(f"{results.trial_total} trials, MPI {'mpi4py.MPI' in sys.modules}\\n")
"""


def test_a_script_runs_on_all_ranks_and_each_gets_the_results(toy):
    (toy.folder / "script.py").write_text(SCRIPT)
    done = toy.call(program="script.py", ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("50 trials, MPI True") == 2


@pytest.mark.parametrize("ending", ["open('absent')", "sys.exit(3)"])
def test_a_script_ends_when_one_of_its_ranks_does(toy, ending):
    fail = f"import os\nif os.environ['PMI_RANK'] == '1': {ending}\n"
    (toy.folder / "script.py").write_text(SCRIPT + fail + SCRIPT)
    done = toy.finish(toy.start(program="script.py", ranks=2), timeout=120)
    assert done.returncode != 0 and "rank 1 has ended" in done.stderr


def test_a_batch_script_without_a_launcher_never_starts_mpi(toy):
    (toy.folder / "script.py").write_text(SCRIPT)
    done = toy.call(program="script.py", env={"SLURM_NTASKS": 64, "SLURM_PROCID": 0})
    assert "50 trials, MPI False" in done.stdout


def test_importing_the_package_starts_nothing():
    code = "import sys, hippsyn; print({'neuron', 'mpi4py', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True) == "set()\n"
