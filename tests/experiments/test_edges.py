"""Intervals at the edge of what is possible, and analyses too large to do."""

import pytest

import hippsyn
from hippsyn.analysis.spikes import direct_method
from hippsyn.experiments.place_field.raster_metrics import raster_metrics, size_warnings
from hippsyn.experiments.place_field.settings import Analysis


def summary(protocol, folder):
    return hippsyn.simulate(protocol, folder, workers=1, report=False, quiet=True).summary


def test_intervals_stay_within_what_is_possible(tmp_path):
    protocol = {"experiment": "information_rate", "trials": 2, "duration_s": 500}
    (found,) = summary(protocol | {"signal": {"levels": 1}}, tmp_path)["conditions"]
    assert min(low for low, _ in found["intervals"].values() if low is not None) >= 0
    assert found["intervals"]["relative_information"][1] <= 1


def test_an_interval_of_no_width_is_undefined(tmp_path):
    protocol = {"experiment": "synapse_train", "trials": 50, "release": {"p0": 0}}
    (found,) = summary(protocol, tmp_path)["conditions"]
    assert found["intervals"]["late_release"] == [None, None]


def test_exponents_of_pure_noise_get_a_warning(tmp_path):
    protocol = {"experiment": "storage_cost", "resamples": 5, "simulated": {"synapses": 30}}
    assert "fits to noise" in str(summary(protocol | {"release": {"p0": 0}}, tmp_path / "none"))
    assert "fits to noise" not in str(summary(protocol, tmp_path / "usual"))


def test_too_many_bins_leave_only_that_metric_undefined(monkeypatch):
    monkeypatch.setattr(direct_method, "MAX_BINS", 100)
    metrics = raster_metrics([[100.0 + shift] for shift in range(8)], 1000, Analysis())
    assert metrics["bits_per_s"].value == pytest.approx(float("nan"), nan_ok=True)
    assert metrics["reliability"].value > 0.9
    assert "analysis.information_bin_ms" in next(size_warnings(8, 1000, Analysis()))
