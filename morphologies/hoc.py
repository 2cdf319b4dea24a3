"""Read a HOC file's geometry. HOC is a program: reading it runs it, in a child process."""

import json
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.process import NO_GUI, ChildEnded, ChildProcess
from ..errors import WARNING, InputError
from .hoc_child import describe_file
from .hoc_text import HocProgram
from .kinds import given_kinds, kind_by_name, short_name, with_apical_tree
from .morphology import Floats, Kind, Section
from .tracing import MAX_COORDINATE_UM, MAX_DIAMETER_UM, MAX_SHARE_WITHOUT_DIAMETER, MIN_LENGTH_UM

TIME_LIMIT_S = 60.0

Row = dict[str, Any]  # one section, as hoc_child.py describes it


class NamedSections(NamedTuple):
    sections: list[Section]  # parents first
    repairs: list[str]
    rows: list[int]  # the row of each section
    layers_by_path: bool


def read_hoc(
    program: HocProgram, section_kinds: Mapping[str, Kind], template: str
) -> NamedSections:
    """The sections that the program creates, without its channels."""
    program.check_template(template)
    rows, source = _run(program, template), str(program.path)
    if not rows:
        raise no_sections(program)
    user_kinds = given_kinds([row["name"] for row in rows], section_kinds, source)
    cell = sections_from_rows(rows, user_kinds, source)
    if program.inserted:
        level = "" if program.inserted == ["pas"] else WARNING
        cell.repairs.append(
            f"{level}Dropped the file's own channels "
            f"({', '.join(program.inserted[:20])}) and kept only its shape. "
            "To keep them, set `cell.biophysics: file`."
        )
    return cell


def no_sections(program: HocProgram) -> InputError:
    fix = f"Name the cell's template with cell.template: one of {', '.join(program.templates)}"
    fix = fix if len(program.templates) > 1 else "Give the file that builds the cell"
    return InputError(f"{program.path}: creates no sections. {fix}.")


def sections_from_rows(
    rows: list[Row], user_kinds: Mapping[int, Kind], source: str
) -> NamedSections:
    """A checked tree from NEURON's sections. `user_kinds` has those of `section_kinds`, by row."""
    children: list[list[int]] = [[] for _ in rows]
    for index, row in enumerate(rows):
        row["kind"] = user_kinds.get(index) or kind_by_name(row["name"])
        if row["parent"] >= 0:
            children[row["parent"]].append(index)
    root, loose = _soma_root(rows, children, source)
    repairs = _fill_diameters(rows, source)
    sections, used, empty = _parents_first(rows, children, root, source)
    fixed = {place for place, index in enumerate(used) if index in user_kinds}
    sections = with_apical_tree(sections, fixed, repairs)

    by_row = dict(zip(used, sections, strict=True))
    unclassed = [i for i in used if by_row[i].kind == "other" and i not in user_kinds]
    untraced = [i for i in used if not rows[i]["traced"]]
    for touched, repair in [
        (loose, "Left out pieces of axon that are not joined to the cell"),
        (empty, "Left out sections of no length"),
        (untraced, "Let NEURON place sections with no 3D points"),
        (unclassed, "Kept sections of unknown names as dendrite that is neither basal nor apical"),
    ]:
        if touched:
            repairs.append(f"{repair} ({len(touched)}, the first {rows[touched[0]]['name']}).")
    if by_path := _apical_is_mostly_untraced(rows, by_row):
        repairs.append(
            "Apical sections lack 3D points, so layers are measured by path distance from the soma."
        )
    return NamedSections(sections, repairs, used, by_path)


def _parents_first(
    rows: list[Row], children: list[list[int]], root: int, source: str
) -> tuple[list[Section], list[int], list[int]]:
    """The sections, the row of each, and the rows of no length, whose children move up."""
    sections: list[Section] = []
    used, empty, queue = [], [], [(root, -1, 1.0)]
    for index, parent, parent_x in queue:
        row = rows[index]
        table = row["points"]
        section = Section(row["kind"], table[:, :3], table[:, 3], parent, parent_x, row["name"])
        if section.length_um >= MIN_LENGTH_UM:
            for child in children[index]:
                x = rows[child]["parent_x"]
                queue.append((child, len(sections), 1 - x if row["reversed"] else x))
            sections.append(section)
            used.append(index)
        elif index == root:
            raise InputError(f"{source}: {row['name']} has no length. Give it two distinct points.")
        else:
            empty.append(index)
            queue.extend((child, parent, parent_x) for child in children[index])
    return sections, used, empty


