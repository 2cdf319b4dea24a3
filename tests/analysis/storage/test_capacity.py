import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import entropy, norm

from hippsyn.analysis import (
    binary_storage,
    capacity_per_cost,
    discrete_storage,
    gaussian_storage,
    peak_limited_storage,
    storage_from_filling,
)
from hippsyn.analysis.storage.peak_limited import optimality_test
from hippsyn.errors import InputError

# V0 -> Gaussian best volume and capacity, beta, filling fraction, from a separate program.
REFERENCE = {
    0.01: (0.144717, 0.436789, 1.968790, 0.019495),
    1: (1.718282, 0.183940, 0.481212, 0.381966),
    10: (7.174365, 0.061167, 0.140600, 0.754878),
}


def sampled_channel(weights):
    rows = norm.pdf(np.arange(-12, 12, 0.25) - weights[:, None])
    return rows / rows.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("accessory", REFERENCE)
def test_the_reference_table_is_met_to_its_digits(accessory):
    best, states = gaussian_storage(accessory), discrete_storage(accessory)
    measured = (
        best.mean_volume,
        best.nats_per_volume,
        states.nats_per_volume,
        states.filling_fraction,
    )
    assert measured == pytest.approx(REFERENCE[accessory], abs=5e-7)


def test_the_best_gaussian_volume_solves_its_equation_at_every_scale():
    accessory = np.geomspace(1e-9, 1e12, 43)
    volume = gaussian_storage(accessory).mean_volume
    np.testing.assert_allclose((1 + volume) * np.log1p(volume) - volume, accessory, rtol=1e-9)
    assert gaussian_storage(1e-20).mean_volume == pytest.approx(np.sqrt(2e-20), rel=1e-9)
    assert (gaussian_storage(0).mean_volume, gaussian_storage(0).nats_per_volume) == (0, 0.5)


@pytest.mark.parametrize("snr", [5e-5, 0.01, 1, 9, 100])
def test_binary_input_against_the_entropy_of_its_output(snr):
    def density(b):
        return (np.exp(-((b - snr**0.5) ** 2) / 2) + np.exp(-((b + snr**0.5) ** 2) / 2)) / 2

    integral = quad(lambda b: -density(b) * np.log(density(b)), 0, 22, epsabs=1e-13)[0]
    expected = 2 * integral / np.sqrt(2 * np.pi) - 0.5
    assert binary_storage(0, snr).nats_per_synapse == pytest.approx(expected, abs=1e-11)


def test_binary_and_gaussian_input_at_an_snr_of_1():
    nats = binary_storage(1, 1).nats_per_synapse, gaussian_storage(1, 1).nats_per_synapse
    assert nats == pytest.approx((0.336831, 0.346574), abs=5e-7)


@pytest.mark.parametrize("accessory", [1e-6, 0.1, 10, 1e6])
def test_the_best_binary_volume_beats_its_neighbours(accessory):
    best = binary_storage(accessory)
    nearby = binary_storage(accessory, best.mean_volume * np.array([0.99, 1.01]))
    assert (nearby.nats_per_volume < best.nats_per_volume).all()


@pytest.mark.parametrize("accessory", [1e-12, 0.01, 1, 30])
def test_the_closed_forms_equal_sums_over_listed_states(accessory):
    endless, listed = discrete_storage(accessory), discrete_storage(accessory, 2 * np.arange(600))
    for name in ("nats_per_volume", "filling_fraction", "mean_volume", "total_volume"):
        assert getattr(endless, name) == pytest.approx(getattr(listed, name), rel=1e-9, abs=0)
    assert endless.probabilities.sum() == pytest.approx(1, abs=1e-11)
    assert endless.nats_per_synapse == pytest.approx(entropy(listed.probabilities))


def test_given_volumes_have_shannons_noiseless_capacity():
    golden = discrete_storage(0, [2, 1])
    assert golden.nats_per_volume == pytest.approx(np.log((1 + 5**0.5) / 2))
    assert golden.filling_fraction == pytest.approx(1)
    assert discrete_storage(1, [3, 3, 3]).nats_per_volume == pytest.approx(np.log(3) / 4)


def test_a_measured_filling_fraction_gives_beta():
    states = storage_from_filling(0.3)
    beta = states.nats_per_volume
    assert (round(2 * beta, 1), round(beta * states.accessory_volume, 2)) == (1.2, 0.36)
    assert discrete_storage(states.accessory_volume).filling_fraction == pytest.approx(0.3)
    assert beta * states.mean_volume == pytest.approx(-np.log(0.3) / 0.7)


