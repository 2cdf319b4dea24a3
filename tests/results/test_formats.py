"""Files as each format version wrote them. They are never made again: users have such files."""

from pathlib import Path

import h5py
import pytest

import hippsyn
from hippsyn.results.manifest import FORMAT_VERSION

FORMATS = Path(__file__).with_name("formats")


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


def test_a_sweep_of_version_1_opens_whole():
    results = hippsyn.load(FORMATS / "version_1_synapse_train.h5")
    assert results.condition(1)["vesicles"][3].tolist() == [1, 0, 1, 0, 1, 1]
    pool = results.summary["conditions"][1]
    assert pool["settings"] == {"release.model": "vesicle_pool"}
    assert pool["metrics"]["release_per_spike"] == [0.4, 0.2, 0.4, 0.4, 0.4, 0.8]
