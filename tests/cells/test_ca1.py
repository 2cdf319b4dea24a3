import gc

import numpy as np
import pytest

from hippsyn.cells import BallCell, CA1Cell
from hippsyn.cells.measurements import resting_properties, unitary_epsps_mv
from hippsyn.cells.placement import Place, find_sites
from hippsyn.cells.preparation import discard_rig
from hippsyn.cells.settings import PyramidalSettings, Receptors
from hippsyn.errors import HippsynError, InputError
from hippsyn.mechanisms import load_mechanisms
from hippsyn.morphologies import Morphology, Section, read_morphology

CLOSED = {"sodium_ns": 0, "potassium_ns": 0, "m_current_ns": 0, "ahp_ns": 0}


@pytest.fixture
def h():
    discard_rig()
    return load_mechanisms()


@pytest.fixture
def cell(h):
    return CA1Cell("standin")


def shape(*cables):
    """A soma of 20 by 20 um at the origin, and cables given as (kind, end, diameter)."""
    sections = [Section("soma", np.array([[-10.0, 0, 0], [10, 0, 0]]), np.full(2, 20.0))]
    for kind, end, diameter in cables:
        sections.append(Section(kind, np.array([[0.0, 0, 0], end]), np.full(2, diameter), 0, 0.5))
    return Morphology("test cell", "", tuple(sections))


def spikes_in_step(h, cell, amplitude_na):
    clamp = h.IClamp(cell.soma(0.5))
    clamp.dur, clamp.amp = 400, amplitude_na
    return cell.run(400)


def test_the_sections_are_the_morphology(cell):
    area_um2 = sum(segment.area() for section in cell.sections for segment in section)
    assert area_um2 == pytest.approx(74_686, rel=1e-4)
    assert 540 <= cell.compartments <= 660
    assert max(section.L / section.nseg for section in cell.sections) <= 40
    active = [section for section in cell.sections if section.has_membrane("hippsyn_spike")]
    assert active == cell.of_kind("soma")


def test_leak_is_a_sigmoid_times_the_spine_factor(h):
    cell = CA1Cell(shape(("apical", [0, 990, 0], 2)), max_compartment_um=10)
    for distance_um, spines in ((45, 1), (155, 2), (905, 2)):
        segment = cell.sections[1](distance_um / 990)
        resistivity = 31_916 + (62_901 - 31_916) / (1 + np.exp((distance_um - 100) / 50.5))
        assert segment.g_pas == pytest.approx(spines / resistivity)
        assert segment.cm == pytest.approx(spines * 1.06)


def test_a_uniform_cable_has_the_input_resistance_of_cable_theory(h):
    uniform = {"near_resistivity_ohm_cm2": 2e4, "far_resistivity_ohm_cm2": 2e4, "spine_factor": 1}
    cell = CA1Cell(shape(("apical", [0, 600, 0], 2)), channels=CLOSED, **uniform)
    space_constant_cm = np.sqrt(2e4 * 2e-4 / (4 * 218))
    cable_s = np.pi * 2e-4 * space_constant_cm / 2e4 * np.tanh(0.06 / space_constant_cm)
    soma_s = np.pi * 20e-4**2 / 2e4
    resting = resting_properties(cell)
    assert resting.input_resistance_mohm == pytest.approx(1e-6 / (cable_s + soma_s), rel=0.002)
    assert resting.time_constant_ms == pytest.approx(2e4 * 1.06e-3, rel=0.01)


def assert_is_as_in_vivo(cell):
    assert resting_properties(cell).time_constant_ms == pytest.approx(24, rel=0.1)
    cell.set_inhibition()
    resting = resting_properties(cell)
    assert -68 < resting.rest_mv < -60
    assert 25 < resting.input_resistance_mohm < 84


def test_the_stand_in_rests_as_in_vivo(cell):
    assert_is_as_in_vivo(cell)


def test_n123_rests_as_in_vivo(h, data):
    assert_is_as_in_vivo(CA1Cell(data / "morphologies/ca1/n123.CNG.swc"))


def test_the_soma_spikes_and_adapts_at_any_celsius(h, cell):
    before = h.celsius
    recording = spikes_in_step(h, cell, 0.5)
    h.celsius = before + 20
    warmer = spikes_in_step(h, cell, 0.5)
    h.celsius = before
    intervals_ms = np.diff(recording.spike_times_ms)
    charging_mv = recording.voltage_mv[10:]
    threshold_mv = charging_mv[np.argmax(np.diff(charging_mv) > 1)]  # 10 mV/ms
    assert recording.voltage_mv.max() > 0
    assert threshold_mv == pytest.approx(-48.4, abs=3)
    assert intervals_ms[-1] > 1.5 * intervals_ms[0]
    assert np.array_equal(recording.voltage_mv, warmer.voltage_mv)


