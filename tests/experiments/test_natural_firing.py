"""The mossy fibre under trains from files and from the generator, in each experiment."""

import numpy as np
import pytest

import hippsyn
from hippsyn.analysis.bursts import burst_patterns, pattern_classes
from hippsyn.cells.mossy_fibre_settings import CA3Settings
from hippsyn.cells.placement import find_contact, find_contacts
from hippsyn.stimuli.granule_cell import GranuleCell
from hippsyn.stimuli.stimulus import Stimulus

REDUCED = {"model": "calcium_sensor", "calcium_model": "reduced", "refinement": 0.5}
SMALL_CELL = {"max_compartment_um": 100}


def run(tmp_path, experiment, report=False, **keys):
    protocol = {"experiment": experiment} | keys
    return hippsyn.simulate(protocol, tmp_path / "out", workers=1, report=report, quiet=True)


def spike_file(tmp_path, *trains_ms):
    rows = [f"{unit},{ms / 1000}" for unit, train in enumerate(trains_ms) for ms in train]
    (path := tmp_path / "spikes.csv").write_text("\n".join(["unit,time_s", *rows]))
    return path


def test_generated_trains_have_their_stated_statistics():
    cell = GranuleCell(duration_s=40_000, lowest_rate_hz=30, highest_rate_hz=120)
    times_ms = cell.draw(np.random.default_rng(1))
    places, rates_hz = burst_patterns(times_ms, 100)
    # 6,700 bursts, whose size has a CV near 1.
    assert len(times_ms) / 40_000 == pytest.approx(0.5, rel=0.06)
    assert len(places) / np.sum(places == 1) == pytest.approx(3, rel=0.06)
    assert np.median(rates_hz[places == 2]) == pytest.approx(60, rel=0.06)


