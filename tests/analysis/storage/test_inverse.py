import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import curve_fit
from scipy.special import rel_entr
from scipy.stats import norm

from hippsyn.analysis import cost_function, fit_weights, weight_density
from hippsyn.analysis.storage.fits import fit_power_law
from hippsyn.errors import InputError


def uneven_synapses(count=25, seed=3):
    random = np.random.default_rng(seed)
    means = random.lognormal(-0.7, 0.7, count)
    return [random.normal(mean, 0.3 * mean**0.4, random.integers(11, 150)) for mean in means]


def plain_costs(trials, pool, filling_fraction):
    """Equation EP.20, one synapse and one synapse of the pool at a time."""
    costs = []
    for values in trials:
        counts, edges = np.histogram(values, 10)
        present = np.mean([np.histogram(other, edges)[0] / len(other) for other in pool], axis=0)
        absent = np.diff(norm.cdf(edges, scale=0.1))
        pooled = (filling_fraction * present + (1 - filling_fraction) * absent)[counts > 0]
        shares = counts[counts > 0] / len(values)
        costs.append(shares @ np.log(shares / pooled))
    return costs


@pytest.mark.parametrize("filling_fraction", [0.116, 1])
def test_the_costs_are_equation_ep20(filling_fraction):
    trials = uneven_synapses()
    found = cost_function(trials, filling_fraction, resamples=2)
    np.testing.assert_allclose(found.costs_nats, plain_costs(trials, trials, filling_fraction))


def test_repeating_a_synapses_trials_gives_it_no_more_weight():
    trials = uneven_synapses()
    repeated = [np.tile(trials[0], 20), *trials[1:]]
    costs = [cost_function(each, resamples=2).costs_nats for each in (trials, repeated)]
    np.testing.assert_allclose(*costs)


@pytest.mark.parametrize("factor", [1000, -1, 1e-12])
def test_rounded_amplitudes_give_the_same_exponents_in_any_unit(factor):
    trials = uneven_synapses() if factor < 0 else [each.round(2) for each in uneven_synapses()]
    scaled = cost_function([factor * each for each in trials], absent_noise=0.1 * abs(factor))
    assert scaled.fits.exponents == pytest.approx(
        cost_function(trials, resamples=2).fits.exponents, abs=1e-5, nan_ok=True
    )


def test_a_gaussian_channel_has_a_quadratic_cost():
    random = np.random.default_rng(1)
    found = cost_function(random.normal(size=(2000, 1)) + random.normal(size=(2000, 200)), 1)
    exponent = found.exponents["offset_cost_exponent"]
    assert exponent.low < 2 < exponent.high < exponent.low + 0.1
    assert found.fits.offset_cost.scale == pytest.approx(1 / 4, rel=0.1)  # 1 / (2 (1 + SNR))
    assert abs(found.fits.noise.exponent) < 0.01
    assert np.mean(found.mean_errors) == pytest.approx(200**-0.5, rel=0.02)


def test_the_intervals_match_the_scatter_between_experiments():
    found = [cost_function(uneven_synapses(150, seed), resamples=12) for seed in range(16)]
    for name in ("cost_exponent", "noise_exponent"):
        values, lows, _ = np.transpose([each.exponents[name] for each in found])
        standard_error = np.mean(values - lows) / 2.2  # Student's factor for 12
        assert 0.55 < standard_error / values.std(ddof=1) < 1.8
    assert values.mean() == pytest.approx(0.4, abs=0.02)


def test_the_cost_errors_equal_a_plain_two_level_bootstrap():
    random = np.random.default_rng(5)
    trials = [random.normal(mean, 0.3, 60) for mean in np.linspace(0.3, 0.9, 40)]
    edges = np.histogram_bin_edges(trials[20], 10)
    masses = np.array([np.histogram(other, edges)[0] / 60 for other in trials])
    costs = []
    for _ in range(1000):
        pooled = masses[random.integers(40, size=40)].mean(axis=0)
        shares = np.histogram(random.choice(trials[20], 60), edges)[0] / 60
        costs.append(rel_entr(shares, pooled).sum())
    error = cost_function(trials, 1, resamples=200).cost_errors_above[20]
    assert error == pytest.approx(np.std(costs), rel=0.25)


def test_a_lone_strong_synapse_has_an_infinite_upper_error():
    found = cost_function([*uneven_synapses(), np.linspace(20, 22, 30)])
    assert found.costs_nats[-1] == pytest.approx(np.log(26 / 0.116))
    assert found.cost_errors_above[-1] == np.inf and 0 < found.cost_errors_below[-1] < 1


def test_the_power_law_is_the_least_squares_one():
    random = np.random.default_rng(1)
    x = random.lognormal(size=200)
    y = 2 * x**0.48 + random.normal(0, 0.3, 200)
    law = fit_power_law(x, y)
    expected = curve_fit(lambda x, scale, exponent: scale * x**exponent, x, y)[0]
    assert (law.scale, law.exponent) == pytest.approx(expected, rel=1e-5)
    assert np.isnan(fit_power_law([1, 1, 1, 2], [1, 2, 3, 4]).exponent)


def test_the_weight_density_holds_one_state_for_two_noise_amplitudes():
    # With alpha 1, the states up to a signal-to-noise ratio s number s / (2 (1 - exponent)).
    total = quad(weight_density, 0, np.inf, (0.5, 1.0, 1.0, 0.3, 0.38))[0]
    assert total == pytest.approx(np.exp(-0.5) / 0.5 / (2 * 0.62))


def test_alpha_is_recovered_from_weights_drawn_from_the_density():
    grid = np.geomspace(1e-6, 100, 20_000)
    mass = weight_density(grid, 0.3, 1, 0.79, noise_scale=0.2, noise_exponent=0.38) * grid
    weights = np.random.default_rng(1).choice(grid, 500_000, p=mass / mass.sum())
    fit = fit_weights(weights[weights < 40], 0.2, 0.38)
    noise = 0.2 * fit.centres**0.38
    np.testing.assert_allclose(np.diff(fit.centres), noise[:-1] + noise[1:])
    assert fit.alpha == pytest.approx(0.79, abs=0.05)
    assert np.isnan(fit_weights(weights, 0.2, 1.2).alpha)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"b7": [1, 2], "c": []}, r"too few trials.* synapses b7 \(2\), c \(0\)"),
        ({"flat": np.ones(20)}, "never varies.* synapse flat"),
        ({"gap": [np.nan] * 20}, "synapse gap must be a finite number"),
    ],
)
def test_unusable_synapses_are_named(extra, message):
    with pytest.raises(InputError, match=message):
        cost_function(dict(enumerate(uneven_synapses())) | extra)
