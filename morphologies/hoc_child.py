"""A script that runs a HOC file and saves its sections: `python hoc_child.py CELL.hoc OUT.json`.

It has a process to itself, so that the file's names, errors and `quit()` reach no other NEURON.
"""

import json
import sys
from pathlib import Path


def main(hoc_file: str, json_file: str) -> None:
    from neuron import h

    h.xopen(hoc_file)
    traced = {section: section.n3d() > 0 for section in h.allsec()}
    h.define_shape()
    number = {section: index for index, section in enumerate(traced)}
    rows = []
    for section in traced:
        joint = section.parentseg()
        rows.append(
            {
                "name": section.name(),
                "traced": traced[section],
                # Points start at the connected end, so a reversed section's x runs against them.
                "reversed": section.orientation() == 1,
                "parent": -1 if joint is None else number[joint.sec],
                "parent_x": 1.0 if joint is None else joint.x,
                "points": [
                    [section.x3d(i), section.y3d(i), section.z3d(i), section.diam3d(i)]
                    for i in range(section.n3d())
                ],
            }
        )
    Path(json_file).write_text(json.dumps(rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
