"""The commands and flags of each release stay, and so do the places that they write to."""

import gc
import re
import signal
from pathlib import Path

import pytest

import hippsyn
from hippsyn.run import main

LINES = [
    line
    for path in sorted(Path(__file__).parent.glob("*/commands.txt"))
    for line in path.read_text("utf-8").splitlines()
    if not line.startswith("#")
]
PAPERS = ("fellous_2015", "mahajan_2019", "chamberland_2018", "salmasi_2019", "varshney_2006")


@pytest.fixture
def typed(tmp_path, monkeypatch, capsys):
    """Run a line in an empty folder. Gives the exit status and all that was printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # `main` sets up a process of its own
    monkeypatch.setattr(gc, "set_threshold", lambda *_: None)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize("line", LINES)
def test_a_line_is_understood(line, typed):
    status, printed = typed(line)
    assert status == 2
    assert "absent" in printed and "usage:" not in printed and "no command" not in printed


@pytest.mark.parametrize("line", ["-h", "--help", "fetch n180 --help"])
def test_help_is_given(line, typed):
    status, printed = typed(line)
    assert status == 0 and "fetch" in printed


def test_the_version_is_given(typed):
    assert typed("--version") == (0, f"hippsyn {hippsyn.__version__}\n")


def test_reproduce_lists_the_papers(typed):
    assert {*PAPERS, "all"} <= set(re.findall(r"\w+", typed("reproduce")[1]))


def test_commands_write_where_they_did(typed):
    status, protocol = typed("new storage_capacity")
    assert status == 0
    Path("p.yaml").write_text(protocol, "utf-8")
    for line in ("check p.yaml", "p.yaml --workers 1", "export output/p --to csv"):
        assert typed(line)[0] == 0, line
    written = {path.name for path in Path("output/p").iterdir()}
    assert {"results.h5", "summary.json", "report.html", "figures", "csv"} <= written
