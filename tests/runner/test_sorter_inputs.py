"""A spike sorter's output is several files, and must serve wherever a table of spikes does."""

import gc
import json
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import hippsyn
from hippsyn.results.journal import JournalWriter
from hippsyn.run import main

RATE_HZ = 20_000
UNITS = np.tile([2, 3, 4, 5], 4)
TIMES_MS = 5 + 5.5 * np.arange(len(UNITS))
COARSE_CELL = {"morphology": "standin", "max_compartment_um": 500}
# Each experiment that takes spikes: its block, a small protocol, and where it stores their times.
CONSUMERS = {
    "place_field": (
        "input",
        {"duration_ms": 100, "cell": COARSE_CELL, "synapses": {"count": 4, "conductance_ns": 30}},
        "input_times_ms",
    ),
    "synapse_train": ("stimulus", {}, "stimulus_times_ms"),
    "detonation": (
        "stimulus",
        {"cell": COARSE_CELL, "release": {"model": "vesicle_pool"}},
        "stimulus_times_ms",
    ),
    "calcium_imaging": ("stimulus", {"duration_ms": 100}, "stimulus_times_ms"),
}


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    """The same spikes as Phy, Neuroscope and a table hold them, in the working folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # `main` sets up a process of its own
    monkeypatch.setattr(gc, "set_threshold", lambda *_: None)
    samples = (TIMES_MS * RATE_HZ / 1000).astype(np.uint64)
    Path("phy").mkdir()
    np.save("phy/spike_times.npy", samples)
    np.save("phy/spike_clusters.npy", UNITS)
    np.savetxt("rat.res.1", samples, "%d")
    np.savetxt("rat.clu.1", [4, *UNITS], "%d")
    state_rate(RATE_HZ)
    rows = (f"{unit},{time_ms}\n" for unit, time_ms in zip(UNITS, TIMES_MS, strict=True))
    Path("spikes.csv").write_text("train,time_ms\n" + "".join(rows))


def state_rate(rate_hz):
    """Write the files beside the spikes, which a protocol never names."""
    Path("phy/params.py").write_text(f"sample_rate = {rate_hz}\n")
    rate = f"<acquisitionSystem><samplingRate>{rate_hz}</samplingRate></acquisitionSystem>"
    Path("rat.xml").write_text(f"<parameters>{rate}</parameters>")


def protocol_for(experiment, spikes, **keys):
    block, small, _ = CONSUMERS[experiment]
    return {"experiment": experiment, block: {"spikes": spikes}} | small | keys


def simulate(protocol, out="out"):
    return hippsyn.simulate(protocol, out, workers=1, report=False, quiet=True)


@pytest.mark.parametrize(
    ("experiment", "spikes"),
    [
        ("place_field", "phy"),
        ("synapse_train", "rat.res.1"),
        pytest.param("place_field", "rat.clu.1", marks=pytest.mark.slow),
        pytest.param("synapse_train", "phy/spike_times.npy", marks=pytest.mark.slow),
        pytest.param("detonation", "phy", marks=pytest.mark.slow),
        pytest.param("calcium_imaging", "rat.res.1", marks=pytest.mark.slow),
    ],
)
def test_it_is_checked_run_and_resumed(experiment, spikes, capsys):
    trials = 1 if experiment == "calcium_imaging" else 3  # it has no trials to add
    Path("p.yaml").write_text(json.dumps(protocol_for(experiment, spikes, trials=1)))
    assert main(["check", "p.yaml"]) == 0
    assert main(["p.yaml", "--out", "out", "--workers", "1"]) == 0
    assert Path("out/report.html").exists()

    resumed = simulate(protocol_for(experiment, spikes, trials=trials)).condition(0)
    times_ms = np.sort(resumed[CONSUMERS[experiment][2]])
    assert times_ms == pytest.approx(TIMES_MS if experiment == "place_field" else TIMES_MS[::4])
    assert len(resumed.trials) == trials
    table = simulate(protocol_for(experiment, "spikes.csv", trials=trials), "table")
    for name in table.stored_fields:
        np.testing.assert_equal(resumed.each(name), table.condition(0).each(name), name)

    state_rate(RATE_HZ + 100)
    capsys.readouterr()
    assert main(["p.yaml", "--out", "out", "--set", f"trials={trials}"]) == 2
    assert "has changed" in capsys.readouterr().err


def test_a_folder_may_move_and_gain_files_that_are_not_read():
    simulate(protocol_for("synapse_train", "phy", trials=2))
    shutil.move("phy", "sorted")
    Path("sorted/phy.log").write_text("opened")
    assert simulate(protocol_for("synapse_train", "sorted", trials=4)).trial_total == 4


@pytest.mark.parametrize(
    ("spikes", "edit"),
    [
        ("phy", lambda: Path("phy/cluster_group.tsv").write_text("cluster_id\tgroup\n2\tnoise\n")),
        ("phy", lambda: state_rate(RATE_HZ + 100)),
        ("rat.res.1", lambda: state_rate(RATE_HZ + 100)),
    ],
    ids=["curated", "params.py", "xml"],
)
def test_an_edit_of_a_file_beside_the_spikes_stops_a_run(spikes, edit, monkeypatch):
    add_block = JournalWriter.add_block
    monkeypatch.setattr(JournalWriter, "add_block", lambda *block: (add_block(*block), edit()))
    with pytest.raises(hippsyn.HippsynError, match="changed during the run"):
        simulate(protocol_for("place_field", spikes, trials=3))
    assert hippsyn.load("out").trial_total == 1


@pytest.mark.parametrize("spikes", ["phy", "rat.res.1"])
def test_analyse_takes_one_unit_of_it(spikes):
    command = ["analyse", spikes, "--duration-ms", "100", "--out", "out"]
    assert main(command) == 2  # four units are no four trials
    assert main([*command, "--columns", "{only: {cluster: 2}}"]) == 0
    (condition,) = json.loads(Path("out/summary.json").read_text())["conditions"]
    assert (condition["trials"], condition["metrics"]["rate_hz"]) == (1, 40)


def test_analyse_names_its_output_after_the_folder_that_it_is_run_in(monkeypatch):
    monkeypatch.chdir("phy")
    assert main(["analyse", ".", "--columns", "{only: {cluster: 2}}"]) == 0
    assert Path("output/phy/report.html").exists()
