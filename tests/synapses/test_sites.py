"""Independent sites and the sizes of vesicles, against the binomial and gamma distributions."""

from typing import Literal

import numpy as np
import pytest
import scipy

from hippsyn import InputError, simulate
from hippsyn.cells import BallCell
from hippsyn.cells.preparation import discard_rig
from hippsyn.mechanisms import load_mechanisms
from hippsyn.protocols.plugins import load_plugins
from hippsyn.synapses.release import FacilitationDepression, TsodyksMarkram, VesiclePool

TIMES_MS = [0.0, 20.0, 40.0, 300.0]
MODELS = [FacilitationDepression(p0=0.2), VesiclePool(), TsodyksMarkram()]
SURE = {"p0": 1}


@pytest.mark.parametrize("engine", ["fast", pytest.param("neuron", marks=pytest.mark.slow)])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.model)
def test_mean_variance_and_failures_are_binomial(model, engine, tmp_path):
    sites, cv, trials = 5, 0.5, 2000
    protocol = {
        "experiment": "synapse_train",
        "release": dict(model) | {"sites": sites, "quantal_cv": cv},
        "stimulus": {"times_ms": TIMES_MS},
        "engine": engine,
        "trials": trials,
    }
    results = simulate(protocol, tmp_path, workers=1, report=False)
    p, metrics = model.mean_release(TIMES_MS), results.study.outcomes[0].metrics
    assert metrics["exact_release_per_spike"] == pytest.approx(sites * p)
    mean_error = np.sqrt(sites * p * (1 - p) / trials)
    assert (abs(metrics["release_per_spike"] - sites * p) < 4 * mean_error).all()
    failures = (1 - p) ** sites
    failure_error = np.sqrt(failures * (1 - failures) / trials)
    assert (abs(metrics["failure_rate"] - failures) < 4 * failure_error).all()
    # With an excess kurtosis under 3, a variance has a relative error under sqrt(5 / trials).
    variance = sites * p * (1 - p + cv**2)
    assert metrics["response_variance"] == pytest.approx(variance, rel=4 * np.sqrt(5 / trials))


def test_ten_thousand_sites_do_not_overflow():
    model = FacilitationDepression(p0=0.9, sites=10_000)
    assert abs(model.sample_release([0.0], 1, 1, range(1)).item() - 9000) < 4 * 30


def test_a_model_written_for_one_site_gets_them_all():
    class Halved(FacilitationDepression):
        model: Literal["halved"] = "halved"

        def sample_release(self, times_ms, duration_ms, seed, trials):
            kept = np.random.default_rng(seed).random((len(trials), len(times_ms))) < 0.5
            return kept & (super().sample_release(times_ms, duration_ms, seed, trials) > 0)

        def mean_release(self, times_ms, duration_ms):
            return super().mean_release(times_ms, duration_ms) / 2

    model, trials = Halved(p0=0.6, sites=20), 2000
    assert model.mean_release([0.0], 1) == pytest.approx(6)
    vesicles = model.sample_release([0.0], 1, 1, range(trials))
    assert vesicles.mean() == pytest.approx(6, abs=4 * np.sqrt(4.2 / trials))
    assert vesicles.var() == pytest.approx(4.2, rel=4 * np.sqrt(2 / trials))


def _conductances_us(times_ms, duration_ms, dt_ms=0.1, **release):
    discard_rig()
    h, cell = load_mechanisms(), BallCell()
    cell.seed = 1
    receptors = cell.add_synapse(cell.soma(0.5), times_ms, SURE | release).receptors
    vectors = [h.Vector().record(ref) for ref in (receptors._ref_g_ampa, receptors._ref_g_nmda)]
    cell.run(duration_ms, dt_ms, trial=0)
    return np.array(vectors)


def test_sites_do_not_saturate_each_other():
    one, many = (_conductances_us([1, 4], 30, sites=sites) for sites in (1, 40))
    assert many == pytest.approx(40 * one, rel=1e-9)


@pytest.mark.parametrize("cv", [0.3, 1.5])
def test_sizes_in_neuron_are_gamma_distributed(cv):
    count = 1000
    fixed, varied = (
        _conductances_us(100.0 * np.arange(count), 100 * count, 2, quantal_cv=each)[0, 2::50]
        for each in (0, cv)
    )
    sizes = varied / fixed
    assert scipy.stats.kstest(sizes, "gamma", (cv**-2, 0, cv**2)).pvalue > 0.001


def test_a_vesicles_size_leaves_earlier_vesicles_as_they_are():
    first, both = (_conductances_us(times, 60) for times in ([1], [1, 20]))
    first_varied, both_varied = (_conductances_us(t, 60, quantal_cv=1) for t in ([1], [1, 20]))
    added, added_varied = both - first, both_varied - first_varied
    size = added_varied.max() / added.max()
    assert abs(size - first_varied.max() / first.max()) > 0.05
    assert added_varied == pytest.approx(size * added, abs=1e-12)


def test_a_synapse_counts_the_vesicles_of_its_sites():
    cell = BallCell()
    synapse = cell.add_synapse(cell.soma(0.5), [1, 5], {"p0": 0.5, "sites": 30})
    cell.run(10)
    assert 0 < synapse.vesicles[0] < 30
    assert synapse.probabilities[0] == pytest.approx(0.5)
    assert synapse.release_times_ms.tolist() == np.repeat([1, 5], synapse.vesicles).tolist()


@pytest.mark.parametrize("experiment", ["facilitating_channel", "storage_cost"])
def test_quantal_cv_is_refused_where_it_would_do_nothing(experiment, tmp_path):
    with pytest.raises(InputError, match=r"release\.quantal_cv has no effect"):
        simulate({"experiment": experiment, "release": {"quantal_cv": 0.3}}, tmp_path)


def test_a_plug_in_whose_mechanism_has_sites_of_its_own_is_refused(tmp_path):
    (path := tmp_path / "docks.py").write_text(
        "from typing import Literal\n"
        "from hippsyn.synapses.release import VesiclePool\n"
        "class Docks(VesiclePool):\n"
        "    mechanism = 'Docks'\n"
        "    model: Literal['docks'] = 'docks'\n"
        "    sites: int = 4\n"
        "RELEASE_MODEL = Docks\n"
    )
    with pytest.raises(InputError, match="rename or remove its own sites"):
        load_plugins(path)


def test_a_terminal_with_too_many_sites_is_refused(tmp_path):
    release = {"model": "vesicle_pool", "sites": 10_000}
    with pytest.raises(InputError, match="250,000 sites"):
        simulate({"experiment": "detonation", "release": release}, tmp_path)
