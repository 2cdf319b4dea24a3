import numpy as np
import pytest

import hippsyn
from hippsyn.experiments.signal_in_noise.experiment import EXPERIMENT


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    protocol = {
        "experiment": "signal_in_noise",
        "trials": 20,
        "duration_ms": 300,
        "signal": {"time_ms": 200},
        "synapses": {"conductance_ns": 1.2},
        "background": {"p0": 0.2},
        "sweep": {"background.rate_hz": [0, 4.7], "signal.p0": [0, 1]},
    }
    folder = tmp_path_factory.mktemp("signal")
    return hippsyn.simulate(protocol, folder, workers=1, report=False, quiet=True)


def test_without_background_only_the_signal_makes_spikes(results):
    silent, answering = (each["metrics"] for each in results.summary["conditions"][:2])
    assert (silent["snr"], silent["rate_hz"]) == (None, 0)
    assert answering["snr"] == answering["response_probability"] == 1


def test_snr_is_the_share_of_spikes_in_the_window(results):
    spikes_ms = np.concatenate(results.spike_times(3))
    share = np.mean((spikes_ms >= 200) & (spikes_ms < 250))
    assert 0 < share < 1
    assert results.summary["conditions"][3]["metrics"]["snr"] == pytest.approx(share)


def test_each_group_has_its_own_input_and_probability(results):
    stored = results.condition(3)
    is_signal = stored["synapse_is_signal"]
    assert stored["synapse_p0"].tolist() == [1] * 30 + [0.2] * 470
    from_signal = is_signal[stored["input_synapse"]]
    assert stored["input_times_ms"][from_signal].tolist() == [200] * 30
    expected = 470 * 4.7 * 0.3
    assert (~from_signal).sum() == pytest.approx(expected, abs=4 * np.sqrt(expected))
    assert np.array_equal(stored["input_times_ms"], results.condition(2)["input_times_ms"])


def test_the_ball_matches_the_reconstruction(results):
    metrics = results.summary["conditions"][0]["metrics"]
    for name in ("input_resistance_mohm", "rest_mv"):
        assert metrics[name] == pytest.approx(metrics[f"reference_{name}"], rel=0.01)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ({"release": {"p0": 0.5}}, "Give signal.p0 and background.p0"),
        ({"duration_ms": 520}, "past duration_ms"),
    ],
)
def test_bad_settings_are_refused(block, words):
    with pytest.raises(ValueError, match=words):
        EXPERIMENT.settings.model_validate(block)
