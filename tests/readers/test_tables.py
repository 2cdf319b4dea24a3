import contextlib
import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hippsyn.errors import InputError
from hippsyn.readers import sources
from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.readers.spikes import read_spikes
from hippsyn.readers.tables import Column, read_table
from hippsyn.readers.traces import read_trace

COLUMNS = [Column("train", label=True), Column("time_ms")]
CALCIUM = Column("calcium_micromolar")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


@pytest.mark.parametrize(
    "text",
    [
        "train,time_ms\na,0.5\nb,1234.5",
        "Train ID\tTime (ms)\na\t0.5\nb\t1234.5\n",
        "train   time [ms]\n  a   0.5\n  b   1.2345E+03\n",
        "sep=;\ntrain;time_ms\na;0,5\nb;1.234,5\n",
        'train,timeMs\na,"0,5"\nb,"1\u202f234,5"\n',
        'train,time in ms\na,0.5\nb,"1,234.5"\n',
        "Rat 4, day 2,\n,\n,TRAIN,TIME_S,\n\n,a,0.0005,\n,,,\n,b,1.2345,\n",
        "# train time_us\na 500\n# a remark\nb 1234500\n",
        "train,time\n,ms\na,0.5\nb,1234.5\n",
        'train,"Time\n(ms)"\na,0.5\nb,1234.5\n',
        "train,time_ms\na,0.5,checked\ntrain,time_ms\nb,1234.5\n",
        "time_s,time_ms,train,time_sd\n0,0.5,a,1\n1,1234.5,b,2\n",
    ],
)
def test_tables_as_people_save_them(saved, text):
    table = read_table(saved(text), COLUMNS)
    assert table["train"].tolist() == ["a", "b"]
    assert table["time_ms"].tolist() == [0.5, 1234.5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("train,time\na,1\n", "line 1.*names no unit"),
        ("train,time (samples)\na,1\n", "unknown unit"),
        ("train,times\na,1\n", "names no unit"),
        ("train,tiem_ms\na,1\n", "no column is called time_ms"),
        ("train,time_ms,Time (ms)\na,1,2\n", "both"),
        ("train,time_ms\n", "no rows"),
        ("train,time_ms\na,1\na,490,7\n", "line 3.*commas"),
        ("train,time_ms\na,1\na\n", "line 3.*1 cell"),
        ("train;time_ms\na;1.234\n", "line 2.*decimals or thousands"),
        ('train,time_ms\na,0.5\na,"1,234"\n', "line 3.*decimals or thousands"),
        ("train\ttime_ms\na\t950\na\t1.020\n", "line 3.*decimals or thousands"),
        ("train,time_ms\na,1_0\n", "line 2.*not a finite number"),
        ("train,time_ms\na,1e999\n", "line 2.*not a finite number"),
        ("train,time_ms\na,\n", "line 2.*no value"),
        ("time_ms,train\n1,a\n#DIV/0!,a\n", "line 3.*not a finite number"),
        ("train,time_ms\na,1\n,2\n", "line 3.*merged cells"),
        ("train,time_ms\na,1\nTotal,1\n", "line 3.*summary"),
        ("train,time_ms\nCell 1,1\ncell1,2\n", "line 3.*Spell them alike"),
        ('time_ms,train\n1,"a\n2,b\n3,c\n', "line 2.*quotation mark"),
        ("1,5\ntrain,time_ms\n1,6\n", "line 1.*row of data"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_line(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_table(saved(text), COLUMNS)


def test_whole_numbers_beside_three_decimals_are_read_where_a_comma_separates(saved):
    table = read_table(saved("train,time_ms\na,250\na,300.125\n"), COLUMNS)
    assert table["time_ms"].tolist() == [250, 300.125]


def test_every_line_that_is_left_out_is_noted(saved):
    table = read_table(saved("Day 2\ntrain,time_ms,depth\na,1,0\n#b,2,0\n"), COLUMNS)
    notes = " ".join(table.notes)
    assert table.lines.tolist() == [3]
    assert all(part in notes for part in ("header (line 1)", "# (line 4)", "did not use 'depth'"))


def test_too_many_rows_are_refused(saved, monkeypatch):
    monkeypatch.setattr(sources, "MAX_LINES", 4)
    assert len(read_table(saved("train,time_ms\n" + "a,1\n" * 3), COLUMNS)) == 3
    with pytest.raises(InputError, match="4 lines"):
        read_table(saved("train,time_ms\n" + "a,1\n" * 4), COLUMNS)


def test_a_trace_is_sorted_and_converted(saved):
    trace = read_trace(saved("Time (s),Calcium (nM)\n0.002,150\n0,75\n0,75\n"), CALCIUM)
    assert (trace.time_ms.tolist(), trace.values.tolist()) == ([0, 2], [0.075, 0.15])
    assert "copies of other rows (line 4)" in trace.notes[-1]


def test_a_trace_has_one_value_at_a_time(saved):
    with pytest.raises(InputError, match="line 4.*also on line 2"):
        read_trace(saved("time_ms,calcium_uM\n0,1\n1,2\n0,3\n"), CALCIUM)


@seeded
@given(
    rows=st.lists(st.tuples(st.integers(0, 30), st.integers(0, 10**8)), min_size=1, max_size=20),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    heading=st.sampled_from(["time_ms", "Time (ms)", " TIME [ms] ", "time_s", "Time (µs)"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from([[], [["Spike times"]], [["Rat 5", "day 8"], []]]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    order=st.randoms(use_true_random=False),
)
def test_any_way_of_saving_gives_the_same_trains(
    saved, rows, separator, decimal, heading, encoding, line_end, title, quoting, order
):
    digits = {"time_s": 5, "Time (µs)": -1}.get(heading, 2)
    cells = [[train, f"{ticks / 10**digits:.{max(digits, 0)}f}"] for train, ticks in rows]
    order.shuffle(cells)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting)
    writer.writerows([*title, ["train", heading]])
    writer.writerows([train, time.replace(".", decimal)] for train, time in cells)

    trains = read_spikes(saved(text.getvalue().encode(encoding))).trains
    assert [train.tolist() for train in trains] == [
        sorted({ticks / 100 for train, ticks in rows if train == label})
        for label in sorted({train for train, _ in rows})
    ]


@seeded
@given(
    header=st.sampled_from(["", "train,time_ms\n", "sweep;time_ms;amplitude\n", "# time_ms\n"]),
    body=st.lists(st.sampled_from([*'0125,,;;\t \n\n."#-e[µ', "nan", "ms", "1e99"]), max_size=30),
    junk=st.binary(max_size=2),
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(saved, header, body, junk):
    path = saved((header + "".join(body)).encode() + junk)
    with contextlib.suppress(InputError):
        assert all(np.isfinite(train).all() for train in read_spikes(path, "ms").trains)
    with contextlib.suppress(InputError):
        assert read_amplitudes(path).counts.any()


@seeded
@given(st.lists(st.text('0123456789.,;"# a', max_size=8), max_size=8))
def test_no_row_is_dropped_in_silence(saved, lines):
    path = saved("\n".join(["train,time_ms", "z,0.5", *lines]))
    with contextlib.suppress(InputError):
        table = read_table(path, COLUMNS)
        filled = 1 + sum(bool(line.strip(' ,"')) for line in lines)
        assert len(table) >= filled or any("line" in note for note in table.notes)
