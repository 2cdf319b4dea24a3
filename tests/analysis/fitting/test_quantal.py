import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

from hippsyn.analysis.fitting.quantal import BINS, Amplitudes, HistogramLikelihood, Quanta
from hippsyn.analysis.fitting.variability import compare


def histograms_of(sweeps):
    stimulus = np.tile(np.arange(sweeps.shape[1]), len(sweeps))
    return HistogramLikelihood(
        Amplitudes(sweeps.ravel(), stimulus, np.ones(sweeps.size), sweeps.shape[1])
    )


def test_equal_vesicles_give_binomial_peaks():
    histograms = histograms_of(np.array([[-5.0], [45.0]]))
    (expected,) = histograms.expected(np.array([0.3]), Quanta(4, 10, 0, 1))
    peak = np.round((histograms.start + histograms.step * np.arange(BINS)) / 10).astype(int) + 1
    assert_allclose(
        np.bincount(peak, expected)[1:6], scipy.stats.binom.pmf(range(5), 4, 0.3), atol=1e-3
    )


@pytest.mark.parametrize("quanta", [Quanta(3, 10, 0.5, 0), Quanta(400, 2, 0.3, 5)])
def test_the_distribution_is_that_of_simulated_amplitudes(quanta):
    probability, sweeps = np.array([0.05, 0.6]), 40_000
    histograms = histograms_of(quanta.sample(probability, sweeps, np.random.default_rng(1)))
    errors, _ = histograms.errors(histograms.expected(probability, quanta))
    assert np.abs(errors.cumsum(axis=1)).max() < 1.95 / np.sqrt(sweeps)  # Kolmogorov, p = 0.001


def test_a_synapse_is_told_from_one_with_the_same_mean_and_fewer_sites():
    quanta = Quanta(8, 10, 0.2, 2)
    amplitudes = quanta.sample(np.array([0.3]), 200, np.random.default_rng(1))[:, 0]
    assert compare(amplitudes, 0.3, quanta).differs == ()
    assert compare(amplitudes, 0.3, Quanta(2, 40, 0.2, 2)).differs == ("cv", "failure_rate")
