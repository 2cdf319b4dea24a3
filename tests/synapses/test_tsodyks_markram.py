"""The stochastic site against the Tsodyks-Markram equations, wherever it runs."""

import numpy as np
import pytest

import hippsyn
from hippsyn.cells import BallCell
from hippsyn.synapses.release import TsodyksMarkram

KEYS = {"model": "tsodyks_markram", "u": 0.3, "f": 0.2, "tau_f_ms": 80.0, "tau_d_ms": 200.0}
TIMES_MS = [0, 10, 20, 60, 300]


def test_a_regular_train_settles_at_the_closed_form():
    u, f, interval_ms = KEYS["u"], KEYS["f"], 25
    facilitated, empty = np.exp(-interval_ms / np.array([KEYS["tau_f_ms"], KEYS["tau_d_ms"]]))
    used = (u * (1 - facilitated) + f * facilitated) / (1 - (1 - f) * facilitated)
    resources = (1 - empty) / (1 - (1 - used) * empty)
    means = TsodyksMarkram(**KEYS).mean_release(np.arange(200) * interval_ms)
    assert means[[0, -1]] == pytest.approx([u, used * resources])


def test_f_follows_each_synapses_u_unless_given():
    parameters = TsodyksMarkram(u="gamma").parameters(1, 5)
    assert np.array_equal(parameters["f"], parameters["u"]) and np.ptp(parameters["u"]) > 0
    assert not TsodyksMarkram().static().parameters(1, 5)["f"].any()


@pytest.mark.parametrize("engine", ["fast", "neuron"])
def test_both_engines_give_the_mean(engine, tmp_path):
    trials = 10_000
    protocol = {"experiment": "synapse_train", "release": KEYS, "engine": engine, "trials": trials}
    protocol["stimulus"] = {"times_ms": TIMES_MS}
    results = hippsyn.simulate(protocol, tmp_path, workers=1, report=engine == "fast", quiet=True)
    exact = TsodyksMarkram(**KEYS).mean_release(TIMES_MS)
    errors = results.condition()["vesicles"].mean(axis=0) - exact
    assert (np.abs(errors) < 4 * np.sqrt(exact * (1 - exact) / trials)).all()


def test_it_depolarises_a_cell_and_then_is_empty():
    cell = BallCell()
    synapse = cell.add_synapse(cell.soma(0.5), [20, 21], KEYS | {"u": 1, "tau_d_ms": 1e9})
    voltage_mv = cell.run(60).voltage_mv
    assert synapse.released.tolist() == [True, False]
    assert voltage_mv[200:].max() > voltage_mv[199] + 0.1


def test_a_fit_recovers_it_and_equals_the_baseline(tmp_path):
    protocol = {"experiment": "fit", "release": {"model": "tsodyks_markram"}, "trials": 1}
    results = hippsyn.simulate(protocol, tmp_path, workers=1, report=False, quiet=True)
    metrics = results.study.outcomes[0].metrics
    known = {one.name: one.example for one in TsodyksMarkram.fit_ranges}
    assert {key: metrics["parameters"][key] for key in known} == pytest.approx(known, rel=0.1)
    assert metrics["mse"] == pytest.approx(metrics["baseline_mse"])
