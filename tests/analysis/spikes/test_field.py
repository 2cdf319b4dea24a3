"""The measures of a place field, on planted fields."""

import numpy as np
import pytest

from hippsyn.analysis import field_measures, theta_measures
from hippsyn.analysis.ramp import voltage_ramp
from hippsyn.cells.slow_voltage import slow_voltage_mv
from hippsyn.errors import InputError

DURATION_MS, CENTRE_MS, SD_MS, THETA_HZ = 2500, 1250, 300, 8
WIDTH_MS = np.sqrt(8 * np.log(2)) * SD_MS
RASTERS = 60


def field(rng, spikes=9):
    return rng.normal(CENTRE_MS, SD_MS, rng.poisson(spikes)).clip(0, DURATION_MS)


def flat(rng, spikes=9):
    return rng.uniform(0, DURATION_MS, rng.poisson(spikes))


def flat_bursts(rng):
    return (flat(rng, 3)[:, None] + [0, 5, 12]).ravel() % DURATION_MS


def under_theta(rng, depth, phase_deg=0, precession_deg=0, trials=40, draw=field):
    """The rate is in proportion to 1 + depth cos(phase - preferred), with a random start."""
    starts_deg, trains = rng.uniform(0, 360, trials), []
    for start_deg in starts_deg:
        times_ms = draw(rng, 18)
        preferred_deg = phase_deg - precession_deg * (times_ms - CENTRE_MS) / WIDTH_MS
        off = np.radians(0.36 * THETA_HZ * times_ms + start_deg - preferred_deg)
        trains.append(times_ms[2 * rng.random(len(times_ms)) < 1 + depth * np.cos(off)])
    return theta_measures(trains, DURATION_MS, THETA_HZ, start_deg=starts_deg)


def assert_finds(estimates, truth, bias=0.0):
    values, lows, highs = np.transpose(estimates)
    assert values.mean() == pytest.approx(truth, abs=bias + 4 * values.std() / np.sqrt(RASTERS))
    assert np.mean((lows <= truth) & (truth <= highs)) >= 0.85  # 3.5 standard errors below 0.95


def test_a_gaussian_field_has_its_peak_width_and_information():
    rng = np.random.default_rng(1)
    peaks, widths, bits = zip(
        *(field_measures([field(rng) for _ in range(40)], DURATION_MS) for _ in range(RASTERS)),
        strict=True,
    )
    assert_finds(peaks, 9000 / (SD_MS * np.sqrt(2 * np.pi)), bias=0.2)  # noise lifts a maximum
    assert_finds(widths, WIDTH_MS)
    assert_finds(bits, np.log2(DURATION_MS / (SD_MS * np.sqrt(2 * np.pi * np.e))))
    assert all(len(estimate.pseudovalues) == 40 for estimate in (peaks[0], widths[0], bits[0]))


@pytest.mark.parametrize("trials", [3, 10, 40])
@pytest.mark.parametrize("draw", [flat, flat_bursts])
def test_a_flat_raster_has_no_information_and_no_field(draw, trials):
    rng = np.random.default_rng(2)
    results = [
        field_measures([draw(rng) for _ in range(trials)], DURATION_MS) for _ in range(RASTERS)
    ]
    bits = [measures.spatial_bits_per_spike for measures in results]
    assert_finds([estimate for estimate in bits if np.isfinite(estimate.value)], 0)
    assert sum(np.isfinite(measures.peak_rate_hz.value) for measures in results) <= 3
    assert sum("no field" in measures.reason for measures in results) >= RASTERS - 5


def test_a_field_that_the_trial_cuts_off_has_no_width():
    rng = np.random.default_rng(3)
    halves = [train[train < CENTRE_MS] for train in (field(rng) for _ in range(40))]
    measures = field_measures(halves, CENTRE_MS)
    assert measures.peak_rate_hz.value > 0 and np.isnan(measures.field_width_ms).all()
    assert "end of the trial" in measures.reason
    assert np.isnan(theta_measures(halves, CENTRE_MS, THETA_HZ).precession_deg.value)


