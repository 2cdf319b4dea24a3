"""Recovery, and the reduced model against the 3D one on trains that it is not matched on."""

import numpy as np
import pytest

from hippsyn.errors import InputError
from hippsyn.synapses import sensor, sensor_response
from hippsyn.synapses.calcium.equations import Equations
from hippsyn.synapses.calcium.reduced import ring_calcium
from hippsyn.synapses.calcium.terminal import Terminal
from hippsyn.synapses.sensor import CalciumSensor

BURSTY_MS = np.array([0, 7, 31, 36, 900, 960, 972, 4000.0])
REDUCED = CalciumSensor(calcium_model="reduced", refinement=0.5)


@pytest.mark.parametrize("calmodulin", ["mixed", "dislocating"])
def test_rest_is_a_steady_state(calmodulin):
    terminal = Terminal(calmodulin=calmodulin, refinement=0.5)
    equations = Equations(terminal)
    assert np.abs(equations.rates(equations.rest, 0)[0]).max() < 1e-9
    silent = terminal.model_copy(update={"influx_micromolar": 0})
    for _, logarithms in ring_calcium(silent, np.zeros(1), 600_000):
        assert np.abs(logarithms).max() < 1e-6


def test_calmodulin_returns_at_its_rate():
    from hippsyn.synapses.calcium.solver import solve

    terminal = Terminal(return_rate_hz=0.05, refinement=0.5)
    box = solve(terminal, np.zeros(1), 80_000)
    missing = box["membrane_calmodulin_micromolar"][0] - box["membrane_calmodulin_micromolar"]
    early, late = np.interp([20_000, 40_000], box["time_ms"], np.log(np.maximum(missing, 1e-12)))
    assert (early - late) / 20 == pytest.approx(0.05, rel=0.15)


def test_two_minutes_of_silence_restore_the_first_response():
    times_ms = [0, 10, 20, 30, 2000, 122_000]
    for model in ("full", "reduced"):
        epscs_pa = REDUCED.model_copy(update={"calcium_model": model}).mean_epsc(times_ms)
        assert epscs_pa[-2] > 1.5 * epscs_pa[0]
        assert epscs_pa[-1] == pytest.approx(epscs_pa[0], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("calmodulin", "released_pa"),
    [
        ("mixed", [74.4506, 123.7971, 183.6979, 255.8378, 332.5205, 401.6379]),
        ("dislocating", [2.6643, 8.4612, 16.167, 27.5862, 43.7874, 64.4526]),
    ],
)
def test_a_burst_from_rest_keeps_the_amplitudes_of_version_0_1(calmodulin, released_pa):
    epscs_pa = CalciumSensor(calmodulin=calmodulin).mean_epsc(np.arange(6) * 10.0)
    assert epscs_pa == pytest.approx(released_pa, rel=0.005)


def worst_error(**settings):
    full, reduced = (
        CalciumSensor(calcium_model=model, **settings).mean_release(BURSTY_MS, 4050)
        for model in ("full", "reduced")
    )
    return np.abs(reduced / full - 1).max()


def test_the_reduced_model_follows_the_full_one():
    assert worst_error(refinement=0.5) < 0.06


@pytest.mark.slow
@pytest.mark.parametrize("calmodulin", ["mobile", "dislocating"])
def test_it_does_so_for_each_calmodulin_and_coupling(calmodulin):
    for coupling_nm in (50, 100, 150):
        assert worst_error(calmodulin=calmodulin, coupling_nm=coupling_nm, refinement=0.7) < 0.1


def test_a_poor_match_is_refused(monkeypatch):
    monkeypatch.setattr(sensor, "LARGEST_MISMATCH", 1e-4)
    with pytest.raises(InputError, match="calcium_model: full"):
        REDUCED.model_copy(update={"sites": 7}).calcium([0])


def test_silence_takes_few_steps():
    steps = [len(REDUCED.response([0, gap], gap + 50).time_ms) for gap in (1e3, 1e6)]
    assert steps[1] < 1.5 * steps[0]


def test_long_steps_of_the_sensor_give_what_short_ones_do():
    times_ms, end_ms = np.array([0, 8, 16, 24, 32, 40, 5000, 5010.0]), 20_000
    trace = REDUCED.calcium(times_ms, end_ms)
    fine = CalciumSensor().response(times_ms, end_ms, trace)
    coarse = REDUCED.response(times_ms, end_ms, trace)
    assert len(coarse.time_ms) < len(fine.time_ms) / 5
    assert coarse.mean_vesicles == pytest.approx(fine.mean_vesicles, rel=0.005)
    vesicles = coarse.sample(1, range(2000)).counts(coarse.edges_ms)
    errors = vesicles.std(axis=0) / np.sqrt(2000)
    assert (np.abs(vesicles.mean(axis=0) - fine.mean_vesicles) < 4 * errors).all()


@pytest.mark.parametrize("changes", [{}, {"refill_rate_hz": 0}, {"potentiation": 2}])
def test_a_train_in_pieces_is_the_train_as_a_whole(monkeypatch, changes):
    model = REDUCED.model_copy(update=changes | {"potentiation_decay_s": 1})
    whole = model.response(BURSTY_MS, 5000)
    expected = whole.mean_vesicles, whole.sample(3, range(2, 7)).each()
    monkeypatch.setattr(sensor_response, "PIECE", 37)
    pieces = model.response(BURSTY_MS, 5000)
    assert pieces.mean_vesicles == pytest.approx(expected[0], rel=1e-9)
    for got_ms, expected_ms in zip(pieces.sample(3, range(2, 7)).each(), expected[1], strict=True):
        assert got_ms == pytest.approx(expected_ms, abs=1e-3)
