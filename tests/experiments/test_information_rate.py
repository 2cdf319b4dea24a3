"""The information rate: reference values, closed forms, and independence of the sweep."""

import csv
import io

import numpy as np
import pytest
from scipy import stats

import hippsyn
from hippsyn.errors import InputError
from hippsyn.experiments.information_rate.experiment import EXPERIMENT
from hippsyn.experiments.information_rate.grid import PoolGrid
from hippsyn.experiments.information_rate.model import Tabulator
from hippsyn.protocols.experiment import Condition
from hippsyn.stimuli.pass_signal import PassSignal, draw_train
from hippsyn.synapses.release import VesiclePool

# pv0, gain, relative information, releases/s: means of 20 runs of 30,000 s by a separate program.
REFERENCE = [
    (0.0001, 0, 0.006, 0.0014),
    (0.001, 0, 0.054, 0.014),
    (0.03, 0, 0.479, 0.289),
    (0.3, 0, 0.571, 0.746),
    (0.0001, 0.003, 0.344, 0.138),
    (0.0001, 0.03, 0.545, 0.475),
    (0.03, 0.03, 0.556, 0.545),
    (0.3, 0.03, 0.570, 0.759),
    (1, 0.03, 0.566, 0.809),
    (0.03, 0.3, 0.567, 0.698),
]


@pytest.fixture
def simulate(tmp_path):
    def run(**keys):
        protocol = {"experiment": "information_rate", **keys}
        return hippsyn.simulate(protocol, out=tmp_path, workers=1, report=False, fresh=True)

    return run


def assert_agrees(outcome, name, expected, rounding=0.0):
    """Within two half-widths of the 95% interval: about four standard errors."""
    low, high = outcome.intervals[name]
    assert outcome.metrics[name] == pytest.approx(expected, abs=high - low + rounding)


def test_the_reference_table(simulate):
    results = simulate(sweep={"release": [{"pv0": p, "gain": g} for p, g, *_ in REFERENCE]})
    for outcome, (*_, information, releases) in zip(results.study.outcomes, REFERENCE, strict=True):
        assert_agrees(outcome, "relative_information", information, rounding=0.0005)
        assert_agrees(outcome, "releases_per_s", releases)
        metrics = outcome.metrics
        assert metrics["input_bits_per_s"] == pytest.approx(1.005, abs=0.0005)
        assert metrics["cost"] == pytest.approx(
            metrics["releases_per_s"] / metrics["relative_information"]
        )
        assert metrics["releases_per_bit"] == pytest.approx(
            metrics["releases_per_s"] / metrics["bits_per_s"]
        )


@pytest.mark.parametrize(("code", "step_s"), [("rate", 0.5), ("duration", 0.1)])
def test_synapses_without_memory_are_a_poisson_channel(simulate, code, step_s):
    """Each releases on 40% of spikes: in a lane, alone because of its size, and as F/D."""
    releases = [
        {"pv0": 1 - 0.6 ** (1 / size), "pool_size": size, "gain": 0, "tau_refill_ms": 1e-9}
        for size in (1, 31, 32, 200)
    ] + [{"model": "facilitation_depression", "p0": 0.4, "f_mag": 0, "d_mag": 0}]
    signal = {"code": code, "noise_rate_hz": 0.5}
    results = simulate(signal=signal, duration_s=10_000, sweep={"release": releases})

    prior = np.append(1 - 0.1 * step_s, np.full(20, 0.1 * step_s / 20))
    means = 0.4 * (np.append(0, np.linspace(3, 30, 20)) + 0.5 * step_s)
    given_level = stats.poisson.pmf(np.arange(80), means[:, None])
    noise_bits = prior @ stats.entropy(given_level, base=2, axis=1)
    bits_per_s = (stats.entropy(prior @ given_level, base=2) - noise_bits) / step_s
    for outcome in results.study.outcomes:
        assert_agrees(outcome, "bits_per_s", bits_per_s + outcome.metrics["bias_bits_per_s"])
        assert_agrees(outcome, "releases_per_s", prior @ means / step_s)


@pytest.mark.parametrize("code", ["rate", "duration"])
def test_lanes_release_what_the_exact_mean_says(code):
    train = draw_train(PassSignal(code=code, noise_rate_hz=1), 500, np.random.default_rng(1))
    pools = [
        VesiclePool(pv0=pv0, gain=gain, pool_size=size)
        for pv0, gain in [(1e-4, 0.003), (0.03, 0.03), (0.2, 0), (0, 1), (1, 0)]
        for size in (1, 2, 7, 16, 31)
    ]
    tabulator = Tabulator(pools)
    tables = np.array([tabulator.tables(train, 1, trial) for trial in range(300)])
    assert np.all(tables.sum(axis=2) == np.bincount(train.levels)[:, None])
    totals = np.arange(tables.shape[2]) @ tables.sum(axis=1)
    exact = [pool.mean_release(train.times_ms).sum() for pool in pools]
    assert np.all(abs(totals.mean(axis=0) - exact) < 4 * stats.sem(totals) + 0.02)


def test_the_duration_code_fires_at_the_field_rate_on_the_synapses_clock():
    signal = PassSignal(code="duration", noise_rate_hz=0)
    train = draw_train(signal, 30_000, np.random.default_rng(1))
    durations_ms = np.linspace(100, 1000, 20)
    for level in (1, 20):
        steps = np.flatnonzero(train.levels == level)
        bursts = [train.times_ms[train.spike_steps == step] for step in steps]
        longest_ms = max(np.ptp(burst) for burst in bursts if len(burst))
        assert 0.9 * durations_ms[level - 1] < longest_ms < durations_ms[level - 1]
        counts = list(map(len, bursts))
        expected = 0.03 * durations_ms[level - 1]
        assert np.mean(counts) == pytest.approx(expected, abs=4 * stats.sem(counts))


