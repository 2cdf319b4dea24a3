import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hippsyn.errors import InputError
from hippsyn.morphologies import read_morphology


def circle(radius, x=0, z=0):
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    points = [f"({x + radius * np.cos(a):.3f} {radius * np.sin(a):.3f} {z} 0.3)" for a in angles]
    return '("CellBody" (Color RGB (255, 0, 0)) (CellBody) ' + " ".join(points) + ")\n"


TREES = """\
( (Color Blue) (Apical)  ; a comment with a ( bracket
  (0 8 0 2 S1)
  <(3 50 0 1)>  ; a spine
  (0 108 0 2)
  (FilledCircle (Name "Marker (1)") (500 500 0 1))
  (
    (30 148 0 2) Normal
  |
    (-30 148 0 2) Incomplete
  )
)
( (Dendrite) (0 -8 0 1) (0 -48 0 1) )
("Pia" (Closed) (0 900 0 1) (50 900 0 1) (50 950 0 1))
"""
CELL = circle(8) + TREES


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read_text(text):
        path = tmp_path_factory.mktemp("asc") / "cell.ASC"
        path.write_text(text)
        return read_morphology(path)

    return read_text


def test_trees_are_read_without_markers_spines_and_other_contours(read):
    cell = read(CELL)
    assert sorted(s.length_um for s in cell.of_kind("apical")) == [50, 50, 100]
    assert [s.area_um2 for s in cell.of_kind("basal")] == pytest.approx([40 * math.pi])
    assert len(cell.sections) == 5
    assert cell.repairs == ()


def test_a_round_outline_gives_the_area_of_its_sphere(read):
    assert read(CELL).sections[0].area_um2 == pytest.approx(4 * math.pi * 64, rel=0.03)


@pytest.mark.parametrize(
    ("text", "repair"),
    [
        (circle(5, z=3) + CELL, "widest of 2 contours (line 2)"),
        (CELL.replace("(Dendrite)", ""), "not Axon, Dendrite or Apical (line 13)"),
        (CELL.replace("(0 -8 0 1) (0 -48", "(0 -38 0 1) (0 -78"), "starts away from it (line 13)"),
    ],
)
def test_repairs_are_reported(read, text, repair):
    cell = read(text)
    assert cell.area_um2 == pytest.approx(read(CELL).area_um2)
    assert [repair in note for note in cell.repairs] == [True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TREES, "no soma"),
        (CELL + circle(8, x=300), "line 15: .*two cells"),
        (CELL[: CELL.index("|")], "line 7: .*never closed"),
        (CELL + ")", "line 15: .*closes nothing"),
        (CELL + "(1 2 3 4)", "line 15: .*in no tree"),
        (CELL.replace("(0 108 0 2)", "(0 108 0)"), "line 5: expected a point"),
        (CELL.replace("(0 108 0 2)", "(0,0 108,5 0,0 2,0)"), "line 5: .*decimal points"),
        (CELL.replace("(0 108 0 2)", "(nan 108 0 2)"), "line 5: expected a point"),
        ("((CellBody) (0 0 0 9))" + TREES, "encloses no area"),
    ],
)
def test_a_broken_file_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_forks_may_nest_deeper_than_the_stack(read):
    forks = "".join(f"(0 {y} 0 1) ( (1 {y} 0 1) | " for y in range(8, 2008))
    cell = read(f"{circle(8)}((Axon) {forks}{')' * 2001}")
    assert sum(s.length_um for s in cell.of_kind("axon")) == pytest.approx(1999 + 2000)


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(st.integers(0, len(CELL)), st.integers(0, 30), st.text('()<>|;"\n 0-.eA', max_size=4))
def test_a_damaged_file_is_refused_or_gives_a_sound_cell(read, start, cut, insert):
    try:
        cell = read(CELL[:start] + insert + CELL[start + cut :])
    except InputError as refusal:
        assert "cell.ASC" in str(refusal)
    else:
        assert all(0 < section.area_um2 < math.inf for section in cell.sections)


def test_a_cell_pasted_twice_counts_once(read):
    cell = read(CELL + CELL)
    assert cell.area_um2 == read(CELL).area_um2
    assert "repeat an earlier one" in cell.repairs[-1]


def test_endless_brackets_are_refused_at_the_limit(read):
    with pytest.raises(InputError, match="line 1: brackets are nested more than 10,000 deep"):
        read("(" * 1_000_000)
