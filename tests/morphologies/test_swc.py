import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hippsyn.errors import InputError
from hippsyn.morphologies import read_morphology
from hippsyn.morphologies.reading import MAX_FILE_BYTES

# A sphere of radius 5, a forked apical tree of radius 1, and a basal dendrite of radius 0.5.
CELL = """\
1 1 0 0 0 5 -1
2 4 0 5 0 1 1
3 4 0 105 0 1 2
4 4 30 145 0 1 3
5 4 -30 145 0 1 3
6 3 0 -5 0 0.5 1
7 3 0 -45 0 0.5 6
"""
AREA_UM2 = math.pi * (100 + 2 * 200 + 40)
ROWS = CELL.splitlines(keepends=True)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read_text(text, encoding="utf-8", **options):
        path = tmp_path_factory.mktemp("swc") / "cell.swc"
        path.write_bytes(text.encode(encoding))
        return read_morphology(path, **options)

    return read_text


def geometry(cell):
    return [
        (s.kind, s.parent, s.parent_x, s.points_um.tolist(), s.diameters_um.tolist())
        for s in cell.sections
    ]


def test_a_clean_file_has_its_closed_form_size_and_no_repairs(read):
    cell = read(CELL)
    assert cell.area_um2 == pytest.approx(AREA_UM2)
    assert cell.length_um == pytest.approx(10 + 200 + 40)
    assert cell.apical_axis == pytest.approx([0, 1, 0])
    assert cell.sholl_profile([20, 80, 130, 200]).tolist() == [2, 1, 2, 0]
    assert cell.repairs == ()
    assert not cell.is_standin


@pytest.mark.parametrize(
    ("text", "repair"),
    [
        (CELL.replace(" ", "\t").replace("\n", "\r\n"), None),
        (CELL.replace(" ", ","), None),
        (CELL.replace(" ", ", "), None),
        ("# µm\n\n" + CELL.replace("\n", " # a note\n\n"), None),
        (CELL.replace("5 -1", "5 0"), None),
        (CELL.replace("7 3 0", "7.0 3e0 0"), None),
        (CELL.replace(" ", ";").replace(".", ","), "decimal points"),
        ("n type x y z radius parent\n" + CELL, "column names"),
        (CELL.replace("\n", " 6 oriens\n"), "columns after the seventh"),
        ("".join(reversed(ROWS)), "Reordered"),
        (CELL.replace("7 3 0", "900000000000 3 0"), "gaps"),
        (CELL.replace("105 0 1", "105 0 0"), "radius where it was 0 (line 3)"),
        (CELL + "8 3 0 -45 0 0.5 7\n", "zero-length"),
        (CELL + "8 4 0 105 0 1 3\n", "zero-length"),
        (CELL.replace("3 4 0", "3 5 0"), "lone point"),
    ],
)
def test_oddities_give_the_clean_cell_and_say_what_was_done(read, text, repair):
    cell = read(text)
    assert geometry(cell) == geometry(read(CELL))
    assert [repair in note for note in cell.repairs] == ([True] if repair else [])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_gives_the_same_cell(read, encoding):
    assert geometry(read("# µm\n" + CELL, encoding)) == geometry(read(CELL))


def test_a_file_rooted_at_a_tip_is_rooted_at_the_soma(read):
    text = CELL.replace("5 -1", "5 6").replace("0.5 1", "0.5 7").replace("0.5 6", "0.5 -1")
    assert geometry(read(text)) == geometry(read(CELL))


def test_a_three_point_soma_is_one_section_with_the_area_of_its_sphere(read):
    cell = read(CELL + "8 1 5 0 0 5 1\n9 1 -5 0 0 5 1\n")
    assert len(cell.of_kind("soma")) == 1
    assert cell.area_um2 == pytest.approx(AREA_UM2)
    assert {s.parent_x for s in cell.sections if s.parent == 0} == {0.5}


def test_custom_types_are_reported_until_they_are_mapped(read):
    text = re.sub(r"(?m)^(\d) 4", r"\1 41", CELL)
    assert "custom types (41)" in read(text).repairs[0]
    with pytest.raises(InputError, match=r"no apical tree.*swc_types.*custom types \(41\)"):
        read(text).height_um(np.zeros(3))
    assert geometry(read(text, swc_types={41: "apical"})) == geometry(read(CELL))
    with pytest.raises(InputError, match="Did you mean 'apical'"):
        read(text, swc_types={41: "apic"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CELL.replace("2 4 0 5 0 1 1", "2 4 0 5 0 1 4"), "line 2: .*cycle"),
        (CELL.replace("0.5 6", "0.5 7"), "line 7: .*cycle"),
        (CELL.replace("0.5 6", "0.5 60"), "line 7: the parent, 60, is missing"),
        (re.sub(r"(?m)\S+( \S+)$", r"0\1", CELL), "no radius"),
        (CELL.replace("5 -1", "0 -1"), "line 1: this soma has no radius"),
        (CELL + "8 1 200 0 0 5 -1\n", "line 8: .*two cells"),
        (CELL + "8 1 0 -90 0 5 7\n", "line 8: a second soma"),
        (CELL + CELL, "line 8: id 1 is already used on line 1"),
        (CELL.replace("0.5 1", "0.5 -1"), "line 6: .*2 separate trees"),
        (CELL.replace("1 1 0", "1 3 0"), "no soma"),
        (CELL.replace("105", "nan"), "line 3: a coordinate"),
        (CELL.replace("5 -1", "5000 -1"), "line 1: .*other units"),
        (CELL[:-7], "line 7: expected 7 numbers"),
        (CELL + "8 3 0,5 -50,5 0,5\n", "line 8: expected 7 numbers"),
        ("# only a header\n", "no points"),
    ],
)
def test_a_broken_file_is_refused_with_the_line_or_the_cause(read, text, message):
    with pytest.raises(InputError, match=f"cell.swc.*{message}"):
        read(text)


