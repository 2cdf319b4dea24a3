import json
import os
import re
import resource
import signal

import numpy as np
import pytest

from hippsyn.results.reader import Results

pytestmark = pytest.mark.slow

SLOW = {"TOY_SLEEP_S": 0.1}
LOCAL_AND_MPI = pytest.mark.parametrize("ranks", [None, 3])


@LOCAL_AND_MPI
def test_a_killed_run_loses_only_what_was_in_flight(toy, ranks):
    toy.write(trials=24, calibration_jobs=12)
    toy.run("unbroken", "--workers", 1)
    toy.log_file.unlink()
    for ended in (7, 22):  # in calibration, then among the trials
        process = toy.start("p.yaml", "--out", "out", "--workers", 3, ranks=ranks, env=SLOW)
        toy.wait_for_trials(ended, process)
        os.kill(int(toy.log()[-1][2]), signal.SIGKILL)  # the run, or one of its ranks
        assert toy.finish(process).returncode != 0
        toy.assert_no_process_left()

    report = toy.call("report", "out")
    assert report.returncode == 0 and "partial" in report.stderr
    assert json.loads(toy.stored("out")[1])["partial"] is True
    assert re.search(r"found [1-9]\d* finished trials of 24", toy.run("out").stdout)
    assert toy.stored("out") == toy.stored("unbroken")
    assert len(toy.log()) <= 12 + 24 + 2 * 4  # a kill costs one for each worker, and one in writing


@pytest.mark.parametrize("moment", ["writing results.h5", "writing the report"])
def test_a_kill_in_the_final_write_leaves_no_half_file(toy, moment):
    toy.write(trials=12, padding=100_000, sweep={"rate": [1, 2]})
    toy.run("unbroken")
    out = toy.folder / "out"
    toy.log_file.unlink()
    process = toy.start("p.yaml", "--out", "out")
    toy.wait_for_trials(24, process)
    awaited = ".*unfinished" if moment == "writing results.h5" else "summary.json"
    toy.wait_for(lambda: any(out.glob(awaited)), process)
    process.kill()
    toy.finish(process)
    for name in ("results.h5", "summary.json"):
        whole = (toy.folder / "unbroken" / name).read_bytes()
        assert not (out / name).exists() or (out / name).read_bytes() == whole
    assert "found 24 finished trials" in toy.run("out").stdout
    assert toy.stored("out") == toy.stored("unbroken")
    assert sorted(os.listdir(out)) == sorted(os.listdir(toy.folder / "unbroken"))


@LOCAL_AND_MPI
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_even_a_long_trial_and_says_how_to_resume(toy, ranks, number):
    toy.write(trials=6)
    process = toy.start(
        "p.yaml", "--out", "out", ranks=ranks, env={"TOY_FAULT": "hang:5"}, process_group=0
    )
    toy.wait_for(lambda: len(toy.log()) >= 4, process)
    os.killpg(process.pid, number)
    stopped = toy.finish(process, timeout=30)
    assert stopped.returncode != 0
    assert stopped.stderr.count("run the same command again") == 1
    assert "Traceback" not in stopped.stderr
    toy.assert_no_process_left()
    assert Results(toy.folder / "out").partial


@pytest.mark.parametrize(
    ("kind", "cause", "ranks"),
    [
        ("raise", "ZeroDivisionError: the toy broke", None),
        ("exit", "SystemExit", None),
        ("hard_exit", "exit status 0", None),
        ("crash", "Segmentation fault", None),
        ("raise", "ZeroDivisionError: the toy broke", 2),
        ("exit", "SystemExit", 2),
        ("crash", "Segmentation fault", 2),
    ],
)
def test_a_failing_trial_ends_the_run_and_is_named(toy, kind, cause, ranks):
    toy.write(trials=40, padding=50_000, sweep={"rate": [2]})
    fault = {"TOY_FAULT": f"{kind}:5"}
    failed = toy.call("p.yaml", "--out", "out", "--workers", 2, ranks=ranks, env=fault)
    assert failed.returncode == 1
    assert failed.stderr.count("condition 0 (rate = 2), trial 5 failed") == 1
    assert cause in failed.stderr
    toy.assert_no_process_left()
    assert not (toy.folder / "out/summary.json").exists()
    kept = Results(toy.folder / "out").finished_trials(0)
    assert len(kept) >= 4 and 5 not in kept


