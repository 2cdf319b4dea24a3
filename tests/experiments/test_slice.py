"""`slice`, against the releases that it simulated and against closed forms."""

import numpy as np
import pytest

import hippsyn
from hippsyn.errors import InputError
from hippsyn.experiments.shared.psp_calibration import conductance_for_psp_ns
from hippsyn.experiments.shared.stimulated_cell import find_response_conductance
from hippsyn.experiments.slice.settings import SliceSettings
from hippsyn.experiments.slice.trials import run_trials
from hippsyn.protocols.protocol import read_protocol
from hippsyn.settings import idle_keys
from hippsyn.stimuli.stimulus import Stimulus

CELL = {"morphology": "standin", "max_compartment_um": 400}
SOMA = {"layer": "soma"}
# Each site is independent of its past, so that every stimulus is binomial.
STATIC = {"model": "tsodyks_markram", "u": 0.3, "tau_d_ms": 0.01, "tau_f_ms": 0.01}
BASKET = {
    "count": 10,
    "place": SOMA,
    "release": "pv_basket_to_pc",
    "input": {"follows": "schaffer"},
}


def settings_of(experiment="slice", **keys):
    return read_protocol({"experiment": experiment, "cell": CELL, **keys}).conditions[0].settings


def arrays_of(trials, **keys):
    arrays = run_trials(settings_of(**keys), range(trials))
    return {
        name: np.array(values)
        for name, values in arrays.items()
        if "varying" not in name and name != "spike_times_ms"
    }


def simulated(folder, **keys):
    written = {"experiment": "slice", "cell": CELL, "engine": "fast", **keys}
    return hippsyn.simulate(written, folder, workers=1, quiet=True)


@pytest.mark.parametrize("engine", ["neuron", "fast"])
def test_overlapping_epscs_are_their_vesicles_times_conductance_times_driving_force(engine):
    arrays = arrays_of(
        6,
        engine=engine,
        stimulus={"count": 3, "rate_hz": 20},
        synapses={"count": 4, "place": SOMA, "conductance_ns": 0.5, "nmda_ratio": 0},
        release=STATIC,
        clamp={"voltage_mv": -70},
        dt_ms=0.025,
    )
    assert arrays["vesicles"].max() > 1 and arrays["vesicles"].min() == 0
    # A step of 0.025 ms misses the peak by under 1%.
    np.testing.assert_allclose(arrays["response_pa"], arrays["vesicles"] * 0.5 * 70, rtol=0.01)


def test_a_failure_on_the_rise_of_an_earlier_epsp_is_zero_and_a_success_is_whole():
    arrays = arrays_of(
        40,
        voltage_trials=40,
        engine="fast",
        stimulus={"times_ms": [0, 4, 8]},
        synapses={"count": 1, "conductance_ns": 0.05},
        release=STATIC,
    )
    sizes_mv, vesicles = arrays["response_mv"], arrays["vesicles"]
    assert (sizes_mv[vesicles == 0] == 0).all() and (arrays["failed"] == (vesicles == 0)).all()
    assert ((vesicles[:, 0] == 1) & (vesicles[:, 1] == 0)).any()
    lone_mv = arrays["voltage_mv"][(vesicles == [1, 0, 0]).all(axis=1)][0]
    quiet_mv = arrays["voltage_mv"][~vesicles.any(axis=1)][0]
    first_released = (vesicles == 1) & (vesicles.cumsum(axis=1) == 1)
    np.testing.assert_allclose(sizes_mv[first_released], (lone_mv - quiet_mv).max(), rtol=0.01)


def test_the_cv_and_failures_of_summating_epsps_are_binomial(tmp_path):
    trials, sites, p = 600, 5, STATIC["u"]
    synapses = {"count": sites, "place": SOMA, "conductance_ns": 0.05, "nmda_ratio": 0}
    stimulus = {"count": 3, "rate_hz": 25}
    results = simulated(
        tmp_path, trials=trials, stimulus=stimulus, synapses=synapses, release=STATIC
    )
    outcome = results.study.outcomes[0]
    metrics, failures = outcome.metrics, (1 - p) ** sites
    for name, exact in (
        ("response_cv", np.sqrt((1 - p) / (sites * p))),
        ("failure_rate", failures),
        ("paired_pulse_ratio", 1),
    ):
        sem = np.ptp(outcome.intervals[name], axis=0) / 4
        assert (np.abs(metrics[name] - exact) < 4 * sem).all() and (sem < 0.05).all(), name
    vesicles = outcome.stored["vesicles"]
    exact_cv = vesicles.std(axis=0, ddof=1) / vesicles.mean(axis=0)
    np.testing.assert_allclose(metrics["response_cv"], exact_cv, rtol=0.01)
    assert "never fired: for spikes, raise synapses.count" in results.summary["finding"]


