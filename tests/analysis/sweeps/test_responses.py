import numpy as np
import pytest
from numpy.testing import assert_allclose

from hippsyn.analysis.sweeps.artefacts import cut_into_sweeps, find_stimuli
from hippsyn.analysis.sweeps.responses import NoResponse, measure_sweeps
from hippsyn.analysis.sweeps.synthetic import synthetic_sweeps

TRAIN_MS = 100 + 10.0 * np.arange(10)
FACILITATING, DEPRESSING = np.linspace(0.15, 0.8, 10), 0.15 + 0.7 * 0.6 ** np.arange(10)


def quantal(probabilities, sweeps=40):
    return 25.0 * np.random.default_rng(3).binomial(6, probabilities, (sweeps, len(probabilities)))


def measured(sweeps_pa, dt_ms=0.1):
    return measure_sweeps(sweeps_pa, dt_ms, find_stimuli(sweeps_pa, dt_ms))


@pytest.mark.parametrize(
    ("probabilities", "options"),
    [
        (FACILITATING, {"drift_pa": 20}),
        (DEPRESSING, {"jitter_ms": 0.2, "dt_ms": 0.05}),
        (DEPRESSING, {"decay_ms": 20, "rise_ms": 1.5}),
        (FACILITATING, {"latency_ms": 7, "decay_ms": 3}),
        (DEPRESSING, {"latency_ms": 0.8, "rise_ms": 0.15, "decay_ms": 1.5}),
    ],
)
def test_means_of_a_100_hz_train_are_within_5_percent(probabilities, options):
    true_pa = quantal(probabilities)
    sweeps_pa = synthetic_sweeps(true_pa, TRAIN_MS, **options)[1]
    (train,) = measured(sweeps_pa, options.get("dt_ms", 0.1)).trains
    assert_allclose(train.stimuli_ms, TRAIN_MS, atol=0.06)
    assert_allclose(train.amplitudes_pa.mean(axis=0), true_pa.mean(axis=0), rtol=0.05)


def test_failures_scatter_about_zero_by_the_noise_sd():
    true_pa = quantal(DEPRESSING, 100)
    found = measured(-synthetic_sweeps(true_pa, TRAIN_MS, noise_pa=8)[1])
    failures_pa = found.trains[0].amplitudes_pa[true_pa == 0]
    assert not found.inward
    assert abs(failures_pa.mean()) < 4 * failures_pa.std() / np.sqrt(len(failures_pa))
    assert found.noise_sd_pa == pytest.approx(failures_pa.std(), rel=0.2)


def test_a_slow_tail_that_the_waveform_does_not_have_in_advance_is_followed():
    true_pa = quantal(FACILITATING)
    fast = synthetic_sweeps(0.8 * true_pa, TRAIN_MS, decay_ms=3)[1]
    slow = synthetic_sweeps(0.2 * true_pa, TRAIN_MS, decay_ms=25, rise_ms=0.3, noise_pa=0)[1]
    means_pa = measured(fast + slow).trains[0].amplitudes_pa.mean(axis=0)
    assert_allclose(means_pa, true_pa.mean(axis=0), rtol=0.05)


@pytest.mark.parametrize("tau_ms", [0.2, 2.0])
def test_a_test_pulse_and_a_glitch_are_no_stimuli(tau_ms):
    time_ms, sweeps_pa = synthetic_sweeps(quantal(DEPRESSING, 10), TRAIN_MS)
    for start_ms, sign in ((20, -1), (40, 1)):
        later = time_ms >= start_ms
        sweeps_pa[:, later] += sign * (30 + 900 * np.exp((start_ms - time_ms[later]) / tau_ms))
    sweeps_pa[4, 700] += 2000
    assert set(find_stimuli(sweeps_pa, 0.1)) == {tuple(TRAIN_MS)}


def test_sweeps_may_differ_in_their_interval():
    pairs_ms = [[50, 70], [50, 100], [50, 150]] * 2
    sweeps_pa = [
        synthetic_sweeps([60, 90], times_ms, seed=seed)[1][0]
        for seed, times_ms in enumerate(pairs_ms)
    ]
    trains = measured(sweeps_pa).trains
    assert [train.stimuli_ms.tolist() for train in trains] == pairs_ms[:3]
    assert_allclose([train.amplitudes_pa for train in trains], [[[60, 90]] * 2] * 3, atol=4)


def test_a_continuous_recording_is_cut_into_its_trains():
    true_pa = quantal(DEPRESSING[:3], 4)
    stimuli_ms = (300 + 3000 * np.arange(4)[:, None] + [0, 20, 40]).ravel()
    whole_pa = synthetic_sweeps(true_pa.ravel(), stimuli_ms)[1]
    sweeps_pa, times_ms = cut_into_sweeps(whole_pa[0], find_stimuli(whole_pa, 0.1)[0], 0.1)
    assert_allclose(
        measure_sweeps(sweeps_pa, 0.1, times_ms).trains[0].amplitudes_pa, true_pa, atol=4
    )


def test_responses_are_not_taken_for_artefacts():
    sweeps_pa = synthetic_sweeps(10 * quantal(DEPRESSING, 5), TRAIN_MS, artefact_pa=0)[1]
    assert not any(find_stimuli(sweeps_pa, 0.1))


