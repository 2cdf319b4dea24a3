"""The tutorials run in an empty folder, as a reader would run them."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "tutorials"
TUTORIALS = sorted([*FOLDER.glob("*.md"), *FOLDER.glob("*.ipynb")])


@pytest.mark.slow
@pytest.mark.parametrize("tutorial", TUTORIALS, ids=lambda path: path.name)
def test_a_tutorial_runs_and_makes_its_pictures(tutorial):
    line = [sys.executable, FOLDER / "pictures.py", "--check", tutorial]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("command", "quoted", "passes"),
    [
        ("echo took 2 minutes", "took 9.5 seconds", True),
        ("echo took 2 minutes", "lasted 2 minutes", False),
        ("echo no >&2; exit 2  # refused", "no", True),
        ("echo no  # refused", "no", False),
        ("echo no; exit 2", "no", False),
    ],
)
def test_a_page_must_end_and_print_as_it_says(tmp_path, command, quoted, passes):
    page = tmp_path / "page.md"
    page.write_text(f"```sh\n{command}\n```\n\n```text\n{quoted}\n```\n", "utf-8")
    line = [sys.executable, FOLDER / "pictures.py", "--check", page]
    assert (subprocess.run(line, capture_output=True).returncode == 0) == passes


def test_the_readme_lists_the_tutorials(root):
    readme = (root / "README.md").read_text("utf-8")
    assert len(TUTORIALS) == 5
    assert [path.name for path in TUTORIALS if f"docs/tutorials/{path.name}" not in readme] == []


def test_the_notebook_is_stored_with_its_pictures():
    (path,) = FOLDER.glob("*.ipynb")
    code = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    assert code and all("image/png" in cell["outputs"][-1]["data"] for cell in code)
