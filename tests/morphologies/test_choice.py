import subprocess
import sys

import numpy as np
import pytest

from hippsyn.core.files import checksum
from hippsyn.errors import InputError
from hippsyn.morphologies import MorphologySettings, resolve_morphology, standin

CELL = "1 1 0 0 0 5 -1\n2 4 0 5 0 1 1\n9 4 0 105 0 1 2\n"


@pytest.fixture(autouse=True)
def empty_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HIPPSYN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("hippsyn.morphologies.choice.PACKAGE_FOLDER", tmp_path / "package")


def test_a_file_is_beside_the_protocol_and_a_name_stays_text(tmp_path):
    for written, held in [
        ("n180", "n180"),
        ("auto", "auto"),
        ("n1.CNG.swc", tmp_path / "p/n1.CNG.swc"),
    ]:
        block = {"morphology": written, "swc_types": {41: "apical"}}
        parsed = MorphologySettings.model_validate(block, context={"folder": tmp_path / "p"})
        assert parsed.morphology == held
        assert {MorphologySettings.model_validate_json(parsed.model_dump_json())} == {parsed}


@pytest.mark.parametrize(
    "block", [{"morphology": ""}, {"morphology": 3}, {"swc_types": [4]}, {"swc_types": {4: "apic"}}]
)
def test_bad_settings_are_refused(block):
    with pytest.raises(ValueError):
        MorphologySettings.model_validate(block)


def test_auto_takes_the_standin_and_says_so():
    cell, notes = resolve_morphology("auto")
    assert cell.is_standin and "n180" not in cell.name
    assert "took the stand-in" in notes[0]
    with pytest.raises(InputError, match="hippsyn fetch n180"):
        resolve_morphology("n180")


@pytest.mark.parametrize("folder", ["morphologies", "package", "cache/morphologies"])
def test_auto_takes_n180_once_it_is_there(tmp_path, folder):
    path = tmp_path / folder / "n180.CNG.swc"
    path.parent.mkdir(parents=True)
    path.write_text(CELL)
    cell, notes = resolve_morphology("auto")
    assert (cell.name, cell.checksum) == (path.name, checksum(path))
    assert "took n180" in notes[0] and "gaps" in notes[1]
    assert resolve_morphology("n180")[0] is cell
    assert resolve_morphology("auto", region="ca3")[0].name == "CA3 stand-in"


def test_an_edited_file_is_read_again(tmp_path):
    (tmp_path / "a.swc").write_text(CELL)
    before = resolve_morphology("a.swc")[0].length_um
    (tmp_path / "a.swc").write_text(CELL.replace("105", "1105"))
    assert resolve_morphology("a.swc")[0].length_um == before + 1000


def test_the_ca1_standin_has_the_size_of_n180():
    cell = standin("ca1")
    assert cell.area_um2 == pytest.approx(74_686, rel=1e-3)
    compartments = sum(int(np.ceil(section.length_um / 40)) | 1 for section in cell.sections)
    assert compartments == pytest.approx(600, rel=0.05)


def test_a_standin_depends_on_its_seed_alone_and_needs_no_neuron():
    script = (
        "import sys; from hippsyn.morphologies import standin; "
        "print(standin().checksum, 'neuron' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == [standin().checksum, "False"]
    assert standin(seed=1).checksum != standin().checksum
