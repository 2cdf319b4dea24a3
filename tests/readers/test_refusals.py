"""Each refusal names its cause. In a table's text, ` | ` ends a line."""

import sys

import numpy as np
import pytest

from hippsyn.errors import InputError
from hippsyn.readers import arrays, spike_sorters, workbooks
from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.readers.repeated_trials import in_window, with_silent_trials
from hippsyn.readers.spikes import read_spikes
from hippsyn.readers.sweeps import read_sweeps
from hippsyn.readers.traces import read_calcium

SPIKES = "unit,time_ms | a,1 | b,2"
NOISE = np.random.default_rng(1).normal(-40, 3, (2, 64))
SAMPLES = " | ".join(f"{row / 10},{value:.2f}" for row, value in enumerate(NOISE[0]))


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (SPIKES, {"columns": {"train": "unit", "ignore": "unit"}}, "'unit' twice"),
        (SPIKES, {"columns": {"train": "time_ms"}}, "leaves no heading for time_ms"),
        (SPIKES, {"columns": {"only": {"unit": "c"}}}, "no row has unit 'c'"),
        (SPIKES, {"columns": {"sheet": "one"}}, "no workbook"),
        (SPIKES, {"columns": {"train": 1}, "layout": "line_per_train"}, "has no columns"),
        (SPIKES, {"columns": [1, 2]}, "should be a block"),
        (SPIKES, {"layout": "rows"}, "no layout 'rows'"),
        (SPIKES, {"sampling_rate_hz": 0}, "must be above 0"),
        (SPIKES, {"area": "CA3"}, "names no areas"),
        (SPIKES, {"time_unit": "days"}, "should be ms, s or us"),
        ("unit,time (days) | a,1", {}, "unknown unit, 'days'"),
        ("unit,time_ms | a,1e40", {}, "line 2.*too large"),
        ('unit,time_ms | a,1 | "' + "b" * 200_000, {}, "line 3.*far too long"),
        ("some | words", {"layout": "column_per_train"}, "no line holds"),
        ("some | words", {"layout": "line_per_train"}, "no line holds"),
        ("n_ms,a_ms | 1,5 | 2,8 | 3,20", {"layout": "column_per_train"}, "numbers the rows"),
        ("# in ms | # in seconds | 1 2 3 4 | 5", {}, "name both"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_spike_tables(write, text, keys, cause):
    with pytest.raises(InputError, match=cause):
        read_spikes(write.text("a.csv", text), **keys)


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        ("rate_hz,pulse,amp | 20,1.5,4", None, "line 2.*numbered"),
        ("rate_hz,P1,P2 | 0,1,2", None, "line 2.*above 0"),
        ("P1,P2 | 1,2", {"stimulus_ms": [0, 20, 40]}, "2 increasing times"),
        ("a,b,amp | 1,2,3", {"time_ms": ["a", "b"]}, "takes one heading"),
    ],
)
def test_amplitude_tables(write, text, columns, cause):
    with pytest.raises(InputError, match=cause):
        read_amplitudes(write.text("a.csv", text), columns=columns)


def test_a_trace_of_one_sample_and_what_is_no_data(write):
    with pytest.raises(InputError, match="two times or more"):
        read_calcium(write.text("a.csv", "time_ms,calcium_uM | 0,1"))
    with pytest.raises(InputError, match="neither a file's name nor data"):
        read_spikes(5)
    with pytest.raises(InputError, match="holds no table"):
        read_amplitudes(write.npz("a.npz", {"a": np.ones((2, 2, 2))}))


PYNAPPLE = {"t": [1.0, 2], "d": [5, 6], "start": [0], "end": [3], "type": ["Tsd"]}


@pytest.mark.parametrize(
    ("variables", "columns", "cause"),
    [
        ({}, None, "holds no arrays"),
        ({"time_ms": [1.0]}, {"time_ms": "tiem"}, "no array 'tiem'"),
        ({"time_ms": [], "unit": []}, None, "no rows"),
        ({"time_ms": [1.0, 9, 2], "counts": [2, 1]}, None, "no array says which train"),
        ({"u1_ms": [1.0], "u2_ms": [2.0]}, {"train": "u1_ms"}, "remove input.columns.train"),
        ({"u1_ms": [1.0], "u2_ms": np.ones((2, 2))}, None, "one train's list"),
        ({"time_ms": np.arange(12), "fired": np.eye(12)}, None, "is square"),
        ({"time_ms": [[5.0, 2], [1, 3]]}, None, "no rising times in rows"),
        (PYNAPPLE, None, "pynapple's Tsd"),
    ],
)
def test_arrays(write, variables, columns, cause):
    with pytest.raises(InputError, match=cause):
        read_spikes(write.npz("a.npz", variables), columns=columns)


