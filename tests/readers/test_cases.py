"""Inputs that a release misread or refused, each with its right value."""

import numpy as np
import pytest

from hippsyn.errors import WARNING, InputError
from hippsyn.protocols.protocol import read_protocol
from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.readers.spikes import read_spikes
from hippsyn.readers.sweeps import read_sweeps
from hippsyn.runner.provenance import describe_run


def notes_of(protocol, changes=None):
    return describe_run(read_protocol(protocol, changes)).notes


def test_spikes_in_column_vectors(write):
    path = write.npz("a.npz", {"times": np.c_[[0.01, 0.02, 0.05]], "clusters": np.c_[[1, 2, 1]]})
    assert [train.tolist() for train in read_spikes(path, "s").trains] == [[10, 50], [20]]


def test_the_headings_of_clampfit_in_an_old_workbook(write):
    rows = [["Cell 4"], ["Trace", "Event Start Time (ms)", "Peak Amp (pA)"]]
    rows += [[1, 100, -40.5], [1, 150, -60], [2, 100, -41.5], [2, 150, None]]
    (train,) = read_amplitudes(write.xls("a.xls", rows)).trains
    assert (train.times_ms.tolist(), train.means.tolist()) == ([0, 50], [41, 60])
    with pytest.raises(InputError, match="line 3.*not a finite number"):
        read_amplitudes(write.xls("b.xls", rows, {"C": "yyyy-mm-dd"}))


def test_a_reader_s_doubt_reaches_check(write):
    path = write.text("a.csv", "time_ms | 0.01 | 0.05 | 0.06 | 0.3")
    notes = notes_of({"experiment": "place_field", "input": {"spikes": path}})
    assert any(note.startswith(WARNING) and "in seconds" in note for note in notes)


def test_commas_in_a_protocol_s_numbers(write):
    text = "experiment: synapse_train | trials: 2.000 | sweep: |   stimulus.rate_hz: [2,5, 20]"
    path = write.text("p.yaml", text)
    with pytest.raises(InputError, match="2 or 2000"):
        notes_of(path)
    assert any("2,5 is two values" in note for note in notes_of(path, {"trials": 2}))


@pytest.mark.parametrize(
    "changes", [{"duration_ms": 2_000_000}, {"duration_ms": 40_000, "synapses.count": 100_000}]
)
def test_too_many_spikes_are_refused(changes):
    with pytest.raises(InputError, match="limit is 1,000,000"):
        notes_of({"experiment": "place_field"}, changes)


@pytest.mark.slow
def test_every_real_table_is_read_without_doubt(data):
    spikes = [*data.glob("*/traversals.csv"), *data.glob("*/unit_times.csv")]
    amplitudes = [*data.glob("epsc_trains/*.csv"), *data.glob("*/amplitudes.csv")]
    read = [*map(read_spikes, [*spikes, *data.glob("repeated_trials/*.csv")])]
    read += map(read_amplitudes, amplitudes)
    session = {"spikes": spikes[-1], "position": spikes[-1].with_name("position.csv")}
    read.append(describe_run(read_protocol({"experiment": "place_field", "input": session})))
    for name in ("single_ap_fine_grid.csv", "train_6ap_100hz.csv"):
        release = {"model": "calcium_sensor", "calcium_trace": data / "calcium_reference" / name}
        read.append(
            describe_run(read_protocol({"experiment": "synapse_train", "release": release}))
        )
    assert len(read) == 15
    assert [note for each in read for note in each.notes if note.startswith(WARNING)] == []


@pytest.mark.parametrize("label", ["Avg.", "S.E.M.", "Mean (pA)", "StDev", "mean ± SEM"])
def test_a_row_of_statistics_is_no_sweep(tmp_path, label):
    path = tmp_path / "a.csv"
    path.write_text(f"sweep,P1,P2,rate_hz\n1,90,150,20\n2,110,170,20\n{label},100,160,20\n")
    with pytest.raises(InputError, match="line 4.*summary"):
        read_amplitudes(path)


@pytest.mark.parametrize(
    ("headings", "last", "words"),
    [
        ("amplitude (mV),noise_sd", (1, 1), "in mV, and only a current gives a conductance"),
        ("amplitude_pA,noise_sd (nA)", (1, 1), "another unit than the amplitudes"),
        ("amplitude,unit", ("nA", "pA"), "names nA and pA. Give all rows in one unit"),
    ],
)
def test_units_that_would_give_a_wrong_fit_are_refused(tmp_path, headings, last, words):
    rows = [
        f"{sweep},{50 * pulse},{20 + sweep + 9 * pulse},{last[sweep % 2]}"
        for sweep in range(6)
        for pulse in range(5)
    ]
    (path := tmp_path / "a.csv").write_text("\n".join([f"sweep,time_ms,{headings}", *rows]))
    with pytest.raises(InputError, match=words):
        notes_of({"experiment": "fit", "amplitudes": path, "driving_force_mv": 70})


def test_sweeps_take_their_unit_from_a_title_and_their_columns_from_a_matrix(tmp_path, write):
    time_s, current_na = np.arange(100) / 1e4, np.outer(np.sin(np.arange(100)), [0.1, 0.2])
    table = np.column_stack([time_s, current_na])
    headings = "Units: nA\nTime (s),Sweep 0,Sweep 1"
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=headings, comments="")
    matrix = write.npz("a.npz", {"time_s": time_s, "data": 1000 * current_na})
    for path in (tmp_path / "a.csv", matrix):
        assert np.array(read_sweeps(path).current_pa) == pytest.approx(1000 * current_na.T)


def test_a_matrix_of_spikes_is_refused_for_its_true_cause(write):
    padded = write.npz("a.npz", {"times": np.array([[1.5, 2.5, 4], [3.5, 0, 0]])})
    with pytest.raises(InputError, match="filled up with zeros"):
        read_spikes(padded, "s")
    turned = write.npz("b.npz", {"spikes": np.array([[1, 1, 2, 2, 2], [1.5, 2, 1, 3, 4]])})
    with pytest.raises(InputError, match="each spike a row"):
        read_spikes(turned, "s", columns={"train": 1, "time": 2})
