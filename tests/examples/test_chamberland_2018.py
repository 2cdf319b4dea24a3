"""The claims of Chamberland et al. 2018, on small runs and on planted results."""

import csv
import re
from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hippsyn.report.study import Findings, Outcome, Study, Table

PAPER = "chamberland_2018"
FAST_MS, SLOW_THEN_FAST_MS = [0, 10, 20, 30, 40, 50], [0, 50, 100, 150, 200, 210]
SLOW_MS, FAST_THEN_SLOW_MS = [0, 50, 100, 150, 200, 250], [0, 10, 20, 30, 40, 90]


def numbers_in(entry):
    return [float(number) for number in re.findall(r"\d+\.?\d*", entry["measured"])]


def planted(times_ms, metrics, swept=None, trials=1):
    settings = SimpleNamespace(spike_times_ms=np.array(times_ms, dtype=float))
    return Outcome(settings, swept or {}, SimpleNamespace(trials=range(trials)), metrics, {})


@pytest.mark.slow
def test_the_terminals_calcium_and_facilitation(quick_study, judged):
    study = quick_study(PAPER, "figure_4", {"trials": 2})
    entries = {
        words: judged(PAPER, words, figure_4=study)
        for words in (
            "sensor (µM), mobile",
            "sensor (µM), default",
            "100 Hz (µM), default",
            "first at 100 Hz, mobile",
            "first at 100 Hz, dislocating",
            "first at 100 Hz, default",
            "first, mobile",
            "first, dislocating",
            "Sites filled",
            "after 20 Hz, mobile",
            "20 and 100 Hz, dislocating",
        )
    }
    # CalC 7.10.8 gives these peaks, of which the first is below the paper's range.
    assert numbers_in(entries["sensor (µM), mobile"]) == pytest.approx([9.5, 11.1], rel=0.05)
    calbindin, c_lobe, n_lobe = numbers_in(entries["Sites filled"])
    assert calbindin > 50 > c_lobe > n_lobe
    assert [words for words, entry in entries.items() if entry["verdict"] != "holds"] == [
        "sensor (µM), mobile",
        "sensor (µM), default",
        "first at 100 Hz, mobile",
        "first at 100 Hz, dislocating",  # four times the recordings is not "above" them
        "20 and 100 Hz, dislocating",
    ]


@pytest.mark.slow
def test_the_laboratorys_constants_reach_each_buffer_and_give_the_peaks(quick_study, judged):
    study = quick_study(PAPER, "buffers_laboratory", {"trials": 2})
    amounts = [outcome.settings.release.buffers.calbindin_micromolar for outcome in study.outcomes]
    assert amounts == [47.5, 47.5, 47.5, 0, 47.5]
    intact, *without = (outcome.metrics["peak_calcium_micromolar"][0] for outcome in study.outcomes)
    assert 10 < intact < min(without) and intact < 15
    assert judged(PAPER, "is removed", buffers_laboratory=study)["verdict"] == "holds"
    swapped = Study([study.outcomes[place] for place in (0, 3, 2, 1, 4)], {})
    assert judged(PAPER, "is removed", buffers_laboratory=swapped)["verdict"] == "differs"


@pytest.mark.slow
def test_a_long_train_shows_the_rate_of_refilling(quick_study, judged):
    study = quick_study(PAPER, "refilling", {"trials": 2, "release.refill_rate_hz": 50})
    entry = judged(PAPER, "empty sites refill", refilling=study)
    # A site is empty for its refractory 1 ms, and then for 20 ms on average. The pool is still
    # shrinking in this short train, which adds a little refractory time.
    assert (entry["measured"], entry["verdict"]) == (pytest.approx(1000 / 21, rel=0.02), "differs")


@pytest.mark.parametrize(
    ("fast_per_ms", "ratio", "verdict"), [(0.05, 1, "holds"), (0.01, 0.2, "differs")]
)
def test_asynchronous_quanta_are_the_rate_times_the_interval(judged, fast_per_ms, ratio, verdict):
    def steady(times_ms, per_ms):
        outcome = planted(times_ms, {"exact_release_per_spike": np.full(6, 10.0)})
        outcome.settings.terminal = SimpleNamespace(synchronous_ms=5)
        course = {"sensor_time_ms": [0, 1000], "exact_released": [0, 1000 * per_ms]}
        return replace(outcome, stored=course)

    study = Study([steady(FAST_MS, fast_per_ms), steady(SLOW_MS, 0.01)], {})
    entry = judged(PAPER, "Asynchronous quanta", figure_2=study)
    assert (entry["measured"], entry["verdict"]) == (pytest.approx(ratio), verdict)
    share = judged(PAPER, "Asynchronous share", figure_2=study)["measured"]
    assert share == pytest.approx(fast_per_ms)


