import numpy as np
import pytest

import hippsyn
from hippsyn.analysis import cost_function
from hippsyn.errors import InputError
from hippsyn.experiments.storage_capacity.experiment import StorageCapacitySettings
from hippsyn.experiments.storage_cost.epsps import LognormalEpsps, SimulatedEpsps, simulate_epsps
from hippsyn.experiments.storage_cost.experiment import EXPERIMENT as COST
from hippsyn.protocols.registry import find_experiment
from hippsyn.synapses.release import FacilitationDepression, VesiclePool


def simulate(tmp_path, **protocol):
    results = hippsyn.simulate(protocol, out=tmp_path / "out", workers=1, report=False, quiet=True)
    pictures = find_experiment(protocol["experiment"]).figures(results.study)
    return results.summary, [picture.name for picture in pictures]


def write_amplitudes(path, amplitudes, heading="amplitude"):
    rows = [f"{name},{value}" for name, values in amplitudes.items() for value in values]
    np.random.default_rng(1).shuffle(rows)
    path.write_text("\n".join([f"synapse,{heading}", *rows]))
    return path


@pytest.fixture(scope="module")
def epsps():
    return simulate_epsps(SimulatedEpsps(synapses=40), FacilitationDepression(), seed=1)


def test_every_model_of_capacity_in_one_sweep(tmp_path):
    sweep = {"model": ["gaussian", "discrete", "peak_limited", "binary"], "snr": [None, 1.125]}
    summary, pictures = simulate(tmp_path, experiment="storage_capacity", sweep=sweep)
    metrics = [condition["metrics"] for condition in summary["conditions"]]
    gaussian, given, discrete, _, _, limited, _, binary = metrics
    assert gaussian["mean_volume"] == pytest.approx(np.e - 1)
    assert given["nats_per_volume"] == pytest.approx(np.log(2.125) / 2 / 2.125)
    assert discrete["filling_fraction"] == pytest.approx(0.381966, abs=5e-7)
    assert discrete["mean_volume"] == pytest.approx(1 + 5**0.5)
    assert limited["nats_per_synapse"] == pytest.approx(0.374686, abs=5e-7)
    assert binary["share_of_gaussian"] < limited["share_of_gaussian"] < 1
    for each in metrics:
        per_volume = each["nats_per_synapse"] / each["total_volume"]
        assert each["nats_per_volume"] == pytest.approx(per_volume)
    assert "The discrete model does not use snr." in summary["notes"]
    assert len(pictures) == 4 and not summary["warnings"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"accessory_volume": 0}, "accessory_volume must be above 0"),
        ({"accessory_volume": 1, "filling_fraction": 0.3}, "filling_fraction sets the accessory"),
        ({"transitions": [[1]]}, "transitions needs state_volumes"),
        ({"state_volumes": [0, 2], "transitions": [[1, 0]]}, "must have 2 rows"),
    ],
)
def test_impossible_states_are_named(keys, message):
    with pytest.raises(ValueError, match=message):
        StorageCapacitySettings(model="discrete", **keys)


@pytest.mark.parametrize(
    ("release", "chance"),
    [(FacilitationDepression(p0=0.3), 0.3), (VesiclePool(pv0=0.1), 1 - 0.9**8)],
)
def test_simulated_epsps_have_binomial_moments(release, chance):
    settings = SimulatedEpsps(synapses=600, quantum_cv_between=0)
    trials = simulate_epsps(settings, release, seed=2).values()
    means, variances = np.transpose([(own.mean(), own.var(ddof=1)) for own in trials])
    variance = 5 * 0.5**2 * chance * (1 - chance + 0.25**2) + 0.1**2
    for values, expected in ((means, 5 * 0.5 * chance), (variances, variance)):
        assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(600)


def test_a_table_gives_the_functions_result_and_the_default_is_labelled(tmp_path, epsps):
    path = write_amplitudes(tmp_path / "epsps.csv", epsps)
    summary, pictures = simulate(
        tmp_path,
        experiment="storage_cost",
        resamples=5,
        simulated={"synapses": 40},
        sweep={"amplitudes": [str(path), None]},
    )
    expected = cost_function(epsps, resamples=5).exponents["cost_exponent"]
    for condition in summary["conditions"]:
        assert condition["metrics"]["cost_exponent"] == expected.value
        assert condition["intervals"]["cost_exponent"] == [expected.low, expected.high]
    assert "simulated" in summary["warnings"][0] and len(pictures) == 4


def test_synapses_with_too_few_trials_are_named(tmp_path, epsps):
    path = write_amplitudes(tmp_path / "epsps.csv", epsps | {"cell 9": [0.1, 0.2, ""]})
    with pytest.raises(InputError, match=r"epsps.csv: too few trials.* cell 9 \(2\)"):
        COST.inspect(COST.settings(amplitudes=path))
    notes = COST.inspect(COST.settings(amplitudes=path, min_trials=2)).notes
    assert any("1 rows with no amplitude" in note for note in notes)


def test_amplitudes_in_another_unit_need_their_own_absent_noise(tmp_path, epsps):
    microvolts = {name: 1000 * values for name, values in epsps.items()}
    named = write_amplitudes(tmp_path / "named.csv", microvolts, "Amplitude (uV)")
    with pytest.raises(InputError, match="Set absent_noise, in µV"):
        COST.inspect(COST.settings(amplitudes=named))
    bare = write_amplitudes(tmp_path / "bare.csv", microvolts)
    assert "same unit" in COST.inspect(COST.settings(amplitudes=bare)).notes[-1]
    assert (
        "same unit" not in COST.inspect(COST.settings(amplitudes=named, absent_noise=100)).notes[-1]
    )


def test_lognormal_epsps_have_the_published_weights_and_their_noise():
    settings = SimulatedEpsps(synapses=4000, min_responses=400, max_responses=400, contacts=1)
    settings = settings.model_copy(update={"lognormal": LognormalEpsps(sd_mv=0.02)})
    trials = np.array(list(simulate_epsps(settings, FacilitationDepression(), 1).values()))
    logs = np.log(trials.mean(axis=1))
    assert logs.mean() == pytest.approx(-0.702, abs=0.06)  # four standard errors
    assert logs.var() == pytest.approx(0.8752, abs=0.08)
    line = np.polyfit(logs, np.log(trials.std(axis=1, ddof=1)), 1)
    assert line == pytest.approx([0.38, np.log(0.02)], abs=0.005)


@pytest.mark.parametrize(
    ("simulated", "keys", "unused"),
    [({"contacts": 2}, {}, "simulated.contacts"), ({}, {"release": {"p0": 0.5}}, "release")],
)
def test_lognormal_epsps_refuse_the_keys_that_they_replace(tmp_path, simulated, keys, unused):
    simulated = simulated | {"lognormal": {}}
    with pytest.raises(InputError, match=f"lognormal replaces {unused}"):
        simulate(tmp_path, experiment="storage_cost", simulated=simulated, **keys)
