import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

from hippsyn.errors import InputError
from hippsyn.readers.spikes import read_spikes
from hippsyn.stimuli.ca3_input import InputSettings, input_trains, inspect_input


def draw(count=500, duration_ms=2500, seed=1, **keys):
    return input_trains(InputSettings(**keys), seed, count, duration_ms)


def lists(drawn):
    return [train.tolist() for train in drawn.trains]


def intervals_ms(trains):
    return np.concatenate([np.diff(train) for train in trains])


def envelope_hz(trains):
    return np.histogram(np.concatenate(trains), 5, (0, 2500))[0] / (0.5 * len(trains))


@pytest.fixture(scope="module")
def generated():
    return draw(4000).trains


@pytest.fixture(scope="module")
def ten_trains(saved):
    rows = [f"{train},{time}" for train in range(10) for time in (-5, train + 1, 100, 3000)]
    return saved("\n".join(["train,time_ms", *rows]))


def test_generated_passes_have_the_statistics_of_recorded_ones(generated):
    """The targets are those of 516 CA3 passes, and the margins about their standard errors."""
    rates_hz = np.array([len(train) for train in generated]) / 2.5
    assert_allclose(
        [rates_hz.mean(), rates_hz.std(), np.median(rates_hz)], [4.71, 4.6, 2.8], atol=0.25
    )
    assert (rates_hz.min(), rates_hz.max()) == (0.4, 20)
    assert_allclose(envelope_hz(generated), [4.1, 6.2, 7.2, 4.0, 2.1], atol=0.5)
    intervals = intervals_ms(generated)
    assert_allclose([np.mean(intervals < 10), np.mean(intervals < 40)], [0.26, 0.57], atol=0.02)
    assert intervals.min() == pytest.approx(1.0)


def test_generated_passes_against_the_recorded_file(generated, data):
    real = read_spikes(data / "ca3_spikes" / "traversals.csv").trains
    assert scipy.stats.ks_2samp([*map(len, real)], [*map(len, generated)]).pvalue > 0.05
    for pooled in (intervals_ms, np.concatenate):
        assert scipy.stats.ks_2samp(pooled(real), pooled(generated)).statistic < 0.04


@pytest.mark.parametrize("change_hz", [0, 0.3, -0.3])
def test_more_synapses_keep_the_trains_of_fewer(ten_trains, change_hz):
    for keys in ({}, {"spikes": ten_trains}):
        few, many = (draw(count, rate_change_hz=change_hz, **keys) for count in (7, 25))
        assert lists(many)[:7] == lists(few)


def test_a_longer_trial_extends_a_shorter_one():
    short, long = draw(20, 1000), draw(20, 6000)
    assert lists(short) == [train[train < 1000].tolist() for train in long.trains]
    assert max(train[-1] for train in long.trains) > 5000


def test_a_pattern_draws_a_set_and_a_remapping_deals_it_again():
    first, remapped, other = draw(50), draw(50, remapping=1), draw(50, pattern=1)
    assert lists(remapped) != lists(first)
    assert lists(remapped) == [lists(first)[source] for source in remapped.sources]
    assert sorted(remapped.sources) == list(range(50))
    assert not any(train in lists(first) for train in lists(other))


@pytest.mark.parametrize("change_hz", [-2, 1.3])
def test_a_rate_change_keeps_the_bursts_and_the_envelope(change_hz):
    before, after = draw(1000), draw(1000, rate_change_hz=change_hz)
    assert after.mean_rate_hz - before.mean_rate_hz == pytest.approx(change_hz, rel=0.1)
    shapes = [envelope_hz(one.trains) / one.mean_rate_hz for one in (before, after)]
    assert_allclose(*shapes, atol=0.08)
    shares = [np.mean(intervals_ms(one.trains) < 10) for one in (before, after)]
    assert shares[1] == pytest.approx(shares[0], abs=0.03)
    assert intervals_ms(after.trains).min() > 0.999
    fewer, more = (before, after) if change_hz > 0 else (after, before)
    assert all(set(a) <= set(b) for a, b in zip(lists(fewer), lists(more), strict=True))


