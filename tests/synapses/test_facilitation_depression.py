"""The exact and Monte Carlo forms of facilitation and depression, and the fitted defaults."""

from itertools import product

import numpy as np
import pytest

from hippsyn.examples.fellous_2015 import fit_synapse
from hippsyn.synapses.facilitation_depression import F_MAG_CURVE, FacilitationDepression

REFERENCE = FacilitationDepression(p0=0.28, f_mag=0.5, d_mag=2, tau_f_ms=100, tau_d_ms=1000)


def mean_over_every_history(synapse, times_ms):
    lags = np.subtract.outer(times_ms, times_ms)
    lags = np.where(lags > 0, lags, np.inf)
    histories = np.array(list(product([0, 1], repeat=len(times_ms))))
    f = -np.log(1 - synapse.p0) + synapse.f_mag * np.exp(-lags / synapse.tau_f_ms).sum(axis=1)
    d = 1 + synapse.d_mag * histories @ np.exp(-lags / synapse.tau_d_ms).T
    p = 1 - np.exp(-f / d)
    return np.where(histories, p, 1 - p).prod(axis=1) @ histories


def test_the_mean_has_the_reference_values():
    expected = [0.280000, 0.406126, 0.379304, 0.334404, 0.302995, 0.281726]
    assert REFERENCE.mean_release(40 * np.arange(6)) == pytest.approx(expected, abs=1e-6)


def test_the_mean_is_the_sum_over_all_histories():
    rng = np.random.default_rng(1)
    for _ in range(100):
        times_ms = rng.exponential(10 ** rng.uniform(0, 3), 11).cumsum()
        f_mag, d_mag = 10 ** rng.uniform(-3, 4, 2)
        tau_f_ms, tau_d_ms = 10 ** rng.uniform(0, 5, 2)
        synapse = FacilitationDepression(
            p0=rng.random(), f_mag=f_mag, d_mag=d_mag, tau_f_ms=tau_f_ms, tau_d_ms=tau_d_ms
        )
        expected = mean_over_every_history(synapse, times_ms)
        assert synapse.mean_release(times_ms) == pytest.approx(expected, abs=1e-9)


def test_the_mean_stays_exact_on_a_long_train():
    """Where nothing decays, D only counts the releases, and the histories merge."""
    spikes = 500
    synapse = FacilitationDepression(p0=0.3, f_mag=0.2, d_mag=1.5, tau_f_ms=1e12, tau_d_ms=1e12)
    chance, expected = np.eye(spikes + 1)[0], []
    for spike in range(spikes):
        f, d = -np.log(0.7) + 0.2 * spike, 1 + 1.5 * np.arange(spikes + 1)
        releasing = chance * (1 - np.exp(-f / d))
        chance += np.roll(releasing, 1) - releasing
        expected.append(releasing.sum())
    assert synapse.mean_release(1e-3 * np.arange(spikes)) == pytest.approx(expected, abs=1e-9)


def test_monte_carlo_agrees_on_an_irregular_train():
    times_ms = np.random.default_rng(2).exponential(30, 106).cumsum()
    exact = REFERENCE.mean_release(times_ms)
    sampled = REFERENCE.sample_release(times_ms, np.inf, 1, range(20_000))
    assert np.all(abs(sampled.mean(axis=0) - exact) < 4.5 * np.sqrt(exact * (1 - exact) / 20_000))
    assert np.array_equal(REFERENCE.sample_release(times_ms, np.inf, 1, range(7, 9)), sampled[7:9])


@pytest.mark.parametrize("p0", [0, 1])
def test_the_ends_of_the_range_never_and_always_release(p0):
    synapse = FacilitationDepression(p0=p0)
    assert synapse.mean_release([0, 5, 10]) == pytest.approx([p0] * 3)
    assert np.all(synapse.sample_release([0, 5, 10], 20, 1, range(100)) == p0)


def test_the_defaults_are_the_result_of_the_fit():
    fitted, default = fit_synapse.fit(), FacilitationDepression()
    defaults = [*F_MAG_CURVE, default.d_mag, default.tau_f_ms, default.tau_d_ms]
    assert defaults == pytest.approx(list(fitted.values()), rel=0.005)
    assert fit_synapse.meets_firm_constraints(dict(zip(fitted, defaults, strict=True)))


def test_the_defaults_follow_the_measured_paired_pulse_curve():
    measured = {0.05: 3.90, 0.1: 2.85, 0.2: 2.07, 0.28: 1.77, 0.5: 1.36, 0.65: 1.21, 0.9: 1.05}
    for p0, ratio in measured.items():
        first, second = FacilitationDepression(p0=p0).mean_release([0, 40])
        assert second / first == pytest.approx(ratio, rel=0.04)


def test_a_given_f_mag_overrides_the_curve():
    assert np.all(FacilitationDepression(f_mag=0).parameters(1, 9)["f_mag"] == 0)
    default = FacilitationDepression().parameters(1, 9)
    assert np.array_equal(default["f_mag"].argsort(), default["p0"].argsort())
