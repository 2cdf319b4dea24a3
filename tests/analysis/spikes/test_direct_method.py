import numpy as np
import pytest
from scipy.stats import bernoulli

from hippsyn.analysis import direct_information
from hippsyn.errors import InputError

BIN_MS = 10


def bits(chance):
    return bernoulli.entropy(chance) / np.log(2)


def measure(fired, **options):
    trains = [BIN_MS * (np.flatnonzero(trial) + 0.5) for trial in fired]
    return direct_information(trains, BIN_MS * fired.shape[1], bin_ms=BIN_MS, **options)


@pytest.mark.parametrize(
    ("chances", "shares"),
    [((0.035,), (1,)), ((0.015, 0.5), (0.96, 0.04)), ((0.02, 0.4), (0.5, 0.5))],
)
def test_independent_bins_give_their_closed_form_from_40_trials(chances, shares):
    rng = np.random.default_rng(1)
    chance = rng.choice(chances, 2500, p=shares)
    exact = (bits(chance.mean()) - bits(chance).mean()) * 1000 / BIN_MS
    result = measure(rng.random((40, len(chance))) < chance)
    low, high = result.interval_bits_per_s
    assert abs(result.bits_per_s - exact) < high - low < 1.2
    assert result.uncorrected_bits_per_s > exact + 2
    assert abs(result.chance_bits_per_s) < 0.6


def test_a_noiseless_train_carries_its_entropy():
    fired = np.random.default_rng(2).random(5000) < 0.05
    result = measure(np.tile(fired, (10, 1)))
    assert result.bits_per_s == pytest.approx(100 * bits(fired.mean()), rel=0.01)
    assert result.bits_per_spike == pytest.approx(bits(fired.mean()) / fired.mean(), rel=0.01)


def test_long_words_remove_the_redundancy_of_a_markov_chain():
    flips = np.random.default_rng(3).random(20_000) < 0.1
    result = measure(np.tile(flips.cumsum() % 2, (4, 1)))
    assert result.by_word_length[0] == pytest.approx(100, rel=0.01)
    assert result.bits_per_s == pytest.approx(100 * bits(flips.mean()), rel=0.01)


def test_too_few_trials_are_undefined_and_silence_carries_nothing():
    assert np.isnan(direct_information([[5]] * 3, 100).bits_per_s)
    silent = direct_information([[]] * 8, 100)
    assert silent.bits_per_s == 0 and np.isnan(silent.bits_per_spike)


@pytest.mark.parametrize("options", [{"bin_ms": 0}, {"bin_ms": 1e-9}, {"word_bins": 0}])
def test_impossible_bins_are_refused(options):
    with pytest.raises(InputError):
        direct_information([[5]] * 8, 100, **options)
