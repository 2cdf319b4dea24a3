import csv
import json
import shutil
from dataclasses import replace

import pytest

import hippsyn
from hippsyn.protocols.protocol import read_protocol
from hippsyn.results.folder import claimed_folder
from hippsyn.results.manifest import Manifest
from hippsyn.runner.resume import start_run


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_raising_trials_runs_only_the_new_ones(toy):
    toy.write(trials=7, calibration_jobs=2, block=3, sweep={"rate": [1, 5]})
    toy.run("whole", "--workers", 1)
    toy.run("grown", "--set", "trials=4")
    toy.log_file.unlink()
    assert "found 8 finished trials of 14" in toy.run("grown").stdout
    assert sorted(name for name, *_ in toy.log()) == [
        f"rate{rate}/{trial}" for rate in (1, 5) for trial in (4, 5, 6)
    ]
    assert toy.stored("grown") == toy.stored("whole")


def test_a_finished_run_is_not_run_again_and_may_get_a_new_title(toy):
    toy.write(trials=3)
    toy.run("out")
    toy.log_file.unlink()
    assert "found 3 finished trials of 3" in toy.run("out", "--set", "title=<b>New</b>").stdout
    assert toy.log() == []
    assert "<h1>&lt;b&gt;New&lt;/b&gt;</h1>" in (toy.folder / "out/report.html").read_text()
    assert not (toy.folder / "out/results.journal").exists()


@pytest.mark.slow
def test_a_different_run_is_refused_and_only_a_valid_fresh_one_replaces_it(toy):
    (toy.folder / "offset.txt").write_text("1")
    toy.write(trials=3, offsets="offset.txt", sweep={"rate": [1, 2]})
    toy.run("out")
    (toy.folder / "out/notes.txt").write_text("mine")
    (toy.folder / "out/figures/mine.png").write_text("mine")
    before = files_in(toy.folder / "out")
    for words, named in [
        (["--set", "seed=2"], "seed was 1, now 2"),
        (["--set", "trials=2"], "trials was 3, now 2"),
        (["--set", "sweep.rate=[1, 3]"], "the sweep was"),
        (["--set", "rate=-1", "--fresh"], "rate should be greater than or equal to 0"),
        (["--set", "offsets=gone.txt", "--fresh"], "gone.txt: no such file"),
    ]:
        refused = toy.call("p.yaml", "--out", "out", *words)
        assert refused.returncode == 2 and named in refused.stderr
    (toy.folder / "offset.txt").write_text("2")
    refused = toy.call("p.yaml", "--out", "out")
    assert refused.returncode == 2 and "offset.txt has changed" in refused.stderr
    assert files_in(toy.folder / "out") == before

    toy.run("out", "--fresh", "--set", "rate=4")
    left = {path.name for path in files_in(toy.folder / "out") if not path.name.startswith(".")}
    assert left == {"notes.txt", "mine.png", "results.h5", "summary.json", "report.html"}


@pytest.mark.slow
def test_a_study_can_move_to_another_folder(toy):
    (toy.folder / "offset.txt").write_text("1")
    toy.write(trials=2, offsets="offset.txt")
    toy.run("out")
    shutil.move(toy.folder / "offset.txt", toy.folder / "moved.txt")
    assert toy.call("report", "out").returncode == 0
    assert "found 2" in toy.run("out", "--set", "offsets=moved.txt", "--set", "trials=3").stdout


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"versions": {"hippsyn": "1", "neuron": "9.1"}}, "neuron was version 9.0, now 9.1"),
        ({"inputs": {"morphology": "another cell"}}, "the input morphology has changed"),
    ],
)
def test_changed_software_or_a_cell_found_by_name_is_refused(tmp_path, change, named):
    manifest = Manifest(
        {"experiment": "toy"},
        [{}],
        [{}],
        [1],
        {},
        inputs={"morphology": "a cell"},
        mechanisms={"ampa.mod": "old"},
        versions={"hippsyn": "1", "neuron": "9.0"},
    )
    protocol = read_protocol({"experiment": "storage_capacity"})
    with claimed_folder(tmp_path) as folder:
        start_run(folder, manifest, False, protocol, None)
        ours = {"mechanisms": {"ampa.mod": "new"}, "versions": {"hippsyn": "2", "neuron": "9.0"}}
        start_run(folder, replace(manifest, **ours), False, protocol, None)
        with pytest.raises(hippsyn.InputError, match=named):
            start_run(folder, replace(manifest, **change), False, protocol, None)


@pytest.mark.parametrize("name", ["results.h5", "results.journal", "summary.json"])
def test_fresh_never_replaces_a_file_that_it_did_not_write(toy, name):
    toy.write()
    (toy.folder / name).write_text("a colleague's")
    refused = toy.call("p.yaml", "--out", ".", "--fresh")
    assert refused.returncode == 2 and name in refused.stderr
    assert (toy.folder / name).read_text() == "a colleague's"


@pytest.mark.slow
def test_an_edited_report_and_a_damaged_result_are_kept(toy):
    toy.write()
    toy.run("out")
    (toy.folder / "out/report.html").write_text("my edits")
    (toy.folder / "out/results.h5").write_text("damaged")
    refused = toy.call("p.yaml", "--out", "out")
    assert refused.returncode == 2 and "--fresh" in refused.stderr
    toy.run("out", "--fresh")
    assert (toy.folder / "out/report.kept-1.html").read_text() == "my edits"
    assert (toy.folder / "out/results.kept-1.h5").read_text() == "damaged"


def test_a_folder_in_use_is_refused_but_can_be_reported_on(toy):
    toy.write(trials=4)
    first = toy.start("p.yaml", "--out", "out", "--workers", 1, env={"TOY_FAULT": "hang:3"})
    toy.wait_for_trials(3, first)
    second = toy.call("p.yaml", "--out", "out", "--fresh")
    assert second.returncode == 2 and "another run is using out" in second.stderr
    assert toy.call("report", "out").returncode == 0
    assert "partial: 3 of 4" in (toy.folder / "out/so-far/report.html").read_text()
    assert first.poll() is None


@pytest.mark.slow
def test_a_large_sweep_keeps_each_condition_with_its_own_numbers(toy):
    rates, seeds = list(range(40)), list(range(25))
    toy.write(trials=2, block=2, sweep={"seed": seeds, "rate": rates})
    toy.run("out")
    toy.run("alone", "--set", "seed=7", "--set", "rate=31")
    alone = json.loads(toy.stored("alone")[1])["conditions"][0]
    among = json.loads(toy.stored("out")[1])["conditions"][7 * 40 + 31]
    assert among == alone | {"settings": {"seed": 7, "rate": 31}}
    with open(toy.folder / "out/summary.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 1000
    assert float(rows[7 * 40 + 31]["count"]) == alone["metrics"]["count"]
    assert (toy.folder / "out/figures/sweep_rate.png").exists()