def test_missing_oversized_and_unknown_files_are_refused(tmp_path):
    with open(tmp_path / "huge.swc", "wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    (tmp_path / "cell.xml").write_text("<cell/>")
    for name, message in [("no.swc", "no such file"), ("huge.swc", "limit"), ("cell.xml", ".asc")]:
        with pytest.raises(InputError, match=message):
            read_morphology(tmp_path / name)


def test_a_tree_deeper_than_the_stack_loads(read):
    trunk = [f"{n} 4 0 {n} 0 1 {n - 1}\n" for n in range(2, 3001)]
    twigs = [f"{n + 3000} 4 1 {n} 0 1 {n}\n" for n in range(2, 3001)]
    assert read("".join([ROWS[0], *trunk, *twigs])).length_um == pytest.approx(10 + 2998 + 2999)


@seeded
@given(seed=st.integers(0, 2**32), soma=st.integers(1, 6), neurites=st.integers(1, 40))
def test_the_order_and_the_numbering_of_rows_change_nothing(read, seed, soma, neurites):
    rng, count = np.random.default_rng(seed), soma + neurites
    parents = [-1, *(rng.integers(point) for point in range(1, count))]
    types = [1] * soma + rng.integers(2, 5, neurites).tolist()
    values = rng.uniform(0.1, 20, (count, 4))

    def written(ids, order):
        return "".join(
            f"{ids[p]} {types[p]} {' '.join(map(str, values[p]))} {ids[parents[p]] if p else -1}\n"
            for p in order
        )

    clean = read(written(range(1, count + 1), range(count)))
    shuffled = read(written(rng.permutation(1000), rng.permutation(count)))
    assert geometry(shuffled) == geometry(clean)


@seeded
@given(
    st.lists(
        st.tuples(
            st.integers(0, 48),
            st.sampled_from(
                [*"012345678", "-1", "", "x", "inf", "nan", "1e999", "1e-9", "\n", ","]
            ),
        ),
        max_size=5,
    )
)
def test_a_damaged_file_is_refused_or_gives_a_cell_that_neuron_can_build(read, edits):
    words = CELL.split()
    for position, word in edits:
        words[position] = word
    try:
        cell = read("\n".join(" ".join(words[start : start + 7]) for start in range(0, 49, 7)))
    except InputError as refusal:
        assert "cell.swc" in str(refusal)
        return
    assert cell.sections[0].kind == "soma"
    for index, section in enumerate(cell.sections):
        assert section.parent < index and (section.parent >= 0) == (index > 0)
        assert 0 <= section.parent_x <= 1
        assert 0 < section.length_um < math.inf and section.diameters_um.min() > 0


def test_a_soma_traced_as_its_outline_is_the_sphere_within_it(read):
    angles = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    ring = [
        f"{n} 1 {5 * np.cos(angle)} {5 * np.sin(angle)} 0 0.2 {n - 1 if n > 11 else -1}\n"
        for n, angle in enumerate(angles, 11)
    ]
    cell = read("".join(ring + ROWS[1:]).replace("1 1\n", "1 13\n").replace("0.5 1\n", "0.5 17\n"))
    assert cell.area_um2 == pytest.approx(AREA_UM2)
    assert "outline" in cell.repairs[-1]


@pytest.mark.parametrize(
    ("text", "repair"),
    [
        (CELL + "8 2 50 0 0 0.3 -1\n9 2 90 0 0 0.3 8\n", "Left out pieces of axon"),
        (CELL.replace("2 4 0", "2 3 0").replace("3 4 0", "3 3 0"), "carries the apical tree"),
    ],
)
def test_loose_axon_and_a_mislabelled_trunk_give_the_clean_cell(read, text, repair):
    cell = read(text)
    assert geometry(cell) == geometry(read(CELL))
    assert repair in cell.repairs[0]


def scaled(lengths, radii):
    table = np.loadtxt(ROWS) * [1, 1, lengths, lengths, lengths, radii, 1]
    return "".join(" ".join(map(str, row)) + "\n" for row in table)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CELL.replace("0.5", "1"), "every dendrite has a radius of 1 µm"),
        (scaled(100, 1), "extent is 1.9e+04 µm"),
        (scaled(1, 0.01), "mean diameter"),
        (CELL + "8 3 0 -5 0 0.5 1\n9 3 0 -45 0 0.5 8\n", "40 µm of dendrite is traced twice"),
    ],
)
def test_a_cell_of_no_neurons_size_gets_a_warning(read, text, warning):
    assert warning in " ".join(read(text).repairs)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (scaled(0.001, 0.001), "0.19 µm across.*micrometres"),
        (CELL.replace("0 5 -1", "0 5,5 -1").replace(" ", ","), "line 1: commas part both"),
        (CELL.replace("\n", " 0\n").replace("105", "").replace(" ", ";"), "line 3: .* y is empty"),
    ],
)
def test_a_refusal_names_the_true_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_spreadsheets_quoted_comment_is_a_comment(read):
    assert geometry(read('"# traced, by hand",,\n' + CELL)) == geometry(read(CELL))
