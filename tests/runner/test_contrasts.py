"""Contrasts between named conditions, in whole runs."""

import re

import numpy as np
import pytest
import scipy

import hippsyn
from hippsyn.protocols.protocol import read_protocol

NOISY = '''
import numpy as np
from hippsyn.analysis.statistics import jackknife_estimate, mean_estimate, proportion_estimate
from hippsyn.protocols.experiment import Experiment, ExperimentSettings
from hippsyn.results import Field
from hippsyn.settings import Settings
from hippsyn.streams import generator

class Repeats(Settings):
    times: int = 1

class Keys(ExperimentSettings):
    shift: float = 1.0
    stream: int = 0
    repeats: Repeats = Repeats()

class Noisy(Experiment[Keys]):
    """A shift, with shared noise and a little of its own."""
    settings, fields = Keys, {"x": Field("mV", "The sample.")}
    metrics = {"mean_mv": "Mean (mV)", "sd_mv": "SD (mV)", "above": "Fraction above 1"}

    def trials_per_block(self, settings):
        return 100

    def run(self, condition, trials):
        keys = condition.settings
        noise = generator(keys.seed, "x", keys.stream).normal(size=(trials.stop, 2))[trials.start:]
        return {"x": keys.shift + noise @ [1, 0.3 * keys.shift]}

    def summarise(self, keys, stored):
        x = stored["x"]
        without = [np.delete(x, trial).std(ddof=1) for trial in range(len(x))]
        return {
            "mean_mv": mean_estimate(x),
            "sd_mv": jackknife_estimate(x.std(ddof=1), without),
            "above": proportion_estimate((x > 1).sum(), len(x)),
        }

EXPERIMENT = Noisy()
'''
DOUBLED = {"control": {}, "doubled": {"shift": {"times": 2}}}
CELL = {
    "experiment": "place_field",
    "engine": "fast",
    "trials": 8,
    "duration_ms": 1000,
    "cell": {"morphology": "standin", "max_compartment_um": 400},
    "synapses": {"count": 200, "target_rate_hz": 15},
    "release": {"p0": 0.3},
    "analysis": {"surrogates": 0},
}


@pytest.fixture
def run(tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY)

    def simulate(report=False, **keys):
        protocol = {"experiment": "noisy", "plugins": [tmp_path / "noisy.py"], "trials": 30} | keys
        return hippsyn.simulate(protocol, tmp_path / "out", workers=1, report=report, quiet=True)

    return simulate


def rows_of(results, metric):
    return [row for row in results.study.table("contrasts") if row["metric"] == metric]


@pytest.mark.slow
def test_intervals_cover_the_true_differences_paired_or_not(run):
    studies = 400
    conditions = DOUBLED | {"reseeded": {"shift": 2, "seed": 2}}
    results = run(conditions=conditions, sweep={"stream": range(studies)})
    sd = np.hypot(1, 0.6), np.hypot(1, 0.3)
    truths = {"mean_mv": 1, "sd_mv": sd[0] - sd[1], "above": scipy.special.ndtr(1 / sd[0]) - 0.5}
    widths = {}
    for metric, truth in truths.items():
        for name in ("doubled", "reseeded"):
            rows = [row for row in rows_of(results, metric) if row["first"] == name]
            _, low, high = np.transpose([row["difference"] for row in rows])
            is_paired = name == "doubled" and metric != "above"
            assert {row["pairing"] for row in rows} == {"by trial" if is_paired else "unpaired"}
            excess = np.mean((low < truth) & (truth < high)) - 0.95
            # Shared random numbers make an unpaired interval too wide, and never too narrow.
            is_wide = name == "doubled" and not is_paired
            assert (max(-excess, 0) if is_wide else abs(excess)) < 3 * np.sqrt(0.0475 / studies)
            widths[metric, name] = np.mean(high - low)
    assert widths["mean_mv", "doubled"] < widths["mean_mv", "reseeded"] / 4


def test_a_paired_contrast_is_students_and_the_finding_states_it(run):
    results = run(conditions=DOUBLED, report=True)
    test = scipy.stats.ttest_rel(results.condition(1)["x"], results.condition(0)["x"])
    (row,) = rows_of(results, "mean_mv")
    assert row["difference"][1:] == pytest.approx(test.confidence_interval())
    assert results.finding.startswith("Compared with `control`, `doubled` raises the mean from")
    assert results.summary["conditions"][1]["settings"] == {"condition": "doubled"}
    assert results.to_dataframe("trial")["condition_name"].unique().tolist() == list(DOUBLED)
    panel = next(results.pictures()).figure.axes[0]
    assert [label.get_text() for label in panel.get_xticklabels()] == list(DOUBLED)
    assert panel.texts[0].get_text().startswith(f"{row['difference'].value:.2f} [")


