"""Small runs give the arrays and numbers that each release gave, and its files stay of use."""

import json
import shutil
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np
import pytest
from ruamel.yaml import YAML

import hippsyn

HERE = Path(__file__).parent
FORMATS = HERE.parent / "results" / "formats"
FILES = {"6de8005": FORMATS / "0.1.0", "1da063a": FORMATS / "1da063a"}
RUNS = {
    (release, run): protocol
    for release in FILES
    for run, protocol in YAML(typ="safe").load(HERE / release / "runs.yaml").items()
}
# Another processor rounds differently. A solver that adapts its steps, or a search that stops
# at a tolerance of its own, makes more of that than plain arithmetic does.
TOLERANCE = {run: 1e-6 for _, run in RUNS} | {
    "sensor_train": 1e-4,
    "calcium_imaging": 5e-3,
    "storage_cost": 1e-3,
    "fit": 1e-3,
    "fit_sweeps": 1e-3,
}
NOT_COMPARED = {"morphology_checksum"}  # of a generated cell, it depends on every last bit


def released_numbers(release, run):
    """Dotted key in `summary["conditions"]` -> its value in numbers.txt."""
    lines = (HERE / release / "numbers.txt").read_text().splitlines()
    rows = (line.split(maxsplit=2) for line in lines)
    return {row[1]: json.loads(row[2]) for row in rows if row[:1] == [run]}


def agree(now, released, tolerance):
    """Exact but for floats, which may also be off by a small share of the largest among them."""
    now, released = np.asarray(now), np.asarray(released)
    if released.dtype == object:  # what is undefined is null in a summary
        now, released = now.astype(float), released.astype(float)
    if now.shape != released.shape:
        return False
    if released.dtype.kind != "f" or now.dtype == object:
        return np.array_equal(now, released)
    largest = np.abs(released[np.isfinite(released)]).max(initial=0)
    floor = 1e-12 + tolerance * largest
    return np.allclose(now, released, rtol=tolerance, atol=floor, equal_nan=True)


def changed_numbers(release, run, summary):
    numbers, changed = released_numbers(release, run), {}
    assert numbers
    for key, released in numbers.items():
        index, *parts = key.split(".")
        now = summary["conditions"][int(index)]
        for part in parts:
            now = now[part]
        if not agree(now, released, TOLERANCE[run]):
            changed[key] = f"was {released}, now {now}"
    return changed


def arrays_of(results):
    """(condition, name, trial) -> array. What a condition has once stands under trial 0."""
    stored = {
        (index, name, trial): array
        for index in range(len(results))
        for name in results.manifest.fields
        if name in results.condition(index) and name not in NOT_COMPARED
        for trial, array in enumerate(results.condition(index).each(name))
    }
    return stored | {
        (index, name, "calibrated"): value
        for index, calibrated in enumerate(results.manifest.calibrated)
        for name, value in calibrated.items()
    }


def changed_arrays(file, run, results):
    now, released = arrays_of(results), arrays_of(hippsyn.load(file))
    assert released
    return [
        key
        for key, array in released.items()
        if key not in now or not agree(now[key], array, TOLERANCE[run])
    ]


@pytest.mark.parametrize(("release", "run"), RUNS)
def test_a_released_file_gives_its_numbers(release, run):
    summary = hippsyn.load(FILES[release] / f"{run}.h5").summary
    assert changed_numbers(release, run, summary) == {}


@pytest.mark.parametrize(("release", "run"), RUNS)
def test_a_new_run_gives_the_released_arrays_and_numbers(release, run, tmp_path, monkeypatch):
    monkeypatch.chdir(HERE / release)  # where its input files are
    results = hippsyn.simulate(RUNS[release, run], tmp_path, workers=1, report=False, quiet=True)
    pinned, corrected = FILES[release] / f"{run}.h5", FORMATS / "corrected" / f"{release}_{run}.h5"
    if corrected.exists():
        assert hippsyn.load(pinned).corrections, "only a Correction lets stored numbers change"
        pinned = corrected
    assert changed_arrays(pinned, run, results) == [], (
        "If these numbers were wrong, add a Correction to results/revisions.py. Then copy "
        f"{tmp_path / 'results.h5'} to {corrected}."
    )
    if pinned != corrected:
        assert changed_numbers(release, run, results.summary) == {}


def test_a_released_run_resumes_with_more_trials(tmp_path):
    release, run = "6de8005", "information_rate"
    shutil.copy(FILES[release] / f"{run}.h5", tmp_path / "results.h5")
    with h5py.File(tmp_path / "results.h5", "r+") as file:
        # Resume refuses another NEURON, and which one is installed is not under test.
        versions = json.loads(file.pop("versions")[()]) | {"neuron": version("neuron")}
        file["versions"] = json.dumps(versions)
        # A trial that is run again would lose this mark.
        file["per_trial/releases_per_s/values"][0] = 123

    results = hippsyn.simulate(
        RUNS[release, run], tmp_path, changes={"trials": 5}, workers=1, report=False, quiet=True
    )
    assert results.condition(0).trials.tolist() == [0, 1, 2, 3, 4]
    assert results.condition(0)["releases_per_s"][0] == 123
    assert (results.condition(0)["releases_per_s"][3:] > 0).all()
    assert changed_arrays(FILES[release] / f"{run}.h5", run, results) == [(0, "releases_per_s", 0)]
