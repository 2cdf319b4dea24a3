"""The timing correlation, on rasters whose value has a closed form."""

import numpy as np
import pytest

from hippsyn.analysis import timing_correlation
from hippsyn.errors import InputError

DURATION_MS = 5000
EVENTS_MS = np.array([700, 1900, 3100, 4300])


def overlap(lag_ms=0.0, jitter_ms=0.0):
    """The mean product of two filtered spikes, each with that Gaussian jitter."""
    variances = np.array([2 * 10**2, 10**2 + 100**2, 2 * 100**2]) + 2 * jitter_ms**2
    return np.exp(-(lag_ms**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances) @ [1, -2, 1]


def planted(rng, trials, probability, jitter_ms, background):
    """Each event fires with a probability, among a mean of `background` Poisson spikes."""
    return [
        [
            *rng.normal(EVENTS_MS[rng.random(4) < probability], jitter_ms),
            *rng.uniform(0, DURATION_MS, rng.poisson(background)),
        ]
        for _ in range(trials)
    ]


def expected(probability, jitter_ms, background):
    shared = 4 * probability**2 * overlap(jitter_ms=jitter_ms)
    return shared / ((4 * probability + background) * overlap())


@pytest.mark.parametrize("lag_ms", [0, 10, 25, 60, 400])
def test_two_spikes_correlate_as_the_filter_does(lag_ms):
    value = timing_correlation([[2000], [2000 + lag_ms]], duration_ms=DURATION_MS).value
    assert value == pytest.approx(overlap(lag_ms) / overlap(), abs=1e-3)


@pytest.mark.parametrize("shape", [(1, 5, 0), (0.5, 2, 0), (0.8, 10, 6), (0.6, 25, 2)])
def test_planted_events_give_the_closed_form_and_the_interval_covers_it(shape):
    rng, truth = np.random.default_rng(1), expected(*shape)
    values, lows, highs = np.transpose(
        [timing_correlation(planted(rng, 40, *shape), DURATION_MS) for _ in range(100)]
    )
    assert values.mean() == pytest.approx(truth, abs=4 * values.std() / 10 + 1e-3)
    assert np.mean((lows <= truth) & (truth <= highs)) >= 0.88  # three standard errors below 0.95
    assert np.mean(highs - lows) < 1.4 * 4 * values.std()


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(1250, 300, rng.poisson(9)).clip(0, 2500),
        lambda rng: (rng.normal(1250, 300, (rng.poisson(3), 1)) + [0, 5, 12]).clip(0, 2500).ravel(),
        lambda rng: rng.uniform(0, 2500, rng.poisson(250)),  # its ends are steps of 100 Hz
    ],
    ids=["a field", "a field of bursts", "steady and fast"],
)
def test_a_slow_envelope_is_no_timing(draw):
    rng = np.random.default_rng(2)
    values, lows, highs = np.transpose(
        [timing_correlation([draw(rng) for _ in range(40)], 2500) for _ in range(50)]
    )
    assert abs(values.mean()) < 0.004
    assert np.mean((lows <= 0) & (highs >= 0)) >= 0.86


def test_the_pseudovalues_leave_out_each_trial_in_order():
    trains = planted(np.random.default_rng(3), 6, 0.7, 5, 2)
    estimate = timing_correlation(trains, DURATION_MS)
    assert estimate.interval == (estimate.low, estimate.high)
    others = [timing_correlation(trains[:at] + trains[at + 1 :], DURATION_MS) for at in range(6)]
    assert estimate.pseudovalues == pytest.approx(
        [6 * estimate.value - 5 * o.value for o in others]
    )


def test_too_little_is_undefined():
    for trains in ([], [[100]], [[], [], []]):
        assert np.isnan(timing_correlation(trains, 1000)).all()
    assert timing_correlation([[100], [], []], 1000) == pytest.approx(
        (0, np.nan, np.nan), nan_ok=True
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"duration_ms": 0}, "duration_ms"),
        ({"duration_ms": 1e12}, "too many bins"),
        ({"duration_ms": 1000, "sigma_ms": 200}, "slow_sigma_ms must exceed"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        timing_correlation([[1], [2]], **arguments)
