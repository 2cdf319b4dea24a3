import pickle

import numpy as np
import pytest

from hippsyn.analysis.statistics import clipped, jackknife_estimate, mean_estimate


def test_the_jackknife_of_a_mean_is_students_interval_and_gives_back_the_samples():
    samples = np.random.default_rng(1).gamma(2, size=(12, 3))
    others = [np.delete(samples, trial, axis=0).mean(axis=0) for trial in range(12)]
    estimate = jackknife_estimate(samples.mean(axis=0), others)
    assert np.array(estimate) == pytest.approx(np.array(mean_estimate(samples)))
    assert estimate.pseudovalues == pytest.approx(samples)


def test_pseudovalues_survive_clipping_and_the_way_back_from_a_worker():
    estimate = pickle.loads(pickle.dumps(clipped(mean_estimate([0, 0, 3]))))
    assert estimate[:2] == (1, 0)
    assert estimate.pseudovalues.tolist() == [0, 0, 3]
