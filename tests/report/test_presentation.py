"""Numbers, tables and sentences as people read them, and results in a notebook."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hippsyn
from hippsyn.report.labels import format_interval
from hippsyn.report.sentences import extremes
from hippsyn.report.tables import in_parts, table_of

TRAINS = {"experiment": "synapse_train", "trials": 50, "stimulus": {"count": 3}}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    protocol = TRAINS | {"sweep": {"release.p0": [0.2, 0.4, 0.5, 0.6, 0.9]}}
    return hippsyn.simulate(protocol, tmp_path_factory.mktemp("run"), workers=1, quiet=True)


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e4), st.floats(0.2, 5))
def test_rounding_is_small_beside_the_interval_and_keeps_few_digits(value, margin, skew):
    margin = max(margin, abs(value) * 1e-4)
    numbers = value, value - margin, value + skew * margin
    shown = np.array([float(text) for text in format_interval(*numbers)])
    assert np.abs(shown - numbers).max() <= 0.13 * margin * min(skew, 1)
    assert 10.0 ** -len(format_interval(*numbers)[0].partition(".")[2]) > min(margin / 250, 0.99)


def test_a_wide_table_is_cut_and_loses_no_cell():
    rows = [{"a": a, "b": b} | {f"m{n}": 1000.5 for n in range(20)} for a in "xy" for b in "xy"]
    parts = in_parts(table_of(rows, 10), widest=80)
    assert len(parts) > 2 and all(part.header[:2] == ["a", "b"] for part in parts)
    assert [name for part in parts for name in part.header[2:]] == list(rows[0])[2:]


def test_a_range_names_its_conditions(results):
    sentence = extremes(results.study.outcomes, "exact_release_per_spike", at=0)
    assert sentence == "ranges from 0.2 with p0 = 0.2, to 0.9 with p0 = 0.9"


def test_tidy_tables_hold_the_stored_trials_and_their_means(results):
    conditions, spikes = results.to_dataframe(), results.to_dataframe("spike")
    assert conditions["release.p0"].tolist() == [0.2, 0.4, 0.5, 0.6, 0.9]
    assert (conditions["late_release_low"] <= conditions["late_release"]).all()
    vesicles = results.to_dataframe("trial", "vesicles")
    means = vesicles.groupby(["release.p0", "entry"])["vesicles"].mean()
    assert means.to_numpy() == pytest.approx(spikes["release_per_spike"].to_numpy())
    trials = results.to_dataframe("trial")
    assert np.array_equal(np.stack(trials["vesicles"][:50]), results.condition(0)["vesicles"])
    with pytest.raises(hippsyn.InputError, match="Did you mean 'vesicles'"):
        results.to_dataframe("trial", "vesicle")


def test_a_notebook_and_the_report_open_with_the_finding(results):
    assert results.summary["finding"] == results.finding
    start = results.finding[:20]
    for page in (results._repr_html_(), (results.folder / "report.html").read_text("utf-8")):
        assert page.index(start) < page.index("<img")
