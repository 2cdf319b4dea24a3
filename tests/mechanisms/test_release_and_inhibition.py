import numpy as np
import pytest

from hippsyn.cells.simulation import simulate
from hippsyn.cells.synapse import ReleaseLog, Synapse
from hippsyn.errors import InputError

MECHANISM = "HippsynFacilitationDepression"
TEST_VALUES = {"p0": 0.28, "f_mag": 0.5, "d_mag": 2, "tau_f_ms": 100, "tau_d_ms": 1000}
EXACT_RELEASE = np.array([0.280000, 0.406126, 0.379304, 0.334404, 0.302995, 0.281726])


def test_mean_release_is_the_exact_value(h):
    synapses = [Synapse(MECHANISM, TEST_VALUES) for _ in range(200)]
    for synapse in synapses:
        synapse.play(np.arange(6) * 40)
    log, outcomes = ReleaseLog(synapses), []
    for trial in range(100):
        for number, synapse in enumerate(synapses):
            synapse.set_stream(1, trial, number)
        simulate(210, 10)
        outcomes.append(log.read()[1].reshape(-1, 6))
    released = np.concatenate(outcomes)
    error = np.sqrt(EXACT_RELEASE * (1 - EXACT_RELEASE) / len(released))
    assert (np.abs(released.mean(axis=0) - EXACT_RELEASE) < 4 * error).all()


def test_each_spike_records_the_probability_that_its_history_gives(h):
    synapse = Synapse(MECHANISM, TEST_VALUES)
    synapse.play([300, 0, 1, 2.03, 40, 41, 90, 500, 500])
    synapse.set_stream(4)
    simulate(500, 0.1)
    lags = synapse.times_ms[:, None] - synapse.times_ms
    earlier = np.tri(len(lags), k=-1)
    f = -np.log(0.72) + 0.5 * (earlier * np.exp(-lags / 100)).sum(axis=1)
    d = 1 + 2 * (earlier * np.exp(-lags / 1000)) @ synapse.released
    assert synapse.released.any() and not synapse.released.all()
    assert synapse.probabilities == pytest.approx(1 - np.exp(-f / d), abs=1e-12)


@pytest.mark.parametrize("p0", [0, 1])
def test_certain_outcomes(h, p0):
    synapse = Synapse(MECHANISM, {"p0": p0, "d_mag": 3})
    synapse.play(np.arange(20))
    simulate(20, 1)
    assert synapse.released.tolist() == [bool(p0)] * 20


def test_a_run_rewinds_the_stream(h):
    synapse = Synapse(MECHANISM, {"p0": 0.5})
    synapse.play(np.arange(64))
    runs = []
    for stream in (1, 2, 1, 1):
        synapse.set_stream(stream)
        simulate(64, 1)
        runs.append(synapse.released.tolist())
    assert runs[0] == runs[2] == runs[3] != runs[1]


@pytest.mark.parametrize("times_ms", [[-1], [np.nan], [[1, 2]]])
def test_impossible_spike_times_are_refused(h, times_ms):
    with pytest.raises(InputError, match="times_ms"):
        Synapse(MECHANISM, {}).play(times_ms)


def inhibitory_conductance(h, patch, dt_ms, **parameters):
    inhibition = h.HippsynInhibition(patch)
    inhibition.rng.set_ids(1, 2, 3)
    for name, value in parameters.items():
        setattr(inhibition, name, value)
    conductance = h.Vector().record(inhibition._ref_g)
    simulate(60_000, dt_ms)
    return np.array(conductance)


@pytest.mark.parametrize("dt_ms", [0.5, 5])
def test_inhibition_has_its_mean_sd_and_correlation_time_at_any_step(h, patch, dt_ms):
    g = inhibitory_conductance(h, patch, dt_ms, mean=0.05, sd=0.005, tau=10)
    error = np.sqrt(2 * 10 / 60_000)  # one independent sample every two correlation times
    lag = round(10 / dt_ms)
    assert g.mean() == pytest.approx(0.05, abs=4 * 0.005 * error)
    assert g.std() == pytest.approx(0.005, rel=4 * error)
    assert np.corrcoef(g[lag:], g[:-lag])[0, 1] == pytest.approx(1 / np.e, abs=4 * error)


def test_inhibition_is_clipped_at_zero_and_its_process_is_not(h, patch):
    g = inhibitory_conductance(h, patch, 5, mean=0, sd=0.01)
    assert g.min() == 0
    assert np.mean(g == 0) == pytest.approx(0.5, abs=0.04)
