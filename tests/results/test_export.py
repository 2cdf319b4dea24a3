"""Round trips through the libraries that people read the exports with."""

import csv
import json
import sys

import numpy as np
import pytest

import hippsyn
from hippsyn.results.export import to_neo
from hippsyn.results.export_csv import export_csv
from hippsyn.results.export_nwb import export_nwb

pynwb = pytest.importorskip("pynwb")
pandas = pytest.importorskip("pandas")

CELL_RUN = {
    "experiment": "place_field",
    "trials": 3,
    "duration_ms": 400,
    "cell": {"morphology": "=cell.swc"},
    "synapses": {"count": 40},
    "input": {"spikes": "spikes.csv"},
    "sweep": {"synapses.conductance_ns": [0.001, 8]},  # silent, and firing
}
OTHER_RUNS = [
    {"experiment": "synapse_train", "trials": 4, "sweep": {"release": [{"p0": 0.2}, {"p0": 0.7}]}},
    {"experiment": "storage_capacity", "sweep": {"model": ["gaussian", "discrete"]}},
    {"experiment": "storage_cost"},
]


def run(protocol, folder):
    (folder / "protocol.yaml").write_text(json.dumps(protocol))
    options = {"workers": 1, "report": False, "quiet": True}
    return hippsyn.simulate(folder / "protocol.yaml", folder / "run", **options)


@pytest.fixture(scope="module")
def cell_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cell")
    (folder / "=cell.swc").write_text("1 1 0 0 0 50 -1\n2 4 0 50 0 2 1\n3 4 0 300 0 2 2\n")
    rows = [f"{train},{time + train / 4}\n" for train in range(40) for time in (50, 200, 300)]
    (folder / "spikes.csv").write_text("train,time_ms\n" + "".join(rows))
    results = run(CELL_RUN, folder)
    assert not any(map(len, results.spike_times(0))) and all(map(len, results.spike_times(1)))
    return results


@pytest.fixture(scope="module", params=OTHER_RUNS, ids=lambda protocol: protocol["experiment"])
def other_run(request, tmp_path_factory):
    return run(request.param, tmp_path_factory.mktemp("other"))


def stored_arrays(results):
    """Each field's name, the key of its row, and its array."""
    for index in range(len(results)):
        stored = results.condition(index)
        for name in set(results.stored_fields) - {"spike_times_ms", "voltage_mv"}:
            per = results.manifest.fields[name].per
            for trial, array in enumerate(stored.each(name) if name in stored else []):
                key = {"condition": index} | ({"trial": trial} if per == "trial" else {})
                yield name, f"{per}s", key, array


def rows_with(table, key):
    return table[(table[list(key)] == list(key.values())).all(axis=1)]


def check_nwb_holds_every_array(results, path):
    assert pynwb.validate(path=str(path)) == []
    with pynwb.NWBHDF5IO(path) as io:
        nwb = io.read()
        tables = {
            "trials": nwb.trials.to_dataframe(),
            "conditions": nwb.processing["hippsyn"]["conditions"].to_dataframe(),
        }
        assert json.loads(nwb.protocol) == results.manifest.protocol
    for name, table, key, array in stored_arrays(results):
        row = rows_with(tables[table], key).squeeze(axis=0)
        if array.size:
            shape = row.get(f"{name}_shape", array.shape if array.ndim < 2 else None)
            np.testing.assert_array_equal(np.reshape(row[name], shape), array)


def check_csv_holds_every_array(results, paths):
    tables = {path.stem: pandas.read_csv(path) for path in paths}
    assert len(tables["trials"]) == results.trial_total
    for name, table, key, array in stored_arrays(results):
        column = rows_with(tables[name if array.ndim else table], key)[name]
        if array.dtype.kind == "U":
            assert [str(text).lstrip("'") for text in column] == array.ravel().tolist()
        else:
            np.testing.assert_allclose(column.astype(float), array.ravel(), rtol=1e-7)
    return tables


