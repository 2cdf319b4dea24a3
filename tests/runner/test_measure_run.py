"""`hippsyn measure RUN_FOLDER`, against the simulation's own amplitudes and parameters."""

import csv
import json

import numpy as np
import pytest

import hippsyn
from hippsyn.errors import InputError
from hippsyn.run import build_parser
from hippsyn.runner.commands.measure import measure

SITES, QUANTUM_PA = 8, 0.3 * 70
SOMATIC = {
    "experiment": "slice",
    "engine": "fast",
    "cell": {"morphology": "standin", "max_compartment_um": 1000},
    "stimulus": {"count": 3, "rate_hz": 50},
    "synapses": {"count": 1, "place": {"layer": "soma"}, "conductance_ns": 0.3, "nmda_ratio": 0},
    "release": {"model": "tsodyks_markram", "u": 0.4, "sites": SITES, "quantal_cv": 0.15},
    "clamp": {"voltage_mv": -70},
}


def run_measure(*words):
    measure(build_parser()[0].parse_args(["measure", *map(str, words)]))


def amplitudes_pa(folder):
    with open(folder / "amplitudes.csv") as table:
        return np.array([float(row["amplitude"]) for row in csv.DictReader(table)])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    conditions = {"clamped": {}, "free": {"clamp.voltage_mv": None}}
    written = SOMATIC | {"trials": 8, "conditions": conditions}
    return hippsyn.simulate(written, tmp_path_factory.mktemp("run"), workers=1, quiet=True)


def test_without_noise_the_amplitudes_are_the_simulations(run):
    run_measure(run.folder, "--condition", "clamped", "--noise-pa", 0)
    true_pa = run.condition("clamped")["response_pa"].ravel()
    measured_pa = amplitudes_pa(run.folder / "measured_clamped")
    np.testing.assert_allclose(measured_pa, true_pa, rtol=0.05, atol=0.02 * QUANTUM_PA)
    assert "driving_force_mv: 70" in (run.folder / "measured_clamped/fit.yaml").read_text()


def test_the_noise_of_an_amplitude_grows_with_the_noise_that_is_asked_for(run, tmp_path):
    noises_pa = []
    for noise_pa in (2, 8):
        run_measure(run.folder, "--condition", 0, "--noise-pa", noise_pa, "--out", tmp_path)
        noises_pa.append(json.loads((tmp_path / "summary.json").read_text())["noise_sd_pa"])
    assert noises_pa[1] == pytest.approx(4 * noises_pa[0], rel=0.1)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), r"give --condition one of 0 \(.*clamped\); 1"),
        (("--condition", "free"), "not voltage-clamped"),
        (("--stimulus-ms", "10"), "--stimulus-ms is for a recording"),
        (("--noise-pa", "-1"), "--noise-pa should be from 0"),
    ],
)
def test_a_run_that_cannot_be_measured_says_why(run, flags, words):
    with pytest.raises(InputError, match=words):
        run_measure(run.folder, *flags)


@pytest.mark.slow
def test_a_somatic_synapse_under_a_good_clamp_gives_back_its_quantum_and_sites(tmp_path):
    hippsyn.simulate(SOMATIC | {"trials": 100}, tmp_path, workers=1, quiet=True)
    run_measure(tmp_path)
    protocol = tmp_path / "measured/fit.yaml"
    protocol.write_text(protocol.read_text() + "trials: 1\n")
    fit = hippsyn.simulate(protocol, tmp_path / "fit", workers=1, quiet=True)
    parameters = fit.study.outcomes[0].metrics["parameters"]
    assert parameters["quantum"] == pytest.approx(QUANTUM_PA, rel=0.15)
    assert parameters["sites"] == pytest.approx(SITES, rel=0.25)
