"""The clamp and the dendritic electrodes, against the sealed cable's closed form."""

import numpy as np
import pytest

import hippsyn
from hippsyn.cells.placement import trunk_site
from hippsyn.errors import InputError
from hippsyn.morphologies import read_morphology

CABLE = "1 1 0 0 0 10 -1\n2 4 0 10 0 1 1\n3 4 0 510 0 1 2\n"
RESISTIVITY_OHM_CM2, AXIAL_OHM_CM, LEAK_MV = 20_000, 200, -62
PASSIVE = {
    "spine_factor": 1,
    "max_compartment_um": 5,
    "axial_resistivity_ohm_cm": AXIAL_OHM_CM,
    "near_resistivity_ohm_cm2": RESISTIVITY_OHM_CM2,
    "far_resistivity_ohm_cm2": RESISTIVITY_OHM_CM2,
    "channels": {"sodium_ns": 0, "potassium_ns": 0, "m_current_ns": 0, "ahp_ns": 0},
}


def test_a_clamped_cable_starts_in_its_steady_state_and_epscs_reverse_at_zero(tmp_path):
    (tmp_path / "cable.swc").write_text(CABLE)
    protocol = {
        "experiment": "place_field",
        "trials": 2,
        "duration_ms": 300,
        "cell": PASSIVE | {"morphology": tmp_path / "cable.swc"},
        "inhibition": {"mean_ns": 0, "sd_ns": 0},
        "synapses": {"count": 50, "conductance_ns": 0.1},
        "record": {"dendrite_um": [100, 400]},
        "sweep": {"clamp.voltage_mv": [-80, 40]},
    }
    results = hippsyn.simulate(protocol, out=tmp_path / "out", workers=1, report=False, quiet=True)
    constant_um = 1e4 * np.sqrt(RESISTIVITY_OHM_CM2 * 2e-4 / (4 * AXIAL_OHM_CM))
    area_um2 = 4 * np.pi * 100 + 2 * np.pi * constant_um * np.tanh(500 / constant_um)
    input_ns = 10 * area_um2 / RESISTIVITY_OHM_CM2
    for index, held_mv in enumerate([-80, 40]):
        stored = results.condition(index)
        distances_um = stored["dendrite_distance_um"]
        assert distances_um == pytest.approx([100, 400], abs=2.5)
        decay = np.cosh((500 - distances_um) / constant_um) / np.cosh(500 / constant_um)
        change_mv = stored.each("dendrite_voltage_mv")[0][:, :2].T - LEAK_MV
        assert change_mv == pytest.approx(np.tile((held_mv - LEAK_MV) * decay, (2, 1)), rel=1e-3)
        holding_pa = stored["holding_current_pa"]
        assert holding_pa == pytest.approx(input_ns * (held_mv - LEAK_MV), rel=1e-3)
        synaptic_pa = np.sign(held_mv) * (stored["clamp_current_pa"] - holding_pa)
        assert synaptic_pa.shape == (2, 3001)
        assert synaptic_pa.min() > -1e-3 and synaptic_pa.max() > 1
    assert results.summary["finding"].startswith("The soma is clamped")
    assert "clamp" in [picture.name for picture in results.pictures()]


def test_the_electrode_follows_the_trunk_and_not_a_thicker_side_branch(tmp_path):
    fork = "1 1 0 0 0 10 -1\n2 4 0 10 0 1 1\n3 4 0 60 0 1 2\n4 4 0 510 0 1 3\n5 4 90 60 0 3 3\n"
    (tmp_path / "fork.swc").write_text(fork)
    cell = read_morphology(tmp_path / "fork.swc")
    section, x = trunk_site(cell, 95)
    assert (cell.sections[section].length_um, x) == pytest.approx((450, 0.1))
    with pytest.raises(InputError, match="from 0 to 500 µm of path, and none at 600"):
        trunk_site(cell, 600)
