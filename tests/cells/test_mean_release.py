"""`release.stochastic: false`, against the sum over every history of release."""

import subprocess
import sys
from itertools import product

import numpy as np
import pytest

import hippsyn
from hippsyn.cells import BallCell, CA3Cell
from hippsyn.cells.any_section import release_model
from hippsyn.cells.preparation import discard_rig
from hippsyn.errors import InputError
from hippsyn.mechanisms import load_mechanisms

TIMES_MS = np.array([5.0, 8.3, 21.0, 70.0])
ALWAYS = {"p0": 1, "f_mag": 0, "d_mag": 0}


def conductances_ns(times_ms, release, **receptors):
    cell = BallCell(seed=1)
    trace = (synapse := cell.add_synapse(cell.soma(0.5), times_ms, release, **receptors)).record()
    cell.run(150)
    return np.array([trace.ampa_ns, trace.nmda_ns]), synapse.vesicles


def chance_of(history, keys):
    """The probability of one history of release, from the models' equations."""
    chance, released_ms = 1.0, []
    for spike, (time_ms, releases) in enumerate(zip(TIMES_MS, history, strict=True)):
        ages_ms = time_ms - TIMES_MS[:spike]
        if keys["model"] == "facilitation_depression":
            f = -np.log(1 - keys["p0"]) + keys["f_mag"] * np.exp(-ages_ms / 130).sum()
            d = 1 + keys["d_mag"] * np.exp(-(time_ms - np.array(released_ms)) / 2000).sum()
            p = 1 - np.exp(-f / d)
        else:
            p = 1 / (1 + np.exp(-keys["baseline"] - np.sum(2 * np.exp(-ages_ms / 20))))
        chance *= p if releases else 1 - p
        released_ms += [time_ms] * releases
    return chance


@pytest.fixture(scope="module")
def responses():
    discard_rig()
    histories = list(product((0, 1), repeat=len(TIMES_MS)))
    return {h: conductances_ns(TIMES_MS[np.array(h, bool)], ALWAYS)[0] for h in histories}


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "facilitation_depression", "p0": 0.4, "f_mag": 0.7, "d_mag": 3},
        {"model": "spike_response", "baseline": -0.5, "kernel": [40], "taus_ms": [20]},
    ],
    ids=lambda keys: keys["model"],
)
def test_the_conductance_is_the_mean_over_all_histories(responses, keys):
    exact = sum(chance_of(history, keys) * response for history, response in responses.items())
    mean, vesicles = conductances_ns(TIMES_MS, keys | {"stochastic": False, "sites": 3})
    np.testing.assert_allclose(mean, 3 * exact, 0, 1e-7)
    np.testing.assert_allclose(vesicles, 3 * release_model(keys).mean_release(TIMES_MS), 1e-7)


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "vesicle_pool", "pv0": 0.3, "gain": 0.3, "pool_size": 2, "tau_refill_ms": 40},
        {"model": "tsodyks_markram", "u": 0.5, "tau_d_ms": 30},
    ],
    ids=lambda keys: keys["model"],
)
def test_the_conductance_is_the_mean_of_stochastic_trials(responses, keys):
    trials = 400_000
    released = release_model(keys).sample_release(TIMES_MS, 150, 1, range(trials))
    shares = np.bincount(released @ [8, 4, 2, 1], minlength=16) / trials
    stacked = np.array(list(responses.values()))
    sampled = np.tensordot(shares, stacked, 1)
    error = np.sqrt(np.tensordot(shares, (stacked - sampled) ** 2, 1) / trials)
    mean, _ = conductances_ns(TIMES_MS, keys | {"stochastic": False})
    assert (np.abs(mean - sampled) <= 4 * error + 1e-12).all()


def test_every_trial_is_the_same_and_follows_changes_at_the_prompt():
    discard_rig()
    cell = BallCell(seed=1)
    synapse = cell.add_synapse(cell.soma(0.5), [5], {"p0": 0.25, "stochastic": False}, 2.0)
    trace = synapse.record()
    assert np.array_equal(cell.run(30, trial=1).voltage_mv, cell.run(30, trial=2).voltage_mv)
    synapse.conductance_ns = 4
    synapse.play([10, 100])
    cell.run(30, dt_ms=0.01)
    assert trace.ampa_ns.max() == pytest.approx(0.25 * 4, rel=2e-3)
    assert synapse.vesicles == pytest.approx([0.25, 0]) and synapse.release_times_ms.tolist() == [
        10
    ]
    with pytest.raises(InputError, match="need the spikes beforehand"):
        synapse.connect(cell.soma(0.5))
    source = load_mechanisms().NetStim()
    source.start, source.number = 1, 1
    synapse.connect(source, delay_ms=1)
    cell.run(30)
    assert synapse.release_times_ms.tolist() == [2, 10]


def test_a_terminal_and_its_inhibition_give_their_means():
    discard_rig()
    cell = CA3Cell(max_compartment_um=500)
    release = {"model": "tsodyks_markram", "u": 0.2, "stochastic": False}
    fibre = cell.add_mossy_fibre([5], release, {"conductance_ns": 0.5}, active_zones=10)
    inhibition_us = load_mechanisms().Vector().record(fibre.inhibition._ref_g)
    cell.run(30, dt_ms=0.02)
    assert fibre.fusions.counts.sum() == pytest.approx(2)
    assert 1000 * inhibition_us.max() == pytest.approx(2 * 0.5, rel=1e-3)


def test_an_experiment_without_a_cell_refuses_the_key(tmp_path):
    protocol = {"experiment": "synapse_train", "release": {"stochastic": False}}
    with pytest.raises(InputError, match="only for the synapses on a"):
        hippsyn.simulate(protocol, tmp_path)


def test_a_recorded_synapse_can_be_dropped_before_its_trace():
    script = """
from neuron import h
from hippsyn.cells import add_synapse
soma = h.Section()
synapse = add_synapse(soma(0.5), release={"stochastic": False}, conductance_ns=0.8, seed=1)
synapse.play([20, 60])
traces = [synapse.record(), synapse.record()]
del synapse
del traces
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
