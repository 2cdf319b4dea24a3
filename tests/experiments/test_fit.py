import numpy as np
import pytest
from numpy.testing import assert_allclose
from ruamel.yaml import YAML

import hippsyn
from hippsyn.errors import InputError
from hippsyn.experiments.fit.experiment import EXPERIMENT
from hippsyn.experiments.fit.settings import FitSettings
from hippsyn.experiments.synapse_train.experiment import SynapseTrainSettings
from hippsyn.protocols.experiment import Condition
from hippsyn.synapses.release import CalciumSensor, FacilitationDepression, VesiclePool

TRAINS_MS = {
    "slow": [0, 200, 400, 600],
    "$fast$ <b>": [0, 10, 20, 30, 40, 50, 150, 650],
    "bursts": [0, 30, 60, 300, 330, 360],
}
POOL = {"pv0": 0.1, "gain": 0.15, "pool_size": 3, "tau_f_ms": 90.0, "tau_refill_ms": 500.0}
FD = {"p0": 0.3, "f_mag": 0.5, "d_mag": 2.0, "tau_f_ms": 60.0, "tau_d_ms": 400.0}


def write_recordings(path, sweeps_of, trains_ms=TRAINS_MS):
    rows = [
        f"{name},{sweep},{stimulus + 1},{times_ms[stimulus]},{amplitude}"
        for name, times_ms in trains_ms.items()
        for (sweep, stimulus), amplitude in np.ndenumerate(sweeps_of(times_ms))
    ]
    path.write_text("\n".join(["protocol,sweep,stimulus,time_ms,amplitude", *rows]))
    return path


def fitted(**keys):
    """The arrays of trial 0, computed in this process."""
    settings = FitSettings(**keys)
    EXPERIMENT.inspect(settings)
    (calibrated,) = EXPERIMENT.calibrate(
        [Condition(settings)], lambda function, jobs: [function(*job) for job in jobs]
    )
    arrays = EXPERIMENT.run(Condition(settings, calibrated=calibrated), range(1))
    return arrays | dict(zip(arrays["parameter_names"], arrays["parameter_values"], strict=True))


@pytest.mark.parametrize(("model", "known"), [(VesiclePool, POOL), (FacilitationDepression, FD)])
def test_every_parameter_is_recovered_from_exact_means(tmp_path, model, known):
    synapse = model(**known)
    path = write_recordings(tmp_path / "a.csv", lambda times: [40 * synapse.mean_release(times)])
    fit = fitted(release={"model": synapse.model}, amplitudes=path, max_folds=2)
    assert_allclose(
        [fit[name] for name in [*known, "amplitude_scale"]], [*known.values(), 40], 2e-3
    )
    assert not fit["undetermined"].any()


def test_the_calcium_model_is_recovered_through_its_table(tmp_path):
    held = {"model": "calcium_sensor", "calmodulin": "mobile", "refinement": 0.5}
    held |= {"coupling_nm": 70}
    synapse = CalciumSensor(**held, calmodulin_micromolar=60, refill_rate_hz=30)
    trains_ms = {"burst": [0, 10, 20, 70]}
    path = write_recordings(tmp_path / "a.csv", lambda times: [synapse.mean_epsc(times)], trains_ms)
    fit = fitted(release=held, amplitudes=path)
    assert_allclose([fit["calmodulin_micromolar"], fit["refill_rate_hz"]], [60, 30], rtol=0.05)
    assert_allclose(fit["solved"], fit["recorded_mean"], rtol=0.02)


