"""Stored trials are extended if, and only if, no model that they used has been corrected since."""

import hashlib
import json
import re
import shutil
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np
import pytest
from ruamel.yaml import YAML

import hippsyn
from hippsyn.experiments.synapse_train.experiment import EXPERIMENT
from hippsyn.mechanisms.sources import source_files
from hippsyn.protocols.protocol import read_protocol
from hippsyn.protocols.registry import EXPERIMENTS
from hippsyn.results import Field, revisions
from hippsyn.results.block import with_rows
from hippsyn.results.export_csv import export_csv
from hippsyn.results.journal import create_journal
from hippsyn.results.reader import Results
from hippsyn.results.revisions import Correction
from hippsyn.runner.provenance import describe_run
from hippsyn.synapses.release import MODELS

TESTS = Path(__file__).parents[1]
FORMATS = TESTS / "results" / "formats"
FIRST, SECOND = FORMATS / "0.1.0", FORMATS / "1da063a"
TRAIN = {"experiment": "synapse_train", "trials": 4, "stimulus": {"count": 3, "rate_hz": 50}}
SENSOR = {"model": "calcium_sensor", "refinement": 0.5}
# Each NMODL file, the model that it belongs to, and a checksum of its code without the comments.
MECHANISMS = {
    "adaptation_channels.mod": ("cell", "580665709868"),
    "facilitation_depression.mod": ("facilitation_depression", "39ad32a95d28"),
    "inhibition.mod": ("cell", "c7e62d4aeb05"),
    "played_site.mod": ("calcium_sensor", "6156d52877cf"),
    "receptor_kinetics.inc": ("cell", "93a603cc59f5"),
    "receptor_pools.inc": ("cell", "1c73680ee114"),
    "receptors.mod": ("cell", "a3a7aed282ac"),
    "release_site.inc": ("release", "dc7f48dc361e"),
    "sensor_site.mod": ("calcium_sensor", "4a3b8113a46c"),
    "silent_source.mod": ("release", "a209ac72329f"),
    "spike_channels.mod": ("cell", "b0dabf9ef354"),
    "spike_response.mod": ("spike_response", "24d2a487e1bc"),
    "tsodyks_markram.mod": ("tsodyks_markram", "ffa76307d1e3"),
    "variable_step.inc": ("cell", "4088e2b713e5"),
    "vesicle_pool.mod": ("vesicle_pool", "418219b1f4ac"),
    "vesicle_size.inc": ("cell", "70250cfe3b07"),
}


def run(protocol, out, **changes):
    return hippsyn.simulate(protocol, out, changes=changes, workers=1, report=False, quiet=True)


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.name != ".hippsyn.lock")
    return {path: path.read_bytes() for path in paths if path.is_file()}


def copy_of(file, folder):
    """A released run, as if it had used the NEURON that is installed: that is not under test."""
    folder.mkdir()
    shutil.copy(file, folder / "results.h5")
    with h5py.File(folder / "results.h5", "r+") as stored:
        versions = json.loads(stored.pop("versions")[()]) | {"neuron": version("neuron")}
        stored["versions"] = json.dumps(versions)
    return folder


def released_protocol(release, name):
    return YAML(typ="safe").load(TESTS / "released" / release / "runs.yaml")[name]


@pytest.fixture
def correct(monkeypatch):
    def add(model, *applies):
        correction = Correction(model, hippsyn.__version__, f"All of {model} was wrong.", *applies)
        monkeypatch.setattr(revisions, "CORRECTIONS", (*revisions.CORRECTIONS, correction))

    return add


def test_a_changed_mechanism_asks_about_its_revision():
    for path in source_files():
        code = "".join(re.sub(r"(?<!:):(?!:).*", "", path.read_text("utf-8")).split())
        digest = hashlib.sha256(code.encode()).hexdigest()[:12]
        model, known = MECHANISMS.get(path.name, ("its model", None))
        assert digest == known, (
            f"{path.name} has changed. If settings that ran before now give other numbers, add a "
            f"Correction of {model} to results/revisions.py. Then put {digest} in MECHANISMS."
        )


