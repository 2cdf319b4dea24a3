"""No column is guessed or dropped where it could change a result, and no table is a dead end."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hippsyn.core.yaml_text import parse_yaml
from hippsyn.errors import WARNING, InputError
from hippsyn.experiments.storage_cost.epsps import read_epsps
from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.readers.position import read_position
from hippsyn.readers.spikes import read_spikes
from hippsyn.readers.sweeps import read_sweeps
from hippsyn.readers.traces import read_calcium, read_fluorescence


def table(text):
    return text.replace(" | ", "\n")


def trains(path, **keys):
    return [train.tolist() for train in read_spikes(path, **keys).trains]


def offered(read, path, **keys):
    """The blocks that a refusal prints, as a user would paste them."""
    with pytest.raises(InputError) as refusal:
        read(path, **keys)
    lines = re.findall(r"^    (\w*columns: .*)$", str(refusal.value), re.MULTILINE)
    return [next(iter(parse_yaml(line, "pasted").data.values())) for line in lines]


@pytest.mark.parametrize(
    "text",
    [
        "channel,unit,time_ms | 1,1,10 | 2,1,20 | 1,1,30 | 2,1,40",
        "probe,cluster,time_ms | a,7,10 | b,7,20 | a,7,30 | b,7,40",
        "cell,unit,time_ms | a,1,10 | b,1,20 | a,1,30 | b,1,40",
        "tetrode,id,time_ms | 1,1,10 | 1,2,20 | 1,1,30 | 1,2,40",
        "id,train,time_ms | 1,0,10 | 2,1,20 | 3,0,30 | 4,1,40",
        "id,train,time_ms | 1,0,10 | 1,1,20 | 2,0,30 | 2,1,40",
        ",unit,time_ms,height | 0,a,10,51.2 | 1,b,20,48.1 | 2,a,30,50.7 | 3,b,40,47.3",
        "unit,time_ms,depth | a,10,100 | b,20,250 | a,30,100 | b,40,250",
        "time_ms,cell,spike | 10,a,1 | 20,a,0 | 30,a,1 | 10,b,0 | 20,b,1 | 40,b,1",
        "timestamps population node_ids | 10.0 ca1 0 | 20.0 ca3 0 | 30.0 ca1 0 | 40.0 ca3 0",
    ],
)
def test_a_train_is_whatever_its_columns_say_together(saved, text):
    assert trains(saved(table(text))) == [[10, 30], [20, 40]]


def test_samples_that_are_not_whole_give_a_warning(saved):
    path = saved(table("unit,time | a,1200.25 | a,2400.5"))
    assert "not whole" in read_spikes(path, sampling_rate_hz=2e4).notes[-1]


def test_more_columns_of_identity_do_not_reorder_the_trains(saved):
    path = saved(table("cell,unit,time_ms | z,1,10 | a,2,20"))
    assert trains(path) == [[10], [20]]


def test_an_unknown_column_that_splits_a_train_stops_and_each_offer_works(saved):
    path = saved(table("side,unit,time_ms | L,1,10 | R,1,20 | L,1,30 | R,1,40"))
    apart, one_kind, pooled = offered(read_spikes, path)
    assert trains(path, columns=apart) == [[10, 30], [20, 40]]
    assert trains(path, columns=one_kind) == [[10, 30]]
    assert trains(path, columns=pooled) == [[10, 20, 30, 40]]


def test_a_named_train_takes_no_other_column_by_guess(saved):
    path = saved(table("unit,channel,time_ms | 1,4,10 | 1,5,20 | 1,4,30 | 1,5,40"))
    *_, pooled = offered(read_spikes, path, columns={"train": "unit"})
    assert trains(path, columns=pooled) == [[10, 20, 30, 40]]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Who,At | a,0.01 | a,0.03 | b,0.02", {"columns": {"train": "who", "time_s": "At"}}),
        (
            "Who,At (s) | a,0.01 | a,0.03 | b,0.02",
            {"columns": {"unit": "Who", "time_ms": "At (s)"}},
        ),
        ("Who,At | a,10 | a,30 | b,20", {"columns": {"train": "Who", "time_ms": "At"}}),
        ("W,At | a,.01 | a,.03 | b,.02", {"columns": {"train": 1, "time_ms": 2}, "time_unit": "s"}),
        ("0.01 4 | 0.03 4 | 0.02 5", {"columns": {"train": 2, "time_s": 1}}),
        ("unit,sample | 4,300 | 4,900 | 5,600", {"sampling_rate_hz": 30000}),
        ("unit,time | 4,300 | 4,900 | 5,600", {"sampling_rate_hz": 30000}),
        ("u1 (ms),u2 (ms) | 10,20 | 30", {}),
        (",u2 (ms),u1 (ms), | 0,20,10, | 1,,30,", {}),
        ("unit,time_ms | -,- | a,10 | a,30 | b,20", {}),
        ("u1_ms,u2_ms,Remarks | 10,20,fine | 30,,fine", {}),
        ("10;20 | 30;", {"layout": "column_per_train", "time_unit": "ms"}),
        ("n,a,b | 1,10,20 | 2,30,", {"columns": {"time_ms": ["a", "b"]}}),
        ("time_ms,a,b | 10,1,0 | 20,0,1 | 30,1,0", {"columns": {"count": ["a", "b"]}}),
    ],
)
def test_any_table_can_be_described(saved, text, keys):
    assert trains(saved(table(text)), **keys) == [[10, 30], [20]]


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("unit,time_ms | a,1", {"columns": {"tiem_ms": "x"}}, "Did you mean 'time_ms'"),
        ("unit,Onset | a,1", {"columns": {"time_ms": "Onsett"}}, "time_ms: Onset}"),
        ("unit,time_ms | a,1", {"columns": {"ignore": ["depht"]}}, "not in the header"),
        ("unit,T (ms) | a,1", {"columns": {"time_s": "T (ms)"}}, "is in ms, but .*time_s says s"),
        ("unit,time_ms | a,1", {"sampling_rate_hz": 2e4}, "for times in samples"),
        ("unit,sample | a,1", {"key_prefix": "--"}, "--sampling-rate-hz"),
        ("id,time_ms | 1,5 | 2,6 | 3,7", {}, "which train"),
        ("time_ms,cell,count | 0,a,0 | 10,a,2", {}, "neither 0 nor 1"),
        ("Time (s),Spike time (s),unit | 1,2,a", {}, "both .* could be time_ms"),
        ("start,stop | 1.5,2.5 | 3.5,4.5", {"time_unit": "ms"}, "ambiguous"),
        ("trial,time_ms,unit | 1,0.5,s", {}, "holds a unit of time"),
        ("Who,When | 1,1.5 | 2,2.5 | 1,3.5", {}, "columns: {train: Who, time: When}"),
        ("unit,time_ms | 1,5 | NaN,6", {}, "line 3.*no value"),
        ("unit,time_ms | left,5 | left.,6", {}, "line 3.*Spell them alike"),
        ("1,2,3 | 5,8,4 | 9,9,9", {"layout": "column_per_train"}, "may be headings or data"),
        ("a note | " * 250 + "train,time_ms | 1,2", {}, "first 200 lines"),
    ],
)
def test_what_stays_in_doubt_is_refused(saved, text, keys, cause):
    with pytest.raises(InputError, match=cause):
        read_spikes(saved(table(text)), **keys)


@pytest.mark.parametrize(
    "title", ["Amplitude over time | Gain,20", "Each sweep has a time_ms and an amplitude | n,2"]
)
def test_a_title_that_names_the_columns_is_no_header(saved, title):
    path = saved(table(f"{title} | sweep,time_ms,amplitude | 1,0,4 | 1,20,6"))
    assert read_amplitudes(path).means.tolist() == [4, 6]


def test_a_comment_that_names_the_columns_is_no_header(saved):
    path = saved(table("# unit spike times | 10.5 30 50 70 | 20 40"))
    assert trains(path, time_unit="ms") == [[10.5, 30, 50, 70], [20, 40]]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("rate_hz,P1,P2,P3 | 40,1,2,3 | 40,3,4,5", None),
        ("Cell,ISI (ms),EPSC3 (pA),EPSC1 (pA),EPSC2 (pA) | a,25,-3,-1,-2 | a,25,-5,-3,-4", None),
        ("sweep,0 ms,25 ms,50 ms | 1,1,2,3 | 2,3,4,5", None),
        ("Pulse1,Pulse2,Pulse3,PPR | 1,2,3,2.0 | 3,4,5,1.33", {"stimulus_rate_hz": 40}),
        ("x,y,z | 1,2,3 | 3,4,5", {"amplitude": ["x", "y", "z"], "stimulus_ms": [100, 125, 150]}),
        ("1.00,2,3.0e0 | 3,4,5", {"stimulus_ms": [0, 25, 50]}),
        ("sweep,1,2,3 | 1,1,2,3 | 2,3,4,5", {"amplitude": [2, 3, 4], "stimulus_rate_hz": 40}),
        ("Frequency,P1,P2,P3 | 40 Hz,1,2,3 | 40Hz,3,4,5", None),
        (
            "sweep,pulse,rate_hz,amp | 1,1,40,1 | 1,2,40,2 | 1,3,40,3 | 2,1,40,3 | 2,2,40,4 "
            "| 2,3,40,5",
            None,
        ),
        (
            "sweep,pulse,amp | 1,0,1 | 1,1,2 | 1,2,3 | 2,0,3 | 2,1,4 | 2,2,5",
            {"stimulus_ms": [0, 25, 50]},
        ),
        (
            "sweep,trial,time_ms,amp | 1,1,0,1 | 1,2,25,2 | 1,3,50,3 | 2,4,0,3 | 2,5,25,4 "
            "| 2,6,50,5",
            None,
        ),
        ("time_ms,Sweep 1,Sweep 2 | 0,1,3 | 25,2,4 | 50,3,5", None),
        ("T,a,b | 0,1,3 | 0.025,2,4 | 0.05,3,5", {"time_s": "T", "amplitude": ["a", "b"]}),
    ],
)
def test_wide_tables_of_amplitudes(saved, text, columns):
    (train,) = read_amplitudes(saved(table(text)), columns=columns).trains
    assert (train.times_ms.tolist(), train.amplitudes.tolist()) == (
        [0, 25, 50],
        [[1, 2, 3], [3, 4, 5]],
    )


def test_a_pulse_without_a_column_was_still_given(saved):
    (train,) = read_amplitudes(saved(table("rate_hz,P1,P2,P4 | 100,1,2,4"))).trains
    assert train.times_ms.tolist() == [0, 10, 20, 30]
    assert_array_equal(train.amplitudes, [[1, 2, np.nan, 4]])


def test_a_wide_table_without_times_offers_a_block_for_them(saved):
    path = saved(table("P1,P2 | 1,2 | 3,4"))
    for block in offered(read_amplitudes, path):
        with pytest.raises(InputError, match="should be"):  # no time is made up
            read_amplitudes(path, columns=block)
        filled = {key: [0, 50] if key == "stimulus_ms" else 20 for key in block}
        assert read_amplitudes(path, columns=filled).means.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rate_hz,P1 (pA),P2 (nA) | 20,1,2", "another unit"),
        ("rate_hz,interval_ms,P1,P2 | 20,10,1,2", "give other times"),
        ("rate_hz,P1,P2,R1 | 20,1,2,3", "not one series"),
        ("name,rate_hz,P1,P2 | a,20,1,2 | b,20,3,4 | Mean,20,2,3", "line 4.*summary"),
        ("time_ms,Amplitude (SEM) | 0,1 | 20,2", "no column is called amplitude"),
        ("rate_hz,P1,P2,P1,P2 | 20,1,2,3,4", "not one series"),
        ("rate_hz,P1,P2,Recovery | 20,1,2,3", "may be a pulse"),
        ("pulse,interval_ms,amp | 1,10,1 | 2,10,2 | 3,500,1", "changes within a sweep"),
        ("cell,line,rate_hz,P1,P2 | a,WT,20,1,2 | b,KO,20,1,5", "'line' is not used"),
        ("time_ms,EPSC (pA),Peak (pA) | 0,1,2", "both"),
        ("protocol,time_ms,amplitude,unit | a,0,1,nA | b,0,900,pA", "names nA and pA"),
        ("sweep,time_ms,amp | 1,0,9 | 1,9,8 | 1,18,9 | 2,0,-9 | 2,9,-8 | 2,18,-9", "same sign"),
    ],
)
def test_doubtful_amplitudes_are_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_amplitudes(saved(table(text)))


@pytest.mark.parametrize("levels", [("none", "TTX"), (1.2, 2.5)])
def test_sweeps_of_two_conditions_are_not_pooled(saved, levels):
    rows = [f"{n},{t},{1 + n // 2},{levels[n // 2]}" for n in range(4) for t in (0, 20)]
    path = saved("\n".join(["sweep,time_ms,amplitude,bath", *rows]))
    apart, one_kind, pooled = offered(read_amplitudes, path)
    assert read_amplitudes(path, columns=apart).means.tolist() == [1, 1, 2, 2]
    assert read_amplitudes(path, columns=one_kind).means.tolist() == [1, 1]
    assert read_amplitudes(path, columns=pooled).means.tolist() == [1.5, 1.5]


def test_each_sweep_keeps_its_cell_its_noise_and_a_positive_sign(saved):
    rows = [
        f"{rat},1,{sweep},{t},{sign * (10 + t)},{sweep / 10},{sweep + t / 7:.3f}"
        for rat, sign in (("r1", 1), ("r2", -1))
        for sweep in (1, 2)
        for t in (0, 5)
    ]
    path = saved("\n".join(["rat,cell,sweep,time_ms,amplitude,noise_sd,latency", *rows]))
    (train,) = read_amplitudes(path, columns={"ignore": "latency"}).trains
    assert train.cells == ("1 / r1", "1 / r1", "1 / r2", "1 / r2")
    assert train.means.tolist() == [10, 15]
    assert train.noise_sd[:, 0].tolist() == [0.1, 0.2, 0.1, 0.2]


def test_a_cell_of_one_short_sweep_is_flipped_and_a_cell_of_failures_is_not(saved):
    rows = "a,40,44 | b,-10,-60 | c,-0.2,-0.5 | d,38,41"
    path = saved(table(f"cell,P1,P2 | {rows}"))
    (train,) = read_amplitudes(path, columns={"stimulus_rate_hz": 20}).trains
    assert train.amplitudes[:, 0].tolist() == [40, 10, -0.2, 38]


@pytest.mark.parametrize("probability", [0.1, 0.3])
def test_noisy_failures_keep_their_signs(probability):
    random = np.random.default_rng(1)
    sweeps = random.binomial(1, probability, (100, 4)) + random.normal(0, 0.3, (100, 4))
    data = {f"P{at}": pulse for at, pulse in enumerate(sweeps.T, 1)} | {
        "cell": np.arange(100) // 25
    }
    (train,) = read_amplitudes(data, columns={"stimulus_rate_hz": 20}).trains
    assert_array_equal(train.amplitudes, sweeps)


def test_the_spread_is_not_taken_for_the_amplitude(saved):
    path = saved(table("time_ms,Amplitude (SD),EPSP (mean) | 0,0.1,4 | 20,0.2,6"))
    assert read_amplitudes(path).means.tolist() == [4, 6]


def test_epsps_take_their_unit_from_a_row_and_their_identity_from_several_columns(saved):
    path = saved(table("rat,pair,amplitude | ,,uV | a,1,5 | a,1,6 | b,1,7 | b,1,8"))
    amplitudes, read = read_epsps(path, columns=offered(read_epsps, path)[0])
    assert [each.tolist() for each in amplitudes.values()] == [[5, 6], [7, 8]]
    assert read.units["amplitude"] == "uv"
    assert read_epsps(saved(table("pair,EPSP,unit | 1,5,V | 1,6,V")))[1].units["amplitude"] == "v"


@pytest.mark.parametrize(
    ("heading", "values", "columns"),
    [
        ("∆F/F", (0, 0.5), None),
        ("dF/F0 (%)", (0, 50), None),
        ("F/F0", (1, 1.5), None),
        ("Fluorescence [F/F₀, %]", (100, 150), None),
        ("Fluorescence ((F-F0)/F0)", (0, 0.5), None),
        ("ROI 1", (0, 50), {"fluorescence_percent": "ROI 1"}),
        ("ROI 1", (1, 1.5), {"fluorescence_ratio": "ROI 1"}),
    ],
)
def test_fluorescence_is_read_in_the_unit_of_its_heading(saved, heading, values, columns):
    path = saved(f"time_ms;{heading}\n0;{values[0]}\n2;{values[1]}")
    assert_allclose(read_fluorescence(path, columns=columns).values, [0, 0.5])


def test_raw_fluorescence_is_refused(saved):
    with pytest.raises(InputError, match="needs ΔF/F"):
        read_fluorescence(saved(table("time_ms,Fluorescence (a.u.) | 0,1 | 2,3")))


def test_calcium_in_brackets(saved):
    path = saved(table("t (ms),[Ca²⁺]i (nM) | 0,75 | 1,900"))
    assert read_calcium(path).values.tolist() == [0.075, 0.9]


def test_raw_sweeps_take_columns_and_a_sampling_rate(saved):
    rows = "".join(f"\n{at / 1e4},{at % 7},{-at},{5 * (at > 9)}" for at in range(30))
    path, columns = saved("T,Sweep 1,Sweep 2,TTL" + rows), {"time_s": "T"}
    with pytest.raises(InputError, match=r"--columns '{time_s: T, ignore: \[TTL\]}'"):
        read_sweeps(path, columns=columns)
    with pytest.raises(InputError, match="do not count samples"):
        read_sweeps(path, columns={"sweep": [2, 3]}, sampling_rate_hz=1e4)
    for keys in (
        {"columns": columns | {"ignore": "TTL"}},
        {"columns": {"sweep": [2, 3], "ignore": "T"}, "sampling_rate_hz": 1e4},
    ):
        sweeps = read_sweeps(path, **keys)
        assert sweeps.dt_ms == pytest.approx(0.1)
        assert_array_equal(sweeps.current_pa, [np.arange(30) % 7, -np.arange(30)])


def position_file(saved, x_cm, heading="time_s,x_cm"):
    rows = (f"{at / 25:.2f},{x}" for at, x in enumerate(x_cm))
    return saved("\n".join([heading, *rows]))


@pytest.mark.parametrize("mark", [-1, 0, 1023])
def test_lost_tracking_is_left_out(saved, mark):
    x_cm = np.tile(np.r_[30:130, 130:30:-1], 3)
    lost = np.arange(len(x_cm)) % 37 > 34
    trace = read_position(position_file(saved, np.where(lost, mark, x_cm)))
    assert trace.values[:, 0].tolist() == x_cm[~lost].tolist()


@pytest.mark.parametrize("lap", [np.r_[0:100, 100:0:-1], np.r_[0, 0, 0:200]])
def test_a_real_zero_is_kept_on_a_real_and_on_a_virtual_track(saved, lap):
    assert len(read_position(position_file(saved, np.tile(lap, 4))).values) == 4 * len(lap)


def test_a_second_axis_is_not_dropped(saved):
    path = position_file(saved, [f"{x},{x / 3:.2f}" for x in range(40)], "time_s,x_cm,north")
    both, linear = offered(read_position, path)
    assert read_position(path, columns=both).values.shape == (40, 2)
    assert read_position(path, columns=linear).values.shape == (40, 1)


SPIKES_MS = np.cumsum([12, 8, 150, 6, 40, 300])
TRANSIENT = np.linspace(0, 4, 41), 0.075 + 9 * np.exp(-((np.linspace(0, 4, 41) - 1) ** 2) / 0.2)
CLOCK = np.arange(300.0)


@pytest.mark.parametrize(
    ("read", "heading", "columns", "wrong_by", "word"),
    [
        (read_spikes, "time_ms", [SPIKES_MS], [1e-3], "in seconds"),
        (read_spikes, "time_ms", [SPIKES_MS], [1e3], "called seconds"),
        (read_amplitudes, "time_ms,amplitude", [[0, 20, 40], [1, 2, 3]], [1e-3, 1], "in seconds"),
        (read_amplitudes, "time_ms,amplitude", [[0, 20, 40], [1, 2, 3]], [1e3, 1], "called sec"),
        (read_amplitudes, "time_ms,amplitude", [10 * CLOCK, CLOCK], [0.01, 1], "raw trace"),
        (read_calcium, "time_ms,calcium_uM", TRANSIENT, [1e-3, 1], "in seconds"),
        (read_calcium, "time_ms,calcium_uM", TRANSIENT, [1e3, 1], "called seconds"),
        (read_calcium, "time_ms,calcium_uM", TRANSIENT, [1, 1e-3], "in mM"),
        (read_calcium, "time_ms,calcium_uM", TRANSIENT, [1, 1e3], "in nM"),
        (read_fluorescence, "time_ms,dff", [CLOCK, np.sin(CLOCK)], [1e3, 1], "called seconds"),
        (read_position, "time_ms,x_cm", [40 * CLOCK, CLOCK], [1, 0.01], "runs at about 0.25"),
        (read_position, "time_ms,x_cm", [40 * CLOCK, CLOCK], [1e-3, 1], "units of position"),
    ],
)
def test_only_implausible_values_give_a_warning(tmp_path, read, heading, columns, wrong_by, word):
    warnings = []
    for name, factors in (("right.csv", 1), ("wrong.csv", wrong_by)):
        np.savetxt(tmp_path / name, np.transpose(columns) * factors, "%.8f", ",", header=heading)
        warnings.append([note for note in read(tmp_path / name).notes if note.startswith(WARNING)])
    assert warnings[0] == []
    assert word in warnings[1][0]
