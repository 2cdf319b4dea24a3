"""The single compartment against separately computed values, and its fit."""

import numpy as np
import pytest

import hippsyn
from hippsyn.synapses.bouton import Bouton

TIMES_MS = np.arange(6) * 10.0
ONE_BUFFER = {"atp_micromolar": 0, "calbindin_micromolar": 0, "calmodulin_micromolar": 0}


def run(tmp_path, **keys):
    protocol = {"experiment": "calcium_imaging", "stimulus": {"count": 3}} | keys
    return hippsyn.simulate(protocol, tmp_path / "out", workers=1, report=False, quiet=True)


def write_trace(tmp_path, time_ms, values, header="time_ms,fluorescence"):
    path = tmp_path / "trace.csv"
    np.savetxt(
        path, np.c_[time_ms, values], delimiter=",", header=header, comments="", encoding="utf-8"
    )
    return str(path)


def test_six_spikes_with_and_without_dye():
    time_ms = np.arange(1, 12_001) * 0.005
    bare, dyed = (np.reshape(Bouton().solve(TIMES_MS, time_ms, dye), (2, 6, -1)) for dye in (0, 1))
    assert bare[0, [0, -1]].max(axis=1) == pytest.approx([1.963, 3.308], abs=0.001)
    assert bare[0, [0, -1], -1] == pytest.approx([0.317, 1.860], abs=0.001)
    assert dyed[0, [0, -1]].max(axis=1) == pytest.approx([0.737, 2.028], abs=0.001)
    assert dyed[1, [0, -1]].max(axis=1) == pytest.approx([3.35, 9.19], abs=0.01)


def test_a_late_stimulus_is_not_stepped_over():
    early, late = (Bouton().solve(np.array([t]), np.array([0, t + 20])) for t in (0.0, 9000.0))
    assert late.fluorescence == pytest.approx(early.fluorescence, abs=1e-4)


def test_known_values_are_recovered_from_a_noisy_file(tmp_path):
    time_ms, truth = np.arange(-20, 300.0), {"removal_rate_per_ms": 0.63, "influx_micromolar": 21}
    clean = Bouton(**truth).solve(TIMES_MS[:3], time_ms).fluorescence
    noisy = clean + np.random.default_rng(1).normal(0, 0.15, len(clean))
    path = write_trace(tmp_path, time_ms / 1000, noisy, "Time (s),ΔF/F")
    study = run(tmp_path, fluorescence=path).study
    (outcome,) = study.outcomes
    for key, value in truth.items():
        low, high = outcome.intervals[key]
        assert abs(outcome.metrics[key] - value) < high - low < 0.15 * value
    assert not study.findings.warnings


def test_a_single_fast_buffer_fits_worse_and_the_report_says_so(tmp_path):
    buffers = ONE_BUFFER | {"added": [{}]}
    study = run(
        tmp_path, buffers=buffers, simulated={"buffers": {}}, held=["influx_micromolar"]
    ).study
    assert study.outcomes[0].metrics["rms_error"] > 3 * 0.1
    assert study.outcomes[0].metrics["influx_micromolar"] == 33.3
    assert "the fit misses" in study.findings.warnings[0]


@pytest.mark.parametrize(
    ("time_ms", "level", "message"),
    [(np.arange(100.0), 300, "not percent"), (np.arange(100) / 1000, 1, "fewer than 5 samples")],
)
def test_a_trace_in_other_units_is_refused(tmp_path, time_ms, level, message):
    with pytest.raises(hippsyn.InputError, match=message):
        run(tmp_path, fluorescence=write_trace(tmp_path, time_ms, np.full(100, level)))
