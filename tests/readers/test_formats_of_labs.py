"""Workbooks, sorters' files, arrays, and data that a script holds."""

import pickle
from datetime import UTC, datetime

import h5py
import neo
import numpy as np
import openpyxl
import pandas as pd
import pytest
import quantities as pq
import scipy.io

import hippsyn
from hippsyn.errors import WARNING, InputError
from hippsyn.protocols.protocol import read_protocol
from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.readers.position import read_position
from hippsyn.readers.sources import input_checksum
from hippsyn.readers.spikes import read_spikes
from hippsyn.readers.traces import CALCIUM, read_trace
from hippsyn.runner.provenance import describe_run

TRAINS = [[10, 30, 75.5], [20, 60]]
UNITS, TIMES_MS = np.array([2, 3, 2, 3, 2]), np.array([10, 20, 30, 60, 75.5])
PADDED = np.array([TRAINS[0], [*TRAINS[1], np.nan]])


def trains(source, **keys):
    return [train.tolist() for train in read_spikes(source, **keys).trains]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_is_read_below_its_title_and_its_sheet_is_never_guessed(tmp_path):
    rows = [["Rat 4"], [], [None, "rate_hz", "P1", "P2"], [None, 20, 1.25, 2], [None, 20, 1.75]]
    assert read_amplitudes(
        workbook(tmp_path / "a.xlsx", notes=[["by AB"]], one=rows)
    ).means.tolist() == [1.5, 2]
    path = workbook(tmp_path / "b.xlsx", other=rows[:-1], epscs=rows)
    with pytest.raises(InputError, match="'epscs'(.|\n)*{sheet: "):
        read_amplitudes(path)
    assert read_amplitudes(path, columns={"sheet": "epscs"}).means.tolist() == [1.5, 2]


@pytest.mark.parametrize("cell", ["#DIV/0!", "=B2*2", datetime(2024, 1, 2)])
def test_a_cell_without_a_number_is_not_taken_as_empty(tmp_path, cell):
    path = workbook(tmp_path / "a.xlsx", one=[["time_ms", "amplitude"], [0, 1], [20, cell]])
    with pytest.raises(InputError, match="line 3.*(not a finite number|never computed)"):
        read_amplitudes(path)


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".npy", ".mat"])
def test_a_damaged_file_is_refused(saved, suffix):
    with pytest.raises(InputError, match="not a whole"):
        read_spikes(saved(b"\x93NUMPY\x01" + bytes(range(200)), suffix))


@pytest.fixture
def phy(tmp_path):
    np.save(tmp_path / "spike_times.npy", np.r_[TIMES_MS * 30, 9].astype(np.uint64)[:, None])
    np.save(tmp_path / "spike_clusters.npy", np.r_[UNITS, 8].astype(np.int32))
    (tmp_path / "params.py").write_text("raise SystemExit\nsample_rate = 30000.\n")
    (tmp_path / "cluster_group.tsv").write_text("cluster_id\tgroup\n2\tgood\n3\tmua\n8\tnoise\n")
    return tmp_path


def test_a_phy_folder(phy):
    assert trains(phy) == trains(phy / "spike_times.npy") == TRAINS
    assert trains(phy, columns={"only": {"group": "good"}}) == TRAINS[:1]
    with pytest.raises(InputError, match="30000 Hz, but input.sampling_rate_hz is 20000"):
        read_spikes(phy, sampling_rate_hz=20000)


def test_curating_a_folder_again_changes_its_trains_and_its_checksum(phy):
    protocol = {"experiment": "place_field", "input": {"spikes": phy}}
    before = describe_run(read_protocol(protocol)).inputs[str(phy)]
    (phy / "cluster_group.tsv").write_text("cluster_id\tgroup\n2\tnoise\n8\tnoise\n")
    assert trains(phy) == TRAINS[1:]
    assert input_checksum(phy) != before


def test_neuroscope_files(tmp_path):
    np.savetxt(tmp_path / "rat.res.2", np.r_[TIMES_MS * 20, 2000], "%d")
    np.savetxt(tmp_path / "rat.clu.2", np.r_[3, UNITS, 0], "%d")
    with pytest.raises(InputError, match="input.sampling_rate_hz"):
        read_spikes(tmp_path / "rat.res.2")
    assert trains(tmp_path / "rat.res.2", sampling_rate_hz=20000) == TRAINS
    rate = "<acquisitionSystem><samplingRate>20000</samplingRate></acquisitionSystem>"
    (tmp_path / "rat.xml").write_text(f"<parameters>{rate}</parameters>")
    assert trains(tmp_path / "rat.clu.2") == TRAINS
    np.savetxt(tmp_path / "rat.clu.2", np.r_[UNITS, 0], "%d")
    with pytest.raises(InputError, match="after its first line"):
        read_spikes(tmp_path / "rat.res.2")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


