"""The claims of Mahajan & Nadkarni 2019, on small versions of the example protocols."""

import pytest

import hippsyn
from hippsyn.examples.mahajan_2019.claims import PAPER


@pytest.fixture
def measure(root, tmp_path):
    def claims_of(name, changes):
        (run,) = (run for run in PAPER.runs if run.name == name)
        protocol = root / "examples" / "mahajan_2019" / run.protocol
        study = hippsyn.simulate(protocol, tmp_path, changes=changes, workers=1, report=False).study
        return {claim.claim: claim.measure(study) for claim in PAPER.claims if claim.runs == [name]}

    return claims_of


def test_the_exact_claims_of_figure_1_hold(measure):
    measured = measure("figure_1", {"trials": 2, "sweep.stimulus.rate_hz": [30]})
    assert [found.holds for found in measured.values()] == [True] * 4


def test_the_grids_claims_give_the_reference_values_at_the_example_synapse(measure):
    # The median of three pool sizes is the middle one, which the reference values are for.
    signal = {"signal.pass_rate_hz": 0.1, "signal.noise_rate_hz": 0.1}
    measured = measure("figures_2_to_4", signal | {"sweep.release.pool_size": [7, 8, 9]})
    expected = {
        "hardly depends on pv0": pytest.approx(0.545 / 0.571, abs=0.01),
        "adds little information": pytest.approx(100 * (0.567 / 0.556 - 1), abs=0.7),
        "costs vesicles": pytest.approx(100 * (0.698 / 0.545 - 1), abs=1),
    }
    for words, value in expected.items():
        (found,) = (found for claim, found in measured.items() if words in claim)
        assert found.value == value
        assert found.interval[0] < found.value < found.interval[1]
