"""Every report opens with a few plain sentences, and every metric says what it means."""

import re
from pathlib import Path

import pytest

import hippsyn
from hippsyn.protocols.registry import EXPERIMENTS, find_experiment
from hippsyn.report.study import Metric
from hippsyn.runner.commands.reproduce import claims_finding

RELEASED = sorted((Path(__file__).parents[1] / "results/formats/0.1.0").glob("*.h5"))
SILENT_CELL = {
    "trials": 2,
    "duration_ms": 100,
    "cell": {"morphology": "standin", "max_compartment_um": 1000},
    "synapses": {"conductance_ns": 0},
}
NOTHING_TO_MEASURE = {
    "place_field": (SILENT_CELL, "never fired"),
    "signal_in_noise": (SILENT_CELL | {"signal": {"time_ms": 10}}, "stayed silent"),
    "synapse_train": ({"release": {"p0": 0}, "stimulus": {"count": 1}}, "No trial released"),
    "information_rate": ({"duration_s": 100, "signal": {"pass_rate_hz": 0}}, "no signal"),
    "facilitating_channel": ({"channel": {"p1": 0, "q1": 0, "u": 0, "v": 0}}, "changes nothing"),
}


def assert_plain(finding):
    assert finding[0].isupper() and finding.endswith("."), finding
    assert 1 <= len(re.split(r"(?<=\.) (?=[A-Z])", finding)) <= 3, finding
    assert not re.search(r"\b(nan|inf|None)\b|[`{}]|  ", finding), finding


def finding_of(folder, experiment, **keys):
    protocol = {"experiment": experiment, **keys}
    finding = hippsyn.simulate(protocol, folder, workers=1, report=False, quiet=True).finding
    assert_plain(finding)
    return finding


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_metric_has_a_meaning_of_one_line(name):
    metrics = find_experiment(name).metrics
    for key, metric in metrics.items():
        assert isinstance(metric, Metric), key
        assert metric.meaning.endswith(".") and 15 < len(metric.meaning) < 130, key
    assert len(set(metrics.values())) == len(metrics)
    assert not next(iter(metrics.values())).diagnostic


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_results_of_the_first_release_have_a_finding(path):
    finding = hippsyn.load(path).finding
    assert_plain(finding)
    assert re.search(r"\d", finding)


@pytest.mark.parametrize("sweep", [{}, {"seed": [1, 2]}], ids=["one", "sweep"])
@pytest.mark.parametrize("name", NOTHING_TO_MEASURE)
@pytest.mark.slow
def test_a_run_with_nothing_to_measure_says_so(name, sweep, tmp_path):
    keys, words = NOTHING_TO_MEASURE[name]
    finding = finding_of(tmp_path, name, **keys, **({"sweep": sweep} if sweep else {}))
    assert words in finding or (name == "synapse_train" and "is 0 vesicles" in finding)


def test_a_published_value_is_given_only_where_it_applies(tmp_path):
    measured = f"measured {(1 - 0.5 ** (1.24 * 0.5**-0.41)) / 0.5:.3g} "  # Dobrunz & Stevens' curve
    for rate_hz in (25, 50):
        keys = {"release": {"p0": 0.5}, "stimulus": {"count": 2, "rate_hz": rate_hz}}
        finding = finding_of(tmp_path / str(rate_hz), "synapse_train", **keys)
        assert (measured in finding) == (rate_hz == 25)


def test_a_sweep_names_its_ends_and_counts_what_is_undefined(tmp_path):
    sweep = {"release.p0": [0.2, 0.6], "stimulus.count": [1, 2]}
    finding = finding_of(tmp_path, "synapse_train", trials=2, sweep=sweep)
    assert "from 0.2 vesicles with p0 = 0.2 and count = 1, to 0.6 vesicles with p0 = 0.6" in finding
    assert finding.endswith("and is undefined in 2 of 4 conditions.")


def test_a_paper_counts_its_predictions_apart():
    kinds = ["prediction"] * 4 + ["fitted"]
    verdicts = ["holds", "holds", "inconclusive", "skipped", "differs"]
    claims = [{"kind": k, "verdict": v} for k, v in zip(kinds, verdicts, strict=True)]
    assert_plain(finding := claims_finding(claims))
    assert re.search(r"predictions, 2 hold and 1 is inconclusive.*1 differs.*1 went", finding)
