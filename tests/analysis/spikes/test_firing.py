import numpy as np
import pytest

from hippsyn.analysis import firing_statistics


def test_poisson_trains_have_their_exact_values_and_the_intervals_cover():
    rng, rate_per_ms, duration_ms, repeats = np.random.default_rng(1), 0.03, 10_000, 100
    truths = (1, 1 - np.exp(-10 * rate_per_ms), 1)
    counts = rng.poisson(rate_per_ms * duration_ms, (repeats, 40))
    found = [firing_statistics([rng.uniform(0, duration_ms, n) for n in row]) for row in counts]
    values, low, high = np.array(found).T
    for truth, value, below, above in zip(truths, values, low, high, strict=True):
        assert value.mean() == pytest.approx(truth, abs=4 * value.std() / np.sqrt(repeats) + 1e-3)
        assert np.mean((below < truth) & (truth < above)) > 0.85


def test_a_clock_is_regular_and_intervals_do_not_span_trials():
    found = firing_statistics([0.1 * np.arange(3, 900, 100), 0.1 * np.arange(7, 900, 100)])
    assert [each.value for each in found] == pytest.approx([0, 0, 0], abs=1e-9)


@pytest.mark.parametrize("trains", [[], [[], []], [[5.0]]])
def test_too_few_spikes_are_undefined(trains):
    assert np.isnan(firing_statistics(trains)).all()


def test_recorded_place_cells_have_their_tabulated_values(data):
    train, _, time_ms = np.genfromtxt(
        data / "ca1_spikes" / "traversals.csv", delimiter=",", skip_header=1
    ).T
    found = firing_statistics([time_ms[train == number] for number in np.unique(train)])
    assert [each.value for each in found] == pytest.approx([1.12, 0.26, 10.0], rel=0.02)
