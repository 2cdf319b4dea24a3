import pickle

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from hippsyn import InputError
from hippsyn.core.yaml_text import parse_yaml, to_yaml
from hippsyn.protocols.changes import parse_changes
from hippsyn.protocols.protocol import read_protocol
from hippsyn.runner.provenance import describe_run
from hippsyn.synapses.release import VesiclePool

TRAIN = "experiment: synapse_train\n"
FIELD = "experiment: place_field\n"


@pytest.fixture
def read(tmp_path):
    def read(text, *assignments, encoding="utf-8"):
        (tmp_path / "p.yaml").write_bytes(text.encode(encoding))
        return read_protocol(tmp_path / "p.yaml", parse_changes(assignments))

    return read


def test_a_sweep_crosses_its_keys_with_the_last_varying_fastest(read):
    protocol = read(TRAIN + "release: {d_mag: 2}\nsweep: {seed: [1, 2], release.p0: [0.1, 0.2]}")
    found = [(c.settings.seed, c.settings.release.p0) for c in protocol.conditions]
    assert found == [(1, 0.1), (1, 0.2), (2, 0.1), (2, 0.2)]
    assert {c.settings.release.d_mag for c in protocol.conditions} == {2}


def test_a_swept_block_does_not_undo_a_key_inside_it(read):
    blocks = "release: [{model: vesicle_pool}, {p0: 0.5}]"
    swept = read(TRAIN + f"sweep: {{release.tau_f_ms: [70], {blocks}}}")
    changed = read(TRAIN + f"sweep: {{{blocks}}}", "release.tau_f_ms=70")
    for protocol in (swept, changed):
        assert [c.settings.release.tau_f_ms for c in protocol.conditions] == [70, 70]


def test_set_overrides_a_swept_key_and_can_change_the_sweep(read):
    text = TRAIN + "sweep: {release.p0: [0.1, 0.2], seed: [1, 2, 3]}"
    assert [c.settings.release.p0 for c in read(text, "release.p0=0.7").conditions] == [0.7] * 3
    assert len(read(text, "sweep.seed=[5]").conditions) == 2
    assert len(read(text, "sweep={}").conditions) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_protocol_saved_on_windows_reads_the_same(read, encoding):
    text = TRAIN + "title: 5 µM\ndt_ms: 1e-3\ntrials: 1e2\nrelease:\n  # p0: 0.5\n"
    protocol = read(text.replace("\n", "\r\n"), encoding=encoding)
    assert ("Windows-1252" in str(describe_run(protocol).notes)) == (encoding == "cp1252")
    found = protocol.conditions[0].settings
    assert (found.title, found.dt_ms, found.trials) == ("5 µM", 0.001, 100)


def test_a_dict_may_hold_numpy_values_and_paths(tmp_path):
    protocol = read_protocol(
        {
            "experiment": "place_field",
            "input": {"spikes": tmp_path / "s.csv"},
            "sweep": {"seed": np.arange(2), "trials": range(1, 3)},
        }
    )
    assert protocol.trial_counts == [1, 2, 1, 2]
    assert protocol.conditions[0].settings.input.spikes == tmp_path / "s.csv"


def test_paths_start_from_the_protocol_and_on_the_command_line_from_here_too(
    read, tmp_path, monkeypatch
):
    (tmp_path / "here").mkdir()
    (tmp_path / "here/s.csv").touch()
    monkeypatch.chdir(tmp_path / "here")
    in_file = read(FIELD + "input: {spikes: s.csv}")
    assert in_file.conditions[0].settings.input.spikes == tmp_path / "s.csv"
    with pytest.raises(InputError, match=r"p.yaml, line 2: input.spikes: .*s.csv: no such file"):
        describe_run(in_file)
    typed = read(FIELD, "input.spikes=s.csv")
    assert typed.conditions[0].settings.input.spikes == tmp_path / "here/s.csv"


