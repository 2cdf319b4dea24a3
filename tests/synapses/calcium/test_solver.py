"""The 3D model against CalC's solution, against its own refinement, and against its books."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from hippsyn.synapses.calcium.solver import solve
from hippsyn.synapses.calcium.terminal import Terminal
from hippsyn.synapses.calcium.transient import Transient, transient
from hippsyn.synapses.sensor import CalciumSensor

TIMES_MS = np.arange(6) * 10.0
EDGES_MS = np.arange(7) * 10.0


def test_the_reference_problem(data):
    table = np.genfromtxt(data / "calcium_reference/per_ap.csv", delimiter=",", names=True)
    release = CalciumSensor(calmodulin="mobile")
    response, box = release.response(TIMES_MS, 60), transient(release, TIMES_MS)
    peaks, residuals = response.trace.peaks_and_residuals(EDGES_MS)
    assert peaks == pytest.approx(table["ca_peak_uM"], rel=0.01)
    assert residuals == pytest.approx(table["ca_residual_uM"], rel=0.01)
    assert response.mean_vesicles / 125 == pytest.approx(table["releases_with_refill"], rel=0.03)
    means = CubicSpline(box.time_ms, box.mean_micromolar)(EDGES_MS[1:])
    assert means == pytest.approx(table["ca_mean_end_uM"], rel=0.01)
    assert np.interp(60, box.time_ms, box.total_micromolar) == pytest.approx(182.61, rel=0.005)
    assert box.total_micromolar[0] == pytest.approx(32.751, abs=0.001)


def first_peaks(couplings_nm, **settings):
    box = Transient(**solve(Terminal(**settings), np.zeros(1), 2.5))
    return np.array([box.trace(0.04 + each / 1000)[1].max() for each in couplings_nm])


def test_refining_converges_on_the_reference_at_every_coupling():
    coarse, usual, fine = (
        first_peaks([50, 70, 90, 120, 150], calmodulin="mobile", refinement=refinement)
        for refinement in (0.5, 1, 1.6)
    )
    assert np.abs(usual / fine - 1).max() < min(0.01, np.abs(coarse / fine - 1).max() / 2)
    assert fine[2] == pytest.approx(9.573, rel=0.005)  # CalC's fine grid


def test_a_sensor_off_the_long_edge_meets_the_reference():
    """CalC interpolates linearly across 19 nm there, which puts its value 2% high."""
    turned = Terminal(calmodulin="mobile", cluster_width_nm=80, cluster_length_nm=40)
    trace = Transient(**solve(turned, np.zeros(1), 2.5)).trace(turned.sensor_um)
    assert trace.calcium_micromolar.max() == pytest.approx(12.50, rel=0.03)


def test_calmodulin_on_the_membrane_matches_an_explicit_solver():
    """That solver was separately written, and its coarse grid is a few percent high."""
    release = CalciumSensor(membrane_share=0.3, calmodulin_micromolar=150, refinement=0.7)
    response = release.response(TIMES_MS, 60)
    peaks, _ = response.trace.peaks_and_residuals(EDGES_MS)
    assert peaks[[0, -1]] == pytest.approx([4.3, 6.8], rel=0.04)
    assert response.mean_vesicles[-1] / response.mean_vesicles[0] == pytest.approx(5.1, rel=0.04)


def test_without_extrusion_every_ion_stays():
    terminal = Terminal(removal_rate_per_ms=0, refinement=0.5)
    total = solve(terminal, np.array([0, 0.3, 400]), 410)["total_micromolar"]
    assert total[-1] - total[0] == pytest.approx(3 * 33.3, rel=1e-7)


def test_what_entered_has_stayed_or_been_pumped_out():
    box = Transient(**solve(Terminal(refinement=0.5), np.arange(12) * 10.0, 200))
    removed = CubicSpline(box.time_ms, box.removal_micromolar_per_ms).integrate(0, box.time_ms[-1])
    gained = box.total_micromolar[-1] - box.total_micromolar[0]
    assert gained + removed == pytest.approx(12 * 33.3, rel=1e-3)
    assert box.membrane_calmodulin_micromolar[-1] < 0.9 * box.membrane_calmodulin_micromolar[0]


def test_no_cell_runs_away_under_a_flood_of_calcium():
    terminal = Terminal(calmodulin="dislocating", influx_micromolar=300, refinement=0.5)
    box = Transient(**solve(terminal, np.array([0.0, 5]), 20))
    assert box.floor_calmodulin_micromolar.min() > 0
    assert box.saturation.min() >= 0 and box.saturation.max() <= 1


def test_fitted_values_belong_to_mixed_alone():
    for case, share in (("mobile", 0), ("dislocating", 1)):
        terminal = Terminal(calmodulin=case).explicit()
        assert (terminal.calmodulin_micromolar, terminal.resting_micromolar) == (150, 0.075)
        assert terminal.membrane_share == share
    assert Terminal(calmodulin_micromolar=0).constant("calmodulin_micromolar") == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"calmodulin": "mobile", "membrane_share": 0.3}, "calmodulin: mixed"),
        ({"coupling_nm": 211}, "at most 210"),
        ({"influx_sd_ms": 1}, "before its stimulus"),
    ],
)
def test_impossible_terminals_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Terminal(**settings)
