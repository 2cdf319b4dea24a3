"""The probability between spikes, against what NEURON's mechanisms give a spike at that time."""

import numpy as np
import pytest

from hippsyn.cells.preparation import discard_rig
from hippsyn.cells.simulation import simulate
from hippsyn.cells.synapse import ReleaseLog, Synapse
from hippsyn.synapses.history import ReleaseHistory
from hippsyn.synapses.release import (
    FacilitationDepression,
    SpikeResponse,
    TsodyksMarkram,
    VesiclePool,
)

PROBE_MS = 400.0
TRAINS = [[10, 12, 50, 200, 203, 205, PROBE_MS], [PROBE_MS], [], [5, 300, 399, PROBE_MS, 420]]


def history_and_reconstruction(model, trials):
    discard_rig()
    parameters = model.parameters(1, len(TRAINS))
    synapses = []
    for number, train in enumerate(TRAINS):
        synapses.append(Synapse(model.mechanism, {k: v[number] for k, v in parameters.items()}))
        synapses[-1].play(train)
    log, rows = ReleaseLog(synapses), []
    for trial in range(trials):
        for number, synapse in enumerate(synapses):
            synapse.set_stream(trial, number)
        simulate(500, 100)
        rows.append(log.read())
    probability, released = map(np.array, zip(*rows, strict=True))
    synapse = np.repeat(np.arange(len(TRAINS)), list(map(len, TRAINS)))
    history = ReleaseHistory(
        len(TRAINS), np.concatenate(TRAINS), synapse, probability.astype(np.float32), released
    )
    return history, model.probability_between_spikes(parameters, history)


@pytest.mark.parametrize("model", [FacilitationDepression(), SpikeResponse(p0="gamma")])
def test_a_model_without_hidden_refills_is_recovered_exactly(model):
    history, probability_at = history_and_reconstruction(model, trials=30)
    for spike, (time_ms, synapse) in enumerate(zip(history.times_ms, history.synapse, strict=True)):
        assert probability_at(time_ms)[:, synapse] == pytest.approx(history.probability[:, spike])


def test_a_pool_is_recovered_exactly_without_refilling():
    history, probability_at = history_and_reconstruction(VesiclePool(tau_refill_ms=1e12), 30)
    met = history.probability[:, history.times_ms == PROBE_MS]
    assert probability_at(PROBE_MS)[:, [0, 1, 3]] == pytest.approx(met)


def test_a_refilling_pool_is_recovered_in_the_mean():
    model = VesiclePool(pv0=0.3, pool_size=3, tau_refill_ms=300)
    history, probability_at = history_and_reconstruction(model, trials=1000)
    misses = probability_at(PROBE_MS)[:, 0] - history.probability[:, 6]
    assert abs(misses.mean()) < 4 * misses.std() / np.sqrt(len(misses))


def test_a_pool_that_always_releases_cannot_be_recovered():
    assert history_and_reconstruction(VesiclePool(pv0=0.95), trials=2)[1] is None


def test_tsodyks_markram_is_recovered_exactly_without_refilling():
    history, probability_at = history_and_reconstruction(TsodyksMarkram(u=0.1, tau_d_ms=1e12), 30)
    met = history.probability[:, history.times_ms == PROBE_MS]
    assert probability_at(PROBE_MS)[:, [0, 1, 3]] == pytest.approx(met, abs=1e-7)
