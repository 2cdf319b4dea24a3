"""Run the tutorials as a reader would, and renew their pictures, findings and notebook outputs.

    python docs/tutorials/pictures.py [--check] [TUTORIAL ...]

Each runs in an empty folder, with the hippsyn of the Python that runs this. In a page, a code block
that starts with a file's name in a comment is saved under that name, and each `sh` block is run. It
must succeed, or be refused as bad input if it ends in `# refused`. A `text` block has lines that it
printed, whose numbers may differ. A picture's title is the file that it is copied from. A quotation
under `<!-- FOLDER -->` is the finding of the run in that folder.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
TUTORIALS = sorted([*HERE.glob("*.md"), *HERE.glob("*.ipynb")])
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)
FILE_NAME = re.compile(r"# (\w+\.(?:py|yaml))\n")
PICTURE = re.compile(r'\]\((images/\S+) "(\S+)"\)')
FINDING = re.compile(r"^<!-- (output/\S+) -->\n(?:>.*\n)*", re.M)
NUMBER = re.compile(r"\d[\d.,]*(?:e-?\d+)?(?: (?:second|minute)s?)?")
WIDTH_PX, COLOURS = 800, 256


def run_commands(commands: str, folder: Path) -> str:
    """Return what they print."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-ec", f"exec 2>&1\n{commands}"],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        encoding="utf-8",
    )
    if done.returncode != (2 if commands.endswith("# refused\n") else 0):
        raise RuntimeError(f"{commands}ended with status {done.returncode}:\n{done.stdout}")
    return done.stdout


def as_printed(quoted: str, printed: str) -> str:
    """The quoted lines, with the numbers that were printed."""
    lines = {NUMBER.sub("#", line): line for line in printed.splitlines()}
    try:
        return "".join(f"{lines[NUMBER.sub('#', line)]}\n" for line in quoted.splitlines())
    except KeyError as missing:
        raise ValueError(f"The line {missing} is not in:\n{printed}") from None


def run_page(page: Path, folder: Path, renew: bool) -> None:
    text = page.read_text("utf-8")
    printed = ""
    for language, code in BLOCK.findall(text):
        if name := FILE_NAME.match(code):
            (folder / name[1]).write_text(code, "utf-8")
        elif language == "sh":
            printed = run_commands(code, folder)
        elif language == "text":
            text = text.replace(code, as_printed(code, printed))
        else:
            raise ValueError(f"{page.name} has a block that is no file, command or output.")

    def quoted_finding(match: re.Match[str]) -> str:
        finding = json.loads((folder / match[1] / "summary.json").read_text("utf-8"))["finding"]
        lines = textwrap.wrap(finding, 98, break_on_hyphens=False)
        return "\n> ".join([f"<!-- {match[1]} -->", *lines]) + "\n"

    text = FINDING.sub(quoted_finding, text)
    for target, source in PICTURE.findall(text):
        with Image.open(folder / source) as picture:
            if renew:
                picture.thumbnail((WIDTH_PX, 2 * WIDTH_PX), Image.Resampling.LANCZOS)
                small = picture.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
                small.save(HERE / target, optimize=True)
    if renew:
        page.write_text(text, "utf-8")


def run_notebook(path: Path, folder: Path, renew: bool) -> None:
    import nbclient
    import nbformat
    from traitlets.config import Config

    notebook = nbformat.read(path, as_version=4)
    private = Config(KernelManager={"transport": "ipc", "ip": str(folder / "kernel")})  # no port
    nbclient.execute(
        notebook, str(folder), config=private, record_timing=False, coalesce_streams=True
    )
    if renew:
        notebook.metadata.language_info = {"name": "python"}  # without this machine's version
        nbformat.write(notebook, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("tutorials", nargs="*", type=Path, default=TUTORIALS)
    parser.add_argument("--check", action="store_true", help="run them, and change no file")
    options = parser.parse_args()
    for tutorial in options.tutorials:
        run = run_notebook if tutorial.suffix == ".ipynb" else run_page
        with tempfile.TemporaryDirectory() as folder:
            run(tutorial, Path(folder), renew=not options.check)
        print(f"{tutorial.name} runs.", flush=True)


if __name__ == "__main__":
    main()
