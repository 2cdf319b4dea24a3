import numpy as np
import pytest

from hippsyn.analysis import reliability_precision
from hippsyn.errors import InputError

DURATION_MS = 2500


def planted(rng, jitter_ms, events, chance=1.0, background_hz=0.0, trials=40):
    """The trains, the events' times, and the expected share of spikes that belong to them."""
    centres = (np.arange(events) + 0.5) * DURATION_MS / max(events, 1)
    background = background_hz * DURATION_MS / 1000
    trains = [
        np.concatenate(
            [
                rng.normal(centres, jitter_ms)[rng.random(events) < chance],
                rng.uniform(0, DURATION_MS, rng.poisson(background)),
            ]
        )
        for _ in range(trials)
    ]
    return trains, centres, events * chance / (events * chance + background)


def measure(trains, **options):
    return reliability_precision(
        trains, DURATION_MS, **{"surrogates": 0, "intervals": False} | options
    )


@pytest.mark.parametrize("jitter_ms", [2, 5, 10, 25])
@pytest.mark.parametrize(
    ("events", "chance", "background_hz", "trials"),
    [(9, 1, 0, 40), (5, 0.9, 1.75, 40), (9, 1, 0, 12), (8, 0.55, 1.75, 200), (1, 1, 0.2, 100)],
)
def test_planted_events_are_recovered(jitter_ms, events, chance, background_hz, trials):
    rng = np.random.default_rng([jitter_ms, events, trials])
    trains, centres, share = planted(rng, jitter_ms, events, chance, background_hz, trials)
    result = measure(trains)
    # Four standard errors of an SD, which background under the events raises by about half.
    error = 4 * (1.5 if background_hz else 1) / np.sqrt(2 * events * chance * trials)
    assert result.jitter_ms == pytest.approx(jitter_ms, rel=error)
    assert result.precision_hz == pytest.approx(1000 / result.jitter_ms)
    assert result.reliability == pytest.approx(share, abs=0.1)
    found = np.array([event.time_ms for event in result.events])
    assert np.abs(found[:, None] - centres).min(axis=0).max() < 1.2 * jitter_ms
    assert len(found) <= events + 1


def test_wide_events_on_a_background_are_unbiased_and_the_intervals_cover():
    rng, repeats = np.random.default_rng(1), 16
    rasters = [planted(rng, 25, 5, 0.9, 1.75) for _ in range(repeats)]
    results, share = [measure(trains, intervals=True) for trains, _, _ in rasters], rasters[0][2]
    assert np.mean([result.jitter_ms for result in results]) == pytest.approx(25, rel=0.08)
    assert np.mean([result.reliability for result in results]) == pytest.approx(share, abs=0.04)
    for name, truth in [("reliability_interval", share), ("precision_interval_hz", 40)]:
        low, high = np.transpose([getattr(result, name) for result in results])
        assert np.mean((low < truth) & (truth < high)) > 0.95 - 4 * np.sqrt(0.95 * 0.05 / repeats)
        assert np.median(high - low) < 0.6 * truth


@pytest.mark.parametrize("jitter_ms", [1, 3, 5, 10])
def test_a_dense_background_is_left_out_of_the_jitter(jitter_ms):
    rng = np.random.default_rng(9)
    rasters = [planted(rng, jitter_ms, 5, background_hz=20) for _ in range(20)]
    results = [measure(trains) for trains, _, _ in rasters]
    # With the background, the SD in these windows is two to three times the events' own.
    assert np.mean([result.jitter_ms for result in results]) == pytest.approx(jitter_ms, rel=0.25)
    assert np.mean([each.reliability for each in results]) == pytest.approx(rasters[0][2], abs=0.03)


def test_events_on_a_field_are_recovered_on_average():
    rng, found = np.random.default_rng(10), []
    for _ in range(20):
        field = [rng.normal(1250, 250, rng.poisson(6)) for _ in range(40)]
        found.append(measure([[*train, *rng.normal([1000, 1400], 8)] for train in field]))
    assert np.mean([result.reliability for result in found]) == pytest.approx(0.25, abs=0.03)
    assert np.mean([result.jitter_ms for result in found]) == pytest.approx(8, rel=0.15)


