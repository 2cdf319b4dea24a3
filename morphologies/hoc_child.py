"""Runs a HOC file in NEURON and describes its sections as plain data.

`describe_file` has a process to itself, so that the file's names, errors and `quit()` reach no
other NEURON.
"""

import json
import os
from collections.abc import Sequence
from typing import Any


def instantiate(h: Any, template: str) -> list[Any]:
    """The sections of one instance of `Name` or `Name(arguments)`: the file's, or a new one."""
    name, bracket, _ = template.partition("(")
    instances = h.List(name)
    if bracket or not instances.count():
        h("objref hippsyn_cell")
        if not h(f"hippsyn_cell = new {template}{'' if bracket else '()'}"):
            raise RuntimeError(f"new {template} failed")
        instance = h.hippsyn_cell
    else:
        instance = instances.o(0)
    return [section for section in h.allsec() if section.name().startswith(f"{instance.hname()}.")]


def section_rows(h: Any, sections: Sequence[Any]) -> list[dict[str, Any]]:
    """A row for each section. It gives 3D points to those that have none, which can change them."""
    traced = [section.n3d() > 0 for section in sections]
    h.define_shape()
    number = {section: index for index, section in enumerate(sections)}
    rows = []
    for section, has_points in zip(sections, traced, strict=True):
        joint = section.parentseg()
        rows.append(
            {
                "name": section.name(),
                "traced": has_points,
                # Points start at the connected end, so a reversed section's x runs against them.
                "reversed": section.orientation() == 1,
                "parent": -1 if joint is None else number.get(joint.sec, -1),
                "parent_x": 1.0 if joint is None else joint.x,
                "points": [
                    [section.x3d(i), section.y3d(i), section.z3d(i), section.diam3d(i)]
                    for i in range(section.n3d())
                ],
            }
        )
    return rows


def cell_sections(h: Any, template: str, only_template: str) -> list[Any]:
    """After the file has run: the named template's sections, or else all that there are."""
    sections = list(h.allsec())
    if template or (only_template and not sections):
        return instantiate(h, template or only_template)
    return sections


def describe_file(request: bytes) -> bytes:
    """From a file's name, template and libraries to its rows, both as JSON."""
    from neuron import h

    hoc_file, template, only_template, *libraries = json.loads(request)
    for library in libraries:
        h.load_file(library)
    h.xopen(os.fsencode(hoc_file))
    return json.dumps(section_rows(h, cell_sections(h, template, only_template))).encode()
