"""A file is read in the one way that it allows. Where it allows two, the user is asked."""

import re
import shlex

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from hippsyn.core.yaml_text import parse_yaml
from hippsyn.errors import WARNING, InputError
from hippsyn.readers import arrays, workbooks
from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.readers.repeated_trials import with_silent_trials
from hippsyn.readers.spikes import read_spikes
from hippsyn.readers.sweeps import read_sweeps
from hippsyn.readers.traces import read_fluorescence

TRAINS = [[10, 30, 75.5], [20, 60]]
CLOCK_MS, PATH_CM = np.arange(300.0), np.sin(np.arange(300))
SWEEPS_PA = np.random.default_rng(1).normal(-40, 5, (4, 256)).round(2)


def trains(source, **keys):
    return [train.tolist() for train in read_spikes(source, **keys).trains]


def warnings_of(read):
    return " ".join(note for note in read.notes if note.startswith(WARNING))


def offers(read, path, **keys):
    with pytest.raises(InputError) as refusal:
        read(path, **keys)
    lines = re.findall(r"^    (?:--columns|columns:) (.*)$", str(refusal.value), re.MULTILINE)
    return [parse_yaml(shlex.split(x)[0] if x[0] == "'" else x, "pasted").data for x in lines]


def cells(*items):
    array = np.empty(len(items), object)
    array[:] = [np.array(item, float) if isinstance(item, list) else item for item in items]
    return array


def structs(**fields):
    array = np.empty(len(TRAINS), [(name, object) for name in fields])
    for name, values in fields.items():
        array[name] = cells(*values)
    return array


BINS = np.array([np.isin(CLOCK_MS / 2, train) for train in TRAINS])
ONE_READING = {
    "a struct array": {"trial": structs(spikes=TRAINS, stim_onset=[[5], [5]])},
    "structs in nested cells": {
        "spikes": cells(cells({"time": TRAINS[0], "rate": 1}, []), cells([], {"time": TRAINS[1]}))
    },
    "a struct for each cell": {"pyr": {"spikes": TRAINS[0]}, "pyr_b": {"spikes": TRAINS[1]}},
    "times beside a waveform's clock": {
        "cell": {
            "spikes": {"times": cells(*TRAINS)},
            "raw": {"time": CLOCK_MS},
            "mean": {"time": CLOCK_MS},
        }
    },
    "a raster": {"t": CLOCK_MS / 2, "train": BINS, "direction": [0, 1]},
    "a raster in columns": {"t": CLOCK_MS / 2, "spikes": BINS.T},
}


@pytest.mark.parametrize("kind", ONE_READING)
def test_matlab_files_with_one_candidate(write, kind):
    assert trains(write.mat("a.mat", ONE_READING[kind]), time_unit="ms") == TRAINS


@pytest.mark.parametrize("columns", [None, {"ignore": "X"}])
def test_a_clock_is_not_taken_for_the_spikes_beside_it(write, columns):
    tracked = {"t": CLOCK_MS, "X": PATH_CM}
    keys = {"time_unit": "ms", "columns": columns}
    assert trains(write.mat("a.mat", tracked | {"spiketimes": TRAINS[0]}), **keys) == TRAINS[:1]
    path = write.mat("b.mat", tracked | {"st": TRAINS[0]})
    (block,) = offers(read_spikes, path, **keys)
    assert trains(path, time_unit="ms", columns=block) == TRAINS[:1]


def test_no_advice_makes_a_train_of_a_clock_and_a_regular_train_is_never_silent(write):
    path = write.npz("a.npz", {"time_ms": CLOCK_MS, "x": PATH_CM})
    assert offers(read_spikes, path) == []
    signals = write.npz("b.npz", {"time_ms": CLOCK_MS, "lfp": np.c_[PATH_CM, PATH_CM]})
    assert offers(read_spikes, signals) == [{"time": "WHICH COLUMN"}]
    assert "like a clock" in warnings_of(read_spikes(path, columns={"ignore": "x"}))
    assert not warnings_of(read_spikes(20 * CLOCK_MS[:20]))


@pytest.mark.parametrize(
    ("variables", "readings"),
    [
        ({"spikes": TRAINS[0], "times": TRAINS[1]}, [TRAINS[:1], TRAINS[1:]]),
        ({"spikes": TRAINS[0], "laps": TRAINS[1]}, [TRAINS[:1], TRAINS[1:]]),
        ({"trial": structs(st=TRAINS, go=[[5, 9], [6]])}, [TRAINS, [[5, 9], [6]]]),
        ({"unit_t": cells(*TRAINS), "n": 2.0}, [TRAINS]),
        ({"spikes": cells(*TRAINS), "time_ms": [1.5, 9]}, [TRAINS, [[1.5, 9]]]),
        ({"st": TRAINS[0], "stim": [1.5, 9.5]}, [TRAINS[:1]]),
        ({"t": CLOCK_MS / 2, "left": BINS, "right": BINS[::-1]}, [TRAINS, TRAINS[::-1]]),
    ],
)
def test_each_of_several_candidates_is_offered_alone(write, variables, readings):
    path = write.mat("a.mat", variables)
    blocks = offers(read_spikes, path, time_unit="ms")
    assert [trains(path, time_unit="ms", columns=block) for block in blocks] == readings