def test_a_point_does_not_depend_on_the_rest_of_the_sweep(simulate):
    sweep = {
        "release.gain": [0, 0.03],
        "release.pool_size": [3, 20, 40],
        "release.pv0": [0.5, 0.03],
    }
    crowd = simulate(trials=3, duration_s=1000, sweep=sweep).study.outcomes
    for outcome in crowd[1::2]:
        alone = EXPERIMENT.run(Condition(outcome.settings), range(1, 3))
        assert all(np.array_equal(alone[name], outcome.stored[name][1:]) for name in alone)


def test_lanes_beyond_the_first_group_keep_their_results():
    train = draw_train(PassSignal(), 300, np.random.default_rng(1))
    pools = [VesiclePool(pv0=1 / k, pool_size=1 + k % 5) for k in range(1, 300)]
    together = Tabulator(pools).tables(train, 1, 0)
    for index in (0, 100, 298):
        assert np.array_equal(Tabulator([pools[index]]).tables(train, 1, 0).T[0], together.T[index])


def test_both_models_get_one_signal_and_static_synapses_another(simulate):
    releases = [{}, {"model": "facilitation_depression"}, {"gain": 0}]
    results = simulate(trials=3, duration_s=1000, sweep={"release": releases})
    pool, other_model, static = (results.condition(i)["input_bits_per_s"] for i in range(3))
    assert np.array_equal(pool, other_model) and not np.isin(static, pool).any()


def test_the_grid_is_scaled_and_tested_as_in_the_paper(simulate):
    sweep = {"release.pv0": [1, 0.001], "release.gain": [0.03, 0], "release.pool_size": [4, 8]}
    results = simulate(duration_s=3000, sweep=sweep)

    def outcome(pv0, gain, size):
        return results.study.where(dict(zip(sweep, (pv0, gain, size), strict=True)))[0]

    def runs(*point):
        return outcome(*point).stored["bits_per_s"] / outcome(*point).stored["input_bits_per_s"]

    weak, strong = (outcome(pv0, 0, 8).metrics["relative_information"] for pv0 in (0.001, 1))
    best = max(
        o.metrics["relative_information"] for o in results.study.where({"release.pool_size": 8})
    )
    grid = PoolGrid.of(results.study)
    assert grid.scaled[1, 0] == pytest.approx([weak / strong, 1])
    assert grid.of_capacity[1, 0] == pytest.approx([weak / best, strong / best])

    tests = list(
        csv.DictReader(io.StringIO(results.study.findings.files["facilitation_tests.csv"]))
    )
    points = [(float(row["pv0"]), int(row["pool_size"])) for row in tests]
    p = np.array([stats.ranksums(runs(v, 0.03, n), runs(v, 0, n)).pvalue for v, n in points])
    assert [float(row["p"]) for row in tests] == pytest.approx(p, rel=0.1)
    corrected = [float(row["corrected_p"]) for row in tests]
    assert corrected == pytest.approx(stats.false_discovery_control(p), rel=0.1)
    # At pv0 1 the gain changes nothing.
    assert [row["better"] for row in results.study.table("facilitation")] == [2, 0]


def test_the_reported_bias_is_most_of_the_true_one_and_short_runs_warn(simulate):
    long, short, shortest = (
        simulate(duration_s=duration_s, trials=trials).summary
        for duration_s, trials in [(300_000, 10), (3000, 400), (300, 2)]
    )
    assert [len(run["warnings"]) for run in (long, short)] == [0, 1]
    assert "too short to trust" in shortest["warnings"][0]
    long, short = (run["conditions"][0]["metrics"] for run in (long, short))
    true_bias = short["bits_per_s"] - (long["bits_per_s"] - long["bias_bits_per_s"])
    assert true_bias > 0.03
    assert short["bias_bits_per_s"] == pytest.approx(true_bias, rel=0.25)


def test_without_passes_the_shares_are_undefined(simulate):
    sweep = {"signal.noise_rate_hz": [0, 1]}
    summary = simulate(signal={"pass_rate_hz": 0}, duration_s=100, sweep=sweep).summary
    silent, noisy = (condition["metrics"] for condition in summary["conditions"])
    assert silent["releases_per_s"] == 0 < noisy["releases_per_s"]
    for metrics in (silent, noisy):
        assert metrics["bits_per_s"] == 0
        assert metrics["relative_information"] is metrics["cost"] is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"signal": {"pass_rate_hz": 2.5}}, r"pass_rate_hz \(2.5\) is too high"),
        ({"signal": {"noise_rate_hz": -1}}, "signal.noise_rate_hz"),
        ({"signal": {"highest_rate_hz": 1e5}}, "highest_rate_hz"),
        ({"release": {"gain": 2}}, "release.gain"),
        ({"release": {"tau_refill_ms": -5}}, "release.tau_refill_ms"),
        ({"duration_s": -1}, "duration_s"),
        ({"duration_s": 0.2}, "shorter than one step"),
        ({"duration_s": 1e9}, "limits"),
    ],
)
def test_bad_protocols_are_refused_by_name(simulate, keys, words):
    with pytest.raises(InputError, match=words):
        simulate(**keys)