def test_the_resolved_protocol_gives_the_same_conditions(read):
    protocol = read(TRAIN + "sweep: {release.model: [vesicle_pool, facilitation_depression]}")
    resolved = describe_run(protocol).protocol
    assert resolved["engine"] == "fast"
    assert read(to_yaml(resolved)).conditions == protocol.conditions


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{level}: &a{level} [{', '.join([f'*a{level - 1}'] * 10)}]\n" for level in range(1, 12)
)
REFUSALS = [
    ("", "the file is empty"),
    ("# nothing\n", "a protocol is a block of keys"),
    ("trials: 3", "'experiment' is missing"),
    ("experiment: place_feild", "line 1: unknown experiment 'place_feild'. Did you mean 'place_f"),
    (FIELD + "trails: 3", "line 2: unknown key 'trails'. Did you mean 'trials'"),
    (FIELD + "cell:\n  morfology: a", "line 3: unknown key 'cell.morfology'. Did you mean 'morph"),
    (FIELD + "release:\np0: low", "line 3: unknown key 'p0'. Did you mean 'release.p0'"),
    (FIELD + "release.p0: low", "nested blocks"),
    (FIELD + "release: {tau_f: 3}", "Did you mean 'tau_f_ms'"),
    (FIELD + "release: {model: pool}", "line 2: .*unknown model 'pool'"),
    (FIELD + "release:\n  p0: 1.5", "line 3: release.p0"),
    (FIELD + "sweep:\n  release.po: [1]", "line 3: unknown key 'release.po'"),
    (
        FIELD + "sweep:\n  seed: [1, -1]",
        "line 3: seed should be greater than or equal to 0, not -1",
    ),
    (FIELD + "sweep: {seed: 3}", "sweep.seed should be a list"),
    (FIELD + "sweep: {seed: []}", "sweep.seed should be a list"),
    (FIELD + "sweep: {experiment: [fit]}", "cannot be swept"),
    (FIELD + "seed: [1, 2]", "put the key under `sweep`"),
    (FIELD + "trials: 2.5", "trials should be a whole number, not 2.5"),
    (FIELD + "trials: true", "trials should be a number, not true"),
    (FIELD + "trials:", "trials should be a whole number, not empty"),
    (FIELD + "dt_ms: 0,1", "Use a decimal point"),
    (FIELD + "dt_ms: 0.1 ms", "Give the number alone"),
    (FIELD + "dt_ms: .nan", "dt_ms should be a finite number"),
    (FIELD + "duration_ms: 1:30", "duration_ms should be a number"),
    (FIELD + "seed: 1\nseed: 2", "line 3: duplicate key 'seed', first on line 2"),
    (FIELD + "cell:\n\tmorphology: auto", "line 3: .*Use spaces, not tabs"),
    (FIELD + "---\n" + FIELD, "not valid YAML"),
    (FIELD + "seed: !!python/object/apply:os.getpid []", "has no use here"),
    (FIELD + "seed: &loop [*loop]", "within itself"),
    (FIELD + "seed: " + "[" * 5000 + "]" * 5000, "nested more than 20 levels"),
    (FIELD + BOMB, "more than 200,000 values"),
    (FIELD + "#" * 2_000_000, "the limit"),
    (FIELD + f"sweep: {{seed: {[1] * 200}, trials: {[1] * 101}}}", "20,200 conditions"),
    (FIELD + "trials: 1e7\nsweep: {seed: [1, 2, 3]}", "30,000,000 trials in all"),
]


@pytest.mark.parametrize(("text", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_a_bad_protocol_is_refused_with_its_place_and_cause(read, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(text)
    assert "p.yaml" in str(refusal.value) and "\n" not in str(refusal.value)


def test_a_bad_change_is_blamed_on_set(read):
    with pytest.raises(InputError, match="p.yaml with changes to trials: trials should be"):
        read(FIELD + "trials: 3", "trials=0")
    with pytest.raises(InputError, match="write KEY=VALUE"):
        read(FIELD, "trials")


SCALARS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False)
WORDS = st.text(st.characters(categories=["L", "N", "P", "S"]) | st.just(" "), max_size=12)
KEYS = WORDS.filter(lambda key: key != "<<")
VALUES = st.recursive(
    SCALARS | WORDS, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=8
)


@settings(derandomize=True, deadline=None, database=None)
@given(st.dictionaries(KEYS, VALUES, max_size=3))
@example({"": [{"": None, ":0": None}, "?a", "-"]})
def test_written_yaml_reads_back_the_same(data):
    assert parse_yaml(to_yaml(data), "text").data == data


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(
    st.sampled_from(
        ["trials", "release", "release.p0", "release.model", "cell.morphology", "input.spikes"]
        + ["synapses.calibrate_per", "duration_ms", "sweep", "sweep.seed", "experiment", "title"]
    ),
    VALUES,
)
def test_any_value_for_any_key_is_read_or_refused_in_words(key, value):
    try:
        assert read_protocol({"experiment": "place_field"}, {key: value}).conditions
    except InputError as error:
        assert str(error).startswith("the protocol")


@pytest.mark.parametrize(
    ("values", "doubts"), [("[2,5, 20]", 1), ("[1,000]", 1), ("[5,20,50]", 0), ("[5, 20]", 0)]
)
def test_a_comma_that_may_be_part_of_a_number_gives_a_warning(tmp_path, values, doubts):
    (tmp_path / "p.yaml").write_text(f"experiment: synapse_train\nsweep:\n  seed: {values}\n")
    changes = parse_changes([f"sweep.seed={values}"])
    for arguments in ((tmp_path / "p.yaml",), ({"experiment": "synapse_train"}, changes)):
        notes = read_protocol(*arguments).origin.document.notes
        assert [note[:9] for note in notes] == ["Warning: "] * doubts


def test_a_whole_number_with_a_point_before_three_zeros_is_refused(tmp_path):
    (tmp_path / "p.yaml").write_text("experiment: synapse_train\nduration_ms: 3.000\nseed: 4.000")
    with pytest.raises(InputError, match="line 3.*Write 4 or 4000"):
        read_protocol(tmp_path / "p.yaml")
    assert read_protocol(tmp_path / "p.yaml", {"seed": 4}).conditions[0].settings.duration_ms == 3


def test_a_dotted_key_has_a_nesting_limit():
    key = "release" + ".a" * 100_000
    for more, changes in (({"sweep": {key: [1]}}, None), ({}, {key: 1})):
        with pytest.raises(InputError, match="nested more than 20"):
            read_protocol({"experiment": "synapse_train"} | more, changes)


@pytest.mark.parametrize("keys", [{"pv0": 2}, {"pvo": 0.1}, {"pool_size": "many"}])
def test_an_error_from_a_constructor_is_both_pydantics_and_ours(keys):
    with pytest.raises(ValidationError) as caught:
        VesiclePool(**keys)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert isinstance(error, InputError) and error.errors()[0]["loc"][0] in keys
        assert next(iter(keys)) in str(error) and "\n" not in str(error)
