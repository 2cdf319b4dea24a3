"""The manual's examples run, its links lead somewhere, and its reference is current."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from hippsyn.core.yaml_text import parse_yaml
from hippsyn.protocols.protocol import read_protocol
from hippsyn.protocols.reference import reference_page

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


NAMED = re.compile(r"# (\w+\.(?:py|yaml))\n")


def all_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def blocks(page, language):
    return [text for text in all_blocks(page, language) if not NAMED.match(text)]


def named_files(page):
    """Blocks that start with a file's name in a comment."""
    texts = all_blocks(page, "(?:python|yaml)")
    return {found[1]: text for text in texts if (found := NAMED.match(text))}


@pytest.mark.parametrize("page", [p for p in PAGES if named_files(p)], ids=lambda p: p.name)
def test_protocols_run_beside_their_files(page, tmp_path, command):
    for name, text in named_files(page).items():
        (tmp_path / name).write_text(text, "utf-8")
    for protocol in tmp_path.glob("*.yaml"):
        done = command(protocol.name, "--workers", 1)
        assert done.returncode == 0, done.stderr
        assert (tmp_path / "output" / protocol.stem / "report.html").is_file()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    done = subprocess.run([sys.executable, "example.py"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_protocols_in_the_manual_are_valid():
    examples = [parse_yaml(text, page.name).data for page in PAGES for text in blocks(page, "yaml")]
    protocols = [example for example in examples if "experiment" in example]
    assert protocols and all(read_protocol(protocol).conditions for protocol in protocols)


def test_links_lead_to_pages_and_headings_that_exist():
    broken = []
    for page in [*PAGES, *ROOT.glob("docs/tutorials/[0-9]*")]:
        prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)[) ]", prose):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_settings_reference_is_current():
    assert (ROOT / "docs/settings.md").read_text("utf-8") == reference_page(), "run `make docs`"
