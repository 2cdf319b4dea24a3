"""Inputs that a release misread or refused, each with its right value."""

import numpy as np
import pytest

from hippsyn.errors import WARNING, InputError
from hippsyn.protocols.protocol import read_protocol
from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.readers.spikes import read_spikes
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