def test_nwb_holds_the_spikes_trials_and_voltage(cell_run, tmp_path):
    (path,) = export_nwb(cell_run, tmp_path)
    check_nwb_holds_every_array(cell_run, path)
    with pynwb.NWBHDF5IO(path) as io:
        nwb = io.read()
        trials = nwb.trials.to_dataframe()
        assert len(trials) == 6
        assert nwb.subject.subject_id == "model" and nwb.units.resolution == pytest.approx(1e-4)
        for row in trials.itertuples():
            spikes_s = nwb.units.get_unit_spike_times(
                row.condition, (row.start_time, row.stop_time)
            )
            expected_ms = cell_run.spike_times(row.condition)[row.trial]
            assert 1000 * (spikes_s - row.start_time) == pytest.approx(expected_ms)
        series = nwb.acquisition["voltage_condition_1_trial_0"]
        voltage_mv = cell_run.condition(1).each("voltage_mv")[0]
        assert series.get_data_in_units() == pytest.approx(voltage_mv / 1000)
        times_s = series.get_timestamps()[[0, -1]]
        assert times_s == pytest.approx([trials.start_time[3], trials.stop_time[3]])


def test_csv_holds_the_spikes_voltage_and_metrics(cell_run, tmp_path):
    tables = check_csv_holds_every_array(cell_run, export_csv(cell_run, tmp_path, cell_run.summary))
    assert tables["conditions"]["synapses.conductance_ns"].tolist() == [0.001, 8]
    for trial, times_ms in enumerate(cell_run.spike_times(1)):
        rows = rows_with(tables["spikes"], {"condition": 1, "trial": trial})
        assert rows.time_ms.tolist() == pytest.approx(times_ms)
    voltage = rows_with(tables["voltage"], {"condition": 1, "trial": 0})
    assert voltage.voltage_mv.tolist() == pytest.approx(cell_run.condition(1).each("voltage_mv")[0])
    assert voltage.time_ms.tolist() == pytest.approx(np.linspace(0, 400, 4001))
    rates = rows_with(tables["metrics"], {"metric": "rate_hz"}).value
    assert rates.tolist() == pytest.approx([0, len(tables["spikes"]) / 3 / 0.4])
    assert rows_with(tables["columns"], {"column": "voltage_mv"}).units.item() == "mV"


def test_a_file_name_does_not_become_a_formula(cell_run, tmp_path):
    export_csv(cell_run, tmp_path)
    with open(tmp_path / "conditions.csv", encoding="utf-8", newline="") as file:
        assert next(csv.DictReader(file))["morphology_name"] == "'=cell.swc"


def test_elephant_takes_the_neo_trains(cell_run):
    statistics = pytest.importorskip("elephant.statistics")
    for condition in (0, 1):
        trains = to_neo(cell_run, condition)
        assert [train.annotations["trial"] for train in trains] == [0, 1, 2]
        for train, times_ms in zip(trains, cell_run.spike_times(condition), strict=True):
            assert train.rescale("s").magnitude == pytest.approx(times_ms / 1000)
            rate_hz = statistics.mean_firing_rate(train).rescale("Hz") if len(train) else 0
            assert float(rate_hz) == pytest.approx(len(times_ms) / 0.4)


def test_experiments_without_a_cell_export_all_that_they_store(other_run, tmp_path):
    check_nwb_holds_every_array(other_run, *export_nwb(other_run, tmp_path))
    check_csv_holds_every_array(other_run, export_csv(other_run, tmp_path, other_run.summary))
    with pytest.raises(hippsyn.InputError, match="no spike trains"):
        to_neo(other_run)


def test_a_missing_extra_says_what_to_install(cell_run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pynwb", None)
    monkeypatch.setitem(sys.modules, "neo", None)
    with pytest.raises(hippsyn.InputError, match="pip install pynwb"):
        export_nwb(cell_run, tmp_path)
    with pytest.raises(hippsyn.InputError, match="pip install neo"):
        to_neo(cell_run)
    assert not list(tmp_path.iterdir())
