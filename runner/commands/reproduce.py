"""`reproduce`: runs a paper's example protocols, judges its claims, and writes one report."""

import json
from argparse import Namespace
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...protocols.paper import KINDS, Claim, Paper
from ...protocols.protocol import Protocol, read_protocol
from ...protocols.registry import PAPERS, find_paper
from ...report.labels import listed
from ...report.pages import render_page
from ...report.sentences import first_sentences
from ...report.study import Study
from ...report.summary import strict
from ...report.tables import PrintedTable, cell, markdown_text, table_of
from ...results.folder import claimed_folder
from ..execute import run_protocol
from ..outputs import AnalysedResults
from ..pool import WorkerPool
from .runs import pool_of

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
VERDICTS = ("holds", "differs", "inconclusive", "skipped")
VERBS = {  # for one claim, and for several
    "holds": ("holds", "hold"),
    "differs": ("differs", "differ"),
    "inconclusive": ("is inconclusive", "are inconclusive"),
}
REDUCED = "This run is reduced (--quick): its values and verdicts may differ from the full size's."


def reproduce(options: Namespace) -> None:
    if options.paper is None:
        raise InputError(f"name a paper: {', '.join(PAPERS)}, or all.")
    names = PAPERS if options.paper == "all" else [options.paper]
    papers = {name: find_paper(name) for name in names}
    protocols = {
        name: paper_protocols(name, paper, options.quick, options.data)
        for name, paper in papers.items()
    }
    pool = pool_of(options)
    for name, paper in papers.items():
        out = Path("output", f"{name}_quick" if options.quick else name)
        if options.out:
            out = options.out / name if options.paper == "all" else options.out
        claims = reproduce_paper(
            name, paper, protocols[name], out, pool, options.quick, options.fresh
        )
        print()
        for claim, stated, measured, verdict, kind, criterion in claims_table(claims).rows:
            print(f"{verdict!s:16}{claim}\n{kind!s:16}paper: {stated}; measured: {measured}")
            if str(kind) == "not_comparable":
                print(f"{'':16}{criterion}")
        print(f"\n{name}: {verdict_counts(claims)} (predictions alone)")
        print(claims_finding(claims))
        if options.quick:
            print(REDUCED)
        print(f"Report: {out / 'report.html'}", flush=True)


def paper_protocols(name: str, paper: Paper, quick: bool, data: Path | None) -> dict[str, Protocol]:
    """The protocol of each run that can be made. Those that lack `data` are left out."""
    if data is not None and not data.is_dir():
        raise InputError(f"--data {data}: no such folder.")
    protocols = {}
    for run in paper.runs:
        if data is None and run.data:
            continue
        files = {key: (data or Path()).absolute() / file for key, file in run.data.items()}
        if absent := [str(file) for file in files.values() if not file.exists()]:
            raise InputError(
                f"--data {data}: {' and '.join(absent)} not found. docs/validation.md lists the "
                "files. Without --data, the claims that need them are skipped."
            )
        changes = {**run.changes, **files, **(run.quick if quick else {})}
        protocols[run.name] = read_protocol(EXAMPLES / name / run.protocol, changes)
    return protocols


def reproduce_paper(
    name: str,
    paper: Paper,
    protocols: Mapping[str, Protocol],
    out: Path,
    pool: WorkerPool,
    quick: bool,
    fresh: bool,
) -> list[dict[str, Any]]:
    """Each run resumes in a folder of its own under `out`. Returns the judged claims."""
    with claimed_folder(out) as folder:
        if fresh:
            folder.publish({})
        runs = {}
        for number, (run_name, protocol) in enumerate(protocols.items(), 1):
            print(f"\n{name}: {run_name} ({number} of {len(protocols)})", flush=True)
            runs[run_name] = run_protocol(protocol, out / run_name, pool, fresh)
        studies = {run_name: results.study for run_name, results in runs.items()}
        claims = [judge(claim, studies) for claim in paper.claims]
        for note in folder.publish(claims_files(name, paper, claims, runs, quick)):
            print(note)
    return claims


def judge(claim: Claim, studies: Mapping[str, Study[Any]]) -> dict[str, Any]:
    """One entry of `claims.json`."""
    entry: dict[str, Any] = {"claim": claim.claim, "paper": claim.paper}
    entry |= {"measured": None, "interval": None}
    verdict = "skipped"
    if all(name in studies for name in claim.runs):
        measurement = claim.measure(*(studies[name] for name in claim.runs))
        entry |= {"measured": measurement.value, "interval": measurement.interval}
        # Readers of the file know four verdicts, and only this one takes no side.
        verdict = "inconclusive" if claim.missing else measurement.verdict
    entry |= {"verdict": verdict, "criterion": claim.criterion}
    entry |= {"fitted": claim.kind == "fitted", "kind": claim.kind}
    details = {"missing": claim.missing, "counts_as": claim.counts_as}
    entry |= {key: text for key, text in details.items() if text}
    return strict(entry | {"criterion_by": claim.criterion_by})