@pytest.mark.parametrize("trains", [[], [[100, 200]], [[], []], [[100], [], []]])
def test_too_few_spikes_are_undefined_and_say_so(trains):
    for measures in (field_measures(trains, 1000), theta_measures(trains, 1000, THETA_HZ)):
        assert np.isnan(measures).all() and "need spikes on" in measures.reason


@pytest.mark.parametrize(("phase_deg", "precession_deg"), [(100, 0), (250, 120), (40, -90)])
def test_theta_has_its_locking_phase_and_precession(phase_deg, precession_deg):
    rng = np.random.default_rng(4)
    results = [under_theta(rng, 0.8, phase_deg, precession_deg) for _ in range(RASTERS)]
    lockings, phases, precessions = zip(*results, strict=True)
    spread = np.radians(precession_deg * SD_MS / WIDTH_MS)
    assert_finds(lockings, 0.8 / 2 * np.exp(-(spread**2) / 2))
    assert_finds(phases, phase_deg)
    assert_finds(precessions, precession_deg)
    assert not any(measures.reason for measures in results)


@pytest.mark.parametrize("trials", [5, 40])
def test_spikes_that_ignore_theta_have_no_locking_phase_or_precession(trials):
    rng = np.random.default_rng(5)
    results = [under_theta(rng, 0, trials=trials) for _ in range(RASTERS)]
    plain_bias = np.sqrt(np.pi / (4 * 9 * trials))  # of the mean resultant
    assert_finds([measures.theta_locking for measures in results], 0, bias=plain_bias / 6)
    assert sum("prefer none" in measures.reason for measures in results) >= RASTERS - 3
    assert sum("Precession is undefined" in measures.reason for measures in results) >= RASTERS - 3


def test_a_phase_near_zero_has_a_narrow_interval_and_needs_no_field():
    measures = under_theta(np.random.default_rng(6), 1, phase_deg=0, draw=flat)
    value, low, high = measures.theta_phase_deg
    assert min(value, 360 - value) < high - low < 30
    assert np.isnan(measures.precession_deg.value) and "no single, whole field" in measures.reason


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"theta_hz": 0}, "theta_hz"),
        ({"theta_hz": 8, "start_deg": [0, 90]}, "start_deg must be one finite number, or 3"),
        ({"theta_hz": 8, "smoothing_ms": 1e-4}, "Raise smoothing_ms"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        theta_measures([[1], [2], [3]], 1000, **arguments)


def ramp_of(rng, height_mv):
    """Under theta, noise and bursts of spikes, and after a rise from rest that is no ramp."""
    times_ms, rows = np.arange(0, DURATION_MS + 0.5, 0.5), []
    for _ in range(10):
        voltage_mv = height_mv * np.exp(-(((times_ms - CENTRE_MS) / SD_MS) ** 2) / 2) - 60
        voltage_mv += np.sin(0.05 * times_ms + rng.uniform(0, 7)) - 5 * np.exp(-times_ms / 20)
        voltage_mv += rng.normal(0, 1, 51).repeat(100)[: len(times_ms)]
        spikes_ms = np.unique([*field(rng, 5), *(field(rng, 2)[:, None] + [0, 5]).ravel(), 2499])
        for spike_ms in spikes_ms:
            voltage_mv[(times_ms > spike_ms - 1) & (times_ms < spike_ms + 2)] = 30
        rows.append(slow_voltage_mv(voltage_mv, spikes_ms, 0.5))
    return voltage_ramp(np.array(rows), DURATION_MS, 100)


def test_a_planted_ramp_has_its_height_and_a_flat_voltage_has_none():
    rng = np.random.default_rng(7)
    assert_finds([ramp_of(rng, 6) for _ in range(RASTERS)], 6, bias=0.1)
    assert sum(np.isfinite(ramp_of(rng, 0).value) for _ in range(RASTERS)) <= 3


def test_the_edges_of_the_field_do_not_pass_for_precession():
    rng, rasters = np.random.default_rng(3), 300
    intervals = [under_theta(rng, 0.8, 115).precession_deg for _ in range(rasters)]
    missed = np.mean([not estimate.low <= 0 <= estimate.high for estimate in intervals])
    assert missed < 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / rasters)
