"""The fit of sites and quantum to single sweeps, and the fitted file in other experiments."""

import hashlib
import lzma

import numpy as np
import pytest
from ruamel.yaml import YAML

import hippsyn
from hippsyn.errors import InputError
from hippsyn.protocols.protocol import read_protocol
from hippsyn.protocols.reference import commented_protocol
from hippsyn.protocols.registry import EXPERIMENTS, find_experiment
from hippsyn.runner.provenance import describe_run
from hippsyn.synapses.release import MODELS, TsodyksMarkram

KNOWN = {"u": 0.4, "f": 0.15, "tau_f_ms": 100.0, "tau_d_ms": 300.0}
RELEASE = {"model": "tsodyks_markram", "f": 0.15, "tau_f_ms": 100.0}
TIMES_MS = [0, 20, 40, 60, 80, 380]


def sweeps_of(sites=6, sweeps=100, seed=1, times_ms=TIMES_MS):
    """Vesicles of 12 pA with a CV of 0.25, in noise of 2 pA."""
    vesicles = TsodyksMarkram(**KNOWN, sites=sites).sample_release(
        times_ms, 1e3, seed, range(sweeps)
    )
    random = np.random.default_rng(seed)
    return 12 * random.gamma(16.0 * vesicles, 1 / 16) + random.normal(0, 2, vesicles.shape)


def write(path, amplitudes, times_ms=TIMES_MS, cells=None):
    rows = [
        f"{f'{cells[sweep]},' if cells else ''}{sweep},{times_ms[stimulus]},{amplitude}"
        for (sweep, stimulus), amplitude in np.ndenumerate(amplitudes)
    ]
    path.write_text("\n".join([f"{'cell,' if cells else ''}sweep,time_ms,amplitude", *rows]))
    return str(path)


def fit(folder, amplitudes, report=False, **keys):
    protocol = {"experiment": "fit", "amplitudes": amplitudes, "release": RELEASE, "trials": 1}
    results = hippsyn.simulate(
        protocol | keys, folder / "out", workers=1, report=report, quiet=True
    )
    return results.study.outcomes[0], " ".join(results.study.findings.warnings)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweeps")
    path = write(folder / "a.csv", sweeps_of())
    return *fit(folder, path, report=True, trials=30, driving_force_mv=60), folder / "out"


@pytest.mark.slow
def test_sites_quantum_and_noise_are_recovered(fitted):
    outcome, warnings, out = fitted
    found, intervals = outcome.metrics["parameters"], outcome.intervals["parameters"]
    for name, known in {"sites": 6, "quantum": 12, "quantal_cv": 0.25, "noise_sd": 2}.items():
        assert found[name] == pytest.approx(known, rel=0.25)
        assert abs(found[name] - known) <= np.ptp(intervals[name])  # four standard errors
    assert found["amplitude_scale"] == pytest.approx(found["sites"] * found["quantum"])
    assert outcome.metrics["conductance_ns"] == pytest.approx(found["quantum"] / 60)
    assert "synapse" not in warnings
    assert "30 resamples" in (out / "report.html").read_text()
    assert (out / "figures" / "histograms.png").exists()


@pytest.mark.parametrize(
    "experiment",
    [
        name
        for name in EXPERIMENTS
        if "release" in find_experiment(name).settings.model_fields and name != "calcium_imaging"
    ],
)
def test_the_fitted_file_is_a_release_block(fitted, experiment):
    path = fitted[2] / "fitted.yaml"
    written = YAML(typ="safe").load(path)
    protocol = read_protocol({"experiment": experiment, "release": path}, {"release.f": 0.3})
    settings = protocol.conditions[0].settings
    resting = settings.signal.p0 if experiment == "signal_in_noise" else settings.release.u
    assert (resting, settings.release.f) == (written["release"]["u"], 0.3)
    assert settings.release.sites == written["release"]["sites"]
    if experiment in ("place_field", "signal_in_noise", "detonation"):
        assert settings.synapses.conductance_ns == written["conductance_ns"]
        assert getattr(settings.synapses, "active_zones", 1) == 1


@pytest.mark.parametrize("experiment", ["place_field", "signal_in_noise", "detonation"])
def test_a_template_takes_the_fitted_synapse_or_warns(fitted, experiment):
    template, path = (
        YAML(typ="safe").load(commented_protocol(experiment)),
        fitted[2] / "fitted.yaml",
    )
    protocol = read_protocol(template, {"release": path})
    settings, written = protocol.conditions[0].settings, YAML(typ="safe").load(path)
    resting = settings.signal.p0 if experiment == "signal_in_noise" else settings.release.u
    warnings = " ".join(note for note in protocol.release_files.notes if note.startswith("Warning"))
    assert (resting == written["release"]["u"]) != ("signal.p0" in warnings)
    is_taken = settings.synapses.conductance_ns == written["conductance_ns"]
    assert is_taken != ("has conductance_ns" in warnings)