def test_pynapple_is_read_without_its_pickled_metadata(tmp_path):
    np.savez(
        tmp_path / "group.npz",
        type=["TsGroup"],
        _metadata={"area": Trap()},
        keys=[2, 3, 9],
        t=TIMES_MS / 1000,
        index=UNITS,
        start=[0.0],
        end=[0.1],
    )
    assert trains(tmp_path / "group.npz") == [*TRAINS, []]
    assert read_spikes(tmp_path / "group.npz").observed_share(0, 0, 400) == 0.25


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([Trap()]))
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("objects.npy", "pickle.npy"):
        with pytest.raises(InputError, match="Python objects|not a whole"):
            read_spikes(tmp_path / name, "ms")


@pytest.mark.parametrize(
    ("array", "keys"),
    [
        (PADDED, {"time_unit": "ms"}),
        (PADDED.T, {"time_unit": "ms", "layout": "column_per_train"}),
        (np.c_[TIMES_MS, UNITS], {"columns": {"time_ms": 1, "train": 2}}),
    ],
)
def test_a_matrix_in_npy_and_mat(tmp_path, array, keys):
    np.save(tmp_path / "a.npy", array)
    scipy.io.savemat(tmp_path / "a.mat", {"data": array})
    assert trains(tmp_path / "a.npy", **keys) == trains(tmp_path / "a.mat", **keys) == TRAINS