def test_each_correction_names_a_model_and_is_in_the_manual_under_its_version(root):
    page = " ".join((root / "docs" / "corrections.md").read_text("utf-8").split())
    sections = {text.split()[0]: text for text in page.split(" ## ")[1:]}
    for correction in revisions.CORRECTIONS:
        assert correction.model in {*EXPERIMENTS, *MODELS, *revisions.SHARED_MODELS}
        assert correction.sentence in sections[correction.version]
    versions = [correction.version for correction in revisions.CORRECTIONS]
    assert [*versions, hippsyn.__version__] == sorted(
        [*versions, hippsyn.__version__], key=lambda text: list(map(int, text.split(".")))
    )
    assert f"\nversion: {hippsyn.__version__}\n" in (root / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize(
    ("protocol", "models"),
    [
        (TRAIN | {"engine": "fast"}, "release facilitation_depression"),
        (TRAIN | {"engine": "neuron", "release": SENSOR}, "release calcium_sensor neuron_engine"),
        ({"experiment": "detonation"}, "release calcium_sensor cell neuron_engine"),
        (
            {
                "experiment": "signal_in_noise",
                "engine": "fast",
                "release": {"model": "vesicle_pool"},
            },
            "release vesicle_pool cell fast_engine",
        ),
        (
            {"experiment": "fit", "amplitudes": TESTS / "released" / "amplitudes.csv"}
            | {"release": {"model": "vesicle_pool"}},
            "release vesicle_pool tsodyks_markram readers",
        ),
        ({"experiment": "storage_capacity"}, ""),
    ],
)
def test_a_run_records_the_models_that_it_uses(protocol, models):
    recorded = describe_run(read_protocol(protocol)).revisions
    assert set(recorded) == {protocol["experiment"], *models.split()}


def test_a_correction_stops_only_the_runs_of_its_model(tmp_path, correct, capsys):
    pool = TRAIN | {"release": {"model": "vesicle_pool"}}
    before = run(pool, tmp_path / "pool").manifest.revisions["vesicle_pool"]
    run(TRAIN, tmp_path / "other")
    files = files_in(tmp_path / "pool")
    correct("vesicle_pool")

    for more in ({"trials": 6}, {"sweep": {"seed": [1, 2]}}):
        with pytest.raises(hippsyn.InputError, match="All of vesicle_pool was wrong.*fresh"):
            run(pool, tmp_path / "pool", **more)
    assert files_in(tmp_path / "pool") == files
    assert not capsys.readouterr().err
    assert "All of vesicle_pool" in hippsyn.load(tmp_path / "pool").summary["warnings"][0]
    assert "Warning: Corrected in" in capsys.readouterr().err
    # A new title writes the file again, and must not pass its trials off as corrected.
    assert run(pool, tmp_path / "pool", title="New").corrections
    assert "All of vesicle_pool" in capsys.readouterr().err

    models = {"release.model": ["facilitation_depression", "vesicle_pool"]}
    grown = run(TRAIN, tmp_path / "other", trials=6, sweep=models)
    assert grown.trial_total == 12 and not grown.corrections
    assert grown.manifest.revisions["vesicle_pool"] == before + 1
    assert not hippsyn.simulate(pool, tmp_path / "pool", fresh=True, report=False).corrections


def test_a_correction_spares_the_conditions_that_it_cannot_reach(tmp_path, correct):
    sites = TRAIN | {"sweep": {"release.sites": [1, 3]}}
    run(TRAIN, tmp_path / "one")
    run(sites, tmp_path / "both")
    correct("release", lambda keys: keys["release.sites"] > 1)
    assert run(sites, tmp_path / "one").trial_total == 8
    assert run(sites, tmp_path / "one", trials=5).trial_total == 10
    with pytest.raises(hippsyn.InputError, match="All of release"):
        run(sites, tmp_path / "both", trials=5)


def test_a_run_of_a_later_revision_is_not_extended(tmp_path, correct, monkeypatch):
    correct("synapse_train")
    run(TRAIN, tmp_path)
    monkeypatch.undo()
    with pytest.raises(hippsyn.InputError, match="synapse_train was revision .* later hippsyn"):
        run(TRAIN, tmp_path, trials=5)


def test_a_plug_in_follows_the_model_that_it_inherits_from(tmp_path, correct):
    (tmp_path / "mine.py").write_text(
        "from typing import Literal\nfrom hippsyn.synapses.release import VesiclePool\n"
        "class Mine(VesiclePool):\n    model: Literal['mine'] = 'mine'\nRELEASE_MODEL = Mine\n"
    )
    mine = TRAIN | {"plugins": [str(tmp_path / "mine.py")], "release": {"model": "mine"}}
    assert run(mine, tmp_path / "out").manifest.revisions["mine"] == 1
    correct("calcium_sensor")
    run(mine, tmp_path / "out", trials=5)
    correct("vesicle_pool")
    assert hippsyn.load(tmp_path / "out").corrections  # even without the plug-in
    with pytest.raises(hippsyn.InputError, match="All of vesicle_pool"):
        run(mine, tmp_path / "out", trials=6)


def test_results_that_a_killed_fresh_run_left_behind_are_not_taken_into_it(tmp_path):
    protocol = released_protocol("6de8005", "information_rate")
    folder = copy_of(FIRST / "information_rate.h5", tmp_path / "out")
    create_journal(folder / "results.journal", describe_run(read_protocol(protocol)))
    assert Results(folder).trial_total == 0


def test_no_run_of_the_second_release_needs_a_correction_that_it_already_had():
    for file in SECOND.glob("*.h5"):
        manifest = Results(file).manifest
        assert manifest.experiment in manifest.revisions
        assert "0.2.0" not in [later.version for later in revisions.corrections_since(manifest, {})]


@pytest.mark.parametrize(
    ("file", "protocol", "said"),
    [
        ("mixed_terminal.h5", TRAIN | {"release": SENSOR}, "Calmodulin never returned"),
        ("mixed_terminal_reported.h5", TRAIN | {"release": SENSOR}, "Calmodulin never returned"),
        ("fit_sweeps.h5", None, "variability was not fitted"),
        ("fit_sweeps.journal", None, "variability was not fitted"),
    ],
)
def test_a_corrected_run_of_the_first_release_is_refused_and_says_why(
    file, protocol, said, tmp_path, command
):
    """The second release wrote the reported file again, in its own format."""
    fit = {"experiment": "fit", "max_folds": 2, "release": {"model": "facilitation_depression"}}
    protocol = protocol or fit | {"amplitudes": TESTS / "released" / "1da063a" / "sweeps.csv"}
    shutil.copy(FORMATS / "outdated" / file, tmp_path / f"results{Path(file).suffix}")
    files = files_in(tmp_path)
    with pytest.raises(hippsyn.InputError, match=said):
        run(protocol, tmp_path, trials=40)
    assert files_in(tmp_path) == files
    assert said in hippsyn.load(tmp_path).corrections[0]
    if file.endswith(".journal"):  # `report` writes results.h5 from it, in today's format
        assert said in command("report", ".").stderr
        assert said in (tmp_path / "report.html").read_text("utf-8")
        (tmp_path / "results.journal").unlink()
        assert said in command("export", ".", "--to", "csv").stderr


@pytest.mark.parametrize(
    ("release", "file"),
    [
        ("6de8005", FIRST / "detonation.h5"),  # which lacks an array that each trial now has
        ("1da063a", SECOND / "place_field.h5"),
        ("1da063a", SECOND / "synapse_train.h5"),
    ],
)
def test_an_unchanged_run_in_neuron_is_extended_to_what_a_fresh_one_gives(release, file, tmp_path):
    protocol, old = released_protocol(release, file.stem), Results(file)
    if any(later.version != "0.2.0" for later in revisions.corrections_since(old.manifest, {})):
        pytest.skip("a model of this run has been corrected since")
    trials = protocol["trials"] + 2
    extended = run(protocol, copy_of(file, tmp_path / "old"), trials=trials)
    fresh = run(protocol, tmp_path / "fresh", trials=trials)
    assert extended.manifest.revisions == fresh.manifest.revisions and not extended.corrections
    for index in range(len(old)):
        for name in filter(old.condition(index).__contains__, old.stored_fields):
            stored, expected = (each.condition(index).each(name) for each in (extended, fresh))
            np.testing.assert_equal(stored[: protocol["trials"]], old.condition(index).each(name))
            if old.manifest.fields[name].per == "trial":
                np.testing.assert_equal(stored[-2:], expected[-2:])
    assert export_csv(extended, tmp_path / "csv", extended.summary)


def test_a_users_cell_resumes_from_before_its_point_processes_had_a_checksum(tmp_path, monkeypatch):
    file = SECOND / "place_field_own_cell.h5"
    protocol = released_protocol("1da063a", file.stem)
    monkeypatch.chdir(TESTS / "released" / "1da063a")
    trials = protocol["trials"] + 1
    extended = run(protocol, copy_of(file, tmp_path / "old"), trials=trials)
    assert extended.trial_total == trials * len(extended) and not extended.corrections


@pytest.mark.parametrize("has_trial_0", [True, False])
def test_a_run_resumes_after_keys_arrays_and_words_were_added(has_trial_0, tmp_path):
    fresh = run(TRAIN, tmp_path / "fresh")
    manifest, (block,) = fresh.manifest, fresh.blocks()
    settings = manifest.settings[0]
    release = {key: value for key, value in settings["release"].items() if key != "quantal_cv"}
    earlier = replace(
        manifest,
        settings=[
            {key: settings[key] for key in settings if key != "dt_ms"} | {"release": release}
        ],
        fields={"vesicles": Field("1", "In other words.")}
        | {name: manifest.fields[name] for name in ("stimulus_times_ms", "exact_release")},
    )
    (tmp_path / "old").mkdir()
    stored = with_rows(block, np.isin(block["trial"], [0, 2] if has_trial_0 else [1, 2]))
    marked = {**stored, "vesicles/values": stored["vesicles/values"] * 0}
    create_journal(tmp_path / "old" / "results.journal", earlier, [marked])

    resumed = run(TRAIN, tmp_path / "old")
    assert resumed.manifest.fields == EXPERIMENT.fields
    expected = fresh.condition(0)["vesicles"].copy()
    assert expected[2].any()
    if has_trial_0:
        expected[[0, 2]] = 0
    np.testing.assert_equal(resumed.condition(0)["vesicles"], expected)


FIT = {"amplitudes": "/a.csv", "driving_force_mv": 70, "amplitude_unit": "pA"}


@pytest.mark.parametrize(
    ("keys", "notes", "words"),
    [
        ({"input.spikes": "/a.csv", "input.columns.ignore": "x"}, "", []),
        ({"stimulus.spikes": "/a.mat"}, "", ["struct array"]),
        ({"input.spikes": "/a.npz"}, "", []),
        ({"fluorescence": "/a.csv"}, "'dF/F (%)' is in percent", []),
        ({"fluorescence": "/a.xlsx"}, "'dF/F (%)' is in percent", ["twice", "formula"]),
        (FIT, "a.csv: read 'Amplitude (pA)' as amplitude.", []),
        (FIT, "a.csv: read 'Amplitude (nA)' as amplitude.", ["conductance"]),
        (FIT | {"driving_force_mv": None}, "a.csv: read 'EPSC_nA' as amplitude.", []),
    ],
)
def test_a_reader_s_correction_reaches_only_files_that_it_could_misread(keys, notes, words):
    run_keys = {"inputs": [str(next(iter(keys.values())))], "notes": notes}
    keys = FIT | {"driving_force_mv": None} | keys | run_keys
    sentences = [
        correction.sentence
        for correction in revisions.CORRECTIONS
        if correction.version == "0.3.0"
        and (correction.model == "readers" or "took the amplitudes" in correction.sentence)
        and correction.applies(keys)
    ]
    assert len(sentences) == len(words) and all(map(str.__contains__, sentences, words))


@pytest.mark.parametrize(("heading", "corrected"), [("DIV/0!", True), ("EPSC", False)])
def test_a_spreadsheets_error_that_was_read_as_a_heading_is_a_correction(heading, corrected):
    manifest = Results(SECOND / "fit_sweeps.h5").manifest
    manifest = replace(manifest, notes=[f"a.csv: read {heading!r} as amplitude."])
    said = " ".join(map(str, revisions.corrections_since(manifest, {})))
    assert ("spreadsheet's error" in said) == corrected