@pytest.mark.parametrize(
    ("rate_hz", "trials"), [(3.5, 40), (0.3, 40), (1, 5), (3.5, 10), (30, 40), (3.5, 200)]
)
def test_poisson_rasters_are_unreliable(rate_hz, trials):
    rng = np.random.default_rng(2)
    found = [measure(planted(rng, 1, 0, 0, rate_hz, trials)[0]).reliability for _ in range(30)]
    assert np.mean(found) < 0.01


def test_bursts_that_trials_do_not_share_are_no_events():
    rng = np.random.default_rng(3)
    trains = [np.add.outer(rng.uniform(0, 2400, 2), [0, 4, 8, 12]).ravel() for _ in range(40)]
    result = measure(trains)
    assert (result.reliability, result.events) == (0, ())
    assert np.isnan([result.jitter_ms, result.precision_hz]).all()


def test_a_slow_envelope_is_at_chance_and_events_on_it_are_not():
    rng = np.random.default_rng(4)
    field = [rng.normal(1250, 250, rng.poisson(6)) for _ in range(40)]
    alone = measure(field, surrogates=20)
    assert alone.reliability == pytest.approx(alone.chance_reliability, abs=0.05)
    timed = measure([[*train, *rng.normal([1000, 1400], 8)] for train in field], surrogates=20)
    assert timed.reliability == pytest.approx(0.25, abs=0.06)
    assert timed.reliability > timed.chance_interval[1] >= timed.chance_reliability


def test_the_share_in_windows_is_a_count_of_the_spikes_in_them():
    trains, _, _ = planted(np.random.default_rng(5), 20, 5, 0.9, 2)
    result, times = measure(trains), np.concatenate(trains)
    inside = np.any([(e.start_ms <= times) & (times <= e.stop_ms) for e in result.events], axis=0)
    assert result.share_in_windows == pytest.approx(inside.mean())
    assert result.share_in_windows > result.reliability


def test_a_higher_threshold_drops_weak_events():
    rng = np.random.default_rng(6)
    trains = [
        [rng.normal(500, 1), rng.normal(1500, 25), *rng.uniform(0, 2500, 3)] for _ in range(40)
    ]
    assert [len(measure(trains, threshold=value).events) for value in (2, 100)] == [2, 1]


@pytest.mark.parametrize("shape", ["skewed", "rounded to 1 ms"])
def test_many_trials_do_not_split_an_event_that_is_not_gaussian(shape):
    rng, size = np.random.default_rng(8), (400, 8)
    lags = rng.exponential(10, size) if shape == "skewed" else rng.normal(0, 2, size).round()
    result = measure(np.arange(200, 2400, 300) + lags)
    assert len(result.events) == 8
    assert result.jitter_ms == pytest.approx(lags.std(), rel=0.25 if shape == "skewed" else 0.05)


def test_order_and_silent_trials_do_not_matter():
    trains, _, _ = planted(np.random.default_rng(7), 5, 6)
    plain, other = measure(trains), measure([[], *(train[::-1] for train in trains), []])
    assert other.jitter_ms == pytest.approx(plain.jitter_ms, rel=0.01)
    assert other.reliability == pytest.approx(plain.reliability, abs=0.01)


def test_identical_trials_are_wholly_reliable():
    result = measure([[0, 100.1, 104.1, DURATION_MS]] * 5)
    assert (result.reliability, result.jitter_ms, result.precision_hz) == (1, 0, np.inf)
    assert [event.time_ms for event in result.events] == [0, 100.1, 104.1, DURATION_MS]


@pytest.mark.parametrize("trains", [[], [[], []], [[5, 50]]])
def test_no_spikes_or_one_trial_is_undefined(trains):
    result = measure(trains, surrogates=5)
    assert np.isnan([result.reliability, result.precision_hz, result.chance_reliability]).all()


def test_bad_input_is_refused_and_late_spikes_are_not_dropped_in_silence():
    for trains in ([1.0, 2.0], [[1, np.nan], [2]], [["a"], [2]]):
        with pytest.raises(InputError, match="Trial 0"):
            measure(trains)
    with pytest.raises(InputError, match="duration_ms"):
        reliability_precision([[1], [2]], 0)
    with pytest.warns(UserWarning, match="Left out 1 spikes"):
        measure([[1, 3000], [2]])
