"""The allosteric sensor: the master equation against reference values, and both samplers."""

import numpy as np
import pytest

from hippsyn.cells.mossy_fibre import MossyFibre, sensor_sites
from hippsyn.cells.preparation import discard_rig
from hippsyn.cells.simulation import simulate
from hippsyn.synapses.calcium.trace import CalciumTrace
from hippsyn.synapses.quantal_size import Quantum
from hippsyn.synapses.sensor import CalciumSensor
from hippsyn.synapses.sensor_response import Fusions

# High enough, and refilled fast enough, that most vesicles are not a site's first.
BUSY = CalciumSensor(sites=20, refill_rate_hz=400, potentiation=2, potentiation_decay_s=0.02)
RAMPS = CalciumTrace(np.array([0, 1, 1.3, 12, 24.0]), np.array([3, 3, 40, 2, 18.0]))
EDGES_MS = np.array([0, 1.2, 1.6, 3, 6, 12, 18, 24])


def step_to(micromolar):
    return CalciumTrace(np.array([0, 1e-9]), np.array([0.05, micromolar]))


@pytest.mark.parametrize(
    ("micromolar", "fused"),
    [
        (2, [0.0000690, 0.001859]),
        (5, [0.002113, 0.05719]),
        (10, [0.02558, 0.4178]),
        (20, [0.1941, 0.9423]),
    ],
)
def test_fusion_within_1_and_5_ms_of_a_step(micromolar, fused):
    response = CalciumSensor(sites=1, refill_rate_hz=0).response([0, 1], 5, step_to(micromolar))
    assert response.mean_vesicles.cumsum() == pytest.approx(fused, rel=1e-3)


def test_fusion_at_rest():
    rest = CalciumTrace(np.zeros(1), np.array([0.075]))
    response = CalciumSensor(sites=1).response([0], 1000, rest)
    assert response.mean_vesicles[0] == pytest.approx(2.74e-4, rel=5e-3)


@pytest.mark.parametrize(
    ("rate", "column"), [(0, "p_release_no_refill"), (20, "releases_with_refill")]
)
def test_release_under_the_reference_trace(data, rate, column):
    folder = data / "calcium_reference"
    trace = np.loadtxt(folder / "train_6ap_100hz.csv", delimiter=",", skiprows=1).T
    expected = np.genfromtxt(folder / "per_ap.csv", delimiter=",", names=True)[column]
    release = CalciumSensor(sites=1, refill_rate_hz=rate)
    response = release.response(np.arange(6) * 10.0, 60, CalciumTrace(*trace[:2]))
    assert response.mean_vesicles == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("refractory_ms", [0, 1, 4])
def test_steady_release_is_one_over_the_mean_cycle(refractory_ms):
    release = CalciumSensor(sites=1, refill_rate_hz=300, refractory_ms=refractory_ms)
    up, down, fusion = release.sensor.rates()
    leaving = np.diag(20 * up + down + fusion) - np.diag(20 * up[:-1], 1) - np.diag(down[1:], -1)
    docked_ms = np.linalg.solve(leaving, np.ones(6))[0]
    cycle_ms = docked_ms + refractory_ms + 1000 / 300
    response = release.response([0, 100], 110, step_to(20))
    assert response.mean_vesicles[1] == pytest.approx(10 / cycle_ms, rel=1e-3)
    assert response.occupancy[-1] == pytest.approx(docked_ms / cycle_ms, rel=1e-3)


def assert_matches_the_master_equation(fusions):
    counts = fusions.counts(EDGES_MS)
    exact = BUSY.response(EDGES_MS[:-1], EDGES_MS[-1], RAMPS).mean_vesicles
    assert (np.abs(counts.mean(axis=0) - exact) < 4 * counts.std(axis=0) / len(counts) ** 0.5).all()


def test_monte_carlo_matches_the_master_equation():
    assert_matches_the_master_equation(BUSY.response([0], 24, RAMPS).sample(1, range(10_000)))


def run_in_neuron(dt_ms, trials):
    discard_rig()
    fibre = MossyFibre(sensor_sites(BUSY, RAMPS, 24), np.zeros(1))
    for trial in range(trials):
        for number, site in enumerate(fibre.sites):
            site.set_stream(1, trial, number)
        simulate(25, dt_ms)
        yield fibre.release_times_ms[fibre.release_times_ms < 24]


def test_nmodl_matches_the_master_equation_and_the_spread_of_the_fast_form():
    fusions = Fusions.of(list(run_in_neuron(0.1, 600)))
    assert_matches_the_master_equation(fusions)
    fast = BUSY.response([0], 24, RAMPS).sample(1, range(5000))
    assert fusions.per_trial.std() == pytest.approx(fast.per_trial.std(), rel=4 / np.sqrt(2 * 600))


def test_nmodl_does_not_depend_on_the_time_step():
    (coarse,), (fine,) = run_in_neuron(0.25, 1), run_in_neuron(0.005, 1)
    assert len(coarse) > 20 and coarse == pytest.approx(fine, abs=1e-9)


def test_a_site_is_refractory():
    release = CalciumSensor(sites=1, refill_rate_hz=1000, refractory_ms=2)
    trials = release.response([0], 50, step_to(200)).sample(1, range(200)).each()
    assert 2 < np.concatenate([np.diff(trial) for trial in trials]).min() < 2.3


def test_a_trial_does_not_depend_on_its_block():
    response = BUSY.response([0], 24, RAMPS)
    alone, among = response.sample(3, range(7, 8)).each(), response.sample(3, range(10)).each()
    assert np.array_equal(alone[0], among[7]) and not np.array_equal(among[6], among[7])


def test_potentiation_scales_the_pool_and_decays():
    def released(**potentiation):
        return CalciumSensor(**potentiation).response([0], 2, step_to(10)).mean_vesicles[0]

    assert released(potentiation=3) == pytest.approx(3 * released())
    later = released(potentiation=3, since_tetanus_s=89)
    assert later / released() == pytest.approx(1 + 2 / np.e, abs=0.5 / 125)


def test_an_epsc_is_measured_without_the_tail_of_the_one_before():
    quantum, rng = Quantum(), np.random.default_rng(1)
    times_ms = np.sort(np.concatenate([rng.uniform(1, 3, 40), rng.uniform(11, 15, 5)]))
    grid_ms, ones = np.arange(0, 30, 0.001), np.ones(45)
    each = quantum.waveform_pa(grid_ms[:, None] - times_ms)
    peaks_pa, _ = quantum.isolated_peaks(times_ms, ones, np.array([0, 10, 20, 30]))
    assert peaks_pa == pytest.approx([each[:, :40].sum(1).max(), each[:, 40:].sum(1).max(), 0])
    assert quantum.current_pa(times_ms, ones, grid_ms) == pytest.approx(each.sum(axis=1), abs=1e-8)