def test_advice_never_states_a_unit_that_nobody_gave(write):
    path = write.text("a.csv", "Who,When | 1,0.5 | 2,0.25 | 1,0.75")
    (named,) = offers(read_spikes, path)
    in_ms, in_s = offers(read_spikes, path, columns=named)
    assert trains(path, columns=in_ms) == [[0.5, 0.75], [0.25]]
    assert trains(path, columns=in_s) == [[500, 750], [250]]


@pytest.mark.parametrize("text", ["-2e-10,30 | -8e-11,0.01", "time_ms,Amplitude (SEM) | 0,1 | 9,2"])
def test_no_column_is_proposed_by_its_place_or_for_its_spread(write, text):
    path = write.text("a.csv", text)
    for block in offers(read_amplitudes, path):
        with pytest.raises(InputError):
            read_amplitudes(path, columns=block)


def test_what_only_matlab_can_read_is_named(write):
    table = {"MATLAB_class": np.bytes_("table"), "MATLAB_object_decode": 3}
    with pytest.raises(InputError, match="'spikes' is a MATLAB table"):
        read_spikes(write.mat73("a.mat", {"spikes": np.arange(6)}, table), "ms")
    with pytest.raises(InputError, match="sparse"):
        read_spikes(write.mat("b.mat", {"spikes": scipy.sparse.csc_array(BINS)}), "ms")


def test_limits_act_before_a_file_is_unpacked(write, monkeypatch):
    path = write.mat("a.mat", {"spikes": cells(np.zeros(10_000))}, do_compression=True)
    monkeypatch.setattr(arrays, "MAX_UNPACKED_BYTES", 50_000)
    monkeypatch.setattr(scipy.io, "loadmat", pytest.fail)
    with pytest.raises(InputError, match="over 50,000 bytes"):
        read_spikes(path, "ms")
    monkeypatch.setattr(workbooks, "MAX_CELLS", 10)
    monkeypatch.setattr(workbooks, "_cell", pytest.fail)
    with pytest.raises(InputError, match="10 cells"):
        read_spikes(write.xlsx("a.xlsx", [[1, 2]] * 6))


def test_sorted_units_are_no_trials(write):
    units, times_ms = [7, 8, 7, 8, 7], [10, 20, 30, 60, 75.5]
    sorted_units = [write.phy("phy", units, times_ms), write.nwb_units("a.nwb", TRAINS)]
    for path in (*sorted_units, write.neuroscope("rat.res.1", units, times_ms)):
        with pytest.raises(InputError, match="more than one unit.*only: {cluster: 7}"):
            with_silent_trials(read_spikes(path), None)
        assert trains(path, columns={"only": {"cluster": 7}}) == TRAINS[:1]
    named = read_spikes(write.mat("a.mat", {"units_ms": cells(*TRAINS)}))
    assert "different cells" in warnings_of(with_silent_trials(named, 2))


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
@pytest.mark.parametrize(
    ("heading", "value", "number_format"),
    [
        ("dF/F (%)", 0.33, "0.0%"),
        ("dF/F", 0.33, "0%"),
        ("dF/F (%)", 33, "0.0"),
        ("dF/F", 33, '0.0" %"'),
        ("dF/F", "33%", "General"),
    ],
)
def test_a_percentage_is_divided_once(write, kind, heading, value, number_format):
    rows = [["time_ms", heading], [0, value], [2, value]]
    path = getattr(write, kind)(f"a.{kind}", rows, {"B": number_format})
    assert read_fluorescence(path).values.tolist() == [0.33, 0.33]


def test_a_unit_in_a_cell_s_format(write):
    formats, rows = {"A": '0.00" s"', "B": r"0.0\ \n\A"}, [[0, 0.5], [0.02, 0.75]]
    recordings = read_amplitudes(write.xlsx("a.xlsx", [["time", "EPSC"], *rows], formats))
    assert (recordings.trains[0].times_ms.tolist(), recordings.unit) == ([0, 20], "na")
    with pytest.raises(InputError, match="formats name ms and s"):
        read_amplitudes(write.xlsx("b.xlsx", [["time_ms", "EPSC"], *rows], formats))


