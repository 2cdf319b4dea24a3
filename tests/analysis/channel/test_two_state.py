import itertools

import numpy as np
import pytest
from scipy.stats import entropy

from hippsyn.analysis import Regime, TwoStateChannel, facilitation_regimes
from hippsyn.analysis.channel.entropy_kernel import release_entropy_bounds
from hippsyn.errors import InputError

# (alpha, p1, q1, u, v) -> R1, lower, upper, exact, P(release), from a separate program.
REFERENCE = {
    (0.3, 0.5, 0.05, 0.5, 0.5): (0.190416001, 0.214939107, 0.224386547, 0.224360065, 0.22325),
    (0.5, 0.5, 0.05, 1, 1): (0.205349700, 0.407668123, 0.455792992, 0.453589962, 0.4375),
    (0.1, 0.2, 0.05, 0.25, 0.75): (0.017031217, 0.017351515, 0.027282473, 0.027281676, 0.077125),
    (0.3, 0.9, 0.05, 0.1, 0.5): (0.546140708, 0.511796912, 0.512503849, 0.512496074, 0.32165),
}


def possible(draws):
    """Channels from seven rows of numbers between 0 and 1."""
    alpha, p_share, q_share, u, v, p_max, q_max = draws
    return TwoStateChannel(alpha, p_share * p_max, q_share * q_max, u, v, p_max, q_max)


def block_information(channel, steps):
    """I(X_0..X_n; Y_1..Y_n) in bits, by listing every pair of sequences."""
    release = np.array([[channel.q1, channel.p1], [channel.q2, channel.p2]])
    inputs = np.array(list(itertools.product((0, 1), repeat=steps + 1)))
    outputs = np.array(list(itertools.product((False, True), repeat=steps)))
    chances = release[inputs[:, :-1], inputs[:, 1:]][:, None]
    given = np.where(outputs, chances, 1 - chances).prod(axis=2)
    prior = np.where(inputs, channel.spike_probability, 1 - channel.spike_probability).prod(axis=1)
    return entropy(prior @ given, base=2) - prior @ entropy(given, base=2, axis=1)


def test_the_reference_table_is_met_to_its_digits():
    channel = TwoStateChannel(*np.transpose(list(REFERENCE)))
    names = "baseline_bits lower_bound_bits upper_bound_bits exact_bits release_probability"
    measured = np.transpose([getattr(channel, name) for name in names.split()])
    np.testing.assert_allclose(measured, list(REFERENCE.values()), rtol=0, atol=5e-10)


@pytest.mark.parametrize("shape", [1.0, 0.2])  # uniform, and crowded towards 0 and 1
def test_lower_exact_upper_across_the_parameter_space(shape):
    channel = possible(np.random.default_rng(7).beta(shape, shape, (7, 5000)))
    release = np.stack([channel.q1, channel.p1, channel.q2, channel.p2], -1).reshape(-1, 2, 2)
    # Straight from the kernel, since the class trims rounding errors to the published bounds.
    bounds = release_entropy_bounds(channel.spike_probability.copy(), release, np.full(5000, 1e-11))
    exact = np.mean(bounds, axis=0) - channel.noise_bits
    assert (channel.lower_bound_bits <= exact + 1e-11).all()
    assert (exact <= channel.upper_bound_bits + 1e-11).all()
    np.testing.assert_allclose(channel.exact_bits, exact, rtol=0, atol=1e-11)
    assert np.diff(channel.exact_bracket_bits, axis=0).max() < 1e-11


@pytest.mark.parametrize("seed", range(4))
def test_the_rate_is_what_one_more_step_adds_to_a_block(seed):
    channel = possible(np.random.default_rng(seed).random(7))
    added = block_information(channel, 8) - block_information(channel, 7)
    assert channel.exact_bits == pytest.approx(added, abs=1e-9)
    first = block_information(channel, 2) - block_information(channel, 1)
    assert channel.upper_bound_bits == pytest.approx(first, abs=1e-12)


@pytest.mark.filterwarnings("error")
def test_probabilities_of_exactly_0_and_1():
    channel = possible(np.transpose(list(itertools.product((0, 0.5, 1), repeat=7))))
    assert (channel.lower_bound_bits >= 0).all() and (channel.upper_bound_bits <= 1).all()
    assert np.diff(channel.exact_bracket_bits, axis=0).max() < 1e-11
    silent = channel.release_probability == 0
    assert (np.isnan(channel.per_release(channel.exact_bits)) == silent).all()
    assert TwoStateChannel(0.5, p1=1, q1=0, v=0).exact_bits == pytest.approx(1, abs=1e-12)


def test_a_pure_delay_carries_a_bit_that_the_lower_bound_misses():
    channel = TwoStateChannel(0.5, p1=0, q1=0, u=1, v=1, q_max=1)
    assert (channel.lower_bound_bits, channel.exact_bits) == pytest.approx((0, 1))
    assert facilitation_regimes(channel, exact=False) == Regime.UNDECIDED


def test_without_facilitation_all_rates_are_the_baseline():
    channel = TwoStateChannel(np.linspace(0.1, 0.9, 9), u=0, v=0)
    np.testing.assert_allclose(channel.upper_bound_bits, channel.baseline_bits, atol=1e-14)
    each = channel.per_release(channel.exact_bits)
    np.testing.assert_allclose(each, channel.baseline_bits_per_release)
    assert (facilitation_regimes(channel) == Regime.NO_CHANGE).all()


def test_the_exact_rate_decides_the_map_and_never_contradicts_the_bounds():
    side = np.linspace(0.01, 0.99, 60)
    channel = TwoStateChannel(p1=side, u=side[:, None])
    published, exact = facilitation_regimes(channel, exact=False), facilitation_regimes(channel)
    black = published == Regime.UNDECIDED
    assert black.any() and (published == exact)[~black].all()
    each = channel.per_release(channel.exact_bits)
    np.testing.assert_array_equal(
        exact,
        (channel.exact_bits < channel.baseline_bits) * 1
        + (each < channel.baseline_bits_per_release),
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"u": [0.5, 1.5]}, "u must be .* not 1.5"),
        ({"spike_probability": np.nan}, "spike_probability must be"),
        ({"q1": 0.3}, "q1 = 0.3 is above q_max = 0.2"),
        ({"p1": [0.1, 0.9], "p_max": 0.8}, "p1 = 0.9 is above p_max"),
    ],
)
def test_impossible_parameters_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        TwoStateChannel(**arguments)
