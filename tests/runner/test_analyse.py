import json

import numpy as np
import pytest

from hippsyn.analysis import reliability_precision
from hippsyn.errors import InputError
from hippsyn.readers.repeated_trials import in_window, with_silent_trials
from hippsyn.readers.spikes import read_spikes


def written(tmp_path, text):
    (tmp_path / "raster.csv").write_text(text)
    return tmp_path / "raster.csv"


def test_the_command_counts_silent_trials_and_agrees_with_python(command, tmp_path):
    rng = np.random.default_rng(1)
    trains = [np.sort(rng.normal([200, 500, 800], 8)).round(3) for _ in range(30)]
    trains[4] = trains[29] = np.empty(0)
    rows = "".join(f"{n},{time}\n" for n, train in enumerate(trains) for time in train)
    path = written(tmp_path, "trial,time_ms\n" + rows)
    done = command("analyse", path, "--duration-ms", 1000, "--trials", 30, "--out", "out")
    assert done.returncode == 0, done.stderr
    (found,) = json.loads((tmp_path / "out" / "summary.json").read_text())["conditions"]
    expected = reliability_precision(trains, 1000)
    assert found["metrics"]["rate_hz"] == pytest.approx(3 * 28 / 30)
    assert found["metrics"]["chance_reliability"] == expected.chance_reliability
    assert tuple(found["intervals"]["reliability"]) == expected.reliability_interval
    assert (tmp_path / "out" / "figures" / "rasters.png").is_file()


@pytest.mark.parametrize(("trials", "sizes"), [(None, [1, 0, 2]), (2, [1, 2]), (4, [1, 0, 2, 0])])
def test_a_gap_in_the_numbers_is_a_silent_trial_unless_told(tmp_path, trials, sizes):
    recorded = read_spikes(written(tmp_path, "trial,time_ms\n1,50\n3,60\n3,170\n"))
    assert list(map(len, with_silent_trials(recorded, trials).trains)) == sizes


def test_several_cells_and_early_spikes_are_refused(tmp_path):
    recorded = read_spikes(written(tmp_path, "unit,trial,time_ms\n1,1,-50\n2,1,60\n"))
    with pytest.raises(InputError, match="more than one unit"):
        with_silent_trials(recorded, None)
    with pytest.raises(InputError, match="--start-ms"):
        in_window(recorded, None, 100)
    assert [list(train) for train in in_window(recorded, -100, 200)[0].trains] == [[50], [160]]


def test_the_field_and_theta_are_measured_and_a_missing_field_is_explained(command, tmp_path):
    rng = np.random.default_rng(1)
    peaks_ms = 125 * (np.arange(20) + 0.25)  # at 90 degrees of 8 Hz
    for name, cycles in {"field": peaks_ms[6:14], "flat": peaks_ms}.items():
        trains = [rng.normal(rng.choice(cycles, 6, replace=False), 5) for _ in range(30)]
        rows = "".join(f"{n},{time}\n" for n, train in enumerate(trains) for time in np.sort(train))
        arguments = "--duration-ms", 2500, "--set", "theta_hz=8", "--out", name
        done = command("analyse", written(tmp_path, "trial,time_ms\n" + rows), *arguments)
        assert done.returncode == 0, done.stderr
        metrics = json.loads((tmp_path / name / "summary.json").read_text())["conditions"][0][
            "metrics"
        ]
        assert metrics["theta_phase_deg"] == pytest.approx(90, abs=4)
        assert metrics["field_width_ms"] == (
            pytest.approx(1000, rel=0.1) if name == "field" else None
        )
        assert ("show no field" in done.stdout) == (name == "flat")
        assert (tmp_path / name / "figures" / "field.png").is_file()
