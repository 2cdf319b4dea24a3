"""Writes the report of a command that reads one recording: `analyse` or `measure`."""

import json
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...report.pages import render_page, render_pictures
from ...report.study import Picture
from ...report.tables import PrintedTable
from ...results.folder import claimed_folder
from ...results.reader import JOURNAL_FILE, RESULTS_FILE

# Not the ledger of a run, which would take these files for its own and remove them.
LEDGER_FILE = ".hippsyn-report.json"


def check_folder(recording: Path, out: Path, names: Collection[str], **same: str) -> None:
    """These files may be there only if the folder's summary.json has the `same` entries."""
    names = (*names, "summary.json", "report.html", RESULTS_FILE, JOURNAL_FILE)
    present = [out / name for name in names if (out / name).exists()]
    with suppress(OSError, ValueError, AttributeError):
        if same.items() <= json.loads((out / "summary.json").read_bytes()).items():
            present = [path for path in present if path.resolve() == recording.resolve()]
    if present:
        raise InputError(f"{present[0]} would be replaced. Name another folder with --out.")


def write_report(
    out: Path,
    summary: Mapping[str, Any],
    csv_texts: Mapping[str, str],
    pictures: Iterable[Picture],
    *,
    description: str,
    results: Sequence[PrintedTable],
    footnote: str,
    diagnostics: Sequence[PrintedTable] = (),
) -> None:
    """Replace the folder's earlier report. A file that was edited is kept under another name."""
    images = render_pictures(pictures)
    page = render_page(
        "recording.html",
        title=Path(summary["file"]).name,
        description=description,
        summary=summary,
        results=results,
        footnote=footnote,
        diagnostics=diagnostics,
        images=images,
    )
    summary_text = json.dumps(summary, indent=2, allow_nan=False) + "\n"
    texts = {**csv_texts, "summary.json": summary_text, "report.html": page}
    files = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
    files |= {f"figures/{image.name}.png": image.png for image in images}
    with claimed_folder(out, LEDGER_FILE) as folder:
        for note in folder.publish(files):
            print(f"Warning: {note}", file=sys.stderr)