@pytest.mark.slow
def test_the_held_out_error_stands_beside_that_of_copying_a_recording(data, quick_study, judged):
    file = data / "mossy_fibre_epsc" / "amplitudes.csv"
    study = quick_study(PAPER, "recordings", {"trials": 2, "amplitudes": file})
    times_ms, amplitudes = defaultdict(dict), defaultdict(list)
    for row in csv.DictReader(file.read_text().splitlines()):
        times_ms[row["protocol"]][row["stimulus"]] = float(row["time_ms"])
        amplitudes[row["protocol"], row["stimulus"]].append(float(row["amplitude"] or "nan"))
    means = {
        tuple(times.values())[:6]: np.array([np.nanmean(amplitudes[name, n]) for n in times][:6])
        for name, times in times_ms.items()
    }
    pairs = [(SLOW_THEN_FAST_MS, SLOW_MS), (FAST_THEN_SLOW_MS, FAST_MS), (range(0, 54, 9), FAST_MS)]
    copied = np.sqrt(np.mean([(means[tuple(a)] - means[tuple(b)]) ** 2 for a, b in pairs]))
    held_out = judged(PAPER, "RMS error", recordings=study)
    own, baseline, *_ = numbers_in(held_out)
    assert baseline == pytest.approx(copied, abs=0.006)
    errors = [row["rms_error"] for row in study.table("recordings")[2:]]
    assert own == pytest.approx(np.sqrt(np.mean(np.square(errors))), abs=0.006)
    earlier = abs(1 - means[tuple(FAST_MS)][5] / means[tuple(SLOW_THEN_FAST_MS)][5])
    recorded = judged(PAPER, "pooled recordings", recordings=study)
    assert numbers_in(recorded)[0] == pytest.approx(100 * earlier, abs=0.6)
    # Ten to 25 cells a protocol cannot decide either, although their single sweeps seem to.
    assert held_out["verdict"] == recorded["verdict"] == "inconclusive"


@pytest.mark.slow
def test_imaging_recovers_what_made_the_trace(quick_study, judged):
    study = quick_study(PAPER, "figure_3")
    recovered = judged(PAPER, "recovered", figure_3=study)
    assert numbers_in(recovered) == pytest.approx([0.4, 33.3], rel=0.05)
    assert (recovered["verdict"], recovered["kind"]) == ("holds", "self_check")
    assert judged(PAPER, "one fast high-affinity", figure_3=study)["measured"] > 2
    low, high = numbers_in(judged(PAPER, "Rise of fluorescence", figure_3=study))
    assert low < high == 1


@pytest.mark.parametrize(
    ("by_earlier", "by_last", "verdict"),
    [(0.1, 2, "holds"), (1, 2, "differs"), (0, 0, "differs")],
    ids=["a counter", "every interval matters", "no interval matters"],
)
def test_counting_needs_the_last_interval_to_matter_alone(judged, by_earlier, by_last, verdict):
    def outcome(times_ms):
        first, *_, last = np.diff(times_ms) == 10
        sixth = 4 + by_earlier * first + by_last * last
        metrics = {"exact_relative_epsc": np.linspace(1, sixth, 6)}
        return planted(times_ms, metrics, {"release.calmodulin": "mobile"})

    trains = [FAST_MS, SLOW_THEN_FAST_MS, SLOW_MS, FAST_THEN_SLOW_MS]
    row = {"spikes": 6, "epsc": 5, "by_earlier": by_earlier, "by_last": by_last}
    study = Study(list(map(outcome, trains)), {}, Findings([Table("counting", "", [row])]))
    entry = judged(PAPER, "20 and 100 Hz, mobile", figure_4=study)
    shares = 100 * np.outer([by_earlier, by_last], [1 / (4 + by_last), 1 / (4 + by_earlier)])
    assert numbers_in(entry) == pytest.approx(shares.ravel(), abs=0.06)
    assert entry["verdict"] == verdict
    assert judged(PAPER, "up to 10 spikes", counting=study)["verdict"] == verdict


@pytest.mark.parametrize(
    ("at_sixth", "trials", "verdict"),
    [
        (0.7, 200, "holds"),
        (0.7, 10, "inconclusive"),
        (0.52, 200, "inconclusive"),
        (0.3, 200, "differs"),
    ],
)
def test_a_median_stimulus_needs_enough_trials(judged, at_sixth, trials, verdict):
    metrics = {
        "first_spike_stimulus": 6 if at_sixth > 0.5 else 7,
        "first_spike_probability": np.array([0, 0, 0, 0, 0, at_sixth, 1 - at_sixth]),
    }
    trains = (FAST_MS, SLOW_THEN_FAST_MS)
    study = Study(
        [planted(each, metrics, {"release.potentiation": 1}, trials) for each in trains], {}
    )
    assert judged(PAPER, "first spike, at 100 Hz", figure_1=study)["verdict"] == verdict
    assert judged(PAPER, "cell1zr", real_cell=study)["verdict"] == verdict


@pytest.mark.parametrize(
    ("after_20_hz", "same", "rising"),
    [
        ([0.5, 0.7, 0.9], "holds", "holds"),
        ([0.0, 0.7, 0.9], "differs", "holds"),
        ([0.5, 0.1, 0.2], "holds", "differs"),
    ],
)
def test_figure_1d_needs_the_same_rising_probability(judged, after_20_hz, same, rising):
    def outcome(times_ms, late):
        metrics = {"spike_probability": np.append(np.zeros(5), late)}
        return planted(times_ms, metrics, {"release.potentiation": 1}, 200)

    study = Study([outcome(FAST_MS, [0.5, 0.7, 0.9]), outcome(SLOW_THEN_FAST_MS, after_20_hz)], {})
    assert judged(PAPER, "at the sixth stimulus", figure_1=study)["verdict"] == same
    assert judged(PAPER, "6, 7 and 8", figure_1=study)["verdict"] == rising


@pytest.mark.parametrize(
    ("lasts_s", "verdict"),
    [(-1, "differs"), (60, "holds"), (150, "inconclusive"), (300, "differs")],
)
def test_potentiation_must_end_between_two_times_that_were_tried(judged, lasts_s, verdict):
    outcomes = [
        planted([], {"first_spike_stimulus": 3 + (s > lasts_s)}, {"release.since_tetanus_s": s})
        for s in (0, 25, 50, 100, 200, 400)
    ]
    assert judged(PAPER, "How long", potentiation=Study(outcomes, {}))["verdict"] == verdict
