"""The search for a conductance, on rate curves whose answer is known."""

import numpy as np
import pytest

from hippsyn.errors import InputError
from hippsyn.experiments.place_field.settings import PlaceFieldSettings
from hippsyn.experiments.shared.calibration import calibrate_rates
from hippsyn.protocols.experiment import Condition
from hippsyn.protocols.protocol import read_protocol
from hippsyn.synapses.release import FacilitationDepression


class FacilitationInNeuron(FacilitationDepression):
    fast_form = None


def condition(p0="gamma", pattern=0, trials=40, **synapses):
    blocks = {"release": {"p0": p0}, "input": {"pattern": pattern}, "synapses": synapses}
    return Condition(PlaceFieldSettings.model_validate({"trials": trials, **blocks}))


def calibrate(conditions, curve, guess_ns=1.0, noise_hz=0.0, seed=0):
    """The conductances, and the jobs of each round."""
    rng, rounds = np.random.default_rng(seed), []

    def rate_of_trial(settings, conductance_ns, _number):
        rate_hz = curve(settings, conductance_ns)
        return {"rate_hz": max(rate_hz + noise_hz * rng.normal(), 0) if rate_hz > 0 else 0}

    def spread(_, jobs):
        rounds.append(jobs)
        return [rate_of_trial(*job) for job in jobs]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(PlaceFieldSettings, "first_guess_ns", lambda _: guess_ns)
        return calibrate_rates(conditions, spread), rounds


CURVES = {
    "threshold and line": lambda _, g: 5 * (g - 0.6),
    "steep": lambda _, g: 3.5 * (g / 1.3) ** 8 * (g > 1),
    "saturating": lambda _, g: 9 * g / (g + 2),
}


@pytest.mark.parametrize("guess_ns", [0.01, 1, 60])
@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_it_lands_on_the_target_from_any_guess(curve, guess_ns):
    runs = [calibrate([condition()], curve, guess_ns, 0.5, seed) for seed in range(20)]
    rates_hz = [curve(None, found[0]) for found, _ in runs]
    assert rates_hz == pytest.approx([3.5] * 20, abs=0.7)  # four standard errors of eight trials
    assert np.median([sum(map(len, rounds)) for _, rounds in runs]) <= 32
    assert all(len(jobs) % 2 == 0 for _, rounds in runs for jobs in rounds)


def mixed(settings, conductance_ns):
    return 10 * conductance_ns * settings.release.p0 * (1 + settings.input.pattern)


def test_named_keys_get_their_own_conductance_and_the_rest_share():
    conditions = [condition(p0, pattern) for p0 in (0.1, 0.5) for pattern in range(3)]
    found, rounds = calibrate([*conditions, condition(0.3, conductance_ns=2)], mixed)
    assert list(found) == list(range(6))
    assert list(found.values()) == pytest.approx([1.75] * 3 + [0.35] * 3, rel=0.05)
    assert len({found[0], found[1], found[2]}) == 1
    assert {job[0].release.p0 for job in rounds[0]} == {0.1, 0.5}

    shared, _ = calibrate([condition(p0, calibrate_per=[]) for p0 in (0.1, 0.5)], mixed)
    assert shared[0] == shared[1] == pytest.approx(3.5 / 3, rel=0.05)


def test_swept_targets_are_each_reached():
    found, _ = calibrate([condition(0.5, target_rate_hz=rate) for rate in (1, 10)], mixed)
    assert list(found.values()) == pytest.approx([0.2, 2], rel=0.05)


def test_the_number_of_trials_changes_no_job():
    assert calibrate([condition(0.5, trials=2)], mixed) == calibrate([condition(0.5)], mixed)


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (lambda _, g: min(g, 1), "Lower the target"),
        (lambda _, g: 20 + g, "without input"),
        (lambda _, g: 50 * (g > 2), "another target"),
    ],
)
def test_a_target_out_of_reach_is_refused(curve, words):
    with pytest.raises(InputError, match=f"3.5 Hz cannot be reached.*{words}"):
        calibrate([condition()], curve)


def test_any_models_probability_at_rest_gets_its_own_conductance():
    protocol = {"experiment": "place_field", "release": {"model": "tsodyks_markram"}}
    protocol["sweep"] = {"release.u": [0.2, 0.6], "release.tau_f_ms": [50, 100]}
    found, _ = calibrate(read_protocol(protocol).conditions, lambda s, g: 10 * g * s.release.u)
    assert found == pytest.approx({0: 1.75, 1: 1.75, 2: 0.583, 3: 0.583}, rel=0.08)


@pytest.mark.parametrize("seed", range(20))
def test_steep_cells_on_unlike_patterns_end_near_the_target(seed):
    protocol = {"experiment": "place_field", "regime": "in_vivo"}
    conditions = read_protocol(protocol | {"sweep": {"input.pattern": list(range(15))}}).conditions
    gains = np.random.default_rng(seed).lognormal(0, 0.3, 15)

    def curve(settings, conductance_ns):
        return 3 * gains[settings.input.pattern] * conductance_ns**3

    found, _ = calibrate(conditions, curve, noise_hz=0.5, seed=seed)
    assert 3 * gains.mean() * found[0] ** 3 == pytest.approx(3.5, rel=0.12)


def test_each_regime_gets_its_own_conductance():
    protocol = {"experiment": "place_field", "sweep": {"regime": ["regular", "in_vivo"]}}
    found, _ = calibrate(
        read_protocol(protocol).conditions, lambda s, g: g * (7 if s.bursts else 2)
    )
    assert found == pytest.approx({0: 1.75, 1: 0.5}, rel=0.08)


@pytest.mark.parametrize("guess_ns", [0.5, 1.15, 3])
@pytest.mark.parametrize("elasticity", [2, 4.5, 7])
def test_the_bursting_cell_comes_within_five_percent(elasticity, guess_ns):
    conditions = [Condition(PlaceFieldSettings(regime="bursting"))]
    for seed in range(10):
        rng, trials = np.random.default_rng(seed), []

        def spread(_, jobs, rng=rng, trials=trials):
            trials += [len(numbers) for *_, numbers in jobs]
            # The real cell's rate has an SD of about 0.5 Hz between trials.
            return [
                {"rate_hz": rng.normal(3.5 * ns**elasticity, 0.5, len(numbers)).clip(0)}
                for _, ns, numbers in jobs
            ]

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(PlaceFieldSettings, "first_guess_ns", lambda _: guess_ns)
            assert calibrate_rates(conditions, spread)[0] ** elasticity == pytest.approx(
                1, abs=0.05
            )
        assert sum(trials) < 400


@pytest.mark.parametrize(
    ("keys", "engine"),
    [
        ({"regime": "bursting"}, "fast"),
        ({"regime": "bursting", "record": {"dendrite_um": [200]}}, "fast"),
        ({"regime": "bursting", "release": FacilitationInNeuron()}, "neuron"),
        ({"regime": "in_vivo"}, "neuron"),
    ],
)
def test_only_the_bursting_cell_is_calibrated_on_the_fast_engine_and_the_run_says_so(keys, engine):
    settings = PlaceFieldSettings(**keys)
    _, rounds = calibrate([Condition(settings)], lambda _, g: 3.5 * g)
    assert {job[0].engine for jobs in rounds for job in jobs} == {engine}
    assert any("on the fast engine" in note for note in settings.regime_notes) == (engine == "fast")