def test_limits(write, monkeypatch):
    monkeypatch.setattr(arrays, "MAX_UNPACKED_BYTES", 5000)
    monkeypatch.setattr(spike_sorters, "MAX_NWB_SPIKES", 2)
    monkeypatch.setattr(workbooks, "MAX_CELLS", 10)
    many, rows = {"time_ms": np.arange(1000.0)}, [["unit", "time_ms"], *[[1, 2]] * 9]
    for path, cause in (
        (write.npz("a.npz", many), "5,000"),
        (write.mat("a.mat", many), "5,000"),
        (write.mat73("b.mat", many), "5,000"),
        (write.nwb_units("a.nwb", [[1, 2, 3]]), "limit is 2"),
        (write.xlsx("a.xlsx", rows), "10 cells"),
        (write.xls("a.xls", rows), "10 cells"),
    ):
        with pytest.raises(InputError, match=cause):
            read_spikes(path)
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to over"):
        read_spikes(write.xlsx("b.xlsx", rows))


@pytest.mark.parametrize(
    ("rows", "sheet", "cause"),
    [
        ([[1]], ["a", "b"], "takes one sheet"),
        ([[1]], "Shet", "mean 'Sheet'"),
        ([], "Sheet", "empty"),
    ],
)
def test_sheets(write, rows, sheet, cause):
    with pytest.raises(InputError, match=cause):
        read_spikes(write.xlsx("a.xlsx", rows), columns={"sheet": sheet})


def test_nwb_units(write):
    with pytest.raises(InputError, match="no units table"):
        read_spikes(write.hdf5("a.nwb", {"other": [1]}))
    broken = {"units/spike_times": [1.0, 2], "units/spike_times_index": [5]}
    with pytest.raises(InputError, match="index of its units"):
        read_spikes(write.hdf5("b.nwb", broken))
    with pytest.raises(InputError, match="input.columns"):
        read_spikes(write.nwb_units("c.nwb", [[1, 2]]), columns={"train": "id"})


def test_sorters(write):
    folder = write.phy("phy", [2, 3], [10, 20])
    for columns, cause in (({"train": 1}, "choice of"), ({"only": {"cluster": 9}}, "cluster '9'")):
        with pytest.raises(InputError, match=cause):
            read_spikes(folder, columns=columns)
    np.save(folder / "spike_clusters.npy", [2])
    with pytest.raises(InputError, match="one cluster's number for each"):
        read_spikes(folder)
    (folder / "spike_clusters.npy").unlink()
    with pytest.raises(InputError, match="lacks spike_clusters.npy"):
        read_spikes(folder)
    with pytest.raises(InputError, match="no cluster is left"):
        read_spikes(write.neuroscope("rat.res.1", [0, 1], [10, 20]))
    with pytest.raises(InputError, match="line 2.*whole number"):
        read_spikes(write.text("rat.res.1", "10 | 2.5"))


def test_trials(write):
    rows = " | ".join(f"{trial},{100 * trial + time}" for trial in range(6) for time in (1, 5, 20))
    recorded = read_spikes(write.text("a.csv", f"trial,time_ms | {rows}"))
    with pytest.raises(InputError, match="--trials must be from the file's 6"):
        with_silent_trials(recorded, 2)
    with pytest.raises(InputError, match="start of the session"):
        in_window(recorded, None, 100)
    with pytest.raises(InputError, match="holds spikes"):
        in_window(recorded.chosen([5]), None, 100)


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (f"time_ms,a | {SAMPLES}", {"sampling_rate_hz": -1}, "above 0"),
        (f"time_ms,a | {SAMPLES}", {"columns": {"only": {"a": 1}}}, "`only` has no use"),
        (f"time_ms,a | {SAMPLES}", {"columns": {"ignore": "a"}}, "there is no sweep"),
        (f"time_ms,a (mV) | {SAMPLES}", {}, "no channel is in pA"),
        (f"time_ms,a | {SAMPLES} | ,5", {}, "no time"),
        (f"time_ms,a | {SAMPLES} | 6.4,x", {}, "line 66.*'x' under 'a'"),
        ("time_ms,a | 0,1 | 0.1,5", {}, "too few samples"),
        ("time_ms,a", {}, "no rows below"),
        ("a,b | 1.5,2.5 | 1.1,2.1 | 1.7,2.2", {}, "--sampling-rate-hz"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_tables_of_sweeps(write, text, keys, cause):
    with pytest.raises(InputError, match=cause):
        read_sweeps(write.text("a.csv", text), **keys)


def test_recordings(write, monkeypatch):
    with pytest.raises(InputError, match="no ABF file"):
        read_sweeps(write.text("a.abf", SAMPLES))
    with pytest.raises(InputError, match="for tables"):
        read_sweeps(write.abf1("b.abf", NOISE), sampling_rate_hz=1e4)
    content = bytearray(write.abf1("c.abf", [NOISE[0], NOISE[1, :30]]).read_bytes())
    content[6149] = 1  # the first sweep's length grows by 256
    (path := write.text("d.abf", "")).write_bytes(content)
    with pytest.raises(InputError, match="longer than its data"):
        read_sweeps(path)
    path = write.nwb_sweeps("a.nwb", NOISE, rates_hz=[1e4, 2e4])
    with pytest.raises(InputError, match="several sampling rates"):
        read_sweeps(path)
    monkeypatch.setitem(sys.modules, "pynwb", None)
    with pytest.raises(InputError, match="pip install pynwb"):
        read_sweeps(path)
