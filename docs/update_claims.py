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
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hippsyn.protocols.registry import PAPERS
from hippsyn.report.tables import markdown_text, table_of
from hippsyn.runner.commands.reproduce import REDUCED, VERDICTS, claims_table, count_findings

ROOT = Path(__file__).resolve().parents[1]
PAGES = (ROOT / "README.md", ROOT / "docs" / "validation.md")
MARKED = re.compile(r"(<!-- (?!end)(\w+) -->).*?(<!-- end -->)", re.S)
Claims = list[dict[str, Any]]


def total(papers: Iterable[Claims], kind: str) -> Counter[str]:
    return sum((count_findings(claims, kind) for claims in papers), Counter())


def counts_table(claims: dict[str, Claims]) -> str:
    """A row for each paper and for all: the predictions' verdicts, and the other kinds' counts."""
    rows = []
    groups = {name: [entries] for name, entries in claims.items()} | {"all": [*claims.values()]}
    for name, papers in groups.items():
        predictions = total(papers, "prediction")
        row = {"paper": name, "predictions": predictions.total()}
        row |= {verdict: predictions[verdict] for verdict in VERDICTS}
        row["not_comparable"] = total(papers, "not_comparable").total()
        for kind in ("fitted", "self_check", "stand_in"):
            counts = total(papers, kind)
            row[kind] = f"{counts['holds']} of {counts.total()}" if counts else ""
        rows.append(row)
    if not any(row["skipped"] for row in rows):
        rows = [{key: row[key] for key in row if key != "skipped"} for row in rows]
    return markdown_text(table_of(rows, len(rows)))


def texts(papers: dict[str, dict[str, Any]]) -> dict[str, str]:
    """What stands at each marker, from the content of each paper's `claims.json`."""
    claims = {name: paper["claims"] for name, paper in papers.items()}
    reduced = any(paper["quick"] for paper in papers.values())
    counts = total(claims.values(), "prediction")
    headline = (
        f"{counts['holds']} of {counts.total()}; {counts['differs']} differ, "
        f"{counts['inconclusive']} inconclusive"
    )
    headline += f", {counts['skipped']} skipped" if counts["skipped"] else ""
    headline += f"; {total(claims.values(), 'not_comparable').total()} more are not comparable"

    def block(table: str, quick: bool) -> str:
        return f"\n\n{REDUCED}\n\n{table}\n" if quick else f"\n\n{table}\n"

    return {
        "predictions": headline + (" (reduced run)" if reduced else ""),
        "counts": block(counts_table(claims), reduced),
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