def test_a_generated_train_depends_on_the_seed_and_its_number_alone():
    short, long = (Stimulus(granule_cell={"duration_s": s}, train=s // 200) for s in (100, 200))
    second = short.trains_ms(2, seed=5)[1]
    assert np.array_equal(long.trains_ms(seed=5)[0][: len(second)], second)
    assert not np.array_equal(short.trains_ms(2, seed=6)[1], second)


@pytest.mark.parametrize(
    ("experiment", "keys"),
    [
        ("synapse_train", {"release": REDUCED, "trials": 5}),
        ("synapse_train", {"trials": 5}),
        ("calcium_imaging", {}),
        ("detonation", {"release": REDUCED, "trials": 1, "cell": SMALL_CELL}),
    ],
)
@pytest.mark.slow
def test_a_train_from_a_file_is_summarised_after_the_file_is_gone(tmp_path, experiment, keys):
    path = spike_file(tmp_path, [1], [500, 1000, 1250, 1500])
    stimulus = {"spikes": str(path), "train": 1, "start_ms": 1000}
    read = run(tmp_path, experiment, stimulus=stimulus, **keys).summary
    assert any("train 1 of the 2" in note and "1 before" in note for note in read["notes"])
    path.unlink()
    assert hippsyn.load(tmp_path / "out").summary == read
    listed = run(tmp_path / "listed", experiment, stimulus={"times_ms": [0, 250, 500]}, **keys)
    assert listed.summary["conditions"] == read["conditions"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stimulus": {"train": 2}}, "has 2 train"),
        ({"stimulus": {}, "synapses": {"fibres": 3}}, r"synapses.fibres \(3\)"),
        ({"stimulus": {"start_ms": 99}}, "has no spike"),
        ({"stimulus": {}, "duration_ms": 5}, "ends before the first spike"),
        ({"stimulus": {"count": 3}}, "not both"),
    ],
)
def test_a_file_that_lacks_what_is_asked_is_refused(tmp_path, keys, message):
    keys["stimulus"]["spikes"] = str(spike_file(tmp_path, [10, 20], [30]))
    with pytest.raises(hippsyn.InputError, match=message):
        run(tmp_path, "detonation", **keys)


@pytest.mark.parametrize(
    ("experiment", "keys"),
    [("synapse_train", {"stimulus": {"count": 3000}}), ("information_rate", {})],
)
def test_the_full_model_names_its_cost_and_the_reduced_one(tmp_path, experiment, keys):
    with pytest.raises(hippsyn.InputError, match=r"in 3D takes about .*calcium_model: reduced"):
        run(tmp_path, experiment, release={"model": "calcium_sensor"}, **keys)


def test_bursts_are_found_within_each_train():
    times_ms, trains = np.array([0, 5, 10, 55, 400.0]), np.array([0, 1, 0, 1, 0])
    places, classes = pattern_classes(times_ms, trains, 150)
    assert (places.tolist(), classes.tolist()) == ([1, 1, 2, 2, 1], [4, 2, 4, 2, 0])


def test_fibres_are_spread_and_a_lone_one_stays_at_its_distance():
    morphology, _ = CA3Settings().resolve("ca3")
    assert find_contacts(morphology, 50, 30, 1) == [find_contact(morphology, 50)]
    sites = find_contacts(morphology, 50, 30, 50)
    assert len(set(sites)) == 50 and sites[0] == find_contact(morphology, 20.6)._replace(
        x=sites[0].x
    )
    assert {morphology.sections[site.section].kind for site in sites} == {"apical"}


@pytest.mark.slow
def test_a_spike_is_put_down_to_the_fibre_whose_burst_caused_it(tmp_path):
    burst_ms = 20 + 10 * np.arange(8)
    # The second fibre's lone spikes fall inside the first one's burst, and long after it.
    path = spike_file(tmp_path, burst_ms, [71, 400], [1000])
    results = run(
        tmp_path,
        "detonation",
        report=True,
        trials=8,
        duration_ms=450,
        cell=SMALL_CELL,
        release=REDUCED,
        stimulus={"spikes": str(path)},
        synapses={"fibres": 3},
    )
    outcome = results.study.outcomes[0]
    own = outcome.stored["stimulus_train"] == 0
    assert outcome.stored["stimulus_times_ms"][own] == pytest.approx(burst_ms)
    assert outcome.metrics["firing_probability"] == 1
    assert not outcome.metrics["spike_probability"][~own].any()
    assert outcome.metrics["probability_by_rate"]["lone_spike"] == 0
    assert 4 <= np.nanargmax(outcome.metrics["probability_by_place"]) + 1 <= 7
    assert sum(row["stimuli"] for row in results.study.table("firing_patterns")) == 10

    exact = outcome.settings.release.mean_release(burst_ms, 450)
    assert (
        np.abs(outcome.metrics["release_per_spike"][own] - exact) < 4 * (exact / 8) ** 0.5
    ).all()
    assert (tmp_path / "out/figures/firing_patterns.png").is_file()


@pytest.mark.parametrize("engine", ["fast", pytest.param("neuron", marks=pytest.mark.slow)])
def test_quantal_cv_adds_the_variance_of_the_sizes(tmp_path, engine):
    keys = {"release": REDUCED, "stimulus": {"count": 1}, "duration_ms": 5, "engine": engine}
    results = run(
        tmp_path, "synapse_train", trials=300, sweep={"release.quantal_cv": [0, 1]}, **keys
    )
    fixed, varied = results.study.outcomes
    assert np.array_equal(fixed.stored["vesicles"], varied.stored["vesicles"])
    sizes = np.concatenate(varied.stored.each("vesicle_sizes"))
    assert sizes.mean() == pytest.approx(1, abs=4 / len(sizes) ** 0.5)
    # The count is nearly Poisson, so sizes with a CV of 1 double the variance.
    widths = [np.ptp(each.intervals["epsc_pa"]) for each in (fixed, varied)]
    assert widths[1] / widths[0] == pytest.approx(2**0.5, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("calcium_model", ["full", "reduced"])
def test_quantal_cv_reaches_the_cell(tmp_path, calcium_model):
    results = run(
        tmp_path,
        "detonation",
        trials=40,
        voltage_trials=40,
        duration_ms=12,
        stimulus={"count": 1},
        cell=SMALL_CELL,
        release=REDUCED | {"calcium_model": calcium_model, "sites": 400},
        synapses={"conductance_ns": 0.02},
        sweep={"release.quantal_cv": [0, 0.8]},
    )
    fixed, varied = (np.ptp(each.stored["voltage_mv"], axis=1) for each in results.study.outcomes)
    counts = results.condition(0)["vesicles"][:, 0]
    scores = ((varied / fixed - 1) * np.sqrt(counts))[counts > 0]
    assert scores.mean() == pytest.approx(0, abs=4 * 0.8 / 40**0.5)
    assert scores.std() == pytest.approx(0.8, rel=0.4)


def test_information_counts_the_vesicles_of_many_sites(tmp_path):
    """Two levels of a static synapse, whose counts differ although neither is ever 0."""
    release = {"model": "facilitation_depression", "p0": 0.5, "f_mag": 0, "d_mag": 0, "sites": 20}
    signal = {"levels": 2, "pass_rate_hz": 2, "lowest_rate_hz": 40, "highest_rate_hz": 200}
    results = run(
        tmp_path, "information_rate", trials=1, duration_s=200, release=release, signal=signal
    )
    metrics = results.study.outcomes[0].metrics
    assert metrics["relative_information"] == pytest.approx(1, abs=0.01)
    assert metrics["releases_per_s"] == pytest.approx(120 * 10, rel=0.15)


def test_information_of_the_mossy_fibre_counts_every_vesicle(tmp_path):
    signal = {"levels": 2, "pass_rate_hz": 0.3, "lowest_rate_hz": 10, "highest_rate_hz": 40}
    results = run(
        tmp_path, "information_rate", trials=1, duration_s=30, release=REDUCED, signal=signal
    )
    outcome = results.study.outcomes[0]
    times_ms = outcome.settings.train(0).times_ms
    exact = outcome.settings.release.mean_release(times_ms, 30_000).sum()
    assert 30 * outcome.metrics["releases_per_s"] == pytest.approx(exact, abs=4 * exact**0.5)
    assert exact > 5 * len(times_ms) and outcome.metrics["relative_information"] > 0.8
    assert outcome.metrics["bits_per_vesicle"] == pytest.approx(
        1 / outcome.metrics["releases_per_bit"]
    )
