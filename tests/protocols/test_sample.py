import json
from collections import Counter

import numpy as np
import pytest
import scipy

import hippsyn
from hippsyn.analysis.sensitivity import main_effects
from hippsyn.experiments.shared.calibration import rate_groups
from hippsyn.protocols.protocol import read_protocol
from hippsyn.runner.provenance import describe_run

RANGES = {
    "release.p0": [0.2, 0.6],
    "stimulus.rate_hz": {"log": [1, 256]},
    "stimulus.count": [3, 6],
}
PROTOCOL = {"experiment": "synapse_train", "sample": {"count": 8, "ranges": RANGES}}


def drawn(changes=None, protocol=PROTOCOL):
    return [condition.swept for condition in read_protocol(protocol, changes).conditions]


def test_each_eighth_of_each_range_gets_one_of_eight_draws():
    settings = [condition.settings for condition in read_protocol(PROTOCOL).conditions]
    assert sorted(int((each.release.p0 - 0.2) / 0.05) for each in settings) == list(range(8))
    assert sorted(int(np.log2(each.stimulus.rate_hz)) for each in settings) == list(range(8))
    assert Counter(each.stimulus.count for each in settings) == {3: 2, 4: 2, 5: 2, 6: 2}


def test_draws_follow_the_seed_and_a_larger_count_extends_them():
    assert drawn({"sample.count": 21})[:8] == drawn() == drawn({"sample.seed": 1, "seed": 5})
    assert drawn({"seed": 2}) == drawn({"sample.seed": 2}) != drawn()
    assert drawn({"sample.ranges": dict(reversed(RANGES.items()))}) == drawn()
    assert drawn(protocol=describe_run(read_protocol(PROTOCOL)).protocol) == drawn()


def test_every_draw_gets_the_whole_sweep_and_a_change_ends_a_range():
    assert drawn({"sweep.seed": [4, 5]}) == [d | {"seed": s} for d in drawn() for s in (4, 5)]
    assert set(drawn({"release.p0": 0.3})[0]) == {"stimulus.rate_hz", "stimulus.count"}
    assert {each["stimulus.count"] for each in drawn({"sample.ranges.stimulus.count": [8, 9]})} == {
        8,
        9,
    }


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"sample.cont": 3}, "Did you mean 'count'"),
        ({"sample.count": 0}, "sample.count should be a whole number"),
        ({"sample.count": 10**9}, "the limit is 20,000"),
        ({"sample.ranges": {}}, "sample needs ranges"),
        ({"sample.ranges.release.p0": [0.1, 0.2, 0.3]}, "put the key under `sweep`"),
        ({"sample.ranges.release.p0": [0.5, 0.1]}, "a lower end and then a higher"),
        ({"sample.ranges.release.p0": {"log": [0, 1]}}, "must start above 0"),
        ({"sample.ranges.release.p0": [0.5, 3]}, "That is in draw"),
        ({"sample.ranges.stimulus.count": [1.5, 3]}, "takes whole numbers"),
        ({"sample.ranges.stimulus.rate": [1, 3]}, "Did you mean 'rate_hz'"),
        ({"sweep.release.p0": [0.1, 0.2]}, "both swept and sampled"),
    ],
)
def test_a_bad_sample_is_explained(changes, named):
    with pytest.raises(hippsyn.InputError, match=named):
        read_protocol(PROTOCOL, changes)


def test_each_draw_has_conductances_of_its_own_unless_told_to_share():
    sample = {"count": 2, "ranges": {"synapses.count": [100, 900]}}
    sweep = {"release.p0": ["low", "high"], "seed": [1, 2]}
    protocol = {"experiment": "place_field", "sample": sample, "sweep": sweep}
    for each_draw, groups in [
        (True, [[0, 1], [2, 3], [4, 5], [6, 7]]),
        (False, [[0, 1, 4, 5], [2, 3, 6, 7]]),
    ]:
        read = read_protocol(protocol, {"synapses.calibrate_each_draw": each_draw})
        assert rate_groups(read.conditions) == groups


