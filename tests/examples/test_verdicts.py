"""Verdicts, their counts, and the manual's tables of them."""

import math
import runpy

import pytest

from hippsyn.analysis.statistics import Estimate
from hippsyn.protocols.paper import Claim, above, between
from hippsyn.protocols.registry import PAPERS
from hippsyn.runner.commands.reproduce import claims_finding, claims_table, judge, verdict_counts


def entry(estimate, kind="prediction", **details):
    claim = Claim("x | y", 1, "from 0 to 2", ["run"], lambda x: between(x, 0, 2), kind, **details)
    return judge(claim, {"run": Estimate(*estimate)})


@pytest.mark.parametrize(
    ("estimate", "verdict"),
    [
        ((1, 0, 2), "holds"),
        ((1, 0.5, 2.5), "inconclusive"),
        ((3, 1.5, 4), "inconclusive"),
        ((1, -1, 3), "inconclusive"),
        ((1, math.nan, math.nan), "inconclusive"),
        ((3, 2.5, math.inf), "differs"),
        ((math.nan,) * 3, "differs"),
    ],
)
def test_an_interval_that_straddles_the_criterion_decides_nothing(estimate, verdict):
    assert entry(estimate)["verdict"] == verdict


def test_a_tie_is_not_above():
    assert above(Estimate(0, 0, 0), 0).verdict == "differs"


def test_entries_keep_their_released_keys():
    released = {"claim", "paper", "measured", "interval", "verdict", "criterion", "fitted"}
    fitted = entry((1, 1, 1), "fitted")
    assert fitted.keys() == released | {"kind", "criterion_by"}
    assert fitted["fitted"] and not entry((1, 1, 1), "self_check")["fitted"]


@pytest.mark.parametrize("value", [1, 3])
def test_a_claim_that_is_not_comparable_shows_its_value_and_takes_no_side(value):
    claim = entry((value,) * 3, "not_comparable", missing="the window")
    assert (claim["measured"], claim["verdict"]) == (value, "inconclusive")
    assert verdict_counts([claim]) == "holds 0, differs 0, inconclusive 0"
    assert "1 more cannot be compared" in claims_finding([claim])
    *_, verdict, _, criterion = map(str, claims_table([claim]).rows[0])
    assert (verdict, criterion) == ("not judged", "The paper does not give the window.")


@pytest.mark.parametrize("details", [{"kind": "not_comparable"}, {"missing": "the window"}])
def test_only_a_named_setting_makes_a_claim_not_comparable(details):
    with pytest.raises(ValueError, match="go together"):
        entry((1, 1, 1), **details)


def test_a_finding_counts_once_and_a_failure_in_it_is_not_outvoted():
    claims = [entry((value,) * 3, counts_as="a") for value in (1, 1, 3)]
    claims += [entry((1, 1, 1), counts_as="b")] * 2
    claims += [claims[-1] | {"verdict": "skipped"}]
    assert verdict_counts(claims) == "holds 1, differs 1, inconclusive 0"


def test_only_predictions_are_counted_and_the_manual_is_filled_in(root):
    claims = [entry((1, 1, 1), kind) for kind in ("prediction", "fitted", "self_check", "stand_in")]
    claims += [entry((3, 3, 3)), entry((1, 0, 3)), entry((2, 1, 3))]
    claims += [entry((1, 1, 1), "not_comparable", missing="the window", counts_as="a")] * 2
    assert verdict_counts(claims) == "holds 1, differs 1, inconclusive 2"

    script = runpy.run_path(str(root / "docs" / "update_claims.py"))
    texts = script["texts"]({name: {"quick": False, "claims": claims} for name in PAPERS})
    readme, page = (script["filled"](each.read_text("utf-8"), texts) for each in script["PAGES"])
    assert "-->5 of 20; 5 differ, 10 inconclusive; 5 more are not comparable<!--" in readme
    assert "| all | 20 | 5 | 5 | 10 | 5 | 5 of 5 | 5 of 5 | 5 of 5 |" in page
    assert page.count("| x \\| y |") == len(PAPERS) * len(claims)
    assert script["filled"](page, texts) == page