def test_blahut_arimoto_against_closed_forms():
    z_channel = capacity_per_cost([[1, 0], [0.5, 0.5]], [2, 2])
    assert z_channel.nats_per_cost == pytest.approx(np.log(1.25) / 2, rel=1e-8)
    np.testing.assert_allclose(z_channel.probabilities, [0.6, 0.4], atol=1e-6)
    noisy, clean = discrete_storage(0.2, [0, 1, 5], np.eye(3)), discrete_storage(0.2, [0, 1, 5])
    assert noisy.nats_per_volume == pytest.approx(clean.nats_per_volume, rel=1e-8)
    np.testing.assert_allclose(noisy.probabilities, clean.probabilities, atol=1e-6)


def test_a_free_input_is_the_limit_of_a_cheap_one():
    channel = [[0.9, 0.1], [0.5, 0.5], [0.1, 0.9]]
    free = capacity_per_cost(channel, [0, 1, 4]).nats_per_cost
    assert free == pytest.approx(entropy(channel[1], channel[0]))
    assert 0.98 * free < capacity_per_cost(channel, [1e-5, 1, 4]).nats_per_cost < free
    assert capacity_per_cost(np.eye(2), [0, 1]).nats_per_cost == np.inf


def test_smiths_three_points():
    best = peak_limited_storage(1, peak=1.5, mean_volume=1.125)
    assert best.optimal and best.points.tolist() == [-1.5, 0, 1.5]
    np.testing.assert_allclose(best.probabilities, [0.25, 0.5, 0.25], atol=1e-8)
    assert best.nats_per_synapse == pytest.approx(0.374686, abs=5e-7)
    assert best.filling_fraction == pytest.approx(0.5)


def test_smiths_test_fails_two_points_and_bounds_their_shortfall():
    two = np.sqrt(1.125) * np.array([-1, 1])
    gains = optimality_test(two, np.array([0.5, 0.5]), 1.5, 1.125)[1]
    assert gains.max() >= 0.374686 - binary_storage(0, 1.125).nats_per_synapse > 0.005


@pytest.mark.parametrize(("peak", "points"), [(1.6, 2), (1.75, 3), (2.7, 3), (3.0, 4)])
def test_a_higher_peak_takes_more_points_and_agrees_with_blahut_arimoto(peak, points):
    best = peak_limited_storage(1, peak, mean_volume=100)
    assert best.optimal and len(best.points) == points
    weights = np.union1d(np.linspace(-peak, peak, 9), best.points)
    sampled = capacity_per_cost(sampled_channel(weights), np.ones(len(weights)))
    assert best.nats_per_synapse == pytest.approx(sampled.nats_per_cost, abs=2e-6)


def test_the_best_peak_limited_volume_agrees_with_blahut_arimoto():
    weights = np.linspace(-1.5, 1.5, 11)
    sampled = capacity_per_cost(sampled_channel(weights), 1 + weights**2)
    best = peak_limited_storage(1, 1.5)
    assert best.nats_per_volume == pytest.approx(sampled.nats_per_cost, rel=1e-7)
    assert best.mean_volume == pytest.approx(sampled.probabilities @ weights**2, rel=1e-4)


@pytest.mark.parametrize("snr", [0, 1e-20, 2e-4, 0.01])
def test_far_below_the_peak_the_capacity_is_gaussian_and_the_points_are_not_settled(snr):
    best = peak_limited_storage(1, peak=5, mean_volume=snr)
    assert best.nats_per_synapse == pytest.approx(np.log1p(snr) / 2, rel=1e-6, abs=0)
    assert not best.settled and np.isnan(best.filling_fraction)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gaussian_storage(-1), "accessory_volume must be"),
        (lambda: discrete_storage(0), "accessory_volume must be above 0"),
        (lambda: discrete_storage(1, [2]), "at least two states"),
        (lambda: storage_from_filling(1), "filling_fraction must be"),
        (lambda: peak_limited_storage(1, peak=0), "peak must be"),
        (lambda: capacity_per_cost([[1, 0], [0.5, 0.4]], [1, 1]), "row 2 of transitions"),
        (lambda: capacity_per_cost([[1, 0], [1]], [1, 1]), "transitions must be"),
    ],
)
def test_impossible_parameters_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