def test_effects_estimate_the_first_order_indices_and_their_intervals_cover():
    def output(x, random):  # a slope, a bowl, nothing, and noise
        return 2 * x[:, 0] + 5 * (x[:, 1] - 0.5) ** 2 + 0.3 * random.standard_normal(len(x))

    random = np.random.default_rng(1)
    many = random.random((200_000, 3))
    ranks = scipy.stats.rankdata(output(many, random))
    means = [ranks[np.argsort(column)].reshape(50, -1).mean(axis=1) for column in many.T]
    true = np.round(np.var(means, axis=1) / ranks.var(), 3)
    designs = [scipy.stats.qmc.Sobol(3, seed=seed).random(64) for seed in range(200)]
    found = np.array([[e.share for e in main_effects(x, output(x, random))] for x in designs])
    assert found[..., 0].mean(axis=0) == pytest.approx(true, abs=0.015)
    covered = (found[..., 1] <= true) & (true <= found[..., 2])
    assert covered.mean(axis=0).min() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 200)


PLUGIN = '''
import numpy as np
from hippsyn.protocols.experiment import Experiment, ExperimentSettings

class Keys(ExperimentSettings):
    side: str = "flat"
    x: float = 0.0
    idle: int = 0

class Lines(Experiment[Keys]):
    """A flat line and a rising one, which cross at x = 0.75."""
    settings, fields, metrics = Keys, {}, {"y": "Height"}
    conditions_per_block = 64

    def run(self, condition, trials):
        return {}

    def summarise(self, keys, stored):
        y = keys.x if keys.side == "rising" else 0.75
        return {"y": y, "half": y if keys.x > 0.5 else np.nan, "same": keys.idle}

EXPERIMENT = Lines()
'''


def test_the_report_says_where_each_swept_value_is_ahead(tmp_path):
    (tmp_path / "lines.py").write_text(PLUGIN)
    protocol = {
        "plugins": [tmp_path / "lines.py"],
        "experiment": "lines",
        "sweep": {"side": ["flat", "rising"], "seed": [1, 2]},
        "sample": {"count": 32, "ranges": {"idle": [1, 3], "x": [0, 1]}},
    }
    hippsyn.simulate(protocol, tmp_path / "out", workers=1, quiet=True)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    last = summary["conditions"][-1]
    assert last["draw"] == 31 and last["metrics"]["y"] == last["settings"]["x"]
    tables = {name: table["rows"] for name, table in summary["tables"].items()}
    assert [
        (row["metric"], row["value"], row["fraction_ahead"]["value"], row["draws"])
        for row in tables["sample_ahead"]
    ] == [
        ("y", "flat", 0.75, 32),
        ("y", "rising", 0.25, 32),
        ("half", "flat", 0.5, 16),
        ("half", "rising", 0.5, 16),
    ]
    wilson = scipy.stats.binomtest(24, 32).proportion_ci(method="wilson")
    assert tables["sample_pairs"][0]["fraction_first_ahead"]["interval"] == pytest.approx(wilson)
    assert tables["sample_pairs"][0]["decided_by"] == "x"
    first = {row["metric"]: row["key"] for row in tables["sample_effects"] if row["rank"] == 1}
    assert first == {"y": "x", "half": "x", "same": "idle"}
    assert (tmp_path / "out/figures/sample_ahead_side.png").exists()


@pytest.mark.parametrize("seeds", [{}, {"seed": [1, 10**6]}])
def test_draws_that_share_their_noise_get_a_warning(tmp_path, seeds):
    sample = {"count": 4, "ranges": {"release.p0": [0.1, 0.9]} | seeds}
    protocol = {"experiment": "synapse_train", "trials": 20, "sample": sample}
    results = hippsyn.simulate(protocol, tmp_path, workers=1, report=False, quiet=True)
    warned = any("share their random numbers" in text for text in results.summary["warnings"])
    assert warned == (not seeds)
