"""Runs of a paper's protocols, and the claims that are judged on them."""

import pytest

import hippsyn
from hippsyn.protocols.registry import find_paper
from hippsyn.runner.commands.reproduce import judge


@pytest.fixture
def quick_study(root, tmp_path):
    """The study of a paper's run under `--quick`, with further changes."""

    def study(paper, name, changes=None):
        (run,) = (run for run in find_paper(paper).runs if run.name == name)
        options = {"workers": 1, "report": False, "quiet": True}
        changes = {**run.changes, **run.quick, **(changes or {})}
        protocol = root / "examples" / paper / run.protocol
        return hippsyn.simulate(protocol, tmp_path / name, changes=changes, **options).study

    return study


@pytest.fixture(scope="session")
def judged():
    """The entry of `claims.json` for the one claim with these words that the studies decide."""

    def entry(paper, words, **studies):
        claims = [claim for claim in find_paper(paper).claims if words in claim.claim]
        (claim,) = (claim for claim in claims if set(claim.runs) <= set(studies))
        return judge(claim, studies)

    return entry
