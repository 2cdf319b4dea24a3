"""The CA3 cell and its terminal, as at a NEURON prompt."""

import numpy as np
import pytest

from hippsyn.cells import CA3Cell
from hippsyn.cells.measurements import resting_properties
from hippsyn.cells.preparation import discard_rig
from hippsyn.errors import InputError
from hippsyn.mechanisms import load_mechanisms
from hippsyn.synapses.calcium.trace import CalciumTrace

PULSE = CalciumTrace(np.array([0, 1, 1.5, 3.0]), np.array([0.075, 0.075, 15, 0.075]))


@pytest.fixture(autouse=True)
def nothing_else_in_neuron():
    discard_rig()


def test_the_stand_in_says_so_and_rests_like_a_ca3_cell():
    cell = CA3Cell()
    resting = resting_properties(cell)
    assert "stand-in" in cell.notes[0]
    assert 42 < resting.time_constant_ms < 58 and 100 < resting.input_resistance_mohm < 190


@pytest.mark.parametrize("name", ["cell1zr.CNG.swc", "l56a.swc"])
def test_the_terminal_sits_on_a_real_cells_proximal_apical_dendrite(data, name):
    cell = CA3Cell(data / "morphologies/ca3" / name)
    fibre = cell.add_mossy_fibre([0], trace=PULSE, conductance_ns=10)
    segment = fibre.sites[0].receptors.get_segment()
    assert segment.sec in cell.of_kind("apical") and segment.diam > 2
    assert 15 < load_mechanisms().distance(cell.soma(0.5), segment) < 90
    assert len(cell.run(30).spike_times_ms) >= 1


def test_each_vesicle_adds_one_quantal_conductance():
    cell, h = CA3Cell(max_compartment_um=200), load_mechanisms()
    fibre = cell.add_mossy_fibre([0], trace=PULSE, conductance_ns=0.5)
    conductance_us = h.Vector().record(fibre.sites[0].receptors._ref_g_ampa, sec=cell.soma)
    cell.run(20, dt_ms=0.1)
    vesicles = len(fibre.release_times_ms)
    # Fusions are spread over about a millisecond, so their peaks do not quite coincide.
    assert vesicles > 3 and 0.8 < 1000 * conductance_us.max() / (0.5 * vesicles) <= 1


@pytest.mark.parametrize("follows", ["release", "stimulus"])
def test_inhibition_cuts_the_epsp_short_and_leaves_release_alone(follows):
    cell, runs = CA3Cell(max_compartment_um=200), []
    for conductance_ns in (0, 30):
        cell.remove_synapses()
        inhibition = {"conductance_ns": conductance_ns, "follows": follows, "delay_ms": 6}
        fibre = cell.add_mossy_fibre([0], inhibition=inhibition, trace=PULSE)
        runs.append((cell.run(40, trial=2).voltage_mv + 70, fibre.release_times_ms))
        del fibre
    (free_mv, free_ms), (inhibited_mv, inhibited_ms) = runs
    assert np.array_equal(free_ms, inhibited_ms) and np.array_equal(free_mv[:60], inhibited_mv[:60])
    assert 0 < inhibited_mv[250] < 0.7 * free_mv[250]


def test_a_terminal_beyond_the_dendrites_is_refused():
    with pytest.raises(InputError, match="distance_um"):
        CA3Cell().add_mossy_fibre([0], trace=PULSE, distance_um=2000)
