"""Files as each format version wrote them. They are never made again: users have such files."""

import gc
import json
import shutil
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest

import hippsyn
from hippsyn.results.manifest import FORMAT_VERSION
from hippsyn.run import main

FORMATS = Path(__file__).with_name("formats")
RELEASED = sorted((FORMATS / "0.1.0").glob("*.h5"))  # from ../released/6de8005/runs.yaml
SECOND_RELEASE = sorted((FORMATS / "1da063a").glob("*.h5"))


def test_every_format_version_has_a_file():
    versions = set()
    for path in FORMATS.glob("*.h5"):
        with h5py.File(path) as file:
            versions.add(file.attrs["format_version"])
    assert versions == set(range(1, FORMAT_VERSION + 1))


def test_a_place_field_run_of_version_1_opens_whole():
    results = hippsyn.load(FORMATS / "version_1_place_field.h5")
    assert [len(times) for times in results.spike_times()] == [6, 6, 6]
    assert results.spike_times()[2][0] == pytest.approx(57.95793596)
    assert len(results.stored_fields) == 28
    assert all(results.condition(0).each(name)[0].size for name in results.stored_fields)
    assert results.condition(0)["released"].shape == (3, 180)
    assert results.summary["conditions"][0]["metrics"]["rate_hz"] == 15  # 6 spikes in 400 ms
    assert {"cell", "rasters"} <= {picture.name for picture in results.pictures()}


def test_a_file_of_version_3_has_its_revisions():
    results = hippsyn.load(FORMATS / "version_3_sweep.h5")
    assert results.manifest.revisions["calcium_sensor"] == 2
    assert results.condition(1)["vesicles"].shape == (3, 2)


def test_a_sweep_of_version_1_opens_whole():
    results = hippsyn.load(FORMATS / "version_1_synapse_train.h5")
    assert results.condition(1)["vesicles"][3].tolist() == [1, 0, 1, 0, 1, 1]
    pool = results.summary["conditions"][1]
    assert pool["settings"] == {"release.model": "vesicle_pool"}
    assert pool["metrics"]["release_per_spike"] == [0.4, 0.2, 0.4, 0.4, 0.4, 0.8]


@pytest.mark.parametrize("name", ["version_1_synapse_train", "version_2_sample", "version_3_sweep"])
def test_a_journal_of_each_version_opens_whole(name, tmp_path):
    shutil.copy(FORMATS / f"{name}.journal", tmp_path / "results.journal")
    journal, file = hippsyn.load(tmp_path), hippsyn.load(FORMATS / f"{name}.h5")
    assert journal.manifest == file.manifest and not journal.partial and not journal.damage
    for field in file.stored_fields:
        if field in file.condition(1):
            np.testing.assert_equal(journal.condition(1).each(field), file.condition(1).each(field))


@pytest.mark.parametrize("paths", [RELEASED, SECOND_RELEASE])
def test_a_release_left_a_file_of_each_of_its_ten_experiments(paths):
    assert len({hippsyn.load(path).manifest.experiment for path in paths}) == 10


@pytest.mark.parametrize(
    "path", RELEASED + SECOND_RELEASE, ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_released_file_opens_whole(path):
    results = hippsyn.load(path)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == (1 if path in RELEASED else 2)
        for name, group in [*file["per_trial"].items(), *file["per_condition"].items()]:
            conditions = (results.condition(index) for index in range(len(results)))
            read = [array for each in conditions if name in each for array in each.each(name)]
            rows = zip(group["start"], group["stop"], strict=True)
            stored = [group["values"][start:stop] for start, stop in rows if start >= 0]
            for array, values in zip(read, stored, strict=True):
                np.testing.assert_array_equal(array.ravel(), values.astype(array.dtype), name)


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_a_file_of_the_first_release_is_reported(path, tmp_path, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # `main` sets up a process of its own
    monkeypatch.setattr(gc, "set_threshold", lambda *_: None)
    assert main(["report", str(path), "--out", str(tmp_path)]) == 0
    assert "<img" in (tmp_path / "report.html").read_text("utf-8")
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert not summary["partial"] and all(each["metrics"] for each in summary["conditions"])
