"""The claims of Salmasi et al. 2019, on small versions of the example protocols."""

from dataclasses import replace

import numpy as np
import pytest

from hippsyn.examples.salmasi_2019.claims import _tuned

PAPER = "salmasi_2019"


def mirrored(study):
    """The study with its metrics in the opposite order, on which a trend must fail."""
    pairs = zip(study.outcomes, reversed(study.outcomes), strict=True)
    return replace(study, outcomes=[replace(one, metrics=other.metrics) for one, other in pairs])


def test_the_bounds_and_the_gain_give_the_reference_values(quick_study, judged):
    # At α = 0.5 and u = v = 1: the static rate, the two bounds and the exact rate.
    static, lower, upper, exact = 0.205349700, 0.407668123, 0.455792992, 0.453589962
    sweep = {"channel.u": [0, 1], "channel.spike_probability": [0.5]}
    study = quick_study(PAPER, "figure_2", {"sweep": sweep})
    assert judged(PAPER, "tighter", figure_2=study)["measured"] == f"0.000, {upper - lower:.3f}"
    assert judged(PAPER, "rate rises", figure_2=study)["measured"] == pytest.approx(exact / static)
    per_release = judged(PAPER, "hardly depend", figure_2=study)
    assert per_release["measured"] == pytest.approx((exact / 0.4375) / (static / 0.275) - 1)
    assert per_release["verdict"] == "differs"
    for words in ("tighter", "rate rises"):
        assert judged(PAPER, words, figure_2=study)["verdict"] == "holds"
        assert judged(PAPER, words, figure_2=mirrored(study))["verdict"] == "differs"

    study = quick_study(PAPER, "figure_3", {"sweep": sweep | {"channel.v": ["u", 0.5]}})
    assert judged(PAPER, "always helps", figure_3=study)["measured"] == pytest.approx(
        lower - static
    )
    assert judged(PAPER, "harms", figure_3=study)["verdict"] == "holds"


def test_the_maps_are_judged_in_the_right_corners(quick_study, judged):
    studies = {
        "figure_4": quick_study(PAPER, "figure_4", {"map.points": 30}),
        "figure_5": quick_study(PAPER, "figure_5", {"sweep.map": [{"x": "p1", "y": "u"}]}),
    }
    for words in ("Unreliable synapses", "Reliable synapses"):
        assert judged(PAPER, words, **studies)["measured"] == 1
    assert judged(PAPER, "Higher spike rates", **studies)["verdict"] == "holds"
    backwards = replace(studies["figure_4"], outcomes=studies["figure_4"].outcomes[::-1])
    assert judged(PAPER, "Higher spike", figure_4=backwards)["verdict"] == "differs"
    widened = judged(PAPER, "Less asynchronous", **studies)
    by_bounds, exact = (
        np.array(text.split(","), dtype=float)
        for text in widened["measured"].split("; by the exact rate")
    )
    assert by_bounds == pytest.approx([0.367 - 0.274, 0.564 - 0.303, 0.686 - 0.341], abs=0.01)
    assert (np.sign(exact).tolist(), widened["verdict"]) == ([-1, 1, 1], "holds")
    assert judged(PAPER, "undecided", **studies)["verdict"] == "holds"


@pytest.mark.slow
def test_the_estimates_agree_with_the_exact_rate_and_a_wrong_one_would_not(quick_study, judged):
    grid = {"channel.p1": [0.2, 0.9], "channel.u": [0.1, 0.9]}
    study = quick_study(PAPER, "figure_6", {"sweep": {"modulation.amplitude": [0, 0.15], **grid}})
    for words in ("between the bounds", "Context-tree"):
        assert judged(PAPER, words, figure_6=study)["verdict"] == "holds"
        off = [
            replace(each, metrics={**each.metrics, "estimated_bits": 0.9})
            for each in study.outcomes
        ]
        assert judged(PAPER, words, figure_6=replace(study, outcomes=off))["verdict"] == "differs"
    for words in ("region of higher rate", "region of more bits"):
        entry = judged(PAPER, words, figure_6=study)
        assert entry["interval"][0] < entry["measured"] < entry["interval"][1]
        assert abs(entry["measured"]) < 0.1


@pytest.mark.slow
def test_convergence_needs_a_smaller_error_than_figure_7_has(quick_study, judged):
    small = {"sweep": {"channel.p1": [0.5], "channel.spike_probability": [0.5]}, "steps": 1_000_000}
    slow, fast = (quick_study(PAPER, name, small) for name in ("figure_7", "fast_decay"))
    metrics = slow.outcomes[0].metrics
    for words, unit in (("rate approximates", "bits"), ("It approximates", "bits_per_release")):
        error = abs(metrics[f"exact_{unit}"] / metrics[f"general_{unit}"] - 1)
        assert judged(PAPER, words, figure_7=slow)["measured"] == pytest.approx(error)
    assert judged(PAPER, "converge", fast_decay=fast, figure_7=slow)["verdict"] == "holds"
    assert judged(PAPER, "converge", fast_decay=slow, figure_7=slow)["verdict"] == "differs"


def test_tuning_recovers_a_synapse_that_has_two_states(quick_study, judged):
    small = {"sweep": {"channel.p1": [0.5], "channel.spike_probability": [0.3]}}
    instant = {f"general.tau_{kind}_{mode}_ms": 0 for kind in ("limit", "f") for mode in "pq"}
    study = quick_study(PAPER, "slow_decay", small | instant)
    tuned = _tuned(study.outcomes[0].settings)
    assert [tuned.p1, tuned.q1, tuned.p2, tuned.q2] == pytest.approx([0.5, 0.05, 0.75, 0.125])
    assert judged(PAPER, "tuning", slow_decay=study)["verdict"] != "holds"  # nothing to improve
