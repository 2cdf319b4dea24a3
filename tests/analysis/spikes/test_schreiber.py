import numpy as np
import pytest

from hippsyn.analysis import schreiber_correlation


def test_it_equals_the_cosine_of_smoothed_trains():
    rng, grid = np.random.default_rng(1), np.arange(-100, 600, 0.5)
    trains = [rng.uniform(0, 500, count) for count in (1, 4, 9, 20)]
    smooth = np.array([np.exp(-0.5 * ((grid - t[:, None]) / 7) ** 2).sum(axis=0) for t in trains])
    smooth /= np.linalg.norm(smooth, axis=1, keepdims=True)
    expected = (smooth @ smooth.T)[np.triu_indices(4, 1)].mean()
    assert schreiber_correlation(trains, sigma_ms=7).value == pytest.approx(expected)


def test_one_jittered_spike_has_its_closed_form_within_the_interval():
    trains = np.random.default_rng(2).normal(100, 10, (400, 1))
    value, low, high = schreiber_correlation(trains, sigma_ms=10)
    assert abs(value - np.sqrt(0.5)) < high - low < 0.1


def test_silent_trials_count_against_the_rest_but_not_each_other():
    assert schreiber_correlation([[5], [5], [], []]).value == pytest.approx(1 / 5)
    assert np.isnan(schreiber_correlation([[], []]).value)
    assert np.isnan(schreiber_correlation([[5]]).value)
