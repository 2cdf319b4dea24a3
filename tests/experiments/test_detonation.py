"""`detonation`, as a user runs it."""

import numpy as np
import pytest

import hippsyn


def run(tmp_path, **keys):
    protocol = {"experiment": "detonation", "stimulus": {"count": 8}, "duration_ms": 90} | keys
    return hippsyn.simulate(protocol, tmp_path / "out", workers=1, report=False, quiet=True)


@pytest.mark.slow
def test_ca3_first_fires_at_the_sixth_stimulus_and_sooner_after_a_tetanus(tmp_path):
    results = run(tmp_path, trials=25, sweep={"release.potentiation": [1, 4.42]})
    at_rest, potentiated = (each.metrics for each in results.study.outcomes)
    assert at_rest["first_spike_stimulus"] == 6 and potentiated["first_spike_stimulus"] <= 3

    trials_ms = results.spike_times(condition=0)
    first_ms = [trial[0] for trial in trials_ms if len(trial)]
    shares = np.histogram(first_ms, [*range(0, 80, 10), 90])[0] / 25
    assert at_rest["first_spike_probability"] == pytest.approx(shares)
    last = np.mean([(trial >= 70).any() for trial in trials_ms])
    assert at_rest["spike_probability"][-1] == pytest.approx(last)
    assert [len(each) for each in results.condition(0).each("voltage_mv")] == [901] * 5 + [0] * 20


def test_a_terminal_of_single_site_synapses(tmp_path):
    release = {"model": "facilitation_depression", "p0": 1}
    synapses = {"active_zones": 7, "conductance_ns": 0.1}
    metrics = run(tmp_path, trials=2, release=release, synapses=synapses).summary["conditions"][0][
        "metrics"
    ]
    assert metrics["release_per_spike"] == [7] * 8
    assert metrics["spike_probability"] == [0] * 8 and metrics["first_spike_stimulus"] is None


@pytest.mark.parametrize("experiment", ["place_field", "signal_in_noise"])
def test_experiments_that_cannot_take_the_sensor_name_it(tmp_path, experiment):
    protocol = {"experiment": experiment, "release": {"model": "calcium_sensor"}}
    with pytest.raises(hippsyn.InputError, match="cannot take the model calcium_sensor"):
        hippsyn.simulate(protocol, tmp_path / "out")
