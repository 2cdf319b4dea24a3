"""The command line, as typed."""

import html
import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from hippsyn.protocols.paper import Claim, Measurement
from hippsyn.runner.commands.reproduce import judge

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
SWEEP = """
experiment: synapse_train
title: <script>document.title = 'broken'</script> $1 and $2
trials: 20
sweep: {release.p0: [0.2, 0.6]}
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory, root):
    folder = tmp_path_factory.mktemp("run")
    (folder / "pairs.yaml").write_text(SWEEP)
    subprocess.run([sys.executable, root / "run.py", "pairs.yaml"], cwd=folder, check=True)
    return folder / "output/pairs"


def test_check_prints_the_conditions_and_writes_nothing(command, tmp_path):
    (tmp_path / "p.yaml").write_text(SWEEP)
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    checked = command("check", "p.yaml", "--set", "trials=7", "--set", "title=µ", env=ascii_only)
    assert checked.returncode == 0
    assert "2 conditions, 14 trials" in checked.stdout and "engine: fast" in checked.stdout
    assert os.listdir(tmp_path) == ["p.yaml"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["gone.yaml"], "gone.yaml: no such file"),
        (["p.yaml", "--set", "cell.morphology=gone.swc"], "gone.swc: no such file"),
        (["p.yaml", "--set", "synapses.cuont=3"], "Did you mean 'count'?"),
        (["p.yaml", "--workers", "0"], "at least 1"),
        (["chekc", "p.yaml"], "Did you mean 'check'?"),
        (["new", "placefield"], "Did you mean 'place_field'?"),
        (["report", "."], "has no results.h5"),
        (["reproduce", "fellous"], "Did you mean 'fellous_2015'?"),
        (["reproduce", "fellous_2015", "--data", "."], "not found"),
    ],
)
def test_bad_input_exits_2_with_one_line_before_anything_is_written(
    command, tmp_path, words, message
):
    (tmp_path / "p.yaml").write_text("experiment: place_field")
    refused = command(*words, env=os.environ | {"HIPPSYN_CACHE": str(tmp_path / "cache")})
    assert refused.returncode == 2
    assert message in refused.stderr and refused.stderr.count("\n") == 1
    assert os.listdir(tmp_path) == ["p.yaml"]


def test_report_needs_the_results_file_alone(command, finished, tmp_path):
    shutil.copy(finished / "results.h5", tmp_path)
    assert command("report", ".").returncode == 0
    for name in ("summary.json", "summary.csv", "report.html"):
        assert (tmp_path / name).read_bytes() == (finished / name).read_bytes()


def test_export_writes_both_formats(command, finished, tmp_path):
    for kind, name in (("csv", "csv/trials.csv"), ("nwb", "results.nwb")):
        assert command("export", finished, "--to", kind, "--out", ".").returncode == 0
        assert (tmp_path / name).stat().st_size > 0


def test_run_py_runs_the_checkout_that_it_sits_in(root, tmp_path):
    copy = tmp_path / "my cöpy"
    skipped = shutil.ignore_patterns(".*", "tests", "docs", "output", "build", "x86_64")
    shutil.copytree(root, copy, ignore=skipped)
    with open(copy / "experiments/synapse_train/experiment.py", "a") as file:
        file.write("\nSynapseTrain.run = lambda *_: 1 / 0\n")
    (tmp_path / "p.yaml").write_text("experiment: synapse_train")
    line = [sys.executable, copy / "run.py", "p.yaml"]
    failed = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert failed.returncode == 1 and "ZeroDivisionError" in failed.stderr


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_a_report_opens_in_a_narrow_browser_window(finished, tmp_path):
    # The report runs no script, so a page around it does the measuring.
    (tmp_path / "frame.html").write_text(
        f'<iframe width="380" src="{(finished / "report.html").as_uri()}" onload="'
        "const page = this.contentDocument; document.body.textContent = JSON.stringify({"
        "heading: page.querySelector('h1').textContent, scripts: page.scripts.length,"
        "images: [...page.images].map(image => image.naturalWidth),"
        'width: page.documentElement.scrollWidth})"></iframe>'
    )
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    line = [CHROMIUM, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    line += ["--no-sandbox"] * (os.geteuid() == 0) + [(tmp_path / "frame.html").as_uri()]
    dom = subprocess.run(line, capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
    assert seen["heading"].startswith("<script>") and seen["scripts"] == 0
    assert len(seen["images"]) == len(list(finished.glob("figures/*.png"))) > 0
    assert min(seen["images"]) > 300 and seen["width"] <= 380


@pytest.mark.slow
def test_reproduce_measures_the_claims(command, tmp_path):
    words = ("reproduce", "varshney_2006", "--quick", "--out", "paper")
    first = command(*words)
    assert first.returncode == 0 and "reduced" in first.stdout
    claims = json.loads((tmp_path / "paper/claims.json").read_text())
    assert (claims["paper"], claims["quick"]) == ("varshney_2006", True)
    (beta,) = [claim for claim in claims["claims"] if claim["paper"] == 1.2]
    assert (round(beta["measured"], 3), beta["verdict"]) == (1.204, "holds")  # -ln(0.3)
    assert "<img" in (tmp_path / "paper/report.html").read_text("utf-8")


def test_a_verdict_follows_the_measurement_and_a_missing_run_skips_it():
    claim = Claim("x is 1", 1, "equal", ["run"], lambda x: Measurement(x, x == 1))
    assert judge(claim, {"run": 1})["verdict"] == "holds"
    assert (
        judge(claim, {"run": float("nan")}).items()
        >= {"verdict": "differs", "measured": None}.items()
    )
    assert judge(claim, {})["verdict"] == "skipped"