def limit_files_to(size):
    """Writes past the limit fail as they do on a full disk."""
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))}


def test_a_full_disk_is_named_and_costs_no_finished_trial(toy):
    toy.write(trials=12, padding=10_000)
    toy.run("unbroken")
    toy.run("out", "--set", "trials=4")
    earlier = toy.stored("out")
    for size in (100_000, 600_000):  # in copying the earlier trials, then in adding to them
        full = toy.call("p.yaml", "--out", "out", **limit_files_to(size))
        assert full.returncode == 1 and "no space left" in full.stderr
        assert "Traceback" not in full.stderr
        assert toy.stored("out") == earlier
    assert "found 7 finished trials" in toy.run("out").stdout
    assert toy.stored("out") == toy.stored("unbroken")


def test_a_full_disk_in_the_final_write_keeps_the_journal(toy):
    toy.write(trials=2)
    toy.run("unbroken")
    full = toy.call("p.yaml", "--out", "out", **limit_files_to(10_000))
    assert full.returncode == 1 and "no space left" in full.stderr
    assert "Traceback" not in full.stderr
    assert not (toy.folder / "out/results.h5").exists()
    assert "found 2 finished trials" in toy.run("out").stdout
    assert toy.stored("out") == toy.stored("unbroken")


@pytest.mark.parametrize("kind", ["csv", "nwb"])
def test_a_full_disk_in_an_export_is_named(toy, kind):
    toy.write(trials=4, padding=20_000)
    toy.run("out")
    full = toy.call("export", "out", "--to", kind, **limit_files_to(300_000))
    assert full.returncode == 1 and full.stderr.startswith("hippsyn: cannot write the export")
    assert full.stderr.count("\n") == 1 and not list(toy.folder.glob("out/**/.*unfinished"))


def test_a_folder_that_cannot_be_written_is_refused_before_any_trial(toy):
    toy.write()
    refused = toy.call("p.yaml", "--out", "p.yaml/out")
    assert refused.returncode == 2 and "cannot write to the folder" in refused.stderr
    assert toy.log() == []


def test_an_input_edited_during_the_run_stops_it(toy):
    (toy.folder / "offset.txt").write_text("1")
    toy.write(trials=300, offsets="offset.txt")
    process = toy.start("p.yaml", "--out", "out", "--workers", 2, env=SLOW)
    toy.wait_for_trials(4, process)
    (toy.folder / "new.txt").write_text("1000")
    os.replace(toy.folder / "new.txt", toy.folder / "offset.txt")
    stopped = toy.finish(process)
    assert stopped.returncode == 1 and "offset.txt changed during the run" in stopped.stderr
    trains = Results(toy.folder / "out").condition(0).each("spike_times_ms")
    assert np.concatenate(trains).max() < 1000  # no stored trial has the new offset
    assert all(times.max(initial=0) < 1000 for times in Results(toy.folder / "out").spike_times())


def test_a_condition_is_not_summarised_before_its_trial_0(toy):
    toy.write(trials=4)
    process = toy.start("p.yaml", "--out", "out", "--workers", 2, env={"TOY_FAULT": "hang:0"})
    toy.wait_for_trials(2, process)
    assert toy.call("report", "out").returncode == 0
    summary = json.loads((toy.folder / "out/so-far/summary.json").read_text())
    (condition,) = summary["conditions"]
    assert condition["trials"] > 0 and condition["metrics"] == {}
    assert "until their condition has its trial 0" in summary["warnings"][1]
