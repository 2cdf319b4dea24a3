import json
import random
from contextlib import closing
from dataclasses import replace

import h5py
import numpy as np
import pytest

from hippsyn import InputError
from hippsyn.results import Field
from hippsyn.results.block import pack_block
from hippsyn.results.export import outdated_exports, record_exports
from hippsyn.results.export_csv import export_csv
from hippsyn.results.folder import claimed_folder
from hippsyn.results.journal import JournalReader, JournalWriter, create_journal
from hippsyn.results.manifest import Manifest
from hippsyn.results.reader import Results
from hippsyn.results.writer import write_results

FIELDS = {
    "spike_times_ms": Field("ms", "Ragged."),
    "score": Field("1", "One number."),
    "grid": Field("nS", "Two axes."),
    "released": Field("1", "Booleans, in condition 1 only."),
    "cell_um": Field("um", "The same in every condition.", per="condition"),
    "names": Field("", "Text.", per="condition"),
}
MANIFEST = Manifest({"experiment": "toy"}, [{}] * 3, [{}] * 3, [4] * 3, FIELDS)


def arrays(condition, trials):
    numbers = np.array(trials) + 10 * condition
    return {
        "spike_times_ms": [np.arange(number % 3) + number / 7 for number in numbers],
        "score": numbers,
        "grid": numbers[:, None, None] * np.ones((2, condition), np.float32),
        "cell_um": np.arange(1000.0),
        "names": ["é" * condition, "=x"],
    } | ({"released": numbers % 2 == 0} if condition == 1 else {})


def block(conditions, trials):
    return pack_block(FIELDS, conditions, trials, [arrays(each, trials) for each in conditions])


def stored(folder, blocks):
    folder.mkdir(exist_ok=True)
    create_journal(folder / "journal", MANIFEST, blocks)
    with closing(JournalReader(folder / "journal")) as journal:
        write_results(journal, folder / "results.h5")
    return folder / "results.h5"


@pytest.fixture
def file(tmp_path):
    return stored(tmp_path, [block([0, 1, 2], range(4))])


def test_every_kind_of_field_reads_back(file):
    results = Results(file)
    for index in range(3):
        condition, expected = results.condition(index), arrays(index, range(4))
        for found, wanted in zip(
            results.spike_times(index), expected["spike_times_ms"], strict=True
        ):
            np.testing.assert_array_equal(found, wanted)
        for name in expected.keys() - {"spike_times_ms", "names"}:
            np.testing.assert_array_equal(condition[name], expected[name], strict=True)
        assert condition["names"].tolist() == expected["names"]
        assert ("released" in condition) == (index == 1)
    with pytest.raises(ValueError, match="use .each"):
        results.condition(0)["spike_times_ms"]
    with pytest.raises(KeyError, match="Did you mean 'score'"):
        results.condition(0)["scor"]


def test_the_file_does_not_depend_on_blocks_or_their_order(file, tmp_path):
    singles = [block([each], range(trial, trial + 1)) for each in range(3) for trial in range(4)]
    random.Random(1).shuffle(singles)
    crossed = [block([2, 0], range(1, 4)), block([1], range(4)), block([0, 2], range(1))]
    for name, blocks in {"a": singles, "b": crossed, "c": Results(file).blocks()}.items():
        assert stored(tmp_path / name, blocks).read_bytes() == file.read_bytes()


def test_h5py_alone_reads_it_as_documented(file):
    with h5py.File(file) as h5:
        assert (h5.attrs["format_version"], h5.attrs["complete"]) == (3, True)
        assert json.loads(h5["protocol"][()]) == {"experiment": "toy"}
        (row,) = np.flatnonzero((h5["trials/condition"][:] == 2) & (h5["trials/trial"][:] == 3))
        spikes = h5["per_trial/spike_times_ms"]
        assert spikes["values"].attrs["units"] == "ms"
        found = spikes["values"][spikes["start"][row] : spikes["stop"][row]]
        assert found.tolist() == [23 / 7, 1 + 23 / 7]
        assert len(h5["per_condition/cell_um/values"]) == 1000  # once for three conditions


def test_a_partial_run_knows_its_gaps(tmp_path):
    results = Results(stored(tmp_path, [block([1], range(3, 4)), block([1], range(1, 2))]))
    assert results.partial and results.spike_times(0) == []
    assert results.condition(1).trials.tolist() == [1, 3]
    assert results.condition(1)["score"].tolist() == [11, 13]
    assert "cell_um" not in results.condition(1)


