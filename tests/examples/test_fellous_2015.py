"""The claims of Fellous & Corral-Frias 2015, on small versions of the example protocols."""

from dataclasses import replace

import numpy as np
import pytest

import hippsyn
from hippsyn.examples.fellous_2015.claims import PAPER
from hippsyn.runner.commands.reproduce import judge

SHORT = {
    "duration_ms": 600,
    "dt_ms": 0.25,
    "cell.morphology": "standin",
    "cell.max_compartment_um": 1000,
    "analysis.surrogates": 0,
    "synapses": {"count": 100, "conductance_ns": 5},
}


@pytest.fixture
def run(root, tmp_path):
    """The results of one run, and the claims that are judged on it."""

    def judged(name, changes):
        protocol = root / "examples" / "fellous_2015" / f"{name}.yaml"
        options = {"workers": 1, "report": False, "quiet": True}
        results = hippsyn.simulate(protocol, tmp_path, changes=changes, **options)
        claims = [judge(claim, {name: results.study}) for claim in PAPER.claims]
        return results, [claim for claim in claims if claim["verdict"] != "skipped"]

    return judged


def test_figure_1_pools_its_backgrounds_and_judges_only_the_order(quick_study, judged):
    changes = {"trials": 5, "synapses": {"conductance_ns": 1.164}}  # calibrated at full size
    study = quick_study("fellous_2015", "figure_1_backgrounds", changes)
    assert judged("fellous_2015", "ball matches", figure_1=study)["verdict"] == "holds"
    assert np.mean([o.metrics["rate_hz"] for o in study.outcomes]) == pytest.approx(3.5, 0.2)
    for background, signal in (("high", "low"), ("low", "high")):
        outcomes = study.where({"background.p0": background, "signal.p0": signal})
        times_ms = np.concatenate([t for o in outcomes for t in o.stored.each("spike_times_ms")])
        words = f"background {background}, signal {signal}"
        entry = judged("fellous_2015", words, figure_1_backgrounds=study)
        assert entry["measured"] == pytest.approx(np.mean((times_ms >= 500) & (times_ms < 550)))
        assert entry["kind"] == "not_comparable"

    for snrs, verdict in (([0.1, 0.2, 0.3, 0.4], "holds"), ([0.1, 0.3, 0.2, 0.4], "differs")):
        planted = [
            replace(outcome, metrics={"rate_hz": 1, "snr": snr})
            for outcome, snr in zip(study.outcomes, np.repeat(snrs, 3), strict=True)
        ]
        ordered = replace(study, outcomes=planted)
        assert judged("fellous_2015", "order", figure_1_backgrounds=ordered)["verdict"] == verdict


def test_the_check_of_the_engines_notices_another_trial(quick_study, judged):
    changes = SHORT | {"trials": 2, "sweep": {"seed": [1, 2], "engine": ["neuron", "fast"]}}
    study = quick_study("fellous_2015", "engines", changes | {"duration_ms": 350})
    neuron, fast, _, other_seed = study.outcomes
    for second, verdict in ((fast, "holds"), (other_seed, "differs")):
        pair = replace(study, outcomes=[neuron, second])
        assert judged("fellous_2015", "fast engine", engines=pair)["verdict"] == verdict


def test_remapping_keeps_the_trains_and_the_synapses(run):
    results, claims = run("figure_2", SHORT | {"trials": 6, "sweep.input.remapping": [0, 1]})
    first, second = results.condition(0), results.condition(1)
    assert np.array_equal(np.sort(first["input_times_ms"]), np.sort(second["input_times_ms"]))
    assert np.array_equal(first["synapse_position_um"], second["synapse_position_um"])
    assert not np.array_equal(first["synapse_train"], second["synapse_train"])
    assert "of 1 pairs" in claims[0]["measured"]
    assert "remapping" in {picture.name for picture in results.pictures()}


def test_the_three_distributions_are_judged(run):
    changes = SHORT | {"trials": 8, "sweep.input.pattern": [0, 1]}
    results, claims = run("figure_3", changes)
    rates_hz = [outcome.metrics["rate_hz"] for outcome in results.study.outcomes]
    low, gamma, high = np.reshape(rates_hz, (3, 2)).mean(axis=1)
    assert high > max(low, gamma)  # at one conductance
    assert claims[0]["measured"] == f"{low:.2f}, {gamma:.2f}, {high:.2f}"
    assert (claims[0]["verdict"], len(claims)) == ("differs", 8)