def count_findings(claims: list[dict[str, Any]], *kinds: str) -> Counter[str]:
    """The verdicts of the findings of these kinds, each counted once.

    A finding that several claims test differs if any of them does, and holds if all that ran do.
    """
    findings: dict[Any, set[str]] = {}
    for index, entry in enumerate(claims):
        if entry["kind"] in kinds:
            name = entry["kind"], entry.get("counts_as", index)
            findings.setdefault(name, set()).add(entry["verdict"])
    worst_first = ("differs", "inconclusive", "holds", "skipped")
    return Counter(min(verdicts, key=worst_first.index) for verdicts in findings.values())


def verdict_counts(claims: list[dict[str, Any]]) -> str:
    """How the predictions came out.

    >>> verdict_counts([{"kind": "prediction", "verdict": "inconclusive"}])
    'holds 0, differs 0, inconclusive 1'
    """
    counts = count_findings(claims, "prediction")
    shown = [verdict for verdict in VERDICTS if counts[verdict] or verdict != "skipped"]
    return ", ".join(f"{verdict} {counts[verdict]}" for verdict in shown)


def claims_finding(claims: list[dict[str, Any]]) -> str:
    """How the paper's predictions came out, and what else was checked or left out.

    >>> claims_finding([{"kind": "prediction", "verdict": word} for word in ("holds", "differs")])
    "Of the paper's predictions, 1 holds and 1 differs."
    """

    def tally(*kinds: str) -> str:
        counts = count_findings(claims, *kinds)
        parts = [f"{counts[v]} {verbs[counts[v] > 1]}" for v, verbs in VERBS.items() if counts[v]]
        return listed(parts) if parts else ""

    predictions = tally("prediction") or "none was tested"
    if unjudged := count_findings(claims, "not_comparable").total():
        predictions += f"; {unjudged} more cannot be compared, for want of the paper's settings"
    others = tally("fitted", "self_check", "stand_in")
    skipped = sum(entry["verdict"] == "skipped" for entry in claims)
    return first_sentences(
        f"Of the paper's predictions, {predictions}.",
        f"Of the other claims (fitted, self-checks or stand-ins), {others}." if others else "",
        f"Without the recordings that --data names, {skipped} went untested." if skipped else "",
    )


def claims_table(claims: list[dict[str, Any]]) -> PrintedTable:
    """The entries of `claims.json` for people to read."""
    rows = [
        {
            "claim": entry["claim"],
            "paper": entry["paper"],
            "measured": "needs --data"
            if entry["verdict"] == "skipped"
            else cell(entry["measured"], entry["interval"]),
            "verdict": "not judged" if "missing" in entry else entry["verdict"],
            "kind": entry["kind"],
            "criterion": _criterion_text(entry),
        }
        for entry in claims
    ]
    return table_of(rows, len(rows))


def _criterion_text(entry: Mapping[str, Any]) -> str:
    whose = "The paper's" if entry.get("criterion_by") == "paper" else "Ours"
    text = f"{whose}: {entry['criterion']}."
    if "missing" in entry:
        text = f"The paper does not give {entry['missing']}."
    return f"{text} Counted once, as “{entry['counts_as']}”." if "counts_as" in entry else text


def claims_files(
    name: str,
    paper: Paper,
    claims: list[dict[str, Any]],
    runs: Mapping[str, AnalysedResults],
    quick: bool,
) -> dict[str, bytes]:
    """`claims.json`, the same table in Markdown, and the report, by name."""
    table = claims_table(claims)
    sections = [
        {
            "name": run_name,
            "title": results.manifest.protocol.get("title") or run_name,
            "summary": results.summary,
            "images": results.images,
        }
        for run_name, results in runs.items()
    ]
    content = {"paper": name, "quick": quick, "finding": claims_finding(claims), "claims": claims}
    texts = {
        "claims.json": json.dumps(content, indent=2, allow_nan=False) + "\n",
        "claims.md": (f"{REDUCED}\n\n" if quick else "") + markdown_text(table),
        "report.html": render_page(
            "paper.html",
            title=f"{name}: claims and figures",
            citation=paper.citation,
            warnings=[REDUCED] if quick else [],
            finding=content["finding"],
            kinds=KINDS,
            claims=table,
            runs=sections,
        ),
    }
    return {file: text.encode(errors="backslashreplace") for file, text in texts.items()}
