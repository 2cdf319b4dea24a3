import numpy as np
import pytest

import hippsyn
from hippsyn.cells.preparation import discard_rig
from hippsyn.errors import InputError
from hippsyn.experiments.place_field.experiment import EXPERIMENT
from hippsyn.experiments.shared.calibration import probe_rates
from hippsyn.protocols.experiment import Condition
from hippsyn.protocols.keys import with_value

SMALL = {
    "duration_ms": 800,
    "cell": {"morphology": "standin", "max_compartment_um": 1000},
    "synapses": {"count": 120, "conductance_ns": 10},
}


@pytest.fixture(scope="module", autouse=True)
def no_cell_outlives_these_tests():
    yield
    discard_rig()


def settings_of(changes=(), base=SMALL):
    for key, value in dict(changes).items():
        base = with_value(base, key, value)
    return EXPERIMENT.settings.model_validate(base)


def run(settings, trials):
    def spread(function, jobs):
        return [function(*job) for job in jobs]

    (calibrated,) = EXPERIMENT.calibrate([Condition(settings)], spread)
    return EXPERIMENT.run(Condition(settings, {}, calibrated), trials)


def rate_hz(settings, arrays):
    return 1000 * np.mean(list(map(len, arrays["spike_times_ms"]))) / settings.duration_ms


def test_a_trial_is_the_same_bit_for_bit_whatever_ran_before():
    settings = settings_of({"record_voltage": "all"})
    discard_rig()
    alone = run(settings, range(2, 3))
    run(settings_of({"release.p0": "high", "synapses.count": 150, "dt_ms": 0.2, "seed": 5}), [0])
    block = run(settings, range(3))
    for name in alone:
        assert np.array_equal(alone[name][0], block[name][2]), name
    assert len(alone["spike_times_ms"][0]) > 0
    assert not np.array_equal(block["released"][0], block["released"][1])
    assert block["conductance_ns"] == 10


def test_every_input_spike_has_its_probability_and_outcome():
    arrays = run(settings_of({"dt_ms": 0.3}), range(6))  # a step that does not divide the trial
    probability, released = (
        np.array(arrays["release_probability"], float),
        np.array(arrays["released"]),
    )
    synapses, first = np.unique(arrays["input_synapse"], return_index=True)
    assert probability.shape == (6, len(arrays["input_times_ms"])) and probability.min() > 0
    assert probability[0, first] == pytest.approx(arrays["synapse_parameters"][synapses, 0])
    error = np.sqrt((probability * (1 - probability)).sum())
    assert released.sum() == pytest.approx(probability.sum(), abs=4 * error)
    assert [len(voltage) for voltage in arrays["voltage_mv"]] == [2668, 0, 0, 0, 0, 0]


def test_calibration_draws_from_streams_of_its_own():
    settings = settings_of({"synapses.conductance_ns": 60})
    stored = [len(train) / 0.8 for train in run(settings, range(4))["spike_times_ms"]]
    assert probe_rates(settings, 60, range(4))["rate_hz"].tolist() != stored


def test_the_conductance_for_a_unitary_epsp():
    arrays = run(settings_of({"synapses": {"count": 5, "unitary_epsp_mv": 0.3}}), range(1))
    assert arrays["unitary_epsp_mv"] == pytest.approx(0.3, rel=0.005)


