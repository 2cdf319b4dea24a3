"""The release block, and the distributions of release probability."""

from typing import Annotated

import numpy as np
import pytest
from scipy import integrate, stats

from hippsyn.errors import InputError
from hippsyn.settings import Settings
from hippsyn.synapses.distributions import Gaussian, draw_probabilities
from hippsyn.synapses.release import FacilitationDepression, Release, VesiclePool, takes


class Both(Settings):
    release: Annotated[Release, takes(FacilitationDepression, VesiclePool)]


class PoolOnly(Settings):
    release: Annotated[Release, takes(VesiclePool)]


def test_a_block_without_a_model_gets_the_first():
    assert Both(release={"p0": 0.3}).release == FacilitationDepression(p0=0.3)
    assert PoolOnly(release={}).release == VesiclePool()


@pytest.mark.parametrize("probability", ["gamma", "low", 0, 0.4, 1, {"mean": 0.4, "sd": 0.1}])
def test_settings_survive_json(probability):
    for block in ({"p0": probability}, {"model": "vesicle_pool", "pv0": probability}):
        settings = Both(release=block)
        assert Both.model_validate(settings.model_dump(mode="json")) == settings


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ({"p0": 1.2}, "(?s)p0.*from 0 to 1"),
        ({"p0": True}, "no probability"),
        ({"p0": "medium"}, "gamma, low, high"),
        ({"p0": {"mean": 2}}, "p0.mean"),
        ({"tau_d_ms": -1}, "tau_d_ms"),
        ({"pv0": 0.1}, "Set model: vesicle_pool"),
        ({"model": "vesicle_pol"}, "Did you mean 'vesicle_pool'"),
        ({"model": "vesicle_pool", "pv0": -0.1}, "pv0"),
        ({"model": "vesicle_pool", "gain": 1.1}, "gain"),
        ({"model": "vesicle_pool", "pool_size": 2.5}, "pool_size"),
        ("vesicle_pool", "give a block"),
    ],
)
def test_bad_blocks_are_refused_by_name(block, words):
    with pytest.raises(ValueError, match=words):
        Both(release=block)


def test_a_model_that_an_experiment_cannot_take_is_named():
    with pytest.raises(ValueError, match="cannot take the model facilitation_depression"):
        PoolOnly(release={"model": "facilitation_depression"})


def test_gamma_has_the_papers_density_cut_at_one():
    def mass(power, low=0):
        return integrate.quad(lambda p: p**power * np.exp(-10.7 * p), low, 1)[0]

    assert mass(3) / mass(2) == pytest.approx(0.27908, abs=1e-5)
    p0 = draw_probabilities("gamma", 1, 100_000)
    assert p0.min() > 0 and p0.max() < 1
    assert p0.mean() == pytest.approx(0.27908, abs=4 * stats.sem(p0))
    assert np.mean(p0 > 0.5) == pytest.approx(0.0967, abs=4 * stats.sem(p0 > 0.5))


@pytest.mark.parametrize(
    ("probability", "mean", "sd"),
    [("low", 0.28, 0.08), ("high", 0.65, 0.08), (Gaussian(mean=0.1, sd=0.5), 0.1, 0.5)],
)
def test_gaussians_are_cut_and_not_clipped(probability, mean, sd):
    expected = stats.truncnorm(-mean / sd, (1 - mean) / sd, mean, sd)
    assert stats.kstest(draw_probabilities(probability, 1, 20_000), expected.cdf).pvalue > 0.001


@pytest.mark.parametrize("model", [FacilitationDepression(), VesiclePool(pv0="high")])
def test_a_synapse_keeps_its_values_in_a_larger_population(model):
    few, many = model.parameters(3, 10), model.parameters(3, 500)
    assert all(np.array_equal(few[name], many[name][:10]) for name in few)
    key = model.probability_key
    assert getattr(model.one_synapse(3), key) == few[key][0]
    assert not np.isin(model.parameters(3, 10, group=1)[key], few[key]).any()
    assert not np.isin(model.parameters(4, 10)[key], few[key]).any()


def test_one_synapse_needs_a_number_and_ordered_times():
    with pytest.raises(InputError, match="p0 is a distribution"):
        FacilitationDepression().mean_release([0, 40])
    with pytest.raises(InputError, match="increasing"):
        VesiclePool().mean_release([40, 0])
