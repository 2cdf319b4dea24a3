"""What `check` can say of a cell before any trial: its notes, its checksums and its cost."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache

from ...cells.fast.self_check import LIKELY_CAUSE, ROUNDING_MV, Agreement
from ...cells.own.description import describe
from ...cells.preparation import Preparation
from ...cells.pyramidal import segment_count
from ...core.run_caches import run_cache
from ...errors import WARNING, InputError
from ...morphologies import Morphology
from ...morphologies.choice import notes_on
from ...results.manifest import CELL_CONTENTS

# From the timings in docs/performance.md.
COMPARTMENT_STEP_S = {"neuron": 3e-8, "fast": 1e-9}
STEP_IN_COMPARTMENTS = 30  # what a time step costs besides them
CHANNEL_IN_COMPARTMENTS = 3  # on two published CA1 cells

_agreements: dict[Hashable, Agreement] = run_cache()


@dataclass(frozen=True)
class InspectedCell:
    morphology: Morphology
    notes: list[str]
    checksums: dict[str, str]
    compartments: int
    load: int  # how many passive compartments would take as long to run


def inspect_cell(preparation: Preparation, must_fire: str = "") -> InspectedCell:
    """Check the cell. A user's that cannot fire is refused if `must_fire` gives the advice."""
    cell = preparation.cell
    if not cell.has_own_biophysics:
        shape, notes = cell.resolve(preparation.region)
        checksums = {f"morphology {shape.name}": shape.checksum}
        compartments = _compartments(shape, cell.max_compartment_um)
        return InspectedCell(shape, notes, checksums, compartments, load=compartments)

    described = describe(cell)
    shape = described.morphology
    notes = [f"The cell is {shape.name}, with its own biophysics.", *notes_on(shape)]
    if not described.can_fire:
        problem = (
            f"{shape.name} cannot fire: no step of current into its soma gives a spike that passes "
            "-20 mV, and hippsyn adds no channel to your cell."
        )
        if must_fire:
            raise InputError(
                f"{problem} Check its sodium channels and cell.temperature_celsius, or {must_fire}."
            )
        notes.append(f"{WARNING}{problem} Any spike in the results is an EPSP that passed -20 mV.")
    elif preparation.dt_ms > described.dt_ms:
        notes.append(
            f"dt_ms is {preparation.dt_ms:g}, and NEURON would run {shape.name} at "
            f"{described.dt_ms:g} ms. Check that a smaller step leaves your result as it is."
        )
    if preparation.engine == "fast":
        key = described.built_checksums, cell.initial_mv, preparation.dt_ms
        if key not in _agreements:
            _agreements[key] = preparation.agreement()
        notes.append(_agreement_note(_agreements[key]))
    checksums = described.checksums | {f"cell {shape.name}, {shape.checksum[:8]}": shape.checksum}
    contents = described.contents_checksum
    checksums[f"{CELL_CONTENTS} {shape.name}, {contents[:8]}"] = contents
    load = described.compartments + CHANNEL_IN_COMPARTMENTS * described.channels
    return InspectedCell(shape, notes, checksums, described.compartments, load)


def _agreement_note(agreement: Agreement) -> str:
    bound_mv = 10.0 ** math.ceil(math.log10(max(agreement.difference_mv, 1e-12)))
    spike = "with a spike" if agreement.has_spike else "in which it did not fire"
    note = (
        f"In a test of {agreement.compared_ms:.0f} ms {spike}, the fast engine and NEURON agreed "
        f"on this cell within {bound_mv:g} mV."
    )
    if agreement.difference_mv <= ROUNDING_MV:
        return note
    return f"{WARNING}{note} That is more than rounding, and may grow in a trial. {LIKELY_CAUSE}"


@lru_cache(maxsize=64)
def _compartments(morphology: Morphology, max_compartment_um: float) -> int:
    return sum(segment_count(shape, max_compartment_um) for shape in morphology.sections)


def cell_load(preparation: Preparation) -> int:
    return 1 if preparation.kind == "ball" else inspect_cell(preparation).load


def stepping_s(steps: float, compartments: int, engine: str = "neuron") -> float:
    return steps * (compartments + STEP_IN_COMPARTMENTS) * COMPARTMENT_STEP_S[engine]
