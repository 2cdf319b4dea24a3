"""Which part of the cell each section is: from its name, and from the tree where names fail."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError, suggest
from .morphology import Kind, Section, centroid, path_starts_um

# The first pattern found in a section's name gives its kind.
NAME_PATTERNS: dict[Kind, str] = {
    "apical": "apic|trunk|tuft|oblique",
    "axon": "axon|^ais|^iseg|hill|myelin|^i?node",
    "basal": "dend|basal|^ori",
    "soma": "soma",
}
# A pyramidal cell's apical tree crosses stratum radiatum, and far outreaches its basal trees.
LEAST_APICAL_REACH_UM = 350.0
LEAST_APICAL_LEAD = 1.5


def short_name(name: str) -> str:
    """A section's name without its cell's."""
    return name.rpartition(".")[2]


def kind_by_name(name: str) -> Kind:
    name = short_name(name).lower()
    return next((kind for kind, word in NAME_PATTERNS.items() if re.search(word, name)), "other")


def given_kinds(names: Sequence[str], patterns: Mapping[str, Kind], source: str) -> dict[int, Kind]:
    """The kinds that `section_kinds` gives, by index. The first pattern that fits a name holds.

    >>> given_kinds(["dend[1]", "dend[10]", "user5[0]"], {"dend[1]": "axon", "u*": "apical"}, "")
    {0: 'axon', 2: 'apical'}
    """
    kinds: dict[int, Kind] = {}
    for pattern, kind in patterns.items():
        wildcard = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
        fitting = _fitting(names, rf"^(.*\.)?{wildcard}(\[\d+\])?$") or _fitting(names, pattern)
        if not fitting:
            stems = dict.fromkeys(short_name(name).partition("[")[0] for name in names)
            raise InputError(
                f"{source}: section_kinds: no section's name fits {pattern!r}. "
                + suggest(pattern, list(stems)[:30])
            )
        kinds = dict.fromkeys(fitting, kind) | kinds
    return dict(sorted(kinds.items()))


def _fitting(names: Sequence[str], expression: str) -> list[int]:
    try:
        fits = re.compile(expression).search
    except re.error:
        return []
    return [index for index, name in enumerate(names) if fits(name) or fits(short_name(name))]


def with_apical_trunk(
    sections: Sequence[Section], fixed: Collection[int], repairs: list[str]
) -> list[Section]:
    """What carries the apical tree is apical. The user has named the kinds of those in `fixed`."""
    carries = [section.kind == "apical" for section in sections]
    for index in range(len(sections) - 1, 0, -1):
        carries[sections[index].parent] |= carries[index]
    trunk = [
        index
        for index, section in enumerate(sections)
        if carries[index] and section.kind not in ("soma", "apical") and index not in fixed
    ]
    return _made_apical(sections, trunk, "Took as apical what carries the apical tree", repairs)


def with_apical_tree(
    sections: Sequence[Section], fixed: Collection[int], repairs: list[str]
) -> list[Section]:
    """Complete an apical tree that names mark only in part, or find one that they do not mark."""
    fixed = {*fixed, *(i for i, section in enumerate(sections) if "basal" in section.name.lower())}
    if any(section.kind == "apical" for section in sections):
        sections = with_apical_trunk(sections, fixed, repairs)
        repair = "Took as apical what branches from the apical tree"
        return _made_apical(sections, _side_branches(sections, fixed), repair, repairs)

    trees = _dendritic_trees(sections)
    ends_um = path_starts_um(sections) + [section.length_um for section in sections]
    trees.sort(key=lambda tree: -ends_um[tree].max())
    if not trees or trees[0][0] in fixed:
        return list(sections)
    reach_um, *others_um = (ends_um[tree].max() for tree in trees)
    stem = short_name(sections[trees[0][0]].name)
    evidence = f"reaches {reach_um:.0f} µm along the dendrite"
    evidence += f", and the next {others_um[0]:.0f} µm" if others_um else ", and is the only one"
    if others_um and reach_um < max(LEAST_APICAL_REACH_UM, LEAST_APICAL_LEAD * others_um[0]):
        repairs.append(
            f"Neither names nor shape show an apical tree. The tree from {stem} {evidence}; if it "
            f'is the apical one, write `section_kinds: {{"{stem}": apical}}` under `cell`.'
        )
        return list(sections)
    repair = f"No name marks an apical tree, so took as apical the tree that {evidence}"
    return _made_apical(sections, [i for i in trees[0] if i not in fixed], repair, repairs)


def _dendritic_trees(sections: Sequence[Section]) -> list[list[int]]:
    """The sections of each tree that leaves the soma, without any axon that leaves the tree."""
    trees: list[list[int]] = []
    tree_of: dict[int, list[int]] = {}
    for index, section in enumerate(sections):
        if section.kind in ("basal", "other"):
            if sections[section.parent].kind == "soma":
                trees.append([])
                tree_of[index] = trees[-1]
            elif section.parent in tree_of:
                tree_of[index] = tree_of[section.parent]
            tree_of.get(index, []).append(index)
    return trees


def _side_branches(sections: Sequence[Section], fixed: Collection[int]) -> list[int]:
    """Dendrites that leave the apical tree, but for those that run back beyond the soma."""
    branches: dict[int, list[int]] = {}
    first_of: dict[int, int] = {}
    for index, section in enumerate(sections):
        if section.kind in ("basal", "other") and index not in fixed:
            if sections[section.parent].kind == "apical":
                first_of[index] = index
            elif section.parent in first_of:
                first_of[index] = first_of[section.parent]
            if index in first_of:
                branches.setdefault(first_of[index], []).append(index)
    soma = centroid([section for section in sections if section.kind == "soma"])
    axis = centroid([section for section in sections if section.kind == "apical"]) - soma
    return sorted(
        index
        for branch in branches.values()
        if np.dot(centroid([sections[member] for member in branch]) - soma, axis) > 0
        for index in branch
    )


def _made_apical(
    sections: Sequence[Section], chosen: Sequence[int], repair: str, repairs: list[str]
) -> list[Section]:
    changed = list(sections)
    for index in chosen:
        changed[index] = replace(sections[index], kind="apical")
    if chosen:
        first = sections[chosen[0]]
        which = short_name(first.name) or f"marked {first.kind}"
        repairs.append(f"{repair} ({len(chosen)} of the sections, the first {which}).")
    return changed
