"""Read a HOC file's geometry. HOC is a program: reading it runs it, in a child process."""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .morphology import Floats, Kind, Section
from .sections import MIN_LENGTH_UM
from .tracing import MAX_COORDINATE_UM, MAX_DIAMETER_UM, MAX_SHARE_WITHOUT_DIAMETER

TIME_LIMIT_S = 60.0
# The first pattern found in a section's name gives its kind.
NAME_PATTERNS: dict[Kind, str] = {
    "apical": "apic|trunk|tuft|oblique",
    "axon": "axon|^ais|^iseg|hill|myelin|^node",
    "basal": "dend|basal",
    "soma": "soma",
}

Row = dict[str, Any]  # one section, as hoc_child.py saves it


def read_hoc(text: str, path: Path) -> tuple[tuple[Section, ...], list[str]]:
    """The sections that the program creates, parents first, and the repairs."""
    rows = _run(text, path)
    root = _soma_root(rows, path)
    repairs = _fill_diameters(rows, path)
    children: list[list[int]] = [[] for _ in rows]
    for index, row in enumerate(rows):
        if index != root:
            children[row["parent"]].append(index)

    sections: list[Section] = []
    empty, unclassed, queue = [], [], [(root, -1, 1.0)]
    for index, parent, parent_x in queue:
        row = rows[index]
        table = row["points"]
        section = Section(_kind(row), table[:, :3], table[:, 3], parent, parent_x)
        if section.length_um >= MIN_LENGTH_UM:
            for child in children[index]:
                x = rows[child]["parent_x"]
                queue.append((child, len(sections), 1 - x if row["reversed"] else x))
            sections.append(section)
            if section.kind == "other":
                unclassed.append(row)
        elif index == root:
            raise InputError(f"{path}: {row['name']} has no length. Give it two distinct points.")
        else:
            empty.append(row)
            queue.extend((child, parent, parent_x) for child in children[index])

    for touched, repair in [
        (empty, "Left out sections of no length"),
        ([row for row in rows if not row["traced"]], "Let NEURON place sections with no 3D points"),
        (unclassed, "Kept sections of unknown names as dendrite that is neither basal nor apical"),
    ]:
        if touched:
            repairs.append(f"{repair} ({len(touched)}, the first {touched[0]['name']}).")
    return tuple(sections), repairs


def _run(text: str, path: Path) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        program, output, log = (Path(folder, name) for name in ("cell.hoc", "cell.json", "log"))
        program.write_text(text + "\n", encoding="ascii", errors="replace")
        script = Path(__file__).with_name("hoc_child.py")
        try:
            with open(log, "wb") as errors:
                subprocess.run(
                    [sys.executable, "-P", script, program, output],
                    cwd=path.absolute().parent,  # where the files that it opens are
                    env={**os.environ, "NEURON_MODULE_OPTIONS": "-nogui", "NEURON_INIT_MPI": "0"},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=errors,
                    timeout=TIME_LIMIT_S,
                )
        except subprocess.TimeoutExpired:
            raise InputError(
                f"{path}: still running after {TIME_LIMIT_S:g} s. Give a file that only builds the "
                "cell's geometry."
            ) from None
        if output.exists():
            return json.loads(output.read_text())
        with open(log, errors="replace") as errors:
            said = errors.read(100_000).replace(str(program), path.name)
    error = re.search(r"NEURON: (.*)\n(?: *(.*near line \d+))?", said)
    cause = " ".join(filter(None, error.groups())) if error else "it ended NEURON"
    raise InputError(
        f"{path}: NEURON could not run this file ({cause}). Give a file that only builds the "
        "cell's geometry, with no mechanisms and no quit()."
    )


def _kind(row: Row) -> Kind:
    name = row["name"].rpartition(".")[2].lower()
    return next((kind for kind, word in NAME_PATTERNS.items() if re.search(word, name)), "other")


def _soma_root(rows: list[Row], path: Path) -> int:
    roots = [index for index, row in enumerate(rows) if row["parent"] < 0]
    if not rows:
        problem = "creates no sections. If it defines a template, end it by making one instance"
    elif not any(_kind(row) == "soma" for row in rows):
        problem = (
            f"no soma among its sections ({rows[0]['name']}, ...). Name the cell body's section "
            "soma, and the apical ones apic"
        )
    elif len(roots) > 1:
        first, second = (rows[root]["name"] for root in roots[:2])
        problem = (
            f"{len(roots)} separate trees, among them {first} and {second}. Connect them, or if "
            "they are two cells give each a file of its own"
        )
    elif not roots:
        problem = "its connections form a cycle. Correct the connect statements"
    elif _kind(rows[roots[0]]) != "soma":
        problem = (
            f"the root is {rows[roots[0]]['name']}. Connect it to the soma, not the soma to it"
        )
    else:
        return roots[0]
    raise InputError(f"{path}: {problem}.")


def _fill_diameters(rows: list[Row], path: Path) -> list[str]:
    """Turn each row's points into a checked array, interpolating diameters of zero."""
    filled = []
    for row in rows:
        table: Floats = np.array(row["points"], dtype=float).reshape(-1, 4)
        known = table[:, 3] > 0
        sane = (np.abs(table) <= [*[MAX_COORDINATE_UM] * 3, MAX_DIAMETER_UM]).all()
        if not sane or not known.any():
            raise InputError(
                f"{path}: {row['name']} has no diameter, or a size far beyond a cell's. "
                "Give its points in µm."
            )
        filled += [row["name"]] * int((~known).sum())
        table[:, 3] = np.interp(np.arange(len(table)), np.flatnonzero(known), table[known, 3])
        row["points"] = table
    if len(filled) > max(1, MAX_SHARE_WITHOUT_DIAMETER * sum(len(row["points"]) for row in rows)):
        raise InputError(f"{path}: {len(filled)} points have no diameter. Export it with them.")
    repair = "Gave a neighbour's diameter where it was 0"
    return [f"{repair} ({len(filled)} points, the first in {filled[0]})."] if filled else []
