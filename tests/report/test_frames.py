"""`to_dataframe` says what each row is, and invents none."""

import json

import numpy as np

import hippsyn
from hippsyn.experiments.detonation.findings import METRICS
from hippsyn.report.frames import spike_frame
from hippsyn.report.tables import TableCell, in_parts, table_of

QUIET = {"workers": 1, "report": False, "quiet": True}


def test_swept_blocks_can_be_grouped(tmp_path):
    sweep = {"release": [{"p0": 0.28}, {"p0": 0.168, "f_mag": 0.9}]}
    protocol = {"experiment": "synapse_train", "engine": "fast", "trials": 3, "sweep": sweep}
    results = hippsyn.simulate(protocol, tmp_path, **QUIET)
    for per in ("condition", "spike", "trial"):
        groups = results.to_dataframe(per).groupby("release").groups
        assert set(groups) == set(map(json.dumps, sweep["release"]))


def test_a_list_that_is_not_by_spike_adds_no_spikes():
    metrics = {"spike_probability": [0.1, 0.2], "probability_by_place": [0.1] * 10}
    condition = {"settings": {}, "trials": 2, "metrics": metrics, "intervals": {}}
    frame = spike_frame({"conditions": [condition]}, METRICS)
    assert list(frame) == ["condition", "spike", "spike_probability"] and len(frame) == 2


def test_voltages_have_their_time_and_releases_their_synapse(tmp_path):
    protocol = {
        "experiment": "place_field",
        "engine": "fast",
        "trials": 2,
        "duration_ms": 300,
        "cell": {"morphology": "standin", "max_compartment_um": 400},
        "synapses": {"count": 100, "conductance_ns": 8},
        "analysis": {"surrogates": 0},
    }
    results = hippsyn.simulate(protocol, tmp_path, **QUIET)
    voltage = results.to_dataframe("trial", "voltage_mv")
    crossing_ms = voltage["time_ms"][voltage["voltage_mv"] > -20].min()
    assert abs(crossing_ms - results.spike_times()[0][0]) <= 0.1001
    stored = results.condition(0)
    second = results.to_dataframe("trial", "released").query("trial == 1")
    np.testing.assert_array_equal(
        second[["synapse", "time_ms", "released"]].to_numpy(float).T,
        [stored["input_synapse"], stored["input_times_ms"], stored["released"][1]],
    )


def test_the_parts_of_a_wide_table_still_tell_its_rows_apart():
    rows = [
        {"block": TableCell("x" * 26 + str(block)), "key": "y" * 26, "pattern": pattern}
        | dict.fromkeys("abcdef", "z" * 15)
        for block in range(2)
        for pattern in range(2)
    ]
    parts = in_parts(table_of(rows, 10), widest=120)
    assert len(parts) > 1 and all(len({row[0] for row in part.rows}) == 4 for part in parts)
