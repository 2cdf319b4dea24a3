"""Wherever a time is taken at the prompt, its unit and a Neo train's start count."""

import neo
import numpy as np
import pytest
import quantities as pq

from hippsyn import InputError, analysis
from hippsyn.cells import BallCell
from hippsyn.core.units import as_ms, scaled
from hippsyn.synapses.release import MODELS

TIMES_MS = [30.0, 80.0, 130.0]


def in_seconds(times_ms, start_s=2.0):
    return neo.SpikeTrain(start_s + np.divide(times_ms, 1000), start_s + 1, "s", t_start=start_s)


@pytest.mark.parametrize(
    "times",
    [
        in_seconds(TIMES_MS),
        [0.03, 0.08, 0.13] * pq.s,
        [0.03 * pq.s, 80 * pq.ms, 130],
        np.array(TIMES_MS, int).astype("timedelta64[ms]"),
    ],
)
def test_a_synapse_plays_times_in_any_unit(times):
    cell = BallCell()
    assert cell.add_synapse(cell.soma(0.5), times).times_ms.tolist() == TIMES_MS


def test_a_run_s_duration_may_be_a_quantity():
    assert BallCell().run(0.01 * pq.s, dt_ms=100 * pq.us).time_ms[-1] == pytest.approx(10)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "calcium_sensor"])
def test_release_models_take_neo_trains(name):
    model = MODELS[name]().one_synapse(1)
    expected = model.mean_release(TIMES_MS, 200)
    assert model.mean_release(in_seconds(TIMES_MS), 0.2 * pq.s).tolist() == expected.tolist()


def test_settings_take_quantities():
    assert MODELS["facilitation_depression"](tau_f_ms=0.12 * pq.s).tau_f_ms == 120


def test_analysis_counts_each_trial_from_its_own_start():
    plain = [[100.0 + trial, 300.0 - trial] for trial in range(8)]
    trains = [in_seconds(train, start_s=5.0 * trial) for trial, train in enumerate(plain)]
    found = analysis.schreiber_correlation(trains, sigma_ms=0.005 * pq.s)
    assert found == analysis.schreiber_correlation(plain, sigma_ms=5)
    bins = analysis.bin_events(trains[3], 0.4 * pq.s, 0.1 * pq.s)
    assert bins.tolist() == [0, 1, 1, 0]


def test_what_is_no_time_is_refused():
    with pytest.raises(InputError, match="in mV"):
        as_ms([1, 2] * pq.mV)


@pytest.mark.parametrize("size", [1e3, 1e-3, 1 / 30, 6e4])
def test_a_converted_number_is_the_one_that_its_15_digits_spell(size):
    random = np.random.default_rng(1)
    values = np.r_[0, 1, -1e-3, random.normal(size=9000) * 10.0 ** random.integers(-12, 18, 9000)]
    values = np.r_[values, values.round(4)]
    assert scaled(values, size).tolist() == [float(f"{it * size:.15g}") for it in values.tolist()]
