"""Write the claim tables and counts of docs/validation.md and README.md.

    hippsyn reproduce all --data DIR --out output/papers
    python docs/update_claims.py output/papers

`make validation DATA=DIR` does both. Only the text between `<!-- NAME -->` and `<!-- end -->`
is replaced.
"""

import argparse
import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from hippsyn.protocols.registry import PAPERS
from hippsyn.report.tables import markdown_text, table_of
from hippsyn.runner.commands.reproduce import REDUCED, VERDICTS, claims_table

ROOT = Path(__file__).resolve().parents[1]
PAGES = (ROOT / "README.md", ROOT / "docs" / "validation.md")
MARKED = re.compile(r"(<!-- (?!end)(\w+) -->).*?(<!-- end -->)", re.S)


def counts_table(claims: dict[str, list[dict[str, Any]]]) -> str:
    """A row for each name: the verdicts of its predictions, and how many other claims hold."""
    rows = []
    for name, entries in claims.items():
        counts = Counter((entry["kind"], entry["verdict"]) for entry in entries)
        kinds = Counter(entry["kind"] for entry in entries)
        row = {"paper": name, "predictions": kinds["prediction"]}
        row |= {verdict: counts["prediction", verdict] for verdict in VERDICTS}
        for kind in ("fitted", "self_check", "stand_in"):
            row[kind] = f"{counts[kind, 'holds']} of {kinds[kind]}" if kinds[kind] else ""
        rows.append(row)
    if not any(row["skipped"] for row in rows):
        rows = [{key: row[key] for key in row if key != "skipped"} for row in rows]
    return markdown_text(table_of(rows, len(rows)))


def texts(papers: dict[str, dict[str, Any]]) -> dict[str, str]:
    """What stands at each marker, from the content of each paper's `claims.json`."""
    claims = {name: paper["claims"] for name, paper in papers.items()}
    everything = [entry for entries in claims.values() for entry in entries]
    reduced = any(paper["quick"] for paper in papers.values())
    counts = Counter(entry["verdict"] for entry in everything if entry["kind"] == "prediction")
    headline = (
        f"{counts['holds']} of {counts.total()}; {counts['differs']} differ, "
        f"{counts['inconclusive']} inconclusive"
    )
    headline += f", {counts['skipped']} skipped" if counts["skipped"] else ""

    def block(table: str, quick: bool) -> str:
        return f"\n\n{REDUCED}\n\n{table}\n" if quick else f"\n\n{table}\n"

    return {
        "predictions": headline + (" (reduced run)" if reduced else ""),
        "counts": block(counts_table(claims | {"all": everything}), reduced),
        **{
            name: block(markdown_text(claims_table(paper["claims"])), paper["quick"])
            for name, paper in papers.items()
        },
    }


def filled(page: str, by_marker: dict[str, str]) -> str:
    return MARKED.sub(lambda found: found[1] + by_marker[found[2]] + found[3], page)


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the manual's claim tables and counts.")
    parser.add_argument("folder", type=Path, help="the --out of `hippsyn reproduce all`")
    folder = parser.parse_args().folder
    files = {name: folder / name / "claims.json" for name in PAPERS}
    if absent := [str(file) for file in files.values() if not file.is_file()]:
        parser.error(f"{absent[0]} not found. Run `hippsyn reproduce all --out {folder}` first.")
    by_marker = texts({name: json.loads(file.read_text("utf-8")) for name, file in files.items()})
    for page in PAGES:
        page.write_text(filled(page.read_text("utf-8"), by_marker), "utf-8")
    print(f"Predictions that hold: {by_marker['predictions']}.")
    print("Read the paragraphs under each table: they are not generated.")


if __name__ == "__main__":
    main()