def test_a_cell_without_sodium_channels_gets_no_advice_on_firing(tmp_path):
    keys = {"trials": 2, "stimulus": {"count": 1}, "cell": {"channels": {"sodium_ns": 0}}}
    finding = simulated(tmp_path, **keys).summary["finding"]
    assert "first EPSP" in finding and "never fired" not in finding


def test_the_engines_agree_with_feed_forward_inhibition():
    keys = {"stimulus": {"count": 2, "rate_hz": 50}, "pathways": {"basket": BASKET}}
    keys |= {"synapses": {"count": 80}}
    neuron, fast = (arrays_of(2, engine=engine, **keys) for engine in ("neuron", "fast"))
    np.testing.assert_allclose(fast["response_mv"], neuron["response_mv"], rtol=1e-3)
    blocked = arrays_of(2, engine="fast", **keys | {"pathways": {}})
    assert (fast["response_mv"] < 0.97 * blocked["response_mv"]).all()


def test_at_the_reversal_of_excitation_the_response_is_the_ipsc():
    arrays = arrays_of(
        3,
        stimulus={"count": 1},
        synapses={"count": 80, "place": SOMA},
        pathways={"basket": BASKET | {"conductance_ns": 0.2}},
        clamp={"voltage_mv": 0},
    )
    each_in_step_pa = arrays["population_vesicles"][:, 1] * 0.2 * 73
    shares = arrays["response_pa"][:, 0] / each_in_step_pa
    assert arrays["response_sign"] == 1 and (shares > 0.6).all() and (shares < 1.01).all()


def test_series_resistance_shrinks_the_epsc_and_keeps_most_of_its_charge():
    keys = {"stimulus": {"count": 1}, "release": STATIC | {"u": 1}}
    keys |= {"synapses": {"count": 1, "place": SOMA, "nmda_ratio": 0}}
    good, poor = (
        arrays_of(1, clamp={"voltage_mv": -70, "series_resistance_mohm": mohm}, **keys)
        for mohm in (0.001, 20)
    )
    assert poor["response_pa"] < 0.7 * good["response_pa"]
    good_pc, poor_pc = (
        (a["clamp_current_pa"] - a["holding_current_pa"]).sum() for a in (good, poor)
    )
    input_mohm = good["input_resistance_mohm"]
    assert poor_pc / good_pc == pytest.approx(input_mohm / (input_mohm + 20), rel=0.05)


def test_a_response_with_a_spike_has_no_size_and_the_run_says_so(tmp_path):
    synapses = {"count": 60, "place": SOMA, "conductance_ns": 1.6}
    results = simulated(tmp_path, trials=16, stimulus={"count": 2}, synapses=synapses)
    outcome = results.study.outcomes[0]
    spikes_ms = outcome.stored.each("spike_times_ms")
    late = np.array([(train >= 40).any() for train in spikes_ms])
    assert 0 < late.mean() == outcome.metrics["spike_probability"][1]
    assert np.isnan(outcome.stored["response_mv"][late, 1]).all()
    assert any("has no size" in warning for warning in results.summary["warnings"])


def test_an_epsc_that_does_not_reverse_with_the_clamp_is_reported(tmp_path):
    blocked = dict.fromkeys(("sodium_ns", "potassium_ns", "m_current_ns", "ahp_ns"), 0)
    results = simulated(
        tmp_path,
        trials=2,
        cell=CELL | {"channels": blocked},
        stimulus={"count": 1},
        clamp={"voltage_mv": 40},
        sweep={"synapses.place.layer": ["soma", "lacunosum_moleculare"]},
    )
    near, far = (outcome.stored for outcome in results.study.outcomes)
    assert (near["response_pa"] > 100).all() and (near["opposite_pa"] < 0.1).all()
    inward_pa = far["holding_current_pa"] - far["clamp_current_pa"].min(axis=1)
    np.testing.assert_allclose(far["opposite_pa"][:, 0], inward_pa, rtol=0.01)
    (warning,) = [text for text in results.summary["warnings"] if "mostly against" in text]
    assert "1 of 2" in warning and f"{far['opposite_pa'].mean():.1f} pA inward" in warning


def test_spikes_that_escape_a_depolarised_clamp_are_no_epsc():
    clamp = {"voltage_mv": 0, "series_resistance_mohm": 10}
    arrays = arrays_of(1, stimulus={"count": 1}, clamp=clamp)
    assert np.ptp(arrays["voltage_mv"]) > 60 and np.isnan(arrays["response_pa"]).all()