def test_reuse_and_spikes_outside_the_trial_are_noted(ten_trains):
    drawn = draw(25, spikes=ten_trains)
    assert sorted(np.bincount(drawn.sources)) == [2] * 5 + [3] * 5
    assert lists(drawn) == [[source + 1, 100] for source in drawn.sources]
    notes = " ".join(drawn.notes)
    assert all(part in notes for part in ("reused", "10 spike(s) past", "10 spike(s) before"))
    assert "reused" not in " ".join(draw(10, spikes=ten_trains).notes)


def test_a_trial_can_start_later_in_the_file(ten_trains):
    assert lists(draw(2, spikes=ten_trains, start_ms=2000)) == [[1000], [1000]]


def test_an_edited_file_is_read_again(saved):
    path = saved("train,time_ms\n1,5\n")
    assert lists(draw(1, spikes=path)) == [[5]]
    path.write_text("train,time_ms\n1,60\n")
    assert lists(draw(1, spikes=path)) == [[60]]


def test_what_cannot_be_delivered_is_refused(ten_trains):
    with pytest.raises(InputError, match="none is in the trial"):
        draw(spikes=ten_trains, start_ms=9000)
    with pytest.raises(InputError, match="rate_change_hz is -5"):
        draw(rate_change_hz=-5)
    with pytest.raises(InputError, match="limit"):
        draw(100_000, 1e6)
    with pytest.raises(ValueError, match="input.time_unit needs a file"):
        InputSettings(time_unit="s")


def laps(saved, linear=False, clock_s=0):
    """Ten laps of 200 cm out and back at 20 cm/s. One of two units fires at 45 to 55 cm."""
    time_s = np.arange(0, 200, 0.04)
    x_cm = 200 - np.abs(20 * time_s % 400 - 200)
    y = "" if linear else ",3"
    rows = [f"{t:.2f},{x:.2f}{y}" for t, x in zip(time_s, x_cm, strict=True)]
    position = saved("\n".join(["time_s,x_cm" + ",y_cm" * (not linear), *rows]))
    crossings_s = np.add.outer(np.arange(0, 200, 20), [2.5, 17.5]).ravel()
    spikes_s = np.add.outer(crossings_s, [-0.25, -0.1, 0, 0.1, 0.25]).ravel() + clock_s
    spikes = saved("\n".join(["unit,time_s", "quiet,7", *(f"place,{t:.2f}" for t in spikes_s)]))
    return {"spikes": spikes, "position": position}


@pytest.mark.parametrize("linear", [False, True])
def test_a_pass_is_cut_at_each_crossing_of_a_planted_field(saved, linear):
    drawn = draw(20, **laps(saved, linear), passes={"min_field_bins": 5})
    assert sorted(drawn.sources) == list(range(20))
    assert_allclose(drawn.trains, [[1000, 1150, 1250, 1350, 1500]] * 20, atol=50)
    assert "Cut 20 passes through the fields of 1 of 2 units" in " ".join(drawn.notes)


def test_files_on_different_clocks_are_refused(saved):
    with pytest.raises(InputError, match="one clock"):
        draw(**laps(saved, clock_s=1000))


def test_passes_cut_from_a_real_session_are_among_the_ready_cut_ones(data):
    folder = data / "ca3_spikes"
    files = {"spikes": folder / "unit_times.csv", "position": folder / "position.csv"}
    cut = {tuple(train) for train in draw(1000, area="CA3", **files).trains if len(train) > 3}

    def runs(train):
        return set(zip(*(np.diff(train).round(1)[at:] for at in range(2)), strict=False))

    ready = set().union(*map(runs, read_spikes(folder / "traversals.csv").trains))
    assert len(cut) > 80
    assert np.mean([bool(runs(train) & ready) for train in cut]) > 0.9


def test_checking_estimates_the_spikes_that_a_run_then_draws():
    estimate, _ = inspect_input(InputSettings(), 1, 2000, 2500)
    counts = [len(train) for train in input_trains(InputSettings(), 1, 2000, 2500).trains]
    assert abs(estimate - sum(counts)) < 4 * np.std(counts) * np.sqrt(len(counts))
    with pytest.raises(InputError, match="limit is 1,000,000"):
        inspect_input(InputSettings(), 1, 50_000, 60_000)
