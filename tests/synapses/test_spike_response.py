"""Sites that follow the SRP model, against the values of Rossbroich et al.'s parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hippsyn
from hippsyn.synapses.release import SpikeResponse

KEYS = {"model": "spike_response", "baseline": -0.5, "kernel": [-20, 150], "taus_ms": [10, 200]}
TIMES_MS = [0, 10, 20, 60, 300]


@pytest.mark.parametrize(
    ("interval_ms", "relative"),
    [(10, [1, 1.901, 2.961, 4.036, 5.003, 5.795]), (50, [1, 1.502, 2.061, 2.657, 3.259, 3.835])],
)
def test_the_defaults_give_the_papers_trains(interval_ms, relative):
    means = SpikeResponse().mean_release(interval_ms * np.arange(6))
    assert_allclose(means / means[0], relative, atol=1e-3)


@pytest.mark.parametrize("engine", ["fast", "neuron"])
def test_both_engines_give_the_sigmoid_at_each_site(engine, tmp_path):
    trials, sites = 2000, 3
    protocol = {"experiment": "synapse_train", "release": KEYS | {"sites": sites}, "engine": engine}
    protocol |= {"stimulus": {"times_ms": TIMES_MS}, "trials": trials}
    results = hippsyn.simulate(protocol, tmp_path, workers=1, report=False, quiet=True)
    ages_ms = np.subtract.outer(TIMES_MS, TIMES_MS)
    kernel = np.tril(-2 * np.exp(-ages_ms / 10) + 0.75 * np.exp(-ages_ms / 200), -1)
    exact = 1 / (1 + np.exp(0.5 - kernel.sum(axis=1)))
    errors = results.condition()["vesicles"].mean(axis=0) / sites - exact
    assert (np.abs(errors) < 4 * np.sqrt(exact * (1 - exact) / (trials * sites))).all()


def test_other_time_constants_keep_the_papers_kernel_nearly():
    own = SpikeResponse(taus_ms=[12, 60, 300, 1000]).mean_release(TIMES_MS)
    assert_allclose(own, SpikeResponse().mean_release(TIMES_MS), rtol=0.03)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"kernel": [1, 2]}, "one area for each"), ({"baseline": 0, "p0": 1}, "Keep")],
)
def test_keys_that_disagree_are_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        SpikeResponse(**keys)


@pytest.mark.slow
def test_both_engines_of_a_cell_release_alike(tmp_path):
    protocol = {"experiment": "place_field", "release": KEYS | {"sites": 2}, "trials": 2}
    protocol |= {"duration_ms": 500, "synapses": {"count": 30, "conductance_ns": 1}}
    protocol["sweep"] = {"engine": ["neuron", "fast"]}
    results = hippsyn.simulate(protocol, tmp_path, workers=1, report=False, quiet=True)
    neuron, fast = (results.condition(index)["released"] for index in (0, 1))
    assert np.array_equal(neuron, fast) and neuron.max() == 2
