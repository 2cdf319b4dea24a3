"""Inputs that the first release misread or refused, read in place with the right value for each."""

import numpy as np
import pytest

import hippsyn
from hippsyn.errors import WARNING, InputError
from hippsyn.experiments.storage_cost.epsps import read_epsps
from hippsyn.protocols.protocol import read_protocol
from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.readers.spikes import read_spikes
from hippsyn.runner.provenance import describe_run

pytestmark = pytest.mark.slow
SAMPLED = {"input.sampling_rate_hz": 20000}


@pytest.fixture
def cases(data):
    if not (data.parent / "cases").is_dir():
        pytest.skip("the folder `cases` beside the real data is absent")
    return data.parent / "cases"


def checked(cases, name, changes=None):
    path = cases / (f"{name}.yaml" if "/" in name else f"{name}/p.yaml")
    return describe_run(read_protocol(path, changes)).notes


@pytest.mark.parametrize(
    ("name", "changes", "told"),
    [
        ("spikes-channel-and-unit", {}, "4 trains with 8 spikes"),
        ("spikes-row-id", {"input.spikes": "bad.csv"}, "100 trains with 1,471 spikes"),
        ("spikes-binary-raster", {}, "6 trains with 35 spikes"),  # the file has 35 ones
        ("spikes-npz-column-vector", {}, "2 trains with 6 spikes"),
        ("spikes-comment-taken-as-header", {}, "3 trains with 15 spikes"),
        ("spikes-column-per-unit", {}, "3 trains with 9 spikes"),
        ("spikes-sample-numbers", SAMPLED, "2 trains with 6 spikes from 110 to 1,040 ms"),
        ("nwb-unobserved-units", {}, "1 trains with 10 spikes from 50 to 2,300 ms"),
        ("nwb-area-in-electrode-group", {}, "1 trains with 10 spikes"),
        ("position-lost-as-minus-one", {}, "Cut 20 passes"),
        ("heading-refused", {}, "60 samples"),
        ("heading-refused/c", {}, "as calcium_micromolar"),
        ("title-taken-as-header", {}, "104 amplitudes"),
        ("title-taken-as-header", {"amplitudes": "b.csv"}, "104 amplitudes"),
        ("slow-check-sweep", {}, "500 synapses receive about"),
    ],
)
def test_it_is_read_rightly_and_without_doubt(cases, name, changes, told):
    notes = " ".join(checked(cases, name, changes))
    assert told in notes
    assert WARNING not in notes


@pytest.mark.parametrize(
    ("name", "changes", "word"),
    [
        ("seconds-under-ms-header", {"input.spikes": "bad.csv"}, "in seconds"),
        ("seconds-under-ms-header/fit", {}, "in seconds"),
        ("seconds-under-ms-header/fit", {"amplitudes": "amps-ms-under-s.csv"}, "in ms"),
        ("seconds-under-ms-header/ca", {}, "in seconds"),
        ("seconds-under-ms-header/ca", {"release.calcium_trace": "ca_mM.csv"}, "in mM"),
        ("seconds-under-ms-header/ca", {"release.calcium_trace": "ca-ms-under-s.csv"}, "in ms"),
        ("fluorescence-percent", {"fluorescence": "../seconds-under-ms-header/f-ms.csv"}, "in ms"),
        ("yaml-commas-in-numbers", {"trials": 2}, "2,5 is two values"),
    ],
)
def test_it_gives_a_warning(cases, name, changes, word):
    assert any(note.startswith(WARNING) and word in note for note in checked(cases, name, changes))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("yaml-commas-in-numbers", "2 or 2000"),
        ("spikes-sample-numbers", "input.sampling_rate_hz"),
        ("slow-spike-limit", "limit is 1,000,000"),
        ("slow-spike-limit/long", "limit is 1,000,000"),
        ("long-title", "200 lines"),
    ],
)
def test_it_is_refused_for_its_cause(cases, name, cause):
    with pytest.raises(InputError, match=cause):
        checked(cases, name)


@pytest.mark.parametrize(
    ("name", "means"),
    [
        ("mixed-signs/amplitudes", [37, 59, 71.75, 76.5]),  # of the file's absolute values
        ("wide-table/wide", [41, 65.75, 79.5, 85.25]),
        ("clampfit-headings/events", [41, 65.75, 79.5, 85.25]),
        ("clampfit-headings/renamed", [41, 65.75, 79.5, 85.25]),
    ],
)
def test_amplitudes(cases, name, means):
    (train,) = read_amplitudes(cases / f"amplitudes-{name}.csv").trains
    assert (train.times_ms.tolist(), train.means.tolist()) == ([0, 50, 100, 150], means)


def test_other_values(cases):
    path = cases / "amplitudes-sd-column" / "a.csv"
    total = sum(np.nansum(train.amplitudes) for train in read_amplitudes(path).trains)
    assert total == pytest.approx(np.loadtxt(path, delimiter=",", skiprows=1, usecols=4).sum())
    assert read_epsps(cases / "epsp-units-row" / "a.csv")[1].units["amplitude"] == "mv"
    for name in ("rat.res.1", "samples.csv"):
        found = read_spikes(cases / "spikes-sample-numbers" / name, sampling_rate_hz=20000).trains
        assert np.array(found).tolist() == [[110, 370, 810], [230, 520, 1040]]


@pytest.mark.parametrize("name", ["clean.csv", "percent.csv", "ratio.csv"])
def test_fluorescence_gives_one_influx(cases, tmp_path, name):
    protocol, changes = cases / "fluorescence-percent" / "p.yaml", {"fluorescence": name}
    results = hippsyn.simulate(protocol, tmp_path, changes=changes, workers=1, report=False)
    influx = results.summary["conditions"][0]["metrics"]["influx_micromolar"]
    assert influx == pytest.approx(3.3, abs=0.05)


def test_a_neo_train_at_the_prompt(cases, capsys):
    exec((cases / "neo-seconds-at-the-prompt" / "show.py").read_text(), {})
    assert "[ 30.  80. 130.]" in capsys.readouterr().out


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