@pytest.mark.parametrize("make", [BallCell, lambda: BallCell.matching(PyramidalSettings())])
def test_the_ball_matches_the_reconstruction(h, make):
    pair = [make(), CA1Cell("standin" if make is BallCell else "auto")]
    for cell in pair:
        cell.set_inhibition()
    ball, tree = map(resting_properties, pair)
    assert ball.input_resistance_mohm == pytest.approx(tree.input_resistance_mohm, rel=0.01)
    assert ball.rest_mv == pytest.approx(tree.rest_mv, abs=0.1)
    assert ball.time_constant_ms == pytest.approx(tree.time_constant_ms, rel=0.1)


@pytest.mark.parametrize("dt_ms", [0.1, 0.05, 0.03, 0.01])
def test_the_requested_step_is_the_one_used(h, dt_ms):
    ball = BallCell()
    clock = h.Vector().record(h._ref_t)
    recording = ball.run(30, dt_ms)
    assert h.dt == dt_ms
    assert np.array(clock) == pytest.approx(np.arange(round(30 / dt_ms) + 1) * dt_ms)
    assert recording.time_ms == pytest.approx(np.array(clock))


def test_halving_the_step_moves_the_epsp_by_under_two_percent(cell):
    segments = cell.radiatum_segments(4)
    coarse, fine = (unitary_epsps_mv(cell, segments, 1.2, Receptors(), dt) for dt in (0.1, 0.05))
    assert coarse.min() > 0.03
    assert coarse == pytest.approx(fine, rel=0.02)


def test_cells_work_side_by_side_under_the_users_own_run(h):
    cells = [CA1Cell("standin", max_compartment_um=500), BallCell(), BallCell()]
    synapses = [
        cell.add_synapse(cell.soma(0.5), np.arange(1, 41), {"p0": 0.5, "f_mag": 0, "d_mag": 0})
        for cell in cells
    ]
    h.load_file("stdrun.hoc")
    h.dt = 0.1
    h.finitialize(-63)
    h.continuerun(42)
    assert len({tuple(synapse.released) for synapse in synapses}) == 3
    assert all(cell.soma(0.5).v > -61 for cell in cells)


def test_a_dropped_cell_leaves_nothing_in_neuron(h):
    def census():
        return len(list(h.allsec())), *(
            len(h.List(kind)) for kind in ("NetCon", "HippsynReceptors")
        )

    gc.collect()
    before = census()
    cell = CA1Cell("standin")
    cell.add_synapses(cell.radiatum_segments(5), [[1, 2]] * 5, {"model": "vesicle_pool"})
    cell.run(5)
    assert census() != before
    del cell
    assert census() == before


def test_a_diverging_voltage_is_an_error(h):
    ball = BallCell()
    ball.soma.e_pas = np.nan
    with pytest.raises(HippsynError, match="diverged"):
        ball.run(5)


def test_synapses_fall_in_the_layer_by_length_and_not_by_area():
    # Within the layer, the thin, slanted cables are each 5/3 as long as the thick, straight one.
    slanted = [("apical", [side * 800, 600, 0], 0.5) for side in (-1, 1)]
    morphology = shape(("apical", [0, 600, 0], 5), *slanted, ("basal", [0, 200, 0], 2))
    sites = find_sites(morphology, Place(), 13_000, seed=1)
    heights = sites.position_um[:, 1]
    assert 30 <= heights.min() < 31 and 309 < heights.max() <= 310
    assert sites.x * 600 == pytest.approx(heights)
    assert np.bincount(sites.section, minlength=5) == pytest.approx(
        [0, 3000, 5000, 5000, 0], abs=220
    )
    assert np.array_equal(find_sites(morphology, Place(), 50, seed=1).x, sites.x[:50])


def test_synapses_follow_the_axis_of_a_tilted_cell(data):
    morphology = read_morphology(data / "morphologies/ca1/n123.CNG.swc")
    sites = find_sites(morphology, Place(), 500, seed=1)
    heights = (sites.position_um - morphology.soma_centre_um) @ [0.28, -0.80, 0.53]
    assert heights.min() > 0 and heights.max() < 340


@pytest.mark.parametrize(
    ("cable", "words"),
    [(("basal", [0, 500, 0], 1), "no apical tree"), (("apical", [0, 20, 0], 1), "reaches 20 um")],
)
def test_a_cell_without_the_layer_is_refused(cable, words):
    with pytest.raises(InputError, match=words):
        find_sites(shape(cable), Place(), 5, seed=1)
