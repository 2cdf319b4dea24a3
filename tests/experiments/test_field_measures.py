"""The measures of the field follow the input, on the cell's real output."""

import pytest

import hippsyn

THETA = {
    "experiment": "place_field",
    "regime": "bursting",
    "engine": "fast",
    "trials": 16,
    "cell": {"morphology": "standin", "max_compartment_um": 1000},
    "synapses": {"conductance_ns": 1.1},
    "input": {"each_trial": True, "theta": {"depth": 0.8, "phase_deg": 200}},
    "analysis": {"surrogates": 0},
    "conditions": {
        "control": {},
        "later": {"input.theta.phase_deg": 320},
        "precessing": {"input.theta.precession_deg": 500},
        "silent": {"synapses.conductance_ns": 0.3},
    },
}


@pytest.mark.slow
def test_phase_precession_and_ramp_follow_the_input(tmp_path):
    summary = hippsyn.simulate(THETA, tmp_path, workers=1, report=False, quiet=True).summary
    control, later, _, silent = (condition["metrics"] for condition in summary["conditions"])
    contrasts = {
        (row["first"], row["metric"]): row for row in summary["tables"]["contrasts"]["rows"]
    }
    assert later["theta_phase_deg"] < control["theta_phase_deg"]  # it has passed 360 degrees
    assert contrasts["later", "theta_phase_deg"]["difference"]["value"] == pytest.approx(
        120, abs=15
    )
    assert contrasts["precessing", "precession_deg"]["difference"]["interval"][0] > 0
    assert silent["peak_rate_hz"] is None and 1 < silent["ramp_mv"] < control["ramp_mv"]
    for name in (
        "timing_correlation",
        "peak_rate_hz",
        "field_width_ms",
        "ramp_mv",
        "theta_locking",
    ):
        assert contrasts["later", name]["pairing"] == "by trial"
    assert not any("steady" in warning for warning in summary["warnings"])


def test_a_field_under_steady_input_is_said_to_be_none_of_place(tmp_path):
    steady = THETA | {"trials": 8, "input": {"rate_hz": 5}}
    del steady["conditions"]
    summary = hippsyn.simulate(steady, tmp_path, workers=1, report=False, quiet=True).summary
    assert any("Every input is steady" in warning for warning in summary["warnings"])
    assert "theta_locking" not in summary["conditions"][0]["metrics"]
