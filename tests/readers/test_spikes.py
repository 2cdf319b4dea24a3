from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hippsyn.errors import InputError
from hippsyn.readers.spikes import read_spikes

TRAINS = [[10.5, 20.0, 490.7, 1200.0], [], [3.25]]


def lists(recorded):
    return [train.tolist() for train in recorded.trains]


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("unit,time_ms\nu10,3.25\nu2,\nu1,490.7\nu1,10.5\nu1,20\nu1,1200\nu1,20\n", None),
        ("unit,time\n1,0.0105\n1,0.02\n1.0,0.4907\n1,1.2\n2,NaN\n3,0.00325\n", "s"),
        ("10.5 20 490.7 1200\nnan\n3.25\n", "ms"),
        ("# spike times in seconds\n0.0105, 0.02, 0.4907, 1.2\n-\n\n0.00325\n", None),
        ("Spike times (ms)\n10,5;20;490,7;1200\nnan;;;\n3,25;;;\n", None),
        ("10,5 20 490,7 1200\nnan\n3,25\n", "ms"),
        ("a\t10.5\t20\t490.7\t1200\nb\nc\t3.25\n", "ms"),
        ("[10.5, 20, 490.7, 1200]\n[nan]\n[3.25]\n", "ms"),
    ],
)
def test_each_layout_gives_the_same_trains(saved, text, unit):
    assert lists(read_spikes(saved(text), unit)) == TRAINS


def test_a_train_is_one_unit_in_one_trial(saved):
    path = saved("trial,unit,time_ms\n1,a,1\n2,a,2\n1,b,3\n1,a,4\n")
    assert lists(read_spikes(path)) == [[1, 4], [3], [2]]


def test_a_lone_column_is_one_train(saved):
    assert lists(read_spikes(saved("time_ms\n1,5\n2,5\n"))) == [[1.5, 2.5]]


def test_an_area_can_be_chosen(saved):
    path = saved("unit,area,time_ms\na,CA1,1\nb,CA3,2\n")
    assert lists(read_spikes(path, area="ca3")) == [[2]]
    assert "input.area" in read_spikes(path).notes[-1]
    with pytest.raises(InputError, match="no unit is in input.area 'DG'"):
        read_spikes(path, area="DG")


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("0.1 0.2 0.3 0.4\n0.5\n", None, "no unit of time"),
        ("train,time\n1,0.5\n", None, "input.time_unit"),
        ("train,time_ms\n1,0.5\n", "s", "is in ms, but input.time_unit says s"),
        ("0,10.5\n0,20.5\n1,3.5\n", "ms", "without its header"),
        ("1 10 20 30\n2 15\n3 8 9\n", "ms", "numbers of trains"),
        ("490,7,498,6\n12,5\n", "ms", "line 1 do not increase"),
        ("a,b,c,d\n1.5,2.5,3.5,4.5\n5.5,6.5,7.5,8.5\n", "ms", "each column"),
        ("5 6 7 8\nabout 9 10\n", "ms", "line 2.*'about' is no time"),
        ("5 6 x 8\n9 10\n", "ms", "line 1.*not a finite number"),
        ("who,time_ms\na,1\nb,2\n", None, "which train"),
        ("train,tiem_ms\n1,5\n2,6\n", "ms", "no column is called time_ms"),
        ("train,time_ms\n1,\n", None, "no spikes"),
    ],
)
def test_neither_units_nor_layouts_are_guessed(saved, text, unit, cause):
    with pytest.raises(InputError, match=cause):
        read_spikes(saved(text), unit)


@settings(derandomize=True, database=None, deadline=None)
@given(
    st.lists(st.sets(st.integers(0, 10**7), min_size=1), min_size=1),
    st.sampled_from([" ", ",", ", ", "\t", ";"]),
)
def test_any_lines_are_read_once_the_layout_is_stated(saved, ticks, separator):
    trains = [[tick / 100 for tick in sorted(train)] for train in ticks]
    path = saved("\n".join(separator.join(map(str, train)) for train in trains))
    assert lists(read_spikes(path, "ms", "line_per_train")) == trains


@pytest.mark.parametrize(
    ("arrays", "unit"),
    [
        ({"unit": [10, 1, 1, 1, 1, 2], "time_ms": [3.25, *TRAINS[0], np.nan]}, None),
        ({"spike_times": [TRAINS[0], [np.nan] * 4, [3.25, *[np.nan] * 3]]}, "ms"),
        ({"arr_10": [0.00325], "arr_1": np.divide(TRAINS[0], 1000), "arr_2": []}, "s"),
    ],
)
def test_npz(tmp_path, arrays, unit):
    np.savez(tmp_path / "spikes.npz", **arrays)
    assert lists(read_spikes(tmp_path / "spikes.npz", unit)) == TRAINS


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"train": [1], "times": [1.0]}, "names no unit"),
        ({"train": [1, 2], "time_ms": [1.0]}, "one value for each"),
        ({"train": [1], "time_ms": [np.inf]}, "finite numbers"),
        ({"who": [1, 2], "time_ms": [1.0, 2.0]}, "which train"),
        ({"i": [0, 1], "when": [1.0, 2.0]}, "not clear which"),
        ({"time_ms": np.array([[1.0], [1.0, 2.0]], dtype=object)}, "Python objects"),
    ],
)
def test_a_doubtful_npz_is_refused(tmp_path, arrays, cause):
    np.savez(tmp_path / "spikes.npz", **arrays)
    with pytest.raises(InputError, match=cause):
        read_spikes(tmp_path / "spikes.npz")


@pytest.mark.parametrize("suffix", [".npz", ".nwb"])
def test_a_damaged_binary_file_is_refused(saved, suffix):
    with pytest.raises(InputError, match="not a whole"):
        read_spikes(saved("train,time_ms\n", suffix))


def test_nwb_units_as_pynwb_writes_them(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    session = pynwb.NWBFile("three units", "test", datetime(2020, 1, 1, tzinfo=UTC))
    device = session.create_device("probe")
    group = session.create_electrode_group("shank", "a shank", "hippocampus", device)
    for electrode, (train, area) in enumerate(zip(TRAINS, ["CA3", "CA3", "CA1"], strict=True)):
        session.add_electrode(group=group, location=area)
        session.add_unit(spike_times=np.divide(train, 1000), electrodes=[electrode])
    with pynwb.NWBHDF5IO(tmp_path / "units.nwb", "w") as file:
        file.write(session)
    assert lists(read_spikes(tmp_path / "units.nwb")) == TRAINS
    assert lists(read_spikes(tmp_path / "units.nwb", area="CA3")) == TRAINS[:2]


def test_the_real_passes(data):
    trains = read_spikes(data / "ca3_spikes" / "traversals.csv").trains
    assert (len(trains), sum(map(len, trains))) == (516, 6075)
