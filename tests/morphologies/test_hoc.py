import math

import numpy as np
import pytest

from hippsyn.cells.placement import Place, find_sites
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
        ("create soma\n/* two\nlines */\nsoma { L = unknown }", "unknown.*cell.hoc near line 4"),
        ("begintemplate A\nendtemplate A\nbegintemplate B\nendtemplate B", "template: one of A, B"),
        ("create cable\ncable.diam = 10", 'no soma.*section_kinds: {"cable": soma}'),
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


def forked(basal, trunk, oblique, tuft, tuft_um=300):
    """A cell of 2,100 µm² and 1 µm² for each µm of tuft, times pi, with sections of these names."""
    return f"""\
create soma, {basal}, {trunk}, {oblique}, {tuft}
proc init() {{
  connect {basal}(0), soma(0)
  connect {trunk}(0), soma(1)
  connect {oblique}(0), {trunk}(1)
  connect {tuft}(0), {trunk}(1)
  soma {{ pt3dadd(0, -10, 0, 20) pt3dadd(0, 10, 0, 20) }}
  {basal} {{ pt3dadd(0, -10, 0, 2) pt3dadd(0, -210, 0, 2) }}
  {trunk} {{ pt3dadd(0, 10, 0, 6) pt3dadd(0, 210, 0, 6) }}
  {oblique} {{ pt3dadd(0, 210, 0, 2) pt3dadd(50, 210, 0, 2) }}
  {tuft} {{ pt3dadd(0, 210, 0, 1) pt3dadd(0, {210 + tuft_um}, 0, 1) }}
}}
"""


def read(folder, text, name="cell.hoc", **options):
    (folder / name).write_text(text, newline="")
    return read_morphology(folder / name, **options)


def apical_um(cell):
    return sum(section.length_um for section in cell.of_kind("apical"))


@pytest.mark.parametrize(
    ("names", "note"),
    [
        (("dend", "user5", "dend_9", "apic"), "what carries the apical tree"),
        (("dendA1", "dendA5", "dendA5_0", "dendA5_1"), "reaches 510 µm"),
    ],
)
def test_the_apical_tree_is_found_where_names_fail(tmp_path, names, note):
    cell = read(tmp_path, (forked(*names) + "init()\n").replace("\n", "\r"), "cell.nrn")
    assert apical_um(cell) == 550
    assert note in cell.repairs[0] and names[1] in cell.repairs[0]


def test_an_unclear_shape_is_refused_until_the_trunk_is_named(tmp_path):
    text = forked("dendA", "dendB", "dendB0", "dendB1", tuft_um=60) + "init()"
    with pytest.raises(InputError, match='section_kinds: {"dendB": apical}'):
        read(tmp_path, text).height_um(np.zeros(3))
    assert apical_um(read(tmp_path, text, section_kinds={"dendB": "apical"})) == 310
    kinds = {"dendB0": "other", "dendB*": "apical"}
    assert apical_um(read(tmp_path, text, section_kinds=kinds)) == 260
    with pytest.raises(InputError, match="fits 'dendC'. Did you mean"):
        read(tmp_path, text, section_kinds={"dendC": "apical"})


def test_a_template_gives_its_shape_without_its_mechanisms(tmp_path):
    own = """
      forall { nseg = 1 + 2 * int(L / lambda_f(100)) }
      soma { insert kx  gbar_kx(0.5) = 1  ek = -80  syn = new Mine(0.5)  syn.tau = 3 }
    }"""
    body = forked("dend", "trunk", "oblique", "tuft").rstrip().removesuffix("}") + own
    template = f"begintemplate Pyr\nexternal lambda_f\nobjref syn\n{body}\nendtemplate Pyr\n"
    (tmp_path / "mine.mod").write_text("NEURON { POINT_PROCESS Mine }")
    (tmp_path / "pyr.hoc").write_text(template)
    cell = read(tmp_path, 'load_file("pyr.hoc")')
    assert cell.area_um2 == pytest.approx(2400 * math.pi)
    assert "Dropped the file's own channels (kx)" in cell.repairs[0]
    with pytest.raises(InputError, match="Did you mean 'Pyr'"):
        read_morphology(tmp_path / "cell.hoc", template="Pyrr")

    (tmp_path / "pyr.hoc").write_text(template.replace("510", "610"))
    edited = read_morphology(tmp_path / "cell.hoc")
    assert apical_um(edited) == 650 and edited.checksum != cell.checksum


def test_layers_follow_the_path_where_there_are_no_points(tmp_path):
    text = """\
create soma, apic[3]
soma { L = 20  diam = 20 }
for i = 0, 2 apic[i] { L = 200  diam = 3 - i }
connect apic[0](0), soma(1)
for i = 1, 2 connect apic[i](0), apic[0](1)
"""
    cell = read(tmp_path, text)
    sites = find_sites(cell, Place(), 2000, seed=1)
    path_um = 10 + 200 * (sites.x + (sites.section > 1))
    assert (path_um.min(), path_um.max()) == pytest.approx((30, 310), abs=1)
    assert "path distance" in cell.repairs[-1]