def test_a_fold_never_sees_the_protocol_that_it_predicts(tmp_path):
    synapse, release = VesiclePool(**POOL), {"model": "vesicle_pool", "pool_size": 3, "pv0": 0.1}

    def tripled_when_slow(times_ms):
        return [synapse.mean_release(times_ms) * (3 if times_ms == TRAINS_MS["slow"] else 1)]

    fit = fitted(
        release=release, amplitudes=write_recordings(tmp_path / "a.csv", tripled_when_slow)
    )
    slow = fit["protocol_names"][fit["protocol"]] == "slow"
    assert_allclose(fit["held_out"][slow], synapse.mean_release(TRAINS_MS["slow"]), rtol=1e-3)
    assert_allclose(fit["baseline_held_out"][slow], fit["held_out"][slow], rtol=0.15)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A whole run on Monte Carlo recordings: 30 sweeps, each the sum of 200 release sites."""
    folder = tmp_path_factory.mktemp("fit")

    def sweeps_of(times_ms):
        released = VesiclePool(**POOL).sample_release(times_ms, 1e3, len(times_ms), range(6000))
        return released.reshape(30, 200, -1).sum(axis=1)

    protocol = {
        "experiment": "fit",
        "trials": 40,
        "amplitudes": str(write_recordings(folder / "a.csv", sweeps_of)),
        "release": {"model": "vesicle_pool", "pool_size": 3},
    }
    return hippsyn.simulate(protocol, out=folder / "out", workers=1, quiet=True), folder / "out"


@pytest.mark.slow
def test_intervals_cover_the_parameters_of_stochastic_recordings(run):
    (outcome,) = run[0].study.outcomes
    metrics, intervals = outcome.metrics, outcome.intervals["parameters"]
    assert metrics["parameters"]["pool_size"] == 3
    for name, known in (POOL | {"amplitude_scale": 200}).items():
        if name != "pool_size":
            low, high = intervals[name]
            assert abs(metrics["parameters"][name] - known) < high - low < known  # 4 errors
    assert metrics["noise_floor_mse"] < metrics["mse"] < metrics["held_out_mse"]
    assert metrics["mse"] < 1.1 * metrics["noise_floor_mse"]


def test_fitted_yaml_is_a_protocol_that_gives_the_fitted_amplitudes(run):
    results, out = run
    protocol = YAML(typ="safe").load(out / "fitted.yaml")
    assert protocol.pop("experiment") == "synapse_train"
    settings, stored = SynapseTrainSettings(**protocol), results.condition(0)
    release = settings.release.mean_release(settings.spike_times_ms, settings.end_ms)
    scale = results.summary["conditions"][0]["metrics"]["parameters"]["amplitude_scale"]
    probability = release / settings.release.sites
    # The variability moves the fit, though by less than a mean's standard error of 2%.
    assert_allclose(scale * probability, stored["predicted"][stored["train"] == 0], rtol=0.01)
    assert (out / "figures" / "fit.png").exists()


def test_what_the_recordings_cannot_show_is_warned_of(tmp_path):
    static = VesiclePool(**POOL | {"gain": 0})
    trains_ms = {"only": TRAINS_MS["bursts"]}
    path = write_recordings(
        tmp_path / "a.csv", lambda times: [static.mean_release(times)], trains_ms
    )
    release = {"model": "vesicle_pool", "gain": 0, "pool_size": 3}
    protocol = {"experiment": "fit", "trials": 1, "amplitudes": str(path), "release": release}
    results = hippsyn.simulate(protocol, out=tmp_path / "out", workers=1, report=False, quiet=True)
    warnings = " ".join(results.study.findings.warnings)
    assert "cannot determine tau_f_ms:" in warnings
    assert "one protocol" in warnings
    assert results.summary["conditions"][0]["metrics"]["held_out_mse"] is None


@pytest.mark.parametrize(
    ("keys", "held"),
    [
        ({}, ()),
        ({"release": {"p0": 0.28, "f_mag": None}}, ("p0",)),
        ({"release": VesiclePool(pool_size=8)}, ("pool_size",)),
        (
            {"release": {"model": "vesicle_pool", "pool_size": 8, "gain": 0.5}, "held": []},
            ("gain",),
        ),
        ({"release": {"model": "calcium_sensor", "sites": 5, "coupling_nm": 90}}, ("coupling_nm",)),
    ],
)
def test_what_is_given_is_held_also_in_stored_settings(keys, held):
    settings = FitSettings(**keys)
    assert settings.held == held
    assert FitSettings.model_validate(settings.model_dump(mode="json")) == settings


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"release": {"p0": "gamma"}}, "is a distribution"),
        ({"held": ["tau_f"]}, "Did you mean 'tau_f_ms'"),
        ({"release": {"model": "calcium_sensor", "calcium_trace": "a.csv"}}, "one train"),
    ],
)
def test_what_cannot_be_fitted_is_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        FitSettings(**keys)


def test_too_few_single_stimuli_are_refused(tmp_path):
    path = write_recordings(tmp_path / "a.csv", lambda _: [[1.0], [2.0]], {"one": [0]})
    with pytest.raises(InputError, match="at least 5 sweeps.*needs trains"):
        EXPERIMENT.inspect(FitSettings(amplitudes=path))


def test_a_strongly_depressing_recording(data):
    path = data / "epsc_trains" / "cell2_100hz_short.csv"
    fit = fitted(release={"model": "vesicle_pool"}, amplitudes=path)
    assert np.mean(fit["predicted"][10:20]) == pytest.approx(43.5, rel=0.15)  # recorded: 42 to 45
    assert fit["predicted"][0] > 2.5 * fit["predicted"][19]