@pytest.mark.parametrize("array", [np.c_[UNITS, TIMES_MS], PADDED.T, np.tri(4)[:, ::-1]])
def test_a_matrix_that_may_be_something_else_is_refused(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    scipy.io.savemat(tmp_path / "a.mat", {"data": array})
    for name in ("a.npy", "a.mat"):
        with pytest.raises(InputError, match="column_per_train"):
            read_spikes(tmp_path / name, "ms")


@pytest.mark.parametrize(
    "variables",
    [
        {"time_ms": TIMES_MS[:, None], "unit": UNITS.astype(float), "fs": 3e4},
        {"spikes": {"time_s": TIMES_MS / 1000, "cluster": UNITS}},
        {"times_ms": np.array([np.array(train, float) for train in TRAINS], object), "fs": 3e4},
    ],
)
def test_matlab_vectors_structs_and_cell_arrays(tmp_path, variables):
    scipy.io.savemat(tmp_path / "a.mat", variables)
    assert trains(tmp_path / "a.mat") == TRAINS


def test_a_matlab_file_of_version_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        cells = [file.create_dataset(f"#refs#/{n}", data=[it]).ref for n, it in enumerate(TRAINS)]
        file.create_dataset("times_ms", data=[cells], dtype=h5py.ref_dtype)
    with open(tmp_path / "a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert trains(tmp_path / "a.mat") == TRAINS


def test_nwb_units_have_their_group_s_area_and_count_only_while_observed(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    session = pynwb.NWBFile("three units", "test", datetime(2020, 1, 1, tzinfo=UTC))
    device = session.create_device("probe")
    for name, area, start_s in (("a", "CA3", 0.0), ("b", "CA3", 50.0), ("c", "DG", 0.0)):
        group = session.create_electrode_group(name, "a shank", area, device)
        observed = [[start_s, start_s + 1]]
        session.add_unit(spike_times=[start_s + 0.5], electrode_group=group, obs_intervals=observed)
    with pynwb.NWBHDF5IO(tmp_path / "units.nwb", "w") as file:
        file.write(session)
    recorded = read_spikes(tmp_path / "units.nwb", area="CA3")
    assert [len(each.trains) for each in (recorded, recorded.observed_in(0, 1000))] == [2, 1]
    assert recorded.observed_in(0, 4000).notes[-1].startswith(WARNING)


def neo_trains(start_s=4.0):
    return [
        neo.SpikeTrain(start_s + np.divide(train, 1000), start_s + 3, "s", t_start=start_s)
        for train in TRAINS
    ]


def segment():
    held = neo.Segment()
    held.spiketrains.extend(neo_trains())
    return held


HELD_IN_PYTHON = {
    "lists": lambda: TRAINS,
    "arrays": lambda: [np.array(train) for train in TRAINS],
    "a matrix": lambda: PADDED,
    "a dict of trains": lambda: {"u1": TRAINS[0], "u2": TRAINS[1]},
    "a dict of columns": lambda: {"unit": UNITS, "time": TIMES_MS / 1000 * pq.s},
    "a DataFrame": lambda: pd.DataFrame({"unit": UNITS, "time_ms": TIMES_MS}).set_index("unit"),
    "time spans": lambda: pd.DataFrame({"unit": UNITS, "time": pd.to_timedelta(TIMES_MS, "ms")}),
    "Neo trains": neo_trains,
    "a Neo segment": segment,
}


@pytest.mark.parametrize("kind", HELD_IN_PYTHON)
def test_spikes_from_python_go_where_a_file_does(kind):
    data, protocol = HELD_IN_PYTHON[kind](), {"experiment": "place_field"}
    given = read_protocol(protocol | {"input": {"spikes": data}})
    changed = read_protocol(protocol, {"input.spikes": data})
    swept = read_protocol(protocol | {"sweep": {"input.spikes": [data, data]}})
    files = [each.conditions[-1].settings.input.spikes for each in (given, changed, swept)]
    assert [trains(source) for source in (data, *files)] == [TRAINS] * 4


def test_amplitudes_and_traces_from_python():
    matrix = np.array([[1.0, 2, 3], [3, 4, 5]])
    for data, columns in (
        (matrix, {"stimulus_rate_hz": 50}),
        (pd.DataFrame(matrix), {"stimulus_ms": np.arange(3) * 20}),
        ({"time_ms": [0, 20, 40], "amplitude": matrix}, None),
    ):
        (train,) = read_amplitudes(data, columns=columns).trains
        assert (train.times_ms.tolist(), train.means.tolist()) == ([0, 20, 40], [2, 3, 4])
    signal = neo.AnalogSignal([75e-6, 9e-4], "mM", sampling_rate=2 * pq.kHz, t_start=3 * pq.s)
    for data in (signal, np.array([[0, 0.075], [0.5, 0.9]])):
        trace = read_trace(data, CALCIUM)
        assert (trace.time_ms.tolist(), trace.values.tolist()) == ([0, 0.5], [0.075, 0.9])
    path = neo.AnalogSignal([[0.1, 0.2], [0.3, 0.2]], "m", sampling_rate=pq.Hz, t_start=3 * pq.s)
    trace = read_position(path)
    assert (trace.time_ms.tolist(), trace.values[0].tolist()) == ([3000, 4000], [10, 20])


def test_quantities_in_a_protocol_take_the_unit_of_their_key():
    protocol = {"experiment": "synapse_train", "duration_ms": 0.2 * pq.s}
    settings = (
        read_protocol(protocol, {"stimulus.times_ms": neo_trains()[0]}).conditions[0].settings
    )
    assert (settings.duration_ms, list(settings.stimulus.times_ms)) == (200, TRAINS[0])
    with pytest.raises(InputError, match="duration_ms: a value in mV"):
        read_protocol(protocol | {"duration_ms": 3 * pq.mV})


@pytest.mark.slow
def test_a_run_on_a_data_frame_uses_workers_resumes_and_warns(tmp_path, capsys):
    time_ms = np.arange(0, 300e3, 2e3)
    frame = pd.DataFrame({"T": time_ms, "ROI": 0.3 * np.exp(-time_ms / 2e4)})
    protocol = {
        "experiment": "calcium_imaging",
        "columns": {"time_ms": "T", "fluorescence": "ROI"},
        "stimulus": {"count": 1},
        "held": ["removal_rate_per_ms"],
    }

    def run(data):
        return hippsyn.simulate(protocol | {"fluorescence": data}, tmp_path, workers=2)

    results = run(frame)
    assert np.array_equal(results.condition(0)["fluorescence"], frame["ROI"])
    assert "2,000 ms apart" in results.summary["warnings"][0]
    assert 'class="warning">python-table' in (tmp_path / "report.html").read_text()
    run(frame.copy())
    assert "Resuming" in capsys.readouterr().out
    with pytest.raises(InputError, match="holds a different run"):
        run(frame * 1.001)
