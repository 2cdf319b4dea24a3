"""The vesicle pool: its exact and Monte Carlo forms, paired pulses, and standard trains."""

import numpy as np
import pytest
from scipy import stats

from hippsyn.synapses.paired_pulse import fit_gain, pool_ratio
from hippsyn.synapses.release import FacilitationDepression, VesiclePool
from hippsyn.synapses.responses import burst_response, frequency_response


def test_the_mean_has_the_reference_values():
    expected = [0.216257, 0.341647, 0.411975, 0.448862, 0.464813, 0.467237]
    assert VesiclePool().mean_release(40 * np.arange(6)) == pytest.approx(expected, abs=1e-6)


def test_a_pool_that_never_refills_gives_each_vesicle_once():
    pool = VesiclePool(pv0=1, pool_size=3, tau_refill_ms=1e12)
    assert pool.mean_release(range(5)) == pytest.approx([1, 1, 1, 0, 0], abs=1e-9)
    released, docked = pool.sample_pool(range(5), 1, range(1))
    assert (released.tolist(), docked.tolist()) == ([[1, 1, 1, 0, 0]], [[2, 1, 0, 0, 0]])


@pytest.mark.parametrize("pool", [VesiclePool(), VesiclePool(pv0=0.001, pool_size=100, gain=0.001)])
def test_monte_carlo_agrees_on_an_irregular_train(pool):
    times_ms = np.random.default_rng(2).exponential(30, 106).cumsum()
    exact = pool.mean_release(times_ms)
    sampled = pool.sample_release(times_ms, np.inf, 1, range(20_000))
    assert np.all(abs(sampled.mean(axis=0) - exact) < 4.5 * np.sqrt(exact * (1 - exact) / 20_000))
    assert np.array_equal(pool.sample_release(times_ms, np.inf, 1, range(7, 9)), sampled[7:9])


@pytest.mark.parametrize("pv0", [1e-4, 0.03, 1])
@pytest.mark.parametrize("size", [1, 8])
def test_the_closed_form_ratio_is_that_of_the_exact_mean(pv0, size):
    first, second = VesiclePool(pv0=pv0, pool_size=size).mean_release([0, 40])
    assert pool_ratio(pv0, 0.03, size, 150, 2000) == pytest.approx(second / first)


def test_the_fitted_gain_depends_on_keeping_to_the_measured_range():
    assert fit_gain(150, 2000) == pytest.approx(0.027, abs=0.001)
    assert fit_gain(150, 2000, lowest=0) == pytest.approx(0.004, abs=0.001)


def test_the_frequency_response_of_one_static_site():
    rates_hz = np.array([0.1, 3, 100])
    refill = 1 - np.exp(-1 / (2 * rates_hz))
    docked = refill / (1 - 0.7 * (1 - refill))
    response = frequency_response(VesiclePool(pv0=0.3, gain=0, pool_size=1), rates_hz)
    assert response == pytest.approx(0.3 * docked)


def test_bursts_through_a_synapse_without_memory_are_binomial():
    burst = burst_response(FacilitationDepression(p0=0.3, f_mag=0, d_mag=0), 30, 10, 1, 4000)
    spread = stats.binom(np.arange(1, 11), 0.3).std()
    assert burst.variation == pytest.approx(spread / (0.3 * np.arange(1, 11)), rel=0.07)
    assert burst.separability == pytest.approx(0.3 / (spread[1:] + spread[:-1]), rel=0.1)


def test_a_burst_takes_its_vesicles_from_the_pool():
    burst = burst_response(VesiclePool(tau_refill_ms=1e12), 30, 20, 1, 50)
    assert burst.releases.any() and np.all(burst.releases + burst.docked == 8)
