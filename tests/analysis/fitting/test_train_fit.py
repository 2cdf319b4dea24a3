import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

from hippsyn.analysis.fitting.response_table import table_points, tabulated_model
from hippsyn.analysis.fitting.train_fit import TrainModel, best_fit, undetermined
from hippsyn.analysis.recordings import RecordedTrain, Recordings, mean_squared_error, noise_floor
from hippsyn.fit_range import FitRange
from hippsyn.synapses.tsodyks_markram import tsodyks_markram
from hippsyn.synapses.vesicle_pool import VesiclePool

TIMES_MS = np.arange(0.0, 200, 20)
TAU, OTHER = FitRange("tau_ms", 1, 1e4), FitRange("other", 1e-2, 1e2)
DECAY = TrainModel((TAU,), lambda values: np.exp(-TIMES_MS / values["tau_ms"]))


def noisy_decay(sweeps=8, noise=0.3, scale=5.0):
    rng = np.random.default_rng(1)
    amplitudes = scale * (np.exp(-TIMES_MS / 80) + rng.normal(0, noise / 5, (sweeps, 10)))
    return Recordings((RecordedTrain("a", TIMES_MS, amplitudes),))


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_fit_to_the_means_is_the_least_squares_fit_to_every_amplitude(unit):
    amplitudes = noisy_decay().trains[0].amplitudes.copy()
    amplitudes[:6, 1] = amplitudes[:, 4] = np.nan
    recordings = Recordings((RecordedTrain("a", TIMES_MS, unit * amplitudes),))
    fit = best_fit(DECAY, recordings.means, recordings.counts)

    given = ~np.isnan(amplitudes)
    times_ms = np.broadcast_to(TIMES_MS, amplitudes.shape)[given]
    (scale, tau_ms), _ = scipy.optimize.curve_fit(
        lambda t, a, tau: a * np.exp(-t / tau), times_ms, amplitudes[given], [4, 50]
    )
    assert_allclose([fit.scale / unit, fit.values["tau_ms"]], [scale, tau_ms], rtol=1e-4)
    error = mean_squared_error(
        fit.predicted, recordings.means, recordings.counts, recordings.scatter
    )
    assert_allclose(error, np.nanmean((unit * amplitudes - fit.predicted) ** 2))
    assert noise_floor(recordings.counts, recordings.scatter) < error


def test_single_sweeps_have_no_noise_floor():
    recordings = noisy_decay(sweeps=1)
    assert np.isnan(noise_floor(recordings.counts, recordings.scatter))


@pytest.mark.parametrize("sweeps", [1, 4])
def test_resampled_means_vary_by_their_standard_error(sweeps):
    recordings, rng = noisy_decay(sweeps), np.random.default_rng(2)
    truth, amplitudes = 5 * np.exp(-TIMES_MS / 80), recordings.trains[0].amplitudes
    means = [recordings.resampled(truth, rng).means for _ in range(2000)]
    expected = scipy.stats.sem(amplitudes) if sweeps > 1 else np.abs(amplitudes[0] - truth)
    assert_allclose(np.std(means, axis=0), expected, rtol=0.07)


def pooled(rng, cell_sd, cells=15, named=False):
    """Cells of 10 to 30 sweeps, one after another. The true mean is 0."""
    cell = np.repeat(np.arange(cells), rng.integers(10, 31, cells))
    amplitudes = rng.normal(0, cell_sd, cells)[cell, None] + rng.normal(0, 1, (len(cell), 2))
    return RecordedTrain("a", TIMES_MS[:2], amplitudes, tuple(map(str, cell)) if named else ())


@pytest.mark.parametrize(("cell_sd", "named"), [(0, False), (1, False), (1, True)])
def test_standard_errors_are_the_scatter_between_experiments(cell_sd, named):
    rng = np.random.default_rng(3)
    trains = [pooled(rng, cell_sd, named=named) for _ in range(200)]
    errors = np.mean([train.standard_errors for train in trains])
    assert 0.85 < errors / np.std([train.means for train in trains]) < 1.25
    warned = np.mean([bool(Recordings((train,)).block_warnings) for train in trains])
    assert warned == pytest.approx(0 if named else cell_sd, abs=0.03)


