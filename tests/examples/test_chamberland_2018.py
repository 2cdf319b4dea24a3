"""The claims of Chamberland et al. 2018, on small runs and on planted results."""

import csv
import re
from collections import defaultdict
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
            "Residual",
            "100 Hz, mobile",
            "100 Hz, dislocating",
            "first at 100 Hz, default",
            "first, mobile",
            "first, dislocating",
            "Sites filled",
            "Site occupancy",
        )
    }
    # CalC 7.10.8 gives these peaks, of which the first is below the paper's range.
    assert numbers_in(entries["sensor (µM), mobile"]) == pytest.approx([9.5, 11.1], rel=0.05)
    calbindin, c_lobe, n_lobe = numbers_in(entries["Sites filled"])
    assert calbindin > 50 > c_lobe > n_lobe
    assert [words for words, entry in entries.items() if entry["verdict"] != "holds"] == [
        "sensor (µM), mobile",
        "sensor (µM), default",
        "100 Hz, mobile",
        "Sites filled",
    ]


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
    own, baseline = numbers_in(judged(PAPER, "RMS error", recordings=study))
    assert baseline == pytest.approx(copied, abs=0.006)
    errors = [row["rms_error"] for row in study.table("recordings")[2:]]
    assert own == pytest.approx(np.sqrt(np.mean(np.square(errors))), abs=0.006)
    earlier = abs(means[tuple(SLOW_THEN_FAST_MS)][5] - means[tuple(FAST_MS)][5])
    recorded = judged(PAPER, "pooled recordings", recordings=study)
    assert numbers_in(recorded)[0] == pytest.approx(earlier, abs=0.006)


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
        return planted(times_ms, {"exact_relative_epsc": np.linspace(1, sixth, 6)})

    trains = [FAST_MS, SLOW_THEN_FAST_MS, SLOW_MS, FAST_THEN_SLOW_MS]
    row = {"spikes": 6, "epsc": 5, "by_earlier": by_earlier, "by_last": by_last}
    study = Study(list(map(outcome, trains)), {}, Findings([Table("counting", "", [row])]))
    entry = judged(PAPER, "20 and 100 Hz: model", figure_2=study)
    assert (numbers_in(entry), entry["verdict"]) == ([by_earlier] * 2 + [by_last] * 2, verdict)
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
    ("lasts_s", "verdict"),
    [(-1, "differs"), (60, "holds"), (150, "inconclusive"), (300, "differs")],
)
def test_potentiation_must_end_between_two_times_that_were_tried(judged, lasts_s, verdict):
    outcomes = [
        planted([], {"first_spike_stimulus": 3 + (s > lasts_s)}, {"release.since_tetanus_s": s})
        for s in (0, 25, 50, 100, 200, 400)
    ]
    assert judged(PAPER, "How long", potentiation=Study(outcomes, {}))["verdict"] == verdict