@pytest.mark.parametrize(
    ("keys", "pairing"),
    [
        ({"sweep": {"seed": [1, 2, 3]}}, "by seed (n = 3)"),
        ({"sample": {"count": 3, "ranges": {"shift": [1, 2]}}}, "by draw (n = 3)"),
    ],
)
def test_repeats_and_draws_are_the_samples_where_there_are_some(run, keys, pairing):
    results = run(conditions=DOUBLED, **keys)
    means = results.to_dataframe().groupby("condition_name")["mean_mv"].apply(list)
    (row,) = rows_of(results, "mean_mv")
    test = scipy.stats.ttest_rel(means["doubled"], means["control"])
    assert row["difference"][1:] == pytest.approx(test.confidence_interval())
    assert row["pairing"] == pairing and f"paired {pairing}" in results.finding


def test_a_study_takes_new_conditions_contrasts_and_leading_metrics(run):
    before = run(compare=["sd_mv"], repeats={"times": 3})
    assert (
        before.finding.startswith("The SD is")
        and before.study.outcomes[0].settings.repeats.times == 3
    )
    keys = {"repeats": {"times": 3}, "conditions": DOUBLED | {"none": {"shift": 0}}}
    assert run(**keys).condition(0)["x"].tolist() == before.condition(0)["x"].tolist()
    finding = run(**keys, contrasts=[["doubled", "none"]], compare="above").finding
    assert finding.startswith("Compared with `none`, `doubled` raises the fraction above 1 from")
    with pytest.raises(hippsyn.InputError, match="the condition none is gone"):
        run(**keys | {"conditions": DOUBLED})


def test_a_stored_summary_is_read_unless_anything_has_changed(run, tmp_path, monkeypatch):
    summary, folder = run(conditions=DOUBLED).summary, tmp_path / "out"

    def is_computed():
        results = hippsyn.load(folder, plugins=[tmp_path / "noisy.py"])
        assert results.summary["conditions"] == summary["conditions"] and len(
            results.to_dataframe()
        )
        return results._study is not None

    assert not is_computed()
    with monkeypatch.context() as patch:
        patch.setattr("hippsyn.runner.outputs.versions", lambda: {"hippsyn code": "later"})
        assert is_computed()
    for file in (tmp_path / "noisy.py", folder / "summary.json"):
        text = file.read_text()
        file.write_text(text + "\n")
        assert is_computed()
        file.write_text(text)
    assert not is_computed()
    (folder / "results.h5").touch()
    assert is_computed()


@pytest.mark.slow
def test_names_share_the_controls_conductance_and_a_finding_tells_of_any_other(tmp_path):
    def simulate(folder="out", changes=None, **keys):
        options = {"changes": changes, "workers": 1, "report": False, "quiet": True}
        results = hippsyn.simulate(CELL | keys, tmp_path / folder, **options)
        return results, results.to_dataframe()

    swept, apart = simulate(sweep={"release.p0": [0.3, 0.15]})
    low_ns, high_ns = apart["conductance_ns"]
    assert f"{low_ns:g} nS for p0 = 0.3 and {high_ns:g} nS for p0 = 0.15" in swept.finding

    conditions = {"control": {}, "disease": {"release.p0": {"times": 0.5}}}
    named, shared = simulate(conditions=conditions)  # the same settings, in the same folder
    assert shared["conductance_ns"].tolist() == [low_ns, low_ns]
    assert "lowers the firing rate" in named.finding
    assert f"one conductance, {low_ns:g} nS, calibrated on `control`" in named.finding
    assert not any("Calibration aimed" in text for text in named.summary["warnings"])

    changes = {"synapses.calibrate_per": ["condition"]}
    named, _ = simulate("apart", changes, conditions=conditions)
    assert f"{low_ns:g} nS for `control` and {high_ns:g} nS for `disease`" in named.finding


@pytest.mark.slow
def test_the_default_protocol_shows_what_stochastic_release_costs(root, tmp_path):
    changes = {"engine": "fast", "cell.morphology": "standin"}
    results = hippsyn.simulate(root / "protocol.yaml", tmp_path, changes=changes, quiet=True)
    (row,) = rows_of(results, "timing_correlation")
    assert row["difference"].low > 0.15 and row["pairing"] == "by trial"
    control = results.study.outcomes[0].intervals
    assert control["reliability"][0] > control["chance_reliability"][1]
    assert results.summary["warnings"] == [] and "Fellous" not in results.finding
    shown = re.findall(r'alt="([^"]*)"', (tmp_path / "report.html").read_text("utf-8"))
    assert shown[:2] == ["rasters", "contrasts"] and shown.index("cell") < shown.index("one event")


def test_conditions_are_found_by_name_and_none_is_left_out_in_silence(tmp_path):
    conditions = {"control": {}, "disease": {"release.p0": 0.1}, "other": {"release.p0": 0.5}}
    protocol = {"experiment": "synapse_train", "trials": 5, "conditions": conditions}
    protocol["contrasts"] = [["disease", "control"]]
    results = hippsyn.simulate(protocol, tmp_path, report=False, quiet=True)
    assert results.condition("other").index == 2
    assert any("other is in none of `contrasts`" in text for text in results.summary["warnings"])
    with pytest.raises(IndexError, match="Did you mean 'disease'"):
        results.condition("desease")
    with pytest.raises(hippsyn.InputError, match="Did you mean 'disease'"):
        read_protocol(protocol, {"conditions.desease.release.p0": 0.2})