def test_a_journal_cut_at_any_byte_keeps_its_whole_records_and_can_go_on(tmp_path):
    path = tmp_path / "journal"
    create_journal(path, MANIFEST, [block([0], range(1, 2))])
    first = path.stat().st_size
    with closing(JournalWriter(path, first)) as writer:
        writer.add_block(block([0], range(2, 3)))
    whole = path.read_bytes()
    torn = [whole[:length] for length in range(first, len(whole), 7)]
    for content in [*torn, whole[:first] + bytes(500), whole[:-1] + bytes([whole[-1] ^ 1])]:
        path.write_bytes(content)
        with closing(JournalReader(path)) as journal:
            assert journal.finished()[1].tolist() == [1]
        with closing(JournalWriter(path, journal.whole_bytes)) as writer:
            writer.add_block(block([0], range(2, 3)))
        assert path.read_bytes() == whole


@pytest.mark.parametrize(
    ("output", "message"),
    [({"scor": np.ones(2)}, "not among"), ({"score": np.ones(3)}, "3 rows for 2 trials")],
)
def test_an_experiment_that_breaks_the_contract_is_stopped(output, message):
    with pytest.raises(ValueError, match=message):
        pack_block(FIELDS, [0], range(2), [output])


def test_a_flipped_bit_is_an_error_and_never_a_number(file):
    with h5py.File(file) as h5:
        offset = h5["per_trial/score/values"].id.get_chunk_info(0).byte_offset
    content = bytearray(file.read_bytes())
    content[offset] ^= 1
    file.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        Results(file).condition(0)["score"]


@pytest.mark.parametrize("text", [b'{"experiment": "toy"}', b'"units": "nS"'])
def test_a_changed_letter_in_a_text_is_an_error(file, text):
    file.write_bytes(file.read_bytes().replace(text, text[:-3] + b"x" + text[-2:]))
    with pytest.raises(InputError, match="checksum.*damaged"):
        Results(file)


def test_a_damaged_byte_anywhere_costs_no_stored_trial_and_one_record_at_most(tmp_path):
    folder = tmp_path / "run"
    earlier = [block([0, 1, 2], range(2))]
    stored(folder, earlier).with_name("journal").unlink()
    later = [block([each], range(2, 4)) for each in range(3)]
    complete = Results(stored(tmp_path / "complete", earlier + later))
    whole = (tmp_path / "complete/journal").read_bytes()
    totals = set()
    for at in range(0, len(whole), len(whole) // 24):
        damaged = whole[:at] + bytes([whole[at] ^ 0x40]) + whole[at + 1 :]
        (folder / "results.journal").write_bytes(damaged)
        found = Results(folder)
        totals.add(found.trial_total)
        assert found.damage or not found.partial
        for index in range(3):
            trials = found.condition(index).trials
            assert trials[:2].tolist() == [0, 1]
            np.testing.assert_equal(
                found.condition(index)["grid"], complete.condition(index)["grid"][trials]
            )
    (folder / "results.journal").write_bytes(whole[:30] + b"?" + whole[31:])
    assert totals == {10, 12} and Results(folder).trial_total == 6


def test_mending_keeps_the_damaged_journal_and_the_results_of_another_run(tmp_path):
    stored(tmp_path, [block([0, 1, 2], range(2))])
    cut = (tmp_path / "journal").read_bytes()[:-100]
    (tmp_path / "results.journal").write_bytes(cut)
    with claimed_folder(tmp_path) as folder:
        with closing(folder.whole_journal()) as journal:
            assert len(journal.finished()[1]) == 6 and "results.h5 6 more" in folder.warnings[0]
        assert (tmp_path / "results.kept-1.journal").read_bytes() == cut
        create_journal(folder.journal_file, replace(MANIFEST, protocol={"experiment": "other"}))
        folder.whole_journal().close()
    assert Results(tmp_path / "results.kept-1.h5").trial_total == 6


def test_an_export_of_other_trials_is_pointed_out(tmp_path):
    partial = Results(stored(tmp_path, [block([0], range(2))]))
    record_exports(partial, tmp_path, export_csv(partial, tmp_path / "csv"))
    assert outdated_exports(partial, tmp_path) == []
    whole = Results(stored(tmp_path, [block([0, 1, 2], range(4))]))
    assert "csv/trials.csv" in outdated_exports(whole, tmp_path)[0]
    record_exports(whole, tmp_path, export_csv(whole, tmp_path / "csv"))
    assert outdated_exports(whole, tmp_path) == []


def test_later_foreign_and_missing_files_are_refused(file, tmp_path):
    with h5py.File(file, "r+") as h5:
        h5.attrs["format_version"] = 99
    with pytest.raises(InputError, match="version 99.*Upgrade"):
        Results(file)
    h5py.File(file, "w").close()
    with pytest.raises(InputError, match="did not write"):
        Results(file)
    with pytest.raises(InputError, match="does not exist"):
        Results(tmp_path / "nowhere")