def test_a_sheet_s_number_is_never_ambiguous_beside_text(write):
    rows = [["time_ms"], ["0,5"], [1.234]]
    assert trains(write.xlsx("a.xlsx", rows)) == [[0.5, 1.234]]


def test_a_formula_counts_only_if_it_was_computed(tmp_path):
    xlsxwriter = pytest.importorskip("xlsxwriter")
    for name, stored in (("computed.xlsx", 60), ("not.xlsx", 0)):
        with xlsxwriter.Workbook(tmp_path / name) as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["time_ms", 0, 20])
            sheet.write_column(0, 1, ["amplitude", 0])
            sheet.write_formula(2, 1, "=70-10", None, stored)
    assert read_amplitudes(tmp_path / "computed.xlsx").means.tolist() == [0, 60]
    with pytest.raises(InputError, match="line 3.*never computed"):
        read_amplitudes(tmp_path / "not.xlsx")


def test_masked_values_are_missing():
    sweeps = np.ma.masked_greater([[40, 60], [40, 60], [900, 60]], 500)
    for data in (sweeps, list(sweeps), {"P1": sweeps[:, 0], "P2": sweeps[:, 1]}):
        assert read_amplitudes(data, columns={"stimulus_rate_hz": 20}).means.tolist() == [40, 60]


def test_amplitudes_that_their_unit_makes_impossible():
    assert "Check the unit" in warnings_of(read_amplitudes({"time_ms": [0, 9], "amp (A)": [70, 9]}))


def sweep_table(write, headings, columns, name="a.csv", start="time_ms,"):
    rows = np.column_stack([np.arange(256) / 10, *columns]).tolist()
    return write.text(name, " | ".join([start + headings, *(str(row)[1:-1] for row in rows)]))


A, B, C, D = SWEEPS_PA
MV = np.full(256, -70.0)


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("Im0,Vm0,Im1,Vm1", [A, MV, B, MV]),
        ("Im (nA) sweep 1,Im (nA) sweep 2", [A / 1e3, B / 1e3]),
        ("s1 (pA),s2 (nA)", [A, B / 1e3]),
        ("s1,s2 | ms,nA,nA", [A / 1e3, B / 1e3]),
        ("Na 1,Na 2", [A, B]),
    ],
)
def test_each_column_of_sweeps_has_its_own_unit(write, headings, columns):
    sweeps = read_sweeps(sweep_table(write, headings, columns))
    assert_allclose(sweeps.current_pa, [A, B])
    assert not warnings_of(sweeps)


@pytest.mark.parametrize("headings", ["pre1,post1,pre2,post2", "Trace 1,Trace 1,Trace 2,Trace 2"])
def test_two_series_are_not_pooled(write, headings):
    path = sweep_table(write, headings, SWEEPS_PA)
    read = [read_sweeps(path, columns=block).current_pa for block in offers(read_sweeps, path)]
    assert_allclose(read, [[A, C], [B, D]])


def test_leaving_out_a_sweep_of_an_atf_file_keeps_its_channels_apart(write):
    titles = "\t".join(f'"Trace #{sweep} (pA)"' for sweep in (1, 1, 2, 2))
    head = 'ATF\t1.0\n1\t5\n"Signals="' + '\t"IN 0"\t"IN 1"' * 2 + f'\n"Time (ms)"\t{titles}'
    path = write.text("a.atf", "")
    np.savetxt(path, np.c_[np.arange(256) / 10, SWEEPS_PA.T], "%g", "\t", header=head, comments="")
    sweeps = read_sweeps(path, columns={"ignore": [4, 5]})
    assert_allclose([sweeps.current_pa, sweeps.channels[1].sweeps], [[A], [B]])
    assert "first of several" in warnings_of(sweeps)


def test_sweeps_without_a_header(write):
    path = write.text("a.txt", " | ".join(f"{1e-12 * value:e}" for value in A))
    block = offers(read_sweeps, path, sampling_rate_hz=1e4)[-1]
    assert_allclose(read_sweeps(path, columns=block, sampling_rate_hz=1e4).current_pa, [A])
    timed = sweep_table(write, "", [A, B], start="")
    assert offers(read_sweeps, timed, sampling_rate_hz=1e4) == [{"ignore": [1]}, {"time": 1}]
    commas = write.text("b.txt", " | ".join(f"{value:.2f}".replace(".", ",") for value in A))
    with pytest.raises(InputError, match="may mark decimals"):
        read_sweeps(commas, sampling_rate_hz=1e4)


