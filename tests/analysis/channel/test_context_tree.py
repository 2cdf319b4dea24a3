import runpy

import numpy as np
import pytest
from scipy.stats import entropy

from hippsyn.analysis import (
    TwoStateChannel,
    bin_events,
    context_tree_entropy,
    context_tree_information,
    release_information,
    two_state_chances,
)
from hippsyn.errors import InputError
from hippsyn.synapses.release import FacilitationDepression, VesiclePool


def record(channel, steps, seed=1):
    random = np.random.default_rng(seed)
    spikes = random.random(steps) < channel.spike_probability
    return spikes, random.random(steps) < two_state_chances(channel, spikes)


@pytest.mark.parametrize("depth", [0, 1, 3, 7, 30])
def test_it_equals_the_step_by_step_algorithm(depth, root, monkeypatch):
    monkeypatch.syspath_prepend(root / "benchmarks")
    plain = runpy.run_path(root / "benchmarks" / "information_theory.py")["plain_information"]
    spikes, releases = (bits.astype(int).tolist() for bits in record(TwoStateChannel(u=1), 600))
    expected = plain(spikes, releases, depth)
    assert context_tree_information(spikes, releases, depth) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("parameters", [(0.5, 0.5, 0.05, 1, 1), (0.1, 0.2, 0.05, 0.25, 0.75)])
def test_it_recovers_the_exact_rate_and_not_the_lower_bound(parameters):
    channel = TwoStateChannel(*parameters)
    estimates = [context_tree_information(*record(channel, 500_000, seed)) for seed in range(8)]
    margin = 4 * np.std(estimates, ddof=1) / np.sqrt(8)
    assert abs(np.mean(estimates) - channel.exact_bits) < margin
    assert channel.exact_bits - channel.lower_bound_bits > 5 * margin


def test_the_entropy_of_a_markov_chain():
    chain = np.cumsum(np.random.default_rng(1).random(400_000) < 0.1) % 2
    assert context_tree_entropy(chain) == pytest.approx(entropy([0.1, 0.9], base=2), abs=0.006)


def test_independent_or_silent_sequences_share_nothing():
    one, other = np.random.default_rng(1).random((2, 100_000)) < 0.3
    assert abs(context_tree_information(one, other)) < 1e-4
    assert abs(context_tree_information(one, np.zeros(100_000))) < 1e-4


@pytest.mark.parametrize(
    "static",
    [
        FacilitationDepression(p0=0.4, f_mag=0, d_mag=0),
        VesiclePool(pv0=0.4, gain=0, pool_size=1, tau_refill_ms=1e-3),
    ],
)
def test_the_record_of_a_static_release_model_is_a_z_channel(static):
    times_ms = 0.1 * np.flatnonzero(np.random.default_rng(1).random(100_000) < 0.3)
    vesicles = static.sample_release(times_ms, 10_000, seed=1, trials=range(4))
    expected = TwoStateChannel(len(times_ms) / 100_000, p1=0.4, q1=0).baseline_bits
    bits = release_information(times_ms, vesicles, 10_000, bin_ms=0.1)
    assert bits == pytest.approx(expected, abs=0.004)  # four standard errors


def test_events_on_the_edges_of_bins_keep_their_own():
    assert bin_events(np.arange(1000) * 0.1, 100, 0.1).tolist() == [True] * 1000
    assert not bin_events([-1, 30], 30, 10).any()


@pytest.mark.parametrize(
    ("spikes", "releases", "depth", "message"),
    [
        ([0, 2, 1], [0, 1, 1], 1, "spikes must hold only 0 and 1, but step 1 is 2"),
        ([0, 1, 1], [0, np.nan, 1], 1, "releases must hold only"),
        ([0, 1, 1], [0, 1], 1, "3 steps and releases has 2"),
        ([0, 1, 1], [0, 1, 1], 3, "too few"),
        ([0, 1, 1], [0, 1, 1], 31, "depth must be"),
    ],
)
def test_bad_sequences_are_refused(spikes, releases, depth, message):
    with pytest.raises(InputError, match=message):
        context_tree_information(spikes, releases, depth)


def test_counts_tell_more_than_releases_alone():
    """Half of the spikes release: two vesicles just after another spike, and otherwise one."""
    rng, bins = np.random.default_rng(1), 60_000
    spikes = rng.random(bins) < 0.5
    counts = spikes * (rng.random(bins) < 0.5) * (1 + np.append(0, spikes[:-1]))
    # The forward algorithm gives the entropy of the counts. The spikes leave half a bit of it.
    bits, spiked = 0.0, 0.0
    for count in counts.tolist():
        chance = (0.75, (1 - spiked) / 4, spiked / 4)[count]
        bits, spiked = bits - np.log2(chance), 1.0 if count else 1 / 3
    times_ms = 10.0 * np.flatnonzero(spikes)
    counted = release_information(times_ms, counts[spikes], 10 * bins)
    assert counted == pytest.approx(bits / bins - spikes.mean(), abs=0.005)
    assert counted > release_information(times_ms, counts[spikes] > 0, 10 * bins) + 0.1
    with pytest.raises(InputError, match="whole numbers"):
        release_information(times_ms, counts[spikes] / 2, 10 * bins)


def _released(times_ms, sites, trials=1):
    return np.random.default_rng(2).binomial(sites, 0.4, (trials, len(times_ms)))


@pytest.mark.parametrize("sites", [1, 30])
@pytest.mark.parametrize(("period_ms", "jitter_ms"), [(100, 0), (125, 5), (200, 0), (1000, 0)])
def test_a_rhythm_longer_than_the_depth_is_warned_of(sites, period_ms, jitter_ms):
    times_ms = np.arange(5, 200_000, period_ms, dtype=float)
    times_ms += np.random.default_rng(1).normal(0, jitter_ms, len(times_ms))
    with pytest.warns(UserWarning, match="cannot be trusted at a depth of 6.*rhythm") as caught:
        release_information(times_ms, _released(times_ms, sites), 200_000)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_a_regular_train_carries_nothing_at_the_depth_that_the_warning_names():
    times_ms = np.arange(0, 500_000, 100.0)
    vesicles = _released(times_ms, 30)
    with pytest.warns(UserWarning, match="at a depth of 20: raise depth"):
        assert release_information(times_ms, vesicles, 500_000) > 0.1
    assert release_information(times_ms, vesicles, 500_000, depth=20) == pytest.approx(0, abs=0.002)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sites", [1, 30])
@pytest.mark.parametrize(("bins", "chance"), [(300, 0.1), (20_000, 0.01), (20_000, 0.3)])
def test_poisson_spikes_need_no_warning(sites, bins, chance):
    times_ms = 10.0 * np.flatnonzero(np.random.default_rng(1).random(bins) < chance)
    assert release_information(times_ms, _released(times_ms, sites), 10 * bins) > 0


def test_failures_can_hide_a_rhythm_from_the_deepest_tree():
    times_ms = np.arange(0, 200_000, 100.0)
    with pytest.warns(UserWarning, match="rhythm that 300 ms do not span"):
        release_information(times_ms, _released(times_ms, 1), 200_000, depth=30)
