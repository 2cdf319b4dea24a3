"""The manual's examples run, its links lead somewhere, and its reference is current."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from hippsyn.core.yaml_text import parse_yaml, to_yaml
from hippsyn.protocols.protocol import read_protocol
from hippsyn.protocols.registry import EXPERIMENTS, find_experiment
from hippsyn.protocols.settings_page import settings_page
from hippsyn.settings import flattened

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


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


def test_the_front_page_lists_every_page():
    front = ROOT / "docs/index.md"
    listed = re.findall(r"^(?:\||\d+\.) \[.+?\]\((\S+?)\)", front.read_text("utf-8"), re.M)
    pages = {*PAGES, *ROOT.glob("docs/tutorials/[0-9]*")} - {front}
    assert {(front.parent / link).resolve() for link in listed} == pages


def test_the_contributors_pages_name_files_that_exist():
    pages = ("CONTRIBUTING.md", "docs/architecture.md")
    text = "".join((ROOT / page).read_text("utf-8") for page in pages)
    paths = re.findall(r"`(?!build/)([a-z.]+/[a-z0-9_./]*)`", text)
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []


def test_the_settings_reference_is_current():
    assert (ROOT / "docs/settings.md").read_text("utf-8") == settings_page(), "run `make docs`"


def test_the_settings_page_has_each_key_of_an_experiment_once_with_its_default():
    sections = dict(re.findall(r"^## (.*)((?:\n(?!## ).*)*)", settings_page(), re.M))
    rows = {
        heading: [line[2:-2].split(" | ") for line in re.findall(r"^\| `[^`]+` \| `.*", text, re.M)]
        for heading, text in sections.items()
    }
    for name in EXPERIMENTS:
        listed = list(rows[name])
        for anchor in re.findall(r"`\]\(#([\w-]+)\)", sections[name]):
            shared = rows["Common keys" if anchor == "common-keys" else anchor]
            listed += [row for row in shared if name in ("".join(row[4:]) or name).split(", ")]
        defaults = {row[0].strip("`"): row[1].strip("`") for row in listed}
        assert len(defaults) == len(listed)
        for block, first in re.findall(r"`([\w.]+)\.\*` \|  \| As `(\w+)` in \[", sections[name]):
            like = {key: value for key, value in defaults.items() if key.startswith(f"{first}.")}
            defaults = {block + key[len(first) :]: like[key] for key in like} | defaults
        for key, value in flattened(find_experiment(name).settings().model_dump(mode="json")):
            if not (key.startswith("release.") and "release" in defaults):  # under its model
                assert defaults[key] == to_yaml(value, one_line=True), (name, key)
    everything = [tuple(row[:4]) for table in rows.values() for row in table]
    assert len(everything) == len(set(everything))