@pytest.mark.parametrize("sweeps", [1, 20])
def test_artefacts_alone_are_no_response(sweeps):
    with pytest.raises(NoResponse):
        measured(synthetic_sweeps(np.zeros((sweeps, 10)), TRAIN_MS)[1])


@pytest.mark.parametrize(("stimuli_ms", "noise_pa"), [([50, 100], 8), (TRAIN_MS[:5], 3)])
def test_jitter_is_no_variance_and_makes_no_response_of_a_failure(stimuli_ms, noise_pa):
    true_pa = quantal(np.full(len(stimuli_ms), 0.2))
    options = {"latency_ms": 4, "jitter_ms": 1, "noise_pa": noise_pa}
    (train,) = measured(synthetic_sweeps(true_pa, stimuli_ms, **options)[1]).trains
    assert_allclose(train.amplitudes_pa.mean(axis=0), true_pa.mean(axis=0), rtol=0.05)
    assert np.std(train.amplitudes_pa - true_pa) < 1.3 * train.noise_sd_pa
    failures_pa = train.amplitudes_pa[true_pa == 0]
    assert abs(failures_pa.mean()) < 3 * failures_pa.std() / np.sqrt(len(failures_pa))
    assert train.jitter_ms == pytest.approx(1, abs=0.25)


def test_responses_that_come_much_later_are_found():
    sweeps_pa = [
        synthetic_sweeps([250, 200], [100, 150], latency_ms=latency_ms, seed=seed)[1][0]
        for seed, latency_ms in enumerate([5, 6, 5.5, 7, 4, 6, 19, 24])
    ]
    assert_allclose(measured(sweeps_pa).trains[0].amplitudes_pa, [[250, 200]] * 8, atol=5)


def test_a_spontaneous_event_after_a_failure_is_no_late_response():
    true_pa = quantal([0.2, 0.2])
    sweeps_pa = synthetic_sweeps(true_pa, [50, 100])[1]
    failure = np.flatnonzero(true_pa[:, 0] == 0)[0]
    sweeps_pa[failure] += synthetic_sweeps([60, 0], [70, 100], artefact_pa=0, holding_pa=0)[1][0]
    (train,) = measured(sweeps_pa).trains
    assert train.jitter_ms == 0
    assert train.amplitudes_pa[failure, 0] < 3 * train.noise_sd_pa


@pytest.mark.parametrize(
    "current_pa",
    [
        lambda age_ms: -60 - 900 * np.exp(-age_ms / 0.4) - 200 * np.exp(-age_ms / 3),
        lambda age_ms: 2.0 * age_ms,
        lambda age_ms: (
            800 * (1 - np.exp(-age_ms / 3)) - 2000 * np.exp(-(((age_ms - 2) / 0.4) ** 2))
        ),
        lambda age_ms: -2000 * np.exp(-(((age_ms - 3) / 0.3) ** 2)),
    ],
    ids=["step", "ramp", "step with an action current", "action current"],
)
def test_what_a_change_of_voltage_drives_is_no_response(current_pa):
    time_ms, sweeps_pa = synthetic_sweeps(np.zeros((5, 1)), [50], artefact_pa=0)
    sweeps_pa[:, 500:] += current_pa(time_ms[500:] - 50)
    with pytest.raises(NoResponse):
        measure_sweeps(sweeps_pa, 0.1, [[50]] * 5)


def test_a_current_as_slow_as_nmdas_is_a_response():
    sweeps_pa = synthetic_sweeps([[80]] * 5, [50], rise_ms=4, decay_ms=150, after_ms=400)[1]
    assert_allclose(measured(sweeps_pa).trains[0].amplitudes_pa, 80, rtol=0.05)


def test_by_peaks_a_broad_response_is_no_larger_than_a_narrow_one():
    narrow_pa = synthetic_sweeps([[200, 0]] * 5, [50, 100], decay_ms=8)[1]
    broad_pa = synthetic_sweeps([[0, 200]] * 5, [50, 100], decay_ms=12)[1]
    (train,) = measure_sweeps(narrow_pa + broad_pa, 0.1, [[50, 100]] * 5, by_peaks=True).trains
    assert_allclose(train.amplitudes_pa.mean(axis=0), 200, rtol=0.05)


@pytest.mark.parametrize("apart_ms", [0, 6])
def test_notched_responses_are_measured_at_their_peaks(apart_ms):
    def two_inputs(noise_pa):
        keys = {"noise_pa": noise_pa, "artefact_pa": 0, "holding_pa": 0}
        lags_ms = np.linspace(0, apart_ms, 12)
        later = [
            synthetic_sweeps([[60]], [50], latency_ms=2 + lag, **keys)[1][0] for lag in lags_ms
        ]
        return synthetic_sweeps([[60]] * 12, [50], **keys)[1] + later

    (train,) = measure_sweeps(two_inputs(1), 0.1, [[50]] * 12, by_peaks=True).trains
    assert train.shapes_differ == bool(apart_ms)
    assert_allclose(train.amplitudes_pa[:, 0], -two_inputs(0).min(axis=1), rtol=0.05)
