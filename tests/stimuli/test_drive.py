"""Poisson trains, theta and feed-forward interneurons, against their closed forms."""

import numpy as np
import pytest
import scipy

from hippsyn.errors import InputError
from hippsyn.stimuli.ca3_input import InputSettings
from hippsyn.stimuli.drive import Drive
from hippsyn.stimuli.interneurons import Interneurons
from hippsyn.synapses.trains import Trains


def drive(count=2000, duration_ms=7500, **keys):
    return Drive(InputSettings(**keys), count, 1, duration_ms, theta_hz=8)


def mean_vector(times_ms, start_deg=0):
    return np.exp(1j * np.radians(360 * 8 * times_ms / 1000 + start_deg)).mean()


def test_steady_trains_are_poisson():
    trains = drive(rate_hz=4).trains()
    assert trains.counts.mean() == pytest.approx(30, abs=4 * np.sqrt(30 / 2000))
    assert trains.counts.var() == pytest.approx(30, rel=4 * np.sqrt(2 / 2000))
    assert scipy.stats.kstest(trains.times_ms / 7500, "uniform").pvalue > 1e-3
    assert (trains.intervals_ms > 0).all()


@pytest.mark.parametrize("keys", [{"rate_hz": 4}, {"place_fields": {}}, {}], ids=str)
def test_trains_repeat_or_are_drawn_anew_and_more_extend_fewer(keys):
    few, many = (drive(count, 2500, theta={}, **keys) for count in (5, 20))
    assert few.trains((3,)) == many.trains((3,)).select(np.arange(5))
    assert few.trains((3,)) != few.trains((4,))
    assert few.trains() != drive(5, 2500, theta={}, pattern=1, **keys).trains()


@pytest.mark.parametrize(("depth", "sharpness", "strength"), [(0.7, 0.8, 0.293), (0.5, 0.6, 0.173)])
def test_theta_has_the_published_vector_strength_and_keeps_the_rate(depth, sharpness, strength):
    theta = {"depth": depth, "sharpness": sharpness, "phase_deg": 135}
    times_ms = drive(rate_hz=20, theta=theta).trains((0,), theta_start_deg=70).times_ms
    error = np.sqrt(0.5 / len(times_ms))
    assert abs(mean_vector(times_ms, 70) - strength * np.exp(1j * np.radians(135))) < 4 * error
    assert len(times_ms) == pytest.approx(300_000, abs=4 * np.sqrt(300_000))


def test_fields_tile_the_track_and_precess_within_each():
    fields = drive(8000, place_fields={}, theta={"phase_deg": 165, "precession_deg": 360})
    trains = fields.trains()
    assert 1000 * trains.counts.mean() / 7500 == pytest.approx(2.43, rel=0.02)
    centres_ms = fields.settings.place_fields.centres_ms(8000, 7500)
    from_centre_ms = trains.times_ms - centres_ms[trains.synapses]
    for offset_ms in (-525, 0, 525):  # a quarter of the precession apart
        vector = mean_vector(trains.times_ms[np.abs(from_centre_ms - offset_ms) < 125])
        error_deg = np.degrees(
            np.angle(vector * np.exp(-1j * np.radians(165 - offset_ms * 360 / 2100)))
        )
        assert abs(error_deg) < 6
    weights = fields.weights
    assert weights[np.abs(centres_ms - 3750) > 1800] == pytest.approx(1)
    assert np.interp(
        3750 + 900, *zip(*sorted(zip(centres_ms, weights, strict=True)), strict=True)
    ) == pytest.approx(1.75, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rate_hz": 2, "place_fields": {}}, "each give the trains"),
        ({"follows": "schaffer", "theta": {}}, "theta has no effect"),
        ({"spikes": "a.csv", "each_trial": True}, "each_trial has no effect"),
        ({"interneurons": {"count": 2}}, "needs input.follows"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        InputSettings(**keys)


def test_an_interneuron_fires_when_its_epsp_reaches_threshold():
    keys = {"count": 1, "share": 1, "threshold_cv": 0, "delay_ms": 0}
    keys["release"] = {"u": 1, "sites": 1}
    peak_ms = np.log(8) * 8 / 7

    def epsp_mv(time_ms):
        return (
            20
            * (np.exp(-time_ms / 8) - np.exp(-time_ms))
            / (np.exp(-peak_ms / 8) - np.exp(-peak_ms))
        )

    crossing_ms = scipy.optimize.brentq(lambda time_ms: epsp_mv(time_ms) - 15, 0, peak_ms)
    fired = Interneurons(epsp_mv=20, **keys).fire(Trains.of([[10]]), 50, 1, (0,))
    assert fired.times_ms == pytest.approx([10 + crossing_ms], abs=0.002)
    assert not len(Interneurons(epsp_mv=14.9, **keys).fire(Trains.of([[10]]), 50, 1, (0,)).times_ms)


def test_a_stronger_volley_recruits_more_interneurons_and_sooner():
    recruited, delays_ms = [], []
    for fibres in (30, 60, 120):
        volley = Trains.of([[10]] * fibres)
        trials = [Interneurons().fire(volley, 30, 1, (trial,)) for trial in range(20)]
        recruited.append(np.mean([np.count_nonzero(trains.counts) for trains in trials]))
        delays_ms.append(np.mean([t[0] - 10 for trains in trials for t in trains if len(t)]))
    assert recruited[0] + 3 < recruited[1] < recruited[2] - 3
    assert delays_ms[0] > delays_ms[1] > delays_ms[2]
    assert delays_ms[1] == pytest.approx(1.9, abs=0.6)  # Pouille & Scanziani 2001