def test_printed_defaults_beside_a_file_and_a_missing_conductance_are_warned_of(tmp_path):
    (path := tmp_path / "mine.yaml").write_text("{model: facilitation_depression, sites: 7}")
    template = YAML(typ="safe").load(commented_protocol("place_field"))
    notes = " ".join(read_protocol(template, {"release.file": str(path)}).release_files.notes)
    assert "Warning: The protocol sets release.sites" in notes
    assert "Warning: mine.yaml has no conductance" in notes


def test_the_protocols_own_strength_comes_first(fitted):
    protocol = {"experiment": "place_field", "release": fitted[2] / "fitted.yaml"}
    (condition,) = read_protocol(protocol | {"synapses": {"target_rate_hz": 2}}).conditions
    assert condition.settings.synapses.conductance_ns is None


def test_the_file_is_checksummed_and_not_needed_afterwards(fitted, tmp_path):
    (path := tmp_path / "mine.yaml").write_bytes(
        content := (fitted[2] / "fitted.yaml").read_bytes()
    )
    protocol = {"experiment": "synapse_train", "sweep": {"release": [path]}, "trials": 5}
    assert describe_run(read_protocol(protocol)).inputs == {
        str(path): hashlib.sha256(content).hexdigest()
    }
    results = hippsyn.simulate(protocol, tmp_path / "out", workers=1, report=False, quiet=True)
    summary = results.summary
    path.unlink()
    assert hippsyn.load(tmp_path / "out").summary == summary
    with pytest.raises(InputError, match="release: .*no such file"):
        read_protocol(protocol)


def test_averages_give_no_sites_and_say_so(tmp_path):
    outcome, warnings = fit(tmp_path, write(tmp_path / "a.csv", [sweeps_of().mean(axis=0)]))
    assert np.isnan(outcome.metrics["parameters"]["sites"])
    assert "seem to be averages" in warnings


def test_given_sites_are_held_and_keep_the_scales_meaning(tmp_path):
    path = write(tmp_path / "a.csv", sweeps_of())
    outcome, _ = fit(tmp_path, path, release=RELEASE | {"sites": 6}, noise_sd=2)
    found = outcome.metrics["parameters"]
    assert (found["sites"], found["noise_sd"]) == (6, 2)
    assert found["amplitude_scale"] == pytest.approx(72, rel=0.1)


@pytest.mark.slow
def test_pooled_cells_are_warned_of_unless_they_are_named(tmp_path, capsys):
    amplitudes = sweeps_of() * np.repeat([0.4, 0.7, 1, 1.3, 1.6], 20)[:, None]
    outcome, warnings = fit(tmp_path, write(tmp_path / "a.csv", amplitudes), trials=20)
    assert "rise and fall together" in warnings
    assert np.isnan(outcome.intervals["parameters"]["sites"]).all()
    assert "blocks of 20 consecutive sweeps" in capsys.readouterr().err
    between_cells = amplitudes.reshape(5, 20, -1).mean(axis=1).std(axis=0, ddof=1) / np.sqrt(5)
    assert outcome.stored["recorded_error"] == pytest.approx(between_cells)
    scales = outcome.stored["resampled_values"][:, -1]
    assert scales.std() / scales.mean() > 0.14  # single sweeps would give about 0.05

    (folder := tmp_path / "named").mkdir()
    path = write(folder / "a.csv", amplitudes, cells=np.repeat(list("abcde"), 20).tolist())
    outcome, warnings = fit(folder, path, trials=20)
    assert "rise and fall together" not in warnings
    assert "blocks of" not in capsys.readouterr().err
    assert outcome.metrics["parameters"]["sites"] == pytest.approx(6, rel=0.25)
    # The cells' sizes have an SD of 47%, so their mean has a standard error of 21%.
    assert np.ptp(outcome.intervals["parameters"]["quantum"]) > 2 * 0.21 * 12


@pytest.mark.slow
def test_several_files_are_one_set_of_recordings(tmp_path):
    slow_ms = [0, 200, 400]
    paths = [
        write(tmp_path / "fast.csv", sweeps_of()),
        write(tmp_path / "slow.csv", sweeps_of(seed=2, times_ms=slow_ms), slow_ms),
    ]
    outcome, _ = fit(tmp_path, paths)
    assert outcome.stored["protocol_names"].tolist() == ["fast: train 1", "slow: train 1"]
    assert outcome.metrics["parameters"]["sites"] == pytest.approx(6, rel=0.25)
    write(tmp_path / "slow.csv", 1e-12 * sweeps_of())
    with pytest.raises(InputError, match="same unit"):
        fit(tmp_path, paths)