@pytest.mark.parametrize(("voltage_mv", "warnings"), [(None, 1), (0, 0), (-70, 0)])
def test_a_series_resistance_needs_a_clamp(voltage_mv, warnings):
    settings = settings_of(clamp={"voltage_mv": voltage_mv, "series_resistance_mohm": 10})
    assert len(list(idle_keys(settings))) == warnings


def test_the_first_condition_meets_the_target_and_the_next_keeps_its_conductance(tmp_path):
    conditions = {"control": {}, "doubled": {"synapses.count": 40}}
    results = simulated(
        tmp_path,
        trials=300,
        stimulus={"count": 1},
        synapses={"count": 20, "target_response_mv": 1.5},
        conditions=conditions,
    )
    control, doubled = (outcome.metrics for outcome in results.study.outcomes)
    assert control["first_response_mv"] == pytest.approx(1.5, rel=0.08)  # 4 standard errors
    assert doubled["conductance_ns"] == control["conductance_ns"]


@pytest.mark.slow
def test_detonation_meets_its_target_response():
    from hippsyn.experiments.detonation.trials import run_trials as detonate

    settings = settings_of(
        "detonation",
        cell={"max_compartment_um": 400},
        release={"model": "tsodyks_markram", "u": 0.4},
        stimulus={"count": 1},
        synapses={"target_response_mv": 3},
        voltage_trials=100,
    )
    settings = settings.with_conductances(find_response_conductance(settings))
    quiet_mv = detonate(settings.with_synapses(conductance_ns=0), range(1))["voltage_mv"][0]
    peaks_mv = (detonate(settings, range(100))["voltage_mv"] - quiet_mv).max(axis=1)
    assert peaks_mv.mean() == pytest.approx(3, rel=0.1)  # 4 standard errors


def test_the_search_steps_back_from_a_spike_and_copes_with_a_steep_response():
    def psp_mv(conductance_ns):
        return np.nan if conductance_ns > 0.4 else 100 * conductance_ns**3

    assert psp_mv(conductance_for_psp_ns(psp_mv, 2, "a.b")) == pytest.approx(2, rel=0.005)
    with pytest.raises(InputError, match=r"10 mV cannot be reached.*fires"):
        conductance_for_psp_ns(psp_mv, 10, "a.b")


def test_a_trunk_synapse_is_at_its_electrode_and_larger_there_than_at_the_soma():
    place = {"path_um": [195, 205], "dendrites": "trunk"}
    arrays = arrays_of(
        1,
        cell={"morphology": "standin"},
        stimulus={"count": 1},
        synapses={"count": 1, "place": place},
        release=STATIC | {"u": 1},
        record={"dendrite_um": [100, 200, 300]},
    )
    local_mv = arrays["dendrite_response_mv"][0, :, 0]
    assert local_mv.argmax() == 1 and arrays["response_mv"][0, 0] < local_mv[0]


def test_theta_bursts_repeat_the_train():
    stimulus = Stimulus(count=2, rate_hz=100, bursts=3)
    assert stimulus.spike_times_ms.tolist() == [0, 10, 200, 210, 400, 410]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"stimulus": {"count": 6, "rate_hz": 25, "bursts": 2}}, "a burst lasts 200 ms"),
        ({"stimulus": {"burst_rate_hz": 8}}, "burst_rate_hz needs bursts"),
        ({"stimulus": {"count": 201}}, "200 at most"),
        ({"synapses": {"conductance_ns": 1, "target_response_mv": 1}}, "Keep one"),
        ({"synapses": {"target_response_mv": 1, "calibrate_per": ["sede"]}}, "seed"),
    ],
)
def test_bad_settings_name_their_fix(keys, words):
    with pytest.raises(ValueError, match=words):
        SliceSettings(**keys)


@pytest.mark.parametrize("engine", ["neuron", "fast"])
@pytest.mark.parametrize("model", ["facilitation_depression", "vesicle_pool", "spike_response"])
def test_a_response_is_zero_exactly_when_nothing_is_released_amid_other_input(model, engine):
    tonic = {"count": 5, "conductance_ns": 1, "input": {"rate_hz": 50, "each_trial": True}}
    arrays = arrays_of(
        6,
        engine=engine,
        stimulus={"count": 2, "rate_hz": 100, "bursts": 2, "burst_rate_hz": 40},
        synapses={"count": 2},
        release={"model": model, "quantal_cv": 0.3},
        pathways={"tonic": tonic},
        settle_ms=5,
    )
    assert 0 < arrays["failed"].mean() < 1
    assert ((arrays["response_mv"] == 0) == arrays["failed"]).all()
