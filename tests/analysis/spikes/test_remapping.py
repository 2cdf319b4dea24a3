import numpy as np
import pytest
from scipy import stats

from hippsyn.analysis.spikes.event_causes import commonest_probability, event_causes
from hippsyn.analysis.spikes.reliability import Event
from hippsyn.analysis.spikes.remapping import input_for_rate, rate_threshold, shared_events
from hippsyn.analysis.statistics import holm, paired_test, welch_p


def test_the_tests_agree_with_scipy():
    first, second = np.random.default_rng(1).normal([0, 0.5], [1, 3], (12, 2)).T
    difference, p = paired_test(first, second)
    reference = stats.ttest_rel(first, second)
    assert p == pytest.approx(reference.pvalue)
    assert difference[1:] == pytest.approx(reference.confidence_interval())
    unequal = stats.ttest_ind(first, second[:7], equal_var=False)
    assert welch_p(first, second[:7]) == pytest.approx(unequal.pvalue)


def test_samples_too_small_or_constant():
    assert np.isnan(welch_p([1], [1, 2])) and np.isnan(paired_test([1, np.inf], [0, np.inf])[1])
    assert welch_p([3.6] * 3, [3.6] * 3) == 1
    assert np.isnan([welch_p([3.6] * 3, [4] * 3), paired_test([1, 2], [2, 3])[1]]).all()
    assert holm([0.01, np.nan, 0.5]) == pytest.approx([0.02, np.nan, 0.5], nan_ok=True)


def test_an_event_is_shared_with_its_nearest_partner_only():
    first, second = ([Event(t, 10, 0, 0, 9) for t in times] for times in ([100, 115], [112, 500]))
    assert shared_events(first, second) == [(1, 0)]


def test_the_threshold_is_where_the_test_turns_significant():
    noise = stats.zscore(np.random.default_rng(1).normal(size=40), ddof=1)
    counts = np.array([400, 450, 480, 500, 520, 550, 600])
    found = rate_threshold(counts, [0.01 * count + noise for count in counts], baseline=3)
    assert found.slope.value == pytest.approx(0.01)
    assert stats.ttest_ind(noise, noise + 0.01 * found.threshold.value).pvalue == pytest.approx(
        0.05
    )
    assert (found.smallest_decrease, found.smallest_increase) == (50, 50)


def test_a_rate_that_never_moves_has_no_threshold():
    found = rate_threshold([1, 2, 3], [[3, 4, 5]] * 3, baseline=1)
    assert np.isnan([found.threshold.value, found.smallest_decrease, found.smallest_increase]).all()
    assert np.isnan(input_for_rate([1, 2, 3], [0, 1, 2], target_hz=3.5))


def test_planted_causes_stand_out_from_steady_input():
    """The ten weakest synapses fire before each event. All fire every 50 ms besides."""
    probability = np.r_[np.full(90, 0.61), np.full(10, 0.11)]
    events_ms = np.array([2000.0, 7000.0])
    steady = [(t, synapse) for synapse in range(100) for t in np.arange(-49.5, 10_000, 50)]
    planted = [(t - 20, synapse) for synapse in range(90, 100) for t in events_ms]
    times_ms, synapse = np.transpose(steady + planted)
    found = event_causes(
        events_ms, times_ms, synapse.astype(int), lambda _: np.tile(probability, (3, 1)), 10_000
    )
    excess = found.excess_spikes.mean(axis=0)
    assert excess[:10] == pytest.approx(1, abs=0.05)
    assert excess[10:] == pytest.approx(0)
    assert found.at_events.probability[0] == pytest.approx(np.sort(probability))
    assert commonest_probability([found]) == pytest.approx(0.61, abs=0.0125)


def test_the_envelope_is_no_cause_of_events():
    times_ms = stats.norm(1250, 400).ppf(np.linspace(0.002, 0.998, 6000))
    synapse = np.arange(len(times_ms)) % 100
    found = event_causes([1000, 1250, 1500], times_ms, synapse, lambda _: np.ones((1, 100)), 2500)
    assert found.excess_over_uniform.sum(axis=1).mean() > 130
    assert abs(found.excess_spikes.sum(axis=1).mean()) < 15


@pytest.mark.parametrize("paired", [False, True])
def test_the_interval_of_a_threshold_holds_the_error_of_the_sd(paired):
    """The slope is all but exact here, so the SD makes nearly all of the error."""
    rng, inputs, count, repeats = np.random.default_rng(2), np.linspace(-50, 50, 5), 8, 200
    truth = stats.t.ppf(0.975, count - 1 if paired else 2 * count - 2) * np.sqrt(2 / count)
    covered = 0
    for _ in range(repeats):
        rates = inputs[:, None] + rng.normal(size=(5, count)) + paired * rng.normal(0, 5, count)
        _, low, high = rate_threshold(inputs, list(rates), 2, paired).threshold
        covered += low < truth < high
    assert covered / repeats == pytest.approx(0.95, abs=0.05)
