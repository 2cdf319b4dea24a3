"""Runs a paper's example protocols, and writes one report with its claims."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..protocols.claims import claims_files, judge
from ..protocols.paper import Paper
from ..protocols.protocol import Protocol
from ..results.folder import claimed_folder
from .execute import run_protocol
from .pool import Pool


def reproduce_paper(
    name: str,
    paper: Paper,
    protocols: Mapping[str, Protocol],
    out: Path,
    pool: Pool,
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