def test_currents_that_no_cell_gives(write):
    path = write.nwb_sweeps("a.nwb", SWEEPS_PA, conversion=1.0)
    in_pa, *_ = offers(read_sweeps, path)
    assert_allclose(read_sweeps(path, columns=in_pa).current_pa, SWEEPS_PA, rtol=1e-5)
    for unit, cause in (("nA", "it is in pA"), ("V", "should be pA")):
        with pytest.raises(InputError, match=cause):
            read_sweeps(write.abf1("a.abf", SWEEPS_PA), columns={"unit": unit})
    with pytest.raises(InputError, match="100 ms apart"):
        read_sweeps(sweep_table(write, "a", [A], start="time_s,"))
    assert "Check the unit" in warnings_of(read_sweeps(sweep_table(write, "a", [A / 1e3], "b.csv")))


def test_a_clipped_peak(write):
    peak = A - 300 * np.exp(-(((np.arange(256) - 100) / 15) ** 2))
    assert not warnings_of(read_sweeps(sweep_table(write, "a", [peak])))
    assert "clipped" in warnings_of(
        read_sweeps(sweep_table(write, "a", [peak.clip(-200)], "b.csv"))
    )


@pytest.mark.parametrize(
    ("keys", "holding_mv"),
    [
        ({"holding_mv": (-60, 0), "step_mv": -80}, -60),
        ({"holding_mv": (0, -70), "inputs": [1]}, -70),
        ({"holding_mv": (-40, -70), "inputs": [1], "step_mv": -80}, None),
        ({"holding_mv": (0, 0)}, None),
    ],
)
def test_the_holding_potential_is_that_of_the_channel_s_own_output(write, keys, holding_mv):
    assert read_sweeps(write.abf1("a.abf", SWEEPS_PA, **keys)).holding_mv == holding_mv


def test_the_second_headstage_of_an_abf_2_file(write):
    sweeps = read_sweeps(write.abf2("a.abf", SWEEPS_PA, 1, holding_mv=[-40, -70], active=1))
    assert_allclose(sweeps.current_pa, SWEEPS_PA, atol=1e-4)
    assert sweeps.holding_mv == -70
    assert read_sweeps(write.abf2("b.abf", SWEEPS_PA, 1, [-40, -70], active=0)).holding_mv is None


def test_an_abf_file_s_units_lengths_command_and_other_channels(write):
    from neo.rawio import AxonRawIO

    uneven = [A[:100], B, C[:50]]
    path = write.abf1("a.abf", [1e-6 * sweep for sweep in uneven], units=[b"\xb5A"])
    sweeps, neo = read_sweeps(path).current_pa, AxonRawIO(path)
    neo.parse_header()
    assert list(map(len, sweeps)) == [neo.get_signal_size(0, sweep, 0) for sweep in range(3)]
    assert_allclose(np.concatenate(sweeps), np.concatenate(uneven), atol=0.01)
    light = np.arange(256) // 100 % 2 * 5
    both = [np.c_[sweep, light] for sweep in SWEEPS_PA]
    read = read_sweeps(write.abf1("b.abf", both, [b"pA", b"V"], [0, 1], (-60, 0), step_mv=-80))
    assert_allclose(read.channels[1].sweeps, [light] * 4, atol=0.01)
    assert read.command_mv[3].tolist() == [-60] * 4 + [-80] * 50 + [-60] * 202


def test_an_nwb_file_s_command_and_a_sweep_that_stopped_early(write):
    stopped = np.where(np.arange(256) < 200, B, np.nan)
    sweeps = read_sweeps(write.nwb_sweeps("a.nwb", [A, stopped], command_v=MV / 1e3))
    assert list(map(len, sweeps.current_pa)) == [256, 200]
    assert_allclose(sweeps.command_mv, [MV, MV])


def test_winwcp_s_gain_is_each_record_s_own_and_two_currents_are_asked_about(write):
    path = write.wcp("a.wcp", SWEEPS_PA, ranges_v=[10, 5, 2, 1])
    assert_allclose(read_sweeps(path).current_pa, SWEEPS_PA, atol=0.05)
    path = write.axograph("a.axgd", SWEEPS_PA, ["Left", "Right"])
    with pytest.raises(InputError, match="several channels"):
        read_sweeps(path)
    assert_allclose(read_sweeps(path, "Right").current_pa, SWEEPS_PA, atol=1e-4)


def test_a_format_that_is_not_read_is_named_and_not_called_damaged(write, saved):
    for path, kind in (
        (write.hdf5("a.h5", {"sweep_0001/analogScans": A}), "HDF5 file, but no NWB"),
        (saved(b"DAT2\0\0\0\0v2x90" + bytes(99), ".dat"), "HEKA"),
        (saved(bytes(99), ".pxp"), "Igor experiment"),
        (saved(bytes(range(256)), ".xyz"), "a binary file"),
    ):
        with pytest.raises(InputError, match=f"{kind}.*not read. Export it as ABF") as refusal:
            read_sweeps(path)
        assert "damaged" not in str(refusal.value).replace(str(path), "")
