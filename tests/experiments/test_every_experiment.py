"""What every experiment owes the runner and its users."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import hippsyn
from hippsyn.core.yaml_text import parse_yaml
from hippsyn.protocols.keys import choices, declared_keys
from hippsyn.protocols.protocol import read_protocol
from hippsyn.protocols.reference import commented_protocol
from hippsyn.protocols.registry import EXPERIMENTS, PAPERS, find_experiment, find_paper
from hippsyn.runner.commands.reproduce import EXAMPLES, paper_protocols
from hippsyn.runner.provenance import describe_run

COARSE_TERMINAL = {"model": "calcium_sensor", "calmodulin": "mobile", "refinement": 0.5}
PAIR = {"count": 2, "rate_hz": 100}
# A small protocol for each experiment, and the metrics that users' scripts rely on.
SMALL = {
    "place_field": (
        {
            "trials": 3,
            "duration_ms": 400,
            "cell": {"morphology": "standin"},
            "synapses": {"count": 100, "conductance_ns": 6},
        },
        "rate_hz reliability precision_hz conductance_ns compartments",
    ),
    "signal_in_noise": (
        {"trials": 3, "cell": {"morphology": "standin"}, "synapses": {"conductance_ns": 1}},
        "snr rate_hz",
    ),
    "slice": (
        {"trials": 3, "cell": {"morphology": "standin"}, "stimulus": PAIR},
        "response_mv response_cv failure_rate spike_probability paired_pulse_ratio",
    ),
    "synapse_train": ({"trials": 3}, "release_per_spike"),
    "information_rate": (
        {"trials": 3, "duration_s": 500},
        "relative_information bits_per_s releases_per_s cost",
    ),
    "detonation": (
        {"trials": 3, "release": COARSE_TERMINAL, "stimulus": PAIR},
        "spike_probability first_spike_probability",
    ),
    "calcium_imaging": ({"stimulus": PAIR}, "removal_rate_per_ms influx_micromolar"),
    "facilitating_channel": (
        {"trials": 3, "modulation": {}, "steps": 2000},
        "baseline_bits lower_bound_bits upper_bound_bits exact_bits release_probability",
    ),
    "storage_capacity": ({}, "mean_volume nats_per_volume nats_per_synapse filling_fraction"),
    "storage_cost": (
        {"simulated": {"synapses": 30}, "resamples": 5},
        "cost_exponent noise_exponent",
    ),
    "fit": ({"trials": 20}, "parameters mse held_out_mse"),
}
EVERY_EXPERIMENT = pytest.mark.parametrize("name", EXPERIMENTS)


@EVERY_EXPERIMENT
def test_new_prints_the_defaults_and_explains_every_key(name):
    settings = find_experiment(name).settings
    printed = read_protocol(parse_yaml(commented_protocol(name), "new").data)
    assert (
        printed.conditions == read_protocol({"experiment": name, **settings.recommended}).conditions
    )
    assert [key for key, field in declared_keys(settings) if not field.description] == []


def engines_of(name):
    engine = find_experiment(name).settings.model_fields.get("engine")
    return choices(engine.annotation) if engine else [None]


@pytest.mark.parametrize(
    ("name", "engine"), [(name, engine) for name in EXPERIMENTS for engine in engines_of(name)]
)
@pytest.mark.slow
def test_a_small_run_reports_its_metrics_and_its_trials_stand_alone(name, engine, tmp_path):
    written = {"experiment": name, "title": "<i>$x^$</i>"} | SMALL[name][0]
    written |= {"engine": engine} if engine else {}
    results = hippsyn.simulate(written, tmp_path, workers=1, quiet=True)

    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary == results.summary
    metrics = summary["conditions"][0]["metrics"]
    assert set(SMALL[name][1].split()) <= metrics.keys() <= results.experiment.metrics.keys()
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<img" in page and "<i>" not in page
    assert not re.search(r'(src|href)="(?!data:)|<script|@import|url\(', page)

    # The last trial alone, in another process, equals the one that ran after all the others.
    protocol, stored = read_protocol(written), results.condition(0)
    assert results.study.outcomes[0].settings == protocol.conditions[0].settings
    if (last := int(stored.trials[-1])) > 0:
        condition = replace(protocol.conditions[0], calibrated=results.manifest.calibrated[0])
        with threadpool_limits(1):  # as in a worker: a threaded sum rounds differently
            alone = protocol.experiment.run(condition, range(last, last + 1))
        per_trial = [key for key in alone if protocol.experiment.fields[key].per == "trial"]
        assert per_trial
        for key in per_trial:
            np.testing.assert_array_equal(stored.each(key)[last], alone[key][0], err_msg=key)


@pytest.mark.slow
def test_every_example_is_valid_without_outside_data():
    examples = sorted(EXAMPLES.rglob("*.yaml"))
    assert {path.parent.name for path in examples} >= set(PAPERS)
    for path in examples:
        assert describe_run(read_protocol(path)).protocol["title"], path


@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_claims_name_its_runs(name):
    paper = find_paper(name)
    assert {run for claim in paper.claims for run in claim.runs} <= {run.name for run in paper.runs}
    quick = paper_protocols(name, paper, quick=True, data=None)
    assert list(quick) == [run.name for run in paper.runs if not run.data]
