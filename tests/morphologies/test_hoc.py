import math

import pytest

from hippsyn.errors import InputError
from hippsyn.morphologies import hoc, read_morphology

CELL = """\
// lengths in µm
create soma, apic[2], dend, stub
soma { pt3dadd(0, 0, 0, 10) pt3dadd(0, 10, 0, 10) }
apic[0] { pt3dadd(0, 10, 0, 2) pt3dadd(0, 110, 0, 2) }
apic[1] { pt3dadd(0, 110, 0, 1) pt3dadd(0, 130, 0, 0) pt3dadd(0, 150, 0, 1) }
dend { L = 50  diam = 2 }
stub { pt3dadd(0, 0, 0, 1) pt3dadd(0, 0, 0, 1) }
xopen("connections.hoc")
"""
CONNECTIONS = """\
connect apic[0](1), soma(1)
connect apic[1](0), apic[0](0)
connect stub(0), soma(0)
connect dend(0), stub(1)
"""


def test_a_program_gives_its_geometry_and_its_repairs(tmp_path):
    folder = tmp_path / "células"
    folder.mkdir()
    (folder / "cell.hoc").write_text(CELL, encoding="utf-16")
    (folder / "connections.hoc").write_text(CONNECTIONS)
    cell = read_morphology(folder / "cell.hoc")
    assert cell.area_um2 == pytest.approx(math.pi * (100 + 200 + 40 + 100), rel=1e-5)
    assert cell.apical_axis == pytest.approx([0, 1, 0])
    joints = {round(s.length_um): (s.kind, s.parent, s.parent_x) for s in cell.sections[1:]}
    assert joints == {100: ("apical", 0, 1), 40: ("apical", 1, 1), 50: ("basal", 0, 0)}
    for repair, name in zip(cell.repairs, ["apic[1]", "stub", "dend"], strict=True):
        assert name in repair


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("create soma\nsoma { insert unknown }", "unknown is not a MECHANISM.*line 2"),
        ("create soma\nquit()", "it ended NEURON"),
        ("begintemplate Cell\nendtemplate Cell", "creates no sections"),
        ("create soma[2]\nforall diam = 10", "2 separate trees"),
    ],
)
def test_a_program_that_builds_no_single_cell_is_refused(tmp_path, program, message):
    (tmp_path / "cell.hoc").write_text(program)
    with pytest.raises(InputError, match=message):
        read_morphology(tmp_path / "cell.hoc")


def test_a_program_that_never_ends_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(hoc, "TIME_LIMIT_S", 0.5)
    (tmp_path / "cell.hoc").write_text("while (1) {}")
    with pytest.raises(InputError, match="still running after 0.5 s"):
        read_morphology(tmp_path / "cell.hoc")
