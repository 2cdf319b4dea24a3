"""Published reconstructions against NEURON's own importer, and the stand-ins against them."""

import numpy as np
import pytest

from hippsyn.errors import InputError
from hippsyn.morphologies import read_morphology, standin

# Area (µm²) and length (µm) by Import3d in NEURON 9.0.2.
IMPORT3D = {
    "ca1/n123.CNG.swc": (54_896.0, 17_571.6),
    "ca1/n123_Poirazi_2003.swc": (55_057.5, 17_578.6),
    "ca1/n143.swc": (74_967.0, 18_526.4),
    "ca1/n120.CNG.swc": (32_493.5, 11_910.1),
    "ca3/cell1zr.CNG.swc": (29_991.0, 14_126.0),
    "ca3/l56a.swc": (36_185.7, 14_451.5),
    "as_found/PYR.swc": (17_246.6, 10_313.6),
    "as_found/NMO_49821.swc": (19_722.2, 9_959.6),
    "as_found/Poirazi_2003_main.swc": (55_528.1, 17_590.6),
    "as_found/C010398B-P2.asc": (8_874.5, 7_050.5),
}
REAL_CELLS = {
    "ca1": ["n120.CNG.swc", "n123.CNG.swc", "n143.swc"],
    "ca3": ["cell1zr.CNG.swc", "l56a.swc"],
}


def in_neuron(cell):
    """The area and the input resistance (MΩ) of a uniform passive membrane."""
    from neuron import h

    built = []
    for shape in cell.sections:
        section = h.Section()
        h.pt3dadd(*map(h.Vector, [*shape.points_um.T, shape.diameters_um]), sec=section)
        if built:
            section.connect(built[shape.parent](shape.parent_x))
        section.insert("pas")
        section.nseg, section.Ra, section.g_pas = 1 + int(section.L / 20), 200, 1 / 20_000
        built.append(section)
    impedance = h.Impedance()
    impedance.loc(0.5, sec=built[0])
    impedance.compute(0)
    area_um2 = sum(segment.area() for section in built for segment in section)
    return area_um2, impedance.input(0.5, sec=built[0])


@pytest.mark.parametrize("name", IMPORT3D)
def test_size_agrees_with_import3d_and_with_the_sections_built(data, name):
    cell = read_morphology(data / "morphologies" / name)
    assert (cell.area_um2, cell.length_um) == pytest.approx(IMPORT3D[name], rel=0.02)
    assert in_neuron(cell)[0] == pytest.approx(cell.area_um2, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dIN WCL 12-5-00 + NS 100413.swc", "line 90: the file holds 5 separate trees"),
        ("neuron_NEURON_HOC.hoc", "no soma"),
    ],
)
def test_files_that_are_not_one_neuron_are_refused(data, name, message):
    with pytest.raises(InputError, match=message):
        read_morphology(data / "morphologies" / "as_found" / name)


@pytest.mark.parametrize(
    ("name", "axis"),
    [
        ("n123.CNG.swc", (0.28, -0.80, 0.53)),
        ("n123_Poirazi_2003.swc", (0.05, 0.85, 0.53)),
        ("n120.CNG.swc", (0, -1, 0)),
        ("n143.swc", (0, 1, 0)),
    ],
)
def test_the_apical_axis_is_found_however_the_cell_lies(data, name, axis):
    found = read_morphology(data / "morphologies" / "ca1" / name).apical_axis
    assert found @ axis / np.linalg.norm(axis) > np.cos(np.radians(6))


def test_mapped_custom_types_give_the_apical_tree_of_the_standard_file(data):
    types = {31: "basal", 41: "apical", 42: "apical", 43: "apical"}
    mapped = read_morphology(data / "morphologies/as_found/Poirazi_2003_main.swc", types)
    standard = read_morphology(data / "morphologies/ca1/n123.CNG.swc")
    lengths = [sum(s.length_um for s in cell.of_kind("apical")) for cell in (mapped, standard)]
    assert lengths[0] == pytest.approx(lengths[1], rel=0.01)


def real_cells(data, region):
    return [read_morphology(data / "morphologies" / region / name) for name in REAL_CELLS[region]]


@pytest.mark.parametrize("kind", ["basal", "apical"])
@pytest.mark.parametrize("region", REAL_CELLS)
def test_a_standin_is_as_near_the_real_sholl_profiles_as_they_are_to_each_other(data, region, kind):
    radii_um = np.arange(10, 800, 20)
    real = np.array([cell.sholl_profile(radii_um, kind) for cell in real_cells(data, region)])
    generated = standin(region).sholl_profile(radii_um, kind)
    between_real = np.linalg.norm(real[:, None] - real, axis=2).max()
    assert np.linalg.norm(real - generated, axis=1).mean() < between_real


@pytest.mark.parametrize("region", REAL_CELLS)
def test_a_standin_has_a_real_input_resistance_for_its_size(data, region):
    real = np.array([in_neuron(cell) for cell in real_cells(data, region)])
    area_um2, resistance = in_neuron(standin(region))
    nearest_in_size = real[np.abs(real[:, 0] - area_um2).argmin()]
    assert resistance == pytest.approx(nearest_in_size[1], rel=0.1)
    assert real.prod(axis=1).min() < area_um2 * resistance < real.prod(axis=1).max()
