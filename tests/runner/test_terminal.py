"""What `new`, `check` and a run print, for a person and for a program."""

import re
import sys
from dataclasses import replace

import numpy as np
import pytest

import hippsyn
from hippsyn.core.yaml_text import parse_yaml
from hippsyn.experiments.place_field.raster_metrics import Measured, raster_metrics, raster_warnings
from hippsyn.experiments.place_field.settings import Analysis
from hippsyn.experiments.shared import pathways
from hippsyn.protocols.keys import value_at
from hippsyn.protocols.protocol import read_protocol
from hippsyn.protocols.reference import commented_protocol
from hippsyn.protocols.registry import EXPERIMENTS, find_experiment
from hippsyn.report.summary import split_estimates
from hippsyn.results.revisions import FIRST_RELEASE_CODE, SECOND_RELEASE_CODE, named_versions
from hippsyn.run import parse
from hippsyn.runner import trials
from hippsyn.runner.commands.check import check
from hippsyn.runner.cost import cost_notes
from hippsyn.runner.provenance import describe_run

CELL = {"morphology": "standin", "max_compartment_um": 400}
STUDY = """
experiment: synapse_train
release: {p0: 0.5, tau_d_ms: 900}
conditions:
  control: {}
  disease: {release.p0: {times: 0.6}}
  pool: {release: {model: vesicle_pool}}
"""


def settings_in(text):
    return read_protocol(parse_yaml(text, "new").data).conditions[0].settings


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_short_template_runs_as_the_whole_one_whose_first_lines_point_to_its_keys(name):
    short, whole = commented_protocol(name, short=True), commented_protocol(name)
    assert settings_in(short) == settings_in(whole) and len(short.splitlines()) < 60
    lines = whole.splitlines()
    index = re.findall(r"#   line (\d+) +(\S+)", "\n".join(lines[:15]))
    assert tuple(key for _, key in index) == find_experiment(name).main_keys
    for number, key in index:
        assert lines[int(number) - 1].lstrip().startswith(f"{key.split('.')[-1]}:")


@pytest.mark.parametrize(
    ("name", "key", "printed"),
    [
        ("place_field", "synapses.conductance_ns", "null"),
        ("place_field", "synapses.nmda_ratio", "0.65"),
        ("detonation", "synapses.conductance_ns", "0.73"),
        ("signal_in_noise", "signal.p0", "high"),
    ],
)
def test_a_program_can_edit_a_key_as_the_last_release_printed_it(name, key, printed):
    last = key.split(".")[-1]
    edited = commented_protocol(name).replace(f"{last}: {printed}", f"{last}: 0.125")
    assert value_at(settings_in(edited), key) == 0.125


@pytest.mark.parametrize(
    ("terminal", "flags", "short"),
    [(True, [], True), (True, ["--all"], False), (False, [], False), (False, ["--short"], True)],
)
def test_check_is_short_for_a_person(tmp_path, capsys, monkeypatch, terminal, flags, short):
    (tmp_path / "p.yaml").write_text(STUDY)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    check(parse(["check", str(tmp_path / "p.yaml"), *flags]))
    printed = capsys.readouterr().out
    keys = parse_yaml(printed.partition("\n\n")[0], "check").data
    assert keys["release"]["tau_d_ms"] == 900 and ("seed" not in keys) == short
    assert "disease: release.p0 = 0.3 (control: 0.5)" in printed
    assert "pool: release = {model: vesicle_pool}" in printed
    assert printed.endswith("The protocol is valid: 3 conditions, 3,000 trials in all.\n")


def test_the_estimate_counts_each_calibration_until_it_is_done(tmp_path, monkeypatch):
    keys = {"experiment": "place_field", "cell": CELL, "trials": 2}
    one, shared, apart = (
        read_protocol(keys | {"sweep": sweep})
        for sweep in ({}, {"analysis.surrogates": [5, 9]}, {"release.p0": [0.2, 0.6]})
    )
    seconds = [p.experiment.calibration_s(p.conditions) for p in (one, shared, apart)]
    assert 0 < seconds[0] == seconds[1] == pytest.approx(seconds[2] / 2)
    long = read_protocol(keys | {"duration_ms": 30_000})
    assert "Calibration takes" in cost_notes(long, [0], 1, tmp_path)[0]
    assert "Calibration" not in cost_notes(long, [0], 1, tmp_path, calibrates=False)[0]

    inspected, inspect = [], pathways._inspect_pathways
    monkeypatch.setattr(
        pathways, "_inspect_pathways", lambda *arguments: inspected.append(1) or inspect(*arguments)
    )
    describe_run(apart)
    cost_notes(apart, [0, 0], 1, tmp_path, calibrates=False)
    assert len(inspected) == 2


def test_a_run_warns_once_by_name_and_counts_trials(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(trials, "LOG_EVERY_S", -1)
    keys = {"experiment": "place_field", "cell": CELL, "engine": "fast", "trials": 2, "theta_hz": 7}
    keys["conditions"] = {"control": {}, "silent": {"synapses.count": 1}}
    hippsyn.simulate(keys, tmp_path / "out", workers=1, report=False)
    printed = "".join(capsys.readouterr())
    assert printed.count("theta_hz has no effect") == 1
    assert "never fired in 1 of 2 conditions (silent)" in printed
    counts = [int(count) for count in re.findall(r"Calibrating: (\d+) trials so far", printed)]
    assert len(counts) > 1 and counts == sorted(set(counts)) and "job" not in printed


def test_reliability_at_chance_is_given_beside_the_highest_chance_level():
    trains = [np.array([500.0, 1500.0])] * 2
    metrics, intervals = split_estimates(raster_metrics(trains, 2500, Analysis()))
    metrics |= {"reliability": 1.0, "chance_reliability": 0.1}
    raster = Measured(metrics, intervals | {"chance_reliability": (0.0, 1.0)}, 2, 2500, Analysis())
    assert "against 0.1 by chance on average and up to 1" in raster.sentences[0]
    assert any("at random it reaches 1." in warning for warning in raster_warnings([raster]))


@pytest.mark.slow
def test_clamped_and_free_cells_are_compared_in_what_both_have(tmp_path):
    keys = {"experiment": "slice", "cell": CELL, "engine": "fast", "trials": 4}
    keys |= {"stimulus": {"count": 1}, "conditions": {"cc": {}, "vc": {"clamp.voltage_mv": -70}}}
    results = hippsyn.simulate(keys, tmp_path / "out", workers=1, report=False, quiet=True)
    assert "cannot be compared" not in results.finding and "failure rate" in results.finding

    keys["conditions"] |= {f"n{count}": {"synapses.count": count} for count in range(20, 26)}
    results = hippsyn.simulate(keys, tmp_path / "out", workers=1, report=False, quiet=True)
    assert results.finding.count("cannot be compared") == 1
    assert next(results.pictures()).caption.endswith("7 of 8 conditions are shown. Left out: n21.")


@pytest.mark.parametrize(
    ("codes", "named"),
    [
        ([FIRST_RELEASE_CODE], "0.1.0, 0.3.0"),
        ([SECOND_RELEASE_CODE], "0.2.0, 0.3.0"),
        ([FIRST_RELEASE_CODE, SECOND_RELEASE_CODE], "0.1.0, 0.2.0, 0.3.0"),
    ],
)
def test_the_second_release_is_called_by_its_number(codes, named):
    versions = {"hippsyn": "0.1.0, 0.3.0", "hippsyn code": ", ".join([*codes, "today"])}
    manifest = describe_run(read_protocol({"experiment": "synapse_train"}))
    assert named_versions(replace(manifest, versions=versions))["hippsyn"] == named