@pytest.mark.slow
def test_n123_with_recorded_trains_fires_at_the_target_at_either_step(data):
    files = {
        "cell": {"morphology": data / "morphologies/ca1/n123.CNG.swc"},
        "input": {"spikes": data / "ca3_spikes/traversals.csv"},
    }
    settings = settings_of(base=files)
    arrays = run(settings, range(4))
    assert rate_hz(settings, arrays) == pytest.approx(3.5, abs=0.7)
    assert arrays["compartments"] == pytest.approx(600, rel=0.1)
    halved = settings_of(
        {"dt_ms": 0.05, "synapses.conductance_ns": arrays["conductance_ns"]}, files
    )
    assert rate_hz(halved, run(halved, range(1, 5))) == pytest.approx(
        rate_hz(settings, arrays), rel=0.1
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"release.model": "calcium_sensor"}, "cannot take the model calcium_sensor"),
        ({"synapses.target_rate_hz": 3}, "conductance_ns and target_rate_hz each set"),
        ({"synapses.calibrate_per": ["release.po"]}, "Did you mean 'release.p0'"),
        ({"synapses.layer_um": [300, 30]}, "lower bound"),
        ({"duration_ms": 1e9}, "steps"),
    ],
)
def test_bad_settings_are_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        settings_of(changes)


def test_inspection_refuses_what_cannot_run(tmp_path):
    basal_only = tmp_path / "basal.swc"
    basal_only.write_text("1 1 0 0 0 8 -1\n2 3 0 20 0 1 1\n3 3 0 200 0 1 2\n")
    with pytest.raises(InputError, match="no apical tree"):
        EXPERIMENT.inspect(settings_of({"cell.morphology": basal_only}))
    with pytest.raises(InputError, match="no synapse receives a spike"):
        EXPERIMENT.inspect(settings_of({"synapses": {"count": 0}}))


def simulate(folder, trials, sweep):
    protocol = {
        "experiment": "place_field",
        **SMALL,
        "dt_ms": 0.2,
        "trials": trials,
        "sweep": sweep,
    }
    changes = {"analysis.surrogates": 0}
    return hippsyn.simulate(protocol, folder, changes=changes, workers=1, report=False, quiet=True)


def test_release_models_are_compared_over_patterns(tmp_path):
    releases = [{"p0": "high"}, {"model": "vesicle_pool", "pv0": {"mean": 0.05, "sd": 0.02}}]
    results = simulate(tmp_path, 10, {"release": releases, "input.pattern": [0, 1]})
    study = results.study
    rates_hz = np.reshape([outcome.metrics["rate_hz"] for outcome in study.outcomes], (2, 2))
    assert [row["rate_hz"].value for row in study.table("means")] == pytest.approx(rates_hz.mean(1))
    assert study.table("tests")[0]["difference"].value == pytest.approx(
        -np.diff(rates_hz.mean(1))[0]
    )
    high, pool = study.table("event_causes")
    assert high["at_rest"] == pytest.approx(0.65, abs=0.03)
    assert pool["at_rest"] == pytest.approx(1 - 0.95**8, abs=0.05)
    assert high["events"] == sum(each.metrics["events"] for each in study.outcomes[:2])
    metrics = study.outcomes[0].metrics
    released_per_s = results.condition(0)["released"].sum() / 10 / 0.8
    assert metrics["bits_per_vesicle"] == pytest.approx(metrics["bits_per_s"] / released_per_s)
    names = {picture.name for picture in results.pictures()}
    assert names >= {"cell", "comparison", "rasters_1", "one_event", "event_causes"}


def test_a_sweep_of_the_count_gives_a_threshold_and_survives_silence(tmp_path):
    results = simulate(tmp_path, 4, {"synapses.count": [0, 120, 240]})
    silent, middle, most = (outcome.metrics for outcome in results.study.outcomes)
    assert silent["rate_hz"] == 0 and np.isnan(silent["reliability"])
    assert "never fired in 1 of 3" in results.summary["warnings"][0]
    assert "intervals may be too narrow" in results.summary["warnings"][1]
    (row,) = results.study.table("thresholds")
    assert (row["baseline"], row["slope"].value) == (120, pytest.approx(most["rate_hz"] / 240))
    (needed,) = results.study.table("inputs_needed")
    rates_hz = [0, middle["rate_hz"], most["rate_hz"]]
    assert np.interp(needed["synapses"].value, [0, 120, 240], rates_hz) == pytest.approx(3.5)
    assert "threshold_count" in {picture.name for picture in results.pictures()}