def test_independent_sweeps_keep_the_usual_standard_error():
    train = pooled(np.random.default_rng(4), cell_sd=0)
    train.amplitudes[::3, 1] = np.nan
    assert_allclose(train.standard_errors, scipy.stats.sem(train.amplitudes, nan_policy="omit"))


def test_both_bootstraps_draw_pooled_cells_in_blocks():
    rng = np.random.default_rng(5)
    train = pooled(rng, cell_sd=1)
    recordings = Recordings((train,))
    assert np.all(train.standard_errors > 2.5 * scipy.stats.sem(train.amplitudes))
    means = [recordings.resampled(train.means, rng).means for _ in range(1000)]
    assert_allclose(np.std(means, axis=0), train.standard_errors, rtol=0.12)
    draws = [recordings.drawn_sweeps(rng) for _ in range(1000)]
    means = [np.average(train.amplitudes, 0, counts) for (counts,), _ in draws]
    stretch = np.sqrt(draws[0][1] / (draws[0][1] - 1))
    assert_allclose(stretch * np.std(means, axis=0), train.standard_errors, rtol=0.12)


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize(
    ("response", "loose"),
    [
        (lambda tau_ms, other: np.exp(-TIMES_MS / tau_ms), ["other"]),
        (lambda tau_ms, other: np.exp(-TIMES_MS / (tau_ms * other)), ["tau_ms", "other"]),
        (lambda tau_ms, other: np.exp(-((TIMES_MS / tau_ms) ** other)), []),
    ],
)
def test_a_parameter_without_effect_and_a_trade_off_are_undetermined(response, loose, noise):
    model, recordings = TrainModel((TAU, OTHER), lambda v: response(**v)), noisy_decay(noise=noise)
    with np.errstate(over="ignore"):
        fit = best_fit(model, recordings.means, recordings.counts)
        assert undetermined(model, recordings, fit) == loose


@pytest.mark.parametrize("named", [False, True])
def test_cells_that_differ_do_not_determine_what_their_many_sweeps_would(named):
    """Twelve cells rise or fall at random, and by chance their mean decays."""
    rng, cell = np.random.default_rng(1), np.repeat(np.arange(12), 20)
    slopes = rng.permutation(np.linspace(-0.5, 0.5, 12)) - 0.1
    amplitudes = 1 + slopes[cell, None] * TIMES_MS / 200 + rng.normal(0, 0.1, (240, 10))
    cells = tuple(map(str, cell)) if named else ()
    pooled = Recordings((RecordedTrain("a", TIMES_MS, amplitudes, cells),))
    shuffled = Recordings((RecordedTrain("a", TIMES_MS, rng.permutation(amplitudes)),))
    fit = best_fit(DECAY, pooled.means, pooled.counts)
    assert undetermined(DECAY, pooled, fit) == ["tau_ms"]
    assert undetermined(DECAY, shuffled, fit) == []


def test_a_table_follows_a_smooth_response_between_its_nodes():
    def response(share, rate):
        return np.array([1 + share**2, np.sqrt(rate) / (1 + share)])

    nodes = {FitRange("share", 0, 1, "linear"): 6, FitRange("rate", 1, 100): 3}
    model = tabulated_model(nodes, np.array([response(**one) for one in table_points(nodes)]))
    assert_allclose(model.predict({"share": 0.37, "rate": 23}), response(0.37, 23), rtol=1e-3)


def test_the_baseline_is_the_mean_of_a_pool_of_one_vesicle():
    times_ms = [0, 10, 15, 100, 600]
    pool = VesiclePool(pv0=0.2, gain=0.3, pool_size=1, tau_f_ms=70, tau_refill_ms=300)
    assert_allclose(tsodyks_markram(times_ms, 0.2, 0.3, 70, 300), pool.mean_release(times_ms))
