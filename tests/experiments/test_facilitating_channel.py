import numpy as np
import pytest

import hippsyn
from hippsyn.analysis import Regime, TwoStateChannel
from hippsyn.errors import InputError
from hippsyn.experiments.facilitating_channel.experiment import EXPERIMENT
from hippsyn.protocols.experiment import Condition


def simulate(tmp_path, **protocol):
    protocol["experiment"] = "facilitating_channel"
    return hippsyn.simulate(protocol, out=tmp_path / "out", workers=1, report=False, quiet=True)


def pictures(results):
    return [picture.name for picture in EXPERIMENT.figures(results.study)]


def test_a_sweep_reports_the_reference_rates_and_null_for_no_release(tmp_path):
    channels = [{}, {"spike_probability": 0.5, "u": 1, "v": "u"}, {"spike_probability": 0, "q1": 0}]
    results = simulate(tmp_path, sweep={"channel": channels})
    usual, tied, silent = (each["metrics"] for each in results.summary["conditions"])
    expected = {
        "baseline_bits": 0.190416001,
        "lower_bound_bits": 0.214939107,
        "upper_bound_bits": 0.224386547,
        "exact_bits": 0.224360065,
        "release_probability": 0.22325,
    }
    assert {name: usual[name] for name in expected} == pytest.approx(expected, abs=5e-10)
    assert tied["exact_bits_per_release"] == pytest.approx(0.453589962 / 0.4375)
    assert silent["exact_bits"] == 0 and silent["exact_bits_per_release"] is None
    assert pictures(results) == ["information_rate", "bounds", "gain_from_facilitation"]


def test_a_condition_is_the_same_alone_and_among_others():
    conditions = [Condition(EXPERIMENT.settings(channel={"p1": p})) for p in np.linspace(0, 1, 19)]
    together = EXPERIMENT.run_many(conditions, range(1))
    assert together == [EXPERIMENT.run(condition, range(1)) for condition in conditions]


def test_a_map_follows_tied_keys_and_is_decided():
    settings = EXPERIMENT.settings(channel={"q_max": {"times_q1": 4}}, map={"x": "q1", "y": "v"})
    arrays = EXPERIMENT.run(Condition(settings), range(1))
    q1, v = arrays["map_x"][150], arrays["map_y"][20]
    assert (q1, v) == pytest.approx((0.25 * 150.5 / 200, 20.5 / 200))
    assert arrays["map_exact_bits"][20, 150] == TwoStateChannel(q1=q1, v=v, q_max=4 * q1).exact_bits
    assert Regime.UNDECIDED in arrays["map_published_regime"]
    assert Regime.UNDECIDED not in arrays["map_regime"] and arrays["map_bracket_bits"] < 1e-9


def test_every_simulated_model_meets_its_exact_rate(tmp_path):
    results = simulate(
        tmp_path,
        steps=300_000,
        general={f"tau_{kind}_{mode}_ms": 0 for kind in ("limit", "f") for mode in "pq"},
        release={"p0": 0.4, "f_mag": 0, "d_mag": 0},
        sweep={"modulation.amplitude": [0, 0.15]},
    )
    plain, correlated = (outcome.metrics for outcome in results.study.outcomes)
    expected = {
        "estimated_bits": plain["exact_bits"],
        "general_bits": plain["exact_bits"],
        "known_phase_bits": plain["exact_bits"],
        "estimated_baseline_bits": plain["baseline_bits"],
        "release_model_bits": TwoStateChannel(p1=0.4, q1=0).baseline_bits,
        "general_release_probability": plain["release_probability"],
    }
    # Four standard errors of 1.5 million steps.
    assert {name: plain[name] for name in expected} == pytest.approx(expected, abs=0.0025)
    # The mean of alpha squared rises by half the squared amplitude, and equation 13 is quadratic.
    extra = 0.15**2 / 2 * (0.75 - 0.125 - 0.5 + 0.05)
    more = correlated["estimated_release_probability"] - plain["estimated_release_probability"]
    assert more == pytest.approx(extra, abs=6e-4)
    assert correlated["known_phase_bits"] < plain["exact_bits"] < correlated["estimated_bits"]
    assert {"correlated_input", "simulated_rates"} < set(pictures(results))


def test_a_users_records(tmp_path):
    path = tmp_path / "records.csv"
    spikes = np.random.default_rng(1).integers(2, size=20_000)
    rows = np.c_[spikes, np.roll(spikes, 1)]
    np.savetxt(path, rows, "%d", ",", header="spike,release", comments="")
    arrays = EXPERIMENT.run(Condition(EXPERIMENT.settings(records=path)), range(1))
    assert arrays["recorded_bits"] == pytest.approx([1], abs=0.005)
    path.write_text("spike,release\n0,0\n1,2\n")
    with pytest.raises(InputError, match="records.csv, line 3: release is 2"):
        EXPERIMENT.inspect(EXPERIMENT.settings(records=path))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel": {"q1": 0.3}}, "q1 = 0.3 is above q_max"),
        ({"channel": {"v": 2}}, "from 0 to 1, or u"),
        ({"channel": {"q1": 0.3, "q_max": {"times_q1": 4}}}, "q_max is 1.2"),
        ({"map": {"x": "u"}}, "both u"),
        ({"map": {"y": "v"}, "channel": {"v": "u"}}, "tied to u"),
        ({"modulation": {"amplitude": 0.4}}, "Use 0.3 at most"),
        ({"modulation": {"frequency_hz": 50}}, "must be below 50"),
        ({"records": "a.csv", "general": {}}, "takes the place of a simulation"),
    ],
)
def test_impossible_settings_are_named(keys, message):
    with pytest.raises(ValueError, match=message):
        EXPERIMENT.settings(**keys)
