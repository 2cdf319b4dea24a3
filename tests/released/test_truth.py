"""Estimators may improve, so a summary's estimates are held to known answers, not to old output."""

import math
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.stats import norm

import hippsyn

FILES = Path(__file__).parents[1] / "results" / "formats" / "0.1.0"
TRIALS, DURATION_MS = 12, 600  # of place_field.h5
EVENTS_MS, JITTER_MS, BACKGROUND_SPIKES = (100, 300, 500), 5, 1
RELIABILITY = len(EVENTS_MS) / (len(EVENTS_MS) + BACKGROUND_SPIKES)
REPEATS = 20


def summary_of(trains, path):
    """The summary of the released `place_field` run, with these spikes in place of its own."""
    shutil.copy(FILES / "place_field.h5", path)
    counts = np.array([len(train) for train in trains])
    with h5py.File(path, "r+") as file:
        spikes = file["per_trial/spike_times_ms"]
        del spikes["values"]
        spikes["values"] = np.concatenate([np.sort(train) for train in trains])
        spikes["start"][:], spikes["stop"][:] = counts.cumsum() - counts, counts.cumsum()
        spikes["shape"][:, 0] = counts
    with hippsyn.load(path) as results:
        return results.summary["conditions"][0]


def background(rng, spikes):
    return rng.uniform(0, DURATION_MS, rng.poisson(spikes))


def values(conditions, metric):
    return np.array([condition["metrics"][metric] for condition in conditions], dtype=float)


def margin(estimates):
    """Three standard errors of their mean."""
    return 3 * estimates.std(ddof=1) / math.sqrt(len(estimates))


def assert_intervals_cover(conditions, metric, truth):
    """As often as 95% intervals should, and not by being wider than the estimates scatter."""
    low, high = np.array([condition["intervals"][metric] for condition in conditions], float).T
    covered = np.mean((low <= truth) & (truth <= high))
    assert covered > 0.95 - 3 * math.sqrt(0.95 * 0.05 / len(conditions))
    assert np.median(high - low) < 2 * (2 * 1.96 * values(conditions, metric).std(ddof=1))


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    rng, folder = np.random.default_rng(1), tmp_path_factory.mktemp("planted")

    def trial():
        return np.append(rng.normal(EVENTS_MS, JITTER_MS), background(rng, BACKGROUND_SPIKES))

    return [
        summary_of([trial() for _ in range(TRIALS)], folder / f"{repeat}.h5")
        for repeat in range(REPEATS)
    ]


@pytest.mark.parametrize(
    ("metric", "truth"),
    [
        ("reliability", RELIABILITY),
        ("jitter_ms", JITTER_MS),
        ("precision_hz", 1000 / JITTER_MS),
        ("rate_hz", 1000 * (len(EVENTS_MS) + BACKGROUND_SPIKES) / DURATION_MS),
    ],
)
def test_a_planted_value_is_recovered_and_its_intervals_cover(planted, metric, truth):
    estimates = values(planted, metric)
    assert abs(estimates.mean() - truth) < margin(estimates)
    assert_intervals_cover(planted, metric, truth)


def test_planted_events_are_counted_and_lie_above_chance(planted):
    assert np.median(values(planted, "events")) == len(EVENTS_MS)
    assert values(planted, "chance_reliability").mean() < 0.1
    # A window of 2 to 4 SDs on each side holds its event, and the background that falls in it.
    narrow, wide = (
        RELIABILITY * (2 * norm.cdf(sds) - 1)
        + (1 - RELIABILITY) * len(EVENTS_MS) * 2 * sds * JITTER_MS / DURATION_MS
        for sds in (2, 4)
    )
    shares = values(planted, "share_in_windows")
    assert narrow - margin(shares) < shares.mean() < wide + margin(shares)


def test_spikes_at_random_have_no_reliability_and_no_information(tmp_path):
    rng = np.random.default_rng(2)
    conditions = [
        summary_of([background(rng, 4) for _ in range(TRIALS)], tmp_path / f"{repeat}.h5")
        for repeat in range(REPEATS)
    ]
    assert values(conditions, "reliability").mean() < 0.1
    bits_per_s = values(conditions, "bits_per_s")
    assert abs(bits_per_s.mean()) < margin(bits_per_s)


def test_the_intervals_of_a_paired_pulse_ratio_cover_the_analytic_one(tmp_path):
    protocol = {"experiment": "synapse_train", "trials": 100, "stimulus": {"count": 2}}
    protocol["sweep"] = {"seed": list(range(1, 101))}
    results = hippsyn.simulate(protocol, tmp_path, workers=1, report=False, quiet=True)
    conditions = results.summary["conditions"]
    truth = conditions[0]["metrics"]["exact_paired_pulse_ratio"]
    assert_intervals_cover(conditions, "paired_pulse_ratio", truth)


@pytest.mark.parametrize("run", ["signal_in_noise", "synapse_train", "sensor_train"])
def test_an_interval_of_a_few_trials_is_possible_or_undefined(run):
    """Nothing that these runs measure can be negative, and no few trials make it certain."""
    for condition in hippsyn.load(FILES / f"{run}.h5").summary["conditions"]:
        assert condition["intervals"]
        for metric, interval in condition["intervals"].items():
            low, high = np.array(interval, dtype=float)
            estimate = np.array(condition["metrics"][metric], dtype=float)
            possible = (low >= 0) & (low <= estimate) & (estimate <= high) & (low < high)
            assert np.all(possible | np.isnan(low) & np.isnan(high)), metric