def test_new_offers_a_comparison_of_every_model():
    text = commented_protocol("fit")
    text = text[: text.index("# sweep:")] + text[text.index("# sweep:") :].replace("# ", "")
    conditions = read_protocol(YAML(typ="safe").load(text)).conditions
    assert [(one.settings.release.model, one.settings.held) for one in conditions] == [
        (name, ()) for name in MODELS
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "model", "cv", "failure_rate"),
    [
        ("mossy_fibre_epsc/amplitudes.csv", "spike_response", 0.76, 0.026),
        ("mossy_fibre_epsc/amplitudes.csv", "facilitation_depression", 0.76, 0.026),
        ("epsc_trains/cell2_mixed_rates.csv", "facilitation_depression", 0.18, 0),
    ],
)
def test_a_fitted_synapse_varies_and_fails_as_the_recorded_one(
    data, tmp_path, file, model, cv, failure_rate
):
    outcome, _ = fit(tmp_path, str(data / file), release={"model": model})
    if model == "spike_response":
        assert outcome.metrics["held_out_mse"] <= 9.25
    protocol = {"experiment": "synapse_train", "release": tmp_path / "out" / "fitted.yaml"}
    release = read_protocol(protocol).conditions[0].settings.release
    vesicles = release.sample_release([0], 1, 1, range(4000))[:, 0]
    variance = vesicles.var() + vesicles.mean() * release.quantal_cv**2
    assert np.sqrt(variance) / vesicles.mean() == pytest.approx(cv, rel=0.3)
    assert np.mean(vesicles == 0) == pytest.approx(failure_rate, abs=0.1)


@pytest.mark.slow
def test_three_commands_lead_from_an_abf_file_to_a_cell(data, command, root, tmp_path):
    (tmp_path / "f1.abf").write_bytes(
        lzma.decompress((data / "raw_epsc_sweeps/f1.abf.xz").read_bytes())
    )
    small = ["trials=2", "duration_ms=500", "synapses.count=20", "release=output/fit/fitted.yaml"]
    for line in (
        ["measure", "f1.abf"],
        ["output/f1/fit.yaml", "--workers=1", "--set=trials=1"],
        [root / "protocol.yaml", "--workers=1", *(f"--set={change}" for change in small)],
    ):
        done = command(*line)
        assert done.returncode == 0, done.stderr
    fitted, cell = (
        hippsyn.load(tmp_path / "output" / name).study.outcomes[0] for name in ("fit", "protocol")
    )
    assert cell.settings.release.sites == fitted.metrics["parameters"]["sites"] > 1
    assert cell.metrics["conductance_ns"] == pytest.approx(
        fitted.metrics["parameters"]["quantum"] / 60, rel=1e-3
    )


@pytest.mark.parametrize("model", ["tsodyks_markram", "vesicle_pool", "spike_response"])
def test_single_stimuli_give_sites_probability_and_quantum(tmp_path, model):
    path = write(tmp_path / "a.csv", sweeps_of(sites=3, sweeps=400, times_ms=[0]), [0])
    outcome, warnings = fit(tmp_path, path, release={"model": model}, driving_force_mv=60)
    assert outcome.metrics["parameters"]["sites"] == 3
    assert outcome.metrics["conductance_ns"] == pytest.approx(12 / 60, rel=0.06)
    assert "are the model's defaults" in warnings
    protocol = {"experiment": "synapse_train", "release": tmp_path / "out" / "fitted.yaml"}
    release = read_protocol(protocol).conditions[0].settings.release
    assert release.mean_release([0], 1)[0] == pytest.approx(3 * KNOWN["u"], rel=0.12)


def test_rundown_of_single_responses_sets_no_conductance(tmp_path):
    amplitudes = sweeps_of(sites=20, times_ms=[0]) * np.linspace(1.5, 0.5, 100)[:, None]
    path = write(tmp_path / "a.csv", amplitudes, [0])
    outcome, warnings = fit(tmp_path, path, driving_force_mv=60)
    assert "rise and fall together" in warnings and "has no conductance" in warnings
    assert np.isnan(outcome.metrics["conductance_ns"])
    assert "conductance_ns" not in YAML(typ="safe").load(tmp_path / "out" / "fitted.yaml")


def test_a_steady_first_response_does_not_set_the_quantum(tmp_path):
    times_ms = list(range(0, 200, 10))
    amplitudes = sweeps_of(sites=30, sweeps=15, times_ms=times_ms)
    amplitudes[:, 0] = 0.3 * amplitudes[:, 0] + 0.7 * amplitudes[:, 0].mean()
    path = write(tmp_path / "a.csv", amplitudes, times_ms)
    outcome, warnings = fit(tmp_path, path, driving_force_mv=60)
    assert outcome.metrics["parameters"]["quantum"] == pytest.approx(12, rel=0.2)
    assert "first response has a CV" in warnings and "has no conductance" in warnings


def test_the_interval_for_sites_holds_all_that_fit_as_well(fitted):
    outcome = fitted[0]
    fewest, most = outcome.stored["synapse_extremes"][:, -4]
    low, high = outcome.intervals["parameters"]["sites"]
    assert low <= fewest <= 6 <= most <= high


def test_a_fit_without_a_profile_of_its_sites_says_so(fitted, root):
    old = hippsyn.load(root / "tests/results/formats/1da063a/fit_sweeps.h5")
    assert any("may be too narrow" in warning for warning in old.summary["warnings"])
    assert "may be too narrow" not in fitted[1]