def _apical_is_mostly_untraced(rows: list[Row], by_row: Mapping[int, Section]) -> bool:
    excess_um = sum(
        -section.length_um if rows[index]["traced"] else section.length_um
        for index, section in by_row.items()
        if section.kind == "apical"
    )
    return excess_um > 0


def _run(program: HocProgram, template: str) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        copy = program.write(Path(folder), shape_only=True)
        arguments = [str(copy), template, program.only_template, *program.libraries]
        beside = program.path.parent  # where the files that it opens are
        child = ChildProcess(
            describe_file, NO_GUI, cwd=beside, stdout=subprocess.DEVNULL, stderr=log
        )
        with closing(child), suppress(ChildEnded):
            child.send(json.dumps(arguments).encode())
            if not child.connection.poll(TIME_LIMIT_S):
                raise InputError(
                    f"{program.path}: still running after {TIME_LIMIT_S:g} s. Give a file that "
                    "only builds the cell."
                )
            return json.loads(child.receive())
        log.seek(0)
        cause = program.cause(log.read(100_000).decode(errors="replace")) or "it ended NEURON"
    raise InputError(
        f"{program.path}: NEURON could not run this file ({cause}). Give a file that builds the "
        "cell by itself, with no quit(). If it needs its channels, set `cell.biophysics: file` and "
        "cell.mechanisms; if its template takes arguments, write `cell.template: Name(1, 2)`."
    )


def _soma_root(rows: list[Row], children: list[list[int]], source: str) -> tuple[int, list[int]]:
    """The cell's root, and the roots of loose pieces of axon."""

    def is_all_axon(root: int) -> bool:
        tree = [root]
        for index in tree:
            tree += children[index]
        return all(rows[index]["kind"] == "axon" for index in tree)

    roots = [index for index, row in enumerate(rows) if row["parent"] < 0]
    loose = list(filter(is_all_axon, roots))
    roots = [root for root in roots if root not in loose]
    if not any(row["kind"] == "soma" for row in rows):
        first = short_name(rows[roots[0] if roots else 0]["name"])
        problem = (
            "no soma among its sections. Say which is the cell body, as in "
            f'`section_kinds: {{"{first}": soma}}` under `cell`'
        )
    elif len(roots) > 1:
        first, second = (rows[root]["name"] for root in roots[:2])
        problem = (
            f"{len(roots)} separate trees, among them {first} and {second}. Connect them, or if "
            "they are several cells choose one with cell.template"
        )
    elif not roots:
        problem = "its connections form a cycle. Correct the connect statements"
    elif rows[roots[0]]["kind"] != "soma":
        problem = (
            f"the root is {rows[roots[0]]['name']}. Connect it to the soma, not the soma to it"
        )
    else:
        return roots[0], loose
    raise InputError(f"{source}: {problem}.")


def _fill_diameters(rows: list[Row], source: str) -> list[str]:
    """Turn each row's points into a checked array, interpolating diameters of zero."""
    filled = []
    for row in rows:
        table: Floats = np.array(row["points"], dtype=float).reshape(-1, 4)
        known = table[:, 3] > 0
        sane = (np.abs(table) <= [*[MAX_COORDINATE_UM] * 3, MAX_DIAMETER_UM]).all()
        if not sane or not known.any():
            raise InputError(
                f"{source}: {row['name']} has no diameter, or a size far beyond a cell's. "
                "Give its points in µm."
            )
        filled += [row["name"]] * int((~known).sum())
        table[:, 3] = np.interp(np.arange(len(table)), np.flatnonzero(known), table[known, 3])
        row["points"] = table
    if len(filled) > max(1, MAX_SHARE_WITHOUT_DIAMETER * sum(len(row["points"]) for row in rows)):
        raise InputError(f"{source}: {len(filled)} points have no diameter. Export it with them.")
    repair = "Gave a neighbour's diameter where it was 0"
    return [f"{repair} ({len(filled)} points, the first in {filled[0]})."] if filled else []
