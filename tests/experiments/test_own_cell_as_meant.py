"""A user's cell runs as it was meant to, or the run says how it differs."""

import pytest

from hippsyn.errors import InputError
from hippsyn.protocols.protocol import read_protocol
from hippsyn.runner.provenance import describe_run

CELL = """\
create soma, apic
access soma
soma { L = 30  diam = 30  insert hh }
apic { L = 400  diam = 3  nseg = 5  insert pas  g_pas = 1e-4  e_pas = -65 }
connect apic(0), soma(1)
objref source, other
"""
BUILDER = """\
from types import SimpleNamespace
from neuron import h
def make():
    h.load_file("cell.hoc")
    return SimpleNamespace(soma=h.soma, apical=[h.apic])
"""
SMALL = {
    "experiment": "place_field",
    "trials": 1,
    "duration_ms": 100,
    "synapses": {"count": 5, "conductance_ns": 0.01},
    "analysis": {"surrogates": 0},
}
HOC = {"morphology": "cell.hoc", "biophysics": "file", "temperature_celsius": 6.3}
BUILT = {"builder": "cell.py:make", "temperature_celsius": 6.3}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cell.py").write_text(BUILDER)
    return tmp_path


def cell_warnings(folder, more_hoc, cell=HOC):
    (folder / "cell.hoc").write_text(CELL + more_hoc + "\n")
    notes = describe_run(read_protocol(SMALL | {"cell": cell})).notes
    return " ".join(note for note in notes if note.startswith("Warning: cell."))


@pytest.mark.parametrize("cell", [HOC, BUILT])
def test_a_file_that_load_file_cannot_find_is_refused(folder, cell):
    (folder / "spines.hoc").write_text("apic cm = 2\n")
    with pytest.raises(InputError, match="cannot find 'Spines.hoc'.*Did you mean 'spines.hoc'"):
        cell_warnings(folder, 'load_file("Spines.hoc")', cell)


def test_neurons_warnings_reach_the_user(folder):
    said = cell_warnings(folder, 'x = exp(1000)\nload_file("windows.ses")')
    assert "exp result out of range; Couldn't find: windows.ses" in said
