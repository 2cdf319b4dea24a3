import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hippsyn.errors import InputError
from hippsyn.readers.amplitudes import read_amplitudes

HEADER = "protocol,sweep,stimulus,time_ms,amplitude\n"


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "a,1,1,0,1\na,1,2,10,2\na,1,3,30,3\na,2,1,0,4\na,2,2,10,\na,2,3,30,6\n",
        HEADER + "a,2,3,30,6\na,1,2,10,2\na,2,1,0,4\na,1,1,0,1\na,1,3,30,3\n",
        "Trial;Time (s);EPSC (pA)\n0;5;-1\n0;5,01;-2\n0;5,03;-3\n1;35;-4\n1;35,01;NA\n1;35,03;-6\n",
        "cell,sweep,pulse,time_ms,amp\nx,1,0,0,1\nx,1,1,10,2\nx,1,2,30,3\ny,1,0,0,4\ny,1,2,30,6\n",
    ],
)
def test_sweeps_are_gathered_into_a_train(saved, text):
    (train,) = read_amplitudes(saved(text)).trains
    assert train.times_ms.tolist() == [0, 10, 30]
    assert_array_equal(train.amplitudes, [[1, 2, 3], [4, np.nan, 6]])


def test_a_sweep_that_stops_early_joins_its_train_and_other_intervals_do_not(saved):
    rows = "a,1,1,0,1\na,1,2,10,2\na,2,1,0,3\na,2,2,10,4\na,2,3,20,5\na,3,1,0,6\na,3,2,15,7\n"
    first, second = read_amplitudes(saved(HEADER + rows)).trains
    assert (first.counts.tolist(), second.times_ms.tolist()) == ([2, 2, 1], [0, 15])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,1,1,0,1\na,1,1,0,2\n", "line 3.*line 2 has the same time"),
        ("a,1,1,0,1\na,1,2,50,2\na,1,3,10,2\n", "not its interval"),
        ("a,1,1,0,1\na,1,3,20,2\n", "line 3.*has no row"),
        ("a,1,2,10,1\na,1,3,20,2\n", "line 2.*has no row"),
        ("a,1,1.5,0,1\n", "line 2.*numbered"),
        ("a,1,1,0,1\nb,1,1,0,-1\n", "same sign"),
        ("a,1,1,0,\n", "nothing can be fitted"),
    ],
)
def test_what_would_change_a_train_is_refused(saved, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_amplitudes(saved(HEADER + rows))


def test_the_mossy_fibre_recordings(data):
    recordings = read_amplitudes(data / "mossy_fibre_epsc" / "amplitudes.csv")
    trains = {train.protocol: train for train in recordings.trains}
    assert sum(len(train.amplitudes) for train in trains.values()) == 1524
    assert recordings.counts.sum() == 12604 - 314
    assert_allclose(trains["5x20Hz+100Hz"].means[[0, 4, 5]], [0.878, 2.976, 4.989], atol=5e-4)


def test_sweeps_with_differing_intervals(data):
    recordings = read_amplitudes(data / "epsc_trains" / "cell2_mixed_rates.csv")
    assert [len(train.amplitudes) for train in recordings.trains] == [1, 1, 1, 2, 1, 1]
    assert len(recordings.protocols) == 6


def test_preceding_intervals_give_times_and_sweeps(tmp_path):
    (path := tmp_path / "a.txt").write_text("9,30\n5,0.01\n7,3\n8,30\n4,0.01\n6,3\n")
    with pytest.raises(InputError, match="preceding_interval"):
        read_amplitudes(path)
    (train,) = read_amplitudes(path, columns={"amplitude": 1, "preceding_interval_s": 2}).trains
    assert train.times_ms.tolist() == [0, 10, 3010]
    assert train.amplitudes.tolist() == [[9, 5, 7], [8, 4, 6]]


@pytest.mark.parametrize("header", ["", "amplitude,interval\n"])
@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#VALUE!"])
def test_a_first_row_with_a_spreadsheet_error_is_no_header(tmp_path, header, cell):
    (path := tmp_path / "a.csv").write_text(f"{header}{cell},30\n5,0.01\n8,30\n4,0.01\n")
    columns = {"amplitude": 1, "preceding_interval_s": 2}
    if cell == "#N/A":
        (train,) = read_amplitudes(path, columns=columns).trains
        np.testing.assert_equal(train.amplitudes, [[np.nan, 5], [8, 4]])
    else:
        with pytest.raises(InputError, match=cell):
            read_amplitudes(path, columns=columns)


def test_a_bin_without_an_amplitude_is_named(tmp_path):
    (path := tmp_path / "a.csv").write_text("bin,n\n1,4\n,5\n3,2\n")
    with pytest.raises(InputError, match="line 3: this bin has no amplitude"):
        read_amplitudes(path, columns={"amplitude": 1, "count": 2, "stimulus_ms": [0]})


def test_single_responses_keep_their_order():
    sizes = [7.0, 0, 21, 9, 14, 0, 8, 16, 6, 22, 15, 1]
    (train,) = read_amplitudes({"EPSC": sizes}, columns={"stimulus_ms": [0]}).trains
    assert train.amplitudes.tolist() == [[size] for size in sizes]


def test_a_histogram_gives_its_responses_spread_over_their_bins():
    counts = [5, 0, 0, 8, 12, 7, 3, 9, 4, 2, 1]
    table, columns = {"bin": np.arange(11) / 10, "n": counts}, {"amplitude": 1, "stimulus_ms": [0]}
    with pytest.raises(InputError, match="histogram"):
        read_amplitudes(table, columns=columns)
    sizes = read_amplitudes(table, columns=columns | {"count": 2}).trains[0].amplitudes.ravel()
    assert np.histogram(sizes, np.arange(12) / 10 - 0.05)[0].tolist() == counts
    assert len(set(sizes)) == sum(counts)
    assert sizes.mean() == pytest.approx(np.average(table["bin"], weights=counts))
