"""One synapse on a train, through both engines."""

import numpy as np
import pytest

import hippsyn
from hippsyn.cells.synapse import Synapse
from hippsyn.errors import InputError
from hippsyn.mechanisms import load_mechanisms
from hippsyn.synapses.release import VesiclePool

TRIALS = 6000
REFERENCES = [
    (
        {"p0": 0.28, "f_mag": 0.5, "d_mag": 2, "tau_f_ms": 100, "tau_d_ms": 1000},
        [0.280000, 0.406126, 0.379304, 0.334404, 0.302995, 0.281726],
    ),
    ({"model": "vesicle_pool"}, [0.216257, 0.341647, 0.411975, 0.448862, 0.464813, 0.467237]),
]


@pytest.fixture
def simulate(tmp_path):
    def run(**keys):
        protocol = {"experiment": "synapse_train", **keys}
        return hippsyn.simulate(protocol, out=tmp_path, workers=1, report=False, fresh=True)

    return run


def assert_within_sampling_error(measured, exact):
    exact = np.array(exact)
    assert np.all(abs(measured - exact) <= 4 * np.sqrt(exact * (1 - exact) / TRIALS) + 1e-9)


def test_both_engines_meet_the_reference_values(simulate):
    sweep = {"release": [release for release, _ in REFERENCES], "engine": ["fast", "neuron"]}
    results = simulate(trials=TRIALS, stimulus={"count": 6, "rate_hz": 25}, sweep=sweep)
    for index, outcome in enumerate(results.study.outcomes):
        exact = REFERENCES[index // 2][1]
        assert outcome.metrics["exact_release_per_spike"] == pytest.approx(exact, abs=1e-6)
        assert_within_sampling_error(outcome.metrics["release_per_spike"], exact)
        low, high = outcome.intervals["paired_pulse_ratio"]
        assert 0.05 < high - low < 0.25
        ratio = outcome.metrics["paired_pulse_ratio"]
        assert ratio == pytest.approx(exact[1] / exact[0], abs=high - low)


def test_neuron_follows_the_exact_mean_from_close_pairs_to_long_pauses(simulate):
    times_ms = [3, 3.01, 4, 30, 31, 33, 500, 501, 4000, 60_000]
    pools = [{"model": "vesicle_pool", "pv0": p, "gain": 0.2, "pool_size": 2} for p in (0.1, 1)]
    sweep = {"release": [{"p0": "high"}, *pools]}
    results = simulate(trials=TRIALS, engine="neuron", stimulus={"times_ms": times_ms}, sweep=sweep)
    for outcome in results.study.outcomes:
        metrics = outcome.metrics
        assert_within_sampling_error(
            metrics["release_per_spike"], metrics["exact_release_per_spike"]
        )
    assert any("It drew" in note for note in results.summary["notes"])


def test_the_pool_mechanism_follows_its_equations_spike_by_spike():
    pool, times_ms = VesiclePool(pv0=0.1, tau_refill_ms=1e12), [1.01, 7.3, 7.4, 50, 51, 300]
    synapse = Synapse(pool.mechanism, {key: v[0] for key, v in pool.parameters(1, 1).items()})
    synapse.set_stream(1)
    synapse.play(times_ms)
    h = load_mechanisms()
    h.dt = 0.025
    h.finitialize()
    while h.t < 301:
        h.fadvance()
    pv, expected = 0.1, []
    for spike, interval_ms in enumerate(np.diff(times_ms, prepend=0)):
        pv = 0.1 + (pv - 0.1) * np.exp(-interval_ms / 150)
        expected.append(1 - (1 - pv) ** (8 - synapse.released[:spike].sum()))
        pv += 0.03 * (1 - pv)
    assert synapse.released.any()
    assert synapse.probabilities == pytest.approx(expected)


def test_a_long_train_settles_on_the_frequency_response(simulate):
    results = simulate(release={"p0": 0.5}, stimulus={"count": 200, "rate_hz": 10})
    (row,) = results.summary["tables"]["frequency_response"]["rows"]
    low, high = results.study.outcomes[0].intervals["late_release"]
    assert (low + high) / 2 == pytest.approx(row["10 Hz"], abs=high - low)


def test_late_spikes_are_left_out_with_a_note(simulate):
    summary = simulate(stimulus={"times_ms": [0, 40, 80]}, duration_ms=30, trials=1).summary
    metrics = summary["conditions"][0]["metrics"]
    assert metrics["exact_release_per_spike"] == pytest.approx([0.28])
    assert metrics["paired_pulse_ratio"] is None
    assert any("2 of the 3 stimulus spikes" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"stimulus": {"times_ms": [-1, 5]}}, "stimulus.times_ms"),
        ({"stimulus": {"times_ms": [5, 1]}}, "times_ms must increase"),
        ({"stimulus": {"times_ms": [5], "count": 2}}, "not both"),
        ({"stimulus": {"times_ms": [50]}, "duration_ms": 20}, "duration_ms"),
        ({"stimulus": {"count": 100_000}, "trials": 100_000}, "limit"),
        ({"release": {"model": "vesicle_pool", "pv0": 2}}, "release.pv0"),
    ],
)
def test_bad_protocols_are_refused_by_name(simulate, keys, words):
    with pytest.raises(InputError, match=words):
        simulate(**keys)
